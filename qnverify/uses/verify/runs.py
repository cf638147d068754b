"""One algorithm in one arithmetic, graded against the reference."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING, Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.floats import Wide
from qnverify.arithmetic.registry import get_arithmetic
from qnverify.evidence.accounting import Account, account_for
from qnverify.evidence.diagnosis import helps, is_steady
from qnverify.evidence.grading import PASSING, Grade, Tolerance, shown_digits, worst
from qnverify.evidence.reference import Reference
from qnverify.evidence.truth import Truth
from qnverify.formats.claims import Claim, Given, Ungraded
from qnverify.model.measures import CONSTANT
from qnverify.model.network import Network
from qnverify.model.solution import Solution
from qnverify.running.errors import DeadlineError, LimitError, UnsupportedError
from qnverify.running.limits import duration_text, size_text
from qnverify.solving.advice import choose
from qnverify.solving.oracle_runs import ORACLES
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run
from qnverify.uses.verify.diagnosis import diagnose

if TYPE_CHECKING:
    from qnverify.uses.verify.functions import OwnFunction

_REMEDIES = ("float64", "wide64", "mp:30", "mp:100", "ball:30")
_REMEDY_SECONDS, _FUNCTION_SECONDS = 1.0, 10.0


@dataclass(frozen=True)
class Run:
    """One algorithm in one arithmetic. `correct_digits` is that of its worst number, or `None` if exact."""

    algorithm: str
    arithmetic: str
    verdict: str
    correct_digits: float | None = None
    worst: Grade | None = None
    reason: str | None = None
    """Where a failure began, or why the run was skipped."""
    avoided_by: tuple[str, ...] = ()
    """Neighbouring runs that passed."""
    method_error: float | None = None
    """An approximation's largest relative error when it runs at high precision."""
    rounding_error: float | None = None
    """Its largest relative distance from that run."""
    account: Account | None = field(default=None, repr=False, compare=False)

    @property
    def is_graded(self) -> bool:
        return self.verdict not in ("skipped", "error", "timeout")

    def to_dict(self) -> dict[str, Any]:
        fields = {key: value for key, value in vars(self).items() if key != "account"}
        return {
            **fields,
            "worst": self.worst and self.worst.to_dict(),
            "avoided_by": list(self.avoided_by),
        }


def account_for_run(
    solution: Solution,
    arithmetic: Arithmetic[Any],
    truth: Truth,
    *,
    with_constant: bool = True,
    ignore: Iterable[str] = (),
    **limits: Any,
) -> Account:
    """An exact run must be equal, a ball must hold the truth, and any other run gets its share of the digits."""
    given = Given.ignoring(ignore)
    tolerance = Tolerance.of_arithmetic(arithmetic)
    if arithmetic.precision is None or arithmetic.proved_digits:
        tolerance = Tolerance(
            Fraction(0 if truth.digits is None else 1, 10 ** (truth.digits or 0)), is_proof=True
        )
    numbers = dict(solution.items())
    for measure in truth.values:
        # A mean that a run leaves out is as wrong as a NaN.
        if (
            measure not in numbers
            and measure != CONSTANT
            and measure.name not in ("distribution", "distribution_tail")
        ):
            given.claims.append(Claim(measure, math.nan))
    for measure, number in numbers.items():
        if given.ignores(measure.name):
            continue
        if measure == CONSTANT and not with_constant and not tolerance.is_proof:
            given.ungraded.append(
                Ungraded("normalizing_constant of some runs", "their means have no need of it")
            )
            continue
        listed = (
            solution.stations[measure.station or ""].distribution
            if measure.name == "distribution_tail"
            else None
        )
        unit, after = arithmetic.radius(number), None if listed is None else len(listed)
        given.claims.append(Claim(measure, arithmetic.value(number), unit, after=after))
    if not truth.has_entries(given.claims):
        truth = truth.lengthened(given.claims, **limits)
    return account_for(given, truth, tolerance)


class Grader:
    """Grades runs on one network, each at most once."""

    def __init__(
        self,
        network: Network,
        reference: Reference,
        seconds: float,
        options: dict[str, Any],
        ignore: frozenset[str] = frozenset(),
        functions: Mapping[str, "OwnFunction"] | None = None,
    ) -> None:
        self._truth, self._seconds = Truth(network, reference.values, reference.digits), seconds
        self._functions, self._ignore = functions or {}, ignore
        self._account = partial(
            account_for_run, ignore=ignore, max_memory=options.get("max_memory")
        )
        self.request = cache(lambda arithmetic: Request(network, arithmetic, **options))
        self.graded = cache(self._graded)
        self._precise = cache(self._precise_run)

    def _estimate(self, algorithm: str, arithmetic: Arithmetic[Any]) -> Estimate:
        request = self.request(arithmetic)
        return request.best() if algorithm == "auto" else request.estimate(algorithm)

    def seconds(self, algorithm: str, arithmetic: Arithmetic[Any]) -> float:
        """Zero for a pair that has no estimate; grading it is then quick, or an oracle's own affair."""
        try:
            return (
                0
                if algorithm in (*ORACLES, *self._functions)
                else self._estimate(algorithm, arithmetic).price.seconds
            )
        except UnsupportedError:
            return 0

    def _graded(self, algorithm: str, arithmetic: Arithmetic[Any]) -> Run:
        if algorithm in self._functions:
            return self._functions[algorithm].run(
                arithmetic, self._truth, max(self._seconds, _FUNCTION_SECONDS), self._ignore
            )
        unfinished, request = partial(Run, algorithm, arithmetic.name), self.request(arithmetic)
        try:
            if algorithm in ORACLES:
                return self._proof(algorithm, run(request, algorithm), arithmetic)
            estimate = self._estimate(algorithm, arithmetic)
        except (UnsupportedError, LimitError) as error:
            return unfinished("skipped", reason=str(error))
        if estimate.price.seconds > self._seconds:
            return too_long(algorithm, arithmetic, estimate.price.seconds)
        if not estimate.fits:
            return unfinished(
                "skipped", reason=f"too large: about {size_text(estimate.price.memory)}"
            )
        try:
            solution = run(request, estimate)
            if arithmetic.precision is None or arithmetic.proved_digits:
                return self._proof(algorithm, solution, arithmetic)
            return self._rounded(algorithm, solution, request, estimate)
        except DeadlineError as error:
            return unfinished("timeout", reason=str(error))
        except (UnsupportedError, LimitError) as error:
            return unfinished(
                "skipped" if arithmetic.precision is None else "error", reason=str(error)
            )

    def _proof(self, algorithm: str, solution: Solution, arithmetic: Arithmetic[Any]) -> Run:
        account, digits = self._account(solution, arithmetic, self._truth), arithmetic.proved_digits
        result = Run(
            algorithm,
            arithmetic.name,
            "exact" if digits is None else "accurate",
            digits,
            account=account,
        )
        for miss in account.findings[:1]:
            result = replace(
                result,
                verdict="mismatch",
                correct_digits=shown_digits(miss.digits, 1e9),
                worst=miss,
            )
        return result

    def _rounded(
        self, algorithm: str, solution: Solution, request: Request, estimate: Estimate
    ) -> Run:
        arithmetic = request.arithmetic
        account = self._account(
            solution, arithmetic, self._truth, with_constant=estimate.job.traits.needs_constant
        )
        if not account.grades:
            return Run(algorithm, arithmetic.name, "skipped", reason="every measure is ignored")
        digits = shown_digits(
            min(g.digits for g in account.grades), (arithmetic.precision or 0) * math.log10(2)
        )
        failing = worst(account.grades)
        verdict = "accurate" if failing.passes else failing.verdict
        result = Run(algorithm, arithmetic.name, verdict, digits, failing, account=account)
        if estimate.job.traits.is_approximate:
            wide = Wide(max(100, int(arithmetic.precision or 0) + 40))
            precise = self._precise(algorithm, wide.precision)
            near = Truth(request.network, precise.values)
            method, rounding = (
                max(grade.relative_error for grade in self._account(*compared).grades)
                for compared in (
                    (precise.solution, wide, self._truth),
                    (solution, arithmetic, near),
                )
            )
            reason = f"error of method {method:.2e}; rounding error {rounding:.1e}"
            return replace(result, method_error=method, rounding_error=rounding, reason=reason)
        return result

    def _precise_run(self, algorithm: str, bits: int) -> Reference:
        request = self.request(Wide(bits))
        return Reference.of(run(request, algorithm), request)

    def explained(self, result: Run, arithmetic: Arithmetic[Any]) -> Run:
        """A failure with where it began and what avoids it."""
        if (
            not result.is_graded
            or result.verdict in (*PASSING, "mismatch")
            or result.method_error is not None
        ):
            return result
        request, algorithm = self.request(arithmetic), result.algorithm
        if algorithm in self._functions:
            names = (
                name
                for name in _REMEDIES[1:-1]
                if self._avoids((algorithm, named_arithmetic(name)))
            )
            avoided_by = tuple(f"{algorithm} in {name}" for name in islice(names, 1))
            cause = self._functions[algorithm].cause(
                result, arithmetic, self._truth, _FUNCTION_SECONDS
            )
            reason = f"{cause}; {result.reason}" if result.reason else cause
            return replace(result, reason=reason, avoided_by=avoided_by)
        estimate = choose(request, algorithm)

        def is_helped_by(other: Arithmetic[Any]) -> bool | None:
            if result.account is None or self.seconds(algorithm, other) > self._seconds:
                return None
            solution = run(request, estimate, other)
            account = self._account(
                solution, other, self._truth, with_constant=estimate.job.traits.needs_constant
            )
            before = result.account.grades
            return helps(before, account.grades) and is_steady(before, account.grades)

        verdict, cause = diagnose(request, estimate, result.verdict, is_helped_by)
        neighbours = [
            [(other.algorithm, arithmetic) for other in request.ranked()],
            [(algorithm, named_arithmetic(name)) for name in _REMEDIES],
        ]
        remedies = [next(filter(self._avoids, pairs), None) for pairs in neighbours]
        avoided_by = tuple(f"{pair[0]} in {pair[1].name}" for pair in remedies if pair)
        return replace(result, verdict=verdict, reason=cause, avoided_by=avoided_by)

    def _avoids(self, pair: tuple[str, Arithmetic[Any]]) -> bool:
        return self.seconds(*pair) <= _REMEDY_SECONDS and self.graded(*pair).verdict in PASSING


named_arithmetic = cache(get_arithmetic)


def too_long(algorithm: str, arithmetic: Arithmetic[Any], seconds: float) -> Run:
    return Run(
        algorithm, arithmetic.name, "skipped", reason=f"too slow: about {duration_text(seconds)}"
    )
