"""The queues of a problem as the generating function has them."""

from dataclasses import dataclass
from typing import Generic

from qnverify.algorithms.problem import Demands, Problem, divided
from qnverify.arithmetic.arrays import N


@dataclass(frozen=True)
class Queue(Generic[N]):
    """A queue in units of its last rate.

    Attributes
    ----------
    index
        Its position among the centres.
    demands, speeds
        The demands, and mu(1), mu(2), ... up to the one before the last, each over the last rate.
    last_rate
        What the open chains' means are to be divided by, if they need the queue's slope.
    """

    index: int
    demands: Demands[N]
    speeds: list[N]
    last_rate: N | None


def queues_of(problem: Problem[N]) -> list[Queue[N]]:
    queues = []
    for index in problem.shape.where("fixed", "dependent"):
        demands = problem.demands[index]
        rates = problem.rates[index]
        if index in problem.open_rates:
            # An open arrival meets one more rate than the closed customers do.
            first = problem.open_rates[index][0]
            if not rates:
                demands = {chain: demand * first for chain, demand in demands.items()}
            rates = problem.open_rates[index]
        last = rates[-1] if rates else None
        if last is not None:
            demands = divided(demands, last)
        speeds = [rate / rates[-1] for rate in rates[:-1]]
        queues.append(Queue(index, demands, speeds, last if index in problem.open_rates else None))
    return queues
