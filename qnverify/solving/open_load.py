"""Open chains at an ordinary station: what they do to the closed chains, and their own measures.

With w(n) = 1 / (mu(1) ... mu(n)), a station's generating function is

    H(u + x) = sum_n w(n) (u + x)^n,

where u is the open load and x stands for the closed customers. Its Taylor coefficients h_j in x are
the weights of a closed station with the rates h_{j-1} / h_j.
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
    chain: Chain,
    station: Station,
    arithmetic: Arithmetic[N],
    group: str | None = None,
) -> N | None:
    """An open chain's arrival rate times its demand at `station`, or `None` if that is zero.

    With `group`, it is the share that joins this group of an MSCCC station.
    """
    shares = () if group is None else (station.share(group, chain.name),)
    if not (chain.arrival_rate and station.time(chain.name) and all(shares)):
        return None
    visits = chain.visits[station.name]
    return arithmetic.parameter(chain.arrival_rate, visits, station.time(chain.name), *shares)


def open_load(
    network: Network,
    station: Station,
    arithmetic: Arithmetic[N],
    group: str | None = None,
) -> N | None:
    """The sum u of the open chains' loads on a station or a group, or `None` if there are none."""
    visitors = network.visitors(station.name)
    loads = [chain_load(chain, station, arithmetic, group) for chain in visitors]
    present = [load for load in loads if load is not None]
    return reduce(add, present) if present else None


class OpenQueue(Generic[N]):
    """A station of any kind but MSCCC under the open `load`, with up to `customers` closed ones.

    Attributes
    ----------
    rates
        The rates that the closed chains experience, of which the last repeats. A delay has none,
        since its own do not change.
    spare
        At a queue, what the open load leaves of its last rate.
    """

    def __init__(
        self,
        station: Station,
        load: N,
        customers: int,
        arithmetic: Arithmetic[N],
    ) -> None:
        self.station = station
        self.load = load
        self._arithmetic = arithmetic
        self._arrays = arithmetic.primitives()
        self.rates: list[N] = []
        if station.is_queue:
            self._arrays.mark(station.name)
            self._expand(min(station.steady_from, customers + 1))

    def _rate(self, present: int) -> N:
        """The station's own mu(n)."""
        return self._arithmetic.parameter(self.station.rate(present))

    def _closed_rate(self, present: int) -> N:
        """The rate that so many closed customers experience."""
        if not self.rates:
            return self._rate(present)
        return self.rates[min(present, len(self.rates)) - 1]

    def _expand(self, order: int) -> None:
        """Find H(u) and the closed chains' rates, from the Taylor series up to x^order.

        It is Horner's rule, inward from the geometric tail that begins at the last rate mu(L):

            H_L = mu(L) / (mu(L) - u - x),      H_n = 1 + (u + x) H_{n+1} / mu(n),      H = H_1.
        """
        # Rationals over one denominator need no long gcd at each rate.
        arrays = ScaledIntegers(math.inf) if self._arithmetic.is_rational else self._arrays
        depth = self.station.steady_from
        # x is in units of the spare capacity, which keeps the coefficients near one another.
        spare = spare_capacity(self._rate(depth), self.load, arrays)
        self.spare = spare
        series = arrays.array([self._rate(depth) / spare] * (order + 1))
        one = arrays.constant(1)
        load = arrays.scalar(self.load)
        unit = arrays.scalar(spare)
        for present in range(depth - 1, 0, -1):
            arrays.mark(population=present)
            rate = arrays.scalar(self._rate(present))
            series = series * (load / rate) + arrays.concatenate([one, series[:-1] * (unit / rate)])
        weights = arrays.numbers(series)
        self._constant = weights[0]  # H(u)
        if depth == 1:
            self.rates = [spare]
        else:
            self.rates = [before / after * spare for before, after in pairwise(weights)]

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
        arithmetic = self._arithmetic
        arrays = self._arrays
        # P(no open customer | n closed ones), at first for n = 0.
        if self.station.is_queue:
            none_open = arithmetic.integer(1) / self._constant
        else:
            none_open = arithmetic.exp(arithmetic.integer(0) - self.load)
        # joint[n] = P(n closed, total present), which goes as C(total, n) w(total) u^(total - n).
        joint = arrays.scalar(closed_distribution[0] * none_open)
        open_counts = arrays.constant(0)  # total - n
        total = 0
        while True:
            yield from arrays.numbers(arrays.total(joint))
            total += 1
            arrays.mark(self.station.name, total)
            # One more open customer multiplies joint[n] by u total / (mu(total) (total - n)).
            growth = self.load * arithmetic.integer(total) / self._rate(total)
            open_counts = arrays.concatenate([arrays.constant(total), open_counts])[: len(joint)]
            joint = joint * arrays.scalar(growth) / open_counts
            if total < len(closed_distribution):
                none_open = none_open * self._closed_rate(total) / self._rate(total)
                all_closed = arrays.scalar(closed_distribution[total] * none_open)
                joint = arrays.concatenate([joint, all_closed])

    def phases(self, closed_distribution: Sequence[N]) -> list[N]:
        """At m servers, the probabilities that a wait has 1, 2, ... exponential phases.

        The terms of H from the m-th on are W m / (m - u - x), where W is the m-th. Its part
        W_i x^i m x^k / (m - u)^(k + 1) belongs to the waits of k + 1 phases, each at the rate
        m - u. Let W_j be the share of W in the coefficient h_j, and r(j) the closed rates. Then

            W_0 = u^m / (m! H(u))       W_j = W_{j-1} r(j) (m - j + 1) / (j u)

        and from one j to the next, each part gains a phase and the factor r(j) / (m - u).
        """
        integer = self._arithmetic.integer
        servers = self.station.servers
        full = integer(1) / self._constant  # W_j
        for present in range(1, servers + 1):
            full = full * (self.load / integer(present))
        phases = [integer(0)] * len(closed_distribution)
        shares = [integer(servers) * full / self.spare]  # Of h_j, by i.
        for closed, probability in enumerate(closed_distribution):
            self._arrays.mark(self.station.name, closed)
            if 0 < closed <= servers:
                rate = self._closed_rate(closed)
                full = full * rate * integer(servers - closed + 1) / (integer(closed) * self.load)
                shares = [share * (rate / self.spare) for share in shares]
                shares.append(integer(servers) * full / self.spare)
            for in_service, share in enumerate(shares):
                phases[closed - in_service] = phases[closed - in_service] + probability * share
        return phases
