"""`check`: grade numbers that someone already has."""

import os
import shlex
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from qnverify.arithmetic.registry import get_arithmetic
from qnverify.evidence.accounting import Account, Coverage, account_for_solver
from qnverify.evidence.conventions import conventions
from qnverify.evidence.estimates import is_tested
from qnverify.evidence.grading import DEFAULT_RTOL, Tolerance
from qnverify.formats.claims import Given, warn_of
from qnverify.formats.files import PathLike, require_writable
from qnverify.formats.kendall import incomplete
from qnverify.formats.models import Model
from qnverify.formats.settings import Settings, setting_flags
from qnverify.formats.tables.gathering import read_level
from qnverify.formats.tables.headings import Choices, Columns
from qnverify.model.network import Network
from qnverify.running.calling import checked
from qnverify.running.errors import InputError, UngradedWarning
from qnverify.uses.check.description import AS_PRINTED_NOTE, is_right_as_printed
from qnverify.uses.check.doubts import settle_doubts
from qnverify.uses.check.inputs import read_given, subject_of
from qnverify.uses.check.report import Check, Comparison
from qnverify.uses.check.simulations import simulation_notes
from qnverify.uses.check.stored import check_stored


@checked()
def check(
    model: Model,
    results: Any = None,
    *,
    set: Settings = (),
    column: Columns = (),
    within: Any = None,
    rtol: float | None = None,
    as_printed: bool = False,
    confidence: float = 0.99,
    interval_level: float | None = None,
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
        A `Solution`, any part of the result form, a list of records, or a data frame; or a file
        with one of these as JSON, with a table, or with JSIM's results. Without it, `model` must be
        a JMVA file, and the results stored there are graded.
    set
        Values that complete a `queue:` model or change another, as for `load`. A table of results
        may give them in its place.
    column
        Meanings by heading, or texts `HEADING=MEANING`: what a column or a row of a table is, such
        as `waiting_time (ms)`, `servers`, `run` or `ignore`.
    within
        The time that the service levels in the results are about.
    rtol
        The relative tolerance. By default 1e-9, or none if the results say that they are exact.
    as_printed
        Whether to allow one unit in each number's last digit. It excludes `rtol`.
    confidence
        The chance that a right simulator passes, for all of its estimates at once.
    interval_level
        That of the intervals whose headings give none. By default 0.95.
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
        `conventions` that would explain them. For a simulation it has the `resolution`.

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
    sureness = read_level(confidence, "confidence")
    if interval_level is not None:
        tolerance = replace(tolerance, interval_level=read_level(interval_level, "interval_level"))
    given = Given.ignoring(ignore)
    choices = Choices.of(column)
    require_writable(html, junit)

    if results is None and (set or choices or within is not None):
        raise InputError(
            "--set, --column and --within need RESULTS; a JMVA file's own are for its own model"
        )
    if results is None:
        report = check_stored(
            model, tolerance, ignore=given.ignore, strict=strict, encoding=encoding, limits=limits
        )
    else:
        subject = subject_of(model, encoding, set, choices, within)
        source = read_given(given, results, subject, choices, encoding)
        choices.require_all_used()
        if given.claims and subject.lacking:
            raise incomplete(str(model), subject.lacking)
        warn_of(given.ungraded, UngradedWarning)
        if given.arithmetic == "exact" and rtol is None and not as_printed:
            # Numbers that claim to be exact must be equal, however few digits they show.
            tolerance = Tolerance(Fraction(0), is_proof=True)
            given.claims = [replace(claim, unit=Fraction(0)) for claim in given.claims]
        elif given.arithmetic in ("float32", "float16"):
            own = Tolerance.of_arithmetic(get_arithmetic(given.arithmetic))
            tolerance = replace(tolerance, roundoff=own.roundoff)
        tested = sum(is_tested(claim) for part in given.parts for claim in part.claims)
        tolerance = replace(tolerance, risk=float(1 - sureness) / max(tested, 1))
        report = _check_given(
            given, subject.network, tolerance, source=source, strict=strict, limits=limits
        )
        readings = {"model": subject.network.source.reading, "results": given.summary}
        report = replace(
            report,
            notes=[*report.notes, *simulation_notes(given, report, tolerance)],
            confidence=float(sureness) if tested else None,
            reading={what: text for what, text in readings.items() if text},
        )

    if not report.compared:
        message = "nothing could be compared: the results hold no number that can be graded"
        for entry in report.ungraded[:5]:
            message += f"; {entry['what']}: {entry['reason']}"
        raise InputError(message)
    flags = [*setting_flags(set, within), *choices.flags]
    if report.confidence and sureness != Fraction(99, 100):
        flags += ["--confidence", str(confidence)]
    if interval_level is not None:
        flags += ["--interval-level", str(interval_level)]
    report = replace(
        report,
        replay=_replay_command(model, results, flags, rtol=rtol, as_printed=as_printed),
        required_digits=None if as_printed or not tolerance.rtol else tolerance.digits,
    )
    report._save(html=html, junit=junit)
    return report


def _check_given(
    given: Given,
    network: Network,
    tolerance: Tolerance,
    *,
    source: str,
    strict: bool,
    limits: dict[str, Any],
) -> Check:
    """Grade the claims about the model itself, and those about it with other parameters."""
    network = given.timed(network)
    parts = [(source, network, given)]
    for words, (variant, part) in given.others.items():
        timed = variant.timed(network.within) if variant.within is None else variant
        parts.append((f"{source} at {words}", timed, part))
    coverage = Coverage(strict)
    comparisons = []
    found_conventions: list[str] = []
    notes = settle_doubts(given, [part[1:] for part in parts], tolerance, limits)
    notes += given.notes
    if given.readings:
        notes.insert(0, f"read {'; '.join(given.readings)}")
    graded_models = set()
    for name, variant, part in parts:
        account = account_for_solver(part, variant, tolerance, **limits)
        # The time of a service level makes no other model.
        model = repr(variant.untimed().to_dict())
        coverage.add(account, is_new_model=model not in graded_models)
        if account.grades:
            graded_models.add(model)
            kind = "estimates" if any(grade.margin for grade in account.grades) else "exact"
            comparisons.append(
                Comparison(source=name, kind=kind, network=variant, grades=account.grades)
            )
        found_conventions += conventions(account, tolerance)
        if _is_mostly_rounding(account) and not tolerance.as_printed:
            notes.append(AS_PRINTED_NOTE)
    if any(comparison.findings for comparison in comparisons):
        notes += given.hints
    comparisons.sort(key=lambda comparison: comparison.network.population)
    return Check(
        blocks=comparisons,
        coverage=coverage,
        conventions=list(dict.fromkeys(found_conventions)),
        notes=list(dict.fromkeys(notes)),
    )


def _is_mostly_rounding(account: Account) -> bool:
    """Whether over half of the findings are right as far as they are printed."""
    near = sum(map(is_right_as_printed, account.findings))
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
