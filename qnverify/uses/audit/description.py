"""An audit's report as a document."""

import math
import shlex
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Block,
    Case,
    CurvePlot,
    Document,
    Listing,
    Section,
    Suite,
    counted,
    paragraphs,
)
from qnverify.evidence.grading import digits_of_tolerance
from qnverify.uses.audit.finding_description import details, finding_blocks, summary
from qnverify.uses.reporting import (
    coverage_sentences,
    grading_suite,
    model_lines,
    note_sections,
    scope_sentence,
)

if TYPE_CHECKING:
    from qnverify.uses.audit.report import Audit


def describe(report: "Audit") -> Document:
    return Document(
        [*body(report), *tests_blocks(report)],
        headline=_headline(report),
        title=f"Audit of {report.solver}",
        is_good_news=report.passed,
        suite=_suite(report),
    )


def body(report: "Audit") -> list[Block]:
    """How the solver was read, its findings, and what was covered."""
    blocks = _reading(report)
    for number, finding in enumerate(report.findings, 1):
        blocks.append(
            Section(finding_blocks(report, finding), f"{number}. {finding.title}", indent=3)
        )
    covered = [_settings(report), *coverage_sentences(report.coverage), *_reach(report)]
    blocks.append(Section(paragraphs(covered)))
    if report.points:
        blocks.append(_plot(report))
    return blocks + note_sections(report.notes)


def tests_blocks(report: "Audit") -> list[Block]:
    if report.tests is None:
        return []
    return [Section([Listing([shlex.join(["pytest", report.tests])], "The findings as tests")])]


def _reading(report: "Audit") -> list[Block]:
    """The flags that repeat a reading of ours, and what they leave to be said."""
    if not report.is_inferred or report.target_call is None:
        return []
    words = [
        f"--{report.target_call.language}",
        report.call or "",
        "--returns",
        report.returns or "",
    ]
    sentences = [f"{sentence[0].upper()}{sentence[1:]}." for sentence in report.reading]
    return [Listing([shlex.join(words)], "Read as"), *paragraphs(sentences)]


def _headline(report: "Audit") -> str:
    models = counted(report.models, "model")
    tried = f"{models} ({report.answered} answered, {report.unsupported} unsupported)"
    if report.findings:
        findings = counted(len(report.findings), "finding")
        verdict = f"FAILED: {findings}, from {counted(report.failed, 'failure')} on {tried}"
    elif report.shortfall:
        verdict = f"NOT A PASS: no finding, but {report.shortfall}; {tried}"
    else:
        fewest = min(digits for _, digits in report.points)
        verdict = f"PASSED: no finding on {tried}; the worst number had {fewest:.1f} correct digits"
    return f"{verdict}. {scope_sentence(report.coverage)}"


def _settings(report: "Audit") -> str:
    solver = report.solver
    if report.arithmetic != "float64":
        solver += f" in {report.arithmetic}"
    families = ", ".join(report.families)
    families += "".join(f"; assuming {condition}" for condition in report.assume)
    return f"Solver {solver}; families {families}; seed {report.seed}; tolerance {report.rtol:g}."


def _plot(report: "Audit") -> CurvePlot:
    required = digits_of_tolerance(report.rtol)
    return CurvePlot(
        caption="The worst number of each answer.",
        size_name="population",
        dots={"models searched": report.points},
        required=required if math.isfinite(required) else None,
    )


def _reach(report: "Audit") -> list[str]:
    """How far each climb went, and what ended it."""
    by_limit: dict[str, list[str]] = {}
    for climb in report.climbs:
        if climb.reached:
            family = f" ({climb.family})" if len(report.families) > 1 else ""
            axis = "queues" if climb.axis == "stations" else climb.axis
            by_limit.setdefault(climb.limit, []).append(f"{climb.reached:,} {axis}{family}")
    return [f"Reached {', '.join(sizes)}: {limit}." for limit, sizes in by_limit.items()]


def _suite(report: "Audit") -> Suite:
    """A case for the audit as a whole, and one for each finding."""
    headline = _headline(report)
    # What --strict fails is a case of its own.
    is_short = report.shortfall is not None and not report.coverage.falls_short
    is_incomplete = is_short or report.interrupted or not report.answered
    cases = [Case("the solver answers", "error" if is_incomplete else None, headline)]
    for number, finding in enumerate(report.findings, 1):
        case = Case(
            name=f"{number}: {finding.verdict}",
            outcome="failure",
            message=summary(finding),
            details=[*details(finding), *model_lines(finding.network), finding.replay or ""],
            verdict=finding.verdict,
        )
        cases.append(case)
    return grading_suite(
        cases,
        command="audit",
        name=f"qnverify audit of {report.solver}",
        headline=headline,
        coverage=report.coverage,
    )
