"""How far the planner's times are from the measured ones, on a seeded and varied set of models."""

import random
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import qnverify
from reports.benchmarks.measuring import timed
from reports.benchmarks.varied_models import KINDS, model
from reports.pages import table, text

_ARITHMETICS = ["exact"] * 4 + ["ball:30", "float64"]
_SHORTEST_SECONDS = 0.02
"""A shorter job is mostly planning, and no limit would refuse it."""
_LONGEST_ESTIMATE_SECONDS = 3.0
_LIMIT_SECONDS = 30
"""A job that this limit stops is counted as taking this long."""


@dataclass(frozen=True)
class Measurement:
    """The estimated and the measured time of one job, on a model of one of the `KINDS`."""

    kind: str
    description: str
    estimated_seconds: float
    measured_seconds: float


def measured(
    each: int, seed: int, algorithms: tuple[str, ...] = ("auto",)
) -> Iterator[Measurement]:
    """`each` measurements for every kind of model, each by one of `algorithms`."""
    for kind in KINDS:
        chance = random.Random(f"{kind} {seed}")
        found = 0
        while found < each:
            measurement = _measure_random_job(kind, algorithms, chance)
            if measurement is not None:
                found += 1
                yield measurement


def _measure_random_job(
    kind: str, algorithms: tuple[str, ...], chance: random.Random
) -> Measurement | None:
    """Draw a job and time it. The result is `None` if the job is too long or too short."""
    network = model(kind, chance)
    algorithm = chance.choice(algorithms)
    arithmetic = chance.choice(_ARITHMETICS)
    options: dict[str, Any] = {"arithmetic": arithmetic, "distributions": kind == "distributions"}
    plan = qnverify.plan(network, **options)
    if algorithm == "auto":
        algorithm = plan.chosen or "convolution"
    estimate = plan.algorithms[algorithm]
    if not estimate.fits or not estimate.seconds or estimate.seconds >= _LONGEST_ESTIMATE_SECONDS:
        return None

    work = partial(qnverify.solve, network, algorithm, max_seconds=_LIMIT_SECONDS, **options)
    try:
        seconds, _ = timed(work, seconds=0.1)
    except qnverify.LimitError:
        seconds = _LIMIT_SECONDS
    if max(seconds, estimate.seconds) <= _SHORTEST_SECONDS:
        return None

    size = f"{len(network.chains)}x{network.chains[0].population} on {len(network.stations)}"
    return Measurement(
        kind=kind,
        description=f"{size}, {algorithm} on {estimate.engine} in {arithmetic}",
        estimated_seconds=estimate.seconds,
        measured_seconds=seconds,
    )


def spread(each: int = 10) -> Iterator[str]:
    """The section on estimated against measured times, for `each` jobs of every kind."""
    jobs = list(measured(each, seed=2))
    rows = []
    for kind in KINDS:
        rows.append(_row(kind, [job for job in jobs if job.kind == kind]))
    rows.append(_row("all", jobs))
    yield "## The spread of time estimates"
    yield text(
        f"""Seeded models, solved by `auto`: two thirds in `exact` and the rest in `ball:30` or
        `float64`, each estimated at under {_LONGEST_ESTIMATE_SECONDS:g} s and estimated or measured
        at over {_SHORTEST_SECONDS:g} s. The prices were tuned on other seeds. The last three
        columns are the estimate over the measured time; a job could be refused that would take
        under a tenth of the limit only if that passed 10."""
    )
    yield table(["Kind of model", "Jobs", "Within 4x", "Least", "Median", "Most"], rows)


def _row(name: str, jobs: list[Measurement]) -> list[object]:
    ratios = [job.estimated_seconds / job.measured_seconds for job in jobs]
    return [
        name,
        len(ratios),
        sum(1 / 4 <= ratio <= 4 for ratio in ratios),
        f"{min(ratios):.2f}",
        f"{statistics.median(ratios):.2f}",
        f"{max(ratios):.2f}",
    ]
