"""The trapezoid rule for G and the means.

With w_r = exp(2 pi i k_r / L_r), the mean of H(z w) / (z w)^N over all k is the sum of
G(n) z^(n - N) over the n that equal N modulo L. The other sums weight the same points:

    G(N - 1_r)     by z_r w_r
    Q_ir G(N)      by D_ir z_r w_r F_i' / F_i
    an open chain  by F_i' / F_i, for each unit of its load
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from operator import add

import numpy

from qnverify.algorithms.costs import Cost
from qnverify.algorithms.inversion.bounds import Bounds
from qnverify.algorithms.inversion.design import Design, designs
from qnverify.algorithms.inversion.queues import Queue, queues_of
from qnverify.algorithms.inversion.saddle import RoughSeries
from qnverify.algorithms.job import Job, Options, SetbackError
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.sums import CentreSums, Sums
from qnverify.algorithms.traits import Cancellation, Gives, Needs, Traits
from qnverify.arithmetic.arrays import Array, Arrays, N
from qnverify.arithmetic.torus.grid import Axis, Factor, Torus
from qnverify.arithmetic.torus.rounding import PRECISION
from qnverify.running.errors import UnsupportedError, quoted

_MOST_CHAINS = 16
"""With more, even three points on each circle are too many to be worth a design."""
_MOST_RATES = 20_000
_MOST_RETRIES = 3
_GUARD_BITS = 32
_HARMLESS_BITS = 12
_BLOCK_CELLS = 4000
"""The elements that a block of points holds for each queue, where the loop is not compiled."""


class Inversion(Job):
    """Inversion of the generating function. Its work hardly grows with the populations.

    Only think times let it leave most of the torus out. Its points grow quickly with the chains.
    """

    traits = Traits(Needs.EXPONENTIALS, Gives.MEANS, Cancellation.HARMLESS)

    def __init__(self, shape: Shape, options: Options, retries: int = 0) -> None:
        super().__init__(shape, options)
        self._require_reach()
        assert options.rough_problem is not None
        self._retries = retries
        # A proof needs a tenth of a unit in the last digit. Other numbers keep some bits to lose.
        digits = 0.8 * options.precision * math.log10(2)
        if options.proved_digits:
            digits = options.proved_digits + 1.05 + 2 * retries**2
        with numpy.errstate(all="ignore"):
            found = list(designs(RoughSeries(options.rough_problem()), digits))
        self.design = self._cheapest(found)
        words = self.design.work.words
        self.least_bits = math.ceil(
            (PRECISION[words] if words else self.design.bits)
            + math.log2(1 + shape.customers * (1 + max(map(abs, self.design.radii))))
            + _GUARD_BITS
        )

    def _require_reach(self) -> None:
        shape = self.shape
        if not self.options.has_exponentials:
            raise UnsupportedError(
                "inversion needs complex exponentials, which exact numbers lack; "
                "use --arithmetic ball:20"
            )
        self.refuse_msccc("inversion")
        for centre in shape.centres:
            if centre.distribution and (shape.distributions or not centre.is_open):
                raise UnsupportedError(
                    f"station {quoted(centre.name)}: inversion gives means, and not the "
                    "probabilities that distributions, waiting and loss need"
                )
        rates = sum(shape.centres[index].depth for index in shape.where("dependent"))
        if len(shape.populations) > _MOST_CHAINS or rates > _MOST_RATES:
            raise UnsupportedError(
                f"inversion takes at most {_MOST_CHAINS} closed chains, and {_MOST_RATES:,} "
                "servers or rates"
            )

    def _cheapest(self, found: list[Design]) -> Design:
        """The design, with its kind of number, that is estimated to be quickest."""
        options = self.options
        if not found:
            raise UnsupportedError("inversion found no radius for this model's numbers")
        if not options.proved_digits:
            # The precision is fixed, so only so much may cancel.
            least = min(design.lost_bits for design in found)
            allowed = max(least + 1, 0.15 * options.precision)
            found = [design for design in found if design.lost_bits <= allowed]
        offers = []
        for design in found:
            for words in options.torus_words:
                suffices = not words or (design.is_in_range and design.bits <= PRECISION[words])
                if suffices or not options.proved_digits:
                    work = replace(design.work, words=words, bits=design.bits)
                    offers.append(replace(design, work=work))

        def seconds(design: Design) -> float:
            return design.work.seconds(options.machine, options.operation_seconds)

        return min(offers, key=seconds)

    def cost(self) -> Cost:
        work = self.design.work
        chains = len(self.shape.populations)
        # The larger half of the axes is listed point by point, with some copies while it is sorted.
        listed = work.points ** (math.ceil(chains / 2) / chains) * 2 * chains
        return Cost(
            multiplications=work.points * work.operations,
            cells=8 * work.entries + (0 if work.words else _BLOCK_CELLS * len(self.shape.centres)),
            index_bytes=int(min(listed, 1e100) * (24 + 4 * chains)),
            points=work,
        )

    def sharpened(self) -> "Inversion":
        if self._retries == _MOST_RETRIES:
            raise SetbackError(
                "inversion could not prove its digits for this model; use another algorithm"
            )
        return Inversion(self.shape, self.options, self._retries + 1)

    def run(self, problem: Problem[N], arrays: Arrays[N]) -> Sums[Array[N]]:
        design = self.design
        scalars = arrays.scalars
        populations = self.shape.populations
        radii = [scalars.exp(scalars.convert(Fraction(log))) for log in design.radii]
        think_times = problem.pooled(self.shape.where("delay"))
        zero = arrays.integer(0)
        thinking = [think_times.get(chain, zero) * radius for chain, radius in enumerate(radii)]
        queues = queues_of(problem)
        stations = [_station(queue, radii, arrays) for queue in queues]
        factors = [factor for factor, _, _ in stations]
        axes = [self._axis(chain, rate, arrays) for chain, rate in enumerate(thinking)]

        sums = arrays.torus_sums(Torus(axes, factors, design.limit, design.work.words))
        size = arrays.integer(math.prod(design.counts))
        sums = [[value / size for value in row] for row in sums]
        if self.options.proved_digits:
            is_whole = sum(axis.costs.max() for axis in axes) < design.limit * (1 - 1e-9)
            bounds = Bounds(design, populations, thinking, factors, arrays)
            errors = bounds.errors(None if is_whole else design.limit)
            sums = [list(map(arrays.widened, *pair)) for pair in zip(sums, errors, strict=True)]

        (total, *removed), *slopes = sums
        if not self.options.proved_digits:
            self._require_digits(total, arrays)
        centres = {}
        for queue, (factor, load, _), row in zip(queues, stations, slopes, strict=True):
            chains = self.shape.centres[queue.index].chains
            lengths = [factor.shares[chain] * row[1 + chain] for chain in chains]
            arrival = None
            if queue.last_rate is not None:
                arrival = arrays.scalar(row[0] / (load * queue.last_rate))
            centres[queue.index] = CentreSums(arrays.array(lengths), arrival=arrival)
        # G is H(z) / z^N times the total.
        powers = sum(
            Fraction(log) * count for log, count in zip(design.radii, populations, strict=True)
        )
        constant = scalars.exp(reduce(add, thinking) - scalars.convert(Fraction(powers))) * total
        for _, _, value in stations:
            constant = constant * value
        flows = [value * radius for value, radius in zip(removed, radii, strict=True)]
        return Sums(arrays.scalar(total), arrays.array(flows), centres, arrays.scalar(constant))

    def _require_digits(self, total: N, arrays: Arrays[N]) -> None:
        """Refuse a sum in which much has cancelled, as no radius would show that.

        The design only guessed at the sum. One that is far smaller has lost that many more digits.
        """
        scalars = arrays.scalars
        share = scalars.value(total * scalars.exp(scalars.convert(Fraction(self.design.loss))))
        allowed = max(_HARMLESS_BITS, 0.3 * self.options.precision) - self.design.lost_bits
        if not share > Fraction(2) ** -round(allowed):
            raise SetbackError(
                "inversion loses too many digits to cancellation on this model; "
                "use --arithmetic ball:20, which makes up for them"
            )

    def _axis(self, chain: int, thinking: N, arrays: Arrays[N]) -> Axis[N]:
        """A circle's points up to the first that costs more than T, with exp(Z z (w - 1)) / w^N.

        The terms at k and -k are conjugate, so the first circle has only k >= 0, and counts twice.
        """
        scalars = arrays.scalars
        count = self.design.counts[chain]
        population = self.shape.populations[chain]
        zero = arrays.integer(0)
        two = arrays.integer(2)
        gaps = []
        weights = []
        costs = []
        for step in range(count // 2 + 1):
            arrays.mark()
            cosine, sine = scalars.rotation(zero, Fraction(step, 2 * count))
            # By the half angle, 1 - cos does not cancel.
            real, imaginary = two * sine * sine, two * sine * cosine
            cost = thinking * real
            size = scalars.exp(zero - cost)
            if step and not chain:
                size = size * two
            turned = scalars.rotation(
                thinking * imaginary, Fraction(-step * population % count, count)
            )
            gaps.append((real, zero - imaginary))
            weights.append((size * turned[0], size * turned[1]))
            costs.append(float(arrays.rough(arrays.scalar(cost))[0]))
            if step and chain:
                gaps.append((real, imaginary))
                weights.append((weights[-1][0], zero - weights[-1][1]))
                costs.append(costs[-1])
            if not costs[-1] <= self.design.limit:
                break
        return Axis(gaps, weights, numpy.array(costs))


def _station(queue: Queue[N], radii: list[N], arrays: Arrays[N]) -> tuple[Factor[N], N, N]:
    """F(rho y) / F(rho) as a factor in y; and rho, and F(rho).

    With t_n = rho^n / (mu(1) ... mu(n)), the n-th term of P is t_n (1 - mu(n)).
    """
    zero, one = arrays.integer(0), arrays.integer(1)
    loads = [queue.demands.get(chain, zero) * radius for chain, radius in enumerate(radii)]
    load = reduce(add, loads)
    idle = one - load
    if not arrays.scalars.value(idle) > 0:
        raise SetbackError("inversion chose a radius beyond a pole; use another algorithm")
    terms = [one]
    weight = one
    for speed in queue.speeds:
        weight = weight * load / speed
        terms.append(weight * (one - speed))
    value = reduce(add, terms)
    polynomial = [term / value for term in terms] if queue.speeds else []
    derivative = [each * arrays.integer(power) for power, each in enumerate(polynomial)][1:]
    factor = Factor([each / load for each in loads], load / idle, polynomial, derivative)
    return factor, load, value / idle
