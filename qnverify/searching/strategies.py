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


def times(
    *, magnitude: int = 0, binary64: bool = False, zero: bool = False
) -> st.SearchStrategy[Fraction]:
    """Small fractions that shrink to 1, times up to 10^`magnitude` either way.

    With `binary64` they are short binary fractions, so that even their products are exact in a float.
    """
    denominators = st.sampled_from([1, 2, 4, 8] if binary64 else [1, 2, 3, 4, 5, 10])
    base = Fraction(8 if binary64 else 10)
    scales = st.integers(-magnitude, magnitude).map(lambda power: base**power)
    positive = st.builds(
        lambda n, d, scale: Fraction(n, d) * scale, st.integers(1, 9), denominators, scales
    )
    return st.one_of(positive, positive, positive, st.just(Fraction(0))) if zero else positive


def rate_lists(*, max_length: int = 4, binary64: bool = False) -> st.SearchStrategy[list[Fraction]]:
    """Values for a station's `rates`."""
    return st.lists(times(binary64=binary64), min_size=1, max_size=max_length)


@st.composite
def probability_rows(
    draw: st.DrawFn, names: Sequence[str], *, binary64: bool = False
) -> dict[str, Fraction]:
    """Name -> probability, summing to one. Some may be zero."""
    whole = 8 if binary64 else draw(st.sampled_from([2, 3, 4, 6]))
    cuts = sorted(whole - draw(st.integers(0, whole)) for _ in names[1:])
    return {
        name: Fraction(b - a, whole)
        for name, a, b in zip(names, [0, *cuts], [*cuts, whole], strict=True)
    }


@st.composite
def routings(draw: st.DrawFn, stations: Sequence[str], *, is_open: bool = False) -> dict[str, Any]:
    """A chain's `routing`, and its `entry` if open. A path through all the stations keeps it irreducible."""
    routing = {}
    for position, station in enumerate(stations):
        onward = draw(st.sampled_from([Fraction(1), Fraction(1, 2), Fraction(1, 4)]))
        row = {
            name: (1 - onward) * share for name, share in draw(probability_rows(stations)).items()
        }
        if position + 1 < len(stations) or not is_open:
            row[stations[(position + 1) % len(stations)]] += onward
        routing[station] = {name: share for name, share in row.items() if share}
    return {"routing": routing, "entry": {stations[0]: 1}} if is_open else {"routing": routing}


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
    """A station in its file form, with a service time for each of `chains`."""
    kind = draw(st.sampled_from(kinds))
    time = times(magnitude=magnitude, binary64=binary64, zero=zero_demands)
    shared = kind in ("fcfs", "msccc") or not draw(st.booleans())
    station: dict[str, Any] = {
        "name": name,
        "kind": kind,
        "service_time": draw(time) if shared else {c: draw(time) for c in chains},
    }
    if kind != "delay" and rates and draw(st.integers(0, 3)) == 3:
        station["rates"] = draw(
            rate_lists(max_length=draw(st.sampled_from([1, 4, 4])), binary64=binary64)
        )
    if kind == "msccc" or (kind != "delay" and "rates" not in station):
        station["servers"] = draw(st.integers(1, max_servers))
    if kind == "msccc":
        groups = [f"g{number}" for number in range(1, draw(st.integers(1, max_groups)) + 1)]
        rows = {chain: draw(probability_rows(groups, binary64=binary64)) for chain in chains}
        station["groups"] = {
            group: {chain: rows[chain][group] for chain in chains} for group in groups
        }
    return station


@st.composite
def _paths(
    draw: st.DrawFn, names: Sequence[str], ways: Sequence[str], is_open: bool, binary64: bool
) -> dict[str, Any]:
    # Most chains should meet, so each skips only a few stations.
    skipped = draw(st.sets(st.sampled_from(names), max_size=len(names) - 1))
    visited = [name for name in names if name not in skipped]
    way = draw(st.sampled_from(ways))
    if way == "visits":
        return {"visits": {name: draw(times(binary64=binary64)) for name in visited}}
    if way == "route":
        return {
            "route": draw(st.permutations(visited))
            + draw(st.lists(st.sampled_from(visited), max_size=1))
        }
    return draw(routings(visited, is_open=is_open))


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
) -> Network:
    """Valid networks, by default closed and small enough for the oracles.

    The bounds on chains and populations are for the closed chains; `max_customers` bounds their sum, and
    defaults to twice `max_population`. Open chains load no station beyond `max_load` of one server. With
    `binary64`, every demand, rate and probability is exactly a float, and so no chain is given by `routing`.
    With `bounded`, open chains may have a `max_population`. A chain given by `routing` may have up to `max_classes`.
    """
    ways = [way for way in routing if not (binary64 and way == "routing")]
    for what, given, known in (("kind", kinds, KINDS), ("routing", routing, ROUTINGS)):
        for name in set(given) - set(known):
            raise unknown(what, name, known)
    if not ways or not kinds or min_chains + min_open_chains < 1 or min_stations < 1:
        raise InputError("networks: the bounds leave no valid network")
    closed = [f"c{number}" for number in range(1, draw(st.integers(min_chains, max_chains)) + 1)]
    opened = [
        f"o{number}"
        for number in range(
            1, draw(st.integers(min_open_chains, max(max_open_chains, min_open_chains))) + 1
        )
    ]
    names = [f"s{number}" for number in range(1, draw(st.integers(min_stations, max_stations)) + 1)]
    bounds: dict[str, Any] = {
        "kinds": kinds,
        "max_servers": max_servers,
        "rates": rates,
        "max_groups": max_groups,
    }
    bounds |= {"magnitude": magnitude, "binary64": binary64, "zero_demands": zero_demands}
    parts = {name: draw(stations(name, closed + opened, **bounds)) for name in names}
    if len(names) > 1 and draw(st.integers(0, 4)) == 4:
        parts[names[-1]] = {**parts[names[0]], "name": names[-1]}
    spare = (2 * max_population if max_customers is None else max_customers) - min_population * len(
        closed
    )
    # Chains mostly meet, but at times none do, or the last station is the first chain's alone.
    layout, everyone = (
        draw(st.sampled_from(["shared"] * 4 + ["disjoint", "private"])),
        closed + opened,
    )
    within = dict.fromkeys(everyone, names)
    if layout == "disjoint" and len(names) >= len(everyone):
        within = {name: names[at :: len(everyone)] for at, name in enumerate(everyone)}
    elif layout == "private":
        within |= dict.fromkeys(everyone[1:], names[:-1] or names)
    chains = []
    for name in closed:
        most = min(max_population, min_population + max(spare, 0))
        # An empty chain is an edge case, so it is drawn less often than the others.
        population = draw(
            st.sampled_from([*range(max(min_population, 1), most + 1), *[0] * (not min_population)])
        )
        spare -= population - min_population
        chains.append(
            {
                "name": name,
                "population": population,
                **draw(_paths(within[name], ways, False, binary64)),
            }
        )
        _give_work(chains[-1], parts)
    chains += [
        {"name": name, "arrival_rate": 0, **draw(_paths(within[name], ways, True, binary64))}
        for name in opened
    ]
    for chain in chains:
        if (
            bounded
            and "arrival_rate" in chain
            and (most := draw(st.integers(0, max(max_population, 1))))
        ):
            chain["max_population"] = most
        if (
            max_classes > 1
            and "routing" in chain
            and (count := draw(st.integers(1, max_classes))) > 1
        ):
            _split_into_classes(draw, chain, count, parts)
    model = {"chains": chains, "stations": list(parts.values())}
    for chain in chains[len(closed) :]:
        share = draw(st.sampled_from([Fraction(1, 2), Fraction(1), Fraction(1, 4), Fraction(3, 4)]))
        chain["arrival_rate"] = share * _largest_rate(
            Network.from_dict(model), chain["name"], max_load / len(opened)
        )
    return Network.from_dict(model)


def _split_into_classes(
    draw: st.DrawFn, chain: dict[str, Any], count: int, parts: dict[str, dict[str, Any]]
) -> None:
    """Each step into the first station may change the class, to the next one at least. Classes have their own times."""
    names, routing = (
        [f"{chain['name']}{letter}" for letter in ascii_lowercase[:count]],
        chain.pop("routing"),
    )
    first, chain["classes"] = next(iter(routing)), []
    for at, name in enumerate(names):
        shares = {other: share / 2 for other, share in draw(probability_rows(names)).items()}
        shares[names[(at + 1) % len(names)]] += Fraction(1, 2)
        rows = {
            source: {
                to: {other: p * q for other, q in shares.items()} if to == first else p
                for to, p in row.items()
            }
            for source, row in routing.items()
        }
        chain["classes"].append({"name": name, "routing": rows})
        for station in (
            parts[source] for source in routing if isinstance(parts[source]["service_time"], dict)
        ):
            station["service_time"] = {**station["service_time"], name: draw(times())}
    if "entry" in chain:
        chain["entry"] = {first: dict.fromkeys(names, Fraction(1, len(names)))}


def _give_work(chain: dict[str, Any], parts: dict[str, dict[str, Any]]) -> None:
    """A closed chain needs a service time above zero somewhere."""
    visited = [
        parts[name] for name in chain.get("visits") or chain.get("route") or chain["routing"]
    ]
    given = [station["service_time"] for station in visited]
    if not any(time[chain["name"]] if isinstance(time, dict) else time for time in given):
        visited[0]["service_time"] = (
            {**given[0], chain["name"]: 1} if isinstance(given[0], dict) else 1
        )


def _largest_rate(network: Network, chain: str, load: Fraction) -> Fraction:
    """The largest power of two up to 1 at which the chain loads no station beyond `load`."""
    rate = Fraction(1)
    for station in network.stations:
        speed = min(map(numeric, station.rates or [Fraction(1)]))
        while rate * network.demand(station.name, chain) > load * speed:
            rate /= 2
    return rate
