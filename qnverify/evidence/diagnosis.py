"""Range or cancellation: the one rule, for our own algorithms and for other people's code.

Numbers often underflow without harm, and digits often cancel without harm. So what was seen in a watched run is only
a suspect, and a run at the same precision with an unbounded exponent decides.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from qnverify.evidence.grading import Grade, agreeing_digits

_MARKED_DIGITS = 2.0

Event = TypeVar("Event")


def helps(before: Sequence[Grade] | None, after: Sequence[Grade]) -> bool:
    """Whether the numbers that failed `before` are right `after`, or markedly nearer.

    Nearer is enough, because the code may have a second fault, such as rounding its output. `None` is a run that gave
    no numbers, on which any finite ones improve.
    """
    if before is None:
        return all(grade.passes or not isinstance(grade.got, float) for grade in after)
    later = {grade.measure: grade for grade in after}
    failed = [grade for grade in before if not grade.passes]
    worst = min(failed, key=_nearness)
    if worst.measure not in later or later[worst.measure].passes:
        return True
    return _nearness(later[worst.measure]) > _nearness(worst) + _MARKED_DIGITS


def is_steady(
    before: Sequence[Grade] | None, widened: Sequence[Grade], precise: Sequence[Grade] | None = None
) -> bool:
    """Whether the numbers that failed `before` have, with a wide exponent, a digit of what they are without rounding.

    If not, they left the range only because cancellation had already blown them up. `precise` is a run of the same
    code with many digits; without it the code is taken to be right.
    """
    failed = {grade.measure for grade in before or () if not grade.passes}
    unrounded = {grade.measure: grade.got for grade in precise or ()}
    for grade in widened:
        limit = unrounded.get(grade.measure, grade.expected)
        if (
            grade.passes
            or isinstance(limit, float)
            or (before is not None and grade.measure not in failed)
        ):
            continue
        if agreeing_digits(grade.got, limit) < 1:
            return False
    return True


def _nearness(grade: Grade) -> float:
    """Its correct digits, with zero for a true value as bad as an infinity."""
    return grade.digits if grade.got else -math.inf


def range_fault(
    events: Mapping[str, Event],
    *,
    has_cancelled: bool,
    widening_helps: Callable[[], bool | None],
) -> tuple[str, Event] | None:
    """`overflow` or `underflow` with its event, if the range is to blame.

    `events` has the first of each that a watched run met. `widening_helps` gives `None` if that run cannot be made,
    and the range is then blamed only for want of another suspect.
    """
    # Small terms often underflow without harm, so an overflow counts first.
    what = next((what for what in ("overflow", "underflow") if what in events), None)
    if what is None:
        return None
    is_helped = widening_helps()
    if is_helped or (is_helped is None and not has_cancelled):
        return what, events[what]
    return None
