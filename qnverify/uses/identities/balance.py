"""The table in the MULTIBUS paper's appendix: which balance holds where. Flows come from the Markov chain.

Local balance (A-3) equates the flow out of a state by a class's arrival at a station with the flow into it by
that class's departure. Inverted local balance (A-4) has departure out and arrival in.
"""

from collections import defaultdict
from fractions import Fraction
from typing import Any

from oracles.dynamics import State, state_count
from oracles.model import OutOfReachError
from qnverify.model.network import Network
from qnverify.uses.identities.identity import Precondition, Sides, identity
from qnverify.uses.identities.lab import Lab, NotApplicableError
from qnverify.uses.identities.multibus import A_BUS, first_bus
from qnverify.uses.identities.needs import CLOSED, NUMERIC, is_fixed_rate, working

_SOURCE = "Le Boudec (1986), appendix"
_MOST_STATES = 3000


def _is_tiny(network: Network) -> bool:
    try:
        return (
            network.population <= 50
            and len(network.stations) <= 20
            and state_count(network.source.content) <= _MOST_STATES
        )
    except OutOfReachError:
        return False


def _is_loop(network: Network) -> bool:
    chain, *others = network.chains
    alternates = (
        not others and len(chain.route or ()) == len(chain.visits) == len(working(network)) == 2
    )
    return alternates and all(map(is_fixed_rate, working(network)[1:]))


_TINY = Precondition(
    f"the Markov chain has at most {_MOST_STATES} states",
    _is_tiny,
    {
        "kinds": ("fcfs", "ps", "lcfs", "delay", "msccc"),
        "max_customers": 3,
        "max_stations": 3,
        "max_groups": 2,
    },
    structural=True,
)
_LOOP = Precondition(
    "one chain alternates between the first station and a fixed-rate queue",
    _is_loop,
    {
        "max_chains": 1,
        "min_stations": 2,
        "max_stations": 2,
        "routing": ("route",),
        "max_servers": 1,
        "zero_demands": False,
    },
)
_UNORDERED = Precondition(
    "no station keeps its customers in order",
    lambda n: all(s.kind in ("ps", "delay") for s in working(n)),
    {"kinds": ("ps", "delay")},
)
_BASE = (CLOSED, NUMERIC, _TINY)


def _flows(
    network: Network, *, inverted: bool, aggregate: bool, by_class: bool, first_only: bool = False
) -> Sides:
    """For each state, station and class, the flow out and the flow in."""
    from qnverify.evidence.markov import markov_chain

    chain = markov_chain(network)
    if not chain.is_irreducible:
        raise NotApplicableError("the Markov chain is not irreducible")

    def key(state: State, station: int, customer: tuple[int, int, int]) -> Any:
        counts = tuple(tuple(sorted((r, m) for r, _, m in line)) for line in state)
        return (
            counts if aggregate else state,
            station,
            (customer[0], customer[2]) if by_class else None,
        )

    leaving, entering = defaultdict[Any, Fraction](Fraction), defaultdict[Any, Fraction](Fraction)
    for state, probability in chain.distribution().items():
        for target, rate, origin, departing, arriving in chain.dynamics.transitions(state):
            departure, arrival = (
                (origin, departing),
                (chain.dynamics.places[arriving[0]][arriving[1]], arriving),
            )
            leaving[key(state, *(departure if inverted else arrival))] += probability * rate
            entering[key(target, *(arrival if inverted else departure))] += probability * rate
    first = network.stations.index(working(network)[0])
    keys = [key for key in {**leaving, **entering} if key[1] == first or not first_only]
    return [leaving[key] for key in keys], [entering[key] for key in keys]


def _in_isolation(network: Network) -> Network:
    """The first MSCCC station in a loop with a unit queue, with the first visiting chain's groups as classes."""
    bus = first_bus(network)
    chain = network.visitors(bus.name)[0].name
    station = {
        **bus.to_dict(),
        "name": "station",
        "service_time": bus.time(chain),
        "groups": bus.shares(chain),
    }
    loop = {
        "name": "loop",
        "population": min(network.population, 3),
        "route": ["station", "source"],
    }
    return Network.from_dict(
        {
            "chains": [loop],
            "stations": [station, {"name": "source", "kind": "fcfs", "service_time": 1}],
        }
    )


@identity(source=_SOURCE + ", A-3 and A-9", requires=(*_BASE, A_BUS))
def balance_in_isolation(network: Network, lab: Lab) -> Sides:
    """In isolation a station has local balance by class at both levels, and the inverted kind when aggregated."""
    loop = _in_isolation(network)
    levels = ((False, False), (False, True), (True, True))
    sides = [
        _flows(loop, inverted=i, aggregate=a, by_class=True, first_only=True) for i, a in levels
    ]
    return [flow for left, _ in sides for flow in left], [
        flow for _, right in sides for flow in right
    ]


@identity(source=_SOURCE + ", A-4", requires=_BASE)
def balance_inverted_detailed(network: Network, lab: Lab) -> Sides:
    """In a network, inverted local balance holds at each micro-state for all the classes together."""
    return _flows(network, inverted=True, aggregate=False, by_class=False)


@identity(source=_SOURCE + ", after A-9", requires=_BASE)
def balance_inverted_aggregate(network: Network, lab: Lab) -> Sides:
    """In a network, inverted local balance holds by class at each aggregate state."""
    return _flows(network, inverted=True, aggregate=True, by_class=True)


@identity(source=_SOURCE + ", a relation that the table omits", requires=(*_BASE, _UNORDERED))
def balance_inverted_by_class(network: Network, lab: Lab) -> Sides:
    """Inverted local balance holds by class at each micro-state. In general it does not."""
    return _flows(network, inverted=True, aggregate=False, by_class=True)


@identity(source=_SOURCE + ", a relation that the table omits", requires=(*_BASE, _LOOP))
def balance_local_in_network(network: Network, lab: Lab) -> Sides:
    """Local balance holds at the first station, by class at each micro-state. In general it does not."""
    return _flows(network, inverted=False, aggregate=False, by_class=True, first_only=True)
