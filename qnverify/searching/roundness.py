"""How easy a number is to read, and the rounder numbers that could take its place in a model."""

import math
from decimal import Decimal
from fractions import Fraction

from qnverify.model.numbers import log10
from qnverify.searching import values

LONG = 12
"""The bits of a binary fraction that is as hard to read as any decimal."""


def binary_exponent(value: Fraction) -> int:
    """floor(log2(value)), to within rounding, even beyond the range of floats."""
    return math.floor(log10(value) / math.log10(2))


def written_length(value: Fraction) -> int:
    """How much there is to read: a whole number's significant digits, or a numerator's bits.

    A binary64 that prints as a short decimal, such as 0.1, comes just after the short binary
    fractions.
    """
    if value.denominator == 1:
        return len(str(value.numerator).rstrip("0"))
    bits = value.numerator.bit_length()
    is_binary_fraction = value.denominator.bit_count() == 1
    if not is_binary_fraction:
        return bits + 1
    if _is_binary64(value):
        printed = Decimal(repr(float(value))).normalize()
        return min(bits, LONG + len(printed.as_tuple().digits))
    return bits


def rounder(value: Fraction) -> list[Fraction]:
    """Numbers rounder than `value` that are near it or nearer to one, with the roundest first."""
    if not value:
        return [Fraction(1)]
    twos = binary_exponent(value)
    small_numbers = {Fraction(number) for number in (1, 2, 4, 10)}
    powers_of_two = {Fraction(2) ** power for power in (twos // 2, twos, twos + 1)}
    options = small_numbers | powers_of_two
    # The value rounded down and up: to a few digits if that is a whole number, or to a few bits.
    for digits in range(3):
        if 1 <= value < 10**15:
            unit = Fraction(10) ** (math.floor(log10(value)) - digits)
        else:
            unit = Fraction(2) ** (twos - 1 - digits)
        is_binary_unit = unit.denominator % 5 != 0
        if is_binary_unit:
            options |= {value // unit * unit, (value // unit + 1) * unit}
    if _is_binary64(value):
        options |= _decimals_near(value)
    present = _awkwardness(value)
    better = [option for option in options if _awkwardness(option) < present]
    return sorted(better, key=_awkwardness)


def _awkwardness(value: Fraction) -> tuple[int, float]:
    """A key that sorts rounder numbers first: by length, then by orders of magnitude from one."""
    orders = abs(log10(value))
    if value < 1:
        orders += 1  # So that 2 comes before 1/2.
    return written_length(value), orders


def _is_binary64(value: Fraction) -> bool:
    """Whether it is exactly a binary64, and well within their range."""
    return abs(log10(value)) < 300 and value == values.nearest(value)


def _decimals_near(value: Fraction) -> set[Fraction]:
    """Short decimals, as binary64s.

    They are 0.1, the value to a few digits, and, if it lies just beside a whole number, that number
    plus or minus a power of ten.
    """
    decimals = {Fraction(1, 10)}
    for digits in (1, 2, 4, 8):
        decimals.add(Fraction(f"{float(value):.{digits}g}"))
    anchor = round(value)
    distance = value - anchor
    if anchor and 0 < abs(distance) < Fraction(1, 100):
        sign = 1 if distance > 0 else -1
        power = math.floor(log10(abs(distance)))
        decimals |= {anchor + sign * Fraction(10) ** (power + more) for more in (0, 1, 3)}
    return {values.nearest(decimal) for decimal in decimals if decimal > 0}
