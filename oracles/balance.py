"""The balance equations of a continuous-time Markov chain, in exact rationals.

Only `unbalanced_states` and `stationary` must be trusted. The rest finds candidates for them.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy
import scipy.sparse
import scipy.sparse.linalg

Rates = Sequence[Mapping[int, Fraction]]
"""For each state, the rate to each other state."""

_STEP_BITS = 20
"""What one solve in floats adds to the solution."""
_MOST_ENTRY_BITS = 500
"""A longer coefficient might overflow a float during the factorisation."""


def unbalanced_states(rates: Rates, weights: Sequence[Fraction | int]) -> list[int]:
    """The states at which the flow in is not exactly the flow out."""
    net_inflow = [Fraction(0)] * len(rates)
    for source, row in enumerate(rates):
        for target, rate in row.items():
            flow = weights[source] * rate
            net_inflow[source] -= flow
            net_inflow[target] += flow
    return [state for state, flow in enumerate(net_inflow) if flow]


def stationary(rates: Rates) -> list[Fraction]:
    """The stationary distribution of an irreducible chain, checked exactly at every state."""
    weights = _candidate(rates)
    if unbalanced_states(rates, weights) or not any(weights):
        raise ArithmeticError("the candidate distribution does not satisfy the balance equations")
    total = sum(weights)
    return [Fraction(weight, total) for weight in weights]


def _candidate(rates: Rates) -> list[int]:
    """Whole numbers that should be proportional to the stationary distribution."""
    if len(rates) == 1:
        return [1]
    weights = _by_refinement(rates)
    if weights is None:
        return by_dense_solve(rates)
    return weights


def _equations(rates: Rates) -> list[dict[int, int]]:
    """The sparse rows of a whole-number matrix A, for which A pi = (1, 0, ..., 0).

    The first row says that the probabilities sum to one. Each other row balances its state.
    """
    scale = math.lcm(*{rate.denominator for row in rates for rate in row.values()})
    equations = [{state: -int(sum(row.values()) * scale)} for state, row in enumerate(rates)]
    for source, row in enumerate(rates):
        for target, rate in row.items():
            equations[target][source] = int(rate * scale)
    equations[0] = dict.fromkeys(range(len(rates)), 1)
    return equations


def _right_side(size: int) -> list[int]:
    return [1] + [0] * (size - 1)


def by_dense_solve(rates: Rates) -> list[int]:
    """Weights in proportion to the stationary distribution, from FLINT's dense solver."""
    size = len(rates)
    matrix = flint.fmpz_mat(size, size)
    for state, equation in enumerate(_equations(rates)):
        for source, entry in equation.items():
            matrix[state, source] = entry
    solution = matrix.solve(flint.fmpz_mat(size, 1, _right_side(size)))
    numerators, _ = solution.numer_denom()
    return [int(weight) for weight in numerators.entries()]


class _SparseMatrix:
    """A square matrix of integers of any length, as the row, column and value of each entry."""

    def __init__(self, equations: Sequence[Mapping[int, int]]) -> None:
        rows: list[int] = []
        columns: list[int] = []
        values: list[int] = []
        for row, equation in enumerate(equations):
            rows.extend([row] * len(equation))
            columns.extend(equation.keys())
            values.extend(equation.values())
        self._rows = numpy.array(rows, int)
        self._columns = numpy.array(columns, int)
        self._values = numpy.array(values, object)
        self._row_starts = numpy.searchsorted(self._rows, numpy.arange(len(equations)))

    def times(self, vector: Any) -> Any:
        """The exact product with a vector of integers."""
        return numpy.add.reduceat(self._values * vector[self._columns], self._row_starts)

    def factors_in_floats(self) -> Any:
        """The LU factorisation in binary64, or `None` if the matrix is singular there."""
        entries = (self._values.astype(float), (self._rows, self._columns))
        try:
            return scipy.sparse.linalg.splu(
                scipy.sparse.csc_matrix(entries), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01
            )
        except RuntimeError:
            return None


def _by_refinement(rates: Rates) -> list[int] | None:
    """Balanced weights by Wan's method, or `None` if floats are too coarse for it.

    One sparse LU in floats gives some bits of the solution at a time, and the residuals are exact.
    """
    equations = _equations(rates)
    for equation in equations:
        if any(abs(entry) >> _MOST_ENTRY_BITS for entry in equation.values()):
            return None
    matrix = _SparseMatrix(equations)
    factors = matrix.factors_in_floats()
    if factors is None:
        return None

    # The invariant: matrix @ scaled + residual = 2^bits times the right side.
    scaled = numpy.zeros(len(rates), object)
    residual = numpy.array(_right_side(len(rates)), object)
    bits = 0
    most_bits = 2 * (_squared_determinant_bits(equations) + 200)
    while bits < most_bits:
        # The bits double between two attempts to read fractions from them.
        for _ in range(max(4, bits // _STEP_BITS)):
            guess = numpy.rint(factors.solve(residual.astype(float)) * 2**_STEP_BITS)
            is_converging = numpy.abs(guess).max() < 2 ** (_STEP_BITS + 10)  # False for a NaN.
            if not is_converging:
                return None
            digits = guess.astype(numpy.int64).astype(object)
            residual = residual * 2**_STEP_BITS - matrix.times(digits)
            scaled = scaled * 2**_STEP_BITS + digits
            bits += _STEP_BITS
        weights = _over_one_denominator(scaled.tolist(), bits)
        if weights and any(weights) and not unbalanced_states(rates, weights):
            return weights
    return None


def _squared_determinant_bits(equations: Sequence[Mapping[int, int]]) -> float:
    """Hadamard's bound on log2(det^2): |det| is at most the product of the rows' lengths."""
    return sum(math.log2(sum(entry * entry for entry in row.values())) for row in equations)


def _over_one_denominator(scaled: list[int], bits: int) -> list[int] | None:
    """The numerators of the fractions near scaled / 2^bits, if they share a short denominator."""
    unit = 2**bits
    largest_denominator = 2 ** (bits // 2 - 12)

    def is_cleared(value: int, denominator: int) -> bool:
        """Whether denominator * value / unit is whole, if `value` may be wrong by 2^11."""
        excess = value * denominator % unit
        return bool(min(excess, unit - excess) <= denominator << 11)

    denominator = 1
    for value in scaled:
        if is_cleared(value, denominator):
            continue
        fractional_part = Fraction(value * denominator % unit, unit)
        largest_factor = max(largest_denominator // denominator, 1)
        denominator *= fractional_part.limit_denominator(largest_factor).denominator
        if not is_cleared(value, denominator):
            return None
    half = unit // 2  # To round to the nearest.
    return [(value * denominator + half) >> bits for value in scaled]
