"""The three ways to name a solver: a command, a Python function, or a ready target."""

import base64
import json
import linecache
import os
import re
import shlex
import sys
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qnverify.arithmetic.registry import get_arithmetic
from qnverify.model.errors import InputError, quoted, unknown
from qnverify.model.network import Network
from qnverify.uses.solvers.functions import Solver
from qnverify.uses.solvers.process import Program, ask
from qnverify.uses.solvers.ready import TARGETS

_TRACED = ("exact", "mp", "ball", "wide64", "float32", "float16", "float64")


@dataclass(frozen=True)
class Target:
    name: str
    program: Program
    families: tuple[str, ...]
    option: tuple[str, ...] | None
    """How the command line names it, if it can."""
    refusal: Callable[[Network], str | None] = lambda _: None
    """Why a model cannot be sent to it."""
    is_python: bool = False

    def ask(self, request: dict[str, Any], seconds: float, arithmetic: str | None = None) -> dict[str, Any]:
        """With an `arithmetic`, a process that has never run floats answers, so that it has cached none."""
        program = replace(self.program, token=self.program.token + "-traced" * bool(arithmetic))
        reply = ask(program, request | ({"arithmetic": arithmetic} if arithmetic else {}), seconds)
        if self.program.greeting and "usage" in reply:
            raise InputError(reply["usage"])
        return reply

    def traced_name(self, arithmetic: str | None) -> str | None:
        """`None` for the function's own floats."""
        name = "float64" if arithmetic is None else get_arithmetic(arithmetic).name
        if name != "float64" and not self.is_python:
            raise InputError(f"arithmetic {name}: only Python code can be run on other numbers")
        if name.partition(":")[0] not in _TRACED:
            raise InputError(f"arithmetic {name}: a function can be run in {', '.join(_TRACED[:-1])} or float64")
        return None if name == "float64" else name


def find_target(
    command: str | Sequence[str] | None = None,
    python: str | Callable[..., Any] | Solver | None = None,
    target: str | None = None,
    takes: Iterable[str] | str | None = None,
    returns: Iterable[str] | str | None = None,
) -> Target:
    if sum(given is not None for given in (command, python, target)) != 1:
        raise InputError("name the solver in exactly one way: --command, --python or --target")
    if (takes or returns) and (python is None or isinstance(python, Solver)):
        raise InputError("--takes and --returns describe a plain function given by --python")
    if command is not None:
        arguments = _split(command) if isinstance(command, str) else tuple(map(os.fspath, command))
        if not arguments:
            raise InputError("command: it is empty")
        name, program = shlex.join(arguments), Program(arguments, os.getcwd(), uuid.uuid4().hex)
        return Target(name, program, ("single-chain", "multi-chain"), ("--command", name))
    if target is not None:
        if target not in TARGETS:
            raise unknown("target", target, TARGETS)
        return replace(_served(target, TARGETS[target], ("--target", target)), is_python=target.startswith("line:"))
    solver = python if isinstance(python, Solver) else Solver(python or "", takes, returns)
    function = solver.function
    name = (
        function
        if isinstance(function, str)
        else f"{getattr(function, '__module__', '')}:{getattr(function, '__qualname__', '<function>')}"
    )
    flags = [
        part
        for flag, words in (("--takes", solver.takes), ("--returns", solver.returns))
        if words
        for part in (flag, ",".join(words))
    ]
    return _served(name, solver, None if name.startswith("__main__:") or "<" in name else ("--python", name, *flags))


def _hidden_backslashes(found: re.Match[str]) -> str:
    starts_word = found.string[found.start() - 1 : found.start()] in " \"'"
    return "\0" * len(found[0]) if found[0] == "\\" or (found[0] == "\\\\" and starts_word) else found[0]


def _split(command: str) -> tuple[str, ...]:
    """A backslash escapes only a space, a quote or another backslash, so a Windows path keeps its own."""
    kept = re.sub(r"""\\[\s"'\\]|\\""", _hidden_backslashes, command)
    try:
        return tuple(word.replace("\0", "\\") for word in shlex.split(kept))
    except ValueError as error:
        raise InputError(f"command {quoted(command)}: {error}") from None


def _sources(function: Any) -> dict[str, list[str]]:
    """The text of the function and of its neighbours, where it is in no file."""
    neighbours = [function, *list(getattr(function, "__globals__", {}).values())]
    names = {
        code.co_filename
        for value in neighbours
        if isinstance(code := getattr(value, "__code__", None), type(_sources.__code__))
    }
    return {name: linecache.getlines(name) for name in names if not os.path.exists(name)}


def _served(name: str, solver: Solver, option: tuple[str, ...] | None) -> Target:
    import cloudpickle

    try:
        pickled = base64.b64encode(cloudpickle.dumps(solver)).decode()
    except Exception as error:
        raise InputError(f"the function runs in a process of its own, and cannot be sent there: {error}") from None
    home = str(Path(__file__).parents[3])
    greeting = {
        "name": name,
        "path": [os.getcwd(), *sys.path, home],
        "pickled": pickled,
        "sources": _sources(solver.function),
    }
    # -P keeps this folder's modules from hiding the solver's own imports.
    arguments = (sys.executable, "-P", str(Path(__file__).with_name("serve.py")))
    program = Program(arguments, os.getcwd(), uuid.uuid4().hex, json.dumps(greeting))
    return Target(name, program, solver._families, option, solver._refusal, is_python=True)
