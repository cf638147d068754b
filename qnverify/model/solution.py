"""The measures of a solved network."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

from qnverify.documents.described import Described
from qnverify.documents.document import Document
from qnverify.model.description import solution_blocks
from qnverify.model.measures import CONSTANT, LOSS, WAITING, Measure
from qnverify.model.numbers import Real, decimal_text, fraction_text, read_result
from qnverify.running.errors import InputError

FORMAT = 1
EXACT_DIGITS = 10
"""An exact number is printed with so many digits, unless others are asked for."""


@dataclass(frozen=True)
class ChainMeasures:
    throughput: Any
    cycle_time: Any
    loss_probability = None


@dataclass(frozen=True)
class _BoundedChainMeasures(ChainMeasures):
    loss_probability: Any = None


@dataclass(frozen=True)
class VisitMeasures:
    """One chain at one station. Queue length and response time include service."""

    throughput: Any
    utilization: Any
    queue_length: Any
    response_time: Any
    waiting_probability = None


@dataclass(frozen=True)
class _WaitingMeasures(VisitMeasures):
    waiting_probability: Any = None


@dataclass(frozen=True)
class StationMeasures:
    chains: Mapping[str, VisitMeasures]
    distribution: list[Any] | None = None
    distribution_tail: Any = None
    busy_servers: list[Any] | None = None
    groups: Mapping[str, Mapping[str, Any]] | None = None
    classes: Mapping[str, VisitMeasures] | None = None


def exact_text(value: Real) -> str:
    return fraction_text(value) if isinstance(value, Fraction) else repr(value)


@dataclass(frozen=True, repr=False)
class Solution(Described):
    """All the measures, in the number type of the arithmetic. What has no value is `None`."""

    algorithm: str
    arithmetic: str
    normalizing_constant: Any
    chains: Mapping[str, ChainMeasures]
    stations: Mapping[str, StationMeasures]
    text: Callable[[Any], str] = field(default=exact_text, compare=False)

    def __repr__(self) -> str:
        return f"<Solution by {self.algorithm} in {self.arithmetic}>"

    def _document(self) -> Document:
        if self.arithmetic == "exact":
            return Document(solution_blocks(self, _rounded))
        return Document(solution_blocks(self, self.text))

    def items(self) -> Iterator[tuple[Measure, Any]]:
        """Every measure that has a value."""
        return flatten(self.to_dict(lambda value: value))

    def visits(self, table: str) -> list[tuple[list[str], Any]]:
        """The station and the visitor of each entry in the stations' `chains` or `classes`."""
        return [
            ([at, name], v)
            for at, s in self.stations.items()
            for name, v in (getattr(s, table) or {}).items()
        ]

    def to_dict(self, text: Callable[[Any], Any] | None = None) -> dict[str, Any]:
        """The result file's form, with each number written by `text` or by the arithmetic."""
        return {
            "format": FORMAT,
            "algorithm": self.algorithm,
            "arithmetic": self.arithmetic,
            **map_numbers(
                text or self.text,
                {
                    "normalizing_constant": self.normalizing_constant,
                    "chains": {name: vars(chain) for name, chain in self.chains.items()},
                    "stations": {
                        name: _station_dict(station) for name, station in self.stations.items()
                    },
                },
            ),
        }

    def latex(self, number: Any) -> str:
        """One of this solution's numbers or formulas as LaTeX."""
        if self.arithmetic == "symbolic":
            from sympy import latex

            return str(latex(number))
        text = re.sub(r"\A(\d+)/(\d+)", r"\\frac{\1}{\2}", self.text(number))
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text).replace("inf", r"\infty")

    def to_latex(self) -> dict[str, Any]:
        """As `to_dict`, with each number or formula as LaTeX."""
        return self.to_dict(self.latex)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Solution":
        """Read back what `to_dict` wrote. Numbers become fractions that keep their text; formulas stay text."""
        try:
            if data["format"] != FORMAT:
                raise InputError(f"result: this version reads format {FORMAT}; upgrade qnverify")
            parts = {key: data[key] for key in ("normalizing_constant", "chains", "stations")}
            if data["arithmetic"] == "symbolic":
                return cls.from_numbers(data["algorithm"], "symbolic", parts, str)
            texts = (
                {}
                if data["arithmetic"] == "exact"
                else {read_result(t): t for _, t in flatten(parts)}
            )
            numbers = map_numbers(read_result, parts)
            return cls.from_numbers(
                data["algorithm"], data["arithmetic"], numbers, partial(_as_read, texts)
            )
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"result: not a whole result as `solve` writes it ({error})") from None

    @classmethod
    def from_numbers(
        cls,
        algorithm: str,
        arithmetic: str,
        data: Mapping[str, Any],
        text: Callable[[Any], str] = exact_text,
    ) -> "Solution":
        """Build a solution from the result form with numbers in place of text."""
        stations = {}
        for name, station in data["stations"].items():
            tables = {
                key: station[key]
                for key in ("chains", "classes")
                if key == "chains" or key in station
            }
            visits = {
                key: {c: _visit(visit) for c, visit in table.items()}
                for key, table in tables.items()
            }
            stations[name] = StationMeasures(**{**station, **visits})
        chains = {
            n: (_BoundedChainMeasures if LOSS in c else ChainMeasures)(**c)
            for n, c in data["chains"].items()
        }
        return cls(algorithm, arithmetic, data["normalizing_constant"], chains, stations, text)


def _rounded(value: Fraction) -> str:
    return decimal_text(value, EXACT_DIGITS, trim=True)


def _as_read(texts: Mapping[Real, str], value: Real) -> str:
    return texts.get(value) or exact_text(value)


def _visit(numbers: Mapping[str, Any]) -> VisitMeasures:
    return (_WaitingMeasures if WAITING in numbers else VisitMeasures)(**numbers)


def _station_dict(station: StationMeasures) -> dict[str, Any]:
    present = {key: value for key, value in vars(station).items() if value is not None}
    tables = (key for key in ("chains", "classes") if key in present)
    return present | {
        key: {name: vars(visit) for name, visit in present[key].items()} for key in tables
    }


def map_numbers(function: Callable[[Any], Any], data: Any) -> Any:
    """Apply `function` to each number of nested dictionaries and lists."""
    if type(data) is dict:
        return {key: map_numbers(function, value) for key, value in data.items()}
    if type(data) is list:
        return [map_numbers(function, value) for value in data]
    return None if data is None else function(data)


def flatten(result: Mapping[str, Any]) -> Iterator[tuple[Measure, Any]]:
    """The measures that have a value in the result form."""
    found = [(CONSTANT, result.get("normalizing_constant"))]
    for chain, measures in result.get("chains", {}).items():
        found += [(Measure(name, chain), value) for name, value in measures.items()]
    for station, entry in result.get("stations", {}).items():
        for chain, measures in (entry.get("chains", {}) | entry.get("classes", {})).items():
            found += [(Measure(name, chain, station), value) for name, value in measures.items()]
        for name in ("distribution", "busy_servers"):
            found += [
                (Measure(name, None, station, n), p) for n, p in enumerate(entry.get(name, ()))
            ]
        found.append((Measure("distribution_tail", None, station), entry.get("distribution_tail")))
        for group, means in entry.get("groups", {}).items():
            found += [
                (Measure("groups", chain, station, group), mean) for chain, mean in means.items()
            ]
    return ((measure, value) for measure, value in found if value is not None)
