"""A validated queueing network."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from qnverify.model.demands import model_of_arrays
from qnverify.model.fields import non_negative
from qnverify.model.numbers import short_text
from qnverify.model.parts import Chain, Parameter, RisingRates, Station, numeric
from qnverify.model.reading import FORMAT, ModelReader
from qnverify.model.soundness import (
    require_alone,
    require_one_time,
    require_stability,
    require_work,
)
from qnverify.running.errors import InputError, unknown


class Source(NamedTuple):
    """A model as its author wrote it, which is what the oracles read."""

    content: Mapping[str, Any] | str
    """Plain data, or the text of a JSON or TOML file."""
    translator: str | None = None
    """What of ours the content has passed through, if anything."""
    reading: str = ""
    """For a table, how it was read."""


@dataclass(frozen=True, repr=False)
class Network:
    """Chains of customers on stations. Build one with `from_dict`, `from_demands` or `load`.

    Parameters
    ----------
    name
        A title for reports, which may be empty.
    chains
        The kinds of customer, each closed or open.
    stations
        The queues and delays.
    symbols
        The names that stand for numbers, in a model for the `symbolic` arithmetic.
    within
        The time that a service level is about, if the model has one.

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
    within: Fraction | None = None
    _source: Source | None = field(default=None, init=False, compare=False)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, require_product_form: bool = True) -> "Network":
        """Validate a model in its file form, or raise `InputError`.

        Parameters
        ----------
        data
            What a JSON or TOML model file holds.
        require_product_form
            If false, an FCFS or MSCCC station may have unequal times. Only the `markov-chain`
            oracle solves such a network.

        Returns
        -------
        Network
        """
        reader = ModelReader(data)
        network = cls(
            name=reader.name,
            chains=reader.chains,
            stations=reader.stations,
            symbols=tuple(reader.symbols),
            within=reader.within,
        )
        if require_product_form:
            network.require_product_form()
        for chain in network.chains:
            require_work(chain, [network.station(name) for name in chain.visits])
        for queue in network.queues:
            if queue.patience:
                require_alone(queue, network.visitors(queue.name))
            require_stability(queue, network.visitors(queue.name))
        return network.written_as(Source(_copied(data)))

    @classmethod
    def from_demands(
        cls,
        populations: Any,
        demands: Any,
        think_times: Any = None,
        servers: Any = None,
    ) -> "Network":
        """A closed network from lists or NumPy arrays.

        The chains are c1, c2, ..., the stations q1, q2, ..., and the delay is `think`.

        Parameters
        ----------
        populations
            By chain, or one number for a single chain.
        demands
            Station by chain, or by station for a single chain.
        think_times
            By chain. Without them there is no delay.
        servers
            By station. Without them each has one.

        Returns
        -------
        Network

        >>> Network.from_demands(3, [0.5, "1/3"], think_times=2).demand("q2", "c1")
        Fraction(1, 3)
        """
        return cls.from_dict(model_of_arrays(populations, demands, think_times, servers))

    def written_as(self, source: Source) -> "Network":
        """Make this network remember how it was written. A changed copy does not inherit that.

        Parameters
        ----------
        source
            What the oracles will read in its place.

        Returns
        -------
        Network
            This same network.
        """
        object.__setattr__(self, "_source", source)
        return self

    def timed(self, within: Any) -> "Network":
        """The same network with another time for its service levels; with `None`, as it is."""
        if within is None:
            return self
        return replace(self, within=non_negative(within, "within")).written_as(self.source)

    def untimed(self) -> "Network":
        """The same network with no time for service levels, which are irrational."""
        if self.within is None:
            return self
        return replace(self, within=None).written_as(self.source)

    @property
    def source(self) -> Source:
        """The model as it was written."""
        return self._source or Source(self.to_dict(), "the model reader")

    def to_dict(self) -> dict[str, Any]:
        """The file form, with every number but the counts as exact text."""
        model: dict[str, Any] = {"format": FORMAT}
        if self.name:
            model["name"] = self.name
        if self.symbols:
            model["symbols"] = list(map(str, self.symbols))
        model["chains"] = [chain.to_dict() for chain in self.chains]
        model["stations"] = [station.to_dict() for station in self.stations]
        if self.within is not None:
            model["within"] = short_text(self.within)
        return model

    def __repr__(self) -> str:
        return f"Network.from_dict({self.to_dict()!r})"

    def chain(self, name: str) -> Chain:
        """Look up a chain.

        Parameters
        ----------
        name
            Its exact name. Any other raises `InputError`.

        Returns
        -------
        Chain
        """
        if name not in self._chains:
            raise unknown("chain", name, self._chains)
        return self._chains[name]

    def station(self, name: str) -> Station:
        """Look up a station.

        Parameters
        ----------
        name
            Its exact name. Any other raises `InputError`.

        Returns
        -------
        Station
        """
        if name not in self._stations:
            raise unknown("station", name, self._stations)
        return self._stations[name]

    @cached_property
    def queues(self) -> tuple[Station, ...]:
        """The stations that are not delays."""
        return tuple(station for station in self.stations if station.is_queue)

    @cached_property
    def delays(self) -> tuple[Station, ...]:
        return tuple(station for station in self.stations if not station.is_queue)

    def owner(self, name: str) -> Chain:
        """The chain with this name, or with a class of this name."""
        return self._owners.get(name) or self.chain(name)

    @property
    def class_names(self) -> list[str]:
        return list(self._owners)

    def visits(self, name: str) -> Mapping[str, Parameter]:
        """The positive visit ratios of a chain or a class."""
        if name in self._chains:
            return self._chains[name].visits
        (member,) = (member for member in self.owner(name).classes or () if member.name == name)
        return member.visits

    def visitors(self, station: str) -> tuple[Chain, ...]:
        """Find who visits a station.

        Parameters
        ----------
        station
            Its name.

        Returns
        -------
        tuple of Chain
            The chains with a positive visit ratio there.
        """
        return self._visitors[station]

    def demand(self, station: str, chain: str) -> Fraction:
        """The service that a customer needs at a station, over all its visits.

        Parameters
        ----------
        station
            The station's name.
        chain
            The name of a chain or a class.

        Returns
        -------
        Fraction
            The visit ratio times the service time.
        """
        visits = self.visits(chain).get(station)
        if not visits:
            return Fraction(0)
        return numeric(visits) * numeric(self.station(station).time(chain))

    def open_load(self, station: str) -> Fraction:
        """The work that the open chains without a bound bring to a station in a unit of time.

        Parameters
        ----------
        station
            Its name.

        Returns
        -------
        Fraction
            The sum of arrival rate times demand.
        """
        load = Fraction(0)
        for chain in self.visitors(station):
            if chain.unbounded_rate:
                load += chain.unbounded_rate * self.demand(station, chain.name)
        return load

    @property
    def is_closed(self) -> bool:
        """Whether it has no open chain."""
        return not any(chain.is_open for chain in self.chains)

    @property
    def population(self) -> int:
        """The customers of all the closed chains."""
        return sum(chain.population or 0 for chain in self.chains)

    @property
    def is_finite(self) -> bool:
        """Whether it has finitely many states: every open chain with arrivals has a bound."""
        return not any(chain.unbounded_rate for chain in self.chains)

    @property
    def most_customers(self) -> int:
        """The customers of the closed chains, and the most that the bounded ones can have."""
        bounds = (chain.bound or 0 for chain in self.chains if chain.arrival_rate)
        return self.population + sum(bounds)

    @cached_property
    def single_queues(self) -> dict[str, Chain]:
        """By station, the open chain that has it to itself, has work there and goes nowhere else.

        The number present at such a station is a birth-death process.
        """
        found = {}
        for station in self.stations:
            visitors = self.visitors(station.name)
            if len(visitors) != 1 or station.kind == "msccc" or station.rates:
                continue
            (chain,) = visitors
            has_work = chain.arrival_rate and station.time(chain.name)
            is_limited = station.is_queue or chain.bound
            if has_work and is_limited and chain.visits_only(station.name) and not chain.classes:
                found[station.name] = chain
        return found

    @property
    def is_single_queue(self) -> bool:
        """Whether it is one of its `single_queues`, and nothing else."""
        return len(self.stations) == len(self.chains) == len(self.single_queues) == 1

    @cached_property
    def impatient(self) -> dict[str, Chain]:
        """Those of `single_queues` that have a patience."""
        singles = self.single_queues.items()
        return {name: chain for name, chain in singles if self.station(name).patience}

    @cached_property
    def source_names(self) -> dict[str, str]:
        """For each bounded chain of `reduced`, a name for its source that no station has."""
        marks = "'" * max(map(_marks_to_differ, self._stations), default=0)
        apart = {chain.name for chain in self.impatient.values()}
        bounded = [chain.name for chain in self.chains if chain.bound and chain.arrival_rate]
        return {name: f"source of {name}{marks}" for name in bounded if name not in apart}

    @cached_property
    def reduced(self) -> "Network":
        """The network that the kernels solve.

        Each bounded chain is closed, as Lam and Lien model a window: its customers who are not
        inside are at a source. The `impatient` queues touch nothing else, and are left out.
        """
        if not self.source_names and not self.impatient:
            return self
        apart = {chain.name for chain in self.impatient.values()}
        chains = []
        sources = []
        for chain in self.chains:
            if chain.name in self.source_names:
                source = _source(self.source_names[chain.name], chain)
                visits = {source.name: Fraction(1), **chain.visits}
                sources.append(source)
                chains.append(Chain(chain.name, chain.bound, None, visits))
            elif chain.name not in apart:
                chains.append(chain)
        stations = [station for station in self.stations if station.name not in self.impatient]
        return replace(self, chains=tuple(chains), stations=(*sources, *stations))

    @property
    def has_product_form(self) -> bool:
        """Whether `require_product_form` passes."""
        try:
            self.require_product_form()
        except InputError:
            return False
        return True

    def require_product_form(self) -> None:
        """Raise `InputError` if chains share an FCFS or MSCCC station with different times."""
        for station in self.stations:
            if station.kind in ("fcfs", "msccc"):
                require_one_time(station, self.visitors(station.name))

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


def _source(name: str, chain: Chain) -> Station:
    """The station that sends a bounded chain's customers in, at the rate of its arrivals."""
    assert chain.arrival_rate and chain.bound
    time = 1 / chain.arrival_rate
    if chain.sources is None:
        return Station(name, "ps", time)
    if chain.sources == chain.bound:
        return Station(name, "delay", time)
    # With j of its K customers outside, N - K + j of the N sources are idle.
    rates = RisingRates(chain.sources - chain.bound + 1, chain.sources)
    return Station(name, "ps", time, rates=rates)


def _marks_to_differ(station: str) -> int:
    """How many apostrophes at the end of a source's name keep it apart from this station's."""
    own = len(station) - len(station.rstrip("'"))
    return own + 1 if station.startswith("source of ") else own


def _copied(data: Any) -> Any:
    """A deep copy of plain data, since the caller may go on to change its own."""
    if isinstance(data, Mapping):
        return {key: _copied(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_copied(value) for value in data]
    return data
