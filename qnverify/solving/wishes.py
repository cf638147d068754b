"""What a result is to have beyond the means, and which of that is irrational."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from qnverify.model.network import Network
from qnverify.running.errors import quoted

MOST_LOAD_FOR_EMPTY = 10**6
"""At a delay with more open load, P(empty) has too long an exponent to be worth writing."""


@dataclass(frozen=True)
class Wishes:
    """The measures that were asked for beside the means.

    Attributes
    ----------
    lists
        Each station's distribution.
    lengths
        For some stations whose distributions are endless, the fewest entries that they may have.
    waiting
        The measures of waiting.
    within
        The time of the service levels, if they are wanted.
    empty_delays
        Whether those measures include the irrational P(empty) of each delay with open load.
    """

    lists: bool = False
    lengths: Mapping[str, int] = field(default_factory=dict)
    waiting: bool = False
    within: Fraction | None = None
    empty_delays: bool = True

    @property
    def needs_distributions(self) -> bool:
        """Whether a kernel must find the distributions of the closed customers."""
        return self.lists or self.waiting

    def irrational_need(self, network: Network) -> tuple[str, str] | None:
        """What is irrational and cannot be left out, if anything, and a way to do without it."""
        for name, chain in network.impatient.items():
            if not chain.bound:
                what = f"the measures at {quoted(name)}, with a patience and no bound,"
                return what, f"give {quoted(chain.name)} a max_population"
        if self.within is not None:
            return "service levels", "do without `within`"
        if self.lists and loaded_delays(network):
            return "the probabilities at a delay with open load", "leave out --distributions"
        return None

    def are_irrational(self, network: Network) -> bool:
        """Whether any of them is irrational."""
        has_exponential = self.waiting and self.empty_delays and bool(loaded_delays(network))
        return has_exponential or self.irrational_need(network) is not None


def loaded_delays(network: Network) -> list[str]:
    """The delays with open load u, whose probabilities have the factor exp(-u)."""
    loaded = []
    for delay in network.delays:
        visitors = network.visitors(delay.name)
        if any(chain.unbounded_rate and delay.time(chain.name) for chain in visitors):
            loaded.append(delay.name)
    return loaded
