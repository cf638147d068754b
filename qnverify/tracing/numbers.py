"""The number that a user's code gets in place of a float, and the record of one run."""

import functools
import math
import numbers
import operator
import os
import sys
import sysconfig
from collections.abc import Callable
from fractions import Fraction
from typing import Any, ClassVar

import gmpy2
import numpy

from qnverify.tracing.kinds import Rounded, wide

_PACKAGES = tuple(
    os.path.dirname(path) + os.sep for path in (numpy.__file__, os.path.dirname(__file__))
)
_LIBRARY, _INSTALLED = sysconfig.get_path("stdlib"), ("site-packages", "dist-packages")
_SHORT_DIGITS, _SHORT_BITS = 11, 32
_FLOAT = type(gmpy2.mpfr())


@functools.cache
def is_users(filename: str) -> bool:
    """Whether a file is neither ours, nor Python's, nor that of a numerical library."""
    is_standard = filename.startswith((_LIBRARY, "<frozen")) and not any(
        part in filename for part in _INSTALLED
    )
    is_numerical = any(
        f"{os.sep}{name}{os.sep}" in filename for name in ("scipy", "numba", "mpmath", "sympy")
    )
    return not (is_standard or is_numerical or filename.startswith(_PACKAGES))


def users_line() -> str | None:
    frame: Any = sys._getframe()
    while frame is not None and not is_users(frame.f_code.co_filename):
        frame = frame.f_back
    return frame and f"{frame.f_code.co_filename}:{frame.f_lineno}"


class Run:
    """A process makes one run at a time."""

    kind: Rounded = wide(53)
    leak: tuple[str, str | None] | None = None
    """The first way in which the run fell back to floats, and where."""
    unread: str | None = None
    """A function that had to run as it was, because its source is not at hand."""
    wrapped: str | None = None
    """The first line at which one of NumPy's integers would have wrapped round."""
    narrow: tuple[str, str | None] | None = None
    """The first float type narrower than binary64 that the code asked for, and where."""
    singular: ClassVar[set[str | None]] = set()
    """The lines that divided by zero, or left a function's domain. Python's own floats raise there."""

    @classmethod
    def leaked(cls, how: str) -> None:
        cls.leak = cls.leak or (how, users_line())


def _absorbed(value: float) -> Any:
    """A short float was written by someone. A long one was rounded by something, and more digits cannot undo that."""
    if not math.isfinite(value):
        return gmpy2.mpfr(value)
    if value in (math.pi, math.e):
        exact = gmpy2.context(precision=Run.kind.bits + 20)
        return gmpy2.mpq(exact.const_pi() if value == math.pi else exact.exp(1))
    if float(f"{value:.{_SHORT_DIGITS}g}") == value:
        return gmpy2.mpq(*Fraction(repr(value)).as_integer_ratio())
    if math.frexp(value)[0] * 2**_SHORT_BITS % 1 and abs(value) != sys.float_info.max:
        Run.leaked(f"the float {value!r} was computed without our numbers")
    return gmpy2.mpq(value)


def traced(value: Any) -> "Traced":
    """Raises `TypeError` for what is not a real number."""
    if type(value) is Traced:
        return value
    if isinstance(value, float | numpy.floating):
        return Traced(Run.kind.of(_absorbed(float(value))))
    if isinstance(value, numbers.Rational | numpy.bool_):
        ratio: Any = int(value) if isinstance(value, numpy.bool_) else value
        return Traced(Run.kind.of(gmpy2.mpq(int(ratio.numerator), int(ratio.denominator))))
    raise TypeError(f"{type(value).__name__} is not a real number")


def function(name: str) -> Callable[..., "Traced"]:
    """The operation that has this name in GMP."""

    def total(*operands: Any) -> "Traced":
        return Traced(Run.kind.apply(name, *(traced(operand).held for operand in operands)))

    def partial(*operands: Any) -> "Traced":
        result = total(*operands)
        if not result.is_finite() and all(traced(operand).is_finite() for operand in operands):
            Run.singular.add(users_line())
        return result

    return total if name in ("add", "sub", "mul") else partial


def _binary(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    def method(left: Any, right: Any) -> Any:
        try:
            left, right = traced(left), traced(right)
        except TypeError:
            return NotImplemented
        return operation(left, right)

    return method, lambda right, left: method(left, right)


def _are_one_float(left: Any, right: Any) -> bool:
    """Whether they are a binary64 and the decimal that it prints as, such as an input and a literal 0.1."""
    value = float(gmpy2.mpfr(left))
    if value != float(gmpy2.mpfr(right)) or not math.isfinite(value):
        return False
    return {left, right} == {value, traced(Fraction(repr(value))).point}


def _comparison(operation: Callable[[Any, Any], bool]) -> Any:
    def outcome_of(left: Any, right: Any) -> Any:
        points = left.point, right.point
        if points[0] != points[1] and _are_one_float(*points):
            return numpy.bool_(operation(0, 0))
        return numpy.bool_(operation(*points))

    compare = _binary(outcome_of)[0]

    def method(left: Any, right: Any) -> Any:
        # A threshold only steers the code, so its rounding reaches no result.
        before, outcome = Run.leak, compare(left, right)
        Run.leak = before
        return outcome

    return method


def _whole(operation: Callable[[Fraction], int]) -> Callable[["Traced"], int]:
    return lambda number: operation(Fraction(*map(int, number.point.as_integer_ratio())))


@numbers.Real.register
class Traced:
    """It divides by zero and overflows as NumPy's floats do, to an infinity or NaN."""

    __slots__ = ("held",)
    shape, ndim, size, imag = (), 0, 1, 0

    def __init__(self, held: Any) -> None:
        self.held = held

    @property
    def point(self) -> Any:
        return Run.kind.real(self.held)

    __add__, __radd__ = _binary(function("add"))
    __sub__, __rsub__ = _binary(function("sub"))
    __mul__, __rmul__ = _binary(function("mul"))
    __truediv__, __rtruediv__ = _binary(function("div"))
    __pow__, __rpow__ = _binary(function("pow"))
    __floordiv__, __rfloordiv__ = _binary(lambda left, right: traced(math.floor(left / right)))
    __mod__, __rmod__ = _binary(lambda left, right: left - left // right * right)
    __lt__, __le__, __gt__ = map(_comparison, (operator.lt, operator.le, operator.gt))
    __ge__, __eq__, __ne__ = map(_comparison, (operator.ge, operator.eq, operator.ne))
    __int__ = __trunc__ = _whole(math.trunc)
    __floor__, __ceil__ = _whole(math.floor), _whole(math.ceil)

    def __neg__(self) -> Any:
        return self * -1

    def __abs__(self) -> Any:
        return -self if self.point < 0 else self

    def __round__(self, places: int | None = None) -> Any:
        if places is None:
            return _whole(round)(self)
        return (
            traced(round(self * Fraction(10) ** places)) / Fraction(10) ** places
            if self.is_finite()
            else self
        )

    def __bool__(self) -> bool:
        return bool(self.point != 0)

    def __hash__(self) -> int:
        return hash(self.point)

    def __float__(self) -> float:
        Run.leaked("a value was turned into a float")
        return float(gmpy2.mpfr(self.point))

    def __format__(self, style: str) -> str:
        return format(float(gmpy2.mpfr(self.point)), style)

    def __repr__(self) -> str:
        return format(self, "")

    def item(self) -> "Traced":
        return self

    __pos__ = conjugate = copy = sum = item
    real = property(item)

    def is_finite(self) -> bool:
        point = self.point
        return type(point) is not _FLOAT or bool(gmpy2.is_finite(point))

    def is_integer(self) -> bool:
        return self.is_finite() and bool(self == int(self))

    def text(self) -> str:
        """With all that it holds."""
        point = self.point
        if isinstance(point, numbers.Rational) or not gmpy2.is_regular(point):
            return str(point)
        figures, exponent, _ = point.digits(10, int(Run.kind.bits * 0.302) + 20)
        return f"{figures}e{exponent - len(figures.lstrip('-'))}"
