"""Sum the product form over every placement of the customers."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Any

from oracles.model import Model, OutOfReachError
from oracles.reading import Written

Vector = tuple[int, ...]
Sums = dict[Any, Fraction]
"""Over some states of one station: their weight under "weight", and weight times value for each measure."""


def splits(total: int, allowed: Sequence[bool]) -> Iterator[Vector]:
    """Every way to share `total` among the allowed places."""
    places = [place for place, is_allowed in enumerate(allowed) if is_allowed]
    pending = [(total, tuple[int, ...]())] if places or not total else []
    while pending:
        left, counts = pending.pop()
        if len(counts) < len(places) - 1:
            pending += [(left - count, (*counts, count)) for count in range(left + 1)]
        else:
            placed = dict(zip(places, (*counts, left), strict=False))
            yield tuple(placed.get(place, 0) for place in range(len(allowed)))


def orderings(counts: Sequence[int], loads: Sequence[Fraction]) -> Fraction:
    """n! prod load^k / k!."""
    weight = Fraction(math.factorial(sum(counts)))
    for count, load in zip(counts, loads, strict=True):
        weight *= load**count / math.factorial(count)
    return weight


class Station:
    """The weights of one station's states."""

    def __init__(self, model: Model, i: int) -> None:
        self.model, self.i = model, i
        self.is_msccc = model.stations[i]["kind"] == "msccc"
        # An open chain's weight has its load where a closed chain's has its demand.
        flows = [rate or 1 for rate in model.arrival_rates]
        loads = [flow * demand for flow, demand in zip(flows, model.demands[i], strict=True)]
        shares = model.shares[i] if self.is_msccc else [[Fraction(1)] * len(loads)]
        self.loads = [
            [load * share for load, share in zip(loads, row, strict=True)] for row in shares
        ]
        """By group and chain. Any other station has one group."""
        self._phi: dict[Vector, Fraction] = {(0,) * len(shares): Fraction(1)}
        self._slowness = [Fraction(1)]

    def phi(self, groups: Vector) -> Fraction:
        """Le Boudec's eq. 3-2."""
        pending = [groups]
        while pending:
            n = pending[-1]
            fewer = [(*n[:m], n[m] - 1, *n[m + 1 :]) for m in range(len(n)) if n[m]]
            if n in self._phi:
                pending.pop()
            elif missing := [smaller for smaller in fewer if smaller not in self._phi]:
                pending += missing
            else:
                self._phi[n] = sum(self._phi[smaller] for smaller in fewer) / Fraction(self.busy(n))
        return self._phi[groups]

    def busy(self, groups: Vector) -> int:
        return min(sum(map(bool, groups)), self.model.servers(self.i))

    def slowness(self, present: int) -> Fraction:
        """1 / (mu(1) ... mu(n))."""
        while len(self._slowness) <= present:
            self._slowness.append(
                self._slowness[-1] / self.model.speed(self.i, len(self._slowness))
            )
        return self._slowness[present]

    def sums(self, counts: Vector) -> Sums:
        """Over the states with these customers by chain: at an MSCCC station, one for each split into groups."""
        sums: Sums = defaultdict(Fraction)
        choices = [
            splits(count, [bool(row[r]) for row in self.loads]) for r, count in enumerate(counts)
        ]
        for by_chain in product(*choices):
            by_group = list(zip(*by_chain, strict=True))
            weight = self.slowness(sum(counts)) * math.prod(map(orderings, by_group, self.loads))
            values: dict[Any, int] = {"weight": 1, ("present", sum(counts)): 1}
            values |= {("queue", r): count for r, count in enumerate(counts)}
            if self.is_msccc:
                totals = tuple(map(sum, by_group))
                weight *= self.phi(totals)
                values[("busy", self.busy(totals))] = 1
                values |= {
                    ("class", m, r): x for m, row in enumerate(by_group) for r, x in enumerate(row)
                }
            for key, value in values.items():
                if value:
                    sums[key] += weight * value
        return sums


def placements(model: Model, populations: Sequence[int]) -> Iterator[tuple[Vector, ...]]:
    """For each station, its customers by chain. One with no demand there never is there.

    A bounded chain has any number of customers up to its entry in `populations`.
    """

    def spreads(r: int, count: int) -> list[Vector]:
        totals = range(count + 1) if r in model.bounded else [count]
        return [
            spread
            for total in totals
            for spread in splits(total, [bool(row[r]) for row in model.demands])
        ]

    by_chain = [spreads(r, count) for r, count in enumerate(populations)]
    return (tuple(zip(*placement, strict=True)) for placement in product(*by_chain))


def network_sums(
    model: Model, local: Sequence[Callable[[Vector], Sums]]
) -> tuple[Fraction, list[Fraction], list[Sums]]:
    """G(K), each G(K - 1_r), and each station's sums over the whole network's states."""

    def weight(placement: Sequence[Vector]) -> Fraction:
        return Fraction(
            math.prod(sums(counts)["weight"] for sums, counts in zip(local, placement, strict=True))
        )

    masses: list[dict[Vector, Fraction]] = [defaultdict(Fraction) for _ in local]
    for placement in placements(model, model.populations):
        state_weight = weight(placement)
        for mass, counts in zip(masses, placement, strict=True):
            mass[counts] += state_weight
    totals: list[Sums] = [defaultdict(Fraction) for _ in local]
    for sums, mass, total in zip(local, masses, totals, strict=True):
        for counts, share in mass.items():
            for key, value in sums(counts).items():
                total[key] += share * value / sums(counts)["weight"]
    removed = []
    for r, population in enumerate(model.populations):
        fewer = [count - (s == r) for s, count in enumerate(model.populations)]
        removed.append(
            sum(map(weight, placements(model, fewer)), Fraction(0)) if population else Fraction(0)
        )
    return totals[0]["weight"], removed, totals


def state_count(written: Written) -> int:
    """How many aggregate states the closed chains have, or 10^100 if more."""
    model, count = Model(written), 1
    for r, population in enumerate(model.populations):
        groups = [sum(bool(row[r]) for row in shares) or 1 for shares in model.shares]
        places = sum(number for number, row in zip(groups, model.demands, strict=True) if row[r])
        places += r in model.bounded
        count = min(count * math.comb(population + max(places, 1) - 1, population), 10**100)
    return count


def solve(written: Written) -> dict[str, Any]:
    model = Model(written)
    if any(model.arrival_rates):
        raise OutOfReachError(
            "an open chain has infinitely many states, so enumeration can only bound its measures"
        )
    constant, removed, totals = network_sums(
        model, [cache(Station(model, i).sums) for i in range(len(model.stations))]
    )
    means = [{key: value / constant for key, value in total.items()} for total in totals]
    return model.result(
        constant if model.is_closed else None, [value / constant for value in removed], list(means)
    )
