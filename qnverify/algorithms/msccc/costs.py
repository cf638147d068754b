"""The work at an MSCCC station."""

from qnverify.algorithms.costs import Cost, LatticeCosts
from qnverify.algorithms.shape import Centre


def bus_subtracts(centre: Centre) -> bool:
    """Whether the station has both rates and open load, and so needs a finite correction."""
    return centre.is_open and centre.depth > 1


def bus_table_cost(centre: Centre, costs: LatticeCosts) -> Cost:
    """The cost of the station's weights, by proposition 2."""
    chains = len(centre.chains)
    lattices = _lattices(centre)
    group_step = costs.sweep(chains) + costs.shift(_load_terms(centre))
    # The end is sum_b (B - b) A_b, then a weight for the rates, if any, and a division by B - rho.
    final_terms = centre.servers
    if centre.depth > 1:
        final_terms += 1
    ending = costs.shift(final_terms) + costs.sweep(chains)
    held = Cost(cells=3 * centre.servers * costs.size * lattices)
    return (group_step * _filters(centre) + ending) * lattices + held


def bus_sums_cost(centre: Centre, costs: LatticeCosts) -> Cost:
    """The cost of the station's measures, given the network without it."""
    filters = _filters(centre)
    lattices = _lattices(centre)
    passes = 5 if centre.distribution else 4
    pairs = (filters + 1) * _load_terms(centre) + centre.servers + 1
    # Every filtered table is kept for the reverse pass, beside a few tables for each server.
    tables = filters + 8 * centre.servers + 12
    held = Cost(cells=tables * costs.size * lattices)
    return bus_table_cost(centre, costs) * passes + costs.product() * (pairs * lattices) + held


def _filters(centre: Centre) -> int:
    """How many A_b a pass over the groups filters."""
    below = centre.servers - 1
    return below * len(centre.groups) - below * (below - 1) // 2


def _load_terms(centre: Centre) -> int:
    """The terms of rho(z): one for each closed chain, and one for any open load."""
    return len(centre.chains) + (1 if centre.is_open else 0)


def _lattices(centre: Centre) -> int:
    """How many times the closed chains' lattice is gone through, with the finite correction."""
    return 1 + centre.depth if bus_subtracts(centre) else 1
