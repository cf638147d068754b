"""Many steps at once on whole numbers, by binary splitting on FLINT's matrices."""

from itertools import pairwise
from typing import Any

import flint
import gmpy2

from qnverify.algorithms.moments.stepping.steps import Step, affine_parts, moving_cells
from qnverify.arithmetic.arrays import Plain
from qnverify.running.budget import check_deadline

_STEPS_BETWEEN_CHECKS = 64


class Splitting:
    """An affine step as the matrix (n slope + offset) / (n unit), whose parts are all whole.

    `bits` is the length of their longest entry.
    """

    def __init__(self, step: Step) -> None:
        parts = affine_parts(step)
        slope = parts.steady
        offset = parts.into * parts.divided
        self._unit = gmpy2.lcm(int(slope.numer_denom()[1]), int(offset.numer_denom()[1]))
        self._slope = (slope * int(self._unit)).numer_denom()[0]
        self._offset = (offset * int(self._unit)).numer_denom()[0]
        self._cells = moving_cells(step)
        entries = self._slope.entries() + self._offset.entries()
        self.bits = max(abs(entry).bit_length() for entry in entries)

    def advance(self, cells: Plain, counts: range) -> None:
        """Change the cells in place. They also gain the product of the counts."""
        state = flint.fmpz_mat([[int(cells[at])] for at in self._cells])
        # Each matrix is as long as the state so far, and the longest product is never formed.
        steps = len(counts)
        ends = {counts.start + (steps >> halvings) for halvings in range(steps.bit_length() + 1)}
        for start, end in pairwise(sorted(ends)):
            state = self._product(start, end) * state
        scale = self._unit**steps
        entries = (gmpy2.mpz(int(entry)) for entry in state.entries())
        cells[self._cells] = [gmpy2.divexact(entry, scale) for entry in entries]

    def _product(self, start: int, end: int) -> Any:
        """The product of n slope + offset, for n from `start` up to `end`."""
        if end - start == 1:
            return self._slope * start + self._offset
        if end - start > _STEPS_BETWEEN_CHECKS:
            check_deadline()
        middle = (start + end) // 2
        return self._product(middle, end) * self._product(start, middle)
