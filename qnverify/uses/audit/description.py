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
    as_sentence,
    counted,
    joined,
    paragraphs,
)
from qnverify.evidence.grading import digits_of_tolerance
from qnverify.searching.families import ONE_QUEUE
from qnverify.uses.audit.finding_description import details, diagnosis, finding_blocks, summary
from qnverify.uses.reporting import (
    coverage_sentences,
    grading_suite,
    model_lines,
    note_sections,
)

if TYPE_CHECKING:
    from qnverify.uses.audit.report import Audit


def describe(report: "Audit") -> Document:
    headline = _headline(report)
    return Document(
        [*blocks_of(report, is_first_told=True), *tests_blocks(report)],
        headline=headline,
        title=f"Audit of {report.solver}",
        is_good_news=report.passed,
        coverage=coverage_of(report),
        suite=_suite(report, headline),
    )


def blocks_of(report: "Audit", *, is_first_told: bool) -> list[Block]:
    """The findings and the notes. The first finding has no title if a headline has told it."""
    blocks: list[Block] = []
    for number, finding in enumerate(report.findings, 1):
        title = "" if number == 1 and is_first_told else f"{number}. {finding.title}"
        blocks.append(Section(finding_blocks(report, finding), title, indent=3))
    if report.points:
        blocks.append(_plot(report))
    return blocks + note_sections(report.notes)


def coverage_of(report: "Audit") -> list[Block]:
    """What was graded, how the search went, and how the solver was read."""
    sentences = [*coverage_sentences(report.coverage), _search(report), *_reach(report)]
    return [*paragraphs(sentences), *_reading(report)]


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
    return [Listing([shlex.join(words)], "Read as"), *paragraphs(map(as_sentence, report.reading))]


def _headline(report: "Audit") -> str:
    name = report.solver
    if report.findings:
        return f"FAILED: {first_finding(report, name)}.{more_findings(len(report.findings) - 1)}"
    if report.shortfall:
        return f"NOT A PASS: no fault was found in {name}, but {report.shortfall}."
    fewest = min(digits for _, digits in report.points)
    return (
        f"PASSED: no fault was found in {name}. Its worst number had {fewest:.1f} correct digits."
    )


def first_finding(report: "Audit", name: str) -> str:
    """As in "buzen.py:throughput overflows from 155 customers"."""
    title = report.findings[0].title
    subject, _, predicate = title.partition(" ")
    if subject in ("it", report.solver):
        return f"{name} {predicate}"
    return f"in {name}, {title}"


def more_findings(count: int) -> str:
    """The sentence that follows the first finding in a headline, if there are more."""
    if not count:
        return ""
    return f" There {'is' if count == 1 else 'are'} {counted(count, 'more finding')}."


def _search(report: "Audit") -> str:
    """What the solver was sent, and what became of it."""
    families = "family" if len(report.families) == 1 else "families"
    sent = f"Sent {counted(report.models, 'model')} of the {families} {', '.join(report.families)}"
    sent += "".join(f", assuming {condition}" for condition in report.assume)
    settings = f"seed {report.seed}, tolerance {report.rtol:g}"
    if report.arithmetic != "float64":
        settings += f", in {report.arithmetic}"
    sent += f" ({settings})."
    counts = {"failed on": report.failed, "declined": report.unsupported}
    outcomes = [f"{outcome} {count:,}" for outcome, count in counts.items() if count]
    return f"{sent} The solver {joined(outcomes)}." if outcomes else sent


def _plot(report: "Audit") -> CurvePlot:
    required = digits_of_tolerance(report.rtol)
    return CurvePlot(
        caption="The worst number of each answer.",
        size_name="customers or servers" if set(report.families) & set(ONE_QUEUE) else "population",
        dots={"models searched": report.points},
        required=required if math.isfinite(required) else None,
    )


def _reach(report: "Audit") -> list[str]:
    """What kept the search from larger models. The JSON has the size that each climb reached."""
    by_limit: dict[str, dict[str, None]] = {}
    for climb in report.climbs:
        if climb.reached:
            family = f" ({climb.family})" if len(report.families) > 1 else ""
            by_limit.setdefault(climb.limit, {})[f"{climb.axis}{family}"] = None
    return [
        f"The search stopped adding {joined([*axes])}: {limit}." for limit, axes in by_limit.items()
    ]


def _suite(report: "Audit", headline: str) -> Suite:
    """A case for the audit as a whole, and one for each finding."""
    # What --strict fails is a case of its own.
    is_short = report.shortfall is not None and not report.coverage.falls_short
    is_incomplete = is_short or report.interrupted or not report.answered
    cases = [Case("the solver answers", "error" if is_incomplete else None, headline)]
    for number, finding in enumerate(report.findings, 1):
        case = Case(
            name=f"{number}: {finding.verdict}",
            outcome="failure",
            message=summary(finding),
            details=[
                *diagnosis(finding),
                *details(finding),
                *model_lines(finding.network),
                finding.replay or "",
            ],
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
