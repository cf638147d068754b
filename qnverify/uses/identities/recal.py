"""The identities of RECAL, and of the note that derives it by z-transforms."""

import math
from fractions import Fraction
from itertools import product
from typing import Any

from oracles.enumeration import splits
from qnverify.model.editing import by_visits, with_populations
from qnverify.model.network import Network
from qnverify.model.parts import numeric
from qnverify.solving.papers.recal import RecalTables, joint_distribution
from qnverify.uses.identities.definitions import Definition, below, without_customer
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
    lambda n: all(is_fixed_rate(s) or not s.is_queue for s in working(n)),
    {"max_servers": 1, "rates": False},
)
_NO_DELAY = Precondition(
    "there is no delay",
    lambda n: all(s.is_queue for s in working(n)),
    {"kinds": ("ps", "fcfs", "lcfs")},
)
_A_DELAY = Precondition(
    "there is a delay",
    lambda n: any(not s.is_queue for s in working(n)),
    {"kinds": ("delay", "ps", "fcfs")},
)

Table = dict[tuple[int, ...], Value]


def _populations(network: Network) -> dict[str, int]:
    return {chain.name: chain.population for chain in network.chains if chain.population}


def _constants(
    network: Network, lab: Lab, chains: dict[str, int], total: int, **form: bool
) -> tuple[list[str], Table]:
    with lab.arithmetic.context():
        tables = RecalTables(network, lab.arithmetic, transformed=form.pop("transformed", False))
        return tables.stations, {
            v: lab.lift(value) for v, value in tables.constants(chains, total, **form).items()
        }


def _all_but_last(network: Network) -> tuple[dict[str, int], int]:
    chains = _populations(network)
    return chains, chains.pop(next(reversed(chains)))


def _with_one_removed(network: Network, lab: Lab) -> tuple[str, dict[str, Value]]:
    """The last chain, and G_{R-1}(1_i) by station if one of its customers is taken as chain R."""
    chains = _populations(network)
    last = next(reversed(chains))
    stations, table = _constants(network, lab, {**chains, last: chains[last] - 1}, 1)
    return last, {stations[v.index(1)]: value for v, value in table.items()}


def _with_residents(network: Network, residents: dict[str, int], chains: dict[str, int]) -> Network:
    """Each queue with v customers that never leave, and so the speed mu(n + v) n / (n + v) for the others."""
    model = with_populations(
        network, {name: chains.get(name, 0) for name in _populations(network)}
    ).to_dict()
    for entry, station in zip(model["stations"], network.stations, strict=True):
        if station.is_queue and (v := residents.get(station.name)):
            entry["servers"] = 1
            entry["rates"] = [
                numeric(station.rate(n + v)) * Fraction(n, n + v)
                for n in range(1, network.population + 1)
            ]
    return Network.from_dict(model)


@identity(source=_PAPER + "theorem 1 and eq. 7.2", requires=(*_BASE, NUMERIC_RATES))
def recal_theorem_1(network: Network, lab: Lab) -> Sides:
    """The recursion by chains gives G_r(v), the constant of the first r chains beside v resident customers."""
    left, right = list[Value](), list[Value]()
    for chains, total in (_all_but_last(network), (_populations(network), 0)):
        stations, table = _constants(network, lab, chains, total)
        left += table.values()
        right += [
            lab.constant(_with_residents(network, dict(zip(stations, v, strict=True)), chains))
            for v in table
        ]
    return left, right


@identity(source=_PAPER + "theorem 2", requires=_BASE)
def recal_theorem_2(network: Network, lab: Lab) -> Sides:
    """P(chain R is placed as k) = G_{R-1}(k) prod b_i(k_i) / G."""
    definition = Definition(network, lab)
    names = [station.name for station in network.stations]
    joint = {
        k: lab.lift(p)
        for k, p in joint_distribution(network, definition.chains[-1], lab.arithmetic).items()
    }
    places = (
        [bool(lab.demand(network, name, chain)) for name in names] for chain in definition.chains
    )
    summed: Table = {}
    for state in product(*map(splits, definition.populations, places)):
        weight = math.prod(
            map(definition.weight, names, zip(*state, strict=True)), start=definition.one
        )
        summed[state[-1]] = summed.get(state[-1], definition.zero) + weight
    total = sum(summed.values(), definition.zero)
    return joint, {k: weight / total for k, weight in summed.items()}


@identity(source=_PAPER + "theorem 3(a)", requires=(CLOSED, NO_MSCCC, _CONSTANT_SPEED, _NO_DELAY))
def recal_theorem_3a(network: Network, lab: Lab) -> Sides:
    """G_{R-1}(0) = sum_i G_{R-1}(1_i) / (N + K - 1), for N stations, K customers and one in chain R."""
    last, constants = _with_one_removed(network, lab)
    total = sum(constants.values(), lab.exact(0)) / (len(constants) + network.population - 1)
    return lab.constant(without_customer(network, last), "auto"), total


@identity(source=_PAPER + "theorem 3(b)", requires=(CLOSED, NO_MSCCC, _A_DELAY))
def recal_theorem_3b(network: Network, lab: Lab) -> Sides:
    """G_{R-1}(0) = G_{R-1}(1_x) for a delay x."""
    last, constants = _with_one_removed(network, lab)
    delays = [name for name in constants if not network.station(name).is_queue] or list(constants)
    return [lab.constant(without_customer(network, last))] * len(delays), [
        constants[name] for name in delays
    ]


@identity(source=_PAPER + "corollary 2 and section 7", requires=_BASE)
def recal_corollary_2(network: Network, lab: Lab) -> Sides:
    """Q_iR = w_iR G_{R-1}(1_i) / (mu_i(1) G) and X_R = G_{R-1}(0) / G, with a customer of the last chain as R."""
    last, constants = _with_one_removed(network, lab)
    solution, constant = lab(network, "mva"), lab.constant(network)
    stations = [name for name in constants if name in network.chain(last).visits]
    speeds = {name: lab.parameter(network.station(name).rate(1)) for name in stations}
    queues = [
        lab.demand(network, name, last) * constants[name] / speeds[name] / constant
        for name in stations
    ]
    fewer = _populations(without_customer(network, last))
    (before,) = _constants(network, lab, fewer, 0)[1].values()
    measured = [solution.stations[name].chains[last].queue_length for name in stations]
    return [*queues, before / constant], [*measured, solution.chains[last].throughput]


def _split(network: Network) -> Network:
    model = by_visits(network)
    copies = {f"{c['name']} #{n}": c for c in model["chains"] for n in range(c["population"])}
    model["chains"] = [{**chain, "name": name, "population": 1} for name, chain in copies.items()]
    for station in model["stations"]:
        if isinstance(times := station["service_time"], dict):
            station["service_time"] = {
                name: times.get(chain["name"], 0) for name, chain in copies.items()
            }
    return Network.from_dict(model)


_FEW = Precondition(
    "there are at most ten customers", lambda n: n.population <= 10, structural=True
)


@identity(source=_PAPER + "corollary 1 and section 4", requires=(*_BASE, _FEW))
def recal_split_constant(network: Network, lab: Lab) -> Sides:
    """With a chain for each customer the constant is G prod_r K_r!, and corollary 1 computes it."""
    chains = _populations(network)
    scaled = lab.constant(network) * math.prod(map(math.factorial, chains.values()))
    (recursive,) = _constants(network, lab, chains, 0, by_customers=True)[1].values()
    return [lab.constant(_split(network)), recursive], [scaled, scaled]


def _transform(network: Network) -> tuple[Any, Any]:
    from oracles.generating_function import Transform

    transform = Transform(network.source.content)
    return transform, transform.product(transform.stations)


@identity(source=_NOTE + "lemma 1", requires=_BASE)
def transform_lemma_1(network: Network, lab: Lab) -> Sides:
    """sum_k G(k) z^k is the product of the stations' series, term by term up to K."""
    transform, series = _transform(network)
    names, vectors = (
        [chain.name for chain in network.chains],
        list(below(transform.model.populations)),
    )
    constants = [
        lab.constant(with_populations(network, dict(zip(names, k, strict=True))), "lbanc")
        for k in vectors
    ]
    return constants, [lab.exact(transform.export(series[k])) for k in vectors]


@identity(source=_NOTE + "lemma 2", requires=_BASE)
def transform_lemma_2(network: Network, lab: Lab) -> Sides:
    """G(K) is the K-th derivative of H at zero, over prod_r K_r!."""
    transform, series = _transform(network)
    for variable, population in zip(transform.ring.gens, transform.model.populations, strict=True):
        for order in range(1, population + 1):
            series = series.diff(variable).quo_ground(transform.domain(order))
    return lab.constant(network, "recal"), lab.exact(transform.export(series.coeff(1)))


@identity(source=_NOTE + "theorem 1 and corollary 1", requires=_BASE)
def transform_theorem(network: Network, lab: Lab) -> Sides:
    """The recursion from F_0(u) gives F_r(u), the coefficient of the product of the u_i-th derivatives."""
    definition, (chains, total) = Definition(network, lab), _all_but_last(network)
    stations, table = _constants(network, lab, chains, total, transformed=True)
    counts = (*definition.populations[:-1], 0)
    return table, {
        u: definition.derivative_constant(dict(zip(stations, u, strict=True)), counts)
        for u in table
    }


@identity(source=_NOTE + "eq. 21 and corollary 2", requires=_BASE)
def transform_f_against_g(network: Network, lab: Lab) -> Sides:
    """G_r(v) = F_r(v) / F_0(v)."""
    chains, total = _all_but_last(network)
    start, later = (
        _constants(network, lab, added, total, transformed=True)[1] for added in ({}, chains)
    )
    return _constants(network, lab, chains, total, by_customers=False)[1], {
        v: later[v] / start[v] for v in start
    }
