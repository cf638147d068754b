"""The model that a row of results is about, where the table gives some of its parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from qnverify.formats.tables.cells import is_rounding_of
from qnverify.formats.tables.entries import Stated
from qnverify.formats.tables.headings import column_flag
from qnverify.formats.tables.words import unit_kind
from qnverify.model.fields import non_negative
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text, last_digit_unit, short_text
from qnverify.model.parts import numeric
from qnverify.running.errors import InputError, UnstableError, quoted

_ENDLESS = ("inf", "infinity", "infinite", "\N{INFINITY}", "unlimited", "delay")
_INVERSES = {
    "interarrival_time": "arrival_rate",
    "service_rate": "service_time",
    "patience_rate": "patience",
}
"""The terms that are one over a key of the model."""
_OF_CHAINS = ("population", "arrival_rate", "capacity", "waiting_room", "sources", "think_time")
_COUNTS = ("population", "servers", "capacity", "waiting_room", "sources")
_LOADS = ("load", "load_per_server")


@dataclass(frozen=True)
class Subject:
    """The model that some results are about.

    Attributes
    ----------
    network
        For a `queue:` that is not complete, one with any numbers in the place of those `lacking`.
    letters
        For a `queue:`, the parameter that each letter of its notation stands for.
    is_queue
        Whether it is a `queue:`, whose names are ours and not the user's.
    """

    network: Network
    lacking: tuple[str, ...] = ()
    letters: Mapping[str, str] = field(default_factory=dict)
    is_queue: bool = False


class Variant(NamedTuple):
    """The model of some rows.

    Attributes
    ----------
    label
        Its parameters in words.
    network
        It is `None` if the queue is unstable.
    has_times
        Whether its times are known, and not its load alone.
    seconds
        The units of time in which the table gives its rates and times, if it gives them all.
    """

    label: str
    network: Network | None
    has_times: bool = True
    seconds: frozenset[Fraction] = frozenset()


class _Target(NamedTuple):
    """One number of a model: its key, and the chain and the station that it belongs to."""

    key: str
    chain: str = ""
    station: str = ""


class _Value(NamedTuple):
    """A parameter as it is printed, in seconds. It is `None` for infinity."""

    number: Fraction | None
    last_digit: Fraction
    seconds: Fraction | None
    stated: Stated

    def is_printed_from(self, true: Fraction | None) -> bool:
        if true is None or self.number is None:
            return true == self.number
        return is_rounding_of(true, self.number, self.last_digit)


def _inverse(number: Fraction | None) -> Fraction | None:
    if number is None:
        return Fraction(0)
    return 1 / number if number else None


def _value(stated: Stated) -> _Value:
    cell = stated.cell
    written = cell.number()
    if written.figures.casefold() in _ENDLESS:
        return _Value(None, Fraction(0), None, stated)
    place = f"{cell.place}, {stated.term}"
    unit = written.unit_for(stated.term, stated.meaning.unit, place)
    number = non_negative(written.with_point, place) * unit.factor
    if stated.term in _COUNTS and number.denominator != 1:
        message = (
            f"{cell.place}: {quoted(cell.text)} under {quoted(stated.heading)} is no {stated.term}"
        )
        if stated.term == "population":
            message += "; if it is a mean number, call the column queue_length"
        raise InputError(f"{message}; say what it is with {column_flag(stated.heading, 'MEANING')}")
    return _Value(number, last_digit_unit(written.with_point) * unit.factor, unit.seconds, stated)


def _refusal(stated: Stated, cause: str, meaning: str = "MEANING") -> InputError:
    return InputError(
        f"{stated.cell.place}: {quoted(stated.heading)} is read as {stated.term}, but {cause}. "
        f"Give {column_flag(stated.heading, meaning)}, or {column_flag(stated.heading, 'ignore')}"
    )


class Variants:
    """The models that the rows of a sheet are about. `notes` has what was assumed for them."""

    def __init__(self, subject: Subject, notes: list[str]) -> None:
        self._subject = subject
        self._network = subject.network
        self._notes = notes
        self._made: dict[Any, Variant] = {}
        self.has_changed = False

    def of(self, parameters: Sequence[Stated], about: "About", place: str) -> Variant:
        """The model with these parameters. Of two for one number, the later row's holds."""
        values: dict[_Target, _Value] = {}
        for stated in parameters:
            value = _value(stated)
            target = self._target(value, about)
            if target is not None:
                values[target] = self._agreed(values.get(target), value)
        numbers = {target: self._number(target, value, about) for target, value in values.items()}
        has_times = self._settle_load(numbers, values, about)
        self._settle_room(numbers)
        given = {target.key for target in numbers}
        lacking = [key for key in self._subject.lacking if key not in given]
        if lacking:
            raise InputError(
                f"{place}: the queue's {lacking[0]} is not given; add a column for it, "
                f"or give --set {lacking[0]}=..."
            )
        seconds = self._units(list(values.values()), given)
        changes = {
            target: number
            for target, number in numbers.items()
            if target.key in self._subject.lacking or number != self._current(target)
        }
        key = (frozenset(changes.items()), has_times, seconds)
        if key not in self._made:
            network = self._changed(changes, place)
            self._made[key] = Variant(self._label(numbers, network), network, has_times, seconds)
        self.has_changed |= bool(changes)
        return self._made[key]

    def _note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def _target(self, value: _Value, about: "About") -> _Target | None:
        """The number that a parameter sets. It is `None` for one that only repeats the model's."""
        stated = value.stated
        key = _INVERSES.get(stated.term, stated.term)
        if key == "within":
            return _Target(key)
        if key in _LOADS or key == "waiting_room":
            if not self._network.is_single_queue or self._network.chains[0].sources:
                if key in _LOADS and self._repeats_a_load(value):
                    return None
                raise _refusal(stated, "that needs a single queue without sources")
            return _Target(key, self._network.chains[0].name, self._network.stations[0].name)
        if key in _OF_CHAINS:
            return self._chain_target(key, value, about)
        return self._station_target(key, value, about)

    def _repeats_a_load(self, value: _Value) -> bool:
        station = value.stated.meaning.station
        if station not in [each.name for each in self._network.stations]:
            return False
        load = self._network.open_load(station)
        return any(
            map(value.is_printed_from, (load, load / self._network.station(station).servers))
        )

    def _chain_target(self, key: str, value: _Value, about: "About") -> _Target | None:
        stated = value.stated
        is_of_closed = key in ("population", "think_time")
        kind = "closed" if is_of_closed else "open"
        chains = [chain.name for chain in self._network.chains if chain.is_open != is_of_closed]
        named = stated.meaning.chain
        if not chains and key == "think_time" and not value.number:
            return None
        if not chains:
            raise _refusal(stated, f"the model has no {kind} chain")
        if named in chains and about.is_named_in_heading(stated, "chain"):
            return _Target(key, named or "")
        if len(chains) == 1:
            return _Target(key, chains[0])
        # Otherwise it can only repeat the model's: that of the row's chain, or of them all.
        of_all = [self._current(_Target(key, chain)) or Fraction(0) for chain in chains]
        own = (
            self._current(_Target(key, named or ""))
            if named in chains
            else sum(of_all, Fraction(0))
        )
        if self._is_repeated(value, own):
            return None
        raise InputError(
            f"{stated.cell.place}: with {len(chains)} {kind} chains, one {key} does not say which "
            f"model is meant; give a column for each, such as '{key} NAME'"
        )

    def _station_target(self, key: str, value: _Value, about: "About") -> _Target | None:
        stated = value.stated
        network = self._network
        names = [station.name for station in network.stations]
        named = stated.meaning.station if stated.meaning.station in names else None
        visitors = [chain.name for chain in network.chains]
        chain = visitors[0] if len(visitors) == 1 else stated.meaning.chain or ""
        if key in ("servers", "patience"):
            chain = ""
        is_settled = named and (
            about.is_named_in_heading(stated, "station") or about.stations == {named}
        )
        if named and not is_settled and len(names) > 1:
            if self._is_repeated(value, self._current(_Target(key, chain, named))):
                return None
            if key == "servers" and not network.station(named).is_queue and value.number == 1:
                return None
        lone = network.queues or network.stations
        if not is_settled and len(lone) > 1:
            example = f"{stated.term} {named or lone[0].name}"
            cause = "the model has several queues, and it is not said which one changes"
            if named:
                cause = f"the model has another for {quoted(named)}"
            raise _refusal(stated, cause, example)
        target = _Target(key, chain, named if is_settled and named else lone[0].name)
        if key == "visits" and not self._is_repeated(value, self._current(target)):
            raise _refusal(stated, "the model has other visits")
        return None if key == "visits" else target

    def _is_repeated(self, value: _Value, own: Fraction | None) -> bool:
        is_inverse = value.stated.term in _INVERSES
        return value.is_printed_from(_inverse(own) if is_inverse else own)

    def _current(self, target: _Target) -> Fraction | None:
        """The model's own number."""
        key, chain, station = target
        network = self._network
        if key == "within":
            return network.within
        if key == "think_time":
            return sum((network.demand(delay.name, chain) for delay in network.delays), Fraction(0))
        found: Any
        if key in _OF_CHAINS:
            found = getattr(network.chain(chain), "max_population" if key == "capacity" else key)
        elif key in ("servers", "patience"):
            found = (
                getattr(network.station(station), key)
                if network.station(station).is_queue
                else None
            )
        else:
            known = chain in (*network.class_names, *(each.name for each in network.chains))
            owners = [chain] if known else [each.name for each in network.visitors(station)]
            numbers = set()
            for owner in owners:
                visits = numeric(network.visits(owner).get(station, Fraction(0)))
                time = numeric(network.station(station).time(owner))
                numbers.add({"visits": visits, "service_time": time, "demand": visits * time}[key])
            found = numbers.pop() if len(numbers) == 1 else None
        return None if found is None else Fraction(found)

    def _agreed(self, first: _Value | None, second: _Value) -> _Value:
        """One of two values for the same number: a row's own, or the one that is not rounded."""
        if first is None or first.stated.row < 0 <= second.stated.row:
            return second
        if first.stated.row < 0 and first.stated.term == second.stated.term:
            return second
        is_inverse = (first.stated.term in _INVERSES) != (second.stated.term in _INVERSES)
        pair = sorted((first, second), key=lambda value: len(value.stated.cell.written))
        for exact, rounded in (pair, reversed(pair)):
            if rounded.is_printed_from(_inverse(exact.number) if is_inverse else exact.number):
                return exact
        raise _refusal(second.stated, f"{quoted(first.stated.heading)} gives another value")

    def _number(self, target: _Target, value: _Value, about: "About") -> Fraction | None:
        """The model's key. A parameter that is the model's own, rounded, leaves that as it is."""
        stated = value.stated
        is_rounded = value.number is not None and value.number >= 10 * value.last_digit
        if target.key not in (*_LOADS, "waiting_room", *self._subject.lacking):
            own = self._current(target)
            if is_rounded and not about.is_swept(stated) and self._is_repeated(value, own):
                return own
        return _inverse(value.number) if stated.term in _INVERSES else value.number

    def _settle_load(
        self, numbers: dict[_Target, Fraction | None], values: dict[_Target, _Value], about: "About"
    ) -> bool:
        """Put a rate or a time in the place of a load. It returns whether the times are known."""
        has_times = True
        chain, station = self._network.chains[0].name, self._network.stations[0].name
        arrival = _Target("arrival_rate", chain)
        service = _Target("service_time", chain, station)
        demand = _Target("demand", chain, station)
        for target in [each for each in numbers if each.key in _LOADS]:
            value = values[target]
            load = numbers.pop(target)
            if load is None:
                raise _refusal(value.stated, "a load is finite")
            count = _Target("servers", "", station)
            servers = numbers.get(count, self._current(count)) or Fraction(1)
            factors = [
                servers if term == "load_per_server" else Fraction(1)
                for term in value.stated.meaning.terms
                if term in _LOADS
            ]
            lacks_rate = "arrival_rate" in self._subject.lacking and arrival not in numbers
            lacks_time = "service_time" in self._subject.lacking and service not in numbers
            rate = numbers.get(arrival, self._current(arrival)) or Fraction(0)
            time = numbers.get(service, numbers.get(demand, self._current(service))) or Fraction(0)
            if not lacks_rate and not lacks_time:
                is_fixed = arrival in numbers or not about.is_swept(value.stated)
                own = [rate * time / factor for factor in factors]
                if load in own or (is_fixed and any(map(value.is_printed_from, own))):
                    continue
                if arrival in numbers:
                    shown = decimal_text(own[0], 6, trim=True)
                    raise _refusal(value.stated, f"by the arrival rate it is {shown}")
                if (
                    about.has_times
                    and service not in numbers
                    and not value.stated.meaning.is_chosen
                ):
                    cause = "either the arrival rate or the service time may have changed with it"
                    raise InputError(
                        f"{value.stated.cell.place}: {quoted(value.stated.heading)} is read as "
                        f"{value.stated.term}, but {cause}. If it is the arrival rate, give "
                        f"{column_flag(value.stated.heading, value.stated.term)}; "
                        "otherwise add a column for the service time"
                    )
            if len(set(factors)) > 1 and (load < 1 or self._network.chains[0].bound):
                raise _refusal(
                    value.stated, "it may be that of one server or of all", "load_per_server"
                )
            load *= factors[0]
            if lacks_rate and lacks_time:
                has_times = False
                time = numbers[service] = Fraction(1)
            if lacks_time and not lacks_rate:
                numbers[service] = load / rate if rate else None
            else:
                numbers[arrival] = load / time if time else None
        return has_times

    def _settle_room(self, numbers: dict[_Target, Fraction | None]) -> None:
        """Give a single queue the capacity that follows from its other parameters."""
        if not self._network.is_single_queue:
            return
        chain, station = self._network.chains[0], self._network.stations[0]
        servers = _Target("servers", "", station.name)
        capacity = _Target("capacity", chain.name)
        sources = _Target("sources", chain.name)
        room = _Target("waiting_room", chain.name, station.name)
        if room in numbers:
            places = numbers.pop(room)
            count = numbers.get(servers, self._current(servers)) or 0
            numbers.setdefault(capacity, None if places is None else places + count)
        # A loss system stays one, and so does a queue with room for all its sources.
        for first, second in (
            (servers, capacity),
            (sources, capacity),
            (capacity, servers),
            (capacity, sources),
        ):
            is_tied = self._current(first) is not None and self._current(first) == self._current(
                second
            )
            may_follow = second == capacity or second.key in self._subject.lacking
            if is_tied and may_follow and first in numbers and second not in numbers:
                numbers[second] = numbers[first]
                if numbers[first] != self._current(first):
                    self._note(f"the {second.key} stays equal to the {first.key}, as in the model")

    def _units(self, values: list[_Value], given: set[str]) -> frozenset[Fraction]:
        """The units of time of the parameters, if the table alone gives the model's times."""
        timed = [value for value in values if unit_kind(value.stated.term) in ("time", "rate")]
        units = {value.seconds for value in timed if value.number}
        if None in units and units - {None, 1}:
            bare = next(value.stated for value in timed if value.number and not value.seconds)
            example = f"{bare.term} ({'s' if unit_kind(bare.term) == 'time' else '1/s'})"
            raise _refusal(bare, "it has no unit, and other parameters have one", example)
        if not {"arrival_rate", "service_time"} <= given:
            return frozenset()
        return frozenset(filter(None, units))

    def _changed(self, changes: dict[_Target, Fraction | None], place: str) -> Network | None:
        if not changes:
            return self._network
        model = self._network.to_dict()
        for target, number in changes.items():
            self._put(model, target, number, place)
        try:
            return Network.from_dict(model)
        except UnstableError:
            return None
        except InputError as error:
            raise InputError(f"{place}: with this row's parameters, {error}") from None

    def _put(
        self, model: dict[str, Any], target: _Target, number: Fraction | None, place: str
    ) -> None:
        """Write one number into the model's file form."""
        key, chain, station = target
        network = self._network
        if key == "think_time":
            delays = [delay.name for delay in network.delays if delay.name in network.visits(chain)]
            if len(delays) != 1:
                raise InputError(
                    f"{place}: a think time needs a model in which {quoted(chain)} visits one "
                    f"delay, and this has {len(delays)}"
                )
            key, station = "demand", delays[0]
        if key == "capacity" and not network.is_single_queue and not network.chain(chain).bound:
            raise InputError(
                f"{place}: a capacity needs a single queue, or a chain with a max_population; "
                "say what the column is with --column 'HEADING=MEANING'"
            )
        if key == "demand" and chain and number is not None:
            number /= numeric(network.visits(chain).get(station, Fraction(1)))
            key = "service_time"
        entry = model
        if station or chain:
            entries = model["stations" if station else "chains"]
            entry = next(each for each in entries if each["name"] == (station or chain))
        key = "max_population" if key == "capacity" else key
        if key == "service_time" and chain and len(network.chains) > 1 and number is not None:
            times = {
                each.name: network.station(station).time(each.name)
                for each in network.visitors(station)
            }
            entry[key] = times | {chain: number}
        elif number is not None:
            entry[key] = number
        elif key == "servers":
            entry |= {"kind": "delay", "servers": 1}
        else:
            entry.pop(key, None)

    def _label(self, numbers: dict[_Target, Fraction | None], network: Network | None) -> str:
        """A model by its parameters: "population 3, 2", or "arrival_rate 0.5, servers 2"."""
        if network and all(target.key == "population" for target in numbers):
            counts = [str(chain.population) for chain in network.chains if not chain.is_open]
            return f"population {', '.join(counts)}" if counts else "the model's own parameters"
        keys = [target.key for target in numbers]
        parts = []
        for (key, chain, station), number in numbers.items():
            owner = f" of {station or chain}" if keys.count(key) > 1 else ""
            parts.append(f"{key}{owner} {'inf' if number is None else short_text(number)}")
        return ", ".join(parts)


@dataclass(frozen=True)
class About:
    """What a whole table shows about its parameters.

    Attributes
    ----------
    stations
        Those that its rows name.
    swept
        The headings of the parameters that take several values.
    owners
        The pairs of a heading and `station` or `chain`, where the heading itself names one.
    has_times
        Whether any of its measures is a time or a rate.
    """

    stations: frozenset[str] = frozenset()
    swept: frozenset[str] = frozenset()
    owners: frozenset[tuple[str, str]] = frozenset()
    has_times: bool = False

    def is_swept(self, stated: Stated) -> bool:
        return stated.heading in self.swept

    def is_named_in_heading(self, stated: Stated, kind: str) -> bool:
        return stated.row < 0 or (stated.heading, kind) in self.owners
