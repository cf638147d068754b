"""A solver that is ready to be asked: a command, or a call with all that is known of it."""

import json
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from qnverify.arithmetic.registry import get_arithmetic
from qnverify.formats.claims import Ungraded
from qnverify.formats.protocol import flat_arrays
from qnverify.model.network import Network
from qnverify.running.errors import InputError
from qnverify.searching.shrinking import digest
from qnverify.solvers.arguments import arguments
from qnverify.solvers.assumptions import Assumption
from qnverify.solvers.calls import Call
from qnverify.solvers.constants import constants_of_command
from qnverify.solvers.functions import Solver
from qnverify.solvers.languages.registry import LANGUAGES
from qnverify.solvers.outputs import Output, read_outputs
from qnverify.solvers.process import Program, SolverError, ask
from qnverify.solvers.programs import command_program
from qnverify.solvers.sight import Sight

_TRACED = ("exact", "mp", "ball", "wide64", "float32", "float16", "float64")


@dataclass(frozen=True)
class Target:
    """A solver, however it was named.

    Attributes
    ----------
    option
        How the command line names it, if it can.
    call, returns
        Its code, and the words for what that returns. A command has neither.
    solver
        What the user gave, if that was a routine's name and no call.
    assumptions
        What each model must meet.
    own_families
        In place of those that its names imply.
    returned
        The measures that a call without `returns` was seen to give.
    is_inferred, reading
        Whether we worked out the call or its `returns`, and what the flags leave to be said.
    ungraded
        What that reading leaves out.
    is_documented
        Whether the call follows a package's manual, so that no other way of calling is tried.
    """

    name: str
    program: Program
    option: tuple[str, ...] | None
    call: Call | None = None
    returns: tuple[str, ...] = ()
    solver: Solver | None = None
    assumptions: tuple[Assumption, ...] = ()
    own_families: tuple[str, ...] = ()
    returned: tuple[str, ...] = ()
    is_inferred: bool = False
    reading: tuple[str, ...] = ()
    ungraded: tuple[Ungraded, ...] = ()
    is_documented: bool = False

    @classmethod
    def of_command(cls, command: str | Sequence[str]) -> "Target":
        program = command_program(command)
        name = shlex.join(program.arguments)
        return cls(name, program, option=("--command", name))

    @property
    def is_python(self) -> bool:
        return self.call is not None and self.call.language == "python"

    @cached_property
    def outputs(self) -> list[Output]:
        return read_outputs(self.returns)

    @cached_property
    def sight(self) -> Sight:
        if self.call is None:
            return Sight(frozenset({"request"}))
        return sight_of(self.call, self.outputs, self.returned)

    @property
    def families(self) -> tuple[str, ...]:
        return self.own_families or self.sight.families

    def refusal(self, network: Network) -> str | None:
        """Why a model cannot be sent to it."""
        if self.sight.has("within") and network.within is None:
            return "it takes `within`, and the model has none; give --within T"
        if fault := self.sight.blind_spot(network):
            return f"the model has {fault}, which its arguments cannot express"
        objections = (each.objection(self.sight, network) for each in self.assumptions)
        return next(filter(None, objections), None)

    def values(self, network: Network, number: Callable[[Fraction], Any]) -> dict[str, Any]:
        """The value of each name that it mentions."""
        values = arguments(self.sight, network, number, self.sight.names - {"request"})
        if self.sight.has("request"):
            identifier = int(digest(network)[:7], 16)
            values["request"] = {"id": identifier, **flat_arrays(network, number)}
            values["request"]["model"] = network.to_dict()
        return values

    def request(self, network: Network, number: Callable[[Fraction], Any]) -> dict[str, Any]:
        """What its program is sent for a model."""
        values = self.values(network, number)
        if self.call is None:
            return dict(values["request"])
        return {
            "id": values.get("request", {}).get("id", 0),
            "source": self.call.source,
            "code": self.call.code,
            "returns": self.returns,
            "values": values,
            "shape": [len(self.sight.rows(network)), len(self.sight.columns(network))],
        }

    def in_own_processes(self, name: str) -> "Target":
        """The same solver, in processes that have answered nothing under any other name."""
        return replace(self, program=replace(self.program, token=f"{self.program.token}-{name}"))

    def constants(self, seconds: float) -> list[float]:
        """The telling numbers in its source, as far as that is at hand."""
        if self.call is None:
            return constants_of_command(self.program.arguments)
        request = {"id": 0, "source": self.call.source, "code": self.call.code}
        try:
            reply, _ = ask(self.program, request | {"wanted": "constants"}, seconds)
        except SolverError:
            return []
        return [float(number) for number in json.loads(reply.get("found", "[]"))]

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


def sight_of(call: Call, outputs: Sequence[Output], returned: Sequence[str] = ()) -> Sight:
    """What a call sees: the names in its code, and those that the methods in its outputs get."""
    names = {mention.name for mention in LANGUAGES[call.language].mentions(call.code)}
    names.update(name for output in outputs for step in output.path for name in step.arguments)
    measures = {output.measure for output in outputs}
    return Sight(frozenset(names), frozenset(measures.union(returned)))
