"""Numbers held as a sign and a binary64 logarithm."""

import math
from fractions import Fraction
from typing import Any

import gmpy2

from qnverify.arithmetic.base import Arithmetic
from qnverify.model.numbers import Real, nearest_float, to_fraction, to_mpq

_WORKING_BITS = 128


class Logarithmic:
    """The number `sign * exp(log)`."""

    __slots__ = ("log", "sign")

    def __init__(self, log: float, sign: int = 1) -> None:
        self.log, self.sign = log, sign

    def __add__(self, other: "Logarithmic") -> "Logarithmic":
        large, small = (self, other) if self.log >= other.log else (other, self)
        if small.log == -math.inf:
            return large
        gap = small.log - large.log
        if large.sign == small.sign:
            return Logarithmic(large.log + math.log1p(math.exp(gap)), large.sign)
        return Logarithmic(large.log + math.log(-math.expm1(gap)) if gap else -math.inf, large.sign)

    def __sub__(self, other: "Logarithmic") -> "Logarithmic":
        return self + Logarithmic(other.log, -other.sign)

    def __mul__(self, other: "Logarithmic") -> "Logarithmic":
        return Logarithmic(self.log + other.log, self.sign * other.sign)

    def __truediv__(self, other: "Logarithmic") -> "Logarithmic":
        return Logarithmic(self.log - other.log, self.sign * other.sign)

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, Logarithmic):
            return NotImplemented
        return self.log == other.log and (self.sign == other.sign or self.log == -math.inf)

    def __hash__(self) -> int:
        return hash(self.log)

    def __float__(self) -> float:
        return nearest_float(Logarithms().value(self))

    def __repr__(self) -> str:
        return f"{'-' if self.sign < 0 else ''}exp({self.log!r})"


class Logarithms(Arithmetic[Logarithmic]):
    """No overflow, but a number of size e^L carries a relative error of about L units in the last place."""

    name = "log64"
    precision = 53
    seconds_per_operation = 7e-7
    bytes_per_number = 90.0

    def convert(self, value: Fraction) -> Logarithmic:
        with gmpy2.context(precision=_WORKING_BITS):
            return Logarithmic(float(gmpy2.log(gmpy2.mpfr(abs(to_mpq(value))))), -1 if value < 0 else 1)

    def value(self, number: Logarithmic) -> Real:
        with gmpy2.context(precision=_WORKING_BITS):
            value = gmpy2.exp(gmpy2.mpfr(number.log)) * number.sign
        return to_fraction(gmpy2.mpq(value)) if gmpy2.is_finite(value) else float(value)

    def exp(self, number: Logarithmic) -> Logarithmic:
        return Logarithmic(float(number))
