"""The manners of public functions: flags' names as keywords, and clear errors for a bad call."""

import functools
import inspect
import numbers
import os
import types
import typing
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ParamSpec, TypeVar

from qnverify.running.errors import InputError, quoted, unknown

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
_ACCEPTED = {int: numbers.Integral, float: numbers.Real, str: str | os.PathLike}


class CallError(InputError, TypeError):
    """A keyword that does not exist, or a value of the wrong kind."""


def _fits(value: Any, annotation: Any) -> bool:
    """Whether a value suits an annotation, by its outermost type. Any value can say yes or no."""
    origin = typing.get_origin(annotation) or annotation
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, part) for part in typing.get_args(annotation))
    if origin in (Any, bool, inspect.Parameter.empty) or not isinstance(origin, type):
        return True
    if origin in (Iterable, Sequence):
        # What is only looped over may be left out, and any list will do for it.
        return value is None or hasattr(value, "__iter__")
    return isinstance(value, _ACCEPTED.get(origin, origin))


def _require_fit(
    name: str,
    signature: inspect.Signature,
    arguments: Sequence[Any],
    keywords: dict[str, Any],
) -> None:
    """Raise `CallError` for a keyword that the function lacks, or a value of the wrong kind."""
    parameters = signature.parameters
    has_options = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    for keyword in keywords:
        if keyword not in parameters and not has_options:
            raise CallError(str(unknown("keyword", keyword, parameters, name)))
    by_place = zip(parameters, arguments, strict=False)
    for parameter, value in [*by_place, *keywords.items()]:
        if parameter in parameters and not _fits(value, parameters[parameter].annotation):
            raise CallError(f"{name}: {parameter} cannot be {quoted(value)}")


def checked(
    **aliases: str,
) -> Callable[[Callable[Parameters, Result]], Callable[Parameters, Result]]:
    """The decorator of a public function. `aliases` lead from a flag's name to its parameter."""

    def decorate(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
        signature = inspect.signature(function)
        name = function.__name__

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Result:
            for alias in aliases.keys() & keywords.keys():
                if aliases[alias] in keywords:
                    raise CallError(f"{name}: give {alias} or {aliases[alias]}, not both")
                keywords[aliases[alias]] = keywords.pop(alias)
            _require_fit(name, signature, arguments, keywords)
            return function(*arguments, **keywords)

        return call

    return decorate
