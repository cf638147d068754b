"""The order of the steps: each chain in turn to near its population, and from there to each N - d that is needed."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Generic

from qnverify.algorithms.moments.geometry import all_bases
from qnverify.algorithms.moments.recurrence import Raising
from qnverify.arithmetic.arrays import Array, Arrays, N

Exponents = tuple[int, ...]


class Walk(Generic[N]):
    """`copies` are the m_k of the distinct `queues`. Cell 0 of a state is V[X]."""

    def __init__(
        self, queues: Sequence[Sequence[Any]], copies: Sequence[int], think_times: Sequence[Any], arrays: Arrays[N]
    ) -> None:
        self._arrays, self._chains, self._copies = arrays, len(think_times), tuple(copies)
        bases, weighed = all_bases(queues, think_times), [True] * len(think_times) + [m != 1 for m in copies]
        self._raising = cache(lambda form, idle: Raising(bases, form, idle, weighed))
        self._cell = {members: at for at, members in enumerate(bases)}

    def with_copy(self, queue: int) -> list[int]:
        """The cells that add up to G with one more copy of the queue: V[X], and each L_kr V[X - x_r + l_k]."""
        origin = 2**self._chains - 1
        swapped = (origin ^ (1 << chain | 1 << self._chains + queue) for chain in range(self._chains))
        return [0, *(self._cell[members] for members in swapped if members in self._cell)]

    def _raised(
        self, state: Array[N], exponents: Exponents, form: int, count: int, idle: int = 0
    ) -> tuple[Array[N], Exponents]:
        if count:
            step = self._raising(form, idle).step(exponents)
            state = self._arrays.advance(state, step, exponents[form] + 1, count, sum(exponents[: self._chains]))
        return state, (*exponents[:form], exponents[form] + count, *exponents[form + 1 :])

    def near_end(
        self, populations: Sequence[int], order: Sequence[int], reach: int
    ) -> Iterator[tuple[Array[N], Exponents]]:
        """The state and its exponents at each N - d with |d| <= reach."""
        arrays, idle = self._arrays, 2**self._chains - 1
        at = (
            arrays.concatenate([arrays.constant(1), arrays.constant(0, len(self._cell) - 1)]),
            (0,) * self._chains + self._copies,
        )
        for chain in order:
            idle ^= 1 << chain
            at = self._raised(*at, chain, max(populations[chain] - reach, 0), idle)
        pending = [(at, 0, reach)]
        while pending:
            at, done, spare = pending.pop()
            if done == len(order):
                yield at
                continue
            chain = order[done]
            lacking = min(populations[chain] - at[1][chain], spare)
            at = self._raised(*at, chain, populations[chain] - at[1][chain] - lacking)
            for short in range(lacking, -1, -1):
                pending.append((at, done + 1, spare - short))
                at = self._raised(*at, chain, min(short, 1))

    def with_copies(self, state: Array[N], exponents: Exponents, queue: int, most: int) -> Array[N]:
        """G with 0, 1, ..., `most` more copies of the queue."""
        constants = [state[[0]]]
        for _ in range(most):
            state, exponents = self._raised(state, exponents, self._chains + queue, 1)
            constants.append(state[[0]])
        return self._arrays.concatenate(constants)
