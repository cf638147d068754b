"""The identities of RECAL, and of the note that derives it by z-transforms.

G_r(v) is the constant of the first r chains, when station i also has v_i customers that never
leave. F_r(v) is the note's form of it. Chain R is the last one that has customers.

The docstring of an identity is its statement, which users see.
"""

import math
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

from oracles.enumeration import splits
from qnverify.model.editing import by_visits, with_populations
from qnverify.model.network import Network
from qnverify.model.parts import numeric
from qnverify.solving.papers.recal import RecalTables, joint_distribution
from qnverify.uses.identities.definitions import Definition, Vector, below, without_customer
from qnverify.uses.identities.identity import Precondition, Sides, identity
from qnverify.uses.identities.lab import Lab, Value
from qnverify.uses.identities.needs import (
    CLOSED,
    NO_MSCCC,
    NUMERIC_RATES,
    SMALL,
    is_fixed_rate,
    working,
)

_PAPER = "Conway and Georganas (1985), "
_NOTE = "the z-transform note on RECAL, "
_BASE = (CLOSED, NO_MSCCC, SMALL)
_CONSTANT_SPEED = Precondition(
    "every queue has one server of constant speed",
    lambda network: all(is_fixed_rate(station) for station in working(network) if station.is_queue),
    bounds={"max_servers": 1, "rates": False},
)
_NO_DELAY = Precondition(
    "there is no delay",
    lambda network: all(station.is_queue for station in working(network)),
    bounds={"kinds": ("ps", "fcfs", "lcfs")},
)
_A_DELAY = Precondition(
    "there is a delay",
    lambda network: any(not station.is_queue for station in working(network)),
    bounds={"kinds": ("delay", "ps", "fcfs")},
)
_FEW_CUSTOMERS = Precondition(
    "there are at most ten customers", lambda network: network.population <= 10, structural=True
)


class _Table(NamedTuple):
    """RECAL's constants by their vector v, which has an entry for each of `stations`."""

    stations: list[str]
    constants: dict[Vector, Value]

    def by_station(self, v: Vector) -> dict[str, int]:
        return dict(zip(self.stations, v, strict=True))


def _table(
    network: Network,
    lab: Lab,
    chains: dict[str, int],
    *,
    residents: int,
    transformed: bool = False,
    by_customers: bool = False,
) -> _Table:
    """G_r(v) of these chains and populations, for every v that sums to `residents`.

    With `transformed` it is F_r(v). With `by_customers` each customer is a chain of its own.
    """
    with lab.arithmetic.context():
        tables = RecalTables(network, lab.arithmetic, transformed=transformed)
        constants = tables.constants(chains, residents, by_customers=by_customers)
        return _Table(tables.stations, {v: lab.lift(value) for v, value in constants.items()})


def _populations(network: Network) -> dict[str, int]:
    """The chains that have customers, and how many."""
    return {chain.name: chain.population for chain in network.chains if chain.population}


def _all_but_last(network: Network) -> tuple[dict[str, int], int]:
    """The populations of the chains before R, and that of chain R."""
    chains = _populations(network)
    _, last_population = chains.popitem()
    return chains, last_population


def _with_one_removed(network: Network, lab: Lab) -> tuple[str, dict[str, Value]]:
    """The last chain, and G_{R-1}(1_i) by station if one of its customers is taken as chain R."""
    chains = _populations(network)
    last = list(chains)[-1]
    chains[last] -= 1
    table = _table(network, lab, chains, residents=1)
    return last, {table.stations[v.index(1)]: value for v, value in table.constants.items()}


def _with_residents(network: Network, residents: dict[str, int], chains: dict[str, int]) -> Network:
    """The network of these `chains` alone, in which some queues have customers that never leave.

    Beside v such residents, n others are served at the speed mu(n + v) n / (n + v).
    """
    populations = {name: chains.get(name, 0) for name in _populations(network)}
    model = with_populations(network, populations).to_dict()
    for entry, station in zip(model["stations"], network.stations, strict=True):
        v = residents.get(station.name, 0)
        if station.is_queue and v:
            entry["servers"] = 1
            entry["rates"] = [
                numeric(station.rate(n + v)) * Fraction(n, n + v)
                for n in range(1, network.population + 1)
            ]
    return Network.from_dict(model)


@identity(source=_PAPER + "theorem 1 and eq. 7.2", requires=(*_BASE, NUMERIC_RATES))
def recal_theorem_1(network: Network, lab: Lab) -> Sides:
    """The recursion by chains gives G_r(v), the constant of the first r chains beside v resident
    customers.
    """
    by_recursion = []
    by_convolution = []
    before_last = _all_but_last(network)  # G_{R-1}(v), with chain R's customers as residents.
    after_last = (_populations(network), 0)  # G_R(0)
    for chains, residents in (before_last, after_last):
        table = _table(network, lab, chains, residents=residents)
        for v, constant in table.constants.items():
            slowed = _with_residents(network, table.by_station(v), chains)
            by_recursion.append(constant)
            by_convolution.append(lab.constant(slowed))
    return by_recursion, by_convolution


@identity(source=_PAPER + "theorem 2", requires=_BASE)
def recal_theorem_2(network: Network, lab: Lab) -> Sides:
    """P(chain R is placed as k) = G_{R-1}(k) prod b_i(k_i) / G."""
    definition = Definition(network, lab)
    joint = joint_distribution(network, definition.chains[-1], lab.arithmetic)
    by_theorem = {k: lab.lift(probability) for k, probability in joint.items()}
    return by_theorem, _last_chain_by_definition(definition)


def _last_chain_by_definition(definition: Definition) -> dict[Vector, Value]:
    """The probability of each placement of chain R at the stations, by a sum over every state."""
    network = definition.network
    stations = [station.name for station in network.stations]
    placements_by_chain = []
    for chain, population in zip(definition.chains, definition.populations, strict=True):
        has_demand = [bool(definition.lab.demand(network, name, chain)) for name in stations]
        placements_by_chain.append(splits(population, has_demand))
    weights: dict[Vector, Value] = {}
    for state in product(*placements_by_chain):
        counts_by_station = zip(*state, strict=True)
        factors = map(definition.weight, stations, counts_by_station)
        weight = math.prod(factors, start=definition.one)
        k = state[-1]
        weights[k] = weights.get(k, definition.zero) + weight
    total = sum(weights.values(), definition.zero)
    return {k: weight / total for k, weight in weights.items()}


@identity(source=_PAPER + "theorem 3(a)", requires=(CLOSED, NO_MSCCC, _CONSTANT_SPEED, _NO_DELAY))
def recal_theorem_3a(network: Network, lab: Lab) -> Sides:
    """G_{R-1}(0) = sum_i G_{R-1}(1_i) / (N + K - 1), for N stations, K customers and one in
    chain R.
    """
    last, constants = _with_one_removed(network, lab)
    by_theorem = sum(constants.values(), lab.exact(0)) / (len(constants) + network.population - 1)
    return lab.constant(without_customer(network, last), "auto"), by_theorem


@identity(source=_PAPER + "theorem 3(b)", requires=(CLOSED, NO_MSCCC, _A_DELAY))
def recal_theorem_3b(network: Network, lab: Lab) -> Sides:
    """G_{R-1}(0) = G_{R-1}(1_x) for a delay x."""
    last, constants = _with_one_removed(network, lab)
    delays = [name for name in constants if not network.station(name).is_queue]
    if not delays:
        # The precondition is switched off, and every station stands in.
        delays = list(constants)
    without_resident = lab.constant(without_customer(network, last))
    return [without_resident] * len(delays), [constants[name] for name in delays]


@identity(source=_PAPER + "corollary 2 and section 7", requires=_BASE)
def recal_corollary_2(network: Network, lab: Lab) -> Sides:
    """Q_iR = w_iR G_{R-1}(1_i) / (mu_i(1) G) and X_R = G_{R-1}(0) / G, with a customer of the last
    chain as R.
    """
    last, constants = _with_one_removed(network, lab)
    solution = lab(network, "mva")
    total = lab.constant(network)  # G
    by_corollary = []
    by_mva = []
    for station, with_resident in constants.items():
        if station in network.chain(last).visits:
            speed = lab.parameter(network.station(station).rate(1))
            by_corollary.append(lab.demand(network, station, last) * with_resident / speed / total)
            by_mva.append(solution.stations[station].chains[last].queue_length)

    fewer = _populations(without_customer(network, last))
    (without_resident,) = _table(network, lab, fewer, residents=0).constants.values()
    by_corollary.append(without_resident / total)
    by_mva.append(solution.chains[last].throughput)
    return by_corollary, by_mva


@identity(source=_PAPER + "corollary 1 and section 4", requires=(*_BASE, _FEW_CUSTOMERS))
def recal_split_constant(network: Network, lab: Lab) -> Sides:
    """With a chain for each customer the constant is G prod_r K_r!, and corollary 1 computes it."""
    chains = _populations(network)
    scaled = lab.constant(network) * math.prod(map(math.factorial, chains.values()))
    table = _table(network, lab, chains, residents=0, by_customers=True)
    (by_corollary,) = table.constants.values()
    by_convolution = lab.constant(_split(network))
    return [by_convolution, by_corollary], [scaled, scaled]


def _split(network: Network) -> Network:
    """The network in which each customer is a chain of its own."""
    model = by_visits(network)
    originals = {}  # By the name of each new chain, the chain that its customer comes from.
    for chain in model["chains"]:
        for customer in range(chain["population"]):
            originals[f"{chain['name']} #{customer}"] = chain
    model["chains"] = [
        {**chain, "name": name, "population": 1} for name, chain in originals.items()
    ]
    for station in model["stations"]:
        times = station["service_time"]
        if isinstance(times, dict):
            station["service_time"] = {
                name: times.get(chain["name"], 0) for name, chain in originals.items()
            }
    return Network.from_dict(model)


def _transform(network: Network) -> tuple[Any, Any]:
    """The oracle's z-transform of the network, and H(z), the product of its stations' series."""
    from oracles.generating_function import Transform

    transform = Transform(network.source.content)
    return transform, transform.product(transform.stations)


@identity(source=_NOTE + "lemma 1", requires=_BASE)
def transform_lemma_1(network: Network, lab: Lab) -> Sides:
    """sum_k G(k) z^k is the product of the stations' series, term by term up to K."""
    transform, series = _transform(network)
    names = [chain.name for chain in network.chains]
    constants = []
    coefficients = []
    for k in below(transform.model.populations):
        smaller = with_populations(network, dict(zip(names, k, strict=True)))
        constants.append(lab.constant(smaller, "lbanc"))
        coefficients.append(lab.exact(transform.export(series[k])))
    return constants, coefficients


@identity(source=_NOTE + "lemma 2", requires=_BASE)
def transform_lemma_2(network: Network, lab: Lab) -> Sides:
    """G(K) is the K-th derivative of H at zero, over prod_r K_r!."""
    transform, series = _transform(network)
    for variable, population in zip(transform.ring.gens, transform.model.populations, strict=True):
        # Dividing by 1, 2, ..., K_r along the way divides by K_r!.
        for order in range(1, population + 1):
            series = series.diff(variable).quo_ground(transform.domain(order))
    at_zero = series.coeff(1)  # The coefficient of the monomial 1.
    return lab.constant(network, "recal"), lab.exact(transform.export(at_zero))


@identity(source=_NOTE + "theorem 1 and corollary 1", requires=_BASE)
def transform_theorem(network: Network, lab: Lab) -> Sides:
    """The recursion from F_0(u) gives F_r(u), the coefficient of the product of the u_i-th
    derivatives.
    """
    definition = Definition(network, lab)
    chains, residents = _all_but_last(network)
    table = _table(network, lab, chains, residents=residents, transformed=True)
    without_last = (*definition.populations[:-1], 0)
    by_definition = {
        u: definition.derivative_constant(table.by_station(u), without_last)
        for u in table.constants
    }
    return table.constants, by_definition


@identity(source=_NOTE + "eq. 21 and corollary 2", requires=_BASE)
def transform_f_against_g(network: Network, lab: Lab) -> Sides:
    """G_r(v) = F_r(v) / F_0(v)."""
    chains, residents = _all_but_last(network)
    f_0 = _table(network, lab, {}, residents=residents, transformed=True).constants
    f_r = _table(network, lab, chains, residents=residents, transformed=True).constants
    g_r = _table(network, lab, chains, residents=residents).constants
    return g_r, {v: f_r[v] / f_0[v] for v in f_0}
