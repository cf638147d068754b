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


def _mixed(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """An operator and its reflection, which also take Python's own numbers."""

    def method(own: "Logarithmic", other: Any, *, reflected: bool = False) -> Any:
        if type(other) is not Logarithmic:
            if not isinstance(other, int | float | Fraction) or (
                isinstance(other, float) and not math.isfinite(other)
            ):
                return NotImplemented
            other = Logarithms().convert(Fraction(other))
        return operation(other, own) if reflected else operation(own, other)

    return method, lambda own, other: method(own, other, reflected=True)


class Logarithmic:
    """The number `sign * exp(log)`."""

    __slots__ = ("log", "sign")

    def __init__(self, log: float, sign: int = 1) -> None:
        self.log, self.sign = log, sign

    def _sum(self, other: "Logarithmic") -> "Logarithmic":
        large, small = (self, other) if self.log >= other.log else (other, self)
        if small.log == -math.inf:
            return large
        gap = small.log - large.log
        if large.sign == small.sign:
            return Logarithmic(large.log + math.log1p(math.exp(gap)), large.sign)
        return Logarithmic(large.log + math.log(-math.expm1(gap)) if gap else -math.inf, large.sign)

    __add__, __radd__ = _mixed(_sum)
    __sub__, __rsub__ = _mixed(lambda a, b: a._sum(-b))
    __mul__, __rmul__ = _mixed(lambda a, b: Logarithmic(a.log + b.log, a.sign * b.sign))
    __truediv__, __rtruediv__ = _mixed(lambda a, b: Logarithmic(a.log - b.log, a.sign * b.sign))
    __lt__, __gt__ = _mixed(lambda a, b: (gap := a - b).sign < 0 and gap.log > -math.inf)
    __le__, __ge__ = _mixed(lambda a, b: a < b or a == b)
    __eq__ = _mixed(lambda a, b: a.log == b.log and (a.sign == b.sign or a.log == -math.inf))[0]

    def __neg__(self) -> "Logarithmic":
        return Logarithmic(self.log, -self.sign)

    def __abs__(self) -> "Logarithmic":
        return Logarithmic(self.log)

    def __hash__(self) -> int:
        return hash(self.log)

    def __float__(self) -> float:
        return nearest_float(Logarithms().value(self))

    def __repr__(self) -> str:
        return f"{'-' if self.sign < 0 else ''}exp({self.log!r})"


class Logarithms(Arithmetic[Any]):
    """No overflow, but a number of size e^L carries a relative error of about L units in the last place."""

    name = "log64"
    precision = 53
    seconds_per_operation = timings.LOGARITHM_OPERATION
    bytes_per_number = 90.0

    def convert(self, value: Fraction) -> Logarithmic:
        with gmpy2.context(precision=_WORKING_BITS):
            return Logarithmic(
                float(gmpy2.log(gmpy2.mpfr(abs(to_mpq(value))))), -1 if value < 0 else 1
            )

    def value(self, number: Logarithmic) -> Real:
        with gmpy2.context(precision=_WORKING_BITS):
            value = gmpy2.exp(gmpy2.mpfr(number.log)) * number.sign
        return to_fraction(gmpy2.mpq(value)) if gmpy2.is_finite(value) else float(value)

    def exp(self, number: Logarithmic) -> Logarithmic:
        return Logarithmic(float(number))
