"""The work of RECAL, by customers and by chains."""

from qnverify.algorithms.costs import Cost, capped_comb
from qnverify.algorithms.job import leave_one_out
from qnverify.algorithms.shape import Shape


class RecalCosts:
    """The work of RECAL by customers. Each of `coordinates` lists the centres that share it."""

    def __init__(self, shape: Shape, coordinates: list[list[int]], *, rounds: bool) -> None:
        self._shape = shape
        self._coordinates = coordinates
        self._rounds = rounds

    def cost(self, *, second_pass: bool, distributions: bool) -> Cost:
        customers = self._shape.customers
        chains = len(self._shape.populations)
        coordinates = len(self._coordinates)
        top = self._size(customers)
        weights = Cost(
            multiplications=top * (coordinates - 1),
            calls=coordinates * (20 + customers),
            long_products=top * max(coordinates - 2, 0),
        )
        total = self._pass_cost()
        if not self._rounds:
            total += weights
        if second_pass:
            total *= 2
        if distributions:
            products = coordinates * self._sizes_below(customers + 1)
            total += weights + Cost(products, calls=10 * coordinates * customers)
        index_bytes = top * (24 + 14 * coordinates)
        return total + Cost(calls=20 * chains + 40, cells=self._cells(), index_bytes=index_bytes)

    def _cells(self) -> int:
        top = self._size(self._shape.customers)
        second = self._size(self._shape.customers - 1)
        last_levels = 2 * self._size(len(self._shape.populations))
        # Eq. 5.6 overwrites one level in place; array operations need the old one beside the new.
        if self._rounds:
            return top + 4 * second + last_levels
        # F_0 is a product of tables as large as the first level, with two factors beside it.
        return max(top + 2 * second + last_levels, 3 * top)

    def _size(self, total: int) -> int:
        """The vectors that sum to `total`."""
        return capped_comb(total + len(self._coordinates) - 1, total)

    def _sizes_below(self, total: int) -> int:
        """The vectors that sum to less."""
        return capped_comb(total + len(self._coordinates) - 1, total - 1)

    def _visits(self) -> list[int]:
        """How many coordinates each chain visits."""
        visits = [0] * len(self._shape.populations)
        for centres in self._coordinates:
            for chain in {r for index in centres for r in self._shape.centres[index].chains}:
                visits[chain] += 1
        return visits

    def _pass_cost(self) -> Cost:
        visits = self._visits()
        total = self._shape.customers
        products = [0]
        # All but one customer of each chain.
        for chain, population in enumerate(self._shape.populations):
            cells = self._sizes_below(total) - self._sizes_below(total - population + 1)
            if population > 1:
                # A difference of saturated counts may be zero.
                cells = max(cells, self._size(total - 1))
            products.append(visits[chain] * cells)
            total -= population - 1

        def step(total: int, chain: int) -> int:
            products.append(visits[chain] * self._size(total - 1))
            return total - 1

        for _ in leave_one_out(total, self._shape.chains, step):
            pass
        steps = self._shape.customers + len(products)
        calls_each = 4 + (6 if self._rounds else 4) * max(visits)
        return Cost(sum(products), calls=steps * calls_each)


class RecalByChainsCosts(RecalCosts):
    """The work of RECAL by whole chains."""

    def _pass_cost(self) -> Cost:
        visits = self._visits()
        costs = []

        def step(total: int, chain: int) -> int:
            population = self._shape.populations[chain]
            placements = capped_comb(population + visits[chain] - 1, population)
            products = placements * min(visits[chain], population)
            calls = 6 * products + 2 * placements * population // visits[chain]
            costs.append(Cost(products * self._size(total - population), calls))
            return total - population

        for chain, total in leave_one_out(self._shape.customers, self._shape.chains, step):
            # The last chain's placements are also gone through for its means and G(K - 1_r).
            step(total, chain)
            costs.append(costs[-1] * 3)
        return sum(costs, Cost())
