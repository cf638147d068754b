"""A scan's report as a document: one table, and then each routine's own."""

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Block,
    Case,
    Document,
    Line,
    Only,
    Paragraph,
    Section,
    Suite,
    Table,
    counted,
)
from qnverify.uses.audit.description import body, describe, tests_blocks

if TYPE_CHECKING:
    from qnverify.uses.audit.report import Audit
    from qnverify.uses.audit.scan import Scan

_MOST_SKIPPED = 30


def describe_scan(report: "Scan") -> Document:
    if report.plan is not None:
        return _plan(report, report.plan)
    blocks: list[Block] = []
    if report.routines:
        header = ["routine", "verdict", "models", "graded"]
        blocks.append(Section([Table(header, list(map(_row, report.routines)), right=[2])]))
    for audit in report.routines:
        blocks.append(Section(body(audit), audit.solver, indent=2))
    blocks += [*_skipped(report), *tests_blocks(report)]
    return Document(
        blocks,
        headline=_headline(report),
        title=f"Audit of {report.solver}",
        is_good_news=report.passed,
        suite=_suite(report),
    )


def _headline(report: "Scan") -> str:
    audited = counted(len(report.routines), "routine")
    failing = sum(bool(audit.findings) for audit in report.routines)
    if failing:
        verdict = f"FAILED: {counted(len(report.findings), 'finding')} in {failing} of {audited}"
    elif report.shortfall:
        verdict = f"NOT A PASS: {report.shortfall}"
    else:
        verdict = f"PASSED: no finding in {audited}"
    unread = [entry.name for entry in report.skipped if entry.is_solver]
    if unread and report.routines:
        verdict += f"; {counted(len(unread), 'more routine')} read as a solver and fitted no call"
    return f"{verdict}."


def _row(audit: "Audit") -> list[object]:
    causes = Counter(finding.suggested_cause or finding.cause for finding in audit.findings)
    marks = {finding.suggested_cause for finding in audit.findings}
    listed = ", ".join(f"{cause}?" if cause in marks else cause for cause in causes)
    verdict = "passed" if audit.passed else "not a pass"
    graded = ", ".join(audit.graded)
    if left := len(audit.coverage.passed_over):
        graded += f"; {left} not graded"
    return [audit.solver, f"FAILED: {listed}" if causes else verdict, audit.models, graded]


def _skipped(report: "Scan") -> list[Block]:
    """Those that were tried come first. A terminal gets only the first few of the others."""
    entries = sorted(report.skipped, key=lambda entry: not entry.is_solver)
    lines = [Line(f"{entry.name}: {entry.reason}") for entry in entries]
    shown = max(_MOST_SKIPPED, sum(entry.is_solver for entry in entries))
    blocks: list[Block] = [*lines[:shown]]
    if hidden := lines[shown:]:
        more = Paragraph(f"And {len(hidden):,} more; --json lists them all.")
        blocks += [Only("text", [more]), Only("page", hidden)]
    return [Section(blocks, "Not audited", indent=2)] if blocks else []


def _plan(report: "Scan", plan: dict[str, str]) -> Document:
    headline = f"Nothing in {report.solver} reads as a solver."
    blocks: list[Block] = []
    if plan:
        routines = counted(len(plan), "routine")
        headline = f"Would call {routines}. Experiments may settle on other arguments."
        blocks.append(Section([Table(["routine", "likeliest call"], list(plan.items()))]))
    return Document(
        [*blocks, *_skipped(report)], headline=headline, title=f"Plan for {report.solver}"
    )


def _suite(report: "Scan") -> Suite:
    cases = []
    properties = [("summary", _headline(report))]
    for audit in report.routines:
        own = describe(audit).suite
        assert own is not None
        cases += [replace(case, name=f"{audit.solver}: {case.name}") for case in own.cases]
        properties += [(f"{audit.solver}.{name}", value) for name, value in own.properties]
    cases += [Case(entry.name, "skipped", entry.reason) for entry in report.skipped]
    if report.shortfall and not any(case.outcome in ("failure", "error") for case in cases):
        cases.append(Case("every solver is audited", "error", report.shortfall))
    name = f"qnverify audit of {report.solver}"
    return Suite(name, "qnverify.audit", cases, properties, [_headline(report)])
