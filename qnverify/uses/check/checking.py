"""`check`: grade numbers that someone already has."""

import os
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from qnverify.arithmetic.registry import get_arithmetic
from qnverify.evidence.accounting import Account, Coverage, account_for_solver
from qnverify.evidence.conventions import conventions
from qnverify.evidence.grading import DEFAULT_RTOL, Tolerance
from qnverify.formats.claims import Given, warn_of
from qnverify.formats.documents import parse_json
from qnverify.formats.files import MAX_RESULT_BYTES, PathLike, label, opened, require_writable
from qnverify.formats.models import Model, as_network
from qnverify.formats.results import read_results
from qnverify.formats.settings import Settings, setting_flags
from qnverify.formats.tables.results import read_table_of_results
from qnverify.model.editing import with_populations
from qnverify.model.network import Network
from qnverify.model.solution import Solution
from qnverify.running.calling import checked
from qnverify.running.errors import InputError
from qnverify.uses.check.doubts import settle_doubts
from qnverify.uses.check.report import Check, Comparison
from qnverify.uses.check.stored import check_stored


@checked()
def check(
    model: Model,
    results: Mapping[str, Any] | Solution | PathLike | None = None,
    *,
    set: Settings = (),
    within: Any = None,
    rtol: float | None = None,
    as_printed: bool = False,
    strict: bool = False,
    ignore: Iterable[str] = (),
    encoding: str | None = None,
    max_memory: int | str | None = None,
    max_seconds: float | None = None,
    html: PathLike | None = None,
    junit: PathLike | None = None,
) -> Check:
    """Grade numbers that you already have against the true measures of their model.

    Parameters
    ----------
    model
        A `Network`, a model file, `example:NAME`, `queue:M/M/c`, or a model as a dictionary.
    results
        A `Solution`, any part of the result form as a dictionary or a JSON file, or a file with a
        table. Without it, `model` must be a JMVA file, and the results stored there are graded.
    set
        Values that complete a `queue:` model or change another, as for `load`.
    within
        The time that the service levels in the results are about.
    rtol
        The relative tolerance. By default 1e-9, or none if the results say that they are exact.
    as_printed
        Whether to allow one unit in each number's last digit. It excludes `rtol`.
    strict
        Whether anything that was given and could not be graded fails the check.
    ignore
        The names of keys, columns or sheets to leave out.
    encoding
        Of files that are not in UTF-8 or UTF-16.
    max_memory
        For finding the true measures: bytes, or text such as `500MB`. By default 4 GiB.
    max_seconds
        For finding the true measures. By default 300.
    html
        A file to which the report is written as a page.
    junit
        A file to which the report is written as JUnit XML.

    Returns
    -------
    Check
        The report: whether it `passed`, how many numbers were `compared`, the `findings`, and any
        `conventions` that would explain them.

    Raises
    ------
    InputError
        If the model or the results cannot be read, or no number can be graded.

    G is 1791/64 = 27.984375 here, so 27.98 is right only as far as it is printed:

    >>> import qnverify
    >>> results = {"normalizing_constant": "27.98"}
    >>> qnverify.check("example:four-centres", results).passed
    False
    >>> report = qnverify.check("example:four-centres", results, as_printed=True)
    >>> report.compared, report.passed
    (1, True)
    """
    if as_printed and rtol is not None:
        raise InputError("give --rtol or --as-printed, not both")
    limits: dict[str, Any] = {"max_memory": max_memory, "max_seconds": max_seconds}
    tolerance = Tolerance.of(DEFAULT_RTOL if rtol is None else rtol, as_printed=as_printed)
    given = Given.ignoring(ignore)
    require_writable(html, junit)

    if results is None and (set or within is not None):
        raise InputError("--set and --within need RESULTS; a JMVA file's own are for its own model")
    if results is None:
        report = check_stored(
            model, tolerance, ignore=given.ignore, strict=strict, encoding=encoding, limits=limits
        )
    else:
        network = as_network(model, encoding, set=set).timed(within)
        source = _read(given, results, network, encoding)
        network = given.timed(network)
        warn_of(given.ungraded)
        if given.arithmetic == "exact" and rtol is None and not as_printed:
            # Numbers that claim to be exact must be equal, however few digits they show.
            tolerance = Tolerance(Fraction(0), is_proof=True)
            given.claims = [replace(claim, unit=Fraction(0)) for claim in given.claims]
        elif given.arithmetic in ("float32", "float16"):
            own = Tolerance.of_arithmetic(get_arithmetic(given.arithmetic))
            tolerance = replace(tolerance, roundoff=own.roundoff)
        report = _check_given(
            given, network, tolerance, source=source, strict=strict, limits=limits
        )

    if not report.compared:
        message = "nothing could be compared: the results hold no number that can be graded"
        for entry in report.ungraded[:5]:
            message += f"; {entry['what']}: {entry['reason']}"
        raise InputError(message)
    report = replace(
        report,
        replay=_replay_command(
            model, results, setting_flags(set, within), rtol=rtol, as_printed=as_printed
        ),
        required_digits=None if as_printed or not tolerance.rtol else tolerance.digits,
    )
    report._save(html=html, junit=junit)
    return report


def _read(
    given: Given,
    results: Mapping[str, Any] | Solution | PathLike,
    network: Network,
    encoding: str | None,
) -> str:
    """Read the results into `given`, and return the name by which the report calls them."""
    if isinstance(results, Mapping | Solution):
        read_results(given, results, network)
        return "results"
    with opened(results, MAX_RESULT_BYTES, encoding) as text:
        is_json = text.lstrip()[0] == "{" or label(results).lower().endswith(".json")
        if is_json:
            read_results(given, parse_json(text), network)
        else:
            read_table_of_results(given, text, network)
    return label(results)


def _check_given(
    given: Given,
    network: Network,
    tolerance: Tolerance,
    *,
    source: str,
    strict: bool,
    limits: dict[str, Any],
) -> Check:
    """Grade the claims about the model itself, and those about it with other populations."""
    coverage = Coverage(strict)
    comparisons = []
    found_conventions: list[str] = []
    notes = settle_doubts(given, network, tolerance, limits)
    if given.readings:
        notes.insert(0, f"read {'; '.join(given.readings)}")
    for populations, part in [((), given), *given.others.items()]:
        variant = with_populations(network, dict(populations)) if populations else network
        account = account_for_solver(part, variant, tolerance, **limits)
        coverage.add(account)
        name = source
        if given.others:
            counts = [str(chain.population) for chain in variant.chains if not chain.is_open]
            name += f" at population {', '.join(counts)}"
        if account.grades:
            comparisons.append(
                Comparison(source=name, kind="exact", network=variant, grades=account.grades)
            )
        found_conventions += conventions(account, tolerance)
        if _is_mostly_rounding(account) and not tolerance.as_printed:
            notes.append(
                "most findings are within one unit of their last printed digit; "
                "--as-printed allows that"
            )
    comparisons.sort(key=lambda comparison: comparison.network.population)
    return Check(
        blocks=comparisons,
        coverage=coverage,
        conventions=list(dict.fromkeys(found_conventions)),
        notes=list(dict.fromkeys(notes)),
    )


def _is_mostly_rounding(account: Account) -> bool:
    """Whether over half of the findings are right as far as they are printed."""
    printed = [grade for grade in account.findings if grade.unit and grade.digits > 0]
    near = sum(grade.is_within(grade.unit) for grade in printed)
    return 2 * near > len(account.findings)


def _replay_command(
    model: object, results: object, flags: list[str], *, rtol: float | None, as_printed: bool
) -> str | None:
    """The shell command that repeats the check, if all that it read came from files."""
    words = ["qnverify", "check"]
    inputs = [model] if results is None else [model, results]
    for path in inputs:
        if not isinstance(path, str | os.PathLike):
            return None
        words.append(os.fspath(path))
    words += flags
    if as_printed:
        words.append("--as-printed")
    elif rtol is not None:
        words += ["--rtol", repr(rtol)]
    return shlex.join(words)
