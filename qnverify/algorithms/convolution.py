"""The convolution algorithm of Buzen, and of Reiser and Kobayashi for several chains."""

from collections import Counter
from functools import cached_property

import numpy

from qnverify.algorithms.job import REMOVED, TOTAL, Cost, Job, Options, Sums, leave_one_out
from qnverify.algorithms.lattice import Lattice, LatticeCosts
from qnverify.algorithms.msccc.station import BusStation, bus_subtracts, bus_sums_cost, bus_table_cost
from qnverify.algorithms.problem import Problem, divided
from qnverify.algorithms.series import Series
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.base import Arithmetic, Array


class Convolution(Job):
    """G(k) for every k <= K, as the product of the stations' series.

    A fixed-rate queue's mean comes from the network with that queue doubled (Lam and Lien, eq. 12). Any
    other measure comes from the network without the station (their eq. 14), which needs no subtraction.
    """

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self._costs = LatticeCosts(shape.populations)
        self._delays = shape.where("delay")
        self._filtered = [index for index in shape.where("fixed") if not shape.centres[index].distribution]
        self._singled_out = sorted(set(shape.where("fixed", "dependent", "msccc")) - set(self._filtered))
        self.subtracts = any(bus_subtracts(shape.centres[index]) for index in shape.where("msccc"))
        self.only_gathers = not shape.where("msccc") and all(map(self._nests, shape.where("dependent")))

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self.shape.populations)

    def prepare(self) -> None:
        _ = self._lattice.previous

    def _series(self, arithmetic: Arithmetic) -> Series:
        return Series(self._lattice, range(len(self.shape.populations)), arithmetic)

    def run(self, problem: Problem, arithmetic: Arithmetic) -> Sums:
        return self._solve(self._series(arithmetic), problem)

    def complement(self, problem: Problem, arithmetic: Arithmetic, index: int) -> tuple[Series, Array]:
        """The constants of the network without one centre, and the series that they belong to."""
        series = self._series(arithmetic)
        table = self._without(series, problem, [index])
        return series, series.one() if table is None else table

    def _without(self, series: Series, problem: Problem, left_out: list[int]) -> Array | None:
        # Delays come first, because only the first station's table is had without convolving.
        table = None
        if delays := [index for index in self._delays if index not in left_out]:
            series.arithmetic.mark(" + ".join(self.shape.centres[index].name for index in delays))
            table = series.station(problem.pooled(delays), self._rates(problem, delays[0], series.arithmetic))
        for index in self._filtered + self._singled_out:
            if index not in left_out:
                table = self._add(series, problem, table, index)
        return table

    def _solve(self, series: Series, problem: Problem) -> Sums:
        arithmetic, centres = series.arithmetic, self.shape.centres

        def add(table: Array | None, index: int) -> Array:
            return self._add(series, problem, table, index)

        sums: Sums = {}
        whole = self._without(series, problem, self._singled_out)
        for index, outside in leave_one_out(whole, self._singled_out, add):
            if index == self._singled_out[0]:
                whole = add(outside, index)
            sums |= self._measure(series, problem, outside, index)
        for index in self._delays:
            if centres[index].distribution:
                sums |= self._measure(series, problem, self._without(series, problem, [index]), index)
        assert whole is not None
        for index in self._filtered:
            demands = arithmetic.array(list(problem.demands[index].values()))
            sums["queue", index] = series.before_last(add(whole, index), centres[index].chains) * demands
        return sums | {TOTAL: whole[numpy.array([-1])], REMOVED: series.before_last(whole, series.chains)}

    def _rates(self, problem: Problem, index: int, arithmetic: Arithmetic) -> Array | None:
        return problem.rate_table(index, self.shape.customers, arithmetic)

    def _table(self, series: Series, problem: Problem, index: int) -> Array:
        if index in problem.buses:
            return BusStation(series, problem, index).table()
        return series.station(problem.demands[index], self._rates(problem, index, series.arithmetic))

    def _nests(self, index: int) -> bool:
        """Whether Horner's rule, one pass for each rate, is cheaper than the term-by-term product."""
        centre = self.shape.centres[index]
        return centre.depth * len(centre.chains) * self._costs.size <= self._costs.pairs

    def _add(self, series: Series, problem: Problem, table: Array | None, index: int) -> Array:
        centre, demands, rates = self.shape.centres[index], problem.demands[index], problem.rates[index]
        series.arithmetic.mark(centre.name)
        if table is None:
            return self._table(series, problem, index)
        if centre.kind == "fixed":
            return series.feedback(table, demands)
        if centre.kind == "dependent" and self._nests(index):
            # 1 + x/mu(1) (1 + x/mu(2) (...)), whose geometric tail is a feedback filter.
            result = series.feedback(table, divided(demands, rates[-1]))
            for rate in reversed(rates[:-1]):
                result = table + series.shift(result, divided(demands, rate))
            return result
        return series.convolve(self._table(series, problem, index), table)

    def _measure(self, series: Series, problem: Problem, outside: Array | None, index: int) -> Sums:
        arithmetic, centre = series.arithmetic, self.shape.centres[index]
        arithmetic.mark(centre.name)
        outside = series.one() if outside is None else outside
        if centre.kind == "msccc":
            return self._measure_bus(series, problem, outside, index)
        weights = self._table(series.partner(), problem, index) * outside[::-1]
        sums: Sums = {}
        if centre.kind != "delay":
            counts = (arithmetic.integers(series.lattice.counts(chain)) for chain in centre.chains)
            sums["queue", index] = arithmetic.concatenate([arithmetic.total(weights * k) for k in counts])
        if centre.distribution:
            sums["distribution", index] = series.level_totals(weights, centre.customers)
        return sums

    def _measure_bus(self, series: Series, problem: Problem, outside: Array, index: int) -> Sums:
        return BusStation(series, problem, index).sums(outside)

    def cost(self) -> Cost:
        costs, centres = self._costs, self.shape.centres
        additions = Counter(self._filtered * 2 + self._singled_out[:1])
        for _ in leave_one_out(None, self._singled_out, lambda _, index: additions.update([index])):
            pass
        delays_asked = [index for index in self._delays if centres[index].distribution]
        additions.update({index: len(delays_asked) for index in self._filtered + self._singled_out})
        total = costs.indices + costs.sweep(costs.chains) * (len(delays_asked) + bool(self._delays))
        if not self._delays and not self._filtered and self._singled_out:
            # One station starts each half with its own table.
            for index in {self._singled_out[0], self._singled_out[len(self._singled_out) // 2]}:
                additions[index] -= 1
                total += self._table_cost(index)
        total = sum((self._add_cost(index) * times for index, times in additions.items()), total)
        for index in self._singled_out + delays_asked:
            if centres[index].kind == "msccc":
                total += bus_sums_cost(centres[index], costs)
            else:
                total += self._table_cost(index) + costs.product() + costs.shift(len(centres[index].chains))
        # Each level of the halving holds a table, and adding or measuring a station needs a few more.
        tables = 3 + (4 + len(self._singled_out).bit_length()) * bool(self._singled_out + delays_asked)
        return total + Cost(cells=tables * costs.size)

    def _table_cost(self, index: int) -> Cost:
        centre = self.shape.centres[index]
        if centre.kind == "msccc":
            return bus_table_cost(centre, self._costs)
        return self._costs.sweep(len(centre.chains))

    def _add_cost(self, index: int) -> Cost:
        centre, costs = self.shape.centres[index], self._costs
        if centre.kind == "fixed" or (centre.kind == "dependent" and self._nests(index)):
            return costs.sweep(len(centre.chains)) + costs.shift(len(centre.chains)) * (centre.depth - 1)
        return self._table_cost(index) + costs.convolution()
