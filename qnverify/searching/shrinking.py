"""From a failing model to a small one with round numbers that fails too."""

import copy
import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from qnverify.formats.documents import json_text
from qnverify.formats.files import PathLike, write_text
from qnverify.model.editing import by_visits, with_total_population, without
from qnverify.model.network import Network
from qnverify.model.numbers import log10, read_number
from qnverify.running.errors import InputError
from qnverify.searching import values

Model = dict[str, Any]
Place = tuple[str | int, ...]

_CROWD = 600
_FEW = 6
_MOST_NUMBERS = 24
_LONG = 12
"""The bits of a binary fraction that is as hard to read as any decimal."""


def _hash(document: Model) -> str:
    return hashlib.sha256(json_text(document).encode()).hexdigest()[:8]


def digest(network: Network) -> str:
    return _hash(network.to_dict())


def save_model(network: Network, folder: PathLike, stem: str) -> Path:
    return save_document(network.to_dict(), folder, stem)


def save_document(document: Model, folder: PathLike, stem: str) -> Path:
    """The name holds a hash of the content, so one finding never overwrites another."""
    path = Path(folder) / f"{stem}-{_hash(document)}.json"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    write_text(path, json_text(document))
    return path


def size(network: Network) -> tuple[int, int]:
    """Parts first, then customers."""
    groups = sum(len(station.groups or ()) for station in network.stations)
    servers = sum(
        station.servers for station in network.stations if network.open_load(station.name)
    )
    customers = network.with_sources.population or servers
    return len(network.chains) + len(network.stations) + groups + len(
        network.class_names
    ), customers


def shrink(network: Network, fails: Callable[[Network], bool], more: Callable[[], bool]) -> Network:
    """Greedy: take any simpler model that still `fails`, until none does or `more` says to stop.

    The result is a local minimum. Numbers stay exact in binary64 if they were.
    """
    tried = {digest(network)}
    steps = [
        _far_fewer_customers,
        _fewer_parts,
        _smaller_systems,
        _other_time_units,
        _rounder_numbers,
        _fewer_customers,
        _plainer_stations,
        _detours,
    ]
    improved = True
    while improved:
        improved = False
        for step in steps:
            candidates = step(network)
            while (model := next(candidates, None)) is not None:
                try:
                    candidate = Network.from_dict(model)
                except InputError:
                    continue
                if digest(candidate) in tried:
                    continue
                if not more():
                    return network
                tried.add(digest(candidate))
                if fails(candidate):
                    network = candidate
                    improved = True
                    candidates = step(candidate)
    return network


def _put(model: Model, path: Place, value: Any) -> None:
    """`None` removes the entry."""
    parent: Any = model
    for key in path[:-1]:
        parent = parent[key]
    if value is None:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value


def _all_changed(model: Model, paths: Iterable[Place], value: Any) -> Model:
    result = copy.deepcopy(model)
    for path in paths:
        _put(result, path, value)
    return result


def _changed(model: Model, path: Place, value: Any) -> Model:
    return _all_changed(model, [path], value)


def _far_fewer_customers(network: Network) -> Iterator[Model]:
    """First of all, since every other try on a crowded model is slow."""
    if network.population > _CROWD:
        for total in _smaller_counts(network.population, 1)[:3]:
            yield with_total_population(network, total).to_dict()


def _stretches(names: list[str]) -> Iterator[list[str]]:
    """Of many names, the last half, quarter, and so on. Then each alone, or a few if there are very many."""
    length = len(names) // 2
    while length > 1 and len(names) > _FEW:
        yield names[-length:]
        yield names[:length]
        length //= 2
    for name in names[: 2 * _FEW]:
        yield [name]


def _fewer_parts(network: Network) -> Iterator[Model]:
    model = by_visits(network)
    for chains in _stretches([chain.name for chain in network.chains]):
        yield without(model, chains=chains)
    # A delay is listed last, and must not be among the many that are never tried alone.
    stations = sorted(network.stations, key=lambda station: station.is_queue)
    for names in _stretches([station.name for station in stations]):
        yield without(model, stations=names)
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
            entry["classes"] = [
                member for member in entry.get("classes", ()) if member["name"] not in gone
            ]
            rows = [
                entry.get("entry", {}),
                *(row for member in entry["classes"] for row in member["routing"].values()),
            ]
            for shares in (
                s for row in rows for s in row.values() if isinstance(s, dict) and gone[0] in s
            ):
                shares[names[0]] = read_number(shares.pop(gone[0]), "") + read_number(
                    shares.get(names[0], 0), ""
                )
            for times in (
                s["service_time"] for s in model["stations"] if isinstance(s["service_time"], dict)
            ):
                for name in gone:
                    times.pop(name, None)
            yield model


def _smaller_systems(network: Network) -> Iterator[Model]:
    """Where open chains come: servers, bounds and arrival rates cut together, which keeps the kind of system."""
    if network.is_closed:
        return
    most = max(station.servers for station in network.stations)
    for servers in _smaller_counts(most, 1):
        share = Fraction(servers, most)
        for new_rate in (_in_sixty_fourths, values.at_most, None):
            model = network.to_dict()
            for station in model["stations"]:
                if station.get("servers") == most:
                    station["servers"] = servers
            for entry, chain in zip(model["chains"], network.chains, strict=True):
                if chain.max_population:
                    entry["max_population"] = max(chain.max_population - most + servers, 1)
                if chain.arrival_rate and new_rate:
                    entry["arrival_rate"] = new_rate(chain.arrival_rate * share)
            yield model


def _in_sixty_fourths(rate: Fraction) -> Fraction:
    return Fraction(max(math.floor(rate * 64), 1), 64)


def _smaller_counts(count: int, least: int) -> list[int]:
    """The least, and then ever smaller steps down, which finds a threshold by bisection."""
    steps = (
        [count - least >> halvings for halvings in range((count - least).bit_length())]
        if count > least
        else []
    )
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
            merged = {
                c.name: station.share(first, c.name) + station.share(last, c.name)
                for c in network.chains
            }
            yield _changed(
                model,
                ("stations", at, "groups"),
                {**{g: entry["groups"][g] for g in names[:-1]}, first: merged},
            )
        if isinstance(entry["service_time"], dict):
            yield from (
                _changed(model, ("stations", at, "service_time"), t)
                for t in entry["service_time"].values()
            )


def _roundness(value: Fraction) -> tuple[int, float]:
    """Smaller is rounder: by length, then by distance from one. 0.1 comes after the short binary fractions."""
    if value.denominator == 1:
        length = len(str(value.numerator).rstrip("0"))
    else:
        length = value.numerator.bit_length()
        if value.denominator & (value.denominator - 1):
            length += 1
        elif abs(log10(value)) < 300 and value == values.nearest(value):
            length = min(
                length, _LONG + len(Decimal(repr(float(value))).normalize().as_tuple().digits)
            )
    return length, abs(log10(value)) + (value < 1)


def _rounder(value: Fraction) -> list[Fraction]:
    """Short whole numbers and binary fractions near `value` or nearer to one, and then decimals."""
    if not value:
        return [Fraction(1)]
    twos = math.floor(log10(value) / math.log10(2))
    options = {Fraction(n) for n in (1, 2, 4, 10)} | {
        Fraction(2) ** power for power in (twos // 2, twos, twos + 1)
    }
    for digits in range(3):
        if 1 <= value < 10**15:
            unit = Fraction(10) ** (math.floor(log10(value)) - digits)
        else:
            unit = Fraction(2) ** (twos - 1 - digits)
        if unit >= 1 or unit.denominator % 5:
            options |= {value // unit * unit, (value // unit + 1) * unit}
    if abs(log10(value)) < 300 and value == values.nearest(value):
        options |= _decimals_near(value)
    return sorted(
        (option for option in options if _roundness(option) < _roundness(value)), key=_roundness
    )


def _decimals_near(value: Fraction) -> set[Fraction]:
    """As binary64s: 0.1, the value to a few digits, and a whole number beside it plus or minus a power of ten."""
    decimals = {
        Fraction(1, 10),
        *(Fraction(f"{float(value):.{digits}g}") for digits in (1, 2, 4, 8)),
    }
    anchor = round(value)
    distance = value - anchor
    if anchor and 0 < abs(distance) < Fraction(1, 100):
        sign = 1 if distance > 0 else -1
        power = math.floor(log10(abs(distance)))
        decimals |= {anchor + sign * Fraction(10) ** (power + more) for more in (0, 1, 3)}
    return {values.nearest(decimal) for decimal in decimals if decimal > 0}


def _numbers(
    network: Network, model: Model, part: str, keys: tuple[str, ...]
) -> Iterator[tuple[Place, Fraction]]:
    """The numbers under these keys of the chains or the stations, each with its place in the model."""
    for at, entry in enumerate(model[part]):
        for key in (key for key in keys if key in entry):
            given = entry[key]
            inner = (
                given.items()
                if isinstance(given, dict)
                else enumerate(given)
                if isinstance(given, list)
                else ()
            )
            places: list[tuple[Place, Any]] = [
                ((part, at, key, index), text) for index, text in inner
            ]
            places = places or [((part, at, key), given)]
            yield from (
                (path, read_number(text, ""))
                for path, text in places
                if text not in (*network.symbols, {})
            )


def _rounder_numbers(network: Network) -> Iterator[Model]:
    """Equal numbers change together first, since a failure may rest on their being equal."""
    model = network.to_dict()
    for part, keys in (
        ("stations", ("service_time", "rates")),
        ("chains", ("visits", "arrival_rate")),
    ):
        places: dict[Fraction, list[Place]] = {}
        for path, value in _numbers(network, model, part, keys):
            places.setdefault(value, []).append(path)
        if len(places) > _FEW:
            yield _all_changed(
                model, [path for paths in places.values() for path in paths], Fraction(1)
            )
        for value, paths in list(places.items())[:_MOST_NUMBERS]:
            for chosen in [paths, *([path] for path in paths[:_MOST_NUMBERS])]:
                for option in _rounder(value):
                    yield _all_changed(model, chosen, option)


def _other_time_units(network: Network) -> Iterator[Model]:
    """Every time scaled so that the shortest comes near one by a power of two, or so that one of them is 1."""
    model = network.to_dict()
    times = list(_numbers(network, model, "stations", ("service_time",)))
    positive = sorted({time for _, time in times if time})
    if network.symbols or not positive:
        return
    rates = list(_numbers(network, model, "chains", ("arrival_rate",)))

    def scaled(factor: Fraction, rounded: Callable[[Fraction], Fraction]) -> Model:
        result = copy.deepcopy(model)
        for path, time in times:
            _put(result, path, rounded(time * factor))
        for path, rate in rates:
            _put(result, path, rounded(rate / factor))
        return result

    if not 1 <= positive[0] < 16:
        yield scaled(Fraction(2) ** -math.floor(log10(positive[0]) / math.log10(2)), Fraction)
    # Nearly equal times cannot be made round one at a time.
    are_long = all(_roundness(time)[0] > _LONG and abs(log10(time)) < 100 for time in positive)
    if are_long and all(time == values.nearest(time) for time in positive):
        yield scaled(1 / positive[0], values.nearest)


def _detours(network: Network) -> Iterator[Model]:
    """A fifth fewer customers together with another round time or more servers: a way out of a local minimum."""
    if network.population < 10:
        return
    model = with_total_population(network, network.population * 4 // 5).to_dict()
    for at, station in enumerate(network.stations):
        if 1 < station.servers < 16:
            yield _changed(model, ("stations", at, "servers"), 2 * station.servers)
    for path, time in _numbers(network, model, "stations", ("service_time",)):
        yield from (
            _changed(model, path, other) for other in (1, 4, 10, 100) if time not in (0, other)
        )
