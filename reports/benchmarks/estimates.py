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
from reports.pages import text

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


def spread(each: int) -> str:
    """The paragraph on estimated against measured times, for `each` jobs of every kind."""
    jobs = sorted(measured(each, seed=2), key=_ratio)
    ratios = list(map(_ratio, jobs))
    near = sum(1 / 4 <= ratio <= 4 for ratio in ratios)
    return text(
        f"""**Time.** For {near} of {len(jobs)} seeded jobs of [{len(KINDS)}
        kinds](benchmarks/varied_models.py), the estimate was within a factor of 4 of the measured
        time. It was {statistics.median(ratios):.2f} of it at the median, {ratios[0]:.2f} at the
        least (of the kind "{jobs[0].kind}") and {ratios[-1]:.2f} at the most ("{jobs[-1].kind}").
        Each job was estimated at under {_LONGEST_ESTIMATE_SECONDS:g} s, and estimated or measured
        at over {_SHORTEST_SECONDS:g} s. The prices were tuned on other seeds."""
    )


def _ratio(job: Measurement) -> float:
    return job.estimated_seconds / job.measured_seconds
