"""A kernel's answer: flat arrays of weights, which become measures on division by their total."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Values = TypeVar("Values")
"""A flat array while the kernel runs, and a list of numbers afterwards."""
Other = TypeVar("Other")


@dataclass(frozen=True)
class CentreSums(Generic[Values]):
    """The weights at one centre. What a kernel does not give is `None`.

    Attributes
    ----------
    queue
        The mean number of customers, for each of the centre's chains.
    distribution
        The distribution of the number of closed customers present.
    arrival
        The mean of (n + 1) / mu(n + 1), for open chains, where there is no `distribution`.
    busy
        At an MSCCC station, the distribution of the number of busy servers.
    classes
        At an MSCCC station, the mean number for each entry of `class_keys`.
    outside
        At an MSCCC station with open load, the constants of the rest of the network.
    """

    queue: Values | None = None
    distribution: Values | None = None
    arrival: Values | None = None
    busy: Values | None = None
    classes: Values | None = None
    outside: Values | None = None

    def map(self, function: Callable[[Values], Other]) -> "CentreSums[Other]":
        given = {name: values for name, values in vars(self).items() if values is not None}
        return CentreSums(**{name: function(values) for name, values in given.items()})


@dataclass(frozen=True)
class Sums(Generic[Values]):
    """The weights of a whole network.

    Attributes
    ----------
    total
        What the others are divided by. It is G(K), unless the kernel works with probabilities.
    removed
        G(K - 1_r) for each chain r, on the same scale.
    centres
        By position in the shape. A delay needs no entry.
    constant
        G(K), from a kernel whose total is one.
    """

    total: Values
    removed: Values
    centres: Mapping[int, CentreSums[Values]] = field(default_factory=dict)
    constant: Values | None = None

    def map(self, function: Callable[[Values], Other]) -> "Sums[Other]":
        """The sums with `function` applied to each array, in the order of `parts`."""
        return Sums(
            total=function(self.total),
            removed=function(self.removed),
            centres={index: sums.map(function) for index, sums in self.centres.items()},
            constant=None if self.constant is None else function(self.constant),
        )

    def parts(self) -> Iterator[Values]:
        """Each of its arrays."""
        found: list[Values] = []
        self.map(found.append)
        return iter(found)
