"""Tree convolution: all the measures from one upward and one downward pass."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from itertools import islice

from qnverify.algorithms.costs import SATURATION, Cost, LatticeCosts, capped_product
from qnverify.algorithms.job import Job, Options, Shelf
from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.msccc.costs import bus_subtracts
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.sums import Sums
from qnverify.algorithms.traits import Cancellation
from qnverify.algorithms.tree.costs import METHODS, LeafPlan, tree_cost
from qnverify.algorithms.tree.layout import leaves_of, plant
from qnverify.algorithms.tree.leaves import LeafSolver
from qnverify.algorithms.tree.merger import Covered, merge
from qnverify.algorithms.tree.schedule import Step, both_passes, node_of
from qnverify.algorithms.tree.subnets import Tree
from qnverify.arithmetic.arrays import Array, Arrays, N
from qnverify.running.errors import unknown

_MOST_STEPS = 100_000
_HOPELESS_CELLS = 10**15


class TreeConvolution(Job):
    """Convolution along a planted tree of subnets.

    It keeps every array if memory allows. If not, it spills them, or recomputes the lower ones.

    Attributes
    ----------
    keep
        How many levels below the root stay in memory.
    spills
        Whether the others go to the shelf.
    """

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        if options.leaves not in METHODS:
            raise unknown("way to make leaves", options.leaves, METHODS)
        if any(bus_subtracts(shape.centres[index]) for index in shape.where("msccc")):
            self.refine(cancellation=Cancellation.GRADUAL)
        # No integer here holds the factorial of the whole population.
        by_chain = sum(math.lgamma(count + 1) for count in shape.populations)
        self.bits -= (math.lgamma(shape.customers + 1) - by_chain) / math.log(2)
        if options.planter == "search" and _is_hopeless(shape):
            # No tree can help, and a refusal should be quick.
            options = replace(options, planter="sequential")
            self.leaves = leaves_of(shape, split_delays=False)
        else:
            self.leaves = leaves_of(shape, split_delays=options.tree is None)
        self.tree = plant(shape, self.leaves, options)
        self._plans = [
            LeafPlan(shape, leaf, self.tree.covered[at], options.leaves)
            for at, leaf in enumerate(self.leaves)
        ]
        self._sizes = [self.tree.cells(covered) for covered in self.tree.covered]
        # Leaves with the same populations share a lattice, and it stays to the end.
        lattices = {populations for plan in self._plans for populations in plan.lattices()}
        self._index_bytes = sum(LatticeCosts(counts).indices.index_bytes for counts in lattices)
        self._read_at = self._readers()
        self.keep = self.tree.height()
        self.spills = False
        self._cost = self._cost_of(self._steps())
        if self._is_too_large() and options.max_cells >= max(self._sizes):
            self._save_memory()

    def _readers(self) -> dict[int, list[int]]:
        """For each leaf, the chains whose throughputs are read there, as it is their smallest."""
        largest_first = sorted(range(len(self.leaves)), key=self._sizes.__getitem__, reverse=True)
        reader = {chain: at for at in largest_first for chain in self.leaves[at].chains}
        return {
            at: [chain for chain in leaf.chains if reader[chain] == at]
            for at, leaf in enumerate(self.leaves)
        }

    def _is_too_large(self) -> bool:
        index_cells = min(self._index_bytes, SATURATION) / self.options.cell_bytes
        return self._cost.cells > self.options.max_cells - index_cells

    def _save_memory(self) -> None:
        if self.options.shelf is not None:
            self.keep = 0
            self.spills = True
            self._cost = self._cost_of(self._steps())
        while self._is_too_large() and self.keep > 1:
            keep = min(self.keep - 1, self.keep * 2 // 3)
            # On a tall tree recomputation takes quadratically many steps, too many even to count.
            steps = list(islice(both_passes(self.tree, keep, spill=False), _MOST_STEPS + 1))
            if len(steps) > _MOST_STEPS:
                break
            self.keep = keep
            self._cost = self._cost_of(steps)

    @property
    def storage(self) -> str:
        """What becomes of the arrays: `keep`, `recompute` or `spill`."""
        if self.spills:
            return "spill"
        return "keep" if self.keep >= self.tree.height() else "recompute"

    def _steps(self) -> Iterator[Step]:
        return both_passes(self.tree, self.keep, self.spills)

    def _cost_of(self, steps: Iterable[Step]) -> Cost:
        passes = tree_cost(self.tree, steps, self._plans, self._read_at)
        return passes + Cost(index_bytes=self._index_bytes)

    def cost(self) -> Cost:
        return self._cost

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[Array[N]]:
        lattices = cache(Lattice)
        solvers = [LeafSolver(plan, problem, arrays, lattices) for plan in self._plans]
        centres = {}
        removed = {}
        with ExitStack() as stack:
            shelf = None
            if self.spills and self.options.shelf is not None:
                shelf = stack.enter_context(self.options.shelf())
            for step, inputs in execute(self._steps(), self.tree, solvers, arrays, shelf):
                if step.action == "turn":
                    total = inputs[0].values
                    continue
                own, outside = inputs
                solver = solvers[step.key]
                centres[self.leaves[step.key].centre] = solver.sums(own, outside)
                for chain in self._read_at[step.key]:
                    removed[chain] = solver.removed(own, outside, chain)
        ordered = [removed[chain] for chain in self.shape.chains]
        return Sums(total, arrays.concatenate([arrays.constant(0, 0), *ordered]), centres)


def _is_hopeless(shape: Shape) -> bool:
    """Whether some queue's own array is beyond any machine."""
    stations_of = Counter(chain for centre in shape.centres for chain in centre.chains)
    for centre in shape.centres:
        moving = (chain for chain in centre.chains if stations_of[chain] > 1)
        cells = capped_product(shape.populations[chain] + 1 for chain in moving)
        if centre.is_queue and cells > _HOPELESS_CELLS:
            return True
    return False


def execute(
    steps: Iterable[Step],
    tree: Tree,
    solvers: Sequence[LeafSolver[N]],
    arrays: Arrays[N],
    shelf: Shelf | None = None,
) -> Iterator[tuple[Step, list[Covered[N]]]]:
    """Carry out the steps, and hand the inputs of each `turn` and `measure` to the caller."""
    held: dict[int, Covered[N]] = {}
    for step in steps:
        action, key, inputs = step
        if action == "leaf":
            held[key] = solvers[key].array()
        elif action == "merge":
            arrays.mark(f"subnet {node_of(key)}")
            held[key] = merge(held[inputs[0]], held[inputs[1]], tree.covered[node_of(key)], arrays)
        elif action == "drop":
            del held[key]
        elif action == "spill":
            assert shelf is not None
            shelf.put(key, (held[key].chains, arrays.freeze(held.pop(key).values)))
        elif action == "load":
            assert shelf is not None
            chains, frozen = shelf.take(key)
            held[key] = Covered(chains, arrays.thaw(frozen))
        else:
            yield step, [held[source] for source in inputs]
            if action == "turn":
                # Outside the root there is no network.
                held[key] = Covered((), arrays.constant(1))
