"""Public code, audited as it stands. The packages go into an environment of the study's own."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from reports.pages import table, text
from reports.studies import public_routines as routines
from reports.studies.public_routines import ENTRIES, Entry

_PROJECT = Path(__file__).parents[2]
_MODELS = 100
_LONGEST_CELL = 150
_QUICK = ("qsys_mm1", "erlangb")

Results = Sequence[tuple[Entry, dict[str, Any]]]


def _installed(folder: Path) -> str:
    """The Python of a new environment that has qnverify and the packages."""
    subprocess.run([sys.executable, "-m", "venv", folder / "environment"], check=True)
    python = str(folder / "environment" / "bin" / "python")
    wanted = [str(_PROJECT), "pytest", *routines.PYTHON_PACKAGES]
    subprocess.run([python, "-m", "pip", "install", "-q", *wanted], check=True, capture_output=True)
    (folder / "package.json").write_text("{}")
    subprocess.run(["npm", "install", "--silent", *routines.NODE_PACKAGES], cwd=folder, check=True)
    return python


def _result(python: str, folder: Path, entry: Entry, models: int) -> dict[str, Any]:
    command = [python, "-m", routines.__name__, str(ENTRIES.index(entry)), str(models)]
    environment = os.environ | {"PYTHONPATH": str(_PROJECT)}
    done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
    result: dict[str, Any] = json.loads(done.stdout)
    return result


def _share(count: int, total: int) -> str:
    return f"{count} of {total} ({count / total:.0%})"


def _summary(results: Results) -> str:
    flags = [result["flags"] for entry, result in results if entry.is_counted]
    reached = len(flags) - flags.count("not reached")
    findings = sum(len(result.get("findings", ())) for _, result in results)
    repeated = sum(result.get("repeated", 0) for _, result in results)
    read = [result for _, result in results if result["flags"] == "none"]
    seconds = [result["reading"] for result in read]
    ratio = statistics.median(result["reading"] / result["seconds"] for result in read)
    return text(
        f"""{_share(flags.count("none"), len(flags))} of the routines were audited with no flag, and
        {_share(reached, len(flags))} with no flag or a one-line call. Of {findings} findings,
        {repeated} failed again in a direct call in a new process. Working out a call took
        {statistics.median(seconds):.2f} s at the median and {max(seconds):.2f} s at most, on
        {os.cpu_count()} cores; at the median that is {ratio:.1%} of the routine's audit."""
    )


def _row(entry: Entry, result: dict[str, Any]) -> list[object]:
    findings = result.get("findings", ())
    causes = ", ".join(dict.fromkeys(finding["cause"] for finding in findings))
    verdict = "passed" if result.get("passed") else "not a pass"
    if findings:
        verdict = f"{len(findings)} found, {result['repeated']} repeated"
    graded = ", ".join(result.get("graded", ()))
    return [entry.package, f"`{entry.name}`", result["flags"], graded, graded and verdict, causes]


def _finding_rows(entry: Entry, result: dict[str, Any]) -> Iterator[list[object]]:
    """The shortest call for each cause."""
    findings = sorted(result.get("findings", ()), key=lambda finding: -len(finding["call"]))
    for cause, finding in {finding["cause"]: finding for finding in findings}.items():
        yield [
            entry.package,
            f"`{finding['call'][:_LONGEST_CELL]}`",
            finding["gives"][:_LONGEST_CELL],
            finding["expected"] or "",
            f"{cause} at `{finding['where']}`" if finding["where"] else cause,
        ]


def parts(quick: bool) -> Iterator[str]:
    """The page. Its quick form installs nothing, and has two routines that are at hand."""
    entries = [entry for entry in ENTRIES if not quick or entry.name in _QUICK]
    models = 6 if quick else _MODELS
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python = sys.executable if quick else _installed(folder)
        results = [(entry, _result(python, folder, entry, models)) for entry in entries]
    yield _summary(results)
    packages = ", ".join((*routines.PYTHON_PACKAGES, *routines.NODE_PACKAGES))
    yield text(
        f"""The packages are {packages}, and Debian's Octave queueing. Of the last and of
        line-solver only some single queues are here; their networks are on the
        [scoreboard](audits.md). The [list](studies/public_routines.py) is model-labelled, and has
        each call. The packages were at hand while the reading was developed, so these are not
        held-out figures. "None" means that a scan of the routine's module plans it and reads it.
        `MMnrCalc.get_v` is an output that no name explains, and is not counted as a routine.
        Each got up to {models} models (seed 0, tolerance 1e-9, {routines.TIMEOUT} s for a model and
        {routines.SECONDS} s in all)."""
    )
    yield text(
        """The search aims at weak spots, so a finding says nothing of everyday models. `range` and
        `rounding` are limits of binary64. `logic` means that the code is as wrong with hundreds of
        digits: a cut-off that it chooses on purpose counts too, and so does an output that is named
        for a measure and follows another convention. A cause with a question mark is only
        suggested. The direct call of Python code is the test that the audit wrote."""
    )
    header = ["Package", "Routine", "Flags needed", "Measures graded", "Verdict", "Causes"]
    yield table(header, [_row(entry, result) for entry, result in results])
    yield "## The findings"
    yield text("The shortest call for each routine and cause. A percentage is given as a share.")
    rows = [row for entry, result in results for row in _finding_rows(entry, result)]
    yield table(["Package", "Call", "Gives", "Should be", "Cause"], rows)
