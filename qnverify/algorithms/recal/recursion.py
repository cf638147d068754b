"""One step of RECAL: from the constants of some chains to those with a customer or a chain more.

    G_r(v) = sum_i (1 + v_i) w_ir G_{r-1}(v + 1_i) / mu_i(1 + v_i)       (Corollary 1 and eq. 7.3)

It starts from G_0(v) = 1, and ends at G = G_R(0).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Generic

import numpy

from qnverify.algorithms.problem import Problem
from qnverify.algorithms.recal.simplex import Simplex
from qnverify.arithmetic.arrays import Array, Arrays, Indices, N

Placement = dict[int, int]
"""How many of a chain's customers are at each coordinate."""


@dataclass(frozen=True)
class Level(Generic[N]):
    """G_r(v) for every v that sums to `total`."""

    values: Array[N]
    total: int


class Recursion(Generic[N]):
    """The recursion over `coordinates`, each of which is a queue or some pooled delays.

    With `transformed` it is the z-transform note's F_r(v) = F_0(v) G_r(v). That starts at the
    product of the factors (1 + v_i) / mu_i(1 + v_i), and then needs none. It is faster, but F_0
    soon leaves the range of a float.
    """

    def __init__(
        self,
        problem: Problem[N],
        coordinates: Sequence[Sequence[int]],
        simplex: Simplex,
        arrays: Arrays[N],
        transformed: bool,
    ) -> None:
        self.simplex = simplex
        self.arrays = arrays
        self._transformed = transformed
        self._customers = problem.shape.customers
        self._demands = [
            {chain: arrays.scalar(demand) for chain, demand in problem.pooled(centres).items()}
            for centres in coordinates
        ]
        self._counting = arrays.counting(self._customers)
        self._rates = {
            coordinate: problem.rate_table(centres[0], self._customers, arrays)
            for coordinate, centres in enumerate(coordinates)
            if problem.shape.centres[centres[0]].is_queue
        }
        self._factors: dict[int, Array[N]] = {}
        """For each queue, n / mu(n). At a delay that is one."""
        if not transformed:
            for coordinate, rates in self._rates.items():
                factors = self._counting if rates is None else self._counting / rates
                self._factors[coordinate] = factors

    def start(self, total: int) -> Level[N]:
        """The level with no chain."""
        if self._transformed:
            return Level(self.station_weights(total), total)
        return Level(self.arrays.constant(1, self.simplex.size(total)), total)

    def add_customer(self, level: Level[N], chain: int) -> Level[N]:
        """G_r(v) = sum_i (1 + v_i) w_ir G_{r-1}(v + 1_i) / mu_i(1 + v_i)."""
        total = level.total - 1
        self.arrays.mark("", self._customers - total)
        terms = self.terms(chain, total)
        if not self._factors:
            return Level(self.arrays.combine(level.values, list(terms)), total)
        # A coefficient for each cell is as large as a level, so such terms are taken one at a time.
        products = (self.arrays.combine(level.values, [term]) for term in terms)
        return Level(reduce(add, products), total)

    def add_chain(self, level: Level[N], chain: int, population: int) -> Level[N]:
        """Theorem 1: G_r(v) = sum_l G_{r-1}(v + l) prod_i h_ir(v, l), over the placements l."""
        terms = (values for _, values in self.placements(level, chain, population))
        return Level(reduce(add, terms), level.total - population)

    def terms(self, chain: int, total: int) -> Iterator[tuple[Indices, Array[N]]]:
        """For each visited coordinate, the cells v + 1_i and their coefficients, at |v| = total."""
        size = self.simplex.size(total)
        for coordinate in self.visited(chain):
            coefficient = self._demands[coordinate][chain]
            if coordinate in self._factors:
                by_count = self._factors[coordinate][: total + 1] * coefficient
                coefficient = by_count[self.simplex.counts(coordinate, total)]
            yield self.simplex.next[coordinate][:size], coefficient

    def visited(self, chain: int) -> list[int]:
        """The coordinates at which `chain` has a demand. RECAL's sums run over these only."""
        return [coordinate for coordinate, demands in enumerate(self._demands) if chain in demands]

    def station_weights(self, total: int) -> Array[N]:
        """F_0(v) = prod_i v_i! / (mu_i(1) ... mu_i(v_i))."""
        if not self._rates:
            return self.arrays.constant(1, self.simplex.size(total))
        tables = (
            self.arrays.running_quotients(self._counting, rates)[self.simplex.counts(at, total)]
            for at, rates in self._rates.items()
        )
        return reduce(mul, tables)

    def placements(
        self,
        level: Level[N],
        chain: int,
        population: int,
    ) -> Iterator[tuple[Placement, Array[N]]]:
        """The terms g_r(v, l) G_{r-1}(v + l) of Theorem 1, one for each placement l of the chain.

        At the last chain they are proportional to its joint distribution (Theorem 2).
        """
        total = level.total - population
        visited = self.visited(chain)
        powers = {at: self._powers(at, chain, population, total) for at in visited}
        counts = {at: self.simplex.counts(at, total) for at in visited if at in self._factors}

        def factor(coordinate: int, placed: int) -> Array[N]:
            """h_ir(v, l) in each cell."""
            power = powers[coordinate][placed]
            return power[counts[coordinate]] if coordinate in counts else power

        # Each entry has the coordinate's place in `visited`, the customers left, v + l, and l.
        pending = [(0, population, numpy.arange(self.simplex.size(total)), Placement())]
        while pending:
            position, left, cells, placement = pending.pop()
            if not left:
                self.arrays.mark("", self._customers - total)
                factors = (factor(*pair) for pair in placement.items())
                yield placement, reduce(mul, factors, level.values[cells])
                continue
            if position + 1 < len(visited):
                pending.append((position + 1, left, cells, placement))
            coordinate = visited[position]
            one_more = {**placement, coordinate: placement.get(coordinate, 0) + 1}
            pending.append((position, left - 1, self.simplex.next[coordinate][cells], one_more))

    def _powers(self, coordinate: int, chain: int, population: int, total: int) -> list[Array[N]]:
        """h(v, l) for l = 0, ..., population (eq. 7.2), over v_i where it depends on that."""
        powers = [self.arrays.constant(1)]
        for count in range(population):
            step = self._demands[coordinate][chain] / self._counting[count : count + 1]
            if coordinate in self._factors:
                step = self._factors[coordinate][count : count + total + 1] * step
            powers.append(powers[-1] * step)
        return powers

    def occupancies(self, populations: Sequence[int]) -> Array[N]:
        """The split network's weight for each vector of station totals: Corollary 1, transposed."""
        arrays = self.arrays
        customers = numpy.repeat(range(len(populations)), populations).tolist()
        weights = arrays.constant(1)
        for total, chain in enumerate(customers, 1):
            terms = []
            for coordinate in self.visited(chain):
                previous = numpy.full(self.simplex.size(total), -1)
                previous[self.simplex.next[coordinate][: len(weights)]] = numpy.arange(len(weights))
                terms.append((previous, self._demands[coordinate][chain]))
            arrays.mark("", total)
            weights = arrays.combine(arrays.concatenate([weights, arrays.constant(0)]), terms)
        return weights * self.station_weights(len(customers))
