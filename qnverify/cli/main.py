"""The entry point: it turns errors into a message and an exit status."""

import argparse
import difflib
import gc
import importlib
import logging
import logging.handlers
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from qnverify.cli.supervisor import INTERRUPTED, supervise
from qnverify.running.errors import ModelWarning, QnverifyError, UngradedWarning, safe
from qnverify.version import __version__

_MOST_WARNINGS = 20
_BROKEN_PIPE = 141
"""The status of a process that SIGPIPE has ended."""
_COMMANDS = (
    "solve",
    "verify",
    "plan",
    "check",
    "audit",
    "identities",
    "vectors",
    "convert",
    "examples",
)
_STATUS = "exit status: 0 done, 1 a finding, 2 bad input, 3 beyond a limit or an algorithm's reach"


def _say(text: str) -> None:
    print(f"qnverify: {safe(text)}", file=sys.stderr)


class _Parser(argparse.ArgumentParser):
    """A parser whose errors are short, and suggest the flag or command that was meant."""

    def error(self, message: str) -> NoReturn:
        if message.endswith("required: COMMAND"):
            self.print_help()
            self.exit(2)
        hint = self._hint(message)
        if hint:
            message = message.partition(" (choose from")[0]
        self.exit(2, f"{self.prog}: {safe(message)}{hint}\nSee '{self.prog} --help'.\n")

    def _hint(self, message: str) -> str:
        """A suggestion for the word that argparse's `message` rejects, or nothing."""
        lead = "invalid choice: " if "invalid" in message else "unrecognized arguments: "
        words = message.partition(lead)[2].split()
        if not words:
            return ""
        rejected = words[0]
        close = difflib.get_close_matches(rejected.strip("'"), self._known_words(), n=1, cutoff=0.7)
        if not close or close[0] == rejected:
            return ""
        return f"; did you mean {close[0]}?"

    def _known_words(self) -> list[str]:
        """This parser's long flags, and the names and flags of its commands."""
        words = [flag for flag in self._option_string_actions if flag.startswith("--")]
        for action in self._actions:
            if isinstance(action.choices, dict):
                for name, command in action.choices.items():
                    words += [name, *command._option_string_actions]
        return words


class _CommandParser(_Parser):
    """A command's parser, which takes flags between its files too."""

    _is_retrying = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, extras = super().parse_known_args(args, namespace)
        # Python gives an optional file up at the first flag, unless it is told to mix them.
        if self._is_retrying or not extras or any(word.startswith("--") for word in extras):
            return options, extras
        self._is_retrying = True
        try:
            return self.parse_known_intermixed_args(args)
        finally:
            self._is_retrying = False


def _parser_settings(summary: str, example: str) -> dict[str, Any]:
    """The keywords for the parser of the program or of a command."""
    command_line = f"qnverify {example}".strip()
    return {
        "description": summary,
        "epilog": f"example:\n  {command_line}\n\n{_STATUS}",
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line. A command's summary is its module's docstring."""
    settings = _parser_settings(
        "Says how right a queueing-network solver is. Each command has its own --help.",
        example="verify example:eight-servers",
    )
    top = _Parser(prog="qnverify", **settings)
    top.add_argument("--version", action="version", version=f"qnverify {__version__}")
    commands = top.add_subparsers(
        title="commands", metavar="COMMAND", required=True, parser_class=_CommandParser
    )
    for name in _COMMANDS:
        module = importlib.import_module(f"qnverify.cli.commands.{name}")
        summary = module.__doc__ or name
        phrase = summary[0].lower() + summary[1:-1]  # Without the capital and the full stop.
        settings = _parser_settings(summary, example=f"{name} {module.EXAMPLE}")
        command = commands.add_parser(name, help=phrase, **settings)
        command.add_argument(
            "--json", action="store_true", help="print one JSON document and nothing else"
        )
        command.set_defaults(run=module.run)
        module.add_flags(command)
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status.

    Without `arguments` it takes those of the process, and also takes charge of its signals.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:
        options = _start_as_program()
    else:
        options = parser().parse_args(arguments)
    try:
        return _run(options)
    except QnverifyError as error:
        _say(str(error))
        return error.exit_status
    except MemoryError:
        _say(
            "out of memory; lower --max-memory to what this machine has, "
            "and the planner will refuse or adapt"
        )
        return 3
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again in its flush at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE


def _start_as_program() -> argparse.Namespace:
    """Set up a process that is ours alone, and parse its arguments."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        # An audit's long work is in other processes already, and it has a report to write when
        # it is interrupted.
        if sys.argv[1:2] != ["audit"]:
            supervise()
    # What is imported lives until the exit, so the collector need never search it.
    gc.disable()
    options = parser().parse_args()
    gc.freeze()
    gc.enable()
    return options


def _run(options: argparse.Namespace) -> int:
    """Run the chosen command, and show each different warning once, up to a limit."""
    seen: list[str] = []

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) in seen or len(seen) > _MOST_WARNINGS:
            return
        seen.append(str(message))
        if len(seen) > _MOST_WARNINGS:
            _say("more warnings are not shown")
        else:
            _say(f"warning: {message}")

    with warnings.catch_warnings(action="always", category=ModelWarning), _readings(options):
        warnings.showwarning = show
        if not options.json:
            warnings.simplefilter("ignore", UngradedWarning)  # The report is printed.
        status = int(options.run(options))
    sys.stdout.flush()
    return status


@contextmanager
def _readings(options: argparse.Namespace) -> Iterator[None]:
    """Say how each table of demands was read: after a report, or else on standard error."""
    log = logging.getLogger("qnverify")
    level = log.level
    held = logging.handlers.BufferingHandler(_MOST_WARNINGS)
    log.addHandler(held)
    log.setLevel(logging.INFO)
    is_done = False
    try:
        yield
        is_done = True
    finally:
        log.removeHandler(held)
        log.setLevel(level)
        printed = (getattr(options, "csv", None), getattr(options, "output", None))
        is_report = is_done and not options.json and "-" not in printed
        # A check has the reading in its own report.
        if not (is_done and hasattr(options, "results")):
            for text in dict.fromkeys(record.getMessage() for record in held.buffer):
                if is_report and hasattr(options, "row_population"):
                    print(f"\n{safe(text)}")
                else:
                    _say(text)
