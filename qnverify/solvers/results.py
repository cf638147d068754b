"""What a call returned, taken apart as `--returns` says."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy

from qnverify.formats.protocol import MEASURE_KEYS
from qnverify.solvers.outputs import PASSED_OVER, STATION_THROUGHPUT, Output
from qnverify.solvers.paths import (
    Path,
    Step,
    UsageError,
    Walker,
    entries_of,
    fields_of,
    is_table,
    labelled,
)


class Result:
    """What a call returned for a model with so many `stations` and `chains`. `walk` runs it.

    Each of its methods is called on a result of its own, so that a failure of one can be shown by
    that one call.
    """

    def __init__(
        self, walk: Callable[[], Walker], name: str, *, stations: int, chains: int
    ) -> None:
        self._walk = walk
        self._latest = walk()
        self._walkers: dict[Path, Walker] = {}
        self._name = name
        self._stations = stations
        self._chains = chains
        self._value = self._latest.value(())
        self._fields = fields_of(self._value)
        self.fetching: Output | None = None
        """The output that is being read, so that an error can be put down to its method."""

    def _walker(self, path: Path) -> Walker:
        if path[:1] not in self._walkers:
            if self._latest.has_called:
                self._latest = self._walk()
            self._walkers[path[:1]] = self._latest
        return self._walkers[path[:1]]

    def as_protocol(self) -> dict[str, Any]:
        """The reply of a call without `--returns`, whose result has our names for its keys."""
        if self._fields is None:
            kind = type(self._value).__name__
            advice = "name its parts, as in --returns throughput,queue_length"
            raise UsageError(f"{self._name} returns a {kind}; {advice}")
        reply = dict(self._fields)
        for key in self._fields:
            if key.removesuffix(".T") in MEASURE_KEYS:
                output = Output.of(key)
                reply[output.kind] = self._shaped(output, reply.pop(key)).tolist()
        return reply

    def parts(self, returns: Sequence[str]) -> dict[str, Any]:
        """Each output's numbers in one list, and a null for each part that has no name."""
        paths, unnamed = self.paths(returns)
        parts: dict[str, Any] = dict.fromkeys(f"unnamed {name}" for name in unnamed)
        for output, path in paths.items():
            self.fetching = output
            try:
                value = self._walker(path).value(path)
            except UsageError as error:
                raise UsageError(f"what {self._name} returns: {error}") from None
            if path[-1:] == (Step(-1),) and self._is_only_row(output, value, path[:-1]):
                value = self._walker(path).value(path[:-1])
            parts[str(output)] = self._shaped(output, value).ravel().tolist()
        return parts

    def _is_only_row(self, output: Output, entry: Any, series: Path) -> bool:
        """Whether a series by station has come as its one row, which is how Octave has it."""
        count = math.prod(output.shape(self._stations, self._chains))
        return isinstance(entry, float) and 1 < count == len(self._walker(series).value(series))

    def paths(self, returns: Sequence[str]) -> tuple[dict[Output, Path], list[str]]:
        """The way to each output, and the parts of the result that `returns` leaves unnamed."""
        outputs = [Output.of(word) for word in returns if word not in PASSED_OVER]
        fields = self._fields or {}
        is_keyed = any(output.key or output.kind in fields for output in outputs)
        if fields or not isinstance(self._value, Iterable):
            is_keyed = is_keyed or any(hasattr(type(self._value), each.kind) for each in outputs)
        paths, unnamed = self._by_key(outputs) if is_keyed else self._in_order(returns)
        return paths, [] if "..." in returns else unnamed

    def _by_key(self, outputs: Sequence[Output]) -> tuple[dict[Output, Path], list[str]]:
        fields = self._fields or {}
        paths = {}
        for output in outputs:
            key = output.key or output.kind
            paths[output] = (Step(key),) if key in fields or not output.key else output.path
        used = {path[0].key for path in paths.values()}
        if isinstance(self._value, tuple) and not fields:
            count = len(self._value)
            left = [place for place in range(count) if used.isdisjoint({place, place - count})]
            return paths, [f"value {place + 1}" for place in left]
        if any(isinstance(key, int) for key in used) and entries_of(self._value) is not None:
            return paths, []  # A list's other entries are earlier populations, or other states.
        if used.isdisjoint(fields):
            fields = self._inner_fields() or fields
        return paths, [key for key in fields if key not in used]

    def _inner_fields(self) -> dict[str, Any] | None:
        """The labels of a table's rows, or the keys of the records that a dictionary numbers."""
        if rows := labelled(self._value):
            return rows[0]
        entries = entries_of(self._value) if self._fields else None
        return fields_of(entries[-1]) if entries else None

    def _in_order(self, returns: Sequence[str]) -> tuple[dict[Output, Path], list[str]]:
        value = self._value
        places: list[Path]
        fields = self._fields
        is_array = fields is not None and len(fields) in (self._stations, self._chains)
        if is_array and len(returns) == 1 and entries_of(fields) is not None:
            places = [()]
        elif self._fields is not None:
            places = [(Step(key),) for key in self._fields]
        elif not hasattr(value, "__len__") or (len(returns) == 1 and not isinstance(value, tuple)):
            places = [()]
        else:
            places = [(Step(place),) for place in range(len(value))]
        words = [word for word in returns if word != "..."]
        if len(places) < len(words):
            raise UsageError(
                f"{self._name} returned {len(places)} values, and --returns names {len(words)}"
            )
        pairs = zip(words, places, strict=False)
        paths = {Output.of(word): path for word, path in pairs if word != "_"}
        return paths, [f"value {place + 1}" for place in range(len(words), len(places))]

    def spelling(self, output: Output, path: Path) -> dict[str, Any]:
        """How Python gets from the result to an output's numbers, and their shape there."""
        value = self._walker(path).value(path)
        spelling = self._walker(path).spelling(path)
        if isinstance(value, Mapping):
            spelling = f"list({spelling}.values())"
        elif is_table(value):
            spelling += ".values"
        elif isinstance(value, numpy.matrix):
            spelling += ".A"
        return {"way": spelling, "shape": numpy.asarray(_nested(value), object).shape}

    def _shaped(self, output: Output, value: Any) -> Any:
        """An output's numbers, station first. An axis of length one may be missing or spare."""
        wanted = output.shape(self._stations, self._chains)
        given = numpy.asarray(_nested(value), object)
        array = numpy.full(wanted, None, object) if value is None else given
        array = array.squeeze()
        if output.is_transposed and value is not None:
            array = array.T
        if array.shape == tuple(length for length in wanted if length != 1):
            # JSON's null stands for NaN in other languages, so Python's None goes by its name.
            entries = ["None" if entry is None else entry for entry in array.flat]
            return numpy.fromiter(entries, object).reshape(wanted)
        needed = wanted[:-1] if wanted[-1:] == (1,) else wanted
        message = f"--returns {output}: it has the shape {given.shape}, and {needed} is needed"
        if array.shape == wanted[::-1]:
            message += f"; if it is chain by station, write {output.kind}.T"
        elif output.kind == "throughput" and array.size == self._stations * self._chains:
            message += f"; if it is by station, write {STATION_THROUGHPUT}"
        raise UsageError(message)


def _nested(value: Any) -> Any:
    """The value, with each dictionary by station or chain as the list of its entries."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        return [_nested(entry) for entry in value]
    return value
