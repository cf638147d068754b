"""Where a failed run began to go wrong."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.floats import Wide
from qnverify.arithmetic.watching import Watching
from qnverify.model.errors import QnverifyError
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run


def diagnose(
    request: Request, estimate: Estimate, verdict: str, passes: Callable[[Arithmetic[Any]], bool]
) -> tuple[str, str]:
    """The verdict in the light of a watched repeat of the run, and its cause in words.

    `passes` says whether the same run is accurate in another arithmetic.
    """
    watched = Watching(request.arithmetic)
    with suppress(QnverifyError):
        run(request, estimate, watched)
    # Small terms often underflow without harm, so an overflow counts first.
    events, cancellation = watched.watch.range_events, watched.watch.cancellation
    out_of_range = events.get("overflow") or events.get("underflow")
    cancelled = cancellation if cancellation and cancellation.digits_lost >= 0.3 else None
    if out_of_range and cancelled and not passes(Wide(int(request.arithmetic.precision or 53))):
        # The same significand with a wide exponent fails too, so the range is not the cause.
        out_of_range = None
    if out_of_range:
        return out_of_range.what, f"first {out_of_range.what} {out_of_range.place}"
    verdict = verdict if verdict == "inaccurate" else "invalid"
    if cancelled:
        lost = f"lost {cancelled.digits_lost:.1f} digits {cancelled.place}"
        return verdict, f"the subtraction {cancelled.what} {lost}"
    return verdict, "rounding errors added up, with no overflow, underflow or large cancellation"
