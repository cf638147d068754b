"""A network's Markov chain on micro-states, and the proof that product form solves it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import factorial, prod

from oracles.dynamics import Local, State, state_bound
from oracles.markov_chain import MarkovChain
from qnverify.algorithms.msccc.weights import micro_state_weight
from qnverify.checking.oracle_runs import within_reach
from qnverify.model.errors import LimitError
from qnverify.model.network import Network
from qnverify.model.parts import numeric

MAX_STATES = 2_000_000


def markov_chain(network: Network, *, max_states: int = MAX_STATES) -> MarkovChain:
    """The continuous-time chain that the service rules and the routing define, with no use of product form."""
    for station in network.stations:
        for chain in network.visitors(station.name):
            network.demand(station.name, chain.name)  # Refuses a model with symbols.
    with within_reach():
        if network.population > 1000 or state_bound(network.to_dict()) > max_states:
            raise LimitError(f"the Markov chain may have more than max_states = {max_states:,} micro-states")
        return MarkovChain(network.to_dict())


@dataclass(frozen=True)
class Proof:
    """If `holds`, the chain is irreducible and the weights balance exactly at each of its `states`."""

    states: int
    holds: bool
    reason: str | None


def prove_product_form(network: Network, *, max_states: int = MAX_STATES) -> Proof:
    """Check the product-form weights against the chain, which is far cheaper than solving it."""
    chain = markov_chain(network, max_states=max_states)
    local = cache(lambda i, state: _station_weight(network, i, state))

    def weight(state: State) -> Fraction:
        return Fraction(prod(local(i, part) for i, part in enumerate(state)))

    reason = chain.refute(weight)
    return Proof(len(chain.states), reason is None, reason)


def _station_weight(network: Network, i: int, state: Local) -> Fraction:
    station, (served, waiting) = network.stations[i], state
    present = len(served) + len(waiting)
    # On a route each step is a class of its own, with one visit.
    loads = [
        numeric(station.time(chain.name)) if chain.route else network.demand(station.name, chain.name)
        for chain in network.chains
    ]
    slowness = 1 / prod((numeric(station.rate(n)) for n in range(1, present + 1)), start=Fraction(1))
    if station.kind == "msccc":
        by_group = [
            [station.share(group, chain.name) * load for chain, load in zip(network.chains, loads, strict=True)]
            for group in station.groups or ()
        ]
        lists = ([(group, chain) for chain, _, group in part] for part in (served, waiting))
        return slowness * micro_state_weight(next(lists), next(lists), by_group, station.servers)
    orders = 1
    if station.kind in ("ps", "delay"):
        orders = factorial(present) // prod(factorial(waiting.count(customer)) for customer in set(waiting))
    return slowness * orders * prod(loads[chain] for chain, _, _ in waiting)
