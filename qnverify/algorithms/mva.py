"""Mean value analysis (Reiser and Lavenberg), and LBANC (Chandy and Sauer), its unnormalised twin.

For each population vector k, chain r and centre i:

    R_ir(k) = D_ir (1 + Q_i(k - 1_r))     the arrival theorem; at a delay it is D_ir
    X_r(k)  = k_r / sum_i R_ir(k)         Little's law on a whole cycle
    Q_ir(k) = X_r(k) R_ir(k)              Little's law at a centre

`mva_load_dependent` has R where the speed varies.
"""

from dataclasses import dataclass
from typing import Any, Generic

import numpy

from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import Job, Options
from qnverify.algorithms.lattice import Cells, Lattice
from qnverify.algorithms.mva_costs import mva_cost
from qnverify.algorithms.mva_load_dependent import Marginals, marginal_widths
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.sums import CentreSums, Sums
from qnverify.algorithms.traits import Cancellation, Gives, Needs, Traits
from qnverify.arithmetic.arrays import Array, Arrays, N

# The first axis has a row for each population vector.
_CHAINS = 1
_STATIONS = 2


@dataclass
class _Level(Generic[N]):
    """The networks with one total population. `mass` is 1 in MVA, and G(k) in LBANC."""

    mass: Array[N]
    queues: Array[N]
    queues_by_chain: Array[N]
    throughputs: Array[N]


class _Recurrence(Generic[N]):
    """MVA's step. Its columns are the fixed-rate queues, then the delays, then the others."""

    def __init__(self, problem: Problem[N], arrays: Arrays[N]) -> None:
        shape = problem.shape
        self.arrays = arrays
        self._shape = shape
        self._fixed = len(shape.where("fixed"))
        self._delays = len(shape.where("delay"))
        self._varying = shape.where("dependent")
        centres = shape.where("fixed") + shape.where("delay") + self._varying
        self.columns = {index: column for column, index in enumerate(centres)}
        self.demands = problem.matrix(centres, arrays)
        self.whole = arrays.integers(numpy.arange(shape.customers + 1))
        self.marginals = {
            index: Marginals(problem, index, width, self.whole, arrays)
            for index, width in marginal_widths(shape).items()
        }

    def empty_level(self) -> _Level[N]:
        one = self.arrays.constant(1, 1, 1)
        queues = self.arrays.constant(0, 1, len(self.columns))
        return _Level(mass=one, queues=queues, queues_by_chain=one, throughputs=one)

    def next_level(self, before: _Level[N], cells: Cells) -> _Level[N]:
        """The networks with one more customer."""
        self.arrays.mark("", cells.customers)
        residence = cells.without_each_chain(self._seen(before)) * self.demands
        throughputs = self.throughputs(residence, cells)
        queues_by_chain = residence * throughputs
        queues = self.arrays.total(queues_by_chain, _CHAINS)[:, 0]
        level = _Level(self.mass(queues, cells), queues, queues_by_chain, throughputs)
        for index, marginals in self.marginals.items():
            self.arrays.mark(self._shape.centres[index].name, cells.customers)
            work = throughputs * self.demands[:, self.columns[index], None]
            marginals.step(work, cells, before.mass, level.mass)
        return level

    def throughputs(self, residence: Array[N], cells: Cells) -> Array[N]:
        """X_r(k) = k_r / sum_i R_ir(k)."""
        cycles = self.arrays.total(residence, _STATIONS)
        if self.marginals:
            # A chain with no customer may find no probability at all in the row that it was lent.
            cycles = cycles + self.whole[1 - cells.counts.clip(max=1)]
        return self.whole[cells.counts] / cycles

    def mass(self, queues: Array[N], cells: Cells) -> Array[N]:
        return self.arrays.constant(1, len(queues), 1)

    def _seen(self, level: _Level[N]) -> Array[N]:
        """R / D for an arrival: 1 + Q at a fixed-rate queue, and 1 at a delay."""
        varying = []
        for index in self._varying:
            queue = level.queues[:, self.columns[index], None]
            varying.append(self.marginals[index].seen(queue, level.mass))
        fixed = level.queues[:, : self._fixed] + level.mass
        delays = [level.mass] * self._delays
        return self.arrays.concatenate([fixed, *delays, *varying], 1)


class _Unnormalised(_Recurrence[N]):
    """LBANC's step, in which every quantity is G(k) times MVA's.

    Then X_r(k) R_ir(k) G(k) is R_ir(k) G(k - 1_r), which needs no division.
    """

    def throughputs(self, residence: Array[N], cells: Cells) -> Array[N]:
        """One for each chain that has a customer."""
        return self.whole[cells.counts.clip(max=1)]

    def mass(self, queues: Array[N], cells: Cells) -> Array[N]:
        """G(k), since the queue lengths add up to the population."""
        return self.arrays.total(queues, 1) / self.whole[cells.customers : cells.customers + 1]


class MeanValues(Job):
    """MVA. It finds G on the side, from G(k) = G(k - 1_r) / X_r(k)."""

    name = "mva"
    recurrence: type[_Recurrence[Any]] = _Recurrence
    traits = Traits(Needs.FRACTIONS, Gives.MEANS)

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self.refuse_msccc(self.name)
        if marginal_widths(shape):
            # In LBANC, one denominator for all the marginals would gain the lcm of the rates at
            # every level.
            self.refine(needs=Needs.FRACTIONS, cancellation=Cancellation.GRADUAL)

    def cost(self) -> Cost:
        divides = self.traits.needs is Needs.FRACTIONS
        return mva_cost(self.shape, marginal_widths(self.shape), divides=divides)

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[Array[N]]:
        recurrence: _Recurrence[N] = self.recurrence(problem, arrays)
        level = recurrence.empty_level()
        constant = level.mass[0] if self.traits.gives is Gives.MEANS else None
        for cells in Lattice(self.shape.populations).each_level():
            before = level
            level = recurrence.next_level(before, cells)
            if constant is not None:
                constant = constant / level.throughputs[-1, cells.last_added]
        removed = level.throughputs * cells.without_each_chain(before.mass)
        centres = {}
        for index, centre in enumerate(self.shape.centres):
            queue = level.queues_by_chain[0, numpy.array(centre.chains), recurrence.columns[index]]
            distribution = None
            if centre.distribution:
                distribution = recurrence.marginals[index].probabilities[0]
            centres[index] = CentreSums(queue, distribution)
        return Sums(level.mass[0], removed.reshape(-1), centres, constant)


class LocalBalance(MeanValues):
    """LBANC, which overflows as convolution does."""

    name = "lbanc"
    recurrence = _Unnormalised
    traits = Traits()

    def roundings(self) -> float:
        return super().roundings() + self.shape.customers * min(len(self.shape.centres), 20)
