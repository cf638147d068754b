"""Headings with two customary meanings, such as "queue length". The numbers choose between them."""

from dataclasses import replace
from typing import Any

from qnverify.evidence.accounting import account_for_solver
from qnverify.evidence.grading import Tolerance
from qnverify.formats.claims import Claim, Given
from qnverify.model.editing import with_populations
from qnverify.model.network import Network
from qnverify.model.vocabulary import MEASURES
from qnverify.running.errors import QnverifyError, quoted


def settle_doubts(
    given: Given,
    network: Network,
    tolerance: Tolerance,
    limits: dict[str, Any],
) -> list[str]:
    """Give each doubtful column its other meaning if more of it is then right, and say so."""
    parts = {(): given, **given.others}
    notes = []

    def right_ones(name: str, meaning: str) -> tuple[int, int]:
        """How many of the column's numbers are right, and how many wrong, in this meaning."""
        grades = []
        for populations, part in parts.items():
            claims = [_renamed(claim, meaning) for claim in part.claims if _is_of(claim, name)]
            variant = with_populations(network, dict(populations)) if populations else network
            grades += account_for_solver(Given(claims=claims), variant, tolerance, **limits).grades
        right = sum(grade.passes for grade in grades)
        return right, len(grades) - right

    for name, heading in given.doubts.items():
        other = MEASURES[name].otherwise or name
        if any(_is_of(claim, other) for part in parts.values() for claim in part.claims):
            continue
        right, wrong = right_ones(name, name)
        try:
            is_other = wrong and right_ones(name, other)[0] > right
        except QnverifyError:
            continue
        if is_other:
            for part in parts.values():
                part.claims = [
                    _renamed(claim, other) if _is_of(claim, name) else claim
                    for claim in part.claims
                ]
            written = f" {quoted(heading)} as "
            given.readings = {text: None for text in given.readings if written not in text}
            meaning = MEASURES[other].meaning
            notes.append(
                f"{quoted(heading)} has two usual meanings, and its numbers are those of {other}: "
                f"{meaning[0].lower()}{meaning[1:]}"
            )
    return notes


def _is_of(claim: Claim, name: str) -> bool:
    return claim.measure.name.removeprefix("total_") == name


def _renamed(claim: Claim, name: str) -> Claim:
    if claim.parts is None:
        return replace(claim, measure=claim.measure._replace(name=name))
    parts = tuple(part._replace(name=name) for part in claim.parts)
    return replace(claim, measure=claim.measure._replace(name=f"total_{name}"), parts=parts)
