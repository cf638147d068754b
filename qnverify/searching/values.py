"""The numbers of generated models.

Each is exactly a binary64, so that no solver errs in reading it.
"""

import math
import random
from fractions import Fraction

STYLES = ("short", "decimal", "full")
"""The kinds of digits: a few bits, as in 5/4; an everyday decimal, as in 7.3; or all 53 bits."""

ONE_ULP = 53
"""The bits of relative distance that stand for the very next binary64."""

_DEPTHS = (27, ONE_ULP, 40, 14, 33, 20, 47, 8, 30, 24, 36, 43, 17, 50, 11, 4)
"""Bits of distance from a special point, ordered so that the first few span the whole range."""

_SHORT = [Fraction(above, below) for above in range(1, 11) for below in (1, 1, 2, 4)]


def nearest(value: Fraction | float) -> Fraction:
    """The nearest binary64."""
    return Fraction(float(value))


def at_most(value: Fraction) -> Fraction:
    """The largest binary64 that is not above `value`."""
    rounded = nearest(value)
    return rounded if rounded <= value else Fraction(math.nextafter(rounded, -math.inf))


def everyday(chance: random.Random, style: str) -> Fraction:
    """A number between 0.01 and 10."""
    if style == "short":
        return chance.choice(_SHORT)
    if style == "decimal":
        return nearest(Fraction(chance.randint(1, 99), chance.choice([10, 10, 100])))
    return Fraction(10 ** chance.uniform(-1, 1))


def shortened(value: Fraction, style: str) -> Fraction:
    """A binary64 at or a little below `value`, in the style's own kind of digits."""
    if style == "short":
        unit = Fraction(2) ** (math.floor(math.log2(value)) - 9)
        return value // unit * unit
    if style == "decimal":
        unit = Fraction(10) ** (math.floor(math.log10(value)) - 2)
        return nearest(value // unit * unit)
    return at_most(value)


def depth(turn: int, chance: random.Random) -> int:
    """How many bits from a special point to be, on the `turn`th approach to it."""
    bits = _DEPTHS[turn % len(_DEPTHS)]
    return bits if bits == ONE_ULP else bits + chance.randint(-1, 1)


def gap(bits: int, chance: random.Random, style: str) -> Fraction:
    """A relative distance of about 2^-bits."""
    if style == "short" or bits == ONE_ULP:
        return Fraction(1, 2**bits)
    if style == "decimal":
        return Fraction(1, 10 ** max(1, round(bits * math.log10(2))))
    return Fraction(math.ldexp(chance.uniform(1, 2), -bits))


def beside(value: Fraction, distance: Fraction) -> Fraction:
    """value (1 + distance) as a binary64: at least one ulp from `value`, unless either is zero."""
    moved = nearest(value * (1 + distance))
    if moved != value or not value or not distance:
        return moved
    return Fraction(math.nextafter(value, math.copysign(math.inf, distance)))
