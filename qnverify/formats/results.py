"""Other people's numbers in the shape of a result."""

from collections.abc import Sequence
from typing import Any

from qnverify.formats.claims import Given
from qnverify.model.fields import Names, plain_key, read_list, read_table
from qnverify.model.measures import CHAIN_MEASURES, LOSS, VISIT_MEASURES, WAITING, Measure
from qnverify.model.network import Network
from qnverify.model.solution import Solution
from qnverify.running.errors import InputError, quoted

CONSTANTS = ("normalizing_constant", "log_normalizing_constant")
RESULT_KEYS = (*CONSTANTS, "chains", "stations", "format", "algorithm", "arithmetic", "$schema")
_LISTS = ("distribution", "busy_servers")
_MOST_ENTRIES = 10**8


def known_keys(given: Given, value: object, allowed: Sequence[str], place: str) -> dict[str, Any]:
    """Other programs add keys of their own, so an unknown one is listed and is no error."""
    found: dict[str, Any] = {}
    for written, entry in read_table(value, place).items():
        key = plain_key(str(written))
        if key in found:
            raise InputError(f"{place}: duplicate key {quoted(key)}; keep one")
        if given.takes("key", str(written), key, allowed):
            found[key] = entry
    return found


def read_results(given: Given, result: object, network: Network) -> Given:
    """From any subset of the result form."""
    top = known_keys(
        given, result.to_dict() if isinstance(result, Solution) else result, RESULT_KEYS, "results"
    )
    chains = Names("chain", (chain.name for chain in network.chains))
    stations = Names("station", (station.name for station in network.stations))
    classes = Names("class", network.class_names)
    if isinstance(top.get("arithmetic"), str):
        given.arithmetic = plain_key(top["arithmetic"])
    for name in (name for name in CONSTANTS if name in top):
        given.add(Measure(name), top[name])
    for chain, entry in _parts(given, chains, top, "chains", "chains").items():
        for name, value in known_keys(
            given, entry, (*CHAIN_MEASURES, LOSS), f"chain {quoted(chain)}"
        ).items():
            given.add(Measure(name, chain), value)
    for station, entry in _parts(given, stations, top, "stations", "stations").items():
        _read_station(
            given,
            entry,
            station,
            chains,
            classes,
            Names("group", network.station(station).groups or ()),
        )
    return given


def _parts(
    given: Given, names: Names, parent: dict[str, Any], key: str, place: str
) -> dict[str, Any]:
    table = read_table(parent.get(key, {}), place)
    return names.table(
        {name: entry for name, entry in table.items() if not given.ignores(str(name))}, place
    )


def _read_station(
    given: Given, entry: object, station: str, chains: Names, classes: Names, groups: Names
) -> None:
    place = f"station {quoted(station)}"
    parts = known_keys(
        given, entry, ("chains", "classes", "groups", "distribution_tail", *_LISTS), place
    )
    visits = _parts(given, chains, parts, "chains", place) | _parts(
        given, classes, parts, "classes", place
    )
    for chain, visit in visits.items():
        for name, value in known_keys(
            given, visit, (*VISIT_MEASURES, WAITING), f"{place}, chain {quoted(chain)}"
        ).items():
            given.add(Measure(name, chain, station), value)
    lengths = {}
    for name in (name for name in _LISTS if name in parts):
        listed = parts[name].tolist() if hasattr(parts[name], "tolist") else parts[name]
        # A null in place of the list is an empty cell.
        values = read_list([""] if listed is None else listed, f"{place}, {name}", _MOST_ENTRIES)
        lengths[name] = None if listed is None else len(values)
        for count, value in enumerate(values):
            given.add(Measure(name, None, station, count), value)
    if "distribution_tail" in parts:
        tail = Measure("distribution_tail", None, station)
        given.add(tail, parts["distribution_tail"], after=lengths.get("distribution"))
    if parts.get("groups") is not None:
        for group, means in _parts(given, groups, parts, "groups", place).items():
            for chain, mean in chains.table(means, place).items():
                given.add(Measure("groups", chain, station, group), mean)
