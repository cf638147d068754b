"""`solve` and `plan`."""

import os
from dataclasses import dataclass
from typing import Any

from qnverify.algorithms.planning import JOBS, Estimate, Request
from qnverify.algorithms.running import run
from qnverify.algorithms.tree.job import TreeConvolution
from qnverify.algorithms.tree.layout import describe
from qnverify.arithmetic.base import Arithmetic
from qnverify.checking.oracle_runs import ORACLES, solve_by_oracle
from qnverify.model.errors import LimitError, UnsupportedError, unknown
from qnverify.model.limits import Progress, duration_text
from qnverify.model.network import Network
from qnverify.model.solution import Solution

ALGORITHMS = ("auto", *JOBS, *ORACLES)


def algorithm_name(name: str) -> str:
    plain = str(name).strip().lower()
    if plain not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    return plain


def solve_request(request: Request, algorithm: str = "auto", progress: Progress | None = None) -> Solution:
    if algorithm in ORACLES:
        return solve_by_oracle(algorithm, request)
    estimate = request.choose(algorithm)
    if progress is not None:
        progress(f"solving by {estimate.algorithm}, estimated at {duration_text(estimate.price.seconds)}", 0, 1)
    return run(request, estimate)


def solve(
    network: Network,
    algorithm: str = "auto",
    arithmetic: str | Arithmetic = "exact",
    *,
    distributions: bool = False,
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
    planter: str = "search",
    tree: Any = None,
    leaves: str = "auto",
    spill: str | os.PathLike[str] | None = None,
    seed: int = 0,
    max_iterations: int = 20_000,
    engine: str = "auto",
    progress: Progress | None = None,
) -> Solution:
    """G and the mean measures of `network`, and with `distributions` each station's queue-length distribution.

    `planter`, `tree`, `leaves`, `spill` and `seed` guide tree convolution, `max_iterations` bounds the
    approximations, and `engine` overrides how `exact` holds its numbers; docs/algorithms.md has the choices.
    Raises `LimitError` before starting a job beyond the limits, and `UnsupportedError` if the algorithm does
    not apply.

    >>> import qnverify
    >>> qnverify.solve(qnverify.load("example:four-centres"), "recal").normalizing_constant
    Fraction(1791, 64)
    """
    name = algorithm_name(algorithm)
    request = Request(
        network,
        arithmetic,
        distributions=distributions,
        max_memory=max_memory,
        max_seconds=max_seconds,
        engine=engine,
        spill=spill,
        planter=planter,
        tree=tree,
        leaves=leaves,
        seed=seed,
        max_iterations=max_iterations,
    )
    return solve_request(request, name, progress)


@dataclass(frozen=True)
class AlgorithmPlan:
    """One algorithm's cost for all the mean measures. The counts are `None` if it does not apply."""

    multiplications: int | None = None
    cells: int | None = None
    seconds: float | None = None
    bytes: int | None = None
    engine: str | None = None
    subtracts: bool | None = None
    fits: bool = False
    reason: str | None = None
    """Why it does not apply, or does not fit."""


@dataclass(frozen=True)
class Plan:
    """What `auto` would take, or `None` if nothing fits; each algorithm's cost; and the planted tree."""

    arithmetic: str
    chosen: str | None
    algorithms: dict[str, AlgorithmPlan]
    tree: dict[str, Any] | None

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "algorithms": {name: dict(vars(entry)) for name, entry in self.algorithms.items()}}


def _entry(estimate: Estimate) -> AlgorithmPlan:
    cost, price = estimate.cost, estimate.price
    reason = None if estimate.fits else "beyond the limits"
    counts = (cost.multiplications, cost.cells, price.seconds, int(price.memory))
    return AlgorithmPlan(*counts, price.engine, estimate.job.subtracts, estimate.fits, reason)


def plan(network: Network, arithmetic: str | Arithmetic = "exact", **options: Any) -> Plan:
    """What each algorithm would cost, from the network's shape alone. The options are those of `solve`.

    >>> import qnverify
    >>> qnverify.plan(qnverify.load("example:packet-network")).chosen
    'tree'
    """
    request = Request(network, arithmetic, **options)
    try:
        chosen = request.choose().algorithm
    except LimitError:
        chosen = None
    algorithms = {}
    for name in JOBS:
        try:
            algorithms[name] = _entry(request.estimate(name))
        except UnsupportedError as error:
            algorithms[name] = AlgorithmPlan(reason=str(error))
    job, tree = request.estimate("tree").job, None
    if isinstance(job, TreeConvolution):
        nodes = describe(request.shape, job.leaves, job.tree)
        tree = {"storage": job.storage, "levels_kept": job.keep, "nodes": nodes}
    return Plan(request.arithmetic.name, chosen, algorithms, tree)
