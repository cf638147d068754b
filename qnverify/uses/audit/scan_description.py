"""A scan's report as a document: one table, and then each routine's own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Alarm,
    Block,
    Case,
    Document,
    Line,
    Only,
    Paragraph,
    Section,
    Suite,
    Table,
    arranged,
    counted,
)
from qnverify.running.errors import listed
from qnverify.uses.audit.description import (
    blocks_of,
    coverage_of,
    describe,
    first_finding,
    more_findings,
    tests_blocks,
)

if TYPE_CHECKING:
    from qnverify.uses.audit.report import Audit
    from qnverify.uses.audit.scan import Scan

_MOST_SKIPPED = 30


def describe_scan(report: "Scan") -> Document:
    if report.plan is not None:
        return _plan(report, report.plan)
    closing = [*_skipped(report), *tests_blocks(report)]
    headline = _headline(report)
    if len(report.routines) == 1:
        (audit,) = report.routines
        blocks = blocks_of(audit, is_first_told=True)
        coverage = coverage_of(audit)
    else:
        blocks = _routines(report)
        coverage = []
    return Document(
        [*blocks, *closing],
        headline=headline,
        title=f"Audit of {report.solver}",
        is_good_news=report.passed,
        coverage=coverage,
        suite=_suite(report, headline),
    )


def _routines(report: "Scan") -> list[Block]:
    """A table of the verdicts unless all are passes, and each routine's report, failures first."""
    blocks: list[Block] = []
    if not all(audit.passed for audit in report.routines):
        rows = [[audit.solver, _verdict(audit)] for audit in report.routines]
        blocks.append(Section([Table(["routine", "verdict"], rows)]))
    audits = sorted(report.routines, key=lambda audit: audit.passed)
    coverages = [coverage_of(audit) for audit in audits]
    shared = _shared(coverages)
    for audit, coverage in zip(audits, coverages, strict=True):
        own = [block for block in coverage if block not in shared]
        body = arranged(blocks_of(audit, is_first_told=False), own, is_good_news=audit.passed)
        blocks.append(Section(body, audit.solver, indent=2))
    if shared:
        blocks.append(Section(shared, "For each routine", indent=2))
    return blocks


def _shared(coverages: Sequence[list[Block]]) -> list[Block]:
    """What all the coverages have after their first sentence, which stays with its routine."""
    if not coverages:
        return []
    first, *others = coverages
    return [block for block in first[1:] if all(block in other for other in others)]


def _headline(report: "Scan") -> str:
    failing = [audit for audit in report.routines if audit.findings]
    if failing:
        first = first_finding(failing[0], _full_name(report, failing[0]))
        headline = f"FAILED: {first}.{more_findings(len(report.findings) - 1)}"
    elif report.shortfall:
        headline = f"NOT A PASS: {report.shortfall}."
    elif len(report.routines) == 1:
        headline = f"PASSED: no fault was found in {_full_name(report, report.routines[0])}."
    else:
        routines = counted(len(report.routines), "routine")
        headline = f"PASSED: no fault was found in {routines} of {report.solver}."
    unread = [entry.name for entry in report.skipped if entry.is_solver]
    if unread and report.routines:
        headline += f" Not audited, since no call fitted: {listed(unread, 3)}."
    return headline


def _full_name(report: "Scan", audit: "Audit") -> str:
    """As in "buzen.py:throughput"."""
    return f"{report.solver.removesuffix(f':{audit.solver}')}:{audit.solver}"


def _verdict(audit: "Audit") -> str:
    causes = Counter(finding.suggested_cause or finding.cause for finding in audit.findings)
    marks = {finding.suggested_cause for finding in audit.findings}
    if causes:
        marked = (f"{cause}?" if cause in marks else cause for cause in causes)
        return Alarm(f"FAILED: {', '.join(marked)}")
    return "passed" if audit.passed else Alarm("not a pass")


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


def _suite(report: "Scan", headline: str) -> Suite:
    cases = []
    properties = [("summary", headline)]
    for audit in report.routines:
        own = describe(audit).suite
        assert own is not None
        cases += [replace(case, name=f"{audit.solver}: {case.name}") for case in own.cases]
        properties += [(f"{audit.solver}.{name}", value) for name, value in own.properties]
    cases += [Case(entry.name, "skipped", entry.reason) for entry in report.skipped]
    if report.shortfall and not any(case.outcome in ("failure", "error") for case in cases):
        cases.append(Case("every solver is audited", "error", report.shortfall))
    name = f"qnverify audit of {report.solver}"
    return Suite(name, "qnverify.audit", cases, properties, [headline])
