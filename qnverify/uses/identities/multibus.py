"""The propositions of the MULTIBUS paper, in their corrected readings.

They are about the network's first MSCCC station, the bus, with B servers and M groups. Its
aggregate state x has x_mr customers of chain r in group m, and rho_mr is their load.

The docstring of an identity is its statement, which users see.
"""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import combinations, permutations, product
from typing import NamedTuple

from qnverify.algorithms.msccc.weights import aggregate_weight, micro_state_weight, sigma
from qnverify.model.network import Network
from qnverify.model.parts import Station
from qnverify.solving.papers.multibus import group_means, group_total
from qnverify.uses.identities.definitions import BusState, Definition, Vector, below, one_fewer
from qnverify.uses.identities.identity import Precondition, Sides, identity
from qnverify.uses.identities.lab import Lab, Value
from qnverify.uses.identities.needs import CLOSED, NUMERIC, SMALL, working

_PAPER = "Le Boudec (1986), "
A_BUS = Precondition(
    "there is an msccc station",
    lambda network: any(station.kind == "msccc" for station in working(network)),
    bounds={
        "kinds": ("msccc", "ps", "delay"),
        "max_stations": 3,
        "max_chains": 2,
        "max_customers": 4,
        "max_groups": 4,
    },
    structural=True,
)
_NO_RATES = Precondition(
    "that station has no rates",
    lambda network: not first_bus(network).rates,
    bounds={"rates": False},
    structural=True,
)
_ALL_OPEN = Precondition(
    "no closed chain has customers",
    lambda network: not network.population,
    bounds={"min_chains": 0, "max_chains": 0, "min_open_chains": 1, "max_open_chains": 2},
    structural=True,
)
_FEW_CUSTOMERS = Precondition(
    "there are at most six customers", lambda network: network.population <= 6, structural=True
)
_FEW_GROUPS = Precondition(
    "it has at most 12 groups",
    lambda network: len(first_bus(network).groups or ()) <= 12,
    structural=True,
)
_FOR_RECURSIONS = (CLOSED, A_BUS, _NO_RATES, SMALL)
_FOR_MICRO_STATES = (CLOSED, A_BUS, SMALL, NUMERIC, _FEW_CUSTOMERS)


def first_bus(network: Network) -> Station:
    """The first MSCCC station at which someone spends time."""
    return next(station for station in working(network) if station.kind == "msccc")


def _is_empty(groups: BusState) -> bool:
    return not any(map(any, groups))


def _busy_servers(x: BusState, servers: int) -> int:
    """One for each group that is present, as far as the servers go."""
    groups_present = sum(1 for row in x if any(row))
    return min(groups_present, servers)


class _Sums:
    """The paper's sums N, NA, Q and R over some weighted states of the bus.

    Each runs over the states with b busy servers. Groups count from 1, and the last is M.
    """

    def __init__(self, states: Iterable[tuple[BusState, Value]], servers: int, zero: Value) -> None:
        self._states = list(states)
        self._servers = servers
        self._zero = zero

    def total(
        self, value: Callable[[BusState], int] = lambda _: 1, busy: int | None = None
    ) -> Value:
        """sum_x weight(x) value(x), over the states with so many `busy` servers, or over all."""
        total = self._zero
        for x, weight in self._states:
            if busy is None or busy == _busy_servers(x, self._servers):
                total += weight * value(x)
        return total

    def n(self, b: int | None, r: int) -> Value:
        """N(b, r): the weighted number of chain r's customers in group M. `None` is any b."""
        return self.total(lambda x: x[-1][r], b)

    def na(self, b: int | None) -> Value:
        """NA(b): the weighted number of all the customers in group M. `None` is any b."""
        return self.total(lambda x: sum(x[-1]), b)

    def q(self, b: int, m: int) -> Value:
        """Q(b, m): the weight of the states in which the groups from m on are empty."""
        return self.total(lambda x: _is_empty(x[m - 1 :]), b)

    def r(self, b: int, m: int) -> Value:
        """R(b, m): the weight of the states in which m is the last group that is present."""
        return self.total(lambda x: any(x[m - 1]) and _is_empty(x[m:]), b)


def _recursions(
    now: _Sums, before: list[_Sums], *, loads: list[list[Value]], servers: int, zero: Value
) -> Sides:
    """Both sides of the four relations that propositions 2 and 3 share.

    Proposition 2 has them on weights, and 3 on probabilities. `now` has the sums at k, and
    `before[r]` those at k - e_r.
    """
    last = len(loads)  # M
    chains = range(len(before))
    left = []
    right = []
    for b in range(1, servers):
        for r in chains:
            # N(b, r) = rho_Mr [NA(b) + R(b, M) + Q(b - 1, M)](k - e_r)
            earlier = before[r].na(b) + before[r].r(b, last) + before[r].q(b - 1, last)
            left.append(now.n(b, r))
            right.append(loads[-1][r] * earlier)
        for m in range(1, last + 1):
            # R(b, m) = sum_r rho_mr [R(b, m) + Q(b - 1, m)](k - e_r)
            entering = zero
            for r in chains:
                entering += loads[m - 1][r] * (before[r].r(b, m) + before[r].q(b - 1, m))
            left.append(now.r(b, m))
            right.append(entering)
            # Q(b, m + 1) = Q(b, m) + R(b, m)
            left.append(now.q(b, m + 1))
            right.append(now.q(b, m) + now.r(b, m))
    for r in chains:
        # sum_b b N(b, r) = sum_ms rho_ms [sum_b N(b, r)](k - e_s) + rho_Mr [all weight](k - e_r)
        carried = zero
        for s in chains:
            for row in loads:
                carried += row[s] * before[s].n(None, r)
        left.append(sum((now.n(b, r) * b for b in range(1, servers + 1)), zero))
        right.append(carried + loads[-1][r] * before[r].total())
    return left, right


_Customer = tuple[int, int]
"""A customer's group and chain."""


class _MicroState(NamedTuple):
    """Who is being served, and who is waiting in order of arrival."""

    served: tuple[_Customer, ...]
    waiting: tuple[_Customer, ...]


def _micro_states(x: BusState, servers: int) -> set[_MicroState]:
    """The micro-states of an aggregate state, from every order in which its customers can come."""
    customers = []
    for group, row in enumerate(x):
        for chain, count in enumerate(row):
            customers += [(group, chain)] * count
    return {_after_arrivals(order, servers) for order in set(permutations(customers))}


def _after_arrivals(order: Iterable[_Customer], servers: int) -> _MicroState:
    """The state in which the first of each group is served, until all the servers are busy."""
    served: dict[int, _Customer] = {}
    waiting = []
    for customer in order:
        group, _ = customer
        if len(served) < servers and group not in served:
            served[group] = customer
        else:
            waiting.append(customer)
    return _MicroState(served=tuple(sorted(served.values())), waiting=tuple(waiting))


def _micro_total(x: BusState, loads: list[list[Fraction]], servers: int) -> Fraction:
    """The weight of an aggregate state, as the sum of its micro-states' weights."""
    total = Fraction(0)
    for state in _micro_states(x, servers):
        total += micro_state_weight(state.served, state.waiting, loads, servers)
    return total


def _states_and_loads(
    network: Network, bus: Station
) -> tuple[list[BusState], list[list[Fraction]]]:
    """Every aggregate state of the bus, and rho_mr in rationals whatever the arithmetic."""
    definition = Definition(network, Lab("exact"))
    states = []
    for counts in below(definition.populations):
        states += [x for x, _ in definition.states(bus.name, counts)]
    return states, definition.loads(bus.name)


@identity(source=_PAPER + "proposition 1 and eq. 2-2", requires=_FOR_MICRO_STATES)
def multibus_proposition_1(network: Network, lab: Lab) -> Sides:
    """The micro-states of an aggregate state x together weigh phi(n) eta(x) rho^x."""
    bus = first_bus(network)
    states, loads = _states_and_loads(network, bus)
    summed = [_micro_total(x, loads, bus.servers) for x in states]
    by_formula = [aggregate_weight(x, loads, bus.servers) for x in states]
    return summed, by_formula


@identity(source=_PAPER + "proposition 2", requires=_FOR_RECURSIONS)
def multibus_proposition_2(network: Network, lab: Lab) -> Sides:
    """The station's own sums N1, R1 and Q1 at k follow from those at each k - e_r."""
    definition = Definition(network, lab)
    bus = first_bus(network)

    def sums(counts: Vector) -> _Sums:
        return _Sums(definition.states(bus.name, counts), bus.servers, definition.zero)

    loads = definition.loads(bus.name)
    # k has all the customers of each chain that can be at the bus.
    k = []
    for r, population in enumerate(definition.populations):
        has_load = any(row[r] for row in loads)
        k.append(population if has_load else 0)
    before = [sums(one_fewer(k, r)) for r in range(len(k))]
    now = sums(tuple(k))
    return _recursions(now, before, loads=loads, servers=bus.servers, zero=definition.zero)


@identity(source=_PAPER + "proposition 3", requires=_FOR_RECURSIONS)
def multibus_proposition_3(network: Network, lab: Lab) -> Sides:
    """In the network the same relations hold with rho_mr X_r for rho_mr, and give the last group's
    means.
    """
    definition = Definition(network, lab)
    bus = first_bus(network)

    def sums(populations: Vector) -> _Sums:
        return _Sums(definition.distribution(bus.name, populations), bus.servers, definition.zero)

    solution = lab(network, "multibus")
    flows = [solution.chains[chain].throughput for chain in definition.chains]
    loads = []  # rho_mr X_r
    for row in definition.loads(bus.name):
        loads.append([load * flow for load, flow in zip(row, flows, strict=True)])
    k = definition.populations
    now = sums(k)
    before = [sums(one_fewer(k, r)) for r in range(len(k))]
    left, right = _recursions(now, before, loads=loads, servers=bus.servers, zero=definition.zero)

    # The last group's means, from the paper's algorithms and from `solve`, against the definition.
    last = list(bus.groups or ())[-1]
    solved = solution.stations[bus.name].groups or {}
    for chain, mean in group_means(network, bus.name, last, lab.arithmetic).items():
        by_definition = now.n(None, definition.chains.index(chain))
        left += [lab.lift(mean), solved[last][chain]]
        right += [by_definition, by_definition]
    left.append(lab.lift(group_total(network, bus.name, last, lab.arithmetic)))
    right.append(now.na(None))
    return left, right


@identity(source=_PAPER + "proposition 4", requires=(A_BUS, _NO_RATES))
def multibus_proposition_4(network: Network, lab: Lab) -> Sides:
    """The mean number of busy servers is the throughput times the service time."""
    bus = first_bus(network)
    probabilities = lab(network, "multibus-stable").stations[bus.name].busy_servers or []
    load = lab.exact(0)
    for chain in network.visitors(bus.name):
        throughput = lab(network, "tree").chains[chain.name].throughput
        load += throughput * lab.demand(network, bus.name, chain.name)
    mean_busy = lab.exact(0)
    for busy, probability in enumerate(probabilities):
        mean_busy += probability * busy
    return mean_busy, load


@identity(source=_PAPER + "proposition 5", requires=(CLOSED, A_BUS, SMALL))
def multibus_proposition_5(network: Network, lab: Lab) -> Sides:
    """P_0 is the constant of the network without the station, over G."""
    definition = Definition(network, lab)
    bus = first_bus(network)
    without_bus = definition.constant(definition.others(bus.name), definition.populations)
    probabilities = lab(network, "multibus").stations[bus.name].busy_servers or []
    return probabilities[0], without_bus / lab.constant(network, "tree")


@identity(source=_PAPER + "proposition 6", requires=(_ALL_OPEN, A_BUS, _NO_RATES, _FEW_GROUPS))
def multibus_proposition_6(network: Network, lab: Lab) -> Sides:
    """Under open load, P_b and the last group's mean are elementary symmetric functions of
    rho_m / (1 - rho_m).
    """
    bus = first_bus(network)
    servers = bus.servers  # B
    zero = lab.exact(0)
    one = lab.exact(1)
    loads = _open_loads(network, lab, bus)
    y = [load / (1 - load) for load in loads]
    spare = servers - sum(loads, zero)  # B - rho

    def symmetric(values: list[Value], b: int) -> Value:
        """e_b: the sum of the products of b of the values."""
        return sum((math.prod(chosen, start=one) for chosen in combinations(values, b)), zero)

    # G = (B + sum_{b=1}^{B-1} (B - b) e_b(y)) / (B - rho)
    idle = sum((symmetric(y, b) * (servers - b) for b in range(1, servers)), zero)
    constant = (servers + idle) / spare
    # The last group's mean is (rho_M + rho_M / (1 - rho_M)^2 S / G) / (B - rho),
    # where S = sum_{b=1}^{B-1} (B - b) e_{b-1}(y_1, ..., y_{M-1}).
    idle_with_last = sum(
        (symmetric(y[:-1], b - 1) * (servers - b) for b in range(1, servers)), zero
    )
    mean = (loads[-1] + loads[-1] / (1 - loads[-1]) ** 2 * idle_with_last / constant) / spare

    measured = lab(network, "multibus").stations[bus.name]
    last_group = list((measured.groups or {}).values())[-1]
    measured_mean = sum(last_group.values(), zero)
    measured_probabilities = (measured.busy_servers or [])[:-1]
    # P_b = e_b(y) / G, for b < B
    probabilities = [symmetric(y, b) / constant for b in range(servers)]
    return [*measured_probabilities, measured_mean], [*probabilities, mean]


def _open_loads(network: Network, lab: Lab, bus: Station) -> list[Value]:
    """rho_m for each group: the sum over the open chains of arrival rate, demand and share."""
    by_chain = {}
    for chain in network.chains:
        if chain.arrival_rate:
            arrival_rate = lab.exact(chain.arrival_rate)
            by_chain[chain.name] = arrival_rate * lab.demand(network, bus.name, chain.name)
    loads = []
    for group in bus.groups or ():
        parts = [load * lab.exact(bus.share(group, name)) for name, load in by_chain.items()]
        loads.append(sum(parts, lab.exact(0)))
    return loads


@identity(source=_PAPER + "section 3-2", requires=_FOR_MICRO_STATES)
def multibus_sigma(network: Network, lab: Lab) -> Sides:
    """sigma is symmetric in the groups, sums to the busy servers, and is each group's chance of
    being served.
    """
    bus = first_bus(network)
    groups = min(len(bus.groups or ()), 5)
    left = []
    right = []
    for by_group in product(range(network.population + 1), repeat=groups):
        if sum(by_group) > network.population:
            continue
        x = tuple((count,) for count in by_group)  # Of a single chain.
        rates = sigma(by_group, bus.servers)

        left += rates
        right += [_sigma_reordered(by_group, group, bus.servers) for group in range(groups)]

        left += rates
        right += _chances_of_service(x, bus.servers)

        left.append(sum(rates, Fraction(0)))
        right.append(Fraction(_busy_servers(x, bus.servers)))
    return left, right


def _sigma_reordered(by_group: Vector, group: int, servers: int) -> Fraction:
    """One group's sigma, with that group put first and the others in descending order."""
    others = sorted(by_group[:group] + by_group[group + 1 :], reverse=True)
    return sigma([by_group[group], *others], servers)[0]


def _chances_of_service(x: BusState, servers: int) -> list[Fraction]:
    """For each group, the probability that it is being served, given a single chain's state x."""
    unit_loads = [[Fraction(1)]] * len(x)
    total = Fraction(0)
    while_served = [Fraction(0)] * len(x)
    for state in _micro_states(x, servers):
        weight = micro_state_weight(state.served, state.waiting, unit_loads, servers)
        total += weight
        for group, _ in state.served:
            while_served[group] += weight
    return [weight / total for weight in while_served]


@identity(source=_PAPER + "eqs. 3-5 and 4-2", requires=_FOR_MICRO_STATES)
def multibus_local_balance(network: Network, lab: Lab) -> Sides:
    """f(x) times the busy servers is sum_mr rho_mr f(x - 1_mr)."""
    bus = first_bus(network)
    servers = bus.servers
    states, loads = _states_and_loads(network, bus)
    leaving = [_micro_total(x, loads, servers) * _busy_servers(x, servers) for x in states]
    arriving = [_flow_by_arrivals(x, loads, servers) for x in states]
    return leaving, arriving


def _flow_by_arrivals(x: BusState, loads: list[list[Fraction]], servers: int) -> Fraction:
    """sum_mr rho_mr f(x - 1_mr)."""
    flow = Fraction(0)
    for m, row in enumerate(x):
        for r, count in enumerate(row):
            if count:
                before = (*x[:m], one_fewer(row, r), *x[m + 1 :])
                flow += loads[m][r] * aggregate_weight(before, loads, servers)
    return flow
