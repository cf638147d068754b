"""How long an arrival waits at a station of a network, from what it finds there.

By the arrival theorem, an open chain's arrival finds the network's stationary distribution, and a
closed chain's finds that of the network without it. At c servers, it then waits for some number of
departures, each after an exponential time. Summing over those needs no subtraction.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, reduce
from itertools import islice
from operator import add
from typing import Generic

from qnverify.arithmetic.arrays import N
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.parts import Station
from qnverify.solving.open_load import OpenQueue
from qnverify.solving.service_levels import served_in_time


class Arrival(Generic[N]):
    """An arrival at an ordinary queue, who finds this distribution of `closed` customers."""

    def __init__(
        self,
        station: Station,
        closed: Sequence[N],
        open_queue: OpenQueue[N] | None,
        arithmetic: Arithmetic[N],
    ) -> None:
        self._station = station
        self._closed = closed
        self._open_queue = open_queue
        self._arithmetic = arithmetic

    def _sum(self, numbers: Sequence[N]) -> N:
        return reduce(add, numbers) if numbers else self._arithmetic.integer(0)

    @cached_property
    def _phases(self) -> Sequence[N]:
        """The probabilities that it waits for 1, 2, ... exponential phases."""
        if self._open_queue is None:
            return self._closed[self._station.servers :]
        return self._open_queue.phases(self._closed)

    def waiting_probability(self) -> N:
        """P(every server is busy). A station with rates has one server."""
        if self._open_queue is not None and self._station.rates:
            return self._arithmetic.integer(1) - next(self._open_queue.probabilities(self._closed))
        return self._sum(self._phases)

    @cached_property
    def stretch(self) -> N:
        """The mean wait, in service times. Each phase takes 1 / (c - u), for the open load u."""
        integer = self._arithmetic.integer
        counted = [integer(count) * share for count, share in enumerate(self._phases, 1)]
        if self._open_queue is None:
            return self._sum(counted) / integer(self._station.servers)
        return self._sum(counted) / self._open_queue.spare

    def service_level(self, speed: Fraction, within: Fraction) -> N:
        """P(wait <= `within`), where each phase ends at the rate `speed`."""
        found = self._closed
        if self._open_queue is not None:
            probabilities = self._open_queue.probabilities(self._closed)
            found = list(islice(probabilities, self._station.servers))
        at_once = self._sum(found[: self._station.servers])
        phases = self._arithmetic.primitives().array(self._phases)
        return at_once + served_in_time(phases, self._arithmetic, speed=speed, within=within)
