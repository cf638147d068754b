"""Sum the product form over every placement of the customers.

A state of the network weighs the product of its stations' weights, and G(K) is the sum over all
the states. A station with k_r customers of each chain r, and n in all, weighs

    n! prod_r (D_r^k_r / k_r!) / (mu(1) ... mu(n))

An MSCCC station has such a factor n_m! prod_r (...) for each of its groups, and Le Boudec's phi.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Any

from oracles.model import TOO_MANY, Model, OutOfReachError, Vector, one_fewer
from oracles.reading import Written
from oracles.results import result_form
from oracles.waiting import add_all

Sums = dict[Any, Fraction]
"""Sums over some states: of their weights under "weight", and of weight times value under each
key of `results.Means`."""


def solve(written: Written, *, waiting: bool = False) -> dict[str, Any]:
    """The measures of a network of closed and bounded chains, in the result form."""
    model = Model(written)
    if any(model.arrival_rates):
        raise OutOfReachError(
            "an open chain has infinitely many states, so enumeration can only bound its measures"
        )
    result = _solved(model)
    if waiting:
        add_all(model, result, lambda r: _solved(model.without_one(r)))
    return result


def _solved(model: Model) -> dict[str, Any]:
    sums = network_sums(model, [cache(Station(model, i).sums) for i in range(len(model.stations))])
    return result_form(
        model,
        constant=sums.constant if model.is_closed else None,
        flows=sums.flows(sums.constant),
        means=sums.means(sums.constant),
    )


def splits(total: int, allowed: Sequence[bool]) -> Iterator[Vector]:
    """Every way to share `total` among the allowed places."""
    places = [place for place, is_allowed in enumerate(allowed) if is_allowed]
    if total and not places:
        return
    # Each entry is what is left to share, and the counts of the first places.
    pending: list[tuple[int, Vector]] = [(total, ())]
    while pending:
        left, counts = pending.pop()
        if len(counts) < len(places) - 1:
            pending += [(left - count, (*counts, count)) for count in range(left + 1)]
        else:
            # The last place takes what is left.
            placed = dict(zip(places, (*counts, left), strict=False))
            yield tuple(placed.get(place, 0) for place in range(len(allowed)))


def orderings(counts: Sequence[int], loads: Sequence[Fraction]) -> Fraction:
    """n! prod_r load_r^k_r / k_r!, the weight of all the orders of n = sum_r k_r customers."""
    weight = Fraction(math.factorial(sum(counts)))
    for count, load in zip(counts, loads, strict=True):
        weight *= load**count / math.factorial(count)
    return weight


class Station:
    """The weights of one station's states.

    `loads[m][r]` is the factor for each customer of the chain r in the group m. Any station but an
    MSCCC station has one group.
    """

    def __init__(self, model: Model, i: int) -> None:
        self.model = model
        self.i = i
        self.is_msccc = model.stations[i]["kind"] == "msccc"
        # An open chain's weight has its load where a closed chain's has its demand.
        loads = [
            rate * demand if rate else demand
            for rate, demand in zip(model.arrival_rates, model.demands[i], strict=True)
        ]
        groups = model.shares[i] if self.is_msccc else [[Fraction(1)] * len(loads)]
        self.loads: list[list[Fraction]] = []
        for shares in groups:
            self.loads.append([load * share for load, share in zip(loads, shares, strict=True)])
        self._phi: dict[Vector, Fraction] = {(0,) * len(groups): Fraction(1)}
        self._slowness = [Fraction(1)]

    def phi(self, groups: Vector) -> Fraction:
        """Le Boudec's eq. 3-2, for n_m customers in each group m.

        phi(0) = 1, and phi(n) = sum_{m: n_m > 0} phi(n - 1_m) / busy(n).
        """
        # A stack takes the place of recursion, which would go as deep as there are customers.
        pending = [groups]
        while pending:
            counts = pending[-1]
            if counts in self._phi:
                pending.pop()
                continue
            fewer = [one_fewer(counts, m) for m, count in enumerate(counts) if count]
            missing = [smaller for smaller in fewer if smaller not in self._phi]
            if missing:
                pending += missing
            else:
                total = sum(self._phi[smaller] for smaller in fewer)
                self._phi[counts] = total / Fraction(self.busy(counts))
        return self._phi[groups]

    def busy(self, groups: Vector) -> int:
        """The busy servers of an MSCCC station: one for each group with customers, if it can."""
        occupied = sum(map(bool, groups))
        return min(occupied, self.model.servers(self.i))

    def slowness(self, present: int) -> Fraction:
        """1 / (mu(1) ... mu(n)), for n `present`."""
        while len(self._slowness) <= present:
            speed = self.model.speed(self.i, len(self._slowness))
            self._slowness.append(self._slowness[-1] / speed)
        return self._slowness[present]

    def sums(self, counts: Vector) -> Sums:
        """The sums over the states with these customers by chain.

        That is one state, or at an MSCCC station one for each split of the customers into groups.
        """
        splits_of_chains = []
        for r, count in enumerate(counts):
            splits_of_chains.append(splits(count, [bool(loads[r]) for loads in self.loads]))
        sums: Sums = defaultdict(Fraction)
        for by_chain in product(*splits_of_chains):
            by_group = list(zip(*by_chain, strict=True))
            weight = self._weight(counts, by_group)
            for key, value in self._values(counts, by_group).items():
                if value:
                    sums[key] += weight * value
        return sums

    def _weight(self, counts: Vector, by_group: Sequence[Vector]) -> Fraction:
        """The weight of the state with `by_group[m][r]` customers of chain r in the group m."""
        weight = self.slowness(sum(counts)) * math.prod(map(orderings, by_group, self.loads))
        if self.is_msccc:
            weight *= self.phi(tuple(map(sum, by_group)))
        return weight

    def _values(self, counts: Vector, by_group: Sequence[Vector]) -> dict[Any, int]:
        """What that state counts for under each key of `Sums`."""
        values: dict[Any, int] = {"weight": 1, ("present", sum(counts)): 1}
        for r, count in enumerate(counts):
            values["queue", r] = count
        if self.is_msccc:
            values["busy", self.busy(tuple(map(sum, by_group)))] = 1
            for m, group in enumerate(by_group):
                for r, count in enumerate(group):
                    values["class", m, r] = count
        return values


def placements(model: Model, populations: Sequence[int]) -> Iterator[tuple[Vector, ...]]:
    """Every way to place the customers, each as the counts by chain at every station.

    A chain is never at a station where it has no demand. A bounded chain has any number of
    customers up to its entry in `populations`.
    """
    spreads_of_chains = []
    for r, population in enumerate(populations):
        has_demand = [bool(demands[r]) for demands in model.demands]
        totals = range(population + 1) if r in model.bounded else [population]
        spreads: list[Vector] = []
        for total in totals:
            spreads.extend(splits(total, has_demand))
        spreads_of_chains.append(spreads)
    for by_chain in product(*spreads_of_chains):
        yield tuple(zip(*by_chain, strict=True))


@dataclass
class NetworkSums:
    """The sums over all the states of a network."""

    constant: Fraction
    """G(K)."""
    with_one_fewer: list[Fraction]
    """G(K - 1_r) for each chain r, or zero if it has no customers."""
    stations: list[Sums]

    def flows(self, constant: Fraction) -> list[Fraction]:
        """X_r = G(K - 1_r) / G(K), with `constant` for G(K)."""
        return [value / constant for value in self.with_one_fewer]

    def means(self, constant: Fraction) -> list[Sums]:
        """Each station's sums over G(K), with `constant` for G(K)."""
        return [{key: value / constant for key, value in sums.items()} for sums in self.stations]


def network_sums(model: Model, stations: Sequence[Callable[[Vector], Sums]]) -> NetworkSums:
    """Sum over every placement. `stations[i]` gives the sums of station i alone for its counts."""

    def weight(placement: Sequence[Vector], populations: Vector = model.populations) -> Fraction:
        pairs = zip(stations, placement, strict=True)
        inside = Fraction(math.prod(sums_of(counts)["weight"] for sums_of, counts in pairs))
        for r in model.bounded:
            inside *= model.outside_weight(
                r, populations[r] - sum(counts[r] for counts in placement)
            )
        return inside

    # masses[i][k] is the weight of all the placements with the counts k at the station i.
    masses: list[dict[Vector, Fraction]] = [defaultdict(Fraction) for _ in stations]
    for placement in placements(model, model.populations):
        placement_weight = weight(placement)
        for mass, counts in zip(masses, placement, strict=True):
            mass[counts] += placement_weight

    totals = []
    for sums_of, mass in zip(stations, masses, strict=True):
        total: Sums = defaultdict(Fraction)
        for counts, share in mass.items():
            own = sums_of(counts)
            for key, value in own.items():
                # value / weight is the mean, given these counts.
                total[key] += share * value / own["weight"]
        totals.append(total)

    with_one_fewer = [Fraction(0)] * len(model.populations)
    for r, population in enumerate(model.populations):
        if population:
            fewer = one_fewer(model.populations, r)
            weights = (weight(placement, fewer) for placement in placements(model, fewer))
            with_one_fewer[r] = sum(weights, Fraction(0))
    return NetworkSums(constant=totals[0]["weight"], with_one_fewer=with_one_fewer, stations=totals)


def state_count(written: Written) -> int:
    """How many aggregate states the closed and bounded chains have, up to `TOO_MANY`."""
    model = Model(written)
    count = 1
    for r, population in enumerate(model.populations):
        places = max(_place_count(model, r), 1)
        count = min(count * math.comb(population + places - 1, population), TOO_MANY)
    return count


def _place_count(model: Model, r: int) -> int:
    """In how many places a customer of the chain r can be: stations, groups, and the outside."""
    places = 1 if r in model.bounded else 0
    for demands, groups in zip(model.demands, model.shares, strict=True):
        if demands[r]:
            joined = sum(1 for shares in groups if shares[r])
            places += max(joined, 1)
    return places
