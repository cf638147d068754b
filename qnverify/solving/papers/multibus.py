"""The paper's own way to a mean number: one group at a time, renumbered to come last (section 4-3)."""

from dataclasses import replace
from typing import Any

from qnverify.algorithms.msccc.recursion import BusRecursion
from qnverify.algorithms.multibus import Multibus
from qnverify.algorithms.series import Series
from qnverify.arithmetic.base import Arithmetic
from qnverify.formats.models import Model, as_network
from qnverify.running.errors import UnsupportedError, quoted, unknown
from qnverify.solving.advice import choose
from qnverify.solving.planning import Request
from qnverify.solving.problems import problem_of


def group_means(
    network: Model, station: str, group: str, arithmetic: str | Arithmetic[Any] = "exact"
) -> dict[str, Any]:
    """The mean number of class (group, r) for each chain r that joins the group, by the multichain algorithm.

    `solve` gives every group at once; this is the published recursion that it is held against.
    """
    return _means(network, station, group, arithmetic, by_chain=True)


def group_total(
    network: Model, station: str, group: str, arithmetic: str | Arithmetic[Any] = "exact"
) -> Any:
    """The mean number of the group's customers, by the paper's simpler version, which has no table by chain."""
    return _means(network, station, group, arithmetic, by_chain=False)[group]


def _means(
    network: Model, station: str, group: str, name: str | Arithmetic[Any], *, by_chain: bool
) -> dict[str, Any]:
    network = as_network(network)
    request, record = Request(network, name), network.station(station)
    if record.kind != "msccc" or record.rates or not network.is_closed:
        raise UnsupportedError(
            f"station {quoted(station)}: needs an msccc station without rates in a closed network"
        )
    if group not in (record.groups or ()):
        raise unknown("group", group, record.groups or ())
    arithmetic, shape, job = request.arithmetic, request.shape, choose(request, "multibus").job
    with arithmetic.context():
        index = next(
            (at for at, c in enumerate(shape.centres) if c.name == station and group in c.groups),
            None,
        )
        if index is None or not isinstance(job, Multibus):
            return {} if by_chain else {group: arithmetic.export(arithmetic.integer(0))}
        problem = problem_of(network, shape, arithmetic)[0]
        series = Series(job.lattice, range(len(shape.populations)), arithmetic.primitives())
        outside = job.without(series, problem, [index])
        groups = list(problem.buses[index].groups)
        groups.append(groups.pop(shape.centres[index].groups.index(group)))
        recursion = BusRecursion(
            series,
            replace(problem.buses[index], groups=tuple(groups)),
            series.one() if outside is None else outside,
            measured=True,
        )
        names = [shape.chain_names[chain] for chain in groups[-1].demands] if by_chain else [group]
        means = (
            series.arrays.numbers(t[-1:] / recursion.product[-1:])[0]
            for t in recursion.last_group(by_chain=by_chain)
        )
        return dict(zip(names, map(arithmetic.export, means), strict=True))
