"""The result file of JMT's simulator, JSIM, as records for the reader of tables."""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from qnverify.formats.claims import Given
from qnverify.formats.jmva.elements import parse_xml
from qnverify.model.fields import plain_key
from qnverify.model.numbers import read_number, short_text
from qnverify.running.errors import InputError, quoted

_MEASURES = {
    "number_of_customers": "queue_length",
    "queue_length": "queue_length",
    "queue_time": "waiting_time",
    "response_time": "response_time",
    "residence_time": "residence_time",
    "utilization": "utilization",
    "throughput": "throughput",
}
_OF_THE_SYSTEM = {
    "system_number_of_customers": "queue_length",
    "customer_number": "queue_length",
    "system_throughput": "throughput",
    # For a closed class it runs from one visit to the reference station to the next.
    "system_response_time": "cycle_time",
}
_BATCHES = 8
"""JSIM estimates a variance by a spectral method, which usually has the 7 degrees of 8 runs."""


def simulation_records(text: str, given: Given) -> list[dict[str, Any]]:
    """A record for each measure that can be graded. The others are listed in `given`."""
    root = parse_xml(text, roots=("solutions", "model"))
    blocks = [root] if root.tag == "solutions" else root.findall("solutions")
    if len(blocks) != 1 or "simulation" not in blocks[0].get("solutionmethod", "").lower():
        raise InputError(
            'not the results of one simulation, <solutions solutionMethod="simulation">; '
            "to grade what a JMVA file holds, give that file alone"
        )
    records = []
    for measure, station, chain in _measures(blocks[0]):
        record = _record(measure, station, chain, given)
        if record:
            records.append(record)
    return records


def _measures(block: Element) -> Iterator[tuple[Element, str, str]]:
    """Each measure with its station and its class, which older files give by nesting."""
    for measure in block.findall("measure"):
        yield measure, measure.get("station", ""), measure.get("class", "")
    for station in block.iter("stationresults"):
        for entry in station.findall("classresults"):
            for measure in entry.findall("measure"):
                yield measure, station.get("station", ""), entry.get("customerclass", "")


def _record(measure: Element, station: str, chain: str, given: Given) -> dict[str, Any] | None:
    written = measure.get("measuretype", "")
    key = plain_key(written)
    name = _MEASURES.get(key) or _OF_THE_SYSTEM.get(key)
    what = f"measure {quoted(written)}" + (f" at {quoted(station)}" if station else "")
    if given.ignores(written, name or ""):
        return None
    reason = ""
    if name is None:
        reason = "qnverify has no such measure"
    elif measure.get("nodetype", "").lower() == "region":
        reason = "it is of a region, and not of a station"
    elif measure.get("successful", "true").lower() == "false":
        reason = "the file marks it as unsuccessful"
    elif not {"meanvalue", "lowerlimit", "upperlimit"} <= measure.attrib.keys():
        reason = "it lacks its meanValue, lowerLimit or upperLimit"
    if reason:
        given.pass_over(what, reason)
        return None
    record = {
        "station": "system" if key in _OF_THE_SYSTEM or not station else station,
        "chain": chain or "all",
        "measure": name,
        "mean": measure.get("meanvalue"),
        "lower": measure.get("lowerlimit"),
        "upper": measure.get("upperlimit"),
        "runs": _BATCHES,
    }
    if "alfa" in measure.attrib:
        alfa = read_number(measure.get("alfa"), f"{what}, alfa")
        record["level"] = short_text(max(alfa, 1 - alfa))  # Some programs write the level itself.
    return record
