"""`solve`: plan, build the problem, run, measure."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from qnverify.algorithms.moments.local_systems import SingularError
from qnverify.arithmetic.base import Arithmetic
from qnverify.formats.files import PathLike, require_writable
from qnverify.formats.models import Model, as_network
from qnverify.formats.tables.writing import save_solution_csv
from qnverify.model.solution import Solution, flatten, map_numbers
from qnverify.running.budget import deadline
from qnverify.running.calling import checked
from qnverify.running.errors import ModelWarning, UnsupportedError, unknown
from qnverify.running.limits import Limits, Progress, duration_text
from qnverify.solving.advice import choose, timed
from qnverify.solving.engines import run_kernel
from qnverify.solving.measures import Measures
from qnverify.solving.oracle_runs import ORACLES, solve_by_oracle
from qnverify.solving.planning import JOBS, Estimate, Request
from qnverify.solving.problems import problem_of
from qnverify.solving.range_faults import warn_if_not_finite

ALGORITHMS = ("auto", *JOBS, *ORACLES)
_MOST_BALL_TRIES = 6


def algorithm_name(name: str) -> str:
    plain = str(name).strip().lower()
    if plain not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    return plain


def run(
    request: Request,
    algorithm: str | Estimate = "auto",
    arithmetic: Arithmetic[Any] | None = None,
    progress: Progress | None = None,
) -> Solution:
    """One solve. `arithmetic` may stand in for the request's, to watch the same run or give it more range."""
    if isinstance(algorithm, str) and algorithm in ORACLES:
        return solve_by_oracle(algorithm, request)
    estimate = choose(request, algorithm) if isinstance(algorithm, str) else algorithm
    if progress is not None:
        progress(f"solving by {estimate.algorithm}, estimated at {duration_text(estimate.price.seconds)}", 0, 1)
    arithmetic = arithmetic or request.arithmetic
    in_rationals = bool(arithmetic.proved_digits) and estimate.price.engine != "elements"
    with timed(request, estimate, estimate.price.seconds):
        for tries in count(1):
            with arithmetic.context(), _explaining_zeros(estimate.algorithm, arithmetic.name):
                if in_rationals:
                    exact = run(request.changed(arithmetic="exact"), estimate.algorithm).to_dict(arithmetic.convert)
                    result = {key: exact[key] for key in ("normalizing_constant", "chains", "stations")}
                    break
                problem, open_queues = problem_of(request.network, request.shape, arithmetic)
                outcome = run_kernel(request, estimate, problem, arithmetic)
                result = Measures(request, outcome, open_queues, arithmetic).result()
                finer = arithmetic.proved_digits and arithmetic.refined_for([number for _, number in flatten(result)])
            if not finer:
                break
            # A zero that comes from cancellation is never tight at any precision, but rationals reach it.
            arithmetic, in_rationals = finer, tries >= _MOST_BALL_TRIES and not request.is_irrational
        exported = map_numbers(arithmetic.export, result)
    return Solution.from_numbers(estimate.algorithm, arithmetic.name, exported, arithmetic.text)


@contextmanager
def _explaining_zeros(algorithm: str, arithmetic: str) -> Iterator[None]:
    try:
        yield
    except ZeroDivisionError:
        raise UnsupportedError(
            f"{algorithm} in {arithmetic} divided by a number that had been rounded to zero; "
            "use more digits, or another algorithm"
        ) from None


@checked(model="network")
def solve(
    network: Model,
    algorithm: str = "auto",
    arithmetic: str | Arithmetic[Any] = "exact",
    *,
    distributions: bool = False,
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
    planter: str = "search",
    tree: Any = None,
    leaves: str = "auto",
    spill: str | os.PathLike[str] | None = None,
    seed: int = 0,
    max_iterations: int = 20_000,
    engine: str = "auto",
    encoding: str | None = None,
    csv: PathLike | None = None,
    digits: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """G and the mean measures of `network`, and with `distributions` each station's queue-length distribution.

    `planter`, `tree`, `leaves`, `spill` and `seed` guide tree convolution, `max_iterations` bounds the
    approximations, and `engine` overrides how `exact` holds its numbers; docs/algorithms.md has the choices.
    Raises `LimitError` before starting a job beyond the limits, and `UnsupportedError` if the algorithm does
    not apply. `csv` names a file for the means, with `digits` digits.

    >>> import qnverify
    >>> qnverify.solve(qnverify.load("example:four-centres"), "recal").normalizing_constant
    Fraction(1791, 64)
    """
    options: dict[str, Any] = {"planter": planter, "tree": tree, "leaves": leaves, "spill": spill, "seed": seed}
    options |= {"max_memory": max_memory, "max_seconds": max_seconds, "max_iterations": max_iterations}
    name = algorithm_name(algorithm)
    require_writable(csv)
    with deadline(Limits.of(None, max_seconds).seconds):
        network = as_network(network, encoding, require_product_form=name != "markov-chain")
        request = Request(network, arithmetic, distributions=distributions, engine=engine, **options)
        try:
            solution = run(request, name, None, progress)
        except SingularError as error:
            if name != "auto":
                raise
            warnings.warn(str(error), ModelWarning, stacklevel=2)
            solution = run(request.changed(without_moments=True), name, None, progress)
        if request.options.rounds:
            warn_if_not_finite(request, solution, run)
    if csv is not None:
        save_solution_csv(csv, solution, digits)
    return solution
