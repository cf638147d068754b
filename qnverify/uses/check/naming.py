"""How a report tells apart the numbers of a table whose rows have parameters."""

from typing import TYPE_CHECKING

from qnverify.evidence.grading import Grade

if TYPE_CHECKING:
    from qnverify.uses.check.report import Check, Comparison


def parameters_of(report: "Check", comparison: "Comparison") -> str:
    """As in "arrival_rate 2, servers 3"; nothing if the report has only one model."""
    return comparison.source.partition(" at ")[2] if len(report.blocks) > 1 else ""


def name_in(report: "Check", comparison: "Comparison", grade: Grade) -> str:
    """A number's measure, with the parameters of its model."""
    return ", ".join(filter(None, [str(grade.measure), parameters_of(report, comparison)]))
