"""The measures of waiting in a network, added to its means."""

from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any, Generic

from qnverify.arithmetic.arrays import N
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.measures import ABANDONMENT, EMPTY, SERVICE_LEVEL, WAITING
from qnverify.model.parts import Station, numeric
from qnverify.solving.arrivals import Arrival
from qnverify.solving.engines import KernelResult
from qnverify.solving.open_load import OpenQueue
from qnverify.solving.planning import Request
from qnverify.solving.wishes import MOST_LOAD_FOR_EMPTY


class Waiting(Generic[N]):
    """Adds the measures of waiting to the stations' entries of one result.

    `without_one` has, for each closed or bounded chain with customers, the kernel's result with
    one of them fewer.
    """

    def __init__(
        self,
        request: Request,
        kernel: KernelResult[N],
        without_one: Mapping[str, KernelResult[N]],
        open_queues: Mapping[str, OpenQueue[N]],
        arithmetic: Arithmetic[N],
    ) -> None:
        self._wishes = request.wishes
        self._written = request.network
        self._network = request.network.reduced
        self._kernel = kernel
        self._without_one = without_one
        self._open_queues = open_queues
        self._arithmetic = arithmetic
        self._zero = arithmetic.integer(0)

    def _arrival(self, station: Station, closed_chain: str | None) -> Arrival[N]:
        """An arrival of a closed or bounded chain, or with `None` one from a Poisson stream."""
        kernel = self._kernel if closed_chain is None else self._without_one[closed_chain]
        closed = kernel.closed_distribution(station.name, self._arithmetic.integer(1))
        return Arrival(station, closed, self._open_queues.get(station.name), self._arithmetic)

    def add_for_poisson_streams(self, station: Station, visits: dict[str, Any]) -> None:
        """Add P(wait) for the chains that see the distribution that the result lists."""
        visitors = self._written.visitors(station.name)
        arriving = [chain.name for chain in visitors if chain.is_open and not chain.bound]
        if arriving:
            waiting = self._arrival(station, None).waiting_probability()
            for name in arriving:
                visits[name][WAITING] = waiting

    def add_all(self, station: Station, entry: dict[str, Any]) -> None:
        """Add the measures of waiting to a station's entry, and to its chains and classes."""

        @cache
        def seen(closed_chain: str | None) -> tuple[Arrival[N], dict[str, N]]:
            arrival = self._arrival(station, closed_chain)
            return arrival, self._probabilities_of_waiting(station, arrival)

        for chain in self._written.visitors(station.name):
            arrival, probabilities = seen(chain.name if chain.name in self._without_one else None)
            visits = {chain.name: entry["chains"][chain.name]}
            for member in chain.members(station.name):
                visits[member.name] = entry["classes"][member.name]
            # Even with no arrivals of its own, a Poisson stream would find the time average.
            is_poisson = chain.is_open and not chain.bound
            for name, visit in visits.items():
                visit |= self._mean_wait(station, name, visit, arrival)
                if is_poisson or chain.name in self._without_one:
                    visit |= probabilities
                else:
                    visit |= dict.fromkeys(probabilities)
        entry |= self._emptiness(station, entry)

    def _mean_wait(
        self,
        station: Station,
        visitor: str,
        visit: dict[str, Any],
        arrival: Arrival[N],
    ) -> dict[str, N | None]:
        if station.rates:
            return {"waiting_time": None, "waiting_length": None}
        if visit["response_time"] is None:
            return {"waiting_time": None, "waiting_length": self._zero}
        time = self._arithmetic.parameter(station.time(visitor))
        if not station.is_queue:
            wait = self._zero
        elif station.kind == "msccc":
            # Who waits there depends on the groups, so only the response time tells.
            wait = visit["response_time"] - time
        else:
            wait = time * arrival.stretch
        return {"waiting_time": wait, "waiting_length": visit["throughput"] * wait}

    def _probabilities_of_waiting(self, station: Station, arrival: Arrival[N]) -> dict[str, Any]:
        if station.kind != "fcfs":
            return {}
        found: dict[str, N | None] = {WAITING: arrival.waiting_probability()}
        within = self._wishes.within
        if within is not None and station.rates:
            # Later arrivals change the speed, so a wait is not decided on arriving.
            found[SERVICE_LEVEL] = None
        elif within is not None:
            found[SERVICE_LEVEL] = arrival.service_level(self._phase_rate(station), within)
        if station.patience:
            found[ABANDONMENT] = self._zero  # It has no work, or else it would be `impatient`.
        return found

    def _phase_rate(self, station: Station) -> Fraction:
        """(c - u) / service time. If that time is zero, nobody waits and any rate will do."""
        (chain, *_) = self._network.visitors(station.name)
        spare = station.servers - self._network.open_load(station.name)
        return spare / (numeric(station.time(chain.name)) or 1)

    def _emptiness(self, station: Station, entry: dict[str, Any]) -> dict[str, N]:
        """P(nobody is there), unless it cannot be written."""
        if station.kind == "msccc":
            return {EMPTY: entry["busy_servers"][0]}
        closed = self._kernel.closed_distribution(station.name, self._arithmetic.integer(1))
        if station.name not in self._open_queues:
            return {EMPTY: closed[0]}
        if not station.is_queue and (
            not self._wishes.empty_delays
            or not self._arithmetic.holds_irrationals
            or self._network.open_load(station.name) > MOST_LOAD_FOR_EMPTY
        ):
            return {}
        return {EMPTY: next(self._open_queues[station.name].probabilities(closed))}
