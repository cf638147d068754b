"""A validated queueing network."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from qnverify.model.demands import model_of_arrays
from qnverify.model.numbers import decimal_text, short_text
from qnverify.model.parts import Chain, Parameter, Station, Symbol, numeric
from qnverify.model.reading import FORMAT, ModelReader
from qnverify.running.errors import InputError, UnstableError, quoted, unknown


class Source(NamedTuple):
    """A model as its author wrote it, which is what the oracles read."""

    content: Mapping[str, Any] | str
    """Plain data, or the text of a JSON or TOML file."""
    translator: str | None = None
    """What of ours the content has passed through, if anything."""


@dataclass(frozen=True, repr=False)
class Network:
    """Chains of customers on stations. Build one with `from_dict` or `qnverify.load`.

    >>> network = Network.from_dict({
    ...     "chains": [{"name": "jobs", "population": 2, "route": ["cpu", "disk", "disk"]}],
    ...     "stations": [{"name": "cpu", "kind": "ps", "service_time": "0.1"},
    ...                  {"name": "disk", "kind": "fcfs", "service_time": "1/30"}]})
    >>> network.demand("disk", "jobs")
    Fraction(1, 15)
    """

    name: str
    chains: tuple[Chain, ...]
    stations: tuple[Station, ...]
    symbols: tuple[str, ...] = ()
    _source: Source | None = field(default=None, init=False, compare=False)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, require_product_form: bool = True) -> "Network":
        """Validate a model in its file form, or raise `InputError`.

        With `require_product_form=False` an FCFS or MSCCC station may have unequal times.
        Only the `markov-chain` oracle solves such a network.
        """
        reader = ModelReader(data)
        network = cls(reader.name, reader.chains, reader.stations, tuple(reader.symbols))
        if require_product_form:
            network.require_product_form()
        network._require_work()
        network._require_stability()
        return network.written_as(Source(_copied(data)))

    @classmethod
    def from_demands(cls, populations: Any, demands: Any, think_times: Any = None, servers: Any = None) -> "Network":
        """From lists or NumPy arrays. `demands` is station by chain, and `servers` by station.

        The chains are c1, c2, ..., the stations q1, q2, ..., and the delay is `think`.

        >>> Network.from_demands(3, [0.5, "1/3"], think_times=2).demand("q2", "c1")
        Fraction(1, 3)
        """
        return cls.from_dict(model_of_arrays(populations, demands, think_times, servers))

    def written_as(self, source: Source) -> "Network":
        """This network, which now remembers its source. A changed copy does not inherit that."""
        object.__setattr__(self, "_source", source)
        return self

    @property
    def source(self) -> Source:
        return self._source or Source(self.to_dict(), "the model reader")

    def to_dict(self) -> dict[str, Any]:
        """The file form, with every number but the counts as exact text."""
        return {
            "format": FORMAT,
            **({"name": self.name} if self.name else {}),
            **({"symbols": list(map(str, self.symbols))} if self.symbols else {}),
            "chains": [chain.to_dict() for chain in self.chains],
            "stations": [station.to_dict() for station in self.stations],
        }

    def __repr__(self) -> str:
        return f"Network.from_dict({self.to_dict()!r})"

    def chain(self, name: str) -> Chain:
        if name not in self._chains:
            raise unknown("chain", name, self._chains)
        return self._chains[name]

    def owner(self, name: str) -> Chain:
        """The chain with this name, or with a class of this name."""
        return self._owners.get(name) or self.chain(name)

    def visits(self, name: str) -> Mapping[str, Parameter]:
        """The positive visit ratios of a chain or a class."""
        if name in self._chains:
            return self._chains[name].visits
        owner = self.owner(name)
        return next((member.visits for member in owner.classes or () if member.name == name), owner.visits)

    @property
    def class_names(self) -> list[str]:
        return list(self._owners)

    @cached_property
    def sources(self) -> dict[str, str]:
        """For each chain that can lose arrivals, a name for its source that no station has."""
        marks = "'" * max(len(name) - len(name.rstrip("'")) + name.startswith("source of ") for name in self._stations)
        return {c.name: f"source of {c.name}{marks}" for c in self.chains if c.max_population and c.arrival_rate}

    @cached_property
    def with_sources(self) -> "Network":
        """Lam and Lien's windows: a bounded chain is closed, and whoever is outside queues at its source."""
        chains = tuple(
            Chain(c.name, c.max_population, None, {self.sources[c.name]: Fraction(1), **c.visits})
            if c.name in self.sources
            else c
            for c in self.chains
        )
        sources = (
            Station(name, "ps", 1 / (self.chain(c).arrival_rate or Fraction(1))) for c, name in self.sources.items()
        )
        return replace(self, chains=chains, stations=(*sources, *self.stations)) if self.sources else self

    def station(self, name: str) -> Station:
        if name not in self._stations:
            raise unknown("station", name, self._stations)
        return self._stations[name]

    def visitors(self, station: str) -> tuple[Chain, ...]:
        """The chains with a positive visit ratio at `station`."""
        return self._visitors[station]

    def demand(self, station: str, chain: str) -> Fraction:
        """Visit ratio times service time."""
        visits = self.visits(chain).get(station, Fraction(0))
        return numeric(visits) * numeric(self.station(station).time(chain)) if visits else Fraction(0)

    def open_load(self, station: str) -> Fraction:
        """The work that the open chains without a bound bring to `station` in a unit of time."""
        rates = ((chain.name, chain.unbounded_rate) for chain in self.visitors(station))
        return sum((rate * self.demand(station, chain) for chain, rate in rates if rate), Fraction(0))

    @property
    def is_closed(self) -> bool:
        return not any(chain.is_open for chain in self.chains)

    @property
    def population(self) -> int:
        """The customers of all the closed chains."""
        return sum(chain.population or 0 for chain in self.chains)

    @property
    def has_product_form(self) -> bool:
        try:
            self.require_product_form()
        except InputError:
            return False
        return True

    def require_product_form(self) -> None:
        """Raise `InputError` if chains share an FCFS or MSCCC station with different service times."""
        for station in self.stations:
            if station.kind not in ("fcfs", "msccc"):
                continue
            parts = ([m.name for m in c.members(station.name)] or [c.name] for c in self.visitors(station.name))
            visitors = [name for part in parts for name in part]
            for other in visitors[1:]:
                if station.time(other) != station.time(visitors[0]):
                    times = " and ".join(
                        f"{_shown(station.time(chain))} for {quoted(chain)}" for chain in (visitors[0], other)
                    )
                    raise InputError(
                        f"station {quoted(station.name)}: no product form, because an {station.kind} station "
                        f"needs one service time for all its chains and classes, and this has {times}; "
                        "make them equal, or use kind 'ps'"
                    )

    def _require_work(self) -> None:
        for chain in self.chains:
            if chain.population and not any(self.station(name).time(chain.name) for name in chain.visits):
                raise InputError(
                    f"chain {quoted(chain.name)}: its demand is zero at every station, so its throughput "
                    "would be infinite; give it a service time above zero"
                )

    def _require_stability(self) -> None:
        for station in self.stations:
            arriving = [chain for chain in self.visitors(station.name) if chain.unbounded_rate]
            speed = station.rate(station.steady_from)
            parameters = [p for c in arriving for p in (c.visits[station.name], station.time(c.name))]
            if station.kind == "delay" or any(isinstance(p, Symbol) for p in (speed, *parameters)):
                continue
            place = f"station {quoted(station.name)}"
            loads = {c.name: (c.arrival_rate or 0) * self.demand(station.name, c.name) for c in arriving}
            servers = station.servers if station.kind == "msccc" else 1
            _require_below(sum(loads.values(), Fraction(0)), servers * numeric(speed), place)
            shares = {chain: station.shares(chain) for chain in loads}
            for group in station.groups or ():
                load = sum((load * shares[chain][group] for chain, load in loads.items()), Fraction(0))
                _require_below(load, numeric(speed), f"{place}, group {quoted(group)}")

    @cached_property
    def _chains(self) -> dict[str, Chain]:
        return {chain.name: chain for chain in self.chains}

    @cached_property
    def _owners(self) -> dict[str, Chain]:
        return {member.name: chain for chain in self.chains for member in chain.classes or ()}

    @cached_property
    def _stations(self) -> dict[str, Station]:
        return {station.name: station for station in self.stations}

    @cached_property
    def _visitors(self) -> dict[str, tuple[Chain, ...]]:
        visitors: dict[str, list[Chain]] = {station.name: [] for station in self.stations}
        for chain in self.chains:
            for station in chain.visits:
                visitors[station].append(chain)
        return {station: tuple(chains) for station, chains in visitors.items()}


def _copied(data: Any) -> Any:
    """The caller may go on to change its own."""
    if isinstance(data, Mapping):
        return {key: _copied(value) for key, value in data.items()}
    return [_copied(value) for value in data] if isinstance(data, list | tuple) else data


def _shown(parameter: Parameter) -> str:
    return parameter.name if isinstance(parameter, Symbol) else short_text(parameter)[:40]


def _require_below(load: Fraction, capacity: Fraction, place: str) -> None:
    if load >= capacity:
        raise UnstableError(
            f"{place}: unstable, because the open chains bring a load of {decimal_text(load, 12, trim=True)} "
            f"and it must be below {decimal_text(capacity, 12, trim=True)}; "
            "lower the arrival rate or the service time, or give the chain a 'max_population'"
        )
