"""`solve`: plan, build the problem, run, measure."""

import os
import warnings
from collections.abc import Callable
from typing import Any

from qnverify.algorithms.job import SetbackError
from qnverify.arithmetic.base import Arithmetic
from qnverify.formats.files import PathLike, require_writable
from qnverify.formats.models import Model, as_network
from qnverify.formats.settings import Settings
from qnverify.formats.tables.headings import Columns
from qnverify.formats.tables.writing import save_solution_csv
from qnverify.model.solution import Solution, map_numbers
from qnverify.running.budget import deadline
from qnverify.running.calling import checked
from qnverify.running.errors import ModelWarning, unknown
from qnverify.running.limits import Limits, Progress, duration_text
from qnverify.solving.advice import choose, confined, timed
from qnverify.solving.gaps import require_holdable, warn_of_gaps
from qnverify.solving.jobs import JOBS
from qnverify.solving.oracle_runs import ORACLES, solve_by_oracle
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.range_faults import warn_if_not_finite
from qnverify.solving.results import result_of, tight_result

ALGORITHMS = ("auto", *JOBS, *ORACLES)


def algorithm_name(name: str) -> str:
    """The name as `ALGORITHMS` has it, or an `InputError`."""
    plain = str(name).strip().lower()
    if plain not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS, command="solve --help")
    return plain


@checked(model="network")
def solve(
    network: Model,
    algorithm: str = "auto",
    arithmetic: str | Arithmetic[Any] = "exact",
    *,
    distributions: bool = False,
    waiting: bool = False,
    within: Any = None,
    set: Settings = (),
    column: Columns = (),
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
        A `Network`, a model file, `example:NAME`, `queue:M/M/c`, or a dictionary in the file's
        form.
    algorithm
        Such as `convolution`, `mva`, `recal` or `tree`. `auto` takes the cheapest exact one.
    arithmetic
        Such as `exact`, `float64`, `mp:30`, `ball:30` or `symbolic`, or an `Arithmetic`.
    distributions
        Whether to find each station's queue-length distribution too.
    waiting
        Whether to find the measures of waiting too: its mean time and length, its probability,
        and the probabilities of abandoning and of an empty station.
    within
        A time T, for the service level P(wait <= T). It implies `waiting`.
    set
        Values that complete a `queue:` model or change another, as for `load`.
    column
        What the columns or rows of a table of demands are, as for `load`.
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
        How the numbers are held: `auto` or `elements`; in `exact` also `integers` or `residues`;
        in `wide64` and in balls of few digits also `floats`.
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
            as_network(
                network,
                encoding,
                require_product_form=name != "markov-chain",
                set=set,
                column=column,
            ),
            arithmetic,
            distributions=distributions,
            waiting=waiting,
            within=within,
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
        require_holdable(request)
        if name == "auto":
            _, solution = run_or_fall_back(request, choose(request), progress, _warn)
        else:
            solution = run(request, name, progress=progress)
        if request.options.rounds:
            warn_if_not_finite(request, solution, run)
        warn_of_gaps(request, solution)
    if csv is not None:
        save_solution_csv(csv, solution, digits)
    return solution


def _warn(setback: SetbackError) -> None:
    warnings.warn(str(setback), ModelWarning, stacklevel=4)


def run_or_fall_back(
    request: Request,
    estimate: Estimate,
    progress: Progress | None = None,
    on_setback: Callable[[SetbackError], None] | None = None,
) -> tuple[Estimate, Solution]:
    """The plan that was run, and its solution. After a setback that is the next best plan."""
    try:
        return estimate, run(request, estimate, progress=progress)
    except SetbackError as setback:
        if on_setback is not None:
            on_setback(setback)
        next_best = choose(request.without(estimate.algorithm))
        return next_best, run(request, next_best, progress=progress)


def run(
    request: Request,
    algorithm: str | Estimate = "auto",
    arithmetic: Arithmetic[Any] | None = None,
    progress: Progress | None = None,
) -> Solution:
    """One solve. `arithmetic` may stand in for the request's, to watch the run or give it range."""
    require_holdable(request)
    if isinstance(algorithm, str) and algorithm in ORACLES:
        return solve_by_oracle(algorithm, request)
    estimate = choose(request, algorithm) if isinstance(algorithm, str) else algorithm
    if progress is not None:
        expected = duration_text(estimate.price.seconds)
        progress(f"solving by {estimate.algorithm}, estimated at {expected}", 0, 1)
    arithmetic = arithmetic or request.arithmetic
    with timed(request, estimate, estimate.price.seconds), confined(request, estimate):
        if arithmetic.proved_digits:
            result = tight_result(request, estimate, arithmetic)
        else:
            result = result_of(request, estimate, arithmetic)
        exported = map_numbers(arithmetic.export, result)
    exported["within"] = request.wishes.within
    return Solution.from_numbers(estimate.algorithm, arithmetic.name, exported, arithmetic.text)
