"""A leaf's array, and its measures once the rest of the network is known."""

from collections.abc import Callable, Sequence
from typing import Generic

import numpy

from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.msccc.station import BusStation
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.series import Series
from qnverify.algorithms.sums import CentreSums
from qnverify.algorithms.tree.costs import LeafPlan
from qnverify.algorithms.tree.merger import Covered
from qnverify.arithmetic.arrays import Array, Arrays, N


class LeafSolver(Generic[N]):
    """Computes a planned leaf in one arithmetic. `lattices` gives one for some populations."""

    def __init__(
        self,
        plan: LeafPlan,
        problem: Problem[N],
        arrays: Arrays[N],
        lattices: Callable[[tuple[int, ...]], Lattice],
    ) -> None:
        self._plan = plan
        self._problem = problem
        self._arrays = arrays
        self._lattices = lattices
        self._populations = problem.shape.populations
        self._demands = problem.demands[plan.index]

    def array(self, without: int | None = None) -> Covered[N]:
        """The station's weights with every staying customer present, but one of chain `without`."""
        plan = self._plan
        self._arrays.mark(plan.centre.name)
        present = {chain: self._populations[chain] for chain in plan.staying}
        if without is not None:
            present[without] -= 1
        if plan.by_formula:
            return Covered(plan.partial, self._by_formula(present))
        series = self._series(plan.partial + plan.staying)
        if plan.centre.kind == "msccc":
            table = BusStation(series, self._problem, plan.index).table()
        else:
            rates = self._problem.rate_table(plan.index, series.lattice.customers, self._arrays)
            demands = {chain: self._demands[chain] for chain in series.chains}
            table = series.recur(None, demands, rates)
        every_count = [slice(None)] * len(plan.partial)
        return Covered(plan.partial, series.to_box(table)[(*every_count, *present.values())])

    def _by_formula(self, present: dict[int, int]) -> Array[N]:
        """Eq. 9: n! / (mu(1) ... mu(n)) times the product over the chains of rho^k / k!."""
        plan = self._plan
        arrays = self._arrays
        customers = sum(self._populations[chain] for chain in plan.partial + plan.staying)
        counting = arrays.counting(customers)
        rates = self._problem.rate_table(plan.index, customers, arrays)
        by_total = arrays.running_quotients(counting, rates)
        product = arrays.constant(1)
        totals = numpy.array([sum(present.values())])
        for chain, count in present.items():
            product = product * self._powers(chain)[count : count + 1]
        for chain in plan.partial:
            product = (product[:, None] * self._powers(chain)).reshape(-1)
            totals = (totals[:, None] + numpy.arange(self._populations[chain] + 1)).ravel()
        box = [self._populations[chain] + 1 for chain in plan.partial]
        return (product * by_total[totals]).reshape((*box, 1))

    def _powers(self, chain: int) -> Array[N]:
        """rho^k / k!."""
        counting = self._arrays.counting(self._populations[chain])
        return self._series([chain]).recur(None, {chain: self._demands[chain]}, counting)

    def removed(self, own: Covered[N], outside: Covered[N], chain: int) -> Array[N]:
        """G(N - 1_k), for a chain that visits this leaf."""
        partial = self._plan.partial
        if chain in partial:
            order = self._with_first(chain)
            weights = own.arranged(order)[:-1] * outside.arranged(order, flipped=order)[1:]
        else:
            weights = self.array(without=chain).values * outside.arranged(partial, flipped=partial)
        return self._arrays.total(weights.reshape(-1))

    def sums(self, own: Covered[N], outside: Covered[N]) -> CentreSums[Array[N]]:
        """Eq. 14, P(k at m) = p_m(k) G_m-(N - k) / G(N), and its means."""
        centre = self._plan.centre
        partial = self._plan.partial
        if centre.kind == "msccc":
            return self._bus_sums(outside)
        if not centre.is_queue and not centre.distribution:
            return CentreSums()
        weights = Covered(partial, own.values * outside.arranged(partial, flipped=partial))
        queue = self._arrays.concatenate([self._mean(weights, chain) for chain in centre.chains])
        if not centre.distribution:
            return CentreSums(queue)
        series = self._series(partial)
        moving = series.level_totals(series.from_box(weights.values), series.lattice.customers)
        # There are never fewer customers than those who stay.
        never = self._arrays.constant(0, centre.customers - series.lattice.customers)
        return CentreSums(queue, self._arrays.concatenate([never, moving]))

    def _mean(self, weights: Covered[N], chain: int) -> Array[N]:
        arrays = self._arrays
        population = self._populations[chain]
        if chain in self._plan.staying:
            return arrays.total(weights.values.reshape(-1)) * arrays.constant(population)
        by_count = weights.arranged(self._with_first(chain)).reshape((population + 1, -1))
        marginal = arrays.total(by_count, 1)[:, 0]
        return arrays.total(marginal * arrays.integers(numpy.arange(population + 1)))

    def _bus_sums(self, outside: Covered[N]) -> CentreSums[Array[N]]:
        plan = self._plan
        series = self._series(plan.partial + plan.staying)
        # The rest of the network never holds a customer of a chain that stays here.
        rows = outside.arranged(plan.partial).reshape((-1, 1))
        zeros = self._arrays.constant(0, len(rows), series.lattice.size // len(rows) - 1)
        table = series.from_box(self._arrays.concatenate([rows, zeros], 1))
        return BusStation(series, self._problem, plan.index).sums(table)

    def _with_first(self, chain: int) -> list[int]:
        """The partial chains, with this one first."""
        return [chain, *(other for other in self._plan.partial if other != chain)]

    def _series(self, chains: Sequence[int]) -> Series[N]:
        lattice = self._lattices(tuple(self._populations[chain] for chain in chains))
        return Series(lattice, chains, self._arrays)
