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
    likeness: int = 0
    """Centres with the same one have the same demands and last rate."""


@dataclass(frozen=True)
class Shape:
    """The closed chains that have customers, and the stations at which they spend time."""

    chain_names: tuple[str, ...]
    populations: tuple[int, ...]
    centres: tuple[Centre, ...]
    bits: float
    """About how long the integers of an exact run become."""
    whole_bits: float
    """The same, if each station had its last rate throughout."""
    spare_bits: float
    """What a kernel's tables and a bound on them have beyond `bits`, where factors of the rates do not cancel."""
    distributions: bool
    open_steps: int
    """Operations that fold the open chains into the rates."""

    @cached_property
    def customers(self) -> int:
        return sum(self.populations)

    @property
    def coefficient_words(self) -> float:
        """About how many machine words a scaled demand has."""
        return max(1.0, (self.whole_bits - 30) / max(self.customers, 1) / 64)

    def where(self, *kinds: Kind) -> list[int]:
        """The positions of the centres of these kinds."""
        return [index for index, centre in enumerate(self.centres) if centre.kind in kinds]
