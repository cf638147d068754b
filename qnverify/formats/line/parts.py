"""The nodes and classes of a LINE model, checked for features that are not read."""

import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from qnverify.formats.line.distributions import Distribution, read_distribution
from qnverify.model.fields import read_count, read_list, read_name, read_table, require
from qnverify.model.reading import MAX_COUNT, MAX_PARTS
from qnverify.running.errors import InputError, ModelWarning, quoted

Pair = tuple[str, str]
"""A node and a class."""

STATIONS = ("Queue", "Delay")
PASSAGES = ("Router", "ClassSwitch", "Logger")
"""The types of node that a customer passes in no time."""

_NODE_TYPES = (*STATIONS, *PASSAGES, "Source", "Sink")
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
    "classSwitchMatrix",
    # The rest are allowed and unused: under the disciplines that are read, weights, priorities
    # and the starting state change no long-run mean.
    "schedParams",
    "initialState",
    "stateSpace",
    "statePrior",
    "fileName",
)
_CLASS_TYPES = ("Open", "Closed", "SelfLooping")
_CLASS_KEYS = ("name", "type", "population", "refNode", "priority", "isReferenceClass", "deadline")
_MODEL_KEYS = ("type", "name", "nodes", "classes", "routing", "routingStrategies", "rewards")


def refusal(place: str, feature: str, advice: str = "") -> InputError:
    """The error for a feature of LINE that is not read, which may well have a product form."""
    return InputError(f"{place}: {feature} is not read" + (f"; {advice}" if advice else ""))


class LineParts:
    """A model's `nodes` and `classes` by name, and its `arrivals`: rates by source and class."""

    def __init__(self, model: Mapping[str, Any]) -> None:
        if model.get("type") != "Network":
            raise refusal("model", f"LINE's type {quoted(model.get('type'))}")
        _refuse_other_features(model, _MODEL_KEYS, "model")
        if "rewards" in model:
            warnings.warn("the model's rewards are not computed", ModelWarning, stacklevel=2)
        self.nodes = _by_name(model, "nodes", what="node", types=_NODE_TYPES, keys=_NODE_KEYS)
        self.classes = _by_name(
            model, "classes", what="class", types=_CLASS_TYPES, keys=_CLASS_KEYS
        )
        _require_random_routing(model)
        self.arrivals = self._arrival_rates()

    def table(self, node: str, key: str) -> Mapping[Any, Any]:
        """The table that a node has under `key`, or an empty one."""
        return read_table(self.nodes[node].get(key, {}), f"node {quoted(node)}, {key}")

    def service(self, node: str, name: str) -> Distribution | None:
        """The time of the class `name` at a node, if it has one. At a source, between arrivals."""
        entry = self.table(node, "service").get(name)
        place = f"node {quoted(node)}, class {quoted(name)}"
        if entry is None or read_table(entry, place).get("type") == "Disabled":
            return None
        return read_distribution(entry, place)

    def is_closed(self, name: str) -> bool:
        """Whether a class has a population. A self-looping one keeps it at one station."""
        return bool(self.classes[name]["type"] != "Open")

    def reference(self, name: str) -> str:
        """The station at which a closed class starts, and its throughput is counted."""
        place = f"class {quoted(name)}"
        node = require(self.classes[name], "refNode", place)
        if not isinstance(node, str) or self.nodes.get(node, {}).get("type") not in STATIONS:
            raise InputError(f"{place}: its refNode {quoted(node)} is no queue or delay")
        return node

    def population(self, name: str) -> int:
        """The customers that start in a closed class."""
        written = self.classes[name].get("population", 0)
        return read_count(written, f"class {quoted(name)}", 0, MAX_COUNT)

    def _arrival_rates(self) -> dict[Pair, Fraction]:
        pairs = []
        for node, entry in self.nodes.items():
            if entry["type"] == "Source":
                listed = self.table(node, "service")
                pairs += [(node, name) for name in listed if name in self.classes]
        rates = {}
        for node, name in pairs:
            gaps = self.service(node, name)
            if gaps is None:
                continue
            if not gaps.mean or not gaps.is_exponential:
                place = f"node {quoted(node)}, class {quoted(name)}"
                raise refusal(
                    place, "an arrival process that is not Poisson", "it has no product form"
                )
            rates[node, name] = 1 / gaps.mean
        return rates


def _by_name(
    model: Mapping[str, Any], key: str, *, what: str, types: tuple[str, ...], keys: tuple[str, ...]
) -> dict[str, Any]:
    """The model's nodes or classes, each of which must have one of `types` and only `keys`."""
    parts = {}
    for entry in read_list(require(model, key, "model"), key, MAX_PARTS):
        fields = read_table(entry, key)
        name = read_name(require(fields, "name", key), key)
        if name in parts:
            raise InputError(f"duplicate {what} name {quoted(name)}")
        place = f"{what} {quoted(name)}"
        if fields.get("type") not in types:
            raise refusal(place, f"the type {quoted(fields.get('type'))}")
        _refuse_other_features(fields, keys, place)
        parts[name] = fields
    return parts


def _refuse_other_features(fields: Mapping[str, Any], known: tuple[str, ...], place: str) -> None:
    for feature in fields:
        if feature not in known:
            raise refusal(place, f"the feature {quoted(feature)}")


def _require_random_routing(model: Mapping[str, Any]) -> None:
    """Refuse a routing strategy that depends on the state, such as round robin."""
    strategies = read_table(model.get("routingStrategies", {}), "routingStrategies")
    for node, by_class in strategies.items():
        for strategy in read_table(by_class, "routingStrategies").values():
            if strategy not in ("PROB", "RAND", "DISABLED"):
                raise refusal(f"node {quoted(node)}", f"the routing {quoted(strategy)}")
