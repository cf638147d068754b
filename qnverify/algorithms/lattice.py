"""The population vectors 0 <= k <= K, ordered by their number of customers."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy

from qnverify.arithmetic.arrays import Array, Indices, N


class Lattice:
    """The layout of a flat table that has a cell for each population vector k <= K.

    A level is the vectors with one total |k|. The cells go level by level, so each level is a
    slice, and reversing a table turns k into K - k.

    Attributes
    ----------
    box
        K_r + 1 for each chain r: the shape of the same table with an axis for each chain.
    to_levels, to_box
        Indices that take a flat row-major table into the order by level, and back.
    levels
        |k| in each cell.
    offsets
        Where each level begins, and then where the last one ends.
    """

    def __init__(self, populations: Sequence[int]) -> None:
        self.box = tuple(population + 1 for population in populations)
        self.size = math.prod(self.box)
        self.customers = sum(populations)
        # |k| for each vector in row-major order, one chain at a time.
        totals = numpy.zeros(1, numpy.min_scalar_type(self.customers))
        for length in self.box:
            totals = (totals[:, None] + numpy.arange(length, dtype=totals.dtype)).ravel()
        index_type: Any = numpy.int32 if self.size < 2**31 else numpy.int64
        self.to_levels: Indices = numpy.argsort(totals, kind="stable").astype(index_type)
        self.to_box = numpy.empty_like(self.to_levels)
        self.to_box[self.to_levels] = numpy.arange(self.size, dtype=index_type)
        self.levels = totals[self.to_levels]
        self.offsets: list[int] = [0, *numpy.bincount(totals).cumsum().tolist()]

    def counts(self, axis: int) -> Indices:
        """k_r in each cell, for the chain r of this axis."""
        stride = math.prod(self.box[axis + 1 :])
        counts: Indices = self.to_levels // stride % self.box[axis]
        return counts

    @cached_property
    def previous(self) -> Indices:
        """A row for each chain r, with the cell of k - 1_r, or -1 where k_r is zero."""
        cells = self.to_box.reshape(self.box)
        result = numpy.empty((len(self.box), self.size), self.to_box.dtype)
        for axis in range(len(self.box)):
            before = numpy.roll(cells, 1, axis)
            without_customers = (slice(None),) * axis + (0,)
            before[without_customers] = -1
            result[axis] = before.ravel()[self.to_levels]
        return result

    def each_level(self) -> Iterator["Cells"]:
        """The levels in turn, from one customer to all of them."""
        axes = range(len(self.box))
        counts = numpy.stack([self.counts(axis) for axis in axes], axis=1)
        # The levels' last cells fill the first chain, then the second, and so on.
        added = numpy.repeat(axes, [length - 1 for length in self.box]).tolist()
        for present in range(1, self.customers + 1):
            rows = slice(self.offsets[present], self.offsets[present + 1])
            parents = numpy.maximum(self.previous.T[rows] - self.offsets[present - 1], 0)
            yield Cells(
                customers=present,
                counts=counts[rows, :, None],
                parents=parents,
                last_added=added[present - 1],
            )


class Cells(NamedTuple):
    """One level of a lattice. Its arrays have a row for each k, and a column for each chain r.

    Attributes
    ----------
    customers
        |k|.
    counts
        k_r, with a last axis of length one.
    parents
        The row of k - 1_r in the level before. A chain with no customer is lent any row.
    last_added
        The chain by whose one customer the last row differs from that of the level before.
    """

    customers: int
    counts: Indices
    parents: Indices
    last_added: int

    def without_each_chain(self, table: Array[N]) -> Array[N]:
        """From a table of the level before, its row k - 1_r for each k and r."""
        return table[self.parents]
