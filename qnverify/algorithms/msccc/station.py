"""An MSCCC station inside a network: its table and its measures, with `rates` and open load.

With rates r(1), ..., r(L) = 1, a state of n customers has the extra weight

    w(n) = 1 / (r(1) ... r(n)),

which is constant from n = L - 1 on. Under open load the series is therefore that constant times the
plain station's, plus a finite correction in which the open customers are counted like a closed
chain.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Generic

import numpy

from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.msccc.recursion import BusRecursion, load_keys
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
    """The MSCCC station that is the problem's centre `index`, over the chains of `series`."""

    def __init__(self, series: Series[N], problem: Problem[N], index: int) -> None:
        self._series = series
        self._arrays = series.arrays
        self._bus = problem.buses[index]
        self._centre = problem.shape.centres[index]
        one = self._arrays.integer(1)
        self._weights = [one]
        """w(0), ..., w(L - 1)."""
        for rate in problem.rates[index][:-1]:
            self._weights.append(self._weights[-1] * (one / rate))

    def table(self) -> Array[N]:
        """The station's weight for each population vector, with phi never formed."""
        tables = []
        for part in self._parts():
            table = BusRecursion(part.series, part.bus, part.series.one()).product
            if part.weights is not None:
                table = table * part.weights
            if part.series is not self._series:
                # Sum over the number of open customers, which is the last axis.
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
        busy = []
        classes = []
        for part in self._parts():
            seed, other = self._factors(part, outside, seeded=seeded)
            recursion = BusRecursion(part.series, part.bus, seed, measured=True)
            busy.append(recursion.busy_weights(other, by_subtraction=by_subtraction))
            classes.append(self._class_derivatives(part, recursion, other))
        # The mean number of class (m, r) is rho_mr dG/d(rho_mr) / G.
        loads = self._class_loads()
        sums = CentreSums(busy=reduce(add, busy), classes=reduce(add, classes) * loads)
        if not self._centre.distribution:
            return sums
        if self._centre.is_open:
            return replace(sums, outside=self._own_chains(outside))
        weights = self._table_in(self._series.partner()) * outside[::-1]
        distribution = self._series.level_totals(weights, self._centre.customers)
        return replace(sums, distribution=distribution)

    def open_distribution(self, outside: Array[N], most: int) -> Array[N]:
        """The weights of 0, ..., `most` customers present, open and closed together."""
        series, bus = self._counted(most)
        table = BusRecursion(series, bus, series.one()).product * self._weights_at(series.lattice)
        return series.level_totals(table * self._spread(series, outside)[::-1], most)

    def _parts(self) -> Iterator[_Part[N]]:
        """The terms of the station's series: one, or two if there is a correction."""
        if len(self._weights) == 1:
            yield _Part(self._series, self._bus, None)
        elif not self._centre.is_open:
            yield _Part(self._series, self._bus, self._weights_at(self._series.lattice))
        else:
            steady = self._arrays.scalar(self._weights[-1])
            yield _Part(self._series, self._bus, steady)
            # The correction has the weights w(n) - w(L - 1), which are zero beyond n = L - 2.
            series, bus = self._counted(len(self._weights) - 2)
            weights = self._weights_at(series.lattice)
            weights = self._arrays.difference(weights, steady, "the early rates' weights")
            yield _Part(series, bus, weights)

    def _weights_at(self, lattice: Lattice) -> Array[N]:
        """w(|k|) in each cell."""
        steady_from = numpy.intp(len(self._weights) - 1)
        return self._arrays.array(self._weights)[numpy.minimum(lattice.levels, steady_from)]

    def _counted(self, most_open: int) -> tuple[Series[N], Bus[N]]:
        """The series and the station in which up to `most_open` open customers are a last chain."""
        populations = [length - 1 for length in self._series.lattice.box]
        lattice = Lattice([*populations, most_open])
        groups = tuple(_with_open_chain(load) for load in self._bus.groups)
        bus = Bus(self._bus.servers, groups, _with_open_chain(self._bus.total))
        return Series(lattice, (*self._series.chains, _OPEN), self._arrays), bus

    def _spread(self, part_series: Series[N], table: Array[N]) -> Array[N]:
        """A table over the closed chains, repeated for each number of open customers."""
        if part_series is self._series:
            return table
        counted = part_series.lattice
        closed_cells = counted.to_levels // counted.box[-1]
        return table[self._series.lattice.to_box][closed_cells]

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

    def _class_derivatives(
        self,
        part: _Part[N],
        recursion: BusRecursion[N],
        other: Array[N],
    ) -> Array[N]:
        """The part's share of dG/d(rho_mr), for each entry of `class_keys`."""
        derivatives = recursion.sensitivities(other)
        open_key = None if part.series is self._series else _OPEN
        by_class = []
        for group, chain in class_keys(self._bus):
            key = open_key if chain is None else chain
            by_class.append(derivatives[group][key])
        return self._arrays.concatenate(by_class)

    def _class_loads(self) -> Array[N]:
        """rho_mr for each entry of `class_keys`, with one for a unit of open load."""
        one = self._arrays.integer(1)
        loads = []
        for group, chain in class_keys(self._bus):
            loads.append(one if chain is None else self._bus.groups[group].demands[chain])
        return self._arrays.array(loads)

    def _table_in(self, series: Series[N]) -> Array[N]:
        """The station's table in its own series, or in that series' partner."""
        if series is self._series:
            return self.table()
        # A partner differs only with throughputs, and then the station is plain.
        return BusRecursion(series, self._bus, series.one()).product

    def _own_chains(self, outside: Array[N]) -> Array[N]:
        """The cells of `outside` in which the chains that never come here have all their customers.

        They are flat and row-major, over the station's own chains.
        """
        own = self._centre.chains
        kept = tuple(slice(None) if chain in own else -1 for chain in self._series.chains)
        axes = [chain for chain in self._series.chains if chain in own]
        order = [axes.index(chain) for chain in own]
        return self._series.to_box(outside)[kept].transpose([*order, len(axes)]).reshape(-1)


def class_keys(bus: Bus[N]) -> Sequence[tuple[int, int | None]]:
    """(group, chain) for each closed class, and (group, None) for a unit of a group's open load."""
    return [(group, key) for group, load in enumerate(bus.groups) for key in load_keys(load)]


def _with_open_chain(load: Load[N]) -> Load[N]:
    """The load with its open part, if any, as the demand of the chain `_OPEN`."""
    if load.constant is None:
        return load
    return Load({**load.demands, _OPEN: load.constant})
