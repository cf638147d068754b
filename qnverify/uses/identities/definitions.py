"""Product form by its definition, in a lab's exact numbers: the other side of many identities.

A station with n customers, of whom x_mr are of chain r in group m, has the weight

    phi(n_1, ..., n_M) eta(x) prod_mr rho_mr^x_mr / (mu(1) ... mu(n))

A station without groups counts as one group, and phi is then 1. G is the sum, over all the ways
to place the customers, of the product of the stations' weights.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import product

from oracles.enumeration import splits
from qnverify.algorithms.msccc.weights import eta, phi
from qnverify.model.editing import with_populations
from qnverify.model.network import Network
from qnverify.uses.identities.lab import Lab, Value
from qnverify.uses.identities.needs import working

Vector = tuple[int, ...]
BusState = tuple[Vector, ...]
"""The customers x_mr at one station: a row for each group, and a column for each chain."""


def below(vector: Sequence[int]) -> Iterator[Vector]:
    """Every vector k with 0 <= k <= `vector`."""
    return product(*(range(count + 1) for count in vector))


def minus(vector: Sequence[int], other: Sequence[int]) -> Vector:
    return tuple(count - taken for count, taken in zip(vector, other, strict=True))


def one_fewer(vector: Sequence[int], position: int) -> Vector:
    """k - 1_r, for r at `position`."""
    fewer = list(vector)
    fewer[position] -= 1
    return tuple(fewer)


def without_customer(network: Network, chain: str) -> Network:
    """The network with one customer fewer in `chain`."""
    population = network.chain(chain).population or 0
    return with_populations(network, {chain: population - 1})


class Definition:
    """The weights, constants and distributions of a closed network, by summing over its states.

    Attributes
    ----------
    chains
        The names of the chains that have customers. Every vector has an entry for each.
    populations
        The vector of their customers.
    stations
        The names of the stations at which someone spends time.
    weight, constant
        `_weight` and `_constant`, with their results remembered.
    """

    def __init__(self, network: Network, lab: Lab) -> None:
        self.network = network
        self.lab = lab
        self.chains = [chain.name for chain in network.chains if chain.population]
        self.populations = tuple(network.chain(chain).population or 0 for chain in self.chains)
        self.stations = tuple(station.name for station in working(network))
        self.zero = lab.exact(0)
        self.one = lab.exact(1)
        self.weight = cache(self._weight)
        self.constant = cache(self._constant)

    def slowness(self, station: str, present: int) -> Value:
        """1 / (mu(1) ... mu(n)), for n present."""
        rate = self.network.station(station).rate
        rates = [self.lab.parameter(rate(n)) for n in range(1, present + 1)]
        return self.one / math.prod(rates, start=self.one)

    def powers(self, loads: Sequence[Value], counts: Sequence[int]) -> Value:
        """prod_r rho_r^k_r, in which 0^0 is 1."""
        factors = [load**count for load, count in zip(loads, counts, strict=True) if count]
        return math.prod(factors, start=self.one)

    def loads(self, station: str) -> list[list[Value]]:
        """rho_mr, chain r's demand times group m's share of it. Without groups there is one row."""
        record = self.network.station(station)
        demands = [self.lab.demand(self.network, station, chain) for chain in self.chains]
        if not record.groups:
            return [demands]
        rows = []
        for group in record.groups:
            shares = [self.lab.exact(record.share(group, chain)) for chain in self.chains]
            rows.append([demand * share for demand, share in zip(demands, shares, strict=True)])
        return rows

    def states(self, station: str, counts: Vector) -> Iterator[tuple[BusState, Value]]:
        """Each split of these customers into the station's groups, with its weight."""
        if min(counts) < 0:
            return
        loads = self.loads(station)
        servers = self.network.station(station).servers
        splits_by_chain = []
        for r, count in enumerate(counts):
            joins_group = [bool(row[r]) for row in loads]
            splits_by_chain.append(splits(count, joins_group))
        for columns in product(*splits_by_chain):
            x = tuple(zip(*columns, strict=True))
            by_group = [sum(row) for row in x]
            # phi(n) eta(x) prod_mr rho_mr^x_mr / (mu(1) ... mu(n))
            ways = self.lab.exact(phi(by_group, servers) * eta(x))
            factor = ways * self.slowness(station, sum(counts))
            yield x, math.prod(map(self.powers, loads, x), start=factor)

    def _weight(self, station: str, counts: Vector) -> Value:
        """The station's weight with these customers, in whatever groups."""
        return sum((weight for _, weight in self.states(station, counts)), self.zero)

    def _constant(self, stations: tuple[str, ...], counts: Vector) -> Value:
        """G of these stations: sum_k w(k) g(counts - k), for the first's weight w.

        Here g is the constant of the other stations.
        """
        if not stations or min(counts) < 0:
            return self.zero if any(counts) else self.one
        total = self.zero
        for k in below(counts):
            total += self.weight(stations[0], k) * self.constant(stations[1:], minus(counts, k))
        return total

    def others(self, station: str) -> tuple[str, ...]:
        """All of `stations` but this one."""
        return tuple(name for name in self.stations if name != station)

    def distribution(self, station: str, populations: Vector) -> list[tuple[BusState, Value]]:
        """The station's states with their probabilities, weight(x) G of the rest / G."""
        total = self.constant(self.stations, populations)
        rest = self.others(station)
        distribution = []
        for counts in below(populations):
            for x, weight in self.states(station, counts):
                elsewhere = self.constant(rest, minus(populations, counts))
                distribution.append((x, weight * elsewhere / total))
        return distribution

    def queue_length(self, distribution: Iterable[tuple[BusState, Value]], chain: str) -> Value:
        """The mean number of the chain's customers under a station's `distribution`."""
        r = self.chains.index(chain)
        mean = self.zero
        for x, probability in distribution:
            mean += probability * sum(row[r] for row in x)
        return mean

    def derivative_constant(self, orders: dict[str, int], counts: Vector) -> Value:
        """F(u): the coefficient of z^counts in a product of derivatives of the stations' series.

        `orders` has u_i, how many times station i's series is differentiated. In that derivative,
        z^k has the coefficient (|k| + u)! / prod_r k_r! * rho^k / (mu(1) ... mu(|k| + u)).
        """
        if not orders:
            return self.zero if any(counts) else self.one
        (station, order), *rest = orders.items()
        loads = self.loads(station)[0]
        total = self.zero
        for k in below(counts):
            present = sum(k) + order
            ways = Fraction(math.factorial(present), math.prod(map(math.factorial, k)))
            weight = self.lab.exact(ways) * self.slowness(station, present) * self.powers(loads, k)
            total += weight * self.derivative_constant(dict(rest), minus(counts, k))
        return total
