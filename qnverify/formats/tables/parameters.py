"""The model that a row of results is about, where the table gives some of its parameters."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from qnverify.formats.claims import Given
from qnverify.formats.tables.entries import Stated
from qnverify.formats.tables.headings import SYSTEM, TOTAL, column_flag
from qnverify.formats.tables.loads import LOADS, settle_load, settle_room
from qnverify.formats.tables.targets import (
    MAY_BE_INFINITE,
    OF_CHAINS,
    Numbers,
    Target,
    current,
    put,
)
from qnverify.formats.tables.values import About, Subject, Value, inverse, refusal, value_of
from qnverify.formats.tables.words import PARAMETERS, unit_kind
from qnverify.model.network import Network
from qnverify.model.numbers import short_text
from qnverify.running.errors import InputError, UnstableError, quoted

_INVERSES = {
    "interarrival_time": "arrival_rate",
    "service_rate": "service_time",
    "patience_rate": "patience",
}
"""The terms that are one over a key of the model."""
_ADVICE = "correct the row, or leave it out"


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
    infinite
        The keys that the rows make infinite. A network just lacks them.
    """

    label: str
    network: Network | None
    has_times: bool = True
    seconds: frozenset[Fraction] = frozenset()
    infinite: frozenset[str] = frozenset()


class Variants:
    """The models that the rows of a sheet are about. It notes in `given` what it assumes."""

    def __init__(self, subject: Subject, given: Given) -> None:
        self._subject = subject
        self._network = subject.network
        self._given = given
        self._made: dict[Any, Variant] = {}
        self._has_hinted = False
        self.has_changed = False

    def of(self, parameters: Sequence[Stated], about: About, place: str) -> Variant:
        """The model with these parameters. Of two for one number, the later row's holds."""
        values: dict[Target, Value] = {}
        for stated in parameters:
            value = value_of(stated)
            target = self._target(value, about)
            if target is not None:
                values[target] = self._agreed(values.get(target), value)
        numbers = {target: self._number(target, value, about) for target, value in values.items()}
        has_times = True
        for target in [each for each in numbers if each.key in LOADS]:
            del numbers[target]
            has_times &= settle_load(self._subject, numbers, values[target], about)
        note = settle_room(self._subject, numbers) if self._network.is_single_queue else None
        if note and note not in self._given.notes:
            self._given.notes.append(note)
        infinite = frozenset(target.key for target, number in numbers.items() if number is None)
        _require_finite(infinite, place)
        given = {target.key for target in numbers}
        lacking = [key for key in self._subject.lacking if key not in given]
        if lacking:
            raise self._not_given(lacking[0], place)
        seconds = self._units(list(values.values()), given)
        changes = {
            target: number
            for target, number in numbers.items()
            if target.key in self._subject.lacking or number != current(self._network, target)
        }
        key = (frozenset(changes.items()), has_times, seconds, infinite)
        if key not in self._made:
            network = self._changed(changes, place)
            label = self._label(numbers, network)
            self._made[key] = Variant(label, network, has_times, seconds, infinite)
        self.has_changed |= bool(changes)
        return self._made[key]

    def _not_given(self, key: str, place: str) -> InputError:
        """The error for a number that the queue lacks. A misspelt heading may have been it."""
        message = f"{place}: the queue's {key} is not given; "
        message += f"add a column for it, or give --set {key}=..."
        for what, term in self._given.misspelt.items():
            if term in PARAMETERS:
                message += f" ({what} is unknown; did you mean {quoted(term)}?)"
        return InputError(message)

    def _target(self, value: Value, about: About) -> Target | None:
        """The number that a parameter sets. It is `None` for one that only repeats the model's."""
        stated = value.stated
        key = _INVERSES.get(stated.term, stated.term)
        if key == "within":
            return Target(key)
        if key in LOADS or key == "waiting_room":
            if not self._network.is_single_queue or self._network.chains[0].sources:
                raise refusal(stated, "that needs a single queue without sources")
            return Target(key, self._network.chains[0].name, self._network.stations[0].name)
        if key in OF_CHAINS:
            return self._chain_target(key, value, about)
        return self._station_target(key, value, about)

    def _chain_target(self, key: str, value: Value, about: About) -> Target | None:
        stated = value.stated
        is_of_closed = key in ("population", "think_time")
        kind = "closed" if is_of_closed else "open"
        chains = [chain.name for chain in self._network.chains if chain.is_open != is_of_closed]
        named = stated.meaning.chain
        is_nothing = value.number == (0 if key == "think_time" else None)
        if is_nothing and not chains:
            return None
        if not chains:
            raise refusal(stated, f"the model has no {kind} chain")
        if named in chains and about.is_named_in_heading(stated, "chain"):
            return Target(key, named or "")
        if len(chains) == 1:
            return Target(key, chains[0])
        # Otherwise it can only repeat the model's: that of the row's chain, or of them all.
        of_all = [current(self._network, Target(key, chain)) or Fraction(0) for chain in chains]
        own = (
            current(self._network, Target(key, named or ""))
            if named in chains
            else sum(of_all, Fraction(0))
        )
        if self._is_repeated(value, own):
            return None
        raise InputError(
            f"{stated.cell.place}: with {len(chains)} {kind} chains, one {key} does not say which "
            f"model is meant; give a column for each, such as '{key} NAME'"
        )

    def _station_target(self, key: str, value: Value, about: About) -> Target | None:
        stated = value.stated
        network = self._network
        names = [station.name for station in network.stations]
        if stated.meaning.station in (TOTAL, SYSTEM) and len(names) > 1:
            return None  # A sum of parameters changes none of them.
        named = stated.meaning.station if stated.meaning.station in names else None
        visitors = [chain.name for chain in network.chains]
        chain = visitors[0] if len(visitors) == 1 else stated.meaning.chain or ""
        if key in ("servers", "patience"):
            chain = ""
        is_settled = named and (
            about.is_named_in_heading(stated, "station") or about.stations == {named}
        )
        if named and not is_settled and len(names) > 1:
            if self._is_repeated(value, current(self._network, Target(key, chain, named))):
                return None
            if key == "servers" and not network.station(named).is_queue and value.number == 1:
                return None
        lone = network.queues or network.stations
        if not is_settled and len(lone) > 1:
            if named:
                raise InputError(
                    f"{stated.cell.place}: by {quoted(stated.heading)}, the model has another "
                    f"{key} for {quoted(named)}; correct one of them, or give "
                    f"{column_flag(stated.heading, 'ignore')}"
                )
            cause = "the model has several queues, and it is not said which one changes"
            raise refusal(stated, cause, f"{stated.term} {lone[0].name}")
        target = Target(key, chain, named if is_settled and named else lone[0].name)
        if key == "visits" and not self._is_repeated(value, current(self._network, target)):
            raise refusal(stated, "the model has other visits")
        return None if key == "visits" else target

    def _is_repeated(self, value: Value, own: Fraction | None) -> bool:
        is_inverse = value.stated.term in _INVERSES
        return value.is_printed_from(inverse(own) if is_inverse else own)

    def _agreed(self, first: Value | None, second: Value) -> Value:
        """One of two values for the same number: a row's own, or the one that is not rounded."""
        if first is None or first.stated.row < 0 <= second.stated.row:
            return second
        if first.stated.row < 0 and first.stated.term == second.stated.term:
            return second
        is_inverse = (first.stated.term in _INVERSES) != (second.stated.term in _INVERSES)
        pair = sorted((first, second), key=lambda value: len(value.stated.cell.written))
        for exact, rounded in (pair, reversed(pair)):
            if rounded.is_printed_from(inverse(exact.number) if is_inverse else exact.number):
                return exact
        raise refusal(second.stated, f"{quoted(first.stated.heading)} gives another value")

    def _number(self, target: Target, value: Value, about: About) -> Fraction | None:
        """The model's key. A parameter that is the model's own, rounded, leaves that as it is."""
        stated = value.stated
        is_rounded = value.number is not None and value.number >= 10 * value.last_digit
        if target.key not in (*LOADS, "waiting_room", *self._subject.lacking):
            own = current(self._network, target)
            if is_rounded and not about.is_swept(stated) and self._is_repeated(value, own):
                return own
        self._hint_at_rounding(value)
        return inverse(value.number) if stated.term in _INVERSES else value.number

    def _hint_at_rounding(self, value: Value) -> None:
        """Say once that a parameter such as 0.167 is taken as it is, and not for 1/6."""
        number = value.number
        if number is None or number < 100 * value.last_digit or self._has_hinted:
            return
        simple = number.limit_denominator(12)
        if simple != number and value.is_printed_from(simple):
            self._has_hinted = True
            self._given.hints.append(
                f"{quoted(value.stated.cell.text)} under {quoted(value.stated.heading)} is taken "
                f"as it is written; if it is rounded from {simple}, write that"
            )

    def _units(self, values: list[Value], given: set[str]) -> frozenset[Fraction]:
        """The units of time of the parameters, if the table alone gives the model's times."""
        timed = [value for value in values if unit_kind(value.stated.term) in ("time", "rate")]
        units = {value.seconds for value in timed if value.number}
        if None in units and units - {None, 1}:
            bare = next(value.stated for value in timed if value.number and not value.seconds)
            example = f"{bare.term} ({'s' if unit_kind(bare.term) == 'time' else '1/s'})"
            raise refusal(bare, "it has no unit, and other parameters have one", example)
        if not {"arrival_rate", "service_time"} <= given:
            return frozenset()
        return frozenset(filter(None, units))

    def _changed(self, changes: Numbers, place: str) -> Network | None:
        if not changes:
            return self._network
        model = self._network.to_dict()
        for target, number in changes.items():
            put(self._network, model, target, number, place)
        for station in model["stations"]:
            if station["kind"] == "delay":
                station.pop("patience", None)  # With a server for everyone, nobody waits.
        try:
            return Network.from_dict(model)
        except UnstableError:
            return None
        except InputError as error:
            raise InputError(f"{place}: with this row's parameters, {error}; {_ADVICE}") from None

    def _label(self, numbers: Numbers, network: Network | None) -> str:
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


def _require_finite(infinite: frozenset[str], place: str) -> None:
    """Refuse a row that makes one of these keys infinite, if no model can have that."""
    if impossible := infinite.difference(MAY_BE_INFINITE):
        raise InputError(
            f"{place}: this row's parameters make the {min(impossible)} infinite, and it must be "
            f"finite; {_ADVICE}"
        )
