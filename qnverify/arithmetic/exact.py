"""Exact rationals."""

from fractions import Fraction
from typing import Any

import gmpy2

from qnverify.arithmetic.base import Arithmetic
from qnverify.model.numbers import fraction_text, to_fraction, to_mpq


class Exact(Arithmetic[Any]):
    """GMP's rationals, in lowest terms. A solution holds them as `Fraction`s."""

    name = "exact"
    is_rational = True

    def convert(self, value: Fraction) -> Any:
        return to_mpq(value)

    def integer(self, value: int) -> Any:
        return gmpy2.mpq(value)

    def value(self, number: Any) -> Fraction:
        return to_fraction(number)

    def export(self, number: Any) -> Fraction:
        return to_fraction(number)

    def text(self, number: Any) -> str:
        return fraction_text(number)
