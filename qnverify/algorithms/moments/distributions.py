"""A station's distribution, from the constants of the network with more copies of it.

If w_n weighs the states with n customers at a fixed-rate queue, then with i more copies

    G_i = sum_n w_n C(n + i, i).

The t-th difference of G_0, G_1, ... is the binomial moment b_t = sum_n w_n C(n, t), and the w_n are
the coefficients of sum_t b_t (z - 1)^t.
"""

from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import Any

import gmpy2

from qnverify.arithmetic.arrays import Array, Arrays, N

_SUBTRACTION = "between binomial moments"


def queue_distribution(constants: Array[N], rates: Sequence[Any], arrays: Arrays[N]) -> Array[N]:
    """From G_0, G_1, ... at the last rate mu. Each w_n then gains prod_{j<=n} mu / mu(j)."""
    masses = _masses(constants, arrays)
    steps = [rates[-1] / rate for rate in rates[:-1]] + [1] * len(masses)
    return masses * _running_products(steps[: len(masses) - 1], arrays)


def delay_distribution(constants: Array[N], arrays: Arrays[N]) -> Array[N]:
    """From the constants with 1, 2, ... queues added that have the delay's demands.

    The weights at the first of those queues are the factorial moments of the delay's customers.
    """
    masses = _masses(constants, arrays)
    steps = [gmpy2.mpq(1, count) for count in range(1, len(masses))]
    moments = masses * _running_products(steps, arrays)
    return _from_binomial_moments([moments[[order]] for order in range(len(moments))], arrays)


def _running_products(steps: Sequence[Any], arrays: Arrays[N]) -> Array[N]:
    return arrays.rationals(list(accumulate(steps, mul, initial=gmpy2.mpq(1))))


def _masses(constants: Array[N], arrays: Arrays[N]) -> Array[N]:
    """The w_n, from the G_i."""
    moments = []
    differences = constants
    while len(differences):
        arrays.mark()
        moments.append(differences[[0]])
        differences = arrays.difference(differences[1:], differences[:-1], _SUBTRACTION)
    return _from_binomial_moments(moments, arrays)


def _from_binomial_moments(moments: Sequence[Array[N]], arrays: Arrays[N]) -> Array[N]:
    """The coefficients of sum_t moments[t] (z - 1)^t, by Horner's rule."""
    result = moments[-1]
    for moment in moments[-2::-1]:
        arrays.mark()
        lower = arrays.difference(arrays.concatenate([moment, result[:-1]]), result, _SUBTRACTION)
        result = arrays.concatenate([lower, result[-1:]])
    return result
