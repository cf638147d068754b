"""The convolution algorithm of Buzen, and of Reiser and Kobayashi for several chains.

G(k) for every k <= K is the product of the stations' series. Equation numbers are those of Lam
and Lien.
"""

from collections.abc import Sequence
from functools import cached_property, partial

from qnverify.algorithms.convolution_costs import ConvolutionPlan
from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import Job, Options, leave_one_out
from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.msccc.station import BusStation
from qnverify.algorithms.problem import Demands, Problem, divided
from qnverify.algorithms.series import Series
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.sums import CentreSums, Sums
from qnverify.algorithms.traits import Cancellation, Needs
from qnverify.arithmetic.arrays import Array, Arrays, N


def add_single_server(series: Series[N], table: Array[N], demands: Demands[N]) -> Array[N]:
    """Eq. 6, feedback filtering: g_m(k) = g_{m-1}(k) + sum_r D_r g_m(k - 1_r)."""
    return series.recur(table, demands)


def add_few_rates(
    series: Series[N],
    table: Array[N],
    demands: Demands[N],
    rates: Sequence[N],
) -> Array[N]:
    """With x = sum_r D_r z_r, multiply by 1 + x/mu(1) (1 + x/mu(2) (...)).

    The last rate repeats, which is eq. 6.
    """
    result = add_single_server(series, table, divided(demands, rates[-1]))
    for rate in reversed(rates[:-1]):
        result = table + series.shift(result, divided(demands, rate))
    return result


class Convolution(Job):
    """Convolution over the whole lattice, one station at a time.

    A fixed-rate queue's mean comes from the network with that queue doubled (eq. 12). Any other
    measure comes from the network without the station (eq. 14), which needs no subtraction.
    """

    planner = ConvolutionPlan

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self.plan = self.planner(shape)
        if self.plan.subtracts:
            self.refine(cancellation=Cancellation.GRADUAL)
        if self.plan.only_gathers:
            self.refine(needs=Needs.RESIDUES)

    def cost(self) -> Cost:
        return self.plan.cost()

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(self.shape.populations)

    def prepare(self) -> None:
        _ = self.lattice.previous

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[Array[N]]:
        return self._solve(Series(self.lattice, self.shape.chains, arrays), problem)

    def _solve(self, series: Series[N], problem: Problem[N]) -> Sums[Array[N]]:
        plan = self.plan
        add = partial(self._add, series, problem)
        centres = {}
        whole = self.without(series, problem, plan.singled_out)
        for index, outside in leave_one_out(whole, plan.singled_out, add):
            if index == plan.singled_out[0]:
                whole = add(outside, index)
            centres[index] = self._measure(series, problem, outside, index)
        for index in plan.delays_measured:
            outside = self.without(series, problem, [index])
            centres[index] = self._measure(series, problem, outside, index)
        assert whole is not None
        for index in plan.filtered:
            # Eq. 12: q_mr = D_r G_m+(K - 1_r) / G(K).
            demands = series.arrays.array(list(problem.demands[index].values()))
            doubled = series.before_last(add(whole, index), self.shape.centres[index].chains)
            centres[index] = CentreSums(queue=doubled * demands)
        # Eq. 11: X_r = G(K - 1_r) / G(K).
        return Sums(series.last(whole), series.before_last(whole, series.chains), centres)

    def without(
        self,
        series: Series[N],
        problem: Problem[N],
        left_out: list[int],
    ) -> Array[N] | None:
        """The constants of the other stations, if there are any."""
        # Delays come first, because only the first station's table is had without convolving.
        table = None
        if delays := [index for index in self.plan.delays if index not in left_out]:
            series.arrays.mark(" + ".join(self.shape.centres[index].name for index in delays))
            rates = series.arrays.counting(self.shape.customers)
            table = series.recur(None, problem.pooled(delays), rates)
        for index in self.plan.filtered + self.plan.singled_out:
            if index not in left_out:
                table = self._add(series, problem, table, index)
        return table

    def _weights(self, series: Series[N], problem: Problem[N], index: int) -> Array[N]:
        """p_m(k) = sum_r D_r p_m(k - 1_r) / mu(|k|)."""
        if index in problem.buses:
            return BusStation(series, problem, index).table()
        rates = problem.rate_table(index, self.shape.customers, series.arrays)
        return series.recur(None, problem.demands[index], rates)

    def _add(
        self,
        series: Series[N],
        problem: Problem[N],
        table: Array[N] | None,
        index: int,
    ) -> Array[N]:
        """The constants of the stations in `table`, and one more."""
        series.arrays.mark(self.shape.centres[index].name)
        if table is None:
            return self._weights(series, problem, index)
        if self.shape.centres[index].kind == "fixed":
            return add_single_server(series, table, problem.demands[index])
        if self.plan.nests(index):
            return add_few_rates(series, table, problem.demands[index], problem.rates[index])
        return series.convolve(self._weights(series, problem, index), table)  # Eq. 4.

    def _measure(
        self,
        series: Series[N],
        problem: Problem[N],
        outside: Array[N] | None,
        index: int,
    ) -> CentreSums[Array[N]]:
        """Eq. 14: P(k at m) = p_m(k) G_m-(K - k) / G(K)."""
        arrays = series.arrays
        centre = self.shape.centres[index]
        arrays.mark(centre.name)
        if outside is None:
            outside = series.one()
        if centre.kind == "msccc":
            return self._measure_bus(BusStation(series, problem, index), outside)
        weights = self._weights(series.partner(), problem, index) * outside[::-1]
        queue = None
        if centre.is_queue:
            counts = (arrays.integers(series.lattice.counts(chain)) for chain in centre.chains)
            queue = arrays.concatenate([arrays.total(weights * count) for count in counts])
        if not centre.distribution:
            return CentreSums(queue)
        return CentreSums(queue, series.level_totals(weights, centre.customers))

    def _measure_bus(self, station: BusStation[N], outside: Array[N]) -> CentreSums[Array[N]]:
        return station.sums(outside)
