"""A leaf's array, and its measures once the rest of the network is known."""

from collections.abc import Callable, Sequence
from typing import Generic

import numpy

from qnverify.algorithms.job import Sums
from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.msccc.station import BusStation
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.series import Series
from qnverify.algorithms.tree.costs import LeafPlan
from qnverify.algorithms.tree.merger import Covered
from qnverify.arithmetic.arrays import Array, Arrays, N


class LeafSolver(Generic[N]):
    """Computes a planned leaf in one arithmetic."""

    def __init__(
        self, plan: LeafPlan, problem: Problem[N], arrays: Arrays[N], lattices: Callable[[tuple[int, ...]], Lattice]
    ) -> None:
        self._plan, self._problem, self._arrays, self._lattices = plan, problem, arrays, lattices
        self._populations = problem.shape.populations

    def _series(self, chains: Sequence[int]) -> Series[N]:
        return Series(self._lattices(tuple(self._populations[chain] for chain in chains)), chains, self._arrays)

    def array(self, without: int | None = None) -> Covered[N]:
        """The station's weights with every staying customer present, but for one of the chain `without`."""
        plan, problem = self._plan, self._problem
        self._arrays.mark(plan.centre.name)
        present = [self._populations[chain] - (chain == without) for chain in plan.staying]
        if plan.by_formula:
            return Covered(plan.partial, self._by_formula(present))
        series = self._series(plan.partial + plan.staying)
        if plan.centre.kind == "msccc":
            table = BusStation(series, problem, plan.index).table()
        else:
            rates = problem.rate_table(plan.index, series.lattice.customers, self._arrays)
            table = series.recur(None, {chain: problem.demands[plan.index][chain] for chain in series.chains}, rates)
        return Covered(plan.partial, series.to_box(table)[(slice(None),) * len(plan.partial) + tuple(present)])

    def _by_formula(self, present: Sequence[int]) -> Array[N]:
        """Eq. 9: n! / (mu(1) ... mu(n)) times the product over the chains of rho^k / k!."""
        plan, arrays = self._plan, self._arrays

        def powers(chain: int) -> Array[N]:
            counting = arrays.counting(self._populations[chain])
            return self._series([chain]).recur(None, {chain: self._problem.demands[plan.index][chain]}, counting)

        customers = sum(self._populations[chain] for chain in plan.partial + plan.staying)
        one, counting = arrays.constant(1), arrays.counting(customers)
        rates = self._problem.rate_table(plan.index, customers, arrays)
        by_total = arrays.sweep(one, numpy.arange(-1, customers)[None], one, range(customers + 2), counting, rates)
        product, totals = one, numpy.array([sum(present)])
        for chain, count in zip(plan.staying, present, strict=True):
            product = product * powers(chain)[count : count + 1]
        for chain in plan.partial:
            product = (product[:, None] * powers(chain)).reshape(-1)
            totals = (totals[:, None] + numpy.arange(self._populations[chain] + 1)).ravel()
        return (product * by_total[totals]).reshape((*[self._populations[c] + 1 for c in plan.partial], 1))

    def removed(self, own: Covered[N], outside: Covered[N], chain: int) -> Array[N]:
        """G(N - 1_k), for a chain that visits this leaf."""
        plan = self._plan
        if chain in plan.staying:
            weights = self.array(without=chain).values * outside.arranged(plan.partial, plan.partial)
        else:
            order = [chain, *(other for other in plan.partial if other != chain)]
            weights = own.arranged(order)[:-1] * outside.arranged(order, order)[1:]
        return self._arrays.total(weights.reshape(-1))

    def sums(self, own: Covered[N], outside: Covered[N]) -> Sums[N]:
        """Eq. 14 and its means."""
        plan, arrays = self._plan, self._arrays
        if plan.centre.kind == "msccc":
            return self._bus_sums(outside)
        if plan.centre.kind == "delay" and not plan.centre.distribution:
            return {}
        weights = Covered(plan.partial, own.values * outside.arranged(plan.partial, plan.partial))
        means = []
        for chain in plan.centre.chains:
            population = self._populations[chain]
            if chain in plan.staying:
                means.append(arrays.total(weights.values.reshape(-1)) * arrays.constant(population))
            else:
                order = [chain, *(other for other in plan.partial if other != chain)]
                marginal = arrays.total(weights.arranged(order).reshape((population + 1, -1)), 1)[:, 0]
                means.append(arrays.total(marginal * arrays.integers(numpy.arange(population + 1))))
        sums: Sums[N] = {("queue", plan.index): arrays.concatenate(means)}
        if plan.centre.distribution:
            series = self._series(plan.partial)
            moving = series.level_totals(series.from_box(weights.values), series.lattice.customers)
            never = arrays.constant(0, plan.centre.customers - series.lattice.customers)
            sums["distribution", plan.index] = arrays.concatenate([never, moving])
        return sums

    def _bus_sums(self, outside: Covered[N]) -> Sums[N]:
        plan, arrays = self._plan, self._arrays
        series = self._series(plan.partial + plan.staying)
        # The rest of the network never holds a customer of a chain that stays here.
        rows = outside.arranged(plan.partial).reshape((-1, 1))
        zeros = arrays.constant(0, len(rows), series.lattice.size // len(rows) - 1)
        table = series.from_box(arrays.concatenate([rows, zeros], 1))
        return BusStation(series, self._problem, plan.index).sums(table)
