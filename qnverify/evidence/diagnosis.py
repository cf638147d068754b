"""Range or cancellation: the one rule, for our own algorithms and for other people's code.

Numbers often underflow without harm, and digits often cancel without harm. So what was seen in a
watched run is only a suspect, and a run at the same precision with an unbounded exponent decides.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from qnverify.evidence.grading import Grade, agreeing_digits

_MARKED_DIGITS = 2.0
"""A number that gains more correct digits than this is markedly nearer to the truth."""

Event = TypeVar("Event")


def helps(before: Sequence[Grade] | None, after: Sequence[Grade]) -> bool:
    """Whether the worst number that failed `before` is right `after`, or markedly nearer.

    Nearer is enough, because the code may have a second fault, such as rounding its output. `None`
    is a run that gave no numbers, on which any finite ones improve.
    """
    if before is None:
        return all(grade.passes or not isinstance(grade.got, float) for grade in after)
    failed = [grade for grade in before if not grade.passes]
    worst = min(failed, key=_nearness)
    after_by_measure = {grade.measure: grade for grade in after}
    later = after_by_measure.get(worst.measure)
    if later is None or later.passes:
        return True
    return _nearness(later) > _nearness(worst) + _MARKED_DIGITS


def _nearness(grade: Grade) -> float:
    """A number's correct digits, where a zero counts as no better than an infinity."""
    return grade.digits if grade.got else -math.inf


def is_steady(
    before: Sequence[Grade] | None, widened: Sequence[Grade], precise: Sequence[Grade] | None = None
) -> bool:
    """Whether, with a wide exponent, each number that failed has a digit of its unrounded value.

    If not, the numbers left the range only because cancellation had already blown them up.

    Parameters
    ----------
    before
        The run that failed. `None` is a run that gave no numbers, so that all of them failed.
    widened
        The same run with an unbounded exponent.
    precise
        A run of the same code with many digits. Without it, the code is taken to be right.
    """
    suspects = [grade for grade in widened if not grade.passes]
    if before is not None:
        failed = {grade.measure for grade in before if not grade.passes}
        suspects = [grade for grade in suspects if grade.measure in failed]
    precise_values = {grade.measure: grade.got for grade in precise or ()}
    for grade in suspects:
        unrounded = precise_values.get(grade.measure, grade.expected)
        if not isinstance(unrounded, float) and agreeing_digits(grade.got, unrounded) < 1:
            return False
    return True


def range_fault(
    events: Mapping[str, Event],
    *,
    has_cancelled: bool,
    widening_helps: Callable[[], bool | None],
) -> tuple[str, Event] | None:
    """`overflow` or `underflow` with its event, if the range is to blame.

    `events` has the first of each that a watched run met. `widening_helps` gives `None` if that run
    cannot be made, and the range is then blamed only for want of another suspect.
    """
    # Small terms often underflow without harm, so an overflow counts first.
    if "overflow" in events:
        direction = "overflow"
    elif "underflow" in events:
        direction = "underflow"
    else:
        return None
    is_helped = widening_helps()
    if is_helped or (is_helped is None and not has_cancelled):
        return direction, events[direction]
    return None
