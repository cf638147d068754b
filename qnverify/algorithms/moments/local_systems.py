"""The small systems (n + K) y = b, which couple the bases that share a vertex.

K does not depend on n, so each system is inverted once, for all n.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy

from qnverify.algorithms.job import SetbackError
from qnverify.algorithms.moments.stepping.steps import Row, Rows, Stage, Term
from qnverify.arithmetic.arrays import Plain

Polynomial = list[int]
"""In n, from the highest power down."""
Matrix = tuple[tuple[int, ...], ...]


class SingularError(SetbackError):
    """No such system has ever been singular, but that none can be is not proved."""


class Coupling(NamedTuple):
    """The term sign * a_form in K[row, column]. Rows and columns are cells of the state."""

    row: int
    column: int
    sign: int
    form: int


def local_solution(systems: Iterable[Sequence[Coupling]], exponents: Sequence[int]) -> Stage:
    """The stage that takes every b to its y."""
    rows: list[Row] = []
    weights: list[Polynomial] = []
    divisors: list[Polynomial] = []
    for couplings in filter(None, systems):
        cells = sorted({cell for coupling in couplings for cell in (coupling.row, coupling.column)})
        entries, polynomial = _inverse(_matrix(couplings, cells, exponents))
        terms: list[list[Term]] = [[] for _ in cells]
        for (row, column), entry in entries.items():
            weights.append(entry)
            terms[row].append((cells[column], 1, len(weights)))
        rows += map(Row, cells, terms)
        divisors += [polynomial] * len(cells)
    length = max(map(len, divisors))
    padded = [[0] * (length - len(polynomial)) + polynomial for polynomial in weights + divisors]
    by_power = numpy.array(padded, object).T

    def at_count(count: int) -> tuple[Plain, Plain]:
        values: Any = by_power[0]
        for coefficients in by_power[1:]:
            values = values * count + coefficients
        if not values[len(weights) :].all():
            raise SingularError(
                "moments met a singular system, which has not been seen before; "
                "use another algorithm",
            )
        return values[: len(weights)], values[len(weights) :]

    return Stage(Rows(rows), varying=at_count)


def _matrix(couplings: Sequence[Coupling], cells: list[int], exponents: Sequence[int]) -> Matrix:
    place = {cell: at for at, cell in enumerate(cells)}
    matrix = [[0] * len(cells) for _ in cells]
    for row, column, sign, form in couplings:
        matrix[place[row]][place[column]] += sign * exponents[form]
    return tuple(map(tuple, matrix))


@lru_cache(maxsize=1024)
def _inverse(matrix: Matrix) -> tuple[dict[tuple[int, int], Polynomial], Polynomial]:
    """The entries of S that are not zero, and p, where (n + K)^-1 = S(n) / p(n).

    p is the minimal polynomial of -K, and S follows from (n + K) S(n) = p(n), power by power.
    """
    import flint

    size = len(matrix)
    negated = -flint.fmpz_mat([list(row) for row in matrix])
    polynomial = [int(coefficient) for coefficient in reversed(negated.minpoly().coeffs())]
    identity = flint.fmpz_mat(numpy.identity(size, int).tolist())
    powers = [identity]
    for coefficient in polynomial[1:-1]:
        powers.append(negated * powers[-1] + identity * coefficient)
    entries = {}
    for at, entry in enumerate(zip(*(power.entries() for power in powers), strict=True)):
        if any(entry):
            entries[divmod(at, size)] = list(map(int, entry))
    return entries, polynomial
