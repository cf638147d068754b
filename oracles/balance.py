"""The balance equations of a continuous-time Markov chain, in exact rationals."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import flint
import numpy
import scipy.sparse
import scipy.sparse.linalg

Rates = Sequence[Mapping[int, Fraction]]
"""For each state, the rate to each other state."""


def unbalanced_states(rates: Rates, weights: Sequence[Fraction | int]) -> list[int]:
    """Those at which the flow in is not exactly the flow out."""
    net = [Fraction(0)] * len(rates)
    for source, row in enumerate(rates):
        for target, rate in row.items():
            flow = weights[source] * rate
            net[source] -= flow
            net[target] += flow
    return [state for state, flow in enumerate(net) if flow]


def stationary(rates: Rates) -> list[Fraction]:
    """The distribution of an irreducible chain. However it is found, it is checked at every state."""
    weights = [1] if len(rates) == 1 else _by_refinement(rates) or by_dense_solve(rates)
    if unbalanced_states(rates, weights) or not any(weights):
        raise ArithmeticError("the candidate distribution does not satisfy the balance equations")
    total = sum(weights)
    return [Fraction(weight, total) for weight in weights]


def _equations(rates: Rates) -> list[dict[int, int]]:
    """Whole-number rows: the weights sum to one, and every state but the first is balanced."""
    scale = math.lcm(*{rate.denominator for row in rates for rate in row.values()})
    rows: list[dict[int, int]] = [
        {state: -int(sum(row.values()) * scale)} for state, row in enumerate(rates)
    ]
    for source, row in enumerate(rates):
        for target, rate in row.items():
            rows[target][source] = int(rate * scale)
    return [dict.fromkeys(range(len(rates)), 1), *rows[1:]]


def by_dense_solve(rates: Rates) -> list[int]:
    """Weights from FLINT's dense solver."""
    size = len(rates)
    matrix = flint.fmpz_mat(size, size)
    for state, row in enumerate(_equations(rates)):
        for source, entry in row.items():
            matrix[state, source] = entry
    numerators, _ = matrix.solve(flint.fmpz_mat(size, 1, [1] + [0] * (size - 1))).numer_denom()
    return [int(weight) for weight in numerators.entries()]


def _by_refinement(rates: Rates) -> list[int] | None:
    """Gain about 20 bits at a time from one sparse LU in floats, with exact residuals (Wan's method)."""
    rows, size, step = _equations(rates), len(rates), 20
    if any(abs(entry) >> 500 for row in rows for entry in row.values()):
        return None
    entries = [
        (state, source, entry) for state, row in enumerate(rows) for source, entry in row.items()
    ]
    states, sources, values = (numpy.array(column, object) for column in zip(*entries, strict=True))
    states, sources = states.astype(int), sources.astype(int)
    starts = numpy.searchsorted(states, numpy.arange(size))
    try:
        matrix = scipy.sparse.csc_matrix((values.astype(float), (states, sources)))
        factors = scipy.sparse.linalg.splu(
            matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01
        )
    except RuntimeError:
        return None
    # The invariant: matrix @ scaled + residual = 2^bits times the right side.
    scaled, residual, bits = (
        numpy.zeros(size, object),
        numpy.array([1] + [0] * (size - 1), object),
        0,
    )
    hadamard = sum(math.log2(sum(entry * entry for entry in row.values())) for row in rows) + 200
    while bits < 2 * hadamard:
        for _ in range(max(4, bits // step)):
            guess = numpy.rint(factors.solve(residual.astype(float)) * 2**step)
            if not numpy.abs(guess).max() < 2 ** (step + 10):
                return None
            digits = guess.astype(numpy.int64).astype(object)
            residual = residual * 2**step - numpy.add.reduceat(values * digits[sources], starts)
            scaled, bits = scaled * 2**step + digits, bits + step
        weights = _over_one_denominator(scaled.tolist(), bits)
        if weights and any(weights) and not unbalanced_states(rates, weights):
            return weights
    return None


def _over_one_denominator(scaled: list[int], bits: int) -> list[int] | None:
    """The numerators of the fractions near scaled / 2^bits, if they have a short common denominator."""
    denominator, limit = 1, 2 ** (bits // 2 - 12)
    for value in scaled:
        miss = value * denominator % 2**bits
        if min(miss, 2**bits - miss) > denominator << 11:
            denominator *= (
                Fraction(miss, 2**bits).limit_denominator(max(limit // denominator, 1)).denominator
            )
            miss = value * denominator % 2**bits
            if min(miss, 2**bits - miss) > denominator << 11:
                return None
    return [(value * denominator + 2 ** (bits - 1)) >> bits for value in scaled]
