"""The functions that rewritten code calls in place of its literals, operators and callees."""

import builtins
import functools
import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from qnverify.tracing.exchanging import callee
from qnverify.tracing.integers import unwrapped, wide_factor
from qnverify.tracing.lifting import lifted
from qnverify.tracing.numbers import Traced, traced
from qnverify.tracing.rewriting import hook_name


def install_hooks() -> None:
    """Put the hooks among the built-ins, so that no module of the user's gains a name."""
    hooks = {
        # The cache is new for each run, since its numbers are of that run's kind.
        "literal": functools.cache(_literal),
        "add": functools.partial(_combined, operator.add),
        "multiply": functools.partial(_combined, operator.mul),
        "factor": wide_factor,
        "divide": _divide,
        "power": _power,
        "lifted": lifted,
        "callee": callee,
    }
    for name, hook in hooks.items():
        setattr(builtins, hook_name(name), hook)


def _literal(value: float) -> Traced:
    """A float literal as the decimal that it prints as, so that 0.1 is one tenth."""
    if value < math.inf:
        return traced(Fraction(repr(value)))
    return traced(value)


def _combined(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """A sum or a product, with no float in it and no integer that wraps round."""
    # A library's constant, such as math.pi, is still a float.
    if type(left) is float:
        left = traced(left)
    if type(right) is float:
        right = traced(right)
    return unwrapped(operation, left, right)


def _divide(left: Any, right: Any) -> Any:
    if type(left) is int and type(right) is int and right != 0:
        # Python rounds a quotient of two integers once, however long they are.
        return traced(Fraction(left, right))
    return left / lifted(right)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, int) and exponent < 0:
        # Python's result would be a float, even for a whole base.
        return lifted(base) ** exponent
    return unwrapped(operator.pow, base, exponent)
