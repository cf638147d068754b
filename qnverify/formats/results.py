"""Other people's numbers, from JSON in the result's shape or from a table."""

import math
import numbers
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from qnverify.model.errors import InputError, ModelWarning, quoted, unknown
from qnverify.model.fields import Names, plain_key, read_list, read_table
from qnverify.model.network import Network
from qnverify.model.numbers import Real, from_mpmath, last_digit_unit, read_result, to_fraction
from qnverify.model.solution import CHAIN_MEASURES, VISIT_MEASURES, Measure

_CONSTANTS = ("normalizing_constant", "log_normalizing_constant")
_MEANS = (*CHAIN_MEASURES, *VISIT_MEASURES)
_LISTS = ("distribution", "busy_servers")
_MOST_ENTRIES = 10**8


@dataclass(frozen=True)
class Claim:
    """A number that someone gives for a measure, and one unit in its last printed digit."""

    measure: Measure
    value: Real
    unit: Fraction

    @classmethod
    def of(cls, measure: Measure, given: Any, place: str) -> "Claim":
        if isinstance(given, str | Decimal):
            return cls(measure, read_result(str(given), place), last_digit_unit(str(given)))
        if isinstance(given, numbers.Rational) and not isinstance(given, bool):
            return cls(measure, to_fraction(given), Fraction(0))
        if isinstance(given, bool) or not hasattr(given, "__float__") or getattr(given, "size", 1) != 1:
            raise InputError(f"{place}: expected a number, found {quoted(given)}")
        if hasattr(given, "_mpf_"):
            return cls(measure, from_mpmath(given), Fraction(0))
        value = float(given)
        return cls(measure, Fraction(value) if math.isfinite(value) else value, last_digit_unit(repr(value)))


def _known_keys(value: object, allowed: Sequence[str], place: str) -> dict[str, Any]:
    """Other programs add keys of their own, so an unknown one is only a warning."""
    found: dict[str, Any] = {}
    for written, entry in read_table(value, place).items():
        key = plain_key(str(written))
        if key in found:
            raise InputError(f"{place}: duplicate key {quoted(key)}; keep one")
        if key in allowed:
            found[key] = entry
        else:
            warnings.warn(f"not compared: {unknown('key', written, allowed, place)}", ModelWarning, stacklevel=2)
    return {key: entry for key, entry in found.items() if entry is not None or key in _MEANS}


def claims_in_result(result: object, network: Network, *, null: float | None = None) -> list[Claim]:
    """From any subset of the result form. A mean that is `null` claims nothing, or else `null`."""
    entries = ((measure, null if given is None else given) for measure, given in _entries(result, network))
    return [Claim.of(measure, given, str(measure)) for measure, given in entries if given is not None]


def declares_exact(result: Mapping[Any, Any]) -> bool:
    return any(plain_key(str(key)) == "arithmetic" and value == "exact" for key, value in result.items())


def _entries(result: object, network: Network) -> Iterator[tuple[Measure, Any]]:
    chains = Names("chain", (chain.name for chain in network.chains))
    stations = Names("station", (station.name for station in network.stations))
    top = _known_keys(
        result, (*_CONSTANTS, "chains", "stations", "format", "algorithm", "arithmetic", "$schema"), "results"
    )
    yield from ((Measure(name), top[name]) for name in _CONSTANTS if name in top)
    for chain, entry in chains.table(top.get("chains", {}), "chains").items():
        given = _known_keys(entry, CHAIN_MEASURES, f"chain {quoted(chain)}")
        yield from ((Measure(name, chain), value) for name, value in given.items())
    for station, entry in stations.table(top.get("stations", {}), "stations").items():
        place = f"station {quoted(station)}"
        parts = _known_keys(entry, ("chains", "groups", "distribution_tail", *_LISTS), place)
        for chain, visit in chains.table(parts.get("chains", {}), place).items():
            given = _known_keys(visit, VISIT_MEASURES, f"{place}, chain {quoted(chain)}")
            yield from ((Measure(name, chain, station), value) for name, value in given.items())
        for name in _LISTS:
            listed = parts.get(name, [])
            values = read_list(
                listed.tolist() if hasattr(listed, "tolist") else listed, f"{place}, {name}", _MOST_ENTRIES
            )
            yield from ((Measure(name, None, station, count), value) for count, value in enumerate(values))
        groups = Names("group", network.station(station).groups or ())
        for group, means in groups.table(parts.get("groups", {}), place).items():
            yield from ((Measure("groups", c, station, group), mean) for c, mean in chains.table(means, place).items())
