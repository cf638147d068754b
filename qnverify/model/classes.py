"""A chain whose customers switch classes: its routing is between pairs of station and class."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from qnverify.model.fields import Names, non_negative, require, summing_to_one
from qnverify.model.parts import Chain, CustomerClass, Parameter, Station, Symbol
from qnverify.running.errors import InputError, quoted


class Pair(tuple[str, str]):
    """A station and a class. It shows as a place in a message."""

    __slots__ = ()

    def __str__(self) -> str:
        return f"{self[0]} as {self[1]}"


Row = dict[Pair, Fraction]


def with_classes(
    chain: Chain,
    fields: Mapping[str, Any],
    parts: list[tuple[str, dict[str, Any]]],
    stations: Names,
) -> Chain:
    """The chain with the classes in `parts`. Its own visits are the sums of its classes'."""
    # Only a routing needs FLINT, which is slow to import.
    from qnverify.model.routing import closed_visits, open_visits

    place = f"chain {quoted(chain.name)}"
    names = [name for name, _ in parts]
    first = names[0]
    reader = _RowReader(stations, Names("class", names))
    routing = reader.routing(parts, place, may_lack=chain.is_open)
    if chain.is_open:
        written = require(fields, "entry", place)
        entry = reader.row(written, f"{place}, entry", own=first, may_lack=False)
        chain = replace(chain, entry=_written(entry, first))
        visits = open_visits(routing, entry, place)
    else:
        start = _start(routing, fields, stations, first, place)
        reference = start[0]
        chain = replace(chain, reference=reference)
        visits = _normalised(closed_visits(routing, start, place), reference)
    totals: dict[str, Any] = {}
    for (station, _), ratio in visits.items():
        totals[station] = totals.get(station, 0) + ratio
    return replace(chain, classes=_classes(names, routing, visits, place), visits=totals)


@dataclass(frozen=True)
class _RowReader:
    """Reads routing rows whose destinations are these stations and classes."""

    stations: Names
    classes: Names

    def routing(
        self,
        parts: list[tuple[str, dict[str, Any]]],
        chain_place: str,
        *,
        may_lack: bool,
    ) -> dict[Pair, Row]:
        """The rows of all the classes together."""
        routing: dict[Pair, Row] = {}
        for name, part in parts:
            place = f"{chain_place}, class {quoted(name)}"
            rows = self.stations.table(require(part, "routing", place), f"{place}, routing")
            for source, row in rows.items():
                row_place = f"{place}, routing row {quoted(source)}"
                routing[Pair((source, name))] = self.row(row, row_place, name, may_lack=may_lack)
        return routing

    def row(self, value: object, place: str, own: str, *, may_lack: bool) -> Row:
        """One row. A bare probability leads to the class `own`."""
        row: Row = {}
        for station, given in self.stations.table(value, place).items():
            where = f"{place}, to {quoted(station)}"
            if isinstance(given, Mapping):
                shares = self.classes.table(given, where)
            else:
                shares = {own: given}
            for name, share in shares.items():
                row[Pair((station, name))] = non_negative(share, where)
        return summing_to_one(row, place, may_lack=may_lack)


def _written(row: Row, own: str) -> dict[str, Any]:
    """A row in its file form, with a bare probability where it leads only to the class `own`."""
    table: dict[str, Any] = {}
    for (station, name), share in row.items():
        table.setdefault(station, {})[name] = share
    for station, shares in table.items():
        if list(shares) == [own]:
            table[station] = shares[own]
    return table


def _start(
    routing: Mapping[Pair, Row],
    fields: Mapping[str, Any],
    stations: Names,
    first_class: str,
    place: str,
) -> Pair:
    """Where a closed chain's cycle starts: the first row at its reference station."""
    if not any(name == first_class for _, name in routing):
        raise InputError(f"{place}, class {quoted(first_class)}: its routing has no row")
    first_station, _ = next(iter(routing))
    reference = stations.find(fields.get("reference", first_station), f"{place}, reference")
    for pair in routing:
        if pair[0] == reference:
            return pair
    raise InputError(f"{place}: no class has a row for the reference station {quoted(reference)}")


def _normalised(visits: Mapping[Pair, Fraction], reference: str) -> dict[Pair, Fraction]:
    """The visits scaled so that all the classes together visit `reference` once."""
    total = sum(ratio for (station, _), ratio in visits.items() if station == reference)
    return {pair: ratio / total for pair, ratio in visits.items()}


def _classes(
    names: list[str],
    routing: Mapping[Pair, Row],
    visits: Mapping[Pair, Fraction],
    place: str,
) -> tuple[CustomerClass, ...]:
    """Each class with its own rows and visits."""
    classes = {name: CustomerClass(name, routing={}, visits={}) for name in names}
    for (station, name), ratio in visits.items():
        classes[name].visits[station] = ratio
    for (station, name), row in routing.items():
        classes[name].routing[station] = _written(row, name)
    for name, member in classes.items():
        if not member.visits:
            raise InputError(f"{place}: class {quoted(name)} is cut off: no customer ever takes it")
    return tuple(classes.values())


def missing_time(visitor: str, place: str) -> InputError:
    """The error for a chain or a class that has no service time where it visits."""
    return InputError(f"{place}: {visitor} visits this station and has no time here")


def folded_times(station: Station, chains: list[Chain], place: str) -> dict[str, Parameter]:
    """The time of each class that visits, and of each such chain the mean over its visits."""
    given = station.service_time
    if not isinstance(given, Mapping):
        return {}
    times: dict[str, Parameter] = {}
    for chain in chains:
        if not chain.classes:
            continue
        members = chain.members(station.name)
        for member in members:
            if member.name in given:
                times[member.name] = given[member.name]
            elif chain.name in given:
                times[member.name] = given[chain.name]
            else:
                raise missing_time(f"class {quoted(member.name)}", place)
        own: list[Any] = [times[member.name] for member in members]
        if len(set(own)) == 1:
            times[chain.name] = own[0]
            continue
        if any(isinstance(time, Symbol) for time in own):
            raise InputError(
                f"{place}: a symbol must be the time of all the classes of {quoted(chain.name)} "
                "here"
            )
        visits = [member.visits[station.name] for member in members]
        work = sum(ratio * time for ratio, time in zip(visits, own, strict=True))
        times[chain.name] = Fraction(work, sum(visits))
    return times
