"""The reports of `verify` and `check` as text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from qnverify.evidence.grading import PASSING, Grade
from qnverify.model.numbers import decimal_text
from qnverify.render.coverage import coverage_lines, scope_sentence
from qnverify.render.text import counted, paragraph, table
from qnverify.running.errors import safe
from qnverify.uses.check.checking import Check
from qnverify.uses.verify.runs import Run
from qnverify.uses.verify.verification import Verification

_MOST_FINDINGS = 40


def grade_sentence(grade: Grade) -> str:
    digits = min(17, max(7, int(min(max(grade.digits, 0), 17)) + 3))
    got, expected = (decimal_text(value, digits) for value in (grade.got, grade.expected))
    if grade.is_null:
        return f"{grade.measure} is given as None or null, and should be {expected}"
    return f"{grade.measure} is {got}, and should be {expected}"


def run_cell(run: Run) -> str:
    if run.verdict in ("inaccurate", "accurate"):
        return f"{run.correct_digits:.1f}{' ok' if run.verdict == 'accurate' else ' INACCURATE'}"
    return run.verdict if run.verdict in ("exact", "skipped") else run.verdict.upper()


def run_grid(report: Verification) -> tuple[list[str], list[list[str]]]:
    """The header and rows of algorithms against arithmetics."""
    cells = {(run.algorithm, run.arithmetic): run_cell(run) for run in report.runs}
    algorithms, arithmetics = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    return ["algorithm", *arithmetics], [[a, *(cells.get((a, n), "") for n in arithmetics)] for a in algorithms]


def run_details(run: Run) -> list[str]:
    details = [grade_sentence(run.worst)] if run.worst and not run.worst.passes else []
    details += [run.reason] if run.reason else []
    return details + ([f"avoided by {' or '.join(run.avoided_by)}"] if run.avoided_by else [])


def remarkable_runs(report: Verification) -> list[Run]:
    """Failures and approximations, with those in binary64 first."""
    runs = [run for run in report.runs if run.verdict not in (*PASSING, "skipped") or run.method_error is not None]
    return sorted(runs, key=lambda run: (run.verdict != "mismatch", run.arithmetic != "float64"))


def verification_headline(report: Verification) -> str:
    ran = [run for run in report.runs if run.verdict != "skipped"]
    failed, runs = sum(run.verdict not in PASSING for run in ran), counted(len(ran), "run")
    parts = [
        f"{failed} of {runs} went wrong."
        if failed
        else f"{len(ran)} of {runs} passed."
        if ran
        else "No run was graded."
    ]
    if report.dissent:
        return f"{report.statement} {parts[0]}"
    parts += [f"{name} gave no number in any run." for name in report.silent]
    if any(run.verdict == "mismatch" for run in ran):
        parts.append("A mismatch is a fault in qnverify itself: trust no result for this model.")
    elif report.required_digits is not None:
        parts.append(f"{len(report.failures)} fell short of the required {report.required_digits:g} digits.")
    return " ".join([*parts, scope_sentence(report.coverage)])


def _diagnosis(run: Run) -> tuple[str, ...]:
    """The cause without its figures, so that one failure in several arithmetics or algorithms is told once."""
    if run.method_error is not None:
        return run.algorithm, run.arithmetic
    if run.reason is None:
        return run.algorithm, run.verdict
    return (re.sub(r" lost [\d.]+ digits|,? population \d+", "", run.reason or run.verdict),)


def _failure_lines(report: Verification) -> list[str]:
    groups: dict[tuple[str, ...], list[Run]] = {}
    for run in remarkable_runs(report):
        groups.setdefault(_diagnosis(run), []).append(run)
    lines = []
    for first, *others in groups.values():
        details, alike = run_details(first), dict[str, list[str]]()
        for run in others:
            alike.setdefault(run.algorithm, []).append(run.arithmetic)
        named = "; ".join(f"{algorithm} in {', '.join(names)}" for algorithm, names in alike.items())
        details += [f"likewise {named}"] * bool(others)
        lines += ["", *paragraph(f"{first.algorithm} in {first.arithmetic}: {first.verdict}")]
        lines += [line for detail in details for line in paragraph(detail, "  ")]
    return lines


def _skipped_lines(runs: Sequence[Run]) -> list[str]:
    costly = [run for run in runs if (run.reason or "").startswith(("too slow", "too large"))]
    others = {run.algorithm: run.reason for run in runs if run not in costly}
    lines = [line for algorithm, reason in others.items() for line in paragraph(f"Skipped {algorithm}: {reason}.")]
    if costly:
        lines += paragraph(
            f"Skipped {counted(len(costly), 'run')} as too slow or too large; --json has each estimate. "
            "Name a pair, or raise --max-seconds or --max-memory, to run more."
        )
    return lines


def verification_lines(report: Verification) -> list[str]:
    lines = [safe(verification_headline(report)), *paragraph(report.network.name)]
    lines += [] if report.dissent else paragraph(report.statement)
    lines += ["", "Correct digits of each run's worst number:", *table(*run_grid(report)), *_failure_lines(report)]
    lines += [line for note in report.notes for line in ("", *paragraph(f"Note: {note}."))]
    # Skipped runs are told in fewer words than one line each.
    skipped = [run for run in report.runs if run.verdict == "skipped"]
    named = {f"{run.algorithm} in {run.arithmetic}" for run in skipped}
    others = Counter({entry: n for entry, n in report.coverage.passed_over.items() if entry.what not in named})
    return lines + coverage_lines(replace(report.coverage, passed_over=others)) + _skipped_lines(skipped)


def finding_rows(grades: Sequence[Grade]) -> tuple[list[str], list[list[str]]]:
    rows = []
    for grade in grades:
        entry = grade.to_dict()
        errors = ["-" if entry[key] is None else f"{entry[key]:.2g}" for key in ("relative_error", "ulps")]
        rows.append(
            [
                str(grade.measure),
                entry["got"],
                entry["expected"],
                *errors,
                f"{entry['correct_digits']:.1f}",
                grade.verdict,
            ]
        )
    return ["measure", "got", "expected", "relative error", "ulps", "digits", "verdict"], rows


def block_rows(report: Check) -> tuple[list[str], list[list[str]]]:
    rows = []
    for block in report.blocks:
        outcome = counted(len(block.findings), "finding") if block.kind == "exact" else f"{block.kind}, so no finding"
        largest = min(block.grades, key=lambda grade: grade.digits).to_dict()
        errors = ["-" if largest[key] is None else f"{largest[key]:.2g}" for key in ("relative_error", "ulps")]
        rows.append([block.source, str(len(block.grades)), *errors, f"{block.correct_digits:.1f}", outcome])
    return ["source", "compared", "worst relative error", "ulps", "digits", "outcome"], rows


def check_headline(report: Check) -> str:
    counts = f"{counted(report.compared, 'number')} compared, {counted(len(report.findings), 'finding')}"
    return f"{counts}. {scope_sentence(report.coverage)}"


def check_lines(report: Check) -> list[str]:
    lines = [check_headline(report), "", *table(*block_rows(report))]
    for remark in (*report.conventions, *report.notes):
        lines += ["", *paragraph(f"Note: {remark}.")]
    room = _MOST_FINDINGS
    for block in report.blocks:
        shown = sorted(block.findings, key=lambda grade: grade.digits)[:room]
        if shown:
            lines += ["", *paragraph(f"{block.source}, worst first:"), *table(*finding_rows(shown))]
        room -= len(shown)
    hidden = len(report.findings) - _MOST_FINDINGS
    return lines + [f"... and {hidden} more; --json lists them all."] * (hidden > 0) + coverage_lines(report.coverage)
