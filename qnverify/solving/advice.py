"""The ways out of a refusal or a stop. Each one named is planned, and fits the limits."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cache
from typing import NamedTuple

from qnverify.algorithms.costs import SATURATION
from qnverify.running.budget import deadline, no_deadline, time_left
from qnverify.running.errors import LimitError, UnsupportedError
from qnverify.running.limits import duration_text, size_text
from qnverify.running.memory import memory_limit
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.wishes import Wishes

_OFFERED_DIGITS = 30
_FEW_DIGITS = 8
_SAFE_SHARE = 0.5
"""Digits are offered only if they are estimated to take no more of the time limit."""
_SPARE_BYTES = 32 * 2**20
_COMPILER_BYTES = 250 * 2**20
"""Beside a job's own numbers: what the interpreter takes, and Numba where a loop is compiled."""


class _Way(NamedTuple):
    """Another way to solve a network: the words that ask for it, and its plan."""

    words: str
    estimate: Estimate


def choose(request: Request, algorithm: str = "auto") -> Estimate:
    """The estimate to run, or a `LimitError` that gives it and says what to try."""
    if algorithm == "auto":
        estimate = request.best()
        subject = "the cheapest algorithm is too large"
    else:
        estimate = request.estimate(algorithm)
        subject = "too large"
    if estimate.fits:
        return estimate
    raise refusal(
        request,
        needs=f"{subject}: {estimate}",
        seconds=estimate.price.seconds,
        memory=estimate.price.memory,
        failed=estimate,
    )


def refusal(
    request: Request,
    needs: str,
    seconds: float,
    memory: float,
    failed: Estimate | None = None,
) -> LimitError:
    """The error for a job beyond the limits. `needs` says what was asked for and what it takes."""
    limits = request.limits
    exceeded = []
    enough = []
    if memory > limits.memory:
        exceeded.append(f"--max-memory {size_text(limits.memory)}")
        # Twice the estimate, in MiB.
        enough.append(f"--max-memory {math.ceil(min(memory, SATURATION) / 2**19):.6g}MiB")
    if seconds > limits.seconds:
        exceeded.append(f"--max-seconds {limits.seconds:g}")
        enough.append(f"--max-seconds {math.ceil(2 * min(seconds, SATURATION)):.6g}")
    higher = "a higher limit"
    is_conceivable = seconds < 10**6 and memory < 2**40
    if is_conceivable:
        higher += f" ({' '.join(enough)})"
    advice = ways_out(request, failed, higher)
    return LimitError(f"{needs}, beyond {' and '.join(exceeded)}. {advice}")


def timed(
    request: Request,
    estimate: Estimate | None,
    seconds: float,
) -> AbstractContextManager[None]:
    """The deadline for a job that is estimated at `seconds`, with what to say if it is stopped."""

    @cache
    def advice() -> str:
        enough = math.ceil(4 * max(seconds, request.limits.seconds))
        higher = f"a higher limit, such as --max-seconds {enough}"
        with no_deadline():
            ways = ways_out(request, estimate, higher)
        return f"it was estimated at {duration_text(seconds)}. {ways}"

    # The command line words the advice beforehand, which is worth the planning only if a stop is
    # conceivable.
    is_near = 100 * seconds > min(time_left(), request.limits.seconds)
    return deadline(request.limits.seconds, advice if is_near else None)


def confined(request: Request, estimate: Estimate) -> AbstractContextManager[None]:
    """The limit on a job's memory, with what to say if it is stopped."""
    limit = request.limits.memory

    def message() -> str:
        higher = f"a higher limit, such as --max-memory {math.ceil(4 * limit / 2**20)}MiB"
        return (
            f"stopped at the memory limit of {size_text(limit)}; {estimate.algorithm} was "
            f"estimated at {size_text(estimate.price.memory)}. "
            f"{ways_out(request, estimate, higher)}"
        )

    libraries = _SPARE_BYTES + (_COMPILER_BYTES if estimate.is_compiled else 0)
    return memory_limit(limit + libraries, message)


def ways_out(request: Request, failed: Estimate | None, higher: str) -> str:
    """The advice "Try ...", which ends with `higher`, the words for a higher limit.

    `failed` is the job that was refused or stopped, or `None` for an oracle.
    """
    ways = [way for way in _alternatives(request, failed) if way.estimate.fits]
    choices = [way.words for way in ways] + ["a smaller model", higher]
    advice = f"Try {', or '.join(choices)}"
    if not ways:
        return advice
    price = ways[0].estimate.price
    needs = f"{duration_text(price.seconds)} and {size_text(price.memory)}"
    return f"{advice}. The first would take about {needs}"


def _alternatives(request: Request, failed: Estimate | None) -> Iterator[_Way]:
    """The ways to consider, beginning with the one that gives up least. Some may not fit."""
    if not request.network.has_product_form:
        return
    rival = _better_algorithm(request, failed)
    if rival is not None:
        yield _Way(f"--algorithm {rival.algorithm}", rival)
    elif not request.arithmetic.holds_symbols:
        yield from _in_balls(request, failed)
    if request.wishes.needs_distributions:
        wished = {"--distributions": request.wishes.lists, "--waiting": request.wishes.waiting}
        given = " and ".join(flag for flag, is_given in wished.items() if is_given)
        yield _Way(f"without {given}", request.changed(wishes=Wishes()).ranked()[0])
    approximation = _approximation(request)
    if approximation is not None:
        flags = f"--algorithm {approximation.algorithm} --arithmetic float64"
        yield _Way(f"the approximation {flags}", approximation)


def _in_balls(request: Request, failed: Estimate | None) -> Iterator[_Way]:
    """The way with the most proved digits that fits, short of those that were asked for."""

    @cache
    def best(digits: int) -> Estimate:
        return request.changed(arithmetic=f"ball:{digits}").ranked()[0]

    seconds = request.limits.seconds * _SAFE_SHARE
    digits = _OFFERED_DIGITS
    if asked := request.arithmetic.proved_digits:
        digits = min(digits, asked - 1)
    was_stopped = failed is not None and failed.fits
    if failed is not None and was_stopped and request.options.rounds:
        # Its estimate was too low, so the new one must be well below that.
        seconds = failed.price.seconds * _SAFE_SHARE
        digits = min(digits, asked // 2 if asked else _FEW_DIGITS)

    def fits(digits: int) -> bool:
        return digits > 0 and best(digits).fits and best(digits).price.seconds <= seconds

    gain = f"for {digits} proved digits"
    if not fits(digits):
        # The advice for a stop is worded before the job runs, which is no time for a search.
        if was_stopped or digits < 2 or not fits(1):
            return
        digits = bisect_left(range(1, digits), True, key=lambda count: not fits(count))
        gain = "for the most proved digits that fit with time to spare"
    # Balls that enclose the exact result cost as much as it does.
    if not best(digits).price.encloses:
        flags = f"--arithmetic ball:{digits}"
        if failed is None or not request.is_best(failed):
            flags += f" --algorithm {best(digits).algorithm}"
        yield _Way(f"{flags}, {gain}", best(digits))


def _better_algorithm(request: Request, failed: Estimate | None) -> Estimate | None:
    """The best exact algorithm but the failed one, if it fits and could do better."""
    others = request.ranked()
    if failed is not None:
        others = [other for other in others if other.algorithm != failed.algorithm]
    if not others or not others[0].fits:
        return None
    rival = others[0]
    # A job that fitted was stopped, and then what was thought to be slower is no way out.
    if failed is not None and failed.fits and rival.price.seconds >= failed.price.seconds:
        return None
    return rival


def _approximation(request: Request) -> Estimate | None:
    """The most accurate approximation that applies and fits, in float64."""
    try:
        floats = request.changed(arithmetic="float64", wishes=Wishes())
        if not request.shape.centres:
            return None
        estimates = [floats.estimate(name) for name in ("linearizer", "schweitzer")]
    except UnsupportedError:
        return None
    return next((estimate for estimate in estimates if estimate.fits), None)
