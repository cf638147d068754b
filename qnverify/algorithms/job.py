"""What every algorithm offers: a cost from the shape alone, and a kernel."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.base import Arithmetic, Array
from qnverify.model.errors import UnsupportedError, quoted

Sums: TypeAlias = dict[tuple[str, int], Array]
"""A kernel's answer: flat arrays of weights, which become measures on division by `TOTAL`.

Beside the keys below there are, for the centre at position i: ("queue", i), one entry for each of its
chains; ("distribution", i) of its closed customers; and at an MSCCC centre the keys of `msccc.sums`.
"""
TOTAL = ("total", 0)
REMOVED = ("removed", 0)
"""G(K - 1_r) for each chain."""
CONSTANT = ("constant", 0)
"""G, from a kernel whose total is one."""

SATURATION = 10**100
"""Counts stop here, so that they stay printable and fit in a float."""


@dataclass(frozen=True)
class Cost:
    """Work adds up over the parts of a job, and space is the largest of theirs."""

    multiplications: int = 0
    calls: int = 0
    """Array operations, each of which has a fixed price in NumPy."""
    long_products: int = 0
    """Those multiplications in which neither factor is a mere parameter."""
    level_calls: int = 0
    """Array operations for the levels of sweeps, which a compiled loop does without."""
    cells: int = 0
    """Numbers held at one time."""
    index_bytes: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.multiplications + other.multiplications,
            self.calls + other.calls,
            self.long_products + other.long_products,
            self.level_calls + other.level_calls,
            max(self.cells, other.cells),
            max(self.index_bytes, other.index_bytes),
        )

    def __mul__(self, times: int) -> "Cost":
        work = (self.multiplications * times, self.calls * times, self.long_products * times, self.level_calls * times)
        return Cost(*work, self.cells, self.index_bytes)

    def saturated(self) -> "Cost":
        return Cost(*(min(count, SATURATION) for count in vars(self).values()))


def capped_product(factors: Iterable[int]) -> int:
    product = 1
    for factor in factors:
        product *= factor
        if product > SATURATION:
            return SATURATION
    return product


def capped_comb(total: int, chosen: int) -> int:
    smaller = min(chosen, total - chosen)
    if smaller < 0:
        return 0
    return SATURATION if smaller > 400 else min(math.comb(total, smaller), SATURATION)


@dataclass(frozen=True)
class Options:
    """Choices that change the work but never the answer."""

    rounds: bool = False
    """Whether the arithmetic rounds, and so has a range and digits to protect."""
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
    """Whether the kernel does without `Arithmetic.convolve`, so that residues can run it."""
    needs_constant = True
    """Whether the means come from G, so that a wrong G counts against a run."""
    approximate = False
    long_cells = False
    """Whether every integer in a table is about as long as the last, and not half as long on average."""
    splits_chains = False
    """Whether the sums are those of the network with a chain for each customer: G times prod K_r!."""

    def __init__(self, shape: Shape, options: Options) -> None:
        self.shape, self.options = shape, options
        self.bits = shape.bits
        """About how long this job's integers become."""

    @abstractmethod
    def cost(self) -> Cost:
        """Of G and all the mean measures, and the distributions that the shape asks for."""

    @abstractmethod
    def run(self, problem: Problem, arithmetic: Arithmetic) -> Sums: ...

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
