"""Product form by its definition, in a lab's exact numbers: the other side of many identities."""

import math
from collections.abc import Iterator, Sequence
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


def below(vector: Sequence[int]) -> Iterator[Vector]:
    return product(*(range(count + 1) for count in vector))


def minus(vector: Sequence[int], other: Sequence[int]) -> Vector:
    return tuple(a - b for a, b in zip(vector, other, strict=True))


def one_fewer(vector: Sequence[int], position: int) -> Vector:
    return tuple(count - (at == position) for at, count in enumerate(vector))


def without_customer(network: Network, chain: str) -> Network:
    return with_populations(network, {chain: (network.chain(chain).population or 0) - 1})


class Definition:
    """For a closed network. Vectors have an entry for each of `chains`, those that have customers."""

    def __init__(self, network: Network, lab: Lab) -> None:
        self.network, self.lab = network, lab
        self.chains = [chain.name for chain in network.chains if chain.population]
        self.populations = tuple(network.chain(chain).population or 0 for chain in self.chains)
        self.stations = tuple(station.name for station in working(network))
        self.zero, self.one = lab.exact(0), lab.exact(1)
        self.weight = cache(self._weight)
        self.constant = cache(self._constant)

    def slowness(self, station: str, present: int) -> Value:
        rates = (
            self.lab.parameter(self.network.station(station).rate(n)) for n in range(1, present + 1)
        )
        return self.one / math.prod(rates, start=self.one)

    def powers(self, loads: Sequence[Value], counts: Sequence[int]) -> Value:
        return math.prod(
            (load**count for load, count in zip(loads, counts, strict=True) if count),
            start=self.one,
        )

    def loads(self, station: str) -> list[list[Value]]:
        """rho_mr, with one row at a station that has no groups."""
        record = self.network.station(station)
        demands = [self.lab.demand(self.network, station, chain) for chain in self.chains]
        rows = [
            [record.share(group, chain) for chain in self.chains] for group in record.groups or ()
        ]
        return [
            [d * self.lab.exact(q) for d, q in zip(demands, row, strict=True)] for row in rows
        ] or [demands]

    def states(self, station: str, counts: Vector) -> Iterator[tuple[BusState, Value]]:
        """Each split of these customers into the station's groups, with its weight."""
        loads, servers = self.loads(station), self.network.station(station).servers
        choices = [splits(count, [bool(row[r]) for row in loads]) for r, count in enumerate(counts)]
        for by_chain in product(*choices) if min(counts) >= 0 else ():
            x = tuple(zip(*by_chain, strict=True))
            factor = self.lab.exact(phi([sum(row) for row in x], servers) * eta(x)) * self.slowness(
                station, sum(counts)
            )
            yield x, math.prod(map(self.powers, loads, x), start=factor)

    def _weight(self, station: str, counts: Vector) -> Value:
        return sum((weight for _, weight in self.states(station, counts)), self.zero)

    def _constant(self, stations: tuple[str, ...], counts: Vector) -> Value:
        if not stations or min(counts) < 0:
            return self.zero if any(counts) else self.one
        terms = (
            self.weight(stations[0], k) * self.constant(stations[1:], minus(counts, k))
            for k in below(counts)
        )
        return sum(terms, self.zero)

    def others(self, station: str) -> tuple[str, ...]:
        return tuple(name for name in self.stations if name != station)

    def distribution(self, station: str, populations: Vector) -> list[tuple[BusState, Value]]:
        """The station's states with their probabilities."""
        total, rest = self.constant(self.stations, populations), self.others(station)
        return [
            (x, weight * self.constant(rest, minus(populations, counts)) / total)
            for counts in below(populations)
            for x, weight in self.states(station, counts)
        ]

    def derivative_constant(self, orders: dict[str, int], counts: Vector) -> Value:
        """F(u): the coefficient of z^counts in the product of the u_i-th derivatives of the stations' series."""
        if not orders:
            return self.zero if any(counts) else self.one
        (station, order), *rest = orders.items()
        total = self.zero
        for k in below(counts):
            ways = Fraction(math.factorial(sum(k) + order), math.prod(map(math.factorial, k)))
            weight = (
                self.lab.exact(ways)
                * self.slowness(station, sum(k) + order)
                * self.powers(self.loads(station)[0], k)
            )
            total += weight * self.derivative_constant(dict(rest), minus(counts, k))
        return total
