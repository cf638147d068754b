"""Search for models on which a solver fails."""

from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import FAMILIES, add_findings, add_reports, add_workers, emit, keywords
from qnverify.cli.progress import shown
from qnverify.formats.files import write_text
from qnverify.model.errors import InputError

EXAMPLE = "--python my_solver:solve --family multi-chain"


def add_flags(command: ArgumentParser) -> None:
    flag, solver = command.add_argument, command.add_mutually_exclusive_group(required=True).add_argument
    solver("--command", metavar="CMD", help="a program that speaks the audit protocol; run without a shell")
    solver("--python", metavar="MOD:FUNC", help="a function from a request to a reply")
    solver(
        "--target", metavar="NAME", help="octave:{qncsmva,qncsmvald,qncsconv,qncmmva} or line:pfqn_{mva,ca,mvald,recal}"
    )
    flag("--family", dest="families", action="append", metavar="F", help=f"{FAMILIES} (default: those that fit)")
    flag("--models", type=int, metavar="N", help="how many to try (default 200)")
    flag("--seed", type=int, metavar="S", help="the same seed gives the same run")
    flag("--rtol", type=float, metavar="X", help="relative tolerance (default 1e-9)")
    flag("--min-answered", type=float, metavar="SHARE", help="fail if fewer models than this are supported")
    flag("--timeout", type=float, metavar="T", help="seconds for one model (default 10)")
    flag("--max-seconds", type=float, metavar="S", help="for the whole audit (default 300)")
    flag("--replay", action="append", metavar="MODEL", help="try this model, and do not search")
    flag("--vectors", metavar="FILE", help="try this vector file's cases, and do not search")
    add_findings(command)
    add_reports(command)
    add_workers(command)


def run(options: Namespace) -> int:
    from qnverify.render.junit import audit_junit
    from qnverify.render.searches import audit_lines

    with shown("auditing") as progress:
        report = qnverify.audit(progress=progress, **keywords(options))
    emit(options, report.to_dict, lambda: audit_lines(report))
    if options.junit:
        write_text(options.junit, audit_junit(report))
    if options.html:
        from qnverify.render.pages import audit_page

        write_text(options.html, audit_page(report))
    if report.interrupted:
        raise KeyboardInterrupt
    if not (report.findings or report.answered or report.is_unfinished or options.min_answered):
        raise InputError("the solver gave no numbers for any model, so nothing was audited; try another --family")
    return int(not report.passed)
