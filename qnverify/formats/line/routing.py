"""LINE's routing matrix as probabilities between pairs of a node and a class."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import networkx

from qnverify.formats.line.parts import PASSAGES, LineParts, Pair
from qnverify.model.fields import MAX_NAME_LENGTH, non_negative, read_table, require, summing_to_one
from qnverify.running.errors import InputError, quoted, unknown

Rows = dict[Pair, dict[Pair, Fraction]]
"""For each pair of node and class, the probability of each pair that may follow it."""

OUTSIDE = ("", "")
"""The pair that stands for every sink."""


def read_routing(parts: LineParts, routing: Mapping[str, Any]) -> Rows:
    """The rows of the pairs that customers reach, with the nodes that take no time bridged."""
    rows = _written_rows(parts, routing)
    for node in parts.nodes:
        if parts.table(node, "classSwitchMatrix"):
            _switch_classes(parts, rows, node)
    for name, entry in parts.classes.items():
        if entry["type"] == "SelfLooping":
            # It stays at its reference station, whatever the matrix says.
            own = (parts.reference(name), name)
            rows[own] = {own: Fraction(1)}
    kept = {}
    for node, name in _reached(parts, rows):
        place = f"node {quoted(node)}, routing of class {quoted(name)}"
        kept[node, name] = summing_to_one(rows.get((node, name), {}), place, may_lack=False)
    for node, name in list(kept):
        if parts.nodes[node]["type"] in PASSAGES:
            _bridge(kept, (node, name))
    return kept


def _written_rows(parts: LineParts, routing: Mapping[str, Any]) -> Rows:
    """The positive entries of the matrix, which has a table of nodes for each "class,class"."""
    rows: Rows = {}
    for key, table in read_table(require(routing, "matrix", "routing"), "routing").items():
        before, after = _two_classes(key, parts.classes)
        for source, written_row in read_table(table, "routing").items():
            for target, written in read_table(written_row, "routing").items():
                _require_known("node", (source, target), parts.nodes)
                share = non_negative(written, f"routing from {quoted(source)}")
                if not share:
                    continue
                onward = OUTSIDE if parts.nodes[target]["type"] == "Sink" else (target, after)
                row = rows.setdefault((source, before), {})
                row[onward] = row.get(onward, 0) + share
    return rows


def _two_classes(key: str, classes: Mapping[str, Any]) -> tuple[str, str]:
    """The classes of a key "class,class". A name may have commas of its own."""
    commas = [at for at, character in enumerate(key[: 2 * MAX_NAME_LENGTH]) if character == ","]
    splits = [(key[:at], key[at + 1 :]) for at in commas]
    known = [pair for pair in splits if pair[0] in classes and pair[1] in classes]
    if len(known) > 1:
        raise InputError(f"routing: {quoted(key)} names several pairs of classes; rename one")
    if not known:
        _require_known("class", splits[0] if splits else (key, ""), classes)
    return known[0]


def _require_known(what: str, names: tuple[str, str], known: Mapping[str, Any]) -> None:
    for name in names:
        if name not in known:
            raise unknown(what, name, known, "routing")


def _switch_classes(parts: LineParts, rows: Rows, node: str) -> None:
    """Put a node's `classSwitchMatrix` into its rows, unless they already switch classes.

    LINE writes the switch into the routing as well. A file by another hand may have only the
    node's matrix.
    """
    by_class = {name: row for (at, name), row in rows.items() if at == node}
    for name, row in by_class.items():
        if any(onward != OUTSIDE and onward[1] != name for onward in row):
            return
    place = f"node {quoted(node)}"
    for before, switches in parts.table(node, "classSwitchMatrix").items():
        switched: dict[Pair, Fraction] = {}
        for after, written in read_table(switches, place).items():
            for onward, share in by_class.get(after, {}).items():
                switched[onward] = switched.get(onward, 0) + non_negative(written, place) * share
        rows[node, before] = switched


def _reached(parts: LineParts, rows: Rows) -> list[Pair]:
    """The pairs that customers reach from a source or from a closed class's reference station."""
    closed = [name for name in parts.classes if parts.is_closed(name)]
    starts = [(parts.reference(name), name) for name in closed]
    graph = networkx.from_dict_of_lists(rows, networkx.DiGraph)
    graph.add_nodes_from([*starts, *parts.arrivals])
    reached: set[Pair] = set()
    for start in parts.arrivals:
        reached |= {start, *networkx.descendants(graph, start)}
    # An empty class starts at its refNode only if nobody switches into it, so it comes last.
    for start in sorted(starts, key=lambda pair: parts.population(pair[1]), reverse=True):
        _, name = start
        if parts.population(name) or all(other != name for _, other in reached):
            reached |= {start, *networkx.descendants(graph, start)}
    return [pair for pair in graph if pair in reached and pair != OUTSIDE]


def _bridge(rows: Rows, passage: Pair) -> None:
    """Remove a pair k that takes no time: p(i, j) gains p(i, k) p(k, j) / (1 - p(k, k))."""
    beyond = rows.pop(passage)
    leaving = 1 - beyond.pop(passage, 0)
    if not leaving:
        node, name = passage
        raise InputError(f"node {quoted(node)}: class {quoted(name)} never leaves it")
    for row in rows.values():
        if passage in row:
            entering = row.pop(passage)
            for onward, share in beyond.items():
                row[onward] = row.get(onward, 0) + entering * share / leaving
