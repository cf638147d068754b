"""A network's Markov chain on micro-states, and the proof that product form solves it."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import factorial, perm, prod

from oracles.dynamics import Line, State, state_count
from oracles.markov_chain import MarkovChain
from qnverify.formats.models import Model, as_network
from qnverify.model.network import Network
from qnverify.model.parts import Station, numeric
from qnverify.running.errors import LimitError
from qnverify.solving.oracle_runs import within_reach

MAX_STATES = 2_000_000
_MOST_CUSTOMERS = 1000
"""With more customers than this, the states are not even counted."""


def markov_chain(network: Model, *, max_states: int = MAX_STATES) -> MarkovChain:
    """Build the continuous-time Markov chain that the service rules and the routing define.

    It makes no use of product form, and the network need not have it. Service is exponential. A
    state lists each station's customers as (chain, step, group): in order of arrival, or sorted at
    a `ps` station or a delay.

    Parameters
    ----------
    network
        A `Network`, a model file, `example:NAME`, or a dictionary in the file's form. Each chain
        must be closed, or have a `max_population` or `sources`.
    max_states
        The most micro-states that may be built.

    Returns
    -------
    MarkovChain
        It has the `states`, the exact `rates` between them, the closed `classes`, and
        `is_irreducible`. `distribution()` solves it, and `refute(weight)` tests a solution of
        your own.

    Raises
    ------
    LimitError
        If there are more states than `max_states`, or more than 1,000 customers.

    Two customers on a cycle of two stations can be placed in three ways:

    >>> import qnverify
    >>> model = {
    ...     "chains": [{"name": "jobs", "population": 2, "route": ["cpu", "disk"]}],
    ...     "stations": [
    ...         {"name": "cpu", "kind": "fcfs", "service_time": 1},
    ...         {"name": "disk", "kind": "fcfs", "service_time": 2},
    ...     ],
    ... }
    >>> chain = qnverify.markov_chain(model)
    >>> len(chain.states), chain.is_irreducible
    (3, True)
    """
    network = as_network(network, require_product_form=False)
    for station in network.stations:
        for chain in network.visitors(station.name):
            network.demand(station.name, chain.name)  # Refuses a model with symbols.
    written = network.source.content
    with within_reach():
        if network.most_customers > _MOST_CUSTOMERS or state_count(written) > max_states:
            raise LimitError(
                f"the Markov chain has more than max_states = {max_states:,} micro-states"
            )
        return MarkovChain(written)


@dataclass(frozen=True)
class Proof:
    """Whether product form solves a network's Markov chain.

    Attributes
    ----------
    states
        The number of micro-states.
    holds
        Whether the chain is irreducible, and the weights balance exactly at every state.
    reason
        Why not, or `None` if it holds.
    """

    states: int
    holds: bool
    reason: str | None


def prove_product_form(network: Model, *, max_states: int = MAX_STATES) -> Proof:
    """Prove or refute that the product-form weights solve a network's Markov chain.

    It checks that the chain is irreducible and that the weights balance exactly at every state,
    which is far cheaper than solving the chain.

    Parameters
    ----------
    network
        A `Network`, a model file, `example:NAME`, or a dictionary in the file's form. Each chain
        must be closed, or have a `max_population` or `sources`.
    max_states
        The most micro-states that may be built.

    Returns
    -------
    Proof
        The number of `states`, whether product form `holds`, and if not the `reason`.

    Raises
    ------
    LimitError
        If there are more states than `max_states`, or more than 1,000 customers.

    >>> import qnverify
    >>> qnverify.prove_product_form("example:shared-bus")
    Proof(states=691, holds=True, reason=None)
    """
    network = as_network(network, require_product_form=False)
    chain = markov_chain(network, max_states=max_states)

    @cache
    def station_weight(index: int, line: Line) -> Fraction:
        return _station_weight(network, network.stations[index], line, chain.dynamics.members)

    def weight(state: State) -> Fraction:
        inside = Fraction(prod(station_weight(index, line) for index, line in enumerate(state)))
        counts = Counter(chain_index for line in state for chain_index, _, _ in line)
        for chain_index, count in counts.items():
            if sources := network.chains[chain_index].sources:
                inside *= perm(sources, count)  # The ways in which they came from the sources.
        return inside

    reason = chain.refute(weight)
    return Proof(states=len(chain.states), holds=reason is None, reason=reason)


def _station_weight(
    network: Network, station: Station, line: Line, classes: dict[tuple[int, int], str]
) -> Fraction:
    """A station's factor in the product form: prod_n load(n) / mu(n), along its `line`.

    The n-th customer's load is its visit ratio times its service time, and for an open chain times
    the arrival rate. `classes` names a customer's class, by its chain and step.
    """
    weight = Fraction(1)
    groups_present = set()
    for position, (chain_index, step, group) in enumerate(line, 1):
        chain = network.chains[chain_index]
        name = classes.get((chain_index, step), chain.name)
        # On a route each step is a class of its own, with one visit.
        visits = 1 if chain.route else numeric(network.visits(name)[station.name])
        load = (chain.arrival_rate or 1) * visits * numeric(station.time(name))
        speed = numeric(station.rate(position))
        if station.patience:
            waiting = max(position - station.servers, 0)
            speed += waiting * numeric(station.time(name)) / station.patience
        weight *= load / speed
        if station.kind == "msccc":
            # Summed over the orders that have the same customers in service, this is eq. 2-2.
            groups_present.add(group)
            share = list(station.shares(chain.name).values())[group]
            busy_servers = min(len(groups_present), station.servers)
            weight *= share / busy_servers
    if station.kind in ("ps", "delay"):
        # An unordered line stands for all n! / (n_1! n_2! ...) of its orders.
        repeats = prod(factorial(line.count(customer)) for customer in set(line))
        weight *= factorial(len(line)) // repeats
    return weight
