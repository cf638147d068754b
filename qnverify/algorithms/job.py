"""What every algorithm offers: a cost from the shape alone, and a kernel."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

from qnverify.algorithms.costs import SATURATION, Cost
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.sums import Sums
from qnverify.algorithms.traits import Traits
from qnverify.arithmetic.arrays import Array, Arrays, N
from qnverify.running import timings
from qnverify.running.errors import UnsupportedError, quoted
from qnverify.running.machine import Machine


class SetbackError(UnsupportedError):
    """A kernel met something that its plan could not foresee. Another algorithm may do."""


class Shelf(Protocol):
    """Somewhere outside memory for what a job will need again."""

    def put(self, key: int, item: Any) -> None: ...

    def take(self, key: int) -> Any: ...


@dataclass(frozen=True)
class Options:
    """Choices that change the work but never the answer.

    Attributes
    ----------
    rounds
        Whether the arithmetic rounds, and so has a range and digits to protect.
    reordered
        For a second opinion: take the chains in another order, where that is a choice.
    search_seconds
        The most that a search for a tree is worth.
    shelf
        Opens a `Shelf` for one run, if the user allows one.
    precision, proved_digits, has_exponentials, torus_words, operation_seconds
        What the arithmetic declares.
    rough_problem
        Gives the problem in 53-bit floats, for a plan that depends on the numbers.
    plantings
        Trees already planted. Requests for one network in several arithmetics share it.

    The others are the limits, and the keywords of `solve` with the same names.
    """

    rounds: bool = False
    has_symbols: bool = False
    reordered: bool = False
    max_cells: int = SATURATION
    cell_bytes: float = 8
    max_seconds: float = math.inf
    search_seconds: float = math.inf
    planter: str = "search"
    tree: Any = None
    leaves: str = "auto"
    shelf: Callable[[], AbstractContextManager[Shelf]] | None = None
    seed: int = 0
    max_iterations: int = 20_000
    precision: float = 0
    proved_digits: int | None = None
    has_exponentials: bool = False
    torus_words: tuple[int, ...] = (0,)
    operation_seconds: float = timings.ANY_OPERATION
    machine: Machine = field(default_factory=Machine)
    rough_problem: Callable[[], Problem[Any]] | None = None
    plantings: dict[Any, Any] = field(default_factory=dict, compare=False)


class Job(ABC):
    """One algorithm, planned for one shape. Making one is cheap, or raises `UnsupportedError`.

    Attributes
    ----------
    bits
        About how long this job's integers become.
    least_bits
        The working precision below which a run in balls is not worth trying.
    """

    traits = Traits()
    least_bits = 0

    def __init__(self, shape: Shape, options: Options) -> None:
        self.shape = shape
        self.options = options
        self.bits = shape.bits + shape.spare_bits / 2

    @abstractmethod
    def cost(self) -> Cost:
        """The cost of G, the mean measures, and the distributions that the shape asks for."""

    @abstractmethod
    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[Array[N]]:
        """The kernel."""

    def prepare(self) -> None:  # noqa: B027
        """Build the index arrays, which threads that run the same job then share."""

    def roundings(self) -> float:
        """About the most roundings on any path to one of its sums, if it does not subtract."""
        shape = self.shape
        return shape.customers * (2 * len(shape.populations) + 8) + 4 * len(shape.centres)

    def sharpened(self) -> "Job":
        """The job for another try, after a run in balls that was not tight."""
        return self

    def refine(self, **traits: Any) -> None:
        """Replace those of its traits that depend on the shape."""
        self.traits = replace(self.traits, **traits)

    def refuse_msccc(self, algorithm: str) -> None:
        """Raise `UnsupportedError` if the network has an MSCCC station."""
        if buses := self.shape.where("msccc"):
            name = self.shape.centres[buses[0]].name
            raise UnsupportedError(
                f"station {quoted(name)}: {algorithm} cannot solve an msccc station, whose speed "
                "depends on more than the number present; use multibus, convolution or tree",
            )


State = TypeVar("State")
Item = TypeVar("Item")


def leave_one_out(
    state: State,
    items: Sequence[Item],
    add: Callable[[State, Item], State],
) -> Iterator[tuple[Item, State]]:
    """For each item, `state` with all the others added. Halving makes that n log n additions."""
    if len(items) == 1:
        yield items[0], state
    elif items:
        middle = len(items) // 2
        first = items[:middle]
        second = items[middle:]
        for kept, added in ((first, second), (second, first)):
            partial = state
            for item in added:
                partial = add(partial, item)
            yield from leave_one_out(partial, kept, add)
