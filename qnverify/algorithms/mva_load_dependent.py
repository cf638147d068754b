"""MVA at a station whose speed varies: the marginal probabilities that it carries from level to level."""

from typing import Generic

from qnverify.algorithms.lattice import Cells
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.arrays import Array, Arrays, N


class Marginals(Generic[N]):
    """P(j | k), a row for each k of one level. With c servers only P(0), ..., P(c - 1) are needed."""

    probabilities: Array[N]

    def step(self, work: Array[N], cells: Cells, mass_before: Array[N], mass: Array[N]) -> None:
        """P(j | k) = sum_r D_r X_r P(j - 1 | k - 1_r) / mu(j), where `work` is D_r X_r.

        P(0) is one minus the rest. That subtraction is the known instability, and it is kept on purpose.
        """
        arrays, earlier = self._arrays, self.probabilities[:, : len(self._rates) - 1]
        width = earlier.shape[1]
        rest = arrays.total(cells.without_each_chain(earlier) * work, 1)[:, 0] / self._rates[:width]
        if self._by_servers:
            # The mean number of busy servers gives the mass of all the states with no server idle.
            idle = arrays.total(rest * self._rates[-2::-1][:width], 1)
            occupied = (arrays.total(work * cells.without_each_chain(mass_before), 1)[:, 0] + idle) / self._rates[-1:]
        else:
            occupied = arrays.total(rest, 1)
        self.probabilities = arrays.concatenate(
            [arrays.difference(mass, occupied, "P(0) = 1 - P(some present)"), rest], 1
        )

    def seen(self, queue: Array[N], mass: Array[N]) -> Array[N]:
        """An arrival's residence for a unit of demand: sum_j P(j - 1) j / mu(j)."""
        marginal, servers = self.probabilities[:, : len(self._rates) - 1], len(self._rates)
        width = marginal.shape[1]
        if not self._by_servers:
            return self._arrays.total(marginal * (self._whole[1 : width + 1] / self._rates[:width]), 1)
        idle = self._arrays.total(marginal * self._whole[servers - 1 :: -1][:width], 1)
        return (mass + queue + idle) / self._whole[servers : servers + 1]

    def __init__(self, problem: Problem[N], index: int, width: int, whole: Array[N], arrays: Arrays[N]) -> None:
        rates = problem.rate_table(index, width, arrays)
        self._rates, self._whole, self._arrays = arrays.constant(1, width) if rates is None else rates, whole, arrays
        self._by_servers, self.probabilities = problem.shape.centres[index].by_servers, arrays.constant(1, 1, 1)


def marginal_widths(shape: Shape) -> dict[int, int]:
    """For each centre that carries marginal probabilities, how many."""
    return {
        index: centre.depth if centre.by_servers else centre.customers + 1
        for index, centre in enumerate(shape.centres)
        if centre.kind == "dependent" or centre.distribution
    }
