"""A verification as a document."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Block,
    Case,
    CurvePlot,
    Document,
    Listing,
    Only,
    Paragraph,
    Section,
    Suite,
    Table,
    counted,
    paragraphs,
)
from qnverify.evidence.grading import DEFAULT_RTOL, PASSING
from qnverify.uses.reporting import (
    coverage_sentences,
    grade_sentence,
    grading_suite,
    model_lines,
    note_sections,
    replay_blocks,
    scope_sentence,
)
from qnverify.uses.verify.runs import Run

if TYPE_CHECKING:
    from qnverify.uses.verify.report import Verification

_FIGURES = re.compile(r" lost [\d.]+ digits|,? population \d+")
"""The parts of a reason that differ between arithmetics in which the same thing went wrong."""


def describe(report: "Verification") -> Document:
    """The evidence, a table of the runs, each failure with its cause, and what was covered."""
    blocks: list[Block] = [Paragraph(report.network.name)]
    if not report.dissent:
        blocks.append(Paragraph(report.statement))
    if report.curves:
        blocks.append(_plot(report))
    blocks.append(Section([_grid(report.runs)], "Correct digits of each run's worst number:"))
    blocks += [_failure_section(report, runs) for runs in _alike_failures(report.runs)]
    blocks += note_sections(report.notes)
    blocks.append(Section(paragraphs(_coverage(report))))
    model_section = Section([Listing(model_lines(report.network))], "The model")
    blocks.append(Only("page", [model_section]))
    is_faultless = all(run.verdict in (*PASSING, "skipped") for run in report.runs)
    return Document(
        blocks,
        headline=_headline(report),
        title=f"Verification of {report.network.name or 'a model'}",
        is_good_news=report.passed and is_faultless,
        suite=_suite(report),
    )


def _name(run: Run) -> str:
    return f"{run.algorithm} in {run.arithmetic}"


def _names(runs: Sequence[Run]) -> str:
    """Several runs by algorithm: "mva in float64, float32; lbanc in float32"."""
    arithmetics: dict[str, list[str]] = {}
    for run in runs:
        arithmetics.setdefault(run.algorithm, []).append(run.arithmetic)
    parts = [f"{algorithm} in {', '.join(names)}" for algorithm, names in arithmetics.items()]
    return "; ".join(parts)


def _headline(report: "Verification") -> str:
    """The first line: how many runs went wrong, what that means, and what was covered."""
    tried = [run for run in report.runs if run.verdict != "skipped"]
    failed = sum(run.verdict not in PASSING for run in tried)
    if failed:
        tally = f"{failed} of {counted(len(tried), 'run')} went wrong."
    elif tried:
        tally = f"{len(tried)} of {counted(len(tried), 'run')} passed."
    else:
        tally = "No run was graded."
    if report.dissent:
        return f"{report.statement} {tally}"
    sentences = [tally]
    sentences += [f"{name} gave no number in any run." for name in report.silent]
    if any(run.verdict == "mismatch" for run in tried):
        sentences.append(
            "A mismatch is a fault in qnverify itself: trust no result for this model."
        )
    elif report.required_digits is not None:
        required = f"the required {report.required_digits:g} digits"
        sentences.append(f"{len(report.failures)} fell short of {required}.")
    return " ".join([*sentences, scope_sentence(report.coverage)])


def _plot(report: "Verification") -> CurvePlot:
    """The plot of correct digits against population."""
    has_binary64 = any("64" in name for name in report.curves)
    return CurvePlot(
        caption="The same model with fewer customers. The tolerance shown is that of binary64.",
        size_name="population",
        curves=report.curves,
        required=-math.log10(DEFAULT_RTOL) if has_binary64 else None,
    )


def _cell(run: Run) -> str:
    """A run's entry in the table. What went wrong is in capitals."""
    if run.verdict == "accurate":
        return f"{run.correct_digits:.1f} ok"
    if run.verdict == "inaccurate":
        return f"{run.correct_digits:.1f} INACCURATE"
    if run.verdict in ("exact", "skipped"):
        return run.verdict
    return run.verdict.upper()


def _grid(runs: Sequence[Run]) -> Table:
    """The table with a row for each algorithm and a column for each arithmetic."""
    cells = {(run.algorithm, run.arithmetic): _cell(run) for run in runs}
    algorithms = list(dict.fromkeys(run.algorithm for run in runs))
    arithmetics = list(dict.fromkeys(run.arithmetic for run in runs))
    rows = []
    for algorithm in algorithms:
        entries = [cells.get((algorithm, arithmetic), "") for arithmetic in arithmetics]
        rows.append([algorithm, *entries])
    return Table(["algorithm", *arithmetics], rows)


def _details(run: Run) -> list[str]:
    """The lines on a run: its worst number if that is wrong, the reason, and what avoids it."""
    details = []
    if run.worst and not run.worst.passes:
        details.append(grade_sentence(run.worst))
    if run.reason:
        details.append(run.reason)
    if run.avoided_by:
        details.append(f"avoided by {' or '.join(run.avoided_by)}")
    return details


def _alike_failures(runs: Sequence[Run]) -> list[list[Run]]:
    """Failures and approximations in groups by cause, with mismatches first and then binary64."""
    remarkable = [
        run
        for run in runs
        if run.verdict not in (*PASSING, "skipped") or run.method_error is not None
    ]
    remarkable.sort(key=lambda run: (run.verdict != "mismatch", run.arithmetic != "float64"))
    groups: dict[tuple[str, ...], list[Run]] = {}
    for run in remarkable:
        groups.setdefault(_cause(run), []).append(run)
    return list(groups.values())


def _cause(run: Run) -> tuple[str, ...]:
    """A run's cause without its figures, so that a failure in several arithmetics is told once."""
    if run.method_error is not None:
        return run.algorithm, run.arithmetic
    if run.reason is None:
        return run.algorithm, run.verdict
    return (_FIGURES.sub("", run.reason or run.verdict),)


def _failure_section(report: "Verification", runs: Sequence[Run]) -> Section:
    """The first of some runs that failed alike, in full, and the others by name."""
    first, *others = runs
    blocks = paragraphs(_details(first))
    if others:
        blocks.append(Paragraph(f"likewise {_names(others)}"))
    is_ours = all(solver.name != first.algorithm for solver in report.solvers)
    if report.replay and is_ours:
        command = f"{report.replay} --algorithm {first.algorithm} --arithmetic {first.arithmetic}"
        blocks.append(Only("page", replay_blocks(command)))
    return Section(blocks, f"{_name(first)}: {first.verdict}", indent=2)


def _coverage(report: "Verification") -> list[str]:
    """The sentences on what was graded. Skipped runs are told in less than a line each."""
    skipped = [run for run in report.runs if run.verdict == "skipped"]
    skipped_names = {_name(run) for run in skipped}
    passed_over = report.coverage.passed_over
    others = {entry: passed_over[entry] for entry in passed_over if entry.what not in skipped_names}
    sentences = coverage_sentences(replace(report.coverage, passed_over=Counter(others)))

    costly = [run for run in skipped if (run.reason or "").startswith(("too slow", "too large"))]
    reasons = {run.algorithm: run.reason for run in skipped if run not in costly}
    sentences += [f"Skipped {algorithm}: {reason}." for algorithm, reason in reasons.items()]
    if costly:
        sentences.append(
            f"Skipped {counted(len(costly), 'run')} as too slow or too large; --json has each "
            "estimate. Name a pair, or raise --max-seconds or --max-memory, to run more.",
        )
    return sentences


def _suite(report: "Verification") -> Suite:
    """The report for JUnit, with a case for each run."""
    headline = _headline(report)
    failures = report.failures
    cases = []
    for run in report.runs:
        if run.verdict == "skipped":
            cases.append(Case(_name(run), "skipped", run.reason or ""))
            continue
        case = Case(
            name=_name(run),
            outcome="failure" if run in failures else None,
            message=_cell(run),
            details=[_cell(run), *_details(run)],
            verdict=run.verdict,
        )
        cases.append(case)
    if not report.passed and not failures and not report.coverage.falls_short:
        cases.append(Case("something is graded", "error", headline))
    return grading_suite(
        cases,
        command="verify",
        name=f"qnverify verify {report.network.name}".strip(),
        headline=headline,
        coverage=report.coverage,
    )
