"""Rational functions of the model's symbols, on sympy's sparse polynomial rings and fields."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy

from qnverify.arithmetic.arrays import Arrays
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.numbers import Real, to_fraction
from qnverify.model.parts import Parameter, Symbol, SymbolName
from qnverify.running import timings
from qnverify.running.errors import UnsupportedError


class Symbolic(Arithmetic[Any]):
    """The field of rational functions in `names`. Results are sympy expressions."""

    name = "symbolic"
    holds_symbols = True
    seconds_per_operation = timings.SYMBOLIC_OPERATION
    bytes_per_number = 400.0

    def __init__(self, names: Sequence[str]) -> None:
        symbols = [_sympy_symbol(name) for name in names]
        if not symbols:
            symbols = [sympy.Symbol("unused")]  # sympy's fields need at least one.
        self.field, *generators = sympy.field(symbols, sympy.QQ)
        self._generators = dict(zip(names, generators, strict=False))

    def convert(self, value: Fraction) -> Any:
        return self.field(sympy.QQ(value.numerator, value.denominator))

    def parameter(self, *factors: Parameter) -> Any:
        return math.prod(map(self._element, factors), start=self.field.one)

    def _element(self, factor: Parameter) -> Any:
        if isinstance(factor, Symbol):
            return self._generators[factor.name]
        return self.convert(factor)

    def value(self, number: Any) -> Real:
        expression = number.as_expr()
        if not expression.is_Rational:
            raise UnsupportedError("a formula in symbols has no value to compare")
        return to_fraction(expression)

    def export(self, number: Any) -> Any:
        return number.as_expr()

    def text(self, number: Any) -> str:
        return str(_Printer().doprint(number))

    def primitives(self, *, divides: bool = True) -> Arrays[Any]:
        return Arrays(self) if divides else _Polynomials(self)


def _sympy_symbol(name: str) -> Any:
    """The user's own sympy symbol if the name came from one, or else a new symbol."""
    if isinstance(name, SymbolName):
        return name.symbol
    return sympy.Symbol(name)


class _Printer(sympy.StrPrinter):  # type: ignore[misc]
    """sympy's printer, for coefficients beyond Python's limit on the digits of an integer."""

    def _print_Rational(self, number: Any) -> str:  # noqa: N802
        return str(sympy.QQ(number.p, number.q))

    _print_Integer = _print_Rational  # noqa: N815


class _Polynomials(Arrays[Any]):
    """Arrays of polynomials, which unlike rational functions need no gcd at each step.

    They serve a kernel that divides only by numbers, and never by a symbol.
    """

    def array(self, numbers: Sequence[Any]) -> Any:
        return super().array([number.numer.exquo(number.denom) for number in numbers])

    def numbers(self, array: Any) -> list[Any]:
        field = self.integer(0).field
        return [field(polynomial) for polynomial in array]
