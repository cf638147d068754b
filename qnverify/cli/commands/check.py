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
        help="JSON, a table or JSIM's results; without it, a JMVA file's own",
    )
    tolerance = command.add_mutually_exclusive_group()
    tolerance.add_argument(
        "--rtol", type=float, metavar="X", help="relative tolerance (default 1e-9)"
    )
    tolerance.add_argument(
        "--as-printed", action="store_true", help="allow one unit in each number's last digit"
    )
    simulation = command.add_argument_group("a simulation")
    simulation.add_argument(
        "--confidence",
        type=float,
        metavar="P",
        help="that a right simulator passes, for all its estimates at once (default 0.99)",
    )
    simulation.add_argument(
        "--interval-level",
        type=float,
        metavar="P",
        help="of the intervals whose headings give none (default 0.95)",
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
