"""A `.qn` file as a model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from qnverify.formats.qn import OPEN
from qnverify.model.fields import read_count
from qnverify.model.numbers import read_number
from qnverify.model.reading import MAX_COUNT, MAX_LIST, MAX_PARTS
from qnverify.running.errors import InputError, quoted


class _Tokens:
    """The words of a file, taken one by one. `what` is always the next word's role, for errors."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._matches = re.finditer(r"\S+", text)
        self._line = 1
        self._position = 0

    def word(self) -> str | None:
        """The next word, or `None` at the end of the file."""
        match = next(self._matches, None)
        if match is None:
            return None
        self._line += self._text.count("\n", self._position, match.start())
        self._position = match.start()
        return match[0]

    def place(self, what: str) -> str:
        """The place of the last word, for the start of an error."""
        return f"line {self._line}, {what}"

    def count(self, what: str, least: int, most: int) -> int:
        """The next word, as an integer within bounds."""
        word = self._required(what)
        return read_count(word, self.place(what), least, most)

    def number(self, what: str, *, whole: bool = False) -> Fraction:
        """The next word, as a number of zero or more."""
        word = self._required(what)
        number = read_number(word, self.place(what))
        if number < 0 or (whole and number.denominator != 1):
            kind = "a whole number" if whole else "a number"
            raise InputError(
                f"{self.place(what)}: must be {kind} of zero or more, found {quoted(word)}"
            )
        return number

    def _required(self, what: str) -> str:
        word = self.word()
        if word is None:
            raise InputError(f"the file ends where {what} should be")
        if word.startswith("#"):
            raise InputError(f"{self.place(what)}: .qn files cannot have comments")
        return word


@dataclass
class _Class:
    """What the file says of one class."""

    name: str
    population: int
    arrival_rate: Fraction | None = None


@dataclass
class _Queue:
    """A row of the file, which stands for `multiplicity` identical stations."""

    name: str
    multiplicity: Fraction
    demands: dict[str, Fraction]
    rates: list[Fraction] = field(default_factory=list)


def parse_qn(text: str) -> dict[str, Any]:
    """The model's file form, with chains c1, c2, ..., stations q1, q2, ... and a delay `think`."""
    tokens = _Tokens(text)
    classes = _read_classes(tokens)
    think_times = {
        chain.name: tokens.number(f"the think time of {chain.name}", whole=True)
        for chain in classes
    }
    queues = _read_queues(tokens, classes)
    customers = sum(chain.population for chain in classes if chain.population != OPEN)
    _read_sections(tokens, classes, queues, customers)
    _require_within_limits(queues, len(classes))

    stations: list[dict[str, Any]] = []
    if any(think_times.values()):
        stations.append({"name": "think", "kind": "delay", "service_time": think_times})
    open_names = [chain.name for chain in classes if chain.population == OPEN]
    for queue in queues:
        has_open_load = any(queue.demands[name] for name in open_names)
        speed = _speed(queue, customers, has_open_load)
        for name in _station_names(queue):
            stations.append({"name": name, "kind": "ps", "service_time": queue.demands, **speed})
    return {"chains": [_chain(chain, stations) for chain in classes], "stations": stations}


def _read_classes(tokens: _Tokens) -> list[_Class]:
    count = tokens.count("the number of classes", 1, MAX_PARTS)
    classes = []
    for number in range(1, count + 1):
        name = f"c{number}"
        population = tokens.count(f"the population of {name}", OPEN, MAX_COUNT)
        classes.append(_Class(name, population))
    return classes


def _read_queues(tokens: _Tokens, classes: Sequence[_Class]) -> list[_Queue]:
    count = tokens.count("the number of stations", 1, MAX_PARTS)
    queues = []
    for number in range(1, count + 1):
        name = f"q{number}"
        multiplicity = tokens.number(f"the multiplicity of {name}")
        demands = {
            chain.name: tokens.number(f"a demand at {name}", whole=True) for chain in classes
        }
        queues.append(_Queue(name, multiplicity, demands))
    return queues


def _read_sections(
    tokens: _Tokens, classes: Sequence[_Class], queues: Sequence[_Queue], customers: int
) -> None:
    """Give the classes their arrival rates from `LAMBDA`, and the queues their rates from `MU`."""
    unread = {"LAMBDA", "MU"}
    while (word := tokens.word()) is not None:
        section = word.upper()
        if section not in unread:
            place = tokens.place("after the stations")
            raise InputError(f"{place}: expected LAMBDA or MU, once each, found {quoted(word)}")
        unread.remove(section)
        if section == "LAMBDA":
            for chain in classes:
                chain.arrival_rate = tokens.number(f"the arrival rate of {chain.name}")
        elif customers:
            for queue in queues:
                queue.rates = [tokens.number(f"a rate of {queue.name}") for _ in range(customers)]
        else:
            raise InputError(
                f"{tokens.place('MU')}: needs closed customers, "
                "whose number is the length of its rows"
            )


def _copies(queue: _Queue) -> int:
    """How many stations a row becomes. A fractional multiplicity is one station with rates."""
    if queue.multiplicity.denominator == 1:
        return queue.multiplicity.numerator
    return 1


def _require_within_limits(queues: Sequence[_Queue], chain_count: int) -> None:
    station_count = sum(map(_copies, queues))
    if station_count > MAX_PARTS or station_count * chain_count > MAX_LIST:
        raise InputError(
            f"the multiplicities add up to more than the limit of {MAX_PARTS:,} stations, "
            "or a million demands"
        )


def _station_names(queue: _Queue) -> list[str]:
    copies = _copies(queue)
    if copies > 1:
        return [f"{queue.name}.{copy}" for copy in range(1, copies + 1)]
    return [queue.name]


def _speed(queue: _Queue, customers: int, has_open_load: bool) -> dict[str, Any]:
    """The `servers` or the `rates` of the stations that a row becomes."""
    multiplicity = queue.multiplicity
    if not multiplicity:
        raise InputError(f"the multiplicity of {queue.name} must be above zero")
    if multiplicity.denominator == 1:
        return _servers_or_rates(queue.rates)
    if has_open_load or any(rate != 1 for rate in queue.rates):
        raise InputError(
            f"{queue.name}: a fractional multiplicity is defined only without open load "
            "and without MU rates"
        )
    if customers > MAX_LIST:
        raise InputError(
            f"{queue.name}: a fractional multiplicity is limited to {MAX_LIST:,} customers"
        )
    # m equal stations contribute (1 - x)^-m, as does one with the rates mu(n) = n / (n + m - 1).
    return {"rates": [n / (n + multiplicity - 1) for n in range(1, max(customers, 1) + 1)]}


def _servers_or_rates(rates: list[Fraction]) -> dict[str, Any]:
    """c servers if the rates are mu(n) = min(n, c), and otherwise the rates themselves."""
    servers = max(rates, default=Fraction(1))
    is_count = servers > 0 and servers.denominator == 1
    if is_count and all(rate == min(n, servers) for n, rate in enumerate(rates, 1)):
        return {"servers": servers}
    return {"rates": rates}


def _chain(chain: _Class, stations: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The file form of a class, which visits once each station where it has a demand."""
    name = chain.name
    visits = {station["name"]: 1 for station in stations if station["service_time"][name]}
    if not visits:
        visits = {stations[0]["name"]: 1}
    if chain.population == OPEN:
        if chain.arrival_rate is None:
            raise InputError(
                f"{name} is open (population -1), and there is no LAMBDA to give its arrival rate"
            )
        return {"name": name, "visits": visits, "arrival_rate": chain.arrival_rate}
    if chain.arrival_rate:
        raise InputError(
            f"LAMBDA gives {name} an arrival rate, but it is closed; "
            "make its population -1, or its rate 0"
        )
    return {"name": name, "visits": visits, "population": chain.population}
