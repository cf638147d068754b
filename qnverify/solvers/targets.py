"""The three ways to name a solver: a command, a Python function, or a ready target."""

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
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import CodeType
from typing import Any

from qnverify.arithmetic.registry import get_arithmetic
from qnverify.model.network import Network
from qnverify.running.errors import InputError, quoted, unknown
from qnverify.solvers.constants import constants_of_command
from qnverify.solvers.functions import Solver
from qnverify.solvers.process import Program, SolverError, ask
from qnverify.solvers.ready import TARGETS

_TRACED = ("exact", "mp", "ball", "wide64", "float32", "float16", "float64")


@dataclass(frozen=True)
class Target:
    """A solver that is ready to be asked, however it was named."""

    name: str
    program: Program
    families: tuple[str, ...]
    option: tuple[str, ...] | None
    """How the command line names it, if it can."""
    solver: Solver | None = None
    """`None` for a command."""
    is_python: bool = False
    returned: tuple[str, ...] = ()
    """The measures that a function without `returns` was seen to give."""

    def refusal(self, network: Network) -> str | None:
        """Why a model cannot be sent to it."""
        return self.solver._refusal(network, self.returned) if self.solver else None

    def in_own_processes(self, name: str) -> "Target":
        """The same solver, in processes that have answered nothing under any other name."""
        return replace(self, program=replace(self.program, token=f"{self.program.token}-{name}"))

    def constants(self, seconds: float) -> list[float]:
        """The telling numbers in its source, as far as that is at hand."""
        if self.solver is None:
            return constants_of_command(self.program.arguments)
        try:
            reply, _ = ask(self.program, {"id": 0, "wanted": "constants"}, seconds)
        except SolverError:
            return []
        return [float(number) for number in reply.get("constants", ())]

    def traced_name(self, arithmetic: str | None) -> str | None:
        """The full name of an arithmetic to run it in, or `None` for its own floats."""
        name = "float64" if arithmetic is None else get_arithmetic(arithmetic).name
        if name != "float64" and not self.is_python:
            raise InputError(f"arithmetic {name}: only Python code can be run on other numbers")
        if name.partition(":")[0] not in _TRACED:
            raise InputError(
                f"arithmetic {name}: a function can be run in {', '.join(_TRACED[:-1])} or float64"
            )
        return None if name == "float64" else name


def find_target(
    command: str | Sequence[str] | None = None,
    python: str | Callable[..., Any] | Solver | None = None,
    target: str | None = None,
    takes: Iterable[str] | str | None = None,
    returns: Iterable[str] | str | None = None,
) -> Target:
    """The solver that a user's arguments name."""
    if sum(given is not None for given in (command, python, target)) != 1:
        raise InputError("name the solver in exactly one way: --command, --python or --target")
    if (takes or returns) and (python is None or isinstance(python, Solver)):
        raise InputError("--takes and --returns describe a plain function given by --python")
    if command is not None:
        return _command_target(command)
    if target is not None:
        return _ready_target(target)
    if isinstance(python, Solver):
        return _function_target(python)
    return _function_target(Solver(python or "", takes, returns))


def _command_target(command: str | Sequence[str]) -> Target:
    arguments = _split(command) if isinstance(command, str) else tuple(map(os.fspath, command))
    if not arguments:
        raise InputError("command: it is empty")
    name = shlex.join(arguments)
    return Target(
        name=name,
        program=Program(arguments, folder=os.getcwd(), token=uuid.uuid4().hex),
        families=("single-chain", "multi-chain"),
        option=("--command", name),
    )


def _ready_target(name: str) -> Target:
    if name not in TARGETS:
        raise unknown("target", name, TARGETS)
    served = _served(name, TARGETS[name], ("--target", name))
    return replace(served, is_python=name.startswith("line:"))


def _function_target(solver: Solver) -> Target:
    function = solver.function
    if isinstance(function, str):
        name = function
    else:
        module = getattr(function, "__module__", "")
        name = f"{module}:{getattr(function, '__qualname__', '<function>')}"
    if name.startswith("__main__:") or "<" in name:
        # A script's own function, or a local one, has no name that a command could use.
        return _served(name, solver, option=None)
    option = ["--python", name]
    if solver.takes:
        option += ["--takes", ",".join(solver.takes)]
    if solver.returns:
        option += ["--returns", ",".join(solver.returns)]
    return _served(name, solver, tuple(option))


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


def _pickled(solver: Solver) -> tuple[bytes, dict[str, list[str]]]:
    """The solver, and the text of those of its functions that are in no file, as in a notebook."""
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
        Pickler(buffer).dump(solver)
    except Exception as error:
        raise InputError(
            f"the function runs in a process of its own, and cannot be sent there: {error}"
        ) from None
    sources = {name: linecache.getlines(name) for name in filenames if not os.path.exists(name)}
    return buffer.getvalue(), sources


def _served(name: str, solver: Solver, option: tuple[str, ...] | None) -> Target:
    """A target whose program is `serve.py`, which is sent the solver."""
    pickled, sources = _pickled(solver)
    home = str(Path(__file__).parents[2])
    greeting = {
        "name": name,
        "path": [os.getcwd(), *sys.path, home],
        "pickled": base64.b64encode(pickled).decode(),
        "sources": sources,
    }
    # -P keeps this folder's modules from hiding the solver's own imports.
    arguments = (sys.executable, "-P", str(Path(__file__).with_name("serve.py")))
    program = Program(
        arguments,
        folder=os.getcwd(),
        token=uuid.uuid4().hex,
        greeting=json.dumps(greeting),
    )
    return Target(
        name=name,
        program=program,
        families=solver._families,
        option=option,
        solver=solver,
        is_python=True,
    )
