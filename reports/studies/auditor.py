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
"""One solver in this many is also timed against the baseline."""


@dataclass(frozen=True)
class Outcome:
    """One audit of one solver: whether it passed, and the cause of each finding."""

    passed: bool
    causes: tuple[str, ...]


Results = dict[Entry, list[Outcome]]
"""Each solver's outcome at each seed."""


def parts(quick: bool) -> Iterator[str]:
    """The page: a summary, the time against the baseline, and a row for each solver."""
    entries = corpus()
    seeds = _SEEDS
    if quick:
        entries = [entries[0], entries[11]]
        seeds = 1
    results = _audit_all(entries, seeds)
    faulty = {entry: outcomes for entry, outcomes in results.items() if entry.causes}
    right = {entry: outcomes for entry, outcomes in results.items() if not entry.causes}
    yield text(
        f"""Each of the {len(entries)} small solvers in [`corpus/`](corpus/) was audited at the
        default settings, with seeds 0 to {seeds - 1}. A language model wrote them, planted the
        faults and labelled the causes. The audit was developed with this corpus at hand, so other
        code may fare worse. A solver with two faults counts as found only with two findings."""
    )
    yield table(["", "Count"], _faulty_summary(faulty, seeds) + _right_summary(right))
    if not quick:
        yield _timing(entries[::_TIMED_EVERY])
    yield "## Faulty solvers"
    rows = [_faulty_row(entry, outcomes) for entry, outcomes in faulty.items()]
    yield table(["Solver", "Fault", "Cause", "Seeds that found it", "Wrong causes given"], rows)
    yield "## Right solvers"
    rows = [_right_row(entry, outcomes) for entry, outcomes in right.items()]
    yield table(["Solver", "Style", "Seeds that passed it"], rows)


def _audit_all(entries: Sequence[Entry], seeds: int) -> Results:
    jobs = list(product(entries, range(seeds)))
    results: Results = {entry: [] for entry in entries}
    with Workers(jobs=None, scheduler=None) as workers:
        for (entry, _), outcome in zip(jobs, workers.map(audited, jobs), strict=True):
            results[entry].append(outcome)
    return results


def audited(job: tuple[Entry, int]) -> Outcome:
    """The outcome of auditing a solver with a seed, at the default settings."""
    entry, seed = job
    solver = qnverify.Solver(entry.name, takes=entry.takes or None, returns=entry.returns or None)
    report = qnverify.audit(solver, seed=seed, jobs=1)
    return Outcome(report.passed, tuple(finding.cause for finding in report.findings))


def _times_found(entry: Entry, outcomes: Sequence[Outcome]) -> int:
    """How many audits had a finding for each of the solver's faults, whatever causes they gave."""
    return sum(len(outcome.causes) >= len(entry.causes) for outcome in outcomes)


def _causes_given(outcomes: Sequence[Outcome]) -> list[str]:
    """The cause of every finding of these audits."""
    causes: list[str] = []
    for outcome in outcomes:
        causes.extend(outcome.causes)
    return causes


def _faulty_summary(faulty: Results, seeds: int) -> list[list[object]]:
    times_found = []
    cause_is_right: list[bool] = []
    for entry, outcomes in faulty.items():
        times_found.append(_times_found(entry, outcomes))
        cause_is_right.extend(cause in entry.causes for cause in _causes_given(outcomes))
    share = statistics.mean(cause_is_right)
    right_causes = f"{sum(cause_is_right):,} of {len(cause_is_right):,} ({share:.1%})"
    return [
        ["Faulty solvers", len(faulty)],
        ["Found at every seed", times_found.count(seeds)],
        ["Found at fewer than 9 seeds in 10", sum(10 * times < 9 * seeds for times in times_found)],
        ["Findings whose cause is right", right_causes],
    ]


def _right_summary(right: Results) -> list[list[object]]:
    audits = []
    for outcomes in right.values():
        audits.extend(outcomes)
    false_alarms = sum(not outcome.passed for outcome in audits)
    return [
        ["Right solvers", len(right)],
        ["Audits of a right solver that did not pass", f"{false_alarms} of {len(audits)}"],
    ]


def _short_name(entry: Entry) -> str:
    return f"`{entry.name.removeprefix('reports.corpus.')}`"


def _faulty_row(entry: Entry, outcomes: Sequence[Outcome]) -> list[object]:
    wrong = Counter(cause for cause in _causes_given(outcomes) if cause not in entry.causes)
    return [
        _short_name(entry),
        entry.description,
        ", ".join(sorted(entry.causes)),
        _times_found(entry, outcomes),
        ", ".join(f"{cause} {count}" for cause, count in wrong.most_common()),
    ]


def _right_row(entry: Entry, outcomes: Sequence[Outcome]) -> list[object]:
    return [_short_name(entry), entry.description, sum(outcome.passed for outcome in outcomes)]


def _timing(entries: Sequence[Entry]) -> str:
    """The paragraph that compares the audit's time on these solvers with the baseline's."""
    archive = subprocess.run(
        ["git", "archive", _BASELINE, "qnverify"], cwd=_PROJECT, capture_output=True, check=True
    )
    old_times = []
    new_times = []
    with tempfile.TemporaryDirectory() as baseline, tempfile.TemporaryDirectory() as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(baseline, filter="data")
        for entry in entries:
            old_times.append(_audit_seconds(entry, Path(baseline), Path(scratch)))
            new_times.append(_audit_seconds(entry, _PROJECT, Path(scratch)))
    before = statistics.median(old_times)
    now = statistics.median(new_times)
    largest_ratio = max(new / old for old, new in zip(old_times, new_times, strict=True))
    return text(
        f"""The command was timed on {len(entries)} of the solvers (one in {_TIMED_EVERY}), on
        {os.cpu_count()} cores, in turn with commit {_BASELINE}, whose audit neither climbed nor
        confirmed. The median is {now:.1f} s against {before:.1f} s: {now / before:.2f} times as
        long. The largest ratio for one solver is {largest_ratio:.1f}."""
    )


def _audit_seconds(entry: Entry, package: Path, scratch: Path) -> float:
    """The time of the `audit` command on a solver, with the qnverify in the folder `package`."""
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
