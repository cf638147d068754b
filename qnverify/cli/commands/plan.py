"""Show what each algorithm would cost, before anything runs."""

from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import (
    MODEL,
    add_arithmetic,
    add_limits,
    add_planning,
    emit,
    keywords,
    with_rows,
    within_limit,
)
from qnverify.cli.progress import shown

EXAMPLE = "example:four-centres"


def add_flags(command: ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", help=MODEL)
    add_arithmetic(command)
    add_limits(command)
    add_planning(command)


@within_limit
def run(options: Namespace) -> int:
    from qnverify.formats.models import as_network
    from qnverify.solving.description import describe

    model = with_rows(options, options.model)
    network = as_network(
        model, options.encoding, set=options.set or (), column=options.column or ()
    )
    with shown("planning"):
        result = qnverify.plan(network, **keywords(options, "model", "encoding", "set", "column"))
    emit(options, result.to_dict, lambda: describe(result, network.name))
    return 0
