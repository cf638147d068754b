"""The value of each of our names for one model."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from qnverify.formats.protocol import exact_binary64, flat_arrays
from qnverify.model.network import Network
from qnverify.model.parts import Station, numeric
from qnverify.model.vocabulary import PARAMETERS
from qnverify.solvers.sight import Sight

_ENTRY = None
"""Stands for the outside in a routing."""


def arguments(
    sight: Sight, network: Network, number: Callable[[Fraction], Any], names: Iterable[str]
) -> dict[str, Any]:
    """The values of some names, as numbers and lists. `number` makes each one that is no count."""
    values = _Values(sight, network)
    found = {}
    for name in names:
        exact = getattr(values, name)()
        found[name] = exact if PARAMETERS[name].is_count else mapped(number, exact)
    return found


def mapped(function: Callable[[Any], Any], value: Any) -> Any:
    """Nested lists with the function applied to each entry but `None`."""
    if isinstance(value, list):
        return [mapped(function, entry) for entry in value]
    return None if value is None else function(value)


def require_binary64(sight: Sight, network: Network) -> None:
    """Raise `InputError` if a solver that sees so much could not be given the model exactly."""
    if not sight.has_visits:
        flat_arrays(network)
        return
    values = _Values(sight, network)
    given = {"a service time": values.service_times(), "a think time": values.think_times()}
    if sight.has("routing") and network.chains[0].routing:
        given["a routing probability"] = values.routing()
    elif sight.has("visits"):
        given["a visit ratio"] = values.visits()
    given["an arrival rate"] = values.arrival_rates()
    for place, numbers in given.items():
        mapped(lambda value, place=place: exact_binary64(value, place), numbers)  # type: ignore[misc]


class _Values:
    """A method for each name, which gives its exact value. What is unbounded is infinite."""

    def __init__(self, sight: Sight, network: Network) -> None:
        self._sight = sight
        self._network = network
        self._rows = sight.rows(network)
        self._columns = sight.columns(network)
        self._chain = network.chains[0]

    def _table(self, entry: Callable[[Station, str], Any]) -> list[Any]:
        """By station and then by chain, or by station alone for a call of one chain."""
        if self._sight.is_one_chain:
            return [entry(station, self._columns[0]) for station in self._rows]
        return [[entry(station, column) for column in self._columns] for station in self._rows]

    def _demand(self, station: Station, column: str) -> Fraction:
        return self._network.demand(station.name, column)

    def _time(self, station: Station, column: str) -> Fraction:
        """To a call that cannot see the visits, all of them are one service."""
        if self._sight.has_visits:
            return numeric(station.time(column))
        return self._demand(station, column)

    def populations(self) -> list[float]:
        counts: list[float] = []
        for chain in self._network.chains:
            counts.append(math.inf if chain.population is None else chain.population)
            if self._sight.is_by_class:
                # A chain's customers all start in its first class.
                counts += [0] * (len(chain.classes or ()) - 1)
        return counts

    def population(self) -> float:
        return sum(self.populations())

    def think_times(self) -> list[Fraction]:
        delays = self._network.delays
        return [
            sum((self._demand(delay, column) for delay in delays), Fraction(0))
            for column in self._columns
        ]

    def think_time(self) -> Fraction:
        return self.think_times()[0]

    def arrival_rates(self) -> list[Fraction]:
        owners = map(self._network.owner, self._columns)
        return [chain.arrival_rate or Fraction(0) for chain in owners]

    def arrival_rate(self) -> Fraction:
        return self.arrival_rates()[0]

    def demands(self) -> list[Any]:
        return self._table(self._demand)

    def visits(self) -> list[Any]:
        visits = {column: self._network.visits(column) for column in self._columns}
        return self._table(lambda at, column: numeric(visits[column].get(at.name, Fraction(0))))

    def service_times(self) -> list[Any]:
        return self._table(self._time)

    def service_rates(self) -> list[Any]:
        return self._table(lambda station, column: 1 / self._time(station, column))

    def servers(self) -> list[float]:
        return [station.servers if station.is_queue else math.inf for station in self._rows]

    def rates(self) -> list[list[Fraction]]:
        """mu(n) of each queue, for n from 1 to the closed chains' population."""
        counts = range(1, max(self._network.population, 1) + 1)
        return [[numeric(station.rate(count)) for count in counts] for station in self._rows]

    def routing(self) -> list[list[Fraction]]:
        rows = self._between_queues()
        return [self._to_queues(rows[station.name]) for station in self._rows]

    def external_rates(self) -> list[Fraction]:
        shares = self._to_queues(self._between_queues()[_ENTRY])
        return [self.arrival_rate() * share for share in shares]

    def _to_queues(self, row: dict[str, Fraction]) -> list[Fraction]:
        return [row.get(station.name, Fraction(0)) for station in self._rows]

    def _between_queues(self) -> dict[str | None, dict[str, Fraction]]:
        """The routing, in which whoever goes to a delay goes straight on to the next queue."""
        written = {**(self._chain.routing or {}), _ENTRY: self._chain.entry or {}}
        rows = {source: dict(row) for source, row in written.items()}
        for station in self._network.stations:
            rows.setdefault(station.name, {})
        for delay in self._network.delays:
            onward = rows.pop(delay.name)
            leaving = 1 - onward.pop(delay.name, 0)
            for row in rows.values():
                share = row.pop(delay.name, 0)
                for target, probability in onward.items():
                    row[target] = row.get(target, 0) + share * probability / leaving
        return rows

    def class_routing(self) -> list[Any]:
        """P[r][i][s][j]: from class r at station i to class s at station j."""
        members = [member for chain in self._network.chains for member in chain.classes or ()]

        def share(member: Any, source: Station, name: str, target: Station) -> Fraction:
            given = member.routing.get(source.name, {}).get(target.name, {})
            shares = given if isinstance(given, dict) else {member.name: given}
            return Fraction(shares.get(name, 0))

        def onward(member: Any, source: Station) -> list[list[Fraction]]:
            return [
                [share(member, source, name, target) for target in self._rows]
                for name in self._columns
            ]

        return [[onward(member, source) for source in self._rows] for member in members]

    def station_count(self) -> int:
        return len(self._rows)

    def chain_count(self) -> int:
        return len(self._columns)

    def station_names(self) -> list[str]:
        return [station.name for station in self._rows]

    def server_count(self) -> float:
        return max(self.servers(), default=math.inf)

    line_count = server_count

    def service_time(self) -> Fraction:
        return self._demand((self._rows or self._network.stations)[0], self._columns[0])

    def service_rate(self) -> Fraction:
        return 1 / self.service_time()

    def load(self) -> Fraction:
        return self.arrival_rate() * self.service_time()

    def capacity(self) -> float:
        return self._chain.max_population or math.inf

    def waiting_room(self) -> float:
        return self.capacity() - self.server_count()

    def sources(self) -> float:
        return self._chain.sources or math.inf

    def patience(self) -> Fraction | float:
        return next((station.patience for station in self._rows if station.patience), math.inf)

    def patience_rate(self) -> Fraction:
        return Fraction(1 / self.patience())

    def within(self) -> Fraction | None:
        return self._network.within
