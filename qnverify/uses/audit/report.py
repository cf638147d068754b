"""What an audit found."""

import statistics
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from qnverify.documents.document import Document
from qnverify.evidence.accounting import Coverage
from qnverify.model.network import Network
from qnverify.searching.flags import model_flags
from qnverify.solvers.causes import Cause
from qnverify.solvers.trials import Trial
from qnverify.uses.audit.climbing import Climb
from qnverify.uses.audit.description import describe
from qnverify.uses.reporting import GradingReport

UNEXAMINED = Cause(evidence="the audit ended before it was looked for")


@dataclass
class Finding:
    """One measure that is wrong for one cause, or one kind of error, on the smallest model found.

    Attributes
    ----------
    count
        How many models of the search failed in this way.
    curve
        Correct digits against total population, for this model's numbers.
    worst
        The trial with the largest error among those failures.
    confirmed
        Whether it failed again in a fresh process.
    pattern
        In words, the convention or the rounding of the output that explains it.
    needs
        What a model must have to fail so, such as "a think time" or "3 chains".
    lines
        Those of a Python function that ran only for failing models.
    call
        The failing call, as Python, after any earlier ones that it needs.
    """

    trial: Trial
    count: int = 1
    curve: list[tuple[int, float]] = field(default_factory=list)
    first_failing_population: int | None = None
    shrunk: bool = False
    path: Path | None = None
    replay: str | None = None
    diagnosis: Cause = UNEXAMINED
    worst: Trial | None = None
    confirmed: bool = False
    pattern: str | None = None
    needs: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    call: str | None = None

    @property
    def cause(self) -> str:
        return self.diagnosis.name

    @property
    def where(self) -> str | None:
        return self.diagnosis.where or self.trial.where or next(iter(self.lines), None)

    @property
    def suggestion(self) -> str | None:
        """What the errors look like, for a solver that cannot be run on other numbers."""
        if self.cause != "unknown" or self.trial.worst is None or self.trial.worst.is_null:
            return None
        if self.pattern:
            return self.pattern
        digits = [correct for _, correct in self.curve]
        if self.verdict in ("overflow", "underflow"):
            return (
                "a number seems to leave the range of binary64; scaling or logarithms may avoid it"
            )
        if len(digits) > 2 and min(digits) >= 4.5 and 5.5 <= statistics.median(digits) <= 8.9:
            return (
                "about 7 digits everywhere looks like single precision, "
                "or like numbers printed with few digits"
            )
        if digits and max(digits[:3]) > 12 and sum(2 < correct < 12 for correct in digits) > 1:
            return "digits that fall as the population grows look like cancellation"
        if (self.trial.digits or 0) < 3 and self.network.population <= 10:
            return (
                "so large an error on so small a model looks like a fault of logic, "
                "or another convention"
            )
        return None

    @property
    def verdict(self) -> str:
        return self.trial.verdict

    @property
    def network(self) -> Network:
        return self.trial.case.network

    def to_dict(self) -> dict[str, Any]:
        trial = self.trial
        worst = self.worst or trial
        return {
            **_wrong_number(trial),
            "verdict": trial.verdict,
            "message": trial.message,
            "cause": self.cause,
            "where": self.where,
            "cause_evidence": self.diagnosis.evidence,
            "pattern": self.pattern,
            "needs": self.needs,
            "lines": self.lines,
            "suggestion": self.suggestion,
            "solver_warning": trial.warning,
            "family": trial.case.family,
            "case": trial.case.name,
            "flags": sorted(model_flags(self.network)),
            "count": self.count,
            "shrunk": self.shrunk,
            "confirmed": self.confirmed,
            "first_failing_population": self.first_failing_population,
            "curve": [list(point) for point in self.curve],
            "model": self.network.to_dict(),
            "earlier_calls": [network.to_dict() for network in trial.case.earlier],
            "call": self.call,
            "worst": {**_wrong_number(worst), "model": worst.case.network.to_dict()},
            "file": self.path and str(self.path),
            "replay": self.replay,
        }


def _wrong_number(trial: Trial) -> dict[str, Any]:
    blank = dict.fromkeys(("measure", "chain", "station", "got", "expected", "relative_error"))
    return blank | (trial.worst.to_dict() if trial.worst else {})


@dataclass
class Audit(GradingReport):
    """An audit's report. The solver got `models`, and gave numbers for `answered` of them."""

    solver: str
    families: list[str]
    seed: int
    rtol: float
    models: int = 0
    answered: int = 0
    unsupported: int = 0
    failed: int = 0
    findings: list[Finding] = field(default_factory=list)
    points: list[tuple[int, float]] = field(default_factory=list)
    """Total population and correct digits of each answer."""
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False
    coverage: Coverage = field(default_factory=Coverage)
    min_answered: float = 0.0
    arithmetic: str = "float64"
    is_unfinished: bool = False
    """Whether the time ended while some answers were still to come."""
    climbs: list[Climb] = field(default_factory=list)
    """How far the search went in customers, stations, chains and servers."""

    @property
    def shortfall(self) -> str | None:
        """What keeps it from being a pass, apart from its findings."""
        reasons = {
            "the audit was interrupted": self.interrupted,
            "the audit graded nothing": not self.answered,
            "the time ended before the answers came": self.is_unfinished,
            f"under --min-answered {self.min_answered:g} of the models were supported": (
                self.models - self.unsupported < Fraction(str(self.min_answered)) * self.models
            ),
            "something was not graded": self.coverage.falls_short,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    @property
    def passed(self) -> bool:
        return not self.findings and self.shortfall is None

    def to_dict(self) -> dict[str, Any]:
        fields = {
            key: value
            for key, value in vars(self).items()
            if key not in ("points", "coverage", "is_unfinished")
        }
        fields |= {
            **self.coverage.to_dict(),
            "shortfall": self.shortfall,
            "climbs": list(map(asdict, self.climbs)),
        }
        return {
            "format": 1,
            "passed": self.passed,
            **fields,
            "findings": [finding.to_dict() for finding in self.findings],
        }

    def _document(self) -> Document:
        return describe(self)
