"""Grade numbers that you already have."""

from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import (
    MODEL,
    add_encoding,
    add_limits,
    add_reports,
    add_rows,
    add_within,
    emit_report,
    keywords,
    within_limit,
)
from qnverify.cli.progress import shown
from qnverify.running.errors import InputError

EXAMPLE = "model.toml results.csv --as-printed"


def add_flags(command: ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", help=MODEL)
    command.add_argument(
        "results",
        metavar="RESULTS",
        nargs="?",
        help="JSON or a table; without it, a JMVA file's own",
    )
    tolerance = command.add_mutually_exclusive_group()
    tolerance.add_argument(
        "--rtol", type=float, metavar="X", help="relative tolerance (default 1e-9)"
    )
    tolerance.add_argument(
        "--as-printed", action="store_true", help="allow one unit in each number's last digit"
    )
    add_within(command)
    add_reports(command)
    add_limits(command)
    add_encoding(command)
    add_rows(command)


@within_limit
def run(options: Namespace) -> int:
    if options.model == options.results == "-":
        raise InputError("only one of MODEL and RESULTS can be standard input")
    with shown("checking"):
        report = qnverify.check(**keywords(options))
    return emit_report(options, report)
