"""The other ways to solve a model, which can confirm the algorithm that solved it first."""

from collections.abc import Iterator
from dataclasses import dataclass

from qnverify.algorithms.tree.job import TreeConvolution
from qnverify.solving.planning import Estimate, Request

_FAMILIES = {
    "lbanc": "mva",
    "recal-chains": "recal",
    "multibus": "convolution",
    "multibus-stable": "convolution",
}
"""Algorithms that share most of their code count as one witness."""
_ON_SERIES = {"convolution", "tree"}
"""The families that take the stations' tables from series.py."""
_FEWER_DIGITS = (30, 20, 8)
"""What another algorithm may prove instead, where it cannot match the first one's digits."""


@dataclass(frozen=True)
class Method:
    """Another way to solve the model, under the name that it has as a witness."""

    name: str
    request: Request
    estimate: Estimate


def second_methods(request: Request, first: Estimate, least_digits: int) -> Iterator[Method]:
    """The methods that could confirm the first, from those with the least code in common."""
    yield from _other_algorithms(request, first)
    most_digits = request.arithmetic.proved_digits
    for digits in _FEWER_DIGITS:
        if digits >= least_digits and (most_digits is None or digits < most_digits):
            yield from _best_other(request.changed(arithmetic=f"ball:{digits}"), first)
    if first.algorithm == "moments" and len(request.shape.populations) > 1:
        reordered = request.changed(reordered=True)
        yield Method("moments in another order", reordered, reordered.estimate("moments"))
    if isinstance(first.job, TreeConvolution):
        yield from _other_trees(request, first.job)


def _other_algorithms(request: Request, first: Estimate) -> Iterator[Method]:
    family = _family(first.algorithm)
    others = [other for other in request.ranked() if _family(other.algorithm) != family]
    others.sort(key=lambda other: share_series(first.algorithm, other.algorithm))
    for other in others:
        yield Method(other.algorithm, request, other)


def _best_other(request: Request, first: Estimate) -> Iterator[Method]:
    """What `auto` takes without the first one's family, which is found sooner than a ranking."""
    family = _family(first.algorithm)
    for algorithm in request.candidates():
        if _family(algorithm) == family:
            request = request.without(algorithm)
    best = request.best()
    if _family(best.algorithm) != family:
        yield Method(best.algorithm, request, best)


def _other_trees(request: Request, first: TreeConvolution) -> Iterator[Method]:
    """Tree convolution on trees that differ from the first one."""
    plantings = [
        ("search", request.options.seed + 1),
        ("search", request.options.seed + 2),
        ("superset", 0),
        ("balanced", 0),
        ("sequential", 0),
    ]
    for planter, seed in plantings:
        replanted = request.changed(planter=planter, seed=seed, tree=None)
        estimate = replanted.estimate("tree")
        job = estimate.job
        if isinstance(job, TreeConvolution) and job.tree.subnets() != first.tree.subnets():
            yield Method("a second tree", replanted, estimate)


def _family(algorithm: str) -> str:
    return _FAMILIES.get(algorithm, algorithm)


def share_series(algorithm: str, other: str) -> bool:
    """Whether both take the stations' tables from series.py."""
    return _family(algorithm) in _ON_SERIES and _family(other) in _ON_SERIES
