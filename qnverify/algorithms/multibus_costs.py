"""How MULTIBUS differs from convolution in its plan and its costs."""

from qnverify.algorithms.convolution_costs import ConvolutionPlan
from qnverify.algorithms.costs import Cost


class MultibusPlan(ConvolutionPlan):
    def nests(self, index: int) -> bool:
        # Scaled tables cannot be convolved term by term.
        return super().nests(index) or (
            len(self.shape.populations) == 1 and self.shape.centres[index].kind == "dependent"
        )

    def is_direct(self, index: int) -> bool:
        """Rates that depend on the station's own population need its table (the paper's notice 2 is wrong)."""
        return self.shape.centres[index].kind == "msccc" and self.shape.centres[index].depth == 1

    def _add_cost(self, index: int) -> Cost:
        return self._table_cost(index) if self.is_direct(index) else super()._add_cost(index)

    def cost_by_throughputs(self) -> Cost:
        cost, queues = self.cost(), [centre for centre in self.shape.centres if centre.kind != "delay"]
        states = sum(centre.depth + centre.servers * len(centre.groups) for centre in queues)
        scaling = Cost(3 * states, 25 * len(queues)) * self.shape.customers
        return cost + scaling + Cost(cost.multiplications, 0, 2 * cost.multiplications)
