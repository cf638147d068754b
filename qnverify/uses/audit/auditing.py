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
    models = [replay] if isinstance(replay, Network | Mapping | str | os.PathLike) else replay
    cases = [_replayed(model) for model in models]
    if vectors is not None:
        names = family_names(families or FAMILIES)
        chosen = [
            v for v in read_vectors(vectors) if v.family in names or set(names) == set(FAMILIES)
        ]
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
    """Search for models on which a solver fails, and shrink them; docs/audit.md has the protocol.

    The solver is a `Solver`, a function with its `takes` and `returns`, a `command`, or a ready `target`. Python
    code can be run in another `arithmetic`, and `max_population` says how far to search. With `replay`
    or `vectors` it gets those models and no search. Findings are saved as model files in the folder `output`.
    With `strict`, anything `ungraded` fails, unless it is under a key in `ignore`. A solver fails too if it calls
    more than 1 - `min_answered` of the models unsupported.
    On Ctrl-C the report so far is returned, with `interrupted` set.
    """
    tolerance = Tolerance.of(rtol)
    for name, value in (
        ("models", models),
        ("timeout", timeout),
        ("max-seconds", max_seconds),
        ("max-population", 1 if max_population is None else max_population),
    ):
        if not 0 < value < math.inf:
            raise InputError(f"{name}: must be above zero, found {quoted(value)}")
    if not 0 <= min_answered <= 1:
        raise InputError(f"min-answered: must be a share from 0 to 1, found {quoted(min_answered)}")
    require_writable(html, junit)
    with deadline(max_seconds):
        solver = find_target(command, python, target, takes, returns)
        given = _given_cases(replay, vectors, families)
    names = sorted({case.family for case in given}) or family_names(
        families or solver.families, EVERYDAY
    )
    examiner = Examiner(
        target=solver,
        tolerance=tolerance,
        timeout=timeout,
        budget=Budget.starting(max_seconds),
        ignore=Given.ignoring(ignore).ignore,
        arithmetic=solver.traced_name(arithmetic),
    )
    notes = []
    if max_population and (
        larger := [case for case in given if case.network.population > max_population]
    ):
        given = [case for case in given if case.network.population <= max_population]
        notes.append(
            f"{len(larger)} of the given models are beyond --max-population, and were left out"
        )
        if not given:
            raise InputError(notes[-1])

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
    try:
        with Workers(
            1 if len(given) == 1 else jobs, scheduler, partial(stop_solvers, solver.program.token)
        ) as workers:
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
    if len(given) > report.models:
        report.coverage.passed_over[Ungraded("a given model", "the audit ended first")] = (
            len(given) - report.models
        )
    if not report.models and not report.interrupted:
        report.notes.append("no model of these families fits the solver's arguments")
    if (
        not report.answered
        and command
        and any(finding.verdict == "timeout" for finding in report.findings)
    ):
        report.notes.append(
            "a program that never replies may not be flushing its output after each line"
        )
    if not report.answered:
        report.notes.append("the solver gave no numbers for any model, so this is not a pass")
    report._save(html=html, junit=junit)
    return report
