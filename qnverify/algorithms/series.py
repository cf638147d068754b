"""Tables over a lattice, as truncated power series in one variable z_r for each chain."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Generic

import numpy

from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.problem import Demands, Load, divided, spare_capacity
from qnverify.arithmetic.arrays import Array, Arrays, Indices, N


class Series(Generic[N]):
    """The arithmetic of series over `chains`, whose tables have the coefficient of z^k in cell k.

    With `throughputs` X(1), ..., X(K) of a single chain, cell k holds its coefficient over G(k), so
    that no constant is ever formed. Multiplying by z then also multiplies cell k by
    X(k) = G(k - 1) / G(k).
    """

    def __init__(
        self,
        lattice: Lattice,
        chains: Sequence[int],
        arrays: Arrays[N],
        throughputs: Array[N] | None = None,
    ) -> None:
        self.lattice = lattice
        self.chains = tuple(chains)
        self.arrays = arrays
        self.throughputs = throughputs
        self.axes = {chain: axis for axis, chain in enumerate(chains)}

    def partner(self) -> "Series[N]":
        """The arithmetic for the second factor of a `pair`.

        With throughputs, that factor's cell j is scaled by G(K - j) / G(K).
        """
        if self.throughputs is None:
            return self
        return Series(self.lattice, self.chains, self.arrays, self.throughputs[::-1])

    def one(self) -> Array[N]:
        """The series 1, which is the constants of a network with no station."""
        arrays = self.arrays
        return arrays.concatenate([arrays.constant(1), arrays.constant(0, self.lattice.size - 1)])

    def recur(
        self,
        start: Array[N] | None,
        demands: Demands[N],
        rates: Array[N] | None = None,
    ) -> Array[N]:
        """The table y with y(k) = start(k) + sum_r D_r y(k - 1_r) / mu(|k|).

        Without `start` that is the series 1, and without `rates` every mu is one.
        """
        if not demands:
            return self.one() if start is None else start
        axes = [self.axes[chain] for chain in demands]
        previous = self.lattice.previous
        if axes != list(range(len(previous))):
            # Picking rows copies them, so it is done only where it changes something.
            previous = previous[axes]
        seed = self.arrays.constant(1) if start is None else start
        coefficients = self.arrays.array(list(demands.values()))
        offsets = self.lattice.offsets
        return self.arrays.sweep(seed, previous, coefficients, offsets, self.throughputs, rates)

    def shift(self, table: Array[N], demands: Demands[N]) -> Array[N]:
        """Multiply by sum_r D_r z_r."""
        arrays = self.arrays
        terms = [(self._previous(chain), arrays.scalar(demands[chain])) for chain in demands]
        return self._rescaled(arrays.combine(self._padded(table), terms))

    def times(self, table: Array[N], load: Load[N]) -> Array[N]:
        """Multiply by rho(z)."""
        if load.constant is None:
            return self.shift(table, load.demands)
        steady = table * self.arrays.scalar(load.constant)
        if not load.demands:
            return steady
        return steady + self.shift(table, load.demands)

    def over(self, table: Array[N], capacity: int, load: Load[N]) -> Array[N]:
        """Divide by capacity - rho(z), which is a feedback filter."""
        if capacity == 1 and load.constant is None:
            return self.recur(table, load.demands)
        spare = self.arrays.integer(capacity)
        if load.constant is not None:
            spare = spare_capacity(spare, load.constant, self.arrays)
        return self.recur(table / self.arrays.scalar(spare), divided(load.demands, spare))

    def convolve(self, left: Array[N], right: Array[N]) -> Array[N]:
        """The product of two series, term by term (Lam and Lien, eq. 4)."""
        # `Arrays.convolve` takes series of matrices, which here are one by one.
        shape = (*self.lattice.box, 1, 1)
        left_box = self.to_box(left).reshape(shape)
        right_box = self.to_box(right).reshape(shape)
        return self.from_box(self.arrays.convolve(left_box, right_box))

    def pair(self, table: Array[N], other: Array[N]) -> Array[N]:
        """The coefficient of z^K in the product of `table` and a table of the `partner`."""
        return self.arrays.total(table * other[::-1])

    def pairs_before(self, table: Array[N], other: Array[N], chains: Sequence[int]) -> Array[N]:
        """The coefficient of z^(K - 1_r) in that product, for each of `chains`."""
        padded = self._padded(table)
        sums = [self.pair(self._rescaled(padded[self._previous(chain)]), other) for chain in chains]
        return self.arrays.concatenate(sums)

    def last(self, table: Array[N]) -> Array[N]:
        """The coefficient of z^K, apart from its table, which can then be freed."""
        return table[numpy.array([-1])]

    def before_last(self, table: Array[N], chains: Sequence[int]) -> Array[N]:
        """The coefficient of z^(K - 1_r), for each of `chains`."""
        cells = [self._previous(chain)[-1] for chain in chains]
        values = table[numpy.array(cells, numpy.intp)]
        if self.throughputs is None:
            return values
        return values * self.throughputs[-1:]

    def level_totals(self, table: Array[N], most: int) -> Array[N]:
        """The sums over |k| = 0, 1, ..., most."""
        if len(self.chains) == 1:
            return table[: most + 1]
        bounds = pairwise(self.lattice.offsets[: most + 2])
        totals = [self.arrays.total(table[start:end]) for start, end in bounds]
        return self.arrays.concatenate(totals)

    def to_box(self, table: Array[N]) -> Array[N]:
        """The table with an axis for each chain.

        A last axis of length one keeps any index from picking out a bare number.
        """
        return table[self.lattice.to_box].reshape((*self.lattice.box, 1))

    def from_box(self, box: Array[N]) -> Array[N]:
        """The flat table, ordered by level, of an array in row-major order."""
        return box.reshape(-1)[self.lattice.to_levels]

    def _previous(self, chain: int) -> Indices:
        """The cell of k - 1_r for each k, or -1 where k_r is zero."""
        previous: Indices = self.lattice.previous[self.axes[chain]]
        return previous

    def _padded(self, table: Array[N]) -> Array[N]:
        """The table with a last cell of zero, which the index -1 finds."""
        return self.arrays.concatenate([table, self.arrays.constant(0)])

    def _rescaled(self, shifted: Array[N]) -> Array[N]:
        """A table that was multiplied by z, with cell k times X(k) if there are throughputs."""
        if self.throughputs is None:
            return shifted
        return self.arrays.concatenate([shifted[:1], shifted[1:] * self.throughputs])
