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
    """An array of rationals, as integers over one denominator. No operation needs a gcd for each cell."""

    __slots__ = ("denominator", "numerators")

    def __init__(self, numerators: Any, denominator: Any) -> None:
        self.numerators, self.denominator = numerators, denominator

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
        """The numerators for a multiple of this denominator."""
        if denominator == self.denominator:
            return self.numerators
        return self.numerators * (denominator // self.denominator)

    def _joined(self, other: "Scaled", operation: Callable[[Any, Any], Any]) -> "Scaled":
        common = _lcm([self.denominator, other.denominator])
        return Scaled(operation(self.over(common), other.over(common)), common)

    def __add__(self, other: "Scaled") -> "Scaled":
        return self._joined(other, operator.add)

    def __sub__(self, other: "Scaled") -> "Scaled":
        return self._joined(other, operator.sub)

    def __mul__(self, other: "Scaled") -> "Scaled":
        return Scaled(self.numerators * other.numerators, self.denominator * other.denominator)

    def __truediv__(self, other: "Scaled") -> "Scaled":
        kind = type(self.denominator)
        inverses = _scaled([gmpy2.mpq(other.denominator, n) for n in other.numerators.flat], kind)
        inverses = inverses.reshape(other.shape)
        if inverses.numerators.size == 1 and inverses.numerators.flat[0] == 1:
            return Scaled(self.numerators, self.denominator * inverses.denominator)
        return self * inverses


def _lcm(values: Sequence[Any]) -> Any:
    return type(values[0])(gmpy2.lcm(*set(values)))


def _scaled(rationals: Sequence[Any], kind: Any) -> Scaled:
    common = gmpy2.lcm(1, *{number.denominator for number in rationals})
    numerators = (kind(number.numerator * (common // number.denominator)) for number in rationals)
    return Scaled(numpy.fromiter(numerators, object, len(rationals)), kind(common))


class _Integers(Arrays[Any]):
    """The default primitives on bare integers, with division only where it leaves no remainder."""

    def __init__(self, kind: Any) -> None:
        super().__init__(Exact())
        self.integer = kind

    def divide(self, value: Any, divisor: Any) -> Any:
        quotient = value // divisor
        inexact = quotient * divisor != value
        # A narrow level comes as bare integers, on which NumPy would cost more than the division.
        if inexact is not False and numpy.any(inexact):
            raise ArithmeticError("a division of scaled integers left a remainder")
        return quotient


class ScaledIntegers(Arrays[Any]):
    """Each primitive runs on the integers and keeps the denominator aside.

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
        whole = [(indices, coefficient.over(common)) for indices, coefficient in terms]
        return Scaled(self.bare.combine(source.numerators, whole), source.denominator * common)

    def sweep(
        self,
        seed: Any,
        previous: Indices,
        coefficients: Any,
        offsets: Sequence[int],
        factors: Any | None = None,
        divisors: Any | None = None,
    ) -> Scaled:
        if factors is None and divisors is None and coefficients.denominator == 1:
            swept = self.bare.sweep(seed.numerators, previous, coefficients.numerators, offsets)
            return Scaled(swept, seed.denominator)
        steps = [gmpy2.mpq(1, coefficients.denominator)] * (len(offsets) - 2)
        for table, operation in ((factors, operator.mul), (divisors, operator.truediv)):
            if table is not None:
                steps = list(map(operation, steps, self.numbers(table)))
        unit = self.whole_type(_clearing_unit(steps, from_any_level=len(seed) > 1))
        numerators = [self.whole_type(step.numerator) for step in steps]
        swept = self.bare.sweep(
            seed.numerators * unit,
            previous,
            coefficients.numerators,
            offsets,
            None if set(numerators) <= {1} else self.bare.array(numerators),
            self.bare.array([self.whole_type(step.denominator) for step in steps]),
        )
        return Scaled(swept, seed.denominator * unit)

    def rationals(self, values: Sequence[Any]) -> Any:
        return self.array(values)

    def convolve(self, left: Any, right: Any) -> Scaled:
        product = self.bare.convolve(left.numerators, right.numerators)
        return Scaled(product, left.denominator * right.denominator)


def _clearing_unit(steps: Sequence[Any], *, from_any_level: bool) -> Any:
    """A whole number that stays whole when multiplied by a run of `steps`: by any run, or one from the start."""
    if from_any_level:
        return math.prod(step.denominator for step in steps)
    unit, running = gmpy2.mpz(1), gmpy2.mpz(1)
    for step in steps:
        running *= step.numerator
        missing = step.denominator // gmpy2.gcd(running, step.denominator)
        unit, running = unit * missing, running * missing // step.denominator
    return unit
