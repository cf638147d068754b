"""The results that JMVA stores with a model."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from xml.etree.ElementTree import Element

from qnverify.formats.claims import Given, Ungraded
from qnverify.formats.jmva.elements import attribute
from qnverify.formats.jmva.reading import JmvaFile
from qnverify.model.fields import plain_key, read_count
from qnverify.model.measures import Measure
from qnverify.model.network import Network
from qnverify.running.errors import InputError, quoted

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
    network: Network
    given: Given


def stored_results(file: JmvaFile, ignore: Iterable[str] = ()) -> Iterator[StoredResults]:
    for block in file.root.findall("solutions"):
        step, values = None, file.sweep_values
        if values and "iteration" in block.attrib:
            step = values[read_count(block.attrib["iteration"], "iteration", 0, len(values) - 1)]
        default = "simulation" if "simulation" in block.get("solutionmethod", "").lower() else "MVA"
        network = file.step(step)
        for algorithm in block.findall("algorithm") or [block]:
            given = Given.ignoring(ignore)
            if block.get("ok", "true").lower() == "false":
                given.ungraded.append(
                    Ungraded('<solutions ok="false">', "the file marks them as not solved")
                )
            else:
                _read_means(given, algorithm, file.class_names, network)
                _read_constant(given, algorithm, is_swept=step is not None)
            name = default if default == "simulation" else algorithm.get("name", default)
            yield StoredResults(name, step, network, given)


def _matched(elements: list[Element], key: str, names: list[str]) -> Iterator[tuple[str, Element]]:
    """By name where all the names fit, and otherwise by position."""
    if len(elements) > len(names):
        raise InputError(
            "<solutions>: it has results for more stations or classes than the model; solve it again"
        )
    written = [element.get(key, "") for element in elements]
    return zip(
        written if len(set(written) & set(names)) == len(written) else names, elements, strict=False
    )


def _read_means(given: Given, algorithm: Element, classes: list[str], network: Network) -> None:
    stations, solved = (
        [station.name for station in network.stations],
        {chain.name for chain in network.chains},
    )
    for station, results in _matched(algorithm.findall("stationresults"), "station", stations):
        for chain, entry in _matched(results.findall("classresults"), "customerclass", classes):
            if chain not in solved:
                given.ungraded.append(
                    Ungraded(f"class {quoted(chain)}", "it has no demand, so no finite throughput")
                )
                continue
            for measure in entry.findall("measure"):
                written = measure.get("measuretype", "")
                name = _MEASURES.get(plain_key(written), plain_key(written))
                if not given.takes(
                    "measure", written, name, list(dict.fromkeys(_MEASURES.values()))
                ):
                    continue
                if measure.get("successful", "true").lower() == "false":
                    given.ungraded.append(Ungraded(f"unsuccessful {name}", "the file marks it so"))
                else:
                    given.add(Measure(name, chain, station), attribute(measure, "meanvalue"))


def _read_constant(given: Given, algorithm: Element, *, is_swept: bool) -> None:
    """JMVA writes 0.0 or NaN where it has no constant."""
    for log in (constant.get("logvalue", "") for constant in algorithm.findall("normconst")):
        if log.lower() in ("", "nan", "0.0") or given.ignores(
            "normconst", "log_normalizing_constant"
        ):
            continue
        if is_swept:
            given.ungraded.append(
                Ungraded("normconst", "JMVA keeps one constant for a whole sweep")
            )
        else:
            given.add(Measure("log_normalizing_constant"), log, "normconst")
