"""Numbers held as a sign and a binary64 logarithm."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import gmpy2

from qnverify.arithmetic.base import Arithmetic
from qnverify.model.numbers import Real, nearest_float, to_fraction, to_mpq
from qnverify.running import timings

_WORKING_BITS = 128
"""The precision of the logarithm and the exponential on the way in and out."""


def _mixed(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """An operator on two `Logarithmic`s, extended to Python's own finite numbers as the second."""

    def method(own: "Logarithmic", other: Any) -> Any:
        if type(other) is not Logarithmic:
            if not _is_finite_number(other):
                return NotImplemented
            other = Logarithms().convert(Fraction(other))
        return operation(own, other)

    return method


def _is_finite_number(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, int | Fraction)


class Logarithmic:
    """The number `sign * exp(log)`. Zero has the logarithm -inf, and either sign."""

    __slots__ = ("log", "sign")

    def __init__(self, log: float, sign: int = 1) -> None:
        self.log = log
        self.sign = sign

    def _sum(self, other: "Logarithmic") -> "Logarithmic":
        """log(e^a +- e^b) = a + log(1 +- e^(b - a)), where a is the larger logarithm."""
        large, small = (self, other) if self.log >= other.log else (other, self)
        if small.log == -math.inf:
            return large
        gap = small.log - large.log
        if large.sign == small.sign:
            return Logarithmic(large.log + math.log1p(math.exp(gap)), large.sign)
        if gap == 0:
            return Logarithmic(-math.inf, large.sign)
        return Logarithmic(large.log + math.log(-math.expm1(gap)), large.sign)

    __add__ = _mixed(_sum)

    @_mixed
    def __radd__(self, other: "Logarithmic") -> Any:
        return other._sum(self)

    @_mixed
    def __sub__(self, other: "Logarithmic") -> Any:
        return self._sum(-other)

    @_mixed
    def __rsub__(self, other: "Logarithmic") -> Any:
        return other._sum(-self)

    @_mixed
    def __mul__(self, other: "Logarithmic") -> Any:
        return Logarithmic(self.log + other.log, self.sign * other.sign)

    @_mixed
    def __rmul__(self, other: "Logarithmic") -> Any:
        return Logarithmic(other.log + self.log, other.sign * self.sign)

    @_mixed
    def __truediv__(self, other: "Logarithmic") -> Any:
        return Logarithmic(self.log - other.log, self.sign * other.sign)

    @_mixed
    def __rtruediv__(self, other: "Logarithmic") -> Any:
        return Logarithmic(other.log - self.log, other.sign * self.sign)

    @_mixed
    def __eq__(self, other: "Logarithmic") -> Any:
        return self.log == other.log and (self.sign == other.sign or self.log == -math.inf)

    @_mixed
    def __lt__(self, other: "Logarithmic") -> Any:
        difference = self - other
        return difference.sign < 0 and difference.log > -math.inf

    @_mixed
    def __gt__(self, other: "Logarithmic") -> Any:
        return other < self

    @_mixed
    def __le__(self, other: "Logarithmic") -> Any:
        return self < other or self == other

    @_mixed
    def __ge__(self, other: "Logarithmic") -> Any:
        return other <= self

    def __neg__(self) -> "Logarithmic":
        return Logarithmic(self.log, -self.sign)

    def __abs__(self) -> "Logarithmic":
        return Logarithmic(self.log)

    def __hash__(self) -> int:
        return hash(self.log)

    def __float__(self) -> float:
        return nearest_float(Logarithms().value(self))

    def __repr__(self) -> str:
        minus = "-" if self.sign < 0 else ""
        return f"{minus}exp({self.log!r})"


class Logarithms(Arithmetic[Any]):
    """The arithmetic of `Logarithmic` numbers.

    Nothing overflows, but a number of size e^L carries a relative error of about L units in the
    last place.
    """

    name = "log64"
    precision = 53
    seconds_per_operation = timings.LOGARITHM_OPERATION
    bytes_per_number = 90.0

    def convert(self, value: Fraction) -> Logarithmic:
        with gmpy2.context(precision=_WORKING_BITS):
            log = gmpy2.log(gmpy2.mpfr(abs(to_mpq(value))))
            return Logarithmic(float(log), sign=-1 if value < 0 else 1)

    def value(self, number: Logarithmic) -> Real:
        with gmpy2.context(precision=_WORKING_BITS):
            value = gmpy2.exp(gmpy2.mpfr(number.log)) * number.sign
        return to_fraction(gmpy2.mpq(value)) if gmpy2.is_finite(value) else float(value)

    def exp(self, number: Logarithmic) -> Logarithmic:
        return Logarithmic(float(number))
