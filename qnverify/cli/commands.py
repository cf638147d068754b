"""Each command: one call of the public function of its name, and the rendering of what that returns.

Renderers are imported where they are used, since start-up time is most of a small job.
"""

import math
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import qnverify
from qnverify.cli.progress import shown
from qnverify.formats.documents import json_text, parse_json
from qnverify.formats.files import MAX_MODEL_BYTES, naming, read_text, require_writable, write_text
from qnverify.formats.models import Step
from qnverify.model.errors import InputError
from qnverify.model.network import Network
from qnverify.model.numbers import short_text
from qnverify.render.text import counted, safe, table


def _emit(options: Namespace, document: Callable[[], Any], lines: Callable[[], Iterable[str]]) -> None:
    sys.stdout.write(json_text(document()) if options.json else "".join(f"{line}\n" for line in lines()))


def _picked(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names}


def _limits(options: Namespace) -> dict[str, Any]:
    return _picked(options, "max_memory", "max_seconds")


def _planning(options: Namespace) -> dict[str, Any]:
    tree = options.tree
    if tree is not None:
        with naming("--tree"):
            tree = parse_json(tree if tree.lstrip().startswith("[") else read_text(tree, MAX_MODEL_BYTES))
    return {**_limits(options), **_picked(options, "distributions", "planter", "leaves", "spill", "seed"), "tree": tree}


def _load(options: Namespace) -> Network:
    return qnverify.load(options.model, encoding=options.encoding)


def _require_writable(*paths: str | None) -> None:
    for path in filter(None, paths):
        require_writable(path)


def solve(options: Namespace) -> int:
    from qnverify.render.solutions import number_writer, solution_lines

    if options.model is None:
        # In `solve --csv model.json` the model was taken for the CSV file's name.
        if options.csv in (None, "-"):
            raise InputError("solve needs a MODEL; see 'qnverify examples' for bundled ones")
        options.model, options.csv = options.csv, "-"
    if options.digits is not None and not 1 <= options.digits <= 100_000:
        raise InputError(f"digits: must be from 1 to 100,000, found {options.digits}")
    if options.csv and (options.what_if or options.latex or (options.json and options.csv == "-")):
        raise InputError("--csv cannot go with --what-if or --latex, nor share standard output with --json")
    _require_writable(None if options.csv == "-" else options.csv)
    steps = (
        qnverify.load_sweep(options.model, encoding=options.encoding)
        if options.what_if
        else [Step(None, _load(options))]
    )
    settings = {**_planning(options), **_picked(options, "algorithm", "arithmetic", "max_iterations")}
    with shown("solving") as progress:
        solutions = [qnverify.solve(step.network, progress=progress, **settings) for step in steps]
    if options.csv:
        from qnverify.formats.tables import solution_csv

        text = solution_csv(solutions[0], number_writer(solutions[0], options.digits, default=17))
        if options.csv == "-":
            sys.stdout.write(text)
            return 0
        write_text(options.csv, text, "utf-8-sig")  # Spreadsheets need the mark to see UTF-8.
    values = [None if step.value is None else short_text(step.value) for step in steps]

    def document() -> Any:
        results = [solution.to_latex() if options.latex else solution.to_dict() for solution in solutions]
        listed = [{"value": value, "result": result} for value, result in zip(values, results, strict=True)]
        return {"format": 1, "steps": listed} if options.what_if else results[0]

    def lines() -> Iterable[str]:
        for step, value, solution in zip(steps, values, solutions, strict=True):
            title = step.network.name if value is None else f"What-if step {value}"
            yield from [""] * (step is not steps[0])
            yield from solution_lines(
                solution, title, solution.latex if options.latex else number_writer(solution, options.digits)
            )

    _emit(options, document, lines)
    return 0


def verify(options: Namespace) -> int:
    from qnverify.render.verdicts import verification_lines

    _require_writable(options.html, options.junit)
    network, settings = _load(options), {**_planning(options), "max_iterations": options.max_iterations}
    with shown("verifying") as progress:
        report = qnverify.verify(
            network,
            options.algorithm,
            options.arithmetic,
            **_picked(options, "require_digits", "strict", "ignore"),
            progress=progress,
            **settings,
        )
        if options.html:
            from qnverify.checking.curves import verification_curves
            from qnverify.render.pages import verification_page

            progress("tracing smaller populations for the plot", 0, 1)
            replay = shlex.join(["qnverify", "verify", options.model, *["--distributions"] * options.distributions])
            write_text(options.html, verification_page(report, verification_curves(report, **settings), replay))
    if options.junit:
        from qnverify.render.junit import verification_junit

        write_text(options.junit, verification_junit(report))
    _emit(options, report.to_dict, lambda: verification_lines(report))
    return int(not report.passed)


def plan(options: Namespace) -> int:
    from qnverify.render.solutions import plan_lines

    network = _load(options)
    with shown("planning"):
        result = qnverify.plan(network, options.arithmetic, **_planning(options))
    _emit(options, result.to_dict, lambda: plan_lines(result, network.name))
    return 0


def check(options: Namespace) -> int:
    from qnverify.render.verdicts import check_lines

    _require_writable(options.html, options.junit)
    if options.model == options.results == "-":
        raise InputError("only one of MODEL and RESULTS can be standard input")
    with shown("checking"):
        report = qnverify.check(
            options.model,
            options.results,
            **_picked(options, "rtol", "as_printed", "strict", "ignore", "encoding"),
            **_limits(options),
        )
    if options.html:
        from qnverify.render.pages import check_page

        tolerance = (
            ["--as-printed"] if options.as_printed else [] if options.rtol is None else ["--rtol", repr(options.rtol)]
        )
        replay = shlex.join(["qnverify", "check", *filter(None, [options.model, options.results]), *tolerance])
        required = None if options.as_printed or options.rtol == 0 else -math.log10(options.rtol or 1e-9)
        write_text(options.html, check_page(report, required, replay))
    if options.junit:
        from qnverify.render.junit import check_junit

        write_text(options.junit, check_junit(report))
    _emit(options, report.to_dict, lambda: check_lines(report))
    return int(not report.passed)


def audit(options: Namespace) -> int:
    from qnverify.render.searches import audit_lines

    _require_writable(options.html, options.junit)
    names = ("command", "python", "target", "models", "seed", "rtol", "timeout", "max_seconds", "replay", "vectors")
    with shown("auditing") as progress:
        report = qnverify.audit(
            families=options.family,
            progress=progress,
            **_picked(options, *names, "strict", "ignore", "min_answered", "output", "jobs", "scheduler"),
        )
    _emit(options, report.to_dict, lambda: audit_lines(report))
    if options.junit:
        from qnverify.render.junit import audit_junit

        write_text(options.junit, audit_junit(report))
    if options.html:
        from qnverify.render.pages import audit_page

        write_text(options.html, audit_page(report))
    if report.interrupted:
        raise KeyboardInterrupt
    if not report.findings and not report.answered and not report.is_unfinished and not options.min_answered:
        raise InputError("the solver gave no numbers for any model, so nothing was audited; try another --family")
    return int(not report.passed)


def identities(options: Namespace) -> int:
    from qnverify.checking.identities.catalogue import select
    from qnverify.checking.identities.running import Outcome
    from qnverify.render.searches import catalogue_lines, identity_lines

    if options.list:
        chosen = select(options.only)
        _emit(
            options,
            lambda: {"format": 1, "identities": [Outcome(i).to_dict() for i in chosen]},
            lambda: catalogue_lines(chosen),
        )
        return 0
    with shown("checking identities") as progress:
        report = qnverify.identities(
            _load(options) if options.model else None,
            preconditions=not options.no_preconditions,
            populations=[options.population] * min(options.chains, 100),
            progress=progress,
            **_picked(options, "only", "models", "seed", "arithmetic", "rtol", "prove", "stations", "output"),
            **_limits(options),
        )
    _emit(options, report.to_dict, lambda: identity_lines(report))
    return int(not report.passed)


def vectors(options: Namespace) -> int:
    common = {**_picked(options, "jobs", "scheduler"), **_limits(options)}
    if options.verify:
        with shown("recomputing") as progress:
            report = qnverify.verify_vectors(options.verify, progress=progress, **common)
        headline = f"{counted(report.cases, 'case')} recomputed, {len(report.faults)} wrong."
        _emit(
            options,
            report.to_dict,
            lambda: [headline, *(safe(f"{case}: {fault}") for case, fault in report.faults.items())],
        )
        return int(not report.passed)
    with shown("computing cases") as progress:
        written = qnverify.vectors(
            options.output,
            families=options.family,
            progress=progress,
            **_picked(options, "count", "seed", "models", "sweep"),
            **common,
        )
    parts = [f"Wrote {counted(written.cases, 'case')} to {written.path}"]
    if written.resumed:
        parts.append(f"{written.resumed} from an interrupted run")
    if written.left_out:
        parts.append(f"{written.left_out} left out")
    _emit(options, written.to_dict, lambda: [safe(f"{', '.join(parts)}.")])
    return 0


def convert(options: Namespace) -> int:
    qnverify.convert(_load(options), options.output, to=options.to, scale=options.scale)
    if options.output != "-":
        _emit(options, lambda: {"format": 1, "path": options.output}, lambda: [safe(f"Wrote {options.output}.")])
    return 0


def examples(options: Namespace) -> int:
    entries = [
        {"name": name, "title": network.name, "chains": len(network.chains), "stations": len(network.stations)}
        for name, network in qnverify.examples().items()
    ]
    rows = [[f"example:{entry['name']}", entry["title"]] for entry in entries]
    _emit(options, lambda: {"format": 1, "examples": entries}, lambda: table(["MODEL", ""], rows))
    return 0
