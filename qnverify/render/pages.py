"""Self-contained HTML pages: the verdict, then a plot, then each finding with its model and replay command."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from qnverify.evidence.grading import DEFAULT_RTOL, PASSING, digits_of_tolerance, shown_digits
from qnverify.render import searches, verdicts
from qnverify.render.coverage import coverage_sentences
from qnverify.render.plots import bars_plot, digits_plot
from qnverify.running.errors import safe
from qnverify.uses.check.checking import Check
from qnverify.uses.verify.curves import verification_curves
from qnverify.uses.verify.verification import Verification
from qnverify.version import __version__

if TYPE_CHECKING:
    from qnverify.uses.audit.report import Audit

_MOST_ROWS, _MOST_BARS = 500, 24


@dataclass(frozen=True)
class _Section:
    title: str
    lines: Sequence[str] = ()
    table: tuple[list[str], list[list[str]]] | None = None
    model: Sequence[str] = ()
    replay: str | None = None


def _page(**parts: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        finalize=lambda value: value if hasattr(value, "__html__") else safe(value),
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("page.html.jinja").render(version=__version__, **parts)


def audit_page(report: "Audit") -> str:
    numbered = list(enumerate(report.findings, 1))
    curves = {f"finding {number} ({finding.verdict})": finding.curve for number, finding in numbered if finding.curve}
    required = digits_of_tolerance(report.rtol)
    dots = {"models searched": report.points}
    return _page(
        title=f"Audit of {report.solver}",
        passed=report.passed,
        verdict=searches.audit_headline(report),
        summary=[
            searches.audit_settings(report),
            *coverage_sentences(report.coverage),
            *searches.reach_sentences(report),
            *(f"Note: {note}." for note in report.notes),
        ],
        plot=report.points and digits_plot(curves, dots, required if math.isfinite(required) else None),
        caption="The worst number of each answer. A line follows one finding's model through the populations.",
        sections=[
            _Section(
                f"{number}. {searches.finding_title(f)}",
                searches.finding_details(f),
                None,
                searches.model_lines(f.network),
                f.replay,
            )
            for number, f in numbered
        ],
    )


def verification_page(report: Verification) -> str:
    curves, own = verification_curves(report), {solver.name for solver in report.solvers}
    sections = [_Section("Correct digits of each run's worst number", table=verdicts.run_grid(report))]
    for run in verdicts.remarkable_runs(report):
        command = (
            f"{report.replay} --algorithm {run.algorithm} --arithmetic {run.arithmetic}"
            if report.replay and run.algorithm not in own
            else None
        )
        sections.append(
            _Section(f"{run.algorithm} in {run.arithmetic}: {run.verdict}", verdicts.run_details(run), replay=command)
        )
    return _page(
        title=f"Verification of {report.network.name or 'a model'}",
        passed=report.passed and all(run.verdict in (*PASSING, "skipped") for run in report.runs),
        verdict=verdicts.verification_headline(report),
        summary=[report.network.name, report.statement, *coverage_sentences(report.coverage)],
        plot=curves
        and digits_plot(curves, {}, -math.log10(DEFAULT_RTOL) if any("64" in name for name in curves) else None),
        caption="The same model with fewer customers. The tolerance shown is that of binary64.",
        sections=[*sections, _Section("The model", model=searches.model_lines(report.network))],
    )


def _check_plot(report: Check) -> tuple[str, str]:
    graded = [(block, grade) for block in report.blocks for grade in block.grades]
    if len({block.network.population for block in report.blocks}) > 1:
        dots: dict[str, list[tuple[int, float]]] = {}
        for block, grade in graded:
            dots.setdefault(grade.measure.name, []).append((block.network.population, shown_digits(grade.digits, 17)))
        return digits_plot({}, dots, report.required_digits), "Each number, at the population of its model."
    numbers = [(str(g.measure), shown_digits(g.digits, 17), g.passes or block.kind != "exact") for block, g in graded]
    worst = sorted(numbers, key=lambda number: (number[2], number[1]))[:_MOST_BARS]
    which = "Each number" if len(worst) == len(numbers) else f"The worst {len(worst)} of {len(numbers):,} numbers"
    line = "" if report.required_digits is None else " The dashed line is the tolerance."
    return bars_plot(worst, report.required_digits), f"{which}, worst first.{line}"


def check_page(report: Check) -> str:
    plot, caption = _check_plot(report)
    sections = [_Section("What was compared", table=verdicts.block_rows(report), replay=report.replay)]
    for block in (block for block in report.blocks if block.findings):
        shown = sorted(block.findings, key=lambda grade: grade.digits)[:_MOST_ROWS]
        lines = [f"The worst {len(shown)} of {len(block.findings)}."] * (len(shown) < len(block.findings))
        sections.append(
            _Section(
                f"Findings in {block.source}", lines, verdicts.finding_rows(shown), searches.model_lines(block.network)
            )
        )
    return _page(
        title="Check of given results",
        passed=report.passed,
        verdict=f"{'PASSED' if report.passed else 'FAILED'}: {verdicts.check_headline(report)}",
        summary=[
            *coverage_sentences(report.coverage),
            *(f"Note: {remark}." for remark in (*report.conventions, *report.notes)),
        ],
        plot=plot,
        caption=caption,
        sections=sections,
    )
