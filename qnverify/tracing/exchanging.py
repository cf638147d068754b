"""What rewritten code calls in place of each function: its rewritten copy, or a stand-in."""

import functools
import sys
from collections.abc import Callable
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType, NoneType
from typing import Any

import numpy

from qnverify.tracing.lifting import library
from qnverify.tracing.numbers import Run, is_users
from qnverify.tracing.rewriting import REWRITTEN, rewritten_copy
from qnverify.tracing.scipy_stand_ins import scipy_stand_in
from qnverify.tracing.stand_ins import LOG_ADD, stand_ins


def callee(original: Any) -> Any:
    """What to call in place of `original`, which may be anything that the user's code calls."""
    if type(original) is FunctionType and id(original.__code__) in REWRITTEN:
        return original
    if type(original) is MethodType:
        stand_in = scipy_stand_in(original)
        if stand_in is not None:
            return stand_in
        kind: Any = type(original.__self__)
        _rewrite_in_place(kind)
        return MethodType(callee(original.__func__), original.__self__)
    if type(original) is BuiltinMethodType:
        # A built-in function has this type too, and belongs to its module or to nothing.
        owner = original.__self__
        if not isinstance(owner, ModuleType | NoneType):
            if isinstance(owner, numpy.ndarray) and original.__name__ == "round":
                return functools.partial(callee(numpy.round), owner)
            if owner is numpy.logaddexp:
                return getattr(LOG_ADD, original.__name__)
            if isinstance(owner, numpy.ndarray | numpy.ufunc):
                return library(original)
            return original
    try:
        return _looked_up(original)
    except TypeError:  # It has no hash, and so is in no table.
        return _exchanged(original)


@functools.cache
def _looked_up(original: Any) -> Any:
    """What to call in place of anything that has a hash, but is no bound method."""
    return stand_ins().get(original) or scipy_stand_in(original) or _exchanged(original)


def _exchanged(original: Any) -> Any:
    """What to call in place of something that has no stand-in of its own."""
    if _is_users_function(original):
        if id(original.__code__) in REWRITTEN:
            return original
        return _copy_if_readable(original)

    # These call a function for the user, so that function must be exchanged in its turn.
    if original in (map, functools.reduce, numpy.vectorize):
        return lambda function, *more, **keywords: original(callee(function), *more, **keywords)
    if isinstance(original, functools.partial):
        return functools.partial(callee(original.func), *original.args, **original.keywords)
    if hasattr(original, "cache_info"):
        inner = callee(original.__wrapped__)
        if inner is not original.__wrapped__:
            return functools.cache(inner)

    package = _package_of(original)
    is_standard = package in sys.stdlib_module_names
    if isinstance(original, type):
        _rewrite_in_place(original)
        return original
    call_method: Any = vars(type(original)).get("__call__")
    if _is_users_function(call_method):
        return MethodType(callee(call_method), original)
    if package == "numpy" and _is_exported_by_numpy(original):
        return library(original)
    if is_standard and package not in ("math", "statistics"):
        return original
    return _compiled(original)


def _is_users_function(thing: Any) -> bool:
    return isinstance(thing, FunctionType) and is_users(thing.__code__.co_filename)


def _copy_if_readable(function: FunctionType) -> FunctionType:
    """The rewritten copy, or else the function itself, which the run then records as unread."""
    copy = rewritten_copy(function)
    if copy is not None:
        return copy
    code = function.__code__
    if code.co_name != "__init__":
        Run.unread = f"{code.co_filename}:{code.co_firstlineno}"
    return function


def _package_of(thing: Any) -> str:
    """The top-level package that defines it, or else the one that defines its type."""
    module = getattr(thing, "__module__", None) or type(thing).__module__
    return str(module).partition(".")[0]


def _is_exported_by_numpy(thing: Any) -> bool:
    return vars(numpy).get(getattr(thing, "__name__", "")) is thing


@functools.cache
def _rewrite_in_place(kind: type) -> None:
    """Give a class of the user's, and its bases, rewritten copies of what runs without a call.

    Those are its constructor, its operators and its properties.
    """
    for base in kind.__mro__:
        for name, member in list(vars(base).items()):
            if isinstance(member, property) and _is_users_function(member.fget):
                setattr(base, name, member.getter(callee(member.fget)))
            elif isinstance(member, functools.cached_property) and _is_users_function(member.func):
                member.func = callee(member.func)
            elif name.startswith("__") and _is_users_function(member) and _has_source(member):
                setattr(base, name, callee(member))


def _has_source(function: FunctionType) -> bool:
    """A dataclass's own methods have none, and compute nothing."""
    return function.__code__.co_filename != "<string>"


def _compiled(original: Any) -> Callable[..., Any]:
    """A function that can be neither rewritten nor replaced, watched for floats in its result.

    Whatever it returns in floats, it computed in floats.
    """

    def call(*arguments: Any, **keywords: Any) -> Any:
        result = original(*arguments, **keywords)
        parts = result if isinstance(result, tuple) else [result]
        if any(map(_holds_floats, parts)):
            name = getattr(original, "__name__", "a function")
            Run.leaked(f"{name} computes in floats of its own")
        return result

    return call


def _holds_floats(value: Any) -> bool:
    if isinstance(value, float):
        return True
    dtype = getattr(value, "dtype", None)
    return getattr(dtype, "kind", "") == "f"
