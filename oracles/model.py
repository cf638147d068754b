"""A model as the oracles see it: its populations, visits, times and demands, by position."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from oracles.reading import Data, Written, read
from oracles.routing import class_visits, routed_visits

Vector = tuple[int, ...]
"""Counts of customers: one for each chain, group or place."""

TOO_MANY = 10**100
"""What a count of states says in place of anything larger."""


class OutOfReachError(Exception):
    """The oracle does not cover this model."""


class Member(NamedTuple):
    """One class of a chain at one station: its visit ratio, and the service time of a visit."""

    visits: Any
    time: Any


class Model:
    """Chains and stations by position. `number` turns the file's numbers into the oracle's.

    An open chain with a `max_population` or `sources` is called bounded. It has an open chain's
    weights up to its bound, times `outside_weight`. So its entry in `populations` is that bound,
    its `demands` carry its arrival rate, and its entry in `arrival_rates` is zero.

    Attributes
    ----------
    chains, stations
        Their records, as `read` gives them.
    populations, arrival_rates
        By chain. An unbounded open chain has the population zero, and any other the rate zero.
    bounded
        The position of each bounded chain -> its arrival rate.
    is_closed
        Whether every chain has a fixed population. A bounded one has not.
    visits, times, demands
        By station and chain, as in `demands[i][r]`. With classes, a time is their mean.
    members
        `members[i, r]` is class name -> `Member`, where the chain r has classes and visits i.
    shares
        `shares[i][m][r]` is the probability that a customer of chain r joins the group m at the
        station i. Only an MSCCC station has groups.
    """

    def __init__(self, written: Written, number: Callable[[Any], Any] = Fraction) -> None:
        data = read(written)
        self.chains = data["chains"]
        self.stations = data["stations"]
        self.number = number
        self.is_closed = all("population" in chain for chain in self.chains)

        self.bounded: dict[int, Any] = {}
        self.arrival_rates: list[Any] = []
        populations = []
        for r, chain in enumerate(self.chains):
            rate = number(chain.get("arrival_rate", 0))
            if rate and not self.is_poisson(r):
                self.bounded[r] = rate
                self.arrival_rates.append(number(0))
                populations.append(self.bound(r))
            else:
                self.arrival_rates.append(rate)
                populations.append(int(chain.get("population", 0)))
        self.populations: Vector = tuple(populations)

        self.visits: list[list[Any]] = []
        self.times: list[list[Any]] = []
        self.shares: list[list[list[Any]]] = []
        ratios_by_chain = [visit_ratios(chain) for chain in self.chains]
        for station in self.stations:
            name = station["name"]
            groups = station.get("groups", {})
            self.visits.append([number(ratios.get(name, 0)) for ratios in ratios_by_chain])
            self.times.append(self._by_chain(station["service_time"]))
            self.shares.append([self._by_chain(share) for share in groups.values()])

        self.members: dict[tuple[int, int], dict[str, Member]] = {}
        for r, chain in enumerate(self.chains):
            if "classes" in chain:
                self._add_members(r)

        self.demands = [self._demands_at(i) for i in range(len(self.stations))]

    def bound(self, r: int) -> Any:
        """The most customers that the open chain r can have inside, which may be infinite."""
        chain = self.chains[r]
        return min(chain.get("max_population", math.inf), chain.get("sources", math.inf))

    def is_poisson(self, r: int) -> bool:
        """Whether the chain r is open, with no bound."""
        return "arrival_rate" in self.chains[r] and self.bound(r) == math.inf

    def streams(self, r: int, inside: Any) -> Any:
        """How many streams of the chain's arrival rate there are, with so many customers inside."""
        return self.chains[r]["sources"] - inside if "sources" in self.chains[r] else 1

    def outside_weight(self, r: int, room: int) -> int:
        """For a bounded chain with `room` more places, N (N - 1) ... for each customer inside."""
        if "sources" not in self.chains[r]:
            return 1
        return math.perm(self.chains[r]["sources"], self.bound(r) - room)

    def without_one(self, r: int) -> "Model":
        """The model with one customer, or one place, fewer for the chain r."""
        smaller = copy.copy(self)
        smaller.populations = one_fewer(self.populations, r)
        return smaller

    @property
    def has_endless_patience(self) -> bool:
        """Whether a Poisson stream comes to a station with a patience."""
        stations = enumerate(self.stations)
        return any("patience" in station and self.open_load(i) for i, station in stations)

    def _by_chain(self, value: Any) -> list[Any]:
        """A number for each chain, from one for all or from a table by name."""
        if isinstance(value, Mapping):
            return [self.number(value.get(chain["name"], 0)) for chain in self.chains]
        return [self.number(value) for _ in self.chains]

    def _add_members(self, r: int) -> None:
        """Record the classes of chain r, and make the chain's time at a station their mean."""
        position = self.station_positions()
        by_station: dict[int, dict[str, Member]] = {}
        for (station, name), ratio in class_visits(self.chains[r]).items():
            i = position[station]
            given = self.stations[i]["service_time"]
            if isinstance(given, Mapping) and name in given:
                time = self.number(given[name])
            else:
                time = self.times[i][r]
            by_station.setdefault(i, {})[name] = Member(visits=self.number(ratio), time=time)
        for i, members in by_station.items():
            self.members[i, r] = members
            demand = sum(member.visits * member.time for member in members.values())
            self.times[i][r] = demand / self.visits[i][r]

    def _demands_at(self, i: int) -> list[Any]:
        """D_r = visits * time, and for a bounded chain times its arrival rate too."""
        return [
            self.visits[i][r] * self.times[i][r] * self.bounded.get(r, 1)
            for r in range(len(self.chains))
        ]

    def station_positions(self) -> dict[str, int]:
        """Station name -> its position."""
        return {station["name"]: i for i, station in enumerate(self.stations)}

    def servers(self, i: int) -> int:
        return int(self.stations[i].get("servers", 1))

    def speed(self, i: int, present: int) -> Any:
        """mu(n), for n `present`. At an MSCCC station it is the speed of each busy server.

        With a patience it counts those who give up too, in units of the one chain's service rate.
        """
        station = self.stations[i]
        if "patience" in station and present > self.servers(i):
            pairs = zip(self.times[i], self.visits[i], strict=True)
            time = sum(time for time, visits in pairs if visits)
            waiting = present - self.servers(i)
            return self.servers(i) + waiting * time / self.number(station["patience"])
        if "rates" in station:
            rates = station["rates"]
            return self.number(rates[min(present, len(rates)) - 1])
        if station["kind"] == "msccc":
            return self.number(1)
        if station["kind"] == "delay":
            return self.number(present)
        return self.number(min(present, self.servers(i)))

    def steady_from(self, i: int) -> int:
        """An n from which mu(n) stays the same, at any station but a delay."""
        station = self.stations[i]
        if "rates" in station:
            return len(station["rates"])
        if "patience" in station:
            return max(self.servers(i), sum(self.populations))
        if station["kind"] == "msccc":
            return 1
        return self.servers(i)

    def depth(self, i: int) -> int:
        """An n from which mu(n) stays the same in the states that the network can reach."""
        if self.open_load(i):
            return self.steady_from(i)
        return max(1, min(self.steady_from(i), sum(self.populations)))

    def open_load(self, i: int, shares: list[Any] | None = None) -> Any:
        """The sum of arrival rate times demand: at a station, or at its group with `shares`."""
        shares = shares or [1] * len(self.chains)
        load = self.number(0)
        for rate, demand, share in zip(self.arrival_rates, self.demands[i], shares, strict=True):
            if rate:
                load = load + rate * demand * share
        return load

    def waiters(self, i: int) -> list[str]:
        """The chains with a waiting probability here: an FCFS station's unbounded open visitors."""
        if self.stations[i]["kind"] != "fcfs":
            return []
        visitors = [r for r, ratio in enumerate(self.visits[i]) if ratio]
        return [self.chains[r]["name"] for r in visitors if self.is_poisson(r)]


def visit_ratios(chain: Data) -> dict[str, Any]:
    """Station -> visit ratio, where it is not zero, for a chain as `read` gives it."""
    if "classes" in chain:
        totals: dict[str, Any] = {}
        for (station, _), ratio in class_visits(chain).items():
            totals[station] = totals.get(station, 0) + ratio
        return totals
    if "route" in chain:
        return {station: Fraction(count) for station, count in Counter[str](chain["route"]).items()}
    ratios = chain["visits"] if "visits" in chain else routed_visits(chain)
    return {station: ratio for station, ratio in ratios.items() if ratio}


def one_fewer(counts: Vector, position: int) -> Vector:
    """`counts` with one customer fewer at `position`: k - 1_r in the equations."""
    return (*counts[:position], counts[position] - 1, *counts[position + 1 :])
