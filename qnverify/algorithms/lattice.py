"""The population vectors 0 <= k <= K, ordered by their number of customers."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy

from qnverify.arithmetic.arrays import Array, Indices, N


class Lattice:
    """Each level, the vectors of one total, is a slice. Reversing a table turns k into K - k."""

    def __init__(self, populations: Sequence[int]) -> None:
        self.box = tuple(population + 1 for population in populations)
        self.size, self.customers = math.prod(self.box), sum(populations)
        totals = numpy.zeros(1, numpy.min_scalar_type(self.customers))
        for length in self.box:
            totals = (totals[:, None] + numpy.arange(length, dtype=totals.dtype)).ravel()
        index_type: Any = numpy.int32 if self.size < 2**31 else numpy.int64
        self.to_levels: Indices = numpy.argsort(totals, kind="stable").astype(index_type)
        """Indexes a flat row-major table into the order by level; `to_box` does the opposite."""
        self.to_box = numpy.empty_like(self.to_levels)
        self.to_box[self.to_levels] = numpy.arange(self.size, dtype=index_type)
        self.levels = totals[self.to_levels]
        self.offsets: list[int] = [0, *numpy.bincount(totals).cumsum().tolist()]

    def counts(self, axis: int) -> Indices:
        """k_r in each cell."""
        counts: Indices = self.to_levels // math.prod(self.box[axis + 1 :]) % self.box[axis]
        return counts

    @cached_property
    def previous(self) -> Indices:
        """A row for each chain r, with the cell of k - 1_r, or -1 where k_r is zero."""
        cells, result = (
            self.to_box.reshape(self.box),
            numpy.empty((len(self.box), self.size), self.to_box.dtype),
        )
        for axis in range(len(self.box)):
            before = numpy.roll(cells, 1, axis)
            before[(slice(None),) * axis + (0,)] = -1
            result[axis] = before.ravel()[self.to_levels]
        return result

    def each_level(self) -> Iterator["Cells"]:
        """From one customer to all of them."""
        counts = numpy.stack([self.counts(axis) for axis in range(len(self.box))], axis=1)
        added = numpy.repeat(range(len(self.box)), [length - 1 for length in self.box]).tolist()
        for present in range(1, self.customers + 1):
            rows = slice(*self.offsets[present : present + 2])
            parents = numpy.maximum(self.previous.T[rows] - self.offsets[present - 1], 0)
            yield Cells(present, counts[rows, :, None], parents, added[present - 1])


class Cells(NamedTuple):
    """One level of a lattice. Both arrays have a row for each population vector k, and a column for each chain r."""

    customers: int
    counts: Indices
    parents: Indices
    """The row of k - 1_r in the level before. A chain with no customer is lent any row."""
    last_added: int
    """The last row is the last row of the level before, with one more customer of this chain."""

    def without_each_chain(self, table: Array[N]) -> Array[N]:
        """From a table of the level before, its row k - 1_r for each k and r."""
        return table[self.parents]
