"""The numbers of the fingerprint, and NumPy tables of them: residues of one prime, or balls.

Both fields have the same methods. A number is one of FLINT's, and a table holds cells of `dtype`.
"""

import secrets
from fractions import Fraction
from typing import Any

import flint
import numpy

PRIMES = 98_182_656
"""How many primes there are between 2^31 and 2^32."""


def ball(value: Fraction | int) -> Any:
    """A number as one of Arb's balls, at FLINT's current precision."""
    return flint.arb(value.numerator) / flint.arb(value.denominator)


class Residues:
    """Numbers modulo a random prime below 2^32, so that a product plus a residue fits 64 bits."""

    dtype: Any = numpy.uint64

    def __init__(self) -> None:
        self.prime = 0
        while not flint.fmpz(self.prime).is_prime():
            self.prime = 2**31 + secrets.randbits(31)

    def number(self, value: Fraction | int) -> Any:
        """The residue of `value`. A `ZeroDivisionError` if the prime divides its denominator."""
        numerator = flint.nmod(value.numerator % self.prime, self.prime)
        denominator = flint.nmod(value.denominator, self.prime)
        return numerator / denominator

    def cell(self, number: Any) -> Any:
        """A number as a table holds it."""
        return int(number)

    def reduced(self, table: Any) -> Any:
        """The table with each cell modulo the prime."""
        # NumPy's // by one number is faster than its %.
        return table - table // self.prime * self.prime

    def total(self, table: Any) -> Any:
        """The sum of some cells, or a single cell, as a number."""
        return flint.nmod(int(numpy.sum(table)), self.prime)

    def exp(self, power: Fraction) -> Any:
        raise ValueError("an irrational number has no residue")

    def agrees(self, number: Any, value: Fraction) -> bool | None:
        """Whether `value` has the residue `number`."""
        return bool(number == self.number(value))


class Balls:
    """Arb's balls at FLINT's current precision, for values with `digits` significant digits."""

    dtype: Any = object

    def __init__(self, digits: int) -> None:
        self._digits = digits

    def number(self, value: Fraction | int) -> Any:
        return ball(value)

    def cell(self, number: Any) -> Any:
        return number

    def reduced(self, table: Any) -> Any:
        return table

    def total(self, table: Any) -> Any:
        return flint.arb(0) + numpy.sum(table)

    def exp(self, power: Fraction) -> Any:
        return self.number(power).exp()

    def agrees(self, number: Any, value: Fraction) -> bool | None:
        """Whether `value` is the ball `number` to all its digits; `None` if the ball is too wide.

        Zero has no significant digits, so it is held to that many decimals.
        """
        size = abs(value) if value else Fraction(1)
        allowed = self.number(size / 10**self._digits)
        gap = abs(number - self.number(value))
        # A comparison of balls is true only if it holds for all their points.
        if gap < allowed:
            return True
        if gap > allowed:
            return False
        return None


Field = Residues | Balls
