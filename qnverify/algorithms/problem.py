"""The numbers that an algorithm is given, as elements of one arithmetic."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeAlias

import numpy

from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.arrays import Array, Arrays, N

Demands: TypeAlias = dict[int, N]
"""Chain -> demand, for the chains that have one."""


@dataclass(frozen=True)
class Load(Generic[N]):
    """The load on a station or a group, as the series rho(z) = constant + sum_r demands[r] z_r.

    The constant is the open chains' load, if there is any.
    """

    demands: Demands[N]
    constant: N | None = None

    def scaled(self, scales: Sequence[N]) -> "Load[N]":
        """The load with each closed chain's demand times its scale."""
        return Load(_scaled(self.demands, scales), self.constant)


@dataclass(frozen=True)
class Bus(Generic[N]):
    """An MSCCC station: its servers, the load on each group, and their sum."""

    servers: int
    groups: tuple[Load[N], ...]
    total: Load[N]

    def scaled(self, scales: Sequence[N]) -> "Bus[N]":
        """The station with each closed chain's demands times its scale."""
        groups = tuple(load.scaled(scales) for load in self.groups)
        return Bus(self.servers, groups, self.total.scaled(scales))


@dataclass(frozen=True)
class Problem(Generic[N]):
    """A closed network, in which open chains survive only in the rates and in MSCCC loads.

    Attributes
    ----------
    demands
        For each centre. A rate that never varies is already divided out.
    rates
        For each centre mu(1), mu(2), ..., of which the last repeats. There are none where the
        centre's kind says it all.
    buses
        The MSCCC stations, by their positions among the centres.
    rational
        The same problem in exact rationals, for a kernel that needs them and does not run in them.
    open_rates
        Where open chains meet a rate that varies: the rates, up to that with one customer more
        than the closed chains have. No rate is divided out of these.
    """

    shape: Shape
    demands: tuple[Demands[N], ...]
    rates: tuple[tuple[N, ...], ...]
    buses: dict[int, Bus[N]]
    rational: "Problem[Any] | None" = None
    open_rates: dict[int, tuple[N, ...]] = field(default_factory=dict)

    def rate_table(self, index: int, length: int, arrays: Arrays[N]) -> Array[N] | None:
        """mu(1), ..., mu(length) at a centre, or `None` if they are all one."""
        if not self.shape.centres[index].is_queue:
            return arrays.counting(length)
        rates = self.rates[index]
        if not rates:
            return None
        return arrays.array(rates)[numpy.arange(length).clip(max=len(rates) - 1)]

    def pooled(self, indices: Iterable[int]) -> Demands[N]:
        """The summed demands of some centres. Delays act as one delay with this demand."""
        total: Demands[N] = {}
        for index in indices:
            for chain, demand in self.demands[index].items():
                total[chain] = total[chain] + demand if chain in total else demand
        return dict(sorted(total.items()))

    def matrix(self, centres: Sequence[int], arrays: Arrays[N]) -> Array[N]:
        """The demands, with a row for each chain and a column for each of `centres`."""
        chains = self.shape.chains
        zero = arrays.integer(0)
        listed = [self.demands[index].get(chain, zero) for chain in chains for index in centres]
        return arrays.array(listed).reshape((len(chains), len(centres)))

    def scaled(self, scales: Sequence[N]) -> "Problem[N]":
        """The problem with each chain's demands times its scale.

        G gains the factors scale^population, and no probability changes.
        """
        buses = {index: bus.scaled(scales) for index, bus in self.buses.items()}
        demands = tuple(_scaled(at_centre, scales) for at_centre in self.demands)
        return replace(self, demands=demands, buses=buses)


def spare_capacity(capacity: N, load: N, arrays: Arrays[N]) -> N:
    """The difference capacity - load, taken where a watching arithmetic sees it."""
    spare = arrays.difference(arrays.scalar(capacity), arrays.scalar(load), "capacity - open load")
    return arrays.numbers(spare)[0]


def divided(demands: Demands[N], divisor: N) -> Demands[N]:
    """Each demand over the divisor."""
    return {chain: demand / divisor for chain, demand in demands.items()}


def _scaled(demands: Demands[N], scales: Sequence[N]) -> Demands[N]:
    return {chain: demand * scales[chain] for chain, demand in demands.items()}
