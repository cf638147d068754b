"""Run a kernel on what its price names: elements, scaled integers, residues or compiled floats."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic

import gmpy2

from qnverify.algorithms.job import Job
from qnverify.algorithms.problem import Demands, Problem, divided
from qnverify.algorithms.sums import CentreSums, Sums
from qnverify.algorithms.traits import Gives, Needs
from qnverify.arithmetic.arrays import Arrays, N
from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.exact import Exact
from qnverify.arithmetic.scaled import ScaledIntegers
from qnverify.model.network import Network
from qnverify.model.parts import Symbol
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.problems import problem_of


@dataclass(frozen=True)
class KernelResult(Generic[N]):
    """A kernel's sums as lists of numbers. In `problem`, chain r's demands carry `scales[r]`."""

    job: Job
    problem: Problem[N]
    sums: Sums[list[N]]
    scales: list[Any] | None = None

    def closed_distribution(self, station: str, one: N) -> list[N]:
        """P(0), P(1), ... of the closed customers at a station; empty if it was not asked for."""
        index = self._positions.get(station)
        if index is None:
            return [one]
        (total,) = self.sums.total
        weights = self.sums.centres.get(index, CentreSums()).distribution
        return [weight / total for weight in weights or ()]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {centre.name: index for index, centre in enumerate(self.problem.shape.centres)}

    def constant(self, arithmetic: Arithmetic[N]) -> N:
        """G for the demands as the user gave them."""
        (constant,) = self.sums.constant or self.sums.total
        for chain, population in enumerate(self.job.shape.populations):
            if self.scales is not None:
                constant = constant / self.scales[chain] ** population
            if self.job.traits.gives is Gives.SPLIT_CONSTANTS:
                for factor in range(2, population + 1):
                    constant = constant / arithmetic.integer(factor)
        return constant


def run_kernel(
    request: Request,
    estimate: Estimate,
    problem: Problem[N],
    arithmetic: Arithmetic[N],
) -> KernelResult[N]:
    job = estimate.job
    if arithmetic.is_rational and estimate.price.engine != "elements":
        return _on_whole_numbers(estimate, problem)
    if job.traits.reads_rationals and not arithmetic.is_rational:
        rational, _ = problem_of(request.network, request.shape, Exact())
        problem = replace(problem, rational=rational)
    arrays: Arrays[N]
    if estimate.price.engine == "floats" and arithmetic.has_wide_floats:
        # Numba is slow to import.
        from qnverify.arithmetic.wide_arrays import WideArrays

        arrays = WideArrays(arithmetic)
    else:
        arrays = arithmetic.primitives(divides=_divides_freely(job, request.network))
    return KernelResult(job, problem, job.run(problem, arrays).map(arrays.numbers))


def _divides_freely(job: Job, network: Network) -> bool:
    """Whether some divisor may be more than one of the model's plain numbers."""
    if job.traits.needs is Needs.FRACTIONS or job.traits.reads_rationals or not network.is_closed:
        return True
    rates = (rate for station in network.stations for rate in station.rates or ())
    return any(isinstance(rate, Symbol) for rate in rates)


def _on_whole_numbers(estimate: Estimate, problem: Problem[Any]) -> KernelResult[Any]:
    job = estimate.job
    scales = _whole_number_scales(problem)
    problem = problem.scaled(scales)
    if estimate.price.engine == "residues":
        # Numba is slow to import.
        from qnverify.solving.on_residues import run_on_residues

        sums = run_on_residues(job, problem, estimate.price.workers)
    else:
        arrays = ScaledIntegers(job.bits)
        sums = job.run(problem, arrays).map(arrays.numbers)
    return KernelResult(job, problem, sums, scales)


def _whole_number_scales(problem: Problem[Any]) -> list[Any]:
    """For each chain, the factor that makes its coefficients whole, with no common divisor."""
    numerators = [gmpy2.mpz(0)] * len(problem.shape.populations)
    denominators = [gmpy2.mpz(1)] * len(numerators)
    for demands in _coefficients(problem):
        for chain, demand in demands.items():
            numerators[chain] = gmpy2.gcd(numerators[chain], demand.numerator)
            denominators[chain] = gmpy2.lcm(denominators[chain], demand.denominator)
    return list(map(gmpy2.mpq, denominators, numerators))


def _coefficients(problem: Problem[Any]) -> Iterator[Demands[Any]]:
    """What the kernels multiply by, over and over."""
    yield from problem.demands
    for demands, rates in zip(problem.demands, problem.rates, strict=True):
        if rates:
            yield divided(demands, rates[-1])
    for bus in problem.buses.values():
        for load, capacity in [(bus.total, bus.servers), *((group, 1) for group in bus.groups)]:
            yield load.demands
            yield divided(load.demands, capacity - (load.constant or 0))
