"""The catalogue of identities, and a run of it, as documents."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Alarm,
    Block,
    Document,
    Line,
    Listing,
    Paragraph,
    Section,
    Table,
    counted,
    joined,
    paragraphs,
)
from qnverify.uses.identities.identity import Identity
from qnverify.uses.reporting import model_lines

if TYPE_CHECKING:
    from qnverify.uses.identities.report import IdentityReport, Outcome


def describe(report: "IdentityReport") -> Document:
    """A run: the counterexamples, a row for each identity, and what was covered or proved."""
    blocks: list[Block] = []
    proved: dict[str, list[str]] = {}
    for outcome in report.identities:
        blocks += _counterexample(outcome)
        if outcome.proved:
            proved.setdefault(outcome.proved, []).append(outcome.name)
    coverage = [_scope(report)]
    for scope, names in proved.items():
        coverage.append(f"Proved as rational functions {scope}: {', '.join(names)}.")
    return Document(
        [*blocks, *_checked(report), *_skipped(report)],
        headline=_headline(report),
        is_good_news=report.passed,
        coverage=paragraphs(coverage),
    )


def describe_catalogue(identities: Sequence[Identity]) -> Document:
    """Each identity's name, source, statement and preconditions."""
    sections = []
    for identity in identities:
        needs = "; ".join(condition.description for condition in identity.preconditions)
        blocks = paragraphs([identity.statement, f"Needs: {needs}."])
        sections.append(Section(blocks, f"{identity.name} ({identity.source})", indent=2))
    return Document(sections)


def _headline(report: "IdentityReport") -> str:
    failing = [outcome.name for outcome in report.identities if outcome.failed]
    checked = [outcome for outcome in report.identities if outcome.checked]
    if failing:
        others = f" Nor do {len(failing) - 1} more." if len(failing) > 2 else ""
        subject = f"{joined(failing)} do" if len(failing) == 2 else f"{failing[0]} does"
        return f"FAILED: {subject} not hold in {report.arithmetic}.{others}"
    if not checked:
        return "No identity was checked."
    subject = f"{checked[0].name} is" if len(checked) == 1 else f"{len(checked)} identities are"
    is_proof = all(outcome.proved for outcome in checked)
    state = "proved, for one shape of model" if is_proof else "true on every model that was tried"
    skipped = len(report.identities) - len(checked)
    return f"PASSED: {subject} {state}." + (f" Skipped {skipped} more." if skipped else "")


def _scope(report: "IdentityReport") -> str:
    demand = "both sides must be equal"
    if report.rtol:
        demand = f"a relative residual up to {report.rtol:.1e} passes"
    most = max(outcome.max_population for outcome in report.identities)
    return f"Covers models of up to {counted(most, 'customer')}, in {report.arithmetic}; {demand}."


def _checked(report: "IdentityReport") -> list[Block]:
    header = ["identity", "checked", "failed", "residual", "outcome"]
    rows = [_row(outcome) for outcome in report.identities if outcome.checked]
    return [Section([Table(header, rows, right=[1, 2, 3])])] if rows else []


def _skipped(report: "IdentityReport") -> list[Block]:
    """The identities that were not checked, with each reason said once."""
    by_reason: dict[str, list[str]] = {}
    for outcome in report.identities:
        if not outcome.checked:
            by_reason.setdefault(str(outcome.skipped), []).append(outcome.name)
    lines = [f"{', '.join(names)}: {reason}" for reason, names in by_reason.items()]
    return [Section(paragraphs(lines), "Skipped", indent=2)] if lines else []


def _row(outcome: "Outcome") -> list[object]:
    state: str
    if outcome.failed:
        state = Alarm("FAILED")
    elif outcome.proved:
        state = "proved"
    else:
        state = "holds"
    residual = f"{outcome.residual:.1e}" if outcome.residual else "0"
    return [outcome.name, outcome.checked, outcome.failed, residual, state]


def _counterexample(outcome: "Outcome") -> list[Block]:
    if outcome.counterexample is None:
        return []
    blocks: list[Block] = [
        Paragraph(f"But {outcome.detail} on"),
        Listing(model_lines(outcome.counterexample)),
    ]
    if outcome.path:
        blocks.append(Line(f"Saved as {outcome.path}"))
    return [Section(blocks, f"{outcome.name}: {outcome.identity.statement}", indent=2)]
