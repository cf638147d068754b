"""Proposition 2 on whole tables: multiply a series by an MSCCC station's, one group at a time.

With y_m = rho_m / (1 - rho_m), the states with b < B busy servers have the series A_b, the b-th elementary
symmetric function of the y_m, and the station has sum_{b<B} (B - b) A_b / (B - rho). In the paper's names,
A_b after m groups is Q_{b,m+1}, and y_m A_{b-1} is R_{b,m}.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Generic

from qnverify.algorithms.problem import Bus, Load
from qnverify.algorithms.series import Series
from qnverify.arithmetic.arrays import Array, N


class BusRecursion(Generic[N]):
    """`product` is `seed` times the station's series. With `measured`, what the measures need is kept."""

    def __init__(
        self, series: Series[N], bus: Bus[N], seed: Array[N], *, measured: bool = False
    ) -> None:
        self._series, self._bus = series, bus
        self.by_busy = [seed]
        """A_b times the seed."""
        self._before_group: list[list[Array[N]]] = []
        """For each group m, A_b / (1 - rho_m) over the groups before it."""
        for load in bus.groups:
            # (ii): R_{b,m} = rho_m (R_{b,m} + Q_{b-1,m}), so R_{b,m} = rho_m Q_{b-1,m} / (1 - rho_m).
            filtered = [series.over(table, 1, load) for table in self.by_busy[: bus.servers - 1]]
            # (iii): Q_{b,m+1} = Q_{b,m} + R_{b,m}.
            self.by_busy = _raised(self.by_busy, [series.times(table, load) for table in filtered])
            if measured:
                self._before_group.append(filtered)
        self.product = series.over(self._idle_weighted(self.by_busy, 0), bus.servers, bus.total)

    def _idle_weighted(self, tables: Sequence[Array[N]], first: int) -> Array[N]:
        """sum_b (B - b) tables[b - first]."""
        constant = self._series.arrays.constant
        return reduce(
            add, (table * constant(self._bus.servers - b) for b, table in enumerate(tables, first))
        )

    def busy_weights(self, other: Array[N], *, by_subtraction: bool) -> Array[N]:
        """The weight of 0, ..., B busy servers in the product with `other`."""
        series, arrays, servers = self._series, self._series.arrays, self._bus.servers
        weights = [series.pair(table, other) for table in self.by_busy]
        if by_subtraction:
            # Proposition 4: Little's law gives the mean number of busy servers.
            mean = series.pair(series.times(self.product, self._bus.total), other)
            below = reduce(add, (weight * arrays.constant(b) for b, weight in enumerate(weights)))
            full = arrays.difference(mean, below, "P(all servers busy) by proposition 4")
            return arrays.concatenate([*weights, full / arrays.constant(servers)])
        return arrays.concatenate([*weights, series.pair(self._all_busy(), other)])

    def _all_busy(self) -> Array[N]:
        """C_{B-1} / (B - rho), where C_b <- C_b + rho_m A_b + y_m C_{b-1}. Nothing is subtracted."""
        series, servers = self._series, self._bus.servers
        by_busy, entering = self.by_busy[:1], list[Array[N]]()
        for load, filtered in zip(self._bus.groups, self._before_group, strict=True):
            sources = _raised(
                by_busy, [series.over(table, 1, load) for table in entering[: servers - 1]]
            )
            gains = [series.times(table, load) for table in sources]
            entering = [old + gain for old, gain in zip(entering, gains, strict=False)] + gains[
                len(entering) :
            ]
            by_busy = _raised(by_busy, [series.times(table, load) for table in filtered])
        return series.over(entering[servers - 1], servers, self._bus.total)

    def sensitivities(self, other: Array[N]) -> list[dict[int | None, Array[N]]]:
        """For each group, the derivative of the paired weight by rho_mr, and by its open load under `None`.

        A class's mean number is rho_mr times this. One reverse pass gives every group.
        """
        series, partner, bus = self._series, self._series.partner(), self._bus
        other = partner.over(other, bus.servers, bus.total)
        shared = self._derivatives(self.product, other, bus.total)
        # after[b] sums (B - b - 1 - j) A_j over the groups after m, for b busy groups before it.
        after = [other * series.arrays.constant(bus.servers - b) for b in range(1, bus.servers)]
        result = []
        for load, before in zip(reversed(bus.groups), reversed(self._before_group), strict=True):
            filtered = [partner.over(table, 1, load) for table in after[: len(before)]]
            parts = [self._derivatives(*pair, load) for pair in zip(before, filtered, strict=True)]
            keys = [*load.demands, *[None] * (load.constant is not None)]
            result.append(
                {key: reduce(add, (part[key] for part in parts), shared[key]) for key in keys}
            )
            gains = [partner.times(table, load) for table in filtered[1:]]
            after = [old + gain for old, gain in zip(after, gains, strict=False)] + after[
                len(gains) :
            ]
        return result[::-1]

    def _derivatives(
        self, table: Array[N], other: Array[N], load: Load[N]
    ) -> dict[int | None, Array[N]]:
        derivatives: dict[int | None, Array[N]] = {}
        if load.demands:
            pairs = self._series.pairs_before(table, other, list(load.demands))
            derivatives |= {chain: pairs[at : at + 1] for at, chain in enumerate(load.demands)}
        if load.constant is not None:
            derivatives[None] = self._series.pair(table, other)
        return derivatives

    def last_group(self, *, by_chain: bool) -> list[Array[N]]:
        """The series of the last group's mean numbers, by proposition 2 (i) and (iv) as published.

        Without `by_chain` it is the simpler version, (i bis) and (ii bis): one series for the whole group.
        """
        series, bus, load = self._series, self._bus, self._bus.groups[-1]
        # NA_b + R_{b,M} + Q_{b-1,M} = Q_{b-1,M} / (1 - rho_M)^2.
        sources = [series.over(table, 1, load) for table in self._before_group[-1]]
        drive = self._idle_weighted(sources, 1) + self.product if sources else self.product
        loads = (
            [Load({chain: demand}) for chain, demand in load.demands.items()]
            if by_chain
            else [load]
        )
        return [series.over(series.times(drive, part), bus.servers, bus.total) for part in loads]


def _raised(tables: Sequence[Array[N]], gains: Sequence[Array[N]]) -> list[Array[N]]:
    """tables[b] + gains[b - 1]: a group's gain has one more busy server."""
    summed = [table + gain for table, gain in zip(tables[1:], gains, strict=False)]
    return [tables[0], *summed, *tables[1 + len(summed) :], *gains[len(summed) :]]
