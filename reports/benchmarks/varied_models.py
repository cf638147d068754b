"""Random models of many kinds and sizes, on which the planner's estimates are measured."""

import random
from fractions import Fraction
from typing import Any

from qnverify import Network

KINDS = (
    "plain",
    "decimals",
    "routed",
    "servers",
    "rates",
    "mixed",
    "sparse",
    "msccc",
    "distributions",
    "many chains",
)


def model(kind: str, chance: random.Random) -> Network:
    """A random network of one of the `KINDS`."""
    closed_chains = _chain_count(kind, chance)
    queues = _queue_count(kind, closed_chains, chance)
    station_names = [f"s{index}" for index in range(queues + 1)]
    chains = _chains(kind, closed_chains, station_names, chance)

    stations: list[dict[str, Any]] = []
    for name in station_names:
        times = {chain["name"]: _service_time(kind, chance) for chain in chains}
        stations.append({"name": name, "kind": "ps", "service_time": times})
    if chance.random() < 0.75:
        stations[-1]["kind"] = "delay"

    load_dependent = min(queues, chance.randint(1, 3))
    for station in stations[:load_dependent]:
        if kind in ("servers", "mixed"):
            station["servers"] = chance.choice([2, 4, 8, 32, 100])
        elif kind == "rates":
            station["rates"] = _rates(chance)
    if kind == "msccc":
        stations[0] |= _multiple_bus(chance)
    return Network.from_dict({"chains": chains, "stations": stations})


def _chain_count(kind: str, chance: random.Random) -> int:
    # Every count is drawn for every kind. Skipping a draw would change the models of each seed.
    by_kind = {"sparse": chance.randint(4, 30), "many chains": chance.randint(8, 40)}
    usual = chance.choice([1, 1, 2, 2, 3, 4, 5])
    return by_kind.get(kind, usual)


def _queue_count(kind: str, chains: int, chance: random.Random) -> int:
    by_kind = {
        "routed": chance.randint(5, 120),
        "sparse": 2 * chains,
        "many chains": chance.randint(2, 4),
    }
    usual = chance.randint(1, 10)
    return by_kind.get(kind, usual)


def _chains(
    kind: str, count: int, stations: list[str], chance: random.Random
) -> list[dict[str, Any]]:
    """`count` closed chains of like populations and, in a mixed model, an open one."""
    if kind in ("sparse", "many chains"):
        most_customers = 6
    else:
        most_customers = 30_000 ** (1 / count**0.55)
    typical = most_customers ** chance.uniform(0.3, 1)
    chains: list[dict[str, Any]] = []
    for index in range(count):
        population = round(typical * chance.uniform(0.6, 1.4))
        path = _path(kind, stations, chance)
        chains.append({"name": f"c{index}", "population": population, **path})
    if kind == "mixed":
        arrival_rate = Fraction(1, chance.randint(101, 300))
        chains.append({"name": "open", "arrival_rate": arrival_rate, "route": stations[:2]})
    return chains


def _path(kind: str, stations: list[str], chance: random.Random) -> dict[str, Any]:
    """The `route` or the `routing` of a closed chain."""
    if kind == "sparse":
        start = chance.randrange(len(stations))
        length = chance.randint(2, 4)
        return {"route": [stations[(start + step) % len(stations)] for step in range(length)]}
    if kind == "routed":
        return {"routing": _routing(stations, chance)}
    return {"route": stations}


def _routing(stations: list[str], chance: random.Random) -> dict[str, dict[str, Fraction]]:
    """A routing in which each station leads to the one before it, and to one other."""
    routing = {}
    for index, name in enumerate(stations):
        share = Fraction(chance.randint(1, 999), 1000)
        previous = stations[index - 1]
        other = chance.choice([station for station in stations if station != previous])
        routing[name] = {previous: share, other: 1 - share}
    return routing


def _service_time(kind: str, chance: random.Random) -> Fraction:
    """A whole number in a plain model, and a decimal of up to four digits in any other."""
    if kind == "plain":
        return Fraction(chance.randint(1, 1000))
    return Fraction(chance.randint(1, 9999), 10 ** chance.randint(2, 4))


def _rates(chance: random.Random) -> list[str]:
    """A table of mu(n) = n / (1 + 0.03 n + 0.0001 n^2), written to few digits or to many."""
    length = chance.choice([3, 10, 50, 400])
    digits = chance.choice([2, 16])
    return [f"{n / (1 + 0.03 * n + 1e-4 * n * n):.{digits}g}" for n in range(1, length + 1)]


def _multiple_bus(chance: random.Random) -> dict[str, Any]:
    """The fields of an MSCCC station whose groups have shares in the ratio 1 : 2 : 3 : ..."""
    groups = chance.randint(3, 40)
    shares = {
        f"g{group}": Fraction(2 * group, groups * (groups + 1)) for group in range(1, groups + 1)
    }
    return {
        "kind": "msccc",
        "service_time": 1,
        "servers": chance.randint(2, min(groups, 8)),
        "groups": shares,
    }
