"""Write a model in another format."""

from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import MODEL, add_encoding, add_rows, emit, keywords
from qnverify.documents.document import Document, Line

EXAMPLE = "example:interactive interactive.jmva"


def add_flags(command: ArgumentParser) -> None:
    flag = command.add_argument
    flag("model", metavar="MODEL", help=MODEL)
    flag(
        "output",
        metavar="OUTPUT",
        help="ending in .json, .toml, .jmva, .xml, .qn, .csv or .tsv; or - with --to",
    )
    flag("--to", metavar="FORMAT", help="json, toml, jmva, qn, csv, tsv or line, whatever the name")
    flag(
        "--scale",
        action="store_true",
        help="for .qn: change the unit of time to make demands whole",
    )
    add_encoding(command)
    add_rows(command)


def run(options: Namespace) -> int:
    qnverify.convert(**keywords(options))
    if options.output != "-":
        emit(
            options,
            lambda: {"format": 1, "path": options.output},
            lambda: Document([Line(f"Wrote {options.output}.")]),
        )
    return 0
