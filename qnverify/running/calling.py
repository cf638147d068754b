"""The manners of the public functions: flags' names as keywords, and an `InputError` for a mistaken call."""

import functools
import inspect
import numbers
import os
import types
import typing
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from qnverify.running.errors import InputError, quoted, unknown

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
_ACCEPTED = {int: numbers.Integral, float: numbers.Real, str: str | os.PathLike}


class CallError(InputError, TypeError):
    """A keyword that does not exist, or a value of the wrong kind."""


def _fits(value: Any, annotation: Any) -> bool:
    """By the outermost type only. Any value can say yes or no."""
    origin = typing.get_origin(annotation) or annotation
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, part) for part in typing.get_args(annotation))
    if origin in (Any, bool, inspect.Parameter.empty) or not isinstance(origin, type):
        return True
    # What is only looped over may be left out, and any list will do for it.
    is_collection = origin.__module__ == "collections.abc" and origin.__name__ in (
        "Iterable",
        "Sequence",
    )
    return (
        value is None or hasattr(value, "__iter__")
        if is_collection
        else isinstance(value, _ACCEPTED.get(origin, origin))
    )


def checked(
    **aliases: str,
) -> Callable[[Callable[Parameters, Result]], Callable[Parameters, Result]]:
    """`aliases` lead from a flag's name to the parameter that it fills."""

    def decorate(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
        signature = inspect.signature(function)
        has_options = any(
            parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values()
        )

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Result:
            for alias in aliases.keys() & keywords.keys():
                if aliases[alias] in keywords:
                    raise CallError(
                        f"{function.__name__}: give {alias} or {aliases[alias]}, not both"
                    )
                keywords[aliases[alias]] = keywords.pop(alias)
            for keyword in () if has_options else keywords.keys() - signature.parameters.keys():
                raise CallError(
                    str(unknown("keyword", keyword, signature.parameters, function.__name__))
                )
            for name, value in [
                *zip(signature.parameters, arguments, strict=False),
                *keywords.items(),
            ]:
                if name in signature.parameters and not _fits(
                    value, signature.parameters[name].annotation
                ):
                    raise CallError(f"{function.__name__}: {name} cannot be {quoted(value)}")
            return function(*arguments, **keywords)

        return call

    return decorate
