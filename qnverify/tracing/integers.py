"""NumPy's integers wrap round in silence. In a traced run they become Python's where they would."""

import operator
from collections.abc import Callable
from typing import Any

import numpy

from qnverify.tracing.numbers import Run, Traced, traced, users_line

GROWING = {
    "prod": 1,
    "cumprod": 1,
    "sum": 1,
    "cumsum": 1,
    "square": 1,
    "multiply": 2,
    "power": 2,
    "dot": 2,
}
"""NumPy's functions that can outgrow an integer type, each with the number of its operands."""


def _is_fixed_width(value: Any) -> bool:
    return isinstance(value, numpy.ndarray | numpy.integer) and value.dtype.kind in "iu"


def _unbounded(value: Any) -> Any:
    """A number or an array, with Python's integers in place of NumPy's."""
    array = numpy.asarray(value).astype(object)
    return array if array.ndim else array.item()


def unwrapped(operation: Callable[..., Any], *operands: Any) -> Any:
    """The operation's result, in Python's integers if NumPy's would be wrong."""
    try:
        result = operation(*operands)
    except OverflowError:
        # NumPy refuses a Python integer that its type cannot hold.
        if not any(map(_is_fixed_width, operands)):
            raise
        result = None
    if type(result) is Traced or (result is not None and not _is_fixed_width(result)):
        return result
    true_result = operation(*map(_unbounded, operands))
    if result is not None:
        is_right = numpy.array_equal(_unbounded(result), numpy.asarray(true_result, object))
        if is_right:
            return result
    if Run.wrapped is None:
        Run.wrapped = users_line()
    return true_result


def wide_factor(present: Any, factor: Any) -> Any:
    """The factor for `present *= factor`: as a traced number if the product would wrap round."""
    if not _is_fixed_width(present) and not _is_fixed_width(factor):
        return factor
    product = unwrapped(operator.mul, present, factor)
    return traced(factor) if type(product) is int else factor
