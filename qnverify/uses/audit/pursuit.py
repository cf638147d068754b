"""From one failure to a small model that fails alike, and its course through the populations."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from qnverify.model.editing import with_total_population
from qnverify.model.network import Network
from qnverify.running.errors import InputError
from qnverify.searching.families import within_bounds
from qnverify.searching.shrinking import shrink
from qnverify.searching.sizes import Extent
from qnverify.solvers.arguments import require_binary64
from qnverify.solvers.trials import Trial
from qnverify.uses.audit.bench import Bench
from qnverify.uses.audit.symptoms import Symptom

_MOST_TRIALS = 500
_MOST_WORK = 2_000_000
_MOST_RESTARTS = 60
_STRAY_CRASH = 12
"""A crash of another kind counts as so many restarts, since it leads nowhere."""
_MOST_POINTS = 250
_WORK_OF_CURVE = 150_000


def shrinking_steps(
    bench: Bench,
    symptom: Symptom,
    start: Trial,
    *,
    afresh: bool = False,
    is_alike: Callable[[Trial], bool] = lambda _: True,
) -> list[Trial]:
    """Ever smaller models that show the symptom and are alike, beginning with `start`.

    With `afresh` each is tried in a process of its own. A hang is chased with little patience, so
    the steps of one have yet to be confirmed.
    """
    steps = [start]
    timeout = bench.patience_with(start)
    trials = 0
    work = 0
    restarts = 0

    def fails(network: Network) -> bool:
        nonlocal trials, work, restarts
        if not _is_given_exactly(bench, network):
            return False
        case = replace(start.case, network=network)
        trial = bench.afresh(case) if afresh else bench.trial(case, timeout)
        is_shown = bench.shows(trial, symptom) and is_alike(trial)
        trials += 1
        work += Extent.of(network).work
        if trial.crashed and not is_shown:
            restarts += _STRAY_CRASH
        elif trial.crashed or afresh:
            restarts += 1
        if is_shown:
            steps.append(trial)
        return is_shown

    def may_go_on() -> bool:
        return (
            trials < _MOST_TRIALS
            and work < _MOST_WORK
            and restarts < _MOST_RESTARTS
            and bench.has_time
        )

    shrink(start.case.network, fails, may_go_on)
    return steps


def _is_given_exactly(bench: Bench, network: Network) -> bool:
    try:
        require_binary64(bench.examiner.target.sight, network)
    except InputError:
        return False
    return True


@dataclass(frozen=True)
class Course:
    """One model's numbers at other populations.

    Attributes
    ----------
    smallest
        The trial of the least population that shows the symptom.
    curve
        Correct digits against population.
    onset
        The first population that fails, unless that is one.
    """

    smallest: Trial
    curve: list[tuple[int, float]] = field(default_factory=list)
    onset: int | None = None


def course(bench: Bench, symptom: Symptom, failure: Trial, most: int | None) -> Course:
    """Try a failing model's numbers at other populations.

    It takes every smaller one, or an even choice of them and a bisection to where failures begin.
    """
    network = failure.case.network
    top = network.population
    if not top or failure.verdict == "timeout":
        return Course(failure)
    results = {top: bench.focused(failure, symptom)}

    def attempt(total: int) -> Trial:
        case = replace(failure.case, network=with_total_population(network, total))
        results[total] = bench.focused(bench.trial(case), symptom)
        return results[total]

    points = max(4, min(_MOST_POINTS, _WORK_OF_CURVE // Extent.of(network).work))
    for total in range(1, top, math.ceil(top / points)):
        if attempt(total).digits is None:
            break
    step = max(1, top // 10)
    for total in range(top + step, 3 * top + 4, step):
        is_usual = within_bounds(with_total_population(network, total), failure.case.family, most)
        if symptom.measure is None or not is_usual or attempt(total).digits is None:
            break

    def is_wrong(trial: Trial) -> bool:
        if symptom.measure is None or symptom.pattern or symptom.measure in bench.patterns:
            return bench.shows(trial, symptom)
        return trial.failed and trial.worst is not None

    onset = min(total for total, trial in results.items() if is_wrong(trial))
    passing = max((total for total in results if total < onset), default=onset)
    while onset - passing > 1 and bench.has_time:
        middle = (onset + passing) // 2
        if is_wrong(attempt(middle)):
            onset = middle
        else:
            passing = middle
    ordered = sorted(results.items())
    return Course(
        smallest=next(trial for _, trial in ordered if bench.shows(trial, symptom)),
        curve=[(total, trial.digits) for total, trial in ordered if trial.digits is not None],
        # A solver that is wrong from the first customer has a fault that does not come from size.
        onset=onset if onset > 1 else None,
    )
