"""`torus_sums` on the elements of any arithmetic. `grid` says what the sums are."""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from operator import add, mul
from typing import TYPE_CHECKING, Any

from qnverify.arithmetic.torus.grid import Factor, Points, Torus

if TYPE_CHECKING:
    from qnverify.arithmetic.arrays import Arrays

_BLOCK = 512
"""The points in one array operation."""


class Pairs:
    """Complex numbers as an array of real parts and one of imaginary parts."""

    def __init__(self, real: Any, imaginary: Any) -> None:
        self.real = real
        self.imaginary = imaginary

    def __getitem__(self, index: Any) -> "Pairs":
        return Pairs(self.real[index], self.imaginary[index])

    def __add__(self, other: "Pairs") -> "Pairs":
        return Pairs(self.real + other.real, self.imaginary + other.imaginary)

    def __sub__(self, other: "Pairs") -> "Pairs":
        return Pairs(self.real - other.real, self.imaginary - other.imaginary)

    def __mul__(self, other: "Pairs") -> "Pairs":
        return Pairs(
            self.real * other.real - self.imaginary * other.imaginary,
            self.real * other.imaginary + self.imaginary * other.real,
        )

    def __truediv__(self, other: "Pairs") -> "Pairs":
        norm = other.real * other.real + other.imaginary * other.imaginary
        return Pairs(
            (self.real * other.real + self.imaginary * other.imaginary) / norm,
            (self.imaginary * other.real - self.real * other.imaginary) / norm,
        )


def sums_on_elements(arrays: "Arrays[Any]", torus: Torus[Any]) -> list[list[Any]]:
    zero = arrays.integer(0)

    def constants(numbers: Sequence[Any]) -> list[Any]:
        return [arrays.complexes([(number, zero)]) for number in numbers]

    (one,) = constants([arrays.integer(1)])
    factors = [
        Factor(
            shares=constants(factor.shares),
            steepness=constants([factor.steepness])[0],
            polynomial=constants(factor.polynomial),
            derivative=constants(factor.derivative),
        )
        for factor in torus.factors
    ]
    all_gaps = arrays.complexes([gap for axis in torus.axes for gap in axis.gaps])
    all_weights = arrays.complexes([weight for axis in torus.axes for weight in axis.weights])
    points = Points.of(torus)
    sums = [[zero] * (1 + len(torus.axes)) for _ in range(1 + len(factors))]
    for first in range(0, points.size, _BLOCK):
        entries = points.entries(first, min(first + _BLOCK, points.size)).T
        gaps = [all_gaps[of_axis] for of_axis in entries]
        weight = reduce(mul, (all_weights[of_axis] for of_axis in entries))
        on_circle = [one - gap for gap in gaps]
        for row, terms in zip(sums, _terms(arrays, factors, gaps, weight, one), strict=True):
            arrays.mark()
            for column, weighted in enumerate([terms, *(terms * each for each in on_circle)]):
                row[column] = row[column] + arrays.real_total(weighted)
    return sums


def _terms(
    arrays: "Arrays[Any]", factors: list[Factor[Any]], gaps: list[Any], weight: Any, one: Any
) -> list[Any]:
    """For a block of points, the terms of each row of the sums."""
    inverses = []
    values = {}
    slopes = {}
    for index, factor in enumerate(factors):
        arrays.mark()
        distance = reduce(add, map(mul, factor.shares, gaps))  # 1 - y
        inverse = one / (one + factor.steepness * distance)
        weight = weight * inverse
        inverses.append(factor.steepness * inverse)
        if factor.polynomial:
            values[index] = horner(factor.polynomial, one - distance)
            slope = horner(factor.derivative, one - distance)
            slopes[index] = slope + inverses[-1] * values[index]
    # A polynomial may vanish, so the others are multiplied together and none is divided by.
    before = list(accumulate(values.values(), mul, initial=weight))
    rows = {}
    after = one
    for position, index in reversed(list(enumerate(values))):
        rows[index] = before[position] * after * slopes[index]
        after = after * values[index]
    whole = before[-1]
    by_factor = [rows[at] if at in rows else whole * inverses[at] for at in range(len(factors))]
    return [whole, *by_factor]


def horner(coefficients: list[Any], variable: Any) -> Any:
    return reduce(lambda value, each: value * variable + each, reversed(coefficients))
