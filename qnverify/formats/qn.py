"""The `.qn` files of mp_pfqn: a stream of whole numbers, with no names and no visits."""

import math
import re
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from qnverify.model.fields import read_count
from qnverify.model.network import Network
from qnverify.model.numbers import fraction_text, read_number
from qnverify.model.parts import Station, numeric
from qnverify.model.reading import MAX_COUNT, MAX_LIST, MAX_PARTS
from qnverify.running.errors import InputError, ModelWarning, UnsupportedError, quoted

_OPEN = -1


class _Tokens:
    def __init__(self, text: str) -> None:
        self._text, self._matches = text, re.finditer(r"\S+", text)
        self._line, self._position = 1, 0

    def word(self) -> str | None:
        match = next(self._matches, None)
        if match is None:
            return None
        self._line += self._text.count("\n", self._position, match.start())
        self._position = match.start()
        return match[0]

    def place(self, what: str) -> str:
        return f"line {self._line}, {what}"

    def _required(self, what: str) -> str:
        word = self.word()
        if word is None:
            raise InputError(f"the file ends where {what} should be")
        if word.startswith("#"):
            raise InputError(f"{self.place(what)}: .qn files cannot have comments")
        return word

    def count(self, what: str, least: int, most: int) -> int:
        return read_count(self._required(what), self.place(what), least, most)

    def number(self, what: str, *, whole: bool = False) -> Fraction:
        word = self._required(what)
        number = read_number(word, self.place(what))
        if number < 0 or (whole and number.denominator != 1):
            kind = "a whole number" if whole else "a number"
            raise InputError(
                f"{self.place(what)}: must be {kind} of zero or more, found {quoted(word)}"
            )
        return number


def parse_qn(text: str) -> dict[str, Any]:
    """The model's file form. Chains are c1, c2, ..., stations q1, q2, ..., and the delay is `think`."""
    tokens = _Tokens(text)
    chains = [f"c{r}" for r in range(1, tokens.count("the number of classes", 1, MAX_PARTS) + 1)]
    populations = [tokens.count(f"the population of {chain}", _OPEN, MAX_COUNT) for chain in chains]
    thinking = [tokens.number(f"the think time of {chain}", whole=True) for chain in chains]
    rows = [
        (
            tokens.number(f"the multiplicity of q{i}"),
            [tokens.number(f"a demand at q{i}", whole=True) for _ in chains],
        )
        for i in range(1, tokens.count("the number of stations", 1, MAX_PARTS) + 1)
    ]
    customers = sum(count for count in populations if count > 0)
    sections: dict[str, Any] = {}
    while (word := tokens.word()) is not None:
        if word.upper() not in {"LAMBDA", "MU"} - set(sections):
            raise InputError(
                f"{tokens.place('after the stations')}: expected LAMBDA or MU, once each, found {quoted(word)}"
            )
        if word.upper() == "LAMBDA":
            sections["LAMBDA"] = [tokens.number(f"the arrival rate of {chain}") for chain in chains]
        elif not customers:
            raise InputError(
                f"{tokens.place('MU')}: needs closed customers, whose number is the length of its rows"
            )
        else:
            sections["MU"] = [
                [tokens.number(f"a rate of q{i}") for _ in range(customers)]
                for i, _ in enumerate(rows, 1)
            ]
    total = sum(copies.numerator if copies.denominator == 1 else 1 for copies, _ in rows)
    if total > MAX_PARTS or total * len(chains) > MAX_LIST:
        raise InputError(
            f"the multiplicities add up to more than the limit of {MAX_PARTS:,} stations, or a million demands"
        )
    stations = [
        {"name": "think", "kind": "delay", "service_time": dict(zip(chains, thinking, strict=True))}
    ] * any(thinking)
    for i, (copies, demands) in enumerate(rows):
        is_open = any(
            demand and count == _OPEN for demand, count in zip(demands, populations, strict=True)
        )
        speed = _speed(
            f"q{i + 1}", copies, sections["MU"][i] if "MU" in sections else [], customers, is_open
        )
        names = (
            [f"q{i + 1}.{copy + 1}" for copy in range(int(copies))]
            if copies.denominator == 1 < copies
            else [f"q{i + 1}"]
        )
        times = dict(zip(chains, demands, strict=True))
        stations += [{"name": name, "kind": "ps", "service_time": times, **speed} for name in names]
    rates = sections.get("LAMBDA", [None] * len(chains))
    return {
        "chains": [
            _chain(*entry, stations) for entry in zip(chains, populations, rates, strict=True)
        ],
        "stations": stations,
    }


def _speed(
    name: str, copies: Fraction, rates: Sequence[Fraction], customers: int, is_open: bool
) -> dict[str, Any]:
    servers = max(rates, default=Fraction(1))
    if not copies:
        raise InputError(f"the multiplicity of {name} must be above zero")
    if copies.denominator == 1:
        is_plain = servers.denominator == 1 and all(
            rate == min(n, servers) for n, rate in enumerate(rates, 1)
        )
        return {"servers": servers} if is_plain and servers else {"rates": list(rates)}
    if is_open or set(rates) - {1}:
        raise InputError(
            f"{name}: a fractional multiplicity is defined only without open load and without MU rates"
        )
    if customers > MAX_LIST:
        raise InputError(f"{name}: a fractional multiplicity is limited to {MAX_LIST:,} customers")
    # (1 - x)^-m has the coefficients of a station with these rates.
    return {"rates": [n / (n + copies - 1) for n in range(1, max(customers, 1) + 1)]}


def _chain(
    name: str, population: int, rate: Fraction | None, stations: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    visits = {s["name"]: 1 for s in stations if s["service_time"][name]} or {stations[0]["name"]: 1}
    if population == _OPEN and rate is None:
        raise InputError(
            f"{name} is open (population -1), and there is no LAMBDA to give its arrival rate"
        )
    if population != _OPEN and rate:
        raise InputError(
            f"LAMBDA gives {name} an arrival rate, but it is closed; make its population -1, or its rate 0"
        )
    return {
        "name": name,
        "visits": visits,
        **({"arrival_rate": rate} if population == _OPEN else {"population": population}),
    }


def qn_text(network: Network, *, scale: bool = False) -> str:
    """Keeps G, the chains' throughputs and the queue lengths. Visits are folded into demands, and delays pooled."""
    chains, customers = network.chains, network.population
    queues = network.queues
    for station in queues:
        _require_expressible(network, station)
    delays = network.delays
    thinking = [
        sum((network.demand(delay.name, chain.name) for delay in delays), Fraction(0))
        for chain in chains
    ]
    demands = [[network.demand(queue.name, chain.name) for chain in chains] for queue in queues]
    unit = math.lcm(*(demand.denominator for row in (thinking, *demands) for demand in row))
    if unit != 1 and not scale:
        raise UnsupportedError(
            ".qn cannot express demands that are not whole numbers; give --scale to multiply every time by "
            f"{fraction_text(unit)[:30]}, which divides the throughputs by it"
        )
    lost = [f"every time is multiplied by {fraction_text(unit)[:30]}"] * (unit != 1)
    lost += ["visits are folded into demands"] * any(
        e != 1 for chain in chains for e in chain.visits.values()
    )
    lost += ["the delays are pooled"] * (len(delays) > 1)
    if lost:
        warnings.warn(f"in the .qn file {', and '.join(lost)}", ModelWarning, stacklevel=2)
    lines: list[Sequence[Fraction | int] | str] = [
        [len(chains)],
        [_OPEN if chain.population is None else chain.population for chain in chains],
        [time * unit for time in thinking],
        [max(len(queues), 1)],
        *(
            [Fraction(1), *(demand * unit for demand in row)]
            for row in demands or [[Fraction(0)] * len(chains)]
        ),
    ]
    if not network.is_closed:
        lines += ["LAMBDA", [(chain.arrival_rate or Fraction(0)) / unit for chain in chains]]
    if customers and any(queue.rates or queue.servers > 1 for queue in queues):
        lines += [
            "MU",
            *([numeric(queue.rate(n)) for n in range(1, customers + 1)] for queue in queues),
        ]
    return "".join(
        (line if isinstance(line, str) else " ".join(map(fraction_text, line))) + "\n"
        for line in lines
    )


def _require_expressible(network: Network, station: Station) -> None:
    place = f"station {quoted(station.name)}: .qn cannot express"
    if station.kind == "msccc":
        raise UnsupportedError(f"{place} an msccc station; use JSON or TOML")
    varies = station.steady_from > 1 or station.rate(1) != 1
    if varies and network.open_load(station.name) and station.steady_from > network.population:
        raise UnsupportedError(
            f"{place} servers or rates beyond the closed population; use JSON or TOML"
        )
    if varies and network.population > MAX_LIST:
        raise UnsupportedError(f"{place} servers or rates for more than {MAX_LIST:,} customers")
