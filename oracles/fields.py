"""The numbers of the fingerprint, and NumPy tables of them: residues of one prime, or balls."""

import secrets
from fractions import Fraction
from typing import Any

import flint
import numpy

PRIMES = 98_182_656
"""How many there are between 2^31 and 2^32."""


class Residues:
    """Modulo a random prime below 2^32, so that a product plus a residue fits in 64 bits."""

    dtype: Any = numpy.uint64

    def __init__(self) -> None:
        self.prime = 0
        while not flint.fmpz(self.prime).is_prime():
            self.prime = 2**31 + secrets.randbits(31)

    def number(self, value: Fraction | int) -> Any:
        """Raises `ZeroDivisionError` if the prime divides the denominator."""
        return flint.nmod(value.numerator % self.prime, self.prime) / flint.nmod(
            value.denominator, self.prime
        )

    def cell(self, number: Any) -> Any:
        """A number as a table holds it."""
        return int(number)

    def reduced(self, table: Any) -> Any:
        return table - table // self.prime * self.prime

    def total(self, table: Any) -> Any:
        return flint.nmod(int(numpy.sum(table)), self.prime)

    def exp(self, power: Fraction) -> Any:
        raise ValueError("an irrational number has no residue")

    def agrees(self, number: Any, value: Fraction) -> bool | None:
        return bool(number == self.number(value))


class Balls:
    """Arb's balls at FLINT's current precision. A value agrees if it is right to `digits` significant digits."""

    dtype: Any = object

    def __init__(self, digits: int) -> None:
        self._digits = digits

    def number(self, value: Fraction | int) -> Any:
        return flint.arb(value.numerator) / flint.arb(value.denominator)

    def cell(self, number: Any) -> Any:
        return number

    def reduced(self, table: Any) -> Any:
        return table

    def total(self, table: Any) -> Any:
        return flint.arb(0) + numpy.sum(table)

    def exp(self, power: Fraction) -> Any:
        return self.number(power).exp()

    def agrees(self, number: Any, value: Fraction) -> bool | None:
        """`None` if the ball is too wide to tell. Zero has no digits, so it is held to that many decimals."""
        gap, allowed = (
            abs(number - self.number(value)),
            self.number((abs(value) or Fraction(1)) / 10**self._digits),
        )
        return True if gap < allowed else False if gap > allowed else None


Field = Residues | Balls
