"""Many steps at once on whole numbers, by binary splitting on FLINT's matrices."""

from itertools import pairwise
from typing import Any

import flint
import gmpy2

from qnverify.arithmetic.steps import Plain, Step, affine_parts, moving_cells
from qnverify.running.budget import check_deadline


class Splitting:
    """The step's matrix is (n P + Q) / (n unit), with whole P and Q."""

    def __init__(self, step: Step) -> None:
        steady, into, divided = affine_parts(step)
        self._unit = gmpy2.lcm(*(int(part.numer_denom()[1]) for part in (steady, into * divided)))
        self._slope, self._offset = ((part * int(self._unit)).numer_denom()[0] for part in (steady, into * divided))
        self._cells = moving_cells(step)
        self.bits = max(abs(entry).bit_length() for entry in self._slope.entries() + self._offset.entries())

    def advance(self, cells: Plain, first: int, count: int) -> None:
        """The cells also gain the product of the counts."""
        state = flint.fmpz_mat([[int(cells[at])] for at in self._cells])
        # Each matrix is as long as the state so far, and the longest product is never formed.
        ends = sorted({first + (count >> halvings) for halvings in range(count.bit_length() + 1)})
        for start, end in pairwise(ends):
            state = self._product(start, end) * state
        scale = self._unit**count
        cells[self._cells] = [gmpy2.divexact(gmpy2.mpz(int(entry)), scale) for entry in state.entries()]

    def _product(self, start: int, end: int) -> Any:
        if end - start == 1:
            return self._slope * start + self._offset
        if end - start > 64:
            check_deadline()
        middle = (start + end) // 2
        return self._product(middle, end) * self._product(start, middle)
