"""How each leaf is computed, and the work of the leaves and of the two passes."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from qnverify.algorithms.costs import Cost, LatticeCosts, capped_product
from qnverify.algorithms.msccc.costs import bus_sums_cost, bus_table_cost
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.tree.layout import Leaf
from qnverify.algorithms.tree.schedule import Step, node_of
from qnverify.algorithms.tree.subnets import Tree

METHODS = ("auto", "filter", "formula")


class LeafPlan:
    """One leaf, to be computed by one of the `METHODS`.

    Attributes
    ----------
    partial
        Its chains that visit other leaves too.
    staying
        Its other chains.
    by_formula
        Whether its array comes from eq. 9, and not from filtering.
    """

    def __init__(self, shape: Shape, leaf: Leaf, partial: Collection[int], method: str) -> None:
        self._populations = shape.populations
        self.index = leaf.centre
        self.centre = shape.centres[leaf.centre]
        self.partial = tuple(chain for chain in leaf.chains if chain in partial)
        self.staying = tuple(chain for chain in leaf.chains if chain not in partial)
        # Filtering needs an axis for each chain that stays, and eq. 9 does not.
        if method == "auto" and self.staying and len(leaf.chains) > 1:
            method = "formula"
        self.by_formula = method == "formula" and self.centre.kind != "msccc"
        self._size = capped_product(shape.populations[chain] + 1 for chain in self.partial)

    def lattices(self) -> list[tuple[int, ...]]:
        """The populations of each lattice that the leaf is computed on."""
        chains = self.partial + self.staying
        axes: list[tuple[int, ...]] = (
            [(chain,) for chain in chains] if self.by_formula else [chains]
        )
        if self.centre.distribution:
            axes.append(self.partial)
        return [tuple(self._populations[chain] for chain in group) for group in axes]

    def array_cost(self) -> Cost:
        whole = self._costs(self.partial + self.staying)
        if self.centre.kind == "msccc":
            return bus_table_cost(self.centre, whole) + whole.indices
        if not self.by_formula:
            return whole.sweep(whole.chains) + Cost(calls=20, cells=3 * whole.size)
        products = 3 * whole.customers + len(self.staying)
        cells = 1
        for chain in self.partial:
            cells *= self._populations[chain] + 1
            products += cells
        return Cost(
            multiplications=products + cells,
            calls=30 * whole.chains + whole.customers // 2,
            cells=4 * cells + whole.customers,
        )

    def sums_cost(self) -> Cost:
        if self.centre.kind == "msccc":
            return bus_sums_cost(self.centre, self._costs(self.partial + self.staying))
        if not self.centre.is_queue and not self.centre.distribution:
            return Cost()
        own = self._costs(self.partial)
        counting = sum(self._populations[chain] + 1 for chain in self.partial) + len(self.staying)
        calls = 12 * own.chains
        if self.centre.distribution:
            calls += 3 * own.customers
        # The weights, their copy with one chain's axis first, and its running totals.
        return own.product() + Cost(counting, calls, cells=3 * own.size)

    def removed_cost(self, chain: int) -> Cost:
        """The cost of reading G(N - 1_k) at this leaf."""
        size = self._size
        if chain in self.staying:
            return self.array_cost() + Cost(size, calls=8, long_products=size)
        products = size - size // (self._populations[chain] + 1)
        return Cost(products, calls=10, long_products=products)

    def _costs(self, chains: Sequence[int]) -> LatticeCosts:
        return LatticeCosts([self._populations[chain] for chain in chains])


def tree_cost(
    tree: Tree,
    steps: Iterable[Step],
    plans: Sequence[LeafPlan],
    readers: Mapping[int, list[int]],
) -> Cost:
    """Section 3.5: time adds up, and space is the most that is held at once."""
    sizes = [tree.cells(covered) for covered in tree.covered]
    held = 0
    peak = 1
    products = 0
    long_products = 0
    calls = 0
    for action, key, inputs in steps:
        size = sizes[node_of(key)]
        parts = []
        if action == "merge":
            left, right, result = (tree.covered[node_of(array)] for array in (*inputs, key))
            count = tree.merge_cost(left, right, result)
            shifts = tree.cells([chain for chain in result if chain in left and chain in right])
            products += count
            long_products += count // 2
            calls += 25 + 8 * shifts
            # Both factors are copied into matrices, and each of the two sums has a term beside it.
            copies = sum(sizes[node_of(array)] for array in inputs)
            peak = max(peak, held + copies + (3 if shifts > 1 else 2) * size)
        elif action == "leaf":
            parts = [plans[key].array_cost()]
        elif action == "measure":
            parts = [plans[key].sums_cost(), *map(plans[key].removed_cost, readers.get(key, ()))]
        for part in parts:
            products += part.multiplications
            calls += part.calls + part.level_calls
            peak = max(peak, held + max(size, part.cells))
        if action in ("drop", "spill"):
            held -= size
        elif action != "measure":
            held += size
    return Cost(products, calls=calls, long_products=long_products, cells=peak)
