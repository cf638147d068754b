"""A network without its numbers: all that planning looks at."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

Kind = Literal["fixed", "delay", "dependent", "msccc"]
"""A queue with one rate, a delay, a queue whose rate depends on its length, or an MSCCC station."""

SLACK_BITS = 30
"""An allowance in every estimate of the integers' length."""


@dataclass(frozen=True)
class Centre:
    """A station as the closed chains see it.

    Attributes
    ----------
    chains
        The chains with customers and a demand here, as positions in `Shape.populations`.
    customers
        The most closed customers that can be present.
    depth
        How many rates matter before the last one repeats.
    distribution
        Whether the distribution of the closed customers is wanted.
    is_open
        Whether open chains bring it work.
    by_servers
        Whether the rates are 1, 2, ..., depth, and no distribution is wanted.
    servers
        At an MSCCC station, the most that can be busy.
    groups
        At an MSCCC station, the groups that someone joins.
    likeness
        A number that is the same for centres with the same demands and last rate.
    """

    name: str
    kind: Kind
    chains: tuple[int, ...]
    customers: int
    depth: int
    distribution: bool
    is_open: bool
    by_servers: bool = False
    servers: int = 1
    groups: tuple[str, ...] = ()
    likeness: int = 0

    @property
    def is_queue(self) -> bool:
        """Whether it is anything but a delay."""
        return self.kind != "delay"


@dataclass(frozen=True)
class Shape:
    """The closed chains that have customers, and the stations at which they spend time.

    Attributes
    ----------
    bits
        About how long the integers of an exact run become.
    whole_bits
        The same, if each station had its last rate throughout.
    spare_bits
        The length, beyond `bits`, that load-dependent rates add to the integers inside a kernel.
    distributions
        Whether the user asked for the stations' distributions.
    open_steps
        The operations that fold the open chains into the rates.
    """

    chain_names: tuple[str, ...]
    populations: tuple[int, ...]
    centres: tuple[Centre, ...]
    distributions: bool
    open_steps: int
    bits: float = 0
    whole_bits: float = 0
    spare_bits: float = 0

    @cached_property
    def customers(self) -> int:
        """The total population."""
        return sum(self.populations)

    @property
    def chains(self) -> range:
        """The positions of all the chains."""
        return range(len(self.populations))

    @property
    def coefficient_words(self) -> float:
        """About how many machine words a scaled demand has."""
        return max(1.0, (self.whole_bits - SLACK_BITS) / max(self.customers, 1) / 64)

    def where(self, *kinds: Kind) -> list[int]:
        """The positions of the centres of these kinds."""
        return [index for index, centre in enumerate(self.centres) if centre.kind in kinds]
