"""Search for models on which a solver fails."""

from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import (
    FAMILIES,
    add_findings,
    add_function,
    add_reports,
    add_workers,
    emit,
    emit_report,
    keywords,
)
from qnverify.cli.progress import shown
from qnverify.documents.document import Document, Table
from qnverify.running.errors import InputError

EXAMPLE = "mylib.py"


def add_flags(command: ArgumentParser) -> None:
    flag = command.add_argument
    flag(
        "source",
        nargs="?",
        metavar="SOURCE",
        help="a .py, .m, .R or .js file, or a Python package: every solver in it is audited. "
        "SOURCE:NAME picks one",
    )
    flag("--list", action="store_true", help="show what would be called, and call nothing")
    solver = command.add_mutually_exclusive_group()
    languages = {"python": "Python", "octave": "GNU Octave", "r": "R", "node": "JavaScript"}
    for name, language in languages.items():
        solver.add_argument(
            f"--{name}",
            metavar="SOURCE:CODE",
            help=f"a function's name, or a call in {language} with our names in scope",
        )
    solver.add_argument(
        "--command",
        metavar="CMD",
        help="a program that speaks the audit protocol; run without a shell",
    )
    solver.add_argument(
        "--target",
        metavar="NAME",
        help="a routine of Octave queueing or LINE, such as octave:qncsmva",
    )
    solver.add_argument(
        "--list-targets", action="store_true", help="print the ready targets, and audit nothing"
    )
    add_function(command)
    flag(
        "--assume",
        action="append",
        metavar="CONDITION",
        help="send only models that meet it, as in 'min(demands) > 0'; may be repeated",
    )
    flag(
        "--arithmetic",
        metavar="N",
        help="run Python code in exact, mp:D, ball:D, wide64 or float32",
    )
    flag(
        "--max-population",
        type=int,
        metavar="K",
        help="search up to so many customers (default: each family's own)",
    )
    flag(
        "--family",
        dest="families",
        action="append",
        metavar="F",
        help=f"{FAMILIES} (default: those that fit)",
    )
    flag("--models", type=int, metavar="N", help="how many to try (default 200)")
    flag("--seed", type=int, metavar="S", help="the same seed gives the same run")
    flag("--rtol", type=float, metavar="X", help="relative tolerance (default 1e-9)")
    flag(
        "--min-answered",
        type=float,
        metavar="SHARE",
        help="fail if fewer models than this are supported",
    )
    flag("--timeout", type=float, metavar="T", help="seconds for one model (default 10)")
    flag(
        "--max-seconds", type=float, metavar="S", help="for the audit of one routine (default 300)"
    )
    flag("--replay", action="append", metavar="MODEL", help="try this model, and do not search")
    flag("--vectors", metavar="FILE", help="try this vector file's cases, and do not search")
    add_findings(command)
    add_reports(command)
    add_workers(command)


def run(options: Namespace) -> int:
    from qnverify.uses.audit.scan import Scan

    if options.list_targets:
        _list_targets(options)
        return 0
    with shown("auditing") as progress:
        report = qnverify.audit(progress=progress, **keywords(options, "list_targets"))
    status = emit_report(options, report)
    if report.interrupted:
        raise KeyboardInterrupt
    if isinstance(report, Scan):
        if report.plan or report.routines:
            return 0 if report.plan else status
        if options.json:
            raise InputError(f"no routine of {report.solver} could be audited")
        return InputError.exit_status  # The report has said so.
    has_outcome = report.findings or report.answered or report.is_unfinished
    if not has_outcome and not options.min_answered:
        raise InputError(
            "the solver gave no numbers for any model, so nothing was audited; try another --family"
        )
    return status


def _list_targets(options: Namespace) -> None:
    from qnverify.solvers.ready import TARGETS

    entries = []
    rows = []
    for name, row in TARGETS.items():
        families = row.target(name).families
        entries.append({"name": name, "families": [*families], "needs": [*row.needs]})
        rows.append([name, ", ".join(families), "; ".join(row.needs)])
    table = Table(["target", "families", "needs"], rows)
    emit(options, lambda: {"format": 1, "targets": entries}, lambda: Document([table]))
