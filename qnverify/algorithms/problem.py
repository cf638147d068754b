"""The numbers that an algorithm is given, as elements of one arithmetic."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeAlias

import numpy

from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.arrays import Array, Arrays, N

Demands: TypeAlias = dict[int, N]
"""Chain -> demand, for the chains that have one."""


@dataclass(frozen=True)
class Load(Generic[N]):
    """rho(z) = constant + sum_r demands[r] z_r. The constant is the open chains' load, if there is any."""

    demands: Demands[N]
    constant: N | None = None


@dataclass(frozen=True)
class Bus(Generic[N]):
    """An MSCCC station: its servers, the load on each group, and their sum."""

    servers: int
    groups: tuple[Load[N], ...]
    total: Load[N]


@dataclass(frozen=True)
class Problem(Generic[N]):
    """A closed network; open chains survive only in the rates and as constants at MSCCC stations."""

    shape: Shape
    demands: tuple[Demands[N], ...]
    """For each centre. A rate that never varies is already divided out."""
    rates: tuple[tuple[N, ...], ...]
    """For each centre mu(1), mu(2), ..., of which the last repeats. Empty where the kind says it all."""
    buses: dict[int, Bus[N]]
    rational: "Problem[Any] | None" = None
    """The same in exact rationals, for a kernel that needs them and does not run in them."""

    def rate_table(self, index: int, length: int, arrays: Arrays[N]) -> Array[N] | None:
        """mu(1), ..., mu(length) at a centre, or `None` if they are all one."""
        if not self.shape.centres[index].is_queue:
            return arrays.counting(length)
        rates = self.rates[index]
        return arrays.array(rates)[numpy.arange(length).clip(max=len(rates) - 1)] if rates else None

    def pooled(self, indices: Iterable[int]) -> Demands[N]:
        """The summed demands of some centres. Delays act as one delay with this demand."""
        total: Demands[N] = {}
        for index in indices:
            for chain, demand in self.demands[index].items():
                total[chain] = total[chain] + demand if chain in total else demand
        return dict(sorted(total.items()))

    def matrix(self, centres: Sequence[int], arrays: Arrays[N]) -> Array[N]:
        """The demands, with a row for each chain and a column for each of `centres`."""
        chains, zero = range(len(self.shape.populations)), arrays.integer(0)
        listed = [self.demands[index].get(chain, zero) for chain in chains for index in centres]
        return arrays.array(listed).reshape((len(chains), len(centres)))

    def scaled(self, scales: Sequence[N]) -> "Problem[N]":
        """Each chain's demands times its scale. G gains scale^population, and no probability changes."""

        def demands_of(demands: Demands[N]) -> Demands[N]:
            return {chain: demand * scales[chain] for chain, demand in demands.items()}

        def load_of(load: Load[N]) -> Load[N]:
            return Load(demands_of(load.demands), load.constant)

        buses = {
            index: Bus(bus.servers, tuple(map(load_of, bus.groups)), load_of(bus.total))
            for index, bus in self.buses.items()
        }
        return replace(self, demands=tuple(map(demands_of, self.demands)), buses=buses)


def spare_capacity(capacity: N, load: N, arrays: Arrays[N]) -> N:
    spare = arrays.difference(arrays.scalar(capacity), arrays.scalar(load), "capacity - open load")
    return arrays.numbers(spare)[0]


def divided(demands: Demands[N], divisor: N) -> Demands[N]:
    return {chain: demand / divisor for chain, demand in demands.items()}
