"""One batch of the campaign. For fixed code, its models depend on its tier, seed and number."""

import random
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import hypothesis

from qnverify import Network
from qnverify.model.parts import KINDS
from qnverify.searching import shrinking
from qnverify.searching.families import FAMILIES, ONE_QUEUE, generate
from qnverify.searching.strategies import networks
from reports.benchmarks.measuring import load_for_large_models
from reports.campaign.midsized import midsized
from reports.campaign.trials import Effort, trial

Batch = dict[str, Any]
"""What `perform` returns, and a line of the journal."""

_SMALL_BATCH = 110
_MIDSIZED_BATCH = 20
_SHRINKING_SECONDS = 10
_CUSTOMER_BOUNDS = [2, 3, 4, 6, 8, 12] * 4 + [40]
_STRATEGIES: list[dict[str, Any]] = [
    {"max_classes": 2, "max_customers": 4},
    {"kinds": KINDS, "max_open_chains": 1, "max_chains": 2, "max_stations": 3, "max_customers": 4},
    {
        "kinds": KINDS,
        "min_chains": 0,
        "max_chains": 1,
        "min_open_chains": 1,
        "max_open_chains": 2,
        "bounded": True,
        "sources": True,
    },
]


def _small(seed: int, batch: int) -> list[Network]:
    """Three batches in four come from the families, and the others from the strategies."""
    if batch % 4 == 3:
        return _from_strategies(seed, batch)
    return _from_families(seed, batch)


def _from_families(seed: int, batch: int) -> list[Network]:
    chance = random.Random(f"sizes {seed} {batch}")
    drawn = []
    for number in range(batch * _SMALL_BATCH, (batch + 1) * _SMALL_BATCH):
        family = FAMILIES[number % len(FAMILIES)]
        most = chance.choice(_CUSTOMER_BOUNDS)
        if family in ONE_QUEUE:
            most *= 10
        drawn.append(generate(family, seed, number, most=most))
    return drawn


def _from_strategies(seed: int, batch: int) -> list[Network]:
    options = _STRATEGIES[batch // 4 % len(_STRATEGIES)]
    drawn: list[Network] = []

    @hypothesis.seed(f"{seed} {batch}")
    @hypothesis.settings(
        max_examples=_SMALL_BATCH,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(networks(**options))
    def collect(network: Network) -> None:
        drawn.append(network)

    collect()
    return drawn


def _midsized(seed: int, batch: int) -> list[Network]:
    chance = random.Random(f"mid-sized {seed} {batch}")
    return [midsized(chance) for _ in range(_MIDSIZED_BATCH)]


@dataclass(frozen=True)
class Tier:
    """A part of the campaign: how a batch of its models is drawn, and the effort for each."""

    draw: Callable[[int, int], list[Network]]
    effort: Effort


TIERS = {
    "small": Tier(_small, Effort(algorithms=4, seconds=0.1)),
    "mid-sized": Tier(_midsized, Effort(algorithms=2, seconds=0.1)),
}


@cache
def _prepare_worker() -> None:
    """Load the compiled loops, or the planner would add that time to each job that uses them."""
    load_for_large_models()
    # Dask's own threads draw random numbers, which Hypothesis takes for a strategy's doing.
    warnings.filterwarnings("ignore", "Do not use the `random` module")


def perform(task: tuple[str, int, int]) -> Batch:
    """Run the batch that a tier, a seed and a number name.

    The result has that number as `batch`, its `faults` with shrunk models, and as `models` the
    labels that `trial` gave, by the digest of each model that got an answer.
    """
    _prepare_worker()
    name, seed, batch = task
    tier = TIERS[name]
    drawn = tier.draw(seed, batch)
    faults = []
    models = {}
    for turn, network in enumerate(drawn, start=batch * (len(drawn) + 1)):
        digest = shrinking.digest(network)
        if digest in models:
            continue
        labels, fault = trial(network, turn, tier.effort)
        if labels or fault:
            models[digest] = labels
        if fault:
            faults.append(_shrunk_fault(network, turn, tier.effort))
    return {"batch": batch, "models": models, "faults": faults}


def _shrunk_fault(network: Network, turn: int, effort: Effort) -> dict[str, Any]:
    """A simpler model that fails too, with what goes wrong on it."""

    def fault_on(candidate: Network) -> str | None:
        _, fault = trial(candidate, turn, effort)
        return fault

    deadline = time.monotonic() + _SHRINKING_SECONDS
    small = shrinking.shrink(
        network,
        lambda candidate: fault_on(candidate) is not None,
        lambda: time.monotonic() < deadline,
    )
    return {"fault": fault_on(small), "turn": turn, "model": small.to_dict()}
