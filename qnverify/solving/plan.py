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
from qnverify.solving.jobs import JOBS
from qnverify.solving.planning import Request


@dataclass(frozen=True)
class AlgorithmPlan:
    """One algorithm's cost for all the mean measures.

    If the algorithm does not apply, it has only a `reason`.

    Attributes
    ----------
    multiplications, cells
        The work, and the most numbers that are held at one time.
    seconds, bytes
        The estimated time and memory.
    engine
        How the numbers would be held: as `elements`, `integers`, `residues` or `floats`.
    subtracts
        Whether it subtracts, and so can lose digits in an arithmetic that rounds.
    fits
        Whether it is within the limits.
    reason
        Why it does not apply, or does not fit.
    """

    multiplications: int | None = None
    cells: int | None = None
    seconds: float | None = None
    bytes: int | None = None
    engine: str | None = None
    subtracts: bool | None = None
    fits: bool = False
    reason: str | None = None


@dataclass(frozen=True)
class Plan(Described):
    """What each algorithm would cost on one network. Printed, it is a table.

    Attributes
    ----------
    arithmetic
        The name of the arithmetic that was priced.
    chosen
        What `auto` would take, or `None` if no exact algorithm is within the limits.
    algorithms
        Each one's cost, by name.
    tree
        Tree convolution's `storage`, `levels_kept` and `nodes`, or `None` if no tree is needed.
    """

    arithmetic: str
    chosen: str | None
    algorithms: dict[str, AlgorithmPlan]
    tree: dict[str, Any] | None

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain data."""
        algorithms = {name: dict(vars(entry)) for name, entry in self.algorithms.items()}
        return {**vars(self), "algorithms": algorithms}

    def _document(self) -> Document:
        return describe(self)


@checked(model="network")
def plan(network: Model, arithmetic: str | Arithmetic[Any] = "exact", **options: Any) -> Plan:
    """Estimate what each algorithm would cost, without solving the network.

    Parameters
    ----------
    network
        A `Network`, a model file, `example:NAME`, `queue:M/M/c`, or a model as a dictionary.
    arithmetic
        Such as `exact`, `float64`, `mp:30`, `ball:30` or `symbolic`, or an `Arithmetic`.
    **options
        As in `solve`: `distributions`, `waiting`, `within`, `set`, `column`, `max_memory`,
        `max_seconds`, `planter`, `tree`, `leaves`, `spill`, `seed`, `max_iterations`, `engine` and
        `encoding`.

    Returns
    -------
    Plan
        `chosen` is what `auto` would take, or `None` if no exact algorithm is within the limits.
        `algorithms` has, by name, each one's `multiplications`, `cells`, `seconds`, `bytes` and
        `fits`, and the `reason` if it does not apply or does not fit. `tree` is the planted tree.

    >>> import qnverify
    >>> costs = qnverify.plan("example:packet-network")
    >>> costs.chosen, costs.algorithms["convolution"].fits
    ('tree', False)
    """
    encoding = options.pop("encoding", None)
    settings = {name: options.pop(name, ()) for name in ("set", "column")}
    network = as_network(network, encoding, **settings)
    request = Request(network, arithmetic, **options)
    try:
        chosen = choose(request).algorithm
    except LimitError:
        chosen = None
    return Plan(
        arithmetic=request.arithmetic.name,
        chosen=chosen,
        algorithms={name: _algorithm_plan(request, name) for name in JOBS},
        tree=_planted_tree(request),
    )


def _algorithm_plan(request: Request, algorithm: str) -> AlgorithmPlan:
    try:
        estimate = request.estimate(algorithm)
    except UnsupportedError as error:
        return AlgorithmPlan(reason=str(error))
    return AlgorithmPlan(
        multiplications=estimate.cost.multiplications,
        cells=estimate.cost.cells,
        seconds=estimate.price.seconds,
        bytes=int(estimate.price.memory),
        engine=estimate.price.engine,
        subtracts=estimate.job.traits.subtracts,
        fits=estimate.fits,
        reason=None if estimate.fits else "beyond the limits",
    )


def _planted_tree(request: Request) -> dict[str, Any] | None:
    """The tree as plain data, or `None` for a network that gives no kernel any work."""
    job = request.estimate("tree").job
    if not isinstance(job, TreeConvolution):
        return None
    nodes = layout.describe(request.shape, job.leaves, job.tree)
    return {"storage": job.storage, "levels_kept": job.keep, "nodes": nodes}
