"""Correct digits against population."""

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
from qnverify.uses.verify.runs import Grader, Run, named_arithmetic

_POINTS = 12
_SECONDS_FOR_A_PAGE = 0.5
"""A point that would take longer is left out of a page's plot."""
Curve = list[tuple[int, float]]


def _curves(
    network: Network,
    pairs: Sequence[tuple[str, Arithmetic[Any]]],
    solvers: Sequence[Solver],
    populations: Iterable[int],
    seconds: float,
    options: dict[str, Any],
) -> dict[str, Curve]:
    curves: dict[str, Curve] = {
        f"{algorithm} in {arithmetic.name}": [] for algorithm, arithmetic in pairs
    }
    digits = 30 + int(max(arithmetic.precision or 0 for _, arithmetic in pairs) / 3)
    with own_functions(solvers, network) as functions:
        for population in populations:
            smaller = with_total_population(network, population)
            grader = Grader(
                smaller,
                quick_reference(smaller, digits, **options),
                seconds,
                options,
                functions=functions,
            )
            for (algorithm, arithmetic), curve in zip(pairs, curves.values(), strict=True):
                run = grader.graded(algorithm, arithmetic)
                if run.verdict != "skipped":
                    curve.append(
                        (
                            population,
                            float("inf") if run.verdict == "exact" else run.correct_digits or 0,
                        )
                    )
    return curves


def _spread(top: int) -> list[int]:
    return sorted({top * step // _POINTS for step in range(1, _POINTS + 1)} - {0})


@checked()
def digits_by_population(
    network: Model,
    algorithm: str | Solver = "mva",
    arithmetic: str | Arithmetic[Any] = "float64",
    populations: Iterable[int] | None = None,
    **options: Any,
) -> Curve:
    """The correct digits of a run's worst number at each total population; by default at 12, up to the model's own.

    The closed chains keep their proportions. An exact run has infinitely many digits, one that raises has none, and
    one that does not apply or would take over 30 s is left out. The options are those of `solve`.

    >>> digits_by_population("example:eight-servers", "mva", populations=[90])
    [(90, 0)]
    """
    network = as_network(network, options.pop("encoding", None))
    totals = _spread(network.population) if populations is None else list(populations)
    if not network.population or not all(
        hasattr(total, "__index__") and total > 0 for total in totals
    ):
        raise InputError(
            "populations: the model needs closed customers, and each total must be a whole number above 0"
        )
    solvers = [algorithm] if isinstance(algorithm, Solver) else []
    name = algorithm.name if isinstance(algorithm, Solver) else algorithm_name(algorithm)
    (curve,) = _curves(
        network, [(name, named_arithmetic(arithmetic))], solvers, map(int, totals), 30, options
    ).values()
    return curve


def curves_of_runs(
    network: Network,
    runs: Sequence[Run],
    arithmetics: Sequence[Arithmetic[Any]],
    solvers: Sequence[Solver],
    options: dict[str, Any],
) -> dict[str, Curve]:
    """For the runs in binary64 if there are any, and otherwise for all that round."""
    rounded = [
        run
        for run in runs
        if run.verdict not in ("skipped", "exact", "mismatch") and run.arithmetic != "exact"
    ]
    chosen = [run for run in rounded if run.arithmetic == "float64"] or rounded
    if not chosen:
        return {}
    by_name = {arithmetic.name: arithmetic for arithmetic in arithmetics}
    pairs = list(dict.fromkeys((run.algorithm, by_name[run.arithmetic]) for run in chosen))
    # The runs themselves are the last point.
    smaller = _spread(network.population)[:-1]
    curves = _curves(network, pairs, solvers, smaller, _SECONDS_FOR_A_PAGE, options)
    for run in chosen:
        curve = curves[f"{run.algorithm} in {run.arithmetic}"]
        curve.append((network.population, run.correct_digits or 0))
    return curves
