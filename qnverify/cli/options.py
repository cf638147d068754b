"""The flags that commands share, the way from flags to keywords, and the printing of reports."""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from qnverify.documents.document import Document
from qnverify.documents.text import as_text
from qnverify.formats.documents import json_text, parse_json
from qnverify.formats.files import MAX_MODEL_BYTES, naming, print_document, read_text
from qnverify.running.budget import Budget

MODEL = (
    "a JSON, TOML, JMVA, LINE or .qn file, or a table of demands; - for standard input; "
    "example:NAME; or a queue such as queue:M/M/c, with --set"
)
ALGORITHMS = (
    "auto, convolution, mva, lbanc, recal, recal-chains, tree, moments, inversion, multibus, "
    "multibus-stable, multibus-single, birth-death, schweitzer, linearizer, enumeration, "
    "generating-function or markov-chain"
)
ARITHMETICS = "exact, mp:D, ball:D, float64, float32, float16, wide64, log64 or symbolic"
FAMILIES = (
    "single-chain, multi-chain, multi-server, load-dependent, sparse, msccc, open, mixed, large, "
    "erlang, class-switching, single-queue, finite-source, impatient or all; may be repeated"
)
_NOT_KEYWORDS = ("run", "json", "row_population", "row_think_time")
"""The parsed options that the command line uses itself, and no library function takes."""


def add_limits(
    command: ArgumentParser, seconds: str = "for the whole command (default 300 for the job)"
) -> None:
    """Add --max-memory and --max-seconds. `seconds` is the help for the second."""
    command.add_argument(
        "--max-memory", metavar="SIZE", help="such as 500MB or 2GiB (default 4GiB)"
    )
    command.add_argument("--max-seconds", metavar="S", type=float, help=seconds)


def add_encoding(command: ArgumentParser) -> None:
    command.add_argument(
        "--encoding", metavar="NAME", help="of the files read, if not UTF-8 or UTF-16"
    )


def add_set(command: ArgumentParser) -> None:
    command.add_argument(
        "--set",
        action="append",
        metavar="NAME=VALUE",
        help="for a queue: arrival_rate, service_rate or service_time, servers, capacity, sources "
        "or patience. For another model, a name such as users.population. May be repeated",
    )


def add_rows(command: ArgumentParser) -> None:
    """Add --set, and the flags that give rows of a table of demands, which `with_rows` reads."""
    add_set(command)
    group = command.add_argument_group("tables")
    group.add_argument(
        "--column",
        action="append",
        metavar="HEADING=MEANING",
        help="what a column or a row is, such as 'Delay=waiting_time (ms)', 'Name=station' or "
        "'Notes=ignore'; may be repeated",
    )
    for flag, name in (("--population", "row_population"), ("--think-time", "row_think_time")):
        group.add_argument(
            flag,
            dest=name,
            action="append",
            metavar="VALUES",
            help="give or replace this row of a table of demands, as 3,2 or as NAME=3",
        )


def with_rows(options: Namespace, model: str) -> Any:
    """The model as it was named, or loaded with the rows that the flags give."""
    from qnverify.formats.models import read_model
    from qnverify.formats.tables.headings import Choices

    population = getattr(options, "row_population", None)
    think_time = getattr(options, "row_think_time", None)
    if not population and not think_time:
        return model
    # The command goes on with the same choices, and so knows which of them were used here.
    options.column = Choices.of(options.column or ())
    return read_model(
        model,
        options.encoding,
        choices=options.column,
        population=population,
        think_time=think_time,
    )


def add_arithmetic(command: ArgumentParser) -> None:
    command.add_argument("--arithmetic", metavar="N", help=f"{ARITHMETICS} (default exact)")


def add_within(command: ArgumentParser) -> None:
    command.add_argument(
        "--within",
        metavar="T",
        help="for the service level P(wait <= T); a number, in the model's unit of time",
    )


def add_planning(command: ArgumentParser) -> None:
    """Add the flags that say which job is to be done, and how tree convolution is to do it."""
    command.add_argument(
        "--distributions", action="store_true", help="also each station's queue-length distribution"
    )
    command.add_argument(
        "--waiting",
        action="store_true",
        help="also Wq, Lq, and the probabilities of waiting, of abandoning and of an empty station",
    )
    add_within(command)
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
    """Add the flags that say what a report must cover, and where else it is written."""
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
    """Add the flags that describe the signature of a user's function."""
    flag = command.add_argument
    flag(
        "--takes",
        metavar="NAMES",
        help="the function's parameters in order, such as population,demands,think_time",
    )
    flag(
        "--returns",
        metavar="NAMES",
        help="what it returns, in order or by key: throughput,_,queue_length or waiting_time=Wq",
    )


def add_findings(command: ArgumentParser) -> None:
    """Add --output, the folder for failing models."""
    command.add_argument(
        "--output",
        default="qnverify-findings",
        metavar="FOLDER",
        help="for failing models (default %(default)s)",
    )


def add_workers(command: ArgumentParser) -> None:
    """Add the flags that say where parallel work runs."""
    command.add_argument(
        "--jobs", type=int, metavar="N", help="worker processes (default: all the cores)"
    )
    command.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster")


def keywords(options: Namespace, *others: str) -> dict[str, Any]:
    """The flags that were given, but for `others`, as keywords for a library function.

    A flag that was not given is left out, so that the function's own default holds.
    """
    model = getattr(options, "model", None)
    if model is not None and "model" not in others:
        model = with_rows(options, model)
    given = {}
    for name, value in vars(options).items():
        if value is not None and name not in others and name not in _NOT_KEYWORDS:
            given[name] = value
    if given.get("tree"):
        given["tree"] = _read_tree(given["tree"])
    if "model" in given:
        given["model"] = model
    return given


def _read_tree(argument: str) -> Any:
    """The nested lists that --tree gives, either as JSON or as the name of a file of it."""
    with naming("--tree"):
        if argument.lstrip().startswith("["):
            return parse_json(argument)
        return parse_json(read_text(argument, MAX_MODEL_BYTES))


def within_limit(run: Callable[[Namespace], int]) -> Callable[[Namespace], int]:
    """A command's `run`, held to --max-seconds from loading the model to writing the result."""

    def timed(options: Namespace) -> int:
        with Budget.of(options.max_seconds).enforced():
            return run(options)

    return timed


def emit(options: Namespace, data: Callable[[], Any], document: Callable[[], Document]) -> None:
    """Print the data if --json was given, and otherwise the document. Only that one is made."""
    if options.json:
        print_document(json_text(data()))
    else:
        print(as_text(document(), in_colour=_wants_colour()))


def _wants_colour() -> bool:
    """Whether the output goes to a terminal that has colour, and the user has not said no."""
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    # The old console of Windows would print the escape sequences.
    return sys.stdout.isatty() and (os.name != "nt" or "WT_SESSION" in os.environ)


def emit_report(options: Namespace, report: Any) -> int:
    """Print a report, and return the exit status."""
    emit(options, report.to_dict, report._document)
    return 0 if getattr(report, "passed", True) else 1
