"""Mean value analysis (Reiser and Lavenberg), and LBANC (Chandy and Sauer), its unnormalised twin."""

from dataclasses import dataclass

import numpy

from qnverify.algorithms.job import CONSTANT, REMOVED, TOTAL, Cost, Job, Options, Sums
from qnverify.algorithms.lattice import Lattice, LatticeCosts
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.base import Arithmetic, Array, Indices


@dataclass
class _Level:
    """The networks with one total population, a row for each. MVA's mass is one and LBANC's is G."""

    mass: Array
    queues: Array
    marginals: dict[int, Array]


class MeanValues(Job):
    """The textbook recursion on the arrival theorem.

    A load-dependent station carries its marginal probabilities, and P(0) is one minus the rest. That
    subtraction is the known instability, and it is kept on purpose.
    """

    name = "mva"
    divides_by_results = True
    needs_constant = False

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self.refuse_msccc(self.name)
        self._columns = shape.where("fixed") + shape.where("delay") + shape.where("dependent")
        self._fixed_count, self._delay_count = len(shape.where("fixed")), len(shape.where("delay"))
        self._widths = {
            index: centre.depth if self._by_servers(index) else centre.customers + 1
            for index, centre in enumerate(shape.centres)
            if centre.kind == "dependent" or centre.distribution
        }
        """How many marginal probabilities each centre carries."""
        self.subtracts = bool(self._widths)

    def _by_servers(self, index: int) -> bool:
        """Whether the form for c servers applies, which needs only P(0), ..., P(c - 1)."""
        return self.shape.centres[index].multi_server and not self.shape.centres[index].distribution

    def run(self, problem: Problem, arithmetic: Arithmetic) -> Sums:
        lattice, chains = Lattice(self.shape.populations), range(len(self.shape.populations))
        zero = arithmetic.integer(0)
        listed = [problem.demands[index].get(chain, zero) for chain in chains for index in self._columns]
        demands = arithmetic.array(listed).reshape((len(chains), len(self._columns)))
        rates = {index: self._rates(problem, index, arithmetic) for index in self._widths}
        column_of = {index: column for column, index in enumerate(self._columns)}
        counts = numpy.stack([lattice.counts(chain) for chain in chains], axis=1)
        previous = lattice.previous.T
        whole_numbers = arithmetic.integers(numpy.arange(self.shape.customers + 1))
        # The last cell of each level adds one customer to the last of the level before.
        last_added = numpy.repeat(chains, self.shape.populations).tolist()

        one = arithmetic.constant(1, 1, 1)
        level = _Level(one, arithmetic.constant(0, 1, len(self._columns)), dict.fromkeys(self._widths, one))
        constant = one[0]
        for present in range(1, self.shape.customers + 1):
            arithmetic.mark("", present)
            cells = slice(*lattice.offsets[present : present + 2])
            # A chain with no customer gets any parent, and its flow of zero removes the term.
            parents = numpy.maximum(previous[cells] - lattice.offsets[present - 1], 0)
            residence = self._seen(level, rates, whole_numbers, arithmetic)[parents] * demands
            flows = self._flows(residence, counts[cells], whole_numbers, arithmetic)
            queues = residence * flows
            before, totals = level, arithmetic.total(queues, 1)[:, 0]
            level = _Level(self._mass(totals, whole_numbers[present : present + 1], arithmetic), totals, {})
            for index in self._widths:
                arithmetic.mark(self.shape.centres[index].name, present)
                work = flows * demands[:, column_of[index], None]
                level.marginals[index] = self._marginal(index, before, level, parents, work, rates, arithmetic)
            if not self.needs_constant:
                constant = constant / flows[-1, last_added[present - 1]]

        sums: Sums = {TOTAL: level.mass[0], REMOVED: (flows * before.mass[parents]).reshape(-1)}
        for column, index in enumerate(self._columns):
            centre = self.shape.centres[index]
            sums["queue", index] = queues[0, numpy.array(centre.chains), column]
            if centre.distribution:
                sums["distribution", index] = level.marginals[index][0]
        return sums if self.needs_constant else sums | {CONSTANT: constant}

    def _flows(self, residence: Array, counts: Indices, whole_numbers: Array, arithmetic: Arithmetic) -> Array:
        """Little's law on a whole cycle."""
        cycles = arithmetic.total(residence, 2)
        if self._widths:
            # A chain with no customer may find no probability at all in the parent that it was lent.
            cycles = cycles + whole_numbers[1 - counts[:, :, None].clip(max=1)]
        return whole_numbers[counts[:, :, None]] / cycles

    def _mass(self, queues: Array, present: Array, arithmetic: Arithmetic) -> Array:
        return arithmetic.constant(1, len(queues), 1)

    def _rates(self, problem: Problem, index: int, arithmetic: Arithmetic) -> Array:
        rates = problem.rate_table(index, self._widths[index], arithmetic)
        return arithmetic.constant(1, self._widths[index]) if rates is None else rates

    def _seen(self, level: _Level, rates: dict[int, Array], whole_numbers: Array, arithmetic: Arithmetic) -> Array:
        """The residence time, for a unit of demand, of a customer who arrives to each station's state."""
        columns = [level.queues[:, : self._fixed_count] + level.mass, *[level.mass] * self._delay_count]
        for column in range(self._fixed_count + self._delay_count, len(self._columns)):
            index = self._columns[column]
            marginal = level.marginals[index][:, : self._widths[index] - 1]
            width = marginal.shape[1]
            if self._by_servers(index):
                servers = self._widths[index]
                idle = arithmetic.total(marginal * whole_numbers[servers - 1 :: -1][:width], 1)
                waiting = level.mass + level.queues[:, column, None] + idle
                columns.append(waiting / whole_numbers[servers : servers + 1])
            else:
                columns.append(arithmetic.total(marginal * (whole_numbers[1 : width + 1] / rates[index][:width]), 1))
        return arithmetic.concatenate(columns, 1)

    def _marginal(
        self,
        index: int,
        before: _Level,
        level: _Level,
        parents: Indices,
        work: Array,
        rates: dict[int, Array],
        arithmetic: Arithmetic,
    ) -> Array:
        """P(j | k) = sum_r D_r X_r P(j - 1 | k - 1_r) / mu(j), and P(0) from what is left."""
        earlier = before.marginals[index][:, : self._widths[index] - 1]
        width = earlier.shape[1]
        rest = arithmetic.total(earlier[parents] * work, 1)[:, 0] / rates[index][:width]
        if self._by_servers(index):
            # The mean number of busy servers gives the mass of all the states with no server idle.
            servers = rates[index]
            idle = arithmetic.total(rest * servers[-2::-1][:width], 1)
            occupied = (arithmetic.total(work * before.mass[parents], 1)[:, 0] + idle) / servers[-1:]
        else:
            occupied = arithmetic.total(rest, 1)
        empty = arithmetic.difference(level.mass, occupied, "P(0) = 1 - P(some present)")
        return arithmetic.concatenate([empty, rest], 1)

    def cost(self) -> Cost:
        costs = LatticeCosts(self.shape.populations)
        carried = sum(w if self._by_servers(index) else w // 2 + 1 for index, w in self._widths.items())
        columns = len(self._columns)
        products = costs.size * (costs.chains * (2 * columns + carried + len(self._widths)) + carried)
        return costs.indices + Cost(
            multiplications=products,
            calls=costs.customers * (22 + 25 * len(self._widths)),
            long_products=products // 2 if self.divides_by_results else 0,
            cells=costs.widest * (costs.chains + 1) * (3 * columns + 2 * sum(self._widths.values())),
            index_bytes=costs.size * (16 * costs.chains + 24),
        )


class LocalBalance(MeanValues):
    """LBANC: the same recursion with every quantity times G(k), so it overflows as convolution does."""

    name = "lbanc"
    needs_constant = True

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        # One denominator for a table of marginals would gain the lcm of the rates at every level.
        self.divides_by_results = bool(self._widths)

    def _flows(self, residence: Array, counts: Indices, whole_numbers: Array, arithmetic: Arithmetic) -> Array:
        return whole_numbers[counts[:, :, None].clip(max=1)]

    def _mass(self, queues: Array, present: Array, arithmetic: Arithmetic) -> Array:
        """The queue lengths add up to the population."""
        return arithmetic.total(queues, 1) / present
