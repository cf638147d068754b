"""The entry point: it turns errors into a message and an exit status."""

import argparse
import difflib
import gc
import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from qnverify.cli.supervisor import INTERRUPTED, supervise
from qnverify.running.errors import ModelWarning, QnverifyError, safe
from qnverify.version import __version__

_MOST_WARNINGS = 20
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
    def error(self, message: str) -> NoReturn:
        known = [word for word in self._option_string_actions if word.startswith("--")]
        for action in self._actions:
            for name, command in (
                action.choices if isinstance(action.choices, dict) else {}
            ).items():
                known += [name, *command._option_string_actions]
        _, _, rest = message.partition(
            "invalid choice: " if "invalid" in message else "unrecognized arguments: "
        )
        written = rest.split()
        close = difflib.get_close_matches(written[0].strip("'"), known, n=1) if written else []
        hint = f"; did you mean {close[0]}?" if close and close[0] != written[0] else ""
        self.exit(2, f"{self.prog}: {safe(message)}{hint}\nSee '{self.prog} --help'.\n")


def parser() -> argparse.ArgumentParser:
    def described(summary: str, example: str) -> dict[str, Any]:
        epilog = f"example:\n  {f'qnverify {example}'.strip()}\n\n{_STATUS}"
        style = argparse.RawDescriptionHelpFormatter
        return {
            "description": summary,
            "epilog": epilog,
            "formatter_class": style,
            "allow_abbrev": False,
        }

    top = _Parser(
        prog="qnverify",
        **described("Says how right a queueing-network solver is.", "verify example:eight-servers"),
    )
    top.add_argument("--version", action="version", version=f"qnverify {__version__}")
    commands = top.add_subparsers(metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f"qnverify.cli.commands.{name}")
        summary = module.__doc__ or name
        command = commands.add_parser(
            name,
            help=summary[0].lower() + summary[1:-1],
            **described(summary, f"{name} {module.EXAMPLE}"),
        )
        command.add_argument(
            "--json", action="store_true", help="print one JSON document and nothing else"
        )
        command.set_defaults(run=module.run)
        module.add_flags(command)
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if arguments is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        # An audit's long work is in other processes already, and it has a report to write when it is interrupted.
        if sys.argv[1:2] != ["audit"]:
            supervise()
    if arguments is None:
        gc.disable()  # What is imported lives until the exit, so the collector need never search it.
    options = parser().parse_args(arguments)
    if arguments is None:
        gc.freeze()
        gc.enable()
    shown: list[str] = []

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown and len(shown) <= _MOST_WARNINGS:
            shown.append(str(message))
            _say(
                f"warning: {message}"
                if len(shown) <= _MOST_WARNINGS
                else "more warnings are not shown"
            )

    try:
        with warnings.catch_warnings(action="always", category=ModelWarning):
            warnings.showwarning = show
            status = int(options.run(options))
            sys.stdout.flush()
            return status
    except QnverifyError as error:
        _say(str(error))
        return error.exit_status
    except MemoryError:
        _say(
            "out of memory; lower --max-memory to what this machine has, and the planner will refuse or adapt"
        )
        return 3
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
