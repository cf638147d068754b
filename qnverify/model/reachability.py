"""Which stations a routing cuts off, and which trap its customers."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import networkx

from qnverify.model.parts import Routing
from qnverify.running.errors import InputError, listed, quoted


def require_irreducible(routing: Routing, reference: Any, place: str) -> None:
    graph = _graph(routing)
    graph.add_node(reference)
    reached = networkx.descendants(graph, reference) | {reference}
    returning = networkx.ancestors(graph, reference) | {reference}
    faults = []
    if cut_off := [station for station in graph if station not in reached]:
        faults.append(
            f"{listed(list(map(str, cut_off)))} cut off (never reached from {quoted(str(reference))})"
        )
    if trapping := [
        station for station in graph if station in reached and station not in returning
    ]:
        faults.append(
            f"customers trapped at {listed(list(map(str, trapping)))} (no way back to {quoted(str(reference))})"
        )
    if faults:
        raise InputError(f"{place}: not irreducible, with {' and '.join(faults)}")


def require_passable(routing: Routing, entry: Mapping[Any, Fraction], place: str) -> None:
    """Every station of an open chain must be reached from the entry, and have a way out."""
    graph = _graph(routing)
    outside = object()
    graph.add_edges_from((outside, station) for station, share in entry.items() if share)
    stations = [station for station in graph if station is not outside]
    graph.add_edges_from(
        (station, outside) for station in stations if sum(routing.get(station, {}).values()) < 1
    )
    reached, leaving = networkx.descendants(graph, outside), networkx.ancestors(graph, outside)
    if cut_off := [station for station in stations if station not in reached]:
        raise InputError(
            f"{place}: {listed(list(map(str, cut_off)))} cut off: never reached from the entry"
        )
    if trapping := [station for station in stations if station not in leaving]:
        raise InputError(
            f"{place}: customers are trapped at {listed(list(map(str, trapping)))} and can never leave"
        )


def _graph(routing: Routing) -> "networkx.DiGraph":
    graph = networkx.DiGraph()
    graph.add_nodes_from(routing)
    graph.add_edges_from(
        (source, target)
        for source, row in routing.items()
        for target, share in row.items()
        if share
    )
    return graph
