"""From a model file's plain data to chains and stations, with errors that name their place."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from qnverify.model.classes import folded_times, missing_time, with_classes
from qnverify.model.fields import (
    Names,
    non_negative,
    plain_key,
    read_count,
    read_keys,
    read_list,
    read_name,
    read_table,
    require,
    summing_to_one,
)
from qnverify.model.numbers import NumberText
from qnverify.model.parts import KINDS, Chain, Parameter, Station, Symbol, SymbolName
from qnverify.running.errors import InputError, quoted, unknown

FORMAT = 1
MAX_PARTS = 10_000
"""Most chains, stations or symbols in a model, and most groups or servers at an MSCCC station."""
MAX_COUNT = 10**9
"""Largest population, and most servers."""
MAX_LIST = 10**6
"""Most `rates`, and most steps in a `route`."""

_MODEL_KEYS = ("format", "name", "symbols", "chains", "stations", "within", "$schema")
_PATHS = ("visits", "route", "routing", "classes")
_CHAIN_KEYS = (
    "name",
    "population",
    "arrival_rate",
    "arrival_rates",
    "max_population",
    "sources",
    *_PATHS,
    "reference",
    "entry",
)
_STATION_KEYS = ("name", "kind", "service_time", "servers", "rates", "groups", "patience")
_SYMBOL_NAME = re.compile(r"[^\W\d]\w{0,63}")


class ModelReader:
    """Reads one model; its parts are the attributes."""

    def __init__(self, data: object) -> None:
        fields = read_keys(data, _MODEL_KEYS, "model")
        if read_count(fields.get("format", FORMAT), "format", 1, MAX_COUNT) != FORMAT:
            raise InputError(f"format: this version reads format {FORMAT}; upgrade qnverify")
        title = fields.get("name", "")
        self.name = "" if title == "" else read_name(title, "model name")
        self.within = non_negative(fields["within"], "within") if "within" in fields else None
        self.symbols: list[str] = []
        for symbol in read_list(fields.get("symbols", []), "symbols", MAX_PARTS):
            if symbol in self.symbols:
                raise InputError(f"symbols: duplicate symbol {quoted(symbol)}")
            self._declare(symbol, "symbols")
        chains = _named_parts(fields, "chain", _CHAIN_KEYS)
        stations = _named_parts(fields, "station", _STATION_KEYS)
        self._chain_names = Names("chain", (name for name, _ in chains))
        self._station_names = Names("station", (name for name, _ in stations))
        self.chains = tuple(self._chain(*part) for part in chains)
        members = [member.name for chain in self.chains for member in chain.classes or ()]
        what = "chain or class" if members else "chain"
        self._customer_names = Names(what, [*(name for name, _ in chains), *members])
        self._visitors: dict[str, list[Chain]] = {name: [] for name, _ in stations}
        for chain in self.chains:
            for station in chain.visits:
                self._visitors[station].append(chain)
        self.stations = tuple(self._station(*part) for part in stations)

    def _declare(self, name: object, place: str) -> Symbol:
        if not isinstance(name, str) or not _SYMBOL_NAME.fullmatch(name):
            raise InputError(
                f"{place}: a symbol is a plain name such as 't1', found {quoted(name)}"
            )
        if name not in self.symbols:
            self.symbols.append(name)
        return Symbol(name)

    def _adopt(self, symbol: Any, place: str) -> Symbol:
        """Declare a sympy symbol, so that results are in that very symbol."""
        declared = self._declare(symbol.name, place)
        position = self.symbols.index(declared.name)
        name = SymbolName(declared.name)
        if getattr(self.symbols[position], "symbol", symbol) != symbol:
            raise InputError(f"{place}: two different sympy symbols are both named {quoted(name)}")
        name.symbol = symbol
        self.symbols[position] = name
        return declared

    def _parameter(self, value: Any, place: str) -> Parameter:
        """A number that is not negative, or a symbol."""
        if getattr(value, "is_Symbol", False):
            return self._adopt(value, place)
        is_word = isinstance(value, str) and not isinstance(value, NumberText)
        if is_word and self.symbols and _SYMBOL_NAME.fullmatch(value.strip()):
            if value.strip() not in self.symbols:
                raise unknown("symbol", value, self.symbols, place)
            return Symbol(value.strip())
        return non_negative(value, place)

    def _chain(self, name: str, fields: dict[str, Any]) -> Chain:
        place = f"chain {quoted(name)}"
        if "arrival_rates" in fields:
            fields = _with_entry(fields, place)
        if ("population" in fields) == ("arrival_rate" in fields):
            raise InputError(f"{place}: give either 'population' (closed) or 'arrival_rate' (open)")
        if sum(key in fields for key in _PATHS) != 1:
            raise InputError(
                f"{place}: give exactly one of 'visits', 'route' and 'routing', or else 'classes'"
            )
        chain = _sized_chain(name, fields, place)
        _require_routed_for("reference", fields, place, applies=not chain.is_open, owner="a closed")
        _require_routed_for("entry", fields, place, applies=chain.is_open, owner="an open")
        if "visits" in fields:
            chain = replace(chain, visits=self._visits(fields["visits"], place))
        elif "route" in fields:
            chain = self._along_route(chain, fields["route"], f"{place}, route")
        elif "classes" in fields:
            parts = _named_parts(fields, "class", ("name", "routing"), place)
            chain = with_classes(chain, fields, parts, self._station_names)
        else:
            chain = self._routed(chain, fields, place)
        if not chain.visits:
            raise InputError(f"{place}: visits no station")
        return chain

    def _visits(self, value: object, chain_place: str) -> dict[str, Parameter]:
        """The visit ratios that are not zero."""
        visits = {}
        for station, written in self._station_names.table(value, f"{chain_place}, visits").items():
            ratio = self._parameter(written, f"{chain_place}, visits to {quoted(station)}")
            if ratio:
                visits[station] = ratio
        return visits

    def _along_route(self, chain: Chain, value: object, place: str) -> Chain:
        steps = read_list(value, place, MAX_LIST)
        route = tuple(self._station_names.find(step, place) for step in steps)
        visits = {station: Fraction(count) for station, count in Counter(route).items()}
        return replace(chain, route=route, visits=visits)

    def _routed(self, chain: Chain, fields: dict[str, Any], chain_place: str) -> Chain:
        # Only a routing needs FLINT, which is slow to import.
        from qnverify.model.routing import closed_visits, open_visits

        place = f"{chain_place}, routing"
        routing = {
            source: self._row(row, f"{place} row {quoted(source)}", may_lack=chain.is_open)
            for source, row in self._station_names.table(fields["routing"], place).items()
        }
        if chain.is_open:
            written = require(fields, "entry", chain_place)
            entry = self._row(written, f"{chain_place}, entry", may_lack=False)
            visits = open_visits(routing, entry, place)
            return replace(chain, routing=routing, entry=entry, visits=visits)
        if not routing:
            return chain
        written = fields.get("reference", next(iter(routing)))
        reference = self._station_names.find(written, f"{chain_place}, reference")
        visits = closed_visits(routing, reference, place)
        return replace(chain, routing=routing, reference=reference, visits=visits)

    def _row(self, value: object, place: str, *, may_lack: bool) -> dict[str, Fraction]:
        row = {
            target: non_negative(share, f"{place}, to {quoted(target)}")
            for target, share in self._station_names.table(value, place).items()
        }
        return summing_to_one(row, place, may_lack=may_lack)

    def _station(self, name: str, fields: dict[str, Any]) -> Station:
        place = f"station {quoted(name)}"
        written = require(fields, "kind", place)
        kind = plain_key(written) if isinstance(written, str) else ""
        if kind not in KINDS:
            raise unknown("kind", written, KINDS, place)
        most = MAX_PARTS if kind == "msccc" else MAX_COUNT
        servers = read_count(fields.get("servers", 1), f"{place}, servers", 1, most)
        if kind == "delay" and (servers != 1 or "rates" in fields):
            raise InputError(
                f"{place}: a delay has a server for everyone; remove 'servers' and 'rates'"
            )
        if kind != "msccc" and servers != 1 and "rates" in fields:
            raise InputError(f"{place}: give 'servers' or 'rates', not both; only msccc takes both")
        if kind != "msccc" and "groups" in fields:
            raise InputError(f"{place}: 'groups' belongs to kind 'msccc'")
        time_place = f"{place}, service_time"
        time = self._service_time(require(fields, "service_time", place), time_place)
        rates = None
        if "rates" in fields:
            rates = self._rates(fields["rates"], f"{place}, rates")
        station = Station(name, kind, service_time=time, servers=servers, rates=rates)
        if "patience" in fields:
            station = _with_patience(station, fields["patience"], f"{place}, patience")
        station = self._with_times(station, time_place)
        if kind == "msccc":
            return self._with_groups(station, require(fields, "groups", place), f"{place}, groups")
        return station

    def _service_time(self, value: object, place: str) -> Parameter | dict[str, Parameter]:
        if not isinstance(value, Mapping):
            return self._parameter(value, place)
        return {
            name: self._parameter(time, f"{place} of {quoted(name)}")
            for name, time in self._customer_names.table(value, place).items()
        }

    def _with_times(self, station: Station, place: str) -> Station:
        """The station with the times of its classes. Every visitor must have a time."""
        visitors = self._visitors[station.name]
        given = station.service_time
        for chain in visitors:
            if isinstance(given, Mapping) and not chain.classes and chain.name not in given:
                raise missing_time(f"chain {quoted(chain.name)}", place)
        return replace(station, folded=folded_times(station, visitors, place))

    def _rates(self, value: object, place: str) -> tuple[Parameter, ...]:
        rates = tuple(
            self._parameter(rate, f"{place}, entry {present}")
            for present, rate in enumerate(read_list(value, place, MAX_LIST), 1)
        )
        if not rates or not all(rates):
            raise InputError(f"{place}: needs at least one rate, and every rate must be above zero")
        return rates

    def _with_groups(self, station: Station, value: object, place: str) -> Station:
        table = read_table(value, place)
        names = [read_name(group, place) for group in read_list(list(table), place, MAX_PARTS)]
        groups: dict[str, Fraction | Mapping[str, Fraction]] = {}
        for group, share in Names("group", names).table(table, place).items():
            where = f"{place}, {quoted(group)}"
            if isinstance(share, Mapping):
                shares = self._chain_names.table(share, where)
                groups[group] = {
                    chain: non_negative(entry, where) for chain, entry in shares.items()
                }
            else:
                groups[group] = non_negative(share, where)
        station = replace(station, groups=groups)
        given = {chain.name: station.shares(chain.name) for chain in self._visitors[station.name]}
        rescaled = {
            chain: summing_to_one(shares, f"{place} of chain {quoted(chain)}", may_lack=False)
            for chain, shares in given.items()
        }
        if rescaled == given:
            return station
        for group in groups:
            groups[group] = {chain: shares[group] for chain, shares in rescaled.items()}
        return replace(station, groups=groups)


def _with_entry(fields: dict[str, Any], chain_place: str) -> dict[str, Any]:
    """The fields with `arrival_rate` and `entry`, which say the same as their `arrival_rates`."""
    place = f"{chain_place}, arrival_rates"
    for key in ("population", "arrival_rate", "entry", "visits", "route"):
        if key in fields:
            raise InputError(
                f"{place}: it takes the place of 'arrival_rate' and 'entry' in an open chain with "
                f"a 'routing' or 'classes'; remove {quoted(key)}"
            )
    rates: list[Fraction] = []

    def read(table: object, where: str, depth: int) -> dict[Any, Any]:
        """Rates by station, each of which may be a table by class."""
        found: dict[Any, Any] = {}
        for name, given in read_table(table, where).items():
            inner = f"{where}, {quoted(name)}"
            if isinstance(given, Mapping) and depth == 0:
                found[name] = read(given, inner, depth=1)
            else:
                found[name] = non_negative(given, inner)
                rates.append(found[name])
        return found

    by_station = read(fields["arrival_rates"], place, depth=0)
    total = sum(rates, Fraction(0))
    if not total:
        raise InputError(f"{place}: some station needs a rate above zero")

    def shares(given: Any) -> Any:
        if isinstance(given, dict):
            return {name: shares(rate) for name, rate in given.items()}
        return given / total

    return {**fields, "arrival_rate": total, "entry": shares(by_station)}


def _sized_chain(name: str, fields: dict[str, Any], place: str) -> Chain:
    """A chain with its population, or its arrival rate and bounds, and no visits yet."""
    bounds = [key for key in ("max_population", "sources") if key in fields]
    if "population" in fields:
        population = read_count(fields["population"], f"{place}, population", 0, MAX_COUNT)
        if bounds:
            raise InputError(f"{place}: {quoted(bounds[0])} belongs to an open chain")
        return Chain(name, population=population, arrival_rate=None, visits={})
    rate = non_negative(fields["arrival_rate"], f"{place}, arrival_rate")
    counts = {key: read_count(fields[key], f"{place}, {key}", 1, MAX_COUNT) for key in bounds}
    return Chain(
        name,
        population=None,
        arrival_rate=rate,
        visits={},
        max_population=counts.get("max_population"),
        sources=counts.get("sources"),
    )


def _with_patience(station: Station, value: object, place: str) -> Station:
    patience = non_negative(value, place)
    if not patience:
        raise InputError(
            f"{place}: must be above zero; if nobody waits at all, give the chain a "
            "'max_population' equal to the servers"
        )
    if station.kind != "fcfs" or station.rates:
        raise InputError(
            f"{place}: only at kind 'fcfs', and without 'rates', is it plain who is waiting"
        )
    return replace(station, patience=patience)


def _require_routed_for(
    key: str,
    fields: dict[str, Any],
    place: str,
    *,
    applies: bool,
    owner: str,
) -> None:
    """Refuse `key` unless it `applies` to this kind of chain, and the chain has a routing."""
    is_routed = "routing" in fields or "classes" in fields
    if key in fields and not (applies and is_routed):
        raise InputError(
            f"{place}: {quoted(key)} belongs to {owner} chain given by 'routing' or 'classes'"
        )


def _named_parts(
    parent: dict[str, Any],
    what: str,
    keys: tuple[str, ...],
    owner: str = "a model",
) -> list[tuple[str, dict[str, Any]]]:
    """The name and the fields of each chain, station or class in `parent`."""
    plural = "classes" if what == "class" else f"{what}s"
    entries = read_list(require(parent, plural, "model"), plural, MAX_PARTS)
    if not entries:
        raise InputError(f"{plural}: {owner} needs at least one {what}")
    parts = []
    for number, entry in enumerate(entries, 1):
        name = read_table(entry, f"{what} {number}").get("name")
        place = f"{what} {quoted(name) if isinstance(name, str) else number}"
        fields = read_keys(entry, keys, place)
        parts.append((read_name(require(fields, "name", place), f"{what} {number}"), fields))
    return parts
