"""`plan`: what each algorithm would cost."""

from dataclasses import dataclass
from typing import Any

from qnverify.algorithms.tree import layout
from qnverify.algorithms.tree.job import TreeConvolution
from qnverify.arithmetic.base import Arithmetic
from qnverify.documents.described import Described
from qnverify.documents.document import Document
from qnverify.formats.models import Model, as_network
from qnverify.running.calling import checked
from qnverify.running.errors import LimitError, UnsupportedError
from qnverify.solving.advice import choose
from qnverify.solving.description import describe
from qnverify.solving.planning import JOBS, Estimate, Request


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
class Plan(Described):
    """What `auto` would take, or `None` if nothing fits; each algorithm's cost; and the planted tree."""

    arithmetic: str
    chosen: str | None
    algorithms: dict[str, AlgorithmPlan]
    tree: dict[str, Any] | None

    def to_dict(self) -> dict[str, Any]:
        return {
            **vars(self),
            "algorithms": {name: dict(vars(entry)) for name, entry in self.algorithms.items()},
        }

    def _document(self) -> Document:
        return describe(self)


def _entry(estimate: Estimate) -> AlgorithmPlan:
    cost, price = estimate.cost, estimate.price
    reason = None if estimate.fits else "beyond the limits"
    counts = (cost.multiplications, cost.cells, price.seconds, int(price.memory))
    return AlgorithmPlan(
        *counts, price.engine, estimate.job.traits.subtracts, estimate.fits, reason
    )


@checked(model="network")
def plan(network: Model, arithmetic: str | Arithmetic[Any] = "exact", **options: Any) -> Plan:
    """What each algorithm would cost, from the network's shape alone. The options are those of `solve`.

    >>> import qnverify
    >>> qnverify.plan(qnverify.load("example:packet-network")).chosen
    'tree'
    """
    request = Request(as_network(network, options.pop("encoding", None)), arithmetic, **options)
    try:
        chosen = choose(request).algorithm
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
        nodes = layout.describe(request.shape, job.leaves, job.tree)
        tree = {"storage": job.storage, "levels_kept": job.keep, "nodes": nodes}
    return Plan(request.arithmetic.name, chosen, algorithms, tree)
