"""Arb's balls: each result is a midpoint and a radius that provably holds the true value."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import flint
import gmpy2

from qnverify.arithmetic.arrays import Arrays, Indices
from qnverify.arithmetic.base import Arithmetic, WideFloat
from qnverify.arithmetic.torus.grid import Torus
from qnverify.arithmetic.torus.rounding import rounding_errors
from qnverify.model.numbers import Real, dyadic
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

    has_wide_floats = True
    torus_words = (0, 1, 2, 3)

    def __init__(self, digits: int, bits: int | None = None) -> None:
        self.name = f"ball:{digits}"
        self.digits = digits
        self.proved_digits = digits
        self.precision = digits * math.log2(10)
        self.bits = bits or _first_bits(math.ceil(self.precision))
        self.seconds_per_operation = timings.ball_operation(self.bits)
        self.bytes_per_number = 100 + self.bits / 8

    def is_tight(self, number: Any, spare_digits: int = 3) -> bool:
        """Whether its radius is under a unit in the digit so many places past the last printed."""
        if not number.is_finite():
            return False
        return bool(
            number.rad() * flint.arb(10) ** (self.digits + spare_digits) <= abs(number.mid())
        )

    def refined(self) -> "Balls":
        return Balls(self.digits, 2 * self.bits)

    def with_bits(self, least: int) -> "Balls":
        return self if least <= self.bits else Balls(self.digits, least)

    def to_wide(self, number: Any) -> WideFloat:
        """The midpoint's leading bits, with as many roundings as reach every point of the ball."""
        if number.is_zero():
            return WideFloat(0.0, 0, 0)
        if not number > 0:
            return WideFloat(math.nan, 0, None)
        mantissa, exponent = _as_integers(number.mid())
        shift = mantissa.bit_length()
        significand = mantissa / (1 << shift)
        ratio = number / flint.arb(significand) / flint.arb((1, exponent + shift))
        # (1 - u)^n <= exp(-n u), so n roundings reach a logarithm of n u.
        roundings = (ratio.log().abs_upper() * 2**53).ceil().upper()
        return WideFloat(significand, exponent + shift, int(min(float(roundings), 1e9)))

    def from_wide(self, number: WideFloat) -> Any:
        if number.roundings is None or not math.isfinite(number.significand):
            return flint.arb(0, math.inf)
        # 1 / (1 - u)^n <= 1 + n u / (1 - n u), and n u is under 2^-29.
        error = flint.arb(1, number.roundings * 2.0**-53 * 1.0001)
        return flint.arb(number.significand) * flint.arb((1, number.exponent)) * error

    def rotation(self, angle: Any, turns: Fraction) -> tuple[Any, Any]:
        half_turns = flint.fmpq(2 * turns.numerator, turns.denominator)
        if angle.is_zero():
            sine, cosine = flint.arb.sin_cos_pi_fmpq(half_turns)
        else:
            sine, cosine = (angle + flint.arb.pi() * half_turns).sin_cos()
        return cosine, sine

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

    @property
    def written_digits(self) -> int:
        return self.digits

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

    def torus_sums(self, torus: Torus[Any]) -> list[list[Any]]:
        if not torus.words:
            return super().torus_sums(torus)
        from qnverify.arithmetic.torus.running import compiled_sums

        errors = rounding_errors(torus)
        if not all(error.is_finite() for error in errors):
            return [[flint.arb(0, math.inf)] * (1 + len(torus.axes)) for _ in errors]
        sums = compiled_sums(torus, _as_words)
        return [
            [self.widened(self.scalars.convert(value), error) for value in row]
            for row, error in zip(sums, errors, strict=True)
        ]

    def complexes(self, pairs: Sequence[tuple[Any, Any]]) -> Any:
        return self.array([flint.acb(*pair) for pair in pairs])

    def real_total(self, complexes: Any) -> Any:
        return complexes.sum().real

    def widened(self, number: Any, error: Any) -> Any:
        return number + flint.arb(0, error.abs_upper() if error.is_finite() else math.inf)

    def freeze(self, array: Any) -> Any:
        balls = [(_as_integers(ball.mid()), _as_integers(ball.rad())) for ball in array.flat]
        return array.shape, balls

    def thaw(self, frozen: Any) -> Any:
        shape, balls = frozen
        numbers = [flint.arb(midpoint, radius) for midpoint, radius in balls]
        return self.array(numbers).reshape(shape)


def _as_words(ball: Any, words: int) -> list[float]:
    """The binary64 nearest to a ball's midpoint, and then each time that nearest to the rest."""
    mantissa, exponent = _as_integers(ball.mid())
    if exponent + mantissa.bit_length() < -1100:
        return [0.0] * words
    rest = gmpy2.mpq(mantissa) * gmpy2.mpq(2) ** exponent
    found = []
    for _ in range(words):
        found.append(int(rest.numerator) / int(rest.denominator))
        rest -= gmpy2.mpq(found[-1])
    return found


def _as_integers(point: Any) -> tuple[int, int]:
    """The mantissa and the exponent of a midpoint or a radius."""
    mantissa, exponent = point.man_exp()
    return int(mantissa), int(exponent)
