"""Whether a failure comes from how we call a function. Our own misreading is never a finding."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from qnverify.model.network import Network
from qnverify.running.errors import InputError
from qnverify.searching.aims import Aim
from qnverify.searching.families import ONE_QUEUE, generate
from qnverify.solvers.arguments import is_erlang, takes_arrays
from qnverify.solvers.ready import Ready
from qnverify.solvers.trials import Case, Examiner, Trial

GIVEN_LISTS = "was given lists, because it does better with them than with NumPy arrays"
_CONTROLS = 3
_MOST_ATTEMPTS = 300
_SIGNS_OF_NUMPY = ("numpy", "array", "broadcast")


def _controls(examiner: Examiner) -> Iterator[Case]:
    """Small plain models on which a transposed or a swapped result has the wrong shape."""
    families = examiner.target.families
    several = [family for family in families if family in ("multi-chain", "open", "mixed")]

    def is_telling(network: Network, family: str, attempt: int) -> bool:
        queues = len(network.queues)
        # A function for one open chain accepts none of the first attempts.
        fewest_chains = 2 if several and attempt < _MOST_ATTEMPTS // 2 else 1
        return family in ONE_QUEUE or queues > len(network.chains) >= fewest_chains

    for attempt in range(_MOST_ATTEMPTS):
        family = (several or families)[0]
        network = generate(family, seed=0, number=3, attempt=attempt, most=6, aim=Aim("plain"))
        if is_telling(network, family, attempt) and not examiner.target.refusal(network):
            yield Case(network, family)


def returned_measures(examiner: Examiner) -> tuple[str, ...]:
    """What a function of one queue gives on a plain model, if `--returns` does not say.

    A loss system and a queue without a bound have the same arguments, so only the measures tell
    which of them the function solves.
    """
    solver = examiner.target.solver
    if solver is None or solver.returns or not is_erlang(solver.takes):
        return ()
    with examiner.fresh_process() as fresh:
        for case in islice(_controls(examiner), _CONTROLS):
            if measures := fresh.measures(case.network):
                return measures
    return ()


def require_fit(examiner: Examiner, misfit: Trial) -> None:
    """Raise `InputError` unless `--returns` fits on plain models.

    If it does, this misfit is the function's own.
    """
    trials = map(examiner.trial, islice(_controls(examiner), _CONTROLS))
    if not any(trial.account is not None or trial.verdict == "untried" for trial in trials):
        raise InputError(misfit.message)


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
    solver = examiner.target.solver
    if solver is None or isinstance(solver, Ready):
        return False
    if examiner.as_lists or not takes_arrays(solver.takes):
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
    controls = islice(_controls(examiner), _CONTROLS)
    return all(
        _standing(with_lists.trial(case)) >= _standing(examiner.trial(case)) for case in controls
    )
