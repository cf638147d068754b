"""One run of a planned job, and the further runs that make its balls tight."""

from dataclasses import replace
from typing import Any

from qnverify.algorithms.job import SetbackError
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.solution import flatten, map_numbers
from qnverify.running.errors import UnsupportedError
from qnverify.solving.advice import choose
from qnverify.solving.engines import KernelResult, run_kernel
from qnverify.solving.jobs import BIRTH_DEATH
from qnverify.solving.measures import Measures
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.problems import problem_of

_TRIES_BEFORE_RATIONALS = 6
_MOST_BALL_TRIES = 12

Result = dict[str, Any]
"""The result form, with elements of an arithmetic for numbers."""


def result_of(request: Request, estimate: Estimate, arithmetic: Arithmetic[Any]) -> Result:
    """Every measure that was asked for and that the arithmetic can hold."""
    network = request.network
    try:
        with arithmetic.context():
            if estimate.algorithm == BIRTH_DEATH:
                result: Result = {"normalizing_constant": None, "chains": {}, "stations": {}}
                apart = network.single_queues
            else:
                result = _by_kernel(request, estimate, arithmetic)
                apart = network.impatient
            for name, chain in apart.items():
                queue = request.single_queue(name, arithmetic)
                if arithmetic.holds_irrationals or not queue.is_endless:
                    of_chain, of_station = queue.measures(arithmetic)
                    result["chains"][chain.name] = of_chain
                    result["stations"][name] = of_station
    except ZeroDivisionError:
        if arithmetic.precision is None:
            raise
        raise UnsupportedError(
            f"{estimate.algorithm} in {arithmetic.name} divided by a number that had been rounded "
            "to zero; use more digits, or another algorithm",
        ) from None
    for key, parts in (("chains", network.chains), ("stations", network.stations)):
        entries = result[key]
        result[key] = {part.name: entries[part.name] for part in parts if part.name in entries}
    return result


def _by_kernel(request: Request, estimate: Estimate, arithmetic: Arithmetic[Any]) -> Result:
    """Build the problem, run the kernel, and measure."""
    problem, open_queues = problem_of(request.network, request.shape, arithmetic)
    kernel = run_kernel(request, estimate, problem, arithmetic)
    without_one = {}
    if request.wishes.waiting:
        for name in request.shape.chain_names:
            without_one[name] = _without_one(request, name, estimate, arithmetic)
    return Measures(request, kernel, open_queues, arithmetic, without_one).result()


def _without_one(
    request: Request,
    chain: str,
    whole: Estimate,
    arithmetic: Arithmetic[Any],
) -> KernelResult[Any]:
    """The same algorithm on the network with one customer of the chain fewer."""
    smaller = request.without_one(chain)
    if whole.price.engine == "elements":
        smaller.engine = "elements"
    problem, _ = problem_of(smaller.network, smaller.shape, arithmetic)
    estimate = smaller.estimate(whole.algorithm)
    if not arithmetic.is_rational:
        estimate = replace(estimate, price=whole.price)
    return run_kernel(smaller, estimate, problem, arithmetic)


def tight_result(request: Request, estimate: Estimate, balls: Arithmetic[Any]) -> Result:
    """The result in balls, at a precision that is doubled until each has its digits."""
    if estimate.price.encloses:
        return _enclosed(_rational_part(request, estimate), balls)
    exact = None
    for tries in range(1, _MOST_BALL_TRIES + 1):
        balls = balls.with_bits(estimate.job.least_bits)
        result = result_of(request, estimate, balls)
        if exact is not None:
            result = _with_zeros(result, exact, balls)
        # Where the radius is a bound on the method, each further digit has a high price.
        spare = 1 if estimate.price.engine == "floats" or estimate.cost.points else 3
        if all(balls.is_tight(number, spare) for _, number in flatten(result)):
            return result
        if tries == _TRIES_BEFORE_RATIONALS:
            # A zero that comes from cancellation is tight at no precision, but rationals reach it.
            exact = _rational_part(request, estimate)
            if not request.is_irrational:
                return _enclosed(exact, balls)
        if estimate.price.engine == "elements":
            balls = balls.refined()
        price = replace(estimate.price, engine="elements")
        estimate = replace(estimate, job=estimate.job.sharpened(), price=price)
    raise SetbackError(
        f"{estimate.algorithm} in {balls.name} is not tight even at {balls.working_bits:,.0f} "
        "bits, as happens where a true zero comes from cancellation; use another algorithm"
    )


def _rational_part(request: Request, estimate: Estimate) -> Result:
    """Those of the measures that are rational, in exact numbers."""
    exact = request.changed(arithmetic="exact", wishes=replace(request.wishes, within=None))
    result = result_of(exact, choose(exact, estimate.algorithm), exact.arithmetic)
    return dict(map_numbers(exact.arithmetic.export, result))


def _enclosed(exact: Result, balls: Arithmetic[Any]) -> Result:
    with balls.context():
        return dict(map_numbers(balls.convert, exact))


def _with_zeros(part: Any, exact: Any, balls: Arithmetic[Any]) -> Any:
    """A part of a result, with a true zero wherever the same part of `exact` has one."""
    if isinstance(part, dict) and isinstance(exact, dict):
        return {key: _with_zeros(entry, exact.get(key), balls) for key, entry in part.items()}
    if isinstance(part, list) and isinstance(exact, list):
        shared = [_with_zeros(*pair, balls) for pair in zip(part, exact, strict=False)]
        return shared + part[len(shared) :]
    return balls.integer(0) if exact == 0 else part
