"""The measures by the method of moments, from the states near N.

A station whose speed stays at mu from c customers on has the series p(y) / (1 - y / mu), where y = L.x and p has the
coefficients f_j (1 - mu(j) / mu) for j < c. So the walk has it as a fixed-rate queue, and the polynomials are applied
afterwards, to tables of the constants at each N - d.
"""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from operator import add, mul
from typing import Any, Generic

import gmpy2
import numpy

from qnverify.algorithms.costs import Cost
from qnverify.algorithms.job import REMOVED, TOTAL, Job, Options, Sums, leave_one_out
from qnverify.algorithms.moments.costs import MomentsPlan
from qnverify.algorithms.moments.walk import Walk
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.arrays import Array, Arrays, N
from qnverify.running.errors import UnsupportedError


class Moments(Job):
    subtracts = needs_rationals = True

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        self.refuse_msccc("moments")
        if options.has_symbols:
            raise UnsupportedError("moments picks its bases from the demands' values, so it cannot take symbols")
        self.plan = MomentsPlan(shape, options.reordered)
        # With one chain the steps only add, unless some rate is above the last, or moments are inverted.
        adds = len(shape.populations) == 1 and all(shape.centres[i].by_servers for i in shape.where("dependent"))
        self.cancels = not adds or bool(self.plan.inverted)

    def cost(self) -> Cost:
        return self.plan.cost()

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[N]:
        exact: Problem[Any] = problem.rational or problem
        plan, centres = self.plan, self.shape.centres
        chains, queues = range(len(self.shape.populations)), self.shape.where("fixed", "dependent")
        # Equal queues are one form. A delay whose distribution is wanted is a form with no copies.
        rows = {i: tuple(_row(exact, i, r) for r in chains) for i in [*queues, *plan.inverted]}
        copies = Counter(rows[i] for i in queues)
        form = {row: k for k, row in enumerate(dict.fromkeys(rows.values()))}
        thinking = exact.pooled(self.shape.where("delay"))
        walk = Walk(list(form), [copies[row] for row in form], [thinking.get(r, 0) for r in chains], arrays)

        columns = [[0], *map(walk.with_copy, form.values())]
        lacking, constants, moments = [], [], {form[rows[i]]: list[Array[N]]() for i in plan.inverted}
        most = {k: 1 + max(centres[i].customers for i in plan.inverted if form[rows[i]] == k) for k in moments}
        for state, exponents in walk.near_end(self.shape.populations, plan.order, plan.reach):
            lacking.append(tuple(full - count for full, count in zip(self.shape.populations, exponents, strict=False)))
            constants.append(arrays.concatenate([arrays.total(state[cells]) for cells in columns])[None])
            for k, found in moments.items():
                is_needed = sum(lacking[-1]) < plan.reach
                found.append(
                    (walk.with_copies(state, exponents, k, most[k]) if is_needed else arrays.constant(0, most[k] + 1))[
                        None
                    ]
                )

        near, dependent = _Near(exact, lacking, arrays), self.shape.where("dependent")
        table = arrays.concatenate(constants)
        whole, without = reduce(near.times, dependent, table), dict(leave_one_out(table[:, :1], dependent, near.times))
        sums: Sums[N] = {TOTAL: whole[near.at([None]), 0], REMOVED: whole[near.at(chains), 0]}
        for i in queues:
            # H'(y) times the rest of the network, where H' = p' / (1 - y / mu) + p / (mu (1 - y / mu)^2).
            slope = whole[:, 1 + form[rows[i]]]
            if i in without:
                slope = slope * arrays.rationals([1 / exact.rates[i][-1]]) + near.times_derivative(without[i], i)[:, 0]
            sums["queue", i] = slope[near.at(centres[i].chains)] * arrays.rationals(list(exact.demands[i].values()))
            sums["arrival", i] = slope[near.at([None])]
        known: dict[Any, Array[N]] = {}
        for i in plan.inverted:
            key, is_delay = (rows[i], exact.rates[i], centres[i].kind), centres[i].kind == "delay"
            if key not in known:
                stacked = reduce(
                    near.times, [d for d in dependent if d != i], arrays.concatenate(moments[form[rows[i]]])
                )
                sequence = stacked[near.at([None])][0][is_delay:][: centres[i].customers + 1]
                known[key] = _distribution(sequence, None if is_delay else exact.rates[i], arrays)
            sums["distribution", i] = known[key]
        return sums


def _row(problem: Problem[Any], index: int, chain: int) -> Any:
    return problem.demands[index].get(chain, gmpy2.mpq(0)) / (problem.rates[index] or [1])[-1]


class _Near(Generic[N]):
    """Tables with a row for each N - d. Multiplying by x_r reads the row of d + 1_r."""

    def __init__(self, problem: Problem[Any], lacking: Sequence[tuple[int, ...]], arrays: Arrays[N]) -> None:
        self._problem, self._arrays = problem, arrays
        row = {vector: at for at, vector in enumerate(lacking)}
        self._full = row[(0,) * len(lacking[0])]
        self._fewer = numpy.array(
            [[row.get((*d[:r], d[r] + 1, *d[r + 1 :]), -1) for d in lacking] for r in range(len(lacking[0]))]
        )

    def at(self, chains: Sequence[int | None]) -> Any:
        """The rows of N - 1_r, and that of N for `None`."""
        return numpy.array([self._full if chain is None else self._fewer[chain, self._full] for chain in chains])

    def times(self, table: Array[N], index: int) -> Array[N]:
        """By a station's p(y)."""
        rates = self._problem.rates[index]
        return self._nested(table, index, [1 - rate / rates[-1] for rate in (0, *rates[:-1])], rates[:-1])

    def times_derivative(self, table: Array[N], index: int) -> Array[N]:
        rates = self._problem.rates[index]
        coefficients = [j * (1 - rate / rates[-1]) / rates[0] for j, rate in enumerate(rates[:-1], 1)]
        return self._nested(table, index, coefficients, rates[1:-1])

    def _nested(self, table: Array[N], index: int, coefficients: Sequence[Any], rates: Sequence[Any]) -> Array[N]:
        """By c_0 + y / mu_1 (c_1 + y / mu_2 (...))."""
        arrays, zeros = self._arrays, self._arrays.constant(0, 1, table.shape[1])
        result = table * arrays.rationals(coefficients[-1:])
        for coefficient, rate in zip(coefficients[-2::-1], rates[::-1], strict=True):
            arrays.mark(self._problem.shape.centres[index].name)
            padded, demands = arrays.concatenate([result, zeros]), self._problem.demands[index].items()
            shifted = (padded[self._fewer[chain]] * arrays.rationals([demand / rate]) for chain, demand in demands)
            result = reduce(add, shifted, table * arrays.rationals([coefficient]))
        return result


def _distribution(sequence: Array[N], rates: Sequence[Any] | None, arrays: Arrays[N]) -> Array[N]:
    """From the constants with i more copies, which are sum_n w_n C(n + i, i). A delay has no `rates`."""
    binomial = []
    while len(sequence):
        arrays.mark()
        binomial.append(sequence[[0]])
        sequence = arrays.difference(sequence[1:], sequence[:-1], "between binomial moments")
    masses, counts = _from_binomial_moments(binomial, arrays), range(1, len(binomial))
    steps = (gmpy2.mpq(1, n) if rates is None else rates[-1] / rates[n - 1] if n < len(rates) else 1 for n in counts)
    weights = masses * arrays.rationals(list(accumulate(steps, mul, initial=gmpy2.mpq(1))))
    # At a delay the masses are the factorial moments of its customers.
    return weights if rates is not None else _from_binomial_moments([weights[[n]] for n in range(len(weights))], arrays)


def _from_binomial_moments(moments: Sequence[Array[N]], arrays: Arrays[N]) -> Array[N]:
    """The coefficients of sum_t moments[t] (z - 1)^t."""
    result = moments[-1]
    for moment in moments[-2::-1]:
        arrays.mark()
        lower = arrays.difference(arrays.concatenate([moment, result[:-1]]), result, "between binomial moments")
        result = arrays.concatenate([lower, result[-1:]])
    return result
