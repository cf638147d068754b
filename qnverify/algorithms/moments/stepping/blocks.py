"""Many steps at once in balls, by Arb's matrices.

A step is v' = P v + U u, with u = W v / n. It costs Python one small product for each entry of u,
if v itself is renewed only after a block of steps.
"""

from typing import Any

import flint
import numpy

from qnverify.algorithms.moments.stepping.steps import Step, affine_parts, moving_cells
from qnverify.arithmetic.arrays import Plain
from qnverify.running.budget import check_deadline


def in_blocks(state: Plain, step: Step, starts: range) -> Plain:
    """The state after a block of `starts.step` steps from each of the counts in `starts`."""
    cells = moving_cells(step)
    size = len(cells)
    steady, into, divided = map(flint.arb_mat, affine_parts(step))
    width = divided.nrows()
    # A column holds v and then each u of the block, and `current` takes it to the current v.
    length = size + starts.step * width
    identity = numpy.identity(length, int).tolist()
    current = flint.arb_mat(identity[:size])
    readers: list[tuple[int, Any, int]] = []
    for taken in range(starts.step):
        first = size + taken * width
        for place, row in enumerate((divided * current).tolist(), first):
            readers.append((place, flint.arb_mat([row]), taken))
        current = steady * current + into * flint.arb_mat(identity[first : first + width])
    renewal = flint.arb_mat(current.tolist() + [[0] * length] * (length - size))

    column = flint.arb_mat([[value] for value in state[cells]] + [[0]] * (length - size))
    for start in starts:
        check_deadline()
        for place, reader, taken in readers:
            column[place, 0] = (reader * column)[0, 0] / (start + taken)
        column = renewal * column
    result = state.copy()
    result[cells] = column.entries()[:size]
    return result
