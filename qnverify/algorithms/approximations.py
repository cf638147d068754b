"""Approximate MVA: Schweitzer's fixed point, and Chandy and Neuse's Linearizer on top of it."""

import math

import numpy

from qnverify.algorithms.job import REMOVED, TOTAL, Cost, Job, Options, Sums
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.base import Arithmetic, Array, Indices
from qnverify.model.errors import UnsupportedError, quoted

_PATIENCE = 20
"""Iterations without a smaller change after which a change near the rounding level is taken as noise."""


class ConvergenceError(UnsupportedError):
    """An iteration did not settle."""


class _FixedPoint:
    """Queue lengths with a column for each (centre, chain) that has a demand, and a row for each population."""

    def __init__(self, problem: Problem, arithmetic: Arithmetic, max_iterations: int) -> None:
        self.arithmetic, self._max_iterations = arithmetic, max_iterations
        centres = problem.shape.centres
        self.centres = numpy.array([index for index, centre in enumerate(centres) for _ in centre.chains])
        self.chains = numpy.array([chain for centre in centres for chain in centre.chains])
        self._demands = arithmetic.array([demand for demands in problem.demands for demand in demands.values()])
        self._queueing = arithmetic.integers(numpy.array([centres[at].kind == "fixed" for at in self.centres], int))
        self._by_centre, self._by_chain = _members(self.centres), _members(self.chains)

    def padded(self, array: Array) -> Array:
        return self.arithmetic.concatenate([array, self.arithmetic.constant(0, len(array), 1)], 1)

    def centre_totals(self, array: Array) -> Array:
        """In each column, the sum over the columns of its centre."""
        return self.arithmetic.total(self.padded(array)[:, self._by_centre], 2)[:, self.centres, 0]

    def even_start(self, populations: Indices) -> Array:
        stations = numpy.bincount(self.chains)[self.chains]
        return self.arithmetic.integers(populations[:, self.chains]) / self.arithmetic.integers(stations)

    def shares(self, queues: Array, populations: Indices) -> Array:
        """The fraction of each chain that is at each centre."""
        return queues / self.arithmetic.integers(populations[:, self.chains].clip(min=1))

    def solve(self, populations: Indices, queues: Array, correction: Array | None) -> tuple[Array, Array]:
        """Queue lengths and throughputs, if an arrival sees its own chain less its own share."""
        arithmetic = self.arithmetic
        counts, sizes = (arithmetic.integers(populations), arithmetic.integers(populations[:, self.chains].clip(min=1)))
        one, smallest, stalled, change = arithmetic.constant(1), math.inf, 0, math.nan
        bits = min(arithmetic.precision or 53, 1000)
        for _ in range(self._max_iterations):
            arithmetic.mark()
            seen = arithmetic.difference(self.centre_totals(queues), queues / sizes, "queue - the arrival's share")
            seen = seen if correction is None else seen + correction
            residence = (seen * self._queueing + one) * self._demands
            flows = counts / arithmetic.total(self.padded(residence)[:, self._by_chain], 2)[:, :, 0]
            queues, before = residence * flows[:, self.chains], queues
            scale = numpy.abs(arithmetic.rough(queues))
            change = float((numpy.abs(arithmetic.rough(queues - before)) / numpy.where(scale, scale, 1)).max())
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
            if centre.kind not in ("fixed", "delay") or centre.distribution:
                raise UnsupportedError(
                    f"station {quoted(centre.name)}: {self.name} gives only mean measures, and only for single "
                    "servers and delays; use an exact algorithm such as convolution"
                )

    def run(self, problem: Problem, arithmetic: Arithmetic) -> Sums:
        fixed_point = _FixedPoint(problem, arithmetic, self.options.max_iterations)
        queues, flows = self._iterate(fixed_point, numpy.array([self.shape.populations]))
        sums: Sums = {TOTAL: arithmetic.constant(1), REMOVED: flows[0]}
        return sums | {("queue", at): queues[0, fixed_point.centres == at] for at in self.shape.where("fixed")}

    def _iterate(self, fixed_point: _FixedPoint, full: Indices) -> tuple[Array, Array]:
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

    def _iterate(self, fixed_point: _FixedPoint, full: Indices) -> tuple[Array, Array]:
        arithmetic, chains, centres = fixed_point.arithmetic, fixed_point.chains, fixed_point.centres
        populations = numpy.concatenate([full, full - numpy.eye(full.shape[1], dtype=int)])
        columns = numpy.full((full.shape[1], len(self.shape.centres)), -1)
        columns[chains, centres] = own = numpy.arange(len(chains))
        queues, correction = fixed_point.even_start(populations), None
        for _ in range(3):
            queues, _ = fixed_point.solve(populations, queues, correction)
            shares = fixed_point.shares(queues, populations)
            # changes[r, (i, s)] is how chain s's share at i moves when r loses a customer.
            changes = arithmetic.difference(shares[1:], shares[:1], "the change in a chain's spread")
            changes = changes * arithmetic.integers(populations[1:, chains].clip(max=1))
            at_full = fixed_point.centre_totals(changes * arithmetic.integers(full[:, chains]))[chains, own]
            at_full = (at_full - changes[chains, own])[None]
            correction = arithmetic.concatenate(
                [at_full, at_full - fixed_point.padded(changes)[chains, columns[:, centres]]]
            )
        assert correction is not None
        return fixed_point.solve(full, queues[:1], correction[:1])
