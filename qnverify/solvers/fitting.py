"""Whether a failure comes from how we call a function. Our own misreading is never a finding."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float
from qnverify.running.errors import InputError
from qnverify.searching.aims import Aim
from qnverify.searching.families import ONE_QUEUE, generate
from qnverify.solvers.paths import UsageError
from qnverify.solvers.reading.judging import flags
from qnverify.solvers.reading.settling import settled
from qnverify.solvers.targets import Target
from qnverify.solvers.trials import Case, Examiner, Trial

GIVEN_LISTS = "was given lists, because it does better with them than with NumPy arrays"
_CONTROLS = 3
_MOST_ATTEMPTS = 300
_LONGEST_CALL = 200
_EXCEPTION = re.compile(r"\w+: ")
_SIGNS_OF_NUMPY = ("numpy", "array", "broadcast")


def controls(examiner: Examiner) -> Iterator[Case]:
    """A few small plain models, on which a transposed or a swapped result has the wrong shape."""
    return islice(_controls(examiner.target), _CONTROLS)


def _controls(target: Target) -> Iterator[Case]:
    several = [family for family in target.families if family in ("multi-chain", "open", "mixed")]

    def is_telling(network: Network, family: str, attempt: int) -> bool:
        queues = len(network.queues)
        # A function for one open chain accepts none of the first attempts.
        fewest_chains = 2 if several and attempt < _MOST_ATTEMPTS // 2 else 1
        is_one_queue = family in ONE_QUEUE or target.sight.is_one_queue
        return is_one_queue or queues > len(network.chains) >= fewest_chains

    for attempt in range(_MOST_ATTEMPTS):
        family = (several or target.families)[0]
        network = generate(family, seed=0, number=3, attempt=attempt, most=6, aim=Aim("plain"))
        network = target.sight.dressed(network)
        if is_telling(network, family, attempt) and not target.refusal(network):
            yield Case(network, family)


def may_be_misfit(examiner: Examiner, failure: Trial) -> bool:
    """Whether the failure could be the fault of the user's call, `--takes` or `--returns`."""
    target = examiner.target
    is_users = not (target.is_documented or target.is_inferred or target.sight.has("request"))
    return failure.is_misfit or (is_users and failure.verdict == "error" and not failure.crashed)


def require_fit(examiner: Examiner, misfit: Trial) -> None:
    """Raise `UsageError` unless the call and `--returns` fit on plain models.

    If they do, this misfit is the code's own. So is an error that a function given with `--takes`
    raises on every model, unless it gives numbers when it is called otherwise.
    """
    trials = list(map(examiner.trial, controls(examiner)))
    if any(trial.verdict != "error" for trial in trials) or (not trials and not misfit.is_misfit):
        return
    target = examiner.target
    better = _better_reading(examiner)
    if target.solver is not None and not misfit.is_misfit and better is None:
        return
    message = misfit.message or ""
    if _EXCEPTION.match(message) or not target.is_python:
        call = (examiner.call(misfit.case.network) or "")[:_LONGEST_CALL]
        place = f" at {misfit.where}" if misfit.where else ""
        message = f"the call does not fit the code, on any model: {call} gives {message}{place}"
    if target.sight.is_one_queue and target.sight.has("servers"):
        message += "; `servers` is an array, and the number of one queue is server_count"
    raise UsageError(f"{message}. This fits: {better}" if better else message)


def _better_reading(examiner: Examiner) -> str | None:
    """For a function that came with `--takes`, the flags that we would choose ourselves."""
    solver = examiner.target.solver
    if solver is None:
        return None
    try:
        own = settled(solver._bare(), examiner.timeout)
    except InputError:
        return None
    if own.call is None or not own.is_inferred:
        return None
    return flags(own.call, own.call.code, own.returns)


def _standing(trial: Trial) -> int:
    """A rank: 3 for right numbers, 2 for wrong ones, 1 for an error, 0 for one about arrays."""
    if not trial.failed:
        return 3
    if trial.grades:
        return 2
    message = (trial.message or "").lower()
    return 0 if any(sign in message for sign in _SIGNS_OF_NUMPY) else 1


def wants_lists(examiner: Examiner, failure: Trial, passed: Sequence[Case]) -> bool:
    """Whether a function that failed with arrays does better with lists.

    It must also do as well with them on the models that it `passed`.
    """
    target = examiner.target
    if not target.is_python or target.is_documented or examiner.as_lists:
        return False
    values = target.values(failure.case.network, nearest_float).values()
    if not any(isinstance(value, list) for value in values):
        return False
    if failure.crashed or failure.case.earlier:
        return False
    with_lists = replace(examiner, as_lists=True)
    again = with_lists.trial(failure.case)
    if again.verdict == "untried" or _standing(again) <= _standing(failure):
        return False
    # A failure that does not repeat has another cause.
    if _standing(again) <= _standing(examiner.trial(failure.case)):
        return False
    if any(with_lists.trial(case).failed for case in passed):
        return False
    return all(
        _standing(with_lists.trial(case)) >= _standing(examiner.trial(case))
        for case in controls(examiner)
    )
