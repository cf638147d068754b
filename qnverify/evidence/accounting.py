"""The one place that decides whether a given number is right, a finding, or not graded."""

import math
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from qnverify.evidence.estimates import judged
from qnverify.evidence.grading import LOG_CONSTANT, Grade, Tolerance, to_binary64
from qnverify.evidence.truth import Truth, digits_needed, exact_sum
from qnverify.formats.claims import Claim, Given, Ungraded
from qnverify.model.measures import CONSTANT, SERVICE_LEVEL, Measure
from qnverify.model.network import Network
from qnverify.model.numbers import log10
from qnverify.model.vocabulary import MEASURES, WAITING_MEASURES, unit_of

_NEAR_RANGE_END = 290
"""With |log10 G| beyond this, a solver's NaN is put down to the range of binary64."""
_SUBNORMAL = -307.6
"""About log10 of the smallest normal binary64."""
_SUBNORMAL_SLACK = Fraction(1, 10**316)
"""The absolute error that is allowed in a subnormal G whose logarithm is right."""


@dataclass(frozen=True)
class Account:
    """What became of one source's numbers for one model.

    Attributes
    ----------
    grades
        One for each number that was held against the truth.
    ungraded
        What was given and not graded, each with its reason.
    ignored
        The names that the user asked to leave out, and that the source has.
    excused
        What was not graded through no fault of the source's. It does not count against `strict`.
    """

    network: Network
    grades: list[Grade] = field(default_factory=list)
    ungraded: list[Ungraded] = field(default_factory=list)
    ignored: frozenset[str] = frozenset()
    excused: list[Ungraded] = field(default_factory=list)

    @property
    def findings(self) -> list[Grade]:
        """The grades that fail."""
        return [grade for grade in self.grades if not grade.passes]


def account_for(given: Given, truth: Truth, tolerance: Tolerance) -> Account:
    """The account in which each claim has a grade, or a reason why it has none.

    A null or a NaN for what has no value is no number, and gets neither.
    """
    grades = []
    ungraded = list(given.ungraded)
    digits = digits_needed(given.claims, tolerance)
    filled = {claim.measure for claim in given.claims if claim.blank != "empty"}
    for claim in given.claims:
        expected = truth.expected(claim, digits)
        outcome: Grade | Ungraded | None
        if expected is None:
            outcome = _outcome_without_value(claim, truth.network)
        elif claim.blank == "empty":
            outcome = _outcome_of_empty_cell(claim.measure, filled, truth)
        elif claim.blank and (reason := _why_null_is_allowed(claim.measure, expected, truth)):
            outcome = Ungraded(f"null {claim.measure.name}", reason)
        elif claim.spread:
            outcome = judged(claim, expected, truth.network, tolerance)
        else:
            outcome = _outcome_of_number(claim, given.claims, expected, tolerance)
        if isinstance(outcome, Grade):
            grades.append(outcome)
        elif outcome is not None:
            ungraded.append(outcome)
    return Account(truth.network, grades, ungraded, frozenset(given.ignored))


def _outcome_without_value(claim: Claim, network: Network) -> Ungraded | None:
    """Why a claim with no true value is not graded, or `None` if it gives no number either."""
    name = claim.measure.name
    if name == "distribution_tail" and not claim.blank:
        return Ungraded(name, "no distribution beside it says where the tail begins")
    if isinstance(claim.value, float) and math.isnan(claim.value):
        return None
    if name == SERVICE_LEVEL and network.within is None:
        return Ungraded(name, "it needs --within T, where the level is P(wait <= T)")
    reason = MEASURES[name].condition if name in MEASURES else "this model has none"
    return Ungraded(f"{name} where it has no value", reason)


def _outcome_of_empty_cell(measure: Measure, filled: set[Measure], truth: Truth) -> Ungraded | None:
    """Why an empty cell is not graded, or `None` if another cell fills it or nobody comes there."""
    if measure in filled or truth.is_absent(measure):
        return None
    return Ungraded(f"empty {measure.name}", "an empty cell claims nothing")


def _why_null_is_allowed(measure: Measure, expected: Fraction, truth: Truth) -> str | None:
    """Why a null is no finding although the measure has a value, or `None` if it is one."""
    if measure in (CONSTANT, LOG_CONSTANT):
        return "a solver need not compute G"
    is_empty_tail = measure.name == "distribution_tail" and not expected
    if truth.is_absent(measure) or is_empty_tail:
        return "nobody is ever there, so a result need not have it"
    return None


def _outcome_of_number(
    claim: Claim, claims: Sequence[Claim], expected: Fraction, tolerance: Tolerance
) -> Grade | Ungraded:
    """The grade of one of the `claims`, unless it is printed too coarsely to have one."""
    slack = _tail_slack(claim, claims, expected, tolerance)
    grade = tolerance.grade(claim, expected, slack)
    if grade is None:
        what = f"{claim.measure.name} with too few decimals"
        return Ungraded(what, "it rounds right, but confirms no digit")
    return grade


def _tail_slack(
    claim: Claim, claims: Sequence[Claim], expected: Fraction, tolerance: Tolerance
) -> Fraction:
    """The absolute error that a distribution's tail may have; zero for any other claim.

    A tail is one minus its list, so within the tolerance it may carry the list's own error, and
    the rounding of that sum.
    """
    if claim.after is None:
        return Fraction(0)
    listed = []
    for entry in claims:
        is_in_list = (
            entry.measure.name == "distribution" and entry.measure.station == claim.measure.station
        )
        if is_in_list and isinstance(entry.value, Fraction):
            listed.append(entry.value)
    list_error = abs(1 - expected - exact_sum(listed))
    rounding = (claim.after + 2) * tolerance.roundoff
    return min(tolerance.rtol, list_error + rounding)


def account_for_solver(
    given: Given, network: Network, tolerance: Tolerance, known: Truth | None = None, **limits: Any
) -> Account:
    """The account of someone else's numbers, which most likely come from binary64.

    The `known` truth is used if it has enough digits and entries. Otherwise the network is solved,
    within the `limits`.
    """
    if not given.claims:
        return Account(network, ungraded=given.ungraded, ignored=frozenset(given.ignored))
    if known is not None and known.has_digits(tolerance) and known.has_entries(given.claims):
        truth = known
    else:
        truth = Truth.of(network, given.claims, tolerance, **limits)
    account = account_for(given, truth, tolerance)

    grades = account.grades
    allows_rounding = tolerance.rounded is not None
    if allows_rounding:
        grades = [_in_view_of_underflow(grade) for grade in grades]
    log10_constant = log10(truth.values[CONSTANT]) if CONSTANT in truth.values else 0
    if abs(log10_constant) >= _NEAR_RANGE_END and not tolerance.is_proof:
        log_is_right = allows_rounding and any(
            grade.passes for grade in grades if grade.measure == LOG_CONSTANT
        )
        grades = [_in_view_of_range(grade, log10_constant, log_is_right) for grade in grades]
    return replace(account, grades=grades)


def _in_view_of_underflow(grade: Grade) -> Grade:
    """The grade, passed if it is of a probability or a wait that is rightly subnormal.

    Below the normal floats, even Erlang's stable recursion stalls at the smallest one, or jumps
    to zero.
    """
    name = grade.measure.name
    may_be_tiny = name in WAITING_MEASURES or (unit_of(name) == "share" and name != "utilization")
    is_tiny = may_be_tiny and 0 < grade.expected < sys.float_info.min
    if is_tiny and 0 <= grade.got < sys.float_info.min:
        return replace(grade, verdict="accurate")
    return grade


def _in_view_of_range(grade: Grade, log10_constant: float, log_is_right: bool) -> Grade:
    """The grade, with the verdict that it deserves when G is near an end of binary64's range."""
    if grade.passes or grade.is_null:
        return grade
    is_constant = grade.measure == CONSTANT
    is_subnormal = log10_constant < _SUBNORMAL
    if is_constant and log_is_right and _is_nearest_binary64(grade, is_subnormal):
        # The solver keeps G as a logarithm, and binary64 can do no better for G itself.
        return replace(grade, verdict="accurate")
    is_not_finite = isinstance(grade.got, float)
    if is_not_finite or not grade.got or (is_constant and is_subnormal):
        return replace(grade, verdict="overflow" if log10_constant > 0 else "underflow")
    return grade


def _is_nearest_binary64(constant: Grade, is_subnormal: bool) -> bool:
    """Whether a G that misses the tolerance is about as near to the truth as binary64 can come."""
    if isinstance(constant.got, float):
        return constant.got == to_binary64(constant.expected)
    if not is_subnormal or constant.got < 0:
        return False
    return abs(constant.got - constant.expected) < _SUBNORMAL_SLACK


@dataclass
class Coverage:
    """What a whole report held against the truth, and what it did not.

    Attributes
    ----------
    strict
        Whether anything that is passed over fails the report.
    graded
        For each measure, how many of its numbers were graded.
    passed_over
        What was given and not graded, and how often.
    ignored
        The names that were left out at the user's request.
    models
        How many models had a number graded.
    population, stations, chains, servers
        The most of each in any of those models.
    excused
        Those of `passed_over` that do not count against `strict`.
    """

    strict: bool = False
    graded: Counter[str] = field(default_factory=Counter)
    passed_over: Counter[Ungraded] = field(default_factory=Counter)
    ignored: set[str] = field(default_factory=set)
    models: int = 0
    population: int = 0
    stations: int = 0
    chains: int = 0
    servers: int = 0
    excused: set[Ungraded] = field(default_factory=set)

    def add(self, account: Account, *, is_new_model: bool = True) -> None:
        """Count one more account. Without `is_new_model`, its model is not counted twice."""
        self.graded.update(grade.measure.name for grade in account.grades)
        self.passed_over.update(account.ungraded)
        self.passed_over.update(account.excused)
        self.excused.update(account.excused)
        self.ignored |= account.ignored
        if not account.grades:
            return
        network = account.network
        if is_new_model or not self.models:
            self.models += 1
        self.population = max(self.population, network.most_customers)
        self.stations = max(self.stations, len(network.stations))
        self.chains = max(self.chains, len(network.chains))
        self.servers = max(self.servers, *(station.servers for station in network.stations))

    @property
    def falls_short(self) -> bool:
        """Whether `strict` turns a pass into a failure."""
        return self.strict and not self.excused.issuperset(self.passed_over)

    @property
    def ungraded(self) -> list[dict[str, str]]:
        """`what` was passed over, each with its `reason` and how often that was."""
        entries = []
        for (what, reason), count in self.passed_over.items():
            if count > 1:
                reason += f" ({count:,} times)"
            entries.append({"what": what, "reason": reason})
        return entries

    def to_dict(self) -> dict[str, Any]:
        """The keys that it adds to a report's JSON."""
        scope = {
            "models": self.models,
            "max_population": self.population,
            "max_stations": self.stations,
            "max_chains": self.chains,
            "max_servers": self.servers,
        }
        return {
            "graded": dict(self.graded),
            "ungraded": self.ungraded,
            "ignored": sorted(self.ignored),
            "covers": scope,
        }
