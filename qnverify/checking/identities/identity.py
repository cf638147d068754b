"""An identity as data, and the preconditions that identities share."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

from qnverify.checking.identities.lab import Lab
from qnverify.model.network import Network
from qnverify.model.parts import Station, Symbol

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


def working(network: Network) -> list[Station]:
    """The stations at which someone spends time."""
    return [
        station
        for station in network.stations
        if any((c.population or c.arrival_rate) and station.time(c.name) for c in network.visitors(station.name))
    ]


def is_fixed_rate(station: Station) -> bool:
    return station.kind not in ("delay", "msccc") and station.steady_from == 1


def _is_small(network: Network) -> bool:
    places = sum(len(station.groups or "1") for station in network.stations)
    states = math.prod(math.comb(min(c.population or 0, 200) + places - 1, places - 1) for c in network.chains[:30])
    return states <= 20_000 and network.population <= 100 and len(network.chains) <= 6 and places <= 16


CLOSED = Precondition(
    "the network is closed and has customers", lambda n: n.is_closed and n.population > 0, structural=True
)
SMALL = Precondition("the network is small enough to sum by definition", _is_small, structural=True)
NO_MSCCC = Precondition(
    "there is no msccc station", lambda n: all(s.kind != "msccc" for s in n.stations), structural=True
)
NUMERIC = Precondition("the model has no symbols", lambda n: not n.symbols, structural=True)
NUMERIC_RATES = Precondition(
    "no rate is a symbol",
    lambda n: not any(isinstance(rate, Symbol) for s in n.stations for rate in s.rates or ()),
    structural=True,
)
ANY_KIND = Precondition(
    "any network",
    lambda _: True,
    {"kinds": ("ps", "fcfs", "lcfs", "delay", "msccc"), "max_open_chains": 1},
    structural=True,
)
