"""From a kernel's sums to the measures that users read."""

from collections.abc import Mapping
from functools import reduce
from operator import add
from typing import Any, Generic

from qnverify.algorithms.msccc.station import class_keys
from qnverify.algorithms.sums import CentreSums
from qnverify.arithmetic.arrays import N
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.measures import LOSS
from qnverify.model.parts import Chain, CustomerClass, Station, numeric
from qnverify.solving.engines import KernelResult
from qnverify.solving.open_load import OpenQueue, chain_load
from qnverify.solving.open_tails import bus_probabilities, cut, expected_length
from qnverify.solving.planning import Request
from qnverify.solving.waiting import Waiting


class Measures(Generic[N]):
    """Builds the result form, with elements of the arithmetic for numbers.

    It leaves out the `impatient` queues, and what the arithmetic cannot hold. For the measures of
    waiting, `without_one` has for each closed chain the kernel's result with one customer fewer.
    """

    def __init__(
        self,
        request: Request,
        kernel: KernelResult[N],
        open_queues: dict[str, OpenQueue[N]],
        arithmetic: Arithmetic[N],
        without_one: Mapping[str, KernelResult[N]],
    ) -> None:
        self._wishes = request.wishes
        self._waiting = Waiting(request, kernel, without_one, open_queues, arithmetic)
        self._written = request.network
        self._network = request.network.reduced
        self._open_queues = open_queues
        self._arithmetic = arithmetic
        self._problem = kernel.problem
        self._shape = kernel.problem.shape
        self._position = {centre.name: index for index, centre in enumerate(self._shape.centres)}
        self._kernel = kernel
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
        apart = self._written.impatient
        stations = {
            station.name: self._station(station)
            for station in self._written.stations
            if station.name not in apart
        }
        self._mark()
        chains = {
            chain.name: self._chain(chain, stations)
            for chain in self._written.chains
            if chain not in apart.values()
        }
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
        """The share of the attempts that are lost: those made while the source is empty."""
        if not chain.arrival_rate or chain.sources == chain.bound:
            return self._zero
        sums = self._sums_at(self._written.source_names[chain.name])
        if not sums.distribution:
            # An approximation has no distribution, and takes no finite sources.
            return self._one - throughput / self._arithmetic.convert(chain.arrival_rate)
        full = sums.distribution[0] / self._total
        if not chain.sources:
            return full
        idle = chain.sources - (chain.bound or 0)
        lost = full * self._arithmetic.convert(idle * chain.arrival_rate)
        return lost / (lost + throughput)

    def _station(self, station: Station) -> dict[str, Any]:
        self._mark(station.name)
        visitors = self._network.visitors(station.name)
        closed = self._kernel.closed_distribution(station.name, self._one)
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
        if self._wishes.waiting:
            self._waiting.add_all(station, entry)
        elif self._wishes.lists and station.kind == "fcfs":
            self._waiting.add_for_poisson_streams(station, visits)
        if self._wishes.lists:
            entry |= self._distribution(station, closed)
        return entry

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
            if not station.is_queue and not self._arithmetic.holds_irrationals:
                return {}
            probabilities = self._open_queues[station.name].probabilities(closed)
        elif outside is not None:
            index = self._position[station.name]
            arrays = self._arithmetic.primitives()
            probabilities = bus_probabilities(self._problem, index, outside, self._total, arrays)
        else:
            customers = sum(chain.population or 0 for chain in self._network.visitors(station.name))
            return {"distribution": closed + [self._zero] * (customers + 1 - len(closed))}
        least = self._wishes.lengths.get(station.name, 0)
        expected = expected_length(self._network, station)
        listed, tail = cut(probabilities, least, expected, self._arithmetic)
        return {"distribution": listed, "distribution_tail": tail}
