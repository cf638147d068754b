"""The algorithms by name, and the two jobs that need no kernel."""

from dataclasses import replace

from qnverify.algorithms.approximations import Linearizer, Schweitzer
from qnverify.algorithms.convolution import Convolution
from qnverify.algorithms.costs import Cost
from qnverify.algorithms.inversion.job import Inversion
from qnverify.algorithms.job import Job, Options
from qnverify.algorithms.moments.job import Moments
from qnverify.algorithms.multibus import Multibus, SingleChainMultibus, StableMultibus
from qnverify.algorithms.mva import LocalBalance, MeanValues
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.recal.jobs import Recal, RecalByChains
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.sums import Sums
from qnverify.algorithms.traits import Gives, Needs, Traits
from qnverify.algorithms.tree.job import TreeConvolution
from qnverify.arithmetic.arrays import Array, Arrays, N
from qnverify.solving.single_queue import SingleQueue


class NoWork(Job):
    """Stands in for any algorithm when no closed customer and no MSCCC station has work."""

    def cost(self) -> Cost:
        return Cost()

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[Array[N]]:
        one = arrays.constant(1)
        return Sums(total=one, removed=one[:0])


class BirthDeath(NoWork):
    """The job for a single queue, which needs no kernel. Its cost is that of its `queue`."""

    traits = Traits(needs=Needs.FRACTIONS, gives=Gives.MEANS)

    def __init__(self, shape: Shape, options: Options, queue: SingleQueue) -> None:
        super().__init__(replace(shape, bits=queue.exact_bits), options)
        self.queue = queue

    def cost(self) -> Cost:
        return self.queue.cost()


BIRTH_DEATH = "birth-death"
INVERSION = "inversion"
JOBS: dict[str, type[Job]] = {
    "convolution": Convolution,
    "mva": MeanValues,
    "lbanc": LocalBalance,
    "recal": Recal,
    "recal-chains": RecalByChains,
    "tree": TreeConvolution,
    "moments": Moments,
    INVERSION: Inversion,
    "multibus": Multibus,
    "multibus-stable": StableMultibus,
    "multibus-single": SingleChainMultibus,
    BIRTH_DEATH: BirthDeath,
    "schweitzer": Schweitzer,
    "linearizer": Linearizer,
}
