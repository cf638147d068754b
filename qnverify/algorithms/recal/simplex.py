"""The vectors v of RECAL's index sets, ordered so that every level is a prefix of the largest.

A level is the vectors with one sum. The last count is implicit: it is what the other d lack of that
sum. With the partial sums s_j = v_1 + ... + v_j, the cell of v is

    sum_{j=1..d} C(s_j + j - 1, j).

So the cells are ordered by s_d, then by s_{d-1}, and so on, which is the reverse of the paper's
table 2.
"""

import math
from typing import Any

import numpy

from qnverify.arithmetic.arrays import Indices


class Simplex:
    """The vectors of `coordinates` counts, for each sum up to `customers`.

    Attributes
    ----------
    explicit
        How many counts are stored, d.
    next
        For each coordinate i, the cell of v + 1_i, for every v that has room for one more.
    """

    def __init__(self, coordinates: int, customers: int) -> None:
        self.explicit = coordinates - 1
        size = self.size(customers)
        with_room = self.size(customers - 1)
        index_type: Any = numpy.int32 if size < 2**31 else numpy.int64
        count_type = numpy.min_scalar_type(customers)
        # One more at the implicit coordinate is the same cell, in the next level.
        self.next: list[Indices] = [numpy.arange(with_room, dtype=index_type)]
        self._counts: list[Indices] = []
        self._sums = numpy.zeros(size, count_type)
        """s_d in each cell."""

        # Read s_d, ..., s_1 off each cell's number. `rank` is what is left of that number.
        rank = numpy.arange(size, dtype=index_type)
        outer_sums = self._sums  # s_{j+1}
        for j in range(self.explicit, 0, -1):
            # Shell s has the vectors (v_1, ..., v_j) with s_j = s.
            sizes = [math.comb(s + j - 1, j - 1) for s in range(customers + 1)]
            shells = numpy.array(sizes, index_type)
            shell_starts = shells.cumsum(dtype=index_type) - shells
            sums = numpy.repeat(numpy.arange(customers + 1, dtype=count_type), shells)[rank]  # s_j
            rank = rank - shell_starts[sums]
            # v + 1_j raises s_j, ..., s_d by one, and each moves the cell on by its shell's size.
            self.next.insert(0, self.next[0] + shells[sums[:with_room]])
            if j == self.explicit:
                self._sums = sums
            else:
                self._counts.insert(0, outer_sums - sums)  # v_{j+1}
            outer_sums = sums
        self._counts.insert(0, outer_sums)  # v_1

    def size(self, total: int) -> int:
        """The number of cells in the level whose vectors sum to `total`."""
        if total < 0:
            return 0
        return math.comb(total + self.explicit, self.explicit)

    def counts(self, coordinate: int, total: int) -> Indices:
        """v_i in each cell of the level whose vectors sum to `total`."""
        size = self.size(total)
        if coordinate == self.explicit:
            return total - self._sums[:size]
        return self._counts[coordinate][:size]
