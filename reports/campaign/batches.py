"""One batch of the campaign: its models depend on the seed and the batch's number alone."""

import random
import time
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import hypothesis

from oracles import enumeration, fingerprint
from oracles.model import Model
from qnverify import Network, UnsupportedError
from qnverify.evidence.reference import Reference
from qnverify.model.parts import KINDS
from qnverify.model.solution import flatten
from qnverify.searching import shrinking
from qnverify.searching.families import FAMILIES, generate
from qnverify.searching.flags import model_flags
from qnverify.searching.strategies import networks
from qnverify.solving.planning import JOBS, Request
from qnverify.solving.solve import run

SIZE = 110
ALGORITHMS = [name for name, job in JOBS.items() if not job.traits.is_approximate]
ENGINES = ("elements", "integers", "residues", "ball:20")
_ENUMERATED = 12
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
    },
]


def _models(seed: int, batch: int) -> list[tuple[str, Network]]:
    """Three batches in four come from the families, and the others from the strategies."""
    if batch % 4 != 3:
        numbers, chance = (
            range(batch * SIZE, (batch + 1) * SIZE),
            random.Random(f"sizes {seed} {batch}"),
        )
        sizes = (chance.choice([2, 3, 4, 6, 8, 12] * 4 + [40]) for _ in numbers)
        pairs = [
            (FAMILIES[n % len(FAMILIES)], n, most) for n, most in zip(numbers, sizes, strict=True)
        ]
        return [
            (family, generate(family, seed, n, most=most * (10 if family == "erlang" else 1)))
            for family, n, most in pairs
        ]
    drawn: list[tuple[str, Network]] = []

    @hypothesis.seed(f"{seed} {batch}")
    @hypothesis.settings(
        max_examples=SIZE,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(networks(**_STRATEGIES[batch // 4 % len(_STRATEGIES)]))
    def collect(network: Network) -> None:
        drawn.append(("strategies", network))

    collect()
    return drawn


def _features(network: Network) -> set[str]:
    paths = {key for chain in network.chains for key in ("route", "routing") if getattr(chain, key)}
    return model_flags(network) | paths | {f"kind {station.kind}" for station in network.stations}


def _answers(
    network: Network, turn: int, distributions: bool
) -> Iterator[tuple[str, str, Reference]]:
    """Every algorithm that applies, each on the next engine in turn, or on elements where it cannot use that."""
    requests: dict[str, Request] = {}
    for at, algorithm in enumerate(ALGORITHMS):
        for engine in dict.fromkeys([ENGINES[(turn + at) % len(ENGINES)], "elements"]):
            if engine not in requests:
                choice: Any = (
                    {"arithmetic": engine} if engine.startswith("ball") else {"engine": engine}
                )
                requests[engine] = Request(network, distributions=distributions, **choice)
            try:
                estimate = requests[engine].estimate(algorithm)
            except UnsupportedError:
                continue
            if estimate.price.seconds < 1:
                yield (
                    algorithm,
                    engine,
                    Reference.of(run(requests[engine], estimate), requests[engine]),
                )
            break


def trial(network: Network, turn: int) -> tuple[list[str], str | None]:
    """What was counted, and the first disagreement or crash."""
    # An open chain's lists are long, and at a delay irrational.
    is_finite = network.with_sources.is_closed
    is_light = all(network.open_load(s.name) * 2 <= (s.kind != "delay") for s in network.stations)
    distributions = turn % 3 == 0 and (is_finite or is_light)
    counted, written = ["feature distributions"] * distributions, network.source.content
    try:
        answers = list(_answers(network, turn, distributions))
        if is_finite and enumeration.state_count(written) <= _ENUMERATED:
            listed = flatten(enumeration.solve(written))
            truth: dict[Any, Fraction] = {
                m: value for m, value in listed if distributions or m.name != "distribution"
            }
            counted.append("oracle enumeration")
        else:
            name, _, first = min(answers, key=lambda answer: answer[2].digits is not None)
            if place := fingerprint.first_difference(Model(written), first.numbers, first.digits):
                return counted, f"{name} differs from the fingerprint in {place}"
            truth = first.values
            counted.append("oracle fingerprint")
    except Exception as error:
        return counted, f"crash: {type(error).__name__}: {error}"
    for algorithm, engine, answer in answers:
        if measure := answer.difference(truth):
            return counted, f"{algorithm} on {engine} differs in {measure}"
        counted.append(f"run {algorithm} {engine}")
    return counted + [f"feature {feature}" for feature in _features(network)], None


def perform(task: tuple[int, int]) -> dict[str, Any]:
    (seed, batch), start, counts, faults, seen = (
        task,
        time.process_time(),
        Counter[str](),
        [],
        dict[str, None](),
    )
    for turn, (family, network) in enumerate(_models(seed, batch), batch):
        if (name := shrinking.digest(network)) in seen:
            continue
        seen[name], (counted, fault) = None, trial(network, turn)
        counts.update([*counted, f"family {family}"])
        if fault:
            until = time.monotonic() + 10
            small = shrinking.shrink(
                network,
                lambda other: trial(other, turn)[1] is not None,  # noqa: B023
                lambda: time.monotonic() < until,  # noqa: B023
            )
            faults.append({"fault": trial(small, turn)[1], "model": small.to_dict()})
    seconds = time.process_time() - start
    return {
        "batch": batch,
        "models": list(seen),
        "counts": counts,
        "faults": faults,
        "seconds": seconds,
    }
