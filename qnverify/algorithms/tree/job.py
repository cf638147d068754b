"""Tree convolution: all the measures from one upward and one downward pass."""

import math
import pickle
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

from qnverify.algorithms.costs import SATURATION, Cost, LatticeCosts, capped_product
from qnverify.algorithms.job import REMOVED, TOTAL, Job, Options, Sums
from qnverify.algorithms.lattice import Lattice
from qnverify.algorithms.msccc.costs import bus_subtracts
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Centre, Shape
from qnverify.algorithms.tree.costs import METHODS, LeafPlan, tree_cost
from qnverify.algorithms.tree.layout import leaves_of, plant
from qnverify.algorithms.tree.leaves import LeafSolver
from qnverify.algorithms.tree.merger import Covered, merge
from qnverify.algorithms.tree.schedule import Step, both_passes
from qnverify.algorithms.tree.subnets import Tree
from qnverify.arithmetic.arrays import Array, Arrays, N
from qnverify.running.errors import InputError, quoted, unknown

_MOST_STEPS = 100_000


class TreeConvolution(Job):
    """Keeps every array if memory allows. Otherwise it spills, or keeps the top levels and recomputes."""

    def __init__(self, shape: Shape, options: Options) -> None:
        super().__init__(shape, options)
        if options.leaves not in METHODS:
            raise unknown("way to make leaves", options.leaves, METHODS)
        self.subtracts = any(bus_subtracts(shape.centres[index]) for index in shape.where("msccc"))
        # No integer here holds the factorial of the whole population.
        spared = math.lgamma(shape.customers + 1) - sum(math.lgamma(count + 1) for count in shape.populations)
        self.bits -= spared / math.log(2)
        self._stations_of = Counter(chain for centre in shape.centres for chain in centre.chains)
        if any(self._is_hopeless(centre) for centre in shape.centres) and options.planter == "search":
            # No tree can help, and a refusal should be quick.
            options = replace(options, planter="sequential")
            self.leaves = leaves_of(shape, split_delays=False)
        else:
            self.leaves = leaves_of(shape, split_delays=options.tree is None)
        self.tree = tree = plant(shape, self.leaves, options)
        self._plans = [LeafPlan(shape, leaf, tree.covered[at], options.leaves) for at, leaf in enumerate(self.leaves)]
        self._sizes = [tree.cells(covered) for covered in tree.covered]
        # Leaves with the same populations share a lattice, and it stays to the end.
        lattices = {populations for plan in self._plans for populations in plan.lattices()}
        self._index_bytes = sum(LatticeCosts(populations).indices.index_bytes for populations in lattices)
        # Each chain's throughput comes from the smallest leaf that it visits.
        largest_first = sorted(range(len(self.leaves)), key=self._sizes.__getitem__, reverse=True)
        reader = {chain: at for at in largest_first for chain in self.leaves[at].chains}
        self._read_at = {at: [c for c in leaf.chains if reader[c] == at] for at, leaf in enumerate(self.leaves)}
        self.keep, self.spills = tree.height(), False
        """How many levels below the root stay in memory, and whether the others go to disk."""
        self._cost = self._price(self._steps())
        if self._is_too_large() and options.max_cells >= max(self._sizes):
            self._save_memory()

    def _is_hopeless(self, centre: Centre) -> bool:
        """Whether a queue's own array is beyond any machine."""
        moving = (chain for chain in centre.chains if self._stations_of[chain] > 1)
        return centre.kind != "delay" and capped_product(self.shape.populations[chain] + 1 for chain in moving) > 10**15

    def _is_too_large(self) -> bool:
        return self._cost.cells > self.options.max_cells - min(self._index_bytes, SATURATION) / self.options.cell_bytes

    def _save_memory(self) -> None:
        if self.options.spill is not None:
            self.keep, self.spills = 0, True
            self._cost = self._price(self._steps())
        while self._is_too_large() and self.keep > 1:
            keep = min(self.keep - 1, self.keep * 2 // 3)
            # On a tall tree recomputation takes quadratically many steps, and even counting them would be slow.
            steps = list(islice(both_passes(self.tree, keep, False), _MOST_STEPS + 1))
            if len(steps) > _MOST_STEPS:
                break
            self.keep, self._cost = keep, self._price(steps)

    @property
    def storage(self) -> str:
        return "spill" if self.spills else "keep" if self.keep >= self.tree.height() else "recompute"

    def _steps(self) -> Iterator[Step]:
        return both_passes(self.tree, self.keep, self.spills)

    def _price(self, steps: Iterable[Step]) -> Cost:
        return tree_cost(self.tree, steps, self._plans, self._read_at) + Cost(index_bytes=self._index_bytes)

    def cost(self) -> Cost:
        return self._cost

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[N]:
        lattices = cache(Lattice)
        solvers = [LeafSolver(plan, problem, arrays, lattices) for plan in self._plans]
        sums: Sums[N] = {}
        removed: dict[int, Array[N]] = {}
        with _scratch(self.options.spill if self.spills else None) as folder:
            for step, inputs in execute(self._steps(), self.tree, solvers, arrays, folder):
                if step.action == "turn":
                    sums[TOTAL] = inputs[0].values
                elif step.action == "measure":
                    solver, (own, outside) = solvers[step.key], inputs
                    sums |= solver.sums(own, outside)
                    removed |= {chain: solver.removed(own, outside, chain) for chain in self._read_at[step.key]}
        ordered = [removed[chain] for chain in sorted(removed)]
        return sums | {REMOVED: arrays.concatenate([arrays.constant(0, 0), *ordered])}


def execute(
    steps: Iterable[Step], tree: Tree, solvers: Sequence[LeafSolver[N]], arrays: Arrays[N], folder: Path = Path()
) -> Iterator[tuple[Step, list[Covered[N]]]]:
    """Carry out the steps, and hand the inputs of each `turn` and `measure` to the caller."""
    held: dict[int, Covered[N]] = {}
    for step in steps:
        action, key, inputs = step
        if action == "leaf":
            held[key] = solvers[key].array()
        elif action == "merge":
            arrays.mark(f"subnet {max(key, ~key)}")
            held[key] = merge(held[inputs[0]], held[inputs[1]], tree.covered[max(key, ~key)], arrays)
        elif action == "drop":
            del held[key]
        elif action == "spill":
            array = held.pop(key)
            (folder / str(key)).write_bytes(pickle.dumps((array.chains, arrays.freeze(array.values))))
        elif action == "load":
            chains, frozen = pickle.loads((folder / str(key)).read_bytes())
            (folder / str(key)).unlink()
            held[key] = Covered(chains, arrays.thaw(frozen))
        else:
            yield step, [held[source] for source in inputs]
            if action == "turn":
                held[key] = Covered((), arrays.constant(1))


@contextmanager
def _scratch(parent: Path | None) -> Iterator[Path]:
    """A private folder inside the user's, gone afterwards whatever happens."""
    if parent is None:
        yield Path()
        return
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="qnverify-", dir=parent) as folder:
            yield Path(folder)
    except OSError as error:
        raise InputError(f"spill folder {quoted(str(parent))}: {error.strerror}") from None
