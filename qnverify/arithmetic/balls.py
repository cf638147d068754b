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


class Balls(Arithmetic[Any]):
    """Balls at one working precision. The solver doubles it until every result is tight."""

    def __init__(self, digits: int, bits: int | None = None) -> None:
        self.name = f"ball:{digits}"
        self.digits = self.proved_digits = digits
        self.precision = digits * math.log2(10)
        self.bits = bits or math.ceil(self.precision) + _GUARD_BITS
        self.seconds_per_operation = timings.ball_operation(self.bits)
        self.bytes_per_number = 100 + self.bits / 8

    def refined_for(self, numbers: list[Any]) -> "Balls | None":
        """Tight is a radius under a thousandth of a unit in the last printed digit."""
        needed = (self.digits + 3) * math.log2(10) + 1
        is_tight = all(
            ball.is_finite() and (ball.is_exact() or ball.rel_accuracy_bits() >= needed)
            for ball in numbers
        )
        return None if is_tight else Balls(self.digits, 2 * self.bits)

    @contextmanager
    def context(self) -> Iterator[None]:
        # python-flint has one global precision.
        saved, flint.ctx.prec = flint.ctx.prec, self.bits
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
        return dyadic(*number.mid().man_exp()) if number.is_finite() else math.nan

    def radius(self, number: Any) -> Fraction:
        return dyadic(*number.rad().man_exp())

    def text(self, number: Any) -> str:
        return decimal_text(self.value(number), self.digits)

    def exp(self, number: Any) -> Any:
        return number.exp()

    def primitives(self, *, divides: bool = True) -> Arrays[Any]:
        return _BallArrays(self)


class _BallArrays(Arrays[Any]):
    def freeze(self, array: Any) -> Any:
        def parts(point: Any) -> tuple[int, ...]:
            return tuple(map(int, point.man_exp()))

        return array.shape, [(parts(ball.mid()), parts(ball.rad())) for ball in array.flat]

    def thaw(self, frozen: Any) -> Any:
        shape, balls = frozen
        return self.array([flint.arb(*ball) for ball in balls]).reshape(shape)
