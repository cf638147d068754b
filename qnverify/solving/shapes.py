"""From a network to its shape: its closed chains, and the centres at which they have work."""

from collections.abc import Mapping

from qnverify.algorithms.shape import Centre, Kind, Shape
from qnverify.model.network import Network
from qnverify.model.parts import Chain, Station
from qnverify.solving.lengths import with_lengths


def shape_of(network: Network, distributions: bool = False) -> Shape:
    """The network as the planner sees it.

    A bounded open chain counts as a closed one, whose absent customers are at its source.
    """
    sources = set(network.source_names.values())
    network = network.reduced
    closed = {chain.name: chain.population for chain in network.chains if chain.population}
    position = {name: index for index, name in enumerate(closed)}
    centres = []
    open_steps = 0
    for station in network.stations:
        working = [chain for chain in network.visitors(station.name) if station.time(chain.name)]
        # A source's distribution gives the loss without a subtraction.
        is_wanted = distributions or (station.name in sources and station.is_queue)
        centre = _centre(station, working, position, distribution=is_wanted)
        if centre.is_open and centre.is_queue:
            # Horner's rule has a pass for each rate, over the coefficients that are needed.
            open_steps += station.steady_from * min(station.steady_from, centre.customers + 2)
        # An MSCCC station's open load is not folded into rates, so it is a centre by itself.
        if centre.chains or (centre.kind == "msccc" and centre.is_open):
            centres.append(centre)
    shape = Shape(
        chain_names=tuple(closed),
        populations=tuple(closed.values()),
        centres=tuple(centres),
        distributions=distributions,
        open_steps=open_steps,
    )
    return with_lengths(network, shape)


def _centre(
    station: Station,
    working: list[Chain],
    position: Mapping[str, int],
    *,
    distribution: bool,
) -> Centre:
    """The station as the closed chains see it.

    `working` are the chains that have a demand here, and `position` places the closed ones.
    """
    customers = sum(chain.population or 0 for chain in working)
    is_open = any(chain.arrival_rate for chain in working)
    depth = min(station.steady_from, customers)
    groups: tuple[str, ...] = ()
    servers = 1
    kind: Kind
    if not station.is_queue:
        kind = "delay"
        depth = customers
    elif station.kind == "msccc":
        kind = "msccc"
        groups = _groups_in_use(station, working)
        # Servers that can never be busy together change no weight.
        servers = min(station.servers, len(groups))
        if is_open:
            depth = station.steady_from
        else:
            servers = min(servers, customers)
    else:
        kind = "fixed" if depth == 1 else "dependent"
        # Where the rate varies, the open chains' queue is a mean over the closed distribution.
        distribution = distribution or (is_open and station.steady_from > 1)
    return Centre(
        name=station.name,
        kind=kind,
        chains=tuple(position[chain.name] for chain in working if chain.population),
        customers=customers,
        depth=depth,
        distribution=distribution,
        is_open=is_open,
        by_servers=kind == "dependent" and not station.rates and not distribution,
        servers=servers,
        groups=groups,
    )


def _groups_in_use(station: Station, working: list[Chain]) -> tuple[str, ...]:
    present = [chain for chain in working if chain.population or chain.arrival_rate]
    shares = [station.shares(chain.name) for chain in present]
    return tuple(group for group in station.groups or () if any(share[group] for share in shares))
