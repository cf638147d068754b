"""`solve`: plan, build the problem, run, measure."""

import os
import warnings
from itertools import count
from typing import Any

from qnverify.algorithms.job import SetbackError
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

Result = dict[str, Any]
"""The result form, with elements of an arithmetic for numbers."""


def algorithm_name(name: str) -> str:
    """The name as `ALGORITHMS` has it, or an `InputError`."""
    plain = str(name).strip().lower()
    if plain not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    return plain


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
    """Find the normalizing constant and the mean measures of a network.

    Parameters
    ----------
    network
        A `Network`, a model file, `example:NAME`, or a dictionary in the file's form.
    algorithm
        Such as `convolution`, `mva`, `recal` or `tree`. `auto` takes the cheapest exact one.
    arithmetic
        Such as `exact`, `float64`, `mp:30`, `ball:30` or `symbolic`, or an `Arithmetic`.
    distributions
        Whether to find each station's queue-length distribution too.
    max_memory
        Bytes, or text such as `500MB`. By default 4 GiB.
    max_seconds
        By default 300.
    planter
        How tree convolution gets its tree: `search`, `sequential`, `superset` or `balanced`.
    tree
        Your own tree, as nested lists of station names.
    leaves
        How the tree's leaves are computed: `auto`, `filter` or `formula`.
    spill
        A folder for the tree's arrays that do not fit in memory. Without it they are recomputed.
    seed
        Of the search for a tree.
    max_iterations
        For `schweitzer` and `linearizer`.
    engine
        How `exact` holds its numbers: `auto`, `elements`, `integers` or `residues`.
    encoding
        Of a model file that is not in UTF-8 or UTF-16.
    csv
        A file to which the means are written too.
    digits
        The significant digits in that file.
    progress
        Called with a description, the steps done and the steps in all.

    Returns
    -------
    Solution
        The measures, as numbers of the arithmetic.

    Raises
    ------
    LimitError
        Before it starts a job beyond the limits, or when the time has run out.
    UnsupportedError
        If the algorithm does not apply.

    >>> import qnverify
    >>> qnverify.solve("example:four-centres", "recal").normalizing_constant
    Fraction(1791, 64)
    """
    name = algorithm_name(algorithm)
    require_writable(csv)
    with deadline(Limits.of(None, max_seconds).seconds):
        request = Request(
            as_network(network, encoding, require_product_form=name != "markov-chain"),
            arithmetic,
            distributions=distributions,
            max_memory=max_memory,
            max_seconds=max_seconds,
            engine=engine,
            spill=spill,
            planter=planter,
            tree=tree,
            leaves=leaves,
            seed=seed,
            max_iterations=max_iterations,
        )
        if name == "auto":
            solution = _run_the_best(request, progress)
        else:
            solution = run(request, name, progress=progress)
        if request.options.rounds:
            warn_if_not_finite(request, solution, run)
    if csv is not None:
        save_solution_csv(csv, solution, digits)
    return solution


def _run_the_best(request: Request, progress: Progress | None) -> Solution:
    estimate = choose(request)
    try:
        return run(request, estimate, progress=progress)
    except SetbackError as error:
        warnings.warn(str(error), ModelWarning, stacklevel=3)
        return run(request.without(estimate.algorithm), progress=progress)


def run(
    request: Request,
    algorithm: str | Estimate = "auto",
    arithmetic: Arithmetic[Any] | None = None,
    progress: Progress | None = None,
) -> Solution:
    """One solve. `arithmetic` may stand in for the request's, to watch the run or give it range."""
    if isinstance(algorithm, str) and algorithm in ORACLES:
        return solve_by_oracle(algorithm, request)
    estimate = choose(request, algorithm) if isinstance(algorithm, str) else algorithm
    if progress is not None:
        expected = duration_text(estimate.price.seconds)
        progress(f"solving by {estimate.algorithm}, estimated at {expected}", 0, 1)
    arithmetic = arithmetic or request.arithmetic
    with timed(request, estimate, estimate.price.seconds):
        if arithmetic.proved_digits:
            result = _tight_result(request, estimate, arithmetic)
        else:
            result = _result(request, estimate, arithmetic)
        exported = map_numbers(arithmetic.export, result)
    return Solution.from_numbers(estimate.algorithm, arithmetic.name, exported, arithmetic.text)


def _result(request: Request, estimate: Estimate, arithmetic: Arithmetic[Any]) -> Result:
    """Build the problem, run the kernel, and measure."""
    try:
        with arithmetic.context():
            problem, open_queues = problem_of(request.network, request.shape, arithmetic)
            kernel = run_kernel(request, estimate, problem, arithmetic)
            return Measures(request, kernel, open_queues, arithmetic).result()
    except ZeroDivisionError:
        raise UnsupportedError(
            f"{estimate.algorithm} in {arithmetic.name} divided by a number that had been rounded "
            "to zero; use more digits, or another algorithm",
        ) from None


def _tight_result(request: Request, estimate: Estimate, balls: Arithmetic[Any]) -> Result:
    """Double the precision until every ball has its digits."""
    if estimate.price.engine != "elements":
        return _enclosed_exact_result(request, estimate, balls)
    for tries in count(1):
        result = _result(request, estimate, balls)
        finer = balls.refined_for([number for _, number in flatten(result)])
        if finer is None:
            return result
        balls = finer
        if tries >= _MOST_BALL_TRIES and not request.is_irrational:
            break
    # A zero that comes from cancellation is never tight at any precision, but rationals reach it.
    return _enclosed_exact_result(request, estimate, balls)


def _enclosed_exact_result(request: Request, estimate: Estimate, balls: Arithmetic[Any]) -> Result:
    exact = run(request.changed(arithmetic="exact"), estimate.algorithm)
    with balls.context():
        result = exact.to_dict(balls.convert)
    return {key: result[key] for key in ("normalizing_constant", "chains", "stations")}
