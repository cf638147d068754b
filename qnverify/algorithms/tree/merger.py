"""Partially covered arrays, and their merger (eq. A1):

    g(i, x, y) = sum_j sum_c g_left(j, c, x) g_right(i - j, N - c, y)

The chains of i stay overlapped, those of c close, and those of x and y are on one side only. That
is a matrix product over c, inside a convolution over j.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Generic

from qnverify.arithmetic.arrays import Array, Arrays, N


@dataclass(frozen=True)
class Covered(Generic[N]):
    """A subnet's constants, with an axis for each of `chains` and a last one of length one."""

    chains: tuple[int, ...]
    values: Array[N]

    def arranged(self, chains: Sequence[int], flipped: Collection[int] = ()) -> Array[N]:
        """The values with their axes in this order, and N - k for k in the `flipped` chains."""
        axes = [self.chains.index(chain) for chain in chains]
        values = self.values.transpose([*axes, len(chains)])
        directions = [-1 if chain in flipped else 1 for chain in chains]
        return values[tuple(slice(None, None, direction) for direction in directions)]


def merge(
    left: Covered[N],
    right: Covered[N],
    result: Collection[int],
    arrays: Arrays[N],
) -> Covered[N]:
    """The array of two subnets together, whose partially covered chains are `result`."""
    sizes = dict(zip(left.chains, left.values.shape, strict=False))
    sizes |= dict(zip(right.chains, right.values.shape, strict=False))
    overlapped = [chain for chain in left.chains if chain in right.chains and chain in result]  # i
    closed = [chain for chain in left.chains if chain not in result]  # c
    left_only = [chain for chain in left.chains if chain not in right.chains]  # x
    right_only = [chain for chain in right.chains if chain not in left.chains]  # y

    def lengths(chains: Sequence[int]) -> list[int]:
        return [sizes[chain] for chain in chains]

    def matrices(
        side: Covered[N], rows: list[int], columns: list[int], flipped: list[int]
    ) -> Array[N]:
        """A matrix for each count of the overlapped chains."""
        shape = (*lengths(overlapped), math.prod(lengths(rows)), math.prod(lengths(columns)))
        return side.arranged(overlapped + rows + columns, flipped).reshape(shape)

    product = arrays.convolve(
        matrices(left, rows=left_only, columns=closed, flipped=[]),
        matrices(right, rows=closed, columns=right_only, flipped=closed),
    )
    chains = (*overlapped, *left_only, *right_only)
    return Covered(chains, product.reshape((*lengths(chains), 1)))
