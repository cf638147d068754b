"""How far one number is from the truth, and what to call that."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import gmpy2

from qnverify.model.errors import InputError, quoted
from qnverify.model.numbers import Real, decimal_text, log10, nearest_float
from qnverify.model.solution import CONSTANT, Measure

DEFAULT_RTOL = 1e-9
PASSING = ("exact", "accurate")
LOG_CONSTANT = Measure("log_normalizing_constant")
_SEVERITY = ("exact", "accurate", "inaccurate", "underflow", "overflow", "invalid", "mismatch")
_PROBABILITIES = ("distribution", "busy_servers", "distribution_tail")


def required_digits(precision: float) -> float:
    """Nine digits of binary64's sixteen, and the same share of any other precision."""
    return -math.log10(DEFAULT_RTOL) * precision / 53


def digits_of_tolerance(rtol: float) -> float:
    if not 0 <= rtol < math.inf:
        raise InputError(f"rtol: must be zero or more, found {quoted(rtol)}")
    return -math.log10(rtol) if rtol else math.inf


def agreeing_digits(got: Real, expected: Fraction) -> float:
    """-log10 of the relative error, or of the absolute error if the truth is zero. It may be negative."""
    if isinstance(got, float):
        return -math.inf
    # Cross-multiplying spares the gcd that subtracting long fractions would take.
    truth = gmpy2.mpz(expected.numerator) * got.denominator
    gap = abs(gmpy2.mpz(got.numerator) * expected.denominator - truth)
    return math.log10(int(abs(truth) or got.denominator)) - math.log10(int(gap)) if gap else math.inf


def to_binary64(value: Fraction) -> Real:
    nearest = nearest_float(value)
    return Fraction(nearest) if math.isfinite(nearest) else nearest


@dataclass(frozen=True)
class Grade:
    """One number beside the truth."""

    measure: Measure
    got: Real
    expected: Fraction
    verdict: str
    digits: float
    """As `agreeing_digits`; infinite for a number that is right to the last place that its type has."""

    @property
    def passes(self) -> bool:
        return self.verdict in PASSING

    @property
    def relative_error(self) -> float:
        if isinstance(self.got, float):
            return math.inf
        return nearest_float(abs(self.got - self.expected) / (abs(self.expected) or 1))

    @property
    def ulps(self) -> float:
        """The error in units of the last place of the binary64 nearest to the truth."""
        unit = math.ulp(nearest_float(self.expected))
        if isinstance(self.got, float) or math.isinf(unit):
            return math.inf
        return nearest_float(abs(self.got - self.expected) / Fraction(unit))

    def to_dict(self) -> dict[str, Any]:
        errors = {"relative_error": self.relative_error, "ulps": self.ulps}
        return {
            **self.measure.to_dict(),
            "got": decimal_text(self.got, 17, trim=True),
            "expected": decimal_text(self.expected, 17, trim=True),
            "verdict": self.verdict,
            **{key: error if math.isfinite(error) else None for key, error in errors.items()},
            "correct_digits": shown_digits(self.digits, 17),
        }


def shown_digits(digits: float, most: float) -> float:
    """Between 0 and `most`, rounded down to a tenth."""
    return math.floor(10 * max(0.0, min(digits, most)) + 1e-9) / 10


def grade(
    measure: Measure, got: Real, expected: Fraction, digits: float, rounded: Callable[[Fraction], Real] | None = None
) -> Grade:
    """Grade against `digits` correct digits. A mean or probability equal to `rounded(expected)` always passes."""
    agreeing = agreeing_digits(got, expected)
    if agreeing >= digits - 1e-12:
        verdict = "exact" if agreeing == math.inf else "accurate"
    elif rounded is not None and measure != CONSTANT and got == rounded(expected):
        verdict, agreeing = "accurate", math.inf
    elif isinstance(got, float):
        verdict = "invalid" if math.isnan(got) else "overflow"
    elif measure != LOG_CONSTANT and (got < 0 or (got > 1 and measure.name in _PROBABILITIES)):
        verdict = "invalid"
    else:
        verdict = "underflow" if not got and log10(expected) < -300 else "inaccurate"
    return Grade(measure, got, expected, verdict, agreeing)


def worst(grades: Iterable[Grade]) -> Grade:
    """The gravest verdict; among equals a mean before the constant, and then the fewest digits.

    Where no digit is right, a chain's throughput is the most telling.
    """

    def gravity(grade: Grade) -> tuple[int, bool, float, bool]:
        is_throughput = grade.measure.name == "throughput" and grade.measure.station is None
        is_mean = not grade.passes and grade.measure != CONSTANT
        return _SEVERITY.index(grade.verdict), is_mean, -max(grade.digits, 0), is_throughput

    return max(grades, key=gravity)
