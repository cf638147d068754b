"""A chain whose customers switch classes: its routing is between pairs of station and class."""

from collections.abc import Callable, Mapping
from dataclasses import replace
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


def _row(
    value: object, place: str, stations: Names, classes: Names, own: str, *, may_lack: bool
) -> Row:
    """A bare probability leads to the class `own`."""
    row: Row = {}
    for station, given in stations.table(value, place).items():
        where = f"{place}, to {quoted(station)}"
        shares = classes.table(given, where) if isinstance(given, Mapping) else {own: given}
        row |= {Pair((station, name)): non_negative(share, where) for name, share in shares.items()}
    return summing_to_one(row, place, may_lack=may_lack)


def _written(row: Row, own: str) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for (station, name), share in row.items():
        table.setdefault(station, {})[name] = share
    return {
        station: shares[own] if list(shares) == [own] else shares
        for station, shares in table.items()
    }


def with_classes(
    chain: Chain,
    fields: Mapping[str, Any],
    parts: list[tuple[str, dict[str, Any]]],
    stations: Names,
) -> Chain:
    """The chain's own visits are the sums of its classes'."""
    from qnverify.model.routing import closed_visits, open_visits

    place, names, first = (
        f"chain {quoted(chain.name)}",
        Names("class", (name for name, _ in parts)),
        parts[0][0],
    )
    routing: dict[Pair, Row] = {}
    for name, part in parts:
        where = f"{place}, class {quoted(name)}"
        for source, row in stations.table(
            require(part, "routing", where), f"{where}, routing"
        ).items():
            at = f"{where}, routing row {quoted(source)}"
            routing[Pair((source, name))] = _row(
                row, at, stations, names, name, may_lack=chain.is_open
            )
    if chain.is_open:
        entry = _row(
            require(fields, "entry", place),
            f"{place}, entry",
            stations,
            names,
            first,
            may_lack=False,
        )
        chain, visits = (
            replace(chain, entry=_written(entry, first)),
            open_visits(routing, entry, place),
        )
    else:
        if not any(name == first for _, name in routing):
            raise InputError(f"{place}, class {quoted(first)}: its routing has no row")
        reference = stations.find(
            fields.get("reference", next(iter(routing))[0]), f"{place}, reference"
        )
        start = next((pair for pair in routing if pair[0] == reference), None)
        if start is None:
            raise InputError(
                f"{place}: no class has a row for the reference station {quoted(reference)}"
            )
        visits = closed_visits(routing, start, place)
        total = sum(ratio for (station, _), ratio in visits.items() if station == reference)
        chain, visits = (
            replace(chain, reference=reference),
            {pair: e / total for pair, e in visits.items()},
        )
    classes = {name: CustomerClass(name, {}, {}) for name, _ in parts}
    totals: dict[str, Any] = {}
    for (station, name), ratio in visits.items():
        classes[name].visits[station], totals[station] = ratio, totals.get(station, 0) + ratio
    for (station, name), row in routing.items():
        classes[name].routing[station] = _written(row, name)
    for name in (name for name, member in classes.items() if not member.visits):
        raise InputError(f"{place}: class {quoted(name)} is cut off: no customer ever takes it")
    return replace(chain, classes=tuple(classes.values()), visits=totals)


def folded_times(
    station: Station, chains: list[Chain], missing: Callable[[str], InputError]
) -> dict[str, Parameter]:
    """The time of each class that visits, and of each such chain the mean over its visits."""
    given, times = station.service_time, dict[str, Parameter]()
    for chain in (chain for chain in chains if chain.classes and isinstance(given, Mapping)):
        assert isinstance(given, Mapping)
        members = chain.members(station.name)
        for member in members:
            if member.name not in given and chain.name not in given:
                raise missing(f"class {quoted(member.name)}")
            times[member.name] = given[member.name if member.name in given else chain.name]
        own: list[Any] = [times[member.name] for member in members]
        if len(set(own)) > 1 and any(isinstance(time, Symbol) for time in own):
            place = f"station {quoted(station.name)}, service_time"
            raise InputError(
                f"{place}: a symbol must be the time of all the classes of {quoted(chain.name)} here"
            )
        visits = [member.visits[station.name] for member in members]
        work = (e * t for e, t in zip(visits, own, strict=True))
        times[chain.name] = own[0] if len(set(own)) == 1 else Fraction(sum(work), sum(visits))
    return times
