"""Open chains at an ordinary station: what they do to the closed chains, and their own measures.

With w(n) = 1 / (mu(1) ... mu(n)), a station's generating function is H(u + x) = sum w(n) (u + x)^n, where u
is the open load and x stands for the closed customers. The Taylor coefficients in x are the weights of a
closed station with other rates.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Generic

from qnverify.algorithms.problem import spare_capacity
from qnverify.arithmetic.arrays import N
from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.scaled import ScaledIntegers
from qnverify.model.network import Network
from qnverify.model.parts import Chain, Station


def chain_load(
    chain: Chain, station: Station, arithmetic: Arithmetic[N], group: str | None = None
) -> N | None:
    """Arrival rate times demand for an open chain that visits `station`, or `None` if that is zero."""
    shares = () if group is None else (station.share(group, chain.name),)
    if not (chain.arrival_rate and station.time(chain.name) and all(shares)):
        return None
    return arithmetic.parameter(
        chain.arrival_rate, chain.visits[station.name], station.time(chain.name), *shares
    )


def open_load(
    network: Network, station: Station, arithmetic: Arithmetic[N], group: str | None = None
) -> N | None:
    loads = [
        chain_load(chain, station, arithmetic, group) for chain in network.visitors(station.name)
    ]
    present = [load for load in loads if load is not None]
    return reduce(add, present) if present else None


class OpenQueue(Generic[N]):
    """A station of any kind but MSCCC under the open load `load`, with up to `customers` closed customers."""

    def __init__(
        self, station: Station, load: N, customers: int, arithmetic: Arithmetic[N]
    ) -> None:
        self.station, self.load, self._arithmetic = station, load, arithmetic
        self._arrays = arithmetic.primitives()
        self.rates: list[N] = []
        """The rates that the closed chains experience; the last repeats. A delay's do not change."""
        if station.is_queue:
            self._arrays.mark(station.name)
            self._expand(min(station.steady_from, customers + 1))

    def _rate(self, present: int) -> N:
        return self._arithmetic.parameter(self.station.rate(present))

    def _closed_rate(self, present: int) -> N:
        return self.rates[min(present, len(self.rates)) - 1] if self.rates else self._rate(present)

    def _expand(self, order: int) -> None:
        # Horner's rule on H from its geometric tail inward; x is in units of the spare capacity, which
        # keeps the coefficients near one another.
        # Rationals over one denominator need no long gcd at each rate.
        arrays = ScaledIntegers(math.inf) if self._arithmetic.is_rational else self._arrays
        depth = self.station.steady_from
        spare = spare_capacity(self._rate(depth), self.load, arrays)
        series = arrays.array([self._rate(depth) / spare] * (order + 1))
        one, load, step = arrays.constant(1), arrays.scalar(self.load), arrays.scalar(spare)
        for present in range(depth - 1, 0, -1):
            arrays.mark(population=present)
            rate = arrays.scalar(self._rate(present))
            series = series * (load / rate) + arrays.concatenate([one, series[:-1] * (step / rate)])
        weights = arrays.numbers(series)
        self._constant = weights[0]
        self.rates = (
            [spare]
            if depth == 1
            else [before / after * spare for before, after in pairwise(weights)]
        )

    def mean_at_fixed_rate(self, closed_mean: N) -> N:
        """The mean number of open customers for a unit of their load: (1 + Q) / (mu - u)."""
        return (closed_mean + self._arithmetic.integer(1)) / self.rates[0]

    def mean_at_rates(self, closed_distribution: Sequence[N]) -> N:
        """The same where the rate varies: E[(n + 1) / rate(n + 1)], for n closed customers."""
        terms = (
            probability * self._arithmetic.integer(present) / self._closed_rate(present)
            for present, probability in enumerate(closed_distribution, 1)
        )
        return reduce(add, terms)

    def probabilities(self, closed_distribution: Sequence[N]) -> Iterator[N]:
        """P(0 present), P(1 present), ... without end, counting open and closed customers."""
        arithmetic, arrays = self._arithmetic, self._arrays
        if not self.station.is_queue:
            none_open = arithmetic.exp(arithmetic.integer(0) - self.load)
        else:
            none_open = arithmetic.integer(1) / self._constant
        # joint[n] = P(n closed, total present), which is proportional to C(total, n) w(total) u^(total - n).
        joint = arrays.scalar(closed_distribution[0] * none_open)
        total, open_counts = 0, arrays.constant(0)
        while True:
            yield from arrays.numbers(arrays.total(joint))
            total += 1
            arrays.mark(self.station.name, total)
            growth = self.load * arithmetic.integer(total) / self._rate(total)
            open_counts = arrays.concatenate([arrays.constant(total), open_counts])[: len(joint)]
            joint = joint * arrays.scalar(growth) / open_counts
            if total < len(closed_distribution):
                none_open = none_open * self._closed_rate(total) / self._rate(total)
                joint = arrays.concatenate(
                    [joint, arrays.scalar(closed_distribution[total] * none_open)]
                )

    def waiting(self, closed_distribution: Sequence[N]) -> N:
        """P(all m servers are busy), which is what an arrival sees."""
        arithmetic, servers = self._arithmetic, self.station.servers
        one, count = arithmetic.integer(1), arithmetic.integer
        if self.station.rates:
            return one - closed_distribution[0] / self._constant
        # The terms of H from m on are T = W / (1 - (u + x) / m), where W is the m-th. With j closed customers,
        # `full` is W's share of H's coefficient and `tail` is T's, so nothing is subtracted.
        full = one / self._constant
        for present in range(1, servers + 1):
            full = full * (self.load / count(present))
        spare = spare_capacity(count(servers), self.load, self._arrays)
        tails = [count(servers) * full / spare]
        for closed in range(1, min(servers, len(closed_distribution))):
            full = (
                full
                * self._closed_rate(closed)
                * count(servers - closed + 1)
                / (count(closed) * self.load)
            )
            tails.append((count(servers) * full + tails[-1] * self._closed_rate(closed)) / spare)
        waits = (p * tail for p, tail in zip(closed_distribution, tails, strict=False))
        return reduce(add, [*waits, *closed_distribution[servers:]])
