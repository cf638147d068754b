"""`audit`: put models to someone else's solver."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import Any

from qnverify.evidence.grading import DEFAULT_RTOL, Tolerance
from qnverify.formats.claims import Given
from qnverify.formats.files import PathLike, require_writable
from qnverify.formats.models import Model
from qnverify.running.budget import deadline
from qnverify.running.calling import checked
from qnverify.running.errors import InputError, quoted, unknown
from qnverify.running.limits import Progress
from qnverify.searching.families import family_names
from qnverify.solvers.assumptions import Assumption
from qnverify.solvers.calls import Call
from qnverify.solvers.functions import Solver, words_in
from qnverify.solvers.languages.registry import language_of
from qnverify.solvers.outputs import read_outputs
from qnverify.solvers.reading.settling import settled
from qnverify.solvers.ready import TARGETS
from qnverify.solvers.targets import Target
from qnverify.uses.audit.procedure import Procedure, given_cases
from qnverify.uses.audit.regression import write_tests
from qnverify.uses.audit.report import Audit
from qnverify.uses.audit.scan import Scan, scan

Code = str | os.PathLike[str] | ModuleType | Callable[..., Any] | Solver


@checked(family="families")
def audit(
    python: Code | None = None,
    *,
    source: PathLike | ModuleType | None = None,
    octave: str | None = None,
    r: str | None = None,
    node: str | None = None,
    list: bool = False,
    assume: Iterable[str] | str = (),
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

    The solver is named by exactly one of `python`, `source`, `octave`, `r`, `node`, `command` and
    `target`. How to call it, and what comes back, is worked out as far as it is not given.

    Parameters
    ----------
    python
        A function or a class; `"SOURCE:CODE"`, with a routine's name or a call in our names; or a
        `Solver`. A module, or a source alone, is taken as `source`.
    source
        A file in any of the four languages or a Python package, perhaps with `:NAME`. Every solver
        in it is audited, and the report has `routines` and `skipped`.
    octave, r, node
        `"SOURCE:CODE"` in that language, or a source alone.
    list
        For a source: only say what would be called, and call nothing.
    assume
        Conditions in Python that every model must meet, such as `"min(demands) > 0"`.
    takes, returns
        What the function's parameters and results are, as for `Solver`.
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
        For the whole audit of one routine.
    replay
        Models or saved findings to try, in place of a search.
    vectors
        A vector file whose cases are tried, in place of a search.
    output
        A folder in which each finding is saved as a model file, and for Python as a test.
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
    Tolerance.of(rtol)
    _require_positive("models", models)
    _require_positive("timeout", timeout)
    _require_positive("max-seconds", max_seconds)
    if max_population is not None:
        _require_positive("max-population", max_population)
    if not 0 <= min_answered <= 1:
        raise InputError(f"min-answered: must be a share from 0 to 1, found {quoted(min_answered)}")
    require_writable(html, junit)
    named = _named(
        python=python, source=source, octave=octave, r=r, node=node, command=command, target=target
    )
    with deadline(max_seconds):
        given = given_cases(replay, vectors, families)
    procedure = Procedure(
        given=given,
        assumptions=tuple(
            map(Assumption.of, [assume] if isinstance(assume, str) else assume or ())
        ),
        families=_families(families),
        models=models,
        seed=seed,
        rtol=rtol,
        arithmetic=arithmetic,
        max_population=max_population,
        strict=strict,
        ignore=Given.ignoring(ignore).ignore,
        min_answered=min_answered,
        timeout=timeout,
        max_seconds=max_seconds,
        jobs=jobs,
        scheduler=scheduler,
    )
    progress = progress or (lambda *_: None)
    report: Audit
    if (call := _scanned(*named, takes=takes, only_lists=list)) is not None:
        words = words_in(returns, "returns")
        if read_outputs(words) and not call.code:
            raise InputError("--returns describes one routine; write SOURCE:NAME")
        report = scan(
            call, procedure, returns=words, only_lists=list, output=output, progress=progress
        )
    else:
        report = procedure.run(_target(*named, takes, returns, timeout), output, progress)
    if output is not None:
        tests = write_tests(report.routines if isinstance(report, Scan) else [report], output)
        report.tests = None if tests is None else str(tests)
    report._save(html=html, junit=junit)
    return report


def _named(**ways: Any) -> tuple[str, Any]:
    """The one keyword that names the solver, and its value. A module or a path becomes text."""
    given = [(way, value) for way, value in ways.items() if value is not None]
    if len(given) != 1:
        raise InputError(
            "name the solver in exactly one way: as a source, or by --python, --octave, --r, "
            "--node, --command or --target"
        )
    ((way, value),) = given
    if isinstance(value, ModuleType):
        is_importable = value.__spec__ is not None and value.__name__ != "__main__"
        if not is_importable and not hasattr(value, "__file__"):
            raise InputError(
                f"the module {value.__name__} has no file; give its functions one by one"
            )
        return "source", value.__name__ if is_importable else value.__file__
    return way, os.fspath(value) if isinstance(value, os.PathLike) else value


def _scanned(way: str, value: Any, *, takes: object, only_lists: bool) -> Call | None:
    """The source to scan, if the solver is named as one."""
    call = None
    if isinstance(value, str) and way not in ("command", "target"):
        call = Call.of(way, value)
        if way == "source" or (way == "python" and not call.code):
            call = Call.of(language_of(call.source), value)
        elif call.code and not (only_lists and call.routine):
            call = None
    if call is None and only_lists:
        raise InputError("--list is for a source, as in: qnverify audit mylib.py --list")
    if call is not None and takes:
        raise InputError(f"--takes describes one function; write --{call.language} SOURCE:FUNCTION")
    return call


def _target(
    way: str, value: Any, takes: Iterable[str] | None, returns: Iterable[str] | None, timeout: float
) -> Target:
    is_described = way in ("command", "target") or isinstance(value, Solver)
    if (takes or returns) and is_described:
        raise InputError("--takes and --returns describe a plain function given by --python")
    if way == "command":
        return Target.of_command(value)
    if way == "target":
        if value not in TARGETS:
            raise unknown("target", value, TARGETS, command="audit --list-targets")
        return TARGETS[value].target(value)
    solver = value if isinstance(value, Solver) else Solver(value, takes, returns, language=way)
    return settled(solver, timeout)


def _families(given: Iterable[str] | None) -> Sequence[str]:
    """The families that the user named, with `all` left as it is."""
    names = [given] if isinstance(given, str) else given or ()
    return family_names(names, everything=["all"])


def _require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{name}: must be above zero, found {quoted(value)}")
