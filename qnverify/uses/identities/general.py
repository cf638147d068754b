"""Laws of every product-form network. Those that need only mean measures can test any solver.

The docstring of an identity is its statement, which users see.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from qnverify.model.editing import by_visits, with_total_population, without
from qnverify.model.measures import LOSS, Measure
from qnverify.model.network import Network
from qnverify.model.parts import Chain, Station, Symbol, numeric
from qnverify.running.errors import UnsupportedError
from qnverify.solving.jobs import JOBS
from qnverify.solving.oracle_runs import within_reach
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


def _has_one_moving_chain(network: Network) -> bool:
    populated = [chain for chain in network.chains if chain.population]
    return len(populated) == 1 and len(working(network)) > 1


def _has_numeric_times(network: Network) -> bool:
    for station in network.stations:
        if any(isinstance(station.time(chain.name), Symbol) for chain in network.chains):
            return False
    return True


def _has_few_states(network: Network) -> bool:
    if network.population > 3 or len(network.stations) > 3:
        return False
    return any(station.kind in ("ps", "delay") for station in working(network))


_ONE_CHAIN = Precondition(
    "one chain has customers, at two stations or more",
    _has_one_moving_chain,
    bounds={"max_chains": 1, "min_stations": 2, "max_population": 5},
    structural=True,
)
_NUMERIC_TIMES = Precondition("no service time is a symbol", _has_numeric_times, structural=True)
_FEW_STATES = Precondition(
    "there are at most 3 customers, on at most 3 stations, one of them ps or a delay",
    _has_few_states,
    bounds={
        "max_stations": 3,
        "max_customers": 3,
        "max_chains": 2,
        "kinds": ("ps", "delay", "fcfs"),
    },
    structural=True,
)
_BOUNDED = Precondition(
    "some open chain has a max_population",
    lambda network: any(chain.max_population and chain.arrival_rate for chain in network.chains),
    bounds={
        "min_chains": 0,
        "max_chains": 1,
        "min_open_chains": 1,
        "max_open_chains": 2,
        "bounded": True,
        "sources": True,
        "max_classes": 2,
    },
    structural=True,
)


def _queue_length(
    network: Network, lab: Lab, station: str, chain: str, algorithm: str = "auto"
) -> Value:
    return lab.measure(network, Measure("queue_length", chain, station), algorithm)


def _throughput(network: Network, lab: Lab, chain: str, algorithm: str = "auto") -> Value:
    return lab.measure(network, Measure("throughput", chain), algorithm)


def _visits(network: Network) -> Iterator[tuple[str, str]]:
    """Each (station, chain) where a chain with customers visits a queue."""
    for queue in network.queues:
        for chain in network.visitors(queue.name):
            if chain.population or chain.arrival_rate:
                yield queue.name, chain.name


def _means(network: Network, lab: Lab) -> dict[Measure, Value]:
    """Every chain's throughput, and its queue length at each queue that it visits."""
    measures = [Measure("throughput", chain.name) for chain in network.chains]
    measures += [Measure("queue_length", chain, station) for station, chain in _visits(network)]
    return {measure: lab.measure(network, measure) for measure in measures}


def _other_algorithm(network: Network) -> str:
    """An algorithm to set against convolution.

    It shares no recursion with convolution, where there is such a one, and is cheap where that is.
    """
    return "multibus" if any(station.kind == "msccc" for station in network.stations) else "recal"


@identity(source="Little (1961)", requires=[ANY_KIND], means_only=True)
def littles_law(network: Network, lab: Lab) -> Sides:
    """Queue length is throughput times response time. Here they come from different algorithms."""
    other = _other_algorithm(network)
    queues = []
    products = []
    for station, chain in _visits(network):
        throughput = _throughput(network, lab, chain, "tree")
        flow = throughput * lab.parameter(network.chain(chain).visits[station])
        response_time = lab.measure(network, Measure("response_time", chain, station), other)
        queues.append(_queue_length(network, lab, station, chain, "convolution"))
        products.append(flow * response_time)
    return queues, products


@identity(source="the definition of a closed chain", requires=[ANY_KIND], means_only=True)
def conservation(network: Network, lab: Lab) -> Sides:
    """A closed chain's queue lengths and its thinking customers add up to its population."""
    closed = [chain for chain in network.chains if chain.population]
    totals = []
    for chain in closed:
        total = lab.exact(0)
        for station in chain.visits:
            if network.station(station).is_queue:
                total += _queue_length(network, lab, station, chain.name)
            else:
                throughput = _throughput(network, lab, chain.name)
                total += throughput * lab.demand(network, station, chain.name)
        totals.append(total)
    return totals, [lab.exact(chain.population) for chain in closed]


@identity(source="Denning and Buzen (1978)", requires=[CLOSED_OF_ANY_KIND])
def utilization_law(network: Network, lab: Lab) -> Sides:
    """Throughput times demand, over all the chains, is a station's mean speed under its
    distribution.
    """
    solution = lab(network, "tree", distributions=True)
    loads = []
    speeds = []
    for station in working(network):
        if station.kind == "msccc" and station.rates:
            # Its speed depends on the busy servers and on the number present together.
            continue
        measured = solution.stations[station.name]
        probabilities = measured.busy_servers or measured.distribution or []
        speeds.append(_mean_speed(lab, station, probabilities))
        load = lab.exact(0)
        for chain in measured.chains:
            load += _throughput(network, lab, chain) * lab.demand(network, station.name, chain)
        loads.append(load)
    return loads, speeds


def _mean_speed(lab: Lab, station: Station, probabilities: list[Value]) -> Value:
    """sum_{n>=1} P(n) mu(n). At an MSCCC station n counts the busy servers, and mu(n) = n."""
    mean = lab.exact(0)
    for n, probability in enumerate(probabilities[1:], start=1):
        speed = lab.exact(n) if station.kind == "msccc" else lab.parameter(station.rate(n))
        mean += probability * speed
    return mean


@identity(
    source="Reiser and Lavenberg (1980)",
    requires=[CLOSED_OF_ANY_KIND, A_FIXED_RATE],
    means_only=True,
)
def arrival_theorem(network: Network, lab: Lab) -> Sides:
    """At a fixed-rate queue, Q_ir(K) = X_r(K) D_ir (1 + Q_i(K - 1_r))."""
    fixed_rate = [station.name for station in working(network) if is_fixed_rate(station)]
    left = []
    right = []
    for station, chain in _visits(network):
        # With the precondition switched off there may be no such queue, and then all stand in.
        if fixed_rate and station not in fixed_rate:
            continue
        fewer = without_customer(network, chain)
        seen = lab.exact(0)  # Q_i(K - 1_r)
        for other in fewer.chains:
            if other.population:
                seen += _queue_length(fewer, lab, station, other.name, "tree")
        speed = network.station(station).rate(1)
        demand = lab.demand(network, station, chain) / lab.parameter(speed)
        left.append(_queue_length(network, lab, station, chain, "tree"))
        right.append(_throughput(network, lab, chain, "tree") * demand * (1 + seen))
    return left, right


@identity(source="the product form", requires=[ANY_KIND, _NUMERIC_TIMES], means_only=True)
def scaling(network: Network, lab: Lab) -> Sides:
    """Tripling every time divides the throughputs by three and leaves the queues, if arrivals slow
    down too.
    """
    model = network.to_dict()
    for entry, station in zip(model["stations"], network.stations, strict=True):
        times = station.service_time
        if isinstance(times, Mapping):
            entry["service_time"] = {name: 3 * numeric(time) for name, time in times.items()}
        else:
            entry["service_time"] = 3 * numeric(times)
        if station.patience:
            entry["patience"] = 3 * station.patience
    for entry, chain in zip(model["chains"], network.chains, strict=True):
        if chain.arrival_rate is not None:
            entry["arrival_rate"] = chain.arrival_rate / 3
    slower = _means(Network.from_dict(model), lab)
    scaled_back = {}
    for measure, value in slower.items():
        scaled_back[measure] = value * 3 if measure.name == "throughput" else value
    return _means(network, lab), scaled_back


@identity(source="the product form", requires=[ANY_KIND], means_only=True)
def relabelling(network: Network, lab: Lab) -> Sides:
    """The order of the chains, the stations and the groups does not matter."""
    model = network.to_dict()
    model["chains"].reverse()
    model["stations"].reverse()
    for station in model["stations"]:
        if "groups" in station:
            station["groups"] = dict(reversed(station["groups"].items()))
    return _means(network, lab), _means(Network.from_dict(model), lab)


@identity(
    source="Chandy, Herzog and Woo (1975)", requires=[CLOSED, _ONE_CHAIN, SMALL], means_only=True
)
def flow_equivalence(network: Network, lab: Lab) -> Sides:
    """For one station, the rest of the network is a queue whose rates are the rest's own
    throughputs.
    """
    definition = Definition(network, lab)
    (chain,) = definition.chains
    (customers,) = definition.populations
    station = definition.stations[0]
    rest = Network.from_dict(without(by_visits(network), stations=[station]))
    rates = [
        _throughput(with_total_population(rest, n), lab, chain) for n in range(1, customers + 1)
    ]

    def constant(population: int) -> Value:
        """G(K) = sum_n weight(n) / (rate(1) ... rate(K - n)), for the station and that queue."""
        total = definition.zero
        for n in range(population + 1):
            weight = definition.weight(station, (n,))
            total += weight / math.prod(rates[: population - n], start=definition.one)
        return total

    return _throughput(network, lab, chain), constant(customers - 1) / constant(customers)


@identity(source="the product form", requires=[CLOSED_OF_ANY_KIND, SMALL])
def queue_length_derivative(network: Network, lab: Lab) -> Sides:
    """Q_ir = D_ir d(log G) / dD_ir, with G as a polynomial from the symbolic arithmetic."""
    visits = list(_visits(network))
    slopes = [_logarithmic_slope(network, lab, station, chain) for station, chain in visits]
    queues = [_queue_length(network, lab, station, chain) for station, chain in visits]
    return queues, slopes


def _logarithmic_slope(network: Network, lab: Lab, station: str, chain: str) -> Value:
    """D d(log G) / dD for one demand. That equals e (dG / de) / G, where e is its visit ratio."""
    import sympy

    # The name is made of the model's own symbols, so that it differs from each of them.
    variable = sympy.Symbol("_".join(["ratio", *network.symbols])[:60])
    model = by_visits(network)
    _named(model["chains"], chain)["visits"][station] = variable
    varied = Network.from_dict(model)
    symbolic = Lab("symbolic", varied.symbols, **lab.limits)
    constant = symbolic.constant(varied).as_expr()

    ratio = network.chain(chain).visits[station]
    if isinstance(ratio, Symbol):
        value = sympy.Symbol(ratio.name)
    else:
        value = sympy.Rational(ratio.numerator, ratio.denominator)
    slope = (variable * constant.diff(variable)).subs(variable, value)
    level = constant.subs(variable, value)
    return lab.exact(slope) / lab.exact(level)


def _named(entries: list[dict[str, Any]], name: str) -> dict[str, Any]:
    """The chain or the station of this name, in a model's file form."""
    return next(entry for entry in entries if entry["name"] == name)


@identity(source="the product form", requires=[CLOSED_OF_ANY_KIND, SMALL])
def algorithms_agree(network: Network, lab: Lab) -> Sides:
    """Every exact algorithm gives the G, throughputs and queue lengths of the definition."""
    truth = _measures_by_definition(network, lab)
    left = {}
    right = {}
    for algorithm, job in JOBS.items():
        if job.traits.is_approximate:
            continue
        try:
            measured = dict(lab(network, algorithm).items())
        except UnsupportedError:
            continue
        for measure, value in truth.items():
            key = (algorithm, str(measure))
            left[key] = measured[measure]
            right[key] = value
    return left, right


def _measures_by_definition(network: Network, lab: Lab) -> dict[Measure, Value]:
    """G, the throughputs G(K - 1_r) / G(K), and the queue lengths, from sums over the states."""
    definition = Definition(network, lab)
    populations = definition.populations
    constant = definition.constant(definition.stations, populations)
    measures = {Measure("normalizing_constant"): constant}
    for r, chain in enumerate(definition.chains):
        with_one_fewer = definition.constant(definition.stations, one_fewer(populations, r))
        measures[Measure("throughput", chain)] = with_one_fewer / constant
    for station in definition.stations:
        distribution = definition.distribution(station, populations)
        for chain in definition.chains:
            if station in network.chain(chain).visits:
                mean = definition.queue_length(distribution, chain)
                measures[Measure("queue_length", chain, station)] = mean
    return measures


@identity(
    source="Baskett, Chandy, Muntz and Palacios (1975)",
    requires=[CLOSED, NUMERIC, NO_MSCCC, _FEW_STATES],
)
def insensitivity(network: Network, lab: Lab) -> Sides:
    """At ps and delay stations only the mean time matters. A Markov chain with classes as phases
    shows it.
    """
    from oracles.markov_chain import solve

    first = next(chain for chain in network.chains if chain.population)
    phased = _in_phases(network, first)
    with within_reach():
        stations = solve(phased.source.content)["stations"]
    exponential = []
    coxian = []
    for chain in network.chains:
        for station in chain.visits:
            exponential.append(_queue_length(network, lab, station, chain.name))
            coxian.append(lab.exact(stations[station]["chains"][chain.name]["queue_length"]))
    return exponential, coxian


def _in_phases(network: Network, chain: Chain) -> Network:
    """The network in which `chain` has Coxian times, of the same means, at `ps` and delay stations.

    A visit takes half the mean, and then one time in four twice the mean. Each phase is a class.
    """
    # The primes make a class's name longer than any chain's, so that the two cannot clash.
    primes = "'" * max(len(other.name) for other in network.chains)
    first_phase = f"phase 1{primes}"
    second_phase = f"phase 2{primes}"
    phased = [name for name in chain.visits if network.station(name).kind in ("ps", "delay")]

    model = by_visits(network)
    for name in phased:
        station = network.station(name)
        mean = numeric(station.time(chain.name))
        times = {other.name: station.time(other.name) for other in network.chains}
        times[first_phase] = mean / 2
        times[second_phase] = 2 * mean
        _named(model["stations"], name)["service_time"] = times

    entry = _named(model["chains"], chain.name)
    entry.clear()
    entry["name"] = chain.name
    entry["population"] = chain.population
    entry["classes"] = _phase_classes(chain, phased, first_phase, second_phase)
    return Network.from_dict(model)


def _phase_classes(
    chain: Chain, phased: list[str], first_phase: str, second_phase: str
) -> list[dict[str, Any]]:
    """The phases as classes in the file form. Only the `phased` stations have a second phase.

    After a visit, the next station is drawn in proportion to the chain's visit ratios.
    """
    ratios = {station: numeric(ratio) for station, ratio in chain.visits.items()}
    total = sum(ratios.values())
    shares = {station: ratio / total for station, ratio in ratios.items()}
    to_next_visit = {station: {first_phase: share} for station, share in shares.items()}

    after_first = dict.fromkeys(ratios, to_next_visit)
    for station in phased:
        moves = {target: {first_phase: share * 3 / 4} for target, share in shares.items()}
        moves[station][second_phase] = Fraction(1, 4)
        after_first[station] = moves
    classes = [{"name": first_phase, "routing": after_first}]
    if phased:
        classes.append({"name": second_phase, "routing": dict.fromkeys(phased, to_next_visit)})
    return classes


@identity(source="conservation of flow", requires=[_BOUNDED])
def carried_load(network: Network, lab: Lab) -> Sides:
    """A bounded chain's throughput and its lost arrivals add up to its arrival rate, or with
    sources to the rate of those that are idle.
    """
    offered = {}
    accounted_for = {}
    for chain in network.chains:
        if not chain.max_population or not chain.arrival_rate:
            continue
        streams = lab.exact(chain.sources or 1)
        if chain.sources:
            streams -= sum(_queue_length(network, lab, name, chain.name) for name in chain.visits)
        offered[chain.name] = streams * lab.exact(chain.arrival_rate)
        loss = lab.measure(network, Measure(LOSS, chain.name), "tree")
        throughput = _throughput(network, lab, chain.name, "convolution")
        accounted_for[chain.name] = throughput + loss * offered[chain.name]
    return accounted_for, offered
