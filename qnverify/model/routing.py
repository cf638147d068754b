"""From routing probabilities to exact visit ratios."""

from collections.abc import Mapping
from fractions import Fraction

import flint
import networkx

from qnverify.model.errors import InputError, listed, quoted
from qnverify.model.parts import Routing

MAX_ROUTED_STATIONS = 2000


def closed_visits(routing: Routing, reference: str, place: str) -> dict[str, Fraction]:
    """Solve e = eP with e = 1 at `reference`, after checking that the routing is irreducible."""
    graph = _graph(routing)
    graph.add_node(reference)
    reached = networkx.descendants(graph, reference) | {reference}
    returning = networkx.ancestors(graph, reference) | {reference}
    faults = []
    if cut_off := [station for station in graph if station not in reached]:
        faults.append(f"{listed(cut_off)} cut off (never reached from {quoted(reference)})")
    if trapping := [station for station in graph if station in reached - returning]:
        faults.append(f"customers trapped at {listed(trapping)} (no way back to {quoted(reference)})")
    if faults:
        raise InputError(f"{place}: not irreducible, with {' and '.join(faults)}")
    # One cycle enters at the reference and ends on returning there.
    one_cycle = {
        source: {target: share for target, share in row.items() if target != reference}
        for source, row in routing.items()
    }
    return _traffic(list(graph), one_cycle, {reference: Fraction(1)}, place)


def open_visits(routing: Routing, entry: Mapping[str, Fraction], place: str) -> dict[str, Fraction]:
    """Solve e = entry + eP, after checking that every station can be reached and left."""
    graph = _graph(routing)
    outside = object()
    graph.add_edges_from((outside, station) for station, share in entry.items() if share)
    stations = [station for station in graph if station is not outside]
    graph.add_edges_from((station, outside) for station in stations if sum(routing.get(station, {}).values()) < 1)
    reached, leaving = networkx.descendants(graph, outside), networkx.ancestors(graph, outside)
    if cut_off := [station for station in stations if station not in reached]:
        raise InputError(f"{place}: {listed(cut_off)} cut off: never reached from the entry")
    if trapping := [station for station in stations if station not in leaving]:
        raise InputError(f"{place}: customers are trapped at {listed(trapping)} and can never leave")
    return _traffic(stations, routing, entry, place)


def _graph(routing: Routing) -> "networkx.DiGraph":
    graph = networkx.DiGraph()
    graph.add_nodes_from(routing)
    graph.add_edges_from((source, target) for source, row in routing.items() for target, share in row.items() if share)
    return graph


def _traffic(stations: list[str], routing: Routing, entry: Mapping[str, Fraction], place: str) -> dict[str, Fraction]:
    size = len(stations)
    if size > MAX_ROUTED_STATIONS:
        raise InputError(
            f"{place}: {size:,} stations are beyond the limit of {MAX_ROUTED_STATIONS:,} for a routing; "
            "give visits or a route"
        )
    position = {station: index for index, station in enumerate(stations)}
    matrix, arrivals = flint.fmpq_mat(size, size), flint.fmpq_mat(size, 1)
    for station, column in position.items():
        matrix[column, column] = 1
        arrivals[column, 0] = flint.fmpq(*entry.get(station, Fraction(0)).as_integer_ratio())
        for target, share in routing.get(station, {}).items():
            if share:
                matrix[position[target], column] -= flint.fmpq(*share.as_integer_ratio())
    visits = matrix.solve(arrivals).entries()
    return {station: Fraction(int(e.p), int(e.q)) for station, e in zip(stations, visits, strict=True)}
