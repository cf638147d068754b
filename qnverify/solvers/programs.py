"""The program that answers for a solver: the user's own command, or `serve.py` with their code."""

import base64
import io
import json
import linecache
import marshal
import os
import re
import shlex
import sys
import uuid
from collections.abc import Sequence
from pathlib import Path
from types import CodeType
from typing import Any

from qnverify.running.errors import InputError, quoted
from qnverify.solvers.calls import Call
from qnverify.solvers.process import Program


def command_program(command: str | Sequence[str]) -> Program:
    arguments = _split(command) if isinstance(command, str) else tuple(map(os.fspath, command))
    if not arguments:
        raise InputError("command: it is empty")
    return Program(arguments, folder=os.getcwd(), token=uuid.uuid4().hex)


def served_program(
    call: Call, name: str, *, folder: str | None = None, advice: str = ""
) -> Program:
    """`serve.py` with the call's source, working in `folder` or else where the user stands.

    If the source does not load, the message has the solver's `name`, and ends with the `advice`.
    """
    pickled, sources = _pickled(call)
    home = str(Path(__file__).parents[2])
    greeting = {
        "name": name,
        "advice": advice,
        "path": [call.folder, *map(os.path.abspath, sys.path), home],
        "pickled": base64.b64encode(pickled).decode(),
        "sources": sources,
    }
    # -P keeps this folder's modules from hiding the solver's own imports.
    arguments = (sys.executable, "-P", str(Path(__file__).with_name("serve.py")))
    return Program(
        arguments,
        folder=folder or call.folder,
        token=uuid.uuid4().hex,
        greeting=json.dumps(greeting),
    )


def _hidden_backslashes(found: re.Match[str]) -> str:
    """A lone backslash, or the two that start a network path, as characters that `shlex` keeps."""
    text = found[0]
    starts_word = found.string[found.start() - 1 : found.start()] in " \"'"
    if text == "\\" or (text == "\\\\" and starts_word):
        return "\0" * len(text)
    return text


def _split(command: str) -> tuple[str, ...]:
    """The words of a command.

    A backslash escapes only a space, a quote or another backslash, so a Windows path keeps its own.
    """
    kept = re.sub(r"""\\[\s"'\\]|\\""", _hidden_backslashes, command)
    try:
        return tuple(word.replace("\0", "\\") for word in shlex.split(kept))
    except ValueError as error:
        raise InputError(f"command {quoted(command)}: {error}") from None


def _pickled(call: Call) -> tuple[bytes, dict[str, list[str]]]:
    """The call, and the text of those of its functions that are in no file, as in a notebook."""
    import cloudpickle

    filenames: set[str] = set()

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if not isinstance(value, CodeType):
                return super().reducer_override(value)
            # cloudpickle drops the name of a function's file, which its lines and its source go by.
            filenames.add(value.co_filename)
            return marshal.loads, (marshal.dumps(value),)

    buffer = io.BytesIO()
    try:
        Pickler(buffer).dump(call)
    except Exception as error:
        raise InputError(
            f"the function runs in a process of its own, and cannot be sent there: {error}"
        ) from None
    sources = {name: linecache.getlines(name) for name in filenames if not os.path.exists(name)}
    return buffer.getvalue(), sources
