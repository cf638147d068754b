"""How convolution adds and measures each station, and what that costs."""

from collections import Counter

from qnverify.algorithms.costs import Cost, LatticeCosts
from qnverify.algorithms.job import leave_one_out
from qnverify.algorithms.msccc.costs import bus_subtracts, bus_sums_cost, bus_table_cost
from qnverify.algorithms.shape import Shape


class ConvolutionPlan:
    def __init__(self, shape: Shape) -> None:
        self.shape, self._costs, self.delays = shape, LatticeCosts(shape.populations), shape.where("delay")
        self.delays_measured = [index for index in self.delays if shape.centres[index].distribution]
        self.filtered = [index for index in shape.where("fixed") if not shape.centres[index].distribution]
        self.singled_out = sorted(set(shape.where("fixed", "dependent", "msccc")) - set(self.filtered))
        """The queues whose measures need the network without them."""
        self.subtracts = any(bus_subtracts(shape.centres[index]) for index in shape.where("msccc"))
        self.only_gathers = all(map(self.nests, shape.where("dependent", "msccc")))

    def nests(self, index: int) -> bool:
        """Whether Horner's rule, one pass for each rate, is cheaper than the term-by-term product."""
        centre = self.shape.centres[index]
        return centre.kind == "dependent" and centre.depth * len(centre.chains) * self._costs.size <= self._costs.pairs

    def cost(self) -> Cost:
        costs, centres, singled_out, measured = self._costs, self.shape.centres, self.singled_out, self.delays_measured
        additions = Counter(self.filtered * 2 + singled_out[:1])
        for _ in leave_one_out(None, singled_out, lambda _, index: additions.update([index])):
            pass
        additions.update(dict.fromkeys(self.filtered + singled_out, len(measured)))
        total = costs.indices + costs.sweep(costs.chains) * (len(measured) + bool(self.delays))
        if not self.delays and not self.filtered and singled_out:
            # One station starts each half with its own table.
            for index in {singled_out[0], singled_out[len(singled_out) // 2]}:
                additions[index] -= 1
                total += self._table_cost(index)
        total = sum((self._add_cost(index) * times for index, times in additions.items()), total)
        for index in singled_out + measured:
            if centres[index].kind == "msccc":
                total += bus_sums_cost(centres[index], costs)
            else:
                total += self._table_cost(index) + costs.product() + costs.shift(len(centres[index].chains))
        # Each level of the halving holds a table, and adding or measuring a station needs a few more.
        tables = 3 + (4 + len(singled_out).bit_length()) * bool(singled_out + measured)
        return total + Cost(cells=tables * costs.size)

    def _table_cost(self, index: int) -> Cost:
        centre = self.shape.centres[index]
        return bus_table_cost(centre, self._costs) if centre.kind == "msccc" else self._costs.sweep(len(centre.chains))

    def _add_cost(self, index: int) -> Cost:
        centre, costs = self.shape.centres[index], self._costs
        if centre.kind == "fixed" or self.nests(index):
            return costs.sweep(len(centre.chains)) + costs.shift(len(centre.chains)) * (centre.depth - 1)
        return self._table_cost(index) + costs.convolution()
