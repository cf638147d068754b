"""How convolution adds and measures each station, and what that costs."""

from collections import Counter

from qnverify.algorithms.costs import Cost, LatticeCosts
from qnverify.algorithms.job import leave_one_out
from qnverify.algorithms.msccc.costs import bus_subtracts, bus_sums_cost, bus_table_cost
from qnverify.algorithms.shape import Shape


class ConvolutionPlan:
    """The centres' positions, by how their measures are found.

    Attributes
    ----------
    filtered
        The fixed-rate queues of which only the means are wanted.
    singled_out
        The other queues, whose measures need the network without them.
    delays_measured
        The delays whose distributions are wanted.
    only_gathers
        Whether no two tables are convolved.
    """

    def __init__(self, shape: Shape) -> None:
        centres = shape.centres
        self.shape = shape
        self._costs = LatticeCosts(shape.populations)
        self.delays = shape.where("delay")
        self.delays_measured = [index for index in self.delays if centres[index].distribution]
        self.filtered = [index for index in shape.where("fixed") if not centres[index].distribution]
        queues = shape.where("fixed", "dependent", "msccc")
        self.singled_out = sorted(set(queues) - set(self.filtered))
        self.subtracts = any(bus_subtracts(centres[index]) for index in shape.where("msccc"))
        self.only_gathers = all(map(self.nests, shape.where("dependent", "msccc")))

    def nests(self, index: int) -> bool:
        """Whether Horner's rule, a pass for each rate, is cheaper than the term-by-term product."""
        centre = self.shape.centres[index]
        by_horner = centre.depth * len(centre.chains) * self._costs.size
        return centre.kind == "dependent" and by_horner <= self._costs.pairs

    def cost(self) -> Cost:
        """The cost of the delays' tables, of adding the queues, and of the measures."""
        costs = self._costs
        delay_tables = len(self.delays_measured) + (1 if self.delays else 0)
        total = costs.indices + costs.sweep(costs.chains) * delay_tables
        additions = self._additions()
        if self.singled_out and not self.delays and not self.filtered:
            # One station starts each half with its own table.
            for index in {self.singled_out[0], self.singled_out[len(self.singled_out) // 2]}:
                additions[index] -= 1
                total += self._table_cost(index)
        for index, times in additions.items():
            total += self._add_cost(index) * times
        measured = self.singled_out + self.delays_measured
        for index in measured:
            total += self._measure_cost(index)
        # Adding a station needs a few tables. Measuring one needs more, and so does each halving.
        tables = 3
        if measured:
            tables += 4 + len(self.singled_out).bit_length()
        return total + Cost(cells=tables * costs.size)

    def _additions(self) -> Counter[int]:
        """How often each queue is added to a table."""
        # A filtered queue goes into the network, and then into it again for its own means.
        additions = Counter(self.filtered * 2)
        # The first queue that is singled out completes the network without it.
        additions.update(self.singled_out[:1])

        def count(table: None, index: int) -> None:
            additions[index] += 1

        # A dry run of the halving that gives the network without each of those queues.
        list(leave_one_out(None, self.singled_out, count))
        # The network without a delay is built afresh.
        queues = self.filtered + self.singled_out
        additions.update(dict.fromkeys(queues, len(self.delays_measured)))
        return additions

    def _table_cost(self, index: int) -> Cost:
        """The cost of a station's own weights."""
        centre = self.shape.centres[index]
        if centre.kind == "msccc":
            return bus_table_cost(centre, self._costs)
        return self._costs.sweep(len(centre.chains))

    def _add_cost(self, index: int) -> Cost:
        """The cost of adding a queue to the constants of some other stations."""
        centre = self.shape.centres[index]
        chains = len(centre.chains)
        if centre.kind == "fixed" or self.nests(index):
            return self._costs.sweep(chains) + self._costs.shift(chains) * (centre.depth - 1)
        return self._table_cost(index) + self._costs.convolution()

    def _measure_cost(self, index: int) -> Cost:
        """The cost of a station's measures, given the network without it."""
        centre = self.shape.centres[index]
        if centre.kind == "msccc":
            return bus_sums_cost(centre, self._costs)
        means = self._costs.shift(len(centre.chains))
        return self._table_cost(index) + self._costs.product() + means
