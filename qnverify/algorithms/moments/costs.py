"""The order in which the method of moments takes the chains, and what it costs.

With R chains and M distinct queues, a state has up to C(M + R, R) cells, one for each basis. The
work has three parts:

    filling      a step for each customer, up to `reach` short of each population
    finishing    the steps from there to each N - d, and those that add copies of a queue
    polynomials  each load-dependent station's p, on a table with a row for each N - d
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qnverify.algorithms.costs import (
    SATURATION,
    BallStretch,
    Cost,
    ProductTree,
    Stretch,
    capped_comb,
    capped_product,
)
from qnverify.algorithms.moments.stepping.advancing import MOST_BLOCK_CELLS, MOST_SPLIT_CELLS
from qnverify.algorithms.shape import Shape

_MOST_COUNTED_CHAINS = 100
"""With more, the count would be slow, and the job is beyond any limit without the others."""
_MOST_COUNTED_VISITS = 2000
"""With more chains times forms, and over ten of each, the bases are beyond any limit."""
_TABLEAU_ENTRY_BYTES = 130
_STEP_TERM_BYTES = 200
"""The Python objects for one entry of a basis's tableau, and for one term of a step."""
_TABLES_HELD = 7
"""Horner's rule holds the constants, the product so far, its last value, and four partial sums."""
_LATE_SHARE = 0.7
"""Long numbers cost more than in proportion, so a stretch's typical step is past its middle."""


class _State(NamedTuple):
    """At most how many bases there are, and the operations of one step on them."""

    bases: int
    operations: int


class MomentsPlan:
    """The order of the chains, and how far from N the constants are needed.

    With `reordered`, the last two chains change places, which gives a second opinion.

    Attributes
    ----------
    order
        The chains as they are filled. The largest goes first, while few bases are in play.
    reach
        How many customers short of N the states are needed: one more than the polynomials' degrees.
    inverted
        The centres whose distributions are found.
    """

    def __init__(self, shape: Shape, *, reordered: bool) -> None:
        self._shape = shape
        centres = shape.centres
        self.order = sorted(shape.chains, key=lambda chain: -shape.populations[chain])
        if reordered:
            self.order[-2:] = self.order[-2:][::-1]
        self._degrees = [centres[index].depth - 1 for index in shape.where("dependent")]
        self.reach = min(1 + sum(self._degrees), shape.customers + 1)
        # Open chains need only a mean over the distribution, unless a rate beyond the population
        # enters it.
        self.inverted = [
            index
            for index, centre in enumerate(centres)
            if centre.distribution and (shape.distributions or centre.depth == centre.customers)
        ]
        wanted = [*shape.where("fixed", "dependent"), *self.inverted]
        self._forms = list({centres[index].likeness: centres[index] for index in wanted}.values())
        self._lengths = [form.customers + 1 for form in self._forms] if self.inverted else []
        """The length of each form's distribution, if any is found."""

    def cost(self) -> Cost:
        chains = len(self.order)
        forms = len(self._forms)
        if chains * forms > _MOST_COUNTED_VISITS and min(chains, forms) > 10:
            return Cost(SATURATION, cells=SATURATION)
        state = self._state(self.order)
        filling = self._filling()
        filled = sum(stretch.steps for stretch in filling)
        rows = self._near(self.order, self.reach)
        last_steps = self._last_steps()
        copies = self._near(self.order, self.reach - 1) * sum(self._lengths)
        finishing = last_steps + copies
        polynomials = rows * self._horner_terms * self._polynomial_columns
        inversions = sum(length**2 for length in self._lengths)

        shape = self._shape
        final_bits = (shape.bits + shape.spare_bits / 2) * shape.coefficient_words**0.5
        stretches = (
            *filling,
            Stretch(finishing, state.operations, shape.whole_bits * self._heaviness(chains)),
            Stretch(1, 4 * polynomials + 2 * inversions, final_bits),
        )
        ball_stretches: tuple[BallStretch, ...] = ()
        if chains == 1 and state.bases <= MOST_BLOCK_CELLS:
            ball_stretches = (BallStretch(filled, state.bases, last_steps, polynomials),)
        # Half of a step's operations are additions.
        stepping = sum(stretch.steps * stretch.terms // 2 for stretch in stretches[:-1])
        states_held = 3 + min(self.reach, 1000) * chains
        tables = _TABLES_HELD * rows * (1 + forms + sum(self._lengths))
        tableaux = state.bases * (chains + 1) * (forms + 1)
        step_terms = state.operations * (chains + 1)
        return Cost(
            multiplications=stepping + polynomials + inversions,
            calls=self._calls(state, rows=rows, copies=copies, finishing=finishing),
            level_calls=12 * (filled + finishing),
            cells=state.bases * states_held + state.operations + tables,
            index_bytes=_TABLEAU_ENTRY_BYTES * tableaux + _STEP_TERM_BYTES * step_terms,
            stretches=stretches,
            ball_stretches=ball_stretches,
        )

    def _state(self, chains: Sequence[int]) -> _State:
        """The size of the state while these chains have customers."""
        visitors = [len(set(form.chains).intersection(chains)) for form in self._forms]
        visitors = [count for count in visitors if count]
        visits = [sum(chain in form.chains for form in self._forms) for chain in chains]
        all_forms = len(visitors) + len(chains)
        # A basis matches some chains to queues that they visit, which bounds it from both sides.
        bases = min(
            capped_comb(all_forms, len(chains)),
            capped_product(1 + count for count in visits),
            capped_product(1 + count for count in visitors),
        )
        return _State(bases, operations=bases * (2 + math.ceil(2 * sum(visitors) / all_forms)))

    def _filling(self) -> list[Stretch]:
        """The stretch of steps that fills each chain in turn."""
        if len(self.order) >= _MOST_COUNTED_CHAINS:
            return []
        bits_each = self._shape.whole_bits / self._shape.customers
        stretches = []
        done = 0
        for position, chain in enumerate(self.order):
            steps = max(self._shape.populations[chain] - self.reach, 0)
            state = self._state(self.order[: position + 1])
            average_bits = bits_each * (done + steps * _LATE_SHARE) * self._heaviness(position + 1)
            tree = None
            if state.bases <= MOST_SPLIT_CELLS:
                # After the first chain, the matrices' denominator has a factor for each basis.
                growth = bits_each * (1 + position * state.bases / 2)
                tree = ProductTree(state.bases, bits_each * done, growth)
            stretches.append(Stretch(steps, state.operations, average_bits, tree))
            done += steps
        return stretches

    def _last_steps(self) -> int:
        """The steps from the end of the filling to each N - d.

        A chain's are taken once for each way in which the chains before it fall short.
        """
        steps = 0
        for position, chain in enumerate(self.order[:_MOST_COUNTED_CHAINS]):
            forks = self._near(self.order[:position], self.reach)
            steps += forks * min(self._shape.populations[chain], self.reach)
        return steps

    def _heaviness(self, chains: int) -> float:
        """The factor by which long demands slow a step.

        A step multiplies and divides by determinants, as long as their demands together.
        """
        customers = self._shape.customers
        # By Stirling's formula, N! has log2 N - log2 e bits for each customer.
        words = (self._shape.whole_bits / customers - math.log2(customers) + 1.4) / 64
        # Most determinants are smaller than the largest; 0.6 of it fits the benchmarks.
        return max(1.0, 0.6 * words * min(chains + 1, len(self._forms)))

    def _near(self, chains: Sequence[int], reach: int) -> int:
        """How many d over these chains have |d| <= reach."""
        box = capped_product(min(self._shape.populations[chain], reach) + 1 for chain in chains)
        return min(box, capped_comb(reach + len(chains), len(chains)))

    @property
    def _horner_terms(self) -> int:
        """The products for one cell, to apply every polynomial."""
        return sum(self._degrees) * (len(self.order) + 1)

    @property
    def _polynomial_columns(self) -> int:
        """G, a copy of each form, the networks without each station, and the distributions."""
        return len(self._forms) + 2 + len(self._degrees).bit_length() + sum(self._lengths)

    def _calls(self, state: _State, *, rows: int, copies: int, finishing: int) -> int:
        """Python's own work, in array calls. Each factor is the fitted price of one such item."""
        chains = len(self.order)
        forms = len(self._forms)
        raised_forms = chains + (forms if self._lengths else 0)
        geometry = state.bases * ((chains + 1) * (forms + 1) + 12 * raised_forms) // 3
        indexing = 3 * state.operations * (chains + 1) // 2
        reading = 40 * (rows + copies + sum(self._lengths)) + 15 * rows * forms
        stepping = finishing * state.bases // 3
        return geometry + indexing + reading + stepping + 30 * self._horner_terms + 300
