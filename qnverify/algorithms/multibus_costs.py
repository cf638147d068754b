"""How MULTIBUS differs from convolution in its plan and its costs."""

from qnverify.algorithms.convolution_costs import ConvolutionPlan
from qnverify.algorithms.costs import Cost


class MultibusPlan(ConvolutionPlan):
    """Convolution's plan, in which a plain MSCCC station is added without convolving."""

    def nests(self, index: int) -> bool:
        # One chain may be carried as throughputs, and such tables cannot be convolved.
        if len(self.shape.populations) == 1:
            return self.shape.centres[index].kind == "dependent"
        return super().nests(index)

    def is_direct(self, index: int) -> bool:
        """Whether proposition 2 can start from the other stations' constants.

        Rates that depend on the station's own population need its table (the paper's notice 2 is
        wrong).
        """
        centre = self.shape.centres[index]
        return centre.kind == "msccc" and centre.depth == 1

    def _add_cost(self, index: int) -> Cost:
        if self.is_direct(index):
            return self._table_cost(index)
        return super()._add_cost(index)

    def cost_by_throughputs(self) -> Cost:
        """The cost of the single-chain form: find the throughputs, then rescale every shift."""
        cost = self.cost()
        queues = [centre for centre in self.shape.centres if centre.is_queue]
        states = sum(centre.depth + centre.servers * len(centre.groups) for centre in queues)
        finding = Cost(3 * states, calls=25 * len(queues)) * self.shape.customers
        rescaling = Cost(cost.multiplications, long_products=2 * cost.multiplications)
        return cost + finding + rescaling
