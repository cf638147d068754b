"""Run a planned job in its arithmetic, and return the solution."""

from itertools import count
from typing import TYPE_CHECKING, Any

import gmpy2

from qnverify.algorithms.job import CONSTANT, TOTAL, Job
from qnverify.algorithms.measures import Measures, Outcome
from qnverify.algorithms.planning import JOBS, Estimate, Request
from qnverify.algorithms.problem import Problem
from qnverify.arithmetic.base import Arithmetic, Number
from qnverify.arithmetic.exact import Exact, ScaledIntegers
from qnverify.model.errors import UnsupportedError
from qnverify.model.limits import deadline
from qnverify.model.numbers import to_fraction
from qnverify.model.parts import Symbol
from qnverify.model.solution import Solution, flatten, map_numbers

if TYPE_CHECKING:
    from qnverify.arithmetic.balls import Balls

_MOST_DOUBLINGS = 6


def run(request: Request, estimate: Estimate, arithmetic: Arithmetic | None = None) -> Solution:
    """`arithmetic` may be a wrapper of the request's, to watch or count the same run."""
    arithmetic = arithmetic or request.arithmetic
    if estimate.price.engine == "residues":
        # The first use on a machine compiles them, which is not the job's own time.
        from qnverify.arithmetic.residues import load_loops

        load_loops()
    with deadline(request.limits.seconds):
        if hasattr(arithmetic, "doubled"):
            result = _in_tight_balls(request, estimate, arithmetic)  # type: ignore[arg-type]
        else:
            result = _result(request, estimate, arithmetic)
    exported = map_numbers(arithmetic.export, result)
    return Solution.from_numbers(estimate.algorithm, arithmetic.name, exported, arithmetic.text)


def run_for_constant(request: Request, estimate: Estimate) -> Any:
    """G alone, which spares a symbolic run the gcds of the measures. A ball is not made tight."""
    arithmetic = request.arithmetic
    with deadline(request.limits.seconds), arithmetic.context():
        return arithmetic.export(_constant(estimate.job, _outcome(request, estimate, arithmetic), arithmetic))


def is_irrational(request: Request) -> bool:
    """Whether it asks for the probabilities at a delay with open load."""
    network = request.network
    return request.distributions and any(s.kind == "delay" and network.open_load(s.name) for s in network.stations)


def _in_tight_balls(request: Request, estimate: Estimate, balls: "Balls") -> dict[str, Any]:
    for _ in count() if is_irrational(request) else range(_MOST_DOUBLINGS):
        result = _result(request, estimate, balls)
        if all(balls.is_tight(ball) for _, ball in flatten(result)):
            return result
        balls = balls.doubled()
    # A zero that comes from cancellation is never tight at any precision, but rationals reach it.
    limits = request.limits
    exact = Request(
        request.network,
        distributions=request.distributions,
        lengths=request.lengths,
        max_memory=limits.memory,
        max_seconds=limits.seconds,
    )
    result = _result(exact, exact.choose(estimate.algorithm), exact.arithmetic)
    with balls.context():
        return dict(map_numbers(lambda number: balls.convert(to_fraction(number)), result))


def _result(request: Request, estimate: Estimate, arithmetic: Arithmetic) -> dict[str, Any]:
    try:
        with arithmetic.context():
            outcome = _outcome(request, estimate, arithmetic)
            arithmetic.mark()
            has_constant = request.network.is_closed and not JOBS[estimate.algorithm].approximate
            constant = _constant(estimate.job, outcome, arithmetic) if has_constant else None
            result = Measures(
                request.network, outcome, arithmetic, request.lengths if request.distributions else None
            ).result()
    except ZeroDivisionError:
        raise UnsupportedError(
            f"{estimate.algorithm} in {arithmetic.name} divided by a number that had been rounded to zero; "
            "use more digits, or another algorithm"
        ) from None
    return {"normalizing_constant": constant, **result}


def _outcome(request: Request, estimate: Estimate, arithmetic: Arithmetic) -> Outcome:
    job, engine = estimate.job, estimate.price.engine
    problem, scales, working = Problem.of(request.network, request.shape, arithmetic), None, arithmetic
    if engine != "elements" and isinstance(arithmetic, Exact):
        scales = _whole_number_scales(problem)
        problem, working = problem.scaled(scales), ScaledIntegers(job.bits)
        if engine == "residues":
            from qnverify.algorithms.on_residues import run_on_residues

            return Outcome(problem, run_on_residues(job, problem, estimate.price.workers), scales)
    elif not job.divides_by_results and not _divides_by_symbols(request):
        working = arithmetic.ring()
    return Outcome(problem, {key: working.numbers(sums) for key, sums in job.run(problem, working).items()}, scales)


def _divides_by_symbols(request: Request) -> bool:
    rates = (rate for station in request.network.stations for rate in station.rates or ())
    return not request.network.is_closed or any(isinstance(rate, Symbol) for rate in rates)


def _whole_number_scales(problem: Problem) -> list[Number]:
    """For each chain, the factor that makes its coefficients whole numbers with no common divisor."""
    numerators = [gmpy2.mpz(0)] * len(problem.shape.populations)
    denominators = [gmpy2.mpz(1)] * len(numerators)
    for demands in problem.coefficients():
        for chain, demand in demands.items():
            numerators[chain] = gmpy2.gcd(numerators[chain], demand.numerator)
            denominators[chain] = gmpy2.lcm(denominators[chain], demand.denominator)
    return list(map(gmpy2.mpq, denominators, numerators))


def _constant(job: Job, outcome: Outcome, arithmetic: Arithmetic) -> Number:
    """G for the demands as the user gave them."""
    (constant,) = outcome.sums.get(CONSTANT, outcome.sums[TOTAL])
    for chain, population in enumerate(job.shape.populations):
        if outcome.scales is not None:
            constant = constant / outcome.scales[chain] ** population
        for factor in range(2, population + 1) if job.splits_chains else ():
            constant = constant / arithmetic.integer(factor)
    return constant
