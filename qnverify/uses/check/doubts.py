"""Headings with two customary meanings, such as "queue length". The numbers choose between them."""

from dataclasses import replace
from typing import Any

from qnverify.evidence.accounting import account_for_solver
from qnverify.evidence.grading import Grade, Tolerance
from qnverify.formats.claims import Claim, Given
from qnverify.model.network import Network
from qnverify.model.vocabulary import MEASURES
from qnverify.running.errors import DeadlineError, LimitError, quoted


def settle_doubts(
    given: Given,
    parts: list[tuple[Network, Given]],
    tolerance: Tolerance,
    limits: dict[str, Any],
) -> list[str]:
    """Give each doubtful column its other meaning if more of it is then right, and say so.

    `parts` has each model with the claims about it.
    """

    def graded_as(name: str, meaning: str) -> list[Grade]:
        grades = []
        for variant, part in parts:
            claims = [
                _renamed(claim, name, meaning) for claim in part.claims if _is_of(claim, name)
            ]
            grades += account_for_solver(Given(claims=claims), variant, tolerance, **limits).grades
        return grades

    notes = []
    for name, heading in given.doubts.items():
        other = MEASURES[name].otherwise or name
        if any(_is_of(claim, other) for part in given.parts for claim in part.claims):
            continue
        usual = graded_as(name, name)
        if all(grade.passes for grade in usual):
            continue
        try:
            is_other = _right_ones(graded_as(name, other)) > _right_ones(usual)
        except DeadlineError:
            raise
        except LimitError:
            notes.append(f"{quoted(heading)} may mean {other}, which is beyond the limits")
            continue
        if is_other:
            for part in given.parts:
                part.claims = [_renamed(claim, name, other) for claim in part.claims]
            given.readings = {text: of for text, of in given.readings.items() if of != name}
            meaning = MEASURES[other].meaning.lower()
            notes.append(
                f"{quoted(heading)} has two usual meanings, and its numbers are those of {other}: "
                f"{meaning}"
            )
    return notes


def _right_ones(grades: list[Grade]) -> int:
    return sum(grade.passes for grade in grades)


def _is_of(claim: Claim, name: str) -> bool:
    return claim.measure.name.removeprefix("total_") == name


def _renamed(claim: Claim, old: str, new: str) -> Claim:
    """A claim about the measure `old` as one about `new`. Any other stays as it is."""
    if old == new or not _is_of(claim, old):
        return claim
    if claim.parts is None:
        return replace(claim, measure=claim.measure._replace(name=new))
    parts = tuple(part._replace(name=new) for part in claim.parts)
    return replace(claim, measure=claim.measure._replace(name=f"total_{new}"), parts=parts)
