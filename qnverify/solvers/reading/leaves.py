"""From the layouts of a call on several probes to its outputs, each with its name and numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy

from qnverify.solvers.paths import Path, Step, read_path
from qnverify.solvers.reading.naming import Name, output_name
from qnverify.solvers.reading.probes import Probe

_MOST_PARTS = 12


@dataclass(frozen=True)
class Leaf:
    """One output.

    Attributes
    ----------
    arrays
        For each probe its numbers, without axes of length one; `None` where it gave none.
    label
        What the user calls it, if not by its path.
    whole
        The path of the list that it is an entry of, where the list may hold anything.
    is_last
        Whether it is the last entry of a series by population or by servers.
    fault
        Why it has no numbers, such as the error that its method raised.
    """

    path: Path
    name: Name
    arrays: tuple[Any, ...] = ()
    label: str = ""
    whole: Path | None = None
    is_last: bool = False
    fault: str | None = None


class Unfolding:
    """The leaves of one call. A layout is `None` for a probe on which the call failed.

    Attributes
    ----------
    steps
        The methods that return nothing new, and so may have to be called first.
    uncalled
        The methods that were left alone.
    """

    def __init__(
        self,
        layouts: Sequence[Any],
        probes: Sequence[Probe],
        name: Name,
        parts: Sequence[tuple[str, Name]],
    ) -> None:
        self._probes = probes
        self._parts = parts
        self.steps: list[str] = []
        self.uncalled: list[str] = []
        self.leaves = list(self._leaves(Leaf((), name), list(layouts)))

    def _leaves(self, leaf: Leaf, layouts: list[Any]) -> Iterator[Leaf]:
        present = [each for each in layouts if each is not None and not _is_error(each)]
        if not present:
            errors = [each["error"] for each in layouts if _is_error(each)]
            if errors:
                yield replace(leaf, fault=f"it raises {errors[0]}")
            elif leaf.name.measures and not leaf.name.is_hint:
                yield replace(leaf, fault="it is named for a measure, and is no number")
            return
        first = present[0]
        if isinstance(first, dict):
            yield from self._of_record(leaf, layouts, first)
        elif isinstance(first, list) and first and all(map(_is_record, first)):
            yield from self._of_columns(leaf, layouts, first[-1]["fields"])
        else:
            yield from self._of_numbers(leaf, layouts)

    def _of_record(self, leaf: Leaf, layouts: list[Any], first: dict[str, Any]) -> Iterator[Leaf]:
        if "fields" not in first:
            if len(leaf.path) == 1:
                methods = self.steps if first.get("is_step") else self.uncalled
                methods.append(str(leaf.path[0].key))
            return
        names = _names(first["fields"])
        for text, name in names.items():
            fields = [each["fields"].get(text) if _is_record(each) else None for each in layouts]
            yield from self._leaves(Leaf((*leaf.path, *read_path(text)), name), fields)

    def _of_columns(self, leaf: Leaf, layouts: list[Any], fields: dict[str, Any]) -> Iterator[Leaf]:
        """A list of records, by station or by population, as a list for each key."""

        def column(rows: Any, text: str) -> Any:
            if not isinstance(rows, list) or not all(map(_is_record, rows)):
                return None
            return [row["fields"].get(text) for row in rows]

        for text, name in _names(fields).items():
            columns = [column(rows, text) for rows in layouts]
            yield from self._leaves(Leaf((*leaf.path, *read_path(text)), name), columns)

    def _of_numbers(self, leaf: Leaf, layouts: list[Any]) -> Iterator[Leaf]:
        arrays = tuple(map(_array, layouts))
        given = [pair for pair in zip(arrays, self._probes, strict=True) if pair[0] is not None]
        lists = [
            pair for pair in zip(layouts, self._probes, strict=True) if isinstance(pair[0], list)
        ]
        if given and (not lists or all(_has_axes_of_model(*pair) for pair in given)):
            yield replace(leaf, arrays=arrays)
        elif not lists or not all(rows for rows, _ in lists):
            return
        elif _is_series([(len(rows), probe) for rows, probe in lists]):
            yield from self._of_series(leaf, layouts)
        elif given and _is_series(
            [(array.shape[-1] if array.ndim == 2 else 0, probe) for array, probe in given]
        ):
            columns = [None if array is None else array.T.tolist() for array in arrays]
            yield from self._of_series(replace(leaf, path=(*leaf.path, Step("T"))), columns)
        else:
            yield from self._of_parts(leaf, layouts, [len(rows) for rows, _ in lists])

    def _of_series(self, leaf: Leaf, layouts: list[Any]) -> Iterator[Leaf]:
        """A list by population or servers ends in the model's own. A distribution starts at P0."""
        last = replace(leaf, path=(*leaf.path, Step(-1)), is_last=True)
        if len(self._probes[0].network.stations) == 1:
            first = Leaf((*leaf.path, Step(0)), Name(), whole=leaf.path)
            yield from self._leaves(first, _entries(layouts, 0))
            last = replace(last, whole=leaf.path, is_last=False)
        entries = _entries(layouts, -1)
        if isinstance(entries[0], list) and isinstance(entries[-1], float):
            entries[-1] = layouts[-1]  # In Octave, a table of one row is that row.
        yield from self._leaves(last, entries)

    def _of_parts(self, leaf: Leaf, layouts: list[Any], lengths: list[int]) -> Iterator[Leaf]:
        """A tuple, or a list that has nothing to do with the model's size."""
        is_short = len(set(lengths)) == 1 and lengths[0] <= _MOST_PARTS
        named = self._parts if not leaf.path and is_short and len(self._parts) == lengths[0] else ()
        for place in range(lengths[0]) if is_short else (0, -1):
            label, name = named[place] if named else ("", Name())
            whole = leaf.path if leaf.path or not is_short else None
            part = Leaf((*leaf.path, Step(place)), name, label=label, whole=whole)
            yield from self._leaves(part, _entries(layouts, place))


def _names(fields: dict[str, Any]) -> dict[str, Name]:
    """The name of each field. Beside a `Wq`, a `W` is the whole stay."""
    names = {text: output_name(str(read_path(text)[0].key)) for text in fields}
    # Beside `Lq`, a small `l` is more likely lambda.
    symbols = {(name.symbol, text == text.lower()) for text, name in names.items()}
    for text, name in names.items():
        if name.symbol in ("w", "l") and (f"{name.symbol}q", text == text.lower()) in symbols:
            names[text] = replace(name, measures=name.measures[:1], is_hint=False)
    return names


def _is_error(layout: Any) -> bool:
    return isinstance(layout, dict) and "error" in layout


def _is_record(layout: Any) -> bool:
    return isinstance(layout, dict) and "fields" in layout


def _entries(layouts: list[Any], place: int) -> list[Any]:
    return [
        rows[place] if isinstance(rows, list) and len(rows) > max(place, 0) else None
        for rows in layouts
    ]


def _array(layout: Any) -> Any:
    """A layout's numbers, if they form an array."""
    try:
        array = numpy.array(layout, object)
        is_numeric = array.size and all(isinstance(entry, float) for entry in array.flat)
    except ValueError:
        return None
    return array.astype(float).squeeze() if is_numeric else None


def _has_axes_of_model(array: Any, probe: Probe) -> bool:
    stations = len(probe.sight.rows(probe.network))
    chains = len(probe.network.chains)
    shapes = [(), (stations,), (chains,), (stations, chains), (chains, stations), (stations,) * 2]
    return array.shape in shapes


def _is_series(lengths: Sequence[tuple[int, Probe]]) -> bool:
    """Whether the lengths follow one of the counts of the models, from zero or from one."""

    def counts(probe: Probe) -> list[int]:
        network = probe.network
        chain = network.chains[0]
        sizes = [
            network.population,
            network.stations[0].servers,
            chain.max_population,
            chain.sources,
        ]
        return [size or 0 for size in sizes]

    lengths = [(length, probe) for length, probe in lengths if not probe.is_degenerate]
    surpluses = [
        [length - count if count else -1 for count in counts(probe)] for length, probe in lengths
    ]
    if len({length for length, _ in lengths}) < 2:
        return False
    return any(set(column) in ({0}, {1}) for column in zip(*surpluses, strict=True))
