"""The audit itself, measured on solvers whose faults are known."""

import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import qnverify
from qnverify.searching.workers import Workers
from reports.corpus.entries import Entry, corpus
from reports.pages import table, text

_SEEDS = 10


@dataclass(frozen=True)
class Outcome:
    """One audit of one solver: whether it passed, and the cause of each finding."""

    passed: bool
    causes: tuple[str, ...]


Results = dict[Entry, list[Outcome]]
"""Each solver's outcome at each seed."""


def parts(quick: bool) -> Iterator[str]:
    """The page: a summary, and a row for each solver on which the audit erred."""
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
    imperfect = [_row(*result) for result in results.items() if _has_erred(*result)]
    if imperfect:
        yield "## Where the audit erred"
        header = ["Solver", "What it is", "Cause", "Seeds with the right verdict", "Wrong causes"]
        yield table(header, imperfect)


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


def _times_right(entry: Entry, outcomes: Sequence[Outcome]) -> int:
    if entry.causes:
        return _times_found(entry, outcomes)
    return sum(outcome.passed for outcome in outcomes)


def _wrong_causes(entry: Entry, outcomes: Sequence[Outcome]) -> Counter[str]:
    return Counter(cause for cause in _causes_given(outcomes) if cause not in entry.causes)


def _has_erred(entry: Entry, outcomes: Sequence[Outcome]) -> bool:
    return _times_right(entry, outcomes) < len(outcomes) or bool(_wrong_causes(entry, outcomes))


def _row(entry: Entry, outcomes: Sequence[Outcome]) -> list[object]:
    wrong = _wrong_causes(entry, outcomes)
    return [
        _short_name(entry),
        entry.description,
        ", ".join(sorted(entry.causes)) or "it is right",
        _times_right(entry, outcomes),
        ", ".join(f"{cause} {count}" for cause, count in wrong.most_common()),
    ]
