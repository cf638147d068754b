"""A valid model as its author wrote it, in one spelling and with a `Fraction` for every number."""

import json
import numbers
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

Data: TypeAlias = Mapping[str, Any]
Written: TypeAlias = Data | str
"""Plain data, or the text of a JSON or TOML file."""


def read(written: Written) -> dict[str, Any]:
    """The model's `symbols`, `chains` and `stations`. Reading the result again changes nothing."""
    model = _with_plain_keys(_parsed(written))
    chains = [_with_plain_keys(chain) for chain in model["chains"]]
    stations = [_with_plain_keys(station) for station in model["stations"]]
    for part in chains + stations:
        part["name"] = part["name"].strip()

    station_names = _Names(station["name"] for station in stations)
    for chain in chains:
        _read_chain(chain, station_names)

    chain_names = _Names(chain["name"] for chain in chains)
    customer_names = _Names(_chain_and_class_names(chains))
    for station in stations:
        _read_station(station, chain_names, customer_names)

    declared = [str(symbol) for symbol in model.get("symbols", ())]
    used = [value for value in _parameters(chains, stations) if isinstance(value, str)]
    symbols = list(dict.fromkeys(declared + used))
    return {"symbols": symbols, "chains": chains, "stations": stations}


def number(value: Any) -> Fraction:
    """The exact value of a number. Text means what it says, and a float its binary value."""
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if not isinstance(value, str | Decimal):
        return Fraction(float(value))
    above, _, below = str(value).replace("\N{MINUS SIGN}", "-").partition("/")
    return Fraction(Decimal(above)) / Fraction(Decimal(below or 1))


def _parameter(value: Any) -> Fraction | str:
    """A number, or the name of a symbol."""
    if getattr(value, "is_Symbol", False):
        return str(value.name)
    if isinstance(value, str):
        text = value.strip()
        if text[0].isalpha() or text[0] == "_":
            return text
    return number(value)


def _probabilities(row: Mapping[Any, Any]) -> dict[Any, Fraction]:
    """A row of probabilities. One that misses 1 by under 1e-12 was meant to sum to 1."""
    shares = {key: number(share) for key, share in row.items()}
    total = sum(shares.values(), Fraction(0))
    if abs(total - 1) * 10**12 < 1:
        return {key: share / total for key, share in shares.items()}
    return shares


def _parsed(written: Written) -> Any:
    """The plain data of a model. A decimal in a file keeps all its digits."""
    if not isinstance(written, str):
        return written
    if written.lstrip().startswith("{"):
        return json.loads(written, parse_float=Decimal)
    return tomllib.loads(written, parse_float=Decimal)


def _plain_word(word: str) -> str:
    """A key or a kind in its one spelling: "Service time" is "service_time"."""
    return "_".join(word.casefold().replace("_", " ").replace("-", " ").split())


def _with_plain_keys(table: Data) -> dict[str, Any]:
    return {_plain_word(key): value for key, value in table.items()}


def _loosely(name: str) -> str:
    """A name without regard to case and spacing."""
    return " ".join(name.casefold().split())


class _Names(dict[str, str]):
    """The name that a mention means: itself, or else one that differs only in case and spacing."""

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__((unicodedata.normalize("NFC", name), name) for name in names)
        self._loose = {_loosely(composed): name for composed, name in self.items()}

    def __missing__(self, mention: str) -> str:
        composed = unicodedata.normalize("NFC", mention.strip())
        return self.get(composed) or self._loose[_loosely(composed)]

    def in_keys(self, table: Data) -> dict[str, Any]:
        """`table`, with the name that each key means in place of that key."""
        return {self[mention]: value for mention, value in table.items()}


def _read_chain(chain: dict[str, Any], stations: _Names) -> None:
    """Put a chain's numbers, and its mentions of stations, into their one form."""
    if "arrival_rates" in chain:
        _pool_arrivals(chain)
    if "population" in chain:
        chain["population"] = int(number(chain["population"]))
    else:
        chain["arrival_rate"] = number(chain["arrival_rate"])
    if "visits" in chain:
        chain["visits"] = {
            stations[name]: _parameter(ratio) for name, ratio in chain["visits"].items()
        }
    if "route" in chain:
        chain["route"] = [stations[name] for name in chain["route"]]
    if "routing" in chain:
        chain["routing"] = {
            stations[name]: _probabilities(stations.in_keys(row))
            for name, row in chain["routing"].items()
        }
    for key in ("max_population", "sources"):
        if key in chain:
            chain[key] = int(number(chain[key]))
    if "classes" in chain:
        _read_classes(chain, stations)
    elif "entry" in chain:
        chain["entry"] = _probabilities(stations.in_keys(chain["entry"]))
    if "reference" in chain:
        chain["reference"] = stations[chain["reference"]]


def _pool_arrivals(chain: dict[str, Any]) -> None:
    """Independent Poisson streams are one, whose arrivals choose where to enter by the rates."""
    streams = chain.pop("arrival_rates")
    total = Fraction(0)
    for given in streams.values():
        total += sum(map(number, given.values())) if isinstance(given, Mapping) else number(given)
    chain["arrival_rate"] = total
    chain["entry"] = {}
    for station, given in streams.items():
        if isinstance(given, Mapping):
            chain["entry"][station] = {name: number(rate) / total for name, rate in given.items()}
        else:
            chain["entry"][station] = number(given) / total


def _read_classes(chain: dict[str, Any], stations: _Names) -> None:
    """Put the routing of a chain's classes, and its entry, into their one form."""
    members = [_with_plain_keys(member) for member in chain["classes"]]
    names = [member["name"].strip() for member in members]
    classes = _Names(names)
    chain["classes"] = []
    for name, member in zip(names, members, strict=True):
        routing = {
            stations[source]: _switches(row, stations, classes, own_class=name)
            for source, row in member["routing"].items()
        }
        chain["classes"].append({"name": name, "routing": routing})
    if "entry" in chain:
        chain["entry"] = _switches(chain["entry"], stations, classes, own_class=names[0])


def _switches(
    row: Data, stations: _Names, classes: _Names, own_class: str
) -> dict[str, dict[str, Fraction]]:
    """A row of a class's routing, as station -> class -> probability.

    Where a station has a bare probability, the customer stays in `own_class`.
    """
    by_pair = {}
    for station, given in row.items():
        by_class = given if isinstance(given, Mapping) else {own_class: given}
        for name, share in by_class.items():
            by_pair[stations[station], classes[name]] = share
    switches: dict[str, dict[str, Fraction]] = {}
    for (station, name), share in _probabilities(by_pair).items():
        switches.setdefault(station, {})[name] = share
    return switches


def _chain_and_class_names(chains: Iterable[Data]) -> Iterator[str]:
    for chain in chains:
        yield chain["name"]
        for member in chain.get("classes", ()):
            yield member["name"]


def _read_station(station: dict[str, Any], chains: _Names, customers: _Names) -> None:
    """Put a station into its one form. `customers` has the names of the chains and the classes."""
    station["kind"] = _plain_word(station["kind"])
    station["servers"] = int(number(station.get("servers", 1)))
    time = station["service_time"]
    if isinstance(time, Mapping):
        station["service_time"] = {
            customers[name]: _parameter(entry) for name, entry in time.items()
        }
    else:
        station["service_time"] = _parameter(time)
    if "rates" in station:
        station["rates"] = [_parameter(rate) for rate in station["rates"]]
    if "patience" in station:
        station["patience"] = number(station["patience"])
    if "groups" in station:
        station["groups"] = _groups(station["groups"], chains)


def _groups(written: Data, chains: _Names) -> dict[str, dict[str, Fraction]]:
    """The groups of an MSCCC station, as group -> chain -> the probability of joining."""
    given = {group.strip(): _for_each_chain(share, chains) for group, share in written.items()}
    groups: dict[str, dict[str, Fraction]] = {group: {} for group in given}
    for chain in chains.values():
        row = {group: shares[chain] for group, shares in given.items()}
        for group, probability in _probabilities(row).items():
            groups[group][chain] = probability
    return groups


def _for_each_chain(value: Any, chains: _Names) -> dict[str, Any]:
    """Chain -> number, from one for all or from a table. A chain that a table omits has zero."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(chains.values(), value)
    return dict.fromkeys(chains.values(), 0) | chains.in_keys(value)


def _parameters(chains: Iterable[Data], stations: Iterable[Data]) -> Iterator[Fraction | str]:
    """Every value that may be a symbol: the visit ratios, the service times and the rates."""
    for chain in chains:
        yield from chain.get("visits", {}).values()
    for station in stations:
        time = station["service_time"]
        if isinstance(time, dict):
            yield from time.values()
        else:
            yield time
        yield from station.get("rates", ())
