"""The ways in which one answer can be wrong. Failures are grouped by these, and then by cause."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from qnverify.evidence.grading import worst
from qnverify.solvers.trials import Trial
from qnverify.uses.audit.patterns import Pattern, grades_of

_EXCEPTION = re.compile(r"\w+(?=: )")
_PARTICULARS = re.compile(r"""-?\d[\d.,e+-]*|'[^']*'|"[^"]*"|\([^)]*\)""")


@dataclass(frozen=True)
class Symptom:
    """One measure that is wrong in one way, or one kind of error.

    Attributes
    ----------
    measure
        `None` if the solver gave no numbers.
    sign
        For a measure, its verdict or `null`. For an error, its type and line, or its message
        without particulars.
    pattern
        The habit that explains it, if one does.
    """

    measure: str | None
    sign: str
    pattern: Pattern | None = None

    def is_shown_by(self, trial: Trial, patterns: Mapping[str, Pattern]) -> bool:
        if self.measure is None:
            return self in symptoms_of(trial, {})
        return self == _of_measure(trial, self.measure, patterns.get(self.measure))


def symptoms_of(trial: Trial, patterns: Mapping[str, Pattern]) -> list[Symptom]:
    """Each way in which a trial failed. `patterns` has the habits that are known, by measure."""
    if not trial.failed:
        return []
    if trial.worst is None:
        return [Symptom(None, _sign_of_error(trial))]
    names = dict.fromkeys(grade.measure.name for grade in (trial.worst, *trial.grades))
    found = (_of_measure(trial, name, patterns.get(name)) for name in names)
    return [symptom for symptom in found if symptom is not None]


def _of_measure(trial: Trial, measure: str, pattern: Pattern | None) -> Symptom | None:
    grades = grades_of(trial, measure)
    if all(grade.passes for grade in grades):
        return None
    if pattern is not None and pattern.explains(grades, trial.case.network):
        return Symptom(measure, "pattern", pattern)
    gravest = worst(grades)
    return Symptom(measure, "null" if gravest.is_null else gravest.verdict)


def _sign_of_error(trial: Trial) -> str:
    message = trial.message or ""
    if trial.verdict == "timeout":
        return "timeout"
    if trial.where and (kind := _EXCEPTION.match(message)):
        return f"{kind[0]} at {trial.where}"
    if trial.crashed:
        # Its last words may hold anything.
        message = message.partition(";")[0]
    return f"{trial.verdict}: {_PARTICULARS.sub('', message)[:60]}"
