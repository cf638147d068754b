"""A user's own function as a row of `verify`."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.evidence.accounting import Account
from qnverify.evidence.grading import DEFAULT_RTOL, Tolerance, shown_digits
from qnverify.evidence.truth import Truth
from qnverify.model.network import Network
from qnverify.running.budget import Budget, time_left
from qnverify.running.errors import QnverifyError, UnsupportedError
from qnverify.solvers.causes import Cause, Inquiry
from qnverify.solvers.fitting import GIVEN_LISTS, may_be_misfit, require_fit, wants_lists
from qnverify.solvers.functions import Solver
from qnverify.solvers.process import stop_solvers
from qnverify.solvers.reading.judging import flags
from qnverify.solvers.reading.settling import settled
from qnverify.solvers.targets import Target
from qnverify.solvers.trials import Case, Examiner, Trial
from qnverify.uses.verify.runs import Run, named_arithmetic

_EXACT_ENOUGH = "mp:100"
"""A run in rationals that took a logarithm or a root is held to what these digits must give."""


class OwnFunction:
    """A user's function, which is run and graded as our own algorithms are.

    So an ill-conditioned model is no excuse for it, as it would be in an audit.

    Attributes
    ----------
    name
        Its name in the report.
    target
        How it is called.
    as_lists
        Whether a run has shown that it does better with lists than with arrays.
    """

    def __init__(self, name: str, target: Target) -> None:
        self.name = name
        self.target = target
        self.as_lists = False

    def run(
        self, arithmetic: Arithmetic[Any], truth: Truth, seconds: float, ignore: frozenset[str]
    ) -> Run:
        """Call the function on the truth's network, for at most `seconds`, and grade its reply."""
        try:
            examiner = self._examiner(arithmetic, seconds, ignore)
        except QnverifyError as error:
            return Run(self.name, arithmetic.name, "skipped", reason=str(error))
        case = Case(truth.network, "given", truth)
        trial = examiner.trial(case)
        if trial.failed and wants_lists(examiner, trial, passed=()):
            self.as_lists = True
            examiner = replace(examiner, as_lists=True)
            trial = examiner.trial(case)
        # A call that only ever raises gave no number, and that is a verdict of `verify`.
        if trial.is_misfit or (self.target.solver and may_be_misfit(examiner, trial)):
            require_fit(replace(examiner, arithmetic=None), trial)
        if trial.account is not None:
            ungraded = [*trial.account.ungraded, *self.target.ungraded]
            trial = replace(trial, account=replace(trial.account, ungraded=ungraded))
        return self._as_run(trial, arithmetic)

    def runs_in(self, arithmetic: Arithmetic[Any]) -> bool:
        """Whether its code can be run on such numbers."""
        try:
            self.target.traced_name(arithmetic.name)
        except QnverifyError:
            return False
        return True

    @property
    def notes(self) -> list[str]:
        """How it was called, where that was our choice."""
        target = self.target
        notes = [f"{self.name} {GIVEN_LISTS}"] if self.as_lists else []
        if target.is_inferred and target.call is not None:
            reading = flags(target.call, target.call.code, target.returns)
            notes += [f"{self.name} was read as {reading}", *target.reading]
        return notes

    def cause(
        self, failure: Run, arithmetic: Arithmetic[Any], truth: Truth, seconds: float
    ) -> Cause:
        """Why a run gave wrong numbers."""
        account = failure.account or Account(truth.network)
        examiner = self._examiner(arithmetic, seconds, account.ignored)
        examiner = replace(examiner, budget=Budget.starting(examiner.timeout))
        case = Case(truth.network, "given", truth)

        @cache
        def rerun(arithmetic_name: str | None) -> Trial:
            return replace(examiner, arithmetic=arithmetic_name).trial(case)

        trial = Trial(case, failure.verdict, account=account)
        inquiry = Inquiry(trial, account.findings, rerun, examiner.arithmetic)
        return inquiry.cause()

    def _examiner(
        self, arithmetic: Arithmetic[Any], seconds: float, ignore: frozenset[str]
    ) -> Examiner:
        """What calls the function in that arithmetic, and holds it to the digits that are due."""
        traced = self.target.traced_name(arithmetic.name)
        if arithmetic.proved_digits:
            tolerance = Tolerance(Fraction(1, 10**arithmetic.proved_digits))
        elif traced:
            tolerance = Tolerance.of_arithmetic(_held_to(arithmetic))
        else:
            tolerance = Tolerance.of(DEFAULT_RTOL)
        return Examiner(
            target=self.target,
            tolerance=tolerance,
            timeout=min(seconds, time_left()),
            ignore=ignore,
            arithmetic=traced,
            as_lists=self.as_lists,
            excuses_conditioning=False,
        )

    def _as_run(self, trial: Trial, arithmetic: Arithmetic[Any]) -> Run:
        """A trial as a cell of the report."""
        if trial.worst is None:
            return self._unfinished_run(trial, arithmetic)
        if arithmetic.precision is None and trial.worst.verdict == "exact":
            return Run(self.name, arithmetic.name, "exact", account=trial.account)
        fewest_digits = min(grade.digits for grade in trial.grades)
        digits_of_type = (_held_to(arithmetic).precision or 0) * math.log10(2)
        reason = None
        if trial.failed and trial.warning:
            reason = f"it warned: {trial.warning}"
        return Run(
            algorithm=self.name,
            arithmetic=arithmetic.name,
            verdict=trial.verdict,
            correct_digits=shown_digits(fewest_digits, digits_of_type),
            worst=trial.worst,
            reason=reason,
            account=trial.account,
        )

    def _unfinished_run(self, trial: Trial, arithmetic: Arithmetic[Any]) -> Run:
        """The run of a trial in which no number was graded."""
        verdict = {"unsupported": "skipped", "timeout": "timeout"}.get(trial.verdict, "error")
        reason = str(trial.message)
        if trial.where:
            reason += f" at {trial.where}"
        account = trial.account if trial.verdict == "ungraded" else None
        return Run(self.name, arithmetic.name, verdict, reason=reason, account=account)


def _held_to(arithmetic: Arithmetic[Any]) -> Arithmetic[Any]:
    """The arithmetic whose share of digits a run in this one must have."""
    return arithmetic if arithmetic.precision else named_arithmetic(_EXACT_ENOUGH)


@contextmanager
def own_functions(solvers: Sequence[Solver], network: Network) -> Iterator[dict[str, OwnFunction]]:
    """The solvers by name, each ready to be run. Their processes end with the block."""
    targets = {solver.name: settled(solver) for solver in solvers}
    for name, target in targets.items():
        if reason := target.refusal(network):
            raise UnsupportedError(f"{name} cannot be verified: {reason}")
    try:
        yield {name: OwnFunction(name, target) for name, target in targets.items()}
    finally:
        for target in targets.values():
            stop_solvers(target.program.token)
