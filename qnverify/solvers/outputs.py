"""The words of `--returns`: what each part of a result is, and the claims that it makes."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Any

from qnverify.formats.claims import Claim, Given
from qnverify.formats.protocol import BY_CHAIN, BY_QUEUE, MEASURE_KEYS, OF_QUEUE, OVER_ALL_VISITS
from qnverify.formats.results import known_keys
from qnverify.model.measures import Measure
from qnverify.model.network import Network
from qnverify.model.vocabulary import measure_meant
from qnverify.running.errors import InputError, quoted, suggestion
from qnverify.solvers.paths import Path, read_path
from qnverify.solvers.sight import Sight

PASSED_OVER = ("_", "...")
STATION_THROUGHPUT = "station_throughput"
KINDS = (*MEASURE_KEYS, STATION_THROUGHPUT)
_LENGTHS = ("queue_length", "waiting_length")
ADD_UP = {
    "all_chains": (*_LENGTHS, "throughput", STATION_THROUGHPUT, "utilization"),
    "all_queues": (*_LENGTHS, "residence_time", "response_time", "waiting_time"),
}
"""By kind of total, the measures that have one."""
_WORD = re.compile(
    r"(?:(?P<factor>[1-9]\d{0,11}(?:/[1-9]\d{0,11})?)\*)?(?P<kind>[^=]*?)"
    r"(?P<marks>(?:\.(?:T|all_chains|all_queues))*)(?:=(?P<key>.*))?",
    re.DOTALL,
)
_BETWEEN_COMMAS = re.compile(r"""(?:\["(?:[^"\\]|\\.)*"\]|\[[^\]]*\]|\([^)]*\)|[^,])*""")


def split_words(text: str) -> list[str]:
    """The words between the commas that are in no brackets."""
    words = []
    start = 0
    while start <= len(text):
        found = _BETWEEN_COMMAS.match(text, start)
        assert found is not None
        words.append(found[0])
        start = found.end() + 1
    return words


@dataclass(frozen=True)
class Output:
    """One word of `--returns`, such as `100*utilization.all_chains=busy`.

    Attributes
    ----------
    kind
        A measure, or `station_throughput`.
    key
        The path to it in the result. Without one it goes by its kind, or by its place.
    factor
        The number given is the measure times this.
    is_transposed
        Whether it is chain by station.
    all_chains, all_queues
        Whether it is a total over them.
    """

    kind: str
    key: str | None = None
    factor: Fraction = Fraction(1)
    is_transposed: bool = False
    all_chains: bool = False
    all_queues: bool = False

    @classmethod
    def of(cls, word: str) -> "Output":
        """Read a word, or raise `InputError`."""
        found = _WORD.fullmatch(word)
        assert found is not None
        kind = found["kind"].strip()
        if kind not in KINDS:
            advice = suggestion(measure_meant(kind), KINDS)
            raise InputError(f"returns: unknown measure {quoted(kind)}; {advice}")
        marks = found["marks"].split(".")
        for total, kinds in ADD_UP.items():
            if total in marks and kind not in kinds:
                raise InputError(f"returns: {kind} has no total {total}")
        return cls(
            kind=kind,
            key=found["key"] and found["key"].strip(),
            factor=Fraction(found["factor"] or 1),
            is_transposed="T" in marks,
            all_chains="all_chains" in marks,
            all_queues="all_queues" in marks,
        )

    def __str__(self) -> str:
        word = self.kind if self.factor == 1 else f"{self.factor}*{self.kind}"
        marks = {
            ".T": self.is_transposed,
            ".all_chains": self.all_chains,
            ".all_queues": self.all_queues,
        }
        word += "".join(mark for mark, is_set in marks.items() if is_set)
        return word if self.key is None else f"{word}={self.key}"

    @property
    def measure(self) -> str:
        return "throughput" if self.kind == STATION_THROUGHPUT else self.kind

    @property
    def path(self) -> Path:
        return read_path(self.key or "")

    @property
    def has_stations(self) -> bool:
        return self.kind in (*BY_QUEUE, *OF_QUEUE, STATION_THROUGHPUT)

    @property
    def has_chains(self) -> bool:
        return self.kind in (*BY_QUEUE, *BY_CHAIN, STATION_THROUGHPUT)

    def shape(self, stations: int, chains: int) -> tuple[int, ...]:
        """That of its numbers, station first."""
        shape = []
        if self.has_stations and not self.all_queues:
            shape.append(stations)
        if self.has_chains and not self.all_chains:
            shape.append(chains)
        return tuple(shape)

    def blanks(self, sight: Sight, network: Network) -> Iterator[Claim]:
        """What each of its numbers claims, in order, with NaN for the value."""
        rows: list[str | None] = [station.name for station in sight.rows(network)]
        columns: list[str | None] = [*sight.columns(network)]
        meaning = None
        if self.all_queues or not sight.has_visits:
            meaning = OVER_ALL_VISITS.get(self.measure)
        for stations, chains in product(
            _groups(rows, has_axis=self.has_stations, is_total=self.all_queues),
            _groups(columns, has_axis=self.has_chains, is_total=self.all_chains),
        ):
            measure = Measure(
                self.measure,
                chain=None if self.all_chains else chains[0],
                station=None if self.all_queues else stations[0],
            )
            if self.kind == STATION_THROUGHPUT and not sight.has_visits:
                stations = [None]  # With one visit each, it is the chain's own.
            parts = None
            if self.all_chains or self.all_queues or stations != [measure.station]:
                name = meaning or self.measure
                parts = tuple(Measure(name, chain, at) for at in stations for chain in chains)
            yield Claim(measure, math.nan, meaning=meaning, parts=parts, origin=str(self))

    def claims(self, numbers: Sequence[Any], sight: Sight, network: Network) -> Iterator[Claim]:
        """The claims of its numbers, which are in one list."""
        for blank, number in zip(self.blanks(sight, network), numbers, strict=True):
            written = math.nan if number is None else number
            read = Claim.of(blank.measure, written, str(blank.measure))
            value = read.value
            unit = read.unit
            if self.factor != 1:
                value = value / self.factor
                unit = unit / self.factor
            yield replace(blank, value=value, unit=unit, blank=read.blank)


def _groups(names: list[str | None], *, has_axis: bool, is_total: bool) -> list[list[str | None]]:
    """For each place along an axis, the stations or chains that its number is about."""
    if not has_axis:
        return [[None]]
    return [names] if is_total else [[name] for name in names]


def read_outputs(words: Sequence[str]) -> list[Output]:
    """The words that name a measure. One may come twice only with different keys."""
    outputs = [Output.of(word) for word in words if word not in PASSED_OVER]
    plain = [replace(output, is_transposed=False) for output in outputs]
    for output in plain:
        if plain.count(output) > 1:
            raise InputError(f"returns: {output} is named twice; write _ to pass one over")
    return outputs


def read_parts(
    given: Given,
    reply: Mapping[str, Any],
    outputs: Sequence[Output],
    sight: Sight,
    network: Network,
) -> None:
    """Add to `given` the claims of a reply that has a list of numbers for each output."""
    for output in outputs:
        if not given.ignores(output.kind, output.key or output.kind):
            given.claims += output.claims(reply[str(output)], sight, network)
    known_keys(given, {key: None for key in reply if key.startswith("unnamed ")}, (), "reply")
