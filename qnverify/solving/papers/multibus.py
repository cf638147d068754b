"""The MULTIBUS paper's own way to the mean numbers in a group (section 4-3).

It takes one group at a time, renumbered to come last. `solve` gives every group at once, and this
is the published recursion that it is held against.
"""

from dataclasses import replace
from typing import Any

from qnverify.algorithms.msccc.recursion import BusRecursion
from qnverify.algorithms.multibus import Multibus
from qnverify.algorithms.series import Series
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.base import Arithmetic
from qnverify.formats.models import Model, as_network
from qnverify.model.network import Network
from qnverify.running.errors import UnsupportedError, quoted, unknown
from qnverify.solving.advice import choose
from qnverify.solving.planning import Request
from qnverify.solving.problems import problem_of


def group_means(
    network: Model, station: str, group: str, arithmetic: str | Arithmetic[Any] = "exact"
) -> dict[str, Any]:
    """The mean number of each chain's customers in one group, by the paper's multichain algorithm.

    Parameters
    ----------
    network
        A closed `Network`, a model file, `example:NAME`, or a dictionary in the file's form.
    station
        The name of an MSCCC station without rates.
    group
        The name of one of its groups.
    arithmetic
        As for `solve`.

    Returns
    -------
    dict
        By the name of each chain r that joins the group, the mean number of class (group, r).

    Raises
    ------
    UnsupportedError
        If the network or the station is of another kind.

    >>> import qnverify
    >>> bus = qnverify.solve("example:shared-bus", "enumeration").stations["bus"]
    >>> qnverify.msccc.group_means("example:shared-bus", "bus", "x") == bus.groups["x"]
    True
    """
    request = Request(as_network(network), arithmetic)
    return _means(request, station, group, by_chain=True)


def group_total(
    network: Model, station: str, group: str, arithmetic: str | Arithmetic[Any] = "exact"
) -> Any:
    """The mean number of customers in one group, by the paper's version with no table by chain.

    Parameters
    ----------
    network
        A closed `Network`, a model file, `example:NAME`, or a dictionary in the file's form.
    station
        The name of an MSCCC station without rates.
    group
        The name of one of its groups.
    arithmetic
        As for `solve`.

    Returns
    -------
    number
        The mean over all the chains together, in the arithmetic.

    Raises
    ------
    UnsupportedError
        If the network or the station is of another kind.

    >>> import qnverify
    >>> bus = qnverify.solve("example:shared-bus", "enumeration").stations["bus"]
    >>> total = qnverify.msccc.group_total("example:shared-bus", "bus", "x")
    >>> total == sum(bus.groups["x"].values())
    True
    """
    request = Request(as_network(network), arithmetic)
    return _means(request, station, group, by_chain=False)[group]


def _means(request: Request, station: str, group: str, *, by_chain: bool) -> dict[str, Any]:
    """The group's means under the names of its chains, or else their sum under its own name."""
    _require_group(request.network, station, group)
    arithmetic = request.arithmetic
    shape = request.shape
    job = choose(request, "multibus").job
    with arithmetic.context():
        index = _centre_with_group(shape, station, group)
        if index is None or not isinstance(job, Multibus):
            # Nobody ever joins the group.
            if by_chain:
                return {}
            return {group: arithmetic.export(arithmetic.integer(0))}
        problem, _ = problem_of(request.network, shape, arithmetic)
        series = Series(job.lattice, range(len(shape.populations)), arithmetic.primitives())
        other_stations = job.without(series, problem, [index])
        if other_stations is None:
            other_stations = series.one()

        bus = problem.buses[index]
        others = list(bus.groups)
        last = others.pop(shape.centres[index].groups.index(group))
        renumbered = replace(bus, groups=(*others, last))
        recursion = BusRecursion(series, renumbered, other_stations, measured=True)

        names = [shape.chain_names[chain] for chain in last.demands] if by_chain else [group]
        constant = recursion.product[-1:]  # G(K): a table's last cell is the full population.
        means = {}
        for name, table in zip(names, recursion.last_group(by_chain=by_chain), strict=True):
            mean = series.arrays.numbers(table[-1:] / constant)[0]
            means[name] = arithmetic.export(mean)
        return means


def _require_group(network: Network, station: str, group: str) -> None:
    """Refuse what the paper's algorithm does not cover, and a group that the station lacks."""
    record = network.station(station)
    if record.kind != "msccc" or record.rates or not network.is_closed:
        raise UnsupportedError(
            f"station {quoted(station)}: needs an msccc station without rates in a closed network"
        )
    groups = record.groups or ()
    if group not in groups:
        raise unknown("group", group, groups)


def _centre_with_group(shape: Shape, station: str, group: str) -> int | None:
    """The index of the station's centre, if the shape has kept both it and the group."""
    for index, centre in enumerate(shape.centres):
        if centre.name == station and group in centre.groups:
            return index
    return None
