"""Approximate MVA: Schweitzer's fixed point, and Chandy and Neuse's Linearizer on top of it.

Both take MVA's equations at the full population K alone, and estimate what an arrival sees:

    Q_i(K - 1_r) = Q_i(K) - Q_ir(K) / K_r + C_ir(K)

Schweitzer has C = 0. Linearizer has C_ir(K) = sum_s (K - 1_r)_s E_isr, where E_isr is how the share
Q_is / K_s changes when chain r loses a customer.
"""

import math
from typing import Generic, NamedTuple

import numpy

from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import Job, Options
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.sums import CentreSums, Sums
from qnverify.algorithms.traits import Cancellation, Gives, Needs, Traits
from qnverify.arithmetic.arrays import Array, Arrays, Indices, N
from qnverify.running.errors import UnsupportedError, quoted

_PATIENCE = 20
"""After so many iterations with no smaller change, one near the rounding level is noise."""
_GUESSED_ITERATIONS = 150
_LINEARIZER_ROUNDS = 3
_SPREAD = "the change in a chain's spread"


class ConvergenceError(UnsupportedError):
    """An iteration did not settle."""


class _Means(NamedTuple, Generic[N]):
    queues: Array[N]
    throughputs: Array[N]


class _FixedPoint(Generic[N]):
    """The iteration, on queue lengths with a row for each population vector.

    There is a column for each pair that has a demand, and `centres` and `chains` say whose it is.
    """

    def __init__(self, problem: Problem[N], arrays: Arrays[N], max_iterations: int) -> None:
        centres = problem.shape.centres
        self.arrays = arrays
        self._max_iterations = max_iterations
        self.centres = numpy.array([at for at, centre in enumerate(centres) for _ in centre.chains])
        self.chains = numpy.array([chain for centre in centres for chain in centre.chains])
        self._demands = arrays.array([demand for row in problem.demands for demand in row.values()])
        is_queue = numpy.array([centres[index].is_queue for index in self.centres], int)
        self._queueing = arrays.integers(is_queue)
        self._by_centre = _members(self.centres)
        self._by_chain = _members(self.chains)

    def padded(self, array: Array[N]) -> Array[N]:
        """With a last column of zeros, which the index -1 finds."""
        return self.arrays.concatenate([array, self.arrays.constant(0, len(array), 1)], 1)

    def centre_totals(self, array: Array[N]) -> Array[N]:
        """In each column, the sum over the columns of its centre."""
        return self.arrays.total(self.padded(array)[:, self._by_centre], 2)[:, self.centres, 0]

    def even_start(self, populations: Indices) -> Array[N]:
        """Each chain spread evenly over its centres."""
        stations = numpy.bincount(self.chains)[self.chains]
        return self.arrays.integers(populations[:, self.chains]) / self.arrays.integers(stations)

    def sizes(self, populations: Indices) -> Array[N]:
        """K_r in each column, with one for a chain that has no customer."""
        return self.arrays.integers(populations[:, self.chains].clip(min=1))

    def solve(
        self,
        populations: Indices,
        queues: Array[N],
        correction: Array[N] | None,
    ) -> _Means[N]:
        """Iterate from `queues` until they settle. `correction` is C."""
        arrays = self.arrays
        counts = arrays.integers(populations)
        sizes = self.sizes(populations)
        one = arrays.constant(1)
        bits = min(arrays.scalars.precision or 53, 1000)
        smallest = math.inf
        stalled = 0
        change = math.nan
        for _ in range(self._max_iterations):
            arrays.mark()
            totals = self.centre_totals(queues)
            seen = arrays.difference(totals, queues / sizes, "queue - the arrival's share")
            if correction is not None:
                seen = seen + correction
            residence = (seen * self._queueing + one) * self._demands
            cycles = arrays.total(self.padded(residence)[:, self._by_chain], 2)[:, :, 0]
            throughputs = counts / cycles
            before = queues
            queues = residence * throughputs[:, self.chains]
            change = self._relative_change(before, queues)
            stalled = 0 if change < smallest else stalled + 1
            smallest = min(smallest, change)
            is_noise = stalled >= _PATIENCE and smallest < 2 ** (-0.7 * bits)
            # A change that is NaN ends it too.
            if is_noise or not change > 2 ** (1 - bits):
                return _Means(queues, throughputs)
        raise ConvergenceError(
            f"no convergence in {self._max_iterations:,} iterations: queue lengths still change by "
            f"{change:.1e} of their size; raise --max-iterations, or use an exact algorithm",
        )

    def _relative_change(self, before: Array[N], after: Array[N]) -> float:
        """The largest in any cell."""
        sizes = numpy.abs(self.arrays.rough(after))
        changes = numpy.abs(self.arrays.rough(self.arrays.difference(after, before, "the change")))
        return float((changes / numpy.where(sizes, sizes, 1)).max())


def _members(groups: Indices) -> Indices:
    """A row for each group with the positions that belong to it, padded with -1."""
    sizes = numpy.bincount(groups)
    members = numpy.full((len(sizes), sizes.max()), -1)
    members[numpy.arange(sizes.max()) < sizes[:, None]] = numpy.argsort(groups, kind="stable")
    return members


class Schweitzer(Job):
    """Schweitzer's method: removing a customer is taken to leave each chain's spread as it was."""

    name = "schweitzer"
    traits = Traits(Needs.FRACTIONS, Gives.APPROXIMATION, Cancellation.GRADUAL)

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        for centre in shape.centres:
            # A source's distribution is only a better way to the loss, and can be done without.
            needs_distribution = centre.distribution and (centre.is_open or shape.distributions)
            if centre.kind not in ("fixed", "delay") or needs_distribution:
                raise UnsupportedError(
                    f"station {quoted(centre.name)}: {self.name} gives only mean measures, and "
                    "only for single servers and delays; use an exact algorithm such as "
                    "convolution",
                )

    def cost(self) -> Cost:
        cells = sum(len(centre.chains) for centre in self.shape.centres) * self._rows()
        solves = min(self._rows(), _LINEARIZER_ROUNDS + 1)
        iteration = Cost(5 * cells, calls=40)
        return iteration * (_GUESSED_ITERATIONS * solves) + Cost(cells=10 * cells)

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[Array[N]]:
        fixed_point = _FixedPoint(problem, arrays, self.options.max_iterations)
        means = self._iterate(fixed_point, numpy.array([self.shape.populations]))
        centres = {
            index: CentreSums(queue=means.queues[0, fixed_point.centres == index])
            for index in self.shape.where("fixed")
        }
        return Sums(arrays.constant(1), means.throughputs[0], centres)

    def _iterate(self, fixed_point: _FixedPoint[N], full: Indices) -> _Means[N]:
        return fixed_point.solve(full, fixed_point.even_start(full), None)

    def _rows(self) -> int:
        """How many population vectors are solved together."""
        return 1


class Linearizer(Schweitzer):
    """Linearizer: the networks with one customer less tell, three times, how the spread changes."""

    name = "linearizer"

    def _rows(self) -> int:
        return len(self.shape.populations) + 1

    def _iterate(self, fixed_point: _FixedPoint[N], full: Indices) -> _Means[N]:
        # K, and then each K - 1_r.
        populations = numpy.concatenate([full, full - numpy.eye(full.shape[1], dtype=int)])
        queues = fixed_point.even_start(populations)
        correction = None
        for _ in range(_LINEARIZER_ROUNDS):
            queues = fixed_point.solve(populations, queues, correction).queues
            correction = self._correction(fixed_point, populations, queues)
        assert correction is not None
        return fixed_point.solve(full, queues[:1], correction[:1])

    def _correction(
        self,
        fixed_point: _FixedPoint[N],
        populations: Indices,
        queues: Array[N],
    ) -> Array[N]:
        """C_ir(K) = sum_s K_s E_isr - E_irr, and then each C_ir(K - 1_t) = C_ir(K) - E_itr."""
        arrays = fixed_point.arrays
        chains = fixed_point.chains
        columns = numpy.arange(len(chains))
        shares = queues / fixed_point.sizes(populations)
        # changes[r, (i, s)] is E_isr. A chain that has lost its only customer has no share.
        changes = arrays.difference(shares[1:], shares[:1], _SPREAD)
        changes = changes * arrays.integers(populations[1:, chains].clip(max=1))
        weighted = fixed_point.centre_totals(changes * arrays.integers(populations[:1, chains]))
        at_full = arrays.difference(weighted[chains, columns], changes[chains, columns], _SPREAD)
        column_of = numpy.full((populations.shape[1], len(self.shape.centres)), -1)
        column_of[chains, fixed_point.centres] = columns
        removed = fixed_point.padded(changes)[chains, column_of[:, fixed_point.centres]]
        at_fewer = arrays.difference(at_full[None], removed, _SPREAD)
        return arrays.concatenate([at_full[None], at_fewer])
