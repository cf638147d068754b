"""The flags that commands share, and the way from flags to keywords and from a report to the output."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

import qnverify
from qnverify.documents.document import Document
from qnverify.documents.text import as_text
from qnverify.formats.documents import json_text, parse_json
from qnverify.formats.files import MAX_MODEL_BYTES, naming, print_document, read_text
from qnverify.running.budget import Budget

MODEL = "a JSON, TOML, JMVA, LINE or .qn file, or a table of demands; - for standard input; or example:NAME"
ALGORITHMS = (
    "auto, convolution, mva, lbanc, recal, recal-chains, tree, moments, multibus, multibus-stable, multibus-single, "
    "schweitzer, linearizer, enumeration, generating-function or markov-chain"
)
ARITHMETICS = "exact, mp:D, ball:D, float64, float32, float16, wide64, log64 or symbolic"
FAMILIES = (
    "single-chain, multi-chain, multi-server, load-dependent, sparse, msccc, open, mixed, large, erlang, "
    "class-switching or all; may be repeated"
)


def add_limits(
    command: ArgumentParser, seconds: str = "for the whole command (default 300 for the job)"
) -> None:
    command.add_argument(
        "--max-memory", metavar="SIZE", help="such as 500MB or 2GiB (default 4GiB)"
    )
    command.add_argument("--max-seconds", metavar="S", type=float, help=seconds)


def add_encoding(command: ArgumentParser) -> None:
    command.add_argument(
        "--encoding", metavar="NAME", help="of the files read, if not UTF-8 or UTF-16"
    )


def add_rows(command: ArgumentParser) -> None:
    flag = command.add_argument_group("a table of demands").add_argument
    for name in ("population", "think-time"):
        meaning = "give or replace this row, as 3,2 or as NAME=3; may be repeated"
        flag(
            f"--{name}",
            dest=f"row_{name.replace('-', '_')}",
            action="append",
            metavar="VALUES",
            help=meaning,
        )


def with_rows(options: Namespace, model: str) -> Any:
    """The model as it was named, or loaded with the rows that the flags give."""
    rows: dict[str, Any] = {
        name: getattr(options, f"row_{name}", None) for name in ("population", "think_time")
    }
    return (
        qnverify.load(model, encoding=getattr(options, "encoding", None), **rows)
        if any(rows.values())
        else model
    )


def add_arithmetic(command: ArgumentParser) -> None:
    command.add_argument("--arithmetic", metavar="N", help=f"{ARITHMETICS} (default exact)")


def add_planning(command: ArgumentParser) -> None:
    command.add_argument(
        "--distributions", action="store_true", help="also each station's queue-length distribution"
    )
    add_encoding(command)
    add_rows(command)
    flag = command.add_argument_group("tree convolution").add_argument
    flag("--planter", metavar="NAME", help="search (default), sequential, superset or balanced")
    flag(
        "--tree",
        metavar="JSON",
        help='your own tree, such as [["a","b"],"c"], or a file that holds it',
    )
    flag("--leaves", metavar="HOW", help="auto (default), filter or formula")
    flag(
        "--spill",
        metavar="FOLDER",
        help="put arrays beyond --max-memory there, and not recompute them",
    )
    flag("--seed", type=int, help="of the search for a tree")


def add_reports(command: ArgumentParser) -> None:
    flag = command.add_argument
    flag("--strict", action="store_true", help="exit with 1 if anything was given and not graded")
    flag(
        "--ignore",
        action="append",
        metavar="NAME",
        help="leave out this key or column; may be repeated",
    )
    flag("--html", metavar="FILE", help="also write a self-contained page")
    flag("--junit", metavar="FILE", help="also write JUnit XML")


def add_function(command: ArgumentParser) -> None:
    flag = command.add_argument
    flag(
        "--takes",
        metavar="NAMES",
        help="the function's parameters in order, such as population,demands,think_time",
    )
    flag(
        "--returns",
        metavar="NAMES",
        help="what it returns in order, such as throughput,_,queue_length",
    )


def add_findings(command: ArgumentParser) -> None:
    meaning = "for failing models (default %(default)s)"
    command.add_argument("--output", default="qnverify-findings", metavar="FOLDER", help=meaning)


def add_workers(command: ArgumentParser) -> None:
    command.add_argument(
        "--jobs", type=int, metavar="N", help="worker processes (default: all the cores)"
    )
    command.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster")


def keywords(options: Namespace, *others: str) -> dict[str, Any]:
    """The flags that were given, but for `others`. The function that gets them has the defaults."""
    given = {
        name: value
        for name, value in vars(options).items()
        if value is not None and name not in others
    }
    if tree := given.get("tree"):
        with naming("--tree"):
            given["tree"] = parse_json(
                tree if tree.lstrip().startswith("[") else read_text(tree, MAX_MODEL_BYTES)
            )
    if "model" in given:
        given["model"] = with_rows(options, given["model"])
    return {
        name: value
        for name, value in given.items()
        if name not in ("run", "json") and name[:4] != "row_"
    }


def within_limit(run: Callable[[Namespace], int]) -> Callable[[Namespace], int]:
    """--max-seconds covers the whole command, from loading the model to writing the result."""

    def timed(options: Namespace) -> int:
        with Budget.of(options.max_seconds).enforced():
            return run(options)

    return timed


def emit(options: Namespace, data: Callable[[], Any], document: Callable[[], Document]) -> None:
    """Print the data if --json was given, and otherwise the document. Only that one is made."""
    if options.json:
        print_document(json_text(data()))
    else:
        print(as_text(document()))


def emit_report(options: Namespace, report: Any) -> int:
    """Print a report, and return the exit status."""
    emit(options, report.to_dict, report._document)
    return 0 if getattr(report, "passed", True) else 1
