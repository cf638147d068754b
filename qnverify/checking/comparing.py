"""Claims against a reference: what is expected of each, and whether a whole column follows a convention."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

import gmpy2

from qnverify.checking.grading import LOG_CONSTANT, Grade, digits_of_tolerance, grade, to_binary64
from qnverify.formats.results import Claim
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text, log10, short_text, to_fraction, to_mpq
from qnverify.model.parts import numeric
from qnverify.model.solution import CONSTANT, Measure

_NEAR_RANGE_END = 290
"""With G beyond ten to this power either way, a solver's NaN is put down to the range of binary64."""


def natural_log(value: Fraction, digits: int = 60) -> Fraction:
    """To about `digits` significant digits, also for a value near one."""
    with gmpy2.context(precision=4 * digits):
        near_one = Fraction(1, 2) < value < 2
        log = gmpy2.log1p(gmpy2.mpfr(to_mpq(value) - 1)) if near_one else gmpy2.log(gmpy2.mpfr(to_mpq(value)))
    return to_fraction(gmpy2.mpq(log))


def expected_value(measure: Measure, truth: Mapping[Measure, Fraction], network: Network) -> Fraction | None:
    """The truth, with the zeros that a solution leaves out, or `None` if the measure has no value."""
    if measure in truth:
        return truth[measure]
    if measure == LOG_CONSTANT:
        return natural_log(truth[CONSTANT]) if CONSTANT in truth else None
    if measure.station is None:
        return None
    if measure.chain is not None:
        is_absent = measure.station not in network.chain(measure.chain).visits
        return Fraction(0) if is_absent and measure.name != "response_time" else None
    is_cut = Measure("distribution_tail", None, measure.station) in truth and measure.name == "distribution"
    return Fraction(0) if measure._replace(item=0) in truth and not is_cut else None


class Tolerance:
    """A relative `rtol`, or with `as_printed` one unit in each claim's last digit."""

    def __init__(self, rtol: float, as_printed: bool = False) -> None:
        self.digits, self.rtol, self.as_printed = digits_of_tolerance(rtol), Fraction(rtol), as_printed

    def slack(self, claim: Claim) -> Fraction:
        return claim.unit if self.as_printed else self.rtol * abs(Fraction(claim.value))

    def grade(self, claim: Claim, expected: Fraction) -> Grade:
        result = grade(claim.measure, claim.value, expected, self.digits, to_binary64 if self.rtol else None)
        if result.passes or isinstance(claim.value, float):
            return result
        # Text may stand for the float that it round-trips to, which has more digits if it is subnormal.
        nearest = to_binary64(claim.value)
        if self.rtol and not isinstance(nearest, float):
            as_float = grade(claim.measure, nearest, expected, self.digits, to_binary64)
            if as_float.passes:
                return replace(result, verdict="accurate")
        # An absolute error in log G is a relative one in G.
        allowed = claim.unit if self.as_printed else self.rtol * (claim.measure == LOG_CONSTANT)
        return replace(result, verdict="accurate") if abs(claim.value - expected) <= allowed else result


def compare(
    claims: Iterable[Claim], truth: Mapping[Measure, Fraction], network: Network, tolerance: Tolerance
) -> list[tuple[Claim, Grade]]:
    """A grade for each claim whose measure has a value."""
    expectations = ((claim, expected_value(claim.measure, truth, network)) for claim in claims)
    graded = [(claim, tolerance.grade(claim, expected)) for claim, expected in expectations if expected is not None]
    size = log10(truth[CONSTANT]) if CONSTANT in truth else 0
    log_is_right = any(result.passes for _, result in graded if result.measure == LOG_CONSTANT)
    return [(claim, _in_view_of_range(result, size, log_is_right)) for claim, result in graded]


def _in_view_of_range(result: Grade, size: float, log_is_right: bool) -> Grade:
    if result.passes or abs(size) < _NEAR_RANGE_END:
        return result
    is_lost = isinstance(result.got, float) or not result.got
    if result.measure == CONSTANT and log_is_right:
        # The solver keeps G as a logarithm, and binary64 can do no better for G itself.
        nearest = to_binary64(result.expected)
        if (
            size < -307.6
            and not isinstance(result.got, float)
            and abs(result.got - result.expected) < Fraction(1, 10**316)
        ):
            return replace(result, verdict="accurate")
        if isinstance(nearest, float) and result.got == nearest:
            return replace(result, verdict="accurate")
    if is_lost or (result.measure == CONSTANT and size < -307.6):
        return replace(result, verdict="overflow" if size > 0 else "underflow")
    return result


def conventions(graded: Sequence[tuple[Claim, Grade]], network: Network, tolerance: Tolerance) -> list[str]:
    """For each column that fails, the one factor that would make all of it pass, if there is one."""
    columns = defaultdict(list)
    for claim, result in graded:
        if claim.measure.chain is not None and result.expected:
            columns[claim.measure.name, claim.measure.station is None].append((claim, result))
    found = []
    for (name, of_chains), column in columns.items():
        if any(isinstance(claim.value, float) for claim, _ in column) or all(result.passes for _, result in column):
            continue
        if factor := _named_factor(column, network, tolerance, of_chains) or _constant_factor(column, tolerance):
            owner = "the chains'" if of_chains else "the stations'"
            found.append(f"{owner} {name} is the true value {factor} throughout: a convention, not rounding")
    return found


def _named_factor(
    column: Sequence[tuple[Claim, Grade]], network: Network, tolerance: Tolerance, of_chains: bool
) -> str | None:
    @cache
    def visits(chain: str, station: str) -> Fraction:
        return numeric(network.chain(chain).visits.get(station, Fraction(1)))

    factors: dict[str, Callable[[str, str], Fraction]] = {}
    if of_chains:
        for name in (station.name for station in network.stations):
            factors[f"the visit ratio at {name}"] = lambda chain, _, at=name: visits(chain, at)  # type: ignore[misc]
    else:
        factors["the visit ratio"] = visits
        factors["the number of servers"] = lambda _, station: Fraction(network.station(station).servers)
    for name, factor in factors.items():
        for verb, power in (("times", 1), ("divided by", -1)):
            scaled = (
                (c, r.expected * factor(c.measure.chain or "", c.measure.station or "") ** power) for c, r in column
            )
            if all(tolerance.grade(claim, expected).passes for claim, expected in scaled):
                return f"{verb} {name}"
    return None


def _constant_factor(column: Sequence[tuple[Claim, Grade]], tolerance: Tolerance) -> str | None:
    low = max((Fraction(claim.value) - tolerance.slack(claim)) / result.expected for claim, result in column)
    high = min((Fraction(claim.value) + tolerance.slack(claim)) / result.expected for claim, result in column)
    middle = (low + high) / 2
    # One number is always off by some factor, and a factor near one is an error and not a convention.
    if len(column) < 2 or not 0 < low <= high or abs(middle - 1) < Fraction(1, 100):
        return None
    simple = next((f for n in (1, 1000, 10**6) if low <= (f := middle.limit_denominator(n)) <= high), None)
    return f"times the constant factor {short_text(simple) if simple else decimal_text(middle, 7, trim=True)}"
