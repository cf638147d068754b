"""From a failing model to a small one with round numbers that fails too."""

import copy
import hashlib
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial, reduce
from itertools import product
from pathlib import Path
from typing import Any

from qnverify.formats.documents import json_text
from qnverify.formats.files import PathLike, write_text
from qnverify.model.editing import by_visits, with_total_population, without
from qnverify.model.errors import InputError
from qnverify.model.network import Network
from qnverify.model.numbers import log10, read_number

Model = dict[str, Any]
Place = tuple[str | int, ...]


def fingerprint(network: Network) -> str:
    return hashlib.sha256(json_text(network.to_dict()).encode()).hexdigest()[:8]


def save_model(network: Network, folder: PathLike, stem: str) -> Path:
    """The name holds a hash of the model, so one finding never overwrites another."""
    path = Path(folder) / f"{stem}-{fingerprint(network)}.json"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    write_text(path, json_text(network.to_dict()))
    return path


def size(network: Network) -> tuple[int, int]:
    """Parts first, then customers."""
    groups = sum(len(station.groups or ()) for station in network.stations)
    servers = sum(station.servers for station in network.stations if network.open_load(station.name))
    customers = network.with_sources.population or servers
    return len(network.chains) + len(network.stations) + groups + len(network.class_names), customers


def shrink(network: Network, fails: Callable[[Network], bool], more: Callable[[], bool]) -> Network:
    """Greedy: take any simpler model that still `fails`, until none does or `more` says to stop.

    The result is a local minimum. Numbers stay exact in binary64 if they were.
    """
    tried = {fingerprint(network)}
    steps = [_fewer_parts, _smaller_systems, _other_time_units, _rounder_numbers, _fewer_customers]
    steps, improved = [*steps, _plainer_stations, _detours], True
    while improved:
        improved = False
        for step in steps:
            candidates = step(network)
            while (model := next(candidates, None)) is not None:
                try:
                    candidate = Network.from_dict(model)
                except InputError:
                    continue
                if fingerprint(candidate) in tried:
                    continue
                if not more():
                    return network
                tried.add(fingerprint(candidate))
                if fails(candidate):
                    network, improved, candidates = candidate, True, step(candidate)
    return network


def _changed(model: Model, path: Place, value: Any) -> Model:
    """`None` removes the entry."""
    result = copy.deepcopy(model)
    parent: Any = result
    for key in path[:-1]:
        parent = parent[key]
    if value is None:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return result


def _fewer_parts(network: Network) -> Iterator[Model]:
    model = by_visits(network)
    yield from (without(model, chains=[chain.name]) for chain in network.chains)
    yield from (without(model, stations=[station.name]) for station in network.stations)
    if any(chain.routing or chain.classes for chain in network.chains):
        yield model
    if network.class_names:
        yield from _fewer_classes(network)


def _fewer_classes(network: Network) -> Iterator[Model]:
    """Without a chain, or with a class merged into the first of its chain. The other classes stay."""
    for at, chain in enumerate(network.chains):
        names = [member.name for member in chain.classes or ()]
        for gone in ([chain.name, *names], *([name] for name in names[1:])):
            model = network.to_dict()
            entry = model["chains"].pop(at) if chain.name in gone else model["chains"][at]
            entry["classes"] = [member for member in entry.get("classes", ()) if member["name"] not in gone]
            rows = [entry.get("entry", {}), *(row for member in entry["classes"] for row in member["routing"].values())]
            for shares in (s for row in rows for s in row.values() if isinstance(s, dict) and gone[0] in s):
                shares[names[0]] = read_number(shares.pop(gone[0]), "") + read_number(shares.get(names[0], 0), "")
            for times in (s["service_time"] for s in model["stations"] if isinstance(s["service_time"], dict)):
                for name in gone:
                    times.pop(name, None)
            yield model


def _smaller_systems(network: Network) -> Iterator[Model]:
    """Where open chains come: servers, bounds and arrival rates cut together, which keeps the kind of system."""
    most = max(station.servers for station in network.stations)
    for servers, keeps_load in product(() if network.is_closed else _smaller_counts(most, 1), (False, True)):
        model = network.to_dict()
        for station in (station for station in model["stations"] if station.get("servers") == most):
            station["servers"] = servers
        for entry, chain in zip(model["chains"], network.chains, strict=True):
            if chain.max_population:
                entry["max_population"] = max(chain.max_population - most + servers, 1)
            if chain.arrival_rate and not keeps_load:
                entry["arrival_rate"] = Fraction(max(math.floor(chain.arrival_rate * servers / most * 64), 1), 64)
        yield model


def _smaller_counts(count: int, least: int) -> list[int]:
    """The least, and then ever smaller steps down, which finds a threshold by bisection."""
    steps = [count - least >> halvings for halvings in range((count - least).bit_length())] if count > least else []
    return [count - step for step in steps]


def _fewer_customers(network: Network) -> Iterator[Model]:
    model = network.to_dict()
    for at, chain in enumerate(network.chains):
        for population in _smaller_counts(chain.population or 0, 1):
            yield _changed(model, ("chains", at, "population"), population)
        for bound in _smaller_counts(chain.max_population or 0, 1):
            yield _changed(model, ("chains", at, "max_population"), bound)
        if chain.max_population:
            yield _changed(model, ("chains", at, "max_population"), None)


def _plainer_stations(network: Network) -> Iterator[Model]:
    model = network.to_dict()
    for at, station in enumerate(network.stations):
        entry = model["stations"][at]
        for servers in _smaller_counts(station.servers, 1):
            yield _changed(model, ("stations", at, "servers"), servers)
        for length in _smaller_counts(len(station.rates or ()), 0):
            yield _changed(model, ("stations", at, "rates"), entry["rates"][:length] or None)
        if len(station.rates or ()) > 1:
            yield _changed(model, ("stations", at, "rates"), entry["rates"][1:])
        if len(names := list(station.groups or ())) > 1:
            first, last = names[0], names[-1]
            merged = {c.name: station.share(first, c.name) + station.share(last, c.name) for c in network.chains}
            yield _changed(
                model, ("stations", at, "groups"), {**{g: entry["groups"][g] for g in names[:-1]}, first: merged}
            )
        if isinstance(entry["service_time"], dict):
            yield from (_changed(model, ("stations", at, "service_time"), t) for t in entry["service_time"].values())


def _roundness(value: Fraction) -> tuple[int, float]:
    """Smaller is rounder: by significant digits, then by distance from one."""
    digits = len(str(value.numerator).rstrip("0")) if value.denominator == 1 else value.numerator.bit_length()
    is_binary = value.denominator & (value.denominator - 1) == 0
    return digits + (not is_binary), abs(log10(value)) + (value < 1)


def _rounder(value: Fraction) -> list[Fraction]:
    """Short whole numbers and binary fractions near `value`, or nearer to one."""
    if not value:
        return [Fraction(1)]
    twos = math.floor(log10(value) / math.log10(2))
    options = {Fraction(n) for n in (1, 2, 4, 10)} | {Fraction(2) ** power for power in (twos // 2, twos, twos + 1)}
    for digits in range(3):
        unit = (
            Fraction(10) ** (math.floor(log10(value)) - digits)
            if 1 <= value < 10**15
            else Fraction(2) ** (twos - 1 - digits)
        )
        if unit >= 1 or unit.denominator % 5:
            options |= {value // unit * unit, (value // unit + 1) * unit}
    return sorted((option for option in options if _roundness(option) < _roundness(value)), key=_roundness)


def _numbers(network: Network, model: Model, part: str, keys: tuple[str, ...]) -> Iterator[tuple[Place, Fraction]]:
    """The numbers under these keys of the chains or the stations, each with its place in the model."""
    for at, entry in enumerate(model[part]):
        for key in (key for key in keys if key in entry):
            given = entry[key]
            inner = given.items() if isinstance(given, dict) else enumerate(given) if isinstance(given, list) else ()
            places: list[tuple[Place, Any]] = [((part, at, key, index), text) for index, text in inner]
            places = places or [((part, at, key), given)]
            yield from ((path, read_number(text, "")) for path, text in places if text not in (*network.symbols, {}))


def _rounder_numbers(network: Network) -> Iterator[Model]:
    """Equal numbers change together first, since a failure may rest on their being equal."""
    model = network.to_dict()
    for part, keys in (("stations", ("service_time", "rates")), ("chains", ("visits", "arrival_rate"))):
        places: dict[Fraction, list[Place]] = {}
        for path, value in _numbers(network, model, part, keys):
            places.setdefault(value, []).append(path)
        for value, paths in places.items():
            for chosen in [paths, *([path] for path in paths)]:
                for option in _rounder(value):
                    yield reduce(partial(_changed, value=option), chosen, model)


def _other_time_units(network: Network) -> Iterator[Model]:
    """Every time scaled by one power of two, so that the shortest comes near one."""
    model = network.to_dict()
    times = list(_numbers(network, model, "stations", ("service_time",)))
    shortest = min((time for _, time in times if time), default=Fraction(1))
    if network.symbols or 1 <= shortest < 16:
        return
    factor = Fraction(2) ** -math.floor(log10(shortest) / math.log10(2))
    for path, time in times:
        model = _changed(model, path, time * factor)
    for path, rate in list(_numbers(network, model, "chains", ("arrival_rate",))):
        model = _changed(model, path, rate / factor)
    yield model


def _detours(network: Network) -> Iterator[Model]:
    """A fifth fewer customers together with another round time or more servers: a way out of a local minimum."""
    if network.population < 10:
        return
    model = with_total_population(network, network.population * 4 // 5).to_dict()
    for at, station in enumerate(network.stations):
        if 1 < station.servers < 16:
            yield _changed(model, ("stations", at, "servers"), 2 * station.servers)
    for path, time in _numbers(network, model, "stations", ("service_time",)):
        yield from (_changed(model, path, other) for other in (1, 4, 10, 100) if time not in (0, other))
