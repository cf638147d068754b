"""One open chain at one station: M/M/c, with or without a bound, finite sources or a patience.

With the load a, c servers and weights w(n) for n present, arrivals come in proportion to
f(n) = w(n), or to (N - n) w(n) from N sources. Every measure is a quotient of sums of these.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import chain as joined
from typing import Any, Generic

import numpy

from qnverify.algorithms.birth_death import Law, Process
from qnverify.algorithms.costs import Cost
from qnverify.algorithms.problem import spare_capacity
from qnverify.arithmetic.arrays import Array, N
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.measures import ABANDONMENT, EMPTY, LOSS, SERVICE_LEVEL, WAITING
from qnverify.model.network import Network
from qnverify.model.parts import Symbol, numeric
from qnverify.solving.open_tails import cut, expected_length
from qnverify.solving.service_levels import served_in_time, terms_of_level
from qnverify.solving.wishes import Wishes


class SingleQueue:
    """One of a network's `single_queues`, planned for some wishes and a working precision.

    Attributes
    ----------
    servers
        At a delay, there is one for each customer that can be present.
    is_geometric, is_endless
        Without a bound: whether the weights end in a geometric tail, or in one that must be cut.
    """

    def __init__(self, network: Network, name: str, wishes: Wishes, precision: float) -> None:
        self.network = network
        self.station = network.station(name)
        self.chain = network.single_queues[name]
        self.wishes = wishes
        self.time = self.station.time(self.chain.name)
        self.bound = self.chain.bound
        self.servers = self.station.servers if self.station.is_queue else self.bound or 1
        self.is_geometric = not self.bound and not self.station.patience
        self.is_endless = not self.bound and not self.is_geometric
        self._precision = precision

    @cached_property
    def law(self) -> Law:
        # A symbol has no size, and nothing is rounded, so the weights may as well start from zero.
        time = Fraction(0) if isinstance(self.time, Symbol) else self.time
        patience = self.station.patience
        return Law(
            load=(self.chain.arrival_rate or 0) * time,
            base=self.chain.sources or 1,
            slope=-1 if self.chain.sources else 0,
            servers=self.servers,
            impatience=time / patience if patience else 0,
        )

    @cached_property
    def last(self) -> int:
        """The largest number present that has a weight of its own."""
        if self.is_endless:
            listed = self.wishes.lengths.get(self.station.name, 0)
            return self.law.horizon(max(self.servers + 1, listed), self._precision)
        return self.bound or self.servers

    @property
    def exact_bits(self) -> float:
        """About how long its numbers become in exact rationals: a ratio's length for each count."""
        largest_death = self.law.impatience + Fraction(self.last)
        factors = (self.law.load, Fraction(self.law.base), largest_death)
        ratio_bits = sum(
            part.bit_length() for factor in factors for part in factor.as_integer_ratio()
        )
        return self.last * ratio_bits / 2

    @property
    def departures(self) -> dict[str, Fraction]:
        """The keywords that say how the line moves, for a service level."""
        capacity = self.servers - self.law.load if self.is_geometric else self.servers
        patience = self.station.patience
        return {
            "speed": capacity / numeric(self.time),
            "within": self.wishes.within or Fraction(0),
            "leaving": 1 / patience if patience else Fraction(0),
        }

    def cost(self) -> Cost:
        """Each weight needs its ratio, a product and a sum."""
        weights = self.last
        if self.wishes.within is not None and not self.network.symbols:
            phases = 1 if self.is_geometric else max(self.last - self.servers, 0)
            weights += phases + terms_of_level(phases, self._precision, **self.departures)
        passes = 6 if self.wishes.lists else 3
        return Cost(multiplications=passes * weights, calls=60, cells=3 * weights)

    def measures(self, arithmetic: Arithmetic[N]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The chain's and the station's parts of the result form."""
        sums = _QueueSums(self, arithmetic)
        return sums.of_chain(), sums.of_station()


class _QueueSums(Generic[N]):
    """The sums of a single queue's weights, and the measures that they give.

    Attributes
    ----------
    total
        The sum of w(n).
    at_once, waiting, lost
        The sums of f(n) over the arrivals that find a free server, that wait, and that are lost.
    phases
        The part of `waiting` that needs 1, 2, ... departures.
    in_line, busy
        The sums of w(n) times the number who wait, and times the number in service.
    """

    def __init__(self, queue: SingleQueue, arithmetic: Arithmetic[N]) -> None:
        self._queue = queue
        self._arithmetic = arithmetic
        self._arrays = arithmetic.primitives()
        self._arrays.mark(queue.station.name)
        self._rate = arithmetic.convert(queue.chain.arrival_rate or Fraction(0))
        self._load = arithmetic.parameter(queue.chain.arrival_rate or Fraction(0), queue.time)
        self._weights = self._found_weights()
        if queue.is_geometric:
            self._sum_with_geometric_tail()
        else:
            self._sum_term_by_term()
        self.admitted = self.at_once + self.waiting
        self.throughput = self._rate
        if queue.bound:
            self.throughput = self._rate * (self.admitted / self.total)

    def _found_weights(self) -> Array[N]:
        queue = self._queue
        impatience = None
        if queue.station.patience:
            impatience = self._arithmetic.parameter(1 / queue.station.patience, queue.time)
        process = Process(queue.law, self._arrays, self._load, impatience)
        if queue.is_endless:
            return process.endless_weights(queue.last)
        return process.weights(queue.last)

    def _sum(self, cells: Array[N]) -> N:
        if not len(cells):
            return self._arithmetic.integer(0)
        (total,) = self._arrays.numbers(self._arrays.total(cells))
        return total

    def _sum_with_geometric_tail(self) -> None:
        """From c on, w(n) = w(c) (a / c)^(n - c), and a wait is exponential with the rate c - a."""
        servers = self._arithmetic.integer(self._queue.servers)
        spare = spare_capacity(servers, self._load, self._arrays)
        self.at_once = self._sum(self._weights[:-1])
        self.waiting = self._sum(self._weights[-1:]) * (servers / spare)
        self.lost = self._arithmetic.integer(0)
        self.total = self.at_once + self.waiting
        self.phases = self._arrays.scalar(self.waiting)
        self.in_line = self.waiting * (self._load / spare)
        self.busy = self._load * self.total

    def _sum_term_by_term(self) -> None:
        queue = self._queue
        arrays = self._arrays
        weights = self._weights
        sources = queue.chain.sources
        room = queue.bound or len(weights)
        servers = min(queue.servers, room)
        free = self._sum(weights[:servers])
        full_weights = weights[servers:]
        self.total = free + self._sum(full_weights)
        self.at_once = free
        arrivals = full_weights  # f(n), from c on.
        if sources:
            arrivals = full_weights * arrays.counts(sources - numpy.arange(servers, len(weights)))
            # N w(n) = f(n) + n w(n), and up to c balance gives n w(n) = a f(n - 1).
            integer = self._arithmetic.integer
            full = integer(servers) * self._sum(weights[servers : servers + 1])
            self.at_once = (integer(sources) * free + full) / (integer(1) + self._load)
        self.phases = arrivals[: room - servers]
        self.waiting = self._sum(self.phases)
        self.lost = self._sum(arrivals[room - servers :])
        beyond = weights[servers + 1 :]
        self.in_line = self._sum(beyond * arrays.counts(numpy.arange(1, len(beyond) + 1)))
        # By the same balance, the states up to c hold a times `at_once` customers.
        all_busy = self._arithmetic.integer(servers) * self._sum(beyond)
        self.busy = self._load * self.at_once + all_busy

    @property
    def _queue_length(self) -> N:
        return (self.busy + self.in_line) / self.total

    def of_chain(self) -> dict[str, Any]:
        entry = {"throughput": self.throughput, "cycle_time": self._queue_length / self.throughput}
        if self._queue.chain.max_population:
            entry[LOSS] = self.lost / (self.admitted + self.lost)
        return entry

    def of_station(self) -> dict[str, Any]:
        queue = self._queue
        wishes = queue.wishes
        utilization = None
        if queue.station.is_queue:
            utilization = self.busy / self.total / self._arithmetic.integer(queue.servers)
        visit: dict[str, Any] = {
            "throughput": self.throughput,
            "utilization": utilization,
            "queue_length": self._queue_length,
            "response_time": self._queue_length / self.throughput,
        }
        entry: dict[str, Any] = {"chains": {queue.chain.name: visit}}
        is_poisson = queue.station.kind == "fcfs" and not queue.bound
        if wishes.waiting:
            visit |= self._waiting_measures()
            entry[EMPTY] = next(self._probabilities())
        elif wishes.lists and is_poisson:
            visit[WAITING] = self.waiting / self.admitted
        if wishes.lists:
            entry |= self._distribution()
        return entry

    def _waiting_measures(self) -> dict[str, N]:
        queue = self._queue
        length = self.in_line / self.total
        wait = length / self.throughput
        measures = {"waiting_time": wait, "waiting_length": length}
        if queue.station.kind == "fcfs":
            measures[WAITING] = self.waiting / self.admitted
            if queue.wishes.within is not None:
                timely = served_in_time(self.phases, self._arithmetic, **queue.departures)
                measures[SERVICE_LEVEL] = (self.at_once + timely) / self.admitted
        if queue.station.patience:
            # Each one who waits leaves at the rate 1 / patience.
            measures[ABANDONMENT] = wait / self._arithmetic.convert(queue.station.patience)
        return measures

    def _probabilities(self) -> Iterator[N]:
        """P(0), P(1), ..., up to the last weight, or without end along a geometric tail."""
        cells = self._weights[: self._queue.last + 1]
        weights = joined(self._arrays.numbers(cells[:1]), self._later_weights(cells))
        return (weight / self.total for weight in weights)

    def _later_weights(self, cells: Array[N]) -> Iterator[N]:
        weights = self._arrays.numbers(cells[1:])
        yield from weights
        weight = weights[-1]
        ratio = self._load / self._arithmetic.integer(self._queue.servers)
        while self._queue.is_geometric:
            weight = weight * ratio
            yield weight

    def _distribution(self) -> dict[str, Any]:
        queue = self._queue
        if queue.bound:
            return {"distribution": list(self._probabilities())}
        least = queue.wishes.lengths.get(queue.station.name, 0)
        expected = queue.last
        if queue.is_geometric:
            expected = expected_length(queue.network, queue.station)
        listed, tail = cut(self._probabilities(), least, expected, self._arithmetic)
        return {"distribution": listed, "distribution_tail": tail}
