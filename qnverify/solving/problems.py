"""From a network to the numbers that a kernel is given."""

from collections.abc import Mapping
from functools import partial

from qnverify.algorithms.problem import Bus, Load, Problem, divided
from qnverify.algorithms.shape import Centre, Shape
from qnverify.arithmetic.arrays import N
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.network import Network
from qnverify.solving.open_load import OpenQueue, open_load


def problem_of(
    network: Network,
    shape: Shape,
    arithmetic: Arithmetic[N],
) -> tuple[Problem[N], dict[str, OpenQueue[N]]]:
    """The closed problem, and the stations whose open load has been folded into its rates."""
    arrays = arithmetic.primitives()
    network = network.reduced
    open_queues = _open_queues(network, shape, arithmetic)
    demands = []
    rates = []
    buses = {}
    open_rates = {}
    for index, centre in enumerate(shape.centres):
        arrays.mark(centre.name)
        speeds = _speeds(network, centre, open_queues, arithmetic)
        varying = tuple(speeds) if len(speeds) > 1 else ()
        load_on = partial(_load, network, shape, centre, arithmetic)
        if centre.kind == "msccc":
            # Relative to the last rate, all but finitely many weights are those of a plain station.
            last = speeds[-1] if speeds else None
            total = load_on(group=None, rate=last)
            groups = tuple(load_on(group=group, rate=last) for group in centre.groups)
            buses[index] = Bus(centre.servers, groups, total)
            demands.append(total.demands)
            rates.append(tuple(speed / speeds[-1] for speed in varying))
        else:
            # A rate that never varies goes into the demands.
            steady = speeds[0] if len(speeds) == 1 else None
            demands.append(load_on(group=None, rate=steady).demands)
            rates.append(varying)
            is_varying = centre.is_queue and network.station(centre.name).steady_from > 1
            if is_varying and centre.name in open_queues:
                open_rates[index] = tuple(open_queues[centre.name].rates)
    arrays.mark()
    return Problem(shape, tuple(demands), tuple(rates), buses, open_rates=open_rates), open_queues


def _open_queues(
    network: Network,
    shape: Shape,
    arithmetic: Arithmetic[N],
) -> dict[str, OpenQueue[N]]:
    """By name, the stations with open load. An MSCCC station keeps its load, and is not here."""
    customers = {centre.name: centre.customers for centre in shape.centres}
    open_queues = {}
    for station in network.stations:
        if station.kind == "msccc":
            continue
        load = open_load(network, station, arithmetic)
        if load is not None:
            closed = customers.get(station.name, 0)
            open_queues[station.name] = OpenQueue(station, load, closed, arithmetic)
    return open_queues


def _speeds(
    network: Network,
    centre: Centre,
    open_queues: Mapping[str, OpenQueue[N]],
    arithmetic: Arithmetic[N],
) -> list[N]:
    """mu(1), ..., mu(depth) as the closed chains see them. A delay or a plain server has none."""
    if not centre.is_queue:
        return []
    if centre.name in open_queues:
        return open_queues[centre.name].rates[: centre.depth]
    station = network.station(centre.name)
    if centre.depth > 1 or station.rates:
        counts = range(1, centre.depth + 1)
        return [arithmetic.parameter(station.rate(present)) for present in counts]
    return []


def _load(
    network: Network,
    shape: Shape,
    centre: Centre,
    arithmetic: Arithmetic[N],
    *,
    group: str | None,
    rate: N | None,
) -> Load[N]:
    """The load on a centre, or on one `group` of it, divided by `rate` if there is one."""
    station = network.station(centre.name)
    demands = {}
    for chain in centre.chains:
        name = shape.chain_names[chain]
        shares = () if group is None else (station.share(group, name),)
        if all(shares):
            visits = network.chain(name).visits[centre.name]
            demands[chain] = arithmetic.parameter(visits, station.time(name), *shares)
    constant = None
    if centre.kind == "msccc":
        constant = open_load(network, station, arithmetic, group)
    if rate is not None:
        demands = divided(demands, rate)
        if constant is not None:
            constant = constant / rate
    return Load(demands, constant)
