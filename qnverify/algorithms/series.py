"""Tables over a lattice, as truncated power series in one variable z_r for each chain."""

from collections.abc import Sequence
from itertools import pairwise

import numpy

from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.open_load import spare_capacity
from qnverify.algorithms.problem import Demands, Load, divided
from qnverify.arithmetic.base import Arithmetic, Array, Indices


class Series:
    """The operations on tables whose axes are `chains`.

    With `throughputs` X(1), ..., X(K) of a single chain, cell k holds its coefficient over G(k), so that no
    constant is ever formed. Multiplying by z then also multiplies cell k by X(k) = G(k - 1) / G(k).
    """

    def __init__(
        self, lattice: Lattice, chains: Sequence[int], arithmetic: Arithmetic, throughputs: Array | None = None
    ) -> None:
        self.lattice, self.chains, self.arithmetic = lattice, tuple(chains), arithmetic
        self.throughputs = throughputs
        self.axes = {chain: axis for axis, chain in enumerate(chains)}

    def partner(self) -> "Series":
        """Where the other factor of a `pair` is computed: its cell j is scaled by G(K - j) / G(K)."""
        if self.throughputs is None:
            return self
        return Series(self.lattice, self.chains, self.arithmetic, self.throughputs[::-1])

    def one(self) -> Array:
        arithmetic = self.arithmetic
        return arithmetic.concatenate([arithmetic.constant(1), arithmetic.constant(0, self.lattice.size - 1)])

    def station(self, demands: Demands, rates: Array | None) -> Array:
        """A station's weights, by f(k) = sum_r D_r f(k - 1_r) / mu(|k|)."""
        return self._sweep(self.arithmetic.constant(1), demands, rates) if demands else self.one()

    def feedback(self, table: Array, demands: Demands) -> Array:
        """Convolve `table` with a fixed-rate queue by feedback filtering (Lam and Lien, eq. 6).

        Costs one multiplication per chain and cell, and never subtracts.
        """
        return self._sweep(table, demands, None) if demands else table

    def shift(self, table: Array, demands: Demands) -> Array:
        """Multiply by sum_r D_r z_r."""
        terms = [(self._previous(chain), self.arithmetic.scalar(demand)) for chain, demand in demands.items()]
        return self._rescaled(self.arithmetic.combine(self._padded(table), terms))

    def times(self, table: Array, load: Load) -> Array:
        """Multiply by rho(z)."""
        if load.constant is None:
            return self.shift(table, load.demands)
        steady = table * self.arithmetic.scalar(load.constant)
        return steady + self.shift(table, load.demands) if load.demands else steady

    def over(self, table: Array, capacity: int, load: Load) -> Array:
        """Divide by capacity - rho(z), which is a feedback filter."""
        if capacity == 1 and load.constant is None:
            return self.feedback(table, load.demands)
        spare = self.arithmetic.integer(capacity)
        if load.constant is not None:
            spare = spare_capacity(spare, load.constant, self.arithmetic)
        return self.feedback(table / self.arithmetic.scalar(spare), divided(load.demands, spare))

    def convolve(self, left: Array, right: Array) -> Array:
        """The product of two series, term by term (Lam and Lien, eq. 4)."""
        boxes = [self.to_box(table).reshape((*self.lattice.box, 1, 1)) for table in (left, right)]
        return self.from_box(self.arithmetic.convolve(*boxes))

    def pair(self, table: Array, other: Array) -> Array:
        """The coefficient of z^K in the product of `table` and a table of the `partner`."""
        return self.arithmetic.total(table * other[::-1])

    def pairs_before(self, table: Array, other: Array, chains: Sequence[int]) -> Array:
        """The coefficient of z^(K - 1_r) in that product, for each of `chains`."""
        padded = self._padded(table)
        sums = [self.pair(self._rescaled(padded[self._previous(chain)]), other) for chain in chains]
        return self.arithmetic.concatenate(sums)

    def before_last(self, table: Array, chains: Sequence[int]) -> Array:
        """The coefficient of z^(K - 1_r), for each of `chains`."""
        values = table[numpy.array([self._previous(chain)[-1] for chain in chains], numpy.intp)]
        return values if self.throughputs is None else values * self.throughputs[-1:]

    def level_totals(self, table: Array, most: int) -> Array:
        """The sums over |k| = 0, 1, ..., most."""
        if len(self.chains) == 1:
            return table[: most + 1]
        bounds = pairwise(self.lattice.offsets[: most + 2])
        return self.arithmetic.concatenate([self.arithmetic.total(table[start:end]) for start, end in bounds])

    def to_box(self, table: Array) -> Array:
        """With one axis for each chain, and a last one of length one so that it is never a bare number."""
        return table[self.lattice.to_box].reshape((*self.lattice.box, 1))

    def from_box(self, box: Array) -> Array:
        return box.reshape(-1)[self.lattice.to_levels]

    def _previous(self, chain: int) -> Indices:
        previous: Indices = self.lattice.previous[self.axes[chain]]
        return previous

    def _padded(self, table: Array) -> Array:
        return self.arithmetic.concatenate([table, self.arithmetic.constant(0)])

    def _rescaled(self, shifted: Array) -> Array:
        if self.throughputs is None:
            return shifted
        return self.arithmetic.concatenate([shifted[:1], shifted[1:] * self.throughputs])

    def _sweep(self, seed: Array, demands: Demands, rates: Array | None) -> Array:
        axes, previous = [self.axes[chain] for chain in demands], self.lattice.previous
        return self.arithmetic.sweep(
            seed,
            previous if axes == list(range(len(previous))) else previous[axes],
            self.arithmetic.array(list(demands.values())),
            self.lattice.offsets,
            self.throughputs,
            rates,
        )
