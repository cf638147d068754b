"""The work at an MSCCC station."""

from qnverify.algorithms.costs import Cost, LatticeCosts
from qnverify.algorithms.shape import Centre


def bus_subtracts(centre: Centre) -> bool:
    return centre.is_open and centre.depth > 1


def _filters(centre: Centre) -> int:
    """How many A_b a pass over the groups filters."""
    below = centre.servers - 1
    return below * len(centre.groups) - below * (below - 1) // 2


def _counting_factor(centre: Centre) -> int:
    return 1 + (centre.depth if bus_subtracts(centre) else 0)


def bus_table_cost(centre: Centre, costs: LatticeCosts) -> Cost:
    chains = len(centre.chains)
    group_step = costs.sweep(chains) + costs.shift(chains + centre.is_open)
    ending = costs.shift(centre.servers + (centre.depth > 1)) + costs.sweep(chains)
    held = Cost(cells=3 * centre.servers * costs.size * _counting_factor(centre))
    return (group_step * _filters(centre) + ending) * _counting_factor(centre) + held


def bus_sums_cost(centre: Centre, costs: LatticeCosts) -> Cost:
    pairs = (_filters(centre) + 1) * (len(centre.chains) + centre.is_open) + centre.servers + 1
    # Every filtered table is kept for the reverse pass, beside a few lists with a table for each server.
    held = Cost(
        cells=(_filters(centre) + 8 * centre.servers + 12) * costs.size * _counting_factor(centre)
    )
    passes = bus_table_cost(centre, costs) * (4 + centre.distribution)
    return passes + costs.product() * (pairs * _counting_factor(centre)) + held
