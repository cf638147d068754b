"""How far one number is from the truth, and what to call that."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import gmpy2

from qnverify.arithmetic.base import Arithmetic
from qnverify.formats.claims import Claim
from qnverify.model.measures import CONSTANT, LOSS, WAITING, Measure
from qnverify.model.numbers import Real, decimal_text, log10, nearest_float
from qnverify.running.errors import InputError, quoted

DEFAULT_RTOL = 1e-9
PASSING = ("exact", "accurate")
LOG_CONSTANT = Measure("log_normalizing_constant")
_SEVERITY = ("exact", "accurate", "inaccurate", "underflow", "overflow", "invalid", "mismatch")
_PROBABILITIES = ("distribution", "busy_servers", "distribution_tail", LOSS, WAITING)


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
    return (
        math.log10(int(abs(truth) or got.denominator)) - math.log10(int(gap)) if gap else math.inf
    )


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
    unit: Fraction = Fraction(0)
    """As the claim's."""
    is_null: bool = False
    """Whether the source wrote that there is no value. `got` is then NaN."""

    @property
    def passes(self) -> bool:
        return self.verdict in PASSING

    def is_within(self, distance: Fraction) -> bool:
        """Whether the number is at most `distance` from the truth."""
        return not isinstance(self.got, float) and _within(self.got, self.expected, 0, distance)

    @property
    def relative_error(self) -> float:
        return self._error_in(abs(self.expected) or Fraction(1))

    @property
    def ulps(self) -> float:
        """The error in units of the last place of the binary64 nearest to the truth."""
        unit = math.ulp(nearest_float(self.expected))
        return math.inf if math.isinf(unit) else self._error_in(Fraction(unit))

    def _error_in(self, unit: Fraction) -> float:
        """|got - expected| / unit, with no gcd of long numbers."""
        if isinstance(self.got, float):
            return math.inf
        got, expected = self.got, self.expected
        gap = (
            gmpy2.mpz(got.numerator) * expected.denominator
            - gmpy2.mpz(expected.numerator) * got.denominator
        )
        scale = gmpy2.mpz(got.denominator) * expected.denominator * unit.numerator
        try:
            return int(abs(gap) * unit.denominator) / int(scale)
        except OverflowError:
            return math.inf

    def to_dict(self) -> dict[str, Any]:
        errors = {"relative_error": self.relative_error, "ulps": self.ulps}
        # Enough digits to show where a finding differs.
        shown = 17 if self.passes or self.digits < 15 else int(min(self.digits, 1000)) + 4
        return {
            **self.measure.to_dict(),
            "got": "null" if self.is_null else decimal_text(self.got, shown, trim=True),
            "expected": decimal_text(self.expected, shown, trim=True),
            "verdict": self.verdict,
            **{key: error if math.isfinite(error) else None for key, error in errors.items()},
            "correct_digits": shown_digits(self.digits, 17),
        }


def shown_digits(digits: float, most: float) -> float:
    """Between 0 and `most`, rounded down to a tenth."""
    return math.floor(10 * max(0.0, min(digits, most)) + 1e-9) / 10


@dataclass(frozen=True)
class Tolerance:
    """What a number must meet. Every comparison is made in exact rationals."""

    rtol: Fraction
    rounded: Callable[[Fraction], Real] | None = None
    """To the claimant's number type. A mean that the type can hold no better passes."""
    roundoff: Fraction = Fraction(1, 2**53)
    as_printed: bool = False
    is_proof: bool = False
    """The claims are exact, or balls: one that misses the truth by more than `rtol` and its radius is a mismatch."""

    @classmethod
    def of(cls, rtol: float, *, as_printed: bool = False) -> "Tolerance":
        """A user's. If it asks for more digits than binary64 has, being a rounded binary64 is no excuse."""
        digits_of_tolerance(rtol)
        exact = Fraction(repr(rtol)) if type(rtol) is float else Fraction(rtol)
        return cls(exact, to_binary64 if exact >= cls.roundoff else None, as_printed=as_printed)

    @classmethod
    def of_arithmetic(cls, arithmetic: Arithmetic[Any]) -> "Tolerance":
        """For a run in an arithmetic that rounds."""

        def rounded(value: Fraction) -> Real:
            with arithmetic.context():
                return arithmetic.value(arithmetic.convert(value))

        bits = math.floor(arithmetic.precision or 53)
        whole, part = divmod(required_digits(arithmetic.precision or 53), 1)
        return cls(Fraction(10**-part) / 10 ** int(whole), rounded, Fraction(1, 2**bits))

    @property
    def digits(self) -> float:
        return -log10(self.rtol)

    def grade(
        self, claim: Claim, expected: Fraction, slack: Fraction = Fraction(0)
    ) -> Grade | None:
        """`slack` is an absolute error that also passes. `None` if a printed number is right and shows no digit."""
        got, measure = claim.value, claim.measure
        graded = partial(
            Grade, measure, got, expected, unit=claim.unit, is_null=claim.blank == "null"
        )
        digits = agreeing_digits(got, expected)
        if digits == math.inf:
            return graded("exact", digits)
        if self.is_proof:
            holds = not isinstance(got, float) and _within(got, expected, self.rtol, claim.unit)
            return graded("accurate" if holds else "mismatch", digits)
        is_impossible = got < 0 and measure != LOG_CONSTANT
        if not isinstance(got, float) and not is_impossible:
            # Zero has no relative error; and an absolute error in log G is a relative one in G.
            absolute = self.rtol * (not expected or measure == LOG_CONSTANT)
            if _within(got, expected, self.rtol, 0) or _within(got, expected, 0, absolute):
                return graded("accurate", digits)
            if _within(got, expected, 0, slack):
                return graded("accurate", math.inf)
        if not is_impossible and self._is_best_of_its_type(claim, expected):
            return graded("accurate", math.inf if measure != CONSTANT else digits)
        if isinstance(got, float):
            return graded("invalid" if math.isnan(got) else "overflow", digits)
        if is_impossible or (got > 1 and measure.name in _PROBABILITIES):
            return graded("invalid", digits)
        if self.as_printed and _within(got, expected, 0, claim.unit):
            rounds_right = _within(got, expected, 0, claim.unit / 2)
            if digits >= 1 or (
                got and abs(expected) >= claim.unit and (rounds_right or abs(got) < abs(expected))
            ):
                return graded("accurate", digits)
            if rounds_right:
                return None
        return graded(
            "underflow" if not got and expected and log10(expected) < -300 else "inaccurate", digits
        )

    def _is_best_of_its_type(self, claim: Claim, expected: Fraction) -> bool:
        """Text stands for the float that it prints, which has more digits if it is subnormal."""
        if self.rounded is None:
            return False
        got, is_constant = claim.value, claim.measure == CONSTANT
        if isinstance(got, float):
            return not is_constant and got == self.rounded(expected)
        held = self.rounded(got)
        if isinstance(held, float) or not _within(got, held, 0, claim.unit / 2):
            return False
        # G must be within the tolerance all the same, since everything else is divided by it.
        return _within(held, expected, self.rtol, 0) or (
            not is_constant and held == self.rounded(expected)
        )


def _within(
    got: Fraction, expected: Fraction, relative: Fraction | int, absolute: Fraction | int
) -> bool:
    """|got - expected| <= relative |expected| + absolute, with no gcd of long numbers."""
    truth, scale = (
        gmpy2.mpz(expected.numerator) * got.denominator,
        gmpy2.mpz(expected.denominator) * got.denominator,
    )
    gap = abs(gmpy2.mpz(got.numerator) * expected.denominator - truth)
    allowed = (
        abs(truth) * relative.numerator * absolute.denominator
        + scale * absolute.numerator * relative.denominator
    )
    return bool(gap * relative.denominator * absolute.denominator <= allowed)


def worst(grades: Iterable[Grade]) -> Grade:
    """The gravest verdict; among equals a mean before the constant, and then the fewest digits.

    Where no digit is right, a chain's throughput is the most telling.
    """

    def gravity(grade: Grade) -> tuple[int, bool, float, bool]:
        is_throughput = grade.measure.name == "throughput" and grade.measure.station is None
        is_mean = not grade.passes and grade.measure != CONSTANT
        return _SEVERITY.index(grade.verdict), is_mean, -max(grade.digits, 0), is_throughput

    return max(grades, key=gravity)
