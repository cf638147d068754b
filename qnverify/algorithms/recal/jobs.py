"""RECAL by customers (Corollary 1) and by whole chains (Theorem 1), with the measures of every chain."""

from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import pairwise
from operator import add

import numpy

from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import REMOVED, TOTAL, Job, Options, Sums, leave_one_out
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.recal.costs import RecalByChainsCosts, RecalCosts
from qnverify.algorithms.recal.recursion import Level, Recursion
from qnverify.algorithms.recal.simplex import Simplex
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.arrays import Array, Arrays, N


class Recal(Job):
    """Each customer is a chain of its own, and one of each real chain comes last in turn (section 4).

    G(K - 1_r) is read from a delay's coordinate (Theorem 3b) or from the sum over fixed-rate queues
    (Theorem 3a). With neither, a second pass over vectors that sum to one less gives it directly.
    """

    splits_chains = True

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self.refuse_msccc("recal")
        delays = shape.where("delay")
        apart = [index for index in delays if shape.centres[index].distribution]
        pooled = [index for index in delays if index not in apart]
        self.coordinates = [[index] for index in shape.where("fixed", "dependent") + apart]
        self.coordinates += [pooled] * bool(pooled)
        self._second_pass = not delays and bool(shape.where("dependent"))
        self._distributions = any(centre.distribution for centre in shape.centres)
        self.only_gathers = not options.rounds

    @cached_property
    def _simplex(self) -> Simplex:
        return Simplex(len(self.coordinates), self.shape.customers)

    def prepare(self) -> None:
        _ = self._simplex

    def recursion(self, problem: Problem[N], arrays: Arrays[N]) -> Recursion[N]:
        return Recursion(problem, self.coordinates, self._simplex, arrays, not self.options.rounds)

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[N]:
        recursion, customers = self.recursion(problem, arrays), self.shape.customers
        sums: Sums[N] = {}
        queues: dict[int, list[Array[N]]] = {coordinate: [] for coordinate in range(len(self.coordinates))}
        removed = []
        for chain, level in self.last_levels(recursion, customers):
            total, means = self._last_step(recursion, level, chain)
            sums.setdefault(TOTAL, total)
            for coordinate, mean in means.items():
                queues[coordinate].append(mean)
            if not self._second_pass:
                removed.append(self._without_one(recursion, self._lowered(recursion, level), chain))
        if self._second_pass:
            removed = [self._without_one(recursion, *pair[::-1]) for pair in self.last_levels(recursion, customers - 1)]
        sums[REMOVED] = arrays.concatenate(removed)
        for coordinate, (index, *_) in enumerate(self.coordinates):
            if self.shape.centres[index].kind != "delay":
                sums["queue", index] = arrays.concatenate(queues[coordinate])
        return sums | self._distribution_sums(recursion) if self._distributions else sums

    def last_levels(self, recursion: Recursion[N], total: int) -> Iterator[tuple[int, Level[N]]]:
        """For each chain, the level that lacks only its last customer. All share the levels before."""
        level = recursion.start(total)
        for chain, population in enumerate(self.shape.populations):
            for _ in range(population - 1):
                level = recursion.add_customer(level, chain)
        return leave_one_out(level, range(len(self.shape.populations)), recursion.add_customer)

    def _last_step(self, recursion: Recursion[N], level: Level[N], chain: int) -> tuple[Array[N], dict[int, Array[N]]]:
        """The terms of the last sum are the weights of where that customer is (Corollary 2)."""
        recursion.arrays.mark("", self.shape.customers)
        terms = [level.values[cell] * coefficient for cell, coefficient in recursion.terms(chain, 0)]
        population = recursion.arrays.constant(self.shape.populations[chain])
        means = {c: term * population for c, term in zip(recursion.visited(chain), terms, strict=True)}
        return reduce(add, terms), means

    def _lowered(self, recursion: Recursion[N], level: Level[N]) -> Level[N]:
        """From vectors that sum to n to those that sum to n - 1, with the same chains."""
        total, arrays = level.total - 1, recursion.arrays
        if self.shape.where("delay"):
            # A delay's count changes nothing, and it is the implicit one (Theorem 3b).
            return Level(level.values[: recursion.simplex.size(total)], total)
        states = arrays.constant(len(self.coordinates) + self.shape.customers - 1)
        return Level(arrays.total(level.values) / states, total)

    def _without_one(self, recursion: Recursion[N], level: Level[N], chain: int) -> Array[N]:
        return level.values * recursion.arrays.constant(self.shape.populations[chain])

    def _distribution_sums(self, recursion: Recursion[N]) -> Sums[N]:
        arrays, sums = recursion.arrays, Sums[N]()
        weights = self._occupancies(recursion)
        for coordinate, (index, *_) in enumerate(self.coordinates):
            centre = self.shape.centres[index]
            if centre.distribution:
                counts = recursion.simplex.counts(coordinate, self.shape.customers)
                order = numpy.argsort(counts, kind="stable")
                bounds = pairwise(numpy.searchsorted(counts[order], range(centre.customers + 2)))
                cells = (order[start:end] for start, end in bounds)
                totals = [arrays.total(weights[at]) if len(at) else arrays.constant(0) for at in cells]
                sums["distribution", index] = arrays.concatenate(totals)
        return sums

    def _occupancies(self, recursion: Recursion[N]) -> Array[N]:
        return recursion.occupancies(self.shape.populations)

    def cost(self) -> Cost:
        costs = (RecalCosts if self.splits_chains else RecalByChainsCosts)(
            self.shape, self.coordinates, self.options.rounds
        )
        return costs.cost(second_pass=self._second_pass, distributions=self._distributions)


class RecalByChains(Recal):
    """A whole chain at each step. It costs more, and gives each chain's joint distribution on the way."""

    splits_chains = False

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self._second_pass = not shape.where("delay")
        self.only_gathers = False

    def last_levels(self, recursion: Recursion[N], total: int) -> Iterator[tuple[int, Level[N]]]:
        def add_chain(level: Level[N], chain: int) -> Level[N]:
            return recursion.add_chain(level, chain, self.shape.populations[chain])

        return leave_one_out(recursion.start(total), range(len(self.shape.populations)), add_chain)

    def _last_step(self, recursion: Recursion[N], level: Level[N], chain: int) -> tuple[Array[N], dict[int, Array[N]]]:
        total, means = recursion.arrays.constant(0), dict[int, Array[N]]()
        for placed, weight in recursion.placements(level, chain, level.total):
            total = total + weight
            for coordinate, count in placed.items():
                term = weight * recursion.arrays.constant(count)
                means[coordinate] = means[coordinate] + term if coordinate in means else term
        return total, means

    def _without_one(self, recursion: Recursion[N], level: Level[N], chain: int) -> Array[N]:
        return recursion.add_chain(level, chain, level.total).values

    def _occupancies(self, recursion: Recursion[N]) -> Array[N]:
        weights = super()._occupancies(recursion)
        for population in self.shape.populations:
            for count in range(2, population + 1):
                weights = weights / recursion.arrays.constant(count)
        return weights
