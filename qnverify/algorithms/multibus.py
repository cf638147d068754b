"""The MULTIBUS algorithm of Le Boudec: convolution, with an MSCCC station added by his proposition 2.

    (ii)   R_{b,m}(k) = sum_r rho_mr (R_{b,m}(k - 1_r) + Q_{b-1,m}(k - 1_r))
    (iii)  Q_{b,m+1}(k) = Q_{b,m}(k) + R_{b,m}(k)

R_{b,m} weighs the states with b busy servers whose last group present is m, and Q_{b,m} those with no group from m
on. `msccc.recursion` runs the two on whole tables, and `msccc.single_chain` on probabilities.
"""

from qnverify.algorithms.convolution import Convolution
from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import CONSTANT, Options, Sums
from qnverify.algorithms.msccc.recursion import BusRecursion
from qnverify.algorithms.msccc.single_chain import throughputs
from qnverify.algorithms.msccc.station import BusStation
from qnverify.algorithms.multibus_costs import MultibusPlan
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.series import Series
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.arrays import Array, Arrays, N
from qnverify.running.errors import UnsupportedError


class Multibus(Convolution):
    """Proposition 2 starts from the constants of the station's complement, so no table is convolved.

    P(all servers busy) comes from proposition 4, as published. A single chain in an arithmetic that rounds
    is carried as throughputs, and then nothing overflows.
    """

    planner = MultibusPlan
    plan: MultibusPlan
    by_subtraction = True
    always_by_throughputs = False

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        buses = [shape.centres[index] for index in shape.where("msccc")]
        plain = all(bus.depth == 1 and not bus.is_open for bus in buses)
        possible = plain and len(shape.populations) == 1
        if self.always_by_throughputs and not possible:
            raise UnsupportedError(
                "multibus-single needs exactly one closed chain with customers, and no rates or open load "
                "at an msccc station; use multibus"
            )
        self._by_throughputs = possible and (options.rounds or self.always_by_throughputs)
        self.subtracts |= self.by_subtraction and bool(buses)
        # The complement's common denominator enters every table that starts from it.
        self.long_cells = bool(buses)
        self.divides_by_results = self._by_throughputs
        self.needs_constant = not self._by_throughputs
        self.only_gathers = plain and all(map(self.plan.nests, shape.where("dependent")))

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[N]:
        if not self._by_throughputs:
            return super().run(problem, arrays)
        scale = throughputs(problem, arrays)
        sums = self._solve(Series(self.lattice, [0], arrays, scale), problem)
        constant = arrays.constant(1)
        for present in range(len(scale)):
            arrays.mark("", present + 1)
            constant = constant / scale[present : present + 1]
        return sums | {CONSTANT: constant}

    def _add(self, series: Series[N], problem: Problem[N], table: Array[N] | None, index: int) -> Array[N]:
        if table is None or not self.plan.is_direct(index):
            return super()._add(series, problem, table, index)
        series.arrays.mark(self.shape.centres[index].name)
        return BusRecursion(series, problem.buses[index], table).product

    def _measure_bus(self, series: Series[N], problem: Problem[N], outside: Array[N], index: int) -> Sums[N]:
        return BusStation(series, problem, index).sums(outside, by_subtraction=self.by_subtraction, seeded=True)

    def cost(self) -> Cost:
        return self.plan.cost_by_throughputs() if self._by_throughputs else self.plan.cost()


class StableMultibus(Multibus):
    """P(all servers busy) has a recursion of its own, with no subtraction."""

    by_subtraction = False


class SingleChainMultibus(Multibus):
    """The throughput form in every arithmetic, so that it can be held to exact results."""

    always_by_throughputs = True
