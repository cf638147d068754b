"""What the oracles read from a model's plain data, and the measures that follow from flows and queues."""

from collections import Counter
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from oracles.reading import Data, Written, read


class OutOfReachError(Exception):
    """The oracle does not cover this model."""


def per_chain(value: Any, chain: Data) -> Any:
    """A number that is given once, or for each chain."""
    return value.get(chain["name"], 0) if isinstance(value, Mapping) else value


def between_pairs(chain: Data) -> dict[str, Any]:
    """A chain with classes as a routing whose places are (station, class)."""

    def flat(row: Data) -> dict[Any, Fraction]:
        return {
            (station, name): p for station, shares in row.items() for name, p in shares.items() if p
        }

    routing = {
        (s, member["name"]): flat(row)
        for member in chain["classes"]
        for s, row in member["routing"].items()
    }
    return {"routing": routing, **({"entry": flat(chain["entry"])} if "entry" in chain else {})}


def _class_visits(chain: Data) -> dict[tuple[str, str], Fraction]:
    visits = _routed_visits(between_pairs(chain))
    reference = None if "entry" in chain else chain.get("reference", next(iter(visits))[0])
    total = sum(e for (station, _), e in visits.items() if station == reference) or 1
    return {pair: e / total for pair, e in visits.items() if e}


def _routed_visits(chain: Data) -> dict[Any, Fraction]:
    """FLINT finds a candidate, and the flow into each station is then checked against it."""
    import flint  # It is slow to load, and only a routing needs it.

    routing, entry = chain["routing"], chain.get("entry", {})
    names = list({**routing, **entry, **{target: 0 for row in routing.values() for target in row}})
    reference = None if "entry" in chain else chain.get("reference", names[0])
    row_of, size = {name: at for at, name in enumerate(names)}, len(names)
    flows = [
        (source, target, p)
        for source, row in routing.items()
        for target, p in row.items()
        if target != reference
    ]
    outside = {name: Fraction(entry.get(name, name == reference)) for name in names}
    matrix = flint.fmpq_mat(size, size)
    for source, target, share in [*((name, name, Fraction(-1)) for name in names), *flows]:
        matrix[row_of[target], row_of[source]] -= flint.fmpq(share.numerator, share.denominator)
    right = flint.fmpq_mat(
        [[flint.fmpq(share.numerator, share.denominator)] for share in outside.values()]
    )
    ratios = dict(zip(names, matrix.solve(right).entries(), strict=True))
    inflow = dict(zip(names, right.entries(), strict=True))
    for source, target, share in flows:
        inflow[target] += ratios[source] * share.numerator / share.denominator
    if inflow != ratios:
        raise ArithmeticError("the visit ratios do not balance the flows")
    return {name: Fraction(int(ratio.p), int(ratio.q)) for name, ratio in ratios.items()}


def visit_ratios(chain: Data) -> dict[str, Any]:
    """Station -> visit ratio, where it is not zero, for a chain as `read` gives it."""
    if "classes" in chain:
        visits = _class_visits(chain)
        return {
            name: sum(e for (station, _), e in visits.items() if station == name)
            for name, _ in visits
        }
    if "route" in chain:
        return {station: Fraction(count) for station, count in Counter[str](chain["route"]).items()}
    return {
        name: e
        for name, e in (chain["visits"] if "visits" in chain else _routed_visits(chain)).items()
        if e
    }


class Model:
    """Chains and stations by position. `number` turns the file's numbers into the oracle's.

    A chain in `bounded` has an open chain's weights, up to its bound. So its `populations` entry is that bound, its
    `demands` carry its arrival rate, and its entry in `arrival_rates` is zero.
    """

    def __init__(self, written: Written, number: Callable[[Any], Any] = Fraction) -> None:
        data = read(written)
        self.chains, self.stations, self.number = data["chains"], data["stations"], number
        rates = [number(chain.get("arrival_rate", 0)) for chain in self.chains]
        self.bounded = {
            r: rate for r, rate in enumerate(rates) if rate and "max_population" in self.chains[r]
        }
        self.arrival_rates = [
            number(0) if r in self.bounded else rate for r, rate in enumerate(rates)
        ]
        self.populations = tuple(
            chain["max_population"] if r in self.bounded else int(chain.get("population", 0))
            for r, chain in enumerate(self.chains)
        )
        self.is_closed = all("population" in chain for chain in self.chains)
        ratios = [visit_ratios(chain) for chain in self.chains]
        self.visits = [
            [number(ratio.get(station["name"], 0)) for ratio in ratios] for station in self.stations
        ]
        self.times = [
            [number(per_chain(s["service_time"], chain)) for chain in self.chains]
            for s in self.stations
        ]
        self.members: dict[tuple[int, int], dict[str, tuple[Any, Any]]] = {}
        """By station and chain: class -> its visits and its time."""
        for r in (r for r, chain in enumerate(self.chains) if "classes" in chain):
            self._add_members(r)
        self.demands = [
            [
                e * t * self.bounded.get(r, 1)
                for r, (e, t) in enumerate(zip(visits, times, strict=True))
            ]
            for visits, times in zip(self.visits, self.times, strict=True)
        ]
        self.shares = [
            [
                [number(per_chain(share, chain)) for chain in self.chains]
                for share in s.get("groups", {}).values()
            ]
            for s in self.stations
        ]
        """For each station, group and chain, the probability of joining."""

    def _add_members(self, r: int) -> None:
        position = {station["name"]: i for i, station in enumerate(self.stations)}
        for (station, name), ratio in _class_visits(self.chains[r]).items():
            i = position[station]
            given = self.stations[i]["service_time"]
            time = (
                self.number(given[name])
                if isinstance(given, Mapping) and name in given
                else self.times[i][r]
            )
            self.members.setdefault((i, r), {})[name] = self.number(ratio), time
        for i in (i for i, chain in self.members if chain == r):
            self.times[i][r] = (
                sum(e * t for e, t in self.members[i, r].values()) / self.visits[i][r]
            )

    def servers(self, i: int) -> int:
        return int(self.stations[i].get("servers", 1))

    def speed(self, i: int, present: int) -> Any:
        """mu(n); at an MSCCC station, the speed of each busy server."""
        station = self.stations[i]
        if "rates" in station:
            return self.number(station["rates"][min(present, len(station["rates"])) - 1])
        if station["kind"] == "msccc":
            return self.number(1)
        return self.number(present if station["kind"] == "delay" else min(present, self.servers(i)))

    def depth(self, i: int) -> int:
        """An n from which mu(n) stays the same in every state. Without open load, states end at the population."""
        station = self.stations[i]
        listed = (
            len(station["rates"])
            if "rates" in station
            else 1
            if station["kind"] == "msccc"
            else self.servers(i)
        )
        return listed if self.open_load(i) else max(1, min(listed, sum(self.populations)))

    def open_load(self, i: int, shares: list[Any] | None = None) -> Any:
        """On a station, or on the group with these shares."""
        parts = zip(
            self.arrival_rates, self.demands[i], shares or [1] * len(self.chains), strict=True
        )
        return sum((rate * demand * share for rate, demand, share in parts if rate), self.number(0))

    def result(
        self,
        constant: Any,
        flows: list[Any],
        means: list[Mapping[Any, Any]],
        lengths: Mapping[str, int] | None = None,
        lift: Callable[[Any], Any] = lambda number: number,
    ) -> dict[str, Any]:
        """The result form. `lift` turns the model's numbers into those of the other arguments.

        `means[i]` has the mean number of chain r under ("queue", r) and that of a class under ("class", m, r),
        and the probabilities ("present", n) and ("busy", b). What is absent is zero. With `lengths`, only those
        stations have probabilities, and under open load their list has that length and a tail. A bounded chain's
        flow is the share of its arrivals that get in. The mean number of a class may be under ("member", name).
        """
        admitted, flows = (
            flows,
            [x * lift(self.bounded[r]) if r in self.bounded else x for r, x in enumerate(flows)],
        )
        zero, chains, stations = lift(self.number(0)), {}, {}
        for r, chain in enumerate(self.chains):
            customers = sum((mean.get(("queue", r), zero) for mean in means), zero)
            cycle_time = customers / flows[r] if self._moves(r, flows[r]) else None
            chains[chain["name"]] = {"throughput": flows[r], "cycle_time": cycle_time}
            if "max_population" in chain:
                chains[chain["name"]]["loss_probability"] = (
                    1 - admitted[r] if r in self.bounded else zero
                )
        for i, (station, mean) in enumerate(zip(self.stations, means, strict=True)):
            stations[station["name"]] = entry = self._station(i, flows, mean, lift)
            is_cut = lengths is not None and self.open_load(i)
            is_known = not self.open_load(i) if lengths is None else station["name"] in lengths
            for name in self.waiters(i) if is_known else ():
                counts = (
                    range(self.servers(i))
                    if is_cut
                    else range(self.servers(i), sum(self.populations) + 1)
                )
                mass = sum((mean.get(("present", n), zero) for n in counts), zero)
                entry["chains"][name]["waiting_probability"] = 1 - mass if is_cut else mass
            if lengths is None or lengths.get(station["name"]):
                most = sum(
                    count for count, e in zip(self.populations, self.visits[i], strict=True) if e
                )
                listed = range(lengths[station["name"]] if lengths and is_cut else most + 1)
                entry["distribution"] = [mean.get(("present", n), zero) for n in listed]
                entry |= {"distribution_tail": 1 - sum(entry["distribution"])} if is_cut else {}
        return {"normalizing_constant": constant, "chains": chains, "stations": stations}

    def waiters(self, i: int) -> list[str]:
        """The chains that have a waiting probability at this station."""
        visitors = [chain for chain, e in zip(self.chains, self.visits[i], strict=True) if e]
        arriving = [
            c["name"] for c in visitors if "arrival_rate" in c and "max_population" not in c
        ]
        return arriving if self.stations[i]["kind"] == "fcfs" else []

    def _moves(self, r: int, flow: Any) -> bool:
        """A residue or a ball cannot say whether it is zero. In a Markov chain, a customer may wait for ever."""
        return bool(
            flow if isinstance(flow, Fraction) else self.populations[r] or self.arrival_rates[r]
        )

    def _station(
        self, i: int, flows: list[Any], mean: Mapping[Any, Any], lift: Callable[[Any], Any]
    ) -> dict[str, Any]:
        station, zero = self.stations[i], lift(self.number(0))
        visitors = {r: chain["name"] for r, chain in enumerate(self.chains) if self.visits[i][r]}
        entry: dict[str, Any] = {"chains": {}}
        has_utilization = station["kind"] != "delay" and "rates" not in station

        def visit(r: int, ratio: Any, time: Any, queue: Any) -> dict[str, Any]:
            throughput = flows[r] * lift(ratio)
            return {
                "throughput": throughput,
                "utilization": throughput * lift(time) / self.servers(i)
                if has_utilization
                else None,
                "queue_length": queue,
                "response_time": queue / throughput if self._moves(r, flows[r]) else None,
            }

        for r, name in visitors.items():
            queue, demand = mean.get(("queue", r), zero), self.visits[i][r] * self.times[i][r]
            entry["chains"][name] = visit(r, self.visits[i][r], self.times[i][r], queue)
            for member, (ratio, time) in self.members.get((i, r), {}).items():
                own = mean.get(
                    ("member", member), queue * lift(ratio * time / demand) if time else zero
                )
                entry.setdefault("classes", {})[member] = visit(r, ratio, time, own)
        if station["kind"] == "msccc":
            entry["busy_servers"] = [
                mean.get(("busy", b), zero) for b in range(self.servers(i) + 1)
            ]
            entry["groups"] = {
                group: {name: mean.get(("class", m, r), zero) for r, name in visitors.items()}
                for m, group in enumerate(station["groups"])
            }
        return entry
