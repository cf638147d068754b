"""Laws of every product-form network. Those that need only mean measures can test any solver."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from qnverify.model.editing import by_visits, with_total_population, without
from qnverify.model.measures import LOSS, Measure
from qnverify.model.network import Network
from qnverify.model.parts import Chain, Symbol, numeric
from qnverify.running.errors import UnsupportedError
from qnverify.solving.oracle_runs import within_reach
from qnverify.solving.planning import JOBS
from qnverify.uses.identities.definitions import Definition, one_fewer, without_customer
from qnverify.uses.identities.identity import Precondition, Sides, identity
from qnverify.uses.identities.lab import Lab, Value
from qnverify.uses.identities.needs import (
    A_FIXED_RATE,
    ANY_KIND,
    CLOSED,
    CLOSED_OF_ANY_KIND,
    NO_MSCCC,
    NUMERIC,
    SMALL,
    is_fixed_rate,
    working,
)

_ONE_CHAIN = Precondition(
    "one chain has customers, at two stations or more",
    lambda n: sum(bool(chain.population) for chain in n.chains) == 1 and len(working(n)) > 1,
    {"max_chains": 1, "min_stations": 2, "max_population": 5},
    structural=True,
)
_NUMERIC_TIMES = Precondition(
    "no service time is a symbol",
    lambda n: not any(isinstance(s.time(c.name), Symbol) for s in n.stations for c in n.chains),
    structural=True,
)


def _queue(network: Network, lab: Lab, station: str, chain: str, algorithm: str = "auto") -> Value:
    return lab.measure(network, Measure("queue_length", chain, station), algorithm)


def _flow(network: Network, lab: Lab, chain: str, algorithm: str = "auto") -> Value:
    return lab.measure(network, Measure("throughput", chain), algorithm)


def _visits(network: Network) -> Iterator[tuple[str, str]]:
    """(station, chain) where a chain with customers queues."""
    queues = (queue.name for queue in network.queues)
    return (
        (name, c.name)
        for name in queues
        for c in network.visitors(name)
        if c.population or c.arrival_rate
    )


def _means(network: Network, lab: Lab) -> dict[Measure, Value]:
    flows = {
        Measure("throughput", chain.name): _flow(network, lab, chain.name)
        for chain in network.chains
    }
    return flows | {
        Measure("queue_length", c, s): _queue(network, lab, s, c) for s, c in _visits(network)
    }


def _other_algorithm(network: Network) -> str:
    """One that shares no recursion with convolution, where there is one, and is cheap where that is."""
    return "multibus" if any(station.kind == "msccc" for station in network.stations) else "recal"


@identity(source="Little (1961)", requires=[ANY_KIND], means_only=True)
def littles_law(network: Network, lab: Lab) -> Sides:
    """Queue length is throughput times response time. Here they come from different algorithms."""
    visits, other = list(_visits(network)), _other_algorithm(network)
    flows = [
        _flow(network, lab, c, "tree") * lab.parameter(network.chain(c).visits[s])
        for s, c in visits
    ]
    times = [lab.measure(network, Measure("response_time", c, s), other) for s, c in visits]
    return [_queue(network, lab, s, c, "convolution") for s, c in visits], [
        x * r for x, r in zip(flows, times, strict=True)
    ]


@identity(source="the definition of a closed chain", requires=[ANY_KIND], means_only=True)
def conservation(network: Network, lab: Lab) -> Sides:
    """A closed chain's queue lengths and its thinking customers add up to its population."""
    closed, totals = [chain for chain in network.chains if chain.population], []
    for chain in closed:
        parts = (
            _flow(network, lab, chain.name) * lab.demand(network, name, chain.name)
            if not network.station(name).is_queue
            else _queue(network, lab, name, chain.name)
            for name in chain.visits
        )
        totals.append(sum(parts, lab.exact(0)))
    return totals, [lab.exact(chain.population) for chain in closed]


@identity(source="Denning and Buzen (1978)", requires=[CLOSED_OF_ANY_KIND])
def utilization_law(network: Network, lab: Lab) -> Sides:
    """Throughput times demand, over all the chains, is a station's mean speed under its distribution."""
    stations, speeds, work = lab(network, "tree", distributions=True).stations, [], []
    for station in (
        station for station in working(network) if not (station.kind == "msccc" and station.rates)
    ):
        measured = stations[station.name]
        terms = enumerate(measured.busy_servers or measured.distribution or ())
        speed = (
            lab.exact
            if station.kind == "msccc"
            else lambda n, at=station: lab.parameter(at.rate(n))
        )  # type: ignore[misc]
        speeds.append(sum((p * speed(n) for n, p in terms if n), lab.exact(0)))
        loads = (
            _flow(network, lab, chain) * lab.demand(network, station.name, chain)
            for chain in measured.chains
        )
        work.append(sum(loads, lab.exact(0)))
    return work, speeds


@identity(
    source="Reiser and Lavenberg (1980)",
    requires=[CLOSED_OF_ANY_KIND, A_FIXED_RATE],
    means_only=True,
)
def arrival_theorem(network: Network, lab: Lab) -> Sides:
    """At a fixed-rate queue, Q_ir(K) = X_r(K) D_ir (1 + Q_i(K - 1_r))."""
    fixed = [station.name for station in working(network) if is_fixed_rate(station)]
    left, right, algorithm = [], [], "tree"
    for station, chain in ((s, c) for s, c in _visits(network) if s in fixed or not fixed):
        fewer = without_customer(network, chain)
        seen = sum(
            (_queue(fewer, lab, station, c.name, algorithm) for c in fewer.chains if c.population),
            lab.exact(0),
        )
        demand = lab.demand(network, station, chain) / lab.parameter(
            network.station(station).rate(1)
        )
        left.append(_queue(network, lab, station, chain, algorithm))
        right.append(_flow(network, lab, chain, algorithm) * demand * (1 + seen))
    return left, right


@identity(source="the product form", requires=[ANY_KIND, _NUMERIC_TIMES], means_only=True)
def scaling(network: Network, lab: Lab) -> Sides:
    """Tripling every time divides the throughputs by three and leaves the queues, if arrivals slow down too."""
    model = network.to_dict()
    for entry, station in zip(model["stations"], network.stations, strict=True):
        entry["service_time"] = {
            chain.name: 3 * numeric(station.time(chain.name)) for chain in network.chains
        }
    for entry, chain in zip(model["chains"], network.chains, strict=True):
        entry |= {} if chain.arrival_rate is None else {"arrival_rate": chain.arrival_rate / 3}
    slower = _means(Network.from_dict(model), lab)
    return _means(network, lab), {
        m: value * 3 if m.name == "throughput" else value for m, value in slower.items()
    }


@identity(source="the product form", requires=[ANY_KIND], means_only=True)
def relabelling(network: Network, lab: Lab) -> Sides:
    """The order of the chains, the stations and the groups does not matter."""
    model = network.to_dict()
    model["chains"].reverse()
    model["stations"].reverse()
    for station in (station for station in model["stations"] if "groups" in station):
        station["groups"] = dict(reversed(station["groups"].items()))
    return _means(network, lab), _means(Network.from_dict(model), lab)


@identity(
    source="Chandy, Herzog and Woo (1975)", requires=[CLOSED, _ONE_CHAIN, SMALL], means_only=True
)
def flow_equivalence(network: Network, lab: Lab) -> Sides:
    """For one station, the rest of the network is a queue whose rates are the rest's own throughputs."""
    definition = Definition(network, lab)
    (chain,), (customers,), station = (
        definition.chains,
        definition.populations,
        definition.stations[0],
    )
    rest = Network.from_dict(without(by_visits(network), stations=[station]))
    rates = [_flow(with_total_population(rest, n), lab, chain) for n in range(1, customers + 1)]

    def constant(total: int) -> Value:
        weights = (
            definition.weight(station, (n,)) / math.prod(rates[: total - n], start=definition.one)
            for n in range(total + 1)
        )
        return sum(weights, definition.zero)

    return _flow(network, lab, chain), constant(customers - 1) / constant(customers)


@identity(source="the product form", requires=[CLOSED_OF_ANY_KIND, SMALL])
def queue_length_derivative(network: Network, lab: Lab) -> Sides:
    """Q_ir = D_ir d(log G) / dD_ir, with G as a polynomial from the symbolic arithmetic."""
    import sympy

    visits, slopes = list(_visits(network)), []
    variable = sympy.Symbol("_".join(["ratio", *network.symbols])[:60])
    for station, chain in visits:
        model = by_visits(network)
        entry, ratio = (
            next(c for c in model["chains"] if c["name"] == chain),
            network.chain(chain).visits[station],
        )
        entry["visits"][station] = variable
        varied = Network.from_dict(model)
        constant = Lab("symbolic", varied.symbols, **lab.limits).constant(varied).as_expr()
        value = (
            sympy.Symbol(ratio.name)
            if isinstance(ratio, Symbol)
            else sympy.Rational(*ratio.as_integer_ratio())
        )
        slope, level = (
            (e.subs(variable, value)) for e in (variable * constant.diff(variable), constant)
        )
        slopes.append(lab.exact(slope) / lab.exact(level))
    return [_queue(network, lab, station, chain) for station, chain in visits], slopes


@identity(source="the product form", requires=[CLOSED_OF_ANY_KIND, SMALL])
def algorithms_agree(network: Network, lab: Lab) -> Sides:
    """Every exact algorithm gives the G, throughputs and queue lengths of the definition."""
    definition = Definition(network, lab)
    full, chains = definition.populations, definition.chains
    constant = definition.constant(definition.stations, full)
    truth = {Measure("normalizing_constant"): constant}
    for r, chain in enumerate(chains):
        truth[Measure("throughput", chain)] = (
            definition.constant(definition.stations, one_fewer(full, r)) / constant
        )
    for station in definition.stations:
        states = definition.distribution(station, full)
        for r, chain in (
            (r, chain) for r, chain in enumerate(chains) if station in network.chain(chain).visits
        ):
            truth[Measure("queue_length", chain, station)] = sum(
                (p * sum(row[r] for row in x) for x, p in states), definition.zero
            )
    left, right = dict[tuple[str, str], Value](), dict[tuple[str, str], Value]()
    for algorithm in (name for name, job in JOBS.items() if not job.traits.is_approximate):
        try:
            measured = dict(lab(network, algorithm).items())
        except UnsupportedError:
            continue
        left |= {(algorithm, str(measure)): measured[measure] for measure in truth}
        right |= {(algorithm, str(measure)): value for measure, value in truth.items()}
    return left, right


def _in_phases(network: Network, chain: Chain) -> Network:
    """Each visit to a `ps` or delay station gets a Coxian time: half the mean, then one time in four twice the mean."""
    model, places = by_visits(network), {name: numeric(e) for name, e in chain.visits.items()}
    one, two = (f"phase {n}" + "'" * max(len(c.name) for c in network.chains) for n in (1, 2))
    afresh = {name: {one: e / sum(places.values())} for name, e in places.items()}
    phased = [name for name in places if network.station(name).kind in ("ps", "delay")]
    first: dict[str, Any] = dict.fromkeys(places, afresh)
    for name in phased:
        first[name] = {to: {one: shares[one] * 3 / 4} for to, shares in afresh.items()}
        first[name][name][two] = Fraction(1, 4)
        mean, times = numeric(network.station(name).time(chain.name)), network.station(name).time
        entry = next(station for station in model["stations"] if station["name"] == name)
        entry["service_time"] = {c.name: times(c.name) for c in network.chains} | {
            one: mean / 2,
            two: 2 * mean,
        }
    classes = [
        {"name": one, "routing": first},
        {"name": two, "routing": dict.fromkeys(phased, afresh)},
    ]
    phases = {
        "name": chain.name,
        "population": chain.population,
        "classes": classes[: 1 + bool(phased)],
    }
    model["chains"] = [
        phases if entry["name"] == chain.name else entry for entry in model["chains"]
    ]
    return Network.from_dict(model)


_FEW_STATES = Precondition(
    "there are at most 3 customers, on at most 3 stations, one of them ps or a delay",
    lambda n: (
        n.population <= 3
        and len(n.stations) <= 3
        and any(s.kind in ("ps", "delay") for s in working(n))
    ),
    {"max_stations": 3, "max_customers": 3, "max_chains": 2, "kinds": ("ps", "delay", "fcfs")},
    structural=True,
)


@identity(
    source="Baskett, Chandy, Muntz and Palacios (1975)",
    requires=[CLOSED, NUMERIC, NO_MSCCC, _FEW_STATES],
)
def insensitivity(network: Network, lab: Lab) -> Sides:
    """At ps and delay stations only the mean time matters. A Markov chain with classes as phases shows it."""
    from oracles.markov_chain import solve

    phased = _in_phases(network, next(chain for chain in network.chains if chain.population))
    with within_reach():
        stations = solve(phased.source.content)["stations"]
    visits = [(name, chain.name) for chain in network.chains for name in chain.visits]
    return [_queue(network, lab, s, c) for s, c in visits], [
        lab.exact(stations[s]["chains"][c]["queue_length"]) for s, c in visits
    ]


_BOUNDED = Precondition(
    "some open chain has a max_population",
    lambda n: bool(n.sources),
    {
        "min_chains": 0,
        "max_chains": 1,
        "min_open_chains": 1,
        "max_open_chains": 2,
        "bounded": True,
        "max_classes": 2,
    },
    structural=True,
)


@identity(source="conservation of flow", requires=[_BOUNDED])
def carried_load(network: Network, lab: Lab) -> Sides:
    """A bounded chain's throughput and its lost arrivals add up to its arrival rate."""
    rates = {name: lab.exact(network.chain(name).arrival_rate) for name in network.sources}
    losses = {name: lab.measure(network, Measure(LOSS, name), "tree") for name in rates}
    return {
        name: _flow(network, lab, name, "convolution") + losses[name] * rate
        for name, rate in rates.items()
    }, rates
