"""The reports of `audit`, `verify` and `check` as JUnit XML. A suite fails when its command does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from qnverify.evidence.accounting import Coverage
from qnverify.render.coverage import coverage_sentences
from qnverify.render.searches import audit_headline, finding_details, finding_title, model_lines
from qnverify.render.text import counted
from qnverify.render.verdicts import check_headline, grade_sentence, run_cell, run_details, verification_headline
from qnverify.running.errors import safe

if TYPE_CHECKING:
    from qnverify.uses.audit.report import Audit
    from qnverify.uses.check.checking import Check
    from qnverify.uses.verify.verification import Verification


@dataclass(frozen=True)
class _Case:
    name: str
    outcome: Literal["failure", "error", "skipped"] | None = None
    message: str = ""
    details: Sequence[str] = ()
    verdict: str = ""


def _document(command: str, title: str, headline: str, coverage: Coverage, cases: Sequence[_Case]) -> str:
    said = [headline, *coverage_sentences(coverage)]
    cases = [*cases, *[_Case("everything is graded", "failure", headline, said, "ungraded")] * coverage.falls_short]
    outcomes = [case.outcome for case in cases]
    counts = {
        "tests": str(len(cases)),
        "failures": str(outcomes.count("failure")),
        "errors": str(outcomes.count("error")),
    }
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", counts, name=safe(title), skipped=str(outcomes.count("skipped")))
    properties = SubElement(suite, "properties")
    listed = [("summary", headline), *((f"graded.{name}", str(count)) for name, count in coverage.graded.items())]
    for name, value in listed + [("ungraded", f"{entry['what']}: {entry['reason']}") for entry in coverage.ungraded]:
        SubElement(properties, "property", name=name, value=safe(value))
    for case in cases:
        element = SubElement(suite, "testcase", classname=f"qnverify.{command}", name=safe(case.name))
        text = "\n".join(map(safe, case.details))
        if case.outcome:
            kind = {"type": case.verdict} if case.verdict else {}
            SubElement(element, case.outcome, kind, message=safe(case.message)).text = text
        elif text:
            SubElement(element, "system-out").text = text
    SubElement(suite, "system-out").text = "\n".join(map(safe, said))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def audit_junit(report: "Audit") -> str:
    """A case for the audit as a whole, and one for each finding."""
    incomplete = not report.answered or report.interrupted or (report.shortfall and not report.coverage.falls_short)
    cases = [_Case("the solver answers", "error" if incomplete else None, audit_headline(report))]
    for number, finding in enumerate(report.findings, 1):
        details = [*finding_details(finding), *model_lines(finding.network), finding.replay or ""]
        cases.append(_Case(f"{number}: {finding.verdict}", "failure", finding_title(finding), details, finding.verdict))
    return _document("audit", f"qnverify audit of {report.solver}", audit_headline(report), report.coverage, cases)


def verification_junit(report: "Verification") -> str:
    """A case for each run."""
    cases, failures = [], report.failures
    for run in report.runs:
        name, cell = f"{run.algorithm} in {run.arithmetic}", run_cell(run)
        if run.verdict == "skipped":
            cases.append(_Case(name, "skipped", run.reason or ""))
        else:
            cases.append(
                _Case(name, "failure" if run in failures else None, cell, [cell, *run_details(run)], run.verdict)
            )
    if not report.passed and not failures and not report.coverage.falls_short:
        cases.append(_Case("something is graded", "error", verification_headline(report)))
    return _document(
        "verify",
        f"qnverify verify {report.network.name}".strip(),
        verification_headline(report),
        report.coverage,
        cases,
    )


def check_junit(report: "Check") -> str:
    """A case for each source of numbers."""
    cases = []
    for block in report.blocks:
        summary = f"{counted(len(block.grades), 'number')} compared, {counted(len(block.findings), 'finding')}"
        details = [summary, *map(grade_sentence, block.findings)]
        cases.append(_Case(block.source, "failure" if block.findings else None, summary, details))
    return _document("check", "qnverify check", check_headline(report), report.coverage, cases)
