"""A tree of subnets, with each one's partially covered chains. It knows shapes and no numbers."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence


class TooCostlyError(Exception):
    """A tree in the making has passed its ceiling."""


class Tree:
    """A binary tree of subnets, grown from `leaves`, each of which is the chains that visit it.

    Nodes 0 to n - 1 are the leaves, and each `merge` adds one. It is whole when one subnet is left.
    A chain in `outside` also visits a station that is not in the tree, so it is never fully
    covered.

    Attributes
    ----------
    covered
        For each node, its partially covered chains and how many of their stations it has.
    children
        For each node that is not a leaf, the two that were merged.
    multiplications
        The cost of the merges that give G, by eq. 8.
    ceiling
        The most multiplications that are of interest. Trees grown from this one inherit it.
    """

    def __init__(
        self,
        leaves: Sequence[Collection[int]],
        populations: Sequence[int],
        outside: Iterable[int] = (),
    ) -> None:
        self.leaves = leaves
        self.populations = populations
        self._outside = tuple(outside)
        self._stations = Counter([chain for chains in (*leaves, self._outside) for chain in chains])
        """For each chain, how many stations it visits. All that is outside counts as one."""
        self.covered: list[dict[int, int]] = []
        for chains in leaves:
            self.covered.append({chain: 1 for chain in chains if self._stations[chain] > 1})
        self.children: dict[int, tuple[int, int]] = {}
        self.multiplications = 0
        self.ceiling: float = math.inf

    def bare(self) -> "Tree":
        """The same leaves with no merges."""
        tree = Tree(self.leaves, self.populations, self._outside)
        tree.ceiling = self.ceiling
        return tree

    @property
    def root(self) -> int:
        """The newest node, which is the root once the tree is whole."""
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
        """Add the parent of two nodes, and return it. Past the ceiling, raise `TooCostlyError`."""
        joined = self.joined(left, right)
        self.covered.append(joined)
        self.children[self.root] = (left, right)
        self.multiplications += self.merge_cost(self.covered[left], self.covered[right], joined)
        if self.multiplications > self.ceiling:
            raise TooCostlyError
        return self.root

    def merge_cost(
        self,
        left: Collection[int],
        right: Collection[int],
        result: Collection[int],
    ) -> int:
        """Eq. 8: the multiplications of a merger, from its three arrays' partially covered chains.

        A chain that stays overlapped gives the factor (N + 1)(N + 2) / 2, and any other N + 1. So
        the cost is the same whichever of the three arrays is computed from the other two.
        """
        populations = self.populations
        cost = 1
        for chain in left:
            size = populations[chain] + 1
            if chain in right and chain in result:
                cost *= size * (size + 1) // 2
            else:
                cost *= size
        for chain in right:
            if chain not in left:
                cost *= populations[chain] + 1
        return cost

    def cells(self, chains: Iterable[int]) -> int:
        """The size of an array over these chains."""
        return math.prod([self.populations[chain] + 1 for chain in chains])

    def weight(self, node: int) -> int:
        """Section 3.4: the stations that the node's partially covered chains visit outside it."""
        return sum([self._stations[chain] - count for chain, count in self.covered[node].items()])

    def pairing_cost(self, chosen: int, partner: int) -> int:
        """Section 3.4: a score for merging the chosen node with a partner. The lowest is best."""
        own = self.covered[chosen]
        cost = 0
        for chain, count in self.covered[partner].items():
            if chain not in own:
                cost += 1  # The partner brings a new chain.
            elif own[chain] + count == self._stations[chain]:
                cost -= 2  # Together they cover it fully.
            else:
                cost -= 1  # They share it.
        return cost

    def subnets(self) -> set[int]:
        """Each node's leaves, as a bit mask. Two trees differ if these do."""
        masks = [1 << leaf for leaf in range(len(self.leaves))]
        for left, right in self.children.values():
            masks.append(masks[left] | masks[right])
        return set(masks)

    def height(self) -> int:
        """The most merges on a path from a leaf to the root."""
        heights = [0] * len(self.leaves)
        for left, right in self.children.values():
            heights.append(1 + max(heights[left], heights[right]))
        return heights[-1]
