"""Where a failed run of one of our own algorithms began to go wrong."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.floats import Wide
from qnverify.arithmetic.watching import Watching
from qnverify.evidence.diagnosis import range_fault
from qnverify.running.errors import QnverifyError
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run

_SOME_DIGITS = 0.3
"""A subtraction that loses fewer digits, which is about one bit, is no suspect."""


def diagnose(
    request: Request,
    estimate: Estimate,
    verdict: str,
    is_helped_by: Callable[[Arithmetic[Any]], bool | None],
) -> tuple[str, str]:
    """The verdict in the light of a watched repeat of the run, and its cause in words.

    `is_helped_by` says whether the failure is gone in another arithmetic, or `None` if that run
    would take too long.
    """
    watched = Watching(request.arithmetic)
    with suppress(QnverifyError):
        run(request, estimate, watched)
    cancellation = watched.watch.cancellation
    if cancellation and cancellation.digits_lost < _SOME_DIGITS:
        cancellation = None
    fault = range_fault(
        watched.watch.range_events,
        has_cancelled=cancellation is not None,
        widening_helps=lambda: is_helped_by(Wide(int(request.arithmetic.precision or 53))),
    )
    if fault:
        direction, event = fault
        return direction, f"first {direction} {event.place}"
    # The range is not to blame, so even an infinity is no overflow.
    if verdict != "inaccurate":
        verdict = "invalid"
    if cancellation:
        lost = f"lost {cancellation.digits_lost:.1f} digits {cancellation.place}"
        return verdict, f"the subtraction {cancellation.what} {lost}"
    harmless = "overflow, underflow or a large cancellation"
    return verdict, f"rounding errors added up, with no harm from {harmless}"
