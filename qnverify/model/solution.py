"""The measures of a solved network."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, make_dataclass
from fractions import Fraction
from functools import cache, partial
from typing import Any

from qnverify.documents.described import Described
from qnverify.documents.document import Document
from qnverify.model.description import describe
from qnverify.model.measures import CONSTANT, EMPTY, Measure
from qnverify.model.numbers import (
    Real,
    decimal_text,
    fraction_text,
    read_number,
    read_result,
    short_text,
)
from qnverify.model.vocabulary import MEASURES
from qnverify.running.errors import InputError

FORMAT = 1
EXACT_DIGITS = 10
"""An exact number is printed with so many digits, unless others are asked for."""


class _Measures:
    """Named numbers. An optional measure is a field only where it applies, and otherwise `None`."""

    @classmethod
    def of(cls, numbers: Mapping[str, Any]) -> Any:
        """The measures from their part of the result form."""
        optional = tuple(
            name for name in MEASURES if name in numbers and MEASURES[name].is_optional
        )
        kind: Any = cls
        return _with_fields(kind, optional)(**numbers)

    def __reduce__(self) -> tuple[Any, ...]:
        # `pickle` cannot find a class that `_with_fields` made by its name.
        kind = VisitMeasures if isinstance(self, VisitMeasures) else ChainMeasures
        return kind.of, (vars(self),)


@cache
def _with_fields(kind: Any, names: tuple[str, ...]) -> Any:
    if not names:
        return kind
    fields = [(name, Any) for name in names]
    return make_dataclass(kind.__name__, fields, bases=(kind,), frozen=True)


@dataclass(frozen=True)
class ChainMeasures(_Measures):
    """One chain in the whole network."""

    throughput: Any
    cycle_time: Any
    loss_probability = None


@dataclass(frozen=True)
class VisitMeasures(_Measures):
    """One chain at one station. Queue length and response time include service."""

    throughput: Any
    utilization: Any
    queue_length: Any
    response_time: Any
    waiting_time = None
    waiting_length = None
    waiting_probability = None
    service_level = None
    abandonment_probability = None


@dataclass(frozen=True)
class StationMeasures:
    """One station: the measures of its visitors, and its own distributions."""

    chains: Mapping[str, VisitMeasures]
    distribution: list[Any] | None = None
    distribution_tail: Any = None
    busy_servers: list[Any] | None = None
    groups: Mapping[str, Mapping[str, Any]] | None = None
    classes: Mapping[str, VisitMeasures] | None = None
    empty_probability: Any = None


def exact_text(value: Real) -> str:
    """Write a number as `p/q`, an integer, `inf` or `nan`.

    Parameters
    ----------
    value
        A fraction, or a float that is not finite.

    Returns
    -------
    str
    """
    return fraction_text(value) if isinstance(value, Fraction) else repr(value)


@dataclass(frozen=True, repr=False)
class Solution(Described):
    """The steady-state measures of a network, as numbers of the arithmetic that found them.

    What has no value is `None`.

    Attributes
    ----------
    algorithm, arithmetic
        The names of those that found it.
    normalizing_constant
        G for the demands as given; `None` with an open chain, from an approximation or from
        `markov-chain`.
    chains
        By chain name: `throughput`, `cycle_time` and, for a bounded open chain, `loss_probability`.
    stations
        By station name. `stations[s].chains[c]` has `throughput`, `utilization`, `queue_length` and
        `response_time` (of one visit). The last two include service. With `waiting` it also has
        `waiting_time`, `waiting_length` and, where they apply, `waiting_probability`,
        `service_level` and `abandonment_probability`; and `stations[s]` has `empty_probability`.
        With a patience, the throughput and the times count all who get in, served or not.
    text
        The function that writes one of these numbers as text.
    within
        The time that its service levels are about, if it has any.

    >>> import qnverify
    >>> qnverify.solve("example:four-centres").chains["k4"].throughput
    Fraction(658, 597)
    """

    algorithm: str
    arithmetic: str
    normalizing_constant: Any
    chains: Mapping[str, ChainMeasures]
    stations: Mapping[str, StationMeasures]
    text: Callable[[Any], str] = field(default=exact_text, compare=False)
    within: Fraction | None = None

    def __repr__(self) -> str:
        return f"<Solution by {self.algorithm} in {self.arithmetic}>"

    def _document(self) -> Document:
        return describe(self, _rounded if self.arithmetic == "exact" else self.text)

    def items(self) -> Iterator[tuple[Measure, Any]]:
        """Every measure that has a value."""
        return flatten(self.to_dict(lambda value: value))

    def visits(self, table: str) -> list[tuple[list[str], Any]]:
        """The station and the visitor of each entry in the stations' `chains` or `classes`."""
        entries = []
        for station, measures in self.stations.items():
            for visitor, visit in (getattr(measures, table) or {}).items():
                entries.append(([station, visitor], visit))
        return entries

    def to_dict(self, text: Callable[[Any], Any] | None = None) -> dict[str, Any]:
        """The result file's form.

        Parameters
        ----------
        text
            Writes each number. By default the arithmetic does.

        Returns
        -------
        dict
            What `qnverify solve --json` prints.
        """
        numbers = {
            "normalizing_constant": self.normalizing_constant,
            "chains": {name: vars(chain) for name, chain in self.chains.items()},
            "stations": {name: _station_dict(station) for name, station in self.stations.items()},
        }
        heading = {"format": FORMAT, "algorithm": self.algorithm, "arithmetic": self.arithmetic}
        if self.within is not None:
            heading["within"] = short_text(self.within)
        return {**heading, **map_numbers(text or self.text, numbers)}

    def latex(self, number: Any) -> str:
        """Typeset a number.

        Parameters
        ----------
        number
            One of this solution's numbers or formulas.

        Returns
        -------
        str
            LaTeX, without dollar signs.
        """
        if self.arithmetic == "symbolic":
            from sympy import latex

            return str(latex(number))
        text = re.sub(r"\A(\d+)/(\d+)", r"\\frac{\1}{\2}", self.text(number))
        text = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)
        return text.replace("inf", r"\infty")

    def to_latex(self) -> dict[str, Any]:
        """As `to_dict`, with each number or formula as LaTeX."""
        return self.to_dict(self.latex)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Solution":
        """Read a result back.

        Parameters
        ----------
        data
            What `to_dict` wrote.

        Returns
        -------
        Solution
            Its numbers are fractions, which print as they were written. Formulas stay text.
        """
        try:
            return cls._read(data)
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"result: not a whole result as `solve` writes it ({error})") from None

    @classmethod
    def _read(cls, data: Mapping[str, Any]) -> "Solution":
        if data["format"] != FORMAT:
            raise InputError(f"result: this version reads format {FORMAT}; upgrade qnverify")
        parts = {key: data[key] for key in ("normalizing_constant", "chains", "stations")}
        arithmetic = data["arithmetic"]
        if arithmetic == "symbolic":
            return cls.from_numbers(data["algorithm"], arithmetic, parts, str)
        texts = {}
        if arithmetic != "exact":
            texts = {read_result(text): text for _, text in flatten(parts)}
        numbers = map_numbers(read_result, parts)
        if "within" in data:
            numbers["within"] = read_number(data["within"], "result, within")
        return cls.from_numbers(data["algorithm"], arithmetic, numbers, partial(_as_read, texts))

    @classmethod
    def from_numbers(
        cls,
        algorithm: str,
        arithmetic: str,
        data: Mapping[str, Any],
        text: Callable[[Any], str] = exact_text,
    ) -> "Solution":
        """Build a solution.

        Parameters
        ----------
        algorithm, arithmetic
            The names of those that found the numbers.
        data
            The result form, with numbers in place of text.
        text
            Writes one of those numbers as text.

        Returns
        -------
        Solution
        """
        stations = {name: _station(numbers) for name, numbers in data["stations"].items()}
        chains = {name: ChainMeasures.of(numbers) for name, numbers in data["chains"].items()}
        return cls(
            algorithm=algorithm,
            arithmetic=arithmetic,
            normalizing_constant=data["normalizing_constant"],
            chains=chains,
            stations=stations,
            text=text,
            within=data.get("within"),
        )


def _rounded(value: Fraction) -> str:
    return decimal_text(value, EXACT_DIGITS, trim=True)


def _as_read(texts: Mapping[Real, str], value: Real) -> str:
    return texts.get(value) or exact_text(value)


def _station(numbers: Mapping[str, Any]) -> StationMeasures:
    def visits(table: str) -> dict[str, VisitMeasures]:
        return {name: VisitMeasures.of(visit) for name, visit in numbers[table].items()}

    fields = {**numbers, "chains": visits("chains")}
    if "classes" in numbers:
        fields["classes"] = visits("classes")
    return StationMeasures(**fields)


def _station_dict(station: StationMeasures) -> dict[str, Any]:
    present = {key: value for key, value in vars(station).items() if value is not None}
    for table in ("chains", "classes"):
        if table in present:
            present[table] = {name: vars(visit) for name, visit in present[table].items()}
    return present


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
        found += _station_items(station, entry)
    return ((measure, value) for measure, value in found if value is not None)


def _station_items(station: str, entry: Mapping[str, Any]) -> Iterator[tuple[Measure, Any]]:
    visitors = entry.get("chains", {}) | entry.get("classes", {})
    for visitor, measures in visitors.items():
        for name, value in measures.items():
            yield Measure(name, visitor, station), value
    for name in ("distribution", "busy_servers"):
        for count, probability in enumerate(entry.get(name, ())):
            yield Measure(name, station=station, item=count), probability
    for name in ("distribution_tail", EMPTY):
        yield Measure(name, station=station), entry.get(name)
    for group, means in entry.get("groups", {}).items():
        for chain, mean in means.items():
            yield Measure("groups", chain, station, group), mean
