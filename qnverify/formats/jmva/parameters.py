"""The classes and stations of a JMVA file, in our own file form.

As in JMVA's own reader, everything that is given for each class goes by position and not by name.
"""

import warnings
from fractions import Fraction
from typing import Any
from xml.etree.ElementTree import Element

from qnverify.formats.jmva.elements import attribute, child
from qnverify.formats.jmva.values import Variables, read_value, read_values
from qnverify.model.fields import PRINTING_SLACK, read_count
from qnverify.model.reading import MAX_COUNT
from qnverify.running.errors import InputError, ModelWarning, quoted, unknown

_CLASS_TAGS = ("closedclass", "openclass")
_STATION_TAGS = ("listation", "delaystation", "ldstation")
_PRIORITY_TAGS = ("prsstation", "holstation")

_Times = dict[str, list[Fraction]]
"""By class, a station's service time, or at an `ldstation` those with 1, 2, ... customers."""


def read_parameters(
    classes: list[Element], stations: list[Element], variables: Variables, *, has_sweep: bool
) -> dict[str, Any]:
    """The `chains` and `stations` of the model, with the variables at the given values."""
    chains = [_chain(element, variables) for element in classes]
    reader = _StationReader(chains, variables, has_sweep=has_sweep)
    return {"chains": chains, "stations": [reader.read(element) for element in stations]}


def closed_population(chains: list[dict[str, Any]]) -> int:
    """The customers of all the closed chains together."""
    return sum(chain.get("population", 0) for chain in chains)


def _chain(element: Element, variables: Variables) -> dict[str, Any]:
    """A class as a chain. Its visits are still empty, because JMVA lists them by station."""
    if element.tag not in _CLASS_TAGS:
        raise unknown("element", element.tag, _CLASS_TAGS, "<classes>")
    name = attribute(element, "name")
    is_closed = element.tag == "closedclass"
    key = "population" if is_closed else "rate"
    place = f"class {quoted(name)}, {key}"
    value = read_value(attribute(element, key), place, variables, exact=element.get("exact"))
    if is_closed:
        return {"name": name, "visits": {}, "population": read_count(value, place, 0, MAX_COUNT)}
    return {"name": name, "visits": {}, "arrival_rate": value}


class _StationReader:
    """A reader of stations, which also enters their visits in the chains."""

    def __init__(
        self, chains: list[dict[str, Any]], variables: Variables, *, has_sweep: bool
    ) -> None:
        self._chains = chains
        self._customers = closed_population(chains)
        self._variables = variables
        self._has_sweep = has_sweep

    def read(self, element: Element) -> dict[str, Any]:
        """The file form of one station."""
        name = element.get("name", "")
        place = f"station {quoted(name)}"
        if element.tag in _PRIORITY_TAGS:
            raise InputError(
                f"{place}: a priority station (<{element.tag}>) is not read; "
                "if its classes have the same priority, make it a <listation>"
            )
        if element.tag not in _STATION_TAGS:
            raise unknown("element", element.tag, _STATION_TAGS, "<stations>")
        for chain, entry in self._per_class(element, "visits", place):
            chain["visits"][name] = read_value(
                entry.text, f"{place}, visits", self._variables, exact=entry.get("exact")
            )
        times = self._service_times(element, name, place)
        first_times = {chain: row[0] for chain, row in times.items()}
        if element.tag == "delaystation":
            return {"name": name, "kind": "delay", "service_time": first_times}

        written = read_value(element.get("servers", "1"), f"{place}, servers", self._variables)
        servers = read_count(written, f"{place}, servers", 1, MAX_COUNT)
        # JMVA records no discipline; processor sharing has its product form for any times.
        station = {"name": name, "kind": "ps", "service_time": first_times, "servers": servers}
        if element.tag == "ldstation" and not self._means_servers(times, servers):
            station["servers"] = 1
            station["rates"] = _rates(self._visiting(times, name), self._customers, place)
        return station

    def _per_class(
        self, station: Element, tag: str, place: str
    ) -> list[tuple[dict[str, Any], Element]]:
        """Each chain with its entry in one of a station's lists."""
        entries = list(child(station, tag, place))
        names = [chain["name"] for chain in self._chains]
        if len(entries) != len(names):
            raise InputError(
                f"{place}: <{tag}> has {len(entries)} entries for {len(names)} classes"
            )
        labels = [entry.get("customerclass") for entry in entries]
        if labels != names and set(labels) == set(names):
            warnings.warn(
                f"{place}: <{tag}> names the classes in another order; "
                "it is read by position, as JMVA does",
                ModelWarning,
                stacklevel=2,
            )
        return list(zip(self._chains, entries, strict=True))

    def _service_times(self, station: Element, name: str, place: str) -> _Times:
        times = {}
        for chain, entry in self._per_class(station, "servicetimes", place):
            entry_place = f"{place}, service time of {quoted(chain['name'])}"
            exact = entry.get("exact")
            if station.tag == "ldstation":
                row = read_values(entry.text, entry_place, self._variables, exact)
            else:
                row = [read_value(entry.text, entry_place, self._variables, exact)]
            visits = chain["visits"][name]
            is_demand = (entry.text or "").strip() in self._variables.demands
            if is_demand and visits:
                row = [demand / visits for demand in row]
            times[chain["name"]] = row
        return times

    def _means_servers(self, times: _Times, servers: int) -> bool:
        """Whether an `ldstation` is LQNS's way to write servers, with one time for each class.

        With one server, one customer and no sweep, a single time is JMVA's own whole list.
        """
        if any(len(row) != 1 for row in times.values()):
            return False
        return servers > 1 or self._customers != 1 or self._has_sweep

    def _visiting(self, times: _Times, station: str) -> _Times:
        """The times of the classes that have a demand at the station."""
        visiting = {}
        for chain in self._chains:
            row = times[chain["name"]]
            if chain["visits"][station] and any(row):
                visiting[chain["name"]] = row
        return visiting


def _rates(times: _Times, customers: int, place: str) -> list[Fraction]:
    """The rates mu(n) = s(1) / s(n), which all the visiting classes must share."""
    if not times:
        return [Fraction(1)]
    first, *others = times
    common = times[first]
    for chain, row in times.items():
        if len(row) < customers or len(row) != len(common):
            raise InputError(
                f"{place}: class {quoted(chain)} needs a service time for each of "
                f"{customers} customers, and has {len(row)}"
            )
    for other in others:
        _require_proportional(times, first, other, place)
    if min(common) <= 0:
        raise InputError(
            f"{place}: class {quoted(first)} has a load-dependent time that is not above zero"
        )
    if len(common) > customers:
        warnings.warn(
            f"{place}: {len(common)} service times for {customers} customers, "
            "which JMVA reads as zeros",
            ModelWarning,
            stacklevel=2,
        )
    return [common[0] / time for time in common]


def _require_proportional(times: _Times, first: str, other: str, place: str) -> None:
    """Refuse two classes' times unless their ratio is constant, to the digits that are printed."""
    first_times = times[first]
    other_times = times[other]
    anchor = next(index for index, time in enumerate(first_times) if time)
    is_exact = True
    for index in range(len(first_times)):
        # t(n) / s(n) = t(anchor) / s(anchor), multiplied crosswise so that zeros need no care.
        left = other_times[index] * first_times[anchor]
        right = first_times[index] * other_times[anchor]
        if abs(left - right) > PRINTING_SLACK * right:
            raise InputError(
                f"{place}: no product form, because the load-dependent times of {quoted(first)} "
                f"and {quoted(other)} are not proportional: "
                f"compare those for {anchor + 1} and {index + 1} customers"
            )
        if left != right:
            is_exact = False
    if not is_exact:
        warnings.warn(
            f"{place}: the classes' times are proportional only to 12 digits; "
            f"using {quoted(first)}",
            ModelWarning,
            stacklevel=2,
        )
