"""Arb's balls: each result is a midpoint and a radius that provably holds the true value."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import flint

from qnverify.arithmetic.base import Arithmetic, Array, Number
from qnverify.model.numbers import Real, decimal_text, dyadic

_GUARD_BITS = 64


class Balls(Arithmetic):
    """Balls at one working precision. The solver doubles it until every result `is_tight`."""

    def __init__(self, digits: int, bits: int | None = None) -> None:
        self.name = f"ball:{digits}"
        self.digits = digits
        self.precision = digits * math.log2(10)
        self.bits = bits or math.ceil(self.precision) + _GUARD_BITS
        self.seconds_per_operation = 3e-7 + 1e-11 * self.bits**1.5
        self.bytes_per_number = 100 + self.bits / 8

    def doubled(self) -> "Balls":
        return Balls(self.digits, 2 * self.bits)

    def is_tight(self, number: Number) -> bool:
        """Whether the radius is under a thousandth of a unit in the last printed digit."""
        needed = (self.digits + 3) * math.log2(10) + 1
        return bool(number.is_finite() and (number.is_exact() or number.rel_accuracy_bits() >= needed))

    @contextmanager
    def context(self) -> Iterator[None]:
        # python-flint has one global precision.
        saved, flint.ctx.prec = flint.ctx.prec, self.bits
        try:
            with super().context():
                yield
        finally:
            flint.ctx.prec = saved

    def convert(self, value: Fraction) -> Number:
        return flint.arb(flint.fmpq(value.numerator, value.denominator))

    def integer(self, value: int) -> Number:
        return flint.arb(value)

    def value(self, number: Number) -> Real:
        return dyadic(*number.mid().man_exp()) if number.is_finite() else math.nan

    def radius(self, number: Number) -> Fraction:
        return dyadic(*number.rad().man_exp())

    def text(self, number: Any) -> str:
        return decimal_text(self.value(number), self.digits)

    def exp(self, number: Number) -> Number:
        return number.exp()

    def freeze(self, array: Array) -> Any:
        def parts(point: Number) -> tuple[int, ...]:
            return tuple(map(int, point.man_exp()))

        return array.shape, [(parts(ball.mid()), parts(ball.rad())) for ball in array.flat]

    def thaw(self, frozen: Any) -> Array:
        shape, balls = frozen
        return self.array([flint.arb(*ball) for ball in balls]).reshape(shape)
