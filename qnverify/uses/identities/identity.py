"""An identity as data."""

import ast
import inspect
import linecache
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, overload

from qnverify.model.network import Network
from qnverify.uses.identities.lab import Lab

Sides = tuple[Any, Any]
"""Two numbers, two lists, or two dictionaries with the same keys."""
Check = Callable[[Network, Lab], Sides]


@dataclass(frozen=True)
class Precondition:
    """`bounds` are arguments of `networks` under which it often holds.

    A `structural` one is needed to state the identity at all, and is never switched off.
    """

    description: str
    holds: Callable[[Network], bool]
    bounds: Mapping[str, Any] = field(default_factory=dict)
    structural: bool = False


@dataclass(frozen=True)
class Identity:
    """`check(network, solve)` returns both sides. With `means_only` it can test a user's own solver."""

    name: str
    statement: str
    source: str
    preconditions: tuple[Precondition, ...]
    check: Check
    means_only: bool = False


def _in_words(condition: Callable[[Network], bool]) -> str:
    """Its docstring, its name, or for a lambda its own text."""
    name = getattr(condition, "__name__", "<lambda>")
    if name != "<lambda>":
        return inspect.getdoc(condition) or name.replace("_", " ").strip()
    with suppress(AttributeError, SyntaxError, ValueError):
        code = condition.__code__
        nodes = ast.walk(ast.parse("".join(linecache.getlines(code.co_filename))))
        bodies = [
            node.body
            for node in nodes
            if isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno
        ]
        starts = {(line, column) for line, _, column, _ in code.co_positions()}
        (body,) = (
            bodies
            if len(bodies) == 1
            else (body for body in bodies if (body.lineno, body.col_offset) in starts)
        )
        return ast.unparse(body)
    return "its own precondition holds"


@overload
def identity(check: Check, /) -> Identity: ...
@overload
def identity(
    *,
    name: str = ...,
    source: str = ...,
    requires: Sequence[Precondition | Callable[[Network], bool]] = ...,
    means_only: bool = ...,
) -> Callable[[Check], Identity]: ...
def identity(
    check: Check | None = None,
    /,
    *,
    name: str = "",
    source: str = "",
    requires: Sequence[Precondition | Callable[[Network], bool]] = (),
    means_only: bool = False,
) -> Identity | Callable[[Check], Identity]:
    """Make an identity of a function `(network, solve) -> (left, right)`. Its docstring is the statement.

    `solve(network, algorithm)` gives a `Solution` from the arithmetic under test, with exact numbers in it.
    """

    def decorate(function: Check) -> Identity:
        conditions = tuple(
            given if isinstance(given, Precondition) else Precondition(_in_words(given), given)
            for given in requires
        )
        statement = " ".join((inspect.getdoc(function) or "").split())
        return Identity(
            name or function.__name__.replace("_", "-"),
            statement,
            source,
            conditions,
            function,
            means_only,
        )

    return decorate if check is None else decorate(check)
