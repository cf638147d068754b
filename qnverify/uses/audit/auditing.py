"""`audit`: put models to someone else's solver."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from qnverify.evidence.accounting import Coverage
from qnverify.evidence.grading import DEFAULT_RTOL, Tolerance
from qnverify.formats.calls import load_calls
from qnverify.formats.claims import Given, Ungraded
from qnverify.formats.files import PathLike, label, naming, require_writable
from qnverify.formats.models import Model, as_network
from qnverify.formats.protocol import flat_arrays
from qnverify.model.network import Network
from qnverify.running.budget import Budget, deadline
from qnverify.running.calling import checked
from qnverify.running.errors import DeadlineError, InputError, quoted
from qnverify.running.limits import Progress
from qnverify.searching.families import EVERYDAY, FAMILIES, family_names
from qnverify.searching.workers import Workers
from qnverify.solvers.fitting import GIVEN_LISTS
from qnverify.solvers.functions import Solver
from qnverify.solvers.process import stop_solvers
from qnverify.solvers.targets import find_target
from qnverify.solvers.trials import Case, Examiner
from qnverify.uses.audit.climbing import Ceiling
from qnverify.uses.audit.report import Audit
from qnverify.uses.audit.search import Search, WantsListsError
from qnverify.uses.vectors.reading import read_vectors


def _replayed(model: Model) -> Case:
    """A model, or the last of a saved finding's calls."""
    if isinstance(model, str | os.PathLike):
        networks = load_calls(model)
        place = label(model)
    else:
        networks = [as_network(model)]
        place = "replay"
    with naming(place):
        for network in networks:
            flat_arrays(network)
    return Case(networks[-1], "replay", earlier=tuple(networks[:-1]))


def _given_cases(
    replay: Iterable[Model] | Model,
    vectors: PathLike | None,
    families: Iterable[str] | None,
) -> list[Case]:
    """The models that the user gives in place of a search."""
    models = [replay] if isinstance(replay, Network | Mapping | str | os.PathLike) else replay
    cases = [_replayed(model) for model in models]
    if vectors is not None:
        names = family_names(families or FAMILIES)
        chosen = read_vectors(vectors)
        if set(names) != set(FAMILIES):
            chosen = [vector for vector in chosen if vector.family in names]
        if not chosen:
            raise InputError(f"{label(vectors)}: it has no case of the family {' or '.join(names)}")
        cases += [Case(vector.network, "vectors", vector.truth, vector.id) for vector in chosen]
    return cases


@checked(family="families")
def audit(
    python: str | Callable[..., Any] | Solver | None = None,
    *,
    takes: Iterable[str] | None = None,
    returns: Iterable[str] | None = None,
    arithmetic: str | None = None,
    max_population: int | None = None,
    command: str | Sequence[str] | None = None,
    target: str | None = None,
    families: Iterable[str] | None = None,
    models: int = 200,
    seed: int = 0,
    rtol: float = DEFAULT_RTOL,
    strict: bool = False,
    ignore: Iterable[str] = (),
    min_answered: float = 0.0,
    timeout: float = 10.0,
    max_seconds: float = 300.0,
    replay: Iterable[Model] | Model = (),
    vectors: PathLike | None = None,
    output: PathLike | None = None,
    html: PathLike | None = None,
    junit: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Search for models on which a solver fails, shrink them, and find the causes.

    The solver is named by exactly one of `python`, `command` and `target`.

    Parameters
    ----------
    python
        A function, its name as `"file.py:function"` or `"module:function"`, or a `Solver`.
    takes, returns
        What that function's parameters and results are, as for `Solver`.
    arithmetic
        Other numbers to run Python code on, such as `exact` or `float32`.
    max_population
        The most customers in any model.
    command
        A program that speaks the protocol of docs/audit.md. It runs without a shell.
    target
        A ready routine of LINE or Octave queueing, such as `line:pfqn_mva`.
    families
        The kinds of model. By default those that the solver's arguments can express.
    models
        How many to try.
    seed
        Of the search.
    rtol
        The relative error that a number may have.
    strict
        Whether anything that was not graded fails the audit.
    ignore
        Keys of a reply that are left ungraded on purpose.
    min_answered
        The share of the models that the solver must not call unsupported.
    timeout
        The seconds to wait for one reply.
    max_seconds
        For the whole audit.
    replay
        Models or saved findings to try, in place of a search.
    vectors
        A vector file whose cases are tried, in place of a search.
    output
        A folder in which each finding is saved as a model file.
    html, junit
        Files to which the report is written too.
    jobs
        The number of local workers.
    scheduler
        The address of a Dask cluster, to use in their place.
    progress
        Called with a description, the steps done and the steps in all.

    Returns
    -------
    Audit
        The report, with `passed` and `findings`. On Ctrl-C it is the report so far, with
        `interrupted` set.

    >>> import qnverify
    >>> def slowest_station(customers, demands):
    ...     return 1 / max(demands)
    >>> two_equal_queues = qnverify.Network.from_demands(1, [1, 1])
    >>> report = qnverify.audit(
    ...     slowest_station, takes="population,demands", returns="throughput",
    ...     replay=two_equal_queues,
    ... )
    >>> report.passed, report.findings[0].cause
    (False, 'logic')
    """
    tolerance = Tolerance.of(rtol)
    _require_positive("models", models)
    _require_positive("timeout", timeout)
    _require_positive("max-seconds", max_seconds)
    if max_population is not None:
        _require_positive("max-population", max_population)
    if not 0 <= min_answered <= 1:
        raise InputError(f"min-answered: must be a share from 0 to 1, found {quoted(min_answered)}")
    require_writable(html, junit)
    with deadline(max_seconds):
        solver = find_target(command, python, target, takes, returns)
        given = _given_cases(replay, vectors, families)
    if given:
        names = sorted({case.family for case in given})
    else:
        names = family_names(families or solver.families, EVERYDAY)
    examiner = Examiner(
        target=solver,
        tolerance=tolerance,
        timeout=timeout,
        budget=Budget.starting(max_seconds),
        ignore=Given.ignoring(ignore).ignore,
        arithmetic=solver.traced_name(arithmetic),
    )
    given, notes = _within_population(given, max_population)

    def blank_report() -> Audit:
        return Audit(
            solver=solver.name,
            families=names,
            seed=seed,
            rtol=rtol,
            notes=list(notes),
            coverage=Coverage(strict),
            min_answered=min_answered,
            arithmetic=examiner.arithmetic or "float64",
        )

    report = blank_report()
    if len(given) == 1:
        jobs = 1
    try:
        with Workers(jobs, scheduler, partial(stop_solvers, solver.program.token)) as workers:
            search = partial(
                Search,
                ceiling=Ceiling(max_population, max_seconds),
                workers=workers,
                output=output,
                progress=progress or (lambda *_: None),
            )
            try:
                search(report, examiner).run(given, models)
            except WantsListsError:
                notes.append(f"the function {GIVEN_LISTS}")
                report = blank_report()
                search(report, replace(examiner, as_lists=True)).run(given, models)
    except KeyboardInterrupt:
        report.interrupted = True
        report.notes.append("the audit was interrupted; these are its findings so far")
    except DeadlineError as error:
        report.is_unfinished = True
        report.notes.append(str(error))
    _note_gaps(report, given=len(given), is_command=command is not None)
    report._save(html=html, junit=junit)
    return report


def _require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{name}: must be above zero, found {quoted(value)}")


def _within_population(given: list[Case], most: int | None) -> tuple[list[Case], list[str]]:
    """The given cases that have at most so many customers, and a note on any others."""
    kept = [case for case in given if most is None or case.network.population <= most]
    left_out = len(given) - len(kept)
    if not left_out:
        return kept, []
    note = f"{left_out} of the given models are beyond --max-population, and were left out"
    if not kept:
        raise InputError(note)
    return kept, [note]


def _note_gaps(report: Audit, *, given: int, is_command: bool) -> None:
    """Say what the audit did not get to, and why it may have got no numbers."""
    if given > report.models:
        untried = Ungraded("a given model", "the audit ended first")
        report.coverage.passed_over[untried] = given - report.models
    if not report.models and not report.interrupted:
        report.notes.append("no model of these families fits the solver's arguments")
    if report.answered:
        return
    if is_command and any(finding.verdict == "timeout" for finding in report.findings):
        report.notes.append(
            "a program that never replies may not be flushing its output after each line"
        )
    report.notes.append("the solver gave no numbers for any model, so this is not a pass")
