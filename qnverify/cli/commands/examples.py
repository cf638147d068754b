"""List the bundled models."""

from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import emit
from qnverify.documents.document import Document, Table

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
    emit(
        options,
        lambda: {"format": 1, "examples": entries},
        lambda: Document([Table(["MODEL", ""], rows)]),
    )
    return 0
