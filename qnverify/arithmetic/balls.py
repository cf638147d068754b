"""Arb's balls: each result is a midpoint and a radius that provably holds the true value."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import flint

from qnverify.arithmetic.arrays import Arrays, Indices
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.numbers import Real, decimal_text, dyadic
from qnverify.running import timings

_GUARD_BITS = 64
"""What the first working precision has beyond the digits that are wanted."""
_INLINE_BITS = 128
"""Up to this length, Arb keeps a midpoint without allocating memory for it."""
_SPARABLE_BITS = 16


def _first_bits(wanted: int) -> int:
    """The first working precision. It gives up a few guard bits to be `_INLINE_BITS` long."""
    bits = wanted + _GUARD_BITS
    return _INLINE_BITS if 0 < bits - _INLINE_BITS <= _SPARABLE_BITS else bits


class Balls(Arithmetic[Any]):
    """Balls at one working precision. The solver doubles it until every result is tight."""

    def __init__(self, digits: int, bits: int | None = None) -> None:
        self.name = f"ball:{digits}"
        self.digits = digits
        self.proved_digits = digits
        self.precision = digits * math.log2(10)
        self.bits = bits or _first_bits(math.ceil(self.precision))
        self.seconds_per_operation = timings.ball_operation(self.bits)
        self.bytes_per_number = 100 + self.bits / 8

    def is_tight(self, number: Any) -> bool:
        """Whether its radius is under a thousandth of a unit in the last printed digit."""
        if not number.is_finite():
            return False
        needed_bits = (self.digits + 3) * math.log2(10) + 1
        return bool(number.is_exact() or number.rel_accuracy_bits() >= needed_bits)

    def refined(self) -> "Balls":
        return Balls(self.digits, 2 * self.bits)

    @property
    def working_bits(self) -> float:
        return self.bits

    @contextmanager
    def context(self) -> Iterator[None]:
        # python-flint has one global precision.
        saved = flint.ctx.prec
        flint.ctx.prec = self.bits
        try:
            with super().context():
                yield
        finally:
            flint.ctx.prec = saved

    def convert(self, value: Fraction) -> Any:
        return flint.arb(flint.fmpq(value.numerator, value.denominator))

    def integer(self, value: int) -> Any:
        return flint.arb(value)

    def value(self, number: Any) -> Real:
        if not number.is_finite():
            return math.nan
        mantissa, exponent = number.mid().man_exp()
        return dyadic(mantissa, exponent)

    def radius(self, number: Any) -> Fraction:
        mantissa, exponent = number.rad().man_exp()
        return dyadic(mantissa, exponent)

    def text(self, number: Any) -> str:
        return decimal_text(self.value(number), self.digits)

    def exp(self, number: Any) -> Any:
        return number.exp()

    def primitives(self, *, divides: bool = True) -> Arrays[Any]:
        return _BallArrays(self)


class _BallArrays(Arrays[Any]):
    """The default primitives. `pickle` does not take a ball, so it is frozen as integers."""

    def counts(self, values: Indices) -> Any:
        # Arb takes Python's integers as they are.
        return values.astype(object)

    def up_to(self, bounds: Any) -> Any:
        return self.array([flint.arb(0).union(bound) for bound in bounds])

    def freeze(self, array: Any) -> Any:
        balls = [(_as_integers(ball.mid()), _as_integers(ball.rad())) for ball in array.flat]
        return array.shape, balls

    def thaw(self, frozen: Any) -> Any:
        shape, balls = frozen
        numbers = [flint.arb(midpoint, radius) for midpoint, radius in balls]
        return self.array(numbers).reshape(shape)


def _as_integers(point: Any) -> tuple[int, int]:
    """The mantissa and the exponent of a midpoint or a radius."""
    mantissa, exponent = point.man_exp()
    return int(mantissa), int(exponent)
