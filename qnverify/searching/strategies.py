"""Hypothesis strategies that give only valid models, and shrink to readable ones."""

from collections.abc import Sequence
from fractions import Fraction
from string import ascii_lowercase
from typing import Any

from hypothesis import strategies as st

from qnverify.model.network import Network
from qnverify.model.parts import KINDS, numeric
from qnverify.running.errors import InputError, unknown

ORDINARY_KINDS = ("ps", "fcfs", "lcfs", "delay")
ROUTINGS = ("visits", "route", "routing")

_Part = dict[str, Any]
"""A chain or a station in its file form."""

_LAYOUTS = ("shared", "shared", "shared", "shared", "disjoint", "private")
"""Chains mostly meet, but at times none do, or the last station is the first chain's alone."""


def times(
    *, magnitude: int = 0, binary64: bool = False, zero: bool = False
) -> st.SearchStrategy[Fraction]:
    """A strategy for service times and other parameters: small fractions that shrink to 1.

    Parameters
    ----------
    magnitude
        They are scaled up or down by at most this many powers of 10, or of 8 with `binary64`.
    binary64
        Whether they are short binary fractions, so that even their products are exact in a float.
    zero
        Whether zero may come too. They may then shrink to it.

    Returns
    -------
    SearchStrategy
        Of `Fraction`.

    >>> from hypothesis import Phase, find, settings
    >>> from qnverify.testing import times
    >>> first_try = settings(database=None, phases=[Phase.generate])  # It is the simplest value.
    >>> find(times(), lambda time: True, settings=first_try)
    Fraction(1, 1)
    """
    denominators = st.sampled_from([1, 2, 4, 8] if binary64 else [1, 2, 3, 4, 5, 10])
    base = Fraction(8 if binary64 else 10)
    scales = st.integers(-magnitude, magnitude).map(lambda power: base**power)
    positive = st.builds(
        lambda numerator, denominator, scale: Fraction(numerator, denominator) * scale,
        st.integers(1, 9),
        denominators,
        scales,
    )
    if zero:
        return st.one_of(positive, st.just(Fraction(0)))
    return positive


def rate_lists(*, max_length: int = 4, binary64: bool = False) -> st.SearchStrategy[list[Fraction]]:
    """A strategy for the `rates` of a load-dependent station.

    Parameters
    ----------
    max_length
        The most rates in a list. There is always at least one.
    binary64
        Whether every rate is exactly a float.

    Returns
    -------
    SearchStrategy
        Of lists of positive `Fraction`.

    >>> from hypothesis import Phase, find, settings
    >>> from qnverify.testing import rate_lists
    >>> first_try = settings(database=None, phases=[Phase.generate])  # It is the simplest value.
    >>> find(rate_lists(), lambda rates: True, settings=first_try)
    [Fraction(1, 1)]
    """
    return st.lists(times(binary64=binary64), min_size=1, max_size=max_length)


@st.composite
def probability_rows(
    draw: st.DrawFn, names: Sequence[str], *, binary64: bool = False
) -> dict[str, Fraction]:
    """A strategy for probabilities that add up to exactly one. Some may be zero.

    Parameters
    ----------
    names
        The outcomes, such as stations or groups. There must be at least one.
    binary64
        Whether every probability is exactly a float.

    Returns
    -------
    SearchStrategy
        Of dictionaries from each name to a `Fraction`.

    >>> from hypothesis import Phase, find, settings
    >>> from qnverify.testing import probability_rows
    >>> rows = probability_rows(["cpu", "disk"])
    >>> first_try = settings(database=None, phases=[Phase.generate])  # It is the simplest value.
    >>> find(rows, lambda row: True, settings=first_try)
    {'cpu': Fraction(1, 1), 'disk': Fraction(0, 1)}
    """
    whole = 8 if binary64 else draw(st.sampled_from([2, 3, 4, 6]))
    # A cut is counted from the top, so that the row shrinks to the first name alone.
    cuts = sorted(whole - draw(st.integers(0, whole)) for _ in names[1:])
    return {
        name: Fraction(high - low, whole)
        for name, low, high in zip(names, [0, *cuts], [*cuts, whole], strict=True)
    }


@st.composite
def routings(draw: st.DrawFn, stations: Sequence[str], *, is_open: bool = False) -> dict[str, Any]:
    """A strategy for a chain's routing matrix, in its file form.

    Each station may lead to the next one, so no station is cut off.

    Parameters
    ----------
    stations
        The names of the stations that the chain visits.
    is_open
        Whether customers enter at the first station and may leave from the last. Otherwise the last
        leads back to the first.

    Returns
    -------
    SearchStrategy
        Of dictionaries to merge into a chain: its `routing`, and its `entry` if it is open.

    >>> from hypothesis import Phase, find, settings
    >>> from qnverify.testing import routings
    >>> closed = routings(["cpu", "disk"])
    >>> first_try = settings(database=None, phases=[Phase.generate])  # It is the simplest value.
    >>> find(closed, lambda chain: True, settings=first_try)
    {'routing': {'cpu': {'disk': Fraction(1, 1)}, 'disk': {'cpu': Fraction(1, 1)}}}
    """
    routing = {}
    for position, station in enumerate(stations):
        onward = draw(st.sampled_from([Fraction(1), Fraction(1, 2), Fraction(1, 4)]))
        elsewhere = draw(probability_rows(stations))
        row = {name: (1 - onward) * share for name, share in elsewhere.items()}
        if position + 1 < len(stations):
            row[stations[position + 1]] += onward
        elif not is_open:
            row[stations[0]] += onward
        routing[station] = {name: share for name, share in row.items() if share}
    if is_open:
        return {"routing": routing, "entry": {stations[0]: 1}}
    return {"routing": routing}


@st.composite
def stations(
    draw: st.DrawFn,
    name: str,
    chains: Sequence[str],
    *,
    kinds: Sequence[str] = ORDINARY_KINDS,
    max_servers: int = 3,
    rates: bool = True,
    max_groups: int = 3,
    magnitude: int = 0,
    binary64: bool = False,
    zero_demands: bool = True,
) -> dict[str, Any]:
    """A strategy for one station, in its file form.

    Parameters
    ----------
    name
        The station's name.
    chains
        The names of the chains that it serves. They have one service time, or one each.
    kinds
        The kinds that it may be, from `ps`, `fcfs`, `lcfs`, `delay` and `msccc`.
    max_servers
        The most servers at a queue.
    rates
        Whether a queue may have load-dependent `rates`.
    max_groups
        The most groups at an `msccc` station.
    magnitude
        How many orders of magnitude the service times may go either way, as for `times`.
    binary64
        Whether every time, rate and probability is exactly a float.
    zero_demands
        Whether a service time may be zero.

    Returns
    -------
    SearchStrategy
        Of dictionaries for a model's list of `stations`.

    >>> from hypothesis import Phase, find, settings
    >>> from qnverify.testing import stations
    >>> queues = stations("cpu", ["jobs"], kinds=["fcfs"])
    >>> first_try = settings(database=None, phases=[Phase.generate])  # It is the simplest value.
    >>> find(queues, lambda station: True, settings=first_try)
    {'name': 'cpu', 'kind': 'fcfs', 'service_time': Fraction(1, 1), 'servers': 1}
    """
    kind = draw(st.sampled_from(kinds))
    station: _Part = {"name": name, "kind": kind}
    time = times(magnitude=magnitude, binary64=binary64, zero=zero_demands)
    needs_one_time = kind in ("fcfs", "msccc")
    if not needs_one_time and draw(st.booleans()):
        station["service_time"] = {chain: draw(time) for chain in chains}
    else:
        station["service_time"] = draw(time)
    if kind == "delay":
        return station

    if rates and draw(st.integers(0, 3)) == 3:
        max_length = draw(st.sampled_from([1, 4, 4]))
        station["rates"] = draw(rate_lists(max_length=max_length, binary64=binary64))
    if kind == "msccc" or "rates" not in station:
        station["servers"] = draw(st.integers(1, max_servers))
    if kind == "msccc":
        groups = _draw_names(draw, "g", 1, max_groups)
        rows = {chain: draw(probability_rows(groups, binary64=binary64)) for chain in chains}
        station["groups"] = {
            group: {chain: rows[chain][group] for chain in chains} for group in groups
        }
    return station


@st.composite
def networks(
    draw: st.DrawFn,
    *,
    min_chains: int = 1,
    max_chains: int = 3,
    min_stations: int = 1,
    max_stations: int = 4,
    min_population: int = 0,
    max_population: int = 3,
    max_customers: int | None = None,
    min_open_chains: int = 0,
    max_open_chains: int = 0,
    max_load: Fraction = Fraction(3, 4),
    kinds: Sequence[str] = ORDINARY_KINDS,
    max_servers: int = 3,
    rates: bool = True,
    max_groups: int = 3,
    routing: Sequence[str] = ROUTINGS,
    magnitude: int = 0,
    binary64: bool = False,
    zero_demands: bool = True,
    bounded: bool = False,
    max_classes: int = 1,
    sources: bool = False,
    patience: bool = False,
    within: bool = False,
) -> Network:
    """A strategy for valid networks, by default closed and small enough for the oracles.

    Parameters
    ----------
    min_chains, max_chains
        Bounds on the count of closed chains.
    min_stations, max_stations
        Bounds on the count of stations.
    min_population, max_population
        Bounds on the customers of each closed chain.
    max_customers
        A bound on the customers of all closed chains, as far as `min_population` allows. By default
        twice `max_population`.
    min_open_chains, max_open_chains
        Bounds on the count of open chains.
    max_load
        The open chains load no station beyond this share of one server.
    kinds
        The kinds of station, from `ps`, `fcfs`, `lcfs`, `delay` and `msccc`.
    max_servers
        The most servers at a queue.
    rates
        Whether a queue may have load-dependent `rates`.
    max_groups
        The most groups at an `msccc` station.
    routing
        The ways in which a chain may be given, from `visits`, `route` and `routing`.
    magnitude
        How many orders of magnitude the service times may go either way, as for `times`.
    binary64
        Whether every demand, rate and probability is exactly a float. Then no chain is given by
        `routing`.
    zero_demands
        Whether a service time may be zero.
    bounded
        Whether an open chain may have a `max_population`.
    max_classes
        The most classes in a chain that is given by `routing`.
    sources
        Whether an open chain may have finite `sources`.
    patience
        Whether an `fcfs` queue may have a `patience`, where one open chain has it to itself.
    within
        Whether the model has a time for its service levels.

    Returns
    -------
    SearchStrategy
        Of `Network`.

    Raises
    ------
    InputError
        At the first draw, for an unknown kind or routing, or if no chain, station, kind or routing
        is left.

    >>> from hypothesis import Phase, find, settings
    >>> from qnverify.testing import networks
    >>> models = networks(min_stations=2, min_population=3)
    >>> first_try = settings(database=None, phases=[Phase.generate])  # It is the simplest value.
    >>> simplest = find(models, lambda network: True, settings=first_try)
    >>> len(simplest.chains), len(simplest.stations), simplest.population
    (1, 2, 3)
    """
    _check_names("kind", kinds, KINDS)
    _check_names("routing", routing, ROUTINGS)
    ways = list(routing)
    if binary64:
        # The visit ratios that solve the traffic equations are seldom binary fractions.
        ways = [way for way in ways if way != "routing"]
    if not ways or not kinds or min_chains + min_open_chains < 1 or min_stations < 1:
        raise InputError("networks: the bounds leave no valid network")

    closed_names = _draw_names(draw, "c", min_chains, max_chains)
    open_names = _draw_names(draw, "o", min_open_chains, max(max_open_chains, min_open_chains))
    chain_names = closed_names + open_names
    station_names = _draw_names(draw, "s", min_stations, max_stations)

    station_of: dict[str, _Part] = {}
    for name in station_names:
        station = stations(
            name,
            chain_names,
            kinds=kinds,
            max_servers=max_servers,
            rates=rates,
            max_groups=max_groups,
            magnitude=magnitude,
            binary64=binary64,
            zero_demands=zero_demands,
        )
        station_of[name] = draw(station)
    if len(station_names) > 1 and draw(st.integers(0, 4)) == 4:
        # Equal stations are a special case for many solvers, and would be rare by chance.
        last = station_names[-1]
        station_of[last] = {**station_of[station_names[0]], "name": last}
    within_reach = _draw_layout(draw, chain_names, station_names)

    if max_customers is None:
        max_customers = 2 * max_population
    spare_customers = max_customers - min_population * len(closed_names)
    closed_chains = []
    for name in closed_names:
        most = min(max_population, min_population + max(spare_customers, 0))
        population = _draw_population(draw, min_population, most)
        spare_customers -= population - min_population
        path = draw(_paths(within_reach[name], ways, is_open=False, binary64=binary64))
        chain = {"name": name, "population": population, **path}
        _give_work(chain, station_of)
        closed_chains.append(chain)
    open_chains = []
    for name in open_names:
        path = draw(_paths(within_reach[name], ways, is_open=True, binary64=binary64))
        open_chains.append({"name": name, "arrival_rate": 0, **path})

    chains = closed_chains + open_chains
    for chain in chains:
        if bounded and "arrival_rate" in chain:
            bound = draw(st.integers(0, max(max_population, 1)))
            if bound > 0:
                chain["max_population"] = bound
        if sources and "arrival_rate" in chain and draw(st.booleans()):
            chain["sources"] = draw(st.integers(1, max(max_population, 1) + 2))
        if max_classes > 1 and "routing" in chain:
            class_count = draw(st.integers(1, max_classes))
            if class_count > 1:
                _split_into_classes(draw, chain, class_count, station_of)

    # The arrival rates come last, since they must suit the demands.
    model: _Part = {"chains": chains, "stations": list(station_of.values())}
    for chain in open_chains:
        share = draw(st.sampled_from([Fraction(1, 2), Fraction(1), Fraction(1, 4), Fraction(3, 4)]))
        load = max_load / len(open_chains)
        chain["arrival_rate"] = share * _largest_rate(Network.from_dict(model), chain["name"], load)
    if patience:
        for name in Network.from_dict(model).single_queues:
            if station_of[name]["kind"] == "fcfs" and draw(st.booleans()):
                station_of[name]["patience"] = draw(times(binary64=binary64))
    if within:
        model["within"] = draw(times(binary64=binary64, zero=True))
    return Network.from_dict(model)


def _check_names(what: str, given: Sequence[str], known: Sequence[str]) -> None:
    strangers = set(given) - set(known)
    if strangers:
        raise unknown(what, next(iter(strangers)), known)


def _draw_names(draw: st.DrawFn, prefix: str, least: int, most: int) -> list[str]:
    """From `least` to `most` names, such as s1, s2 and s3."""
    count = draw(st.integers(least, most))
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def _draw_layout(
    draw: st.DrawFn, chain_names: list[str], station_names: list[str]
) -> dict[str, list[str]]:
    """By chain: the stations that it may visit."""
    layout = draw(st.sampled_from(_LAYOUTS))
    within_reach = dict.fromkeys(chain_names, station_names)
    if layout == "disjoint" and len(station_names) >= len(chain_names):
        for at, name in enumerate(chain_names):
            within_reach[name] = station_names[at :: len(chain_names)]
    elif layout == "private" and len(station_names) > 1:
        for name in chain_names[1:]:
            within_reach[name] = station_names[:-1]
    return within_reach


def _draw_population(draw: st.DrawFn, least: int, most: int) -> int:
    populations = list(range(max(least, 1), most + 1))
    if least == 0:
        # An empty chain is an edge case. As the last choice, it is not what shrinking leads to.
        populations.append(0)
    return draw(st.sampled_from(populations))


@st.composite
def _paths(
    draw: st.DrawFn, names: Sequence[str], ways: Sequence[str], *, is_open: bool, binary64: bool
) -> dict[str, Any]:
    """A chain's `visits`, `route` or `routing` through some of the named stations."""
    # Most chains should meet, so each skips only a few stations.
    skipped = draw(st.sets(st.sampled_from(names), max_size=len(names) - 1))
    visited = [name for name in names if name not in skipped]
    way = draw(st.sampled_from(ways))
    if way == "visits":
        return {"visits": {name: draw(times(binary64=binary64)) for name in visited}}
    if way == "route":
        each_once = draw(st.permutations(visited))
        revisit = draw(st.lists(st.sampled_from(visited), max_size=1))
        return {"route": each_once + revisit}
    return draw(routings(visited, is_open=is_open))


def _split_into_classes(
    draw: st.DrawFn, chain: _Part, count: int, station_of: dict[str, _Part]
) -> None:
    """Give `count` classes to a chain that has a `routing`.

    A customer may change class at each step into the first station. A class has its own time at the
    stations where the chains have theirs.
    """
    names = [f"{chain['name']}{letter}" for letter in ascii_lowercase[:count]]
    routing = chain.pop("routing")
    first_station = next(iter(routing))
    chain["classes"] = []
    for at, name in enumerate(names):
        # At least half of the customers take the next class, so no class is cut off.
        drawn = draw(probability_rows(names))
        switches = {other: share / 2 for other, share in drawn.items()}
        switches[names[(at + 1) % len(names)]] += Fraction(1, 2)
        rows = {
            source: _with_switches(row, first_station, switches) for source, row in routing.items()
        }
        chain["classes"].append({"name": name, "routing": rows})
        for source in routing:
            station = station_of[source]
            if isinstance(station["service_time"], dict):
                # A new dictionary, since two equal stations share the old one.
                station["service_time"] = {**station["service_time"], name: draw(times())}
    if "entry" in chain:
        chain["entry"] = {first_station: dict.fromkeys(names, Fraction(1, len(names)))}


def _with_switches(
    row: dict[str, Fraction], station: str, switches: dict[str, Fraction]
) -> dict[str, Any]:
    """A routing's row, with its step into `station` shared among the classes by `switches`."""
    result: dict[str, Any] = dict(row)
    if station in row:
        result[station] = {name: row[station] * share for name, share in switches.items()}
    return result


def _give_work(chain: _Part, station_of: dict[str, _Part]) -> None:
    """Give a closed chain a service time of 1 at its first station, if all its times are zero."""
    path = chain.get("visits") or chain.get("route") or chain["routing"]
    visited = [station_of[name] for name in path]
    if any(_service_time(station, chain["name"]) for station in visited):
        return
    first = visited[0]
    if isinstance(first["service_time"], dict):
        first["service_time"] = {**first["service_time"], chain["name"]: 1}
    else:
        first["service_time"] = 1


def _service_time(station: _Part, chain: str) -> Any:
    time = station["service_time"]
    return time[chain] if isinstance(time, dict) else time


def _largest_rate(network: Network, chain: str, load: Fraction) -> Fraction:
    """The largest power of two up to 1 at which the chain loads no station beyond `load`."""
    rate = Fraction(1)
    for station in network.stations:
        speed = min(map(numeric, station.rates or [Fraction(1)]))
        while rate * network.demand(station.name, chain) > load * speed:
            rate /= 2
    return rate
