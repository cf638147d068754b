"""A valid model as its author wrote it, in one spelling and with a `Fraction` for every number."""

import json
import numbers
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

Data: TypeAlias = Mapping[str, Any]
Written: TypeAlias = Data | str
"""Plain data, or the text of a JSON or TOML file."""


def number(value: Any) -> Fraction:
    """Text means what it says, and a float its binary value."""
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if not isinstance(value, str | Decimal):
        return Fraction(float(value))
    above, _, below = str(value).replace("\N{MINUS SIGN}", "-").partition("/")
    return Fraction(Decimal(above)) / Fraction(Decimal(below or 1))


def _parameter(value: Any) -> Fraction | str:
    """A symbol stays as its name."""
    if getattr(value, "is_Symbol", False):
        return str(value.name)
    is_name = isinstance(value, str) and (value.strip()[0].isalpha() or value.strip()[0] == "_")
    return value.strip() if is_name else number(value)


def _keys(table: Data) -> dict[str, Any]:
    return {
        "_".join(key.casefold().replace("_", " ").replace("-", " ").split()): v
        for key, v in table.items()
    }


class _Names(dict[str, str]):
    """From a mention to the name that it is, or else to the one that differs only in case and spacing."""

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__((unicodedata.normalize("NFC", name), name) for name in names)
        self._loose = {
            " ".join(composed.casefold().split()): name for composed, name in self.items()
        }

    def __missing__(self, mention: str) -> str:
        composed = unicodedata.normalize("NFC", mention.strip())
        return self.get(composed) or self._loose[" ".join(composed.casefold().split())]


def _probabilities(row: Data, names: Mapping[Any, Any]) -> dict[Any, Fraction]:
    """A row that misses one by under 1e-12 was meant to sum to one."""
    shares = {names[name]: number(share) for name, share in row.items()}
    total = sum(shares.values(), Fraction(0))
    return (
        {name: share / total for name, share in shares.items()}
        if abs(total - 1) * 10**12 < 1
        else shares
    )


def _switches(
    row: Data, stations: _Names, classes: _Names, own: str
) -> dict[str, dict[str, Fraction]]:
    """Station -> class -> probability."""
    tables = {
        name: value if isinstance(value, Mapping) else {own: value} for name, value in row.items()
    }
    given: Any = {
        (stations[s], classes[c]): share
        for s, table in tables.items()
        for c, share in table.items()
    }
    switches: dict[str, Any] = {}
    for (station, name), share in _probabilities(given, {pair: pair for pair in given}).items():
        switches.setdefault(station, {})[name] = share
    return switches


def _classes(chain: dict[str, Any], stations: _Names) -> None:
    members = [_keys(member) for member in chain["classes"]]
    names = [member["name"].strip() for member in members]
    classes = _Names(names)
    chain["classes"] = [
        {
            "name": own,
            "routing": {
                stations[s]: _switches(row, stations, classes, own) for s, row in rows.items()
            },
        }
        for own, rows in zip(names, (member["routing"] for member in members), strict=True)
    ]
    if "entry" in chain:
        chain["entry"] = _switches(chain["entry"], stations, classes, names[0])


def _chain(chain: dict[str, Any], stations: _Names) -> None:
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
            stations[name]: _probabilities(row, stations) for name, row in chain["routing"].items()
        }
    if "max_population" in chain:
        chain["max_population"] = int(number(chain["max_population"]))
    if "classes" in chain:
        _classes(chain, stations)
    elif "entry" in chain:
        chain["entry"] = _probabilities(chain["entry"], stations)
    if "reference" in chain:
        chain["reference"] = stations[chain["reference"]]


def _station(station: dict[str, Any], chains: _Names, customers: _Names) -> None:
    def by_chain(value: Any) -> dict[str, Any]:
        given = value if isinstance(value, Mapping) else dict.fromkeys(chains.values(), value)
        return dict.fromkeys(chains.values(), 0) | {
            chains[name]: entry for name, entry in given.items()
        }

    (station["kind"],) = _keys({station["kind"]: None})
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
    if "groups" in station:
        groups = {name.strip(): by_chain(share) for name, share in station["groups"].items()}
        same = {group: group for group in groups}
        rows = {
            c: _probabilities({group: groups[group][c] for group in groups}, same)
            for c in chains.values()
        }
        station["groups"] = {group: {c: rows[c][group] for c in rows} for group in groups}


def read(written: Written) -> dict[str, Any]:
    """Reading what this returns changes nothing more."""
    if isinstance(written, str):
        is_json = written.lstrip().startswith("{")
        written = (
            json.loads(written, parse_float=Decimal)
            if is_json
            else tomllib.loads(written, parse_float=Decimal)
        )
    assert not isinstance(written, str)
    model = _keys(written)
    chains, stations = ([_keys(part) for part in model[key]] for key in ("chains", "stations"))
    for part in chains + stations:
        part["name"] = part["name"].strip()
    chain_names, station_names = (
        _Names(part["name"] for part in parts) for parts in (chains, stations)
    )
    for chain in chains:
        _chain(chain, station_names)
    customers = _Names(
        part["name"] for chain in chains for part in (chain, *chain.get("classes", ()))
    )
    for station in stations:
        _station(station, chain_names, customers)
    given = [chain.get("visits", {}) for chain in chains]
    given += [station.get(key, ()) for station in stations for key in ("service_time", "rates")]
    values = (
        v
        for g in given
        for v in (g.values() if isinstance(g, dict) else g if isinstance(g, list) else [g])
    )
    symbols = [
        *map(str, model.get("symbols", ())),
        *(value for value in values if isinstance(value, str)),
    ]
    return {"symbols": list(dict.fromkeys(symbols)), "chains": chains, "stations": stations}
