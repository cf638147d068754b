"""The campaign's batches, run by Dask and kept in a journal."""

import hashlib
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from qnverify.running.threads import threads
from qnverify.searching.workers import Workers
from reports.campaign.batches import Batch, perform

_CODE_UNDER_TEST = (
    "qnverify/model",
    "qnverify/arithmetic",
    "qnverify/algorithms",
    "qnverify/solving",
    "qnverify/searching",
    "oracles",
    "reports/campaign",
)
_ONLY_WORDING = ("answer.py", "description.py")


@contextmanager
def dask_address(scheduler: str | None, jobs: int | None) -> Iterator[str]:
    """The address of the user's cluster, or else of a new one with `jobs` processes here."""
    if scheduler is not None:
        yield scheduler
        return
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=jobs or threads(),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=logging.ERROR,
    ) as cluster:
        yield cluster.scheduler_address


def collected(tier: str, models: int, seed: int, folder: Path, address: str) -> list[Batch]:
    """The first batches of a tier that together hold `models` different models.

    A batch that the journal in `folder` already has is not run again.
    """
    journal = folder / f".campaign-{tier}-{seed}-{_code_digest()}.jsonl"
    recorded = _read_journal(journal)
    batches: list[Batch] = []
    seen: set[str] = set()
    with journal.open("a") as log, Workers(None, address) as workers:
        tasks = ((tier, seed, number) for number in count() if number not in recorded)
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
    computing = [path for path in paths if path.name not in _ONLY_WORDING]
    code = b"".join(path.read_bytes() for path in sorted(computing))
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
