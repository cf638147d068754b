"""The work of MVA and LBANC."""

from qnverify.algorithms.costs import Cost, LatticeCosts
from qnverify.algorithms.shape import Shape


def mva_cost(shape: Shape, widths: dict[int, int], *, divides: bool) -> Cost:
    """The cost of one pass over the lattice, on fractions if it `divides`.

    `widths` has the number of marginal probabilities at each centre that carries any.
    """
    lattice = LatticeCosts(shape.populations)
    columns = len(shape.centres)
    carried = 0
    for index, width in widths.items():
        if shape.centres[index].by_servers:
            carried += width
        else:
            # A whole distribution grows with the population, and so is half as wide on average.
            carried += width // 2 + 1
    for_each_chain = 2 * columns + carried + len(widths)
    products = lattice.size * (lattice.chains * for_each_chain + carried)
    return lattice.indices + Cost(
        multiplications=products,
        calls=lattice.customers * (22 + 25 * len(widths)),
        long_products=products // 2 if divides else 0,
        cells=lattice.widest * (lattice.chains + 1) * (3 * columns + 2 * sum(widths.values())),
        index_bytes=lattice.size * (16 * lattice.chains + 24),
    )
