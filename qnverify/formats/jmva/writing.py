"""A network as JMVA's XML."""

import math
import re
import warnings
from collections.abc import Sequence
from fractions import Fraction
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float, short_text
from qnverify.model.parts import Station, numeric
from qnverify.model.reading import MAX_LIST
from qnverify.running.errors import ModelWarning, UnsupportedError, quoted

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _doubles(values: Sequence[Fraction]) -> tuple[str, dict[str, str]]:
    """The text that JMVA reads, and where that is rounded an `exact` attribute that JMVA passes over."""
    nearest = [nearest_float(value) for value in values]
    if any(
        math.isinf(double) or (value and not double)
        for value, double in zip(values, nearest, strict=True)
    ):
        raise UnsupportedError(
            "JMVA cannot express a number outside the range of binary64; use JSON or TOML"
        )
    is_exact = all(
        Fraction(repr(double)) == value for value, double in zip(values, nearest, strict=True)
    )
    return ";".join(map(repr, nearest)), {} if is_exact else {
        "exact": ";".join(map(short_text, values))
    }


def jmva_text(network: Network) -> str:
    for name in (
        network.name,
        *(chain.name for chain in network.chains),
        *(station.name for station in network.stations),
    ):
        if _NOT_XML.search(name):
            raise UnsupportedError(
                f"XML cannot express the control character in the name {quoted(name)}"
            )
    namespace = "http://www.w3.org/2001/XMLSchema-instance"
    root = Element(
        "model", {"xmlns:xsi": namespace, "xsi:noNamespaceSchemaLocation": "JMTmodel.xsd"}
    )
    if network.name:
        SubElement(root, "description").text = network.name
    parameters = SubElement(root, "parameters")
    classes = SubElement(parameters, "classes", number=str(len(network.chains)))
    for chain in network.chains:
        if chain.arrival_rate is None:
            SubElement(classes, "closedclass", name=chain.name, population=str(chain.population))
        else:
            rate, exact = _doubles([chain.arrival_rate])
            SubElement(classes, "openclass", exact, name=chain.name, rate=rate)
    stations = SubElement(parameters, "stations", number=str(len(network.stations)))
    stations.extend([_station(network, station) for station in network.stations])
    references = SubElement(parameters, "ReferenceStation", number=str(len(network.chains)))
    for chain in network.chains:
        once = next(
            (name for name, visits in chain.visits.items() if visits == 1), next(iter(chain.visits))
        )
        SubElement(
            references,
            "Class",
            name=chain.name,
            refStation="Arrival Process" if chain.is_open else chain.reference or once,
        )
    if network.population and any(station.servers > 1 for station in network.stations):
        warnings.warn(
            "JMVA itself only approximates several servers in a closed or mixed model",
            ModelWarning,
            stacklevel=2,
        )
    refused = {
        "a mixed model with rates": not network.is_closed
        and any(station.rates for station in network.stations),
        "a population or an arrival rate of zero": any(
            not (c.population or c.arrival_rate) for c in network.chains
        ),
    }
    for cause in (cause for cause, holds in refused.items() if holds):
        warnings.warn(
            f"JMVA will refuse to solve this file: it has {cause}", ModelWarning, stacklevel=2
        )
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _station(network: Network, station: Station) -> Element:
    place, customers = f"station {quoted(station.name)}: JMVA cannot express", network.population
    if station.kind == "msccc":
        raise UnsupportedError(f"{place} an msccc station; use JSON or TOML")
    if station.rates and not 0 < customers <= MAX_LIST:
        raise UnsupportedError(
            f"{place} rates without 1 to {MAX_LIST:,} closed customers; use JSON or TOML"
        )
    if station.rates and station.steady_from > customers and network.open_load(station.name):
        raise UnsupportedError(f"{place} rates beyond the closed population; use JSON or TOML")
    if not station.is_queue:
        element = Element("delaystation", name=station.name)
    else:
        element = Element(
            "ldstation" if station.rates else "listation",
            name=station.name,
            servers=str(station.servers),
        )
    speeds = (
        [numeric(station.rate(n)) for n in range(1, customers + 1)]
        if station.rates
        else [Fraction(1)]
    )
    times, visits = SubElement(element, "servicetimes"), SubElement(element, "visits")
    for chain in network.chains:
        for parent, tag, values in (
            (
                times,
                "servicetimes" if station.rates else "servicetime",
                [numeric(station.time(chain.name)) / s for s in speeds],
            ),
            (visits, "visit", [numeric(chain.visits.get(station.name, Fraction(0)))]),
        ):
            text, exact = _doubles(values)
            SubElement(parent, tag, exact, customerclass=chain.name).text = text
    return element
