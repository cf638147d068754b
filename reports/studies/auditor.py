"""The audit itself, measured on solvers whose faults are known."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import qnverify
from qnverify.searching.workers import Workers
from reports.corpus.entries import Entry, corpus
from reports.pages import table, text

_SEEDS = 10
_PROJECT = Path(__file__).parents[2]
_BASELINE = "d6dcfee"
"""The last commit whose audit neither climbed nor confirmed."""
_TIMED_EVERY = 5


@dataclass(frozen=True)
class Outcome:
    """One audit of one solver: whether it passed, and the cause of each finding."""

    passed: bool
    causes: tuple[str, ...]


def audited(job: tuple[Entry, int]) -> Outcome:
    entry, seed = job
    report = qnverify.audit(
        qnverify.Solver(entry.name, entry.takes or None, entry.returns or None), seed=seed, jobs=1
    )
    return Outcome(report.passed, tuple(finding.cause for finding in report.findings))


def _is_found(entry: Entry, outcome: Outcome) -> bool:
    """Each of a solver's faults needs a finding, whatever cause that is given."""
    return len(outcome.causes) >= len(entry.causes)


def _summary(results: dict[Entry, list[Outcome]], seeds: int) -> str:
    faulty = {entry: outcomes for entry, outcomes in results.items() if entry.causes}
    right = [
        outcome for entry, outcomes in results.items() if not entry.causes for outcome in outcomes
    ]
    found = [
        sum(_is_found(entry, outcome) for outcome in outcomes) for entry, outcomes in faulty.items()
    ]
    causes = [
        cause in entry.causes
        for entry, outcomes in faulty.items()
        for outcome in outcomes
        for cause in outcome.causes
    ]
    rows: list[list[object]] = [
        ["Faulty solvers", len(faulty)],
        ["Found at every seed", sum(count == seeds for count in found)],
        ["Found at fewer than 9 seeds in 10", sum(10 * count < 9 * seeds for count in found)],
        [
            "Findings whose cause is right",
            f"{sum(causes):,} of {len(causes):,} ({statistics.mean(causes):.1%})",
        ],
        ["Right solvers", len(results) - len(faulty)],
        [
            "Audits of a right solver that did not pass",
            f"{sum(not outcome.passed for outcome in right)} of {len(right)}",
        ],
    ]
    return table(["", "Count"], rows)


def _row(entry: Entry, outcomes: Sequence[Outcome]) -> list[object]:
    name = f"`{entry.name.removeprefix('reports.corpus.')}`"
    if not entry.causes:
        return [name, entry.description, sum(outcome.passed for outcome in outcomes)]
    wrong = Counter(
        cause for outcome in outcomes for cause in outcome.causes if cause not in entry.causes
    )
    return [
        name,
        entry.description,
        ", ".join(sorted(entry.causes)),
        sum(_is_found(entry, outcome) for outcome in outcomes),
        ", ".join(f"{cause} {count}" for cause, count in wrong.most_common()),
    ]


def _seconds(entry: Entry, package: Path, scratch: Path) -> float:
    """Of the command at its default settings, with the qnverify in the folder `package`."""
    command = [sys.executable, "-m", "qnverify", "audit", "--python", entry.name]
    if entry.takes:
        command += ["--takes", entry.takes, "--returns", entry.returns]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(package), str(_PROJECT)])}
    start = time.perf_counter()
    finished = subprocess.run(
        command, cwd=scratch, env=environment, capture_output=True, text=True, check=False
    )
    if not finished.stdout.startswith(("PASSED", "FAILED", "NOT A PASS")):
        raise RuntimeError(f"{entry.name} was not audited: {finished.stderr}")
    return time.perf_counter() - start


def _timing(entries: Sequence[Entry]) -> str:
    archive = subprocess.run(
        ["git", "archive", _BASELINE, "qnverify"], cwd=_PROJECT, capture_output=True, check=True
    )
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(old, filter="data")
        packages = [Path(old), _PROJECT]
        times = [
            [_seconds(entry, package, Path(scratch)) for package in packages] for entry in entries
        ]
    before, now = map(statistics.median, zip(*times, strict=True))
    return text(
        f"""The command was timed on {len(entries)} of the solvers (one in {_TIMED_EVERY}), on {os.cpu_count()} cores,
        in turn with commit {_BASELINE}, whose audit neither climbed nor confirmed. The median is {now:.1f} s against
        {before:.1f} s: {now / before:.2f} times as long. The largest ratio for one solver is
        {max(new / earlier for earlier, new in times):.1f}."""
    )


def parts(quick: bool) -> Iterator[str]:
    entries = corpus()[:12:11] if quick else corpus()
    seeds = 1 if quick else _SEEDS
    jobs = list(product(entries, range(seeds)))
    results: dict[Entry, list[Outcome]] = {entry: [] for entry in entries}
    with Workers(None, None) as workers:
        for (entry, _), outcome in zip(jobs, workers.map(audited, jobs), strict=True):
            results[entry].append(outcome)
    yield text(
        f"""Each of the {len(entries)} small solvers in [`corpus/`](corpus/) was audited at the default settings, with
        seeds 0 to {seeds - 1}. A language model wrote them, planted the faults and labelled the causes. The audit was
        developed with this corpus at hand, so other code may fare worse. A solver with two faults counts as found
        only with two findings."""
    )
    yield _summary(results, seeds)
    if not quick:
        yield _timing(entries[::_TIMED_EVERY])
    yield "## Faulty solvers"
    header = ["Solver", "Fault", "Cause", "Seeds that found it", "Wrong causes given"]
    yield table(
        header, [_row(entry, outcomes) for entry, outcomes in results.items() if entry.causes]
    )
    yield "## Right solvers"
    rows = [_row(entry, outcomes) for entry, outcomes in results.items() if not entry.causes]
    yield table(["Solver", "Style", "Seeds that passed it"], rows)
