"""The compiled operations on floats that have a wide exponent and a count of their roundings.

A number is m 2^(256 e), with 2^-128 <= |m| < 2^128. Scaling by a power of two is exact, so each
operation rounds just as binary64 would with no limit on its exponent. Most sums meet equal e.

With the count n, a number that came from positive ones without a subtraction lies between the true
value times (1 - u)^n and over that, for u = 2^-53. That holds for a product or a quotient with the
sum of the counts plus one, and for a sum with the larger count plus one.

In an array it is a complex128, whose real part is m and whose imaginary part is e 2^24 + n.
"""

import math
from collections.abc import Callable
from typing import Any

import numba

from qnverify.arithmetic.compiling import compiled, helper

STEP = 256
COUNT_BITS = 24
UNKNOWN = 2**COUNT_BITS - 1
"""The count of a number of which nothing is proved. It never falls again."""
ZERO_EXPONENT = -(2**27)
"""Zero has the least exponent, and an infinity or a NaN the greatest, so sums need no test."""

_UP = 2.0**STEP
_DOWN = 2.0**-STEP
_HIGH = 2.0 ** (STEP // 2)
_LOW = 2.0 ** -(STEP // 2)


@helper
def _unpacked(number: Any) -> Any:
    tag = numba.int64(number.imag)
    return number.real, tag >> COUNT_BITS, tag & UNKNOWN


@helper
def _packed(number: Any) -> Any:
    significand, exponent, count = number
    return complex(significand, (exponent << COUNT_BITS) + min(count, UNKNOWN))


@helper
def _normalised(significand: Any, exponent: Any, count: Any) -> Any:
    """The result of one operation, which is at most one step out of range."""
    size = abs(significand)
    if _LOW <= size < _HIGH:
        return significand, exponent, count
    if size == 0:
        return significand, ZERO_EXPONENT, count
    if not size < math.inf:
        return significand, -ZERO_EXPONENT, count
    if size < _LOW:
        return significand * _UP, exponent - 1, count
    return significand * _DOWN, exponent + 1, count


@helper
def _product(left: Any, right: Any) -> Any:
    return _normalised(left[0] * right[0], left[1] + right[1], left[2] + right[2] + 1)


@helper
def _quotient(left: Any, right: Any) -> Any:
    return _normalised(left[0] / right[0], left[1] - right[1], left[2] + right[2] + 1)


@helper
def _sum(left: Any, right: Any) -> Any:
    count = max(left[2], right[2]) + 1
    if left[1] == right[1]:
        return _normalised(left[0] + right[0], left[1], count)
    if left[1] < right[1]:
        left, right = right, left
    if left[1] > right[1] + 1:
        return left[0], left[1], count  # The other is under 2^-256 of it.
    return _normalised(left[0] + right[0] * _DOWN, left[1], count)


def _elementwise(function: Callable[..., Any]) -> Any:
    """A NumPy ufunc, which broadcasts, and reduces in order."""
    signatures = ["complex128(complex128, complex128)"]
    try:
        return numba.vectorize(signatures, cache=True)(function)
    except RuntimeError:  # Numba found no folder that it may write its cache to.
        return numba.vectorize(signatures)(function)


@_elementwise
def add(left: Any, right: Any) -> Any:
    return _packed(_sum(_unpacked(left), _unpacked(right)))


@_elementwise
def subtract(left: Any, right: Any) -> Any:
    significand, exponent, _ = _unpacked(right)
    return _packed(_sum(_unpacked(left), (-significand, exponent, UNKNOWN)))


@_elementwise
def multiply(left: Any, right: Any) -> Any:
    return _packed(_product(_unpacked(left), _unpacked(right)))


@_elementwise
def divide(left: Any, right: Any) -> Any:
    return _packed(_quotient(_unpacked(left), _unpacked(right)))


@compiled
def gather_sum(
    result: Any,
    source: Any,
    indices: Any,
    coefficients: Any,
    offsets: Any,
    factors: Any,
    divisors: Any,
    is_added: bool,
) -> None:
    """For each cell c of the level n, which has offsets[n] <= c < offsets[n + 1]:

        result[c] = (sum_t source[indices[t, c]] coefficients[t]) factors[n] / divisors[n]

    With `is_added`, that is added to what the cell holds. Empty factors or divisors are ones.
    """
    for level in range(len(offsets) - 1):
        for cell in range(offsets[level], offsets[level + 1]):
            value = _product(_unpacked(source[indices[0, cell]]), _unpacked(coefficients[0]))
            for term in range(1, len(coefficients)):
                gathered = _unpacked(source[indices[term, cell]])
                value = _sum(value, _product(gathered, _unpacked(coefficients[term])))
            if len(factors):
                value = _product(value, _unpacked(factors[level]))
            if len(divisors):
                value = _quotient(value, _unpacked(divisors[level]))
            if is_added:
                value = _sum(_unpacked(result[cell]), value)
            result[cell] = _packed(value)
