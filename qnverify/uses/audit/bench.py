"""The solver as an investigation sees it: each question is put once, and its answer kept."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from qnverify.evidence.grading import Grade
from qnverify.model.network import Network
from qnverify.searching.shrinking import digest
from qnverify.solvers.causes import Inquiry
from qnverify.solvers.trials import Case, Examiner, Trial
from qnverify.uses.audit.patterns import Pattern, grades_of
from qnverify.uses.audit.symptoms import Symptom

_IMPATIENT_SECONDS = 0.2
_SLOWDOWN = 6
"""A run on other numbers gets so many times the usual timeout."""


class Bench:
    """A solver with a memory of its answers.

    One fault usually spoils several measures, whose investigations then ask the same questions.
    """

    def __init__(self, examiner: Examiner, patterns: Mapping[str, Pattern]) -> None:
        self.examiner = examiner
        self.patterns = patterns
        self._answers: dict[tuple[object, ...], Trial] = {}
        self._lines: dict[str, list[str] | None] = {}

    @property
    def has_time(self) -> bool:
        return not self.examiner.budget.is_spent

    def patience_with(self, failure: Trial) -> float | None:
        """The timeout for models like this one: short after a hang, or `None` for the usual."""
        if failure.verdict != "timeout":
            return None
        return min(self.examiner.timeout, _IMPATIENT_SECONDS)

    def shows(self, trial: Trial, symptom: Symptom) -> bool:
        return symptom.is_shown_by(trial, self.patterns)

    def trial(self, case: Case, timeout: float | None = None) -> Trial:
        key = digest(case.network), timeout
        if key not in self._answers:
            examiner = replace(self.examiner, timeout=timeout or self.examiner.timeout)
            self._answers[key] = examiner.trial(case)
        return replace(self._answers[key], case=case)

    def afresh(self, case: Case, timeout: float | None = None) -> Trial:
        key = "afresh", *map(digest, (*case.earlier, case.network))
        if key not in self._answers:
            examiner = replace(self.examiner, timeout=timeout or self.examiner.timeout)
            self._answers[key] = examiner.trial_afresh(case)
        return replace(self._answers[key], case=case)

    def lines(self, network: Network) -> list[str] | None:
        key = digest(network)
        if key not in self._lines:
            self._lines[key] = self.examiner.found("lines", network) if self.has_time else None
        return self._lines[key]

    def focused(self, trial: Trial, symptom: Symptom) -> Trial:
        """The trial with the verdict, digits and worst number of the symptom's measure alone."""
        grades = grades_of(trial, symptom.measure) if symptom.measure else []
        return self.examiner.with_verdict(trial, grades) if grades else trial

    def inquiry(self, failure: Trial, symptom: Symptom) -> Inquiry:
        wrong: list[Grade] | None = None
        if symptom.measure is not None:
            wrong = [grade for grade in grades_of(failure, symptom.measure) if not grade.passes]
        return Inquiry(failure, wrong, partial(self._rerun, failure.case), self.examiner.arithmetic)

    def _rerun(self, case: Case, arithmetic: str | None) -> Trial:
        key = "rerun", digest(case.network), arithmetic
        if key not in self._answers:
            timeout = _SLOWDOWN * self.examiner.timeout
            examiner = replace(self.examiner, arithmetic=arithmetic, timeout=timeout)
            self._answers[key] = examiner.trial(case)
        return self._answers[key]
