"""Mean value analysis (Reiser and Lavenberg), and LBANC (Chandy and Sauer), its unnormalised twin."""

from dataclasses import dataclass
from typing import Generic

import numpy

from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import CONSTANT, REMOVED, TOTAL, Job, Options, Sums
from qnverify.algorithms.lattice import Cells, Lattice
from qnverify.algorithms.mva_costs import mva_cost
from qnverify.algorithms.mva_load_dependent import Marginals, marginal_widths
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.arrays import Array, Arrays, N

_CHAINS, _STATIONS = 1, 2
"""The axes after the first, which has a row for each population vector."""


class _Recurrence(Generic[N]):
    def next_level(self, before: "_Level[N]", cells: Cells) -> "_Level[N]":
        """One more customer."""
        residence = cells.without_each_chain(self._seen(before)) * self.demands  # The arrival theorem.
        throughputs = self.throughputs(residence, cells)
        queues = residence * throughputs  # Little's law at a station.
        totals = self.arrays.total(queues, _CHAINS)[:, 0]
        return _Level(self.mass(totals, cells), totals, queues, throughputs)

    def throughputs(self, residence: Array[N], cells: Cells) -> Array[N]:
        """Little's law on a whole cycle."""
        cycles = self.arrays.total(residence, _STATIONS)
        if self.marginals:
            # A chain with no customer may find no probability at all in the row that it was lent.
            cycles = cycles + self.whole[1 - cells.counts.clip(max=1)]
        return self.whole[cells.counts] / cycles

    def mass(self, queues: Array[N], cells: Cells) -> Array[N]:
        return self.arrays.constant(1, len(queues), 1)

    def _seen(self, level: "_Level[N]") -> Array[N]:
        """An arrival's residence for a unit of demand: 1 + Q at a fixed-rate queue, and 1 at a delay."""
        fixed, delays = self._kinds
        varying = [
            self.marginals[index].seen(level.queues[:, column, None], level.mass)
            for column, index in enumerate(self.centres[fixed + delays :], fixed + delays)
        ]
        return self.arrays.concatenate([level.queues[:, :fixed] + level.mass, *[level.mass] * delays, *varying], 1)

    def __init__(self, problem: Problem[N], arrays: Arrays[N]) -> None:
        shape, self.arrays = problem.shape, arrays
        self.centres = shape.where("fixed") + shape.where("delay") + shape.where("dependent")
        self._kinds = len(shape.where("fixed")), len(shape.where("delay"))
        self.demands, self.whole = (
            problem.matrix(self.centres, arrays),
            arrays.integers(numpy.arange(shape.customers + 1)),
        )
        self.marginals = {
            index: Marginals(problem, index, width, self.whole, arrays)
            for index, width in marginal_widths(shape).items()
        }


class _Unnormalised(_Recurrence[N]):
    """Every quantity times G(k), so that a throughput is G(k - 1_r) and needs no division."""

    def throughputs(self, residence: Array[N], cells: Cells) -> Array[N]:
        return self.whole[cells.counts.clip(max=1)]

    def mass(self, queues: Array[N], cells: Cells) -> Array[N]:
        """G(k), since the queue lengths add up to the population."""
        return self.arrays.total(queues, 1) / self.whole[cells.customers : cells.customers + 1]


@dataclass
class _Level(Generic[N]):
    """The networks with one total population."""

    mass: Array[N]
    queues: Array[N]
    queues_by_chain: Array[N]
    throughputs: Array[N]


class MeanValues(Job):
    divides_by_results = True
    needs_constant = False

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self.refuse_msccc("lbanc" if self.needs_constant else "mva")
        self.subtracts = bool(marginal_widths(shape))
        # In LBANC, one denominator for a table of marginals would gain the lcm of the rates at every level.
        self.divides_by_results |= self.subtracts

    def cost(self) -> Cost:
        return mva_cost(self.shape, marginal_widths(self.shape), divides=self.divides_by_results)

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[N]:
        recurrence = (_Unnormalised if self.needs_constant else _Recurrence)(problem, arrays)
        columns, one = {index: at for at, index in enumerate(recurrence.centres)}, arrays.constant(1, 1, 1)
        level, constant = _Level(one, arrays.constant(0, 1, len(columns)), one, one), one[0]
        for cells in Lattice(self.shape.populations).each_level():
            arrays.mark("", cells.customers)
            before, level = level, recurrence.next_level(level, cells)
            for index, marginals in recurrence.marginals.items():
                arrays.mark(self.shape.centres[index].name, cells.customers)
                work = level.throughputs * recurrence.demands[:, columns[index], None]
                marginals.step(work, cells, before.mass, level.mass)
            if not self.needs_constant:
                constant = constant / level.throughputs[-1, cells.last_added]
        removed = level.throughputs * cells.without_each_chain(before.mass)
        sums: Sums[N] = {TOTAL: level.mass[0], REMOVED: removed.reshape(-1)}
        for index, centre in enumerate(self.shape.centres):
            sums["queue", index] = level.queues_by_chain[0, numpy.array(centre.chains), columns[index]]
            if centre.distribution:
                sums["distribution", index] = recurrence.marginals[index].probabilities[0]
        return sums if self.needs_constant else sums | {CONSTANT: constant}


class LocalBalance(MeanValues):
    """LBANC, which overflows as convolution does."""

    divides_by_results = False
    needs_constant = True
