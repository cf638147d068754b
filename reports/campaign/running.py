"""The campaign: its batches, run by workers and kept in a journal, and the page on them."""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from qnverify.searching.workers import Workers
from reports.campaign.batches import ALGORITHMS, ENGINES, SIZE, Batch, perform
from reports.pages import table, text

_CODE_UNDER_TEST = (
    "qnverify/model",
    "qnverify/arithmetic",
    "qnverify/algorithms",
    "qnverify/solving",
    "oracles",
)
_MOST_FAULTS_SHOWN = 20


def collected(
    models: int, seed: int, folder: Path, jobs: int | None, scheduler: str | None
) -> list[Batch]:
    """The first batches that together hold `models` different models.

    A batch that the journal in `folder` already has is not run again.
    """
    journal = folder / f".campaign-{seed}-{_code_digest()}.jsonl"
    recorded = _read_journal(journal)
    batches: list[Batch] = []
    seen: set[str] = set()
    with journal.open("a") as log, Workers(jobs, scheduler) as workers:
        tasks = ((seed, number) for number in count() if number not in recorded)
        fresh = workers.map(perform, tasks)
        while len(seen) < models:
            batch = recorded.get(len(batches))
            if batch is None:
                batch = next(fresh)
                # The first newline ends any line that an interrupted run left torn.
                print("\n" + json.dumps(batch), file=log, flush=True)
            batches.append(batch)
            seen.update(batch["models"])
    return batches


def _code_digest() -> str:
    """A hash of the code under test. A journal counts only for the code that wrote it."""
    root = Path(__file__).parents[2]
    paths: list[Path] = []
    for folder in _CODE_UNDER_TEST:
        paths.extend((root / folder).rglob("*.py"))
    code = b"".join(path.read_bytes() for path in sorted(paths))
    return hashlib.sha256(code).hexdigest()[:12]


def _read_journal(journal: Path) -> dict[int, Batch]:
    """The batches in a journal, by their numbers."""
    if not journal.exists():
        return {}
    recorded = {}
    for line in journal.read_text().splitlines():
        with suppress(ValueError):  # An empty or a torn line.
            batch = json.loads(line)
            recorded[batch["batch"]] = batch
    return recorded


def parts(batches: list[Batch], seed: int, timed_batches: int) -> Iterator[str]:
    """The page. Its section on workers runs `timed_batches` more batches, and is left out at 0."""
    counts: Counter[str] = Counter()
    faults = []
    models = set()
    for batch in batches:
        counts.update(batch["counts"])
        faults.extend(batch["faults"])
        models.update(batch["models"])
    runs = sum(times for label, times in counts.items() if label.startswith("run "))
    yield text(
        f"""**{len(models):,} different models, {runs:,} answers, {len(faults)} disagreements or
        crashes** (seed {seed}). Each model went to every exact algorithm that applies to it within
        an estimated second, each on the next engine in turn. Every number of every answer was
        compared: exactly, or for balls to their 20 digits. The oracle was enumeration for
        {counts["oracle enumeration"]:,} models, and the fingerprint for
        {counts["oracle fingerprint"]:,}. A model that recurs in another batch is counted again
        below."""
    )
    yield text(
        """The models are small: most have up to 12 customers, one in 25 of a family's up to 40,
        and Erlang's stations up to 400 servers. So the campaign says nothing about large
        populations, symbols, floats, the approximations or the file readers."""
    )
    for fault in faults[:_MOST_FAULTS_SHOWN]:
        yield f"{fault['fault']}\n\n```json\n{json.dumps(fault['model'])}\n```"
    yield "## Answers"
    yield _answers_table(counts)
    yield "A zero is an engine that the algorithm cannot use."
    yield "## Models"
    yield table(["Source", "Models"], _count_rows(counts, "family "))
    yield table(["Feature", "Models"], _count_rows(counts, "feature "))
    if timed_batches:
        yield from _workers_section(batches, timed_batches)


def _answers_table(counts: Counter[str]) -> str:
    rows = []
    for algorithm in ALGORITHMS:
        runs = [counts[f"run {algorithm} {engine}"] for engine in ENGINES]
        rows.append([algorithm, *(f"{times:,}" for times in runs)])
    return table(["Algorithm", *ENGINES], rows)


def _count_rows(counts: Counter[str], prefix: str) -> list[list[str]]:
    """A row for each label that starts with `prefix`: the rest of the label, and its count."""
    return [
        [label.removeprefix(prefix), f"{times:,}"]
        for label, times in sorted(counts.items())
        if label.startswith(prefix)
    ]


def _workers_section(batches: list[Batch], timed_batches: int) -> Iterator[str]:
    one_worker = _models_per_second(1, timed_batches)
    two_workers = _models_per_second(2, timed_batches)
    seconds = [batch["seconds"] for batch in batches]
    kilobytes = sum(len(json.dumps(batch)) for batch in batches) / len(batches) / 1000
    yield "## Workers"
    yield text(
        f"""On the same {timed_batches} batches, one worker checked {one_worker:.0f} models a second
        and two checked {two_workers:.0f}, which is {two_workers / one_worker:.2f} times as many. A
        batch of {SIZE} models took {sum(seconds) / len(seconds):.1f} s of processor time on average
        and {max(seconds):.0f} s at most, and sends back {kilobytes:.0f} kB. More workers were not
        measured. At a hundred, the journal and the messages would still be slight. The limits
        would be each worker's loading of Numba, the last batches running alone, and results being
        taken in order with only four batches for each worker ahead, so that one slow batch holds
        up the rest."""
    )


def _models_per_second(jobs: int, batches: int) -> float:
    """The speed of `jobs` workers on so many batches, once they have loaded their libraries."""
    seed = 1
    warm_up = [(seed, 0)] * 2 * jobs
    tasks = [(seed, number) for number in range(batches)]
    with Workers(jobs, scheduler=None) as workers:
        list(workers.map(perform, warm_up))
        start = time.perf_counter()
        models = sum(len(batch["models"]) for batch in workers.map(perform, tasks))
        return models / (time.perf_counter() - start)
