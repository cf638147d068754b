"""The one place that decides whether a given number is right, a finding, or not graded."""

import math
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from qnverify.evidence.grading import LOG_CONSTANT, Grade, Tolerance, to_binary64
from qnverify.evidence.truth import Truth, digits_needed, exact_sum
from qnverify.formats.claims import Claim, Given, Ungraded
from qnverify.model.measures import CONSTANT, LOSS, WAITING
from qnverify.model.network import Network
from qnverify.model.numbers import log10

_NEAR_RANGE_END = 290
"""With G beyond ten to this power either way, a solver's NaN is put down to the range of binary64."""
_SUBNORMAL = -307.6


@dataclass(frozen=True)
class Account:
    """What became of one source's numbers for one model."""

    network: Network
    grades: list[Grade] = field(default_factory=list)
    ungraded: list[Ungraded] = field(default_factory=list)
    ignored: frozenset[str] = frozenset()
    excused: list[Ungraded] = field(default_factory=list)
    """What was not graded through no fault of the source's, and so does not count against `strict`."""

    @property
    def findings(self) -> list[Grade]:
        return [grade for grade in self.grades if not grade.passes]


def account_for(given: Given, truth: Truth, tolerance: Tolerance) -> Account:
    """Each claim gets a grade or a reason. A null or a NaN for what has no value is no number, and gets neither."""
    grades, ungraded = [], list(given.ungraded)
    digits = digits_needed(given.claims, tolerance)
    filled = {claim.measure for claim in given.claims if claim.blank != "empty"}
    for claim in given.claims:
        expected, name = truth.expected(claim, digits), claim.measure.name
        is_nan = isinstance(claim.value, float) and math.isnan(claim.value)
        if expected is None:
            if name == "distribution_tail" and not claim.blank:
                ungraded.append(
                    Ungraded(name, "no distribution beside it says where the tail begins")
                )
            elif not is_nan:
                ungraded.append(
                    Ungraded(
                        f"{name} where it has no value", _NO_VALUE.get(name, "this model has none")
                    )
                )
        elif claim.blank == "empty":
            if claim.measure not in filled and not truth.is_absent(claim.measure):
                ungraded.append(Ungraded(f"empty {name}", "an empty cell claims nothing"))
        elif claim.blank and claim.measure in (CONSTANT, LOG_CONSTANT):
            ungraded.append(Ungraded(f"null {name}", "a solver need not compute G"))
        elif claim.blank and (
            truth.is_absent(claim.measure) or (name == "distribution_tail" and not expected)
        ):
            ungraded.append(
                Ungraded(f"null {name}", "nobody is ever there, so a result need not have it")
            )
        elif grade := tolerance.grade(
            claim, expected, _tail_slack(claim, given.claims, expected, tolerance)
        ):
            grades.append(grade)
        else:
            ungraded.append(
                Ungraded(f"{name} with too few decimals", "it rounds right, but confirms no digit")
            )
    return Account(truth.network, grades, ungraded, frozenset(given.ignored))


_NO_VALUE = {
    "utilization": "a delay, and a station with rates, have no utilization",
    "response_time": "no customer of that chain comes there",
    "residence_time": "that chain has no customers",
    "cycle_time": "that chain has no customers",
    LOSS: "only an open chain with a max_population has one",
    WAITING: "only an open chain without a max_population has one, at an fcfs station",
    "normalizing_constant": "a network with an open chain has no G",
    "log_normalizing_constant": "a network with an open chain has no G",
}


def _tail_slack(
    claim: Claim, claims: Sequence[Claim], expected: Fraction, tolerance: Tolerance
) -> Fraction:
    """A tail is one minus its list, so within the tolerance it may carry the list's own error, and its rounding."""
    if claim.after is None:
        return Fraction(0)
    listed = (
        c.value
        for c in claims
        if c.measure.name == "distribution" and c.measure.station == claim.measure.station
    )
    error = abs(1 - expected - exact_sum(value for value in listed if isinstance(value, Fraction)))
    return min(tolerance.rtol, error + (claim.after + 2) * tolerance.roundoff)


def account_for_solver(
    given: Given, network: Network, tolerance: Tolerance, known: Truth | None = None, **limits: Any
) -> Account:
    """For someone else's numbers, which most likely come from binary64. A `known` truth is used if it is enough."""
    if not given.claims:
        return Account(network, [], given.ungraded, frozenset(given.ignored))
    is_enough = known and known.has_digits(tolerance) and known.has_entries(given.claims)
    truth = known if known and is_enough else Truth.of(network, given.claims, tolerance, **limits)
    account = account_for(given, truth, tolerance)
    if tolerance.rounded is not None:
        account = replace(account, grades=list(map(_in_view_of_underflow, account.grades)))
    size = log10(truth.values[CONSTANT]) if CONSTANT in truth.values else 0
    if abs(size) < _NEAR_RANGE_END or tolerance.is_proof:
        return account
    excused = tolerance.rounded is not None and any(
        g.passes for g in account.grades if g.measure == LOG_CONSTANT
    )
    return replace(
        account, grades=[_in_view_of_range(grade, size, excused) for grade in account.grades]
    )


def _in_view_of_underflow(grade: Grade) -> Grade:
    """Below the normal floats, even Erlang's stable recursion stalls at the smallest one, or jumps to zero."""
    is_tiny = grade.measure.name in (LOSS, WAITING) and 0 < grade.expected < sys.float_info.min
    return (
        replace(grade, verdict="accurate")
        if is_tiny and 0 <= grade.got < sys.float_info.min
        else grade
    )


def _in_view_of_range(grade: Grade, size: float, log_is_right: bool) -> Grade:
    if grade.passes or grade.is_null:
        return grade
    if grade.measure == CONSTANT and log_is_right:
        # The solver keeps G as a logarithm, and binary64 can do no better for G itself.
        if isinstance(grade.got, float):
            is_nearest = grade.got == to_binary64(grade.expected)
        else:
            is_nearest = (
                size < _SUBNORMAL
                and grade.got >= 0
                and abs(grade.got - grade.expected) < Fraction(1, 10**316)
            )
        if is_nearest:
            return replace(grade, verdict="accurate")
    if (
        isinstance(grade.got, float)
        or not grade.got
        or (grade.measure == CONSTANT and size < _SUBNORMAL)
    ):
        return replace(grade, verdict="overflow" if size > 0 else "underflow")
    return grade


@dataclass
class Coverage:
    """What a whole report held against the truth, and what it did not."""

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
    """Those of `passed_over` that do not count against `strict`."""

    def add(self, account: Account, *, is_new_model: bool = True) -> None:
        self.graded.update(grade.measure.name for grade in account.grades)
        self.passed_over.update(account.ungraded)
        self.passed_over.update(account.excused)
        self.excused.update(account.excused)
        self.ignored |= account.ignored
        if account.grades:
            network = account.network
            self.models = self.models + 1 if is_new_model else max(self.models, 1)
            self.population = max(self.population, network.with_sources.population)
            self.stations = max(self.stations, len(network.stations))
            self.chains = max(self.chains, len(network.chains))
            self.servers = max(self.servers, *(station.servers for station in network.stations))

    @property
    def falls_short(self) -> bool:
        """Whether `strict` turns a pass into a failure."""
        return self.strict and not self.excused.issuperset(self.passed_over)

    @property
    def ungraded(self) -> list[dict[str, str]]:
        return [
            {"what": what, "reason": reason + f" ({count:,} times)" * (count > 1)}
            for (what, reason), count in self.passed_over.items()
        ]

    def to_dict(self) -> dict[str, Any]:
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
