"""A network's Markov chain on micro-states, and the proof that product form solves it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import factorial, prod

from oracles.dynamics import Line, State, state_count
from oracles.markov_chain import MarkovChain
from qnverify.formats.models import Model, as_network
from qnverify.model.network import Network
from qnverify.model.parts import numeric
from qnverify.running.errors import LimitError
from qnverify.solving.oracle_runs import within_reach

MAX_STATES = 2_000_000


def markov_chain(network: Model, *, max_states: int = MAX_STATES) -> MarkovChain:
    """The continuous-time chain that the service rules and the routing define, with no use of product form."""
    network = as_network(network, require_product_form=False)
    for station in network.stations:
        for chain in network.visitors(station.name):
            network.demand(station.name, chain.name)  # Refuses a model with symbols.
    with within_reach():
        if (
            network.with_sources.population > 1000
            or state_count(network.source.content) > max_states
        ):
            raise LimitError(
                f"the Markov chain has more than max_states = {max_states:,} micro-states"
            )
        return MarkovChain(network.source.content)


@dataclass(frozen=True)
class Proof:
    """If `holds`, the chain is irreducible and the weights balance exactly at each of its `states`."""

    states: int
    holds: bool
    reason: str | None


def prove_product_form(network: Model, *, max_states: int = MAX_STATES) -> Proof:
    """Check the product-form weights against the chain, which is far cheaper than solving it."""
    network = as_network(network, require_product_form=False)
    chain = markov_chain(network, max_states=max_states)
    local = cache(lambda i, state: _station_weight(network, i, state, chain.dynamics.members))

    def weight(state: State) -> Fraction:
        return Fraction(prod(local(i, part) for i, part in enumerate(state)))

    reason = chain.refute(weight)
    return Proof(len(chain.states), reason is None, reason)


def _station_weight(
    network: Network, i: int, line: Line, members: dict[tuple[int, int], str]
) -> Fraction:
    station, weight, groups = network.stations[i], Fraction(1), set()
    for present, (r, step, m) in enumerate(line, 1):
        chain = network.chains[r]
        # On a route each step is a class of its own, with one visit.
        name = members.get((r, step), chain.name)
        visits = 1 if chain.route else numeric(network.visits(name)[station.name])
        load = (chain.arrival_rate or 1) * visits * numeric(station.time(name))
        weight *= load / numeric(station.rate(present))
        if station.kind == "msccc":
            # Summed over the orders that have the same customers in service, this is eq. 2-2.
            groups.add(m)
            weight *= list(station.shares(chain.name).values())[m] / min(
                len(groups), station.servers
            )
    if station.kind in ("ps", "delay"):
        weight *= factorial(len(line)) // prod(
            factorial(line.count(customer)) for customer in set(line)
        )
    return weight
