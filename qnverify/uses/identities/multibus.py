"""The propositions of the MULTIBUS paper, in their corrected readings."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import combinations, permutations, product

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
    lambda n: any(s.kind == "msccc" for s in working(n)),
    {
        "kinds": ("msccc", "ps", "delay"),
        "max_stations": 3,
        "max_chains": 2,
        "max_customers": 4,
        "max_groups": 4,
    },
    structural=True,
)
_NO_RATES = Precondition(
    "that station has no rates", lambda n: not first_bus(n).rates, {"rates": False}, True
)
_ALL_OPEN = Precondition(
    "no closed chain has customers",
    lambda n: not n.population,
    {"min_chains": 0, "max_chains": 0, "min_open_chains": 1, "max_open_chains": 2},
    structural=True,
)
_FEW = Precondition("there are at most six customers", lambda n: n.population <= 6, structural=True)
_BASE = (CLOSED, A_BUS, _NO_RATES, SMALL)


def first_bus(network: Network) -> Station:
    return next(station for station in working(network) if station.kind == "msccc")


class _Sums:
    """The paper's sums over some weighted states. Groups count from 1, and the last is M."""

    def __init__(self, states: Iterable[tuple[BusState, Value]], servers: int, zero: Value) -> None:
        self._states, self._servers, self._zero = list(states), servers, zero

    def total(
        self, value: Callable[[BusState], int] = lambda _: 1, busy: int | None = None
    ) -> Value:
        chosen = (
            (x, w) for x, w in self._states if busy in (None, min(sum(map(any, x)), self._servers))
        )
        return sum((weight * value(x) for x, weight in chosen), self._zero)

    def n(self, b: int | None, r: int) -> Value:
        return self.total(lambda x: x[-1][r], b)

    def na(self, b: int) -> Value:
        return self.total(lambda x: sum(x[-1]), b)

    def q(self, b: int, m: int) -> Value:
        return self.total(lambda x: not any(map(any, x[m - 1 :])), b)

    def r(self, b: int, m: int) -> Value:
        return self.total(lambda x: any(x[m - 1]) and not any(map(any, x[m:])), b)


def _recursions(
    now: _Sums, before: list[_Sums], loads: list[list[Value]], servers: int, zero: Value
) -> Sides:
    """Propositions 2 and 3 are the same four relations, on weights and on probabilities."""
    groups, chains, pairs = len(loads), range(len(before)), []
    for b in range(1, servers):
        for r in chains:
            earlier = before[r].na(b) + before[r].r(b, groups) + before[r].q(b - 1, groups)
            pairs.append((now.n(b, r), loads[-1][r] * earlier))
        for m in range(1, groups + 1):
            entering = (
                loads[m - 1][r] * (before[r].r(b, m) + before[r].q(b - 1, m)) for r in chains
            )
            pairs += [
                (now.r(b, m), sum(entering, zero)),
                (now.q(b, m + 1), now.q(b, m) + now.r(b, m)),
            ]
    for r in chains:
        carried = sum((row[s] * before[s].n(None, r) for s in chains for row in loads), zero)
        busy_weighted = sum((now.n(b, r) * b for b in range(1, servers + 1)), zero)
        pairs.append((busy_weighted, carried + loads[-1][r] * before[r].total()))
    return [left for left, _ in pairs], [right for _, right in pairs]


def _micro_states(
    x: BusState, servers: int
) -> set[tuple[tuple[tuple[int, int], ...], tuple[tuple[int, int], ...]]]:
    """Scan each order of arrival: the first of each group is served, until all the servers are busy."""
    customers = [
        (m, r) for m, row in enumerate(x) for r, count in enumerate(row) for _ in range(count)
    ]
    states = set()
    for order in set(permutations(customers)):
        served: dict[int, tuple[int, int]] = {}
        waiting = []
        for customer in order:
            if len(served) < servers and customer[0] not in served:
                served[customer[0]] = customer
            else:
                waiting.append(customer)
        states.add((tuple(sorted(served.values())), tuple(waiting)))
    return states


def _bus_states(network: Network) -> tuple[list[BusState], list[list[Fraction]], int]:
    definition, bus = Definition(network, Lab("exact")), first_bus(network)
    states = [
        x
        for counts in below(definition.populations)
        for x, _ in definition.states(bus.name, counts)
    ]
    return states, definition.loads(bus.name), bus.servers


def _micro_total(x: BusState, loads: list[list[Fraction]], servers: int) -> Fraction:
    return sum(
        (micro_state_weight(*state, loads, servers) for state in _micro_states(x, servers)),
        Fraction(0),
    )


@identity(
    source=_PAPER + "proposition 1 and eq. 2-2", requires=(CLOSED, A_BUS, SMALL, NUMERIC, _FEW)
)
def multibus_proposition_1(network: Network, lab: Lab) -> Sides:
    """The micro-states of an aggregate state x together weigh phi(n) eta(x) rho^x."""
    states, loads, servers = _bus_states(network)
    return [_micro_total(x, loads, servers) for x in states], [
        aggregate_weight(x, loads, servers) for x in states
    ]


@identity(source=_PAPER + "proposition 2", requires=_BASE)
def multibus_proposition_2(network: Network, lab: Lab) -> Sides:
    """The station's own sums N1, R1 and Q1 at k follow from those at each k - e_r."""
    definition, bus = Definition(network, lab), first_bus(network)

    def sums(counts: Vector) -> _Sums:
        return _Sums(definition.states(bus.name, counts), bus.servers, definition.zero)

    loads = definition.loads(bus.name)
    counts = tuple(k * any(row[r] for row in loads) for r, k in enumerate(definition.populations))
    before = [sums(one_fewer(counts, r)) for r in range(len(counts))]
    return _recursions(sums(counts), before, loads, bus.servers, definition.zero)


@identity(source=_PAPER + "proposition 3", requires=_BASE)
def multibus_proposition_3(network: Network, lab: Lab) -> Sides:
    """In the network the same relations hold with rho_mr X_r for rho_mr, and give the last group's means."""
    definition, bus = Definition(network, lab), first_bus(network)

    def sums(populations: Vector) -> _Sums:
        return _Sums(definition.distribution(bus.name, populations), bus.servers, definition.zero)

    solution, full, last = (
        lab(network, "multibus"),
        definition.populations,
        list(bus.groups or ())[-1],
    )
    flows = [solution.chains[chain].throughput for chain in definition.chains]
    loads = [
        [load * flow for load, flow in zip(row, flows, strict=True)]
        for row in definition.loads(bus.name)
    ]
    now = sums(full)
    left, right = _recursions(
        now,
        [sums(one_fewer(full, r)) for r in range(len(full))],
        loads,
        bus.servers,
        definition.zero,
    )
    for chain, mean in group_means(network, bus.name, last, lab.arithmetic).items():
        left += [lab.lift(mean), (solution.stations[bus.name].groups or {})[last][chain]]
        right += [now.n(None, definition.chains.index(chain))] * 2
    return [*left, lab.lift(group_total(network, bus.name, last, lab.arithmetic))], [
        *right,
        now.total(lambda x: sum(x[-1])),
    ]


@identity(source=_PAPER + "proposition 4", requires=(A_BUS, _NO_RATES))
def multibus_proposition_4(network: Network, lab: Lab) -> Sides:
    """The mean number of busy servers is the throughput times the service time."""
    bus = first_bus(network)
    busy = lab(network, "multibus-stable").stations[bus.name].busy_servers or []
    flows = (
        (c.name, lab(network, "tree").chains[c.name].throughput) for c in network.visitors(bus.name)
    )
    work = sum((flow * lab.demand(network, bus.name, chain) for chain, flow in flows), lab.exact(0))
    return sum((p * b for b, p in enumerate(busy)), lab.exact(0)), work


@identity(source=_PAPER + "proposition 5", requires=(CLOSED, A_BUS, SMALL))
def multibus_proposition_5(network: Network, lab: Lab) -> Sides:
    """P_0 is the constant of the network without the station, over G."""
    definition, bus = Definition(network, lab), first_bus(network)
    without = definition.constant(definition.others(bus.name), definition.populations)
    return (lab(network, "multibus").stations[bus.name].busy_servers or [])[
        0
    ], without / lab.constant(network, "tree")


_FEW_GROUPS = Precondition(
    "it has at most 12 groups", lambda n: len(first_bus(n).groups or ()) <= 12, structural=True
)


@identity(source=_PAPER + "proposition 6", requires=(_ALL_OPEN, A_BUS, _NO_RATES, _FEW_GROUPS))
def multibus_proposition_6(network: Network, lab: Lab) -> Sides:
    """Under open load, P_b and the last group's mean are elementary symmetric functions of rho_m / (1 - rho_m)."""
    bus, zero, one = first_bus(network), lab.exact(0), lab.exact(1)
    arriving = [
        (c.name, lab.exact(c.arrival_rate) * lab.demand(network, bus.name, c.name))
        for c in network.chains
        if c.arrival_rate
    ]
    loads = [
        sum((u * lab.exact(bus.share(g, chain)) for chain, u in arriving), zero)
        for g in bus.groups or ()
    ]
    y, servers, spare = (
        [load / (1 - load) for load in loads],
        bus.servers,
        bus.servers - sum(loads, zero),
    )

    def symmetric(values: list[Value], b: int) -> Value:
        return sum((math.prod(chosen, start=one) for chosen in combinations(values, b)), zero)

    constant = (
        servers + sum((symmetric(y, b) * (servers - b) for b in range(1, servers)), zero)
    ) / spare
    idle = sum((symmetric(y[:-1], b - 1) * (servers - b) for b in range(1, servers)), zero)
    mean = (loads[-1] + loads[-1] / (1 - loads[-1]) ** 2 * idle / constant) / spare
    measured = lab(network, "multibus").stations[bus.name]
    last = sum(list((measured.groups or {}).values())[-1].values(), zero)
    return [*(measured.busy_servers or [])[:-1], last], [
        *(symmetric(y, b) / constant for b in range(servers)),
        mean,
    ]


@identity(source=_PAPER + "section 3-2", requires=(CLOSED, A_BUS, SMALL, NUMERIC, _FEW))
def multibus_sigma(network: Network, lab: Lab) -> Sides:
    """sigma is symmetric in the groups, sums to the busy servers, and is each group's chance of being served."""
    bus, left, right = first_bus(network), list[Fraction](), list[Fraction]()
    groups = min(len(bus.groups or ()), 5)
    for n in product(range(network.population + 1), repeat=groups):
        if sum(n) <= network.population:
            rates, ones = sigma(n, bus.servers), [[Fraction(1)]] * groups
            states = _micro_states(tuple((count,) for count in n), bus.servers)
            weights = {state: micro_state_weight(*state, ones, bus.servers) for state in states}
            served = [
                sum(w for (active, _), w in weights.items() if (m, 0) in active)
                for m in range(groups)
            ]
            reordered = [
                sigma([n[m], *sorted(n[:m] + n[m + 1 :], reverse=True)], bus.servers)[0]
                for m in range(groups)
            ]
            left += [*rates, *rates, sum(rates, Fraction(0))]
            right += [
                *reordered,
                *(Fraction(w) / sum(weights.values()) for w in served),
                Fraction(min(sum(map(bool, n)), bus.servers)),
            ]
    return left, right


@identity(source=_PAPER + "eqs. 3-5 and 4-2", requires=(CLOSED, A_BUS, SMALL, NUMERIC, _FEW))
def multibus_local_balance(network: Network, lab: Lab) -> Sides:
    """f(x) times the busy servers is sum_mr rho_mr f(x - 1_mr)."""
    states, loads, servers = _bus_states(network)
    leaving = [_micro_total(x, loads, servers) * min(sum(map(any, x)), servers) for x in states]
    arriving = [
        sum(
            loads[m][r] * aggregate_weight((*x[:m], one_fewer(row, r), *x[m + 1 :]), loads, servers)
            for m, row in enumerate(x)
            for r, count in enumerate(row)
            if count
        )
        for x in states
    ]
    return leaving, arriving
