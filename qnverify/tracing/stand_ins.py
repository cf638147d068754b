"""What solvers use of NumPy and `math`, for traced numbers. Arrays of floats become object arrays.

Most of NumPy works on those as it is, and only needs its `dtype` and its result looked at.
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

from qnverify.tracing.integers import GROWING, unwrapped
from qnverify.tracing.numbers import Run, Traced, function, traced, users_line

FLOAT_TYPES = (float, numpy.float64, numpy.float32, numpy.float16, numpy.longdouble)
_traced_each = numpy.frompyfunc(traced, 1, 1)


def lifted(value: Any) -> Any:
    """A number or an array of numbers as ours, and anything else as it is."""
    if isinstance(value, numpy.ndarray) and value.dtype.kind in "biufO":
        return numpy.asarray(_traced_each(value), object)
    return (
        traced(value) if isinstance(value, int | float | numpy.integer | numpy.floating) else value
    )


def _is_float_type(kind: Any) -> bool:
    if isinstance(kind, str):
        return kind in ("float", "float64", "float32", "double", "f8", "f4", "d")
    return (
        kind.kind == "f"
        if isinstance(kind, numpy.dtype)
        else any(kind is known for known in FLOAT_TYPES)
    )


def _note_width(kind: Any) -> None:
    if _is_float_type(kind) and numpy.dtype(kind).itemsize < 8:
        Run.narrow = Run.narrow or (numpy.dtype(kind).name, users_line())


def _floats_lifted(result: Any) -> Any:
    if type(result) is tuple:
        return tuple(map(_floats_lifted, result))
    is_float = isinstance(result, numpy.ndarray) and result.dtype.kind in "fO"
    try:
        return lifted(result) if is_float or isinstance(result, float | numpy.floating) else result
    except TypeError:
        return result


def _growing(original: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """A product or a sum, as a function or as an array's method."""
    if isinstance(owner := getattr(original, "__self__", None), numpy.ndarray):
        original = getattr(numpy, original.__name__)
        arguments = (owner, *arguments)
    count = GROWING[original.__name__]
    if len(arguments) < count:
        return original(*arguments, **keywords)
    return unwrapped(
        lambda *operands: original(*operands, *arguments[count:], **keywords), *arguments[:count]
    )


def library(original: Callable[..., Any]) -> Callable[..., Any]:
    """A function or method of NumPy."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        wants_floats = any(map(_is_float_type, (*arguments, *keywords.values())))
        if wants_floats:
            for given in (*arguments, *keywords.values()):
                _note_width(given)
            arguments = tuple(object if _is_float_type(given) else given for given in arguments)
            keywords = {
                key: object if _is_float_type(given) else given for key, given in keywords.items()
            }
        if original is numpy.empty:
            return (
                _floats_lifted(numpy.zeros(*arguments, **keywords))
                if wants_floats or "dtype" not in keywords
                else original(*arguments, **keywords)
            )
        if getattr(original, "__name__", "") in GROWING:
            result = _growing(original, arguments, keywords)
        else:
            result = original(*arguments, **keywords)
        # An object array that is handed back must stay the same array, since it may be written to.
        is_view = (
            isinstance(result, numpy.ndarray)
            and result.dtype == object
            and (not result.size or type(result.flat[0]) is Traced)
        )
        return result if is_view else _floats_lifted(result)

    return call


def each(operation: Callable[..., Any], count: int = 1, kind: Any = object) -> Callable[..., Any]:
    def call(*arguments: Any, out: Any = None, where: Any = True) -> Any:
        arrays = [lifted(numpy.asarray(argument)) for argument in arguments[:count]]
        result = numpy.asarray(numpy.frompyfunc(operation, count, 1)(*arrays), kind)
        if out is not None:
            numpy.copyto(out, result, where=where)
        return out if out is not None else result[()]

    return call


def _is_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, **_: Any) -> Any:
    return each(
        lambda x, y: x == y or (y.is_finite() and abs(x - y) <= abs(y) * rtol + atol), 2, bool
    )(a, b)


def _log_of_sum(*logs: Any) -> Any:
    largest = traced(max(logs, default=-math.inf))
    if not largest.is_finite():
        return largest
    return largest + _log(sum(_exp(log - largest) for log in logs))


LOG_ADD = numpy.frompyfunc(_log_of_sum, 2, 1)
"""`numpy.logaddexp`, with its `reduce` and `accumulate`."""


def log_sum(logs: Any, axis: int | None = None) -> Any:
    logs = lifted(numpy.asarray(logs))
    return _log_of_sum(*logs.flat) if axis is None else LOG_ADD.reduce(logs, axis)


def _eliminated(matrix: Any, right: Any) -> tuple[Any, Any]:
    """The solution and the determinant, with partial pivoting as in LAPACK."""
    size, determinant = len(matrix), traced(1)
    if numpy.shape(matrix) != (size, size):
        raise numpy.linalg.LinAlgError("Last 2 dimensions of the array must be square")
    rows = lifted(numpy.column_stack([matrix, right]))
    for column in range(size):
        pivot = column + int(numpy.argmax(abs(rows[column:, column])))
        rows[[column, pivot]], determinant = (
            rows[[pivot, column]],
            determinant * rows[pivot, column] * (1 if pivot == column else -1),
        )
        if not determinant:
            return None, determinant
        rows[column] = rows[column] / rows[column, column]
        for other in (other for other in range(size) if other != column and rows[other, column]):
            rows[other] = rows[other] - rows[column] * rows[other, column]
    return rows[:, size:].reshape(numpy.shape(right)), determinant


def _solve(matrix: Any, right: Any) -> Any:
    if (solution := _eliminated(matrix, right)[0]) is None:
        raise numpy.linalg.LinAlgError("Singular matrix")
    return solution


def _exponent(x: Traced) -> int:
    if not x or not x.is_finite():
        return 0
    above, below = map(int, abs(x).point.as_integer_ratio())
    guess = above.bit_length() - below.bit_length()
    return guess + (Fraction(above, below) >= Fraction(2) ** guess)


def _limits(*_: Any) -> Any:
    tiny = traced(Fraction(1, 2**1022))
    largest, eps = traced(sys.float_info.max), traced(Fraction(2, 2**Run.kind.bits))
    return SimpleNamespace(
        eps=eps, resolution=eps * 4, tiny=tiny, smallest_normal=tiny, max=largest, min=-largest
    )


def _to_float(value: Any = 0) -> Any:
    if isinstance(value, str):
        return traced(float(value))
    if isinstance(value, numpy.ndarray | list | tuple):
        return (
            lifted(numpy.asarray(value))
            if numpy.size(value) != 1
            else traced(numpy.asarray(value).flat[0])
        )
    return traced(
        value
        if isinstance(value, Traced | int | Fraction | numpy.number | numpy.bool_)
        else float(value)
    )


def _cast(kind: Any, value: Any = 0) -> Any:
    _note_width(kind)
    return _to_float(value)


def _is_instance(value: Any, kinds: Any) -> bool:
    return isinstance(value, kinds) or (
        type(value) is Traced and isinstance(numpy.float64(0), kinds)
    )


def _scaled(x: Any, power: Any) -> Any:
    return traced(x) * Fraction(2) ** int(power)


def _rounding(operation: Callable[[Traced], int]) -> Callable[..., Any]:
    return each(lambda x: traced(operation(x)) if x.is_finite() else x)


def factorial(n: Traced) -> Traced:
    return (
        traced(math.factorial(int(n)) if n >= 0 else 0)
        if n.is_integer()
        else function("gamma")(n + 1)
    )


_log, _exp = function("log"), function("exp")
_ELEMENTARY = ("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "sinh", "cosh", "tanh")
_TESTS: dict[str, Callable[[Traced], Any]] = {
    "isfinite": Traced.is_finite,
    "isnan": lambda x: x != x,
    "isinf": lambda x: x == x and not x.is_finite(),
}


@functools.cache
def stand_ins() -> dict[Any, Callable[..., Any]]:
    """By the function that each stands in for."""
    table: dict[Any, Callable[..., Any]] = {
        kind: functools.partial(_cast, kind) for kind in FLOAT_TYPES
    }
    for name in _ELEMENTARY:
        table |= {getattr(math, name): function(name), getattr(numpy, name): each(function(name))}
    for name, test in _TESTS.items():
        table |= {
            getattr(math, name): each(test, 1, bool),
            getattr(numpy, name): each(test, 1, bool),
        }
    table |= {
        isinstance: _is_instance,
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
        math.frexp: lambda x: (_scaled(x, -_exponent(traced(x))), _exponent(traced(x))),
        numpy.ldexp: each(_scaled, 2),
        numpy.frexp: lambda x: (
            each(lambda y: _scaled(y, -_exponent(y)))(x),
            each(_exponent, 1, int)(x),
        ),
        numpy.finfo: _limits,
        numpy.floor: _rounding(math.floor),
        numpy.ceil: _rounding(math.ceil),
        numpy.rint: _rounding(round),
        numpy.fabs: each(abs),
        numpy.sign: each(lambda x: traced(int(x > 0) - int(x < 0))),
        numpy.divide: each(operator.truediv, 2),
        numpy.reciprocal: each(lambda x: 1 / x),
        numpy.float_power: each(operator.pow, 2),
        numpy.logaddexp: each(_log_of_sum, 2),
        numpy.isclose: _is_close,
        numpy.allclose: lambda *given, **more: bool(numpy.all(_is_close(*given, **more))),
        numpy.nan_to_num: lambda x, nan=0, **_: each(lambda y: traced(nan) if y != y else y)(x),
        numpy.linalg.solve: _solve,
        numpy.linalg.inv: lambda matrix: _solve(matrix, numpy.identity(len(matrix), int)),
        numpy.linalg.det: lambda matrix: _eliminated(matrix, numpy.zeros(len(matrix), int))[1],
    }
    for rounds in (numpy.round, numpy.around):
        table[rounds] = lambda x, decimals=0: (
            x if numpy.asarray(x).dtype.kind in "iu" else each(lambda y: round(y, decimals))(x)
        )
    return table
