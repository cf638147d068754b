"""An identity as data."""

import inspect
from collections.abc import Callable, Mapping, Sequence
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
            given if isinstance(given, Precondition) else Precondition(inspect.getdoc(given) or given.__name__, given)
            for given in requires
        )
        statement = " ".join((inspect.getdoc(function) or "").split())
        return Identity(
            name or function.__name__.replace("_", "-"), statement, source, conditions, function, means_only
        )

    return decorate if check is None else decorate(check)
