"""One batch of the campaign. For fixed code, its models depend on the seed and its number alone."""

import random
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import hypothesis

from oracles import enumeration, fingerprint
from oracles.model import Model
from qnverify import Network, UnsupportedError
from qnverify.algorithms.traits import Needs
from qnverify.evidence.reference import Reference
from qnverify.model.parts import KINDS
from qnverify.model.solution import flatten
from qnverify.searching import shrinking
from qnverify.searching.families import FAMILIES, ONE_QUEUE, generate
from qnverify.searching.flags import model_flags
from qnverify.searching.strategies import networks
from qnverify.solving.jobs import JOBS
from qnverify.solving.planning import Request
from qnverify.solving.solve import run

Batch = dict[str, Any]
"""What `perform` returns, and a line of the journal."""

SIZE = 110
"""The number of models drawn for a batch."""
ALGORITHMS = [name for name, job in JOBS.items() if not job.traits.is_approximate]
ENGINES = ("elements", "integers", "residues", "ball:20")

_MOST_STATES_ENUMERATED = 12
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


@dataclass(frozen=True)
class _Answer:
    """The result of one algorithm on one engine."""

    algorithm: str
    engine: str
    result: Reference


def perform(task: tuple[int, int]) -> Batch:
    """Run the batch that a seed and a number name.

    The result has that number as `batch`, the digests of its different `models`, the `counts` of
    the labels that `trial` gave, its `faults` with shrunk models, and its processor `seconds`.
    """
    seed, batch = task
    start = time.process_time()
    counts: Counter[str] = Counter()
    faults = []
    digests = []
    for turn, (family, network) in enumerate(_models(seed, batch), start=batch):
        digest = shrinking.digest(network)
        if digest in digests:
            continue
        digests.append(digest)
        labels, fault = trial(network, turn)
        counts.update([*labels, f"family {family}"])
        if fault:
            faults.append(_shrunk_fault(network, turn))
    return {
        "batch": batch,
        "models": digests,
        "counts": counts,
        "faults": faults,
        "seconds": time.process_time() - start,
    }


def _shrunk_fault(network: Network, turn: int) -> dict[str, Any]:
    """A simpler model that fails too, with what goes wrong on it."""

    def fault_on(candidate: Network) -> str | None:
        _, fault = trial(candidate, turn)
        return fault

    deadline = time.monotonic() + _SHRINKING_SECONDS
    small = shrinking.shrink(
        network,
        lambda candidate: fault_on(candidate) is not None,
        lambda: time.monotonic() < deadline,
    )
    return {"fault": fault_on(small), "model": small.to_dict()}


def _models(seed: int, batch: int) -> list[tuple[str, Network]]:
    """A batch's models, each after the name of its source.

    Three batches in four come from the families, and the others from the strategies.
    """
    if batch % 4 == 3:
        return _from_strategies(seed, batch)
    return _from_families(seed, batch)


def _from_families(seed: int, batch: int) -> list[tuple[str, Network]]:
    chance = random.Random(f"sizes {seed} {batch}")
    drawn = []
    for number in range(batch * SIZE, (batch + 1) * SIZE):
        family = FAMILIES[number % len(FAMILIES)]
        most = chance.choice(_CUSTOMER_BOUNDS)
        if family in ONE_QUEUE:
            most *= 10
        drawn.append((family, generate(family, seed, number, most=most)))
    return drawn


def _from_strategies(seed: int, batch: int) -> list[tuple[str, Network]]:
    options = _STRATEGIES[batch // 4 % len(_STRATEGIES)]
    drawn: list[tuple[str, Network]] = []

    @hypothesis.seed(f"{seed} {batch}")
    @hypothesis.settings(
        max_examples=SIZE,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(networks(**options))
    def collect(network: Network) -> None:
        drawn.append(("strategies", network))

    collect()
    return drawn


def trial(network: Network, turn: int) -> tuple[list[str], str | None]:
    """Solve a model by every algorithm, and compare each answer with an oracle's.

    `turn` picks the engines, and of three turns one asks for distributions and one for waiting. The
    result is the labels to count, such as "run mva residues", and the first disagreement or crash,
    if there is one.
    """
    # An open chain's distributions are long lists, and at a delay irrational.
    is_finite = network.is_finite
    is_light = _has_light_open_load(network)
    distributions = turn % 3 == 0 and (is_finite or is_light)
    wishes = {"distributions": distributions, "waiting": turn % 3 == 1}
    labels = [f"feature {wish}" for wish, is_wished in wishes.items() if is_wished]
    written = network.source.content
    try:
        answers = list(_answers(network.untimed(), turn, wishes))
        if is_finite and enumeration.state_count(written) <= _MOST_STATES_ENUMERATED:
            truth = _enumerated(network, **wishes)
            labels.append("oracle enumeration")
        else:
            # The first exact answer, or else a ball, is the truth if the fingerprint confirms it.
            first = min(answers, key=lambda answer: answer.result.digits is not None)
            result = first.result
            place = fingerprint.first_difference(Model(written), result.numbers, result.digits)
            if place:
                return labels, f"{first.algorithm} differs from the fingerprint in {place}"
            truth = result.values
            labels.append("oracle fingerprint")
    except Exception as error:
        return labels, f"crash: {type(error).__name__}: {error}"
    for answer in answers:
        measure = answer.result.difference(truth)
        if measure:
            return labels, f"{answer.algorithm} on {answer.engine} differs in {measure}"
        labels.append(f"run {answer.algorithm} {answer.engine}")
    labels.extend(f"feature {feature}" for feature in _features(network))
    return labels, None


def _has_light_open_load(network: Network) -> bool:
    """Whether the open load is at most 1/2 at every queue, and 0 at every delay."""
    for station in network.stations:
        most = 0 if station.kind == "delay" else Fraction(1, 2)
        if network.open_load(station.name) > most:
            return False
    return True


def _enumerated(network: Network, *, distributions: bool, waiting: bool) -> dict[Any, Fraction]:
    """The value of each measure, by the oracle that sums over all the states."""
    values = flatten(enumeration.solve(network.source.content, waiting=waiting))
    unwanted = () if distributions else ("distribution",)
    return {measure: value for measure, value in values if measure.name not in unwanted}


def _answers(network: Network, turn: int, wishes: dict[str, Any]) -> Iterator[_Answer]:
    """The answer of every algorithm that applies, and is estimated to take under a second.

    Each runs on the next engine in turn, or on elements if it cannot use that one.
    """
    requests: dict[str, Request] = {}
    for index, algorithm in enumerate(ALGORITHMS):
        engines = [ENGINES[(turn + index) % len(ENGINES)]]
        is_endless = not all(chain.bound for chain in network.impatient.values())
        if is_endless or JOBS[algorithm].traits.needs is Needs.EXPONENTIALS:
            engines = [engine for engine in ENGINES if engine.startswith("ball")]
        elif "elements" not in engines:
            engines.append("elements")
        for engine in engines:
            if engine not in requests:
                requests[engine] = _request(network, engine, wishes)
            request = requests[engine]
            try:
                estimate = request.estimate(algorithm)
            except UnsupportedError:
                continue
            if estimate.price.seconds < 1:
                yield _Answer(algorithm, engine, Reference.of(run(request, estimate), request))
            break


def _request(network: Network, engine: str, wishes: dict[str, Any]) -> Request:
    """The request for one of `ENGINES`. To the planner, balls are an arithmetic."""
    if engine.startswith("ball"):
        return Request(network, arithmetic=engine, empty_delays=False, **wishes)
    return Request(network, engine=engine, empty_delays=False, **wishes)


def _features(network: Network) -> set[str]:
    """What a model has: its flags, its kinds of station, and how its chains give their paths."""
    features = set(model_flags(network))
    features.update(f"kind {station.kind}" for station in network.stations)
    for chain in network.chains:
        if chain.route:
            features.add("route")
        if chain.routing:
            features.add("routing")
    return features
