"""The identities of tree convolution."""

from qnverify.model.measures import Measure
from qnverify.model.network import Network
from qnverify.model.parts import Station
from qnverify.solving.papers.tree import TreeConstants
from qnverify.uses.identities.definitions import Definition, below, minus
from qnverify.uses.identities.identity import Precondition, Sides, identity
from qnverify.uses.identities.lab import Lab, Value
from qnverify.uses.identities.needs import (
    A_FIXED_RATE,
    ANY_KIND,
    CLOSED_OF_ANY_KIND,
    SMALL,
    is_fixed_rate,
    working,
)

_PAPER = "Lam and Lien (1982), "
_A_DELAY = Precondition(
    "there is a delay",
    lambda n: any(not s.is_queue for s in working(n)),
    {"kinds": ("delay", "ps", "msccc")},
)


def _visits(network: Network, stations: list[Station]) -> list[tuple[Station, str]]:
    """With the precondition switched off there may be no such station, and then all stand in."""
    return [
        (s, c.name)
        for s in stations or working(network)
        for c in network.visitors(s.name)
        if c.population
    ]


@identity(source=_PAPER + "section 3.2", requires=[ANY_KIND])
def tree_independence(network: Network, lab: Lab) -> Sides:
    """Every tree gives the same measures."""
    one = lab(network, "tree", planter="balanced", leaves="filter")
    other = lab(network, "tree", planter="superset", leaves="formula", seed=1)
    return dict(one.items()), dict(other.items())


@identity(source=_PAPER + "eq. 11", requires=[CLOSED_OF_ANY_KIND])
def tree_equation_11(network: Network, lab: Lab) -> Sides:
    """X_k = G(N - 1_k) / G(N)."""
    constants, chains = (
        TreeConstants(network, lab.arithmetic, **lab.limits),
        [chain.name for chain in network.chains if chain.population],
    )
    total = lab.lift(constants.constant())
    ratios = [lab.lift(constants.constant(chain)) / total for chain in chains]
    return [lab.measure(network, Measure("throughput", chain)) for chain in chains], ratios


@identity(source=_PAPER + "eq. 12", requires=[CLOSED_OF_ANY_KIND, A_FIXED_RATE])
def tree_equation_12(network: Network, lab: Lab) -> Sides:
    """At a fixed-rate queue, q_mk = rho_mk G_m+(N - 1_k) / G(N)."""
    constants, visits = (
        TreeConstants(network, lab.arithmetic, **lab.limits),
        _visits(network, [*filter(is_fixed_rate, working(network))]),
    )
    total = lab.lift(constants.constant())
    loads = [
        lab.demand(network, station.name, chain) / lab.parameter(station.rate(1))
        for station, chain in visits
    ]
    doubled = [lab.lift(constants.with_clone(station.name, chain)) for station, chain in visits]
    queues = [
        lab.measure(network, Measure("queue_length", chain, station.name), "tree")
        for station, chain in visits
    ]
    return queues, [load * constant / total for load, constant in zip(loads, doubled, strict=True)]


@identity(source=_PAPER + "eq. 13", requires=[CLOSED_OF_ANY_KIND, SMALL, _A_DELAY])
def tree_equation_13(network: Network, lab: Lab) -> Sides:
    """At a delay, q_mk = rho_mk G(N - 1_k) / G(N)."""
    constants, definition = (
        TreeConstants(network, lab.arithmetic, **lab.limits),
        Definition(network, lab),
    )
    means, ratios = [], []
    for station, chain in _visits(
        network, [station for station in working(network) if not station.is_queue]
    ):
        states, r = (
            definition.distribution(station.name, definition.populations),
            definition.chains.index(chain),
        )
        means.append(sum((p * sum(row[r] for row in x) for x, p in states), definition.zero))
        ratio = lab.lift(constants.constant(chain)) / lab.lift(constants.constant())
        ratios.append(lab.demand(network, station.name, chain) * ratio)
    return means, ratios


@identity(source=_PAPER + "eq. 14", requires=[CLOSED_OF_ANY_KIND, SMALL])
def tree_equation_14(network: Network, lab: Lab) -> Sides:
    """P(n_m) = p_m(n_m) G_m-(N - n_m) / G(N)."""
    constants, definition = (
        TreeConstants(network, lab.arithmetic, **lab.limits),
        Definition(network, lab),
    )
    solution, total = (
        lab(network, "convolution", distributions=True),
        lab.lift(constants.constant()),
    )
    left, right = list[Value](), list[Value]()
    for station in definition.stations:
        rest, measured = constants.without(station), solution.stations[station].distribution or []
        summed = [definition.zero] * len(measured)
        for counts in below(definition.populations):
            outside = dict(
                zip(definition.chains, minus(definition.populations, counts), strict=True)
            )
            # A chain that is not partially covered is either all here or never here.
            staying = (
                chain
                for chain in outside
                if chain not in rest.chains and lab.demand(network, station, chain)
            )
            if (weight := definition.weight(station, counts)) and not any(
                outside[chain] for chain in staying
            ):
                summed[sum(counts)] += (
                    weight * lab.lift(rest.values[tuple(outside[c] for c in rest.chains)]) / total
                )
        left, right = left + measured, right + summed
    return left, right
