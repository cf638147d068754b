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
    """Population vectors, which is the work of most solvers."""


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


def fewest_chains(family: str) -> int:
    return 2 if family in _WITH_SEVERAL_CHAINS else 1


def fewest_queues(family: str) -> int:
    return 3 if family == "sparse" else 1


class Draft:
    """A network with everyday numbers.

    Attributes
    ----------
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
        self.populations = self._populations(chains - self._open_chains(chains))
        self.rows = [[self.number() for _ in self.chains] for _ in range(queues)]
        if family == "sparse":
            self._localize_routes()
        self.think_times = self._think_times()
        self.equipment = [self._equipment(at) for at in range(queues)]
        self.utilization: Fraction | None = None

    @property
    def customers(self) -> int:
        return max(sum(self.populations), 1)

    @property
    def busiest_demand(self) -> Fraction:
        return max(max(row) for row in self.rows) or Fraction(1)

    def number(self) -> Fraction:
        return values.everyday(self.chance, self.style)

    def happens(self, probability: float) -> bool:
        return self.chance.random() < probability

    def speed(self, at: int) -> Fraction:
        """The rate of a crowded queue."""
        equipment = self.equipment[at]
        return Fraction(
            equipment["rates"][-1] if "rates" in equipment else equipment.get("servers", 1)
        )

    def change_time_unit(self, factor: Fraction) -> None:
        self.rows = [[demand * factor for demand in row] for row in self.rows]
        self.think_times = [time * factor for time in self.think_times]

    def network(self) -> Network:
        self.rows = [[values.nearest(demand) for demand in row] for row in self.rows]
        self.think_times = [values.nearest(time) for time in self.think_times]
        for chain in self.chains:
            if not self.think_times[chain] and not any(row[chain] for row in self.rows):
                self.rows[-1][chain] = Fraction(1)
        names = [f"c{chain + 1}" for chain in self.chains]
        sizes: list[dict[str, Any]] = [
            {"population": population} for population in self.populations
        ]
        sizes += [{"arrival_rate": rate} for rate in self._arrival_rates()]
        chains = [
            {"name": name, **size, "visits": {}} for name, size in zip(names, sizes, strict=True)
        ]
        parts = [(f"q{at + 1}", row, self.equipment[at]) for at, row in enumerate(self.rows)]
        if any(self.think_times):
            parts.append(("think", self.think_times, {"kind": "delay"}))
        stations = []
        for name, row, equipment in parts:
            # An MSCCC station has one service time, so there the visit ratio carries the demand.
            is_shared = "groups" in equipment
            times = 1 if is_shared else dict(zip(names, row, strict=True))
            stations.append({"name": name, "kind": "ps", "service_time": times, **equipment})
            for entry, demand in zip(chains, row, strict=True):
                comes = bool(demand) or self.family != "sparse"
                entry["visits"][name] = demand if is_shared else int(comes)
        return Network.from_dict({"chains": chains, "stations": stations})

    def _open_chains(self, chains: int) -> int:
        if self.family == "mixed":
            return self.chance.randint(1, chains - 1)
        return chains if self.family == "open" else 0

    def _populations(self, count: int) -> list[int]:
        if not count:
            return []
        bounds = BOUNDS[self.family]
        each = min(bounds.customers / count, bounds.vectors ** (1 / count) - 1)
        return [max(1, int(each**self.scale * self.chance.uniform(0.7, 1))) for _ in range(count)]

    def _localize_routes(self) -> None:
        """Each chain keeps two or three neighbouring queues."""
        for chain in self.chains:
            start = self.chance.randrange(len(self.rows))
            length = self.chance.randint(2, 3)
            for at, row in enumerate(self.rows):
                if (at - start) % len(self.rows) >= length:
                    row[chain] = Fraction(0)

    def _think_times(self) -> list[Fraction]:
        """None, heavy load, the knee of the curve, or very light load."""
        factor = self.chance.choice([0, 0, 1, 1, 1, self.customers, 1024 * self.customers])
        return [self.number() * factor for _ in self.chains]

    def _equipment(self, at: int) -> dict[str, Any]:
        chance = self.chance
        if at and self.happens(0.5):
            return {}
        if self.family == "multi-server" or (
            self.family in ("open", "mixed") and self.happens(0.5)
        ):
            counts = [2, 3, 4, 8, 8, 16, 32]
            if self.family == "open":
                counts.append(200)
            return {"servers": chance.choice(counts[: 2 + int(self.scale * len(counts))])}
        if self.family == "large" and not at and self.happens(0.4):
            return {"servers": chance.choice([2, 3] if len(self.populations) > 2 else [2, 4, 8])}
        if self.family == "load-dependent":
            return {"rates": self._rates()}
        if self.family == "msccc":
            return self._bus()
        return {}

    def _rates(self) -> list[Fraction]:
        length = self.chance.randint(2, 3 + int(12 * self.scale))
        growth = self.chance.choice([Fraction(1), Fraction(1, 2), Fraction(-1, 16), None])
        if growth is None:
            return [self.number() for _ in range(length)]
        return [1 + growth * present for present in range(length)]

    def _bus(self) -> dict[str, Any]:
        count = self.chance.randint(2, 3 + int(5 * self.scale))
        groups: dict[str, dict[str, Fraction]] = {f"g{group + 1}": {} for group in range(count)}
        for chain in self.chains:
            cuts = sorted(self.chance.randint(0, 16) for _ in range(count - 1))
            for shares, low, high in zip(groups.values(), [0, *cuts], [*cuts, 16], strict=True):
                shares[f"c{chain + 1}"] = Fraction(high - low, 16)
        return {"kind": "msccc", "servers": self.chance.randint(1, count), "groups": groups}

    def _arrival_rates(self) -> list[Fraction]:
        chains = self.chains[len(self.populations) :]
        # A queue's utilization for a unit arrival rate of each chain.
        work = [
            [row[chain] / self.speed(at) for chain in chains] for at, row in enumerate(self.rows)
        ]
        rates = []
        for column, chain in enumerate(chains):
            heaviest = max(row[column] for row in work) or self.think_times[chain]
            rates.append(
                values.shortened(self.chance.choice(_LOADS) / len(chains) / heaviest, self.style)
            )
        busiest = max(
            sum(rate * share for rate, share in zip(rates, row, strict=True)) for row in work
        )
        if self.utilization is None or not busiest:
            return rates
        return [values.at_most(rate * self.utilization / busiest) for rate in rates]
