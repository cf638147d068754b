"""IEEE floats, and binary64's significand with an exponent that does not run out."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import gmpy2
import numpy

from qnverify.arithmetic.arrays import Arrays
from qnverify.arithmetic.base import Arithmetic, WideFloat
from qnverify.arithmetic.torus.grid import Torus
from qnverify.model.numbers import Real, to_fraction, to_mpq
from qnverify.running import timings

_EXACT_IN_EVERY_WIDTH = 2048
"""Even binary16 holds every whole number up to this one."""


class Floats(Arithmetic[Any]):
    """binary16, binary32 or binary64, with every operation rounded in that type."""

    def __init__(self, width: int) -> None:
        self.name = f"float{width}"
        self.dtype = numpy.dtype(self.name).type
        self.precision = numpy.finfo(self.dtype).nmant + 1
        self.bytes_per_number = width / 8
        if width == 16:
            self.seconds_per_operation = timings.HALF_PRECISION_OPERATION
        else:
            self.seconds_per_operation = timings.NATIVE_OPERATION
        if width == 64:
            self.torus_words = (1,)
        self._width = width

    def convert(self, value: Fraction) -> Any:
        # Through binary64 a narrower type would be rounded twice.
        with gmpy2.ieee(self._width):
            return self.dtype(float(gmpy2.mpfr(to_mpq(value))))

    def integer(self, value: int) -> Any:
        if abs(value) <= _EXACT_IN_EVERY_WIDTH:
            return self.dtype(value)
        return super().integer(value)

    def value(self, number: Any) -> Real:
        return Fraction(float(number)) if math.isfinite(number) else float(number)

    def export(self, number: Any) -> float:
        return float(number)

    def text(self, number: Any) -> str:
        return str(self.dtype(number))

    def exp(self, number: Any) -> Any:
        return numpy.exp(number)

    def primitives(self, *, divides: bool = True) -> Arrays[Any]:
        return _FloatArrays(self)


class _FloatArrays(Arrays[Any]):
    """The default primitives, but for the compiled sum over a torus."""

    def torus_sums(self, torus: Torus[Any]) -> list[list[Any]]:
        if not torus.words:
            return super().torus_sums(torus)
        from qnverify.arithmetic.torus.running import compiled_sums

        try:
            sums = compiled_sums(torus, lambda number, _: [float(number)])
        except OverflowError:
            return [[self._dtype("nan")] * (1 + len(torus.axes))] * (1 + len(torus.factors))
        return [list(map(self.scalars.convert, row)) for row in sums]


class Wide(Arithmetic[Any]):
    """Binary floats whose exponent reaches 2^30, which is what dynamic scaling achieves."""

    seconds_per_operation = timings.WIDE_OPERATION
    bytes_per_number = 110.0

    def __init__(self, bits: int = 53) -> None:
        self.name = "wide64" if bits == 53 else f"{bits} bits with a wide exponent"
        self.precision = bits
        self.has_wide_floats = bits == 53
        self._bits = bits

    @contextmanager
    def context(self) -> Iterator[None]:
        with super().context(), gmpy2.context(precision=self._bits):
            yield

    def convert(self, value: Fraction) -> Any:
        return gmpy2.mpfr(to_mpq(value), self._bits)

    def value(self, number: Any) -> Real:
        return to_fraction(gmpy2.mpq(number)) if gmpy2.is_finite(number) else float(number)

    def exp(self, number: Any) -> Any:
        return gmpy2.exp(number)

    def to_wide(self, number: Any) -> WideFloat:
        if not number or not gmpy2.is_finite(number):
            return WideFloat(float(number), 0, None)
        exponent, significand = gmpy2.frexp(number)
        return WideFloat(float(significand), exponent, None)

    def from_wide(self, number: WideFloat) -> Any:
        return gmpy2.mpfr(number.significand) * gmpy2.exp2(number.exponent // 2) ** 2
