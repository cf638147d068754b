"""Chains and stations, after validation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import Any

from qnverify.model.numbers import short_text
from qnverify.running.errors import UnsupportedError, quoted

KINDS = ("fcfs", "ps", "lcfs", "delay", "msccc")


@dataclass(frozen=True)
class Symbol:
    """A positive parameter with a name in place of a value."""

    name: str


class SymbolName(str):
    """The name of a caller's sympy symbol.

    It carries the symbol itself, whose assumptions are part of its identity.
    """

    symbol: Any


Parameter = Fraction | Symbol
Routing = Mapping[Any, Mapping[Any, Fraction]]
"""Between stations, or between pairs of station and class."""


def needs_number(symbol: str) -> UnsupportedError:
    """The error for a symbol where only a number will do."""
    return UnsupportedError(
        f"the model has the symbol {quoted(symbol)} where this needs a number; "
        "solve it with --arithmetic symbolic, or give the symbol a value"
    )


def numeric(parameter: Parameter) -> Fraction:
    """The parameter as a number. A symbol raises `UnsupportedError`."""
    if isinstance(parameter, Symbol):
        raise needs_number(parameter.name)
    return parameter


def _written(value: Any) -> Any:
    """A field's value as plain data, with each fraction as exact text."""
    if isinstance(value, Mapping):
        return {key: _written(entry) for key, entry in value.items()}
    if isinstance(value, tuple | RisingRates):
        return [_written(entry) for entry in value]
    if isinstance(value, Symbol):
        return value.name
    if isinstance(value, CustomerClass):
        return _file_form(value, visits=None)
    return short_text(value) if isinstance(value, Fraction) else value


def _file_form(part: Any, **changes: Any) -> dict[str, Any]:
    """A dataclass's fields, after `changes`, without those that are `None`."""
    values = {field.name: getattr(part, field.name) for field in fields(part)} | changes
    return {key: _written(value) for key, value in values.items() if value is not None}


@dataclass(frozen=True)
class RisingRates(Sequence[Parameter]):
    """The rates `first`, `first` + 1, ..., `last`, which are made only as they are needed."""

    first: int
    last: int

    def __len__(self) -> int:
        return self.last - self.first + 1

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self.first, self.last + 1)[index]
        return tuple(map(Fraction, chosen)) if isinstance(index, slice) else Fraction(chosen)


@dataclass(frozen=True)
class CustomerClass:
    """One class of a chain.

    A destination in its `routing` has a probability, or a table of probabilities by class.
    """

    name: str
    routing: dict[str, Any]
    visits: dict[str, Fraction]


@dataclass(frozen=True)
class Chain:
    """Customers of one kind: closed with a `population`, or open with an `arrival_rate`.

    `visits` holds its positive visit ratios, however the file gave them. With `sources`, the
    arrival rate is that of one idle source.
    """

    name: str
    population: int | None
    arrival_rate: Fraction | None
    visits: Mapping[str, Parameter]
    route: tuple[str, ...] | None = None
    routing: Routing | None = None
    reference: str | None = None
    entry: Mapping[str, Any] | None = None
    max_population: int | None = None
    classes: tuple[CustomerClass, ...] | None = None
    sources: int | None = None

    @property
    def is_open(self) -> bool:
        return self.population is None

    @property
    def bound(self) -> int | None:
        """The most customers that an open chain can have inside, if there is a limit."""
        return min(filter(None, (self.max_population, self.sources)), default=None)

    @property
    def unbounded_rate(self) -> Fraction | None:
        """The arrival rate, if it is the same however many are inside."""
        return None if self.bound else self.arrival_rate

    def visits_only(self, station: str) -> bool:
        """Whether a customer goes to `station` once, and nowhere else."""
        return self.visits == {station: 1}

    def members(self, station: str) -> list[CustomerClass]:
        """Its classes that visit `station`."""
        return [member for member in self.classes or () if station in member.visits]

    def to_dict(self) -> dict[str, Any]:
        is_derived = self.classes or self.route is not None or self.routing is not None
        return _file_form(self, visits=None if is_derived else self.visits)


@dataclass(frozen=True)
class Station:
    """A service centre.

    `service_time` and each group's probability are one value, or one for each chain. `patience` is
    the mean time after which a waiting customer leaves.
    """

    name: str
    kind: str
    service_time: Parameter | Mapping[str, Parameter]
    servers: int = 1
    rates: Sequence[Parameter] | None = None
    groups: Mapping[str, Fraction | Mapping[str, Fraction]] | None = None
    folded: Mapping[str, Parameter] = field(default_factory=dict, repr=False)
    """The times that follow from `service_time` for chains with classes, and for those classes."""
    patience: Fraction | None = None

    @property
    def is_queue(self) -> bool:
        """Whether it is anything but a delay."""
        return self.kind != "delay"

    def time(self, chain: str) -> Parameter:
        """The mean time of one visit by a chain or a class."""
        if not isinstance(self.service_time, Mapping):
            return self.service_time
        if chain in self.folded:
            return self.folded[chain]
        return self.service_time.get(chain, Fraction(0))

    def share(self, group: str, chain: str) -> Fraction:
        """The probability that a customer of `chain` joins `group` of an MSCCC station."""
        share = (self.groups or {})[group]
        return share.get(chain, Fraction(0)) if isinstance(share, Mapping) else share

    def shares(self, chain: str) -> dict[str, Fraction]:
        return {group: self.share(group, chain) for group in self.groups or ()}

    def rate(self, present: int) -> Parameter:
        """mu(n): the speed of service with n customers. At an MSCCC station, that of one server."""
        if self.rates:
            return self.rates[min(present, len(self.rates)) - 1]
        if self.kind == "msccc":
            return Fraction(1)
        return Fraction(min(present, self.servers) if self.is_queue else present)

    @cached_property
    def steady_from(self) -> int:
        """The n from which `rate(n)` no longer changes. It has no meaning at a delay."""
        if self.rates:
            length = len(self.rates)
            while length > 1 and self.rates[length - 2] == self.rates[-1]:
                length -= 1
            return length
        return 1 if self.kind == "msccc" else self.servers

    def to_dict(self) -> dict[str, Any]:
        servers = None if self.servers == 1 else self.servers
        return _file_form(self, servers=servers, folded=None)
