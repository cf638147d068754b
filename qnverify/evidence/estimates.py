"""Whether a simulation's estimate is off beyond chance, and what bias it could have shown.

The test is Student's t. A table's estimates share one chance of a false alarm in equal parts, which
by Bonferroni's inequality holds however they depend on one another.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

import gmpy2
import numpy

from qnverify.evidence.grading import Grade, Margin, Tolerance, agreeing_digits
from qnverify.formats.claims import Claim, Spread, Ungraded
from qnverify.model.network import Network
from qnverify.model.numbers import to_fraction, to_mpq
from qnverify.model.vocabulary import unit_of

POWER = 0.9
"""The chance of catching a bias as large as the resolution."""
ASSUMED_RUNS = 10
"""The runs behind an interval whose source does not count them."""
LONE_RUN = "one run has no spread to judge it by; give several runs, or an interval"

_COARSEST = 1
"""The resolution of an estimate that could not tell the truth from its double."""
_ROUNDING = Fraction(1, 10**9)
"""How far floats may take a number past its bound."""


def critical_value(risk: float, degrees: int) -> float:
    """The t with P(|T| > t) = `risk`."""
    from scipy.special import stdtrit

    return -float(stdtrit(degrees, risk / 2))


@cache
def _errors_caught(risk: float, degrees: int) -> float:
    """The k such that a bias of k estimated standard errors is caught with the chance `POWER`.

    The estimate s1 that gives the resolution and the s2 of the table that is tested both vary, as
    sqrt(chi^2 / degrees). So k solves E[Phi(k s1 - t s2)] = POWER, which is summed over quantiles.
    """
    from scipy.optimize import brentq
    from scipy.special import chdtri, ndtr

    critical = critical_value(risk, degrees)
    spreads = numpy.sqrt(chdtri(degrees, (numpy.arange(200) + 0.5) / 200) / degrees)

    def excess(errors: float) -> float:
        return float(ndtr(errors * spreads[:, None] - critical * spreads).mean()) - POWER

    return float(brentq(excess, 0, 100 * critical + 10))


def _square_root(value: Fraction) -> Fraction:
    return to_fraction(gmpy2.mpq(gmpy2.sqrt(gmpy2.mpfr(to_mpq(value)))))


def is_tested(claim: Claim) -> bool:
    """Whether a claim has enough of a spread for a test, and so a share of the false alarms."""
    spread = claim.spread
    if spread is None or spread.kind == "lone" or spread.run_count == 1:
        return False
    return spread.kind != "deviation" or spread.run_count is not None


def judged(
    claim: Claim, expected: Fraction, network: Network, tolerance: Tolerance
) -> Grade | Ungraded:
    """The grade of an estimate, or the reason why its noise allows none."""
    spread = claim.spread
    assert spread is not None and isinstance(claim.value, Fraction)
    name = claim.measure.name
    for value in spread.runs or (claim.value,):
        if _is_impossible(claim, value, network):
            return Grade(
                claim.measure, value, expected, "invalid", agreeing_digits(value, expected)
            )
    grade = Grade(
        measure=claim.measure,
        got=claim.value,
        expected=expected,
        verdict="consistent",
        digits=agreeing_digits(claim.value, expected),
        unit=claim.unit,
    )
    as_number = tolerance.grade(claim, expected)
    is_right = as_number is not None and as_number.passes
    if not is_tested(claim):
        if as_number and is_right:
            return as_number
        if spread.kind == "deviation":
            reason = "a standard deviation needs the number of runs; add a column 'runs'"
            return Ungraded(f"{name} with a standard deviation", reason)
        return Ungraded(f"{name} of a single run", LONE_RUN)

    count = spread.run_count or ASSUMED_RUNS
    error = _standard_error(claim.value, spread, expected, count, tolerance)
    if not error and as_number and is_right:
        return as_number
    if not error and _may_be_unseen(claim, expected, count, tolerance.risk):
        return Ungraded(f"{name} that never varies", "a rare event may not have come up in any run")
    # A rounded number has a noise of its own, uniform over one unit of its last digit.
    unit = claim.unit if error or claim.unit < 1 else 0
    error = _square_root(error**2 + Fraction(unit) ** 2 / 12)
    reach = max(error * Fraction(critical_value(tolerance.risk, count - 1)), _ROUNDING * expected)
    is_biased = abs(claim.value - expected) > (reach if expected else max(reach, _ROUNDING))
    resolution = _resolution(error, expected, count, tolerance.risk)
    grade = replace(grade, margin=Margin(reach, resolution, spread.run_count))
    if is_biased:
        return replace(grade, verdict="biased")
    if resolution is None and expected:
        reason = "it is too wide to confirm one digit; run longer, or more often"
        return Ungraded(f"the interval of {name}", reason)
    return grade


def _standard_error(
    mean: Fraction, spread: Spread, expected: Fraction, count: int, tolerance: Tolerance
) -> Fraction:
    """That of the mean, on the side of the truth."""
    if spread.kind == "runs":
        squares = sum(((value - mean) ** 2 for value in spread.runs), Fraction(0))
        error = _square_root(squares / (count - 1) / count)
        # A queue's measures are skewed: runs that miss its long busy spells are both low and
        # alike. So their spread is scaled to what it would be around the truth.
        return error * expected / mean if 0 < mean < expected else error
    reach = spread.above if expected > mean else spread.below
    if spread.kind == "deviation":
        return reach / _square_root(Fraction(count))
    if spread.kind == "error":
        return reach
    level = spread.level or tolerance.interval_level
    return reach / Fraction(critical_value(float(1 - level), count - 1))


def _resolution(error: Fraction, expected: Fraction, count: int, risk: float) -> float | None:
    """The relative bias that is caught nine times in ten, or `None` if even a doubling is not.

    A bias b scales the noise too, so it must have b / (1 + b) = k error / truth.
    """
    if error >= expected:
        return None
    share = _errors_caught(risk, count - 1) * float(error / expected)
    return share / (1 - share) if share < _COARSEST / (1 + _COARSEST) else None


def _is_impossible(claim: Claim, value: Fraction, network: Network) -> bool:
    """Whether no run, however short, could give the value."""
    measure = claim.measure
    name = measure.name.removeprefix("total_")
    most = math.inf
    if unit_of(name) == "share" and (claim.parts is None or measure.station):
        most = 1
    elif unit_of(name) == "count" and network.is_finite:
        most = network.most_customers
    is_negative = value < 0 and name != "log_normalizing_constant"
    return is_negative or (most < math.inf and value > most * (1 + _ROUNDING))


def _may_be_unseen(claim: Claim, expected: Fraction, count: int, risk: float) -> bool:
    """Whether runs that all lie at an end of the range may do so by chance.

    A share with the mean p is 0 in one run with a chance of at most 1 - p.
    """
    is_share = unit_of(claim.measure.name.removeprefix("total_")) == "share"
    if not is_share or claim.value not in (0, 1):
        return claim.value == 0
    return float(1 - abs(Fraction(claim.value) - expected)) ** count > risk
