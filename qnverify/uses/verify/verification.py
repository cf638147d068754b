"""`verify`: run algorithms in arithmetics, and grade each run against a reference."""

import math
import os
import shlex
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from qnverify.arithmetic.base import Arithmetic
from qnverify.evidence.accounting import Account, Coverage
from qnverify.evidence.witnesses import Evidence, gather_evidence
from qnverify.formats.claims import Given, Ungraded
from qnverify.formats.files import PathLike, require_writable
from qnverify.formats.models import Model, as_network
from qnverify.running.budget import Budget
from qnverify.running.calling import checked
from qnverify.running.errors import DeadlineError, InputError, LimitError, UnsupportedError, quoted
from qnverify.running.limits import Progress
from qnverify.solvers.fitting import GIVEN_LISTS
from qnverify.solvers.functions import Solver
from qnverify.solving.planning import JOBS
from qnverify.solving.solve import algorithm_name
from qnverify.uses.verify.curves import curves_of_runs
from qnverify.uses.verify.functions import own_functions
from qnverify.uses.verify.report import Verification
from qnverify.uses.verify.runs import Grader, Run, named_arithmetic, too_long

ARITHMETICS = ("exact", "float64", "float32", "wide64", "log64", "mp:30", "ball:30")
_RUN_SHARE = 0.9
"""Of the time that is left, so that some remains for the report."""
_UNASKED_SECONDS, _UNASKED_TOTAL_SECONDS, _ASKED_SECONDS = 1.0, 5.0, 30.0


def _listed(names: Any) -> list[Any]:
    return (
        [names]
        if isinstance(names, str | Arithmetic | Solver)
        else list(dict.fromkeys(names or ()))
    )


@checked(model="network", algorithm="algorithms", arithmetic="arithmetics")
def verify(
    network: Model,
    algorithms: Iterable[str | Solver] | Solver | None = None,
    arithmetics: Iterable[str | Arithmetic[Any]] | Arithmetic[Any] | None = None,
    *,
    require_digits: float | None = None,
    distributions: bool = False,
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
    """Grade every pair of `algorithms` and `arithmetics` against an exact reference.

    An algorithm may be a `Solver`, which `python`, `takes` and `returns` also make.
    With neither given, slow pairs are skipped so that the whole takes seconds. `max_seconds` is for all of it,
    and pairs that do not fit are skipped.
    With `strict`, anything `ungraded` fails; `ignore` names measures to leave out.
    The other options are those of `solve`.

    >>> import qnverify
    >>> report = qnverify.verify(qnverify.load("example:eight-servers"), ["convolution"], ["float64"])
    >>> report.evidence[0], report.runs[0].verdict
    ('enumeration', 'accurate')
    """
    if require_digits is not None and not 0 <= require_digits < math.inf:
        raise InputError(f"require-digits: must be zero or more, found {quoted(require_digits)}")
    require_writable(html, junit)
    if python is None and (takes or returns):
        raise InputError("--takes and --returns describe a function given by --python")
    chosen = [Solver(a) if callable(a) else a for a in _listed(algorithms)] + (
        [Solver(python, takes, returns)] if python else []
    )
    solvers = [algorithm for algorithm in chosen if isinstance(algorithm, Solver)]
    budget = Budget.of(max_seconds)
    names = [a.name if isinstance(a, Solver) else algorithm_name(a) for a in chosen]
    for solver in (solver for solver in solvers if names.count(solver.name) > 1):
        raise InputError(
            f"two rows would both be named {quoted(solver.name)}; rename the function, or leave one out"
        )
    replay = (
        shlex.join(["qnverify", "verify", os.fspath(network), *["--distributions"] * distributions])
        if isinstance(network, str | os.PathLike)
        else None
    )
    with budget.enforced():
        network = as_network(network, encoding)
    numbers = [
        named_arithmetic(n) if isinstance(n, str) else n
        for n in _listed(arithmetics) or ARITHMETICS
    ]
    if not all(isinstance(arithmetic, Arithmetic) for arithmetic in numbers):
        raise InputError("arithmetics: each is a name or an Arithmetic")
    if network.symbols or any(arithmetic.holds_symbols for arithmetic in numbers):
        raise UnsupportedError(
            "verify compares numbers; for a model with symbols use `identities --prove`"
        )
    asked = bool(names or arithmetics or max_seconds)
    options |= {
        "distributions": distributions,
        "max_memory": max_memory,
        "max_seconds": max_seconds,
        "plantings": {},
    }
    report = progress or (lambda *_: None)
    report("building the reference", 0, 1)
    digits = 15 + math.ceil(
        max(arithmetic.precision or 0 for arithmetic in numbers) * math.log10(2)
    )
    with budget.enforced():
        evidence = gather_evidence(network, max(digits, 45), **options)
    # A reference that took long is worth longer runs.
    each = max(_ASKED_SECONDS if asked else _UNASKED_SECONDS, evidence.seconds / 4)
    with own_functions(solvers, network) as functions:
        grader = Grader(
            network,
            evidence.reference,
            max_seconds or each,
            options,
            Given.ignoring(ignore).ignore,
            functions,
        )
        names = names or [
            name for name in JOBS if name in grader.request(named_arithmetic("exact")).candidates()
        ]
        allowance = math.inf if asked else max(_UNASKED_TOTAL_SECONDS, 2 * each)
        runs = _run_cheapest_first(
            grader, [(name, n) for name in names for n in numbers], allowance, budget, report
        )
    runs = _in_view_of_dissent(runs, evidence)
    if not any(result.verdict != "skipped" for result in runs) and require_digits is not None:
        raise LimitError(f"no run could be graded, so no digits can be required: {runs[0].reason}")
    coverage = Coverage(strict)
    for result in runs:
        unfinished = [
            Ungraded(f"{result.algorithm} in {result.arithmetic}", result.reason or "")
        ] * (not result.is_graded)
        coverage.add(result.account or Account(network, ungraded=unfinished), is_new_model=False)
    verification = Verification(
        network=network,
        evidence=evidence.witnesses,
        statement=evidence.statement,
        runs=runs,
        required_digits=require_digits,
        reference=evidence.reference.solution,
        shared=evidence.shared,
        dissent=evidence.dissent,
        coverage=coverage,
        solvers=solvers,
        replay=replay,
        notes=[
            f"{name} {GIVEN_LISTS}" for name, function in functions.items() if function.as_lists
        ],
        curves={} if html is None else curves_of_runs(network, runs, numbers, solvers, options),
    )
    verification._save(html=html, junit=junit)
    return verification


def _in_view_of_dissent(runs: list[Run], evidence: Evidence) -> list[Run]:
    """Agreeing with a reference that is itself in doubt earns no verdict."""
    if evidence.is_disputed:
        doubt = "the witnesses disagree, so there is no reference"
        runs = [
            Run(r.algorithm, r.arithmetic, "mismatch" if r.is_graded else r.verdict, reason=doubt)
            for r in runs
        ]
    listed = {result.algorithm for result in runs if result.verdict == "mismatch"}
    return runs + [
        Run(
            witness,
            "exact",
            "mismatch",
            0,
            reason=f"it differs from {evidence.witnesses[0]} in {place}",
        )
        for witness, place in evidence.dissent.items()
        if witness not in listed
    ]


def _run_cheapest_first(
    grader: Grader,
    pairs: Sequence[tuple[str, Arithmetic[Any]]],
    allowance: float,
    budget: Budget,
    report: Progress,
) -> list[Run]:
    """`allowance` bounds the sum of the runs' estimated seconds, and `budget` their real time."""
    seconds = {pair: grader.seconds(*pair) for pair in pairs}
    runs = {}
    for done, pair in enumerate(sorted(seconds, key=seconds.__getitem__)):
        report(f"{pair[0]} in {pair[1].name}", done, len(seconds))
        allowance -= seconds[pair]
        own_budget = budget.share(_RUN_SHARE)
        runs[pair] = too_long(*pair, seconds[pair])
        with suppress(DeadlineError), own_budget.enforced():
            if allowance >= 0 and seconds[pair] < own_budget.seconds_left:
                runs[pair] = grader.graded(*pair)
                runs[pair] = grader.explained(runs[pair], pair[1])
    return [runs[pair] for pair in seconds]
