"""The numbers that an algorithm is given, as elements of one arithmetic."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy

from qnverify.algorithms.open_load import OpenQueue, open_load
from qnverify.algorithms.shape import Centre, Shape
from qnverify.arithmetic.base import Arithmetic, Array, Number
from qnverify.model.network import Network

Demands: TypeAlias = dict[int, Number]
"""Chain -> demand, for the chains that have one."""


@dataclass(frozen=True)
class Load:
    """rho(z) = constant + sum_r demands[r] z_r. The constant is the open chains' load, if there is any."""

    demands: Demands
    constant: Number | None = None


@dataclass(frozen=True)
class Bus:
    """An MSCCC station: its servers, the load on each group, and their sum."""

    servers: int
    groups: tuple[Load, ...]
    total: Load


@dataclass(frozen=True)
class Problem:
    """A closed network; open chains survive only in the rates and as constants at MSCCC stations."""

    shape: Shape
    demands: tuple[Demands, ...]
    """For each centre. A rate that never varies is already divided out."""
    rates: tuple[tuple[Number, ...], ...]
    """For each centre mu(1), mu(2), ..., of which the last repeats. Empty where the kind says it all."""
    buses: dict[int, Bus]
    open_queues: dict[str, OpenQueue]

    @classmethod
    def of(cls, network: Network, shape: Shape, arithmetic: Arithmetic) -> "Problem":
        customers = {centre.name: centre.customers for centre in shape.centres}
        open_queues = {
            station.name: OpenQueue(station, load, customers.get(station.name, 0), arithmetic)
            for station in network.stations
            if station.kind != "msccc" and (load := open_load(network, station, arithmetic)) is not None
        }
        demands, rates, buses = [], [], {}
        for index, centre in enumerate(shape.centres):
            arithmetic.mark(centre.name)
            station = network.station(centre.name)
            speeds: Sequence[Number] = ()
            if centre.kind != "delay" and centre.name in open_queues:
                speeds = open_queues[centre.name].rates[: centre.depth]
            elif centre.kind != "delay" and (centre.depth > 1 or station.rates):
                speeds = [arithmetic.parameter(station.rate(n)) for n in range(1, centre.depth + 1)]
            if centre.kind == "msccc":
                # Relative to the last rate, all but finitely many weights are those of a plain station.
                last = speeds[-1] if speeds else None
                loads = [_load(network, shape, centre, g, last, arithmetic) for g in (None, *centre.groups)]
                buses[index] = Bus(centre.servers, tuple(loads[1:]), loads[0])
                demands.append(loads[0].demands)
                rates.append(tuple(speed / last for speed in speeds) if len(speeds) > 1 else ())
            else:
                steady = speeds[0] if len(speeds) == 1 else None
                demands.append(_load(network, shape, centre, None, steady, arithmetic).demands)
                rates.append(tuple(speeds) if len(speeds) > 1 else ())
        arithmetic.mark()
        return cls(shape, tuple(demands), tuple(rates), buses, open_queues)

    def rate_table(self, index: int, length: int, arithmetic: Arithmetic) -> Array | None:
        """mu(1), ..., mu(length) at a centre, or `None` if they are all one."""
        if self.shape.centres[index].kind == "delay":
            return arithmetic.integers(numpy.arange(1, length + 1))
        rates = self.rates[index]
        return arithmetic.array(rates)[numpy.arange(length).clip(max=len(rates) - 1)] if rates else None

    def pooled(self, indices: Iterable[int]) -> Demands:
        """The summed demands of some centres. Delays act as one delay with this demand."""
        total: Demands = {}
        for index in indices:
            for chain, demand in self.demands[index].items():
                total[chain] = total[chain] + demand if chain in total else demand
        return dict(sorted(total.items()))

    def coefficients(self) -> Iterator[Demands]:
        """What the kernels multiply by, over and over; exact runs scale these to whole numbers."""
        yield from self.demands
        for demands, rates in zip(self.demands, self.rates, strict=True):
            if rates:
                yield divided(demands, rates[-1])
        for bus in self.buses.values():
            for load, capacity in [(bus.total, bus.servers), *((group, 1) for group in bus.groups)]:
                yield load.demands
                yield divided(load.demands, capacity - (load.constant or 0))

    def scaled(self, scales: Sequence[Number]) -> "Problem":
        """Each chain's demands times its scale. G gains scale^population, and no probability changes."""

        def demands_of(demands: Demands) -> Demands:
            return {chain: demand * scales[chain] for chain, demand in demands.items()}

        def load_of(load: Load) -> Load:
            return Load(demands_of(load.demands), load.constant)

        buses = {
            index: Bus(bus.servers, tuple(map(load_of, bus.groups)), load_of(bus.total))
            for index, bus in self.buses.items()
        }
        return replace(self, demands=tuple(map(demands_of, self.demands)), buses=buses)


def divided(demands: Demands, divisor: Number) -> Demands:
    return {chain: demand / divisor for chain, demand in demands.items()}


def _load(
    network: Network, shape: Shape, centre: Centre, group: str | None, rate: Number, arithmetic: Arithmetic
) -> Load:
    station = network.station(centre.name)
    demands = {}
    for chain in centre.chains:
        name = shape.chain_names[chain]
        shares = () if group is None else (station.share(group, name),)
        if all(shares):
            demands[chain] = arithmetic.parameter(network.chain(name).visits[centre.name], station.time(name), *shares)
    constant = open_load(network, station, arithmetic, group) if centre.kind == "msccc" else None
    if rate is None:
        return Load(demands, constant)
    return Load(divided(demands, rate), None if constant is None else constant / rate)
