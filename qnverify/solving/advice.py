"""The way out of a refusal or a stop. Each that is named has been planned, and fits the limits."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import cache

from qnverify.algorithms.costs import SATURATION
from qnverify.running.budget import deadline, no_deadline, time_left
from qnverify.running.errors import LimitError, UnsupportedError
from qnverify.running.limits import duration_text, size_text
from qnverify.solving.planning import Estimate, Request


def _alternatives(request: Request, failed: Estimate | None) -> Iterator[tuple[str, Estimate]]:
    if not request.network.has_product_form:
        return
    others = [
        other for other in request.ranked() if failed is None or other.algorithm != failed.algorithm
    ]
    # After a stop, what was thought to be slower is no way out.
    if (
        others
        and others[0].fits
        and (failed is None or not failed.fits or others[0].price.seconds < failed.price.seconds)
    ):
        yield f"--algorithm {others[0].algorithm}", others[0]
    elif request.arithmetic.is_rational:
        balls = request.changed(arithmetic="ball:30").ranked()[0]
        if balls.price.engine == "elements":
            named = f" --algorithm {balls.algorithm}" * (
                failed is None or not request.is_best(failed)
            )
            yield f"--arithmetic ball:30{named}, whose numbers stay short", balls
    if request.distributions:
        yield "without --distributions", request.changed(distributions=False).ranked()[0]
    with suppress(UnsupportedError):
        floats = request.changed(arithmetic="float64", distributions=False)
        estimates = (
            floats.estimate(name) for name in ("linearizer", "schweitzer") if request.shape.centres
        )
        for estimate in [estimate for estimate in estimates if estimate.fits][:1]:
            yield (
                f"the approximation --algorithm {estimate.algorithm} --arithmetic float64",
                estimate,
            )


def ways_out(request: Request, failed: Estimate | None, higher: str) -> str:
    """`failed` is `None` for an oracle."""
    ways = [
        (way, estimate.price) for way, estimate in _alternatives(request, failed) if estimate.fits
    ]
    advice = f"Try {', or '.join([*(way for way, _ in ways), 'a smaller model', higher])}"
    if not ways:
        return advice
    return f"{advice}. The first would take about {duration_text(ways[0][1].seconds)} and {size_text(ways[0][1].memory)}"


def refusal(
    request: Request, needs: str, seconds: float, memory: float, failed: Estimate | None = None
) -> LimitError:
    """`needs` says what was asked for and what it would take."""
    limits, over, higher = request.limits, [], []
    if memory > limits.memory:
        over.append(f"--max-memory {size_text(limits.memory)}")
        higher.append(f"--max-memory {math.ceil(min(memory, SATURATION) / 2**19):.6g}MiB")
    if seconds > limits.seconds:
        over.append(f"--max-seconds {limits.seconds:g}")
        higher.append(f"--max-seconds {math.ceil(2 * min(seconds, SATURATION)):.6g}")
    raised = "a higher limit" + f" ({' '.join(higher)})" * (seconds < 10**6 and memory < 2**40)
    return LimitError(f"{needs}, beyond {' and '.join(over)}. {ways_out(request, failed, raised)}")


def choose(request: Request, algorithm: str = "auto") -> Estimate:
    """The estimate to run, or a `LimitError` that gives it and says what to try."""
    estimate = request.best() if algorithm == "auto" else request.estimate(algorithm)
    if estimate.fits:
        return estimate
    subject = "the cheapest algorithm is too large" if algorithm == "auto" else "too large"
    raise refusal(
        request, f"{subject}: {estimate}", estimate.price.seconds, estimate.price.memory, estimate
    )


def timed(
    request: Request, estimate: Estimate | None, seconds: float
) -> AbstractContextManager[None]:
    """The deadline for a job that is estimated at `seconds`, with what to say if it is stopped."""

    @cache
    def advice() -> str:
        higher = f"a higher limit, such as --max-seconds {math.ceil(4 * max(seconds, request.limits.seconds))}"
        with no_deadline():
            return f"it was estimated at {duration_text(seconds)}. {ways_out(request, estimate, higher)}"

    # The command line words the advice beforehand, which is worth the planning only if a stop is conceivable.
    is_near = 100 * seconds > min(time_left(), request.limits.seconds)
    return deadline(request.limits.seconds, advice if is_near else None)
