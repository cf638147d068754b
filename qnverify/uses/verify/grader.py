"""Runs algorithms in arithmetics on one network, grades each run, and explains those that fail."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.floats import Wide
from qnverify.evidence.accounting import Account
from qnverify.evidence.diagnosis import helps, is_steady
from qnverify.evidence.grading import PASSING, shown_digits, worst
from qnverify.evidence.reference import Reference
from qnverify.evidence.truth import Truth
from qnverify.model.network import Network
from qnverify.model.solution import Solution
from qnverify.running.errors import DeadlineError, LimitError, UnsupportedError
from qnverify.running.limits import size_text
from qnverify.solving.advice import choose
from qnverify.solving.oracle_runs import ORACLES
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run
from qnverify.uses.verify.contents import misplaced
from qnverify.uses.verify.diagnosis import diagnose
from qnverify.uses.verify.functions import OwnFunction
from qnverify.uses.verify.printing import misprint
from qnverify.uses.verify.runs import (
    Pair,
    Run,
    account_for_run,
    digits_to_grade,
    is_proof,
    named_arithmetic,
    too_long,
)

_REMEDIES = ("float64", "wide64", "mp:30", "mp:100", "ball:30")
"""The arithmetics that are tried, in this order, for one that avoids a failure."""
_FUNCTION_REMEDIES = ("wide64", "mp:30", "mp:100")
"""The same for a user's function."""
_REMEDY_SECONDS = 1.0
"""A remedy that is estimated to take longer is not tried."""
_FUNCTION_SECONDS = 10.0
"""The time that a run of a user's function may always take."""


class Grader:
    """Grades runs on one network, each at most once.

    Parameters
    ----------
    network, reference
        The model, and the solution that runs are held against.
    seconds
        A run that is estimated to take longer is skipped.
    total_seconds
        The same for all the runs together, with those that explain a failure.
    options
        Those of `Request`.
    ignore
        The measures to leave out.
    functions
        The user's own functions, by the names that they have as algorithms.

    Attributes
    ----------
    request
        `request(arithmetic)` is the `Request` for the network in that arithmetic.
    graded
        `graded(algorithm, arithmetic)` is the `Run` of that pair.
    """

    def __init__(
        self,
        network: Network,
        reference: Reference,
        *,
        seconds: float,
        total_seconds: float = math.inf,
        options: dict[str, Any],
        ignore: frozenset[str] = frozenset(),
        functions: Mapping[str, OwnFunction],
    ) -> None:
        self._truth = Truth(network, reference.values, reference.digits)
        self._seconds = seconds
        self._seconds_left = total_seconds
        self._max_memory = options.get("max_memory")
        self._ignore = ignore
        self._functions = functions
        self.request = cache(lambda arithmetic: Request(network, arithmetic, **options))
        self.graded = cache(self._graded)
        self._precise = cache(self._precise_run)

    def seconds(self, algorithm: str, arithmetic: Arithmetic[Any]) -> float:
        """A pair's estimated time, or zero if it has no estimate.

        Grading it is then quick, or the affair of an oracle or a function with its own limit.
        """
        if algorithm in ORACLES or algorithm in self._functions or not self._can_grade(arithmetic):
            return 0
        try:
            return self._estimate(algorithm, arithmetic).price.seconds
        except UnsupportedError:
            return 0

    def _spend(self, seconds: float) -> bool:
        """Whether a run of so many estimated seconds may be made. If so, they are counted."""
        if seconds > min(self._seconds, self._seconds_left):
            return False
        self._seconds_left -= seconds
        return True

    def _can_grade(self, arithmetic: Arithmetic[Any]) -> bool:
        return self._truth.digits is None or self._truth.digits >= digits_to_grade(arithmetic)

    def _estimate(self, algorithm: str, arithmetic: Arithmetic[Any]) -> Estimate:
        request = self.request(arithmetic)
        return request.best() if algorithm == "auto" else request.estimate(algorithm)

    def _account(
        self,
        solution: Solution,
        arithmetic: Arithmetic[Any],
        truth: Truth,
        *,
        with_constant: bool = True,
    ) -> Account:
        return account_for_run(
            solution,
            arithmetic,
            truth,
            with_constant=with_constant,
            ignore=self._ignore,
            max_memory=self._max_memory,
        )

    def _graded(self, algorithm: str, arithmetic: Arithmetic[Any]) -> Run:
        """Run a pair and grade it, or say why it gave no numbers."""

        def unfinished(verdict: str, reason: str) -> Run:
            return Run(algorithm, arithmetic.name, verdict, reason=reason)

        if not self._can_grade(arithmetic):
            digits = self._truth.digits
            return unfinished("skipped", f"too slow: a reference of more than {digits} digits")
        if algorithm in self._functions:
            seconds = max(self._seconds, _FUNCTION_SECONDS)
            return self._functions[algorithm].run(arithmetic, self._truth, seconds, self._ignore)

        request = self.request(arithmetic)
        try:
            if algorithm in ORACLES:
                return self._graded_proof(algorithm, run(request, algorithm), arithmetic)
            estimate = self._estimate(algorithm, arithmetic)
        except (UnsupportedError, LimitError) as error:
            return unfinished("skipped", str(error))
        if not self._spend(estimate.price.seconds):
            return too_long(algorithm, arithmetic, estimate.price.seconds)
        if not estimate.fits:
            return unfinished("skipped", f"too large: about {size_text(estimate.price.memory)}")
        try:
            solution = run(request, estimate)
            if is_proof(arithmetic):
                result = self._graded_proof(algorithm, solution, arithmetic)
            else:
                result = self._graded_rounded(algorithm, solution, request, estimate)
            return _as_delivered(result, solution, request)
        except DeadlineError as error:
            return unfinished("timeout", str(error))
        except (UnsupportedError, LimitError) as error:
            verdict = "skipped" if arithmetic.precision is None else "error"
            return unfinished(verdict, str(error))

    def _graded_proof(self, algorithm: str, solution: Solution, arithmetic: Arithmetic[Any]) -> Run:
        """The run of an exact solution or one in balls, where any finding is a mismatch."""
        account = self._account(solution, arithmetic, self._truth)
        if not account.findings:
            digits = arithmetic.proved_digits
            verdict = "exact" if digits is None else "accurate"
            return Run(algorithm, arithmetic.name, verdict, correct_digits=digits, account=account)
        miss = account.findings[0]
        return Run(
            algorithm=algorithm,
            arithmetic=arithmetic.name,
            verdict="mismatch",
            correct_digits=shown_digits(miss.digits, 1e9),
            worst=miss,
            account=account,
        )

    def _graded_rounded(
        self, algorithm: str, solution: Solution, request: Request, estimate: Estimate
    ) -> Run:
        """The run of a solution in an arithmetic that rounds, by its worst number."""
        arithmetic = request.arithmetic
        traits = estimate.job.traits
        account = self._account(
            solution, arithmetic, self._truth, with_constant=traits.needs_constant
        )
        if not account.grades:
            return Run(algorithm, arithmetic.name, "skipped", reason="every measure is ignored")
        fewest_digits = min(grade.digits for grade in account.grades)
        digits_of_type = (arithmetic.precision or 0) * math.log10(2)
        worst_grade = worst(account.grades)
        result = Run(
            algorithm=algorithm,
            arithmetic=arithmetic.name,
            verdict="accurate" if worst_grade.passes else worst_grade.verdict,
            correct_digits=shown_digits(fewest_digits, digits_of_type),
            worst=worst_grade,
            account=account,
        )
        if traits.is_approximate:
            return self._with_split_error(result, solution, request)
        return result

    def _with_split_error(self, result: Run, solution: Solution, request: Request) -> Run:
        """An approximation's run, with its error of method told from its rounding error.

        Between the truth and the run stands the same method at a much higher precision.
        """
        arithmetic = request.arithmetic
        wide = Wide(max(100, int(arithmetic.precision or 0) + 40))
        precise = self._precise(result.algorithm, wide.precision)
        unrounded = Truth(request.network, precise.values)
        method = self._largest_error(precise.solution, wide, self._truth)
        rounding = self._largest_error(solution, arithmetic, unrounded)
        reason = f"error of method {method:.2e}; rounding error {rounding:.1e}"
        return replace(result, method_error=method, rounding_error=rounding, reason=reason)

    def _precise_run(self, algorithm: str, bits: int) -> Reference:
        request = self.request(Wide(bits))
        return Reference.of(run(request, algorithm), request)

    def _largest_error(
        self, solution: Solution, arithmetic: Arithmetic[Any], truth: Truth
    ) -> float:
        """The largest relative error among a solution's numbers."""
        account = self._account(solution, arithmetic, truth)
        return max(grade.relative_error for grade in account.grades)

    def explained(self, result: Run, arithmetic: Arithmetic[Any]) -> Run:
        """The run with where its failure began and what avoids it, if it is such a failure."""
        if not result.is_graded or result.verdict in PASSING:
            return result
        # A mismatch is a fault in qnverify, and an approximation has its reason already.
        if result.verdict == "mismatch" or result.method_error is not None:
            return result
        if result.algorithm in self._functions:
            return self._explained_function(result, arithmetic)
        return self._explained_algorithm(result, arithmetic)

    def _explained_function(self, result: Run, arithmetic: Arithmetic[Any]) -> Run:
        """The failed run of a user's function, with its cause and a remedy."""
        avoided_by = self._first_remedy(
            (result.algorithm, named_arithmetic(name)) for name in _FUNCTION_REMEDIES
        )
        function = self._functions[result.algorithm]
        cause = function.cause(result, arithmetic, self._truth, _FUNCTION_SECONDS)
        reason = f"cause: {cause}"
        if result.reason:
            reason += f"; {result.reason}"
        return replace(result, reason=reason, avoided_by=avoided_by, cause=cause.name)

    def _explained_algorithm(self, result: Run, arithmetic: Arithmetic[Any]) -> Run:
        """The failed run of one of our algorithms, with its cause and up to two remedies."""
        algorithm = result.algorithm
        request = self.request(arithmetic)
        estimate = choose(request, algorithm)

        def is_helped_by(other: Arithmetic[Any]) -> bool | None:
            price = self._estimate(algorithm, other).price
            if result.account is None or not self._spend(price.seconds):
                return None
            # The job stays, so that only the range differs. Its engine is the one that was priced.
            solution = run(request, replace(estimate, price=price), other)
            account = self._account(
                solution, other, self._truth, with_constant=estimate.job.traits.needs_constant
            )
            before = result.account.grades
            return helps(before, account.grades) and is_steady(before, account.grades)

        verdict, cause = diagnose(request, estimate, result.verdict, is_helped_by)
        self._seconds_left -= estimate.price.seconds  # The run was repeated under watch.
        other_algorithms = [(other.algorithm, arithmetic) for other in request.ranked()]
        other_arithmetics = [(algorithm, named_arithmetic(name)) for name in _REMEDIES]
        avoided_by = self._first_remedy(other_algorithms) + self._first_remedy(other_arithmetics)
        return replace(result, verdict=verdict, reason=cause, avoided_by=avoided_by)

    def _first_remedy(self, pairs: Iterable[Pair]) -> tuple[str, ...]:
        """The name of the first pair that is quick and passes, in a tuple; empty if none does."""
        for algorithm, arithmetic in pairs:
            is_quick = self.seconds(algorithm, arithmetic) <= _REMEDY_SECONDS
            if is_quick and self.graded(algorithm, arithmetic).verdict in PASSING:
                return (f"{algorithm} in {arithmetic.name}",)
        return ()


def _as_delivered(result: Run, solution: Solution, request: Request) -> Run:
    """The run, or a mismatch if its numbers pass and yet `solve` would print others."""
    if result.verdict not in PASSING:
        return result
    fault = misplaced(solution, request.network, request.wishes)
    fault = fault or misprint(solution, request.arithmetic)
    if fault is None:
        return result
    return replace(result, verdict="mismatch", correct_digits=0, reason=fault)
