"""JMVA's XML: the model and its what-if sweep.

As in JMVA's own reader, everything that is given for each class goes by position and not by name.
"""

import warnings
from fractions import Fraction
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import Element

from qnverify.formats.files import naming
from qnverify.formats.jmva.elements import attribute, child, counted, parse_xml
from qnverify.model.editing import without
from qnverify.model.fields import PRINTING_SLACK, Names, plain_key, read_count
from qnverify.model.network import Network, Source
from qnverify.model.numbers import nearest_float, read_number, short_text
from qnverify.model.reading import MAX_COUNT, MAX_LIST, MAX_PARTS
from qnverify.running.errors import InputError, ModelWarning, listed, quoted, unknown

_STATION_TAGS = ("listation", "delaystation", "ldstation")
_SWEEPS = {
    "arrival_rates": "arrival_rate",
    "number_of_customers": "population",
    "customer_numbers": "population",
    "service_demands": "demand",
    "population_mix": "mix",
    "number_of_servers": "servers",
    "service_time": "time",
    "think_time": "think",
}


class JmvaFile:
    def __init__(self, text: str) -> None:
        self.root = parse_xml(text)
        parameters = child(self.root, "parameters", "<model>")
        self._sweeps, self._bound = self.root.findall("whatif"), dict[str, Fraction]()
        self._classes, self._stations = (
            counted(parameters, "classes"),
            counted(parameters, "stations"),
        )
        self.class_names = [attribute(element, "name") for element in self._classes]
        self.network = _network(self._model(None))

    def _model(self, value: Fraction | None) -> dict[str, Any]:
        """LQNS may write `$name` for what a sweep sets. It has that sweep's first value, or in the first `value`."""
        self._bound, self._demands = {}, set[str]()
        for sweep in reversed(self._sweeps):
            for name in self._variables(sweep):
                first = self._numbers(sweep.get("values"), None, "<whatIf> values")[0]
                self._bound[name] = (
                    value if value is not None and sweep is self._sweeps[0] else first
                )
                self._demands |= {name} if _kind(sweep) == "demand" else set()
        self._chains = [self._chain(element) for element in self._classes]
        self._customers = sum(chain.get("population", 0) for chain in self._chains)
        model: dict[str, Any] = {
            "chains": self._chains,
            "stations": list(map(self._station, self._stations)),
        }
        if title := " ".join((self.root.findtext("description") or "").split()):
            model["name"] = title if len(title) <= 200 else title[:197] + "..."
        return model

    def _swept_stations(self, sweep: Element) -> list[Element]:
        if _kind(sweep) == "think" and not sweep.get("stationname"):
            return [station for station in self._stations if station.tag == "delaystation"]
        return [
            station for station in self._stations if station.get("name") == sweep.get("stationname")
        ]

    def _variables(self, sweep: Element) -> set[str]:
        kind, stations = _kind(sweep), self._swept_stations(sweep)
        chosen = [
            at
            for at, name in enumerate(self.class_names)
            if sweep.get("classname", "") in ("", name)
        ]
        if kind in ("population", "arrival_rate"):
            texts = [self._classes[at].get(kind.removeprefix("arrival_")) for at in chosen]
        elif kind == "servers":
            texts = [station.get("servers") for station in stations]
        else:
            lists = (times for station in stations for times in station.findall("servicetimes"))
            texts = [
                entry.text for times in lists for at, entry in enumerate(times) if at in chosen
            ]
        return {text.strip() for text in texts if kind and text and text.strip().startswith("$")}

    def _numbers(self, text: str | None, exact: str | None, place: str) -> list[Fraction]:
        """A list with `;` between. The exact values that we write beside rounded ones hold while they agree."""
        if (text or "").count(";") > MAX_LIST:
            raise InputError(f"{place}: more values than the limit of {MAX_LIST:,}")
        if (text or "").strip() in self._bound:
            return [self._bound[(text or "").strip()]]
        if "$" in (text or ""):
            raise InputError(
                f"{place}: {quoted(text)} is an LQNS variable that no <whatIf> gives a value; write a number"
            )
        numbers = [
            read_number(part, place) for part in (text or "").strip().removesuffix(";").split(";")
        ]
        precise = self._numbers(exact, None, place) if exact else []
        return (
            precise
            if list(map(nearest_float, precise)) == list(map(nearest_float, numbers))
            else numbers
        )

    def _number(self, text: str | None, exact: str | None, place: str) -> Fraction:
        first, *others = self._numbers(text, exact, place)
        if others:
            raise InputError(f"{place}: expected one number, found {quoted(text)}")
        return first

    def _chain(self, element: Element) -> dict[str, Any]:
        if element.tag not in ("closedclass", "openclass"):
            raise unknown("element", element.tag, ("closedclass", "openclass"), "<classes>")
        name = attribute(element, "name")
        key, field = (
            ("population", "population")
            if element.tag == "closedclass"
            else ("arrival_rate", "rate")
        )
        text, place = attribute(element, field), f"class {quoted(name)}, {field}"
        value = self._number(text, element.get("exact"), place)
        return {
            "name": name,
            "visits": {},
            key: read_count(value, place, 0, MAX_COUNT) if key == "population" else value,
        }

    def _per_class(
        self, station: Element, tag: str, place: str
    ) -> list[tuple[dict[str, Any], Element]]:
        entries, names = list(child(station, tag, place)), [chain["name"] for chain in self._chains]
        if len(entries) != len(names):
            raise InputError(
                f"{place}: <{tag}> has {len(entries)} entries for {len(names)} classes"
            )
        labels = [entry.get("customerclass") for entry in entries]
        if labels != names and set(labels) == set(names):
            message = f"{place}: <{tag}> names the classes in another order; it is read by position, as JMVA does"
            warnings.warn(message, ModelWarning, stacklevel=2)
        return list(zip(self._chains, entries, strict=True))

    def _station(self, element: Element) -> dict[str, Any]:
        name = element.get("name", "")
        place = f"station {quoted(name)}"
        if element.tag in ("prsstation", "holstation"):
            raise InputError(
                f"{place}: a priority station (<{element.tag}>) has no product form, so no exact solution here"
            )
        if element.tag not in _STATION_TAGS:
            raise unknown("element", element.tag, _STATION_TAGS, "<stations>")
        for chain, entry in self._per_class(element, "visits", place):
            chain["visits"][name] = self._number(entry.text, entry.get("exact"), f"{place}, visits")
        rows = {}
        for chain, entry in self._per_class(element, "servicetimes", place):
            where = f"{place}, service time of {quoted(chain['name'])}"
            read = (
                self._numbers
                if element.tag == "ldstation"
                else lambda *given: [self._number(*given)]
            )
            visits = chain["visits"][name] if (entry.text or "").strip() in self._demands else 1
            rows[chain["name"]] = [
                time / (visits or 1) for time in read(entry.text, entry.get("exact"), where)
            ]
        station: dict[str, Any] = {
            "name": name,
            "kind": "delay",
            "service_time": {c: row[0] for c, row in rows.items()},
        }
        if element.tag == "delaystation":
            return station
        servers = self._number(element.get("servers", "1"), None, f"{place}, servers")
        # JMVA records no discipline; processor sharing has its product form for any times.
        station |= {"kind": "ps", "servers": read_count(servers, f"{place}, servers", 1, MAX_COUNT)}
        single = all(len(row) == 1 for row in rows.values())
        if element.tag == "listation" or (
            single and (station["servers"] > 1 or self._customers != 1 or self._sweeps)
        ):
            return station
        visiting = {
            c["name"]: rows[c["name"]]
            for c in self._chains
            if c["visits"][name] and any(rows[c["name"]])
        }
        return station | {"servers": 1, "rates": self._rates(visiting, place)}

    def _rates(self, rows: dict[str, list[Fraction]], place: str) -> list[Fraction]:
        """The speeds s(1) / s(n), which all the visiting classes must share."""
        if not rows:
            return [Fraction(1)]
        (first, common), *others = rows.items()
        anchor = next(at for at, time in enumerate(common) if time)
        for chain, row in rows.items():
            if len(row) < self._customers or len(row) != len(common):
                raise InputError(
                    f"{place}: class {quoted(chain)} needs a service time for each of {self._customers} customers, "
                    f"and has {len(row)}"
                )
        for chain, row in others:
            # The ratio of the two classes' times must be the same everywhere; crosswise, zeros need no care.
            pairs = [
                (time * common[anchor], base * row[anchor])
                for time, base in zip(row, common, strict=True)
            ]
            if wrong := [
                n
                for n, (one, other) in enumerate(pairs, 1)
                if abs(one - other) > PRINTING_SLACK * other
            ]:
                raise InputError(
                    f"{place}: no product form, because the load-dependent times of {quoted(first)} and "
                    f"{quoted(chain)} are not proportional: compare those for {anchor + 1} and {wrong[0]} customers"
                )
            if any(one != other for one, other in pairs):
                message = f"{place}: the classes' times are proportional only to 12 digits; using {quoted(first)}"
                warnings.warn(message, ModelWarning, stacklevel=2)
        if min(common) <= 0:
            raise InputError(
                f"{place}: class {quoted(first)} has a load-dependent time that is not above zero"
            )
        if len(common) > self._customers:
            message = f"{place}: {len(common)} service times for {self._customers} customers, which JMVA reads as zeros"
            warnings.warn(message, ModelWarning, stacklevel=2)
        return [common[0] / time for time in common]

    @cached_property
    def sweep_values(self) -> list[Fraction]:
        """Of the first what-if, which is the one that JMVA uses. A single value is no sweep."""
        values = (
            self._numbers(self._sweeps[0].get("values"), None, "<whatIf> values")
            if self._sweeps
            else []
        )
        if len(values) > MAX_PARTS:
            raise InputError(
                f"<whatIf>: {len(values):,} steps are beyond the limit of {MAX_PARTS:,}"
            )
        return values if len(values) > 1 else []

    def step(self, value: Fraction | None) -> Network:
        """The model at one value of the sweep, or the base model for `None`."""
        if value is None:
            return self.network
        sweep = self._sweeps[0]
        with naming(f"<whatIf> at {short_text(value)[:30]}"):
            if _kind(sweep) is None:
                raise unknown(
                    "type", sweep.get("type"), (name.replace("_", " ").title() for name in _SWEEPS)
                )
            model = self._model(value)
            if not self._variables(sweep):
                self._apply(sweep, model, value)
            return _network(model)

    def _apply(self, sweep: Element, model: dict[str, Any], value: Fraction) -> None:
        """Without a class, JMT's own sweeps give a factor."""
        kind, named = _kind(sweep), sweep.get("classname")
        named = Names("chain", self.class_names).find(named, "className") if named else None
        chains = [chain for chain in model["chains"] if named in (None, chain["name"])]
        if kind in ("demand", "servers", "time", "think"):
            station = self._swept_station(sweep, model, chains)
            times = station["service_time"]
            if kind == "servers":
                station["servers"] = value
            elif kind != "demand" and len(chains) > 1:
                raise InputError("with several classes, a sweep of a time needs a className")
            for chain in chains if kind != "servers" else ():
                per_visit = (
                    value / (chain["visits"][station["name"]] or 1) if kind == "demand" else value
                )
                times[chain["name"]] = (
                    per_visit if named or kind != "demand" else times[chain["name"]] * value
                )
        elif kind == "mix":
            closed = [chain for chain in model["chains"] if "population" in chain]
            if named is None or len(closed) != 2 or chains[0] not in closed:
                raise InputError("a population mix needs two closed classes, and the name of one")
            for chain in closed:
                chain["population"] = _whole(
                    self._customers * (value if chain["name"] == named else 1 - value)
                )
        else:
            if not any(kind in chain for chain in chains):
                raise InputError(f"no class that it names has a {kind}")
            for chain in (chain for chain in chains if kind in chain):
                changed = value if named else chain[kind] * value
                chain[kind] = _whole(changed) if kind == "population" else changed
        customers = sum(chain.get("population", 0) for chain in model["chains"])
        for station in (station for station in model["stations"] if "rates" in station):
            if customers > len(station["rates"]) and not _are_servers(station["rates"]):
                raise InputError(
                    f"the times of the ldstation {quoted(station['name'])} end at the base population, "
                    "and are not those of several servers"
                )

    def _swept_station(
        self, sweep: Element, model: dict[str, Any], chains: list[dict[str, Any]]
    ) -> Any:
        if _kind(sweep) == "think" and not sweep.get("stationname"):
            delays = [
                s
                for s in model["stations"]
                if s["kind"] == "delay" and chains[0]["visits"][s["name"]]
            ]
            if len(delays) != 1:
                raise InputError(
                    f"the class visits {len(delays)} delays, so the sweep needs a stationName"
                )
            return delays[0]
        name = self.network.station(attribute(sweep, "stationname")).name
        return next(station for station in model["stations"] if station["name"] == name)


def _kind(sweep: Element) -> str | None:
    return _SWEEPS.get(plain_key(sweep.get("type", "")))


def _are_servers(rates: list[Fraction]) -> bool:
    """Whether they are 1, 2, ..., c, c, to the few digits that exporters print."""
    is_level = len(rates) > 1 and rates[-1] == rates[-2]
    return is_level and all(
        abs(rate - min(n, round(rates[-1]))) * 1000 < rate for n, rate in enumerate(rates, 1)
    )


def _network(model: dict[str, Any]) -> Network:
    """A closed class with no demand is nowhere, so the others are solved without it."""

    def is_idle(chain: dict[str, Any]) -> bool:
        demands = (
            chain["visits"][s["name"]] * s["service_time"][chain["name"]] for s in model["stations"]
        )
        return not any(chain["visits"].values()) or (
            bool(chain.get("population")) and not any(demands)
        )

    idle = [chain["name"] for chain in model["chains"] if is_idle(chain)]
    if 0 < len(idle) < len(model["chains"]):
        warnings.warn(
            f"left out, with no demand at any station: class {listed(idle)}",
            ModelWarning,
            stacklevel=2,
        )
        model = without(model, chains=idle)
    return Network.from_dict(model).written_as(Source(model, "the JMVA reader"))


def _whole(population: Fraction) -> Fraction | int:
    """A sweep holds values such as 0.35000000000000003, so JMVA rounds what is within 1e-8."""
    return (
        round(population)
        if abs(population - round(population)) <= Fraction(1, 10**8)
        else population
    )
