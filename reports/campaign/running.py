"""The campaign's journal and its report."""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from qnverify.searching.workers import Workers
from reports.campaign.batches import ALGORITHMS, ENGINES, SIZE, perform
from reports.pages import table, text


def _code() -> str:
    """A journal counts only for the code that wrote it."""
    root = Path(__file__).parents[2]
    folders = (
        "qnverify/model",
        "qnverify/arithmetic",
        "qnverify/algorithms",
        "qnverify/solving",
        "oracles",
    )
    paths = sorted(path for folder in folders for path in (root / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


def collected(
    models: int, seed: int, folder: Path, jobs: int | None, scheduler: str | None
) -> list[dict[str, Any]]:
    """The first batches that hold so many different models. Those in the journal are not run again."""
    journal, kept = folder / f".campaign-{seed}-{_code()}.jsonl", {}
    for line in journal.read_text().splitlines() if journal.exists() else ():
        with suppress(ValueError):  # A torn line.
            kept[json.loads(line)["batch"]] = json.loads(line)
    batches, seen = list[dict[str, Any]](), set[str]()
    with journal.open("a") as log, Workers(jobs, scheduler) as workers:
        fresh = workers.map(perform, ((seed, batch) for batch in count() if batch not in kept))
        while len(seen) < models:
            if (batch := kept.get(len(batches))) is None:
                print("\n" + json.dumps(batch := next(fresh)), file=log, flush=True)
            batches.append(batch)
            seen.update(batch["models"])
    return batches


def _rate(jobs: int, batches: int) -> float:
    """Models in a second, once the workers have loaded their libraries."""
    with Workers(jobs, None) as workers:
        list(workers.map(perform, [(1, 0)] * 2 * jobs))
        start = time.perf_counter()
        done = sum(
            len(batch["models"]) for batch in workers.map(perform, [(1, n) for n in range(batches)])
        )
        return done / (time.perf_counter() - start)


def parts(batches: list[dict[str, Any]], seed: int, timed_batches: int) -> Iterator[str]:
    counts = sum((Counter(batch["counts"]) for batch in batches), Counter[str]())
    faults, different = (
        [f for batch in batches for f in batch["faults"]],
        {m for b in batches for m in b["models"]},
    )

    def group(prefix: str) -> dict[str, str]:
        return {
            key.removeprefix(prefix): f"{n:,}"
            for key, n in sorted(counts.items())
            if key.startswith(prefix)
        }

    runs = sum(n for key, n in counts.items() if key.startswith("run "))
    yield text(
        f"""**{len(different):,} different models, {runs:,} answers, {len(faults)} disagreements or crashes** (seed
        {seed}). Each model went to every exact algorithm that applies to it within an estimated second, each on the
        next engine in turn. Every number of every answer was compared: exactly, or for balls to their 20 digits. The
        oracle was enumeration for {group("oracle ").get("enumeration", 0)} models, and the fingerprint for
        {group("oracle ").get("fingerprint", 0)}. A model that recurs in another batch is counted again below."""
    )
    yield text(
        """The models are small: most have up to 12 customers, one in 25 of a family's up to 40, and Erlang's
        stations up to 400 servers. So the campaign says nothing about large populations, symbols, floats, the
        approximations or the file readers."""
    )
    for fault in faults[:20]:
        yield f"{fault['fault']}\n\n```json\n{json.dumps(fault['model'])}\n```"
    yield "## Answers"
    yield table(
        ["Algorithm", *ENGINES],
        [[a, *(f"{counts[f'run {a} {e}']:,}" for e in ENGINES)] for a in ALGORITHMS],
    )
    yield "A zero is an engine that the algorithm cannot use."
    yield "## Models"
    yield table(["Source", "Models"], group("family ").items())
    yield table(["Feature", "Models"], group("feature ").items())
    if not timed_batches:
        return
    one, two = _rate(1, timed_batches), _rate(2, timed_batches)
    seconds = [batch["seconds"] for batch in batches]
    size = sum(len(json.dumps(batch)) for batch in batches) / len(batches) / 1000
    yield "## Workers"
    yield text(
        f"""On the same {timed_batches} batches, one worker checked {one:.0f} models a second and two checked
        {two:.0f}, which is {two / one:.2f} times as many. A batch of {SIZE} models took
        {sum(seconds) / len(seconds):.1f} s of processor time on average and {max(seconds):.0f} s at most,
        and sends back {size:.0f} kB. More workers were
        not measured. At a hundred, the journal and the messages would still be slight. The limits would be each
        worker's loading of Numba, the last batches running alone, and results being taken in order with only four
        batches for each worker ahead, so that one slow batch holds up the rest."""
    )
