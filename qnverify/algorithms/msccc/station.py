"""An MSCCC station inside a network: its table and its measures, with `rates` and open load."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate
from operator import add, mul
from typing import Generic

import numpy

from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.msccc.recursion import BusRecursion
from qnverify.algorithms.problem import Bus, Load, Problem
from qnverify.algorithms.series import Series
from qnverify.algorithms.sums import CentreSums
from qnverify.arithmetic.arrays import Array, N

_OPEN = -1
"""The chain that stands for all the open customers where they have to be counted."""


@dataclass(frozen=True)
class _Part(Generic[N]):
    """One term of the station's series: a plain MSCCC station, with a weight for each cell."""

    series: Series[N]
    bus: Bus[N]
    weights: Array[N] | None


class BusStation(Generic[N]):
    """The centre at `index`, over the chains of `series`.

    With rates r(1), ..., r(L) = 1, a state of n customers has the extra weight 1 / (r(1) ... r(n)), which is
    constant from n = L - 1 on. Under open load the series is therefore that constant times the plain
    station's, plus a finite correction in which the open customers are counted like a closed chain.
    """

    def __init__(self, series: Series[N], problem: Problem[N], index: int) -> None:
        self._series, self._arrays, self._index = series, series.arrays, index
        self._bus, self._centre = problem.buses[index], problem.shape.centres[index]
        one = self._arrays.integer(1)
        self._weights: list[N] = list(
            accumulate((one / r for r in problem.rates[index][:-1]), mul, initial=one)
        )

    def _weights_at(self, lattice: Lattice) -> Array[N]:
        return self._arrays.array(self._weights)[
            numpy.minimum(lattice.levels, numpy.intp(len(self._weights) - 1))
        ]

    def _counted(self, most_open: int) -> tuple[Series[N], Bus[N]]:
        def counted(load: Load[N]) -> Load[N]:
            return Load(load.demands | ({} if load.constant is None else {_OPEN: load.constant}))

        lattice = Lattice([*(length - 1 for length in self._series.lattice.box), most_open])
        bus = Bus(
            self._bus.servers, tuple(map(counted, self._bus.groups)), counted(self._bus.total)
        )
        return Series(lattice, (*self._series.chains, _OPEN), self._arrays), bus

    def _parts(self) -> Iterator[_Part[N]]:
        if len(self._weights) == 1:
            yield _Part(self._series, self._bus, None)
        elif not self._centre.is_open:
            yield _Part(self._series, self._bus, self._weights_at(self._series.lattice))
        else:
            steady = self._arrays.scalar(self._weights[-1])
            yield _Part(self._series, self._bus, steady)
            series, bus = self._counted(len(self._weights) - 2)
            excess = self._arrays.difference(
                self._weights_at(series.lattice), steady, "the early rates' weights"
            )
            yield _Part(series, bus, excess)

    def _spread(self, part_series: Series[N], table: Array[N]) -> Array[N]:
        """A table over the closed chains, repeated for each number of open customers."""
        if part_series is self._series:
            return table
        return table[self._series.lattice.to_box][
            part_series.lattice.to_levels // part_series.lattice.box[-1]
        ]

    def table(self) -> Array[N]:
        """The station's weight for each population vector, with phi never formed."""
        tables = []
        for part in self._parts():
            table = BusRecursion(part.series, part.bus, part.series.one()).product
            table = table if part.weights is None else table * part.weights
            if part.series is not self._series:
                rows = table[part.series.lattice.to_box].reshape((self._series.lattice.size, -1))
                table = self._series.from_box(self._arrays.total(rows, 1))
            tables.append(table)
        return reduce(add, tables)

    def sums(
        self,
        outside: Array[N],
        *,
        by_subtraction: bool = False,
        seeded: bool = False,
    ) -> CentreSums[Array[N]]:
        """The measures, given the constants of the rest of the network.

        With `seeded` the recursion starts from those constants, as the paper's does, and not from
        one. `by_subtraction` is for P(all servers busy).
        """
        arrays = self._arrays
        keys = class_keys(self._bus)
        busy = []
        classes = []
        for part in self._parts():
            seed, other = self._factors(part, outside, seeded=seeded)
            recursion = BusRecursion(part.series, part.bus, seed, measured=True)
            busy.append(recursion.busy_weights(other, by_subtraction=by_subtraction))
            derivatives = recursion.sensitivities(other)
            open_key = None if part.series is self._series else _OPEN
            by_class = [derivatives[m][open_key if r is None else r] for m, r in keys]
            classes.append(arrays.concatenate(by_class))
        one = arrays.integer(1)
        loads = [one if r is None else self._bus.groups[m].demands[r] for m, r in keys]
        sums = CentreSums(
            busy=reduce(add, busy),
            classes=reduce(add, classes) * arrays.array(loads),
        )
        if not self._centre.distribution:
            return sums
        if self._centre.is_open:
            return replace(sums, outside=self._own_chains(outside))
        weights = self._table_in(self._series.partner()) * outside[::-1]
        distribution = self._series.level_totals(weights, self._centre.customers)
        return replace(sums, distribution=distribution)

    def _factors(
        self,
        part: _Part[N],
        outside: Array[N],
        *,
        seeded: bool,
    ) -> tuple[Array[N], Array[N]]:
        """The table that the recursion starts from, and the one that its result is paired with."""
        if seeded and part.weights is None:
            return outside, part.series.one()
        other = self._spread(part.series, outside)
        if part.weights is not None:
            other = other * part.weights[::-1]
        return part.series.one(), other

    def _table_in(self, series: Series[N]) -> Array[N]:
        return (
            self.table()
            if series is self._series
            else BusRecursion(series, self._bus, series.one()).product
        )

    def _own_chains(self, outside: Array[N]) -> Array[N]:
        """`outside` where the chains that never come here have all their customers, flat and row-major."""
        kept = tuple(
            slice(None) if chain in self._centre.chains else -1 for chain in self._series.chains
        )
        axes = [chain for chain in self._series.chains if chain in self._centre.chains]
        order = [*(axes.index(chain) for chain in self._centre.chains), len(axes)]
        return self._series.to_box(outside)[kept].transpose(order).reshape(-1)

    def open_distribution(self, outside: Array[N], most: int) -> Array[N]:
        """The weights of 0, ..., `most` customers present, open and closed together."""
        series, bus = self._counted(most)
        table = BusRecursion(series, bus, series.one()).product * self._weights_at(series.lattice)
        return series.level_totals(table * self._spread(series, outside)[::-1], most)


def class_keys(bus: Bus[N]) -> Sequence[tuple[int, int | None]]:
    """(group, chain) for each closed class, and (group, None) for a unit of a group's open load."""
    return [
        (group, chain)
        for group, load in enumerate(bus.groups)
        for chain in (*load.demands, *[None] * (load.constant is not None))
    ]
