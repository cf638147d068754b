"""List the bundled models."""

from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import emit
from qnverify.documents.document import Document, Line, Section, Table

EXAMPLE = ""


def add_flags(command: ArgumentParser) -> None:
    """Add nothing: the command has only --json, which every command gets."""


def run(options: Namespace) -> int:
    entries = [
        {
            "name": name,
            "title": network.name,
            "chains": len(network.chains),
            "stations": len(network.stations),
        }
        for name, network in qnverify.examples().items()
    ]
    rows = [[f"example:{entry['name']}", entry["title"]] for entry in entries]
    header = ["name", "what it is"]
    emit(
        options,
        lambda: {"format": 1, "examples": entries},
        lambda: Document(
            [Line("Any of these names stands for a MODEL."), Section([Table(header, rows)])]
        ),
    )
    return 0
