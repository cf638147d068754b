"""A tree of subnets, with each one's partially covered chains. It knows shapes and no numbers."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence


class TooCostlyError(Exception):
    """A tree in the making has passed its ceiling."""


class Tree:
    """Nodes 0 to n - 1 are the leaves, and each `merge` adds one. It is whole when one subnet is left.

    A chain in `outside` also visits a station that is not in the tree, so it is never fully covered.
    """

    def __init__(
        self,
        leaves: Sequence[Collection[int]],
        populations: Sequence[int],
        outside: Iterable[int] = (),
    ) -> None:
        self.leaves, self.populations, self._outside = leaves, populations, tuple(outside)
        self._stations = Counter([chain for chains in (*leaves, self._outside) for chain in chains])
        self.covered = [
            {chain: 1 for chain in chains if self._stations[chain] > 1} for chains in leaves
        ]
        """For each node, its partially covered chains and how many of their stations it has."""
        self.children: dict[int, tuple[int, int]] = {}
        self.multiplications = 0
        """Of the merges that give G, by eq. 8."""
        self.ceiling: float = math.inf
        """The most multiplications that are of interest. Trees grown from this one inherit it."""

    def bare(self) -> "Tree":
        """The same leaves with no merges."""
        tree = Tree(self.leaves, self.populations, self._outside)
        tree.ceiling = self.ceiling
        return tree

    @property
    def root(self) -> int:
        return len(self.covered) - 1

    def joined(self, left: int, right: int) -> dict[int, int]:
        """What `covered` would be for the merger of two nodes."""
        joined = dict(self.covered[left])
        for chain, count in self.covered[right].items():
            joined[chain] = joined.get(chain, 0) + count
            if joined[chain] == self._stations[chain]:
                del joined[chain]
        return joined

    def merge(self, left: int, right: int) -> int:
        self.covered.append(self.joined(left, right))
        self.children[self.root] = (left, right)
        self.multiplications += self.merge_cost(
            self.covered[left], self.covered[right], self.covered[-1]
        )
        if self.multiplications > self.ceiling:
            raise TooCostlyError
        return self.root

    def merge_cost(
        self, left: Collection[int], right: Collection[int], result: Collection[int]
    ) -> int:
        """Eq. 8. It is the same whichever of the three arrays is computed from the other two."""
        cost, populations = 1, self.populations
        for chain in left:
            size = populations[chain] + 1
            cost *= size * (size + 1) // 2 if chain in right and chain in result else size
        for chain in right:
            if chain not in left:
                cost *= populations[chain] + 1
        return cost

    def cells(self, chains: Iterable[int]) -> int:
        return math.prod([self.populations[chain] + 1 for chain in chains])

    def weight(self, node: int) -> int:
        """Section 3.4: the stations that the node's partially covered chains visit outside it."""
        return sum([self._stations[chain] - count for chain, count in self.covered[node].items()])

    def pairing_cost(self, chosen: int, partner: int) -> int:
        """Section 3.4: +1 for a chain that the partner brings, -1 if shared, -2 if that closes it."""
        cost, own = 0, self.covered[chosen]
        for chain, count in self.covered[partner].items():
            cost += (
                1 if chain not in own else -2 if own[chain] + count == self._stations[chain] else -1
            )
        return cost

    def subnets(self) -> set[int]:
        """Each node's leaves, as a bit mask. Two trees differ if these do."""
        masks = [1 << leaf for leaf in range(len(self.leaves))]
        for left, right in self.children.values():
            masks.append(masks[left] | masks[right])
        return set(masks)

    def height(self) -> int:
        heights = [0] * len(self.leaves)
        for left, right in self.children.values():
            heights.append(1 + max(heights[left], heights[right]))
        return heights[-1]
