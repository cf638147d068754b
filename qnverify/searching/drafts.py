"""A generated network in the making: rows of demands, on which the hardships then work."""

import random
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from qnverify.model.network import Network
from qnverify.searching import values


@dataclass(frozen=True)
class Bounds:
    """The most that a family's scheduled models have."""

    chains: int
    queues: int
    customers: int
    vectors: int
    """The count of population vectors, which measures the work of most solvers."""


BOUNDS = {
    "single-chain": Bounds(chains=1, queues=5, customers=500, vectors=501),
    "multi-chain": Bounds(chains=4, queues=4, customers=120, vectors=1500),
    "multi-server": Bounds(chains=2, queues=3, customers=160, vectors=200),
    "load-dependent": Bounds(chains=2, queues=3, customers=100, vectors=150),
    "sparse": Bounds(chains=6, queues=10, customers=18, vectors=800),
    "msccc": Bounds(chains=2, queues=2, customers=48, vectors=60),
    "open": Bounds(chains=3, queues=4, customers=0, vectors=1),
    "mixed": Bounds(chains=3, queues=3, customers=40, vectors=100),
    "large": Bounds(chains=5, queues=4, customers=10_000, vectors=10**9),
    "class-switching": Bounds(chains=2, queues=4, customers=24, vectors=200),
}
_WITH_SEVERAL_CHAINS = ("multi-chain", "sparse", "mixed")
_LOADS = (Fraction(1, 1024), Fraction(1, 8), Fraction(1, 2), Fraction(3, 4), Fraction(63, 64))
"""The utilizations that the open chains together may bring to a queue."""


def fewest_chains(family: str) -> int:
    return 2 if family in _WITH_SEVERAL_CHAINS else 1


def fewest_queues(family: str) -> int:
    return 3 if family == "sparse" else 1


class Draft:
    """A random network with everyday numbers, in a form that is easy to change.

    Attributes
    ----------
    style
        The kind of digits that its numbers have: one of `values.STYLES`.
    chains
        The indices of the chains.
    populations
        By closed chain.
    rows
        The demands, by queue and chain. The closed chains come first.
    think_times
        By chain.
    equipment
        By queue: its `servers`, `rates` or `groups`.
    utilization
        What the open chains bring to their busiest queue; `None` leaves it to chance.
    scale
        From 0 to 1: how far toward the family's bounds the model goes.
    """

    def __init__(
        self,
        family: str,
        chance: random.Random,
        *,
        style: str,
        scale: float,
        chains: int,
        queues: int,
    ) -> None:
        self.family = family
        self.chance = chance
        self.style = style
        self.scale = scale
        self.chains = range(chains)
        closed_chains = chains - self._count_open_chains(chains)
        self.populations = self._populations(closed_chains)
        self.rows = [[self.number() for _ in self.chains] for _ in range(queues)]
        if family == "sparse":
            self._localize_routes()
        self.think_times = self._think_times()
        self.equipment = [self._equipment(at) for at in range(queues)]
        self.utilization: Fraction | None = None

    @property
    def customers(self) -> int:
        """The total population, or 1 if there is none."""
        return max(sum(self.populations), 1)

    @property
    def busiest_demand(self) -> Fraction:
        """The largest demand at a queue, or 1 if all are zero."""
        return max(max(row) for row in self.rows) or Fraction(1)

    def number(self) -> Fraction:
        """Draw an everyday number in the draft's style."""
        return values.everyday(self.chance, self.style)

    def happens(self, probability: float) -> bool:
        """Draw whether an event of this probability happens."""
        return self.chance.random() < probability

    def speed(self, at: int) -> Fraction:
        """The service rate of queue `at` when it is crowded."""
        equipment = self.equipment[at]
        if "rates" in equipment:
            return Fraction(equipment["rates"][-1])
        return Fraction(equipment.get("servers", 1))

    def change_time_unit(self, factor: Fraction) -> None:
        """Multiply every demand and think time by `factor`."""
        self.rows = [[demand * factor for demand in row] for row in self.rows]
        self.think_times = [time * factor for time in self.think_times]

    def network(self) -> Network:
        """The finished model, with its numbers rounded to binary64."""
        self.rows = [[values.nearest(demand) for demand in row] for row in self.rows]
        self.think_times = [values.nearest(time) for time in self.think_times]
        self._give_every_chain_work()

        names = [f"c{chain + 1}" for chain in self.chains]
        sizes: list[dict[str, Any]] = [{"population": count} for count in self.populations]
        sizes += [{"arrival_rate": rate} for rate in self._arrival_rates()]
        chains = [
            {"name": name, **size, "visits": {}} for name, size in zip(names, sizes, strict=True)
        ]

        parts = [(f"q{at + 1}", row, self.equipment[at]) for at, row in enumerate(self.rows)]
        if any(self.think_times):
            parts.append(("think", self.think_times, {"kind": "delay"}))
        stations = []
        for name, row, equipment in parts:
            times: int | dict[str, Fraction]
            if "groups" in equipment:
                # An MSCCC station has one service time, so its visit ratios carry the demands.
                times = 1
                visits: list[Any] = row
            else:
                times = dict(zip(names, row, strict=True))
                visits = [self._visit_ratio(demand) for demand in row]
            stations.append({"name": name, "kind": "ps", "service_time": times, **equipment})
            for entry, ratio in zip(chains, visits, strict=True):
                entry["visits"][name] = ratio
        return Network.from_dict({"chains": chains, "stations": stations})

    def _give_every_chain_work(self) -> None:
        """Give a demand of 1 at the last queue to each chain that takes no time anywhere."""
        for chain in self.chains:
            if not self.think_times[chain] and not any(row[chain] for row in self.rows):
                self.rows[-1][chain] = Fraction(1)

    def _visit_ratio(self, demand: Fraction) -> int:
        """1, except that a chain of a sparse model stays away where it has no demand."""
        if self.family == "sparse" and not demand:
            return 0
        return 1

    def _count_open_chains(self, chains: int) -> int:
        if self.family == "mixed":
            return self.chance.randint(1, chains - 1)
        return chains if self.family == "open" else 0

    def _populations(self, count: int) -> list[int]:
        """The populations of `count` closed chains, within the family's bounds."""
        if not count:
            return []
        bounds = BOUNDS[self.family]
        # With N customers in each of R chains there are (N + 1)^R population vectors.
        most_in_chain = min(bounds.customers / count, bounds.vectors ** (1 / count) - 1)
        largest = most_in_chain**self.scale
        return [max(1, int(largest * self.chance.uniform(0.7, 1))) for _ in range(count)]

    def _localize_routes(self) -> None:
        """Leave each chain with demands at only two or three neighbouring queues."""
        for chain in self.chains:
            start = self.chance.randrange(len(self.rows))
            length = self.chance.randint(2, 3)
            for at, row in enumerate(self.rows):
                if (at - start) % len(self.rows) >= length:
                    row[chain] = Fraction(0)

    def _think_times(self) -> list[Fraction]:
        """No think times, or ones that give heavy load, the curve's knee, or very light load."""
        factor = self.chance.choice([0, 0, 1, 1, 1, self.customers, 1024 * self.customers])
        return [self.number() * factor for _ in self.chains]

    def _equipment(self, at: int) -> dict[str, Any]:
        """The family's feature, for the first queue and for about half of the others."""
        if at > 0 and self.happens(0.5):
            return {}
        if self.family == "multi-server":
            return {"servers": self._servers()}
        if self.family in ("open", "mixed") and self.happens(0.5):
            return {"servers": self._servers()}
        if self.family == "large" and at == 0 and self.happens(0.4):
            counts = [2, 3] if len(self.populations) > 2 else [2, 4, 8]
            return {"servers": self.chance.choice(counts)}
        if self.family == "load-dependent":
            return {"rates": self._rates()}
        if self.family == "msccc":
            return self._bus()
        return {}

    def _servers(self) -> int:
        """Two or more servers. The larger counts come only at a larger scale."""
        counts = [2, 3, 4, 8, 8, 16, 32]
        if self.family == "open":
            counts.append(200)
        within_scale = counts[: 2 + int(self.scale * len(counts))]
        return self.chance.choice(within_scale)

    def _rates(self) -> list[Fraction]:
        """Load-dependent rates that rise or fall in a straight line, or are all at random."""
        length = self.chance.randint(2, 3 + int(12 * self.scale))
        growth = self.chance.choice([Fraction(1), Fraction(1, 2), Fraction(-1, 16), None])
        if growth is None:
            return [self.number() for _ in range(length)]
        return [1 + growth * present for present in range(length)]

    def _bus(self) -> dict[str, Any]:
        """An MSCCC station, whose groups share each chain's visits in sixteenths."""
        count = self.chance.randint(2, 3 + int(5 * self.scale))
        groups: dict[str, dict[str, Fraction]] = {f"g{group + 1}": {} for group in range(count)}
        for chain in self.chains:
            cuts = sorted(self.chance.randint(0, 16) for _ in range(count - 1))
            for shares, low, high in zip(groups.values(), [0, *cuts], [*cuts, 16], strict=True):
                shares[f"c{chain + 1}"] = Fraction(high - low, 16)
        return {"kind": "msccc", "servers": self.chance.randint(1, count), "groups": groups}

    def _arrival_rates(self) -> list[Fraction]:
        """The open chains' arrival rates, which leave every queue stable."""
        open_chains = self.chains[len(self.populations) :]
        # By queue and open chain: the utilization that a unit arrival rate brings.
        work = []
        for at, row in enumerate(self.rows):
            work.append([row[chain] / self.speed(at) for chain in open_chains])

        rates = []
        for column, chain in enumerate(open_chains):
            heaviest = max(row[column] for row in work) or self.think_times[chain]
            load = self.chance.choice(_LOADS) / len(open_chains)
            rates.append(values.shortened(load / heaviest, self.style))
        if self.utilization is None:
            return rates

        utilizations = []
        for row in work:
            utilizations.append(sum(rate * share for rate, share in zip(rates, row, strict=True)))
        busiest = max(utilizations)
        if not busiest:
            return rates
        return [values.at_most(rate * self.utilization / busiest) for rate in rates]
