"""A check as a document."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Alarm,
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
from qnverify.uses.check.naming import name_in, parameters_of
from qnverify.uses.reporting import (
    STRICT_SHORTFALL,
    coverage_sentences,
    grade_sentence,
    grading_suite,
    model_lines,
    note_sections,
    replay_blocks,
)

if TYPE_CHECKING:
    from qnverify.uses.check.report import Check, Comparison

AS_PRINTED_NOTE = (
    "most findings are within one unit of their last printed digit; --as-printed allows that"
)
_MOST_IN_TEXT = 40
"""The most findings that the text lists, from all sources together."""
_MOST_ON_PAGE = 500
"""The most findings that the page lists from each source."""
_MOST_BARS = 24


def describe(report: "Check") -> Document:
    """The findings, a summary of the sources, the plot, the notes and the coverage of a check."""
    plain = [block for block in report.blocks if _plain(block.grades)]
    blocks: list[Block] = estimate_blocks(report) if report.estimates else []
    room = _MOST_IN_TEXT
    for comparison in plain:
        if _plain(comparison.findings):
            blocks.append(_findings(comparison, room))
            room -= len(_plain(comparison.findings))
    if room < 0:
        blocks.append(Only("text", [Line(f"... and {-room} more; --json lists them all.")]))
    # The headline and the findings have said how the others did.
    others = [block for block in plain if not block.findings]
    if others and (len(plain) > 1 or not plain[0].is_graded):
        blocks.append(Section([_summary(others)], "With no finding:" if report.findings else ""))
    if plain:
        blocks.append(Only("page", [Section([_plot(report, plain)], "Correct digits")]))
    notes = [*report.conventions, *report.notes]
    if _is_only_rounded(report):
        notes = [note for note in notes if note != AS_PRINTED_NOTE]
    blocks += [*note_sections(notes), Only("page", replay_blocks(report.replay))]
    readings = [f"Read the {what} as {text}." for what, text in report.reading.items()]
    headline = _headline(report)
    return Document(
        blocks,
        headline=headline,
        title="Check of given results",
        is_good_news=report.passed,
        coverage=paragraphs([*coverage_sentences(report.coverage), *readings]),
        suite=_suite(report, headline),
    )


def _is_only_rounded(report: "Check") -> bool:
    """Whether there are findings, and each is right as far as it is printed."""
    return bool(report.findings) and all(map(is_right_as_printed, report.findings))


def is_right_as_printed(grade: Grade) -> bool:
    """Whether a finding has a correct digit, and is within one unit of its last."""
    if grade.margin or grade.verdict != "inaccurate" or not grade.unit:
        return False
    return grade.digits >= 1 and grade.is_within(grade.unit)


def _headline(report: "Check") -> str:
    grades = [grade for block in report.blocks if block.is_graded for grade in block.grades]
    share = f"{len(report.findings):,} of {counted(len(grades), 'number')}"
    if _is_only_rounded(report):
        return (
            f"FAILED: too few digits for the tolerance, in {share}. "
            "Each is right as far as it is printed, which --as-printed allows."
        )
    if report.findings:
        return f"FAILED: {_worst_finding(report)}. There is a finding in {share}."
    if report.coverage.falls_short:
        return f"NOT A PASS: no number is wrong, but {STRICT_SHORTFALL}."
    if not grades:
        return "PASSED: the file has only approximations or simulations, which cannot fail."
    if report.estimates:
        return "PASSED: no estimate is further from the true value than chance allows."
    digits = shown_digits(min(grade.digits for grade in grades), 17)
    return f"PASSED: every number that was graded is right, the worst to {digits:.1f} digits."


def _worst_finding(report: "Check") -> str:
    """The worst number beside the truth, with the parameters of its row if there are several."""
    pairs = [(grade, block) for block in report.blocks for grade in block.findings]
    grade, block = min(pairs, key=lambda pair: (is_right_as_printed(pair[0]), pair[0].digits))
    sentence = grade_sentence(grade, trim=True)
    if grade.margin:
        sentence += "; chance does not explain the gap"
    parameters = parameters_of(report, block)
    return f"at {parameters}, {sentence}" if parameters else sentence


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
        worst = min(grades, key=lambda grade: grade.digits)
        digits = f"{shown_digits(worst.digits, 17):.1f}"
        outcome = "right" if comparison.is_graded else f"{comparison.kind}, so no finding"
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
    has_places = any(grade.place for grade in findings)
    rows = []
    for grade in findings:
        entry = grade.to_dict()
        numbers = [entry["got"], entry["expected"], *_errors(grade)]
        digits = f"{entry['correct_digits']:.1f}"
        rows.append([grade.measure, *numbers, digits, Alarm(grade.verdict)])
        if has_places:
            rows[-1].append(grade.place)
    header = ["measure", "got", "expected", "relative error", "ulps", "digits", "verdict"]
    if has_places:
        header.append("where")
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
            bars.append(Bar(name_in(report, comparison, grade), digits, passes))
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
