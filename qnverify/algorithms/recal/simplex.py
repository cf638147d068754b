"""The vectors v of RECAL's index sets, in an order that makes every level a prefix of the largest."""

import math
from typing import Any

import numpy

from qnverify.arithmetic.arrays import Indices


class Simplex:
    """Vectors of `coordinates` counts with a sum of at most `customers`.

    The last count is implicit: it is what the others lack of the level's sum. Cells are ordered by the sum
    of the others and then likewise within, which is the reverse of the paper's table 2.
    """

    def __init__(self, coordinates: int, customers: int) -> None:
        self.explicit = coordinates - 1
        size, stepping = self.size(customers), self.size(customers - 1)
        index_type: Any = numpy.int32 if size < 2**31 else numpy.int64
        count_type = numpy.min_scalar_type(customers)
        self._counts: list[Indices] = []
        self.next: list[Indices] = [numpy.arange(stepping, dtype=index_type)]
        """For each coordinate i, the cell of v + 1_i."""
        # With partial sums s_j, the cell of v is sum_j C(s_j + j - 1, j).
        rank = numpy.arange(size, dtype=index_type)
        self._sums = outer = numpy.zeros(size, count_type)
        for j in range(self.explicit, 0, -1):
            shells = numpy.array(
                [math.comb(s + j - 1, j - 1) for s in range(customers + 1)], index_type
            )
            sums = numpy.repeat(numpy.arange(customers + 1, dtype=count_type), shells)[rank]
            rank = rank - (shells.cumsum(dtype=index_type) - shells)[sums]
            self.next.insert(0, self.next[0] + shells[sums[:stepping]])
            if j == self.explicit:
                self._sums = sums
            else:
                self._counts.insert(0, outer - sums)
            outer = sums
        self._counts.insert(0, outer)

    def size(self, total: int) -> int:
        """The cells of the level whose vectors sum to `total`."""
        return math.comb(total + self.explicit, self.explicit) if total >= 0 else 0

    def counts(self, coordinate: int, total: int) -> Indices:
        """v_i in each cell of that level."""
        size = self.size(total)
        return (
            total - self._sums[:size]
            if coordinate == self.explicit
            else self._counts[coordinate][:size]
        )
