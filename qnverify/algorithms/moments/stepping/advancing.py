"""The choice of a way to take a step many times. Every way gives the same numbers."""

from typing import TYPE_CHECKING, Any

import gmpy2

from qnverify.algorithms.moments.stepping.one_by_one import WholeStepper, one_by_one
from qnverify.algorithms.moments.stepping.steps import Step, is_affine, moving_cells
from qnverify.arithmetic.arrays import Array, Arrays, N, plain
from qnverify.arithmetic.scaled import Scaled, ScaledIntegers
from qnverify.running import timings

if TYPE_CHECKING:
    from qnverify.algorithms.moments.stepping.splitting import Splitting

MOST_SPLIT_CELLS = 40
MOST_BLOCK_CELLS = 60
_FEWEST_SPLIT_STEPS = 51
_BLOCK = 12
_FEWEST_BLOCKS = 8


def advance(
    arrays: Arrays[N],
    state: Array[N],
    step: Step,
    counts: range,
    customers: int,
) -> Array[N]:
    """The state after the step for each n in `counts`. It has `customers` now.

    If the state is whole, so must each later one be, at every stage, once it is multiplied by the
    counts so far.
    """
    if isinstance(arrays, ScaledIntegers):
        scaled: Any = state
        return plain(_on_integers(arrays, scaled, step, counts, customers))
    if arrays.scalars.proved_digits and _suits_blocks(step, counts):
        # FLINT is slow to import.
        from qnverify.algorithms.moments.stepping.blocks import in_blocks

        taken = len(counts) // _BLOCK * _BLOCK
        state = in_blocks(plain(state), step, counts[:taken:_BLOCK])
        return one_by_one(arrays, state, step, counts[taken:], customers + taken)
    return one_by_one(arrays, state, step, counts, customers)


def _suits_blocks(step: Step, counts: range) -> bool:
    is_long = len(counts) >= _FEWEST_BLOCKS * _BLOCK
    return is_long and len(moving_cells(step)) <= MOST_BLOCK_CELLS and is_affine(step)


def _on_integers(
    arrays: ScaledIntegers,
    state: Scaled,
    step: Step,
    counts: range,
    customers: int,
) -> Scaled:
    """`advance` on scaled integers, whose common denominator gains the product of the counts."""
    gained = arrays.whole_type(gmpy2.comb(counts[-1], len(counts)) * gmpy2.fac(len(counts)))
    splitting = _splitting_if_faster(state, step, len(counts), gained)
    if splitting is None:
        cells = one_by_one(
            arrays.bare, state.numerators * gained, step, counts, customers, WholeStepper
        )
    else:
        cells = state.numerators.copy()
        splitting.advance(cells, counts)
    return Scaled(cells, state.denominator * gained)


def _splitting_if_faster(state: Scaled, step: Step, steps: int, gained: Any) -> "Splitting | None":
    """Binary splitting, if it applies and is estimated to beat taking the steps one by one."""
    if steps < _FEWEST_SPLIT_STEPS or not is_affine(step):
        return None
    size = len(moving_cells(step))
    if not 0 < size <= MOST_SPLIT_CELLS:
        return None
    bits = max(cell.bit_length() for cell in state.numerators)
    terms = size + sum(len(stage.rows.sources) for stage in step)
    singly = timings.stepping(steps, terms, bits + 1.2 * gained.bit_length())
    if singly <= timings.splitting_setup(size):
        return None
    from qnverify.algorithms.moments.stepping.splitting import Splitting

    splitting = Splitting(step)
    growth = splitting.bits + steps.bit_length()
    return splitting if timings.splitting(steps, size, bits, growth) < singly else None
