"""Proposition 2 on whole tables: multiply a series by an MSCCC station's, one group at a time.

There are B servers. Group m has the load rho_m(z), and rho is the sum of the loads. With
y_m = rho_m / (1 - rho_m), start from A_0 = 1 and all else 0, and take each group in turn:

    A_b <- A_b + y_m A_{b-1}
    C_b <- C_b + rho_m A_b + y_m C_{b-1}        (old values on the right)

In the end the series are

    A_b                                 of the states with b < B busy servers
    C_{B-1} / (B - rho)                 of those with all B busy
    sum_{b<B} (B - b) A_b / (B - rho)   of the whole station

In the paper's names, A_b after m groups is Q_{b,m+1}, and y_m A_{b-1} is R_{b,m}.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Generic, TypeAlias

from qnverify.algorithms.problem import Bus, Load
from qnverify.algorithms.series import Series
from qnverify.arithmetic.arrays import Array, N

Derivatives: TypeAlias = dict[int | None, Array[N]]
"""By a load's term for each closed chain, and under `None` by its open load."""


class BusRecursion(Generic[N]):
    """One pass over a station's groups, from the series `seed`.

    With `measured`, it keeps the tables that the measures need.

    Attributes
    ----------
    by_busy
        The seed times each A_b.
    product
        The seed times the whole station's series.
    """

    def __init__(
        self,
        series: Series[N],
        bus: Bus[N],
        seed: Array[N],
        *,
        measured: bool = False,
    ) -> None:
        self._series = series
        self._bus = bus
        self.by_busy = [seed]
        self._before_group: list[list[Array[N]]] = []
        """For each group m, A_b / (1 - rho_m) over the groups before it."""
        for load in bus.groups:
            # (ii): R_{b,m} = rho_m (R_{b,m} + Q_{b-1,m}) = rho_m Q_{b-1,m} / (1 - rho_m).
            filtered = [series.over(table, 1, load) for table in self.by_busy[: bus.servers - 1]]
            # (iii): Q_{b,m+1} = Q_{b,m} + R_{b,m}.
            self.by_busy = _raised(self.by_busy, [series.times(table, load) for table in filtered])
            if measured:
                self._before_group.append(filtered)
        self.product = series.over(self._idle_weighted(self.by_busy, 0), bus.servers, bus.total)

    def _idle_weighted(self, tables: Sequence[Array[N]], first: int) -> Array[N]:
        """sum_b (B - b) tables[b - first]."""
        arrays = self._series.arrays
        servers = self._bus.servers
        terms = (table * arrays.constant(servers - b) for b, table in enumerate(tables, first))
        return reduce(add, terms)

    def busy_weights(self, other: Array[N], *, by_subtraction: bool) -> Array[N]:
        """The weight of 0, ..., B busy servers in the product with `other`."""
        series = self._series
        weights = [series.pair(table, other) for table in self.by_busy]
        if by_subtraction:
            full = self._all_busy_by_subtraction(weights, other)
        else:
            full = series.pair(self._all_busy(), other)
        return series.arrays.concatenate([*weights, full])

    def _all_busy_by_subtraction(self, weights: Sequence[Array[N]], other: Array[N]) -> Array[N]:
        """Proposition 4: B P_B = (the mean number of busy servers) - sum_{b<B} b P_b."""
        series = self._series
        arrays = series.arrays
        # Little's law gives the mean.
        mean = series.pair(series.times(self.product, self._bus.total), other)
        below = reduce(add, (weight * arrays.constant(b) for b, weight in enumerate(weights)))
        rest = arrays.difference(mean, below, "P(all servers busy) by proposition 4")
        return rest / arrays.constant(self._bus.servers)

    def _all_busy(self) -> Array[N]:
        """C_{B-1} / (B - rho), the series of the states with B busy servers, by additions alone."""
        series = self._series
        servers = self._bus.servers
        by_busy = self.by_busy[:1]  # A_b
        entering: list[Array[N]] = []  # C_b
        for load, filtered in zip(self._bus.groups, self._before_group, strict=True):
            # C_b <- C_b + rho_m (A_b + C_{b-1} / (1 - rho_m)).
            sources = [series.over(table, 1, load) for table in entering[: servers - 1]]
            sources = _raised(by_busy, sources)
            gains = [series.times(table, load) for table in sources]
            entering = _added(entering, gains)
            # A_b <- A_b + y_m A_{b-1}.
            by_busy = _raised(by_busy, [series.times(table, load) for table in filtered])
        return series.over(entering[servers - 1], servers, self._bus.total)

    def sensitivities(self, other: Array[N]) -> list[Derivatives[N]]:
        """For each group m, the derivatives by rho_mr of `product` paired with `other`.

        A class's mean number is rho_mr times its derivative. One reverse pass gives every group.
        """
        partner = self._series.partner()
        bus = self._bus
        other = partner.over(other, bus.servers, bus.total)
        # Each rho_mr is in the divisor B - rho, which gives a term that all the groups share.
        shared = self._derivatives(self.product, other, bus.total)
        # after[b] sums (B - b - 1 - j) A_j over the groups after m, for b busy groups before it.
        after = [other * partner.arrays.constant(bus.servers - b) for b in range(1, bus.servers)]
        result = []
        for load, before in zip(reversed(bus.groups), reversed(self._before_group), strict=True):
            # The derivative of y_m is 1 / (1 - rho_m)^2, of which each side has one factor.
            filtered = [partner.over(table, 1, load) for table in after[: len(before)]]
            parts = [
                self._derivatives(earlier, later, load)
                for earlier, later in zip(before, filtered, strict=True)
            ]
            derivatives: Derivatives[N] = {}
            for key in load_keys(load):
                derivatives[key] = reduce(add, (part[key] for part in parts), shared[key])
            result.append(derivatives)
            gains = [partner.times(table, load) for table in filtered[1:]]
            after = _added(after, gains)
        return result[::-1]

    def _derivatives(self, table: Array[N], other: Array[N], load: Load[N]) -> Derivatives[N]:
        """The derivatives of rho(z) times `table`, paired with `other`, by each term of rho."""
        derivatives: Derivatives[N] = {}
        if load.demands:
            pairs = self._series.pairs_before(table, other, list(load.demands))
            for position, chain in enumerate(load.demands):
                derivatives[chain] = pairs[position : position + 1]
        if load.constant is not None:
            derivatives[None] = self._series.pair(table, other)
        return derivatives

    def last_group(self, *, by_chain: bool) -> list[Array[N]]:
        """The series of the last group's mean numbers, by proposition 2 (i) and (iv) as published.

        Without `by_chain` it is the simpler version, (i bis) and (ii bis), which has one series for
        the whole group.
        """
        series = self._series
        bus = self._bus
        load = bus.groups[-1]
        # NA_b + R_{b,M} + Q_{b-1,M} = Q_{b-1,M} / (1 - rho_M)^2.
        sources = [series.over(table, 1, load) for table in self._before_group[-1]]
        drive = self.product
        if sources:
            drive = self._idle_weighted(sources, 1) + drive
        parts = [load]
        if by_chain:
            parts = [Load({chain: demand}) for chain, demand in load.demands.items()]
        return [series.over(series.times(drive, part), bus.servers, bus.total) for part in parts]


def load_keys(load: Load[N]) -> list[int | None]:
    """The closed chains of a load, and then `None` if it has open load."""
    if load.constant is None:
        return [*load.demands]
    return [*load.demands, None]


def _added(tables: Sequence[Array[N]], gains: Sequence[Array[N]]) -> list[Array[N]]:
    """tables[b] + gains[b] for each b. What the shorter list lacks is zero."""
    summed = [table + gain for table, gain in zip(tables, gains, strict=False)]
    return [*summed, *tables[len(summed) :], *gains[len(summed) :]]


def _raised(tables: Sequence[Array[N]], gains: Sequence[Array[N]]) -> list[Array[N]]:
    """tables[b] + gains[b - 1] for each b: a group's gain has one more busy server."""
    return [tables[0], *_added(tables[1:], gains)]
