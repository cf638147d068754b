"""RECAL by customers (Corollary 1) and by whole chains (Theorem 1), with the measures of every chain."""

from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import pairwise
from operator import add

import numpy

from qnverify.algorithms.job import REMOVED, TOTAL, Cost, Job, Options, Sums, capped_comb, leave_one_out
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.recal.recursion import Level, Recursion
from qnverify.algorithms.recal.simplex import Simplex
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.base import Arithmetic, Array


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

    def recursion(self, problem: Problem, arithmetic: Arithmetic) -> Recursion:
        return Recursion(problem, self.coordinates, self._simplex, arithmetic, not self.options.rounds)

    def run(self, problem: Problem, arithmetic: Arithmetic) -> Sums:
        recursion, customers = self.recursion(problem, arithmetic), self.shape.customers
        sums: Sums = {}
        queues: dict[int, list[Array]] = {coordinate: [] for coordinate in range(len(self.coordinates))}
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
        sums[REMOVED] = arithmetic.concatenate(removed)
        for coordinate, (index, *_) in enumerate(self.coordinates):
            if self.shape.centres[index].kind != "delay":
                sums["queue", index] = arithmetic.concatenate(queues[coordinate])
        return sums | self._distribution_sums(recursion) if self._distributions else sums

    def last_levels(self, recursion: Recursion, total: int) -> Iterator[tuple[int, Level]]:
        """For each chain, the level that lacks only its last customer. All share the levels before."""
        level = recursion.start(total)
        for chain, population in enumerate(self.shape.populations):
            for _ in range(population - 1):
                level = recursion.add_customer(level, chain)
        return leave_one_out(level, range(len(self.shape.populations)), recursion.add_customer)

    def _last_step(self, recursion: Recursion, level: Level, chain: int) -> tuple[Array, dict[int, Array]]:
        """The terms of the last sum are the weights of where that customer is (Corollary 2)."""
        recursion.arithmetic.mark("", self.shape.customers)
        terms = [level.values[cell] * coefficient for cell, coefficient in recursion.terms(chain, 0)]
        population = recursion.arithmetic.constant(self.shape.populations[chain])
        means = {c: term * population for c, term in zip(recursion.visited(chain), terms, strict=True)}
        return reduce(add, terms), means

    def _lowered(self, recursion: Recursion, level: Level) -> Level:
        """From vectors that sum to n to those that sum to n - 1, with the same chains."""
        total, arithmetic = level.total - 1, recursion.arithmetic
        if self.shape.where("delay"):
            # A delay's count changes nothing, and it is the implicit one (Theorem 3b).
            return Level(level.values[: recursion.simplex.size(total)], total)
        states = arithmetic.constant(len(self.coordinates) + self.shape.customers - 1)
        return Level(arithmetic.total(level.values) / states, total)

    def _without_one(self, recursion: Recursion, level: Level, chain: int) -> Array:
        return level.values * recursion.arithmetic.constant(self.shape.populations[chain])

    def _distribution_sums(self, recursion: Recursion) -> Sums:
        arithmetic, sums = recursion.arithmetic, Sums()
        weights = self._occupancies(recursion)
        for coordinate, (index, *_) in enumerate(self.coordinates):
            centre = self.shape.centres[index]
            if centre.distribution:
                counts = recursion.simplex.counts(coordinate, self.shape.customers)
                order = numpy.argsort(counts, kind="stable")
                bounds = pairwise(numpy.searchsorted(counts[order], range(centre.customers + 2)))
                cells = (order[start:end] for start, end in bounds)
                totals = [arithmetic.total(weights[at]) if len(at) else arithmetic.constant(0) for at in cells]
                sums["distribution", index] = arithmetic.concatenate(totals)
        return sums

    def _occupancies(self, recursion: Recursion) -> Array:
        return recursion.occupancies(self.shape.populations)

    def _size(self, total: int) -> int:
        return capped_comb(total + len(self.coordinates) - 1, total)

    def _sizes_below(self, total: int) -> int:
        return capped_comb(total + len(self.coordinates) - 1, total - 1)

    def _visits(self) -> list[int]:
        """How many coordinates each chain visits."""
        visits = [0] * len(self.shape.populations)
        for centres in self.coordinates:
            for chain in {chain for index in centres for chain in self.shape.centres[index].chains}:
                visits[chain] += 1
        return visits

    def _pass_cost(self) -> Cost:
        visits, total = self._visits(), self.shape.customers
        products = [0]
        for chain, population in enumerate(self.shape.populations):
            cells = self._sizes_below(total) - self._sizes_below(total - population + 1)
            products.append(visits[chain] * max(cells, self._size(total - 1) * (population > 1)))
            total -= population - 1

        def step(total: int, chain: int) -> int:
            products.append(visits[chain] * self._size(total - 1))
            return total - 1

        for _ in leave_one_out(total, range(len(visits)), step):
            pass
        steps = self.shape.customers + len(products)
        return Cost(sum(products), steps * (4 + (6 if self.options.rounds else 4) * max(visits)))

    def cost(self) -> Cost:
        customers, coordinates, chains = (self.shape.customers, len(self.coordinates), len(self.shape.populations))
        top = self._size(customers)
        weights = Cost(top * (coordinates - 1), coordinates * (20 + customers), top * max(coordinates - 2, 0))
        total = (self._pass_cost() + weights * (not self.options.rounds)) * (1 + self._second_pass)
        if self._distributions:
            total += weights + Cost(coordinates * self._sizes_below(customers + 1), 10 * coordinates * customers)
        # Eq. 5.6 overwrites one level in place; array operations need the old level beside the new.
        cells = top + (4 if self.options.rounds else 2) * self._size(customers - 1) + 2 * self._size(chains)
        # F_0 is a product of tables as large as the first level, and two factors stand beside each result.
        cells = cells if self.options.rounds else max(cells, 3 * top)
        return total + Cost(calls=20 * chains + 40, cells=cells, index_bytes=top * (24 + 14 * coordinates))


class RecalByChains(Recal):
    """A whole chain at each step. It costs more, and gives each chain's joint distribution on the way."""

    splits_chains = False

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self._second_pass = not shape.where("delay")
        self.only_gathers = False

    def last_levels(self, recursion: Recursion, total: int) -> Iterator[tuple[int, Level]]:
        def add_chain(level: Level, chain: int) -> Level:
            return recursion.add_chain(level, chain, self.shape.populations[chain])

        return leave_one_out(recursion.start(total), range(len(self.shape.populations)), add_chain)

    def _last_step(self, recursion: Recursion, level: Level, chain: int) -> tuple[Array, dict[int, Array]]:
        total, means = recursion.arithmetic.constant(0), dict[int, Array]()
        for placed, weight in recursion.placements(level, chain, level.total):
            total = total + weight
            for coordinate, count in placed.items():
                term = weight * recursion.arithmetic.constant(count)
                means[coordinate] = means[coordinate] + term if coordinate in means else term
        return total, means

    def _without_one(self, recursion: Recursion, level: Level, chain: int) -> Array:
        return recursion.add_chain(level, chain, level.total).values

    def _occupancies(self, recursion: Recursion) -> Array:
        weights = super()._occupancies(recursion)
        for population in self.shape.populations:
            for count in range(2, population + 1):
                weights = weights / recursion.arithmetic.constant(count)
        return weights

    def _pass_cost(self) -> Cost:
        visits, populations = self._visits(), self.shape.populations
        costs = []

        def step(total: int, chain: int) -> int:
            placements = capped_comb(populations[chain] + visits[chain] - 1, populations[chain])
            products = placements * min(visits[chain], populations[chain])
            calls = 6 * products + 2 * placements * populations[chain] // visits[chain]
            costs.append(Cost(products * self._size(total - populations[chain]), calls))
            return total - populations[chain]

        for chain, total in leave_one_out(self.shape.customers, range(len(visits)), step):
            step(total, chain)
            costs.append(costs[-1] * 3)
        return sum(costs, Cost())
