"""mpmath's floats at a chosen number of decimal digits."""

from fractions import Fraction
from typing import Any

import mpmath

from qnverify.arithmetic.arrays import Arrays
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.numbers import Real, from_mpmath
from qnverify.running import timings


class Multiprecision(Arithmetic[Any]):
    """mpmath's floats, in a context of their own.

    So mpmath's global precision neither matters nor changes.
    """

    def __init__(self, digits: int) -> None:
        self.name = f"mp:{digits}"
        self._digits = digits
        self._context = mpmath.mp.clone()
        self._context.dps = digits
        self.precision = self._context.prec
        self.seconds_per_operation = timings.multiprecision_operation(digits)
        self.bytes_per_number = 250 + digits / 2

    def convert(self, value: Fraction) -> Any:
        raw = mpmath.libmp.from_rational(
            value.numerator, value.denominator, self._context.prec, mpmath.libmp.round_nearest
        )
        return self._context.make_mpf(raw)

    def value(self, number: Any) -> Real:
        return from_mpmath(number)

    def export(self, number: Any) -> Any:
        return mpmath.mp.make_mpf(number._mpf_)

    @property
    def written_digits(self) -> int:
        return self._digits

    def exp(self, number: Any) -> Any:
        return self._context.exp(number)

    def primitives(self, *, divides: bool = True) -> Arrays[Any]:
        return _FloatArrays(self)


class _FloatArrays(Arrays[Any]):
    """The default primitives. A number is frozen as mpmath's raw tuple, without its context."""

    def freeze(self, array: Any) -> Any:
        return array.shape, [number._mpf_ for number in array.flat]

    def thaw(self, frozen: Any) -> Any:
        shape, raw_numbers = frozen
        context = self.integer(0).context
        return self.array([context.make_mpf(raw) for raw in raw_numbers]).reshape(shape)
