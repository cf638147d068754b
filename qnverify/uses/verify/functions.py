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
from qnverify.solvers.causes import Inquiry
from qnverify.solvers.fitting import require_fit, wants_lists
from qnverify.solvers.functions import Solver
from qnverify.solvers.process import stop_solvers
from qnverify.solvers.targets import Target, find_target
from qnverify.solvers.trials import Case, Examiner, Trial
from qnverify.uses.verify.runs import Run, named_arithmetic

_EXACT_ENOUGH = "mp:100"
"""A run in rationals that took a logarithm or a root is held to what these digits must give."""


class OwnFunction:
    """A function's runs. Its numbers are graded as our own algorithms' are, with no excuse for conditioning."""

    def __init__(self, name: str, target: Target) -> None:
        self.name = name
        self.target = target
        self.as_lists = False

    def run(
        self, arithmetic: Arithmetic[Any], truth: Truth, seconds: float, ignore: frozenset[str]
    ) -> Run:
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
        if trial.is_misfit:
            require_fit(replace(examiner, arithmetic=None), trial)
        return self._as_run(trial, arithmetic)

    def cause(self, failure: Run, arithmetic: Arithmetic[Any], truth: Truth, seconds: float) -> str:
        """In words, for a run that gave wrong numbers."""
        account = failure.account or Account(truth.network)
        examiner = self._examiner(arithmetic, seconds, account.ignored)
        examiner = replace(examiner, budget=Budget.starting(examiner.timeout))
        case = Case(truth.network, "given", truth)
        rerun = cache(lambda name: replace(examiner, arithmetic=name).trial(case))
        trial = Trial(case, failure.verdict, account=account)
        return f"cause: {Inquiry(trial, account.findings, rerun, examiner.arithmetic).cause()}"

    def _examiner(
        self, arithmetic: Arithmetic[Any], seconds: float, ignore: frozenset[str]
    ) -> Examiner:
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
        if trial.worst is None:
            verdict = {"unsupported": "skipped", "timeout": "timeout"}.get(trial.verdict, "error")
            at = f" at {trial.where}" if trial.where else ""
            account = trial.account if trial.verdict == "ungraded" else None
            return Run(
                self.name, arithmetic.name, verdict, reason=f"{trial.message}{at}", account=account
            )
        if arithmetic.precision is None and trial.worst.verdict == "exact":
            return Run(self.name, arithmetic.name, "exact", account=trial.account)
        most = (_held_to(arithmetic).precision or 0) * math.log10(2)
        return Run(
            algorithm=self.name,
            arithmetic=arithmetic.name,
            verdict=trial.verdict,
            correct_digits=shown_digits(min(grade.digits for grade in trial.grades), most),
            worst=trial.worst,
            reason=f"it warned: {trial.warning}" if trial.failed and trial.warning else None,
            account=trial.account,
        )


def _held_to(arithmetic: Arithmetic[Any]) -> Arithmetic[Any]:
    return arithmetic if arithmetic.precision else named_arithmetic(_EXACT_ENOUGH)


@contextmanager
def own_functions(solvers: Sequence[Solver], network: Network) -> Iterator[dict[str, OwnFunction]]:
    """By name, each ready to be run. Their processes end with the block."""
    for solver in solvers:
        if reason := solver._refusal(network):
            raise UnsupportedError(f"{solver.name} cannot be verified: {reason}")
    targets = {solver.name: find_target(python=solver) for solver in solvers}
    try:
        yield {name: OwnFunction(name, target) for name, target in targets.items()}
    finally:
        for target in targets.values():
            stop_solvers(target.program.token)
