"""A network as LINE's JSON, with exponential times."""

import math
import warnings
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any

from qnverify.formats.documents import json_text
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float
from qnverify.model.parts import Chain, Parameter, Routing, Station, numeric
from qnverify.model.reading import MAX_LIST
from qnverify.running.errors import ModelWarning, UnsupportedError, quoted

_SCHEDULING = {"ps": "PS", "fcfs": "FCFS", "lcfs": "LCFSPR", "delay": "INF"}

_Entry = Mapping[str, Any] | None
"""The probability of each station at which an open chain's customers may arrive."""


def line_text(network: Network) -> str:
    """The text of a LINE model file. It warns if a number had to be rounded."""
    writer = _Writer(network)
    nodes = writer.nodes()
    classes = [entry for chain in network.chains for entry in writer.classes(chain)]
    matrix = writer.matrix()
    if writer.is_rounded:
        message = "some numbers in LINE's file are rounded to binary64"
        warnings.warn(message, ModelWarning, stacklevel=2)
    model = {
        "type": "Network",
        "name": network.name or "model",
        "nodes": nodes,
        "classes": classes,
        "routing": {"type": "matrix", "matrix": matrix},
    }
    return json_text({"format": "line-model", "version": "1.0", "model": model})


class _Writer:
    """The parts of LINE's file for one network. `is_rounded` tells if any number has changed."""

    def __init__(self, network: Network) -> None:
        self.is_rounded = False
        self._network = network
        suffix = _distinguishing_suffix(network)
        self._source = f"Source{suffix}"
        self._sink = f"Sink{suffix}"

    def nodes(self) -> list[dict[str, Any]]:
        """The stations, between a source and a sink if any chain is open."""
        nodes = [self._node(station) for station in self._network.stations]
        arrivals = {}
        for chain in self._network.chains:
            if chain.arrival_rate is None:
                continue
            if not chain.arrival_rate:
                raise UnsupportedError(
                    f"chain {quoted(chain.name)}: LINE cannot express an arrival rate of zero"
                )
            rate = self._number(chain.arrival_rate)
            arrivals[_class_names(chain)[0]] = {"type": "Exp", "params": {"lambda": rate}}
        if not arrivals:
            return nodes
        source = {"name": self._source, "type": "Source", "service": arrivals}
        sink = {"name": self._sink, "type": "Sink"}
        return [source, *nodes, sink]

    def classes(self, chain: Chain) -> Iterator[dict[str, Any]]:
        """LINE's classes for a chain. The first that visits the reference has the population."""
        names = _class_names(chain)
        visited_once = next((name for name, visits in chain.visits.items() if visits == 1), None)
        reference = chain.reference or visited_once or next(iter(chain.visits))
        if not chain.is_open and chain.visits[reference] != 1:
            message = (
                f"chain {quoted(chain.name)}: LINE counts its throughput at {quoted(reference)}"
            )
            warnings.warn(message, ModelWarning, stacklevel=2)
        holder = next(name for name in names if reference in self._network.visits(name))
        for name in names:
            if "," in name:
                raise UnsupportedError(f"LINE cannot express the comma in the name {quoted(name)}")
            if chain.is_open:
                yield {"name": name, "type": "Open"}
            else:
                yield {
                    "name": name,
                    "type": "Closed",
                    "population": chain.population if name == holder else 0,
                    "refNode": reference,
                }

    def matrix(self) -> dict[str, Any]:
        """The routing probabilities by "class before,class after", then by node and next node."""
        matrix: dict[str, Any] = {}
        for chain in self._network.chains:
            for (node, before), row in _rows(chain, self._source).items():
                for (target, after), share in self._shares(row, before).items():
                    if share:
                        table = matrix.setdefault(f"{before},{after}", {})
                        table.setdefault(node, {})[target] = self._number(share)
        return matrix

    def _shares(self, row: Mapping[str, Any], before: str) -> dict[tuple[str, str], Fraction]:
        """A row of the class `before`, by next node and class. What it lacks goes to the sink."""
        shares = {}
        for target, given in row.items():
            by_class = given if isinstance(given, dict) else {before: given}
            for after, share in by_class.items():
                shares[target, after] = share
        shares[self._sink, before] = Fraction(1) - sum(shares.values())
        return shares

    def _node(self, station: Station) -> dict[str, Any]:
        population = self._network.population
        cannot = f"station {quoted(station.name)}: LINE cannot express"
        if station.kind == "msccc":
            raise UnsupportedError(f"{cannot} an msccc station; use JSON or TOML")
        if station.rates and population > MAX_LIST:
            raise UnsupportedError(f"{cannot} rates for more than {MAX_LIST:,} customers")
        visitors = self._network.visitors(station.name)
        names = []
        for chain in visitors:
            members = [member.name for member in chain.members(station.name)]
            names += members or [chain.name]
        service = {name: self._service(station.time(name)) for name in names}

        node: dict[str, Any] = {
            "name": station.name,
            "type": "Queue" if station.is_queue else "Delay",
            "scheduling": _SCHEDULING[station.kind],
        }
        if station.servers > 1:
            node["servers"] = station.servers
        if station.rates:
            counts = range(1, max(len(station.rates), population) + 1)
            scaling = [self._number(station.rate(present)) for present in counts]
            node["loadDependence"] = {"type": "loadDependent", "scaling": scaling}
        for chain in visitors:
            if not chain.max_population:
                continue
            if len(visitors) > 1 or len(chain.visits) > 1 or not station.is_queue:
                raise UnsupportedError(
                    f"{cannot} a max_population, unless the chain has one queue to itself"
                )
            node["buffer"] = chain.max_population
            node["dropRule"] = dict.fromkeys(names, "drop")
        node["service"] = service
        return node

    def _service(self, time: Parameter) -> dict[str, Any]:
        if not time:
            return {"type": "Immediate"}
        return {"type": "Exp", "fit": {"method": "fitMean", "mean": self._number(time)}}

    def _number(self, value: Parameter) -> float:
        """The nearest binary64. It counts as rounded unless its shortest decimal is the value."""
        double = nearest_float(numeric(value))
        if math.isinf(double) or (value and not double):
            raise UnsupportedError(
                "LINE cannot express a number outside the range of binary64; use JSON or TOML"
            )
        if Fraction(repr(double)) != value:
            self.is_rounded = True
        return double


def _distinguishing_suffix(network: Network) -> str:
    """Underscores enough to set the names of the source and the sink apart from the stations'."""
    lengths = []
    for station in network.stations:
        length = len(station.name) - len(station.name.rstrip("_"))
        if station.name.startswith(("Source", "Sink")):
            length += 1
        lengths.append(length)
    return "_" * max(lengths)


def _class_names(chain: Chain) -> list[str]:
    """The names of a chain's classes. One without classes is itself a class to LINE."""
    return [member.name for member in chain.classes] if chain.classes else [chain.name]


def _rows(chain: Chain, source: str) -> dict[tuple[str, str], Any]:
    """A chain's routing by node and class, with a row for the `source` if the chain is open."""
    rows: dict[tuple[str, str], Any] = {}
    for member in chain.classes or ():
        for station, row in member.routing.items():
            rows[station, member.name] = row
    routing, entry = _routing_and_entry(chain)
    for station, row in routing.items():
        rows[station, chain.name] = row
    # A station from which every customer leaves the network needs a row too.
    for visitor in chain.classes or [chain]:
        for station in visitor.visits:
            rows.setdefault((station, visitor.name), {})
    if chain.is_open:
        rows[source, _class_names(chain)[0]] = entry
    return rows


def _routing_and_entry(chain: Chain) -> tuple[Routing, _Entry]:
    """The chain's own routing and entry, or ones that give its visits."""
    if chain.route and len(chain.route) == len(chain.visits):
        # No station comes twice, so each has one successor.
        first = chain.route[0]
        stops = chain.route if chain.is_open else (*chain.route, first)
        routing = {station: {following: Fraction(1)} for station, following in pairwise(stops)}
        return routing, {first: Fraction(1)}
    if not chain.classes and chain.routing is None:
        return _routing_of_visits(chain)
    return chain.routing or {}, chain.entry


def _routing_of_visits(chain: Chain) -> tuple[Routing, _Entry]:
    """A routing that chooses each next station afresh, in proportion to its visits.

    An open chain with V visits in all stays with probability 1 - 1 / V. If V < 1, it leaves after
    one visit, and only a share V of its arrivals come in.
    """
    visits = {station: numeric(ratio) for station, ratio in chain.visits.items()}
    total = sum(visits.values(), Fraction(0))
    staying = max(1 - 1 / total, Fraction(0)) if chain.is_open else 1
    row = {station: staying * ratio / total for station, ratio in visits.items()}
    entry = {station: ratio / max(total, Fraction(1)) for station, ratio in visits.items()}
    return dict.fromkeys(visits, row), entry
