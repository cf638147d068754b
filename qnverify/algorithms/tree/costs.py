"""How each leaf is computed, and the work of the leaves and of the two passes."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from qnverify.algorithms.costs import Cost, LatticeCosts, capped_product
from qnverify.algorithms.msccc.costs import bus_sums_cost, bus_table_cost
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.tree.layout import Leaf
from qnverify.algorithms.tree.schedule import Step
from qnverify.algorithms.tree.subnets import Tree

METHODS = ("auto", "filter", "formula")


class LeafPlan:
    """One leaf, of whose chains `partial` visit other leaves too and the others stay here."""

    def __init__(self, shape: Shape, leaf: Leaf, partial: Collection[int], method: str) -> None:
        self.shape, self.index, self.centre = shape, leaf.centre, shape.centres[leaf.centre]
        self.partial = tuple(chain for chain in leaf.chains if chain in partial)
        self.staying = tuple(chain for chain in leaf.chains if chain not in partial)
        # Filtering needs an axis for each chain that stays, and eq. 9 does not.
        prefers_formula = method == "formula" or (method == "auto" and self.staying and len(leaf.chains) > 1)
        self.by_formula = bool(prefers_formula) and self.centre.kind != "msccc"
        self._size = capped_product(shape.populations[chain] + 1 for chain in self.partial)

    def costs(self, chains: Sequence[int]) -> LatticeCosts:
        return LatticeCosts([self.shape.populations[chain] for chain in chains])

    def lattices(self) -> list[tuple[int, ...]]:
        """The populations of each lattice that the leaf is computed on."""
        chains = self.partial + self.staying
        axes = [(chain,) for chain in chains] if self.by_formula else [chains]
        axes += [self.partial] * self.centre.distribution
        return [tuple(self.shape.populations[chain] for chain in group) for group in axes]

    def array_cost(self) -> Cost:
        whole = self.costs(self.partial + self.staying)
        if self.centre.kind == "msccc":
            return bus_table_cost(self.centre, whole) + whole.indices
        if not self.by_formula:
            return whole.sweep(whole.chains) + Cost(calls=20, cells=3 * whole.size)
        products, cells = 3 * whole.customers + len(self.staying), 1
        for chain in self.partial:
            cells *= self.shape.populations[chain] + 1
            products += cells
        return Cost(products + cells, 30 * whole.chains + whole.customers // 2, cells=4 * cells + whole.customers)

    def sums_cost(self) -> Cost:
        own = self.costs(self.partial)
        if self.centre.kind == "msccc":
            return bus_sums_cost(self.centre, self.costs(self.partial + self.staying))
        if self.centre.kind == "delay" and not self.centre.distribution:
            return Cost()
        counting = sum(self.shape.populations[chain] + 1 for chain in self.partial) + len(self.staying)
        calls = 12 * own.chains + 3 * own.customers * self.centre.distribution
        # The weights, their copy with one chain's axis first, and its running totals.
        return own.product() + Cost(counting, calls, cells=3 * own.size)

    def removed_cost(self, chain: int) -> Cost:
        size = self._size
        if chain in self.staying:
            return self.array_cost() + Cost(size, 8, size)
        products = size - size // (self.shape.populations[chain] + 1)
        return Cost(products, 10, products)


def tree_cost(tree: Tree, steps: Iterable[Step], plans: Sequence[LeafPlan], readers: Mapping[int, list[int]]) -> Cost:
    """Section 3.5: time adds up, and space is the most that is held at once."""
    sizes, held, peak = [tree.cells(covered) for covered in tree.covered], 0, 0
    products = calls = long_products = 0
    for action, key, inputs in steps:
        size, parts = sizes[max(key, ~key)], []
        if action == "merge":
            left, right, result = (tree.covered[max(node, ~node)] for node in (*inputs, key))
            count = tree.merge_cost(left, right, result)
            products, long_products = products + count, long_products + count // 2
            shifts = tree.cells([chain for chain in result if chain in left and chain in right])
            calls += 25 + 8 * shifts
            # Both factors are copied into matrices, and each of the two sums has a term beside it.
            copies = sum(sizes[max(node, ~node)] for node in inputs)
            peak = max(peak, held + copies + (2 + (shifts > 1)) * size)
        elif action == "leaf":
            parts = [plans[key].array_cost()]
        elif action == "measure":
            parts = [plans[key].sums_cost(), *map(plans[key].removed_cost, readers.get(key, ()))]
        for part in parts:
            products, calls = products + part.multiplications, calls + part.calls + part.level_calls
            peak = max(peak, held + max(size, part.cells))
        held += -size if action in ("drop", "spill") else 0 if action == "measure" else size
    return Cost(products, calls, long_products, cells=max(peak, 1))
