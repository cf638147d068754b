"""The compiled loop of `torus_sums`, for numbers of any count of words.

A complex number is a pair of packs, and takes two places in a table. `rounding` counts these very
operations, so a change here needs one there.
"""

import math
from typing import Any

import numpy

from qnverify.arithmetic.compiling import compiled, helper
from qnverify.arithmetic.torus.packs import (
    LANES,
    add,
    load,
    multiply,
    multiply_add,
    negative,
    reciprocal,
    store,
)
from qnverify.arithmetic.torus.rounding import PACKS_IN_A_BLOCK


@helper
def _get(table: Any, index: int) -> Any:
    return load(table, 2 * index), load(table, 2 * index + 1)


@helper
def _set(table: Any, index: int, number: Any) -> None:
    store(table, 2 * index, number[0])
    store(table, 2 * index + 1, number[1])


@helper
def _real_product(left: Any, right: Any, addend: Any) -> Any:
    """Re(left right) + addend."""
    return multiply_add(left[0], right[0], multiply_add(negative(left[1]), right[1], addend))


@helper
def _times(left: Any, right: Any) -> Any:
    real = multiply_add(left[0], right[0], negative(multiply(left[1], right[1])))
    return real, multiply_add(left[0], right[1], multiply(left[1], right[0]))


@helper
def _horner(coefficients: Any, first: int, last: int, variable: Any, zero: Any) -> Any:
    """The polynomial whose real coefficients are those from `first` up to `last`."""
    value = load(coefficients, last - 1), zero
    for index in range(last - 2, first - 1, -1):
        real = _real_product(value, variable, load(coefficients, index))
        value = real, multiply_add(value[0], variable[1], multiply(value[1], variable[0]))
    return value


@helper
def _add_row(sums: Any, row: int, term: Any, on_circle: Any, axes: int) -> None:
    first = row * (axes + 1)
    store(sums, first, add(load(sums, first), term[0]))
    for axis in range(axes):
        place = first + 1 + axis
        store(sums, place, _real_product(term, _get(on_circle, axis), load(sums, place)))


def scratch_for(axes: int, factors: int, shape: tuple[int, ...]) -> tuple[Any, ...]:
    """The tables that `add_points` works in, with packs of this shape."""
    point = aligned((4 * axes, *shape))  # The gap and the weight on each axis.
    lanes = point.reshape((axes, -1, LANES))
    on_circle = aligned((2 * axes, *shape))
    # For each factor: steepness / v, P, the slope, and the product of all the P before it.
    kept = aligned((8 * factors + 1, *shape))
    block = aligned(((1 + factors) * (1 + axes), *shape))
    return point, lanes, on_circle, kept, block


def aligned(shape: tuple[int, ...]) -> Any:
    """Zeros, placed so that no pack spans two cache lines."""
    size = math.prod(shape)
    words = numpy.zeros(size + LANES)
    start = -words.ctypes.data // 8 % LANES
    return words[start : start + size].reshape(shape)


@compiled
def add_points(
    totals: Any,
    entries: Any,
    heads: Any,
    tails: Any,
    ends: Any,
    first: int,
    last: int,
    numbers: Any,
    bounds: Any,
    head: int,
    scratch: Any,
) -> None:
    """Add to `totals` the terms of the points from `first` up to `last`, lane by lane.

    Parameters
    ----------
    entries
        For each entry of an axis, the words of its gap and of its weight. The last is zero.
    heads, tails, ends
        The `Points`.
    numbers
        Packs: zero, one, and then for each factor its shares, its steepness, P and P'.
    bounds
        For each factor, where in `numbers` its shares, P and P' begin, and where P' ends.
    head
        That of the first point.
    scratch
        From `scratch_for`.
    """
    point, lanes, on_circle, kept, block = scratch
    split = heads.shape[1]
    axes = split + tails.shape[1]
    factors = len(bounds)
    zero, one = load(numbers, 0), load(numbers, 1)
    for start in range(first, last, LANES):
        for lane in range(LANES):
            number = min(start + lane, last - 1)
            while number >= ends[head]:
                head += 1
            tail = number - (ends[head - 1] if head else 0)
            for axis in range(axes):
                entry = heads[head, axis] if axis < split else tails[tail, axis - split]
                if start + lane >= last:
                    entry = len(entries) - 1
                for word in range(entries.shape[1]):
                    lanes[axis, word, lane] = entries[entry, word]

        weight = _get(point, 1)
        for axis in range(axes):
            gap = _get(point, 2 * axis)
            _set(on_circle, axis, (add(one, negative(gap[0])), negative(gap[1])))
            if axis:
                weight = _times(weight, _get(point, 2 * axis + 1))
        polynomials = one, zero
        for factor in range(factors):
            shares = bounds[factor, 0]
            begin, end = bounds[factor, 1], bounds[factor, 3]
            real, imaginary = zero, zero  # 1 - y
            for axis in range(axes):
                share = load(numbers, shares + axis)
                gap = _get(point, 2 * axis)
                real = multiply_add(share, gap[0], real)
                imaginary = multiply_add(share, gap[1], imaginary)
            steepness = load(numbers, shares + axes)
            below = multiply_add(steepness, real, one), multiply(steepness, imaginary)
            scale = reciprocal(multiply_add(below[0], below[0], multiply(below[1], below[1])))
            inverse = multiply(below[0], scale), negative(multiply(below[1], scale))
            weight = _times(weight, inverse)
            steep = multiply(steepness, inverse[0]), multiply(steepness, inverse[1])
            _set(kept, 4 * factor, steep)
            if begin < end:
                middle = bounds[factor, 2]
                variable = add(one, negative(real)), negative(imaginary)
                value = _horner(numbers, begin, middle, variable, zero)
                slope = _horner(numbers, middle, end, variable, zero)
                part = _times(steep, value)
                _set(kept, 4 * factor + 1, value)
                _set(kept, 4 * factor + 2, (add(slope[0], part[0]), add(slope[1], part[1])))
                _set(kept, 4 * factor + 3, polynomials)
                polynomials = _times(polynomials, value)

        whole = _times(weight, polynomials)
        _add_row(block, 0, whole, on_circle, axes)
        for factor in range(factors - 1, -1, -1):
            if bounds[factor, 1] < bounds[factor, 3]:
                others = _times(weight, _get(kept, 4 * factor + 3))
                term = _times(others, _get(kept, 4 * factor + 2))
                weight = _times(weight, _get(kept, 4 * factor + 1))
            else:
                term = _times(whole, _get(kept, 4 * factor))
            _add_row(block, 1 + factor, term, on_circle, axes)

        # Sums in two stages have far fewer roundings on any path.
        packs = 1 + (start - first) // LANES
        if packs % PACKS_IN_A_BLOCK == 0 or start + LANES >= last:
            for place in range(len(totals)):
                store(totals, place, add(load(totals, place), load(block, place)))
                store(block, place, zero)
