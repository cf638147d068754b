"""What the planner must know of a job, beside its cost."""

from dataclasses import dataclass
from enum import Enum, auto


class Needs(Enum):
    """The simplest numbers that an exact run can use."""

    RESIDUES = auto()
    """The kernel only gathers and scales, and does without `Arrays.convolve`."""
    INTEGERS = auto()
    """It divides only by the model's own numbers."""
    FRACTIONS = auto()
    """It divides by its results."""
    EXPONENTIALS = auto()
    """It has no exact run."""


class Gives(Enum):
    """What a job's sums are."""

    CONSTANTS = auto()
    """G and its parts, so that the means are no better than G."""
    SPLIT_CONSTANTS = auto()
    """Those of the network with a chain for each customer, which are G times prod K_r!."""
    MEANS = auto()
    """The measures themselves. G is a by-product, which may overflow without harm to them."""
    APPROXIMATION = auto()
    """Approximate means, and no G."""


class Cancellation(Enum):
    """What a job's subtractions do in an arithmetic that rounds."""

    NONE = auto()
    HARMLESS = auto()
    """It has some, but not in the steps that it repeats."""
    GRADUAL = auto()
    SEVERE = auto()
    """It loses digits so fast that a ball is better made from the exact result."""


@dataclass(frozen=True)
class Traits:
    """The numbers that a job needs, what it gives, and how it loses digits.

    A job's class has the traits that hold for every shape, and the job refines them.

    Attributes
    ----------
    reads_rationals
        Whether the kernel reads the problem's exact numbers, whatever the arithmetic.
    has_long_cells
        Whether every integer in a table is about as long as the last, and not half as long.
    """

    needs: Needs = Needs.INTEGERS
    gives: Gives = Gives.CONSTANTS
    cancellation: Cancellation = Cancellation.NONE
    reads_rationals: bool = False
    has_long_cells: bool = False

    @property
    def subtracts(self) -> bool:
        return self.cancellation is not Cancellation.NONE

    @property
    def is_approximate(self) -> bool:
        return self.gives is Gives.APPROXIMATION

    @property
    def needs_constant(self) -> bool:
        """Whether the means come from G, so that a wrong G counts against a run."""
        return self.gives in (Gives.CONSTANTS, Gives.SPLIT_CONSTANTS)
