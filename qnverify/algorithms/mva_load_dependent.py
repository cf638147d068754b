"""MVA at a station whose speed varies, by the marginal probabilities P(j | k) of j present.

With the rates mu(j), and where everything on the right of R is at k - 1_r:

    R_r(k) = D_r sum_{j>=1} j P(j - 1) / mu(j)
    P(j | k) = sum_r D_r X_r(k) P(j - 1 | k - 1_r) / mu(j)        for j >= 1
    P(0 | k) = 1 - sum_{j>=1} P(j | k)

With c servers, mu(j) = min(j, c), and only P(0), ..., P(c - 1) are needed:

    R_r(k) = D_r (1 + Q + sum_{j=0}^{c-2} (c - 1 - j) P(j)) / c
    P(0 | k) = 1 - (sum_r D_r X_r(k) + sum_{j=1}^{c-1} (c - j) P(j | k)) / c

The subtraction in P(0) is the known instability, and it is kept on purpose. LBANC has the same
equations times G(k), so each 1 above is a `mass`: 1 in MVA, and G(k) in LBANC.
"""

from typing import Generic

from qnverify.algorithms.lattice import Cells
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.arrays import Array, Arrays, N


class Marginals(Generic[N]):
    """The centre at `index`, for the networks of one total population.

    `probabilities` has a row for each k, and up to `width` columns P(0 | k), P(1 | k), ...
    `whole` is the array 0, 1, 2, ...
    """

    def __init__(
        self,
        problem: Problem[N],
        index: int,
        width: int,
        whole: Array[N],
        arrays: Arrays[N],
    ) -> None:
        rates = problem.rate_table(index, width, arrays)
        self._rates = arrays.constant(1, width) if rates is None else rates
        self._whole = whole
        self._arrays = arrays
        self._by_servers = problem.shape.centres[index].by_servers
        self.probabilities = arrays.constant(1, 1, 1)

    @property
    def _all_but_last(self) -> Array[N]:
        """The probabilities that one more customer can follow: with c servers, up to P(c - 2)."""
        return self.probabilities[:, : len(self._rates) - 1]

    def seen(self, queue: Array[N], mass: Array[N]) -> Array[N]:
        """R / D for an arrival, from the network without it."""
        if self._by_servers:
            return self._seen_at_servers(queue, mass)
        return self._seen_at_rates()

    def _seen_at_servers(self, queue: Array[N], mass: Array[N]) -> Array[N]:
        """R / D = (1 + Q + sum_{j=0}^{c-2} (c - 1 - j) P(j)) / c."""
        servers = len(self._rates)
        marginals = self._all_but_last
        idle_after_arrival = self._whole[servers - 1 :: -1][: marginals.shape[1]]  # c - 1 - j
        mean_idle = self._arrays.total(marginals * idle_after_arrival, 1)
        return (mass + queue + mean_idle) / self._whole[servers : servers + 1]

    def _seen_at_rates(self) -> Array[N]:
        """R / D = sum_{j>=1} j P(j - 1) / mu(j)."""
        marginals = self._all_but_last
        width = marginals.shape[1]
        present = self._whole[1 : width + 1]  # j
        return self._arrays.total(marginals * (present / self._rates[:width]), 1)

    def step(self, work: Array[N], cells: Cells, mass_before: Array[N], mass: Array[N]) -> None:
        """Go on to the networks with one more customer, in which `work` is D_r X_r(k)."""
        arrays = self._arrays
        some = self._some_present(work, cells)
        if self._by_servers:
            occupied = self._occupied_at_servers(some, work * cells.without_each_chain(mass_before))
        else:
            occupied = arrays.total(some, 1)
        empty = arrays.difference(mass, occupied, "P(0) = 1 - P(some present)")
        self.probabilities = arrays.concatenate([empty, some], 1)

    def _some_present(self, work: Array[N], cells: Cells) -> Array[N]:
        """P(j | k) = sum_r D_r X_r(k) P(j - 1 | k - 1_r) / mu(j), for j >= 1."""
        earlier = self._all_but_last
        flows = self._arrays.total(cells.without_each_chain(earlier) * work, 1)[:, 0]
        return flows / self._rates[: earlier.shape[1]]

    def _occupied_at_servers(self, some: Array[N], busy_by_chain: Array[N]) -> Array[N]:
        """1 - P(0) = (sum_r D_r X_r + sum_{j=1}^{c-1} (c - j) P(j)) / c.

        While anyone is present, the busy and the idle servers are c together.
        """
        idle_servers = self._rates[-2::-1][: some.shape[1]]  # c - j, since mu(j) = j here
        idle = self._arrays.total(some * idle_servers, 1)
        busy = self._arrays.total(busy_by_chain, 1)[:, 0]
        return (busy + idle) / self._rates[-1:]


def marginal_widths(shape: Shape) -> dict[int, int]:
    """For each centre that carries marginal probabilities, how many."""
    return {
        index: centre.depth if centre.by_servers else centre.customers + 1
        for index, centre in enumerate(shape.centres)
        if centre.kind == "dependent" or centre.distribution
    }
