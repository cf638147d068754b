"""Reads a printed number back, with no help from the code that printed it."""

from decimal import Decimal
from fractions import Fraction

import gmpy2


def is_exactly(text: str, value: Fraction) -> bool:
    """Whether the text is the value, as a whole number or as `p/q` in lowest terms."""
    above, _, below = text.partition("/")
    try:
        pair = gmpy2.mpz(above, 10), gmpy2.mpz(below or "1", 10)
    except ValueError:
        return False
    return pair == (value.numerator, value.denominator)


def is_rounding_of(text: str, value: Fraction, digits: int, radius: Fraction) -> bool:
    """Whether a decimal is within half a unit, in its significant digit `digits`, of the value.

    The value may be uncertain by a `radius` of up to another half unit.
    """
    try:
        decimal = Decimal(text)
        sign, _, last_place = decimal.as_tuple()
        figures = text.partition("e")[0].lstrip("-").replace(".", "")
        printed = (-1) ** sign * gmpy2.mpz(figures, 10) * gmpy2.mpq(10) ** last_place
    except (ArithmeticError, TypeError, ValueError):
        return False
    if not printed:
        return not value and not radius
    half_unit = gmpy2.mpq(10) ** (decimal.adjusted() - digits + 1) / 2
    return bool(abs(printed - value) <= half_unit and radius <= half_unit)
