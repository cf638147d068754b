"""From a network to its shape, with the length that its exact numbers will have."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import gmpy2

from qnverify.algorithms.shape import Centre, Kind, Shape
from qnverify.model.network import Network
from qnverify.model.parts import Parameter, Station, Symbol


def shape_of(network: Network, distributions: bool = False) -> Shape:
    # A source's distribution gives the loss without a subtraction.
    sources, network = set(network.sources.values()), network.with_sources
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
            centres.append(_plain_centre(station, chains, customers, distributions or station.name in sources, is_open))
    return _with_lengths(
        network, Shape(tuple(closed), tuple(closed.values()), tuple(centres), 0, 0, 0, distributions, open_steps)
    )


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


def _length(numbers: Iterable[Any]) -> float:
    """The bits of the sum of some rationals, once they are scaled to whole numbers with no common divisor."""
    numbers = [number for number in numbers if number]
    if not numbers:
        return 0
    common = gmpy2.mpz(1)
    for denominator in {number.denominator for number in numbers}:
        if common.bit_length() > 10**6:
            return sum(number.denominator.bit_length() for number in numbers)  # Too long to matter, or to compute.
        common = common if common % denominator == 0 else gmpy2.lcm(common, denominator)
    largest = max(_log2(number.numerator) - _log2(number.denominator) for number in numbers)
    return (
        _log2(common)
        + largest
        - _log2(gmpy2.gcd(*(number.numerator for number in numbers)))
        + math.log2(len(numbers)) / 3
    )


def _log2(whole: Any) -> float:
    return math.log2(abs(int(whole)))


def _exact(*factors: Parameter) -> Any:
    """Their product, with one for a symbol."""
    return math.prod(gmpy2.mpq(f.numerator, f.denominator) for f in factors if not isinstance(f, Symbol)) * gmpy2.mpq(1)


def _with_lengths(network: Network, shape: Shape) -> Shape:
    """With each centre's likeness, and the length of the numbers: N! times the demands and rates in a term."""
    chains, centres, likenesses = list(map(network.chain, shape.chain_names)), [], dict[Any, int]()
    scaled: list[list[Any]] = [[] for _ in chains]
    varying = spare_bits = 0.0
    for centre in shape.centres:
        station = network.station(centre.name)
        loads = (
            [
                _exact(c.arrival_rate, c.visits[station.name], station.time(c.name))
                for c in network.visitors(station.name)
                if c.arrival_rate
            ]
            if centre.is_open
            else []
        )
        spare = (
            1
            if centre.kind == "delay"
            else _exact(station.rate(station.steady_from if loads else centre.depth)) * centre.servers - sum(loads)
        )
        demands = {r: _exact(chains[r].visits[station.name], station.time(chains[r].name)) for r in centre.chains}
        for r, demand in demands.items():
            scaled[r] += [demand] if spare in (0, 1) else [demand, demand / abs(spare)]
            scaled[r] += (
                [demand * _exact(share) for share in station.shares(chains[r].name).values()] if centre.groups else []
            )
        centres.append(replace(centre, likeness=likenesses.setdefault((spare, *demands.items()), len(likenesses))))
        if station.rates:
            varying += sum(
                _length([_exact(rate), 1]) for rate in station.rates[: station.steady_from if loads else centre.depth]
            )
        elif centre.kind != "delay":
            varying += math.lgamma((station.servers if loads else centre.depth) + 1) / math.log(2)
        if centre.kind == "dependent":
            # Under open load every rate is a quotient of two numbers as long as the station's whole series.
            series = station.steady_from * (_length([*loads, 1]) + _length([spare, 1])) if loads else 0
            spare_bits += centre.customers * _length([_exact(station.rate(centre.depth)), 1]) + centre.depth * series
        if loads and centre.kind != "delay":
            # The open load comes to the power of the rates, and each group's spare capacity to that of the customers.
            varying += _length([*loads, 1]) * (station.steady_from + 2 * centre.customers * len(centre.groups))
    for station in (s for s in network.stations if s.kind != "delay" and s.steady_from > 1):
        varying += (
            station.steady_from
            * math.log2(station.steady_from)
            * any(c.arrival_rate for c in network.visitors(station.name))
        )
    whole = math.lgamma(shape.customers + 1) / math.log(2) + 30
    whole += sum(population * _length(numbers) for population, numbers in zip(shape.populations, scaled, strict=True))
    return replace(shape, centres=tuple(centres), bits=whole + varying, whole_bits=whole, spare_bits=spare_bits)
