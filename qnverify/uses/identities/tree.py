"""The identities of tree convolution.

The docstring of an identity is its statement, which users see.
"""

from collections.abc import Iterator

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
    lambda network: any(not station.is_queue for station in working(network)),
    bounds={"kinds": ("delay", "ps", "msccc")},
)


def _visits(network: Network, stations: list[Station]) -> Iterator[tuple[Station, str]]:
    """Each of these stations with each chain that has customers and visits it.

    With a precondition switched off `stations` may be empty, and then all working ones stand in.
    """
    for station in stations or working(network):
        for chain in network.visitors(station.name):
            if chain.population:
                yield station, chain.name


@identity(source=_PAPER + "section 3.2", requires=[ANY_KIND])
def tree_independence(network: Network, lab: Lab) -> Sides:
    """Every tree gives the same measures."""
    one = lab(network, "tree", planter="balanced", leaves="filter")
    other = lab(network, "tree", planter="superset", leaves="formula", seed=1)
    return dict(one.items()), dict(other.items())


@identity(source=_PAPER + "eq. 11", requires=[CLOSED_OF_ANY_KIND])
def tree_equation_11(network: Network, lab: Lab) -> Sides:
    """X_k = G(N - 1_k) / G(N)."""
    constants = TreeConstants(network, lab.arithmetic, **lab.limits)
    chains = [chain.name for chain in network.chains if chain.population]
    total = lab.lift(constants.constant())
    ratios = [lab.lift(constants.constant(chain)) / total for chain in chains]
    throughputs = [lab.measure(network, Measure("throughput", chain)) for chain in chains]
    return throughputs, ratios


@identity(source=_PAPER + "eq. 12", requires=[CLOSED_OF_ANY_KIND, A_FIXED_RATE])
def tree_equation_12(network: Network, lab: Lab) -> Sides:
    """At a fixed-rate queue, q_mk = rho_mk G_m+(N - 1_k) / G(N)."""
    constants = TreeConstants(network, lab.arithmetic, **lab.limits)
    fixed_rate = [station for station in working(network) if is_fixed_rate(station)]
    total = lab.lift(constants.constant())
    queues = []
    by_clone = []
    for station, chain in _visits(network, fixed_rate):
        load = lab.demand(network, station.name, chain) / lab.parameter(station.rate(1))
        with_clone = lab.lift(constants.with_clone(station.name, chain))
        queues.append(lab.measure(network, Measure("queue_length", chain, station.name), "tree"))
        by_clone.append(load * with_clone / total)
    return queues, by_clone


@identity(source=_PAPER + "eq. 13", requires=[CLOSED_OF_ANY_KIND, SMALL, _A_DELAY])
def tree_equation_13(network: Network, lab: Lab) -> Sides:
    """At a delay, q_mk = rho_mk G(N - 1_k) / G(N)."""
    constants = TreeConstants(network, lab.arithmetic, **lab.limits)
    definition = Definition(network, lab)
    delays = [station for station in working(network) if not station.is_queue]
    by_definition = []
    by_constants = []
    for station, chain in _visits(network, delays):
        distribution = definition.distribution(station.name, definition.populations)
        by_definition.append(definition.queue_length(distribution, chain))
        ratio = lab.lift(constants.constant(chain)) / lab.lift(constants.constant())
        by_constants.append(lab.demand(network, station.name, chain) * ratio)
    return by_definition, by_constants


@identity(source=_PAPER + "eq. 14", requires=[CLOSED_OF_ANY_KIND, SMALL])
def tree_equation_14(network: Network, lab: Lab) -> Sides:
    """P(n_m) = p_m(n_m) G_m-(N - n_m) / G(N)."""
    constants = TreeConstants(network, lab.arithmetic, **lab.limits)
    definition = Definition(network, lab)
    solution = lab(network, "convolution", distributions=True)
    total = lab.lift(constants.constant())
    left: list[Value] = []
    right: list[Value] = []
    for station in definition.stations:
        measured = solution.stations[station].distribution or []
        summed = [definition.zero] * len(measured)
        for present, term in _terms_of_equation_14(definition, constants, station):
            summed[present] += term / total
        left += measured
        right += summed
    return left, right


def _terms_of_equation_14(
    definition: Definition, constants: TreeConstants, station: str
) -> Iterator[tuple[int, Value]]:
    """For each n_m that can occur at the station, its total and p_m(n_m) G_m-(N - n_m)."""
    lab = definition.lab
    rest = constants.without(station)
    # A chain that is not partially covered is either all here or never here.
    all_here = [
        chain
        for chain in definition.chains
        if chain not in rest.chains and lab.demand(definition.network, station, chain)
    ]
    for counts in below(definition.populations):
        outside = dict(zip(definition.chains, minus(definition.populations, counts), strict=True))
        weight = definition.weight(station, counts)
        if not weight or any(outside[chain] for chain in all_here):
            continue
        cell = tuple(outside[chain] for chain in rest.chains)
        yield sum(counts), weight * lab.lift(rest.values[cell])
