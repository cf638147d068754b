"""A JMVA file's what-if analyses, each of which gives one parameter a list of values."""

from fractions import Fraction
from typing import Any
from xml.etree.ElementTree import Element

from qnverify.formats.jmva.elements import attribute
from qnverify.formats.jmva.parameters import closed_population
from qnverify.formats.jmva.values import Variables, read_values
from qnverify.model.fields import Names, plain_key
from qnverify.model.network import Network
from qnverify.running.errors import InputError, quoted, unknown

_KINDS = {
    "arrival_rates": "arrival_rate",
    "number_of_customers": "population",
    "customer_numbers": "population",
    "service_demands": "demand",
    "population_mix": "mix",
    "number_of_servers": "servers",
    "service_time": "time",
    "think_time": "think",
}
"""What a sweep sets, by its `type`."""


class Sweep:
    """One `<whatIf>` element, among the classes and stations of its file.

    Attributes
    ----------
    kind
        What it sets, or `None` if its type is unknown.
    variable_names
        The `$name`s that LQNS wrote in the places that it sets. JMT writes numbers there.
    """

    def __init__(self, element: Element, classes: list[Element], stations: list[Element]) -> None:
        self._element = element
        self._classes = classes
        self._stations = stations
        self.kind = _KINDS.get(plain_key(element.get("type", "")))
        self._is_of_any_delay = self.kind == "think" and not element.get("stationname")
        texts = [text.strip() for text in self._swept_texts() if text]
        self.variable_names = {text for text in texts if text.startswith("$")}

    def values(self, variables: Variables) -> list[Fraction]:
        """The values that the parameter takes."""
        return read_values(self._element.get("values"), "<whatIf> values", variables)

    def require_known_kind(self) -> None:
        if self.kind is None:
            types = [name.replace("_", " ").title() for name in _KINDS]
            raise unknown("type", self._element.get("type"), types)

    def apply(self, model: dict[str, Any], value: Fraction, base: Network) -> None:
        """Set the parameter in `model`, which is a fresh file form of the network `base`.

        If no class is named, a value for demands, populations or arrival rates is a factor.
        """
        named = self._named_class()
        chains = [chain for chain in model["chains"] if named in (None, chain["name"])]
        if self.kind == "mix":
            _set_mix(model["chains"], named, share=value)
        elif self.kind in ("population", "arrival_rate"):
            _set_load(chains, self.kind, value, is_factor=not named)
        else:
            station = self._swept_station(model, chains[0], base)
            if self.kind == "servers":
                station["servers"] = value
            elif self.kind == "demand":
                _set_demand(station, chains, value, is_factor=not named)
            elif len(chains) == 1:
                station["service_time"][chains[0]["name"]] = value
            else:
                raise InputError("with several classes, a sweep of a time needs a className")
        _require_enough_rates(model)

    def _swept_texts(self) -> list[str | None]:
        """What the file has written in each place that the sweep sets."""
        if self.kind is None:
            return []
        named = self._element.get("classname", "")
        positions = [
            position
            for position, element in enumerate(self._classes)
            if named in ("", element.get("name"))
        ]
        if self.kind == "population":
            return [self._classes[position].get("population") for position in positions]
        if self.kind == "arrival_rate":
            return [self._classes[position].get("rate") for position in positions]
        stations = self._swept_elements()
        if self.kind == "servers":
            return [station.get("servers") for station in stations]
        texts = []
        for station in stations:
            for times in station.findall("servicetimes"):
                texts += [times[position].text for position in positions if position < len(times)]
        return texts

    def _swept_elements(self) -> list[Element]:
        """The elements of the stations that the sweep may mean."""
        if self._is_of_any_delay:
            return [station for station in self._stations if station.tag == "delaystation"]
        name = self._element.get("stationname")
        return [station for station in self._stations if station.get("name") == name]

    def _named_class(self) -> str | None:
        mention = self._element.get("classname")
        if not mention:
            return None
        names = Names("chain", (attribute(element, "name") for element in self._classes))
        return names.find(mention, "className")

    def _swept_station(self, model: dict[str, Any], chain: dict[str, Any], base: Network) -> Any:
        """The station that the sweep names, or else the one delay that `chain` visits."""
        stations = model["stations"]
        if not self._is_of_any_delay:
            name = base.station(attribute(self._element, "stationname")).name
            return next(station for station in stations if station["name"] == name)
        visited = [station for station in stations if chain["visits"][station["name"]]]
        delays = [station for station in visited if station["kind"] == "delay"]
        if len(delays) != 1:
            raise InputError(
                f"the class visits {len(delays)} delays, so the sweep needs a stationName"
            )
        return delays[0]


def bind_variables(sweeps: list[Sweep], value: Fraction | None) -> Variables:
    """The variables at one step: those of the first sweep have `value`, unless that is `None`.

    Any other variable has the first value of the earliest sweep that sets it.
    """
    variables = Variables()
    for sweep in reversed(sweeps):
        if not sweep.variable_names:
            continue
        bound = sweep.values(variables)[0]
        if value is not None and sweep is sweeps[0]:
            bound = value
        for name in sweep.variable_names:
            variables.values[name] = bound
        if sweep.kind == "demand":
            variables.demands |= sweep.variable_names
    return variables


def _set_demand(
    station: dict[str, Any], chains: list[dict[str, Any]], value: Fraction, *, is_factor: bool
) -> None:
    times = station["service_time"]
    for chain in chains:
        if is_factor:
            times[chain["name"]] *= value
        else:
            visits = chain["visits"][station["name"]]
            times[chain["name"]] = value / (visits or 1)


def _set_mix(chains: list[dict[str, Any]], named: str | None, share: Fraction) -> None:
    """Give one of two closed classes a share of all the customers, and the other the rest."""
    closed = [chain for chain in chains if "population" in chain]
    if len(closed) != 2 or named not in [chain["name"] for chain in closed]:
        raise InputError("a population mix needs two closed classes, and the name of one")
    customers = closed_population(closed)
    for chain in closed:
        own_share = share if chain["name"] == named else 1 - share
        chain["population"] = _whole_if_close(customers * own_share)


def _set_load(chains: list[dict[str, Any]], key: str, value: Fraction, *, is_factor: bool) -> None:
    """Set `key`, which is `population` or `arrival_rate`, in those of the chains that have it."""
    affected = [chain for chain in chains if key in chain]
    if not affected:
        raise InputError(f"no class that it names has a {key}")
    for chain in affected:
        load = chain[key] * value if is_factor else value
        chain[key] = _whole_if_close(load) if key == "population" else load


def _whole_if_close(population: Fraction) -> Fraction | int:
    """A population, rounded as by JMVA if it is within 1e-8 of a whole number.

    A sweep holds values such as 0.35000000000000003.
    """
    nearest = round(population)
    if abs(population - nearest) <= Fraction(1, 10**8):
        return nearest
    return population


def _require_enough_rates(model: dict[str, Any]) -> None:
    """Refuse a population beyond an `ldstation`'s times, unless it is clear how they go on."""
    customers = closed_population(model["chains"])
    for station in model["stations"]:
        if "rates" not in station:
            continue
        if customers > len(station["rates"]) and not _are_servers(station["rates"]):
            raise InputError(
                f"the times of the ldstation {quoted(station['name'])} end at the base population, "
                "and are not those of several servers"
            )


def _are_servers(rates: list[Fraction]) -> bool:
    """Whether rates are 1, 2, ..., c, c, to the few digits that exporters print."""
    is_level = len(rates) > 1 and rates[-1] == rates[-2]
    if not is_level:
        return False
    servers = round(rates[-1])
    return all(abs(rate - min(n, servers)) * 1000 < rate for n, rate in enumerate(rates, 1))
