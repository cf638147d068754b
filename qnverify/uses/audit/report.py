"""What an audit found."""

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from qnverify.evidence.accounting import Coverage, Covering
from qnverify.model.network import Network
from qnverify.searching.flags import model_flags
from qnverify.uses.audit.causes import Cause, suggestion
from qnverify.uses.audit.trials import Trial


@dataclass
class Finding:
    """One kind of failure, on the smallest model found for it. `count` models failed in this way."""

    trial: Trial
    count: int = 1
    curve: list[tuple[int, float]] = field(default_factory=list)
    """Correct digits against total population, for this model's numbers."""
    first_failing_population: int | None = None
    shrunk: bool = False
    path: Path | None = None
    replay: str | None = None
    diagnosis: Cause = field(default_factory=lambda: Cause(evidence="the audit ended before it was looked for"))

    @property
    def cause(self) -> str:
        return self.diagnosis.name

    @property
    def where(self) -> str | None:
        return self.diagnosis.where or self.trial.where

    @property
    def suggestion(self) -> str | None:
        return suggestion(self.trial, self.curve) if self.cause == "unknown" else None

    @property
    def verdict(self) -> str:
        return self.trial.verdict

    @property
    def network(self) -> Network:
        return self.trial.case.network

    def to_dict(self) -> dict[str, Any]:
        trial = self.trial
        return {
            **dict.fromkeys(("measure", "chain", "station", "got", "expected")),
            **(trial.worst.to_dict() if trial.worst else {}),
            "verdict": trial.verdict,
            "message": trial.message,
            "cause": self.cause,
            "where": self.where,
            "cause_evidence": self.diagnosis.evidence,
            "suggestion": self.suggestion,
            "solver_warning": trial.warning,
            "family": trial.case.family,
            "case": trial.case.name,
            "flags": sorted(model_flags(self.network)),
            "count": self.count,
            "shrunk": self.shrunk,
            "first_failing_population": self.first_failing_population,
            "curve": [list(point) for point in self.curve],
            "model": self.network.to_dict(),
            "file": self.path and str(self.path),
            "replay": self.replay,
        }


@dataclass
class Audit(Covering):
    """`models` were put to the solver, and it gave numbers for `answered` of them."""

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
        fields = {key: value for key, value in vars(self).items() if key not in ("points", "coverage", "is_unfinished")}
        fields |= {**self.coverage.to_dict(), "shortfall": self.shortfall}
        return {"format": 1, "passed": self.passed, **fields, "findings": [f.to_dict() for f in self.findings]}
