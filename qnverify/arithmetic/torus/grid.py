"""What `torus_sums` is given, and its points.

A point has one entry of each axis r, with a gap 1 - w_r for some w_r on the unit circle, and a
weight e_r. For each factor i, with y_i = sum_r share_ir w_r,

    f_i = P_i(y_i) / (1 + steepness_i (1 - y_i))

The sums are the real parts of e_1 ... e_R f_1 ... f_M over the points. Row 0 is that, and row 1 + i
has df_i / dy_i in the place of f_i. Column 0 is that, and column 1 + r has the further factor w_r.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy
from numpy.typing import NDArray

Element = TypeVar("Element")


@dataclass(frozen=True)
class Axis(Generic[Element]):
    """Complex numbers as pairs of elements, and a cost for each entry."""

    gaps: list[tuple[Element, Element]]
    weights: list[tuple[Element, Element]]
    costs: NDArray[numpy.float64]


@dataclass(frozen=True)
class Factor(Generic[Element]):
    """The `shares` are not negative, and add up to one.

    `polynomial` and `derivative` are the coefficients of P and P' from the constant up. Both are
    empty if P is one.
    """

    shares: list[Element]
    steepness: Element
    polynomial: list[Element]
    derivative: list[Element]


@dataclass(frozen=True)
class Torus(Generic[Element]):
    """The points are those whose costs add up to at most `limit`.

    `words` asks for a compiled loop whose numbers are so many binary64s, and zero for the elements.
    """

    axes: list[Axis[Element]]
    factors: list[Factor[Element]]
    limit: float
    words: int


class Points(NamedTuple):
    """The points in a fixed order, without a list of them all.

    A point is a row of `heads` and then a row of `tails`, which hold an entry for each axis. The
    entries of all the axes are numbered on end. The head j goes with the first tails, and its
    points end before the number `ends[j]`.
    """

    heads: NDArray[numpy.int32]
    tails: NDArray[numpy.int32]
    ends: NDArray[numpy.int64]

    @classmethod
    def of(cls, torus: Torus[Any]) -> "Points":
        costs = [axis.costs for axis in torus.axes]
        half = len(costs) // 2
        heads, head_costs = _within(costs[:half], torus.limit, first=0)
        tails, tail_costs = _within(costs[half:], torus.limit, first=sum(map(len, costs[:half])))
        counts = numpy.searchsorted(tail_costs, torus.limit - head_costs, "right")
        return cls(heads, tails, numpy.cumsum(counts, dtype=numpy.int64))

    @property
    def size(self) -> int:
        return int(self.ends[-1])

    def entries(self, first: int, last: int) -> NDArray[numpy.int32]:
        """A row of entries for each point from `first` up to, but not including, `last`."""
        numbers = numpy.arange(first, last)
        heads = numpy.searchsorted(self.ends, numbers, "right")
        starts = numpy.where(heads > 0, self.ends[heads - 1], 0)
        return numpy.hstack([self.heads[heads], self.tails[numbers - starts]])


def _within(
    axes: Sequence[NDArray[numpy.float64]], limit: float, first: int
) -> tuple[NDArray[numpy.int32], NDArray[numpy.float64]]:
    """The choices of an entry on each axis that cost at most `limit`, cheapest first."""
    entries = numpy.zeros((1, 0), numpy.int32)
    totals = numpy.zeros(1)
    for costs in axes:
        order = numpy.argsort(costs, kind="stable")
        counts = numpy.searchsorted(costs[order], limit - totals, "right")
        rows = numpy.repeat(numpy.arange(len(totals)), counts)
        chosen = order[numpy.arange(len(rows)) - (counts.cumsum() - counts)[rows]]
        entries = numpy.column_stack([entries[rows], first + chosen]).astype(numpy.int32)
        totals = totals[rows] + costs[chosen]
        first += len(costs)
    order = numpy.argsort(totals, kind="stable")
    return entries[order], totals[order]
