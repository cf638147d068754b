"""What every algorithm offers: a cost from the shape alone, and a kernel."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from qnverify.algorithms.costs import SATURATION, Cost
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.arrays import Array, Arrays, N
from qnverify.running.errors import UnsupportedError, quoted

Sums: TypeAlias = dict[tuple[str, int], Array[N]]
"""A kernel's answer: flat arrays of weights, which become measures on division by `TOTAL`.

Beside the keys below there are, for the centre at position i: ("queue", i), one entry for each of its
chains; ("distribution", i) of its closed customers, or in its place ("arrival", i), the mean of (n + 1) / mu(n + 1);
 and at an MSCCC centre the keys of `msccc.sums`.
"""
TOTAL = ("total", 0)
REMOVED = ("removed", 0)
"""G(K - 1_r) for each chain."""
CONSTANT = ("constant", 0)
"""G, from a kernel whose total is one."""


@dataclass(frozen=True)
class Options:
    """Choices that change the work but never the answer."""

    rounds: bool = False
    """Whether the arithmetic rounds, and so has a range and digits to protect."""
    has_symbols: bool = False
    without_moments: bool = False
    reordered: bool = False
    """For a second opinion from `moments`: take the chains in another order."""
    max_cells: int = SATURATION
    cell_bytes: float = 8
    max_seconds: float = math.inf
    search_seconds: float = math.inf
    """The most that a search for a tree is worth."""
    planter: str = "search"
    tree: Any = None
    leaves: str = "auto"
    spill: Path | None = None
    seed: int = 0
    max_iterations: int = 20_000
    plantings: dict[Any, Any] = field(default_factory=dict, compare=False)
    """Trees already planted. Requests for one network in several arithmetics share it."""


class Job(ABC):
    """One algorithm, planned for one shape. Making one is cheap, or raises `UnsupportedError`."""

    subtracts = False
    divides_by_results = False
    """If not, an exact run can stay in the integers."""
    only_gathers = False
    """Whether the kernel does without `Arrays.convolve`, so that residues can run it."""
    needs_constant = True
    """Whether the means come from G, so that a wrong G counts against a run."""
    approximate = False
    needs_rationals = False
    """Whether the kernel reads the problem's exact numbers, whatever the arithmetic."""
    cancels = False
    """Whether it loses digits so fast that a ball is better made from the exact result."""
    long_cells = False
    """Whether every integer in a table is about as long as the last, and not half as long on average."""
    splits_chains = False
    """Whether the sums are those of the network with a chain for each customer: G times prod K_r!."""

    def __init__(self, shape: Shape, options: Options) -> None:
        self.shape, self.options = shape, options
        self.bits = shape.bits + shape.spare_bits / 2
        """About how long this job's integers become."""

    @abstractmethod
    def cost(self) -> Cost:
        """Of G and all the mean measures, and the distributions that the shape asks for."""

    @abstractmethod
    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[N]: ...

    def prepare(self) -> None:  # noqa: B027
        """Build the index arrays, which threads that run the same job then share."""

    def refuse_msccc(self, algorithm: str) -> None:
        for index in self.shape.where("msccc"):
            raise UnsupportedError(
                f"station {quoted(self.shape.centres[index].name)}: {algorithm} cannot solve an msccc station, "
                "whose speed depends on more than the number present; use multibus, convolution or tree"
            )


State = TypeVar("State")
Item = TypeVar("Item")


def leave_one_out(
    state: State, items: Sequence[Item], add: Callable[[State, Item], State]
) -> Iterator[tuple[Item, State]]:
    """For each item, `state` with all the others added. Halving shares the work: n log n additions."""
    if len(items) == 1:
        yield items[0], state
    elif items:
        middle = len(items) // 2
        for kept, added in ((items[:middle], items[middle:]), (items[middle:], items[:middle])):
            partial = state
            for item in added:
                partial = add(partial, item)
            yield from leave_one_out(partial, kept, add)
