"""Counts of work and space, from shapes alone. `solving.pricing` turns them into seconds."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from qnverify.arithmetic.sweeps import NARROW_LEVEL
from qnverify.running import timings
from qnverify.running.machine import Machine

SATURATION = 10**100
"""Counts stop here, so that they stay printable and fit in a float."""

_MOST_CHOSEN = 400
"""With more chosen, and as many left, a binomial coefficient is beyond `SATURATION`."""


@dataclass(frozen=True)
class ProductTree:
    """A stretch as a product of matrices on `size` cells, whose entries gain `growth` bits a step.

    The cells have `bits` at the start.
    """

    size: int
    bits: float
    growth: float


@dataclass(frozen=True)
class Stretch:
    """A sparse step of `terms` operations, taken `steps` times on integers of about `bits`.

    `tree` is another way to do the same, if there is one.
    """

    steps: int
    terms: int
    bits: float
    tree: ProductTree | None = None


@dataclass(frozen=True)
class BallStretch:
    """In balls: `steps` that are each one small product on `size` cells, and the work around."""

    steps: int
    size: int
    single_steps: int
    operations: int


@dataclass(frozen=True)
class PointWork:
    """A sum over so many `points`, each with so many real `operations`.

    Attributes
    ----------
    entries, table_operations
        The complex exponentials, and the other operations on elements, around the sum.
    words, bits
        As in a `Torus`; and the precision that the sum needs.
    """

    points: int
    operations: int
    entries: int
    table_operations: int
    words: int = 0
    bits: float = 0

    def seconds(self, machine: Machine, operation: float) -> float:
        """Its time, where one operation on the elements takes `operation`."""
        around = self.entries * timings.TORUS_ENTRY + self.table_operations * timings.SINGLE_NUMBER
        operations = min(self.points * self.operations, SATURATION)
        if not self.words:
            return around + operations * timings.torus_operation(operation, self.bits)
        summing = operations * timings.TORUS_OPERATION[self.words] / machine.threads
        return around + summing + machine.loading_seconds


@dataclass(frozen=True)
class Cost:
    """What a job or a part of one does and holds. Work adds up, and space is the largest part's.

    Attributes
    ----------
    calls
        Array operations, each of which has a fixed price in NumPy.
    long_products
        Those multiplications in which neither factor is a mere parameter.
    level_calls
        Array operations for the levels of sweeps, which a compiled loop does without.
    cells
        Numbers held at one time.
    stretches, ball_stretches, points
        The same work in more detail, from a job that is not priced well by its multiplications.
    """

    multiplications: int = 0
    calls: int = 0
    long_products: int = 0
    level_calls: int = 0
    cells: int = 0
    index_bytes: int = 0
    stretches: tuple[Stretch, ...] = ()
    ball_stretches: tuple[BallStretch, ...] = ()
    points: PointWork | None = None

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            multiplications=self.multiplications + other.multiplications,
            calls=self.calls + other.calls,
            long_products=self.long_products + other.long_products,
            level_calls=self.level_calls + other.level_calls,
            cells=max(self.cells, other.cells),
            index_bytes=max(self.index_bytes, other.index_bytes),
            stretches=self.stretches + other.stretches,
            ball_stretches=self.ball_stretches + other.ball_stretches,
        )

    def __mul__(self, times: int) -> "Cost":
        return Cost(
            multiplications=self.multiplications * times,
            calls=self.calls * times,
            long_products=self.long_products * times,
            level_calls=self.level_calls * times,
            cells=self.cells,
            index_bytes=self.index_bytes,
            stretches=self.stretches * times if self.stretches else (),
            ball_stretches=self.ball_stretches * times if self.ball_stretches else (),
        )

    def saturated(self) -> "Cost":
        """The same cost, with no count beyond `SATURATION`."""
        return replace(
            self,
            multiplications=min(self.multiplications, SATURATION),
            calls=min(self.calls, SATURATION),
            long_products=min(self.long_products, SATURATION),
            level_calls=min(self.level_calls, SATURATION),
            cells=min(self.cells, SATURATION),
            index_bytes=min(self.index_bytes, SATURATION),
        )


def capped_product(factors: Iterable[int]) -> int:
    """The product, or `SATURATION` if that is less."""
    product = 1
    for factor in factors:
        product *= factor
        if product > SATURATION:
            return SATURATION
    return product


def capped_comb(total: int, chosen: int) -> int:
    """The binomial coefficient, or `SATURATION` if that is less."""
    smaller = min(chosen, total - chosen)
    if smaller < 0:
        return 0
    if smaller > _MOST_CHOSEN:
        return SATURATION
    return min(math.comb(total, smaller), SATURATION)


class LatticeCosts:
    """The costs of operations on tables over a lattice, from its populations alone.

    Attributes
    ----------
    size
        The population vectors k <= K.
    pairs
        The pairs of vectors j <= k <= K, which is the terms of a convolution.
    widest
        An upper bound on the cells in one level.
    indices
        The cost of the lattice itself.
    """

    def __init__(self, populations: Sequence[int]) -> None:
        self.chains = len(populations)
        self.customers = sum(populations)
        self.size = capped_product(count + 1 for count in populations)
        self.pairs = capped_product((count + 1) * (count + 2) // 2 for count in populations)
        self.widest = self.size // (max(populations, default=0) + 1)
        self.indices = Cost(
            calls=20 + 6 * self.chains,
            index_bytes=self.size * (4 * self.chains + 24),
        )

    def sweep(self, terms: int) -> Cost:
        """The cost of a recurrence with so many terms in each cell."""
        if self.size < NARROW_LEVEL * (self.customers + 1):
            # Narrow levels are filled cell by cell.
            level_calls = self.size * (terms + 1) // 8
        else:
            level_calls = self.customers * (3 * terms + 2)
        return Cost((self.size - 1) * terms, calls=10, level_calls=level_calls)

    def shift(self, terms: int) -> Cost:
        """The cost of multiplying by a sum of so many D_r z_r."""
        return Cost(self.size * terms, calls=3 * terms + 8)

    def product(self) -> Cost:
        """The cost of multiplying two tables cell by cell."""
        return Cost(self.size, calls=4, long_products=self.size)

    def convolution(self) -> Cost:
        """The cost of multiplying two tables as series."""
        return Cost(self.pairs, calls=6 * self.size, long_products=self.pairs)
