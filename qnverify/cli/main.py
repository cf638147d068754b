"""The entry point: it turns errors into a message and an exit status."""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from qnverify.cli.arguments import parser
from qnverify.model.errors import ModelWarning, QnverifyError
from qnverify.render.text import safe

INTERRUPTED = 130
_MOST_WARNINGS = 20


def _say(text: str) -> None:
    print(f"qnverify: {safe(text)}", file=sys.stderr)


def _command(name: str, *, whole_process: bool) -> Any:
    """What is imported lives until the exit, so the program spares the collector from ever searching it."""
    if whole_process:
        gc.disable()
    from qnverify.cli import commands

    if whole_process:
        gc.freeze()
        gc.enable()
    return getattr(commands, name)


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    options = parser().parse_args(arguments)
    shown: list[str] = []

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown and len(shown) <= _MOST_WARNINGS:
            shown.append(str(message))
            _say(f"warning: {message}" if len(shown) <= _MOST_WARNINGS else "more warnings are not shown")

    if arguments is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings(action="always", category=ModelWarning):
            warnings.showwarning = show
            status = int(_command(options.name, whole_process=arguments is None)(options))
            sys.stdout.flush()
            return status
    except QnverifyError as error:
        _say(str(error))
        return error.exit_status
    except MemoryError:
        _say("out of memory; lower --max-memory to what this machine has, and the planner will refuse or adapt")
        return 3
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
