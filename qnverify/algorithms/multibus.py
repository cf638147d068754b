"""Le Boudec's MULTIBUS: convolution, with an MSCCC station added by his proposition 2.

    (ii)   R_{b,m}(k) = sum_r rho_mr (R_{b,m}(k - 1_r) + Q_{b-1,m}(k - 1_r))
    (iii)  Q_{b,m+1}(k) = Q_{b,m}(k) + R_{b,m}(k)

R_{b,m} weighs the states with b busy servers whose last group present is m, and Q_{b,m} those with
no group from m on. `msccc.recursion` runs the two on whole tables, and `msccc.single_chain` on
probabilities.
"""

from dataclasses import replace

from qnverify.algorithms.convolution import Convolution
from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import Options
from qnverify.algorithms.msccc.recursion import BusRecursion
from qnverify.algorithms.msccc.single_chain import throughputs
from qnverify.algorithms.msccc.station import BusStation
from qnverify.algorithms.multibus_costs import MultibusPlan
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.series import Series
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.sums import CentreSums, Sums
from qnverify.algorithms.traits import Cancellation, Gives, Needs
from qnverify.arithmetic.arrays import Array, Arrays, N
from qnverify.running.errors import UnsupportedError


class Multibus(Convolution):
    """MULTIBUS as published.

    Proposition 2 starts from the constants of the station's complement, so nothing is convolved.
    P(all servers busy) comes from proposition 4, as published. A single chain in an arithmetic
    that rounds is carried as throughputs, and then nothing overflows.
    """

    planner = MultibusPlan
    plan: MultibusPlan
    by_subtraction = True
    always_by_throughputs = False

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        buses = [shape.centres[index] for index in shape.where("msccc")]
        are_plain = all(bus.depth == 1 and not bus.is_open for bus in buses)
        has_throughput_form = are_plain and len(shape.populations) == 1
        if self.always_by_throughputs and not has_throughput_form:
            raise UnsupportedError(
                "multibus-single needs exactly one closed chain with customers, and no rates or "
                "open load at an msccc station; use multibus",
            )
        wants_throughputs = options.rounds or self.always_by_throughputs
        self._by_throughputs = has_throughput_form and wants_throughputs
        # The complement's common denominator enters every table that starts from it.
        self.refine(has_long_cells=bool(buses))
        if buses and self.by_subtraction:
            self.refine(cancellation=Cancellation.GRADUAL)
        if self._by_throughputs:
            self.refine(needs=Needs.FRACTIONS, gives=Gives.MEANS)
        elif are_plain and all(map(self.plan.nests, shape.where("dependent"))):
            self.refine(needs=Needs.RESIDUES)

    def cost(self) -> Cost:
        return self.plan.cost_by_throughputs() if self._by_throughputs else self.plan.cost()

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[Array[N]]:
        if not self._by_throughputs:
            return super().run(problem, arrays)
        flows = throughputs(problem, arrays)
        sums = self._solve(Series(self.lattice, [0], arrays, flows), problem)
        # G(K) = 1 / (X(1) ... X(K)).
        constant = arrays.constant(1)
        for before in range(len(flows)):
            arrays.mark("", before + 1)
            constant = constant / flows[before : before + 1]
        return replace(sums, constant=constant)

    def _add(
        self,
        series: Series[N],
        problem: Problem[N],
        table: Array[N] | None,
        index: int,
    ) -> Array[N]:
        if table is None or not self.plan.is_direct(index):
            return super()._add(series, problem, table, index)
        series.arrays.mark(self.shape.centres[index].name)
        return BusRecursion(series, problem.buses[index], table).product

    def _measure_bus(self, station: BusStation[N], outside: Array[N]) -> CentreSums[Array[N]]:
        return station.sums(outside, by_subtraction=self.by_subtraction, seeded=True)


class StableMultibus(Multibus):
    """MULTIBUS in which P(all servers busy) has a recursion of its own, with no subtraction."""

    by_subtraction = False


class SingleChainMultibus(Multibus):
    """The throughput form in every arithmetic, so that it can be held to exact results."""

    always_by_throughputs = True
