"""From a kernel's sums to the measures that users read."""

from functools import reduce
from operator import add
from typing import Any, Generic

from qnverify.algorithms.msccc.station import class_keys
from qnverify.algorithms.sums import CentreSums
from qnverify.arithmetic.arrays import N
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.measures import LOSS, WAITING
from qnverify.model.parts import Chain, CustomerClass, Station, numeric
from qnverify.solving.engines import KernelResult
from qnverify.solving.open_load import OpenQueue, chain_load
from qnverify.solving.open_tails import bus_probabilities, cut, expected_length
from qnverify.solving.planning import Request


class Measures(Generic[N]):
    """Builds the result form, with elements of the arithmetic for numbers."""

    def __init__(
        self,
        request: Request,
        kernel: KernelResult[N],
        open_queues: dict[str, OpenQueue[N]],
        arithmetic: Arithmetic[N],
    ) -> None:
        self._request = request
        self._written = request.network
        self._network = request.network.with_sources
        self._open_queues = open_queues
        self._arithmetic = arithmetic
        self._problem = kernel.problem
        self._shape = kernel.problem.shape
        self._position = {centre.name: index for index, centre in enumerate(self._shape.centres)}
        self._sums = {
            self._shape.centres[index].name: sums for index, sums in kernel.sums.centres.items()
        }
        self._mark = arithmetic.primitives().mark
        self._mark()
        self._constant = None
        if request.network.is_closed and not kernel.job.traits.is_approximate:
            self._constant = kernel.constant(arithmetic)
        self._zero = arithmetic.integer(0)
        self._one = arithmetic.integer(1)
        (self._total,) = kernel.sums.total
        self._throughputs = self._throughputs_of(kernel)

    def _throughputs_of(self, kernel: KernelResult[N]) -> dict[str, N]:
        """For each chain with customers, X_r = G(K - 1_r) / G(K), or else its arrival rate."""
        flows = self._normalised(kernel.sums.removed)
        if kernel.scales is not None:
            flows = [flow * scale for flow, scale in zip(flows, kernel.scales, strict=True)]
        throughputs = dict(zip(self._shape.chain_names, flows, strict=True))
        for chain in self._network.chains:
            if chain.arrival_rate:
                throughputs[chain.name] = self._arithmetic.convert(chain.arrival_rate)
        return throughputs

    def _normalised(self, weights: list[N] | None) -> list[N]:
        """The weights over their total, or an empty list if the kernel gave none."""
        return [weight / self._total for weight in weights or ()]

    def _sums_at(self, station: str) -> CentreSums[list[N]]:
        return self._sums.get(station, CentreSums())

    def result(self) -> dict[str, Any]:
        stations = {station.name: self._station(station) for station in self._written.stations}
        self._mark()
        chains = {chain.name: self._chain(chain, stations) for chain in self._written.chains}
        return {"normalizing_constant": self._constant, "chains": chains, "stations": stations}

    def _chain(self, chain: Chain, stations: dict[str, Any]) -> dict[str, N | None]:
        throughput = self._throughputs.get(chain.name, self._zero)
        # Little's law on the whole network.
        cycle_time = None
        if chain.population:
            cycle_time = self._arithmetic.integer(chain.population) / throughput
        elif chain.arrival_rate:
            queues = (stations[name]["chains"][chain.name]["queue_length"] for name in chain.visits)
            cycle_time = reduce(add, queues) / throughput
        entry = {"throughput": throughput, "cycle_time": cycle_time}
        if chain.max_population:
            entry[LOSS] = self._loss(chain, throughput)
        return entry

    def _loss(self, chain: Chain, throughput: N) -> N:
        """P(an arrival is lost), which is P(the source is empty), or else 1 - X / lambda."""
        if not chain.arrival_rate:
            return self._zero
        if weights := self._sums_at(self._written.sources[chain.name]).distribution:
            return weights[0] / self._total
        return self._one - throughput / self._arithmetic.convert(chain.arrival_rate)

    def _station(self, station: Station) -> dict[str, Any]:
        self._mark(station.name)
        visitors = self._network.visitors(station.name)
        # The distribution of the closed customers, if it is known.
        closed = [self._one]
        if station.name in self._position:
            closed = self._normalised(self._sums_at(station.name).distribution)
        entry: dict[str, Any] = {}
        queues: dict[str, N] = {}
        if station.kind == "msccc":
            entry["busy_servers"] = self._busy_servers(station)
            entry["groups"] = self._groups(station)
            for chain in visitors:
                by_group = (means[chain.name] for means in entry["groups"].values())
                queues[chain.name] = reduce(add, by_group)
        elif station.is_queue:
            queues = self._queues(station, closed)
        visits = {
            chain.name: self._visit(station, chain, queues.get(chain.name, self._zero))
            for chain in visitors
        }
        entry["chains"] = visits
        if switching := [chain for chain in self._written.visitors(station.name) if chain.classes]:
            entry["classes"] = {
                member.name: self._member(station, chain, member, visits[chain.name])
                for chain in switching
                for member in chain.members(station.name)
            }
        if self._request.distributions and station.kind == "fcfs":
            self._add_waiting(station, closed, visits)
        if self._request.wants_lists:
            entry |= self._distribution(station, closed)
        return entry

    def _add_waiting(self, station: Station, closed: list[N], visits: dict[str, Any]) -> None:
        """Add P(wait) for each chain whose arrivals are Poisson, and so see the time average."""
        visitors = self._written.visitors(station.name)
        arriving = [chain for chain in visitors if chain.is_open and not chain.max_population]
        if not arriving:
            return
        if station.name in self._open_queues:
            waiting = self._open_queues[station.name].waiting(closed)
        else:
            waiting = reduce(add, closed[station.servers :], self._zero)
        for chain in arriving:
            visits[chain.name][WAITING] = waiting

    def _queues(self, station: Station, closed: list[N]) -> dict[str, N]:
        """The mean number of each chain, at a queue that is not an MSCCC station."""
        sums = self._sums_at(station.name)
        queues = {}
        if station.name in self._position:
            chains = self._shape.centres[self._position[station.name]].chains
            names = [self._shape.chain_names[chain] for chain in chains]
            queues = dict(zip(names, self._normalised(sums.queue), strict=True))
        if station.name not in self._open_queues:
            return queues
        # An open chain's mean number is its load times E[(n + 1) / rate(n + 1)].
        open_queue = self._open_queues[station.name]
        closed_mean = reduce(add, queues.values(), self._zero)
        if station.steady_from == 1:
            per_load = open_queue.mean_at_fixed_rate(closed_mean)
        elif closed:
            per_load = open_queue.mean_at_rates(closed)
        else:
            (per_load,) = self._normalised(sums.arrival)
        for chain in self._network.visitors(station.name):
            load = chain_load(chain, station, self._arithmetic)
            if load is not None:
                queues[chain.name] = load * per_load
        return queues

    def _busy_servers(self, station: Station) -> list[N]:
        busy = self._normalised(self._sums_at(station.name).busy) or [self._one]
        return busy + [self._zero] * (station.servers + 1 - len(busy))

    def _groups(self, station: Station) -> dict[str, dict[str, N]]:
        """At an MSCCC station, the mean number by group and chain."""
        visitors = self._network.visitors(station.name)
        names = [chain.name for chain in visitors]
        groups = {group: dict.fromkeys(names, self._zero) for group in station.groups or ()}
        if station.name not in self._position:
            return groups
        index = self._position[station.name]
        centre = self._shape.centres[index]
        means = self._normalised(self._sums_at(station.name).classes)
        for (place, chain), mean in zip(class_keys(self._problem.buses[index]), means, strict=True):
            group = centre.groups[place]
            if chain is not None:
                groups[group][self._shape.chain_names[chain]] = mean
                continue
            per_load = mean / self._arithmetic.parameter(station.rate(centre.depth))
            for visitor in visitors:
                load = chain_load(visitor, station, self._arithmetic, group)
                if load is not None:
                    groups[group][visitor.name] = load * per_load
        return groups

    def _member(
        self,
        station: Station,
        chain: Chain,
        member: CustomerClass,
        of_chain: dict[str, Any],
    ) -> dict[str, N | None]:
        """The measures of a class. Classes share their chain's queue as they share its demand."""
        share = member.visits[station.name] / numeric(chain.visits[station.name])
        time = station.time(member.name)
        mean_time = station.time(chain.name)
        if time != mean_time:
            share *= numeric(time) / numeric(mean_time)
        queue = of_chain["queue_length"] * self._arithmetic.convert(share)
        return self._visit(station, chain, queue, member)

    def _visit(
        self,
        station: Station,
        chain: Chain,
        queue: N,
        member: CustomerClass | None = None,
    ) -> dict[str, N | None]:
        """The measures of a chain, or of one of its classes. A delay's `queue` is not used."""
        arithmetic = self._arithmetic
        visitor = member or chain
        visits = visitor.visits[station.name]
        flow = self._throughputs.get(chain.name, self._zero)
        throughput = flow * arithmetic.parameter(visits)
        work = flow * arithmetic.parameter(visits, station.time(visitor.name))
        if not station.is_queue:
            queue = work
        has_utilization = station.is_queue and not station.rates
        return {
            "throughput": throughput,
            "utilization": work / arithmetic.integer(station.servers) if has_utilization else None,
            "queue_length": queue,
            "response_time": queue / throughput if chain.name in self._throughputs else None,
        }

    def _distribution(self, station: Station, closed: list[N]) -> dict[str, Any]:
        outside = self._sums_at(station.name).outside
        if station.name in self._open_queues:
            probabilities = self._open_queues[station.name].probabilities(closed)
        elif outside is not None:
            index = self._position[station.name]
            arrays = self._arithmetic.primitives()
            probabilities = bus_probabilities(self._problem, index, outside, self._total, arrays)
        else:
            customers = sum(chain.population or 0 for chain in self._network.visitors(station.name))
            return {"distribution": closed + [self._zero] * (customers + 1 - len(closed))}
        least = self._request.lengths.get(station.name, 0)
        expected = expected_length(self._network, station)
        listed, tail = cut(probabilities, least, expected, self._arithmetic)
        return {"distribution": listed, "distribution_tail": tail}
