"""The table in the MULTIBUS paper's appendix: which balance holds where.

Local balance (A-3) equates the flow out of a state by a class's arrival at a station with the flow
into it by that class's departure. Inverted local balance (A-4) has departure out and arrival in.
The flows come from the Markov chain.

The docstring of an identity is its statement, which users see.
"""

from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction
from typing import NamedTuple

from oracles.dynamics import Customer, State, state_count
from oracles.model import OutOfReachError
from qnverify.model.network import Network
from qnverify.uses.identities.identity import Precondition, Sides, identity
from qnverify.uses.identities.lab import Lab, NotApplicableError
from qnverify.uses.identities.multibus import A_BUS, first_bus
from qnverify.uses.identities.needs import CLOSED, NUMERIC, is_fixed_rate, working

_SOURCE = "Le Boudec (1986), appendix"
_MOST_STATES = 3000


def _is_tiny(network: Network) -> bool:
    if network.population > 50 or len(network.stations) > 20:
        return False
    try:
        return state_count(network.source.content) <= _MOST_STATES
    except OutOfReachError:
        return False


def _is_loop(network: Network) -> bool:
    if len(network.chains) > 1:
        return False
    chain = network.chains[0]
    stations = working(network)
    alternates = len(chain.route or ()) == len(chain.visits) == len(stations) == 2
    return alternates and is_fixed_rate(stations[1])


_TINY = Precondition(
    f"the Markov chain has at most {_MOST_STATES} states",
    _is_tiny,
    bounds={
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
    bounds={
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
    lambda network: all(station.kind in ("ps", "delay") for station in working(network)),
    bounds={"kinds": ("ps", "delay")},
)
_BASE = (CLOSED, NUMERIC, _TINY)


class _Equation(NamedTuple):
    """Which balance equation a flow belongs to. A class is (chain, group), or `None` for all."""

    state: Hashable
    station: int
    customer_class: tuple[int, int] | None


def _class_of(customer: Customer) -> tuple[int, int]:
    chain, _, group = customer
    return chain, group


def _aggregated(state: State) -> Hashable:
    """The classes that are present at each station, without their order."""
    return tuple(tuple(sorted(map(_class_of, line))) for line in state)


def _flows(
    network: Network, *, inverted: bool, aggregate: bool, by_class: bool, first_only: bool = False
) -> Sides:
    """For each balance equation, the flow out of its state and the flow into it.

    Parameters
    ----------
    inverted
        Whether departures count as flow out and arrivals as flow in, or the other way round.
    aggregate
        Whether states that differ only in the order of the customers share an equation.
    by_class
        Whether each class has its own equations.
    first_only
        Whether to keep only the equations of the first working station.
    """
    from qnverify.evidence.markov import markov_chain

    markov = markov_chain(network)
    if not markov.is_irreducible:
        raise NotApplicableError("the Markov chain is not irreducible")

    def equation(state: State, station: int, customer: Customer) -> _Equation:
        return _Equation(
            state=_aggregated(state) if aggregate else state,
            station=station,
            customer_class=_class_of(customer) if by_class else None,
        )

    leaving: dict[_Equation, Fraction] = defaultdict(Fraction)
    entering: dict[_Equation, Fraction] = defaultdict(Fraction)
    for state, probability in markov.distribution().items():
        for target, rate, origin, departing, arriving in markov.dynamics.transitions(state):
            chain, place, _ = arriving
            destination = markov.dynamics.places[chain][place]
            flow = probability * rate
            if inverted:
                leaving[equation(state, origin, departing)] += flow
                entering[equation(target, destination, arriving)] += flow
            else:
                leaving[equation(state, destination, arriving)] += flow
                entering[equation(target, origin, departing)] += flow

    equations = list(leaving | entering)
    if first_only:
        first = network.stations.index(working(network)[0])
        equations = [each for each in equations if each.station == first]
    return [leaving[each] for each in equations], [entering[each] for each in equations]


def _in_isolation(network: Network) -> Network:
    """The first MSCCC station alone, in a loop with a queue of unit service time.

    The loop has one chain, with the time and the groups of the first chain that visits the station.
    """
    bus = first_bus(network)
    chain = network.visitors(bus.name)[0].name
    station = {
        **bus.to_dict(),
        "name": "station",
        "service_time": bus.time(chain),
        "groups": bus.shares(chain),
    }
    source = {"name": "source", "kind": "fcfs", "service_time": 1}
    loop = {
        "name": "loop",
        "population": min(network.population, 3),
        "route": ["station", "source"],
    }
    return Network.from_dict({"chains": [loop], "stations": [station, source]})


@identity(source=_SOURCE + ", A-3 and A-9", requires=(*_BASE, A_BUS))
def balance_in_isolation(network: Network, lab: Lab) -> Sides:
    """In isolation a station has local balance by class at both levels, and the inverted kind when
    aggregated.
    """
    loop = _in_isolation(network)
    left = []
    right = []
    for inverted, aggregate in ((False, False), (False, True), (True, True)):
        leaving, entering = _flows(
            loop, inverted=inverted, aggregate=aggregate, by_class=True, first_only=True
        )
        left += leaving
        right += entering
    return left, right


@identity(source=_SOURCE + ", A-4", requires=_BASE)
def balance_inverted_detailed(network: Network, lab: Lab) -> Sides:
    """In a network, inverted local balance holds at each micro-state for all the classes
    together.
    """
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
    """Local balance holds at the first station, by class at each micro-state. In general it does
    not.
    """
    return _flows(network, inverted=False, aggregate=False, by_class=True, first_only=True)
