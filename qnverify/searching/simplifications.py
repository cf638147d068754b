"""The ways in which a model can be made simpler.

Each step takes a network and yields candidates in their file form. A candidate need not be valid.
"""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any

from qnverify.model.editing import by_visits, with_total_population, without
from qnverify.model.network import Network
from qnverify.model.numbers import log10, read_number
from qnverify.model.parts import Station
from qnverify.searching import values
from qnverify.searching.roundness import LONG, binary_exponent, rounder, written_length

Model = dict[str, Any]
"""A network in its file form."""
Place = tuple[str | int, ...]
"""The keys and indices that lead to an entry of a model."""

_CROWD = 600
_FEW = 6
_MOST_NUMBERS = 24


def _put(model: Model, place: Place, value: Any) -> None:
    """Set an entry of the model, or remove it if `value` is `None`."""
    parent: Any = model
    for key in place[:-1]:
        parent = parent[key]
    if value is None:
        del parent[place[-1]]
    else:
        parent[place[-1]] = value


def _all_changed(model: Model, places: Iterable[Place], value: Any) -> Model:
    """A copy of the model with `value` at all these places."""
    result = copy.deepcopy(model)
    for place in places:
        _put(result, place, value)
    return result


def _changed(model: Model, place: Place, value: Any) -> Model:
    return _all_changed(model, [place], value)


def _smaller_counts(count: int, least: int) -> list[int]:
    """`least`, and then counts ever nearer to `count`, which finds a threshold by bisection."""
    counts = []
    step = count - least
    while step > 0:
        counts.append(count - step)
        step //= 2
    return counts


def _far_fewer_customers(network: Network) -> Iterator[Model]:
    """A crowded model with one customer, or with half or three quarters of its own."""
    if network.population > _CROWD:
        for total in _smaller_counts(network.population, 1)[:3]:
            yield with_total_population(network, total).to_dict()


def _fewer_parts(network: Network) -> Iterator[Model]:
    """The model without some chains, some stations, its routings or a class."""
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


def _shorter_routings(network: Network) -> Iterator[Model]:
    """One chain's routing without a station, or without one of its branches.

    Whoever went to a station that goes now takes its likeliest way onward. So a routing stays one,
    and its probabilities stay as short as they were.
    """
    chain = network.chains[0]
    if len(network.chains) > 1 or chain.routing is None:
        return
    for names in _stretches([station.name for station in network.stations]):
        rows = {source: dict(row) for source, row in chain.routing.items()}
        entry = dict(chain.entry or {})
        for name in names:
            onward = {
                target: share for target, share in rows.pop(name, {}).items() if target != name
            }
            heir = max(onward, key=onward.__getitem__, default=None)
            for row in (*rows.values(), entry):
                share = row.pop(name, 0)
                if heir is not None and share:
                    row[heir] = row.get(heir, 0) + share
        model = network.to_dict()
        model["stations"] = [each for each in model["stations"] if each["name"] not in names]
        model["chains"][0] |= {"routing": rows, **({"entry": entry} if chain.is_open else {})}
        yield model
    model = network.to_dict()
    if len(chain.entry or ()) > 1:
        yield _changed(model, ("chains", 0, "entry"), {next(iter(chain.entry or ())): 1})
    for source, shares in list(chain.routing.items())[: 2 * _FEW]:
        if shares and list(shares.values()) != [1]:
            for plainer in [
                {},
                *({target: 1} for target in shares),
                *({target: "1/2"} for target in shares),
            ]:
                yield _changed(model, ("chains", 0, "routing", source), plainer)


def _stretches(names: list[str]) -> Iterator[list[str]]:
    """The sets of names to try leaving out.

    Of many names, the last and the first half, then quarter, and so on. After that each name alone,
    or only the first few if there are very many.
    """
    if len(names) > _FEW:
        length = len(names) // 2
        while length > 1:
            yield names[-length:]
            yield names[:length]
            length //= 2
    for name in names[: 2 * _FEW]:
        yield [name]


def _fewer_classes(network: Network) -> Iterator[Model]:
    """The model without a chain, or with a class merged into the first of its chain.

    The other classes stay, which they do not in a model given by visits.
    """
    for at, chain in enumerate(network.chains):
        classes = [member.name for member in chain.classes or ()]
        model = network.to_dict()
        del model["chains"][at]
        _remove_service_times(model, [chain.name, *classes])
        yield model
        for name in classes[1:]:
            model = network.to_dict()
            _merge_class(model["chains"][at], name, into=classes[0])
            _remove_service_times(model, [name])
            yield model


def _merge_class(chain: dict[str, Any], name: str, *, into: str) -> None:
    """Remove a class from a chain's file form. Customers who took it now take the class `into`."""
    chain["classes"] = [member for member in chain["classes"] if member["name"] != name]
    rows = [chain.get("entry", {})]
    for member in chain["classes"]:
        rows.extend(member["routing"].values())
    for row in rows:
        for shares in row.values():
            if isinstance(shares, dict) and name in shares:
                moved = read_number(shares.pop(name), "")
                shares[into] = moved + read_number(shares.get(into, 0), "")


def _remove_service_times(model: Model, names: list[str]) -> None:
    """Remove the times of these chains or classes from every station."""
    for station in model["stations"]:
        times = station["service_time"]
        if isinstance(times, dict):
            for name in names:
                times.pop(name, None)


def _smaller_systems(network: Network) -> Iterator[Model]:
    """A model that has open chains, with its servers, bounds and arrival rates cut together.

    That keeps the kind of system: one with pure loss stays so, at about the same load per server.
    """
    if network.is_closed:
        return
    most = max(station.servers for station in network.stations)
    for servers in _smaller_counts(most, 1):
        share = Fraction(servers, most)
        # The last choice leaves the arrival rates as they are.
        for round_rate in (_in_sixty_fourths, values.at_most, None):
            model = network.to_dict()
            for station in model["stations"]:
                if station.get("servers") == most:
                    station["servers"] = servers
            for entry, chain in zip(model["chains"], network.chains, strict=True):
                if chain.max_population:
                    entry["max_population"] = max(chain.max_population - most + servers, 1)
                if chain.sources:
                    entry["sources"] = math.ceil(chain.sources * share)
                elif chain.arrival_rate and round_rate is not None:
                    entry["arrival_rate"] = round_rate(chain.arrival_rate * share)
            yield model


def _in_sixty_fourths(rate: Fraction) -> Fraction:
    return Fraction(max(math.floor(rate * 64), 1), 64)


def _fewer_customers(network: Network) -> Iterator[Model]:
    """The model with a smaller population or bound in one chain, or without a bound."""
    model = network.to_dict()
    for at, chain in enumerate(network.chains):
        for population in _smaller_counts(chain.population or 0, 1):
            yield _changed(model, ("chains", at, "population"), population)
        for bound in _smaller_counts(chain.max_population or 0, 1):
            yield _changed(model, ("chains", at, "max_population"), bound)
        if chain.max_population:
            yield _changed(model, ("chains", at, "max_population"), None)
        for sources in _smaller_counts(chain.sources or 0, 1):
            yield _changed(model, ("chains", at, "sources"), sources)
        if chain.sources:
            yield _changed(model, ("chains", at, "sources"), None)


def _plainer_stations(network: Network) -> Iterator[Model]:
    """The model with fewer servers, rates or groups at a station, or one time for all chains."""
    model = network.to_dict()
    for at, station in enumerate(network.stations):
        entry = model["stations"][at]
        for servers in _smaller_counts(station.servers, 1):
            yield _changed(model, ("stations", at, "servers"), servers)
        if station.patience:
            yield _changed(model, ("stations", at, "patience"), None)
        rate_count = len(station.rates or ())
        for length in _smaller_counts(rate_count, 0):
            first_rates = entry["rates"][:length] if length else None
            yield _changed(model, ("stations", at, "rates"), first_rates)
        if rate_count > 1:
            yield _changed(model, ("stations", at, "rates"), entry["rates"][1:])
        if len(station.groups or ()) > 1:
            groups = _last_group_merged(network, station, entry["groups"])
            yield _changed(model, ("stations", at, "groups"), groups)
        if isinstance(entry["service_time"], dict):
            for time in entry["service_time"].values():
                yield _changed(model, ("stations", at, "service_time"), time)


def _last_group_merged(
    network: Network, station: Station, groups: dict[str, Any]
) -> dict[str, Any]:
    """An MSCCC station's `groups` in their file form, with the last merged into the first."""
    first, *others, last = groups
    shares = {
        chain.name: station.share(first, chain.name) + station.share(last, chain.name)
        for chain in network.chains
    }
    return {first: shares} | {name: groups[name] for name in others}


def _numbers(
    network: Network, model: Model, part: str, keys: tuple[str, ...]
) -> Iterator[tuple[Place, Fraction]]:
    """The numbers under these keys of the chains or the stations, each with its place."""
    not_numbers = (*network.symbols, {})
    for at, entry in enumerate(model[part]):
        for key in keys:
            if key not in entry:
                continue
            for place, text in _entries((part, at, key), entry[key]):
                if text not in not_numbers:
                    yield place, read_number(text, "")


def _entries(place: Place, given: Any) -> list[tuple[Place, Any]]:
    """What a dictionary or a list holds, or else the thing itself, each with its place."""
    if isinstance(given, dict) and given:
        return [((*place, name), text) for name, text in given.items()]
    if isinstance(given, list) and given:
        return [((*place, index), text) for index, text in enumerate(given)]
    return [(place, given)]


def _rounder_numbers(network: Network) -> Iterator[Model]:
    """The model with rounder numbers: first at its stations, and then in its chains."""
    yield from _rounder_numbers_in(network, "stations", ("service_time", "rates", "patience"))
    yield from _rounder_numbers_in(network, "chains", ("visits", "arrival_rate"))
    if network.within is not None:
        model = network.to_dict()
        for within in [None, *rounder(network.within)]:
            yield _changed(model, ("within",), within)


def _rounder_numbers_in(network: Network, part: str, keys: tuple[str, ...]) -> Iterator[Model]:
    model = network.to_dict()
    places_of: dict[Fraction, list[Place]] = {}
    for place, value in _numbers(network, model, part, keys):
        places_of.setdefault(value, []).append(place)
    if len(places_of) > _FEW:
        everywhere = [place for places in places_of.values() for place in places]
        yield _all_changed(model, everywhere, Fraction(1))
    for value, places in list(places_of.items())[:_MOST_NUMBERS]:
        options = rounder(value)
        # Equal numbers change together first, since a failure may rest on their being equal.
        for option in options:
            yield _all_changed(model, places, option)
        for place in places[:_MOST_NUMBERS]:
            for option in options:
                yield _changed(model, place, option)


def _other_time_units(network: Network) -> Iterator[Model]:
    """The model in a unit of time in which its shortest time is near 1, or is exactly 1."""
    model = network.to_dict()
    times = list(_numbers(network, model, "stations", ("service_time",)))
    positive = sorted({time for _, time in times if time})
    if network.symbols or not positive:
        return
    rates = list(_numbers(network, model, "chains", ("arrival_rate",)))
    times += _numbers(network, model, "stations", ("patience",))
    if network.within is not None:
        times.append((("within",), network.within))

    def scaled(factor: Fraction, rounded: Callable[[Fraction], Fraction]) -> Model:
        result = copy.deepcopy(model)
        for place, time in times:
            _put(result, place, rounded(time * factor))
        for place, rate in rates:
            _put(result, place, rounded(rate / factor))
        return result

    shortest = positive[0]
    if not 1 <= shortest < 16:
        # A power of two changes no number's bits, so nothing needs rounding.
        yield scaled(Fraction(2) ** -binary_exponent(shortest), Fraction)
    # Nearly equal times cannot be made round one at a time.
    are_long = all(written_length(time) > LONG and abs(log10(time)) < 100 for time in positive)
    if are_long and all(time == values.nearest(time) for time in positive):
        yield scaled(1 / shortest, values.nearest)


def _detours(network: Network) -> Iterator[Model]:
    """Ways out of a local minimum: a fifth fewer customers, with more servers or another time."""
    if network.population < 10:
        return
    model = with_total_population(network, network.population * 4 // 5).to_dict()
    for at, station in enumerate(network.stations):
        if 1 < station.servers < 16:
            yield _changed(model, ("stations", at, "servers"), 2 * station.servers)
    for place, time in _numbers(network, model, "stations", ("service_time",)):
        for other in (1, 4, 10, 100):
            if time not in (0, other):
                yield _changed(model, place, other)


STEPS: tuple[Callable[[Network], Iterator[Model]], ...] = (
    _far_fewer_customers,  # First of all, since every other try on a crowded model is slow.
    _fewer_parts,
    _shorter_routings,
    _smaller_systems,
    _other_time_units,
    _rounder_numbers,
    _fewer_customers,
    _plainer_stations,
    _detours,
)
"""The steps, in the order in which they are tried."""
