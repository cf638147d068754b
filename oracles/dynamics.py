"""A closed network's micro-states and transitions, from the service rules and the routing alone.

A customer is (chain, step, group): the step is its place in its chain's routing, and the group is 0 away from
an MSCCC station. A station's state is (served, waiting). Only an MSCCC station has a `served` part, as the
sorted customers in service. `waiting` is in order of arrival, or sorted where order means nothing.
"""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from oracles.model import Data, Model, OutOfReachError

Customer = tuple[int, int, int]
Local = tuple[tuple[Customer, ...], tuple[Customer, ...]]
State = tuple[Local, ...]
_UNORDERED = ("ps", "delay")


class Dynamics:
    def __init__(self, data: Data) -> None:
        self.model = model = Model(data)
        if not model.is_closed:
            raise OutOfReachError("markov-chain covers closed networks only")
        self.kinds = [station["kind"] for station in model.stations]
        self.places: list[list[int]] = []
        """For each chain, the station of each step."""
        self.moves: list[dict[int, list[tuple[Customer, Fraction]]]] = []
        """For each chain and step, what a customer becomes next, with its probability."""
        for r in range(len(model.chains)):
            places, following = self._steps(r)
            self.places.append(places)
            self.moves.append(
                {step: self._classes(r, row) for step, row in self._without_instants(r, following).items()}
            )

    def _steps(self, r: int) -> tuple[list[int], dict[int, dict[int, Fraction]]]:
        model, chain = self.model, self.model.chains[r]
        position = {station["name"]: i for i, station in enumerate(model.stations)}
        if "route" in chain:
            length = len(chain["route"])
            return [position[n] for n in chain["route"]], {s: {(s + 1) % length: Fraction(1)} for s in range(length)}
        visited = {i: row[r] for i, row in enumerate(model.visits) if row[r]}
        if "routing" in chain:
            rows = chain["routing"].items()
            following = {
                position[n]: {position[m]: Fraction(p) for m, p in row.items() if Fraction(p)} for n, row in rows
            }
        else:
            # Visit ratios leave the routing open; choosing each next station afresh is one that has them.
            following = {i: {j: e / sum(visited.values()) for j, e in visited.items()} for i in visited}
        return list(range(len(position))), following

    def _without_instants(self, r: int, following: dict[int, dict[int, Fraction]]) -> dict[int, dict[int, Fraction]]:
        """Route customers past the steps that take no time."""
        for step in list(following) if self.model.populations[r] else ():
            i = self.places[r][step]
            if self.model.times[i][r]:
                continue
            if self.kinds[i] in ("fcfs", "msccc") and any(self.model.demands[i]):
                raise OutOfReachError("markov-chain cannot make a customer with no service time wait in line")
            onward = following.pop(step)
            leaving = 1 - onward.pop(step, 0)
            for row in following.values():
                if share := row.pop(step, 0):
                    row.update({to: row.get(to, 0) + share * p / leaving for to, p in onward.items()})
        return following

    def _classes(self, r: int, row: dict[int, Fraction]) -> list[tuple[Customer, Fraction]]:
        shares = {step: [group[r] for group in self.model.shares[self.places[r][step]]] or [1] for step in row}
        return [((r, step, m), p * q) for step, p in row.items() for m, q in enumerate(shares[step]) if q]

    def arrive(self, state: State, customer: Customer) -> State:
        i = self.places[customer[0]][customer[1]]
        served, waiting = state[i]
        if self.kinds[i] == "msccc":
            local = self._start_service(i, served, (*waiting, customer))
        else:
            local = ((), tuple(sorted((*waiting, customer))) if self.kinds[i] in _UNORDERED else (*waiting, customer))
        return (*state[:i], local, *state[i + 1 :])

    def _start_service(self, i: int, served: tuple[Customer, ...], waiting: tuple[Customer, ...]) -> Local:
        """A free server takes the first waiting customer whose group is not being served."""
        if len(served) < self.model.servers(i):
            active = {customer[2] for customer in served}
            for place, customer in enumerate(waiting):
                if customer[2] not in active:
                    return tuple(sorted((*served, customer))), waiting[:place] + waiting[place + 1 :]
        return served, waiting

    def completions(self, i: int, local: Local) -> Iterator[tuple[Customer, Fraction, Local]]:
        """Who can finish at station i, at what rate, and the state that the station is left in."""
        served, waiting = local
        kind, present = self.kinds[i], len(served) + len(waiting)
        if not present:
            return
        speed = self.model.speed(i, present)
        if kind == "msccc":
            for place, customer in enumerate(served):
                after = self._start_service(i, served[:place] + served[place + 1 :], waiting)
                yield customer, speed / self.model.times[i][customer[0]], after
            return
        if kind in _UNORDERED:
            efforts = {waiting.index(customer): speed * count / present for customer, count in Counter(waiting).items()}
        elif kind == "lcfs":
            efforts = {present - 1: speed}
        else:
            busy = min(present, self.model.servers(i))
            efforts = dict.fromkeys(range(busy), speed / busy)
        for place, effort in efforts.items():
            customer = waiting[place]
            yield (customer, effort / self.model.times[i][customer[0]], ((), waiting[:place] + waiting[place + 1 :]))

    def transitions(self, state: State) -> Iterator[tuple[State, Fraction, int, Customer, Customer]]:
        """(next state, rate, the station left, the customer as it leaves, the customer as it arrives)."""
        for i, local in enumerate(state):
            for customer, rate, after in self.completions(i, local):
                between = (*state[:i], after, *state[i + 1 :])
                for arriving, probability in self.moves[customer[0]][customer[1]]:
                    yield self.arrive(between, arriving), rate * probability, i, customer, arriving

    def customers(self, r: int) -> list[Customer]:
        return sorted({customer for row in self.moves[r].values() for customer, _ in row})

    def states(self) -> list[State]:
        """Every micro-state: the customers arrive to an empty network, in any order and anywhere."""
        kinds = [self.customers(r) for r in range(len(self.moves))]
        partial: set[tuple[State, tuple[int, ...]]] = {((((), ()),) * len(self.kinds), self.model.populations)}
        for _ in range(sum(self.model.populations)):
            partial = {
                (self.arrive(state, customer), (*left[:r], left[r] - 1, *left[r + 1 :]))
                for state, left in partial
                for r in range(len(left))
                if left[r]
                for customer in kinds[r]
            }
        return sorted(state for state, _ in partial)


def state_bound(data: Data) -> int:
    """At least the number of micro-states, or 10^100."""
    dynamics = Dynamics(data)
    populations, count, ordered = dynamics.model.populations, 1, []
    for r, population in enumerate(populations):
        stations = [dynamics.places[r][step] for _, step, _ in dynamics.customers(r)]
        in_line = [i for i in stations if dynamics.kinds[i] not in _UNORDERED]
        count *= math.comb(population + max(len(stations), 1) - 1, population)
        # Lines also order the chain's classes among themselves, and the chains among each other.
        count *= max(Counter(in_line).values(), default=1) ** min(population, 400)
        ordered += [population] * bool(in_line)
        count = min(count * math.comb(sum(ordered), min(population, 400) * bool(in_line)), 10**100)
    return count
