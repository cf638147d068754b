"""A check as a document."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Bar,
    BarPlot,
    Block,
    Case,
    CurvePlot,
    Document,
    Line,
    Listing,
    Only,
    Paragraph,
    Section,
    Suite,
    Table,
    counted,
    paragraphs,
)
from qnverify.evidence.grading import Grade, shown_digits
from qnverify.uses.check.intervals import estimate_blocks
from qnverify.uses.reporting import (
    coverage_sentences,
    grade_sentence,
    grading_suite,
    model_lines,
    note_sections,
    replay_blocks,
    scope_sentence,
)

if TYPE_CHECKING:
    from qnverify.uses.check.report import Check, Comparison

_MOST_IN_TEXT = 40
"""The most findings that the text lists, from all sources together."""
_MOST_ON_PAGE = 500
"""The most findings that the page lists from each source."""
_MOST_BARS = 24


def describe(report: "Check") -> Document:
    """The plot, the summary, the notes, the findings and the coverage of a check."""
    plain = [block for block in report.blocks if _plain(block.grades)]
    blocks: list[Block] = [_plot(report, plain)] if plain else []
    if report.estimates:
        blocks += estimate_blocks(report)
    summary: list[Block] = [_summary(plain)] if plain else []
    blocks.append(
        Section([*summary, Only("page", replay_blocks(report.replay))])
        if plain
        else Only("page", replay_blocks(report.replay))
    )
    blocks += note_sections([*report.conventions, *report.notes])
    room = _MOST_IN_TEXT
    for comparison in plain:
        if _plain(comparison.findings):
            blocks.append(_findings(comparison, room))
            room -= len(_plain(comparison.findings))
    if room < 0:
        blocks.append(Only("text", [Line(f"... and {-room} more; --json lists them all.")]))
    readings = [f"Read the {what} as {text}." for what, text in report.reading.items()]
    blocks.append(Section(paragraphs([*readings, *coverage_sentences(report.coverage)])))
    headline = f"{_tally(report.compared, report.findings)}. {scope_sentence(report.coverage)}"
    return Document(
        blocks,
        headline=headline,
        title="Check of given results",
        is_good_news=report.passed,
        tag="PASSED" if report.passed else "FAILED",
        suite=_suite(report, headline),
    )


def _plain(grades: Sequence[Grade]) -> list[Grade]:
    """The grades of the numbers that are no estimates."""
    return [grade for grade in grades if not grade.margin]


def _tally(compared: int, findings: Sequence[Grade]) -> str:
    return f"{counted(compared, 'number')} compared, {counted(len(findings), 'finding')}"


def _errors(grade: Grade) -> list[str]:
    """The relative error, and the error in ulps."""
    entry = grade.to_dict()
    errors = [entry["relative_error"], entry["ulps"]]
    return ["-" if error is None else f"{error:.2g}" for error in errors]


def _summary(comparisons: Sequence["Comparison"]) -> Table:
    """A row for each source of numbers, with its worst error."""
    rows = []
    for comparison in comparisons:
        grades = _plain(comparison.grades)
        outcome = counted(len(_plain(comparison.findings)), "finding")
        if not comparison.is_graded:
            outcome = f"{comparison.kind}, so no finding"
        worst = min(grades, key=lambda grade: grade.digits)
        digits = f"{shown_digits(worst.digits, 17):.1f}"
        rows.append([comparison.source, len(grades), *_errors(worst), digits, outcome])
    return Table(["source", "compared", "worst relative error", "ulps", "digits", "outcome"], rows)


def _findings(comparison: "Comparison", room: int) -> Block:
    """One source's findings, worst first. The text shows at most `room` of them."""
    findings = sorted(_plain(comparison.findings), key=lambda grade: grade.digits)
    on_page: list[Block] = []
    if len(findings) > _MOST_ON_PAGE:
        on_page.append(Paragraph(f"The worst {_MOST_ON_PAGE} of {len(findings)}."))
    on_page += [_table(findings[:_MOST_ON_PAGE]), Listing(model_lines(comparison.network))]
    title = f"{comparison.source}, worst first:"
    if room <= 0:
        return Only("page", [Section(on_page, title)])
    return Section([Only("text", [_table(findings[:room])]), Only("page", on_page)], title)


def _table(findings: Sequence[Grade]) -> Table:
    rows = []
    for grade in findings:
        entry = grade.to_dict()
        numbers = [entry["got"], entry["expected"], *_errors(grade)]
        rows.append([grade.measure, *numbers, f"{entry['correct_digits']:.1f}", grade.verdict])
    header = ["measure", "got", "expected", "relative error", "ulps", "digits", "verdict"]
    return Table(header, rows)


def _plot(report: "Check", comparisons: Sequence["Comparison"]) -> CurvePlot | BarPlot:
    """The correct digits: against population if the results have several, and else as bars."""
    dots: dict[str, list[tuple[int, float]]] = {}
    bars = []
    for comparison in comparisons:
        for grade in _plain(comparison.grades):
            digits = shown_digits(grade.digits, 17)
            dots.setdefault(grade.measure.name, []).append((comparison.network.population, digits))
            passes = grade.passes or not comparison.is_graded
            bars.append(Bar(str(grade.measure), digits, passes))
    if len({comparison.network.population for comparison in comparisons}) > 1:
        caption = "Each number, at the population of its model."
        return CurvePlot(caption, "population", dots=dots, required=report.required_digits)
    bars.sort(key=lambda bar: (bar.passes, bar.digits))
    caption = "Each number, worst first."
    if len(bars) > _MOST_BARS:
        caption = f"The worst {_MOST_BARS} of {len(bars):,} numbers, worst first."
    if report.required_digits is not None:
        caption += " The dashed line is the tolerance."
    return BarPlot(caption, bars[:_MOST_BARS], report.required_digits)


def _suite(report: "Check", headline: str) -> Suite:
    """The JUnit suite, with a case for each source of numbers."""
    cases = []
    for comparison in report.blocks:
        findings = comparison.findings
        tally = _tally(len(comparison.grades), findings)
        details = [tally, *map(grade_sentence, findings)]
        cases.append(Case(comparison.source, "failure" if findings else None, tally, details))
    return grading_suite(
        cases,
        command="check",
        name="qnverify check",
        headline=headline,
        coverage=report.coverage,
    )
