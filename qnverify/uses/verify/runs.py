"""A run, which is one algorithm in one arithmetic, and the account of its numbers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.registry import get_arithmetic
from qnverify.evidence.accounting import Account, account_for
from qnverify.evidence.grading import Grade, Tolerance
from qnverify.evidence.truth import Truth
from qnverify.formats.claims import Claim, Given, Ungraded
from qnverify.model.measures import CONSTANT, EMPTY, Measure
from qnverify.model.network import Network
from qnverify.model.solution import Solution
from qnverify.running.limits import duration_text
from qnverify.solving.wishes import loaded_delays

Pair = tuple[str, Arithmetic[Any]]
"""An algorithm's name, and an arithmetic to run it in."""

named_arithmetic = cache(get_arithmetic)
"""The same object each time for a name, so that runs can be looked up by their arithmetic."""

_UNNEEDED_CONSTANT = Ungraded(
    "normalizing_constant of some runs", "they are in floats, and find their means without it"
)


@dataclass(frozen=True)
class Run:
    """The outcome of one algorithm in one arithmetic.

    Attributes
    ----------
    algorithm, arithmetic
        Their names.
    verdict
        One of a `Grade`'s; or `skipped`, `error` or `timeout` if there are no numbers.
    correct_digits
        Those of its worst number, or `None` if it is exact or has no numbers.
    worst
        The grade of its worst number.
    reason
        Where a failure began, or why the run was skipped.
    avoided_by
        Neighbouring runs that passed.
    method_error
        An approximation's largest relative error when it runs at high precision.
    rounding_error
        Its largest relative distance from that run.
    account
        What became of each of its numbers.
    cause
        For a wrong run of a user's function, one of an audit's causes.
    """

    algorithm: str
    arithmetic: str
    verdict: str
    correct_digits: float | None = None
    worst: Grade | None = None
    reason: str | None = None
    avoided_by: tuple[str, ...] = ()
    method_error: float | None = None
    rounding_error: float | None = None
    account: Account | None = field(default=None, repr=False, compare=False)
    cause: str | None = None

    @property
    def is_graded(self) -> bool:
        """Whether it gave numbers that were held against the truth."""
        return self.verdict not in ("skipped", "error", "timeout")

    def to_dict(self) -> dict[str, Any]:
        """Its form in a report's JSON."""
        return {
            "algorithm": self.algorithm,
            "arithmetic": self.arithmetic,
            "verdict": self.verdict,
            "correct_digits": self.correct_digits,
            "worst": None if self.worst is None else self.worst.to_dict(),
            "reason": self.reason,
            "avoided_by": list(self.avoided_by),
            "method_error": self.method_error,
            "rounding_error": self.rounding_error,
        }


def too_long(algorithm: str, arithmetic: Arithmetic[Any], seconds: float) -> Run:
    """A run that is skipped because it would take about so many `seconds`."""
    reason = f"too slow: about {duration_text(seconds)}"
    return Run(algorithm, arithmetic.name, "skipped", reason=reason)


def digits_to_grade(arithmetic: Arithmetic[Any]) -> int:
    """The digits of a reference in balls that can grade a run: four more than the run has."""
    if arithmetic.precision is None:
        return 20  # An exact run is held to all that the reference has.
    return 4 + (arithmetic.proved_digits or math.ceil(arithmetic.precision * math.log10(2)))


def is_proof(arithmetic: Arithmetic[Any]) -> bool:
    """Whether its results must be the truth, or hold it: it is exact, or in balls."""
    return arithmetic.precision is None or bool(arithmetic.proved_digits)


def account_for_run(
    solution: Solution,
    arithmetic: Arithmetic[Any],
    truth: Truth,
    *,
    with_constant: bool = True,
    ignore: Iterable[str] = (),
    **limits: Any,
) -> Account:
    """The account of one of our own solutions.

    An exact run must be equal, a ball must hold the truth, and any other run must have its share
    of the digits. Without `with_constant`, the G of such another run is not graded. The `limits`
    are for solving again, if the run has longer distributions than the truth.
    """
    given = Given.ignoring(ignore)
    tolerance = _tolerance(arithmetic, truth)
    numbers = dict(solution.items())
    excused = _beyond(arithmetic, truth.network)
    for measure in truth.values:
        # A mean that a run leaves out is as wrong as a NaN.
        if measure not in numbers and measure not in excused and _is_required(measure):
            given.claims.append(Claim(measure, math.nan))
    for measure, number in numbers.items():
        if given.ignores(measure.name):
            continue
        if measure == CONSTANT and not with_constant and not tolerance.is_proof:
            given.ungraded.append(_UNNEEDED_CONSTANT)
            continue
        claim = Claim(
            measure=measure,
            value=arithmetic.value(number),
            unit=arithmetic.radius(number),
            after=_length_before_tail(solution, measure),
        )
        given.claims.append(claim)
    if not truth.has_entries(given.claims):
        truth = truth.lengthened(given.claims, **limits)
    return account_for(given, truth, tolerance)


def _tolerance(arithmetic: Arithmetic[Any], truth: Truth) -> Tolerance:
    """What a run must meet. A proof may differ only by the truth's own uncertainty."""
    if not is_proof(arithmetic):
        return Tolerance.of_arithmetic(arithmetic)
    if truth.digits is None:
        return Tolerance(Fraction(0), is_proof=True)
    return Tolerance(Fraction(1, 10**truth.digits), is_proof=True)


def _beyond(arithmetic: Arithmetic[Any], network: Network) -> set[Measure]:
    """The measures that a run leaves out, because they are irrational and its numbers are not."""
    if arithmetic.holds_irrationals:
        return set()
    return {Measure(EMPTY, station=name) for name in loaded_delays(network)}


def _is_required(measure: Measure) -> bool:
    """Whether each run must have it. G may be lacking, and a distribution may end sooner."""
    return measure != CONSTANT and measure.name not in ("distribution", "distribution_tail")


def _length_before_tail(solution: Solution, measure: Measure) -> int | None:
    """For a tail, the length of the distribution that it follows; otherwise `None`."""
    if measure.name != "distribution_tail":
        return None
    distribution = solution.stations[measure.station or ""].distribution
    return None if distribution is None else len(distribution)
