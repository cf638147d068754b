"""The reports of `audit` and `identities` as text."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from qnverify.model.errors import safe
from qnverify.model.network import Network
from qnverify.render.coverage import coverage_lines, scope_sentence
from qnverify.render.text import counted, paragraph, table
from qnverify.render.verdicts import grade_sentence

if TYPE_CHECKING:
    from qnverify.uses.audit.report import Audit, Finding
    from qnverify.uses.identities.identity import Identity
    from qnverify.uses.identities.running import IdentityReport
    from qnverify.uses.vectors.reading import VectorCheck
    from qnverify.uses.vectors.writing import Written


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
    return f"{trial.verdict}: {grade_sentence(trial.worst) if trial.worst else trial.message}"


def finding_details(finding: "Finding") -> list[str]:
    case, onset = finding.trial.case, finding.first_failing_population
    origin = f"case {case.name}" if case.name else f"family {case.family}"
    state = "shrunk" if finding.shrunk else "not shrunk"
    details = [f"{counted(finding.count, 'model')} failed this way; this one ({origin}) is {state}."]
    if onset:
        details.append(f"With these numbers the solver first leaves the tolerance at population {onset}.")
    at = f" at {finding.where}" if finding.where else ""
    details.append(f"Cause: {finding.cause}{at}; {finding.diagnosis.evidence}.")
    details += [f"A suggestion, not a diagnosis: {finding.suggestion}."] if finding.suggestion else []
    if finding.trial.worst:
        warning = finding.trial.warning
        details.append(f"The solver warned: {warning}" if warning else "The solver gave no warning.")
    return details


def audit_lines(report: "Audit") -> list[str]:
    lines = [safe(audit_headline(report)), *paragraph(audit_settings(report))]
    for number, finding in enumerate(report.findings, 1):
        lines += ["", *paragraph(f"{number}. {finding_title(finding)}")]
        lines += [line for detail in finding_details(finding) for line in paragraph(detail, "   ")]
        lines += [f"   {line}" for line in model_lines(finding.network)]
        lines += [safe(f"   Replay: {finding.replay}")] if finding.replay else []
    lines += coverage_lines(report.coverage)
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
