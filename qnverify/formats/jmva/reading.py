"""JMVA's XML: the model, its what-if sweep, and the results stored with it.

As in JMVA's own reader, everything that is given for each class goes by position and not by name.
"""

import copy
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import defusedxml
import defusedxml.ElementTree

from qnverify.formats.claims import Given, Ungraded
from qnverify.formats.documents import MAX_NESTING
from qnverify.formats.files import naming
from qnverify.model.errors import InputError, ModelWarning, quoted, unknown
from qnverify.model.fields import PRINTING_SLACK, plain_key, read_count
from qnverify.model.network import Network, Source
from qnverify.model.numbers import nearest_float, read_number, short_text
from qnverify.model.reading import MAX_COUNT, MAX_LIST, MAX_PARTS
from qnverify.model.solution import Measure

_STATION_TAGS = ("listation", "delaystation", "ldstation")
_SWEEPS = {
    "arrival_rates": "arrival_rate",
    "number_of_customers": "population",
    "customer_numbers": "population",
    "service_demands": "demand",
    "population_mix": "mix",
}
_MEASURES = {
    "number_of_customers": "queue_length",
    "queue_length": "queue_length",
    "throughput": "throughput",
    "residence_time": "residence_time",
    "utilization": "utilization",
}


@dataclass(frozen=True)
class StoredResults:
    """One algorithm's numbers at one step."""

    algorithm: str
    step: Fraction | None
    given: Given


def _parse(text: str) -> Element:
    """With tags and attribute names in lower case and without namespaces."""
    # The text is already decoded, so a declared encoding no longer applies.
    events = defusedxml.ElementTree.iterparse(io.StringIO(re.sub(r"\A\s*<\?xml\s[^>]*>", "", text)), ("start", "end"))
    depth = 0
    try:
        for event, element in events:
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise InputError(f"the file is nested more than {MAX_NESTING} deep, which is the limit")
            if event == "end":
                element.tag = element.tag.rpartition("}")[2].lower()
                element.attrib = {key.lower(): value.strip() for key, value in element.attrib.items()}
    except defusedxml.DefusedXmlException:
        raise InputError("XML entities are not allowed; remove the DOCTYPE") from None
    except ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    if element.tag != "model":
        raise InputError(f"not a JMVA model: the root element is {quoted(element.tag)}, not 'model'")
    return element  # type: ignore[no-any-return]


def _child(parent: Element, tag: str, place: str) -> Element:
    found = parent.findall(tag)
    if len(found) != 1:
        raise InputError(f"{place}: needs one <{tag}> element, and has {len(found)}")
    return found[0]


def _counted(parent: Element, tag: str) -> list[Element]:
    children = list(_child(parent, tag, "<parameters>"))
    stated = read_count(parent.findall(tag)[0].get("number", len(children)), f"<{tag}> number", 0, MAX_PARTS)
    if stated != len(children):
        raise InputError(f"<{tag}>: says number={stated} and holds {len(children)}")
    return children


def _attribute(element: Element, name: str) -> str:
    if name not in element.attrib:
        raise InputError(
            f"<{element.tag[:40]}> {quoted(element.get('name', ''))}: the attribute {quoted(name)} is missing"
        )
    return element.attrib[name]


class JmvaFile:
    def __init__(self, text: str) -> None:
        self._root = _parse(text)
        parameters = _child(self._root, "parameters", "<model>")
        self._sweeps = self._root.findall("whatif")
        self._chains = [self._chain(element) for element in _counted(parameters, "classes")]
        self._customers = sum(chain.get("population", 0) for chain in self._chains)
        stations = [self._station(element) for element in _counted(parameters, "stations")]
        self._model: dict[str, Any] = {"chains": self._chains, "stations": stations}
        if title := " ".join((self._root.findtext("description") or "").split()):
            self._model["name"] = title if len(title) <= 200 else title[:197] + "..."
        self.network = _network(self._model)

    def _numbers(self, text: str | None, exact: str | None, place: str) -> list[Fraction]:
        """A list with `;` between. The exact values that we write beside rounded ones hold while they agree."""
        if (text or "").count(";") > MAX_LIST:
            raise InputError(f"{place}: more values than the limit of {MAX_LIST:,}")
        if "$" in (text or ""):
            raise InputError(
                f"{place}: {quoted(text)} is an LQNS variable that no <whatIf> gives a value; write a number"
            )
        numbers = [read_number(part, place) for part in (text or "").strip().removesuffix(";").split(";")]
        precise = self._numbers(exact, None, place) if exact else []
        return precise if list(map(nearest_float, precise)) == list(map(nearest_float, numbers)) else numbers

    def _number(self, text: str | None, exact: str | None, place: str) -> Fraction:
        first, *others = self._numbers(text, exact, place)
        if others:
            raise InputError(f"{place}: expected one number, found {quoted(text)}")
        return first

    def _variable(self, text: str | None, swept: str, chain: str, station: str | None = None) -> Fraction | None:
        """LQNS may write `$name` for a parameter that a sweep sets. It takes the sweep's first value."""
        for sweep in self._sweeps if (text or "").strip().startswith("$") else ():
            target = (_SWEEPS.get(plain_key(sweep.get("type", ""))), sweep.get("classname"), sweep.get("stationname"))
            if target == (swept, chain, station):
                return self._numbers(sweep.get("values"), None, "<whatIf> values")[0]
        return None

    def _chain(self, element: Element) -> dict[str, Any]:
        if element.tag not in ("closedclass", "openclass"):
            raise unknown("element", element.tag, ("closedclass", "openclass"), "<classes>")
        name = _attribute(element, "name")
        key, attribute = ("population", "population") if element.tag == "closedclass" else ("arrival_rate", "rate")
        text, place = _attribute(element, attribute), f"class {quoted(name)}, {attribute}"
        value: Any = self._variable(text, key, name)
        value = self._number(text, element.get("exact"), place) if value is None else value
        return {
            "name": name,
            "visits": {},
            key: read_count(value, place, 0, MAX_COUNT) if key == "population" else value,
        }

    def _per_class(self, station: Element, tag: str, place: str) -> list[tuple[dict[str, Any], Element]]:
        entries, names = list(_child(station, tag, place)), [chain["name"] for chain in self._chains]
        if len(entries) != len(names):
            raise InputError(f"{place}: <{tag}> has {len(entries)} entries for {len(names)} classes")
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
            demand = self._variable(entry.text, "demand", chain["name"], name)
            where = f"{place}, service time of {quoted(chain['name'])}"
            read = self._numbers if element.tag == "ldstation" else lambda *given: [self._number(*given)]
            times = (
                read(entry.text, entry.get("exact"), where)
                if demand is None
                else [demand / (chain["visits"][name] or 1)]
            )
            rows[chain["name"]] = times
        station: dict[str, Any] = {
            "name": name,
            "kind": "delay",
            "service_time": {c: row[0] for c, row in rows.items()},
        }
        if element.tag == "delaystation":
            return station
        # JMVA records no discipline; processor sharing has its product form for any times.
        station |= {"kind": "ps", "servers": read_count(element.get("servers", 1), f"{place}, servers", 1, MAX_COUNT)}
        single = all(len(row) == 1 for row in rows.values())
        if element.tag == "listation" or (single and (station["servers"] > 1 or self._customers != 1)):
            return station
        visiting = {c["name"]: rows[c["name"]] for c in self._chains if c["visits"][name] and any(rows[c["name"]])}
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
            pairs = [(time * common[anchor], base * row[anchor]) for time, base in zip(row, common, strict=True)]
            if wrong := [n for n, (one, other) in enumerate(pairs, 1) if abs(one - other) > PRINTING_SLACK * other]:
                raise InputError(
                    f"{place}: no product form, because the load-dependent times of {quoted(first)} and "
                    f"{quoted(chain)} are not proportional: compare those for {anchor + 1} and {wrong[0]} customers"
                )
            if any(one != other for one, other in pairs):
                message = f"{place}: the classes' times are proportional only to 12 digits; using {quoted(first)}"
                warnings.warn(message, ModelWarning, stacklevel=2)
        if min(common) <= 0:
            raise InputError(f"{place}: class {quoted(first)} has a load-dependent time that is not above zero")
        if len(common) > self._customers:
            message = f"{place}: {len(common)} service times for {self._customers} customers, which JMVA reads as zeros"
            warnings.warn(message, ModelWarning, stacklevel=2)
        return [common[0] / time for time in common]

    @cached_property
    def sweep_values(self) -> list[Fraction]:
        """Of the first what-if, which is the one that JMVA uses. A single value is no sweep."""
        values = self._numbers(self._sweeps[0].get("values"), None, "<whatIf> values") if self._sweeps else []
        if len(values) > MAX_PARTS:
            raise InputError(f"<whatIf>: {len(values):,} steps are beyond the limit of {MAX_PARTS:,}")
        return values if len(values) > 1 else []

    def step(self, value: Fraction | None) -> Network:
        """The model at one value of the sweep, or the base model for `None`."""
        if value is None:
            return self.network
        sweep, model = self._sweeps[0], copy.deepcopy(self._model)
        with naming(f"<whatIf> at {short_text(value)[:30]}"):
            kind = _SWEEPS.get(plain_key(sweep.get("type", "")))
            if kind is None:
                raise unknown(
                    "type",
                    sweep.get("type"),
                    ("Arrival Rates", "Number of Customers", "Service Demands", "Population Mix"),
                )
            named = self.network.chain(sweep.attrib["classname"]).name if sweep.get("classname") else None
            chains = [chain for chain in model["chains"] if named in (None, chain["name"])]
            if kind == "demand":
                station = self.network.station(_attribute(sweep, "stationname")).name
                times = next(s for s in model["stations"] if s["name"] == station)["service_time"]
                for chain in chains:
                    per_visit = value / (chain["visits"][station] or 1)
                    times[chain["name"]] = per_visit if named else times[chain["name"]] * value
            elif kind == "mix":
                closed = [chain for chain in model["chains"] if "population" in chain]
                if named is None or len(closed) != 2 or chains[0] not in closed:
                    raise InputError("a population mix needs two closed classes, and the name of one")
                for chain in closed:
                    chain["population"] = _whole(self._customers * (value if chain["name"] == named else 1 - value))
            else:
                if not any(kind in chain for chain in chains):
                    raise InputError(f"no class that it names has a {kind}")
                for chain in (chain for chain in chains if kind in chain):
                    changed = value if named else chain[kind] * value
                    chain[kind] = _whole(changed) if kind == "population" else changed
            if kind == "population" and any("rates" in station for station in model["stations"]):
                raise InputError(
                    "the population cannot be swept with an ldstation, whose times end at the base population"
                )
            return _network(model)

    def stored_results(self, ignore: Iterable[str] = ()) -> Iterator[StoredResults]:
        for block in self._root.findall("solutions"):
            step = None
            if self.sweep_values and "iteration" in block.attrib:
                step = self.sweep_values[
                    read_count(block.attrib["iteration"], "iteration", 0, len(self.sweep_values) - 1)
                ]
            default = "simulation" if "simulation" in block.get("solutionmethod", "").lower() else "MVA"
            for algorithm in block.findall("algorithm") or [block]:
                given = Given.ignoring(ignore)
                if block.get("ok", "true").lower() == "false":
                    given.ungraded.append(Ungraded('<solutions ok="false">', "the file marks them as not solved"))
                else:
                    self._read_means(given, algorithm)
                    _read_constant(given, algorithm, is_swept=step is not None)
                yield StoredResults(default if default == "simulation" else algorithm.get("name", default), step, given)

    def _read_means(self, given: Given, algorithm: Element) -> None:
        stations = algorithm.findall("stationresults")
        if len(stations) > len(self.network.stations) or any(len(s) > len(self.network.chains) for s in stations):
            raise InputError("<solutions>: it has results for more stations or classes than the model; solve it again")
        for station, results in zip(self.network.stations, stations, strict=False):
            for chain, entry in zip(self.network.chains, results.findall("classresults"), strict=False):
                for measure in entry.findall("measure"):
                    written = measure.get("measuretype", "")
                    name = _MEASURES.get(plain_key(written), plain_key(written))
                    if not given.takes("measure", written, name, list(dict.fromkeys(_MEASURES.values()))):
                        continue
                    if measure.get("successful", "true").lower() == "false":
                        given.ungraded.append(Ungraded(f"unsuccessful {name}", "the file marks it so"))
                    else:
                        given.add(Measure(name, chain.name, station.name), _attribute(measure, "meanvalue"))


def _read_constant(given: Given, algorithm: Element, *, is_swept: bool) -> None:
    """JMVA writes 0.0 or NaN where it has no constant."""
    for log in (constant.get("logvalue", "") for constant in algorithm.findall("normconst")):
        if log.lower() in ("", "nan", "0.0") or given.ignores("normconst", "log_normalizing_constant"):
            continue
        if is_swept:
            given.ungraded.append(Ungraded("normconst", "JMVA keeps one constant for a whole sweep"))
        else:
            given.add(Measure("log_normalizing_constant"), log, "normconst")


def _network(model: dict[str, Any]) -> Network:
    return Network.from_dict(model).written_as(Source(model, "the JMVA reader"))


def _whole(population: Fraction) -> Fraction | int:
    """A sweep holds values such as 0.35000000000000003, so JMVA rounds what is within 1e-8."""
    return round(population) if abs(population - round(population)) <= Fraction(1, 10**8) else population
