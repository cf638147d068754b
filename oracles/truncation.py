"""Bounds for open and mixed networks: the sum up to some open customers, and a bound on the rest.

The tail. Choose capacities b_m for the M groups of a station, with g b_m above each group's open
load u_m. At an MSCCC station they are at most one and sum to at most the B servers, so that
induction on eq. 3-2 gives phi(n) <= prod b_m^-n_m. With a constant c such that

    1 / (mu(1) ... mu(n)) <= c g^-n,

a state then weighs at most c times what it would in M separate queues of speeds g b_m. There, the
states with n closed and j open customers weigh at most

    C(j + n + M - 1, j) t^j,    for t = max u_m / (g b_m) < 1,

times those with no open customer. The ratio of successive terms falls with j, so a geometric series
bounds their sum.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from typing import Any

from oracles.enumeration import NetworkSums, Station, Sums, network_sums, orderings, splits
from oracles.model import Model, OutOfReachError, Vector
from oracles.reading import Written
from oracles.results import result_form

_CUT_TOO_EARLY = "the sums were cut too early to bound their tail"


def bounds(written: Written, most_open: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """A lower and an upper bound on every measure, each in the result form.

    They come from the states with at most `most_open` open customers at each station.
    """
    model = Model(written)
    stations = [_Truncated(model, i, most_open) for i in range(len(model.stations))]
    low = network_sums(model, [station.lower for station in stations])
    high = network_sums(model, [cache(station.upper) for station in stations])
    return _one_end(model, near=low, far=high), _one_end(model, near=high, far=low)


def _one_end(model: Model, near: NetworkSums, far: NetworkSums) -> dict[str, Any]:
    """The measures at one end of their ranges, from the sums at that end and at the other.

    A quotient has its numerator from the near end and its denominator from the far one. So a time
    is a mean number at this end over a throughput at the other, and a loss follows that throughput.
    """
    means = near.means(far.constant)
    result = result_form(model, constant=None, flows=_flows(model, near, far), means=means)
    crossed = result_form(model, constant=None, flows=_flows(model, far, near), means=means)
    for name, chain in result["chains"].items():
        for measure, value in crossed["chains"][name].items():
            if measure != "throughput":
                chain[measure] = value
    for station, entry in result["stations"].items():
        crossed_entry = crossed["stations"][station]
        for part in ("chains", "classes"):
            for name, visit in entry.get(part, {}).items():
                visit["response_time"] = crossed_entry[part][name]["response_time"]
    return result


def _flows(model: Model, above: NetworkSums, below: NetworkSums) -> list[Fraction]:
    """An open chain's arrival rate, and any other's G(K - 1_r) of `above` over G(K) of `below`."""
    closed_flows = above.flows(below.constant)
    return [rate + flow for rate, flow in zip(model.arrival_rates, closed_flows, strict=True)]


def _is_arriving(model: Model, i: int) -> list[bool]:
    """For each chain, whether it puts open load on the station i."""
    return [
        bool(rate * demand)
        for rate, demand in zip(model.arrival_rates, model.demands[i], strict=True)
    ]


class _Truncated:
    """Bounds on one station's sums over any number of open customers, given the closed ones."""

    def __init__(self, model: Model, i: int, most_open: int) -> None:
        self._model = model
        self._i = i
        self._most_open = most_open
        self._station = Station(model, i)
        self._is_arriving = _is_arriving(model, i)
        self.lower = cache(self._lower)

    def _lower(self, closed: Vector) -> Sums:
        """The sums over the states with at most `most_open` open customers."""
        sums: Sums = defaultdict(Fraction)
        for total in range(self._most_open + 1):
            for arrived in splits(total, self._is_arriving):
                counts = tuple(map(sum, zip(closed, arrived, strict=True)))
                for key, value in self._station.sums(counts).items():
                    sums[key] += value
        return sums

    def upper(self, closed: Vector) -> Sums:
        """The lower sums, with the whole tail added to each that an omitted state may enter."""
        if not any(self._is_arriving):
            return self.lower(closed)
        tail = self._tail(closed)
        lower = self.lower(closed)
        return lower | {key: lower.get(key, 0) + tail for key in self._keys_with_a_tail()}

    def _keys_with_a_tail(self) -> list[Any]:
        """The keys of the sums that a result lists, and that an omitted state may enter."""
        model = self._model
        chains = range(len(model.chains))
        counts_beyond_the_cut = range(self._most_open + 1, sum(model.populations) + 1)
        keys: list[Any] = ["weight"]
        keys += [("queue", r) for r in chains]
        keys += [("present", count) for count in counts_beyond_the_cut]
        if self._station.is_msccc:
            keys += [("busy", busy) for busy in range(model.servers(self._i) + 1)]
            for m in range(len(self._station.loads)):
                keys += [("class", m, r) for r in chains]
        return keys

    def _tail(self, closed: Vector) -> Fraction:
        """A bound on the sum of weight times number of customers, over the omitted states.

        The letters are those of the proof at the top of this file.
        """
        n = sum(closed)
        j = self._most_open + 1  # The fewest open customers in an omitted state.
        groups = len(self._station.loads)  # M
        open_loads = self._open_loads()  # u_m
        speed, factor = self._speed_and_factor(fewest=j + n)  # g and c
        capacities = self._capacities(open_loads, speed)  # g b_m
        t = max(load / capacity for load, capacity in zip(open_loads, capacities, strict=True))

        # The terms are (j + n) C(j + n + M - 1, j) t^j. The second over the first is the largest
        # ratio of any two in a row.
        ratio = t * Fraction(j + n + groups, j + 1) * Fraction(j + n + 1, j + n)
        if ratio >= 1:
            raise OutOfReachError(_CUT_TOO_EARLY)
        first_term = (j + n) * math.comb(j + n + groups - 1, j) * t**j

        # With no open customer: each closed one is in one of M queues, and weighs no more there
        # than in the slowest for its chain.
        queues = list(zip(self._station.loads, capacities, strict=True))
        slowest = []
        for r in range(len(closed)):
            slowest.append(max(loads[r] / capacity for loads, capacity in queues))
        closed_weight = groups**n * orderings(closed, slowest)
        return Fraction(factor * closed_weight * first_term / (1 - ratio))

    def _open_loads(self) -> list[Fraction]:
        """u_m, for each group."""
        arriving = [r for r, is_arriving in enumerate(self._is_arriving) if is_arriving]
        return [sum((loads[r] for r in arriving), Fraction(0)) for loads in self._station.loads]

    def _speed_and_factor(self, fewest: int) -> tuple[Fraction, Fraction]:
        """g and c such that 1 / (mu(1) ... mu(n)) <= c g^-n for every n from `fewest` on."""
        if self._model.stations[self._i]["kind"] == "delay":
            steady = fewest  # From here on, a delay is at least this fast.
        else:
            steady = self._model.steady_from(self._i)
        speed = self._model.speed(self._i, steady)
        counts = range(min(fewest, steady), steady + 1)
        factor = max(self._station.slowness(count) * speed**count for count in counts)
        return speed, factor

    def _capacities(self, open_loads: list[Fraction], speed: Fraction) -> list[Fraction]:
        """g b_m: each u_m plus the same room, as much as b_m <= 1 and sum_m b_m <= B allow."""
        servers = self._model.servers(self._i) if self._station.is_msccc else 1
        room_in_one = speed - max(open_loads)
        room_in_all = servers * speed - sum(open_loads)
        room = min(room_in_one, room_in_all / len(open_loads))
        if room <= 0:
            raise OutOfReachError(_CUT_TOO_EARLY)
        return [load + room for load in open_loads]


def state_count(written: Written, most_open: int) -> int:
    """About how many states of single stations `bounds` visits."""
    model = Model(written)
    count = 0
    for i, demands in enumerate(model.demands):
        groups = max(len(model.shares[i]), 1)
        closed_states = 1
        for population, demand in zip(model.populations, demands, strict=True):
            if demand:
                closed_states *= math.comb(population + groups, population)
        open_classes = groups * sum(_is_arriving(model, i))
        count += closed_states * math.comb(most_open + open_classes, open_classes)
    return count
