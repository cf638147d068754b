"""A network without its numbers: all that planning looks at."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

Kind = Literal["fixed", "delay", "dependent", "msccc"]


@dataclass(frozen=True)
class Centre:
    """A station as the closed chains see it. Chains are positions in `Shape.populations`."""

    name: str
    kind: Kind
    chains: tuple[int, ...]
    """Those with customers and a demand here."""
    customers: int
    """The most closed customers that can be present."""
    depth: int
    """How many rates matter before the last one repeats."""
    distribution: bool
    is_open: bool
    by_servers: bool = False
    """Whether the rates are 1, 2, ..., depth, and no distribution is wanted."""
    servers: int = 1
    """At an MSCCC station, the most that can be busy."""
    groups: tuple[str, ...] = ()
    """At an MSCCC station, those that someone joins."""


@dataclass(frozen=True)
class Shape:
    """The closed chains that have customers, and the stations at which they spend time."""

    chain_names: tuple[str, ...]
    populations: tuple[int, ...]
    centres: tuple[Centre, ...]
    bits: float
    """About how long the integers of an exact run become."""
    open_steps: int
    """Operations that fold the open chains into the rates."""

    @cached_property
    def customers(self) -> int:
        return sum(self.populations)

    def where(self, *kinds: Kind) -> list[int]:
        """The positions of the centres of these kinds."""
        return [index for index, centre in enumerate(self.centres) if centre.kind in kinds]
