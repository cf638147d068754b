"""Write reference data for other projects."""

from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import (
    FAMILIES,
    add_limits,
    add_set,
    add_within,
    add_workers,
    emit_report,
    keywords,
)
from qnverify.cli.progress import shown

EXAMPLE = "--count 16 --seed 1 --output vectors.json"


def add_flags(command: ArgumentParser) -> None:
    flag = command.add_argument
    action = command.add_mutually_exclusive_group(required=True)
    flag("models", metavar="MODEL", nargs="*", help="your own models, in place of the families")
    action.add_argument(
        "--output", metavar="FILE", help="JSON, or a flat table if the name ends in .csv"
    )
    action.add_argument("--verify", metavar="FILE", help="recompute this file, and write nothing")
    flag(
        "--family",
        dest="families",
        action="append",
        metavar="F",
        help=f"{FAMILIES} (default: all but finite-source and impatient)",
    )
    flag("--count", type=int, metavar="N", help="cases from the families in all (default 100)")
    flag("--seed", type=int, metavar="S", help="the same seed gives the same bytes")
    flag(
        "--sweep",
        action="append",
        metavar="NAME=VALUES",
        help="with a name that --set takes, as in users.population=1:50 or mu=0.5,1,2; "
        "several give every combination",
    )
    add_set(command)
    add_within(command)
    add_limits(
        command, seconds="leave out a model of your own that would take longer (default 300)"
    )
    add_workers(command)


def run(options: Namespace) -> int:
    if options.verify:
        settings = keywords(
            options, "verify", "models", "families", "count", "seed", "sweep", "set", "within"
        )
        with shown("recomputing") as progress:
            report = qnverify.verify_vectors(options.verify, progress=progress, **settings)
        return emit_report(options, report)
    with shown("computing cases") as progress:
        written = qnverify.vectors(progress=progress, **keywords(options))
    return emit_report(options, written)
