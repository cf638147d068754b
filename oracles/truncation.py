"""Bounds for open and mixed networks: the enumerated sum up to some open customers, and a bound on the rest.

The tail. Choose capacities b_m above each group's open load u_m. At an MSCCC station they are at most one
and sum to at most B, so that induction on eq. 3-2 gives phi(n) <= prod b_m^-n_m. With a constant c such that
1 / (mu(1) ... mu(n)) <= c g^-n, a state then weighs at most c times what it would in M separate queues of
speeds g b_m. There, the states with n closed and j open customers weigh at most C(j + n + M - 1, j) t^j times
those with no open customer, for t = max u_m / (g b_m) < 1. The ratio of successive terms falls with j.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from typing import Any

from oracles.enumeration import Station, Sums, Vector, network_sums, orderings, splits
from oracles.model import Model, OutOfReachError
from oracles.reading import Written


class _Truncated:
    def __init__(self, model: Model, i: int, most_open: int) -> None:
        self.station, self.model, self.i, self.most_open = Station(model, i), model, i, most_open
        self.arriving = [
            bool(rate * demand)
            for rate, demand in zip(model.arrival_rates, model.demands[i], strict=True)
        ]
        self.lower = cache(self._lower)

    def _lower(self, closed: Vector) -> Sums:
        sums: Sums = defaultdict(Fraction)
        for total in range(self.most_open + 1):
            for counts in splits(total, self.arriving):
                both = tuple(a + b for a, b in zip(closed, counts, strict=True))
                for key, value in self.station.sums(both).items():
                    sums[key] += value
        return sums

    def _tail(self, closed: Vector) -> Fraction:
        """At least the omitted states' weights, each times its number of customers."""
        station, record, n, j = (
            self.station,
            self.model.stations[self.i],
            sum(closed),
            self.most_open + 1,
        )
        loads = [
            sum(load for load, is_open in zip(row, self.arriving, strict=True) if is_open)
            for row in station.loads
        ]
        if record["kind"] == "delay":
            steady = j + n
        else:
            steady = (
                len(record["rates"])
                if "rates" in record
                else 1
                if station.is_msccc
                else self.model.servers(self.i)
            )
        speed, groups = self.model.speed(self.i, steady), len(loads)
        factor = max(
            station.slowness(count) * speed**count
            for count in range(min(j + n, steady), steady + 1)
        )
        servers = self.model.servers(self.i) if station.is_msccc else 1
        room = min(speed - max(loads), (servers * speed - sum(loads)) / groups)
        if room <= 0:
            raise OutOfReachError("the sums were cut too early to bound their tail")
        share = max(load / (load + room) for load in loads)
        ratio = share * Fraction(j + n + groups, j + 1) * Fraction(j + n + 1, j + n)
        if ratio >= 1:
            raise OutOfReachError("the sums were cut too early to bound their tail")
        slowest = [
            max(row[r] / (u + room) for row, u in zip(station.loads, loads, strict=True))
            for r in range(len(closed))
        ]
        first = (
            factor
            * groups**n
            * orderings(closed, slowest)
            * math.comb(j + n + groups - 1, j)
            * share**j
        )
        return Fraction(first * (j + n) / (1 - ratio))

    def upper(self, closed: Vector) -> Sums:
        if not any(self.arriving):
            return self.lower(closed)
        chains, tail = range(len(closed)), self._tail(closed)
        keys: list[Any] = ["weight", *(("queue", r) for r in chains)]
        keys += [("present", n) for n in range(self.most_open + 1, sum(self.model.populations) + 1)]
        if self.station.is_msccc:
            keys += [("busy", b) for b in range(self.model.servers(self.i) + 1)]
            keys += [("class", m, r) for m in range(len(self.station.loads)) for r in chains]
        return self.lower(closed) | {key: self.lower(closed).get(key, 0) + tail for key in keys}


def state_count(written: Written, most_open: int) -> int:
    """About how many station states `bounds` visits."""
    model, count = Model(written), 0
    for demands, shares in zip(model.demands, model.shares, strict=True):
        groups = max(len(shares), 1)
        classes = groups * sum(
            bool(rate * demand) for rate, demand in zip(model.arrival_rates, demands, strict=True)
        )
        closed = (
            math.comb(k + groups, k)
            for k, demand in zip(model.populations, demands, strict=True)
            if demand
        )
        count += math.prod(closed) * math.comb(most_open + classes, classes)
    return count


def bounds(written: Written, most_open: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """A lower and an upper result, from the states with at most `most_open` open customers at each station.

    A time is a mean number at one end of its range over a throughput at the other.
    """
    model = Model(written)
    stations = [_Truncated(model, i, most_open) for i in range(len(model.stations))]
    low = network_sums(model, [station.lower for station in stations])
    high = network_sums(model, [cache(station.upper) for station in stations])
    flows, means = [], []
    for (_, removed, totals), (constant, _, _) in ((low, high), (high, low)):
        flows.append(
            [
                rate + value / constant
                for rate, value in zip(model.arrival_rates, removed, strict=True)
            ]
        )
        means.append([{key: value / constant for key, value in total.items()} for total in totals])
    lower, upper = (model.result(None, flows[end], list(means[end])) for end in (0, 1))
    for end, result in enumerate((lower, upper)):
        crossed = model.result(None, flows[1 - end], list(means[end]))
        for name, chain in result["chains"].items():
            chain |= {
                key: value for key, value in crossed["chains"][name].items() if key != "throughput"
            }
        for station, entry in result["stations"].items():
            for key in entry.keys() & {"chains", "classes"}:
                for name, visit in entry[key].items():
                    visit["response_time"] = crossed["stations"][station][key][name][
                        "response_time"
                    ]
    return lower, upper
