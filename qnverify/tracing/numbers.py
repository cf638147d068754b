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

_NUMPY_FOLDER = os.path.dirname(numpy.__file__) + os.sep
_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__))
_CALLING_FOLDERS = tuple(
    os.path.join(_PACKAGE_FOLDER, name) + os.sep for name in ("tracing", "solvers", "running")
)
CALL_FILE = "<call "
"""How the name of the file that holds a call's own code begins."""
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_INSTALLED_FOLDERS = ("site-packages", "dist-packages")
_NUMERICAL_PACKAGES = ("scipy", "numba", "mpmath", "sympy", "pandas")
_SHORT_DIGITS = 11
_SHORT_BITS = 32
_FLOAT = type(gmpy2.mpfr())


@functools.cache
def is_users(filename: str) -> bool:
    """Whether a file is neither the tracer's, nor Python's, nor that of a numerical library."""
    if filename.startswith((_NUMPY_FOLDER, *_CALLING_FOLDERS)):
        return False
    if any(f"{os.sep}{name}{os.sep}" in filename for name in _NUMERICAL_PACKAGES):
        return False
    if filename.startswith((_STANDARD_LIBRARY, "<frozen")):
        # Packages may be installed within the standard library's folder.
        return any(folder in filename for folder in _INSTALLED_FOLDERS)
    return True


def is_theirs(filename: str) -> bool:
    """Whether a file is the user's, and has lines that they can look up, which a call's has not."""
    return is_users(filename) and not filename.startswith(CALL_FILE)


def users_line() -> str | None:
    """The innermost line of the user's that is running, as FILE:LINE."""
    frame: Any = sys._getframe()
    while frame is not None and not is_theirs(frame.f_code.co_filename):
        frame = frame.f_back
    if frame is None:
        return None
    return f"{frame.f_code.co_filename}:{frame.f_lineno}"


class Run:
    """The record of the present run. A process makes one at a time, so the class holds it."""

    kind: Rounded = wide(53)
    """What the traced numbers hold."""
    leak: tuple[str, str | None] | None = None
    """The first way in which the run fell back to floats, and where."""
    unread: str | None = None
    """A function that had to run as it was, because its source is not at hand."""
    wrapped: str | None = None
    """The first line at which one of NumPy's integers would have wrapped round."""
    narrow: tuple[str, str | None] | None = None
    """The first float type narrower than binary64 that the code asked for, and where."""
    singular: ClassVar[set[str | None]] = set()
    """The lines that divided by zero or left a function's domain, where Python's floats raise."""

    @classmethod
    def leaked(cls, how: str) -> None:
        """Record that the running line fell back to floats, unless an earlier one did."""
        if cls.leak is None:
            cls.leak = (how, users_line())


def _absorbed(value: float) -> Any:
    """The exact number that a float stands for.

    A short float was written by someone. A long one was rounded by something, and more digits
    cannot undo that, so it counts as a leak.
    """
    if not math.isfinite(value):
        return gmpy2.mpfr(value)
    if value in (math.pi, math.e):
        exact = gmpy2.context(precision=Run.kind.bits + 20)
        return gmpy2.mpq(exact.const_pi() if value == math.pi else exact.exp(1))
    is_short_decimal = float(f"{value:.{_SHORT_DIGITS}g}") == value
    if is_short_decimal:
        decimal = Fraction(repr(value))
        return gmpy2.mpq(decimal.numerator, decimal.denominator)
    mantissa, _ = math.frexp(value)
    is_short_binary = mantissa * 2**_SHORT_BITS % 1 == 0
    if not is_short_binary and abs(value) != sys.float_info.max:
        Run.leaked(f"the float {value!r} was computed without our numbers")
    return gmpy2.mpq(value)


def traced(value: Any) -> "Traced":
    """A real number as a traced one of the run's kind. Raises `TypeError` for anything else."""
    if type(value) is Traced:
        return value
    if isinstance(value, float | numpy.floating):
        return Traced(Run.kind.of(_absorbed(float(value))))
    if isinstance(value, numbers.Rational | numpy.bool_):
        ratio: Any = int(value) if isinstance(value, numpy.bool_) else value
        return Traced(Run.kind.of(gmpy2.mpq(int(ratio.numerator), int(ratio.denominator))))
    raise TypeError(f"{type(value).__name__} is not a real number")


def function(name: str) -> Callable[..., "Traced"]:
    """The operation that has this name in GMP, on traced numbers.

    A sum, a difference and a product are total. Any other operation is partial: where it takes
    finite operands to an infinity or NaN, the run records the line as singular.
    """

    def total(*operands: Any) -> "Traced":
        return Traced(Run.kind.apply(name, *(traced(operand).held for operand in operands)))

    def partial(*operands: Any) -> "Traced":
        result = total(*operands)
        if not result.is_finite() and all(traced(operand).is_finite() for operand in operands):
            Run.singular.add(users_line())
        return result

    return total if name in ("add", "sub", "mul") else partial


def _binary(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """An operator's method and its reflection, such as `__add__` and `__radd__`."""

    def method(left: Any, right: Any) -> Any:
        try:
            left = traced(left)
            right = traced(right)
        except TypeError:
            return NotImplemented
        return operation(left, right)

    def reflected(right: Any, left: Any) -> Any:
        return method(left, right)

    return method, reflected


def _are_one_float(left: Any, right: Any) -> bool:
    """Whether one is a binary64 and the other the decimal that it prints as.

    An input of 0.1 and the literal 0.1 are such a pair, and the user's code takes them to be equal.
    """
    value = float(gmpy2.mpfr(left))
    if value != float(gmpy2.mpfr(right)) or not math.isfinite(value):
        return False
    decimal = traced(Fraction(repr(value))).point
    return {left, right} == {value, decimal}


def _comparison(operation: Callable[[Any, Any], bool]) -> Any:
    """A comparison's method, such as `__lt__`. Like NumPy's floats, it gives a `numpy.bool_`."""

    def outcome_of(left: "Traced", right: "Traced") -> Any:
        left_point = left.point
        right_point = right.point
        if left_point != right_point and _are_one_float(left_point, right_point):
            return numpy.bool_(operation(0, 0))  # As for any two equal numbers.
        return numpy.bool_(operation(left_point, right_point))

    compare, _ = _binary(outcome_of)

    def method(left: Any, right: Any) -> Any:
        # A threshold only steers the code, so its rounding reaches no result and is no leak.
        leak_before = Run.leak
        outcome = compare(left, right)
        Run.leak = leak_before
        return outcome

    return method


def _whole(operation: Callable[[Fraction], int]) -> Callable[["Traced"], int]:
    """A method that rounds to an `int`, such as `__floor__`."""

    def method(number: "Traced") -> int:
        numerator, denominator = number.point.as_integer_ratio()
        return operation(Fraction(int(numerator), int(denominator)))

    return method


@numbers.Real.register
class Traced:
    """The number that a user's code gets in place of a float. `held` is a value of `Run.kind`.

    It divides by zero and overflows as NumPy's floats do, to an infinity or NaN.
    """

    __slots__ = ("held",)

    # As NumPy's scalars have them.
    shape = ()
    ndim = 0
    size = 1
    imag = 0

    def __init__(self, held: Any) -> None:
        self.held = held

    @property
    def point(self) -> Any:
        """Its value as one of GMP's numbers, to compare or print."""
        return Run.kind.real(self.held)

    __add__, __radd__ = _binary(function("add"))
    __sub__, __rsub__ = _binary(function("sub"))
    __mul__, __rmul__ = _binary(function("mul"))
    __truediv__, __rtruediv__ = _binary(function("div"))
    __pow__, __rpow__ = _binary(function("pow"))
    __floordiv__, __rfloordiv__ = _binary(lambda left, right: traced(math.floor(left / right)))
    __mod__, __rmod__ = _binary(lambda left, right: left - left // right * right)
    __lt__ = _comparison(operator.lt)
    __le__ = _comparison(operator.le)
    __gt__ = _comparison(operator.gt)
    __ge__ = _comparison(operator.ge)
    __eq__ = _comparison(operator.eq)
    __ne__ = _comparison(operator.ne)
    __int__ = __trunc__ = _whole(math.trunc)
    __floor__ = _whole(math.floor)
    __ceil__ = _whole(math.ceil)

    def __neg__(self) -> Any:
        return self * -1

    def __abs__(self) -> Any:
        return -self if self.point < 0 else self

    def __round__(self, places: int | None = None) -> Any:
        if places is None:
            return _whole(round)(self)
        if not self.is_finite():
            return self
        scale = Fraction(10) ** places
        return traced(round(self * scale)) / scale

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
        """The number itself, which is also what the other methods named below give."""
        return self

    __pos__ = conjugate = copy = sum = item
    real = property(item)

    def is_finite(self) -> bool:
        point = self.point
        return type(point) is not _FLOAT or bool(gmpy2.is_finite(point))

    def is_integer(self) -> bool:
        return self.is_finite() and bool(self == int(self))

    def text(self) -> str:
        """The number written out: as an exact ratio, or with more digits than it holds."""
        point = self.point
        if isinstance(point, numbers.Rational) or not gmpy2.is_regular(point):
            return str(point)
        digits = int(Run.kind.bits * 0.302) + 20  # A bit is just under 0.302 digits.
        figures, exponent, _ = point.digits(10, digits)
        return f"{figures}e{exponent - len(figures.lstrip('-'))}"
