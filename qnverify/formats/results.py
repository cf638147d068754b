"""Other people's numbers in the shape of a result."""

from collections.abc import Sequence
from typing import Any

from qnverify.formats.claims import Given
from qnverify.model.fields import Names, non_negative, plain_key, read_list, read_table
from qnverify.model.measures import EMPTY, Measure
from qnverify.model.network import Network
from qnverify.model.solution import Solution
from qnverify.model.vocabulary import flat_measures, measures_of
from qnverify.running.errors import InputError, quoted

CONSTANTS = flat_measures("network")
RESULT_KEYS = (
    *CONSTANTS,
    "chains",
    "stations",
    "format",
    "algorithm",
    "arithmetic",
    "within",
    "$schema",
)
_LISTS = ("distribution", "busy_servers")
_STATION_KEYS = ("chains", "classes", "groups", "distribution_tail", EMPTY, *_LISTS)
_MOST_ENTRIES = 10**8


def known_keys(given: Given, value: object, allowed: Sequence[str], place: str) -> dict[str, Any]:
    """The entries of a table whose keys, once tidied, are `allowed`.

    Other programs add keys of their own, so an unknown one is listed in `given` and is no error.
    """
    found: dict[str, Any] = {}
    for written, entry in read_table(value, place).items():
        key = plain_key(str(written))
        if key in found:
            raise InputError(f"{place}: duplicate key {quoted(key)}; keep one")
        if given.takes("key", str(written), key, allowed):
            found[key] = entry
    return found


def read_results(given: Given, result: object, network: Network) -> Given:
    """Add to `given` the claims in any subset of the result form, and return it."""
    if isinstance(result, Solution):
        result = result.to_dict()
    top = known_keys(given, result, RESULT_KEYS, "results")
    chains = Names("chain", (chain.name for chain in network.chains))
    stations = Names("station", (station.name for station in network.stations))
    classes = Names("class", network.class_names)
    if isinstance(top.get("arithmetic"), str):
        given.arithmetic = plain_key(top["arithmetic"])
    if top.get("within") is not None:
        given.within = non_negative(top["within"], "results, within")
    for name in CONSTANTS:
        if name in top:
            given.add(Measure(name), top[name])
    for chain, entry in _by_name(given, chains, top.get("chains", {}), "chains").items():
        means = known_keys(given, entry, measures_of("chain"), f"chain {quoted(chain)}")
        for name, value in means.items():
            given.add(Measure(name, chain), value)
    for station, entry in _by_name(given, stations, top.get("stations", {}), "stations").items():
        groups = Names("group", network.station(station).groups or ())
        _read_station(given, entry, station, chains=chains, classes=classes, groups=groups)
    return given


def _by_name(given: Given, names: Names, value: object, place: str) -> dict[str, Any]:
    """A table's entries under the model's own spelling of their names, but for the ignored."""
    table = read_table(value, place)
    kept = {name: entry for name, entry in table.items() if not given.ignores(str(name))}
    return names.table(kept, place)


def _read_station(
    given: Given, entry: object, station: str, *, chains: Names, classes: Names, groups: Names
) -> None:
    place = f"station {quoted(station)}"
    parts = known_keys(given, entry, _STATION_KEYS, place)
    by_chain = _by_name(given, chains, parts.get("chains", {}), place)
    by_class = _by_name(given, classes, parts.get("classes", {}), place)
    for chain, visit in (by_chain | by_class).items():
        visit_place = f"{place}, chain {quoted(chain)}"
        means = known_keys(given, visit, measures_of("visit"), visit_place)
        for name, value in means.items():
            given.add(Measure(name, chain, station), value)
    _read_distributions(given, parts, station, place)
    if EMPTY in parts:
        given.add(Measure(EMPTY, station=station), parts[EMPTY])
    if parts.get("groups") is not None:
        for group, means in _by_name(given, groups, parts["groups"], place).items():
            for chain, mean in chains.table(means, place).items():
                given.add(Measure("groups", chain, station, group), mean)


def _read_distributions(given: Given, parts: dict[str, Any], station: str, place: str) -> None:
    """Add a station's lists of probabilities, and the tail that follows its `distribution`."""
    lengths = {}
    for name in _LISTS:
        if name not in parts:
            continue
        listed = parts[name]
        if hasattr(listed, "tolist"):
            listed = listed.tolist()
        if listed is None:
            # A null in place of the list is an empty cell.
            given.add(Measure(name, None, station, 0), "")
            continue
        values = read_list(listed, f"{place}, {name}", _MOST_ENTRIES)
        lengths[name] = len(values)
        for count, value in enumerate(values):
            given.add(Measure(name, None, station, count), value)
    if "distribution_tail" in parts:
        tail = Measure("distribution_tail", None, station)
        given.add(tail, parts["distribution_tail"], after=lengths.get("distribution"))
