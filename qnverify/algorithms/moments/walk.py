"""The order of the steps: each chain in turn to near its population, and then to each N - d."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Generic, NamedTuple

from qnverify.algorithms.moments.geometry import all_bases
from qnverify.algorithms.moments.recurrence import Raising
from qnverify.algorithms.moments.stepping.advancing import advance
from qnverify.arithmetic.arrays import Array, Arrays, N


class Position(NamedTuple, Generic[N]):
    """The state V at the exponents a: each chain's customers, and then each queue's copies."""

    state: Array[N]
    exponents: tuple[int, ...]


class Walk(Generic[N]):
    """The states of one network. Cell 0 of each is V[X].

    `queues` has the demands L_k of the distinct queues, and `copies` their multiplicities m_k.
    """

    def __init__(
        self,
        queues: Sequence[Sequence[Any]],
        copies: Sequence[int],
        think_times: Sequence[Any],
        arrays: Arrays[N],
    ) -> None:
        self._arrays = arrays
        self._chains = len(think_times)
        self._copies = tuple(copies)
        bases = all_bases(queues, think_times)
        # An exponent that is always one need not be multiplied by.
        weighed = [True] * self._chains + [count != 1 for count in copies]
        self._raising = cache(lambda form, idle: Raising(bases, form, idle, weighed))
        self._cell = {members: at for at, members in enumerate(bases)}

    def with_copy(self, queue: int) -> list[int]:
        """The cells that add up to G with one more copy of the queue.

        They are V[X], and each L_kr V[X - x_r + l_k].
        """
        origin = 2**self._chains - 1
        entering = 1 << (self._chains + queue)
        swapped = (origin ^ (1 << chain) ^ entering for chain in range(self._chains))
        return [0, *(self._cell[members] for members in swapped if members in self._cell)]

    def near_end(
        self,
        populations: Sequence[int],
        order: Sequence[int],
        reach: int,
    ) -> Iterator[Position[N]]:
        """The position at each N - d with |d| <= reach. The chains are filled in `order`."""
        position = self._start()
        idle = 2**self._chains - 1
        for chain in order:
            idle ^= 1 << chain
            position = self._raised(position, chain, max(populations[chain] - reach, 0), idle)
        # Each entry has the chains that are finished, and what is left of the reach.
        pending = [(position, 0, reach)]
        while pending:
            position, finished, spare = pending.pop()
            if finished == len(order):
                yield position
                continue
            chain = order[finished]
            missing = populations[chain] - position.exponents[chain]
            most_short = min(missing, spare)
            position = self._raised(position, chain, missing - most_short)
            for short in range(most_short, -1, -1):
                pending.append((position, finished + 1, spare - short))
                if short:
                    position = self._raised(position, chain, 1)

    def with_copies(self, position: Position[N], queue: int, most: int) -> Array[N]:
        """G with 0, 1, ..., `most` more copies of the queue."""
        constants = [position.state[[0]]]
        for _ in range(most):
            position = self._raised(position, self._chains + queue, 1)
            constants.append(position.state[[0]])
        return self._arrays.concatenate(constants)

    def _start(self) -> Position[N]:
        """With no customer, V[X] = 1 and the other cells are zero."""
        arrays = self._arrays
        state = arrays.concatenate([arrays.constant(1), arrays.constant(0, len(self._cell) - 1)])
        return Position(state, (0,) * self._chains + self._copies)

    def _raised(self, position: Position[N], form: int, steps: int, idle: int = 0) -> Position[N]:
        """With one form's exponent `steps` higher. `idle` masks the chains that are still empty."""
        if not steps:
            return position
        exponents = list(position.exponents)
        step = self._raising(form, idle).step(position.exponents)
        counts = range(exponents[form] + 1, exponents[form] + 1 + steps)
        state = advance(self._arrays, position.state, step, counts, sum(exponents[: self._chains]))
        exponents[form] += steps
        return Position(state, tuple(exponents))
