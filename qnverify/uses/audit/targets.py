"""The three ways to name a solver: a command, a Python function, or a ready target."""

import base64
import json
import os
import shlex
import sys
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qnverify.model.errors import InputError, quoted, unknown
from qnverify.uses.audit.process import Solver

_PLAIN = ("single-chain", "multi-chain")
TARGETS = {
    "octave:qncsmva": ("single-chain", "multi-server"),
    "octave:qncsmvald": ("single-chain", "multi-server", "load-dependent"),
    "octave:qncsconv": ("single-chain", "multi-server"),
    "octave:qncmmva": (*_PLAIN, "multi-server", "sparse"),
    "line:pfqn_mva": (*_PLAIN, "sparse"),
    "line:pfqn_ca": (*_PLAIN, "sparse"),
    "line:pfqn_mvald": (*_PLAIN, "multi-server", "load-dependent"),
    "line:pfqn_recal": _PLAIN,
}
"""Each with the families that it is meant for."""


@dataclass(frozen=True)
class Target:
    name: str
    solver: Solver
    families: tuple[str, ...]
    option: tuple[str, str] | None
    """How the command line names it, if it can."""


def find_target(
    command: str | Sequence[str] | None, python: str | Callable[..., Any] | None, target: str | None
) -> Target:
    if sum(given is not None for given in (command, python, target)) != 1:
        raise InputError("name the solver in exactly one way: --command, --python or --target")
    if command is not None:
        try:
            arguments = tuple(shlex.split(command) if isinstance(command, str) else map(os.fspath, command))
        except ValueError as error:
            raise InputError(f"command {quoted(command)}: {error}") from None
        if not arguments:
            raise InputError("command: it is empty")
        name = shlex.join(arguments)
        return Target(name, Solver(arguments, os.getcwd(), uuid.uuid4().hex), _PLAIN, ("--command", name))
    if target is not None:
        if target not in TARGETS:
            raise unknown("target", target, TARGETS)
        package, _, function = target.partition(":")
        loader = {"function": f"qnverify.uses.audit.{package}:Adapter", "argument": function}
        return Target(target, _served(target, loader), TARGETS[target], ("--target", target))
    if isinstance(python, str):
        if not all(python.rpartition(":")):
            raise InputError(f"python {quoted(python)}: write MODULE:FUNCTION or FILE.py:FUNCTION")
        return Target(python, _served(python, {"function": python}), _PLAIN, ("--python", python))
    return _from_function(python)


def _from_function(function: Any) -> Target:
    import cloudpickle

    module, inner = getattr(function, "__module__", ""), getattr(function, "__qualname__", "<function>")
    try:
        pickled = base64.b64encode(cloudpickle.dumps(function)).decode()
    except Exception as error:
        raise InputError(f"the function runs in a process of its own, and cannot be sent there: {error}") from None
    name = f"{module}:{inner}"
    option = None if module == "__main__" or "<" in inner else ("--python", name)
    return Target(name, _served(name, {"pickled": pickled}), _PLAIN, option)


def _served(name: str, loader: dict[str, str]) -> Solver:
    greeting = json.dumps({"name": name, "path": [os.getcwd(), *sys.path], **loader})
    # -P keeps this folder's modules, such as requests.py, from hiding the solver's own imports.
    arguments = (sys.executable, "-P", str(Path(__file__).with_name("serve.py")))
    return Solver(arguments, os.getcwd(), uuid.uuid4().hex, greeting)
