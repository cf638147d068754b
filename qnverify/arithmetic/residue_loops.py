"""The compiled loops of the residue arithmetic. The last axis is the primes, and it is what vectorises.

Values are in Montgomery form, x 2^32 mod p, and every prime is below 2^30.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy
from numba import uint32, uint64

_TERMS_AT_ONCE = 12
"""Twelve products below 2^60, plus the reduction's own 2^62, fit in 64 bits."""


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # Numba found no folder that it may write its cache to.
        return numba.njit(nogil=True)(function)


@_compiled
def _below(value: Any, limit: Any) -> Any:
    """value mod limit, for value < 2 limit. A subtraction that wraps gives the larger number."""
    return min(uint32(value), uint32(value - limit))


@_compiled
def _reduced(total: Any, prime: Any, inverse: Any) -> Any:
    """total / 2^32 mod p, for total < 12 p^2."""
    multiple = uint64(uint32(uint32(total) * inverse))
    quotient = uint32((total + multiple * uint64(prime)) >> uint64(32))
    return _below(_below(quotient, uint32(prime + prime)), prime)


@_compiled
def gather_sum(
    result: Any, source: Any, indices: Any, coefficients: Any, first: int, last: int, primes: Any, inverses: Any
) -> None:
    """result[c] += sum_t source[indices[t][c]] coefficients[t], for first <= c < last in turn.

    An index of -1 has no term. The source may be the result itself, which makes this a recurrence.
    """
    lanes = len(primes)
    total = numpy.zeros(lanes, numpy.uint64)
    for cell in range(first, last):
        row = result[cell]
        for start in range(0, len(indices), _TERMS_AT_ONCE):
            for term in range(start, min(start + _TERMS_AT_ONCE, len(indices))):
                index = indices[term, cell]
                if index >= 0:
                    values, factors = source[index], coefficients[term]
                    for lane in range(lanes):
                        total[lane] += uint64(values[lane]) * uint64(factors[lane])
            for lane in range(lanes):
                row[lane] = _below(row[lane] + _reduced(total[lane], primes[lane], inverses[lane]), primes[lane])
                total[lane] = 0


@_compiled
def multiply(result: Any, left: Any, right: Any, primes: Any, inverses: Any) -> None:
    """Row by row; a `right` of one row serves them all."""
    for cell in range(len(result)):
        row, values, factors = result[cell], left[cell], right[cell if len(right) > 1 else 0]
        for lane in range(len(primes)):
            row[lane] = _reduced(uint64(values[lane]) * uint64(factors[lane]), primes[lane], inverses[lane])


@_compiled
def sweep_levels(
    result: Any, indices: Any, coefficients: Any, steps: Any, offsets: Any, primes: Any, inverses: Any
) -> None:
    """`gather_sum` as a recurrence, with the coefficients of level n + 1 multiplied by steps[n]."""
    scaled = numpy.empty_like(coefficients)
    for level in range(len(steps)):
        multiply(scaled, coefficients, steps[level : level + 1], primes, inverses)
        gather_sum(result, result, indices, scaled, offsets[level + 1], offsets[level + 2], primes, inverses)


@_compiled
def invert(values: Any, one: Any, primes: Any, inverses: Any) -> Any:
    """Every row's inverse from that of their product, which is its power p - 2."""
    result, running = numpy.empty_like(values), one.copy()
    for cell in range(len(values)):
        result[cell] = running[0]
        multiply(running, running, values[cell : cell + 1], primes, inverses)
    power = one.copy()
    for bit in range(30):
        for lane in range(len(primes)):
            if (primes[lane] - 2) >> bit & 1:
                product = uint64(power[0, lane]) * uint64(running[0, lane])
                power[0, lane] = _reduced(product, primes[lane], inverses[lane])
        multiply(running, running, running, primes, inverses)
    for cell in range(len(values) - 1, -1, -1):
        multiply(result[cell : cell + 1], result[cell : cell + 1], power, primes, inverses)
        multiply(power, power, values[cell : cell + 1], primes, inverses)
    return result
