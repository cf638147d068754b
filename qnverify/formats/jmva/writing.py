"""A network as JMVA's XML."""

import math
import re
import warnings
from collections.abc import Sequence
from fractions import Fraction
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from qnverify.formats.documents import with_escapes
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float, short_text
from qnverify.model.parts import Chain, Station, numeric
from qnverify.model.reading import MAX_LIST
from qnverify.running.errors import ModelWarning, UnsupportedError, quoted

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SCHEMA_ATTRIBUTES = {
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "JMTmodel.xsd",
}


def jmva_text(network: Network) -> str:
    """The text of a JMVA file, with a warning for what JMVA itself will not solve exactly."""
    _require_expressible_names(network)
    root = Element("model", _SCHEMA_ATTRIBUTES)
    if network.name:
        SubElement(root, "description").text = network.name
    parameters = SubElement(root, "parameters")
    classes = SubElement(parameters, "classes", number=str(len(network.chains)))
    classes.extend([_class(chain) for chain in network.chains])
    stations = SubElement(parameters, "stations", number=str(len(network.stations)))
    stations.extend([_station(network, station) for station in network.stations])
    references = SubElement(parameters, "ReferenceStation", number=str(len(network.chains)))
    for chain in network.chains:
        SubElement(references, "Class", name=chain.name, refStation=_reference_station(chain))
    for message in _cautions(network):
        warnings.warn(message, ModelWarning, stacklevel=2)
    indent(root)
    body = with_escapes(tostring(root, encoding="unicode"), lambda code: f"&#x{code:x};")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _require_expressible_names(network: Network) -> None:
    names = [network.name]
    names += [chain.name for chain in network.chains]
    names += [station.name for station in network.stations]
    for name in names:
        if _NOT_XML.search(name):
            raise UnsupportedError(
                f"XML cannot express the control character in the name {quoted(name)}"
            )


def _class(chain: Chain) -> Element:
    if chain.arrival_rate is None:
        return Element("closedclass", name=chain.name, population=str(chain.population))
    rate, attributes = _doubles([chain.arrival_rate])
    return Element("openclass", attributes, name=chain.name, rate=rate)


def _reference_station(chain: Chain) -> str:
    """Where JMVA is to count a chain's cycles: if possible, at a station that it visits once."""
    if chain.is_open:
        return "Arrival Process"
    if chain.reference:
        return chain.reference
    for name, visits in chain.visits.items():
        if visits == 1:
            return name
    return next(iter(chain.visits))


def _cautions(network: Network) -> list[str]:
    """The warnings about what JMVA will approximate or refuse in this network."""
    messages = []
    if network.population and any(station.servers > 1 for station in network.stations):
        messages.append("JMVA itself only approximates several servers in a closed or mixed model")
    refusal = "JMVA will refuse to solve this file: it has"
    if not network.is_closed and any(station.rates for station in network.stations):
        messages.append(f"{refusal} a mixed model with rates")
    if not all(chain.population or chain.arrival_rate for chain in network.chains):
        messages.append(f"{refusal} a population or an arrival rate of zero")
    return messages


def _station(network: Network, station: Station) -> Element:
    _require_expressible(network, station)
    if station.is_queue:
        tag = "ldstation" if station.rates else "listation"
        element = Element(tag, name=station.name, servers=str(station.servers))
    else:
        element = Element("delaystation", name=station.name)
    if station.rates:
        time_tag = "servicetimes"
        rates = [numeric(station.rate(n)) for n in range(1, network.population + 1)]
    else:
        time_tag = "servicetime"
        rates = [Fraction(1)]
    all_times = SubElement(element, "servicetimes")
    all_visits = SubElement(element, "visits")
    for chain in network.chains:
        time = numeric(station.time(chain.name))
        visits = numeric(chain.visits.get(station.name, Fraction(0)))
        all_times.append(_entry(time_tag, chain, [time / rate for rate in rates]))
        all_visits.append(_entry("visit", chain, [visits]))
    return element


def _require_expressible(network: Network, station: Station) -> None:
    refusal = f"station {quoted(station.name)}: JMVA cannot express"
    if station.kind == "msccc":
        raise UnsupportedError(f"{refusal} an msccc station; use JSON or TOML")
    if not station.rates:
        return
    # An ldstation has a time for each closed customer, and no more.
    customers = network.population
    if not 0 < customers <= MAX_LIST:
        raise UnsupportedError(
            f"{refusal} rates without 1 to {MAX_LIST:,} closed customers; use JSON or TOML"
        )
    if station.steady_from > customers and network.open_load(station.name):
        raise UnsupportedError(f"{refusal} rates beyond the closed population; use JSON or TOML")


def _entry(tag: str, chain: Chain, values: Sequence[Fraction]) -> Element:
    """One class's element in a station's list of times or of visits."""
    text, attributes = _doubles(values)
    entry = Element(tag, attributes, customerclass=chain.name)
    entry.text = text
    return entry


def _doubles(values: Sequence[Fraction]) -> tuple[str, dict[str, str]]:
    """Numbers as the text that JMVA reads, and the attributes to go with that text.

    If it is rounded there is one, `exact`, which JMVA passes over and our reader takes.
    """
    texts = []
    is_rounded = False
    for value in values:
        double = nearest_float(value)
        underflows = value != 0 and double == 0
        if math.isinf(double) or underflows:
            raise UnsupportedError(
                "JMVA cannot express a number outside the range of binary64; use JSON or TOML"
            )
        text = repr(double)
        texts.append(text)
        is_rounded = is_rounded or Fraction(text) != value
    attributes = {}
    if is_rounded:
        attributes["exact"] = ";".join(map(short_text, values))
    return ";".join(texts), attributes
