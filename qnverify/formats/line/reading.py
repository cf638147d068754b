"""From LINE's JSON to a model. Classes that switch into one another make one chain."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import networkx

from qnverify.formats.line.parts import STATIONS, LineParts, Pair, refusal
from qnverify.formats.line.routing import OUTSIDE, Rows, read_routing
from qnverify.model.fields import read_count, read_table, require
from qnverify.running.errors import InputError, ModelWarning, quoted

_KINDS = {"PS": "ps", "FCFS": "fcfs", "SIRO": "fcfs", "LCFSPR": "lcfs", "INF": "delay"}
_ENDLESS_BUFFER = 2**31 - 1
"""A buffer of at least this size stands for one with no limit."""


@dataclass(frozen=True)
class _Chain:
    """LINE's `classes` that switch into one another, and their `entry` in our model's chains."""

    classes: list[str]
    entry: dict[str, Any]


def parse_line(document: Mapping[str, Any]) -> dict[str, Any]:
    """The plain data of the model that a LINE file describes."""
    model = read_table(require(document, "model", "LINE's JSON"), "model")
    parts = LineParts(model)
    rows = read_routing(parts, read_table(require(model, "routing", "model"), "routing"))
    groups = _switching_groups(parts, rows)
    chains = [_Chain(names, _chain_entry(parts, rows, names)) for names in groups]
    stations = []
    for name, node in parts.nodes.items():
        if node["type"] in STATIONS:
            station = _station_entry(parts, rows, name)
            _read_buffers(parts, name, visitors=list(station["service_time"]), chains=chains)
            stations.append(station)
    return {
        "name": model.get("name", ""),
        "chains": [chain.entry for chain in chains],
        "stations": stations,
    }


def _switching_groups(parts: LineParts, rows: Rows) -> list[list[str]]:
    """The classes, grouped with those that they switch to or from, in the file's order."""
    graph = networkx.Graph()
    for (_, name), row in rows.items():
        graph.add_edges_from((name, after) for _, after in _inside(row))
    for name in parts.classes:
        if name not in graph:
            message = f"class {quoted(name)} never comes to a station, and is left out"
            warnings.warn(message, ModelWarning, stacklevel=2)
    order = list(parts.classes)
    components = networkx.connected_components(graph)
    groups = [sorted(component, key=order.index) for component in components]
    return sorted(groups, key=lambda names: order.index(names[0]))


def _inside(row: Mapping[Pair, Fraction]) -> dict[Pair, Fraction]:
    """A row without the customers that leave the network."""
    return {onward: share for onward, share in row.items() if onward != OUTSIDE}


def _chain_entry(parts: LineParts, rows: Rows, names: list[str]) -> dict[str, Any]:
    """The chain that the classes `names` make, as a model file has it."""
    if len({parts.is_closed(name) for name in names}) > 1:
        raise refusal(f"class {quoted(names[0])}", "a switch between open and closed classes")
    routings: dict[str, dict[str, Mapping[Pair, Fraction]]] = {name: {} for name in names}
    for (node, name), row in rows.items():
        if name in routings and (node, name) not in parts.arrivals:
            routings[name][node] = row
    # A class that switches before it reaches a station is no member.
    members = [name for name in names if routings[name]]
    has_classes = len(members) != 1

    classes: list[dict[str, Any]] = []
    for name in members:
        routing = {node: _written_row(row, has_classes) for node, row in routings[name].items()}
        classes.append({"name": name, "routing": routing})
    chain: dict[str, Any]
    if has_classes:
        chain = {"name": _chain_name(parts, members), "classes": classes}
    else:
        chain = classes[0]

    if parts.is_closed(names[0]):
        chain["population"] = sum(parts.population(name) for name in names)
        chain["reference"] = parts.reference(names[0])
    else:
        arrival_rate, entry = _arrivals(parts, rows, names)
        chain["arrival_rate"] = arrival_rate
        chain["entry"] = _written_row(entry, has_classes)
    return chain


def _chain_name(parts: LineParts, members: list[str]) -> str:
    """A name such as "browse+buy", with a last "+" if a class is already called so."""
    joined = "+".join(members)
    name = joined[:900]
    return f"{name}+" if joined in parts.classes else name


def _written_row(row: Mapping[Pair, Fraction], has_classes: bool) -> dict[str, Any]:
    """A row as a model file has it: by station, and then by class if the chain has classes."""
    table: dict[str, Any] = {}
    for (node, name), share in _inside(row).items():
        if has_classes:
            table.setdefault(node, {})[name] = share
        else:
            table[node] = share
    return table


def _arrivals(
    parts: LineParts, rows: Rows, names: list[str]
) -> tuple[Fraction | int, dict[Pair, Fraction]]:
    """The rate at which the classes `names` enter the stations, and each first pair's share."""
    offered = {pair: rate for pair, rate in parts.arrivals.items() if pair[1] in names}
    entering: dict[Pair, Fraction] = {}
    for source, rate in offered.items():
        for first, share in _inside(rows[source]).items():
            entering[first] = entering.get(first, 0) + rate * share
    total = sum(entering.values())
    if total != sum(offered.values()):
        message = f"class {quoted(names[0])}: arrivals that go straight to the sink are not counted"
        warnings.warn(message, ModelWarning, stacklevel=2)
    return total, {first: rate / total for first, rate in entering.items()}


def _station_entry(parts: LineParts, rows: Rows, name: str) -> dict[str, Any]:
    """A queue or a delay as a model file has it, with a time for each class that comes there."""
    node = parts.nodes[name]
    place = f"node {quoted(name)}"
    scheduling = "INF" if node["type"] == "Delay" else node.get("scheduling", "FCFS")
    if not isinstance(scheduling, str) or scheduling.upper() not in _KINDS:
        raise refusal(place, f"the scheduling {quoted(scheduling)}")
    servers = node.get("servers", 1)
    kind = "delay" if str(servers).lower().startswith("inf") else _KINDS[scheduling.upper()]

    times = {}
    visitors = [visitor for at, visitor in rows if at == name]
    for visitor in visitors:
        service = parts.service(name, visitor)
        if service is None:
            raise InputError(f"{place}: class {quoted(visitor)} comes here and has no service")
        if kind == "fcfs" and not service.is_exponential:
            feature = f"{scheduling} service that is not exponential"
            raise refusal(f"{place}, class {quoted(visitor)}", feature, "it has no product form")
        times[visitor] = service.mean

    station = {
        "name": name,
        "kind": kind,
        "service_time": times,
        "servers": 1 if kind == "delay" else servers,
    }
    dependence = parts.table(name, "loadDependence")
    if dependence:
        if dependence.get("type") != "loadDependent" or kind == "delay" or str(servers) != "1":
            raise refusal(place, "this kind of load dependence, or any beside several servers,")
        station["rates"] = require(dependence, "scaling", place)
    return station


def _read_buffers(
    parts: LineParts, node: str, *, visitors: list[str], chains: list[_Chain]
) -> None:
    """Turn a node's `buffer` and `classCap` into bounds on the chains, or refuse them."""
    buffers = [(parts.nodes[node].get("buffer"), visitors)]
    for name, size in parts.table(node, "classCap").items():
        if name in visitors:
            buffers.append((size, [name]))
    for written, held_classes in buffers:
        if written is None:
            continue
        size = read_count(written, f"node {quoted(node)}", 0, 10**19)
        held = [chain.entry for chain in chains if set(chain.classes) & set(held_classes)]
        if _never_fills(size, held):
            continue
        chain = held[0]
        is_one_open_chain = len(held) == 1 and "population" not in chain
        if not is_one_open_chain or not _holds_all_of(chain, node, len(held_classes)):
            feature = "a finite buffer, other than at an open chain's only station,"
            raise refusal(f"node {quoted(node)}", feature)
        for name in held_classes:
            rule = parts.table(node, "dropRule").get(name, "drop")
            if rule != "drop":
                feature = f"a finite buffer whose customers wait (dropRule {quoted(rule)})"
                advice = "for a loss system, make its dropRule 'drop'"
                raise refusal(f"node {quoted(node)}, class {quoted(name)}", feature, advice)
        chain["max_population"] = min(size, chain.get("max_population", size))


def _never_fills(size: int, chains: list[dict[str, Any]]) -> bool:
    """Whether a buffer has room for every customer of these chains."""
    if size >= _ENDLESS_BUFFER:
        return True
    are_closed = all("population" in chain for chain in chains)
    return are_closed and size >= sum(chain["population"] for chain in chains)


def _holds_all_of(chain: dict[str, Any], node: str, class_count: int) -> bool:
    """Whether a buffer at `node`, for so many classes, holds every customer of the chain."""
    members = chain.get("classes", [chain])
    visited = {station for member in members for station in member["routing"]}
    return len(members) == class_count and visited == {node}
