"""Which stations a routing cuts off, and which trap its customers."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import networkx

from qnverify.model.parts import Routing
from qnverify.running.errors import InputError, listed, quoted


def require_irreducible(routing: Routing, reference: Any, place: str) -> None:
    """Every station of a closed chain must be reached from the reference, and lead back to it."""
    graph = _graph(routing)
    graph.add_node(reference)
    reached = networkx.descendants(graph, reference) | {reference}
    returning = networkx.ancestors(graph, reference) | {reference}
    cut_off = [station for station in graph if station not in reached]
    trapping = [station for station in graph if station in reached and station not in returning]
    start = quoted(str(reference))
    faults = []
    if cut_off:
        faults.append(f"{_named(cut_off)} cut off (never reached from {start})")
    if trapping:
        faults.append(f"customers trapped at {_named(trapping)} (no way back to {start})")
    if faults:
        raise InputError(f"{place}: not irreducible, with {' and '.join(faults)}")


def require_passable(routing: Routing, entry: Mapping[Any, Fraction], place: str) -> None:
    """Every station of an open chain must be reached from the entry, and have a way out."""
    graph = _graph(routing)
    outside = object()
    graph.add_edges_from((outside, station) for station, share in entry.items() if share)
    stations = [station for station in graph if station is not outside]
    for station in stations:
        if sum(routing.get(station, {}).values()) < 1:
            graph.add_edge(station, outside)
    reached = networkx.descendants(graph, outside)
    cut_off = [station for station in stations if station not in reached]
    if cut_off:
        raise InputError(f"{place}: {_named(cut_off)} cut off: never reached from the entry")
    leaving = networkx.ancestors(graph, outside)
    trapping = [station for station in stations if station not in leaving]
    if trapping:
        raise InputError(
            f"{place}: customers are trapped at {_named(trapping)} and can never leave"
        )


def _named(stations: list[Any]) -> str:
    return listed(map(str, stations))


def _graph(routing: Routing) -> "networkx.DiGraph":
    """The stations, with an edge for each positive probability."""
    graph = networkx.DiGraph()
    graph.add_nodes_from(routing)
    for source, row in routing.items():
        graph.add_edges_from((source, target) for target, share in row.items() if share)
    return graph
