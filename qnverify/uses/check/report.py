"""What `check` found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qnverify.documents.document import Document
from qnverify.evidence.accounting import Coverage
from qnverify.evidence.grading import Grade, shown_digits
from qnverify.model.network import Network
from qnverify.uses.check.description import describe
from qnverify.uses.reporting import GradingReport


@dataclass(frozen=True)
class Comparison:
    """The numbers from one source for one model. Only some kinds can have findings."""

    source: str
    kind: str
    """`exact` or `estimates`, which are graded; or a stored `approximation` or `simulation`."""
    network: Network
    grades: list[Grade]

    @property
    def parameters(self) -> list[str]:
        """What a table's row says of its model, such as "servers 3"."""
        return list(filter(None, self.source.partition(" at ")[2].split(", ")))

    @property
    def is_graded(self) -> bool:
        """Whether a number that is off counts against the source."""
        return self.kind in ("exact", "estimates")

    @property
    def findings(self) -> list[Grade]:
        """The grades that fail, if the source is graded."""
        if not self.is_graded:
            return []
        return [grade for grade in self.grades if not grade.passes]

    @property
    def correct_digits(self) -> float:
        """The correct digits of the worst number, up to 17."""
        return shown_digits(min((grade.digits for grade in self.grades), default=0), 17)

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the report's JSON."""
        return {
            "source": self.source,
            "kind": self.kind,
            "compared": len(self.grades),
            "findings": len(self.findings),
            "correct_digits": self.correct_digits,
        }


@dataclass(frozen=True)
class Check(GradingReport):
    """The report of `check`.

    Attributes
    ----------
    blocks
        A `Comparison` for each source of numbers and each model.
    coverage
        What was graded, and what was given but not graded.
    conventions
        Sentences about measures that are off throughout by a factor, such as the visit ratio.
    notes
        How a table's columns were read, and what else may explain the findings.
    required_digits
        The tolerance as a number of digits, unless it is zero or goes by the printed digits.
    replay
        The shell command that repeats the check, if there is one.
    confidence
        For a simulation, the chance that a right one passes.
    reading
        How the `model` and the `results` were read, for each that is a table.
    """

    blocks: list[Comparison]
    coverage: Coverage
    conventions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    required_digits: float | None = None
    replay: str | None = None
    confidence: float | None = None
    reading: dict[str, str] = field(default_factory=dict)

    @cached_property
    def shared_parameters(self) -> set[str]:
        """The `parameters` that all the comparisons have."""
        return set.intersection(*(set(block.parameters) for block in self.blocks))

    @property
    def compared(self) -> int:
        """How many numbers were held against the truth."""
        return sum(len(block.grades) for block in self.blocks)

    @property
    def findings(self) -> list[Grade]:
        """The grades of the numbers that are wrong."""
        return [grade for block in self.blocks for grade in block.findings]

    @property
    def estimates(self) -> list[Grade]:
        """The grades of a simulation's estimates."""
        return [grade for block in self.blocks for grade in block.grades if grade.margin]

    @property
    def resolution(self) -> dict[str, float]:
        """By measure, the relative bias in any one estimate that is caught nine times in ten."""
        found: dict[str, float] = {}
        for grade in self.estimates:
            if grade.margin and grade.margin.resolution is not None:
                name = grade.measure.name
                found[name] = max(found.get(name, 0), grade.margin.resolution)
        return found

    @property
    def passed(self) -> bool:
        """Whether there is no finding and, under `strict`, nothing was left ungraded."""
        return not self.findings and not self.coverage.falls_short

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data, as `--json` prints it."""
        findings = []
        for block in self.blocks:
            findings += [{**grade.to_dict(), "source": block.source} for grade in block.findings]
        more: dict[str, Any] = {"reading": self.reading} if self.reading else {}
        if self.confidence is not None:
            more["confidence"] = self.confidence
            more["resolution"] = self.resolution
            more["estimates"] = [
                {**grade.to_dict(), "source": block.source}
                for block in self.blocks
                for grade in block.grades
                if grade.margin
            ]
        return {
            "format": 1,
            "passed": self.passed,
            "compared": self.compared,
            **self.coverage.to_dict(),
            "findings": findings,
            "conventions": self.conventions,
            "notes": self.notes,
            "blocks": [block.to_dict() for block in self.blocks],
            **more,
        }

    def _document(self) -> Document:
        return describe(self)
