"""A generated model's demands in other clothes: as visits, as a routing, or at a delay.

Visits and routings keep the demands, to within one rounding down. So the model keeps its hardship,
and an open one stays stable. A model that cannot be dressed comes back unchanged.
"""

import random
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from qnverify.model.editing import by_visits
from qnverify.model.network import Network
from qnverify.running.errors import InputError
from qnverify.searching import values

_POWERS_OF_TWO = (0.25, 0.5, 1, 2, 4, 8)
_EVERYDAY_VISITS = (0.1, 0.3, 0.45, 0.6, 1, 1, 1.5, 2.5, 3, 7, 12, 81)
_MOST_BRANCHINGS = 6
_EXIT = None


def _if_valid(make: Callable[[], dict[str, Any]], otherwise: Network) -> Network:
    try:
        return Network.from_dict(make())
    except (InputError, OverflowError):
        return otherwise


def as_delay(network: Network) -> Network:
    """A queue of one server as one with no end of servers."""
    if not network.is_single_queue or network.stations[0].servers > 1:
        return network
    model = network.to_dict()
    model["chains"][0].pop("max_population", None)
    model["stations"][0]["kind"] = "delay"
    model.pop("within", None)
    return _if_valid(lambda: model, network)


def in_arrival_order(network: Network) -> Network:
    """A network of one chain with `fcfs` queues, which alone have a probability of waiting."""
    model = network.to_dict()
    for station in model["stations"]:
        if station["kind"] == "ps":
            station["kind"] = "fcfs"
    return _if_valid(lambda: model, network)


def with_unit_demands(network: Network) -> Network:
    """The network with a demand of 1 at every queue, for a call that sees only their `rates`."""
    model = by_visits(network)
    for station in model["stations"]:
        if station["kind"] != "delay":
            station["service_time"] = 1
    return _if_valid(lambda: model, network)


def with_visits(network: Network, chance: random.Random, *, has_times: bool) -> Network:
    """Each demand at a queue as visits and a service time, which without `has_times` is 1."""
    # Powers of two leave every demand exact, and so equal stations equal.
    ratios = _POWERS_OF_TWO if chance.random() < 0.4 else _EVERYDAY_VISITS

    def dressed() -> dict[str, Any]:
        model = by_visits(network)
        for station in model["stations"]:
            if station["kind"] in ("delay", "msccc"):
                continue
            times = {}
            for chain in model["chains"]:
                demand = network.demand(station["name"], chain["name"])
                visits = Fraction(chance.choice(ratios)) if demand and has_times else demand
                chain["visits"][station["name"]] = visits
                times[chain["name"]] = values.at_most(demand / visits) if demand else Fraction(1)
            station["service_time"] = times
        return model

    return _if_valid(dressed, network)


def with_routing(network: Network, chance: random.Random, *, has_entries: bool) -> Network:
    """One chain's visits as a routing with feedback, whose probabilities are sixteenths.

    A closed chain's cycle starts at the first queue, and has its think time just before. An open
    one enters there, or with `has_entries` at several queues.
    """
    chain = network.chains[0]
    queues = [queue.name for queue in network.queues]
    if len(network.chains) > 1 or not queues or len(network.delays) > (0 if chain.is_open else 1):
        return network
    rows = _rows(queues, chance)
    written: dict[str, Any] = {"name": chain.name}
    if chain.is_open:
        entries = queues[: 3 if has_entries else 1]
        written["arrival_rate"] = chain.arrival_rate
        written["entry"] = _sixteenths(entries, chance)
        for row in rows.values():
            row.pop(_EXIT, None)
    else:
        start = [*(delay.name for delay in network.delays), queues[0]][0]
        for row in rows.values():
            row[start] = row.pop(_EXIT, Fraction(0)) + row.pop(queues[0], 0)
        rows.setdefault(start, {queues[0]: Fraction(1)})
        written["population"] = chain.population
        written["reference"] = queues[0]
    written["routing"] = {
        source: {target: share for target, share in row.items() if share}
        for source, row in rows.items()
    }
    return _if_valid(lambda: _timed(network, written), network)


def _timed(network: Network, chain: dict[str, Any]) -> dict[str, Any]:
    """The network with this chain, and with the times that give it the old demands."""
    stations = network.to_dict()["stations"]
    delays = [{"name": each["name"], "kind": "delay", "service_time": 1} for each in stations]
    visits = Network.from_dict({"chains": [chain], "stations": delays}).chains[0].visits
    demands = {each["name"]: network.demand(each["name"], chain["name"]) for each in stations}
    # Every station is visited, and a rate is never infinite.
    least = min(filter(None, demands.values())) / 4
    for station in stations:
        ratio = visits[station["name"]]
        assert isinstance(ratio, Fraction)
        station["service_time"] = values.at_most((demands[station["name"]] or least) / ratio)
    return {"chains": [chain], "stations": stations}


def _rows(queues: list[str], chance: random.Random) -> dict[str, dict[str | None, Fraction]]:
    """A path through the queues in any order, from which a few branch back, ahead or out."""
    path: list[str | None] = [queues[0], *chance.sample(queues[1:], len(queues) - 1), _EXIT]
    count = 0 if chance.random() < 0.15 else min(len(queues), _MOST_BRANCHINGS)
    branching = chance.sample(range(len(queues)), count)
    rows = {}
    for at, source in enumerate(path[:-1]):
        targets = [path[at + 1]]
        if at in branching and chance.random() < 0.7:
            targets.append(chance.choice(path[: at + 1]))
        if at in branching and chance.random() < 0.6:
            targets.append(chance.choice(path[at + 1 :]))
        rows[str(source)] = _sixteenths(list(dict.fromkeys(targets)), chance)
    return rows


def _sixteenths(targets: list[Any], chance: random.Random) -> dict[Any, Fraction]:
    """Probabilities for up to three targets. The first gets what the others leave."""
    shares = {target: Fraction(chance.randint(1, 5), 16) for target in targets[1:]}
    return {targets[0]: 1 - sum(shares.values(), Fraction(0)), **shares}
