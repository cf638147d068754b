"""Does `verify` notice when qnverify itself is wrong? A mutant's wrong answer must fail it."""

import importlib
import multiprocessing
import random
import resource
import signal
import warnings
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from multiprocessing.connection import Connection, wait
from typing import Any

import gmpy2

import qnverify
from qnverify.running.threads import threads
from reports.pages import table, text
from reports.studies.mutants import Mutant, mutants, with_fault
from reports.studies.mutation_models import MODELS
from reports.studies.mutation_trials import PARTS, Trial

Answer = dict[str, tuple[str, str]]
"""Each measure as `solve` prints it: in JSON, and in a table."""
Outcomes = dict[Trial, str]
"""For each trial whose answer a mutant changes: one of `_VERDICTS`."""

_VERDICTS = ("caught", "unjudged", "survived")
_SECONDS = 20
_MOST_BYTES = 6 * 2**30


def _network(trial: Trial) -> Any:
    """The model, as read by whichever qnverify is loaded now."""
    formats = importlib.import_module("qnverify.formats.models")
    return formats.parse_model("json", MODELS[trial.model])


def _answer(package: Any, trial: Trial) -> Answer:
    solution = package.solve(_network(trial), trial.algorithm, trial.arithmetic, **trial.options)
    in_table = importlib.import_module("qnverify.formats.decimals").number_writer(solution, None)
    return {
        str(measure): (solution.text(number), in_table(number))
        for measure, number in solution.items()
    }


@cache
def _right_answer(trial: Trial) -> Answer:
    return _answer(qnverify, trial)


def _is_off(printed: tuple[str, str], right: tuple[str, str], digits: int | None) -> bool:
    """Whether a number is off before the last of `digits`, in JSON or in a table.

    Without `digits` it must be exact in JSON. A table rounds it, and may not be further off than
    the right table is.
    """
    if printed == right:
        return False
    try:
        found = [gmpy2.mpq(each) for each in printed]
    except (ValueError, ZeroDivisionError):
        return True
    true, rounded = (gmpy2.mpq(each) for each in right)
    if digits is None:
        allowances = [0, abs(rounded - true)]
    else:
        allowances = [Fraction(10) ** (1 - digits) * abs(true)] * 2
    pairs = zip(found, allowances, strict=True)
    return any(abs(number - true) > allowed for number, allowed in pairs)


def _differs(answer: Answer, right: Answer, digits: int | None) -> bool:
    # A list under open load may be cut anywhere, and its tail then moves with it.
    is_cut_alike = answer.keys() == right.keys()
    for measure in answer | right:
        if measure not in answer or measure not in right:
            if not measure.startswith("distribution"):
                return True
        elif is_cut_alike or "tail" not in measure:
            is_off = _is_off(answer[measure], right[measure], digits)
            if is_off:
                return True
    return False


def _wrong_answer(package: Any, trial: Trial) -> Answer | None:
    """The mutant's answer, if it is wrong. A crash is no answer."""
    try:
        answer = _answer(package, trial)
    except Exception:
        return None
    return answer if _differs(answer, _right_answer(trial), trial.required_digits) else None


def _verification(package: Any, trial: Trial) -> Any:
    return package.verify(
        _network(trial),
        [trial.algorithm],
        [trial.arithmetic],
        require_digits=trial.required_digits,
        **trial.options,
    )


def _verdict(package: Any, trial: Trial, answer: Answer) -> str:
    """What the mutant's own `verify` makes of its wrong answer. A crash judges nothing."""
    try:
        report = _verification(package, trial)
    except Exception:
        return "unjudged"
    if report.passed:
        # A mutant that reads unwritten memory may have given `verify` another answer.
        return "survived" if _wrong_answer(package, trial) == answer else "unjudged"
    return "caught" if report.failures else "unjudged"


def _try_mutant(mutant: Mutant, trials: Sequence[Trial], sender: Connection) -> None:
    """Send each trial on which the mutant is wrong, with its verdict, until the alarm."""
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_SECONDS)
    with suppress(Exception):
        package = with_fault(mutant)
        for trial in trials:
            if answer := _wrong_answer(package, trial):
                sender.send((trial, "unjudged"))  # This stands if `verify` never returns.
                sender.send((trial, _verdict(package, trial, answer)))


def _outcomes(tasks: Sequence[tuple[Mutant, Sequence[Trial]]]) -> list[Outcomes]:
    """Try each mutant in a forked process. A pool would wait for ever for one that crashes."""
    context = multiprocessing.get_context("fork")
    outcomes: list[Outcomes] = [{} for _ in tasks]
    waiting = deque(enumerate(tasks))
    running: dict[Any, tuple[int, Any]] = {}
    while waiting or running:
        if waiting and len(running) < threads():
            number, task = waiting.popleft()
            receiver, sender = context.Pipe(duplex=False)
            process = context.Process(target=_try_mutant, args=(*task, sender))
            process.start()
            sender.close()
            running[receiver] = number, process
            continue
        ready: Any = wait(running)[0]
        number, process = running[ready]
        try:
            trial, verdict = ready.recv()
            outcomes[number][trial] = verdict
        except EOFError:
            process.join()
            del running[ready]
    return outcomes


def _is_usable(trial: Trial) -> bool:
    """Whether the algorithm applies. Then `verify` must pass it, or failing would say nothing."""
    try:
        _right_answer(trial)
    except qnverify.UnsupportedError:
        return False
    if not _verification(qnverify, trial).passed:
        raise SystemExit(f"verify fails {trial} with no fault planted")
    return True


def study(most: int | None = None, seed: int = 0) -> list[tuple[str, Mutant, Outcomes]]:
    """Every mutant, or a seeded sample of `most` from each part. Each runs in a forked process."""
    is_usable = cache(_is_usable)
    places = []
    tasks = []
    with warnings.catch_warnings(action="ignore"):
        for part, files in PARTS.items():
            found = [mutant for path in files for mutant in mutants(path)]
            if most is not None:
                found = random.Random(seed).sample(found, min(most, len(found)))
            for mutant in found:
                places.append((part, mutant))
                tasks.append((mutant, list(filter(is_usable, files[mutant.path]))))
        outcomes = _outcomes(tasks)
    return [(*place, outcome) for place, outcome in zip(places, outcomes, strict=True)]


def _worst(outcomes: Outcomes) -> str:
    return max(outcomes.values(), key=_VERDICTS.index)


def parts(most: int | None = None) -> Iterator[str]:
    results = study(most)
    tallies: dict[str, Counter[str]] = {part: Counter() for part in [*PARTS, "all"]}
    for part, _, outcomes in results:
        labels = ["planted", "wrong", _worst(outcomes)] if outcomes else ["planted"]
        tallies[part].update(labels)
        tallies["all"].update(labels)
    total = tallies["all"]
    yield text(
        f"""**Of {total["planted"]:,} planted faults, {total["wrong"]:,} made `solve` print a wrong
        number, and `verify` passed {total["survived"]:,} of those.** It failed {total["caught"]:,}
        wherever they were wrong. With the other {total["unjudged"]:,} it sometimes gave no verdict
        on the wrong answer: it raised an error, or had not ended when the mutant's {_SECONDS} s
        were up, or it passed but the mutant did not repeat that answer."""
    )
    columns = ("planted", "wrong", *_VERDICTS)
    yield table(
        ["Part", "Faults", "Printed a wrong number", "Failed by `verify`", "No verdict", "Passed"],
        [[part, *(f"{tally[label]:,}" for label in columns)] for part, tally in tallies.items()],
    )
    yield from _method(most)
    yield from _survivors(results)


def _method(most: int | None) -> Iterator[str]:
    which = "Every" if most is None else "A seeded sample of each"
    yield "## Method"
    yield text(
        f"""{which} single fault of a few kinds was planted in turn, in [these
        files](studies/mutation_trials.py): an operator or a comparison swapped, a factor doubled, a
        whole number raised by one, a condition negated, `min` for `max`. Each mutant solved those
        of {len(MODELS)} [models](studies/mutation_models.py) that use its file. They run from
        single queues to rings of 24 chains, which are beyond every oracle. Wherever it printed a
        wrong number, its own `verify` was given the same job and had to fail."""
    )
    yield text(
        """An exact number is wrong if it differs at all, or if a table rounds it worse than before.
        A ball is wrong if it is off before its last digit. In floats `verify` was told to require 9
        digits, and 24 of `mp:30`, and a number is wrong if it is off before the last of those. A
        measure that is missing or uncalled for counts as wrong too, unless it is part of a
        distribution. A mutant that crashes, hangs or changes nothing prints no wrong number."""
    )
    yield text(
        """No fault was planted in the oracles, the planner, the readers of other formats, symbols,
        the approximations, the loops that Numba compiles, or inversion's choice of points and its
        error bounds. Faults that need two changes are not covered."""
    )


def _survivors(results: Sequence[tuple[str, Mutant, Outcomes]]) -> Iterator[str]:
    rows = []
    for _, mutant, outcomes in results:
        passed = [trial for trial, verdict in outcomes.items() if verdict == "survived"]
        if passed:
            jobs = "; ".join(f"{trial.model} in {trial.arithmetic}" for trial in passed)
            rows.append([f"`{mutant.path}:{mutant.line}`", f"`{mutant.change}`", jobs])
    if rows:
        yield "## Faults that `verify` passed"
        yield table(["Place", "Change", "Model"], rows)
