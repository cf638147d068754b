"""The reports of `audit` and `identities` as text."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from qnverify.model.network import Network
from qnverify.render.coverage import coverage_lines, scope_sentence
from qnverify.render.text import counted, paragraph, table
from qnverify.render.verdicts import grade_sentence
from qnverify.running.errors import safe
from qnverify.searching.sizes import Extent

if TYPE_CHECKING:
    from qnverify.uses.audit.report import Audit, Finding
    from qnverify.uses.identities.identity import Identity
    from qnverify.uses.identities.running import IdentityReport
    from qnverify.uses.vectors.reading import VectorCheck
    from qnverify.uses.vectors.writing import Written

_LONGEST_CALL = 400
_LONGEST_MODEL = 24


def model_lines(network: Network) -> list[str]:
    """The model file, with a line for each chain and station."""
    model, lines = network.to_dict(), ["{"]
    lines += [f' "symbols": {json.dumps(model["symbols"])},'] if network.symbols else []
    for key, end in (("chains", ","), ("stations", "")):
        entries = [f"  {json.dumps(entry)}," for entry in model[key]]
        lines += [f' "{key}": [', *entries[:-1], entries[-1][:-1], f" ]{end}"]
    return [*lines, "}"]


def audit_headline(report: "Audit") -> str:
    tried = f"{counted(report.models, 'model')} ({report.answered} answered, {report.unsupported} unsupported)"
    if report.findings:
        verdict = (
            f"FAILED: {counted(len(report.findings), 'finding')}, from {counted(report.failed, 'failure')} on {tried}"
        )
    elif report.shortfall:
        verdict = f"NOT A PASS: no finding, but {report.shortfall}; {tried}"
    else:
        fewest = min(digits for _, digits in report.points)
        verdict = f"PASSED: no finding on {tried}; the worst number had {fewest:.1f} correct digits"
    return f"{verdict}. {scope_sentence(report.coverage)}"


def audit_settings(report: "Audit") -> str:
    solver = report.solver + f" in {report.arithmetic}" * (report.arithmetic != "float64")
    return f"Solver {solver}; families {', '.join(report.families)}; seed {report.seed}; tolerance {report.rtol:g}."


def finding_title(finding: "Finding") -> str:
    trial = finding.trial
    onset = finding.first_failing_population
    if trial.worst is not None:
        return f"{trial.verdict}: {grade_sentence(trial.worst)}"
    if onset and onset == finding.network.population:
        return f"{trial.verdict}: {trial.message}, from {counted(onset, 'customer')}"
    return f"{trial.verdict}: {trial.message}"


def finding_details(finding: "Finding") -> list[str]:
    trial = finding.trial
    origin = f"case {trial.case.name}" if trial.case.name else f"family {trial.case.family}"
    state = "shrunk" if finding.shrunk else "not shrunk"
    confirmed = "failed again in a fresh process" if finding.confirmed else "was not confirmed in a fresh process"
    if finding.confirmed and trial.case.earlier:
        confirmed += f", after {counted(len(trial.case.earlier), 'earlier call')}"
    details = [f"{counted(finding.count, 'model')} failed this way; this one ({origin}) is {state}, and {confirmed}."]
    if finding.first_failing_population and trial.worst:
        onset = finding.first_failing_population
        details.append(f"With these numbers the solver first leaves the tolerance at population {onset}.")
    at = f" at {finding.where}" if finding.where else ""
    details.append(f"Cause: {finding.cause}{at}; {finding.diagnosis.evidence}.")
    if finding.needs:
        details.append(f"It needs {', '.join(finding.needs)}, going by all the models that failed so.")
    if finding.lines:
        details.append(f"Run for the failing models, and for no passing one that was traced: {_places(finding.lines)}.")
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


def _places(lines: Sequence[str]) -> str:
    """As in "mva.py:12, 13"."""
    by_file: dict[str, list[str]] = {}
    for place in lines:
        filename, _, number = place.rpartition(":")
        by_file.setdefault(filename, []).append(number)
    return "; ".join(f"{filename}:{', '.join(numbers)}" for filename, numbers in by_file.items())


def _worst_case(finding: "Finding") -> list[str]:
    worst = finding.worst
    if worst is None or worst.worst is None or worst.case.network == finding.network:
        return []
    return [f"At worst, on a model of {Extent.of(worst.case.network)}, {grade_sentence(worst.worst)}."]


def reach_sentences(report: "Audit") -> list[str]:
    """How far each climb went, and what ended it."""
    by_limit: dict[str, list[str]] = {}
    for climb in report.climbs:
        if climb.reached:
            family = f" ({climb.family})" if len(report.families) > 1 else ""
            axis = "queues" if climb.axis == "stations" else climb.axis
            by_limit.setdefault(climb.limit, []).append(f"{climb.reached:,} {axis}{family}")
    return [f"Reached {', '.join(sizes)}: {limit}." for limit, sizes in by_limit.items()]


def _twin(report: "Audit", finding: "Finding") -> int | None:
    """The number of an earlier finding with the same model and cause."""
    for number, other in enumerate(report.findings, 1):
        if other is finding:
            break
        if (other.trial.case, other.diagnosis, other.needs) == (finding.trial.case, finding.diagnosis, finding.needs):
            return number
    return None


def _finding_lines(report: "Audit", finding: "Finding") -> list[str]:
    if twin := _twin(report, finding):
        details = [f"The model and the cause are those of {twin}; {counted(finding.count, 'model')} failed this way."]
        return [line for detail in details + _worst_case(finding) for line in paragraph(detail, "   ")]
    lines = [line for detail in finding_details(finding) for line in paragraph(detail, "   ")]
    if finding.call and len(finding.call) < _LONGEST_CALL:
        lines.append(safe(f"   Call: {finding.call}"))
    model = model_lines(finding.network)
    if len(model) > _LONGEST_MODEL and finding.path:
        model = [*model[: _LONGEST_MODEL // 2], "  ... and so on, in the saved file"]
    lines += [f"   {line}" for line in model]
    if finding.replay:
        lines.append(safe(f"   Replay: {finding.replay}"))
    return lines


def audit_lines(report: "Audit") -> list[str]:
    lines = [safe(audit_headline(report)), *paragraph(audit_settings(report))]
    for number, finding in enumerate(report.findings, 1):
        lines += ["", *paragraph(f"{number}. {finding_title(finding)}"), *_finding_lines(report, finding)]
    lines += coverage_lines(report.coverage)
    lines += [line for sentence in reach_sentences(report) for line in paragraph(sentence)]
    return lines + [line for note in report.notes for line in ("", *paragraph(f"Note: {note}."))]


def identity_lines(report: "IdentityReport") -> list[str]:
    rows, details = [], []
    for outcome in report.identities:
        state = "FAILED" if outcome.failed else "proved" if outcome.proved else "holds"
        state = state if outcome.checked else f"skipped: {outcome.skipped}"
        residual = "" if not outcome.checked else f"{outcome.residual:.1e}" if outcome.residual else "0"
        rows.append([outcome.name, outcome.checked, outcome.failed, residual, state])
        if outcome.counterexample is not None:
            details += [
                "",
                *paragraph(f"{outcome.name}: {outcome.identity.statement}"),
                *paragraph(f"But {outcome.detail} on", "  "),
            ]
            details += [f"  {line}" for line in model_lines(outcome.counterexample)]
            details += [safe(f"  Saved as {outcome.path}")] if outcome.path else []
    scopes: dict[str, list[str]] = {}
    for outcome in report.identities:
        if outcome.proved:
            scopes.setdefault(outcome.proved, []).append(outcome.name)
    for scope, names in scopes.items():
        details += ["", *paragraph(f"Proved as rational functions {scope}: {', '.join(names)}.")]
    demand = f"a relative residual up to {report.rtol:.1e} passes" if report.rtol else "both sides must be equal"
    most = max(outcome.max_population for outcome in report.identities)
    head = [f"In {report.arithmetic}, with up to {counted(most, 'customer')}; {demand}.", ""]
    return head + table(["identity", "checked", "failed", "residual", ""], rows, right=[1, 2, 3]) + details


def catalogue_lines(identities: Sequence["Identity"]) -> list[str]:
    lines = []
    for identity in identities:
        needs = "; ".join(condition.description for condition in identity.preconditions)
        lines += [
            f"{identity.name} ({identity.source})",
            *paragraph(identity.statement, "  "),
            *paragraph(f"Needs: {needs}.", "  "),
            "",
        ]
    return lines[:-1]


def vector_check_lines(report: "VectorCheck") -> list[str]:
    headline = f"{counted(report.cases, 'case')} recomputed, {len(report.faults)} wrong."
    return [headline, *(safe(f"{case}: {fault}") for case, fault in report.faults.items())]


def written_lines(written: "Written") -> list[str]:
    parts = [f"Wrote {counted(written.cases, 'case')} to {written.path}"]
    parts += [f"{written.resumed} from an interrupted run"] * bool(written.resumed)
    parts += [f"{written.left_out} left out"] * bool(written.left_out)
    return [safe(f"{', '.join(parts)}.")]
