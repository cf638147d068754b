"""Pursue one failure: shrink it, trace it through the populations, and find its cause."""

import time
from dataclasses import dataclass, field, replace

from qnverify.formats.protocol import flat_arrays
from qnverify.model.editing import with_total_population
from qnverify.model.errors import InputError
from qnverify.model.network import Network
from qnverify.searching.families import FAMILIES, within_bounds
from qnverify.searching.shrinking import shrink
from qnverify.uses.audit.causes import Cause, find_cause
from qnverify.uses.audit.trials import Examiner, Trial

_SHRINKING_TRIALS, _MOST_TRACED, _MOST_RESTARTS = 500, 250, 60
_IMPATIENT_SECONDS, _SLOWDOWN = 0.2, 6


@dataclass(frozen=True)
class Pursuit:
    """A failure after shrinking, with its correct digits against population."""

    trial: Trial
    curve: list[tuple[int, float]] = field(default_factory=list)
    first_failing_population: int | None = None
    cause: Cause = field(default_factory=Cause)


def pursue(examiner: Examiner, found: Trial) -> Pursuit:
    """A model that was given, and not generated, stays as it is."""
    pursuit = Pursuit(found)
    if found.case.family in FAMILIES:
        best = _shrunk(examiner, found)
        pursuit = _trace(examiner, best) if best.digits is not None and best.case.network.population else Pursuit(best)
    if not examiner.target.is_python:
        return pursuit
    patient, case = replace(examiner, timeout=_SLOWDOWN * examiner.timeout), pursuit.trial.case
    cause = find_cause(pursuit.trial, lambda name: replace(patient, arithmetic=name).trial(case), examiner.arithmetic)
    return replace(pursuit, cause=cause)


def _shrunk(examiner: Examiner, found: Trial) -> Trial:
    """A hang is chased with little patience, and what that leads to is then given the full timeout."""
    hangs, steps, trials, restarts = found.verdict == "timeout", [found], 0, 0
    quick = replace(examiner, timeout=min(examiner.timeout, _IMPATIENT_SECONDS)) if hangs else examiner

    def fails(network: Network) -> bool:
        nonlocal trials, restarts
        if not _has_flat_form(network):
            return False
        result = quick.trial(replace(found.case, network=network))
        trials, restarts = trials + 1, restarts + result.crashed * (1 if result.kind == found.kind else 12)
        steps.extend([result] * (result.kind == found.kind))
        return result.kind == found.kind

    shrink(
        found.case.network,
        fails,
        lambda: trials < _SHRINKING_TRIALS and restarts < _MOST_RESTARTS and time.time() < examiner.end,
    )
    confirmed = replace(examiner, timeout=min(examiner.timeout, (examiner.end - time.time()) / 2))
    while hangs and len(steps) > 1 and confirmed.trial(steps[-1].case).verdict != "timeout":
        del steps[(len(steps) + 1) // 2 :]
    return steps[-1]


def _trace(examiner: Examiner, failure: Trial) -> Pursuit:
    """Every smaller population, or an even choice of them and then a bisection to where it begins to fail."""
    network, results = failure.case.network, dict[int, Trial]()
    top = network.population

    def attempt(total: int) -> bool:
        case = replace(failure.case, network=with_total_population(network, total))
        if total <= top or within_bounds(case.network, case.family, examiner.most):
            results[total] = examiner.trial(case)
        return total in results and results[total].digits is not None

    for total in [*range(1, top, -(-top // _MOST_TRACED)), *range(top, 3 * top + 4, max(1, top // 10))]:
        if not attempt(total):
            break
    onset = min((total for total, result in results.items() if result.failed and not result.crashed), default=0)
    passing = max((total for total in results if total < onset), default=onset)
    while onset - passing > 1 and attempt(middle := (onset + passing) // 2):
        passing, onset = (passing, middle) if results[middle].failed else (middle, onset)
    curve = [(total, result.digits) for total, result in sorted(results.items()) if result.digits is not None]
    alike = [result for total, result in sorted(results.items()) if total < top and result.kind == failure.kind]
    # A solver that is wrong from the first customer has a fault that does not come from size.
    return Pursuit(alike[0] if alike else failure, curve, onset if onset > 1 else None)


def _has_flat_form(network: Network) -> bool:
    try:
        flat_arrays(network)
    except InputError:
        return False
    return True
