"""Random models far beyond enumeration, whose features are drawn independently and so combine."""

import random
from fractions import Fraction
from itertools import pairwise
from typing import Any

from qnverify import Network

Part = dict[str, Any]

_POPULATIONS = {1: (41, 200), 2: (10, 28), 3: (5, 8)}
"""By the number of closed or bounded chains, the fewest and the most customers in each."""
_MOST_TIME = 4


def midsized(chance: random.Random) -> Network:
    """A model. One in eight is a single queue."""
    draw = _single_queue if chance.random() < 1 / 8 else _network
    return Network.from_dict(draw(chance))


def _time(chance: random.Random) -> Fraction:
    return Fraction(chance.randint(1, 10 * _MOST_TIME), chance.choice([10, 16, 100]))


def _single_queue(chance: random.Random) -> Part:
    """Up to 600 servers near their full load, with any of a bound, sources and a patience."""
    servers = chance.randint(41, 600)
    time = _time(chance)
    station: Part = {"name": "queue", "kind": "fcfs", "servers": servers, "service_time": time}
    chain: Part = {"name": "calls", "route": ["queue"]}
    if chance.random() < 0.4:
        station["patience"] = _time(chance)
    if chance.random() < 0.6:
        chain["max_population"] = servers + chance.choice([0, chance.randint(1, 100)])
    is_always_stable = "patience" in station or "max_population" in chain
    percent = chance.randint(70, 130 if is_always_stable else 99)
    chain["arrival_rate"] = Fraction(percent, 100) * servers / time
    if "max_population" in chain and chance.random() < 0.4:
        chain["sources"] = chain["max_population"] + chance.randint(0, servers)
        chain["arrival_rate"] /= servers
    return {"chains": [chain], "stations": [station]}


def _network(chance: random.Random) -> Part:
    """One to three closed or bounded chains on four to seven queues, and perhaps an open one."""
    queues = [f"q{number}" for number in range(chance.randint(4, 7))]
    count = chance.choice(list(_POPULATIONS))
    sizes = [chance.randint(*_POPULATIONS[count]) for _ in range(count)]
    has_delay = chance.random() < 0.8
    chains = []
    for number, size in enumerate(sizes):
        if chance.random() < 0.15:
            chains.append(_bounded_chain(chance, f"c{number}", size, queues))
        else:
            stops = ["think"] * has_delay + _some(chance, queues)
            chains.append(_closed_chain(chance, f"c{number}", size, stops))
    if chance.random() < 0.3:
        chains.append(_open_chain(chance, queues))

    names = [chain["name"] for chain in chains]
    classes = [member["name"] for chain in chains for member in chain.get("classes", ())]
    stations = [_queue(chance, name, names + classes) for name in queues]
    if count < 3 and sum(sizes) < 80 and chance.random() < 0.15:
        stations[0] = _bus(chance, queues[0])
    if has_delay:
        think_times = {name: _time(chance) * chance.randint(1, max(sizes)) for name in names}
        stations.append({"name": "think", "kind": "delay", "service_time": think_times})
    return {"chains": chains, "stations": stations}


def _some(chance: random.Random, queues: list[str]) -> list[str]:
    return chance.sample(queues, chance.randint(3, len(queues)))


def _closed_chain(chance: random.Random, name: str, population: int, stops: list[str]) -> Part:
    """A chain with a route, visit ratios, a routing, or two classes that change into each other."""
    chain = {"name": name, "population": population}
    way = chance.choice(["route", "visits", "routing", "classes"])
    if way == "route":
        return chain | {"route": stops}
    if way == "visits":
        return chain | {"visits": {stop: Fraction(chance.randint(1, 12), 4) for stop in stops}}
    if way == "routing":
        return chain | {"routing": _circuit(chance, stops)}
    classes = []
    for own, other in (("a", "b"), ("b", "a")):
        routing = _circuit(chance, stops)
        change = Fraction(chance.randint(1, 3), 4)
        routing[stops[-1]] = {stops[0]: {name + own: 1 - change, name + other: change}}
        classes.append({"name": name + own, "routing": routing})
    return chain | {"classes": classes}


def _circuit(chance: random.Random, stops: list[str]) -> dict[str, Part]:
    """A routing that goes round the stops, with some chance at each of going back to the first."""
    routing: dict[str, Part] = {stops[-1]: {stops[0]: 1}}
    for stop, following in pairwise(stops):
        back = Fraction(chance.randint(0, 2), 5)
        routing[stop] = {following: 1 - back, stops[0]: back}
    return routing


def _bounded_chain(chance: random.Random, name: str, bound: int, queues: list[str]) -> Part:
    chain = {"name": name, "max_population": bound, "route": _some(chance, queues)}
    if chance.random() < 0.5:
        return chain | {"arrival_rate": _time(chance)}
    return chain | {"arrival_rate": _time(chance) / bound, "sources": 2 * bound}


def _open_chain(chance: random.Random, queues: list[str]) -> Part:
    """Arrivals at two queues, with feedback. No queue gets a load over 2/3."""
    first, second = chance.sample(queues, 2)
    rates = {name: Fraction(chance.randint(1, 10), 60 * _MOST_TIME) for name in (first, second)}
    routing = {first: {second: Fraction(1, 2)}, second: {first: Fraction(1, 4)}}
    return {"name": "open", "arrival_rates": rates, "routing": routing}


def _queue(chance: random.Random, name: str, visitors: list[str]) -> Part:
    """A queue with one server, several, or rates that are at least 1."""
    kind = chance.choice(["fcfs", "ps", "ps", "lcfs"])
    times = _time(chance) if kind == "fcfs" else {visitor: _time(chance) for visitor in visitors}
    station = {"name": name, "kind": kind, "service_time": times}
    equipment = chance.random()
    if equipment < 0.2:
        return station | {"servers": chance.choice([2, 3, 4, 8, 16])}
    if equipment < 0.27:
        rates = [Fraction(chance.randint(4, 16), 4) for _ in range(chance.randint(2, 6))]
        return station | {"rates": rates}
    return station


def _bus(chance: random.Random, name: str) -> Part:
    """An MSCCC station with two buses, whose three groups have shares of 1 : 2 : 3."""
    groups = {f"g{group}": Fraction(group, 6) for group in (1, 2, 3)}
    bus = {"name": name, "kind": "msccc", "servers": 2, "groups": groups}
    return bus | {"service_time": _time(chance)}
