"""From a kernel's sums to the measures that users read."""

from functools import reduce
from operator import add
from typing import Any, Generic

from qnverify.algorithms.job import REMOVED, TOTAL
from qnverify.algorithms.msccc.station import class_keys
from qnverify.arithmetic.arrays import N
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.measures import LOSS, WAITING
from qnverify.model.parts import Chain, CustomerClass, Station, numeric
from qnverify.solving.engines import Outcome
from qnverify.solving.open_load import OpenQueue, chain_load
from qnverify.solving.open_tails import bus_probabilities, cut, expected_length
from qnverify.solving.planning import Request


class Measures(Generic[N]):
    """Builds the result form, with elements of the arithmetic for numbers."""

    def __init__(
        self, request: Request, outcome: Outcome[N], open_queues: dict[str, OpenQueue[N]], arithmetic: Arithmetic[N]
    ) -> None:
        self._written, self._network = request.network, (network := request.network.with_sources)
        self._request, self._open_queues, self._arithmetic = request, open_queues, arithmetic
        self._mark = arithmetic.primitives().mark
        self._mark()
        has_constant = request.network.is_closed and not outcome.job.approximate
        self._constant = outcome.constant(arithmetic) if has_constant else None
        self._problem, self._sums, self._shape = outcome.problem, outcome.sums, outcome.problem.shape
        self._zero, (self._total,) = arithmetic.integer(0), outcome.sums[TOTAL]
        self._position = {centre.name: index for index, centre in enumerate(self._shape.centres)}
        flows = self._normalised(*REMOVED) or []
        if outcome.scales is not None:
            flows = [flow * scale for flow, scale in zip(flows, outcome.scales, strict=True)]
        self._throughputs = dict(zip(self._shape.chain_names, flows, strict=True))
        """Of the chains that have customers."""
        self._throughputs |= {c.name: arithmetic.convert(c.arrival_rate) for c in network.chains if c.arrival_rate}

    def _normalised(self, kind: str, index: int | None) -> list[N] | None:
        sums = None if index is None else self._sums.get((kind, index))
        return None if sums is None else [value / self._total for value in sums]

    def result(self) -> dict[str, Any]:
        stations = {station.name: self._station(station) for station in self._written.stations}
        self._mark()
        chains = {}
        for chain in self._written.chains:
            throughput, cycle_time = self._throughputs.get(chain.name, self._zero), None
            if chain.population:
                cycle_time = self._arithmetic.integer(chain.population) / throughput
            elif chain.arrival_rate:
                queues = (stations[name]["chains"][chain.name]["queue_length"] for name in chain.visits)
                cycle_time = reduce(add, queues) / throughput
            chains[chain.name] = {"throughput": throughput, "cycle_time": cycle_time}
            chains[chain.name] |= {LOSS: self._loss(chain, throughput)} if chain.max_population else {}
        return {"normalizing_constant": self._constant, "chains": chains, "stations": stations}

    def _loss(self, chain: Chain, throughput: N) -> N:
        """An arrival is lost when the source is empty. An algorithm with no distribution there must subtract."""
        if not chain.arrival_rate:
            return self._zero
        if sums := self._sums.get(("distribution", self._position[self._written.sources[chain.name]])):
            return sums[0] / self._total
        return self._arithmetic.integer(1) - throughput / self._arithmetic.convert(chain.arrival_rate)

    def _station(self, station: Station) -> dict[str, Any]:
        self._mark(station.name)
        index, visitors = self._position.get(station.name), self._network.visitors(station.name)
        closed = self._normalised("distribution", index) if index is not None else [self._arithmetic.integer(1)]
        entry: dict[str, Any] = {}
        if station.kind == "msccc":
            busy = self._normalised("busy", index) or [self._arithmetic.integer(1)]
            entry["busy_servers"] = busy + [self._zero] * (station.servers + 1 - len(busy))
            entry["groups"] = groups = self._groups(station, index)
            queues = {chain.name: reduce(add, (means[chain.name] for means in groups.values())) for chain in visitors}
        else:
            queues = {} if station.kind == "delay" else self._queues(station, index, closed)
        entry["chains"] = {chain.name: self._visit(station, chain, queues.get(chain.name)) for chain in visitors}
        if switching := [chain for chain in self._written.visitors(station.name) if chain.classes]:
            entry["classes"] = {
                member.name: self._member(station, chain, member, entry["chains"][chain.name]["queue_length"])
                for chain in switching
                for member in chain.members(station.name)
            }
        arriving = [c.name for c in self._written.visitors(station.name) if c.is_open and not c.max_population]
        if self._request.distributions and station.kind == "fcfs" and arriving:
            queue, closed = self._open_queues.get(station.name), closed or []
            waiting = queue.waiting(closed) if queue else reduce(add, closed[station.servers :], self._zero)
            for name in arriving:
                entry["chains"][name][WAITING] = waiting
        if self._request.distributions and self._request.lists:
            entry |= self._distribution(station, index, closed or [])
        return entry

    def _queues(self, station: Station, index: int | None, closed: list[N] | None) -> dict[str, N]:
        queues = {}
        if index is not None:
            names = (self._shape.chain_names[chain] for chain in self._shape.centres[index].chains)
            queues = dict(zip(names, self._normalised("queue", index) or (), strict=True))
        if station.name in self._open_queues:
            varying, total = closed if station.steady_from > 1 else None, reduce(add, queues.values(), self._zero)
            given = self._normalised("arrival", index) if closed is None and station.steady_from > 1 else None
            (mean,) = given or [self._open_queues[station.name].mean_per_load(total, varying)]
            for chain in self._network.visitors(station.name):
                if (load := chain_load(chain, station, self._arithmetic)) is not None:
                    queues[chain.name] = load * mean
        return queues

    def _groups(self, station: Station, index: int | None) -> dict[str, dict[str, N]]:
        visitors = self._network.visitors(station.name)
        groups = {group: {chain.name: self._zero for chain in visitors} for group in station.groups or ()}
        if index is None:
            return groups
        centre = self._shape.centres[index]
        keys = class_keys(self._problem.buses[index])
        for (group, chain), mean in zip(keys, self._normalised("classes", index) or (), strict=True):
            name = centre.groups[group]
            if chain is not None:
                groups[name][self._shape.chain_names[chain]] = mean
                continue
            mean = mean / self._arithmetic.parameter(station.rate(centre.depth))
            for visitor in visitors:
                if (load := chain_load(visitor, station, self._arithmetic, name)) is not None:
                    groups[name][visitor.name] = load * mean
        return groups

    def _member(self, station: Station, chain: Chain, member: CustomerClass, queue: N) -> dict[str, N | None]:
        """The classes share their chain's queue as they share its demand."""
        share, time, mean = member.visits[station.name], station.time(member.name), station.time(chain.name)
        share *= (1 if time == mean else numeric(time) / numeric(mean)) / numeric(chain.visits[station.name])
        return self._visit(station, chain, queue * self._arithmetic.convert(share), member)

    def _visit(
        self, station: Station, chain: Chain, queue: N | None, member: CustomerClass | None = None
    ) -> dict[str, N | None]:
        visitor = member or chain
        arithmetic, visits, time = self._arithmetic, visitor.visits[station.name], station.time(visitor.name)
        flow = self._throughputs.get(chain.name, self._zero)
        throughput, work = flow * arithmetic.parameter(visits), flow * arithmetic.parameter(visits, time)
        queue = work if station.kind == "delay" else self._zero if queue is None else queue
        has_utilization = station.kind != "delay" and not station.rates
        return {
            "throughput": throughput,
            "utilization": work / arithmetic.integer(station.servers) if has_utilization else None,
            "queue_length": queue,
            "response_time": queue / throughput if chain.name in self._throughputs else None,
        }

    def _distribution(self, station: Station, index: int | None, closed: list[N]) -> dict[str, Any]:
        if station.name in self._open_queues:
            probabilities = self._open_queues[station.name].probabilities(closed)
        elif index is not None and ("outside", index) in self._sums:
            outside = self._sums["outside", index]
            probabilities = bus_probabilities(self._problem, index, outside, self._total, self._arithmetic.primitives())
        else:
            customers = sum(chain.population or 0 for chain in self._network.visitors(station.name))
            return {"distribution": closed + [self._zero] * (customers + 1 - len(closed))}
        least = self._request.lengths.get(station.name, 0)
        listed, tail = cut(probabilities, least, expected_length(self._network, station), self._arithmetic)
        return {"distribution": listed, "distribution_tail": tail}
