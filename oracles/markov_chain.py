"""Solve a finite network as a Markov chain on its micro-states, without assuming product form."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import networkx

from oracles.balance import stationary, unbalanced_states
from oracles.dynamics import Dynamics, Line, State
from oracles.model import OutOfReachError
from oracles.reading import Written
from oracles.results import Means, result_form
from oracles.steps import OUTSIDE
from oracles.waiting import add_emptiness, add_waiting


def solve(written: Written, *, waiting: bool = False) -> dict[str, Any]:
    """The measures of a network of closed and bounded chains, in the result form."""
    return MarkovChain(written).solve(waiting=waiting)


class MarkovChain:
    """The micro-states of a network, the rates between them, and their communicating classes.

    Attributes
    ----------
    dynamics
        The rules by which the customers move.
    states
        Every micro-state. Each is a tuple, by station, of customers (chain, step, group).
    rates
        For each state, the index of each other state that can follow it -> the rate.
    classes
        The closed classes, which are never left, as lists of indices into `states`.
    """

    def __init__(self, written: Written) -> None:
        self.dynamics = Dynamics(written)
        self.states = self.dynamics.states()
        position = {state: index for index, state in enumerate(self.states)}
        self.rates = [self._rates_from(state, position) for state in self.states]
        graph = networkx.from_dict_of_lists(dict(enumerate(self.rates)), networkx.DiGraph)
        self.classes: list[list[int]] = sorted(
            sorted(members) for members in networkx.attracting_components(graph)
        )

    def _rates_from(self, state: State, position: Mapping[State, int]) -> dict[int, Fraction]:
        row: dict[int, Fraction] = {}
        for target, rate, *_ in self.dynamics.transitions(state):
            if target == state:
                continue
            index = position[target]
            if index in row:
                row[index] += rate
            else:
                row[index] = rate
        return row

    @property
    def is_irreducible(self) -> bool:
        """Whether every state leads to every other.

        An irreducible routing does not ensure it: customers who cannot overtake keep their order.
        """
        return len(self.classes[0]) == len(self.states)

    @property
    def is_compatible(self) -> bool:
        """Whether Le Boudec's A-5 holds.

        Of the micro-states that differ only in the customers' order and steps, each closed class
        must have all or none.
        """
        sizes = Counter(_aggregate(state) for state in self.states)
        for members in self.classes:
            inside = Counter(_aggregate(self.states[index]) for index in members)
            if any(count != sizes[aggregate] for aggregate, count in inside.items()):
                return False
        return True

    def distribution(self, which: int = 0) -> dict[State, Fraction]:
        """The stationary distribution on the closed class `classes[which]`."""
        members = self.classes[which]
        position = {index: place for place, index in enumerate(members)}
        rates = []
        for index in members:
            rates.append({position[target]: rate for target, rate in self.rates[index].items()})
        states = [self.states[index] for index in members]
        return dict(zip(states, stationary(rates), strict=True))

    def refute(self, weight: Callable[[State], Fraction]) -> str | None:
        """Why `weight` is not proportional to the one stationary distribution.

        `None` is a proof that it is.
        """
        if not self.is_irreducible:
            return (
                "the chain is not irreducible: "
                f"{len(self.classes[0])} of its {len(self.states)} states recur"
            )
        weights = [weight(state) for state in self.states]
        if min(weights) <= 0:
            return "a weight is not positive"
        failures = unbalanced_states(self.rates, weights)
        if failures:
            return f"balance fails at {len(failures)} states, such as {self.states[failures[0]]}"
        return None

    def solve(self, *, waiting: bool = False) -> dict[str, Any]:
        """The measures in the result form, if every closed class has the same ones."""
        distributions = [self.distribution(which) for which in range(len(self.classes))]
        results = [self.measures(distribution, waiting=waiting) for distribution in distributions]
        if any(other != results[0] for other in results[1:]):
            raise OutOfReachError(
                f"the chain has {len(self.classes)} closed classes with different measures, "
                "so the answer depends on the customers' starting order"
            )
        return results[0]

    def measures(
        self, distribution: Mapping[State, Fraction], *, waiting: bool = False
    ) -> dict[str, Any]:
        """The measures under `distribution`, in the result form."""
        model = self.dynamics.model
        marginals = [_marginal(distribution, i) for i in range(len(model.stations))]
        means = [self._means(i, marginal) for i, marginal in enumerate(marginals)]
        flows = []
        for r, completions in enumerate(self._completion_rates(marginals)):
            if r in model.bounded:
                flows.append(self._admitted_streams(distribution, r))
            elif completions:
                flows.append(completions / self._services_in_a_cycle(r))
            else:
                flows.append(Fraction(0))
        result = result_form(model, constant=None, flows=flows, means=means)
        if waiting:
            arrivals = self.arrivals(distribution)
            add_waiting(model, result, lambda i, _, name: _by_length(arrivals.get((i, name))))
            add_emptiness(result)
        return result

    def arrivals(
        self, distribution: Mapping[State, Fraction]
    ) -> dict[tuple[int, str], dict[Line, Fraction]]:
        """For a station and a chain or class, the share of its arrivals that find each line.

        It counts the transitions, and so does not rest on the arrival theorem.
        """
        dynamics = self.dynamics
        flows: dict[tuple[int, str], dict[Line, Fraction]] = defaultdict(
            lambda: defaultdict(Fraction)
        )
        for state, probability in distribution.items():
            for target, rate, _, _, arriving in dynamics.transitions(state):
                r, step, _ = arriving
                if step == OUTSIDE:
                    continue
                i = dynamics.places[r][step]
                if dynamics.kinds[i] != "fcfs":
                    continue
                names = {dynamics.model.chains[r]["name"], dynamics.members.get((r, step))}
                for name in filter(None, names):
                    flows[i, name][target[i][:-1]] += probability * rate
        shares = {}
        for key, lines in flows.items():
            total = sum(lines.values())
            shares[key] = {line: flow / total for line, flow in lines.items()}
        return shares

    def _means(self, i: int, marginal: Mapping[Line, Fraction]) -> Means:
        """The mean counts and the probabilities at a station, from the distribution of its line."""
        means: dict[Any, Fraction] = defaultdict(Fraction)
        for line, probability in marginal.items():
            means["present", len(line)] += probability
            means["busy", len(self.dynamics.served(i, line))] += probability
            for r, step, m in line:
                means["member", self.dynamics.members.get((r, step))] += probability
                means["queue", r] += probability
                means["class", m, r] += probability
        return means

    def _completion_rates(self, marginals: list[dict[Line, Fraction]]) -> list[Fraction]:
        """For each chain, how many services end in a unit of time, at all the stations together."""
        totals = [Fraction(0)] * len(self.dynamics.model.chains)
        for i, marginal in enumerate(marginals):
            for line, probability in marginal.items():
                for (r, _, _), rate, _ in self.dynamics.completions(i, line):
                    totals[r] += probability * rate
        return totals

    def _services_in_a_cycle(self, r: int) -> Fraction:
        """The sum of the chain's visit ratios, but for the visits that take no time."""
        model = self.dynamics.model
        services = Fraction(0)
        for i in range(len(model.stations)):
            if (i, r) in model.members:
                members = model.members[i, r].values()
                services += sum(member.visits for member in members if member.time)
            elif model.times[i][r]:
                services += model.visits[i][r]
        return services

    def _admitted_streams(self, distribution: Mapping[State, Fraction], r: int) -> Fraction:
        """The mean number of the bounded chain's streams that can get in."""
        admitted = Fraction(0)
        for state, probability in distribution.items():
            admitted += probability * self.dynamics.admitted_streams(state, r)
        return admitted


def _by_length(lines: Mapping[Line, Fraction] | None) -> list[Fraction]:
    """The distribution of the lines' lengths. Where service takes no time, no line ever forms."""
    if lines is None:
        return [Fraction(1)]
    shares = [Fraction(0)] * (1 + max(map(len, lines)))
    for line, share in lines.items():
        shares[len(line)] += share
    return shares


def _marginal(distribution: Mapping[State, Fraction], i: int) -> dict[Line, Fraction]:
    """The distribution of the line at the station i."""
    marginal: dict[Line, Fraction] = defaultdict(Fraction)
    for state, probability in distribution.items():
        marginal[state[i]] += probability
    return marginal


def _aggregate(state: State) -> tuple[Any, ...]:
    """What remains of a state without order and steps: each station's (chain, group) pairs."""
    return tuple(tuple(sorted((r, m) for r, _, m in line)) for line in state)
