"""Stand-ins, on traced numbers, for the functions of NumPy and `math` that need floats.

A stand-in keeps the original's names for the parameters that users give by keyword.
"""

import functools
import math
import operator
import sys
from collections.abc import Callable
from fractions import Fraction
from types import SimpleNamespace
from typing import Any

import numpy

from qnverify.tracing.lifting import FLOAT_TYPES, each, lifted, note_width
from qnverify.tracing.numbers import Run, Traced, function, traced

_log = function("log")
_exp = function("exp")


def _is_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, **_: Any) -> Any:
    """`numpy.isclose`: |a - b| <= rtol |b| + atol."""

    def are_close(x: Traced, y: Traced) -> Any:
        return x == y or (y.is_finite() and abs(x - y) <= abs(y) * rtol + atol)

    return each(are_close, count=2, kind=bool)(a, b)


def _log_of_sum(*logs: Any) -> Any:
    """log(sum_i e^(x_i)) = m + log(sum_i e^(x_i - m)), where m is the largest x_i."""
    largest = traced(max(logs, default=-math.inf))
    if not largest.is_finite():
        return largest
    return largest + _log(sum(_exp(log - largest) for log in logs))


LOG_ADD = numpy.frompyfunc(_log_of_sum, 2, 1)
"""`numpy.logaddexp`, with its `reduce` and `accumulate`."""


def log_sum(logs: Any, axis: int | None = None) -> Any:
    """The logarithm of a sum from those of its terms: over an array, or along one axis."""
    logs = lifted(numpy.asarray(logs))
    if axis is None:
        return _log_of_sum(*logs.flat)
    return LOG_ADD.reduce(logs, axis)


def _eliminated(matrix: Any, right: Any) -> tuple[Any, Any]:
    """The solution of `matrix` x = `right`, or `None` if it is singular; and the determinant.

    This is Gauss-Jordan elimination, with partial pivoting as in LAPACK.
    """
    size = len(matrix)
    determinant = traced(1)
    if numpy.shape(matrix) != (size, size):
        raise numpy.linalg.LinAlgError("Last 2 dimensions of the array must be square")
    rows = lifted(numpy.column_stack([matrix, right]))
    for column in range(size):
        pivot = column + int(numpy.argmax(abs(rows[column:, column])))
        sign = 1 if pivot == column else -1
        determinant = determinant * rows[pivot, column] * sign
        if not determinant:
            return None, determinant
        rows[[column, pivot]] = rows[[pivot, column]]
        rows[column] = rows[column] / rows[column, column]
        for other in range(size):
            if other != column and rows[other, column]:
                rows[other] = rows[other] - rows[column] * rows[other, column]
    return rows[:, size:].reshape(numpy.shape(right)), determinant


def _solve(matrix: Any, right: Any) -> Any:
    solution, _ = _eliminated(matrix, right)
    if solution is None:
        raise numpy.linalg.LinAlgError("Singular matrix")
    return solution


def _determinant(matrix: Any) -> Any:
    _, determinant = _eliminated(matrix, numpy.zeros(len(matrix), int))
    return determinant


def _exponent(x: Traced) -> int:
    """The exponent e that `frexp` gives: 2^(e - 1) <= |x| < 2^e."""
    if not x or not x.is_finite():
        return 0
    numerator, denominator = map(int, abs(x).point.as_integer_ratio())
    exponent = numerator.bit_length() - denominator.bit_length()
    if Fraction(numerator, denominator) >= Fraction(2) ** exponent:
        exponent += 1
    return exponent


def _scaled(x: Any, power: Any) -> Any:
    """`ldexp`: x 2^power."""
    return traced(x) * Fraction(2) ** int(power)


def _mantissa(x: Any) -> Any:
    """The mantissa that `frexp` gives, from 1/2 up to 1 in size."""
    return _scaled(x, -_exponent(traced(x)))


def _limits(*_: Any) -> Any:
    """`numpy.finfo`: binary64's range, with the precision of the run's own numbers."""
    tiny = traced(Fraction(1, 2**1022))
    largest = traced(sys.float_info.max)
    eps = traced(Fraction(2, 2**Run.kind.bits))
    return SimpleNamespace(
        eps=eps, resolution=eps * 4, tiny=tiny, smallest_normal=tiny, max=largest, min=-largest
    )


def _cast(kind: Any, value: Any = 0) -> Any:
    """`kind(value)` for a float type such as `float` or `numpy.float32`, as traced numbers."""
    note_width(kind)
    if isinstance(value, numpy.ndarray | list | tuple):
        if numpy.size(value) == 1:
            return traced(numpy.asarray(value).flat[0])
        return lifted(numpy.asarray(value))
    if isinstance(value, Traced | int | Fraction | numpy.number | numpy.bool_):
        return traced(value)
    return traced(float(value))


def _is_instance(value: Any, kinds: Any) -> bool:
    """`isinstance`, for which a traced number passes as a `numpy.float64`, and so as a `float`."""
    if isinstance(value, kinds):
        return True
    return type(value) is Traced and isinstance(numpy.float64(0), kinds)


def _rounding(operation: Callable[[Traced], int]) -> Callable[..., Any]:
    """A rounding to whole numbers as NumPy has it, which leaves infinities and NaN alone."""
    return each(lambda x: traced(operation(x)) if x.is_finite() else x)


def _round(x: Any, decimals: Any = 0) -> Any:
    """`numpy.round`, except that integers stay as they are."""
    if numpy.asarray(x).dtype.kind in "iu":
        return x
    return each(lambda number: round(number, decimals))(x)


def _nan_to_num(x: Any, nan: Any = 0, **_: Any) -> Any:
    """`numpy.nan_to_num`, except that infinities stay as they are."""
    return each(lambda number: traced(nan) if number != number else number)(x)


def factorial(n: Traced) -> Traced:
    """n! = Gamma(n + 1), and zero for a negative whole number, as in SciPy."""
    if not n.is_integer():
        return function("gamma")(n + 1)
    if n >= 0:
        return traced(math.factorial(int(n)))
    return traced(0)


_ELEMENTARY = ("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "sinh", "cosh", "tanh")
"""The functions that have the same name in `math`, NumPy and GMP."""

_TESTS: dict[str, Callable[[Traced], Any]] = {
    "isfinite": Traced.is_finite,
    "isnan": lambda x: x != x,
    "isinf": lambda x: x == x and not x.is_finite(),
}


@functools.cache
def stand_ins() -> dict[Any, Callable[..., Any]]:
    """Every stand-in, by the function that it stands in for."""
    table: dict[Any, Callable[..., Any]] = {isinstance: _is_instance}
    for kind in FLOAT_TYPES:
        table[kind] = functools.partial(_cast, kind)
    for name in _ELEMENTARY:
        table[getattr(math, name)] = function(name)
        table[getattr(numpy, name)] = each(function(name))
    for name, test in _TESTS.items():
        table[getattr(math, name)] = each(test, kind=bool)
        table[getattr(numpy, name)] = each(test, kind=bool)
    table |= {
        math.log: lambda x, base=None: _log(x) if base is None else _log(x) / _log(base),
        math.erf: function("erf"),
        math.erfc: function("erfc"),
        math.lgamma: function("lgamma"),
        math.gamma: lambda x: factorial(traced(x) - 1),
        math.pow: function("pow"),
        math.fabs: lambda x: abs(traced(x)),
        math.fsum: lambda values: sum(map(traced, values), traced(0)),
        math.copysign: lambda x, sign: abs(traced(x)) * (-1 if sign < 0 else 1),
        math.isclose: lambda a, b, rel_tol=1e-9, abs_tol=0: (
            abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)
        ),
        math.ldexp: _scaled,
        math.frexp: lambda x: (_mantissa(x), _exponent(traced(x))),
        numpy.ldexp: each(_scaled, count=2),
        numpy.frexp: lambda x: (each(_mantissa)(x), each(_exponent, kind=int)(x)),
        numpy.finfo: _limits,
        numpy.floor: _rounding(math.floor),
        numpy.ceil: _rounding(math.ceil),
        numpy.rint: _rounding(round),
        numpy.round: _round,
        numpy.around: _round,
        numpy.fabs: each(abs),
        numpy.sign: each(lambda x: traced(int(x > 0) - int(x < 0))),
        numpy.divide: each(operator.truediv, count=2),
        numpy.reciprocal: each(lambda x: 1 / x),
        numpy.float_power: each(operator.pow, count=2),
        numpy.logaddexp: each(_log_of_sum, count=2),
        numpy.isclose: _is_close,
        numpy.allclose: lambda *given, **more: bool(numpy.all(_is_close(*given, **more))),
        numpy.nan_to_num: _nan_to_num,
        numpy.linalg.solve: _solve,
        numpy.linalg.inv: lambda matrix: _solve(matrix, numpy.identity(len(matrix), int)),
        numpy.linalg.det: _determinant,
    }
    return table
