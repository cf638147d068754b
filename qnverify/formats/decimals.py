"""A solution's numbers as decimals of a chosen length."""

from fractions import Fraction
from typing import Any

from qnverify.arithmetic.registry import get_arithmetic
from qnverify.model.description import NumberWriter
from qnverify.model.numbers import decimal_text
from qnverify.model.solution import EXACT_DIGITS, Solution
from qnverify.running.errors import InputError

_MOST_DIGITS = 100_000
_DIGITS_PER_BIT = 0.30103


def require_digits_in_range(digits: int | None) -> None:
    if digits is not None and not 1 <= digits <= _MOST_DIGITS:
        raise InputError(f"digits: must be from 1 to {_MOST_DIGITS:,}, found {digits}")


def number_writer(
    solution: Solution,
    digits: int | None,
    exact_digits: int = EXACT_DIGITS,
) -> NumberWriter:
    """A function that writes `digits` digits of a number, but no more than its arithmetic has.

    Without `digits`, exact numbers get `exact_digits`, and others all that they have.
    """
    if solution.arithmetic == "symbolic" or (digits is None and solution.arithmetic != "exact"):
        return solution.text
    arithmetic = get_arithmetic(solution.arithmetic)
    shown = digits or exact_digits
    if arithmetic.precision:
        shown = min(shown, int(arithmetic.precision * _DIGITS_PER_BIT + 0.01))

    def write(number: Any) -> str:
        return decimal_text(arithmetic.value(number), shown, trim=isinstance(number, Fraction))

    return write
