"""Rationals as integers over one denominator for each array, on which most exact kernels run."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import gmpy2
import numpy

from qnverify.arithmetic.arrays import Arrays, Indices
from qnverify.arithmetic.exact import Exact

LONG_BITS = 700
"""From about this length GMP's integers beat Python's, whose operators cost less to call."""


class Scaled:
    """An array of rationals, as integers over one denominator.

    A sum or a product then needs no gcd for each cell.
    """

    __slots__ = ("denominator", "numerators")

    def __init__(self, numerators: Any, denominator: Any) -> None:
        self.numerators = numerators
        self.denominator = denominator

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.numerators.shape)

    def __len__(self) -> int:
        return len(self.numerators)

    def __getitem__(self, index: Any) -> "Scaled":
        return Scaled(self.numerators[index], self.denominator)

    def reshape(self, shape: Any) -> "Scaled":
        return Scaled(self.numerators.reshape(shape), self.denominator)

    def transpose(self, axes: Any) -> "Scaled":
        return Scaled(self.numerators.transpose(axes), self.denominator)

    def over(self, denominator: Any) -> Any:
        """The numerators over `denominator`, which is a multiple of the array's own."""
        if denominator == self.denominator:
            return self.numerators
        return self.numerators * (denominator // self.denominator)

    def _joined(self, other: "Scaled", operation: Callable[[Any, Any], Any]) -> "Scaled":
        """A sum or a difference, over the least common denominator."""
        common = _lcm([self.denominator, other.denominator])
        return Scaled(operation(self.over(common), other.over(common)), common)

    def __add__(self, other: "Scaled") -> "Scaled":
        return self._joined(other, operator.add)

    def __sub__(self, other: "Scaled") -> "Scaled":
        return self._joined(other, operator.sub)

    def __mul__(self, other: "Scaled") -> "Scaled":
        return Scaled(self.numerators * other.numerators, self.denominator * other.denominator)

    def __truediv__(self, other: "Scaled") -> "Scaled":
        reciprocals = [gmpy2.mpq(other.denominator, cell) for cell in other.numerators.flat]
        inverses = _scaled(reciprocals, type(self.denominator)).reshape(other.shape)
        if inverses.numerators.size == 1 and inverses.numerators.flat[0] == 1:
            # A division by one whole number changes only the denominator.
            return Scaled(self.numerators, self.denominator * inverses.denominator)
        return self * inverses


def _lcm(values: Sequence[Any]) -> Any:
    """The least common multiple, in the type of the first value."""
    whole_type = type(values[0])
    return whole_type(gmpy2.lcm(*set(values)))


def _scaled(rationals: Sequence[Any], whole_type: Any) -> Scaled:
    """A flat array of `rationals` over their least common denominator, in `whole_type`."""
    common = gmpy2.lcm(1, *{number.denominator for number in rationals})
    numerators = (
        whole_type(number.numerator * (common // number.denominator)) for number in rationals
    )
    return Scaled(numpy.fromiter(numerators, object, len(rationals)), whole_type(common))


class _Integers(Arrays[Any]):
    """The default primitives on bare integers. A division must leave no remainder."""

    def __init__(self, whole_type: Any) -> None:
        super().__init__(Exact())
        self.integer = whole_type

    def divide(self, value: Any, divisor: Any) -> Any:
        quotient = value // divisor
        inexact = quotient * divisor != value
        # A narrow level comes as bare integers, on which NumPy would cost more than the division.
        if inexact is not False and numpy.any(inexact):
            raise ArithmeticError("a division of scaled integers left a remainder")
        return quotient


class ScaledIntegers(Arrays[Any]):
    """The primitives for `Scaled` arrays. Each runs on the numerators, with the denominator aside.

    Attributes
    ----------
    whole_type
        Python's integers or GMP's, whichever is faster at the expected length of `bits`.
    bare
        The primitives for the numerators alone.
    """

    def __init__(self, bits: float) -> None:
        super().__init__(Exact())
        self.whole_type: Any = gmpy2.mpz if bits > LONG_BITS else int
        self.bare = _Integers(self.whole_type)

    def array(self, numbers: Sequence[Any]) -> Scaled:
        return _scaled(numbers, self.whole_type)

    def numbers(self, array: Any) -> list[Any]:
        return [gmpy2.mpq(numerator, array.denominator) for numerator in array.numerators]

    def concatenate(self, arrays: Sequence[Any], axis: int = 0) -> Scaled:
        common = _lcm([array.denominator for array in arrays])
        return Scaled(numpy.concatenate([array.over(common) for array in arrays], axis), common)

    def total(self, array: Any, axis: int = 0) -> Scaled:
        return Scaled(self.bare.total(array.numerators, axis), array.denominator)

    def combine(self, source: Any, terms: Sequence[tuple[Indices, Any]]) -> Scaled:
        common = _lcm([coefficient.denominator for _, coefficient in terms])
        whole_terms = [(indices, coefficient.over(common)) for indices, coefficient in terms]
        numerators = self.bare.combine(source.numerators, whole_terms)
        return Scaled(numerators, source.denominator * common)

    def sweep(
        self,
        seed: Any,
        previous: Indices,
        coefficients: Any,
        offsets: Sequence[int],
        factors: Any | None = None,
        divisors: Any | None = None,
    ) -> Scaled:
        """`Arrays.sweep`, with the seed scaled up so far that every division is exact."""
        if factors is None and divisors is None and coefficients.denominator == 1:
            swept = self.bare.sweep(seed.numerators, previous, coefficients.numerators, offsets)
            return Scaled(swept, seed.denominator)

        # All that is not whole goes into one rational step for each level after level 0.
        steps = [gmpy2.mpq(1, coefficients.denominator)] * (len(offsets) - 2)
        if factors is not None:
            steps = list(map(operator.mul, steps, self.numbers(factors)))
        if divisors is not None:
            steps = list(map(operator.truediv, steps, self.numbers(divisors)))
        unit = self.whole_type(_clearing_unit(steps, from_any_level=len(seed) > 1))
        step_numerators = [self.whole_type(step.numerator) for step in steps]
        step_denominators = [self.whole_type(step.denominator) for step in steps]
        are_all_one = set(step_numerators) <= {1}
        swept = self.bare.sweep(
            seed=seed.numerators * unit,
            previous=previous,
            coefficients=coefficients.numerators,
            offsets=offsets,
            factors=None if are_all_one else self.bare.array(step_numerators),
            divisors=self.bare.array(step_denominators),
        )
        return Scaled(swept, seed.denominator * unit)

    def rationals(self, values: Sequence[Any]) -> Any:
        return self.array(values)

    def convolve(self, left: Any, right: Any) -> Scaled:
        product = self.bare.convolve(left.numerators, right.numerators)
        return Scaled(product, left.denominator * right.denominator)


def _clearing_unit(steps: Sequence[Any], *, from_any_level: bool) -> Any:
    """A whole number that stays whole when it is multiplied by a run of consecutive `steps`.

    The run starts at the first step, or with `from_any_level` at any.
    """
    if from_any_level:
        return math.prod(step.denominator for step in steps)
    unit = gmpy2.mpz(1)
    running = gmpy2.mpz(1)  # The unit times the steps so far.
    for step in steps:
        running *= step.numerator
        missing = step.denominator // gmpy2.gcd(running, step.denominator)
        unit = unit * missing
        running = running * missing // step.denominator
    return unit
