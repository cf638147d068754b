"""Partially covered arrays, and their merger."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Generic

from qnverify.arithmetic.arrays import Array, Arrays, N


def merge(
    left: "Covered[N]", right: "Covered[N]", result: Collection[int], arrays: Arrays[N]
) -> "Covered[N]":
    """Eq. A1: g(i, x, y) = sum_j sum_c g_left(j, c, x) g_right(i - j, N - c, y).

    The chains of i stay overlapped, those of c close, and those of x and y are on one side only. That is a matrix
    product over c, inside a convolution over j.
    """
    sizes = dict(zip(left.chains, left.values.shape, strict=False))
    sizes |= dict(zip(right.chains, right.values.shape, strict=False))
    overlapped = [chain for chain in left.chains if chain in right.chains and chain in result]
    closed = [chain for chain in left.chains if chain not in result]
    rows = [chain for chain in left.chains if chain not in right.chains]
    columns = [chain for chain in right.chains if chain not in left.chains]

    def matrices(array: Array[N], first: list[int], second: list[int]) -> Array[N]:
        lengths = [math.prod([sizes[chain] for chain in chains]) for chains in (first, second)]
        return array.reshape((*[sizes[chain] for chain in overlapped], *lengths))

    product = arrays.convolve(
        matrices(left.arranged(overlapped + rows + closed), rows, closed),
        matrices(right.arranged(overlapped + closed + columns, closed), closed, columns),
    )
    chains = (*overlapped, *rows, *columns)
    return Covered(chains, product.reshape((*[sizes[chain] for chain in chains], 1)))


@dataclass(frozen=True)
class Covered(Generic[N]):
    """A subnet's constants, with an axis for each of `chains` and a last one of length one."""

    chains: tuple[int, ...]
    values: Array[N]

    def arranged(self, chains: Sequence[int], flipped: Collection[int] = ()) -> Array[N]:
        """The values with their axes in this order, and k turned into N - k for the `flipped` chains."""
        values = self.values.transpose([*map(self.chains.index, chains), len(chains)])
        return values[tuple(slice(None, None, -1 if chain in flipped else 1) for chain in chains)]
