"""Approximate MVA: Schweitzer's fixed point, and Chandy and Neuse's Linearizer on top of it."""

import math
from typing import Generic

import numpy

from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import REMOVED, TOTAL, Job, Options, Sums
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.arrays import Array, Arrays, Indices, N
from qnverify.running.errors import UnsupportedError, quoted

_PATIENCE = 20
"""Iterations without a smaller change after which a change near the rounding level is taken as noise."""


class ConvergenceError(UnsupportedError):
    """An iteration did not settle."""


class _FixedPoint(Generic[N]):
    """Queue lengths with a column for each (centre, chain) that has a demand, and a row for each population."""

    def __init__(self, problem: Problem[N], arrays: Arrays[N], max_iterations: int) -> None:
        self.arrays, self._max_iterations = arrays, max_iterations
        centres = problem.shape.centres
        self.centres = numpy.array([index for index, centre in enumerate(centres) for _ in centre.chains])
        self.chains = numpy.array([chain for centre in centres for chain in centre.chains])
        self._demands = arrays.array([demand for demands in problem.demands for demand in demands.values()])
        self._queueing = arrays.integers(numpy.array([centres[at].kind == "fixed" for at in self.centres], int))
        self._by_centre, self._by_chain = _members(self.centres), _members(self.chains)

    def padded(self, array: Array[N]) -> Array[N]:
        return self.arrays.concatenate([array, self.arrays.constant(0, len(array), 1)], 1)

    def centre_totals(self, array: Array[N]) -> Array[N]:
        """In each column, the sum over the columns of its centre."""
        return self.arrays.total(self.padded(array)[:, self._by_centre], 2)[:, self.centres, 0]

    def even_start(self, populations: Indices) -> Array[N]:
        stations = numpy.bincount(self.chains)[self.chains]
        return self.arrays.integers(populations[:, self.chains]) / self.arrays.integers(stations)

    def shares(self, queues: Array[N], populations: Indices) -> Array[N]:
        """The fraction of each chain that is at each centre."""
        return queues / self.arrays.integers(populations[:, self.chains].clip(min=1))

    def solve(self, populations: Indices, queues: Array[N], correction: Array[N] | None) -> tuple[Array[N], Array[N]]:
        """Queue lengths and throughputs, if an arrival sees its own chain less its own share."""
        arrays = self.arrays
        counts, sizes = (arrays.integers(populations), arrays.integers(populations[:, self.chains].clip(min=1)))
        one, smallest, stalled, change = arrays.constant(1), math.inf, 0, math.nan
        bits = min(arrays.scalars.precision or 53, 1000)
        for _ in range(self._max_iterations):
            arrays.mark()
            seen = arrays.difference(self.centre_totals(queues), queues / sizes, "queue - the arrival's share")
            seen = seen if correction is None else seen + correction
            residence = (seen * self._queueing + one) * self._demands
            flows = counts / arrays.total(self.padded(residence)[:, self._by_chain], 2)[:, :, 0]
            queues, before = residence * flows[:, self.chains], queues
            scale = numpy.abs(arrays.rough(queues))
            change = float(
                (
                    numpy.abs(arrays.rough(arrays.difference(queues, before, "the change")))
                    / numpy.where(scale, scale, 1)
                ).max()
            )
            smallest, stalled = (change, 0) if change < smallest else (smallest, stalled + 1)
            if not change > 2 ** (1 - bits) or (stalled >= _PATIENCE and smallest < 2 ** (-0.7 * bits)):
                return queues, flows
        raise ConvergenceError(
            f"no convergence in {self._max_iterations:,} iterations: queue lengths still change by {change:.1e} "
            "of their size; raise --max-iterations, or use an exact algorithm"
        )


def _members(groups: Indices) -> Indices:
    """A row for each group with the positions that belong to it, padded with -1."""
    sizes = numpy.bincount(groups)
    members = numpy.full((len(sizes), sizes.max()), -1)
    members[numpy.arange(sizes.max()) < sizes[:, None]] = numpy.argsort(groups, kind="stable")
    return members


class Schweitzer(Job):
    """Assumes that removing a customer leaves each chain's spread over the stations as it was."""

    name = "schweitzer"
    subtracts = divides_by_results = True
    needs_constant = False
    approximate = True

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        for centre in shape.centres:
            if centre.kind not in ("fixed", "delay") or (
                centre.distribution and (centre.is_open or shape.distributions)
            ):
                raise UnsupportedError(
                    f"station {quoted(centre.name)}: {self.name} gives only mean measures, and only for single "
                    "servers and delays; use an exact algorithm such as convolution"
                )

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[N]:
        fixed_point = _FixedPoint(problem, arrays, self.options.max_iterations)
        queues, flows = self._iterate(fixed_point, numpy.array([self.shape.populations]))
        sums: Sums[N] = {TOTAL: arrays.constant(1), REMOVED: flows[0]}
        return sums | {("queue", at): queues[0, fixed_point.centres == at] for at in self.shape.where("fixed")}

    def _iterate(self, fixed_point: _FixedPoint[N], full: Indices) -> tuple[Array[N], Array[N]]:
        return fixed_point.solve(full, fixed_point.even_start(full), None)

    def _rows(self) -> int:
        return 1

    def cost(self) -> Cost:
        """For 150 iterations, which is a guess."""
        cells = sum(len(centre.chains) for centre in self.shape.centres) * self._rows()
        return Cost(5 * cells, 40) * (150 * min(self._rows(), 4)) + Cost(cells=10 * cells)


class Linearizer(Schweitzer):
    """Estimates how the spread changes from the networks with one customer less, three times over."""

    name = "linearizer"

    def _rows(self) -> int:
        return len(self.shape.populations) + 1

    def _iterate(self, fixed_point: _FixedPoint[N], full: Indices) -> tuple[Array[N], Array[N]]:
        arrays, chains, centres = fixed_point.arrays, fixed_point.chains, fixed_point.centres
        populations = numpy.concatenate([full, full - numpy.eye(full.shape[1], dtype=int)])
        columns = numpy.full((full.shape[1], len(self.shape.centres)), -1)
        columns[chains, centres] = own = numpy.arange(len(chains))
        queues, correction = fixed_point.even_start(populations), None
        for _ in range(3):
            queues, _ = fixed_point.solve(populations, queues, correction)
            shares = fixed_point.shares(queues, populations)
            # changes[r, (i, s)] is how chain s's share at i moves when r loses a customer.
            changes = arrays.difference(shares[1:], shares[:1], "the change in a chain's spread")
            changes = changes * arrays.integers(populations[1:, chains].clip(max=1))
            at_full = fixed_point.centre_totals(changes * arrays.integers(full[:, chains]))[chains, own]
            at_full = arrays.difference(at_full, changes[chains, own], "the change in a chain's spread")[None]
            others = fixed_point.padded(changes)[chains, columns[:, centres]]
            correction = arrays.concatenate(
                [at_full, arrays.difference(at_full, others, "the change in a chain's spread")]
            )
        assert correction is not None
        return fixed_point.solve(full, queues[:1], correction[:1])
