"""A finite network's micro-states and transitions, from the service rules and the routing alone."""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import Any

from oracles.model import TOO_MANY, Model, OutOfReachError, Vector, one_fewer
from oracles.reading import Written
from oracles.steps import OUTSIDE, Following, steps_of

Customer = tuple[int, int, int]
"""(chain, step, group). `oracles.steps` defines a step. The group is 0 except at MSCCC stations."""
Line = tuple[Customer, ...]
"""The customers at one station: in order of arrival, or sorted where order means nothing."""
State = tuple[Line, ...]
"""A line for each station."""
Transition = tuple[State, Fraction, int, Customer, Customer]
"""(next state, rate, the station left, the customer as it leaves, the customer as it arrives)."""

_UNORDERED = ("ps", "delay")
_MOST_COUNTING_WORK = 500_000


class Dynamics:
    """How the customers of a network move.

    Attributes
    ----------
    kinds
        The kind of each station.
    places
        `places[r][step]` is the station of that step of the chain r.
    members
        `members[r, step]` is the class of that step, if the chain has classes.
    moves
        `moves[r][step]` lists what a customer becomes after that step, each with its probability.
    """

    def __init__(self, written: Written) -> None:
        self.model = Model(written)
        for r, chain in enumerate(self.model.chains):
            if "population" not in chain and r not in self.model.bounded:
                raise OutOfReachError(
                    "markov-chain covers closed networks only, and arrivals up to a max_population"
                )
        self.kinds = [station["kind"] for station in self.model.stations]
        self.places: list[list[int]] = []
        self.members: dict[tuple[int, int], str] = {}
        self.moves: list[dict[int, list[tuple[Customer, Fraction]]]] = []
        for r, population in enumerate(self.model.populations):
            steps = steps_of(self.model, r)
            self.places.append(steps.places)
            for step, name in steps.members.items():
                self.members[r, step] = name
            if population:
                self._bypass_instant_steps(r, steps.following)
            moves = {step: self._with_groups(r, row) for step, row in steps.following.items()}
            self.moves.append(moves)

    def time(self, r: int, step: int) -> Any:
        """The mean service time of a step."""
        i = self.places[r][step]
        name = self.members.get((r, step))
        if name is None:
            return self.model.times[i][r]
        return self.model.members[i, r][name].time

    def _bypass_instant_steps(self, r: int, following: Following) -> None:
        """Remove the steps that take no time, and route customers past them.

        For such a step s, p(a, b) gains p(a, s) p(s, b) / (1 - p(s, s)).
        """
        for step in list(following):
            if step == OUTSIDE or self.time(r, step):
                continue
            i = self.places[r][step]
            if self.kinds[i] in ("fcfs", "msccc") and any(self.model.demands[i]):
                raise OutOfReachError(
                    "markov-chain cannot make a customer with no service time wait in line"
                )
            onward = following.pop(step)
            leaving = 1 - onward.pop(step, 0)
            for row in following.values():
                entering = row.pop(step, 0)
                if not entering:
                    continue
                for target, probability in onward.items():
                    row[target] = row.get(target, 0) + entering * probability / leaving

    def _with_groups(self, r: int, row: dict[int, Fraction]) -> list[tuple[Customer, Fraction]]:
        """The customers that a row of next steps leads to, each with its probability."""
        moves = []
        for step, probability in row.items():
            groups = [] if step == OUTSIDE else self.model.shares[self.places[r][step]]
            if not groups:
                moves.append(((r, step, 0), probability))
            for m, shares in enumerate(groups):
                if shares[r]:
                    moves.append(((r, step, m), probability * shares[r]))
        return moves

    def arrive(self, state: State, customer: Customer) -> State:
        """The state after `customer` has joined the station of its step, or has left for good."""
        r, step, _ = customer
        if step == OUTSIDE:
            return state
        i = self.places[r][step]
        line = (*state[i], customer)
        if self.kinds[i] in _UNORDERED:
            line = tuple(sorted(line))
        return (*state[:i], line, *state[i + 1 :])

    def served(self, i: int, line: Line) -> list[int]:
        """The places in service in an MSCCC line: the first of each group, while servers last."""
        first: dict[int, int] = {}
        for place, (_, _, group) in enumerate(line):
            first.setdefault(group, place)
        return list(first.values())[: self.model.servers(i)]

    def _efforts(self, i: int, line: Line) -> dict[int, Any]:
        """The service rules: place in the line -> the speed at which it is served."""
        kind = self.kinds[i]
        speed = self.model.speed(i, len(line))
        if kind == "msccc":
            return dict.fromkeys(self.served(i, line), speed)
        if kind in _UNORDERED:
            # All share the speed equally. The first of several alike stands for them all.
            return {
                line.index(customer): speed * count / len(line)
                for customer, count in Counter(line).items()
            }
        if kind == "lcfs":
            return {len(line) - 1: speed}
        # Each server works at unit speed, unless the station has `rates` and so only one.
        busy = min(len(line), self.model.servers(i))
        has_rates = "rates" in self.model.stations[i]
        return dict.fromkeys(range(busy), speed if has_rates else Fraction(1))

    def completions(self, i: int, line: Line) -> Iterator[tuple[Customer, Fraction, Line]]:
        """Who can finish or give up at station i, at what rate, and the line that is left."""
        if not line:
            return
        for place, effort in self._efforts(i, line).items():
            customer = line[place]
            r, step, _ = customer
            yield customer, effort / self.time(r, step), line[:place] + line[place + 1 :]
        if patience := self.model.stations[i].get("patience"):
            for place in range(self.model.servers(i), len(line)):
                yield line[place], 1 / patience, line[:place] + line[place + 1 :]

    def transitions(self, state: State) -> Iterator[Transition]:
        """Every way to leave `state`: the ends of services, and then the arrivals."""
        for i, line in enumerate(state):
            for customer, rate, line_left in self.completions(i, line):
                r, step, _ = customer
                between = (*state[:i], line_left, *state[i + 1 :])
                for arriving, probability in self.moves[r][step]:
                    yield self.arrive(between, arriving), rate * probability, i, customer, arriving
        for r, arrival_rate in self.model.bounded.items():
            rate = arrival_rate * self.admitted_streams(state, r)
            if not rate:
                continue
            newcomer = (r, OUTSIDE, 0)
            for arriving, probability in self.moves[r][OUTSIDE]:
                yield self.arrive(state, arriving), rate * probability, OUTSIDE, newcomer, arriving

    def admitted_streams(self, state: State, r: int) -> int:
        """How many streams of the bounded chain r can get in. At its bound, an arrival is lost."""
        present = sum(customer[0] == r for line in state for customer in line)
        return int(self.model.streams(r, present)) if present < self.model.populations[r] else 0

    def customers(self, r: int) -> list[Customer]:
        """All that a customer of the chain r can be."""
        return sorted({customer for row in self.moves[r].values() for customer, _ in row})

    def states(self) -> list[State]:
        """Every micro-state: the customers arrive to an empty network, in any order, anywhere."""
        customers = [self.customers(r) for r in range(len(self.moves))]
        empty: State = ((),) * len(self.kinds)
        # Each state so far, with the number of each chain that is still to come.
        partial = {(empty, self.model.populations)}
        for _ in range(sum(self.model.populations)):
            partial = set(self._with_one_more(partial, customers))
        return sorted(state for state, _ in partial)

    def _with_one_more(
        self, partial: set[tuple[State, Vector]], customers: list[list[Customer]]
    ) -> Iterator[tuple[State, Vector]]:
        for state, to_come in partial:
            for r, count in enumerate(to_come):
                if not count:
                    continue
                still_to_come = one_fewer(to_come, r)
                for customer in customers[r]:
                    yield self.arrive(state, customer), still_to_come


def state_count(written: Written) -> int:
    """How many micro-states there are, without listing them. `TOO_MANY` if even that is slow."""
    model = Model(written)
    populations = model.populations
    vectors = math.prod(count + 1 for count in populations)
    if vectors * len(model.stations) * len(populations) > _MOST_COUNTING_WORK:
        return TOO_MANY
    dynamics = Dynamics(written)

    # For each vector of customers by chain, the states of the stations so far that hold it.
    counts = dict.fromkeys(product(*(range(count + 1) for count in populations)), 0)
    counts[(0,) * len(populations)] = 1
    for i, kind in enumerate(dynamics.kinds):
        chains = _chain_of_each_customer(dynamics, i)
        if kind in _UNORDERED:
            # Without an order, all the customers of one sort come before those of the next.
            for r in chains:
                _add_line(counts, [r])
        else:
            _add_line(counts, chains)

    totals = [
        range(population + 1) if r in model.bounded else [population]
        for r, population in enumerate(populations)
    ]
    return min(sum(counts[vector] for vector in product(*totals)), TOO_MANY)


def _chain_of_each_customer(dynamics: Dynamics, i: int) -> list[int]:
    """The chain of each sort of customer that the station i can hold."""
    chains = []
    for r, places in enumerate(dynamics.places):
        for _, step, _ in dynamics.customers(r):
            if step != OUTSIDE and places[step] == i:
                chains.append(r)
    return chains


def _add_line(counts: dict[Vector, int], chains: list[int]) -> None:
    """Count in an ordered line, which has a sort of customer for each entry of `chains`.

    It is empty, or it ends in one of them: new(k) = old(k) + sum_r new(k - 1_r).
    """
    for vector in counts:
        counts[vector] += sum(counts[one_fewer(vector, r)] for r in chains if vector[r])
