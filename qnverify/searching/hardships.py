"""The features that break solvers, each as a change to a draft, and the order they come in."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from qnverify.searching import values
from qnverify.searching.drafts import BOUNDS, Draft

_MOST_BITS_OF_UNIT = 60
"""To move G, the unit of time changes by at most this many powers of two."""


@dataclass(frozen=True)
class Hardship:
    """A feature of a model that breaks solvers."""

    change: Callable[[Draft, Fraction], None]
    """Gives a draft the feature. One that approaches a point stops at this relative distance."""
    queues: int = 1
    """The fewest queues that it needs."""
    chains: int = 1
    """The fewest chains that it needs."""
    families: tuple[str, ...] | None = None
    """The families in which it has a meaning; `None` is all."""

    def fits(self, family: str) -> bool:
        """Whether the family's models can have it."""
        if self.families is not None and family not in self.families:
            return False
        return self.chains <= BOUNDS[family].chains


def _nothing(draft: Draft, distance: Fraction) -> None:
    """Leave the draft with its everyday numbers."""


def _power_of_two_above(value: Fraction) -> Fraction:
    """`value` rounded up to a power of two, which as a factor leaves a number's bits alone."""
    return Fraction(2) ** math.ceil(math.log2(value))


def _cluster(draft: Draft, distance: Fraction, count: int) -> None:
    """Make `count` queues alike, each with demands a relative `distance` from the last one's.

    Half of the time they are the bottlenecks.
    """
    chosen = draft.chance.sample(range(len(draft.rows)), count)
    row = draft.rows[chosen[0]]
    if not any(row):
        row = [draft.number() for _ in draft.chains]
    if draft.happens(0.5):
        factor = _power_of_two_above(draft.busiest_demand / max(row))
        row = [demand * factor for demand in row]
    row = [values.nearest(demand) for demand in row]
    step = draft.chance.choice([-1, 1]) * distance
    for at in chosen:
        draft.rows[at] = row
        draft.equipment[at] = dict(draft.equipment[min(chosen)])
        row = [values.beside(demand, step) for demand in row]


def _two_equal(draft: Draft, distance: Fraction) -> None:
    _cluster(draft, Fraction(0), 2)


def _all_equal(draft: Draft, distance: Fraction) -> None:
    _cluster(draft, Fraction(0), len(draft.rows))


def two_nearly_equal(draft: Draft, distance: Fraction) -> None:
    _cluster(draft, distance, 2)


def _several_nearly_equal(draft: Draft, distance: Fraction) -> None:
    _cluster(draft, distance, draft.chance.randint(3, len(draft.rows)))


def _zero_demand(draft: Draft, distance: Fraction) -> None:
    row = draft.chance.choice(draft.rows)
    chain = draft.chance.choice(draft.chains)
    row[chain] = Fraction(0)


def _idle_queue(draft: Draft, distance: Fraction) -> None:
    at = draft.chance.randrange(len(draft.rows))
    draft.rows[at] = [Fraction(0) for _ in draft.chains]


def _empty_chain(draft: Draft, distance: Fraction) -> None:
    if len(draft.populations) > 1:
        chain = draft.chance.randrange(len(draft.populations))
        draft.populations[chain] = 0


def _equal_chains(draft: Draft, distance: Fraction) -> None:
    for row in (*draft.rows, draft.think_times):
        row[1] = row[0]
    if len(draft.populations) > 1 and draft.happens(0.5):
        draft.populations[0] = draft.populations[1] = min(draft.populations[:2])


def _disjoint_chains(draft: Draft, distance: Fraction) -> None:
    """Deal the stations out to the chains, so that each station serves only one."""
    for at, row in enumerate((*draft.rows, draft.think_times)):
        owner = at % len(draft.chains)
        for chain in draft.chains:
            if chain != owner:
                row[chain] = Fraction(0)


def _private_queue(draft: Draft, distance: Fraction) -> None:
    """Let the first queue serve only one chain."""
    owner = draft.chance.choice(draft.chains)
    draft.rows[0] = [Fraction(0) for _ in draft.chains]
    draft.rows[0][owner] = draft.number()


def _no_think_time(draft: Draft, distance: Fraction) -> None:
    draft.think_times = [Fraction(0) for _ in draft.chains]


def _some_think_times(draft: Draft, distance: Fraction) -> None:
    draft.think_times = [draft.number() for _ in draft.chains]
    chain = draft.chance.choice(draft.chains)
    draft.think_times[chain] = Fraction(0)


def _ratio(distance: Fraction) -> Fraction:
    """A small ratio between two numbers of a model: distance^1.2.

    Distances end at 2^-53, and a ratio must pass that for a sum to lose a term whole.
    """
    return Fraction(float(distance) ** 1.2)


def _tiny_think_time(draft: Draft, distance: Fraction) -> None:
    draft.think_times = [draft.number() * _ratio(distance) for _ in draft.chains]


def _huge_think_time(draft: Draft, distance: Fraction) -> None:
    draft.think_times = [draft.number() / _ratio(distance) for _ in draft.chains]


def _tiny_demand(draft: Draft, distance: Fraction) -> None:
    at = draft.chance.randrange(len(draft.rows))
    draft.rows[at] = [demand * _ratio(distance) for demand in draft.rows[at]]


def _huge_demand(draft: Draft, distance: Fraction) -> None:
    row = draft.chance.choice(draft.rows)
    chain = draft.chance.choice(draft.chains)
    row[chain] /= _ratio(distance)


def _wide_demands(draft: Draft, distance: Fraction) -> None:
    for row in (*draft.rows, draft.think_times):
        row[:] = [demand * Fraction(2) ** draft.chance.randint(-24, 24) for demand in row]


def _other_time_unit(draft: Draft, distance: Fraction) -> None:
    bits = round(math.log2(_ratio(distance)))
    sign = draft.chance.choice([-1, 1])
    draft.change_time_unit(Fraction(2) ** (sign * bits))


def _move_constant(draft: Draft, sign: int) -> None:
    """Change the unit of time so that G comes near an end of binary64's range."""
    bits = sign * draft.chance.uniform(950, 1200)
    # G is about D^N, for the busiest demand D and N customers, so (2^power D)^N = 2^bits.
    power = round(bits / draft.customers - math.log2(draft.busiest_demand))
    if abs(power) <= _MOST_BITS_OF_UNIT:
        draft.change_time_unit(Fraction(2) ** power)


def _huge_constant(draft: Draft, distance: Fraction) -> None:
    _move_constant(draft, 1)


def _tiny_constant(draft: Draft, distance: Fraction) -> None:
    _move_constant(draft, -1)


def _saturated(draft: Draft, distance: Fraction) -> None:
    """Make the first queue the bottleneck.

    Its P(0) then vanishes, which is where one minus the other probabilities cancels.
    """
    first = draft.rows[0]
    if any(first):
        factor = _power_of_two_above(draft.speed(0) * draft.busiest_demand / max(first))
        draft.rows[0] = [demand * factor for demand in first]


def _servers_to_spare(draft: Draft, distance: Fraction) -> None:
    """Give the first queue about as many servers as there are customers, or a few more."""
    servers = draft.customers + draft.chance.randint(-1, 2)
    draft.equipment[0] = {"servers": max(2, servers)}


def _short_rates(draft: Draft, distance: Fraction) -> None:
    """Give the first queue a list of only one rate, and any second queue a list of two."""
    for queue in range(min(len(draft.equipment), 2)):
        draft.equipment[queue] = {"rates": [draft.number() for _ in range(queue + 1)]}


def critical_load(draft: Draft, distance: Fraction) -> None:
    draft.utilization = 1 - distance


def _light_load(draft: Draft, distance: Fraction) -> None:
    draft.utilization = _ratio(distance)


_CLOSED = tuple(family for family in BOUNDS if family != "open")
_OPEN = ("open", "mixed")
_VARYING = ("multi-server", "load-dependent")

HARDSHIPS = {
    "plain": Hardship(_nothing),
    "two equal queues": Hardship(_two_equal, queues=2),
    "all queues equal": Hardship(_all_equal, queues=3),
    "two nearly equal queues": Hardship(two_nearly_equal, queues=2),
    "several nearly equal queues": Hardship(_several_nearly_equal, queues=3),
    "zero demand": Hardship(_zero_demand, queues=2),
    "idle queue": Hardship(_idle_queue, queues=2),
    "empty chain": Hardship(_empty_chain, chains=2, families=_CLOSED),
    "equal chains": Hardship(_equal_chains, chains=2),
    "disjoint chains": Hardship(_disjoint_chains, queues=2, chains=2),
    "private queue": Hardship(_private_queue, queues=2, chains=2),
    "no think time": Hardship(_no_think_time, families=_CLOSED),
    "some think times": Hardship(_some_think_times, chains=2),
    "tiny think time": Hardship(_tiny_think_time, families=_CLOSED),
    "huge think time": Hardship(_huge_think_time, families=_CLOSED),
    "tiny demand": Hardship(_tiny_demand, queues=2),
    "huge demand": Hardship(_huge_demand, queues=2),
    "wide demands": Hardship(_wide_demands, queues=2),
    "other time unit": Hardship(_other_time_unit),
    "huge constant": Hardship(_huge_constant, families=_CLOSED),
    "tiny constant": Hardship(_tiny_constant, families=_CLOSED),
    "saturated": Hardship(_saturated, families=_VARYING),
    "servers to spare": Hardship(_servers_to_spare, families=("multi-server",)),
    "short rates": Hardship(_short_rates, families=("load-dependent",)),
    "critical load": Hardship(critical_load, families=_OPEN),
    "light load": Hardship(_light_load, families=_OPEN),
}

_ORDER = (
    "plain",
    "plain",
    "two equal queues",
    "empty chain",
    "zero demand",
    "critical load",
    "two nearly equal queues",
    "huge constant",
    "saturated",
    "some think times",
    "tiny constant",
    "light load",
    "short rates",
    "idle queue",
    "tiny demand",
    "saturated",
    "several nearly equal queues",
    "critical load",
    "disjoint chains",
    "huge think time",
    "all queues equal",
    "servers to spare",
    "private queue",
    "wide demands",
    "no think time",
    "saturated",
    "two nearly equal queues",
    "equal chains",
    "critical load",
    "tiny think time",
    "other time unit",
    "huge demand",
)
"""The order of the hardships.

What a short audit must not miss comes first. A feature that has many distances, or needs size,
comes again.
"""


@cache
def rota(family: str) -> tuple[str, ...]:
    """The hardships that a family's models get in turn."""
    return tuple(name for name in _ORDER if HARDSHIPS[name].fits(family))
