"""The population vectors 0 <= k <= K, ordered by their number of customers."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy

from qnverify.algorithms.job import Cost, capped_product
from qnverify.arithmetic.base import NARROW_LEVEL, Indices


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
        cells, result = self.to_box.reshape(self.box), numpy.empty((len(self.box), self.size), self.to_box.dtype)
        for axis in range(len(self.box)):
            before = numpy.roll(cells, 1, axis)
            before[(slice(None),) * axis + (0,)] = -1
            result[axis] = before.ravel()[self.to_levels]
        return result


class LatticeCosts:
    """The prices of operations on tables over a lattice, from its populations alone."""

    def __init__(self, populations: Sequence[int]) -> None:
        self.chains, self.customers = len(populations), sum(populations)
        self.size = capped_product(population + 1 for population in populations)
        self.pairs = capped_product((population + 1) * (population + 2) // 2 for population in populations)
        self.widest = self.size // (max(populations, default=0) + 1)
        """An upper bound on the cells in one level."""
        self.indices = Cost(calls=20 + 6 * self.chains, index_bytes=self.size * (4 * self.chains + 24))

    def sweep(self, terms: int) -> Cost:
        narrow = self.size < NARROW_LEVEL * (self.customers + 1)
        calls = self.size * (terms + 1) // 8 if narrow else self.customers * (3 * terms + 2)
        return Cost((self.size - 1) * terms, calls=10, level_calls=calls)

    def shift(self, terms: int) -> Cost:
        return Cost(self.size * terms, 3 * terms + 8)

    def product(self) -> Cost:
        return Cost(self.size, 4, self.size)

    def convolution(self) -> Cost:
        return Cost(self.pairs, 6 * self.size, self.pairs)
