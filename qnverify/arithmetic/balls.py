"""Arb's balls: each result is a midpoint and a radius that provably holds the true value."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import flint

from qnverify.arithmetic.arrays import Arrays
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.numbers import Real, decimal_text, dyadic
from qnverify.running import timings

_GUARD_BITS = 64
"""What the first working precision has beyond the digits that are wanted."""


class Balls(Arithmetic[Any]):
    """Balls at one working precision. The solver doubles it until every result is tight."""

    def __init__(self, digits: int, bits: int | None = None) -> None:
        self.name = f"ball:{digits}"
        self.digits = digits
        self.proved_digits = digits
        self.precision = digits * math.log2(10)
        self.bits = bits or math.ceil(self.precision) + _GUARD_BITS
        self.seconds_per_operation = timings.ball_operation(self.bits)
        self.bytes_per_number = 100 + self.bits / 8

    def refined_for(self, numbers: list[Any]) -> "Balls | None":
        """Balls at twice the working precision, unless all of `numbers` are tight.

        A ball is tight if its radius is under a thousandth of a unit in the last printed digit.
        """
        needed_bits = (self.digits + 3) * math.log2(10) + 1
        if all(_is_accurate(ball, needed_bits) for ball in numbers):
            return None
        return Balls(self.digits, 2 * self.bits)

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


def _is_accurate(ball: Any, bits: float) -> bool:
    """Whether a ball is finite, and has at least this relative accuracy."""
    if not ball.is_finite():
        return False
    return bool(ball.is_exact() or ball.rel_accuracy_bits() >= bits)


class _BallArrays(Arrays[Any]):
    """The default primitives. `pickle` does not take a ball, so it is frozen as integers."""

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
