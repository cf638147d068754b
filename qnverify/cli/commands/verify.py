"""Grade algorithms and arithmetics against an exact reference."""

from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import (
    ALGORITHMS,
    ARITHMETICS,
    MODEL,
    add_function,
    add_limits,
    add_planning,
    add_reports,
    emit_report,
    keywords,
    within_limit,
)
from qnverify.cli.progress import shown
from qnverify.running.errors import LimitError

EXAMPLE = "example:eight-servers"


def add_flags(command: ArgumentParser) -> None:
    flag = command.add_argument
    flag("model", metavar="MODEL", help=MODEL)
    flag(
        "--algorithm",
        dest="algorithms",
        action="append",
        metavar="A",
        help=f"may be repeated: {ALGORITHMS}",
    )
    flag(
        "--arithmetic",
        dest="arithmetics",
        action="append",
        metavar="N",
        help=f"may be repeated: {ARITHMETICS}",
    )
    flag(
        "--python",
        metavar="SOURCE:CODE",
        help="your own function or call, which gets a row of its own",
    )
    add_function(command)
    flag(
        "--require-digits",
        type=float,
        metavar="D",
        help="exit with 1 if a run has fewer correct digits",
    )
    add_reports(command)
    flag("--max-iterations", type=int, metavar="N", help="for the approximations")
    add_limits(
        command,
        seconds="for the whole command; runs that do not fit are skipped "
        "(default: 1 for each, 30 if named)",
    )
    add_planning(command)


@within_limit
def run(options: Namespace) -> int:
    with shown("verifying") as progress:
        report = qnverify.verify(progress=progress, **keywords(options))
    status = emit_report(options, report)
    if not report.has_graded and not report.failures:
        raise LimitError(f"no run could be graded: {report.runs[0].reason}")
    return status
