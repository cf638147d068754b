"""The polynomials of the load-dependent stations, on tables of the constants near N.

A station whose speed stays at mu from c customers on has the series H(y) = p(y) / (1 - y / mu),
where y = L.x, and

    p(y) = sum_{j<c} (1 - mu(j) / mu) y^j / (mu(1) ... mu(j)),        with mu(0) = 0.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, Generic

import numpy

from qnverify.algorithms.problem import Problem
from qnverify.arithmetic.arrays import Array, Arrays, Indices, N


class Near(Generic[N]):
    """Tables with a row for each N - d. Multiplying by x_r reads the row of d + 1_r.

    `shortfalls` are the d of the rows, and `problem` is in exact rationals.
    """

    def __init__(
        self,
        problem: Problem[Any],
        shortfalls: Sequence[tuple[int, ...]],
        arrays: Arrays[N],
    ) -> None:
        self._problem = problem
        self._arrays = arrays
        chains = problem.shape.chains
        row_of = {shortfall: row for row, shortfall in enumerate(shortfalls)}
        self.full: Indices = numpy.array([row_of[(0,) * len(chains)]])
        """The row of N."""
        self._fewer = numpy.array(
            [[row_of.get((*d[:r], d[r] + 1, *d[r + 1 :]), -1) for d in shortfalls] for r in chains],
        )

    def without_one(self, chains: Sequence[int]) -> Indices:
        """The row of N - 1_r, for each of the chains."""
        return numpy.array([self._fewer[chain, self.full[0]] for chain in chains])

    def times(self, table: Array[N], index: int) -> Array[N]:
        """The table times p(y) of the centre at `index`."""
        *early, last = self._problem.rates[index]
        coefficients = [1 - rate / last for rate in (0, *early)]
        return self._nested(table, index, coefficients, early)

    def times_derivative(self, table: Array[N], index: int) -> Array[N]:
        """The table times p'(y)."""
        *early, last = self._problem.rates[index]
        coefficients = [j * (1 - rate / last) / early[0] for j, rate in enumerate(early, 1)]
        return self._nested(table, index, coefficients, early[1:])

    def _nested(
        self,
        table: Array[N],
        index: int,
        coefficients: Sequence[Any],
        rates: Sequence[Any],
    ) -> Array[N]:
        """Horner's rule: the table times c_0 + y / mu_1 (c_1 + y / mu_2 (...))."""
        arrays = self._arrays
        zeros = arrays.constant(0, 1, table.shape[1])
        result = table * arrays.rationals(coefficients[-1:])
        for coefficient, rate in zip(coefficients[-2::-1], rates[::-1], strict=True):
            arrays.mark(self._problem.shape.centres[index].name)
            padded = arrays.concatenate([result, zeros])
            shifted = (
                padded[self._fewer[chain]] * arrays.rationals([demand / rate])
                for chain, demand in self._problem.demands[index].items()
            )
            result = reduce(add, shifted, table * arrays.rationals([coefficient]))
        return result
