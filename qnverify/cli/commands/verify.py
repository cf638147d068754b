"""Grade algorithms and arithmetics against an exact reference."""

import shlex
from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import (
    ALGORITHMS,
    ARITHMETICS,
    MODEL,
    add_limits,
    add_planning,
    add_reports,
    emit,
    keywords,
    within_limit,
)
from qnverify.cli.progress import shown
from qnverify.formats.files import write_text

EXAMPLE = "example:eight-servers"


def add_flags(command: ArgumentParser) -> None:
    flag = command.add_argument
    flag("model", metavar="MODEL", help=MODEL)
    flag("--algorithm", dest="algorithms", action="append", metavar="A", help=f"may be repeated: {ALGORITHMS}")
    flag("--arithmetic", dest="arithmetics", action="append", metavar="N", help=f"may be repeated: {ARITHMETICS}")
    flag("--require-digits", type=float, metavar="D", help="exit with 1 if a run has fewer correct digits")
    add_reports(command)
    flag("--max-iterations", type=int, metavar="N", help="for the approximations")
    add_limits(command, "for the whole command; runs that do not fit are skipped (default: 1 for each, 30 if named)")
    add_planning(command)


@within_limit
def run(options: Namespace) -> int:
    from qnverify.render.junit import verification_junit
    from qnverify.render.verdicts import verification_lines

    settings = keywords(options, "model", "encoding")
    network = qnverify.load(options.model, encoding=options.encoding)
    with shown("verifying") as progress:
        report = qnverify.verify(network, progress=progress, **settings)
        if options.html:
            from qnverify.render.pages import verification_page
            from qnverify.uses.verify.curves import verification_curves

            progress("tracing smaller populations for the plot", 0, 1)
            replay = shlex.join(["qnverify", "verify", options.model, *["--distributions"] * options.distributions])
            write_text(options.html, verification_page(report, verification_curves(report), replay))
    if options.junit:
        write_text(options.junit, verification_junit(report))
    emit(options, report.to_dict, lambda: verification_lines(report))
    return int(not report.passed)
