"""Why a run's results are not finite, and what avoids it."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.watching import Watching
from qnverify.model.measures import CONSTANT, Measure
from qnverify.model.solution import Solution
from qnverify.running.errors import ModelWarning, QnverifyError
from qnverify.solving.planning import Estimate, Request

_TRIAL_SECONDS = 0.005
"""The longest run that is repeated under watch, where it takes ten times as long."""

_CANCELLED = "digits cancelled, and a zero was divided by"

Run = Callable[[Request, Estimate, Arithmetic[Any] | None], Solution]
"""Solves a request, in another arithmetic if one is given."""


def warn_if_not_finite(request: Request, solution: Solution, run: Run) -> None:
    """Warn if some result is infinite or NaN, with the cause and what avoids it."""
    arithmetic = request.arithmetic
    if arithmetic.precision is None or arithmetic.proved_digits:
        return
    lost = _not_finite(solution, arithmetic)
    if not lost:
        return
    estimate = request.estimate(solution.algorithm)
    cause = _cause(request, estimate, run)
    only_constant = lost == [CONSTANT]
    ways = []
    if not only_constant and _mva_gives_the_means(request, run):
        ways.append("--algorithm mva")
    has_cancelled = estimate.job.traits.subtracts or cause == _CANCELLED
    if not has_cancelled and arithmetic.dtype is not object:
        ways.append("--arithmetic wide64")
    ways.append("--arithmetic ball:30")
    if only_constant:
        what = "G is not finite, though the means are"
    else:
        what = f"{len(lost)} results are not finite"
    warnings.warn(
        f"{estimate.algorithm} in {arithmetic.name}: {what}, because {cause}. "
        f"It is avoided by {' or '.join(ways)}",
        ModelWarning,
        stacklevel=3,
    )


def _not_finite(solution: Solution, arithmetic: Arithmetic[Any]) -> list[Measure]:
    """The measures that are infinite or NaN."""

    def is_finite(number: Any) -> bool:
        if type(number) is float:
            return math.isfinite(number)
        # A finite number's value is a fraction.
        return not isinstance(arithmetic.value(number), float)

    return [measure for measure, number in solution.items() if not is_finite(number)]


def _cause(request: Request, estimate: Estimate, run: Run) -> str:
    """Why results are not finite. A short run is repeated under watch, to find the place."""
    cause = "numbers left its range by overflow or underflow"
    if estimate.price.seconds >= _TRIAL_SECONDS:
        return cause
    watched = Watching(request.arithmetic)
    with suppress(QnverifyError):
        run(request, estimate, watched)
    events = watched.watch.range_events
    event = events.get("overflow") or events.get("underflow")
    if not event:
        return _CANCELLED
    return f"{cause}, first by {event.what} {event.place}"


def _mva_gives_the_means(request: Request, run: Run) -> bool:
    """Whether MVA is quick and subtracts nothing here, and has finite means when it is tried."""
    try:
        mva = request.estimate("mva")
        if mva.job.traits.subtracts or mva.price.seconds >= 4 * _TRIAL_SECONDS:
            return False
        lost = _not_finite(run(request, mva, None), request.arithmetic)
    except QnverifyError:
        return False
    return set(lost) <= {CONSTANT}
