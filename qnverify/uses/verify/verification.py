"""`verify`: run algorithms in arithmetics, and grade each run against a reference."""

import math
import os
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.evidence.accounting import Account, Coverage
from qnverify.evidence.reference import affordable_digits
from qnverify.evidence.witnesses import WITNESS_SECONDS, Evidence, gather_evidence
from qnverify.formats.claims import Given, Ungraded
from qnverify.formats.files import PathLike, require_writable
from qnverify.formats.models import Model, as_network
from qnverify.formats.settings import Settings, setting_flags
from qnverify.formats.tables.headings import Choices, Columns
from qnverify.model.network import Network
from qnverify.running.budget import Budget
from qnverify.running.calling import checked
from qnverify.running.errors import DeadlineError, InputError, LimitError, UnsupportedError, quoted
from qnverify.running.limits import Progress
from qnverify.solvers.functions import Solver
from qnverify.solving.jobs import INVERSION, JOBS
from qnverify.solving.solve import algorithm_name
from qnverify.solving.wishes import Wishes
from qnverify.uses.verify.curves import curves_of_runs
from qnverify.uses.verify.functions import OwnFunction, own_functions
from qnverify.uses.verify.grader import Grader
from qnverify.uses.verify.report import Verification
from qnverify.uses.verify.runs import Pair, Run, digits_to_grade, named_arithmetic, too_long

ARITHMETICS = ("exact", "float64", "float32", "wide64", "log64", "mp:30", "ball:30")
_RUN_SHARE = 0.9
"""The share of the time left that one run may take, so that some remains for the report."""
_ASKED_SECONDS = 30.0
"""The time for one run, once the user has named an algorithm or an arithmetic."""
_UNASKED_SECONDS = 1.0
"""The time for all the runs together, if the user has chosen nothing."""
_EXACT_SECONDS = 1.0
_PATIENT_EXACT_SECONDS = 10.0
"""Up to this time the reference is exact, even if balls would be quicker."""
_WITNESS_SECONDS = 2.0
"""The time that a witness may always take."""
_USUAL_DIGITS = 45
_AMPLE_DIGITS = 11
"""Where they are cheap, a reference in balls has at least those, and these more than it needs."""


@checked(model="network", algorithm="algorithms", arithmetic="arithmetics")
def verify(
    network: Model,
    algorithms: Iterable[str | Solver] | Solver | None = None,
    arithmetics: Iterable[str | Arithmetic[Any]] | Arithmetic[Any] | None = None,
    *,
    require_digits: float | None = None,
    distributions: bool = False,
    waiting: bool = False,
    within: Any = None,
    set: Settings = (),
    column: Columns = (),
    strict: bool = False,
    ignore: Iterable[str] = (),
    python: str | Callable[..., Any] | None = None,
    takes: Iterable[str] | None = None,
    returns: Iterable[str] | None = None,
    encoding: str | None = None,
    html: PathLike | None = None,
    junit: PathLike | None = None,
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Verification:
    """Run each algorithm in each arithmetic, and grade the runs against a reference.

    The reference is exact, or in proved balls, and is confirmed by the oracles that reach the
    model. A run that fails is repeated under watch, to find where it began to go wrong. If you
    choose no algorithm, arithmetic or time, slow pairs are skipped so that the whole takes seconds.

    Parameters
    ----------
    network
        A `Network`, a model file, `example:NAME`, `queue:M/M/c`, or a model as a dictionary.
    algorithms
        Names such as `convolution` or `mva`, or your own `Solver`s. By default, the exact
        algorithms that `auto` considers for this network, and `inversion` if it gave the reference.
    arithmetics
        Names or `Arithmetic`s. By default `exact`, `float64`, `float32`, `wide64`, `log64`,
        `mp:30` and `ball:30`.
    require_digits
        A run with fewer correct digits fails the report. Without it, digits that are lost to
        rounding or range are reported, and the report still passes.
    distributions
        Whether to grade each station's queue-length distribution too.
    waiting, within, set, column
        As for `solve`.
    strict
        Whether anything that is `ungraded`, such as a skipped run, fails the report.
    ignore
        The names of measures to leave out.
    python
        A function of your own to add to the algorithms, or its name as `"module:function"` or
        `"path/to/file.py:function"`.
    takes, returns
        That function's parameters and results, as for `Solver`.
    encoding
        Of a model file that is not in UTF-8 or UTF-16.
    html
        A file to which the report is written as a page, with a plot of digits against population.
    junit
        A file to which the report is written as JUnit XML.
    max_memory
        Bytes, or text such as `500MB`. By default 4 GiB.
    max_seconds
        The time for the reference and all the runs. Pairs that do not fit are skipped.
    progress
        Called with a description, the steps done and the steps in all.
    **options
        Those of `solve` that steer a run, such as `planter`, `seed` or `engine`.

    Returns
    -------
    Verification
        Whether it `passed`; the `runs`, each with its `verdict` and `correct_digits`; and the
        `evidence` for the reference. It prints as the command does.

    Raises
    ------
    LimitError
        If no reference is within the limits, or if digits are required and every run is skipped.
    UnsupportedError
        For a model with symbols, or a function that cannot take this model.

    >>> import qnverify
    >>> report = qnverify.verify("example:overflow", ["convolution", "mva"], ["float64"])
    >>> report.evidence[0]
    'enumeration'
    >>> [(run.algorithm, run.verdict) for run in report.runs]
    [('convolution', 'overflow'), ('mva', 'accurate')]
    """
    if require_digits is not None and not 0 <= require_digits < math.inf:
        raise InputError(f"require-digits: must be zero or more, found {quoted(require_digits)}")
    require_writable(html, junit)
    chosen = _chosen_algorithms(algorithms, python=python, takes=takes, returns=returns)
    solvers = [algorithm for algorithm in chosen if isinstance(algorithm, Solver)]
    budget = Budget.of(max_seconds)
    names = _row_names(chosen)
    model = network
    with budget.enforced():
        network = as_network(model, encoding, set=set, column=column).timed(within)
    flags = [*setting_flags(set, within), *Choices.of(column).flags]
    if distributions:
        flags.append("--distributions")
    if waiting:
        flags.append("--waiting")
    replay = _replay_command(model, flags)
    waiting = waiting or within is not None
    wishes = Wishes(
        lists=distributions, waiting=waiting, within=network.within if waiting else None
    )
    usual = ARITHMETICS[1:] if wishes.irrational_need(network) else ARITHMETICS
    number_types = _chosen_arithmetics(_listed(arithmetics) or usual, network)
    is_asked = bool(names or arithmetics or max_seconds)
    options |= {
        "distributions": distributions,
        "waiting": waiting,
        "max_memory": max_memory,
        "max_seconds": max_seconds,
        "plantings": {},
    }

    if progress is not None:
        progress("building the reference", 0, 1)
    with budget.enforced():
        evidence = _evidence(
            network,
            number_types,
            is_asked=is_asked,
            is_patient=bool(max_seconds or (arithmetics and "exact" in _names(number_types))),
            options=options,
        )

    run_seconds, total_seconds = _time_for_runs(evidence, is_asked=is_asked)
    with own_functions(solvers, network) as functions:
        grader = Grader(
            network,
            evidence.reference,
            seconds=max_seconds or run_seconds,
            total_seconds=total_seconds,
            options=options,
            ignore=Given.ignoring(ignore).ignore,
            functions=functions,
        )
        pairs = list(product(names or _default_algorithms(grader), number_types))
        if not arithmetics:
            # Nobody asked for a pair that cannot exist, so it is not one that was left out.
            pairs = [
                (name, arithmetic)
                for name, arithmetic in pairs
                if name not in functions or functions[name].runs_in(arithmetic)
            ]
        if not names and evidence.reference.solution.algorithm == INVERSION:
            pairs += [(INVERSION, each) for each in number_types if each.precision is not None]
        runs = _run_cheapest_first(grader, pairs, budget=budget, progress=progress)
    runs = _in_view_of_dissent(runs, evidence)
    if require_digits is not None and all(run.verdict == "skipped" for run in runs):
        raise LimitError(f"no run could be graded, so no digits can be required: {runs[0].reason}")

    curves = {}
    if html is not None:
        curves = curves_of_runs(
            network, runs=runs, arithmetics=number_types, solvers=solvers, options=options
        )
    verification = Verification(
        network=network,
        evidence=evidence.witnesses,
        statement=evidence.statement,
        runs=runs,
        required_digits=require_digits,
        reference=evidence.reference.solution,
        shared=evidence.shared,
        dissent=evidence.dissent,
        coverage=_coverage(network, runs, strict),
        solvers=solvers,
        replay=replay,
        notes=_notes(functions),
        curves=curves,
    )
    verification._save(html=html, junit=junit)
    return verification


def _listed(given: Any) -> list[Any]:
    """One algorithm or arithmetic, several of them, or `None`, as a list without repeats."""
    if isinstance(given, str | Arithmetic | Solver):
        return [given]
    return list(dict.fromkeys(given or ()))


def _chosen_algorithms(
    algorithms: Iterable[str | Solver] | Solver | None,
    *,
    python: str | Callable[..., Any] | None,
    takes: Iterable[str] | None,
    returns: Iterable[str] | None,
) -> list[str | Solver]:
    """The algorithms that the user gave, with each function as a `Solver`."""
    if python is None and (takes or returns):
        raise InputError("--takes and --returns describe a function given by --python")
    chosen: list[str | Solver] = []
    for algorithm in _listed(algorithms):
        chosen.append(Solver(algorithm) if callable(algorithm) else algorithm)
    if python:
        chosen.append(Solver(python, takes, returns))
    return chosen


def _row_names(algorithms: Sequence[str | Solver]) -> list[str]:
    """The name of each algorithm in the report. A user's function may not share its name."""
    names = []
    for algorithm in algorithms:
        names.append(algorithm.name if isinstance(algorithm, Solver) else algorithm_name(algorithm))
    for algorithm in algorithms:
        if isinstance(algorithm, Solver) and names.count(algorithm.name) > 1:
            raise InputError(
                f"two rows would both be named {quoted(algorithm.name)}; "
                "rename the function, or leave one out"
            )
    return names


def _default_algorithms(grader: Grader) -> list[str]:
    """The exact algorithms that `auto` considers for the grader's network."""
    candidates = grader.request(named_arithmetic("exact")).candidates()
    return [name for name in JOBS if name in candidates]


def _chosen_arithmetics(given: Any, network: Network) -> list[Arithmetic[Any]]:
    """The arithmetics to run in. Neither they nor the network may have symbols."""
    arithmetics = [
        named_arithmetic(arithmetic) if isinstance(arithmetic, str) else arithmetic
        for arithmetic in given
    ]
    if not all(isinstance(arithmetic, Arithmetic) for arithmetic in arithmetics):
        raise InputError("arithmetics: each is a name or an Arithmetic")
    if network.symbols or any(arithmetic.holds_symbols for arithmetic in arithmetics):
        raise UnsupportedError(
            "verify compares numbers; for a model with symbols use `identities --prove`"
        )
    return arithmetics


def _replay_command(model: Model, flags: list[str]) -> str | None:
    """The command that verifies the same model, if it was given by its name."""
    if not isinstance(model, str | os.PathLike):
        return None
    return shlex.join(["qnverify", "verify", os.fspath(model), *flags])


def _names(arithmetics: Sequence[Arithmetic[Any]]) -> list[str]:
    return [arithmetic.name for arithmetic in arithmetics]


def _evidence(
    network: Network,
    arithmetics: Sequence[Arithmetic[Any]],
    *,
    is_asked: bool,
    is_patient: bool,
    options: dict[str, Any],
) -> Evidence:
    """The reference and its witnesses, for a few times the cost of one solve unless `is_patient`.

    In balls it has ample digits if they are cheap. Otherwise it has those that the runs need, or
    if the user has chosen nothing, those that a run in binary64 needs.
    """
    if options.get("engine") != "without-residues":
        # The engine is that of the runs, and the reference's arithmetic may not have it.
        options = options | {"engine": "auto"}
    needed = max(map(digits_to_grade, arithmetics))
    choices = [max(needed + _AMPLE_DIGITS, _USUAL_DIGITS), needed]
    least = min(needed, digits_to_grade(named_arithmetic("float64")))
    exact_seconds = _PATIENT_EXACT_SECONDS if is_patient else _EXACT_SECONDS
    digits = affordable_digits(
        network, [*choices, least], needed if is_asked else least, exact_seconds, **options
    )
    patience = WITNESS_SECONDS if is_patient else _WITNESS_SECONDS
    return gather_evidence(
        network, digits, exact_seconds=exact_seconds, patience=patience, **options
    )


def _time_for_runs(evidence: Evidence, *, is_asked: bool) -> tuple[float, float]:
    """The estimated seconds that one run may take, and those that all may take together."""
    # A reference that took long is worth longer runs.
    earned = evidence.seconds / 2
    if is_asked:
        return max(_ASKED_SECONDS, earned), math.inf
    total = _UNASKED_SECONDS + earned
    return total, total


def _run_cheapest_first(
    grader: Grader,
    pairs: Sequence[Pair],
    *,
    budget: Budget,
    progress: Progress | None,
) -> list[Run]:
    """The runs in the order of the pairs, but made from the cheapest up, while the time lasts."""
    seconds = {pair: grader.seconds(*pair) for pair in pairs}
    cheapest_first = sorted(seconds, key=lambda pair: seconds[pair])
    runs = {}
    for done, pair in enumerate(cheapest_first):
        algorithm, arithmetic = pair
        if progress is not None:
            progress(f"{algorithm} in {arithmetic.name}", done, len(seconds))
        own_budget = budget.share(_RUN_SHARE)
        # Whenever the time runs out, the run stays as far as it got: skipped, graded or explained.
        run = too_long(algorithm, arithmetic, seconds[pair])
        with suppress(DeadlineError), own_budget.enforced():
            if seconds[pair] < own_budget.seconds_left:
                run = grader.graded(algorithm, arithmetic)
                run = grader.explained(run, arithmetic)
        runs[pair] = run
    return [runs[pair] for pair in seconds]


def _in_view_of_dissent(runs: Sequence[Run], evidence: Evidence) -> list[Run]:
    """The runs, with a mismatch for each witness that disagreed with the reference."""
    if evidence.is_disputed:
        revised = [_without_reference(run) for run in runs]
    else:
        revised = list(runs)
    mismatched = {run.algorithm for run in revised if run.verdict == "mismatch"}
    for witness, place in evidence.dissent.items():
        if witness not in mismatched:
            reason = f"it differs from {evidence.witnesses[0]} in {place}"
            revised.append(Run(witness, "exact", "mismatch", correct_digits=0, reason=reason))
    return revised


def _without_reference(run: Run) -> Run:
    """The run without its grades: agreeing with a reference that is in doubt earns no verdict."""
    verdict = "mismatch" if run.is_graded else run.verdict
    reason = "the witnesses disagree, so there is no reference"
    return Run(run.algorithm, run.arithmetic, verdict, reason=reason)


def _coverage(network: Network, runs: Sequence[Run], strict: bool) -> Coverage:
    """What the runs held against the truth. A run without numbers counts as not graded."""
    coverage = Coverage(strict)
    for run in runs:
        if run.account is not None:
            coverage.add(run.account, is_new_model=False)
        elif not run.is_graded:
            unfinished = Ungraded(f"{run.algorithm} in {run.arithmetic}", run.reason or "")
            coverage.add(Account(network, ungraded=[unfinished]), is_new_model=False)
    return coverage


def _notes(functions: Mapping[str, OwnFunction]) -> list[str]:
    """A note for each function that had to be given lists in place of arrays."""
    return [note for function in functions.values() for note in function.notes]
