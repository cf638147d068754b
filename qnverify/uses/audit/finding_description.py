"""One finding in the user's terms: their call, their line, the cause and the remedy."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from qnverify.documents.document import (
    Block,
    CurvePlot,
    Line,
    Listing,
    Only,
    Paragraph,
    counted,
    paragraphs,
)
from qnverify.evidence.grading import digits_of_tolerance
from qnverify.model.numbers import decimal_text
from qnverify.searching.sizes import Extent
from qnverify.solvers.outputs import Output
from qnverify.uses.reporting import grade_sentence, model_lines, replay_blocks, telling_digits

if TYPE_CHECKING:
    from qnverify.uses.audit.report import Audit, Finding

_LONGEST_CALL = 400
_LONGEST_LINE = 100
_LONGEST_MODEL = 24
_VERBS = {
    "overflow": "overflows",
    "underflow": "underflows",
    "range": "leaves the range of its floats",
    "rounding": "loses its digits",
    "state": "depends on earlier calls",
}


def title(finding: "Finding") -> str:
    """As in "throughput overflows from 155 customers"."""
    trial = finding.trial
    verb = _VERBS.get(finding.diagnosis.direction or finding.cause)
    if finding.suggested_cause == "range":
        verb = _VERBS.get(trial.verdict)
    if trial.worst is not None:
        word = trial.worst.origin
        key = Output.of(word).key if word else None
        subject = trial.worst.measure.name
        subject = f"{key} ({subject})" if key and key != subject else subject
        is_no_number = isinstance(trial.worst.got, float) and math.isnan(trial.worst.got)
        text = f"{subject} {verb or ('is no number' if is_no_number else 'is wrong')}"
    elif trial.verdict == "timeout":
        text = "it hangs"
    else:
        key = trial.fetching and Output.of(trial.fetching).key
        text = f"{key or 'it'} {verb or 'fails'}"
    place = finding.driver.place if finding.driver else ""
    return f"{text} {place}".strip()


def summary(finding: "Finding") -> str:
    """The verdict with the wrong number or the error, in one line."""
    trial = finding.trial
    onset = finding.first_failing_population
    if trial.worst is not None:
        return f"{trial.verdict}: {grade_sentence(trial.worst)}"
    if onset and onset == finding.network.population:
        return f"{trial.verdict}: {trial.message}, from {counted(onset, 'customer')}"
    return f"{trial.verdict}: {trial.message}"


def finding_blocks(report: "Audit", finding: "Finding") -> list[Block]:
    shown = [] if _takes_request(report) else _call_lines(finding)
    blocks: list[Block] = [Listing(shown)] if shown else [Line(summary(finding))]
    if twin := _twin(report, finding):
        failed = f"{counted(finding.count, 'model')} failed this way"
        sentence = f"The model and the cause are those of finding {twin}; {failed}."
        return blocks + paragraphs([sentence, *_worst_case(finding)])
    blocks += _diagnosis_blocks(report, finding)
    blocks += paragraphs(details(finding))
    if finding.driver:
        blocks.append(_plot(report, finding))
    model = model_lines(finding.network)
    if shown:
        blocks.append(Only("page", [Listing(model)]))
    elif len(model) > _LONGEST_MODEL and finding.path:
        beginning = [*model[: _LONGEST_MODEL // 2], "  ... and so on, in the saved file"]
        blocks += [Only("text", [Listing(beginning)]), Only("page", [Listing(model)])]
    else:
        blocks.append(Listing(model))
    return blocks + replay_blocks(finding.replay)


def _diagnosis_blocks(report: "Audit", finding: "Finding") -> list[Block]:
    """The line at fault, the cause and the remedy, unless an earlier finding has them all."""
    for number, other in enumerate(report.findings, 1):
        if other is finding:
            break
        if diagnosis(other) == diagnosis(finding) and finding.source:
            return [Paragraph(f"The line and the cause are those of finding {number}.")]
    if not finding.source:
        return paragraphs(diagnosis(finding))
    line = Listing([f"{finding.where}    {finding.source[:_LONGEST_CALL]}"])
    return [line, *paragraphs(diagnosis(finding, with_place=False))]


def _takes_request(report: "Audit") -> bool:
    """Such a call is no easier to read than the model."""
    return report.target_call is not None and report.target_call.code.endswith("(request)")


def _call_lines(finding: "Finding") -> list[str]:
    """The failing call and what came of it, or nothing if there is no call short enough to read."""
    shown = finding.reproduction
    call = "; ".join([*shown.earlier, shown.expression]) if shown else finding.call
    if not call or len(call) > _LONGEST_CALL:
        return []
    outcome = _outcome(finding, is_singled_out=shown is not None and shown.expected is not None)
    if len(call) + len(outcome) < _LONGEST_LINE:
        return [f"{call}  {outcome}"]
    return [call, f"  {outcome}"]


def _outcome(finding: "Finding", *, is_singled_out: bool) -> str:
    grade = finding.trial.worst
    expected = finding.reproduction.expected if finding.reproduction else None
    if grade is None:
        right = "" if expected is None else f"; it should be {decimal_text(expected, 7, trim=True)}"
        return f"gave {finding.trial.message}{right}"
    output = Output.of(grade.origin) if grade.origin else None
    factor = output.factor if output else Fraction(1)
    digits = telling_digits(grade)
    got = "None" if grade.is_null else decimal_text(grade.got * factor, digits, trim=True)
    right = decimal_text(grade.expected * factor, digits, trim=True)
    if is_singled_out:
        return f"returned {got}, and should be {right}"
    is_one_number = len(finding.network.stations) == len(finding.network.chains) == 1
    subject = (output and output.key) or grade.measure.name if is_one_number else grade.measure
    return f"returned {got} for {subject}, which should be {right}"


def _plot(report: "Audit", finding: "Finding") -> CurvePlot:
    assert finding.driver is not None
    required = digits_of_tolerance(report.rtol)
    worst = finding.trial.worst
    return CurvePlot(
        caption="The finding's model with one parameter changed. An error counts as no digit.",
        size_name=finding.driver.parameter,
        curves={worst.measure.name if worst else "the worst number": finding.driver.curve},
        required=required if math.isfinite(required) else None,
    )


def _twin(report: "Audit", finding: "Finding") -> int | None:
    """The number of an earlier finding with the same model and cause."""
    own = (finding.trial.case, finding.diagnosis, finding.needs)
    for number, other in enumerate(report.findings, 1):
        if other is finding:
            break
        if (other.trial.case, other.diagnosis, other.needs) == own:
            return number
    return None


def diagnosis(finding: "Finding", *, with_place: bool = True) -> list[str]:
    """The sentences on the cause and the remedy."""
    place = f" at {finding.where}" if finding.where and with_place else ""
    sentences = [f"Cause: {finding.cause}{place}; {finding.diagnosis.evidence}."]
    if finding.suggestion and finding.pattern:
        sentences.append(f"Throughout, {finding.pattern}.")
    elif finding.suggestion:
        sentences.append(f"A suggestion, not a diagnosis: {finding.suggestion}.")
    if finding.remedy:
        sentences.append(f"The usual remedy: {finding.remedy[0].lower()}{finding.remedy[1:]}")
    return sentences


def details(finding: "Finding") -> list[str]:
    """The sentences on the models that fail so."""
    trial = finding.trial
    details = [_standing(finding)]
    needs = [need for need in finding.needs if not finding.title.endswith(f" from {need}")]
    if needs:
        details.append(f"It needs {', '.join(needs)}, going by all the models that failed so.")
    if finding.lines:
        lines = _places(finding.lines)
        details.append(
            f"Run for the failing models, and for no passing one that was traced: {lines}.",
        )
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
