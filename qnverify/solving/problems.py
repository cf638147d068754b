"""From a network to the numbers that a kernel is given."""

from collections.abc import Sequence

from qnverify.algorithms.problem import Bus, Load, Problem, divided
from qnverify.algorithms.shape import Centre, Shape
from qnverify.arithmetic.arrays import N
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.network import Network
from qnverify.solving.open_load import OpenQueue, open_load


def problem_of(
    network: Network, shape: Shape, arithmetic: Arithmetic[N]
) -> tuple[Problem[N], dict[str, OpenQueue[N]]]:
    """The closed problem, and the stations whose open load has been folded into its rates."""
    arrays, network = arithmetic.primitives(), network.with_sources
    customers = {centre.name: centre.customers for centre in shape.centres}
    open_queues = {
        station.name: OpenQueue(station, load, customers.get(station.name, 0), arithmetic)
        for station in network.stations
        if station.kind != "msccc" and (load := open_load(network, station, arithmetic)) is not None
    }
    demands, rates, buses = [], [], {}
    for index, centre in enumerate(shape.centres):
        arrays.mark(centre.name)
        station = network.station(centre.name)
        speeds: Sequence[N] = ()
        if centre.is_queue and centre.name in open_queues:
            speeds = open_queues[centre.name].rates[: centre.depth]
        elif centre.is_queue and (centre.depth > 1 or station.rates):
            speeds = [arithmetic.parameter(station.rate(n)) for n in range(1, centre.depth + 1)]
        if centre.kind == "msccc":
            # Relative to the last rate, all but finitely many weights are those of a plain station.
            last = speeds[-1] if speeds else None
            loads = [
                _load(network, shape, centre, g, last, arithmetic) for g in (None, *centre.groups)
            ]
            buses[index] = Bus(centre.servers, tuple(loads[1:]), loads[0])
            demands.append(loads[0].demands)
            rates.append(tuple(speed / speeds[-1] for speed in speeds) if len(speeds) > 1 else ())
        else:
            steady = speeds[0] if len(speeds) == 1 else None
            demands.append(_load(network, shape, centre, None, steady, arithmetic).demands)
            rates.append(tuple(speeds) if len(speeds) > 1 else ())
    arrays.mark()
    return Problem(shape, tuple(demands), tuple(rates), buses), open_queues


def _load(
    network: Network,
    shape: Shape,
    centre: Centre,
    group: str | None,
    rate: N | None,
    arithmetic: Arithmetic[N],
) -> Load[N]:
    station = network.station(centre.name)
    demands = {}
    for chain in centre.chains:
        name = shape.chain_names[chain]
        shares = () if group is None else (station.share(group, name),)
        if all(shares):
            demands[chain] = arithmetic.parameter(
                network.chain(name).visits[centre.name], station.time(name), *shares
            )
    constant = open_load(network, station, arithmetic, group) if centre.kind == "msccc" else None
    if rate is None:
        return Load(demands, constant)
    return Load(divided(demands, rate), None if constant is None else constant / rate)
