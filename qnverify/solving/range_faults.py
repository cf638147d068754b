"""Why a run's results are not finite, and what avoids it."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.watching import Watching
from qnverify.model.measures import CONSTANT
from qnverify.model.solution import Solution
from qnverify.running.errors import ModelWarning, QnverifyError
from qnverify.solving.planning import Estimate, Request

_TRIAL_SECONDS = 0.005
"""A run under watch takes ten times as long."""
Run = Callable[[Request, Estimate, Arithmetic[Any] | None], Solution]


def _not_finite(solution: Solution, arithmetic: Arithmetic[Any]) -> list[Any]:
    def is_finite(number: Any) -> bool:
        return (
            math.isfinite(number)
            if type(number) is float
            else not isinstance(arithmetic.value(number), float)
        )

    return [measure for measure, number in solution.items() if not is_finite(number)]


def warn_if_not_finite(request: Request, solution: Solution, run: Run) -> None:
    """A short run is repeated under watch, and a short way round is tried before it is named."""
    arithmetic = request.arithmetic
    if (
        arithmetic.precision is None
        or arithmetic.proved_digits
        or not (lost := _not_finite(solution, arithmetic))
    ):
        return
    estimate = request.estimate(solution.algorithm)
    watched, cause = Watching(arithmetic), "numbers left its range by overflow or underflow"
    if estimate.price.seconds < _TRIAL_SECONDS:
        with suppress(QnverifyError):
            run(request, estimate, watched)
        event = watched.watch.range_events.get("overflow") or watched.watch.range_events.get(
            "underflow"
        )
        cause = (
            f"{cause}, first by {event.what} {event.place}"
            if event
            else "digits cancelled, and a zero was divided by"
        )
    ways = ["--arithmetic ball:30"]
    if not estimate.job.traits.subtracts and arithmetic.dtype is not object:
        ways.insert(0, "--arithmetic wide64")
    with suppress(QnverifyError):
        other = request.estimate("mva")
        is_safe = (
            not other.job.traits.subtracts
            and other.price.seconds < 4 * _TRIAL_SECONDS
            and lost != [CONSTANT]
        )
        if is_safe and set(_not_finite(run(request, other, None), arithmetic)) <= {CONSTANT}:
            ways.insert(0, "--algorithm mva")
    what = (
        "G is not finite, though the means are"
        if lost == [CONSTANT]
        else f"{len(lost)} results are not finite"
    )
    message = f"{estimate.algorithm} in {arithmetic.name}: {what}, because {cause}. It is avoided by {' or '.join(ways)}"
    warnings.warn(message, ModelWarning, stacklevel=3)
