"""RECAL by customers (Corollary 1) and by whole chains (Theorem 1), with every chain's measures."""

from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import pairwise
from operator import add

import numpy

from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import Job, Options, leave_one_out
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.recal.costs import RecalByChainsCosts, RecalCosts
from qnverify.algorithms.recal.recursion import Level, Recursion
from qnverify.algorithms.recal.simplex import Simplex
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.sums import CentreSums, Sums
from qnverify.algorithms.traits import Gives, Needs, Traits
from qnverify.arithmetic.arrays import Array, Arrays, N


class Recal(Job):
    """RECAL by customers.

    Each customer is a chain of its own, and one of each real chain comes last in turn (section 4).
    G(K - 1_r) is read from a delay's coordinate (Theorem 3b) or from the sum over fixed-rate queues
    (Theorem 3a). With neither, a second pass over vectors that sum to one less gives it directly.

    Attributes
    ----------
    coordinates
        The centres of each. The delays are pooled in the last, unless a distribution is wanted.
    """

    traits = Traits(gives=Gives.SPLIT_CONSTANTS)
    costs = RecalCosts

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self.refuse_msccc("recal")
        delays = shape.where("delay")
        apart = [index for index in delays if shape.centres[index].distribution]
        self.coordinates = [[index] for index in shape.where("fixed", "dependent") + apart]
        if pooled := [index for index in delays if index not in apart]:
            self.coordinates.append(pooled)
        self._second_pass = not delays and bool(shape.where("dependent"))
        self._has_distributions = any(centre.distribution for centre in shape.centres)
        if not options.rounds:
            self.refine(needs=Needs.RESIDUES)

    def cost(self) -> Cost:
        costs = self.costs(self.shape, self.coordinates, rounds=self.options.rounds)
        return costs.cost(second_pass=self._second_pass, distributions=self._has_distributions)

    @cached_property
    def _simplex(self) -> Simplex:
        return Simplex(len(self.coordinates), self.shape.customers)

    def prepare(self) -> None:
        _ = self._simplex

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[Array[N]]:
        transformed = not self.options.rounds
        recursion = Recursion(problem, self.coordinates, self._simplex, arrays, transformed)
        totals = []
        removed = []
        queues: list[list[Array[N]]] = [[] for _ in self.coordinates]
        for chain, level in self._last_levels(recursion, self.shape.customers):
            total, means = self._last_step(recursion, level, chain)
            totals.append(total)
            for coordinate, mean in means.items():
                queues[coordinate].append(mean)
            if not self._second_pass:
                removed.append(self._without_one(recursion, self._lowered(recursion, level), chain))
        if self._second_pass:
            for chain, level in self._last_levels(recursion, self.shape.customers - 1):
                removed.append(self._without_one(recursion, level, chain))
        distributions = self._distributions(recursion) if self._has_distributions else {}
        centres = {}
        for coordinate, (index, *_) in enumerate(self.coordinates):
            is_queue = self.shape.centres[index].is_queue
            queue = arrays.concatenate(queues[coordinate]) if is_queue else None
            centres[index] = CentreSums(queue, distributions.get(index))
        return Sums(totals[0], arrays.concatenate(removed), centres)

    def _last_levels(self, recursion: Recursion[N], total: int) -> Iterator[tuple[int, Level[N]]]:
        """For each chain, the level that lacks only its last customer. They share those before."""
        level = recursion.start(total)
        for chain, population in enumerate(self.shape.populations):
            for _ in range(population - 1):
                level = recursion.add_customer(level, chain)
        return leave_one_out(level, self.shape.chains, recursion.add_customer)

    def _last_step(
        self,
        recursion: Recursion[N],
        level: Level[N],
        chain: int,
    ) -> tuple[Array[N], dict[int, Array[N]]]:
        """G, and the chain's mean number at each coordinate.

        The terms of the last sum are the weights of where that customer is (Corollary 2).
        """
        recursion.arrays.mark("", self.shape.customers)
        terms = [level.values[cell] * factor for cell, factor in recursion.terms(chain, 0)]
        population = recursion.arrays.constant(self.shape.populations[chain])
        means = {
            coordinate: term * population
            for coordinate, term in zip(recursion.visited(chain), terms, strict=True)
        }
        return reduce(add, terms), means

    def _lowered(self, recursion: Recursion[N], level: Level[N]) -> Level[N]:
        """From vectors that sum to n to those that sum to n - 1, with the same chains."""
        total = level.total - 1
        if self.shape.where("delay"):
            # Theorem 3b: a delay's count changes nothing, and it is the implicit one.
            return Level(level.values[: recursion.simplex.size(total)], total)
        # Theorem 3a.
        states = recursion.arrays.constant(len(self.coordinates) + self.shape.customers - 1)
        return Level(recursion.arrays.total(level.values) / states, total)

    def _without_one(self, recursion: Recursion[N], level: Level[N], chain: int) -> Array[N]:
        """G(K - 1_r), on the scale of G(K), from the chain's last level with one less in all."""
        return level.values * recursion.arrays.constant(self.shape.populations[chain])

    def _distributions(self, recursion: Recursion[N]) -> dict[int, Array[N]]:
        """By centre: the weights of the vectors of station totals, summed by its own count."""
        arrays = recursion.arrays
        weights = self._occupancies(recursion)
        distributions = {}
        for coordinate, (index, *_) in enumerate(self.coordinates):
            centre = self.shape.centres[index]
            if not centre.distribution:
                continue
            counts = recursion.simplex.counts(coordinate, self.shape.customers)
            order = numpy.argsort(counts, kind="stable")
            bounds = numpy.searchsorted(counts[order], range(centre.customers + 2))
            totals = [
                arrays.total(weights[order[start:end]]) if start < end else arrays.constant(0)
                for start, end in pairwise(bounds)
            ]
            distributions[index] = arrays.concatenate(totals)
        return distributions

    def _occupancies(self, recursion: Recursion[N]) -> Array[N]:
        return recursion.occupancies(self.shape.populations)


class RecalByChains(Recal):
    """RECAL by whole chains. It costs more, and gives each chain's joint distribution."""

    traits = Traits()
    costs = RecalByChainsCosts

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self._second_pass = not shape.where("delay")
        self.refine(needs=Needs.INTEGERS)

    def _last_levels(self, recursion: Recursion[N], total: int) -> Iterator[tuple[int, Level[N]]]:
        def add_chain(level: Level[N], chain: int) -> Level[N]:
            return recursion.add_chain(level, chain, self.shape.populations[chain])

        return leave_one_out(recursion.start(total), self.shape.chains, add_chain)

    def _last_step(
        self,
        recursion: Recursion[N],
        level: Level[N],
        chain: int,
    ) -> tuple[Array[N], dict[int, Array[N]]]:
        total = recursion.arrays.constant(0)
        means: dict[int, Array[N]] = {}
        for placed, weight in recursion.placements(level, chain, level.total):
            total = total + weight
            for coordinate, count in placed.items():
                term = weight * recursion.arrays.constant(count)
                means[coordinate] = means[coordinate] + term if coordinate in means else term
        return total, means

    def _without_one(self, recursion: Recursion[N], level: Level[N], chain: int) -> Array[N]:
        return recursion.add_chain(level, chain, level.total).values

    def _occupancies(self, recursion: Recursion[N]) -> Array[N]:
        """The weights of the split network, over prod K_r!."""
        weights = super()._occupancies(recursion)
        for population in self.shape.populations:
            for count in range(2, population + 1):
                weights = weights / recursion.arrays.constant(count)
        return weights
