"""One step of RECAL: from the constants of some chains to those with a customer or a chain more."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Generic

import numpy

from qnverify.algorithms.problem import Problem
from qnverify.algorithms.recal.simplex import Simplex
from qnverify.arithmetic.arrays import Array, Arrays, Indices, N


@dataclass(frozen=True)
class Level(Generic[N]):
    """G_r(v) for every v that sums to `total`."""

    values: Array[N]
    total: int


class Recursion(Generic[N]):
    """The recursion over `coordinates`, each of which is a queue or some pooled delays.

    The paper's G_r(v) starts at one, and each step has a factor (1 + v_i) / mu_i(1 + v_i) (eq. 7.3). With
    `transformed` it is the z-transform note's F_r(v) = F_0(v) G_r(v), which starts at the product of those
    factors and then needs none. That is faster, but F_0 soon leaves the range of a float.
    """

    def add_customer(self, level: Level[N], chain: int) -> Level[N]:
        """Corollary 1 and eq. 7.3: G_r(v) = sum_i (1 + v_i) w_ir G_{r-1}(v + 1_i) / mu_i(1 + v_i)."""
        total = level.total - 1
        self.arrays.mark("", self._customers - total)
        # A coefficient for each cell is as large as a level, so such terms are taken one at a time.
        terms = self.terms(chain, total)
        batches = ([term] for term in terms) if self._factors else [list(terms)]
        return Level(reduce(add, (self.arrays.combine(level.values, batch) for batch in batches)), total)

    def add_chain(self, level: Level[N], chain: int, population: int) -> Level[N]:
        """Theorem 1: G_r(v) = sum_l G_{r-1}(v + l) prod_i h_ir(v, l), over the placements l of the chain."""
        terms = (values for _, values in self.placements(level, chain, population))
        return Level(reduce(add, terms), level.total - population)

    def terms(self, chain: int, total: int) -> Iterator[tuple[Indices, Array[N]]]:
        """For each visited coordinate, the cells v + 1_i and their coefficients, over |v| = total."""
        size = self.simplex.size(total)
        for coordinate in self.visited(chain):
            coefficient = self.demands[coordinate][chain]
            if coordinate in self._factors:
                by_count = self._factors[coordinate][: total + 1] * coefficient
                coefficient = by_count[self.simplex.counts(coordinate, total)]
            yield self.simplex.next[coordinate][:size], coefficient

    def __init__(
        self,
        problem: Problem[N],
        coordinates: Sequence[Sequence[int]],
        simplex: Simplex,
        arrays: Arrays[N],
        transformed: bool,
    ) -> None:
        self.simplex, self.arrays, self.transformed = simplex, arrays, transformed
        self._customers = customers = problem.shape.customers
        self.demands = [
            {chain: arrays.scalar(demand) for chain, demand in problem.pooled(centres).items()}
            for centres in coordinates
        ]
        self._counting = arrays.counting(customers)
        self._rates = {
            coordinate: problem.rate_table(centres[0], customers, arrays)
            for coordinate, centres in enumerate(coordinates)
            if problem.shape.centres[centres[0]].kind != "delay"
        }
        self._factors = {
            coordinate: self._counting if rates is None else self._counting / rates
            for coordinate, rates in self._rates.items()
            if not transformed
        }

    def visited(self, chain: int) -> list[int]:
        """The sums skip every other coordinate."""
        return [coordinate for coordinate, demands in enumerate(self.demands) if chain in demands]

    def start(self, total: int) -> Level[N]:
        size = self.simplex.size(total)
        return Level(self.station_weights(total) if self.transformed else self.arrays.constant(1, size), total)

    def station_weights(self, total: int) -> Array[N]:
        """F_0(v) = prod_i v_i! / (mu_i(1) ... mu_i(v_i))."""
        arrays, length = self.arrays, self._customers + 1
        one, before = arrays.constant(1), numpy.arange(-1, length - 1)[None]
        tables = (
            arrays.sweep(one, before, one, range(length + 1), self._counting, rates)[
                self.simplex.counts(coordinate, total)
            ]
            for coordinate, rates in self._rates.items()
        )
        return reduce(mul, tables) if self._rates else arrays.constant(1, self.simplex.size(total))

    def placements(self, level: Level[N], chain: int, population: int) -> Iterator[tuple[dict[int, int], Array[N]]]:
        """The terms g_r(v, l) G_{r-1}(v + l) of Theorem 1, one for each placement l of the chain.

        At the last chain they are proportional to its joint distribution (Theorem 2).
        """
        total = level.total - population
        visited = self.visited(chain)
        tables = {coordinate: self._powers(coordinate, chain, population, total) for coordinate in visited}
        counts = {c: self.simplex.counts(c, total) for c in visited if c in self._factors}
        pending = [(0, population, numpy.arange(self.simplex.size(total)), dict[int, int]())]
        while pending:
            position, left, cells, placed = pending.pop()
            if not left:
                self.arrays.mark("", self._customers - total)
                factors = (tables[c][k][counts[c]] if c in counts else tables[c][k] for c, k in placed.items())
                yield placed, reduce(mul, factors, level.values[cells])
                continue
            coordinate, is_last = visited[position], position == len(visited) - 1
            if not is_last:
                pending.append((position + 1, left, cells, placed))
            more = {**placed, coordinate: placed.get(coordinate, 0) + 1}
            pending.append((position, left - 1, self.simplex.next[coordinate][cells], more))

    def _powers(self, coordinate: int, chain: int, population: int, total: int) -> list[Array[N]]:
        """h(v, l) for l = 0, ..., population (eq. 7.2), over v where it depends on v."""
        powers = [self.arrays.constant(1)]
        for count in range(population):
            step = self.demands[coordinate][chain] / self._counting[count : count + 1]
            if coordinate in self._factors:
                step = self._factors[coordinate][count : count + total + 1] * step
            powers.append(powers[-1] * step)
        return powers

    def occupancies(self, populations: Sequence[int]) -> Array[N]:
        """The split network's weight for each vector of station totals: Corollary 1, transposed."""
        arrays, total = self.arrays, 0
        weights = arrays.constant(1)
        for chain in numpy.repeat(range(len(populations)), populations).tolist():
            terms = []
            for coordinate in self.visited(chain):
                previous = numpy.full(self.simplex.size(total + 1), -1)
                previous[self.simplex.next[coordinate][: len(weights)]] = numpy.arange(len(weights))
                terms.append((previous, self.demands[coordinate][chain]))
            total += 1
            arrays.mark("", total)
            weights = arrays.combine(arrays.concatenate([weights, arrays.constant(0)]), terms)
        return weights * self.station_weights(total)
