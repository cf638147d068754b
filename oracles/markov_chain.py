"""Solve a finite network as a Markov chain on its micro-states. Nothing here assumes product form."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import networkx

from oracles.balance import stationary, unbalanced_states
from oracles.dynamics import Dynamics, State
from oracles.model import OutOfReachError
from oracles.reading import Written


class MarkovChain:
    """The micro-states, the rates between them, and their communicating classes."""

    def __init__(self, written: Written) -> None:
        self.dynamics = Dynamics(written)
        self.states = self.dynamics.states()
        position = {state: index for index, state in enumerate(self.states)}
        self.rates: list[dict[int, Fraction]] = []
        for state in self.states:
            row: dict[int, Fraction] = {}
            for target, rate, *_ in self.dynamics.transitions(state):
                if target != state:
                    index = position[target]
                    row[index] = row[index] + rate if index in row else rate
            self.rates.append(row)
        graph = networkx.from_dict_of_lists(dict(enumerate(self.rates)), networkx.DiGraph)
        self.classes: list[list[int]] = sorted(
            sorted(part) for part in networkx.attracting_components(graph)
        )
        """The communicating classes that are never left."""

    @property
    def is_irreducible(self) -> bool:
        """An irreducible routing does not ensure it: customers who cannot overtake keep their order."""
        return len(self.classes[0]) == len(self.states)

    @property
    def is_compatible(self) -> bool:
        """Le Boudec's A-5: a class has all of the micro-states with the same customers by class, or none."""

        def aggregate(state: State) -> Any:
            return tuple(tuple(sorted((r, m) for r, _, m in line)) for line in state)

        sizes = Counter(map(aggregate, self.states))
        inside = (
            Counter(aggregate(self.states[index]) for index in members) for members in self.classes
        )
        return all(count == sizes[key] for counts in inside for key, count in counts.items())

    def distribution(self, which: int = 0) -> dict[State, Fraction]:
        """The stationary distribution on one of `classes`."""
        members = self.classes[which]
        position = {index: place for place, index in enumerate(members)}
        rates = [
            {position[target]: rate for target, rate in self.rates[index].items()}
            for index in members
        ]
        return dict(zip((self.states[index] for index in members), stationary(rates), strict=True))

    def refute(self, weight: Callable[[State], Fraction]) -> str | None:
        """Why `weight` is not proportional to the one stationary distribution, or `None`, which proves it is."""
        if not self.is_irreducible:
            return f"the chain is not irreducible: {len(self.classes[0])} of its {len(self.states)} states recur"
        weights = [weight(state) for state in self.states]
        if min(weights) <= 0:
            return "a weight is not positive"
        failures = unbalanced_states(self.rates, weights)
        return (
            f"balance fails at {len(failures)} states, such as {self.states[failures[0]]}"
            if failures
            else None
        )

    def measures(self, distribution: Mapping[State, Fraction]) -> dict[str, Any]:
        """The result form. Throughputs are counted from completions."""
        model = self.dynamics.model
        means: list[dict[Any, Fraction]] = [defaultdict(Fraction) for _ in model.stations]
        completions = [Fraction(0)] * len(model.chains)
        for i, mean in enumerate(means):
            marginal: dict[Any, Fraction] = defaultdict(Fraction)
            for state, probability in distribution.items():
                marginal[state[i]] += probability
            for line, probability in marginal.items():
                mean["present", len(line)] += probability
                mean["busy", len(self.dynamics.served(i, line))] += probability
                for r, step, m in line:
                    mean["member", self.dynamics.members.get((r, step))] += probability
                    mean["queue", r] += probability
                    mean["class", m, r] += probability
                for (r, _, _), rate, _ in self.dynamics.completions(i, line):
                    completions[r] += probability * rate
        flows = []
        for r, count in enumerate(completions):
            if r in model.bounded:
                flows.append(
                    sum(
                        (p for state, p in distribution.items() if self.dynamics.admits(state, r)),
                        Fraction(0),
                    )
                )
                continue
            rows = enumerate(zip(model.visits, model.times, strict=True))
            parts = (model.members.get((i, r), {"": (e[r], t[r])}).values() for i, (e, t) in rows)
            flows.append(
                count and count / sum(ratio for part in parts for ratio, time in part if time)
            )
        return model.result(None, flows, list(means))

    def solve(self) -> dict[str, Any]:
        """The measures, if every closed class has the same ones."""
        first, *others = (
            self.measures(self.distribution(which)) for which in range(len(self.classes))
        )
        if any(other != first for other in others):
            raise OutOfReachError(
                f"the chain has {len(self.classes)} closed classes with different measures, "
                "so the answer depends on the customers' starting order"
            )
        return first


def solve(written: Written) -> dict[str, Any]:
    return MarkovChain(written).solve()
