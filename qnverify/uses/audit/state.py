"""Failures that depend on earlier calls: finding the calls that bring one about."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from qnverify.formats.protocol import flat_arrays
from qnverify.model.network import Network
from qnverify.solvers.causes import Cause
from qnverify.solvers.trials import Trial
from qnverify.uses.audit.bench import Bench
from qnverify.uses.audit.symptoms import Symptom

_CANDIDATES = 3
_NEAREST = 2
_MOST_RESTARTS = 16


def cause_of_state(trial: Trial, *, is_reproduced: bool) -> Cause:
    count = len(trial.case.earlier)
    if not is_reproduced:
        evidence = (
            "it does not fail so in a fresh process, even after the same calls; "
            "it may draw random numbers"
        )
    elif count == 1:
        evidence = "it does not fail so on this model alone, but does after one earlier call"
    else:
        evidence = f"it does not fail so on this model alone, but does after {count} earlier calls"
    return Cause("state", evidence=evidence)


def with_earlier_calls(
    bench: Bench,
    symptom: Symptom,
    failures: Sequence[Trial],
    history: Sequence[Network],
) -> Trial | None:
    """A failure that a fresh process repeats after as few `earlier` calls as could be found.

    `history` has the models that the solver was given, in order.
    """
    earliest = sorted(failures, key=lambda failure: len(calls_before(failure, history)))
    for failure in earliest[:_CANDIDATES]:
        network = failure.case.network
        before = calls_before(failure, history)
        nearest = sorted(before, key=partial(_differences, network))[:_NEAREST]
        # The usual faults are a cache with too short a key, and what the last call left behind.
        guesses: list[tuple[Network, ...]] = [(other,) for other in nearest]
        guesses += [before[-1:], (network,), before]
        for earlier in guesses:
            trial = bench.afresh(replace(failure.case, earlier=earlier))
            if not earlier or not bench.shows(trial, symptom):
                continue
            alone = bench.afresh(failure.case)
            if not bench.shows(alone, symptom):
                return _with_fewest(bench, symptom, trial)
    return None


def _differences(network: Network, other: Network) -> int:
    """The number of arguments in which two models differ."""
    own = flat_arrays(network)
    theirs = flat_arrays(other)
    return sum(own[key] != theirs.get(key) for key in own)


def calls_before(failure: Trial, history: Sequence[Network]) -> tuple[Network, ...]:
    network = failure.case.network
    return tuple(history[: history.index(network)] if network in history else history)


def _with_fewest(bench: Bench, symptom: Symptom, trial: Trial) -> Trial:
    """Leave out ever shorter stretches of the earlier calls, while the failure stays."""
    stretch = len(trial.case.earlier) // 2
    start = 0
    for _ in range(_MOST_RESTARTS):
        earlier = trial.case.earlier
        if start >= len(earlier):
            stretch //= 2
            start = 0
        stretch = min(stretch, len(earlier) // 2)
        if not stretch:
            break
        fewer = earlier[:start] + earlier[start + stretch :]
        shorter = bench.afresh(replace(trial.case, earlier=fewer))
        if bench.shows(shorter, symptom):
            trial = shorter
        else:
            start += stretch
    return trial
