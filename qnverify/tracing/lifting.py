"""How NumPy works on traced numbers: arrays of floats become object arrays.

Most of NumPy works on those as it is, and only needs its `dtype` and its result looked at.
"""

from collections.abc import Callable
from typing import Any

import numpy

from qnverify.tracing.integers import GROWING, unwrapped
from qnverify.tracing.numbers import Run, Traced, traced, users_line

FLOAT_TYPES = (float, numpy.float64, numpy.float32, numpy.float16, numpy.longdouble)
_traced_each = numpy.frompyfunc(traced, 1, 1)


def lifted(value: Any) -> Any:
    """A number or an array of numbers as traced ones, and anything else as it is."""
    if isinstance(value, numpy.ndarray) and value.dtype.kind in "biufO":
        return numpy.asarray(_traced_each(value), object)
    if isinstance(value, int | float | numpy.integer | numpy.floating):
        return traced(value)
    return value


def each(operation: Callable[..., Any], count: int = 1, kind: Any = object) -> Callable[..., Any]:
    """An operation on `count` traced numbers, made to work on arrays as NumPy's functions do.

    `kind` is the `dtype` of the result.
    """

    def call(*arguments: Any, out: Any = None, where: Any = True) -> Any:
        arrays = [lifted(numpy.asarray(argument)) for argument in arguments[:count]]
        elementwise = numpy.frompyfunc(operation, count, 1)
        result = numpy.asarray(elementwise(*arrays), kind)
        if out is None:
            return result[()]  # An array without dimensions becomes its one element.
        numpy.copyto(out, result, where=where)
        return out

    return call


def library(original: Callable[..., Any]) -> Callable[..., Any]:
    """A function or method of NumPy, made to give traced numbers where it would give floats."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        wants_floats = any(map(_is_float_type, (*arguments, *keywords.values())))
        if wants_floats:
            for given in (*arguments, *keywords.values()):
                note_width(given)
            arguments = tuple(map(_object_if_float_type, arguments))
            keywords = {key: _object_if_float_type(given) for key, given in keywords.items()}
        if original is numpy.empty:
            if wants_floats or "dtype" not in keywords:
                # An empty object array would be full of `None`.
                return _floats_lifted(numpy.zeros(*arguments, **keywords))
            return original(*arguments, **keywords)
        if getattr(original, "__name__", "") in GROWING:
            result = _call_without_wrapping(original, arguments, keywords)
        else:
            result = original(*arguments, **keywords)
        # An object array that is handed back must stay the same array, since it may be written to.
        is_traced_already = (
            isinstance(result, numpy.ndarray)
            and result.dtype == object
            and (not result.size or type(result.flat[0]) is Traced)
        )
        return result if is_traced_already else _floats_lifted(result)

    return call


def note_width(kind: Any) -> None:
    """Record the first float type narrower than binary64 that the user's code asks for."""
    if _is_float_type(kind) and numpy.dtype(kind).itemsize < 8 and Run.narrow is None:
        Run.narrow = (numpy.dtype(kind).name, users_line())


def _is_float_type(kind: Any) -> bool:
    """Whether an argument names a float type: as text, as a `dtype` or as a class."""
    if isinstance(kind, str):
        return kind in ("float", "float64", "float32", "double", "f8", "f4", "d")
    if isinstance(kind, numpy.dtype):
        return kind.kind == "f"
    return any(kind is known for known in FLOAT_TYPES)


def _object_if_float_type(argument: Any) -> Any:
    return object if _is_float_type(argument) else argument


def _floats_lifted(result: Any) -> Any:
    """NumPy's result, with traced numbers in place of its floats."""
    if type(result) is tuple:
        return tuple(map(_floats_lifted, result))
    may_hold_floats = isinstance(result, numpy.ndarray) and result.dtype.kind in "fO"
    if not may_hold_floats and not isinstance(result, float | numpy.floating):
        return result
    try:
        return lifted(result)
    except TypeError:  # It is an array of objects that are not numbers.
        return result


def _call_without_wrapping(
    original: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> Any:
    """Call one of `GROWING`, or an array's method of that name, so that no integer wraps round."""
    owner = getattr(original, "__self__", None)
    if isinstance(owner, numpy.ndarray):
        original = getattr(numpy, original.__name__)
        arguments = (owner, *arguments)
    count = GROWING[original.__name__]
    if len(arguments) < count:
        return original(*arguments, **keywords)

    def operation(*operands: Any) -> Any:
        return original(*operands, *arguments[count:], **keywords)

    return unwrapped(operation, *arguments[:count])
