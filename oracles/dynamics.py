"""A finite network's micro-states and transitions, from the service rules and the routing alone.

A customer is (chain, step, group): the step is its place in its chain's routing, and the group is 0 away from
an MSCCC station. A station's state lists its customers in order of arrival, or sorted where order means nothing.
With classes, a step is a pair of station and class. A bounded open chain comes from and goes to the step `OUTSIDE`.
"""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import Any

from oracles.model import Model, OutOfReachError, between_pairs
from oracles.reading import Written

Customer = tuple[int, int, int]
Line = tuple[Customer, ...]
State = tuple[Line, ...]
OUTSIDE = -1
_UNORDERED = ("ps", "delay")


class Dynamics:
    def __init__(self, written: Written) -> None:
        self.model = model = Model(written)
        if any(
            "population" not in chain and r not in model.bounded
            for r, chain in enumerate(model.chains)
        ):
            raise OutOfReachError(
                "markov-chain covers closed networks only, and arrivals up to a max_population"
            )
        self.kinds = [station["kind"] for station in model.stations]
        self.places: list[list[int]] = []
        """For each chain, the station of each step."""
        self.moves: list[dict[int, list[tuple[Customer, Fraction]]]] = []
        """For each chain and step, what a customer becomes next, with its probability."""
        self.members: dict[tuple[int, int], str] = {}
        """By chain and step, the class."""
        for r in range(len(model.chains)):
            places, following = self._steps(r)
            self.places.append(places)
            self.moves.append(
                {
                    step: self._classes(r, row)
                    for step, row in self._without_instants(r, following).items()
                }
            )

    def _steps(self, r: int) -> tuple[list[int], dict[int, dict[int, Fraction]]]:
        model, chain = self.model, self.model.chains[r]
        position = {station["name"]: i for i, station in enumerate(model.stations)}
        is_open, visited = (
            r in model.bounded,
            {i: row[r] for i, row in enumerate(model.visits) if row[r]},
        )
        if "route" in chain:
            steps = [*range(len(chain["route"])), *[OUTSIDE] * is_open]
            following = {
                step: {steps[(at + 1) % len(steps)]: Fraction(1)} for at, step in enumerate(steps)
            }
            return [position[name] for name in chain["route"]], following
        if "visits" in chain:
            # Visit ratios leave the routing open; choosing each next station afresh is one that has them.
            visited |= {OUTSIDE: Fraction(1)} if is_open else {}
            following = {
                i: {j: e / sum(visited.values()) for j, e in visited.items()} for i in visited
            }
            return list(range(len(position))), following
        places, step_of, paths = list(range(len(position))), dict[Any, int](position), chain
        if "classes" in chain:
            pairs = [
                (i, name)
                for (i, own), members in model.members.items()
                if own == r
                for name in members
            ]
            self.members |= {(r, step): name for step, (_, name) in enumerate(pairs)}
            step_of = {
                (model.stations[i]["name"], name): step for step, (i, name) in enumerate(pairs)
            }
            places, paths = [i for i, _ in pairs], between_pairs(chain)
        rows = {step_of[place]: row for place, row in paths["routing"].items()}
        rows |= {OUTSIDE: paths["entry"]} if is_open else {}
        following = {
            step: {step_of[to]: p for to, p in row.items() if p} for step, row in rows.items()
        }
        for step in {step for row in following.values() for step in row} if is_open else ():
            if leaving := 1 - sum(following.setdefault(step, {}).values(), Fraction(0)):
                following[step][OUTSIDE] = leaving
        return places, following

    def time(self, r: int, step: int) -> Any:
        i, name = self.places[r][step], self.members.get((r, step))
        return self.model.times[i][r] if name is None else self.model.members[i, r][name][1]

    def _without_instants(
        self, r: int, following: dict[int, dict[int, Fraction]]
    ) -> dict[int, dict[int, Fraction]]:
        """Route customers past the steps that take no time."""
        for step in list(following) if self.model.populations[r] else ():
            i = self.places[r][step]
            if step == OUTSIDE or self.time(r, step):
                continue
            if self.kinds[i] in ("fcfs", "msccc") and any(self.model.demands[i]):
                raise OutOfReachError(
                    "markov-chain cannot make a customer with no service time wait in line"
                )
            onward = following.pop(step)
            leaving = 1 - onward.pop(step, 0)
            for row in following.values():
                if share := row.pop(step, 0):
                    row.update(
                        {to: row.get(to, 0) + share * p / leaving for to, p in onward.items()}
                    )
        return following

    def _classes(self, r: int, row: dict[int, Fraction]) -> list[tuple[Customer, Fraction]]:
        groups = {
            step: [] if step == OUTSIDE else self.model.shares[self.places[r][step]] for step in row
        }
        shares = {step: [group[r] for group in groups[step]] or [1] for step in row}
        return [
            ((r, step, m), p * q)
            for step, p in row.items()
            for m, q in enumerate(shares[step])
            if q
        ]

    def arrive(self, state: State, customer: Customer) -> State:
        if customer[1] == OUTSIDE:
            return state
        i = self.places[customer[0]][customer[1]]
        line = (*state[i], customer)
        return (
            *state[:i],
            tuple(sorted(line)) if self.kinds[i] in _UNORDERED else line,
            *state[i + 1 :],
        )

    def served(self, i: int, line: Line) -> list[int]:
        """The places in service at an MSCCC station: the first of each group, until the servers run out."""
        first: dict[int, int] = {}
        for place, (_, _, group) in enumerate(line):
            first.setdefault(group, place)
        return list(first.values())[: self.model.servers(i)]

    def completions(self, i: int, line: Line) -> Iterator[tuple[Customer, Fraction, Line]]:
        """Who can finish at station i, at what rate, and the line that is left."""
        if not line:
            return
        kind, speed = self.kinds[i], self.model.speed(i, len(line))
        if kind == "msccc":
            efforts = dict.fromkeys(self.served(i, line), speed)
        elif kind in _UNORDERED:
            efforts = {
                line.index(customer): speed * count / len(line)
                for customer, count in Counter(line).items()
            }
        elif kind == "lcfs":
            efforts = {len(line) - 1: speed}
        else:
            busy = min(len(line), self.model.servers(i))
            efforts = dict.fromkeys(range(busy), speed / busy)
        for place, effort in efforts.items():
            yield (
                line[place],
                effort / self.time(*line[place][:2]),
                line[:place] + line[place + 1 :],
            )

    def transitions(
        self, state: State
    ) -> Iterator[tuple[State, Fraction, int, Customer, Customer]]:
        """(next state, rate, the station left, the customer as it leaves, the customer as it arrives)."""
        for i, line in enumerate(state):
            for customer, rate, after in self.completions(i, line):
                between = (*state[:i], after, *state[i + 1 :])
                for arriving, probability in self.moves[customer[0]][customer[1]]:
                    yield self.arrive(between, arriving), rate * probability, i, customer, arriving
        for r, rate in self.model.bounded.items():
            for arriving, probability in self.moves[r][OUTSIDE] if self.admits(state, r) else ():
                yield (
                    self.arrive(state, arriving),
                    rate * probability,
                    OUTSIDE,
                    (r, OUTSIDE, 0),
                    arriving,
                )

    def admits(self, state: State, r: int) -> bool:
        """Otherwise an arrival of this bounded chain is lost."""
        return (
            sum(customer[0] == r for line in state for customer in line) < self.model.populations[r]
        )

    def customers(self, r: int) -> list[Customer]:
        return sorted({customer for row in self.moves[r].values() for customer, _ in row})

    def states(self) -> list[State]:
        """Every micro-state: the customers arrive to an empty network, in any order and anywhere."""
        kinds = [self.customers(r) for r in range(len(self.moves))]
        partial: set[tuple[State, tuple[int, ...]]] = {
            (((),) * len(self.kinds), self.model.populations)
        }
        for _ in range(sum(self.model.populations)):
            partial = {
                (self.arrive(state, customer), (*left[:r], left[r] - 1, *left[r + 1 :]))
                for state, left in partial
                for r in range(len(left))
                if left[r]
                for customer in kinds[r]
            }
        return sorted(state for state, _ in partial)


def state_count(written: Written) -> int:
    """How many micro-states there are, without listing them; 10^100 if even counting would take long."""
    model = Model(written)
    populations = model.populations
    if (
        math.prod(count + 1 for count in populations) * len(model.stations) * len(populations)
        > 500_000
    ):
        return 10**100
    dynamics = Dynamics(written)
    counts = dict.fromkeys(product(*(range(count + 1) for count in populations)), 0) | {
        (0,) * len(populations): 1
    }
    for i, kind in enumerate(dynamics.kinds):
        chains = [
            r
            for r, places in enumerate(dynamics.places)
            for _, step, _ in dynamics.customers(r)
            if step != OUTSIDE and places[step] == i
        ]
        # A line grows by any of its classes at a time; with no order, one class is added after another.
        for classes in [[r] for r in chains] if kind in _UNORDERED else [chains]:
            for k in counts:
                counts[k] += sum(counts[(*k[:r], k[r] - 1, *k[r + 1 :])] for r in classes if k[r])
    totals = product(
        *(range(k + 1) if r in model.bounded else [k] for r, k in enumerate(populations))
    )
    return min(sum(counts[k] for k in totals), 10**100)
