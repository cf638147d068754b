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
"""Our name for each of JMVA's types of measure."""
_KNOWN_MEASURES = list(dict.fromkeys(_MEASURES.values()))


@dataclass(frozen=True)
class StoredResults:
    """One algorithm's numbers at one step."""

    algorithm: str
    step: Fraction | None
    network: Network
    given: Given


def stored_results(file: JmvaFile, ignore: Iterable[str] = ()) -> Iterator[StoredResults]:
    """The results of each algorithm at each step, but for the measures named in `ignore`."""
    for block in file.root.findall("solutions"):
        step = _step_of(block, file.sweep_values)
        network = file.step(step)
        is_simulation = "simulation" in block.get("solutionmethod", "").lower()
        # The old layout has no <algorithm>, and holds the results in the block itself.
        for algorithm in block.findall("algorithm") or [block]:
            given = Given.ignoring(ignore)
            if block.get("ok", "true").lower() == "false":
                reason = "the file marks them as not solved"
                given.ungraded.append(Ungraded('<solutions ok="false">', reason))
            else:
                _read_means(given, algorithm, file.class_names, network)
                _read_constant(given, algorithm, is_swept=step is not None)
            name = "simulation" if is_simulation else algorithm.get("name", "MVA")
            yield StoredResults(algorithm=name, step=step, network=network, given=given)


def _step_of(block: Element, sweep_values: list[Fraction]) -> Fraction | None:
    """The value of the sweep to which a `<solutions>` belongs, or `None` for the base model."""
    if not sweep_values or "iteration" not in block.attrib:
        return None
    index = read_count(block.attrib["iteration"], "iteration", 0, len(sweep_values) - 1)
    return sweep_values[index]


def _matched(elements: list[Element], key: str, names: list[str]) -> Iterator[tuple[str, Element]]:
    """Each element with its name: the attribute `key` if all those fit, and else by position."""
    if len(elements) > len(names):
        raise InputError(
            "<solutions>: it has results for more stations or classes than the model; "
            "solve it again"
        )
    written = [element.get(key, "") for element in elements]
    are_distinct_and_known = len(set(written) & set(names)) == len(written)
    if are_distinct_and_known:
        return zip(written, elements, strict=True)
    return zip(names, elements, strict=False)


def _read_means(given: Given, algorithm: Element, classes: list[str], network: Network) -> None:
    stations = [station.name for station in network.stations]
    solved = {chain.name for chain in network.chains}
    for station, results in _matched(algorithm.findall("stationresults"), "station", stations):
        for chain, entry in _matched(results.findall("classresults"), "customerclass", classes):
            if chain in solved:
                for measure in entry.findall("measure"):
                    _read_measure(given, measure, chain, station)
            else:
                reason = "it has no demand, so no finite throughput"
                given.ungraded.append(Ungraded(f"class {quoted(chain)}", reason))


def _read_measure(given: Given, measure: Element, chain: str, station: str) -> None:
    written = measure.get("measuretype", "")
    key = plain_key(written)
    name = _MEASURES.get(key, key)
    if not given.takes("measure", written, name, _KNOWN_MEASURES):
        return
    if measure.get("successful", "true").lower() == "false":
        given.ungraded.append(Ungraded(f"unsuccessful {name}", "the file marks it so"))
    else:
        given.add(Measure(name, chain, station), attribute(measure, "meanvalue"))


def _read_constant(given: Given, algorithm: Element, *, is_swept: bool) -> None:
    for constant in algorithm.findall("normconst"):
        logarithm = constant.get("logvalue", "")
        # JMVA writes 0.0 or NaN where it has no constant.
        if logarithm.lower() in ("", "nan", "0.0"):
            continue
        if given.ignores("normconst", "log_normalizing_constant"):
            continue
        if is_swept:
            reason = "JMVA keeps one constant for a whole sweep"
            given.ungraded.append(Ungraded("normconst", reason))
        else:
            given.add(Measure("log_normalizing_constant"), logarithm, place="normconst")
