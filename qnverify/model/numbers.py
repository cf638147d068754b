"""Numbers to and from text, exactly and at any length."""

import math
import numbers
import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import gmpy2

from qnverify.running.errors import InputError, quoted

MAX_DIGITS = 4000
"""Most digits in the numerator or the denominator of a model's number."""

MAX_RESULT_EXPONENT = 10**7
"""Largest power of ten in a result that is read back. Written-out digits have no limit."""

_DIGIT_BOUND = 10**MAX_DIGITS
_RATIO = re.compile(r"([+-]?[0-9]+)\s*/\s*([0-9]+)")
_DECIMAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]+))?")
_SPECIAL = {"inf": math.inf, "infinity": math.inf, "nan": math.nan}

Real = Fraction | float
"""The exact value of a computed number. It is a float only for an infinity or NaN."""


class NumberText(str):
    """A number as a file wrote it, kept as text so that it never passes through a float."""

    __slots__ = ()


@numbers.Rational.register
class _Reduced:
    """Hands `Fraction` a pair in lowest terms, which spares it a quadratic gcd."""

    def __init__(self, numerator: int, denominator: int) -> None:
        self.numerator = numerator
        self.denominator = denominator


def to_fraction(rational: Any) -> Fraction:
    """A rational in lowest terms, such as a `gmpy2.mpq`, as a `Fraction` of Python integers."""
    reduced: Any = _Reduced(int(rational.numerator), int(rational.denominator))
    return Fraction(reduced)


def to_mpq(value: Fraction | int) -> Any:
    return gmpy2.mpq(value.numerator, value.denominator)


def fraction_text(value: Fraction | int) -> str:
    """`p/q` or an integer. GMP prints it, because Python refuses over 4,300 digits."""
    numerator = str(gmpy2.mpz(value.numerator))
    return numerator if value.denominator == 1 else f"{numerator}/{gmpy2.mpz(value.denominator)}"


@lru_cache(maxsize=8)
def _power_of_ten(exponent: int) -> Any:
    """10^exponent in GMP. Reading a number and printing it need the same few, which may be long."""
    return gmpy2.mpq(10) ** exponent


def decimal_exponent(value: Fraction) -> int:
    """The e with 10^e <= |value| < 10^(e+1)."""
    size = abs(to_mpq(value))
    exponent = math.floor(log10(value))
    power = _power_of_ten(exponent)
    # The logarithm is rounded, so next to a power of ten it may be one off.
    if size < power:
        return exponent - 1
    if size >= power * 10:
        return exponent + 1
    return exponent


def log10(value: Fraction) -> float:
    """The logarithm of |value|, also far outside the range of a float."""
    if not value:
        return -math.inf
    return math.log10(abs(value.numerator)) - math.log10(value.denominator)


def decimal_text(value: Real, digits: int, *, trim: bool = False) -> str:
    """`value` rounded to `digits` significant digits; `trim` drops trailing zeros."""
    if isinstance(value, float):
        return repr(value)
    if not value:
        return "0"
    figures, exponent = _rounded_figures(value, digits)
    if -5 <= exponent < digits:
        figures = "0" * max(0, -exponent) + figures
        point = max(0, exponent) + 1
        suffix = ""
    else:
        point = 1
        suffix = f"e{exponent:+03d}"
    text = figures[:point]
    decimals = figures[point:]
    if trim:
        decimals = decimals.rstrip("0")
    if decimals:
        text += f".{decimals}"
    sign = "-" if value < 0 else ""
    return sign + text + suffix


def _rounded_figures(value: Fraction, digits: int) -> tuple[str, int]:
    """The first `digits` figures of |value|, with ties to even, and the exponent of the first."""
    exponent = decimal_exponent(value)
    # Cross-multiplying spares the gcd that a product of long fractions would take.
    power = _power_of_ten(exponent)
    above = gmpy2.mpz(abs(value.numerator)) * power.denominator * gmpy2.mpz(10) ** (digits - 1)
    below = gmpy2.mpz(value.denominator) * power.numerator
    nearest, remainder = divmod(above, below)
    if 2 * remainder > below or (2 * remainder == below and nearest % 2):
        nearest += 1
    figures = str(nearest)
    if len(figures) > digits:  # 9.99 became 10.00.
        return figures[:-1], exponent + 1
    return figures, exponent


def short_text(value: Fraction) -> str:
    """The exact value, as a decimal if it has a short one and otherwise as `p/q`."""
    ratio = fraction_text(value)
    if value.denominator == 1 and len(ratio) <= 15:
        return ratio
    decimal = decimal_text(value, 17, trim=True)
    return decimal if _parse(decimal, "", 2 * MAX_DIGITS + 20) == value else ratio


def _parse(text: str, place: str, max_exponent: int) -> Fraction:
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if len(text) < 20 and text.isascii() and text.isdigit():
        return Fraction(int(text))
    if ratio := _RATIO.fullmatch(text):
        denominator = gmpy2.mpz(ratio[2])
        if not denominator:
            raise InputError(f"{place}: {quoted(text)} divides by zero")
        return to_fraction(gmpy2.mpq(gmpy2.mpz(ratio[1]), denominator))
    decimal = _DECIMAL.fullmatch(text)
    if not decimal:
        hint = 'write one like 2, 0.25 or "1/30"'
        if "," in text:
            hint = "write a decimal point, not a comma"
        raise InputError(f"{place}: {quoted(text)} is not a number; {hint}")
    sign, whole, part, written_exponent = decimal.groups(default="")
    exponent = gmpy2.mpz(written_exponent or "0")
    if abs(exponent) > max_exponent:
        raise InputError(
            f"{place}: the exponent of {quoted(text)} is beyond the limit of {max_exponent:,}"
        )
    figures = gmpy2.mpz(sign + whole + part)
    return to_fraction(figures * _power_of_ten(int(exponent - len(part))))


def _too_long(place: str) -> InputError:
    return InputError(f"{place}: the number needs more than the limit of {MAX_DIGITS:,} digits")


def read_number(value: object, place: str) -> Fraction:
    """A model's number: text means what is written, and a Python float its exact binary value."""
    if isinstance(value, str | Decimal):
        if len(str(value)) > 2 * MAX_DIGITS + 20:
            raise _too_long(place)
        number = _parse(str(value), place, MAX_DIGITS)
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{place}: expected a number, found {quoted(value)}")
    elif isinstance(value, numbers.Rational):
        number = to_fraction(value)
    elif math.isfinite(value):
        number = Fraction(float(value))
    else:
        raise InputError(f"{place}: expected a finite number, found {float(value)}")
    if max(abs(number.numerator), number.denominator) >= _DIGIT_BOUND:
        raise _too_long(place)
    return number


def read_result(text: str, place: str = "result") -> Real:
    """A result's number, of any length: `p/q`, a decimal, `inf` or `nan`."""
    word = text.strip().lower()
    special = _SPECIAL.get(word.lstrip("+-"))
    if special is not None:
        return -special if word.startswith("-") else special
    return _parse(text, place, MAX_RESULT_EXPONENT)


def last_digit_unit(text: str) -> Fraction:
    """One unit in the last digit of a decimal that `read_result` accepts; zero for `p/q`."""
    decimal = _DECIMAL.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if not decimal:
        return Fraction(0)
    _, _, part, written_exponent = decimal.groups(default="")
    exponent = int(gmpy2.mpz(written_exponent or "0"))
    return to_fraction(_power_of_ten(exponent - len(part)))


def nearest_float(value: Real) -> float:
    """The correctly rounded binary64, with infinity for what is too large."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def dyadic(mantissa: Any, exponent: Any) -> Fraction:
    """mantissa * 2^exponent."""
    return to_fraction(gmpy2.mpz(int(mantissa)) * gmpy2.mpq(2) ** int(exponent))


def from_mpmath(number: Any) -> Real:
    """The exact value of a number in mpmath's representation, which gmpy2's floats also offer."""
    sign, mantissa, exponent, _ = number._mpf_
    is_finite = number - number == 0
    if not is_finite:
        return float(number)
    if not mantissa:
        return Fraction(0)
    return dyadic(-mantissa if sign else mantissa, exponent)
