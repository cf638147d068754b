"""The audit of Octave queueing and of LINE."""

import math
import subprocess
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import qnverify
from qnverify.model.numbers import nearest_float
from qnverify.solvers.ready import TARGETS
from qnverify.uses.audit.report import Audit, Finding
from reports.pages import table, text
from reports.studies.direct_calls import direct_call

_MODELS = 100
_TIMEOUT = 3
_SECONDS = 60
_RTOL = 1e-9
_LONGEST_CALL = 160
_LONGEST_MESSAGE = 90


def versions() -> str:
    """The installed versions of Octave, its queueing package and LINE, as part of a sentence."""
    code = 'printf("Octave %s with queueing %s", version(), pkg("list", "queueing"){1}.version)'
    octave = subprocess.run(
        ["octave-cli", "--quiet", "--eval", code], capture_output=True, text=True, check=True
    )
    return f"{octave.stdout}, and line-solver {version('line-solver')}"


def _is_repeated(finding: Finding, outcome: float | str) -> bool:
    """Whether the direct call failed as the finding says."""
    trial = finding.trial
    if trial.verdict == "timeout":
        return outcome == "no reply"
    if trial.worst is None:
        message = trial.message or ""
        return isinstance(outcome, str) and message[:40] in outcome
    if isinstance(outcome, str):
        return False
    got = nearest_float(trial.worst.got)
    if not math.isfinite(got):
        return str(got) == str(outcome)
    expected = nearest_float(trial.worst.expected)
    # Nearer to the audit's wrong number than to the truth, by far.
    return outcome == got or abs(outcome - got) < abs(outcome - expected) / 4


def reproduced(target: str, finding: Finding) -> list[str]:
    """A finding's row on the page, made by calling its routine directly.

    Raises `RuntimeError` unless that call fails in the same way.
    """
    grade = finding.trial.worst
    call = direct_call(target, finding.network, grade.measure if grade else None)
    outcome = call.outcome(_TIMEOUT)
    entry = finding.to_dict()
    if not _is_repeated(finding, outcome):
        raise RuntimeError(
            f"{target}: {call.code} gives {outcome!r}, which is not the finding {entry}"
        )
    return [
        f"`{call.code}`",
        str(outcome)[:_LONGEST_MESSAGE],
        f"{entry['measure']} {entry['expected']}" if grade else "",
        _cause_text(finding),
        "yes" if finding.trial.warning else "",
    ]


def _cause_text(finding: Finding) -> str:
    if finding.cause == "unknown":
        return ""
    if finding.where:
        return f"{finding.cause} at `{Path(finding.where).name}`"
    return finding.cause


def _finding_rows(target: str, report: Audit) -> list[list[str]]:
    """A row for each cause and verdict: the one with the shortest call.

    Every finding is reproduced, whether it is shown or not.
    """
    groups: dict[tuple[str, str], list[list[str]]] = {}
    for finding in report.findings:
        group = groups.setdefault((finding.cause, finding.verdict), [])
        group.append(reproduced(target, finding))
    shortest = [min(group, key=lambda row: len(row[0])) for group in groups.values()]
    return [row for row in shortest if len(row[0]) <= _LONGEST_CALL]


def _summary_row(target: str, report: Audit) -> list[object]:
    causes = Counter(finding.cause for finding in report.findings)
    counts = ", ".join(f"{cause} {count}" for cause, count in causes.most_common())
    return [
        f"`{target}`",
        report.models,
        report.coverage.to_dict()["covers"]["max_population"],
        report.failed,
        counts,
    ]


def _audited(target: str, models: int) -> Audit:
    return qnverify.audit(
        target=target, models=models, rtol=_RTOL, timeout=_TIMEOUT, max_seconds=_SECONDS
    )


def parts(quick: bool) -> Iterator[str]:
    """The page: a scoreboard of the ready targets, and then their findings."""
    targets = ["octave:qsmm1k", "line:pfqn_comomrm"] if quick else list(TARGETS)
    models = 12 if quick else _MODELS
    reports = {target: _audited(target, models) for target in targets}
    yield text(
        f"""{versions()}. `qnverify audit --target NAME` gave each routine up to {models} models
        that its documentation covers (seed 0, tolerance {_RTOL:g}, {_TIMEOUT} s for a model and
        {_SECONDS} s in all). The search aims at weak spots, so the share of failures says nothing
        about everyday models. `range` and `rounding` are limits of binary64, which qnverify's own
        float runs share. `logic` means that the code is as wrong with hundreds of digits; a
        threshold or a fallback that it chooses on purpose counts too. Octave code cannot be run on
        other numbers, so its causes are `unknown`, as is any that was not found in time. Where a
        time limit cuts in, the counts vary with the machine. Slowness, a documented refusal, and
        an error that rounding the inputs would explain are not failures."""
    )
    yield text(
        """Octave's manual warns that MVA is unstable with several servers or rates. `qnmix`
        documents an `m` for each centre and accepts only one for each class, so it is sent no
        delays. `qnom` is documented for single servers, and is sent no others. The constants that
        MVA routines return are not graded. Approximations, bounds and sampling routines are not
        targets."""
    )
    header = ["Routine", "Models", "Most customers", "Failed", "Findings, by cause"]
    yield table(header, [_summary_row(target, report) for target, report in reports.items()])
    yield "## The findings"
    yield text(
        f"""When this page was written, each finding was put to its routine directly, in a new
        process, and failed as the audit had found. Below is the shortest call for each routine,
        cause and verdict. The calls come from [`direct_calls.py`](studies/direct_calls.py), which
        shares no code with the audit's targets. LINE's routines are in `line_solver.api.pfqn`, and
        the other names in NumPy. A call of over {_LONGEST_CALL} characters is left out."""
    )
    rows = []
    for target, report in reports.items():
        rows.extend(_finding_rows(target, report))
    yield table(["Call", "Gives", "Should be", "Cause", "It warned"], rows)
