"""What `check` found."""

from dataclasses import dataclass, field
from typing import Any

from qnverify.documents.document import Document
from qnverify.evidence.accounting import Coverage
from qnverify.evidence.grading import Grade, shown_digits
from qnverify.model.network import Network
from qnverify.uses.check.description import describe
from qnverify.uses.reporting import GradingReport


@dataclass(frozen=True)
class Comparison:
    """The numbers from one source for one model. Only those of `kind` "exact" can be findings."""

    source: str
    kind: str
    """`exact`, `approximation` or `simulation`."""
    network: Network
    grades: list[Grade]

    @property
    def findings(self) -> list[Grade]:
        return [grade for grade in self.grades if not grade.passes] if self.kind == "exact" else []

    @property
    def correct_digits(self) -> float:
        """Of the worst number, up to 17."""
        return shown_digits(min((grade.digits for grade in self.grades), default=0), 17)

    def to_dict(self) -> dict[str, Any]:
        counts = {"compared": len(self.grades), "findings": len(self.findings)}
        return {
            "source": self.source,
            "kind": self.kind,
            **counts,
            "correct_digits": self.correct_digits,
        }


@dataclass(frozen=True)
class Check(GradingReport):
    blocks: list[Comparison]
    coverage: Coverage
    conventions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    required_digits: float | None = None
    replay: str | None = None
    """The command, if there is one."""

    @property
    def compared(self) -> int:
        return sum(len(block.grades) for block in self.blocks)

    @property
    def findings(self) -> list[Grade]:
        return [grade for block in self.blocks for grade in block.findings]

    @property
    def passed(self) -> bool:
        return not self.findings and not self.coverage.falls_short

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "passed": self.passed,
            "compared": self.compared,
            **self.coverage.to_dict(),
            "findings": [
                {**g.to_dict(), "source": block.source}
                for block in self.blocks
                for g in block.findings
            ],
            "conventions": self.conventions,
            "notes": self.notes,
            "blocks": [block.to_dict() for block in self.blocks],
        }

    def _document(self) -> Document:
        return describe(self)
