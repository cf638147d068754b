"""A leaf's array, and its measures once the rest of the network is known."""

from collections.abc import Callable, Collection, Sequence

import numpy

from qnverify.algorithms.job import Cost, Sums, capped_product
from qnverify.algorithms.lattice import Lattice, LatticeCosts
from qnverify.algorithms.msccc.station import BusStation, bus_sums_cost, bus_table_cost
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.series import Series
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.tree.arrays import Covered
from qnverify.algorithms.tree.layout import Leaf
from qnverify.arithmetic.base import Arithmetic, Array

METHODS = ("auto", "filter", "formula")


class LeafPlan:
    """One leaf, of whose chains `partial` visit other leaves too and the others stay here."""

    def __init__(self, shape: Shape, leaf: Leaf, partial: Collection[int], method: str) -> None:
        self.shape, self.index, self.centre = shape, leaf.centre, shape.centres[leaf.centre]
        self.partial = tuple(chain for chain in leaf.chains if chain in partial)
        self.staying = tuple(chain for chain in leaf.chains if chain not in partial)
        # Filtering needs an axis for each chain that stays, and eq. 9 does not.
        prefers_formula = method == "formula" or (method == "auto" and self.staying and len(leaf.chains) > 1)
        self.by_formula = bool(prefers_formula) and self.centre.kind != "msccc"
        self._size = capped_product(shape.populations[chain] + 1 for chain in self.partial)

    def costs(self, chains: Sequence[int]) -> LatticeCosts:
        return LatticeCosts([self.shape.populations[chain] for chain in chains])

    def lattices(self) -> list[tuple[int, ...]]:
        """The populations of each lattice that the leaf is computed on."""
        chains = self.partial + self.staying
        axes = [(chain,) for chain in chains] if self.by_formula else [chains]
        axes += [self.partial] * self.centre.distribution
        return [tuple(self.shape.populations[chain] for chain in group) for group in axes]

    def array_cost(self) -> Cost:
        whole = self.costs(self.partial + self.staying)
        if self.centre.kind == "msccc":
            return bus_table_cost(self.centre, whole) + whole.indices
        if not self.by_formula:
            return whole.sweep(whole.chains) + Cost(calls=20, cells=3 * whole.size)
        products, cells = 3 * whole.customers + len(self.staying), 1
        for chain in self.partial:
            cells *= self.shape.populations[chain] + 1
            products += cells
        return Cost(products + cells, 30 * whole.chains + whole.customers // 2, cells=4 * cells + whole.customers)

    def sums_cost(self) -> Cost:
        own = self.costs(self.partial)
        if self.centre.kind == "msccc":
            return bus_sums_cost(self.centre, self.costs(self.partial + self.staying))
        if self.centre.kind == "delay" and not self.centre.distribution:
            return Cost()
        counting = sum(self.shape.populations[chain] + 1 for chain in self.partial) + len(self.staying)
        calls = 12 * own.chains + 3 * own.customers * self.centre.distribution
        # The weights, their copy with one chain's axis first, and its running totals.
        return own.product() + Cost(counting, calls, cells=3 * own.size)

    def removed_cost(self, chain: int) -> Cost:
        size = self._size
        if chain in self.staying:
            return self.array_cost() + Cost(size, 8, size)
        products = size - size // (self.shape.populations[chain] + 1)
        return Cost(products, 10, products)


class LeafSolver:
    """Computes a planned leaf in one arithmetic."""

    def __init__(
        self, plan: LeafPlan, problem: Problem, arithmetic: Arithmetic, lattices: Callable[[tuple[int, ...]], Lattice]
    ) -> None:
        self._plan, self._problem, self._arithmetic, self._lattices = plan, problem, arithmetic, lattices
        self._populations = problem.shape.populations

    def _series(self, chains: Sequence[int]) -> Series:
        return Series(self._lattices(tuple(self._populations[chain] for chain in chains)), chains, self._arithmetic)

    def array(self, without: int | None = None) -> Covered:
        """The station's weights with every staying customer present, but for one of the chain `without`."""
        plan, problem = self._plan, self._problem
        self._arithmetic.mark(plan.centre.name)
        present = [self._populations[chain] - (chain == without) for chain in plan.staying]
        if plan.by_formula:
            return Covered(plan.partial, self._by_formula(present))
        series = self._series(plan.partial + plan.staying)
        if plan.centre.kind == "msccc":
            table = BusStation(series, problem, plan.index).table()
        else:
            rates = problem.rate_table(plan.index, series.lattice.customers, self._arithmetic)
            table = series.station({chain: problem.demands[plan.index][chain] for chain in series.chains}, rates)
        return Covered(plan.partial, series.to_box(table)[(slice(None),) * len(plan.partial) + tuple(present)])

    def _by_formula(self, present: Sequence[int]) -> Array:
        """Eq. 9: n! / (mu(1) ... mu(n)) times the product over the chains of rho^k / k!."""
        plan, arithmetic = self._plan, self._arithmetic

        def powers(chain: int) -> Array:
            counting = arithmetic.integers(numpy.arange(1, self._populations[chain] + 1))
            return self._series([chain]).station({chain: self._problem.demands[plan.index][chain]}, counting)

        customers = sum(self._populations[chain] for chain in plan.partial + plan.staying)
        one, counting = arithmetic.constant(1), arithmetic.integers(numpy.arange(1, customers + 1))
        rates = self._problem.rate_table(plan.index, customers, arithmetic)
        by_total = arithmetic.sweep(one, numpy.arange(-1, customers)[None], one, range(customers + 2), counting, rates)
        product, totals = one, numpy.array([sum(present)])
        for chain, count in zip(plan.staying, present, strict=True):
            product = product * powers(chain)[count : count + 1]
        for chain in plan.partial:
            product = (product[:, None] * powers(chain)).reshape(-1)
            totals = (totals[:, None] + numpy.arange(self._populations[chain] + 1)).ravel()
        return (product * by_total[totals]).reshape((*[self._populations[c] + 1 for c in plan.partial], 1))

    def removed(self, own: Covered, outside: Covered, chain: int) -> Array:
        """G(N - 1_k), for a chain that visits this leaf."""
        plan = self._plan
        if chain in plan.staying:
            weights = self.array(without=chain).values * outside.arranged(plan.partial, plan.partial)
        else:
            order = [chain, *(other for other in plan.partial if other != chain)]
            weights = own.arranged(order)[:-1] * outside.arranged(order, order)[1:]
        return self._arithmetic.total(weights.reshape(-1))

    def sums(self, own: Covered, outside: Covered) -> Sums:
        """Eq. 14 and its means."""
        plan, arithmetic = self._plan, self._arithmetic
        if plan.centre.kind == "msccc":
            return self._bus_sums(outside)
        if plan.centre.kind == "delay" and not plan.centre.distribution:
            return {}
        weights = Covered(plan.partial, own.values * outside.arranged(plan.partial, plan.partial))
        means = []
        for chain in plan.centre.chains:
            population = self._populations[chain]
            if chain in plan.staying:
                means.append(arithmetic.total(weights.values.reshape(-1)) * arithmetic.constant(population))
            else:
                order = [chain, *(other for other in plan.partial if other != chain)]
                marginal = arithmetic.total(weights.arranged(order).reshape((population + 1, -1)), 1)[:, 0]
                means.append(arithmetic.total(marginal * arithmetic.integers(numpy.arange(population + 1))))
        sums: Sums = {("queue", plan.index): arithmetic.concatenate(means)}
        if plan.centre.distribution:
            series = self._series(plan.partial)
            moving = series.level_totals(series.from_box(weights.values), series.lattice.customers)
            never = arithmetic.constant(0, plan.centre.customers - series.lattice.customers)
            sums["distribution", plan.index] = arithmetic.concatenate([never, moving])
        return sums

    def _bus_sums(self, outside: Covered) -> Sums:
        plan, arithmetic = self._plan, self._arithmetic
        series = self._series(plan.partial + plan.staying)
        # The rest of the network never holds a customer of a chain that stays here.
        rows = outside.arranged(plan.partial).reshape((-1, 1))
        zeros = arithmetic.constant(0, len(rows), series.lattice.size // len(rows) - 1)
        table = series.from_box(arithmetic.concatenate([rows, zeros], 1))
        return BusStation(series, self._problem, plan.index).sums(table)
