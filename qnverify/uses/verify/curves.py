"""Correct digits against population."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.evidence.reference import quick_reference
from qnverify.formats.models import Model, as_network
from qnverify.model.editing import with_total_population
from qnverify.model.network import Network
from qnverify.running.calling import checked
from qnverify.running.errors import InputError
from qnverify.solvers.functions import Solver
from qnverify.solving.solve import algorithm_name
from qnverify.uses.verify.functions import own_functions
from qnverify.uses.verify.grader import Grader
from qnverify.uses.verify.runs import Pair, Run, named_arithmetic

_POINTS = 12
_SECONDS_FOR_A_POINT = 30
"""A point that would take longer is left out of `digits_by_population`."""
_SECONDS_FOR_A_PAGE = 0.5
"""A point that would take longer is left out of a page's plot."""

Curve = list[tuple[int, float]]
"""Pairs of a total population, and the correct digits of a run there."""


@checked()
def digits_by_population(
    network: Model,
    algorithm: str | Solver = "mva",
    arithmetic: str | Arithmetic[Any] = "float64",
    populations: Iterable[int] | None = None,
    **options: Any,
) -> Curve:
    """Find how many digits an algorithm gets right as the population grows.

    Parameters
    ----------
    network
        A `Network`, a model file, `example:NAME`, or a dictionary in the file's form. It must have
        closed customers.
    algorithm
        The name of one of ours, such as `convolution` or `mva`, or your own `Solver`.
    arithmetic
        Such as `float64`, `float32` or `mp:30`, or an `Arithmetic`.
    populations
        The total populations, in which the closed chains keep their proportions. By default there
        are up to 12, evenly spread, of which the last is the model's own.
    **options
        Those of `solve` that steer a run, such as `distributions`, `max_memory` or `planter`, and
        a model file's `encoding`.

    Returns
    -------
    list of (int, float)
        Each population, with the correct digits of the run's worst number. An exact run has
        infinitely many, and one that raises has none. A run that does not apply, or that would
        take over 30 s, is left out.

    With 90 customers on eight servers, MVA in binary64 has no correct digit:

    >>> import qnverify
    >>> qnverify.digits_by_population("example:eight-servers", "mva", populations=[90])
    [(90, 0)]
    """
    network = as_network(network, options.pop("encoding", None))
    totals = _spread(network.population) if populations is None else list(populations)
    if not network.population or not all(map(_is_population, totals)):
        raise InputError(
            "populations: the model needs closed customers, "
            "and each total must be a whole number above 0"
        )
    if isinstance(algorithm, Solver):
        name = algorithm.name
        solvers = [algorithm]
    else:
        name = algorithm_name(algorithm)
        solvers = []
    curves = _curves(
        network,
        pairs=[(name, named_arithmetic(arithmetic))],
        solvers=solvers,
        populations=map(int, totals),
        seconds=_SECONDS_FOR_A_POINT,
        options=options,
    )
    (curve,) = curves.values()
    return curve


def _is_population(total: Any) -> bool:
    """Whether it is a whole number above zero, of any integer type."""
    return hasattr(total, "__index__") and bool(total > 0)


def _spread(top: int) -> list[int]:
    """Evenly spread populations above zero, of which the last is `top`."""
    return sorted({top * step // _POINTS for step in range(1, _POINTS + 1)} - {0})


def curves_of_runs(
    network: Network,
    *,
    runs: Sequence[Run],
    arithmetics: Sequence[Arithmetic[Any]],
    solvers: Sequence[Solver],
    options: dict[str, Any],
) -> dict[str, Curve]:
    """A page's curves: for the runs in binary64 if there are any, or else for all that round."""
    rounded = [
        run
        for run in runs
        if run.verdict not in ("skipped", "exact", "mismatch") and run.arithmetic != "exact"
    ]
    in_binary64 = [run for run in rounded if run.arithmetic == "float64"]
    chosen = in_binary64 or rounded
    if not chosen:
        return {}
    by_name = {arithmetic.name: arithmetic for arithmetic in arithmetics}
    pairs = list(dict.fromkeys((run.algorithm, by_name[run.arithmetic]) for run in chosen))
    # The runs themselves are the last point.
    curves = _curves(
        network,
        pairs=pairs,
        solvers=solvers,
        populations=_spread(network.population)[:-1],
        seconds=_SECONDS_FOR_A_PAGE,
        options=options,
    )
    for run in chosen:
        curve = curves[f"{run.algorithm} in {run.arithmetic}"]
        curve.append((network.population, run.correct_digits or 0))
    return curves


def _curves(
    network: Network,
    *,
    pairs: Sequence[Pair],
    solvers: Sequence[Solver],
    populations: Iterable[int],
    seconds: float,
    options: dict[str, Any],
) -> dict[str, Curve]:
    """Each pair's curve by its name, without the points that would take over `seconds`."""
    curves: dict[str, Curve] = {
        f"{algorithm} in {arithmetic.name}": [] for algorithm, arithmetic in pairs
    }
    most_bits = max(arithmetic.precision or 0 for _, arithmetic in pairs)
    reference_digits = 30 + int(most_bits / 3)
    with own_functions(solvers, network) as functions:
        for population in populations:
            resized = with_total_population(network, population)
            reference = quick_reference(resized, reference_digits, **options)
            grader = Grader(
                resized, reference, seconds=seconds, options=options, functions=functions
            )
            for (algorithm, arithmetic), curve in zip(pairs, curves.values(), strict=True):
                run = grader.graded(algorithm, arithmetic)
                if run.verdict == "exact":
                    curve.append((population, math.inf))
                elif run.verdict != "skipped":
                    curve.append((population, run.correct_digits or 0))
    return curves
