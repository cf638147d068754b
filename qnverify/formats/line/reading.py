"""From LINE's JSON to a model. Classes that switch into one another make one chain."""

import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import networkx

from qnverify.formats.line.distributions import mean_of
from qnverify.model.fields import (
    non_negative,
    read_count,
    read_list,
    read_name,
    read_table,
    require,
    summing_to_one,
)
from qnverify.model.reading import MAX_COUNT, MAX_PARTS
from qnverify.running.errors import InputError, ModelWarning, quoted, unknown

Pair = tuple[str, str]
_KINDS = {"PS": "ps", "FCFS": "fcfs", "SIRO": "fcfs", "LCFSPR": "lcfs", "INF": "delay"}
_STATIONS, _PASSAGES = ("Queue", "Delay"), ("Router", "ClassSwitch", "Logger")
# Under these disciplines, weights, priorities and the starting state change no long-run mean.
_NODE_KEYS = (
    "name",
    "type",
    "scheduling",
    "servers",
    "service",
    "loadDependence",
    "buffer",
    "classCap",
    "dropRule",
)
_NODE_KEYS_UNUSED = (
    "classSwitchMatrix",
    "schedParams",
    "initialState",
    "stateSpace",
    "statePrior",
    "fileName",
)
_CLASS_KEYS = ("name", "type", "population", "refNode", "priority", "isReferenceClass", "deadline")
_MODEL_KEYS = ("type", "name", "nodes", "classes", "routing", "routingStrategies", "rewards")
_OUTSIDE = ("", "")


def _refusal(place: str, feature: str) -> InputError:
    return InputError(f"{place}: {feature} is not read; only product-form networks are")


def _parts(
    model: Mapping[str, Any], key: str, what: str, types: tuple[str, ...], keys: tuple[str, ...]
) -> Any:
    parts = {}
    for entry in read_list(require(model, key, "model"), key, MAX_PARTS):
        name = read_name(require(read_table(entry, key), "name", key), key)
        if name in parts:
            raise InputError(f"duplicate {what} name {quoted(name)}")
        if entry.get("type") not in types:
            raise _refusal(f"{what} {quoted(name)}", f"the type {quoted(entry.get('type'))}")
        for feature in (feature for feature in entry if feature not in keys):
            raise _refusal(f"{what} {quoted(name)}", f"the feature {quoted(feature)}")
        parts[name] = entry
    return parts


class _Reader:
    def __init__(self, model: Mapping[str, Any]) -> None:
        if model.get("type") != "Network":
            raise _refusal("model", f"LINE's type {quoted(model.get('type'))}")
        for feature in (feature for feature in model if feature not in _MODEL_KEYS):
            raise _refusal("model", f"the feature {quoted(feature)}")
        if "rewards" in model:
            warnings.warn("the model's rewards are not computed", ModelWarning, stacklevel=2)
        types = (*_STATIONS, *_PASSAGES, "Source", "Sink")
        self.nodes = _parts(model, "nodes", "node", types, _NODE_KEYS + _NODE_KEYS_UNUSED)
        self.classes = _parts(model, "classes", "class", ("Open", "Closed"), _CLASS_KEYS)
        for node, row in read_table(
            model.get("routingStrategies", {}), "routingStrategies"
        ).items():
            for strategy in read_table(row, "routingStrategies").values():
                if strategy not in ("PROB", "RAND", "DISABLED"):
                    raise _refusal(f"node {quoted(node)}", f"the routing {quoted(strategy)}")
        self.arrivals = {
            pair: rate for pair in self._pairs(("Source",)) if (rate := self._arrival_rate(pair))
        }
        self.rows = self._routing(read_table(require(model, "routing", "model"), "routing"))

    def _pairs(self, types: tuple[str, ...]) -> list[Pair]:
        nodes = (name for name, node in self.nodes.items() if node["type"] in types)
        return [
            (node, name)
            for node in nodes
            for name in self._table(node, "service")
            if name in self.classes
        ]

    def _table(self, node: str, key: str) -> Mapping[Any, Any]:
        return read_table(self.nodes[node].get(key, {}), f"node {quoted(node)}, {key}")

    def _mean(self, pair: Pair) -> tuple[Fraction, bool] | None:
        entry, place = (
            self._table(pair[0], "service").get(pair[1]),
            f"node {quoted(pair[0])}, class {quoted(pair[1])}",
        )
        return (
            None
            if entry is None or read_table(entry, place).get("type") == "Disabled"
            else mean_of(entry, place)
        )

    def _arrival_rate(self, pair: Pair) -> Fraction | None:
        if (found := self._mean(pair)) and not all(found):
            raise _refusal(
                f"node {quoted(pair[0])}, class {quoted(pair[1])}",
                "an arrival process that is not Poisson",
            )
        return 1 / found[0] if found else None

    def _routing(self, routing: Mapping[str, Any]) -> dict[Pair, dict[Pair, Fraction]]:
        """Between the pairs of node and class that customers reach, with the nodes that take no time bridged."""
        rows: dict[Pair, dict[Pair, Fraction]] = {}
        for key, table in read_table(require(routing, "matrix", "routing"), "routing").items():
            before, _, after = key.partition(",")
            for name in (name for name in (before, after) if name not in self.classes):
                raise unknown("class", name, self.classes, "routing")
            for source, row in read_table(table, "routing").items():
                for target, share in read_table(row, "routing").items():
                    for name in (name for name in (source, target) if name not in self.nodes):
                        raise unknown("node", name, self.nodes, "routing")
                    if share := non_negative(share, f"routing from {quoted(source)}"):
                        onward = (
                            _OUTSIDE if self.nodes[target]["type"] == "Sink" else (target, after)
                        )
                        own = rows.setdefault((source, before), {})
                        own[onward] = own.get(onward, 0) + share
        for node in (name for name in self.nodes if self._table(name, "classSwitchMatrix")):
            self._switch(rows, node)
        closed = (name for name, entry in self.classes.items() if entry["type"] == "Closed")
        starts = [(self._reference(name), name) for name in closed]
        graph = networkx.from_dict_of_lists(rows, networkx.DiGraph)
        graph.add_nodes_from([*starts, *self.arrivals])
        reached = set[Pair]()
        # An empty class starts at its refNode only if nobody switches into it.
        for start in [*self.arrivals, *sorted(starts, key=self._count, reverse=True)]:
            if (
                start in self.arrivals
                or self._count(start)
                or not any(name == start[1] for _, name in reached)
            ):
                reached |= {start, *networkx.descendants(graph, start)}
        kept = {}
        for pair in (pair for pair in graph if pair in reached and pair != _OUTSIDE):
            place = f"node {quoted(pair[0])}, routing of class {quoted(pair[1])}"
            kept[pair] = summing_to_one(rows.get(pair, {}), place, may_lack=False)
        for pair in [pair for pair in kept if self.nodes[pair[0]]["type"] in _PASSAGES]:
            beyond = kept.pop(pair)
            if not (leaving := 1 - beyond.pop(pair, 0)):
                raise InputError(f"node {quoted(pair[0])}: class {quoted(pair[1])} never leaves it")
            for row in (row for row in kept.values() if pair in row):
                share = row.pop(pair)
                row.update({to: row.get(to, 0) + share * p / leaving for to, p in beyond.items()})
        return kept

    def _switch(self, rows: dict[Pair, dict[Pair, Fraction]], node: str) -> None:
        """LINE writes the switch into the routing as well. A file by another hand may have only the node's matrix."""
        own = {name: row for (at, name), row in rows.items() if at == node}
        if any(to not in (_OUTSIDE, (to[0], name)) for name, row in own.items() for to in row):
            return
        for before, shares in self._table(node, "classSwitchMatrix").items():
            row = rows[node, before] = {}
            for after, share in read_table(shares, f"node {quoted(node)}").items():
                for to, p in own.get(after, {}).items():
                    row[to] = row.get(to, 0) + non_negative(share, f"node {quoted(node)}") * p

    def _reference(self, name: str) -> str:
        node = require(self.classes[name], "refNode", f"class {quoted(name)}")
        if not isinstance(node, str) or self.nodes.get(node, {}).get("type") not in _STATIONS:
            raise InputError(
                f"class {quoted(name)}: its refNode {quoted(node)} is no queue or delay"
            )
        return node

    def _count(self, pair: Pair) -> int:
        return read_count(
            self.classes[pair[1]].get("population", 0), f"class {quoted(pair[1])}", 0, MAX_COUNT
        )

    def chains(self) -> list[tuple[list[str], dict[str, Any]]]:
        graph = networkx.Graph(
            (pair[1], to[1]) for pair, row in self.rows.items() for to in row if to != _OUTSIDE
        )
        for name in (name for name in self.classes if name not in graph):
            warnings.warn(
                f"class {quoted(name)} never comes to a station, and is left out",
                ModelWarning,
                stacklevel=2,
            )
        groups = [
            [name for name in self.classes if name in part]
            for part in networkx.connected_components(graph)
        ]
        return [
            (names, self._chain(names))
            for names in sorted(groups, key=lambda g: list(self.classes).index(g[0]))
        ]

    def _chain(self, names: list[str]) -> dict[str, Any]:
        if len({self.classes[name]["type"] for name in names}) > 1:
            raise _refusal(f"class {quoted(names[0])}", "a switch between open and closed classes")
        rows = {
            pair: row
            for pair, row in self.rows.items()
            if pair[1] in names and pair not in self.arrivals
        }
        members = [name for name in names if any(own == name for _, own in rows)]

        def written(row: Mapping[Pair, Fraction]) -> dict[str, Any]:
            table: dict[str, Any] = {}
            for (node, name), share in (item for item in row.items() if item[0] != _OUTSIDE):
                table[node] = share if len(members) == 1 else table.get(node, {}) | {name: share}
            return table

        classes = [
            {
                "name": name,
                "routing": {node: written(row) for (node, own), row in rows.items() if own == name},
            }
            for name in members
        ]
        chain = (
            classes[0]
            if len(members) == 1
            else {
                "name": "+".join(members)[:900] + "+" * ("+".join(members) in self.classes),
                "classes": classes,
            }
        )
        if self.classes[names[0]]["type"] == "Closed":
            return chain | {
                "population": sum(self._count(("", n)) for n in names),
                "reference": self._reference(names[0]),
            }
        entering: dict[Pair, Fraction] = {}
        for pair in (pair for pair in self.arrivals if pair[1] in names):
            for to, share in (item for item in self.rows[pair].items() if item[0] != _OUTSIDE):
                entering[to] = entering.get(to, 0) + self.arrivals[pair] * share
        total = sum(entering.values())
        if total != sum(rate for pair, rate in self.arrivals.items() if pair[1] in names):
            message = (
                f"class {quoted(names[0])}: arrivals that go straight to the sink are not counted"
            )
            warnings.warn(message, ModelWarning, stacklevel=2)
        return chain | {
            "arrival_rate": total,
            "entry": written({to: rate / total for to, rate in entering.items()}),
        }

    def station(self, name: str, chains: list[tuple[list[str], dict[str, Any]]]) -> dict[str, Any]:
        node, place = self.nodes[name], f"node {quoted(name)}"
        scheduling = "INF" if node["type"] == "Delay" else node.get("scheduling", "FCFS")
        if not isinstance(scheduling, str) or scheduling.upper() not in _KINDS:
            raise _refusal(place, f"the scheduling {quoted(scheduling)}")
        servers = node.get("servers", 1)
        kind, times = (
            "delay" if str(servers).lower().startswith("inf") else _KINDS[scheduling.upper()],
            {},
        )
        for own in (own for at, own in self.rows if at == name):
            if (found := self._mean((name, own))) is None:
                raise InputError(f"{place}: class {quoted(own)} comes here and has no service")
            if kind == "fcfs" and not found[1]:
                raise _refusal(
                    f"{place}, class {quoted(own)}", f"{scheduling} service that is not exponential"
                )
            times[own] = found[0]
        station = {
            "name": name,
            "kind": kind,
            "service_time": times,
            "servers": 1 if kind == "delay" else servers,
        }
        if dependence := self._table(name, "loadDependence"):
            if dependence.get("type") != "loadDependent" or kind == "delay" or str(servers) != "1":
                raise _refusal(
                    place, "this kind of load dependence, or any beside several servers,"
                )
            station["rates"] = require(dependence, "scaling", place)
        for cap, visitors in [
            (node.get("buffer"), list(times)),
            *((c, [own]) for own, c in self._table(name, "classCap").items() if own in times),
        ]:
            if cap is not None:
                self._bound(
                    name,
                    read_count(cap, place, 0, 10**19),
                    [c for names, c in chains if set(names) & set(visitors)],
                    len(visitors),
                )
        return station

    def _bound(self, node: str, cap: int, chains: list[dict[str, Any]], classes: int) -> None:
        """A buffer that never fills means nothing, and one that holds all of an open chain is its bound."""
        if cap >= 2**31 - 1 or (
            all("population" in c for c in chains) and cap >= sum(c["population"] for c in chains)
        ):
            return
        members = chains[0].get("classes", chains[:1])
        is_whole = len(members) == classes and {
            at for member in members for at in member["routing"]
        } == {node}
        blocks = any(
            rule not in ("drop", "waitingQueue") for rule in self._table(node, "dropRule").values()
        )
        if len(chains) > 1 or "population" in chains[0] or not is_whole or blocks:
            raise _refusal(
                f"node {quoted(node)}",
                "a finite buffer, other than at an open chain's only station,",
            )
        chains[0]["max_population"] = min(cap, chains[0].get("max_population", cap))


def parse_line(document: Mapping[str, Any]) -> dict[str, Any]:
    model = read_table(require(document, "model", "LINE's JSON"), "model")
    reader = _Reader(model)
    chains = reader.chains()
    stations = [
        reader.station(name, chains)
        for name, node in reader.nodes.items()
        if node["type"] in _STATIONS
    ]
    return {
        "name": model.get("name", ""),
        "chains": [chain for _, chain in chains],
        "stations": stations,
    }
