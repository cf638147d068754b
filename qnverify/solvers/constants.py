"""The numbers in a solver's own source. At a threshold among them, its behaviour may change."""

import functools
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from qnverify.tracing.numbers import is_users

MOST_CONSTANTS = 16
_MOST_FUNCTIONS = 60
_MOST_SCRIPT_BYTES = 200_000
_LARGEST = 1e30
_EVERYWHERE = (0, 0.5, 1, 2)
"""These are in every formula, and in the search already."""
_NUMBER = re.compile(r"(?<![\w.%])(?:\d{1,18}\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?(?![\w.])")


def _telling(numbers: Iterable[float]) -> list[float]:
    """The first few different magnitudes that a model could have."""
    sizes = [abs(number) for number in numbers]
    in_range = [size for size in sizes if 1 / _LARGEST <= size <= _LARGEST]
    kept = [float(size) for size in in_range if size not in _EVERYWHERE]
    return list(dict.fromkeys(kept))[:MOST_CONSTANTS]


def constants_of_function(function: Any) -> list[float]:
    """The numbers in its code, its defaults, and the user's functions and globals that it names."""
    waiting = [function]
    seen: dict[int, Any] = {}
    numbers = []
    functions = 0
    while waiting and functions < _MOST_FUNCTIONS:
        value = waiting.pop(0)
        if type(value) in (int, float):
            numbers.append(value)
        elif id(value) not in seen:
            seen[id(value)] = value
            if isinstance(value, FunctionType):
                functions += 1
            with suppress(Exception):  # A user's object may raise at any attribute.
                waiting += list(_parts(value))
    return _telling(numbers)


def _parts(value: Any) -> Iterator[Any]:
    """What a value holds or leads to."""
    if isinstance(value, tuple | list | frozenset | set) and len(value) < 100:
        yield from value
    elif isinstance(value, functools.partial):
        yield from (value.func, *value.args, *value.keywords.values())
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, FunctionType):
        yield from _function_parts(value)
    elif isinstance(value, type):
        yield from value.__bases__
        for name, member in vars(value).items():
            if name.endswith("init__") or not name.startswith("__"):
                yield member
    elif isinstance(value, property):
        yield value.fget
    elif callable(value) and not isinstance(value, ModuleType):
        yield getattr(value, "__wrapped__", type(value).__call__)


def _function_parts(function: FunctionType) -> Iterator[Any]:
    if not is_users(function.__code__.co_filename):
        return
    names: list[str] = []
    codes = [function.__code__]
    for code in codes:
        names += code.co_names
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        yield from code.co_consts
    yield from function.__defaults__ or ()
    yield from (function.__kwdefaults__ or {}).values()
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    for value in named:
        if not isinstance(value, ModuleType):
            yield value
        elif is_users(getattr(value, "__file__", None) or "<frozen"):
            yield from (vars(value)[name] for name in names if name in vars(value))


def constants_of_command(arguments: Iterable[str]) -> list[float]:
    """The numbers in those of its arguments that are scripts: small files of text."""
    numbers: list[float] = []
    for argument in arguments:
        with suppress(OSError, ValueError):
            if os.path.isfile(argument) and os.path.getsize(argument) <= _MOST_SCRIPT_BYTES:
                with open(argument, encoding="utf-8") as script:
                    numbers += map(float, _NUMBER.findall(script.read()))
    return _telling(numbers)
