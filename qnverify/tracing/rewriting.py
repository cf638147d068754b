"""Copies of the user's functions, compiled from their source with four changes.

A float literal and a quotient become traced numbers, a product of NumPy's integers does not wrap round, and whatever is
called is first exchanged for its own copy or its stand-in. A copy shares the original's globals and closure, and keeps
its line numbers.
"""

import ast
import builtins
import copy
import functools
import linecache
import operator
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from types import BuiltinMethodType, CodeType, FunctionType, MethodType
from typing import Any

import numpy

from qnverify.tracing.integers import unwrapped, wide_factor
from qnverify.tracing.numbers import Run, is_users, traced
from qnverify.tracing.scipy_stand_ins import scipy_stand_in
from qnverify.tracing.stand_ins import LOG_ADD, library, lifted, stand_ins


def _through(hook: str, *arguments: ast.expr) -> ast.Call:
    return ast.copy_location(
        ast.Call(ast.Name(f"__qnverify_{hook}__", ast.Load()), list(arguments), []), arguments[0]
    )


_OPERATORS: dict[type, str] = {
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Mult: "multiply",
    ast.Add: "add",
}


def _is_plain(target: ast.expr) -> bool:
    """Whether it can be evaluated twice, because it calls nothing but our own hooks for operators."""
    hooks = {f"__qnverify_{name}__" for name in _OPERATORS.values()}
    calls = (node for node in ast.walk(target) if isinstance(node, ast.Call))
    return all(getattr(call.func, "id", None) in hooks for call in calls)


class _Rewriter(ast.NodeTransformer):
    def visit(self, node: Any) -> Any:
        if isinstance(node, ast.pattern):
            return node
        self.generic_visit(node)
        if isinstance(node, ast.Constant) and type(node.value) is float:
            return _through("literal", node)
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            return _through(_OPERATORS[type(node.op)], node.left, node.right)
        if (
            isinstance(node, ast.AugAssign)
            and isinstance(node.op, ast.Mult)
            and _is_plain(node.target)
        ):
            present = copy.copy(node.target)
            present.ctx = ast.Load()
            node.value = _through("factor", present, node.value)
        if isinstance(node, ast.AugAssign) and isinstance(node.op, ast.Div):
            node.value = _through("lifted", node.value)
        if isinstance(node, ast.Call):
            node.func = _through("callee", node.func)
        return node


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _nested(constant) if isinstance(constant, CodeType) else ()


_rewritten: set[int] = set()
"""The identities of the code objects that are ours already."""


@functools.cache
def _codes(filename: str) -> list[CodeType]:
    try:
        tree = _Rewriter().visit(ast.parse("".join(linecache.getlines(filename))))
        codes = list(
            _nested(compile(ast.fix_missing_locations(tree), filename, "exec", dont_inherit=True))
        )
    except SyntaxError:
        return []
    _rewritten.update(map(id, codes))
    return codes


def _copy(function: FunctionType) -> FunctionType | None:
    def key(code: CodeType) -> tuple[Any, ...]:
        return (
            code.co_name,
            code.co_firstlineno,
            code.co_freevars,
            code.co_varnames[: code.co_argcount],
        )

    matches = [
        code
        for code in _codes(function.__code__.co_filename)
        if key(code) == key(function.__code__)
    ]
    if len(matches) != 1:
        return None
    twin = FunctionType(
        matches[0], function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


def _compiled(original: Any) -> Callable[..., Any]:
    """Whatever it returns in floats, it computed in floats."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        result = original(*arguments, **keywords)
        parts = result if isinstance(result, tuple) else [result]
        if any(
            isinstance(part, float) or getattr(getattr(part, "dtype", None), "kind", "") == "f"
            for part in parts
        ):
            Run.leaked(
                f"{getattr(original, '__name__', 'a function')} computes in floats of its own"
            )
        return result

    return call


def _constructed(kind: Any, *arguments: Any, **keywords: Any) -> Any:
    instance = kind.__new__(kind)
    callee(kind.__init__)(instance, *arguments, **keywords)
    return instance


@functools.cache
def _exchanged(original: Any) -> Any:
    if stand_in := stand_ins().get(original) or scipy_stand_in(original):
        return stand_in
    if original in (map, functools.reduce, numpy.vectorize):
        return lambda function, *more, **keywords: original(callee(function), *more, **keywords)
    if isinstance(original, FunctionType) and is_users(original.__code__.co_filename):
        if (twin := _copy(original)) is None and original.__code__.co_name != "__init__":
            Run.unread = f"{original.__code__.co_filename}:{original.__code__.co_firstlineno}"
        return twin or original
    if isinstance(original, functools.partial):
        return functools.partial(callee(original.func), *original.args, **original.keywords)
    if (
        hasattr(original, "cache_info")
        and (inner := callee(original.__wrapped__)) is not original.__wrapped__
    ):
        return functools.cache(inner)
    package = str(getattr(original, "__module__", None) or type(original).__module__).partition(
        "."
    )[0]
    if isinstance(original, type):
        kind: Any = original
        is_plain = kind.__new__ is object.__new__ and isinstance(
            vars(kind).get("__init__"), FunctionType
        )
        return (
            functools.partial(_constructed, original)
            if is_plain and package not in (*sys.stdlib_module_names, "numpy")
            else original
        )
    if isinstance(own := vars(type(original)).get("__call__"), FunctionType) and is_users(
        own.__code__.co_filename
    ):
        return MethodType(callee(own), original)
    if package == "numpy" and id(vars(numpy).get(getattr(original, "__name__", ""))) == id(
        original
    ):
        return library(original)
    return (
        original
        if package in sys.stdlib_module_names and package not in ("math", "statistics")
        else _compiled(original)
    )


def callee(original: Any) -> Any:
    """What to call in its place."""
    if type(original) is FunctionType and id(original.__code__) in _rewritten:
        return original
    if type(original) is MethodType:
        if law := scipy_stand_in(original):
            return law
        return MethodType(callee(original.__func__), original.__self__)
    if type(original) is BuiltinMethodType and not isinstance(
        original.__self__, type(sys) | type(None)
    ):
        owner = original.__self__
        if isinstance(owner, numpy.ndarray) and original.__name__ == "round":
            return functools.partial(callee(numpy.round), owner)
        if owner is numpy.logaddexp:
            return getattr(LOG_ADD, original.__name__)
        return library(original) if isinstance(owner, numpy.ndarray | numpy.ufunc) else original
    try:
        return _exchanged(original)
    except TypeError:  # It has no hash.
        return _exchanged.__wrapped__(original)


def _divide(left: Any, right: Any) -> Any:
    # Python rounds a quotient of two integers once, however long they are.
    return (
        traced(Fraction(left, right))
        if type(left) is type(right) is int and right
        else left / lifted(right)
    )


def _combined(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    # A library's constant, such as math.pi, is still a float.
    return unwrapped(
        operation,
        traced(left) if type(left) is float else left,
        traced(right) if type(right) is float else right,
    )


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, int) and exponent < 0:
        return lifted(base) ** exponent
    return unwrapped(operator.pow, base, exponent)


def install_hooks() -> None:
    """They go among the built-ins, so that no module of the user's gains a name."""
    literal = functools.cache(
        lambda value: traced(Fraction(repr(value)) if value < float("inf") else value)
    )
    hooks = {
        "literal": literal,
        "add": functools.partial(_combined, operator.add),
        "multiply": functools.partial(_combined, operator.mul),
        "factor": wide_factor,
        "divide": _divide,
        "power": _power,
        "lifted": lifted,
        "callee": callee,
    }
    vars(builtins).update({f"__qnverify_{name}__": hook for name, hook in hooks.items()})
