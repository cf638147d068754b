"""What an audit found."""

import linecache
import statistics
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

from qnverify.documents.document import Document
from qnverify.evidence.accounting import Coverage
from qnverify.model.network import Network
from qnverify.searching.flags import model_flags
from qnverify.solvers.calls import Call
from qnverify.solvers.causes import Cause
from qnverify.solvers.trials import Trial
from qnverify.uses.audit.climbing import Climb
from qnverify.uses.audit.description import describe
from qnverify.uses.audit.drivers import Driver
from qnverify.uses.audit.finding_description import title
from qnverify.uses.audit.remedies import for_zero_by_zero, remedy
from qnverify.uses.audit.reproduction import Reproduction
from qnverify.uses.audit.suspicion import SUGGESTIONS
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
        The failing call with literal arguments, after any earlier ones that it needs.
    reproduction
        For Python code, the expression whose value is the failing number.
    driver
        The parameter that drives it.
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
    reproduction: Reproduction | None = None
    driver: Driver | None = None

    @property
    def cause(self) -> str:
        return self.diagnosis.name

    @property
    def where(self) -> str | None:
        return self.diagnosis.where or self.trial.where or next(iter(self.lines), None)

    @cached_property
    def source(self) -> str | None:
        """The text of the line in `where`."""
        filename, _, number = (self.where or "").rpartition(":")
        if not number.isdigit():
            return None
        linecache.checkcache(filename)
        return linecache.getline(filename, int(number)).strip() or None

    @property
    def suggested_cause(self) -> str | None:
        """The cause that the failure looks like, where none could be shown."""
        return None if self.pattern else self.diagnosis.suspected

    @property
    def remedy(self) -> str | None:
        """The usual one for its cause, if there is one."""
        cause = self.suggested_cause or self.cause
        is_no_number = self.trial.worst is None or isinstance(self.trial.worst.got, float)
        is_division = self.trial.worst is not None or "Division" in (self.trial.message or "")
        if cause == "logic" and is_no_number and is_division and self.driver and self.driver.place:
            return for_zero_by_zero(self.network)
        return remedy(cause, self.network, self.pattern or self.diagnosis.evidence)

    @property
    def title(self) -> str:
        """What goes wrong and where, in a few words."""
        return title(self)

    @property
    def suggestion(self) -> str | None:
        """What the errors look like, for a solver that cannot be run on other numbers."""
        if self.suggested_cause:
            return SUGGESTIONS[self.suggested_cause]
        if self.cause != "unknown" or self.trial.worst is None or self.trial.worst.is_null:
            return None
        if self.pattern:
            return self.pattern
        digits = [correct for _, correct in self.curve]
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
            "source": self.source,
            "cause_evidence": self.diagnosis.evidence,
            "pattern": self.pattern,
            "needs": self.needs,
            "lines": self.lines,
            "suggestion": self.suggestion,
            "suggested_cause": self.suggested_cause,
            "remedy": self.remedy,
            "solver_warning": trial.warning,
            "family": trial.case.family,
            "case": trial.case.name,
            "flags": sorted(model_flags(self.network)),
            "count": self.count,
            "shrunk": self.shrunk,
            "confirmed": self.confirmed,
            "first_failing_population": self.first_failing_population,
            "curve": [list(point) for point in self.curve],
            "driver": self.driver and asdict(self.driver),
            "model": self.network.to_dict(),
            "earlier_calls": [network.to_dict() for network in trial.case.earlier],
            "call": self.call,
            "output": trial.worst.origin if trial.worst else trial.fetching,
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
    call: str | None = None
    returns: str | None = None
    assume: list[str] = field(default_factory=list)
    """With `call` and `returns`, the flags that repeat the audit."""
    reading: list[str] = field(default_factory=list)
    """What those leave to be said of how the solver was read."""
    tests: str | None = None
    """The file of tests that was written for the findings."""
    target_call: Call | None = field(default=None, repr=False)
    is_inferred: bool = False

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
            if key not in ("points", "coverage", "is_unfinished", "target_call", "is_inferred")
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
