"""The MULTIBUS algorithm for networks with any number of MSCCC stations."""

from qnverify.algorithms.convolution import Convolution
from qnverify.algorithms.job import CONSTANT, Cost, Options, Sums
from qnverify.algorithms.msccc.recursion import BusRecursion
from qnverify.algorithms.msccc.single_chain import throughputs
from qnverify.algorithms.msccc.station import BusStation
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.series import Series
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.base import Arithmetic, Array
from qnverify.model.errors import UnsupportedError


class Multibus(Convolution):
    """Proposition 2 starts from the constants of the station's complement, so no table is convolved.

    P(all servers busy) comes from proposition 4, as published. A single chain in an arithmetic that rounds
    is carried as throughputs, and then nothing overflows.
    """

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
        self.only_gathers = plain and all(map(self._nests, shape.where("dependent")))

    def _nests(self, index: int) -> bool:
        # Scaled tables cannot be convolved term by term.
        return len(self.shape.populations) == 1 or super()._nests(index)

    def run(self, problem: Problem, arithmetic: Arithmetic) -> Sums:
        if not self._by_throughputs:
            return super().run(problem, arithmetic)
        scale = throughputs(problem, arithmetic)
        sums = self._solve(Series(self._lattice, [0], arithmetic, scale), problem)
        constant = arithmetic.constant(1)
        for present in range(len(scale)):
            arithmetic.mark("", present + 1)
            constant = constant / scale[present : present + 1]
        return sums | {CONSTANT: constant}

    def _is_direct(self, index: int) -> bool:
        """Rates that depend on the station's own population need its table (the paper's notice 2 is wrong)."""
        return self.shape.centres[index].kind == "msccc" and self.shape.centres[index].depth == 1

    def _add(self, series: Series, problem: Problem, table: Array | None, index: int) -> Array:
        if table is None or not self._is_direct(index):
            return super()._add(series, problem, table, index)
        series.arithmetic.mark(self.shape.centres[index].name)
        return BusRecursion(series, problem.buses[index], table).product

    def _measure_bus(self, series: Series, problem: Problem, outside: Array, index: int) -> Sums:
        return BusStation(series, problem, index).sums(outside, by_subtraction=self.by_subtraction, seeded=True)

    def _add_cost(self, index: int) -> Cost:
        return self._table_cost(index) if self._is_direct(index) else super()._add_cost(index)

    def cost(self) -> Cost:
        cost = super().cost()
        if not self._by_throughputs:
            return cost
        queues = [centre for centre in self.shape.centres if centre.kind != "delay"]
        states = sum(centre.depth + centre.servers * len(centre.groups) for centre in queues)
        scaling = Cost(3 * states, 25 * len(queues)) * self.shape.customers
        return cost + scaling + Cost(cost.multiplications, 0, 2 * cost.multiplications)


class StableMultibus(Multibus):
    """P(all servers busy) has a recursion of its own, with no subtraction."""

    by_subtraction = False


class SingleChainMultibus(Multibus):
    """The throughput form in every arithmetic, so that it can be held to exact results."""

    always_by_throughputs = True
