"""The page on the campaign."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

from reports.campaign.batches import TIERS, Batch
from reports.campaign.trials import (
    ALGORITHMS,
    CUSTOMER_BOUNDS,
    ENGINES,
    MOST_STATES_ENUMERATED,
    STATE_BOUNDS,
)
from reports.pages import table, text

Tallies = Mapping[str, Counter[str]]
"""By tier, how many of its different models have each label."""

_MOST_FAULTS_SHOWN = 20


def parts(batches: Mapping[str, Sequence[Batch]], seed: int) -> Iterator[str]:
    """The page, from each tier's batches."""
    tallies = {tier: _tally(batches[tier]) for tier in TIERS}
    faults = [fault for own in batches.values() for batch in own for fault in batch["faults"]]
    small, midsized = tallies["small"], tallies["mid-sized"]
    answers = sum(times for label, times in (small + midsized).items() if label.startswith("run "))
    yield text(
        f"""**{small["model"]:,} small and {midsized["model"]:,} mid-sized models got {answers:,}
        answers, with {len(faults)} disagreements or crashes** (seed {seed}). Every number of every
        answer was compared with an oracle's: exactly, or for balls to their 20 digits. Dask ran the
        work."""
    )
    for fault in faults[:_MOST_FAULTS_SHOWN]:
        yield f"{fault['fault']}\n\n```json\n{json.dumps(fault['model'])}\n```"
    yield from _sizes(tallies)
    yield from _answers(tallies)
    yield "## What the models have"
    yield _by_tier("Measures asked for", tallies, _named(tallies, "wish"))
    yield _by_tier("Feature", tallies, _named(tallies, "feature"))


def _tally(batches: Iterable[Batch]) -> Counter[str]:
    """The counts of the labels. A model that recurs in a later batch is counted once."""
    models: dict[str, list[str]] = {}
    for batch in batches:
        for digest, labels in batch["models"].items():
            models.setdefault(digest, labels)
    return Counter(label for labels in models.values() for label in ["model", *labels])


def _sizes(tallies: Tallies) -> Iterator[str]:
    yield "## Sizes"
    yield text(
        f"""A state is a placement of the closed and bounded customers. A model with open chains
        alone counts as one state and no customers. The oracle was enumeration for finite models of
        up to {MOST_STATES_ENUMERATED} states, except for service levels, and otherwise
        [`fingerprint`](../docs/oracles.md). The campaign says nothing about thousands of customers,
        symbols, floats, the approximations or the file readers."""
    )
    yield _by_tier("States", tallies, _classes("states", STATE_BOUNDS))
    yield _by_tier("Customers", tallies, _classes("customers", CUSTOMER_BOUNDS))
    yield _by_tier("Oracle", tallies, _named(tallies, "oracle"))


def _answers(tallies: Tallies) -> Iterator[str]:
    small, midsized = TIERS["small"].effort, TIERS["mid-sized"].effort
    yield "## Answers"
    yield text(
        f"""The algorithms took turns, and so did their engines. A small model went to the next
        {small.algorithms} that apply and are estimated at under {small.seconds:g} s, and a
        mid-sized one to the next {midsized.algorithms} under {midsized.seconds:g} s. Each also went
        to `inversion` on the same terms. A model that no algorithm reached so quickly is not
        counted. Each cell has the small models, and then the mid-sized ones."""
    )
    rows = []
    for algorithm in ALGORITHMS:
        cells = []
        for engine in ENGINES:
            counts = [tally[f"run {algorithm} {engine}"] for tally in tallies.values()]
            cells.append(" + ".join(f"{count:,}" for count in counts) if any(counts) else "")
        rows.append([algorithm, *cells])
    yield table(["Algorithm", *ENGINES], rows)


def _classes(kind: str, bounds: Sequence[int]) -> dict[str, str]:
    """The label of each class of size, with its name."""
    names = [f"up to {bounds[0]:,}" if bounds[0] else "0"]
    names += [f"{low + 1:,} to {high:,}" for low, high in pairwise(bounds)]
    names.append(f"over {bounds[-1]:,}")
    return {f"{kind} {index}": name for index, name in enumerate(names)}


def _named(tallies: Tallies, kind: str) -> dict[str, str]:
    """The labels of a kind, each with the rest of its words."""
    labels = {label for tally in tallies.values() for label in tally}
    prefix = f"{kind} "
    return {label: label[len(prefix) :] for label in sorted(labels) if label.startswith(prefix)}


def _by_tier(title: str, tallies: Tallies, names: Mapping[str, str]) -> str:
    rows = [
        [name, *(f"{tally[label]:,}" for tally in tallies.values())]
        for label, name in names.items()
    ]
    return table([title, *(f"{tier.capitalize()} models" for tier in tallies)], rows)
