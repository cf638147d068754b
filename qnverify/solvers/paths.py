"""The way from what a call returns to one of its parts, as in `run.p[-1]`."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy

from qnverify.running.errors import InputError, quoted, suggestion

_TEXT = r'"(?:[^"\\]|\\.)*"'
_STEP = re.compile(
    rf"\.?(?P<name>[^\W\d][\w$]*)(?:\((?P<arguments>[\w\s,]*)\))?"
    rf"|\[(?:(?P<index>-?\d+)|(?P<text>{_TEXT})|'(?P<plain>[^']*)')\]"
)
_NUMBERED = re.compile(r"\d+")
HOLE = "\0"
"""Stands for the result in the spelling of a path."""


class UsageError(InputError):
    """The flags do not fit the code, or what it returned for one model."""


@dataclass(frozen=True)
class Step:
    """A place, or a key, attribute, column or method. A method may get some of our names."""

    key: str | int
    arguments: tuple[str, ...] = ()

    def __str__(self) -> str:
        if isinstance(self.key, int):
            return f"[{self.key}]"
        if not self.key.isidentifier():
            return f"[{json.dumps(self.key, ensure_ascii=False)}]"
        return f".{self.key}({', '.join(self.arguments)})" if self.arguments else f".{self.key}"


Path = tuple[Step, ...]


def path_text(path: Path) -> str:
    return "".join(map(str, path)).removeprefix(".")


@cache
def read_path(text: str) -> Path:
    """The steps of a path. Text that is none is one key, such as `mean wait`."""
    steps = []
    end = 0
    while found := _STEP.match(text, end):
        end = found.end()
        if found["name"]:
            given = (found["arguments"] or "").replace(",", " ").split()
            steps.append(Step(found["name"], tuple(given)))
        elif found["index"]:
            steps.append(Step(int(found["index"])))
        else:
            steps.append(Step(json.loads(found["text"]) if found["text"] else found["plain"]))
    return tuple(steps) if end == len(text) else (Step(text),)


def is_table(value: Any) -> bool:
    """Whether it is a frame or a series of pandas, which is never imported for this."""
    return hasattr(type(value), "iloc")


def fields_of(value: Any) -> dict[str, Any] | None:
    """The named parts of a dictionary, a frame, a named tuple or an object."""
    if isinstance(value, Mapping):
        return {str(key): entry for key, entry in value.items()}
    if is_table(value):
        is_named = value.ndim > 1 or all(isinstance(label, str) for label in value.index)
        return {str(key): entry for key, entry in value.items()} if is_named else None
    if isinstance(value, numpy.ndarray):
        return {name: value[name] for name in value.dtype.names or ()} or None
    for listing in ("_fields", "__dataclass_fields__", "__dict__"):
        if names := getattr(value, listing, None):
            public = [name for name in names if not name.startswith("_") and hasattr(value, name)]
            return {name: getattr(value, name) for name in public}
    return None


def labelled(value: Any) -> tuple[dict[str, Any], str] | None:
    """A table with one column of labels and one of numbers as a dictionary, with its spelling."""
    columns = fields_of(value) if isinstance(value, Mapping) or is_table(value) else None
    if columns is None or len(columns) != 2:
        return None
    (first, labels), (second, numbers) = ((key, entries_of(each)) for key, each in columns.items())
    if not labels or not numbers or not all(isinstance(label, str) for label in labels):
        return None
    table = dict(zip(labels, numbers, strict=False))
    # Labels that only number the rows are those of stations.
    if len(table) < 2 or entries_of(table) is not None:
        return None
    return table, f"dict(zip({HOLE}[{first!r}], {HOLE}[{second!r}]))"


def entries_of(value: Any) -> list[Any] | None:
    """The entries of a list or an array, or of a dictionary whose keys only number them."""
    if isinstance(value, Mapping):
        is_numbered = not any(isinstance(key, str) for key in value) or (
            len(value) > 1 and len({_NUMBERED.sub("#", str(key)) for key in value}) == 1
        )
        return list(value.values()) if is_numbered else None
    if fields_of(value) is not None:
        return None
    if isinstance(value, numpy.ndarray):
        return list(numpy.asarray(value)) if value.ndim else None
    is_sequence = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    return list(value) if is_sequence or is_table(value) else None


class Walker:
    """Follows paths from one result, and calls each method on the way only once.

    Parameters
    ----------
    result
        What the call returned.
    values
        By our names, for the methods that take some.
    exchange
        Gives what to call in a method's place.
    """

    def __init__(
        self,
        result: Any,
        values: Mapping[str, Any],
        exchange: Callable[[Any], Any] = lambda function: function,
    ) -> None:
        self._values = values
        self._exchange = exchange
        self.has_called = False
        """Whether a method has run, and so may have changed the result."""
        self._reached: dict[Path, tuple[Any, str]] = {(): (result, HOLE)}

    def value(self, path: Path) -> Any:
        return self._reach(path)[0]

    def spelling(self, path: Path) -> str:
        """The path as Python, with `HOLE` for the result."""
        return self._reach(path)[1]

    def _reach(self, path: Path) -> tuple[Any, str]:
        if path not in self._reached:
            parent, so_far = self._reach(path[:-1])
            value, spelling = self._step(parent, path[-1])
            self._reached[path] = value, spelling.replace(HOLE, so_far)
        return self._reached[path]

    def _step(self, parent: Any, step: Step) -> tuple[Any, str]:
        if isinstance(step.key, int):
            return _entry(parent, step.key)
        found = _member(parent, step.key)
        if found is None:
            return self._of_each(parent, step)
        value, spelling = found
        if not callable(value):
            return found
        self.has_called = True
        given = [self._values[name] for name in step.arguments]
        return self._exchange(value)(*given), f"{spelling}({', '.join(step.arguments)})"

    def _of_each(self, parent: Any, step: Step) -> tuple[Any, str]:
        """A key of each record in a list, or the columns of a list of lists."""
        is_mapping = isinstance(parent, Mapping)
        rows = list(parent.values()) if is_mapping else entries_of(parent)
        listed = f"{HOLE}.values()" if is_mapping else HOLE
        if rows and step.key == "T":
            columns = zip(*(entries_of(row) or [row] for row in rows), strict=False)
            return [list(column) for column in columns], f"list(zip(*{listed}))"
        if not rows or _member(rows[-1], str(step.key)) is None:
            known = fields_of(parent) or {}
            names = [*known, *(name for name in dir(parent) if not name.startswith("_"))]
            advice = suggestion(step.key, known if is_mapping else dict.fromkeys(names))
            raise UsageError(f"it has no {quoted(step.key)}; {advice}")
        parts = [self._step(row, step) for row in rows]
        return [
            value for value, _ in parts
        ], f"[{parts[-1][1].replace(HOLE, 'row')} for row in {listed}]"


def _member(parent: Any, name: str) -> tuple[Any, str] | None:
    """A key, a column or an attribute, with its spelling."""
    if isinstance(parent, Mapping) or is_table(parent):
        for key in parent.keys():  # noqa: SIM118, since a series runs over its values
            if str(key) == name:
                return parent[key], f"{HOLE}[{key!r}]"
        if (rows := labelled(parent)) and name in rows[0]:
            return rows[0][name], f"{rows[1]}[{name!r}]"
    elif name in (getattr(getattr(parent, "dtype", None), "names", None) or ()):
        return parent[name], f"{HOLE}[{name!r}]"
    # A property may raise, and that is the user's error and no missing name.
    if hasattr(type(parent), name) or hasattr(parent, name):
        is_built_in = type(parent) in (dict, list, tuple)
        return None if is_built_in else (getattr(parent, name), f"{HOLE}.{name}")
    return None


def _entry(parent: Any, index: int) -> tuple[Any, str]:
    try:
        if isinstance(parent, Mapping):
            return list(parent.values())[index], f"list({HOLE}.values())[{index}]"
        if is_table(parent):
            return parent.iloc[index], f"{HOLE}.iloc[{index}]"
        if numpy.isscalar(parent) and index in (0, -1):
            return parent, HOLE  # Octave and R write a list of one number as the number.
        return parent[index], f"{HOLE}[{index}]"
    except (IndexError, TypeError):
        raise UsageError(f"a {type(parent).__name__} in it has no entry [{index}]") from None
