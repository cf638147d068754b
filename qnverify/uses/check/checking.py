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
from qnverify.evidence.truth import Truth, digits_needed
from qnverify.formats.claims import Given, Ungraded, warn_of
from qnverify.formats.documents import parse_json
from qnverify.formats.files import MAX_RESULT_BYTES, PathLike, label, opened, require_writable
from qnverify.formats.models import Model, as_network, opened_model
from qnverify.formats.results import read_results
from qnverify.formats.tables.results import read_table_of_results
from qnverify.model.editing import with_populations
from qnverify.model.network import Network
from qnverify.model.numbers import short_text
from qnverify.model.solution import Solution
from qnverify.running.calling import checked
from qnverify.running.errors import InputError
from qnverify.uses.check.report import Check, Comparison
from qnverify.uses.check.stored import jmva_truth, kind_of, known_defects


@checked()
def check(
    model: Model,
    results: Mapping[str, Any] | Solution | PathLike | None = None,
    *,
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
    """Grade `results`: a JSON file, a table, or any subset of the result form.

    Without `results`, `model` is a JMVA file and its stored results are graded. `as_printed` allows one unit
    in each number's last digit. With `strict`, anything `ungraded` fails; `ignore` names keys or columns to leave out.

    >>> report = check("example:four-centres", {"normalizing_constant": "27.98"}, as_printed=True)
    >>> report.compared, report.passed
    (1, True)
    """
    if as_printed and rtol is not None:
        raise InputError("give --rtol or --as-printed, not both")
    limits: dict[str, Any] = {"max_memory": max_memory, "max_seconds": max_seconds}
    tolerance, given = (
        Tolerance.of(DEFAULT_RTOL if rtol is None else rtol, as_printed=as_printed),
        Given.ignoring(ignore),
    )
    require_writable(html, junit)
    if results is None:
        report = _check_stored(model, given.ignore, tolerance, Coverage(strict), encoding, limits)
    else:
        network = as_network(model, encoding)
        source = _read(given, results, network, encoding)
        warn_of(given.ungraded)
        if given.arithmetic == "exact" and rtol is None and not as_printed:
            tolerance = Tolerance(Fraction(0), is_proof=True)
            given.claims = [replace(claim, unit=Fraction(0)) for claim in given.claims]
        elif given.arithmetic in ("float32", "float16"):
            tolerance = replace(
                tolerance,
                roundoff=Tolerance.of_arithmetic(get_arithmetic(given.arithmetic)).roundoff,
            )
        coverage, blocks, remarks = Coverage(strict), [], list[str]()
        notes = [f"read {'; '.join(given.readings)}"] * bool(given.readings)
        for populations, part in [((), given), *given.others.items()]:
            variant = with_populations(network, dict(populations)) if populations else network
            coverage.add(account := account_for_solver(part, variant, tolerance, **limits))
            counts = ", ".join(
                str(chain.population) for chain in variant.chains if not chain.is_open
            )
            name = f"{source} at population {counts}" if given.others else source
            blocks += [Comparison(name, "exact", variant, account.grades)] * bool(account.grades)
            remarks, notes = (
                remarks + conventions(account, tolerance),
                notes + _hints(account, tolerance),
            )
        blocks.sort(key=lambda block: block.network.population)
        report = Check(blocks, coverage, list(dict.fromkeys(remarks)), list(dict.fromkeys(notes)))
    if not report.compared:
        reasons = "".join(f"; {entry['what']}: {entry['reason']}" for entry in report.ungraded[:5])
        raise InputError(
            f"nothing could be compared: the results hold no number that can be graded{reasons}"
        )
    flags = ["--as-printed"] if as_printed else [] if rtol is None else ["--rtol", repr(rtol)]
    files = [os.fspath(path) for path in (model, results) if isinstance(path, str | os.PathLike)]
    replay = (
        shlex.join(["qnverify", "check", *files, *flags])
        if len(files) == 1 + (results is not None)
        else None
    )
    report = replace(
        report,
        replay=replay,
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
    """Returns the name of the source."""
    if isinstance(results, Mapping | Solution):
        read_results(given, results, network)
        return "results"
    with opened(results, MAX_RESULT_BYTES, encoding) as text:
        if text.lstrip()[0] != "{" and not label(results).lower().endswith(".json"):
            read_table_of_results(given, text, network)
        else:
            read_results(given, parse_json(text), network)
    return label(results)


def _hints(account: Account, tolerance: Tolerance) -> list[str]:
    near = sum(
        grade.is_within(grade.unit) for grade in account.findings if grade.unit and grade.digits > 0
    )
    is_rounded = 2 * near > len(account.findings) and not tolerance.as_printed
    return [
        "most findings are within one unit of their last printed digit; --as-printed allows that"
    ] * is_rounded


def _check_stored(
    model: Model,
    ignore: Iterable[str],
    tolerance: Tolerance,
    coverage: Coverage,
    encoding: str | None,
    limits: dict[str, Any],
) -> Check:
    from qnverify.formats.jmva.reading import JmvaFile
    from qnverify.formats.jmva.results import stored_results

    missing = InputError("give the results to grade; only a JMVA file holds its own")
    if isinstance(model, Network | Mapping):
        raise missing
    with opened_model(model, encoding) as (kind, text):
        if kind != "jmva":
            raise missing
        file, blocks, notes = JmvaFile(text), [], list[str]()
        everything, truths = list(stored_results(file, ignore)), dict[Fraction | None, Truth]()
        digits = digits_needed(
            [claim for stored in everything for claim in stored.given.claims], tolerance
        )
        graded_steps = set()
        for stored in everything:
            if stored.step not in truths:
                truths[stored.step] = jmva_truth(stored.network, digits, **limits)
            truth = truths[stored.step]
            account = account_for_solver(stored.given, truth.network, tolerance, truth)
            source = stored.algorithm + (
                "" if stored.step is None else f" at {short_text(stored.step)}"
            )
            blocks.append(
                Comparison(
                    source, kind_of(stored.algorithm, truth.network), truth.network, account.grades
                )
            )
            if blocks[-1].kind != "exact":
                excuse = Ungraded(
                    f"results of {stored.algorithm}",
                    "not known to be exact, so their error is no finding",
                )
                account = replace(account, grades=[], ungraded=[*account.ungraded, excuse])
            coverage.add(account, is_new_model=stored.step not in graded_steps)
            graded_steps |= {stored.step} if account.grades else set()
            notes += (
                known_defects(stored.algorithm, account, truth, **limits)
                if account.findings
                else []
            )
    return Check(
        [block for block in blocks if block.grades], coverage, notes=list(dict.fromkeys(notes))
    )
