"""A network as LINE's JSON, with exponential times."""

import math
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from qnverify.formats.documents import json_text
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float
from qnverify.model.parts import Chain, Parameter, Station, numeric
from qnverify.model.reading import MAX_LIST
from qnverify.running.errors import ModelWarning, UnsupportedError, quoted

_SCHEDULING = {"ps": "PS", "fcfs": "FCFS", "lcfs": "LCFSPR", "delay": "INF"}


def _rows(chain: Chain, source: str) -> dict[tuple[str, str], Any]:
    """By station and class. With visits alone, each next station is chosen afresh."""
    members = chain.classes or ()
    rows: dict[tuple[str, str], Any] = {
        (at, m.name): row for m in members for at, row in m.routing.items()
    }
    routing, entry = chain.routing, chain.entry
    if chain.route and len(chain.route) == len(chain.visits):
        steps = zip(
            chain.route, [*chain.route[1:], *chain.route[: not chain.is_open]], strict=False
        )
        routing, entry = {at: {to: Fraction(1)} for at, to in steps}, {chain.route[0]: Fraction(1)}
    elif not members and routing is None:
        visits = {at: numeric(e) for at, e in chain.visits.items()}
        total = sum(visits.values(), Fraction(0))
        staying = max(1 - 1 / total, Fraction(0)) if chain.is_open else 1
        routing = {at: {to: staying * e / total for to, e in visits.items()} for at in visits}
        entry = {to: e / max(total, Fraction(1)) for to, e in visits.items()}
    rows |= {(at, chain.name): row for at, row in (routing or {}).items()}
    rows |= {
        (at, m.name): {} for m in members or [chain] for at in m.visits if (at, m.name) not in rows
    }
    return rows | ({(source, (members or [chain])[0].name): entry} if chain.is_open else {})


class _Writer:
    def __init__(self, network: Network) -> None:
        self.network, self.is_rounded = network, False
        marks = "_" * max(
            len(s.name) - len(s.name.rstrip("_")) + s.name.startswith(("Source", "Sink"))
            for s in network.stations
        )
        self.source, self.sink = f"Source{marks}", f"Sink{marks}"

    def number(self, value: Parameter) -> float:
        double = nearest_float(numeric(value))
        if math.isinf(double) or (value and not double):
            raise UnsupportedError(
                "LINE cannot express a number outside the range of binary64; use JSON or TOML"
            )
        self.is_rounded |= Fraction(repr(double)) != value
        return double

    def node(self, station: Station) -> dict[str, Any]:
        network, place = self.network, f"station {quoted(station.name)}: LINE cannot express"
        if station.kind == "msccc":
            raise UnsupportedError(f"{place} an msccc station; use JSON or TOML")
        if station.rates and network.population > MAX_LIST:
            raise UnsupportedError(f"{place} rates for more than {MAX_LIST:,} customers")
        visitors = network.visitors(station.name)
        names = [
            name for c in visitors for name in [m.name for m in c.members(station.name)] or [c.name]
        ]
        service = {
            name: {"type": "Exp", "fit": {"method": "fitMean", "mean": self.number(time)}}
            if time
            else {"type": "Immediate"}
            for name, time in zip(names, map(station.time, names), strict=True)
        }
        kind = "Delay" if not station.is_queue else "Queue"
        node: dict[str, Any] = {
            "name": station.name,
            "type": kind,
            "scheduling": _SCHEDULING[station.kind],
        }
        node |= {"servers": station.servers} if station.servers > 1 else {}
        if station.rates:
            counts = range(1, max(len(station.rates), network.population) + 1)
            node["loadDependence"] = {
                "type": "loadDependent",
                "scaling": [self.number(station.rate(n)) for n in counts],
            }
        for chain in (chain for chain in visitors if chain.max_population):
            if len(visitors) > 1 or len(chain.visits) > 1 or kind == "Delay":
                raise UnsupportedError(
                    f"{place} a max_population, unless the chain has one queue to itself"
                )
            node |= {"buffer": chain.max_population, "dropRule": dict.fromkeys(names, "drop")}
        return node | {"service": service}

    def classes(self, chain: Chain) -> Iterator[dict[str, Any]]:
        names = [member.name for member in chain.classes or ()] or [chain.name]
        once = next((name for name, e in chain.visits.items() if e == 1), None)
        reference = chain.reference or once or next(iter(chain.visits))
        if not chain.is_open and chain.visits[reference] != 1:
            message = (
                f"chain {quoted(chain.name)}: LINE counts its throughput at {quoted(reference)}"
            )
            warnings.warn(message, ModelWarning, stacklevel=2)
        holder = next(name for name in names if reference in self.network.visits(name))
        for name in names:
            if "," in name:
                raise UnsupportedError(f"LINE cannot express the comma in the name {quoted(name)}")
            closed = {
                "type": "Closed",
                "population": chain.population if name == holder else 0,
                "refNode": reference,
            }
            yield {"name": name, **({"type": "Open"} if chain.is_open else closed)}

    def matrix(self) -> dict[str, Any]:
        matrix: dict[str, Any] = {}
        for (at, own), row in (
            item for chain in self.network.chains for item in _rows(chain, self.source).items()
        ):
            tables = {
                to: given if isinstance(given, dict) else {own: given} for to, given in row.items()
            }
            shares = {
                (to, name): share for to, table in tables.items() for name, share in table.items()
            }
            shares[self.sink, own] = Fraction(1) - sum(shares.values())
            for (to, name), share in (item for item in shares.items() if item[1]):
                matrix.setdefault(f"{own},{name}", {}).setdefault(at, {})[to] = self.number(share)
        return matrix


def line_text(network: Network) -> str:
    writer = _Writer(network)
    nodes, arrivals = [writer.node(station) for station in network.stations], {}
    for chain in (chain for chain in network.chains if chain.arrival_rate is not None):
        if not chain.arrival_rate:
            raise UnsupportedError(
                f"chain {quoted(chain.name)}: LINE cannot express an arrival rate of zero"
            )
        first = chain.classes[0].name if chain.classes else chain.name
        arrivals[first] = {"type": "Exp", "params": {"lambda": writer.number(chain.arrival_rate)}}
    if arrivals:
        ends = (
            {"name": writer.source, "type": "Source", "service": arrivals},
            {"name": writer.sink, "type": "Sink"},
        )
        nodes = [ends[0], *nodes, ends[1]]
    model = {"type": "Network", "name": network.name or "model", "nodes": nodes}
    classes = [entry for chain in network.chains for entry in writer.classes(chain)]
    routing = {"type": "matrix", "matrix": writer.matrix()}
    if writer.is_rounded:
        warnings.warn(
            "some numbers in LINE's file are rounded to binary64", ModelWarning, stacklevel=2
        )
    return json_text(
        {
            "format": "line-model",
            "version": "1.0",
            "model": model | {"classes": classes, "routing": routing},
        }
    )
