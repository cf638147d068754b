"""How a report tells apart the numbers of a table whose rows have parameters."""

from typing import TYPE_CHECKING

from qnverify.evidence.grading import Grade

if TYPE_CHECKING:
    from qnverify.uses.check.report import Check, Comparison


def parameters_of(report: "Check", comparison: "Comparison") -> str:
    """As in "servers 3": those of its parameters in which the report's models differ."""
    shared = report.shared_parameters
    return ", ".join(setting for setting in comparison.parameters if setting not in shared)


def name_in(report: "Check", comparison: "Comparison", grade: Grade) -> str:
    """A number's measure, with the parameters that tell its model from the others."""
    parameters = parameters_of(report, comparison)
    if not parameters:
        return str(grade.measure)
    measure = grade.measure
    if comparison.network.is_single_queue:
        measure = measure._replace(chain=None, station=None)
    return f"{measure}, {parameters}"
