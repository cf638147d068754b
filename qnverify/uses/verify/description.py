"""A verification as a document."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Alarm,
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
    as_sentence,
    counted,
    paragraphs,
)
from qnverify.evidence.grading import DEFAULT_RTOL, PASSING
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text
from qnverify.uses.reporting import (
    STRICT_SHORTFALL,
    coverage_sentences,
    grade_sentence,
    grading_suite,
    model_lines,
    note_sections,
    replay_blocks,
    telling_digits,
)
from qnverify.uses.verify.runs import Run

if TYPE_CHECKING:
    from qnverify.uses.verify.report import Verification

_FIGURES = re.compile(r" lost [\d.]+ digits|,? population \d+")
"""The parts of a reason that differ between arithmetics in which the same thing went wrong."""


def describe(report: "Verification") -> Document:
    """Each failure with its cause, a table of the runs, the evidence, and what was covered."""
    failures = _alike_failures(report.runs)
    lead = _leading_failure(report, failures)
    blocks: list[Block] = [_failure_section(report, runs, lead) for runs in failures]
    blocks.append(Section([_grid(report.runs)], "Correct digits of each run's worst number:"))
    if report.curves:
        blocks.append(_plot(report))
    blocks += note_sections(report.notes)
    model_section = Section([Listing(model_lines(report.network))], "The model")
    blocks.append(Only("page", [model_section]))
    evidence = [] if report.dissent else [report.statement]
    headline = _headline(report, lead)
    return Document(
        blocks,
        headline=headline,
        title=f"Verification of {report.network.name or 'a model'}",
        is_good_news=report.passed and all(map(_is_blameless, report.runs)),
        coverage=paragraphs([*evidence, *_coverage(report)]),
        suite=_suite(report, headline),
    )


def _is_blameless(run: Run) -> bool:
    return run.verdict in (*PASSING, "skipped", "timeout")


def _name(run: Run) -> str:
    return f"{run.algorithm} in {run.arithmetic}"


def _names(runs: Sequence[Run]) -> str:
    """Several runs by algorithm: "mva in float64, float32; lbanc in float32"."""
    arithmetics: dict[str, list[str]] = {}
    for run in runs:
        arithmetics.setdefault(run.algorithm, []).append(run.arithmetic)
    parts = [f"{algorithm} in {', '.join(names)}" for algorithm, names in arithmetics.items()]
    return "; ".join(parts)


def _has_wrong_number(run: Run) -> bool:
    return run.worst is not None and not run.worst.passes


def _leading_failure(report: "Verification", failures: Sequence[Sequence[Run]]) -> Run | None:
    """The run whose failure opens the report. One that fails the report goes first."""
    firsts = [run for run, *_ in failures if run.verdict == "error" or _has_wrong_number(run)]
    failing = [run for run in firsts if run in report.failures]
    if report.dissent or report.silent or (report.failures and not failing):
        return None
    return next(iter(failing or firsts), None)


def _headline(report: "Verification", lead: Run | None) -> str:
    """The first line: the leading wrong number or else a tally, and why the report fails."""
    if report.dissent:
        return report.statement
    answer = _tally(report.runs) if lead is None else _wrong_number(lead)
    sentences = [f"{_size(report.network)}: {answer}"]
    sentences += [f"{name} gave no number in any run." for name in report.silent]
    if any(run.verdict == "mismatch" for run in report.runs):
        sentences.append("This is a fault in qnverify itself: trust no result for this model.")
    elif report.required_digits is not None:
        short = counted(len(report.failures), "run") if report.failures else "No run"
        sentences.append(f"{short} fell short of the required {report.required_digits:g} digits.")
    if report.coverage.falls_short:
        sentences.append(as_sentence(STRICT_SHORTFALL))
    return " ".join(sentences)


def _size(network: Network) -> str:
    """As in "90 customers on 8 servers"."""
    load = counted(network.population, "customer") if network.is_closed else "Open load"
    if network.population and not network.is_closed:
        load = f"{counted(network.population, 'customer')} and open load"
    if len(network.queues) == 1:
        return f"{load} on {counted(network.queues[0].servers, 'server')}"
    return f"{load} on {counted(len(network.stations), 'station')}"


def _tally(runs: Sequence[Run]) -> str:
    right = sum(run.verdict in PASSING for run in runs)
    wrong = sum(not _is_blameless(run) for run in runs)
    if wrong:
        return f"{wrong} of {counted(right + wrong, 'run')} went wrong."
    if not right:
        return "no run was graded."
    tally = "the run is right" if right == 1 else f"all {right} runs are right"
    if len(runs) > right:
        return f"{tally}, and {len(runs) - right} more got no grade."
    return f"{tally}."


def _wrong_number(run: Run) -> str:
    """The run's worst number beside the truth, with as few digits as tell them apart."""
    grade = run.worst
    if grade is None:
        return f"{_name(run)} ends in an error."
    digits = telling_digits(grade, fewest=4)
    got = "nothing" if grade.is_null else decimal_text(grade.got, digits)
    truth = decimal_text(grade.expected, digits)
    return f"{_name(run)} gives {got} for the {grade.measure}. The true value is {truth}."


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
        return Alarm(f"{run.correct_digits:.1f} INACCURATE")
    if _is_blameless(run):
        return run.verdict
    return Alarm(run.verdict.upper())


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


def _details(run: Run, *, with_number: bool = True) -> list[str]:
    """The lines on a run: its worst number if that is wrong, the reason, and what avoids it."""
    details = []
    if with_number and run.worst and not run.worst.passes:
        details.append(f"The {grade_sentence(run.worst)}.")
    if run.reason:
        details.append(f"Cause: {run.reason.removeprefix('cause: ')}.")
    if run.avoided_by:
        details.append(f"It is avoided by {' or '.join(run.avoided_by)}.")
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


def _failure_section(report: "Verification", runs: Sequence[Run], lead: Run | None) -> Section:
    """The first of some runs that failed alike, in full, and the others by name."""
    first, *others = runs
    blocks = paragraphs(_details(first, with_number=first is not lead))
    if others:
        blocks.append(Paragraph(f"Likewise {_names(others)}."))
    is_ours = all(solver.name != first.algorithm for solver in report.solvers)
    if report.replay and is_ours:
        command = f"{report.replay} --algorithm {first.algorithm} --arithmetic {first.arithmetic}"
        blocks.append(Only("page", replay_blocks(command)))
    return Section(blocks, f"{_name(first)}: {first.verdict}", indent=2)


def _coverage(report: "Verification") -> list[str]:
    """The sentences on what was graded. Skipped runs are told in less than a line each."""
    skipped = [run for run in report.runs if run.verdict == "skipped"]
    # A run that ended without numbers has a section of its own.
    skipped_names = {_name(run) for run in report.runs if not run.is_graded}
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


def _suite(report: "Verification", headline: str) -> Suite:
    """The report for JUnit, with a case for each run."""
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
