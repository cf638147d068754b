"""A bound on the rounding error of the compiled `torus_sums`, known before the loop runs.

docs/inversion.md derives it. An error is counted in units u, relative to a majorant:
the term with |e| for each weight, one for each 1 / v, and the sum of the |coefficients| for each
polynomial. All of this is evaluated in balls.
"""

import math
from typing import Any

from qnverify.arithmetic.torus.grid import Factor, Torus

PRECISION = {1: 53, 2: 102, 3: 150}
"""By the words of a number, the bits b for which one real operation errs by at most u = 2^-b."""
PACKS_IN_A_BLOCK = 64
BLOCKS_IN_A_CHUNK = 64
SMALLEST = 1e-200
"""A share, a steepness or a coefficient below this is taken for zero."""

_LARGEST = 10**50
"""With majorants below this, nothing overflows, and all underflows add up to far less than u."""
_TABLE = 2
"""The error of a number of the tables: one u for its radius, and one for rounding it."""
_PRODUCT = 3
"""That of a complex product, which is under 2 sqrt(2) u."""
_RECIPROCAL = 5


def rounding_errors(torus: Torus[Any]) -> list[Any]:
    """For each row of the sums, a ball that bounds the error in every column."""
    import flint

    unit = flint.arb(2) ** -PRECISION[torus.words]
    axes = len(torus.axes)
    widest = max(abs(flint.acb(*gap)).upper() for axis in torus.axes for gap in axis.gaps)
    majorant = math.prod(sum(abs(flint.acb(*each)) for each in axis.weights) for axis in torus.axes)
    # The weights; the last product with w; and the two stages of the sum, with two terms a point.
    count = (_TABLE + _PRODUCT) * axes + 4 + 3 * _PRODUCT
    count += 2 * PACKS_IN_A_BLOCK + BLOCKS_IN_A_CHUNK + 1
    slopes = []
    for factor in torus.factors:
        of_inverse = _inverse_count(factor, axes, widest)
        count += of_inverse + _PRODUCT
        of_steepness = of_inverse + _TABLE + 1 + _PRODUCT
        if not factor.polynomial:
            slopes.append((factor.steepness, of_steepness))
            continue
        size, of_value = _horner_count(factor.polynomial, axes, widest)
        slope_size, of_slope = _horner_count(factor.derivative, axes, widest)
        majorant *= size
        count += of_value + _PRODUCT
        slopes.append((slope_size / size + factor.steepness, of_steepness + of_slope + 1))

    errors = []
    is_sound = _has_tight_tables(torus, unit)
    for size, further in [(flint.arb(1), 0), *slopes]:
        relative = (count + further) * unit
        # The terms of second order add under a hundredth.
        is_small = relative < 1e-6 and majorant * size < _LARGEST and size > 1 / flint.arb(_LARGEST)
        errors.append(
            relative * majorant * size * 1.01 if is_sound and is_small else flint.arb("inf")
        )
    return errors


def _inverse_count(factor: Factor[Any], axes: int, widest: Any) -> Any:
    """The error of 1 / v, for v = 1 + k d and d = sum_r share_r gap_r.

    k d errs by (R + 9) u k D, where D = sum_r share_r |gap_r|. As |gap|^2 = 2 Re gap, D is at most
    sqrt(2 Re d), and |v| >= 1 + k Re d >= 2 sqrt(k Re d). So k D <= sqrt(k / 2) |v|.
    """
    steepness = factor.steepness
    spread = min((steepness / 2).sqrt().upper(), (steepness * widest).upper())
    return 1 + (axes + 9) * spread + _RECIPROCAL


def _horner_count(coefficients: list[Any], axes: int, widest: Any) -> tuple[Any, Any]:
    """The sum of the |coefficients|, and the error of Horner's rule relative to that.

    y errs by ((R + 6) widest + 1) u, and each step adds 5 u. The n-th power has n of each.
    """
    sizes = [abs(coefficient) for coefficient in coefficients]
    size = sum(sizes)
    each_power = (axes + 6) * widest + 1 + 5
    mean_power = sum(power * each for power, each in enumerate(sizes)) / size
    return size, each_power * mean_power + _TABLE + 3


def _has_tight_tables(torus: Torus[Any], unit: Any) -> bool:
    """Whether each number's radius is within u of its size, or of its polynomial's."""
    import flint

    allowed = unit / 4
    for axis in torus.axes:
        for real, imaginary in (*axis.gaps, *axis.weights):
            if not real.rad() + imaginary.rad() <= allowed * abs(flint.acb(real, imaginary)):
                return False
    for factor in torus.factors:
        if not all(each.rad() <= allowed * each for each in [*factor.shares, factor.steepness]):
            return False
        for coefficients in (factor.polynomial, factor.derivative):
            if not sum(each.rad() for each in coefficients) <= allowed * sum(
                map(abs, coefficients)
            ):
                return False
    return True
