"""Run a kernel on what its price names: the arithmetic's own elements, scaled integers, or residues."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic

import gmpy2

from qnverify.algorithms.job import CONSTANT, TOTAL, Job
from qnverify.algorithms.problem import Demands, Problem, divided
from qnverify.arithmetic.arrays import N
from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.exact import Exact
from qnverify.arithmetic.scaled import ScaledIntegers
from qnverify.model.parts import Symbol
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.problems import problem_of


@dataclass(frozen=True)
class Outcome(Generic[N]):
    """A kernel's sums as lists of numbers, for `problem`, in which chain r's demands carry `scales[r]`."""

    job: Job
    problem: Problem[N]
    sums: dict[tuple[str, int], list[N]]
    scales: list[Any] | None = None

    def constant(self, arithmetic: Arithmetic[N]) -> N:
        """G for the demands as the user gave them."""
        (constant,) = self.sums.get(CONSTANT, self.sums[TOTAL])
        for chain, population in enumerate(self.job.shape.populations):
            if self.scales is not None:
                constant = constant / self.scales[chain] ** population
            for factor in range(2, population + 1) if self.job.splits_chains else ():
                constant = constant / arithmetic.integer(factor)
        return constant


def run_kernel(request: Request, estimate: Estimate, problem: Problem[N], arithmetic: Arithmetic[N]) -> Outcome[N]:
    job, engine, scales = estimate.job, estimate.price.engine, None
    rates = (rate for station in request.network.stations for rate in station.rates or ())
    divides_by_symbols = not request.network.is_closed or any(isinstance(rate, Symbol) for rate in rates)
    arrays = arithmetic.primitives(divides=job.divides_by_results or job.needs_rationals or divides_by_symbols)
    if job.needs_rationals and not arithmetic.is_rational:
        problem = replace(problem, rational=problem_of(request.network, request.shape, Exact())[0])
    if engine != "elements" and arithmetic.is_rational:
        scales = _whole_number_scales(problem)
        problem, arrays = problem.scaled(scales), ScaledIntegers(job.bits)
        if engine == "residues":
            from qnverify.solving.on_residues import run_on_residues

            return Outcome(job, problem, run_on_residues(job, problem, estimate.price.workers), scales)
    return Outcome(job, problem, {key: arrays.numbers(sums) for key, sums in job.run(problem, arrays).items()}, scales)


def _whole_number_scales(problem: Problem[Any]) -> list[Any]:
    """For each chain, the factor that makes its coefficients whole numbers with no common divisor."""
    numerators = [gmpy2.mpz(0)] * len(problem.shape.populations)
    denominators = [gmpy2.mpz(1)] * len(numerators)
    for demands in _coefficients(problem):
        for chain, demand in demands.items():
            numerators[chain] = gmpy2.gcd(numerators[chain], demand.numerator)
            denominators[chain] = gmpy2.lcm(denominators[chain], demand.denominator)
    return list(map(gmpy2.mpq, denominators, numerators))


def _coefficients(problem: Problem[Any]) -> Iterator[Demands[Any]]:
    """What the kernels multiply by, over and over; exact runs scale these to whole numbers."""
    yield from problem.demands
    for demands, rates in zip(problem.demands, problem.rates, strict=True):
        if rates:
            yield divided(demands, rates[-1])
    for bus in problem.buses.values():
        for load, capacity in [(bus.total, bus.servers), *((group, 1) for group in bus.groups)]:
            yield load.demands
            yield divided(load.demands, capacity - (load.constant or 0))
