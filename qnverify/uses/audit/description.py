"""An audit's report as a document."""

import math
from collections.abc import Sequence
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
    counted,
    paragraphs,
)
from qnverify.evidence.grading import digits_of_tolerance
from qnverify.searching.sizes import Extent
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
    from qnverify.uses.audit.report import Audit, Finding

_LONGEST_CALL = 400
_LONGEST_MODEL = 24


def describe(report: "Audit") -> Document:
    blocks: list[Block] = [Paragraph(_settings(report))]
    if report.points:
        blocks.append(_plot(report))
    for number, finding in enumerate(report.findings, 1):
        title = f"{number}. {_title(finding)}"
        blocks.append(Section(_finding_blocks(report, finding), title, indent=3))
    blocks.append(Section(paragraphs([*coverage_sentences(report.coverage), *_reach(report)])))
    blocks += note_sections(report.notes)
    return Document(
        blocks,
        headline=_headline(report),
        title=f"Audit of {report.solver}",
        is_good_news=report.passed,
        suite=_suite(report),
    )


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
    return f"Solver {solver}; families {families}; seed {report.seed}; tolerance {report.rtol:g}."


def _plot(report: "Audit") -> CurvePlot:
    required = digits_of_tolerance(report.rtol)
    return CurvePlot(
        caption=(
            "The worst number of each answer. "
            "A line follows one finding's model through the populations."
        ),
        size_name="population",
        curves={
            f"finding {number} ({finding.verdict})": finding.curve
            for number, finding in enumerate(report.findings, 1)
            if finding.curve
        },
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


def _title(finding: "Finding") -> str:
    trial = finding.trial
    onset = finding.first_failing_population
    if trial.worst is not None:
        return f"{trial.verdict}: {grade_sentence(trial.worst)}"
    if onset and onset == finding.network.population:
        return f"{trial.verdict}: {trial.message}, from {counted(onset, 'customer')}"
    return f"{trial.verdict}: {trial.message}"


def _finding_blocks(report: "Audit", finding: "Finding") -> list[Block]:
    if twin := _twin(report, finding):
        failed = f"{counted(finding.count, 'model')} failed this way"
        sentence = f"The model and the cause are those of {twin}; {failed}."
        return paragraphs([sentence, *_worst_case(finding)])
    blocks = paragraphs(_details(finding))
    if finding.call and len(finding.call) < _LONGEST_CALL:
        blocks.append(Listing([finding.call], "Call"))
    model = model_lines(finding.network)
    if len(model) > _LONGEST_MODEL and finding.path:
        beginning = [*model[: _LONGEST_MODEL // 2], "  ... and so on, in the saved file"]
        blocks += [Only("text", [Listing(beginning)]), Only("page", [Listing(model)])]
    else:
        blocks.append(Listing(model))
    return blocks + replay_blocks(finding.replay)


def _twin(report: "Audit", finding: "Finding") -> int | None:
    """The number of an earlier finding with the same model and cause."""
    own = (finding.trial.case, finding.diagnosis, finding.needs)
    for number, other in enumerate(report.findings, 1):
        if other is finding:
            break
        if (other.trial.case, other.diagnosis, other.needs) == own:
            return number
    return None


def _details(finding: "Finding") -> list[str]:
    trial = finding.trial
    details = [_standing(finding)]
    onset = finding.first_failing_population
    if onset and trial.worst:
        details.append(
            f"With these numbers the solver first leaves the tolerance at population {onset}.",
        )
    place = f" at {finding.where}" if finding.where else ""
    details.append(f"Cause: {finding.cause}{place}; {finding.diagnosis.evidence}.")
    if finding.needs:
        needs = ", ".join(finding.needs)
        details.append(f"It needs {needs}, going by all the models that failed so.")
    if finding.lines:
        lines = _places(finding.lines)
        details.append(
            f"Run for the failing models, and for no passing one that was traced: {lines}.",
        )
    if finding.suggestion and finding.pattern:
        details.append(f"Throughout, {finding.pattern}.")
    elif finding.suggestion:
        details.append(f"A suggestion, not a diagnosis: {finding.suggestion}.")
    details += _worst_case(finding)
    if trial.warning:
        details.append(f"The solver warned: {trial.warning}")
    elif trial.worst:
        details.append("The solver gave no warning.")
    return details


def _standing(finding: "Finding") -> str:
    """How many models failed so, and what was done with this one."""
    case = finding.trial.case
    origin = f"case {case.name}" if case.name else f"family {case.family}"
    state = "shrunk" if finding.shrunk else "not shrunk"
    rerun = "was not confirmed in a fresh process"
    if finding.confirmed:
        rerun = "failed again in a fresh process"
        if case.earlier:
            rerun += f", after {counted(len(case.earlier), 'earlier call')}"
    models = counted(finding.count, "model")
    return f"{models} failed this way; this one ({origin}) is {state}, and {rerun}."


def _places(lines: Sequence[str]) -> str:
    """As in "mva.py:12, 13"."""
    by_file: dict[str, list[str]] = {}
    for place in lines:
        filename, _, number = place.rpartition(":")
        by_file.setdefault(filename, []).append(number)
    return "; ".join(f"{filename}:{', '.join(numbers)}" for filename, numbers in by_file.items())


def _worst_case(finding: "Finding") -> list[str]:
    trial = finding.worst
    if trial is None or trial.worst is None or trial.case.network == finding.network:
        return []
    extent = Extent.of(trial.case.network)
    return [f"At worst, on a model of {extent}, {grade_sentence(trial.worst)}."]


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
            message=_title(finding),
            details=[*_details(finding), *model_lines(finding.network), finding.replay or ""],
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
