"""What `verify` found."""

from dataclasses import dataclass, field
from typing import Any

from qnverify.documents.document import Document
from qnverify.evidence.accounting import Coverage
from qnverify.evidence.grading import PASSING
from qnverify.model.network import Network
from qnverify.model.solution import Solution
from qnverify.solvers.functions import Solver
from qnverify.uses.reporting import GradingReport
from qnverify.uses.verify.curves import Curve
from qnverify.uses.verify.description import describe
from qnverify.uses.verify.runs import Run


@dataclass(frozen=True)
class Verification(GradingReport):
    """Each run's verdict, and the evidence for the reference that they were held against.

    Attributes
    ----------
    network
        The model.
    evidence
        The witnesses that agreed on the reference.
    statement
        That evidence in words.
    runs
        One for each pair of an algorithm and an arithmetic, and one for each other witness that
        disagreed.
    required_digits
        The correct digits without which a run fails the report, if any were required.
    reference
        The solution that the runs were held against.
    shared
        What all the witnesses have in common, where a fault would fool them all.
    dissent
        For each witness that disagreed, the first measure in which it did.
    coverage
        What was graded, and what was not.
    solvers
        The user's own functions among the algorithms.
    replay
        The command, to which a run's own options can be added.
    notes
        Remarks on how the user's functions were called.
    curves
        Correct digits against population, by run. They are found only for a page.
    """

    network: Network
    evidence: list[str]
    statement: str
    runs: list[Run]
    required_digits: float | None = None
    reference: Solution | None = field(default=None, repr=False)
    shared: list[str] = field(default_factory=list)
    dissent: dict[str, str] = field(default_factory=dict)
    coverage: Coverage = field(default_factory=Coverage)
    solvers: list[Solver] = field(default_factory=list, repr=False, compare=False)
    replay: str | None = None
    notes: list[str] = field(default_factory=list)
    curves: dict[str, Curve] = field(default_factory=dict, repr=False, compare=False)

    @property
    def silent(self) -> list[str]:
        """The user's functions that gave no number in any run."""
        answered = {run.algorithm for run in self.runs if run.is_graded}
        return [solver.name for solver in self.solvers if solver.name not in answered]

    @property
    def failures(self) -> list[Run]:
        """The runs that make the exit status 1.

        They have a mismatch or too few digits, or are of a function that never gave a number, or
        that is wrong in `exact` or by its logic.
        """
        silent = self.silent

        def fails(run: Run) -> bool:
            if run.verdict in ("exact", "skipped"):
                return False
            if run.verdict == "mismatch" or run.algorithm in silent or run.cause == "logic":
                return True
            digits = run.correct_digits or 0
            if self.required_digits is not None and digits < self.required_digits:
                return True
            return run.arithmetic == "exact" and run.is_graded and run.verdict not in PASSING

        return [run for run in self.runs if fails(run)]

    @property
    def has_graded(self) -> bool:
        """Whether any run gave numbers."""
        return any(run.is_graded for run in self.runs)

    @property
    def passed(self) -> bool:
        """Whether something was graded, and nothing makes the exit status 1."""
        return (
            self.has_graded
            and not self.failures
            and not self.silent
            and not self.coverage.falls_short
        )

    def to_dict(self) -> dict[str, Any]:
        """The report as `--json` prints it."""
        runs = [run.to_dict() for run in self.runs]
        return {
            "format": 1,
            "passed": self.passed,
            "evidence": self.evidence,
            "shared": self.shared,
            "statement": self.statement,
            **self.coverage.to_dict(),
            "runs": runs,
            "notes": self.notes,
        }

    def _document(self) -> Document:
        return describe(self)
