"""How far one number is from the truth, and what to call that.

A `Real` is a `Fraction` if it is finite, so a `float` here is always an infinity or a NaN.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import gmpy2

from qnverify.arithmetic.base import Arithmetic
from qnverify.formats.claims import Claim
from qnverify.model.measures import (
    ABANDONMENT,
    CONSTANT,
    EMPTY,
    LOSS,
    SERVICE_LEVEL,
    WAITING,
    Measure,
)
from qnverify.model.numbers import Real, decimal_text, log10, nearest_float
from qnverify.running.errors import InputError, quoted

DEFAULT_RTOL = 1e-9
PASSING = ("exact", "accurate", "consistent")
LOG_CONSTANT = Measure("log_normalizing_constant")
_SEVERITY = (*PASSING, "biased", "inaccurate", "underflow", "overflow", "invalid", "mismatch")
_PROBABILITIES = (
    "distribution",
    "busy_servers",
    "distribution_tail",
    LOSS,
    WAITING,
    SERVICE_LEVEL,
    ABANDONMENT,
    EMPTY,
)
_UNDERFLOW_EXPONENT = -300
"""A zero that is given for a truth below ten to this power is called an underflow."""


def required_digits(precision: float) -> float:
    """The correct digits that `precision` bits must give: nine for binary64, and in proportion."""
    return -math.log10(DEFAULT_RTOL) * precision / 53


def digits_of_tolerance(rtol: float) -> float:
    """-log10 of a user's relative tolerance, or an `InputError` if it is no tolerance."""
    if not 0 <= rtol < math.inf:
        raise InputError(f"rtol: must be zero or more, found {quoted(rtol)}")
    return -math.log10(rtol) if rtol else math.inf


def agreeing_digits(got: Real, expected: Fraction) -> float:
    """-log10 of the relative error, or of the absolute error if the truth is zero.

    It may be negative, and it is infinite if the two are equal.
    """
    if isinstance(got, float):
        return -math.inf
    # Cross-multiplying spares the gcd that subtracting long fractions would take.
    truth = gmpy2.mpz(expected.numerator) * got.denominator
    gap = abs(gmpy2.mpz(got.numerator) * expected.denominator - truth)
    if not gap:
        return math.inf
    scale = abs(truth) if truth else got.denominator
    return math.log10(int(scale)) - math.log10(int(gap))


def shown_digits(digits: float, most: float) -> float:
    """Correct digits as a report shows them: between 0 and `most`, rounded down to a tenth."""
    return math.floor(10 * max(0.0, min(digits, most)) + 1e-9) / 10


def to_binary64(value: Fraction) -> Real:
    """The nearest binary64, which may be an infinity."""
    nearest = nearest_float(value)
    return Fraction(nearest) if math.isfinite(nearest) else nearest


class Margin(NamedTuple):
    """What an estimate's noise allows.

    Attributes
    ----------
    reach
        How far from the truth it may lie by chance.
    resolution
        The relative bias that would be caught nine times in ten, if one below 100% would.
    run_count
        The runs behind it, if its source counts them.
    """

    reach: Fraction
    resolution: float | None
    run_count: int | None


@dataclass(frozen=True)
class Grade:
    """One number beside the truth.

    Attributes
    ----------
    measure
        Which number it is.
    got, expected
        The number that was given, and its true value.
    verdict
        `exact` or `accurate`, which pass; or `inaccurate`, `underflow`, `overflow`, `invalid` or
        `mismatch`. A simulation's estimate is `consistent`, which passes, or `biased`.
    digits
        Its `agreeing_digits`; infinite for a number that is right to the last place of its type.
    unit
        One unit in its last printed digit, or a ball's radius.
    is_null
        Whether the source wrote that there is no value. `got` is then NaN.
    origin
        The word of `--returns` that it came by, if any.
    margin
        For an estimate, its `reach` by chance, its `resolution` and its `run_count`.
    place
        Where a table has it, if it came from one.
    """

    measure: Measure
    got: Real
    expected: Fraction
    verdict: str
    digits: float
    unit: Fraction = Fraction(0)
    is_null: bool = False
    origin: str | None = None
    margin: Margin | None = None
    place: str = ""

    @property
    def passes(self) -> bool:
        """Whether the verdict is `exact`, `accurate` or `consistent`."""
        return self.verdict in PASSING

    def is_within(self, distance: Fraction) -> bool:
        """Whether the number is at most `distance` from the truth."""
        if isinstance(self.got, float):
            return False
        return _within(self.got, self.expected, absolute=distance)

    @property
    def relative_error(self) -> float:
        """|got - expected| / |expected|, or the absolute error if the truth is zero."""
        return self._error_in(abs(self.expected) or Fraction(1))

    @property
    def ulps(self) -> float:
        """The error in units of the last place of the binary64 nearest to the truth."""
        unit = math.ulp(nearest_float(self.expected))
        return math.inf if math.isinf(unit) else self._error_in(Fraction(unit))

    def _error_in(self, unit: Fraction) -> float:
        """|got - expected| / unit, with no gcd of long numbers."""
        got, expected = self.got, self.expected
        if isinstance(got, float):
            return math.inf
        truth = gmpy2.mpz(expected.numerator) * got.denominator
        gap = abs(gmpy2.mpz(got.numerator) * expected.denominator - truth)
        scale = gmpy2.mpz(got.denominator) * expected.denominator * unit.numerator
        try:
            return int(gap * unit.denominator) / int(scale)
        except OverflowError:
            return math.inf

    def to_dict(self) -> dict[str, Any]:
        """Its form in a report's JSON, where an infinite error is null."""
        shown = 17
        if not self.passes and self.digits >= 15:
            # Enough digits to show where a finding differs.
            shown = int(min(self.digits, 1000)) + 4
        entry = {
            **self.measure.to_dict(),
            "got": "null" if self.is_null else decimal_text(self.got, shown, trim=True),
            "expected": decimal_text(self.expected, shown, trim=True),
            "verdict": self.verdict,
            "relative_error": _finite_or_none(self.relative_error),
            "ulps": _finite_or_none(self.ulps),
            "correct_digits": shown_digits(self.digits, 17),
        }
        if self.margin:
            entry["margin"] = decimal_text(self.margin.reach, 6, trim=True)
            entry["resolution"] = self.margin.resolution
            entry["runs"] = self.margin.run_count
        return entry


def _finite_or_none(error: float) -> float | None:
    return error if math.isfinite(error) else None


def worst(grades: Iterable[Grade]) -> Grade:
    """The grade with the gravest verdict.

    Among equals, a failing mean comes before the constant, and then the fewest digits come first.
    Where no digit is right, a chain's throughput is the most telling.
    """

    def gravity(grade: Grade) -> tuple[int, bool, float, bool]:
        severity = _SEVERITY.index(grade.verdict)
        is_failing_mean = not grade.passes and grade.measure != CONSTANT
        is_throughput = grade.measure.name == "throughput" and grade.measure.station is None
        return severity, is_failing_mean, -max(grade.digits, 0), is_throughput

    return max(grades, key=gravity)


@dataclass(frozen=True)
class Tolerance:
    """What a number must meet. Every comparison is made in exact rationals.

    Attributes
    ----------
    rtol
        The relative error that passes.
    rounded
        Rounds to the claimant's number type. A mean that the type can hold no better passes.
    roundoff
        The relative error of one rounding in that type.
    as_printed
        Whether an error of one unit in the last printed digit passes too.
    is_proof
        Whether the claims are exact, or balls. One that misses the truth by more than `rtol` and
        its radius is then a mismatch.
    risk
        The chance of a false alarm that each estimate of a simulation is allowed.
    interval_level
        That of an interval whose source gives none.
    """

    rtol: Fraction
    rounded: Callable[[Fraction], Real] | None = None
    roundoff: Fraction = Fraction(1, 2**53)
    as_printed: bool = False
    is_proof: bool = False
    risk: float = 0.01
    interval_level: Fraction = Fraction(95, 100)

    @classmethod
    def of(cls, rtol: float, *, as_printed: bool = False) -> "Tolerance":
        """The tolerance that a user asks for.

        If it has more digits than binary64, then being a rounded binary64 is no excuse.
        """
        digits_of_tolerance(rtol)  # Refuses what is no tolerance.
        # A float stands for the decimal that the user wrote.
        exact = Fraction(repr(rtol)) if type(rtol) is float else Fraction(rtol)
        rounded = to_binary64 if exact >= cls.roundoff else None
        return cls(rtol=exact, rounded=rounded, as_printed=as_printed)

    @classmethod
    def of_arithmetic(cls, arithmetic: Arithmetic[Any]) -> "Tolerance":
        """The tolerance for a run in an arithmetic that rounds."""

        def rounded(value: Fraction) -> Real:
            with arithmetic.context():
                return arithmetic.value(arithmetic.convert(value))

        precision = arithmetic.precision or 53
        roundoff = Fraction(1, 2 ** math.floor(precision))
        # rtol = 10^-digits, in two parts because a float cannot hold it for a long precision.
        whole, part = divmod(required_digits(precision), 1)
        rtol = Fraction(10**-part) / 10 ** int(whole)
        return cls(rtol=rtol, rounded=rounded, roundoff=roundoff)

    @property
    def digits(self) -> float:
        """The correct digits that it asks for."""
        return -log10(self.rtol)

    def grade(
        self, claim: Claim, expected: Fraction, slack: Fraction = Fraction(0)
    ) -> Grade | None:
        """A claim's grade, or `None` for a printed number that is right but shows no digit.

        `slack` is an absolute error that also passes.
        """
        got = claim.value
        measure = claim.measure
        digits = agreeing_digits(got, expected)
        if digits == math.inf:
            return _graded(claim, expected, "exact", digits)
        if self.is_proof:
            verdict = "accurate" if self._encloses(claim, expected) else "mismatch"
            return _graded(claim, expected, verdict, digits)

        # Only log G can be negative. Any other negative number is wrong, however small.
        is_impossible = got < 0 and measure != LOG_CONSTANT
        if not isinstance(got, float) and not is_impossible:
            if self._is_near(measure, got, expected):
                return _graded(claim, expected, "accurate", digits)
            if _within(got, expected, absolute=slack):
                return _graded(claim, expected, "accurate", math.inf)
        if not is_impossible and self._is_best_of_its_type(claim, expected):
            credited = digits if measure == CONSTANT else math.inf
            return _graded(claim, expected, "accurate", credited)

        if isinstance(got, float):
            verdict = "invalid" if math.isnan(got) else "overflow"
            return _graded(claim, expected, verdict, digits)
        if is_impossible or (got > 1 and measure.name in _PROBABILITIES):
            return _graded(claim, expected, "invalid", digits)
        if self.as_printed and _within(got, expected, absolute=claim.unit):
            rounds_right = _within(got, expected, absolute=claim.unit / 2)
            is_cut_short = abs(got) < abs(expected)
            shows_a_digit = got != 0 and abs(expected) >= claim.unit
            if digits >= 1 or (shows_a_digit and (rounds_right or is_cut_short)):
                return _graded(claim, expected, "accurate", digits)
            if rounds_right:
                return None
        if not got and expected and log10(expected) < _UNDERFLOW_EXPONENT:
            return _graded(claim, expected, "underflow", digits)
        return _graded(claim, expected, "inaccurate", digits)

    def _encloses(self, claim: Claim, expected: Fraction) -> bool:
        """Whether an exact number or a ball holds a truth that is itself known to `rtol`."""
        if isinstance(claim.value, float):
            return False
        return _within(claim.value, expected, relative=self.rtol, absolute=claim.unit)

    def _is_near(self, measure: Measure, got: Fraction, expected: Fraction) -> bool:
        """Whether the error is at most `rtol`."""
        if _within(got, expected, relative=self.rtol):
            return True
        # Zero has no relative error; and an absolute error in log G is a relative one in G.
        if not expected or measure == LOG_CONSTANT:
            return _within(got, expected, absolute=self.rtol)
        return False

    def _is_best_of_its_type(self, claim: Claim, expected: Fraction) -> bool:
        """Whether the claim stands for a number of its type that is near enough, or the nearest.

        Text stands for the float that it prints, which has more digits if it is subnormal.
        """
        if self.rounded is None:
            return False
        got = claim.value
        # G must be within the tolerance all the same, since everything else is divided by it.
        nearest_will_do = claim.measure != CONSTANT
        if isinstance(got, float):
            return nearest_will_do and got == self.rounded(expected)
        held = self.rounded(got)
        if isinstance(held, float) or not _within(got, held, absolute=claim.unit / 2):
            return False
        if _within(held, expected, relative=self.rtol):
            return True
        return nearest_will_do and held == self.rounded(expected)


def _graded(claim: Claim, expected: Fraction, verdict: str, digits: float) -> Grade:
    return Grade(
        measure=claim.measure,
        got=claim.value,
        expected=expected,
        verdict=verdict,
        digits=digits,
        unit=claim.unit,
        is_null=claim.blank == "null",
        origin=claim.origin,
        place=claim.place,
    )


def _within(
    got: Fraction,
    expected: Fraction,
    *,
    relative: Fraction | int = 0,
    absolute: Fraction | int = 0,
) -> bool:
    """Whether |got - expected| <= relative |expected| + absolute, with no gcd of long numbers."""
    # Both sides are multiplied by the denominators of `got` and `expected`,
    scale = gmpy2.mpz(expected.denominator) * got.denominator
    truth = gmpy2.mpz(expected.numerator) * got.denominator
    gap = abs(gmpy2.mpz(got.numerator) * expected.denominator - truth)
    # and then by those of `relative` and `absolute`.
    relative_part = abs(truth) * relative.numerator * absolute.denominator
    absolute_part = scale * absolute.numerator * relative.denominator
    return bool(gap * relative.denominator * absolute.denominator <= relative_part + absolute_part)
