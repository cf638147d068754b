"""The work of MVA and LBANC."""

from qnverify.algorithms.costs import Cost, LatticeCosts
from qnverify.algorithms.shape import Shape


def mva_cost(shape: Shape, widths: dict[int, int], *, divides: bool) -> Cost:
    costs, columns = LatticeCosts(shape.populations), len(shape.centres)
    carried = sum(width if shape.centres[index].by_servers else width // 2 + 1 for index, width in widths.items())
    products = costs.size * (costs.chains * (2 * columns + carried + len(widths)) + carried)
    return costs.indices + Cost(
        multiplications=products,
        calls=costs.customers * (22 + 25 * len(widths)),
        long_products=products // 2 if divides else 0,
        cells=costs.widest * (costs.chains + 1) * (3 * columns + 2 * sum(widths.values())),
        index_bytes=costs.size * (16 * costs.chains + 24),
    )
