"""All the numbers in what a call returns, as plain data. This runs in the solver's process.

A layout is a number, a list of layouts, `None` for what holds no number, or a dictionary. That has
either the `fields` by their steps, or the `error` that a method raised, or says that a method
`is_uncalled` or `is_step`: one that returns nothing new, and so must have changed the object.
"""

import functools
import inspect
import numbers
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy

from qnverify.solvers.languages.bridge import RemoteFunction
from qnverify.solvers.paths import (
    Path,
    Step,
    Walker,
    entries_of,
    fields_of,
    is_table,
    labelled,
    read_path,
)
from qnverify.solvers.reading.naming import is_adder, is_setter, may_be_called

_DEEPEST = 5
_DEEPEST_METHOD = 1
_LONGEST_LIST = 200
_MOST_PARTS = 5000


def layout(walk: Callable[[], Walker], methods: Sequence[str]) -> Any:
    """That of a call's result. `walk` runs the call, and `methods` are steps with arguments."""
    return _Explorer(walk, methods).layout(walk(), ())


class _Explorer:
    def __init__(self, walk: Callable[[], Walker], methods: Sequence[str]) -> None:
        self._walk = walk
        self._methods = [read_path(text)[0] for text in methods]
        self._parts = 0

    def layout(self, walker: Walker, path: Path) -> Any:
        self._parts += 1
        if len(path) > _DEEPEST or self._parts > _MOST_PARTS:
            return None
        try:
            value = walker.value(path)
        except Exception as error:
            return {"error": f"{type(error).__name__}: {error}"}
        if (number := _number(value)) is not None:
            return number
        if (entries := entries_of(value)) is not None:
            places = list(range(len(entries)))
            # Of a long list, only the ends can be anything that we know.
            del places[_LONGEST_LIST // 2 : -_LONGEST_LIST // 2]
            numbers = [_number(entries[place]) for place in places]
            if None not in numbers:
                return numbers
            return [self.layout(walker, (*path, Step(place))) for place in places]
        fields = {
            str(step): self._member(walker, path, step, thing) for step, thing in _members(value)
        }
        for step in self._methods if not path else ():
            fields[str(step)] = self.layout(self._walk(), (step,))
            fields.pop(str(Step(step.key)), None)
        return {"fields": fields} if fields else None

    def _member(self, walker: Walker, path: Path, step: Step, method: Any) -> Any:
        if method is None:
            return self.layout(walker, (*path, step))
        if len(path) > _DEEPEST_METHOD or is_setter(str(step.key)) or is_adder(str(step.key)):
            return None
        if _needs_arguments(method) or not may_be_called(str(step.key)):
            return {"is_uncalled": True}
        # Each method gets an object of its own, so that none leans on another's traces.
        fresh = self._walk()
        with suppress(Exception):
            value = fresh.value((*path, step))
            if value is None or value is fresh.value(path):
                return {"is_step": True}
        return self.layout(fresh, (*path, step))


def _number(value: Any) -> float | None:
    """The value as a float, if it is one real number or the text of one."""
    if isinstance(value, numpy.ndarray) and not value.ndim:
        value = value.item()
    is_number = isinstance(value, numbers.Real | Decimal | str) or hasattr(value, "_mpf_")
    if is_number and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            return float(value)
    return None


def _members(value: Any) -> list[tuple[Step, Any]]:
    """An object's public parts, each with itself if it is a method. The methods come last."""
    if callable(value) and (isinstance(value, type) or inspect.isroutine(value)):
        return []
    if rows := labelled(value):
        return [(Step(label), None) for label in rows[0]]
    members: dict[str, Any] = {}
    for name, part in (fields_of(value) or {}).items():
        is_getter = isinstance(part, RemoteFunction) and part.is_getter
        members[name] = part if callable(part) and not is_getter else None
    for kind in () if isinstance(value, Mapping) or is_table(value) else type(value).__mro__:
        if kind.__module__.partition(".")[0] in (*sys.stdlib_module_names, "numpy"):
            continue
        for name, part in vars(kind).items():
            if name.startswith("_") or name in members:
                continue
            if isinstance(part, functools.cached_property) or inspect.isdatadescriptor(part):
                members[name] = None
            elif callable(part) and not isinstance(part, type | staticmethod):
                members[name] = getattr(value, name)
    return sorted(
        ((Step(name), part) for name, part in members.items()), key=lambda pair: bool(pair[1])
    )


def _needs_arguments(method: Any) -> bool:
    if isinstance(method, RemoteFunction):
        return method.required > 0
    try:
        inspect.signature(method).bind()
    except (TypeError, ValueError):
        return True
    return False
