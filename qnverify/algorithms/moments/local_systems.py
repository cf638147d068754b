"""The small systems (n + K) y = b, which couple the bases that share a vertex. K does not depend on n."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy

from qnverify.arithmetic.steps import Plain, Row, Rows, Stage
from qnverify.running.errors import UnsupportedError


class SingularError(UnsupportedError):
    """No such system has ever been singular, but that none can be is not proved."""


@lru_cache(maxsize=1024)
def _inverse(matrix: tuple[tuple[int, ...], ...]) -> tuple[dict[tuple[int, int], list[int]], list[int]]:
    """(n + K)^-1 = S(n) / p(n), for the minimal polynomial p of -K: the entries of S that are not zero, and p.

    Coefficients start at the highest power. They follow from (n + K) S(n) = p(n), power by power.
    """
    import flint

    negated, size = -flint.fmpz_mat([list(row) for row in matrix]), len(matrix)
    polynomial = [int(coefficient) for coefficient in reversed(negated.minpoly().coeffs())]
    powers = [flint.fmpz_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])]
    for coefficient in polynomial[1:-1]:
        powers.append(negated * powers[-1] + powers[0] * coefficient)
    entries = enumerate(zip(*(power.entries() for power in powers), strict=True))
    return {divmod(at, size): list(map(int, entry)) for at, entry in entries if any(entry)}, polynomial


def local_solution(couplings: Iterable[Sequence[tuple[int, int, int, int]]], exponents: Sequence[int]) -> Stage:
    """The stage that takes every b to its y."""
    rows, weights, divisors = list[Row](), list[list[int]](), []
    for terms in filter(None, couplings):
        cells = sorted({at for term in terms for at in term[:2]})
        place, matrix = {at: i for i, at in enumerate(cells)}, [[0] * len(cells) for _ in cells]
        for row, column, sign, form in terms:
            matrix[place[row]][place[column]] += sign * exponents[form]
        entries, polynomial = _inverse(tuple(map(tuple, matrix)))
        listed: list[list[tuple[int, int, int]]] = [[] for _ in cells]
        for (i, j), entry in entries.items():
            weights.append(entry)
            listed[i].append((cells[j], 1, len(weights)))
        rows += map(Row, cells, listed)
        divisors += [polynomial] * len(cells)
    degree = max(map(len, divisors))
    table = numpy.array([[0] * (degree - len(entry)) + entry for entry in weights + divisors], object).T

    def at_count(count: int) -> tuple[Plain, Plain]:
        values: Any = table[0]
        for coefficients in table[1:]:
            values = values * count + coefficients
        if not values[len(weights) :].all():
            raise SingularError("moments met a singular system, which has not been seen before; use another algorithm")
        return values[: len(weights)], values[len(weights) :]

    return Stage(Rows(rows), varying=at_count)
