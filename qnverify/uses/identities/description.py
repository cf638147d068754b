"""The catalogue of identities, and a run of it, as documents."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Block,
    Document,
    Line,
    Listing,
    Paragraph,
    Section,
    Table,
    counted,
    paragraphs,
)
from qnverify.uses.identities.identity import Identity
from qnverify.uses.reporting import model_lines

if TYPE_CHECKING:
    from qnverify.uses.identities.report import IdentityReport, Outcome


def describe(report: "IdentityReport") -> Document:
    """A run: a row for each identity, then the counterexamples, then what was proved."""
    header = ["identity", "checked", "failed", "residual", ""]
    table = Table(header, [_row(outcome) for outcome in report.identities], right=[1, 2, 3])
    blocks: list[Block] = [Section([table])]
    proved: dict[str, list[str]] = {}
    for outcome in report.identities:
        blocks += _counterexample(outcome)
        if outcome.proved:
            proved.setdefault(outcome.proved, []).append(outcome.name)
    for scope, names in proved.items():
        sentence = f"Proved as rational functions {scope}: {', '.join(names)}."
        blocks.append(Section([Paragraph(sentence)]))
    return Document(blocks, headline=_headline(report), is_good_news=report.passed)


def describe_catalogue(identities: Sequence[Identity]) -> Document:
    """Each identity's name, source, statement and preconditions."""
    sections = []
    for identity in identities:
        needs = "; ".join(condition.description for condition in identity.preconditions)
        blocks = paragraphs([identity.statement, f"Needs: {needs}."])
        sections.append(Section(blocks, f"{identity.name} ({identity.source})", indent=2))
    return Document(sections)


def _headline(report: "IdentityReport") -> str:
    demand = "both sides must be equal"
    if report.rtol:
        demand = f"a relative residual up to {report.rtol:.1e} passes"
    most = max(outcome.max_population for outcome in report.identities)
    return f"In {report.arithmetic}, with up to {counted(most, 'customer')}; {demand}."


def _row(outcome: "Outcome") -> list[object]:
    if not outcome.checked:
        return [outcome.name, 0, outcome.failed, "", f"skipped: {outcome.skipped}"]
    if outcome.failed:
        state = "FAILED"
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
