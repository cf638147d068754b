"""The work of RECAL, by customers and by chains."""

from qnverify.algorithms.costs import Cost, capped_comb
from qnverify.algorithms.job import leave_one_out
from qnverify.algorithms.shape import Shape


class RecalCosts:
    def __init__(self, shape: Shape, coordinates: list[list[int]], rounds: bool) -> None:
        self.shape, self.coordinates, self._rounds = shape, coordinates, rounds

    def _size(self, total: int) -> int:
        return capped_comb(total + len(self.coordinates) - 1, total)

    def _sizes_below(self, total: int) -> int:
        return capped_comb(total + len(self.coordinates) - 1, total - 1)

    def _visits(self) -> list[int]:
        """How many coordinates each chain visits."""
        visits = [0] * len(self.shape.populations)
        for centres in self.coordinates:
            for chain in {chain for index in centres for chain in self.shape.centres[index].chains}:
                visits[chain] += 1
        return visits

    def _pass_cost(self) -> Cost:
        visits, total = self._visits(), self.shape.customers
        products = [0]
        for chain, population in enumerate(self.shape.populations):
            cells = self._sizes_below(total) - self._sizes_below(total - population + 1)
            products.append(visits[chain] * max(cells, self._size(total - 1) * (population > 1)))
            total -= population - 1

        def step(total: int, chain: int) -> int:
            products.append(visits[chain] * self._size(total - 1))
            return total - 1

        for _ in leave_one_out(total, range(len(visits)), step):
            pass
        steps = self.shape.customers + len(products)
        return Cost(sum(products), steps * (4 + (6 if self._rounds else 4) * max(visits)))

    def cost(self, *, second_pass: bool, distributions: bool) -> Cost:
        customers, coordinates, chains = (self.shape.customers, len(self.coordinates), len(self.shape.populations))
        top = self._size(customers)
        weights = Cost(top * (coordinates - 1), coordinates * (20 + customers), top * max(coordinates - 2, 0))
        total = (self._pass_cost() + weights * (not self._rounds)) * (1 + second_pass)
        if distributions:
            total += weights + Cost(coordinates * self._sizes_below(customers + 1), 10 * coordinates * customers)
        # Eq. 5.6 overwrites one level in place; array operations need the old level beside the new.
        cells = top + (4 if self._rounds else 2) * self._size(customers - 1) + 2 * self._size(chains)
        # F_0 is a product of tables as large as the first level, and two factors stand beside each result.
        cells = cells if self._rounds else max(cells, 3 * top)
        return total + Cost(calls=20 * chains + 40, cells=cells, index_bytes=top * (24 + 14 * coordinates))


class RecalByChainsCosts(RecalCosts):
    def _pass_cost(self) -> Cost:
        visits, populations = self._visits(), self.shape.populations
        costs = []

        def step(total: int, chain: int) -> int:
            placements = capped_comb(populations[chain] + visits[chain] - 1, populations[chain])
            products = placements * min(visits[chain], populations[chain])
            calls = 6 * products + 2 * placements * populations[chain] // visits[chain]
            costs.append(Cost(products * self._size(total - populations[chain]), calls))
            return total - populations[chain]

        for chain, total in leave_one_out(self.shape.customers, range(len(visits)), step):
            step(total, chain)
            costs.append(costs[-1] * 3)
        return sum(costs, Cost())
