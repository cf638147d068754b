"""From a network to its shape, with the length that its exact numbers will have."""

import math
from collections.abc import Iterable
from fractions import Fraction

from qnverify.algorithms.shape import Centre, Kind, Shape
from qnverify.model.network import Network
from qnverify.model.parts import Parameter, Station, Symbol


def shape_of(network: Network, distributions: bool = False) -> Shape:
    closed = {chain.name: chain.population for chain in network.chains if chain.population}
    position = {name: index for index, name in enumerate(closed)}
    centres, open_steps = [], 0
    for station in network.stations:
        working = [c for c in network.visitors(station.name) if station.time(c.name)]
        chains = tuple(position[chain.name] for chain in working if chain.population)
        customers = sum(chain.population or 0 for chain in working)
        is_open = any(chain.arrival_rate for chain in working)
        if is_open and station.kind != "delay":
            open_steps += station.steady_from * min(station.steady_from, customers + 2)
        if station.kind == "msccc" and (chains or is_open):
            shares = [station.shares(c.name) for c in working if c.population or c.arrival_rate]
            groups = tuple(g for g in station.groups or () if any(share[g] for share in shares))
            # Servers that can never be busy together change no weight.
            servers = min(station.servers, len(groups), len(groups) if is_open else customers)
            depth = station.steady_from if is_open else min(station.steady_from, customers)
            head = (station.name, "msccc", chains, customers, depth, distributions, is_open)
            centres.append(Centre(*head, servers=servers, groups=groups))  # type: ignore[arg-type]
        elif chains:
            centres.append(_plain_centre(station, chains, customers, distributions, is_open))
    bits = _bits(network, tuple(closed), centres)
    return Shape(tuple(closed), tuple(closed.values()), tuple(centres), bits, open_steps)


def _plain_centre(
    station: Station, chains: tuple[int, ...], customers: int, distributions: bool, is_open: bool
) -> Centre:
    if station.kind == "delay":
        return Centre(station.name, "delay", chains, customers, customers, distributions, is_open)
    depth = min(station.steady_from, customers)
    # Where the rate varies, the open chains' queue is a mean over the closed customers' distribution.
    distribution = distributions or (is_open and station.steady_from > 1)
    kind: Kind = "fixed" if depth == 1 else "dependent"
    by_servers = depth > 1 and not station.rates and not distribution
    return Centre(station.name, kind, chains, customers, depth, distribution, is_open, by_servers)


def _length(parameters: Iterable[Parameter]) -> float:
    """The bits of the largest of some rationals once they are scaled to whole numbers."""
    numbers = [number for number in parameters if not isinstance(number, Symbol) and number]
    denominators = {number.denominator for number in numbers}
    apart = sum(denominator.bit_length() for denominator in denominators)
    common = math.log2(math.lcm(*denominators)) if apart < 20_000 else apart
    return common + max((math.log2(n.numerator) - math.log2(n.denominator) for n in numbers), default=0)


def _bits(network: Network, chain_names: tuple[str, ...], centres: list[Centre]) -> float:
    bits = math.lgamma(network.population + 1) / math.log(2)
    for chain in map(network.chain, chain_names):
        pairs = [(e, network.station(name).time(chain.name)) for name, e in chain.visits.items()]
        demands = [t if e == 1 else e * t for e, t in pairs if not isinstance(e, Symbol) and not isinstance(t, Symbol)]
        bits += (chain.population or 0) * (_length(demands) + math.log2(len(pairs)))
    for centre in centres:
        station = network.station(centre.name)
        step = max((_length([rate, Fraction(1)]) for rate in (station.rates or ())[: centre.depth]), default=0)
        step += math.log2(min(station.servers, centre.customers or 1))
        for chain in network.visitors(centre.name) if centre.groups or centre.is_open else ():
            step += _length(station.shares(chain.name).values()) / len(network.visitors(centre.name))
            if chain.arrival_rate and centre.kind != "delay":
                factors = (chain.arrival_rate, chain.visits[centre.name], station.time(chain.name))
                step += sum(_length([f, Fraction(1)]) for f in factors) * (len(centre.groups) + 1)
        bits += step * (centre.customers + centre.is_open * station.steady_from)
    return bits + 30
