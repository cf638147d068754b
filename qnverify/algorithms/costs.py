"""Counts of work and space, from shapes alone."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from qnverify.arithmetic.sweeps import NARROW_LEVEL

SATURATION = 10**100
"""Counts stop here, so that they stay printable and fit in a float."""


@dataclass(frozen=True)
class Cost:
    """Work adds up over the parts of a job, and space is the largest of theirs."""

    multiplications: int = 0
    calls: int = 0
    """Array operations, each of which has a fixed price in NumPy."""
    long_products: int = 0
    """Those multiplications in which neither factor is a mere parameter."""
    level_calls: int = 0
    """Array operations for the levels of sweeps, which a compiled loop does without."""
    cells: int = 0
    """Numbers held at one time."""
    index_bytes: int = 0
    integer_seconds: float = 0
    ball_seconds: float = 0
    """On scaled integers and in balls, from a job whose counts do not tell."""

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.multiplications + other.multiplications,
            self.calls + other.calls,
            self.long_products + other.long_products,
            self.level_calls + other.level_calls,
            max(self.cells, other.cells),
            max(self.index_bytes, other.index_bytes),
        )

    def __mul__(self, times: int) -> "Cost":
        work = (self.multiplications * times, self.calls * times, self.long_products * times, self.level_calls * times)
        return Cost(*work, self.cells, self.index_bytes)

    def saturated(self) -> "Cost":
        return Cost(*(min(count, SATURATION) for count in vars(self).values()))


def capped_product(factors: Iterable[int]) -> int:
    product = 1
    for factor in factors:
        product *= factor
        if product > SATURATION:
            return SATURATION
    return product


def capped_comb(total: int, chosen: int) -> int:
    smaller = min(chosen, total - chosen)
    if smaller < 0:
        return 0
    return SATURATION if smaller > 400 else min(math.comb(total, smaller), SATURATION)


class LatticeCosts:
    """The prices of operations on tables over a lattice, from its populations alone."""

    def __init__(self, populations: Sequence[int]) -> None:
        self.chains, self.customers = len(populations), sum(populations)
        self.size = capped_product(population + 1 for population in populations)
        self.pairs = capped_product((population + 1) * (population + 2) // 2 for population in populations)
        self.widest = self.size // (max(populations, default=0) + 1)
        """An upper bound on the cells in one level."""
        self.indices = Cost(calls=20 + 6 * self.chains, index_bytes=self.size * (4 * self.chains + 24))

    def sweep(self, terms: int) -> Cost:
        narrow = self.size < NARROW_LEVEL * (self.customers + 1)
        calls = self.size * (terms + 1) // 8 if narrow else self.customers * (3 * terms + 2)
        return Cost((self.size - 1) * terms, calls=10, level_calls=calls)

    def shift(self, terms: int) -> Cost:
        return Cost(self.size * terms, 3 * terms + 8)

    def product(self) -> Cost:
        return Cost(self.size, 4, self.size)

    def convolution(self) -> Cost:
        return Cost(self.pairs, 6 * self.size, self.pairs)
