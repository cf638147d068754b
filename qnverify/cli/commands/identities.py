"""Test or prove identities."""

from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import (
    MODEL,
    add_arithmetic,
    add_encoding,
    add_findings,
    add_limits,
    add_set,
    emit,
    emit_report,
    keywords,
    within_limit,
)
from qnverify.cli.progress import shown

EXAMPLE = "--only recal-theorem-3a --no-preconditions"


def add_flags(command: ArgumentParser) -> None:
    flag = command.add_argument
    flag("model", metavar="MODEL", nargs="?", help=f"{MODEL} (default: generated models)")
    flag(
        "--only", action="append", metavar="NAME", help="an identity, or the start of several names"
    )
    flag("--list", action="store_true", help="print the catalogue, and check nothing")
    flag("--models", type=int, metavar="N", help="generated for each identity (default 20)")
    flag(
        "--max-population",
        type=int,
        metavar="K",
        help="of the generated models (default 40, where it can be)",
    )
    flag("--seed", type=int, metavar="S", help="of the generated models")
    add_arithmetic(command)
    flag(
        "--rtol", type=float, metavar="X", help="the residual that passes in an inexact arithmetic"
    )
    flag(
        "--no-preconditions",
        dest="preconditions",
        action="store_false",
        help="seek counterexamples outside them",
    )
    flag(
        "--prove",
        action="store_true",
        help="for all demands, at the model's shape or the one below",
    )
    flag("--stations", type=int, metavar="N", help="for --prove (default 3)")
    flag("--chains", type=int, metavar="R", help="for --prove (default 3)")
    flag("--population", type=int, metavar="K", help="of each chain, for --prove (default 1)")
    add_findings(command)
    add_limits(command)
    add_set(command)
    add_encoding(command)


@within_limit
def run(options: Namespace) -> int:
    if options.list:
        _list_identities(options)
        return 0
    with shown("checking identities") as progress:
        report = qnverify.identities(progress=progress, **keywords(options, "list"))
    return emit_report(options, report)


def _list_identities(options: Namespace) -> None:
    from qnverify.uses.identities.catalogue import select
    from qnverify.uses.identities.description import describe_catalogue
    from qnverify.uses.identities.report import Outcome

    chosen = select(options.only)
    entries = [Outcome(identity).to_dict() for identity in chosen]
    emit(options, lambda: {"format": 1, "identities": entries}, lambda: describe_catalogue(chosen))
