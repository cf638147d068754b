"""An arithmetic from outside the package."""

import decimal
from fractions import Fraction

import qnverify


class Decimals(qnverify.Arithmetic):
    name = "decimal"
    precision = 130  # 40 digits have a unit roundoff of 5e-40, which is under 2^-130.

    def context(self):
        return decimal.localcontext(prec=40)

    def convert(self, value):
        return decimal.Decimal(value.numerator) / value.denominator

    def value(self, number):
        return Fraction(number)
