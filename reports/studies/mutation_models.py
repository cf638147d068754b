"""The models on which planted faults are tried, each as the text of a JSON file."""

import json
from itertools import product
from typing import Any

Part = dict[str, Any]

_SIZES = {"small": (1, (2, 1)), "medium": (1, (22, 17)), "large": (12, (2, 2))}
"""The cells of each size of ring, and the populations of a cell's two chains."""


def _cell(size: str, kind: str, at: int) -> tuple[list[Part], list[Part]]:
    """Two chains and four stations. The second chain also visits the next cell's disk."""
    cells, populations = _SIZES[size]
    a, b, think, cpu, disk, link = (
        f"{name}{at}" for name in ("a", "b", "think", "cpu", "disk", "link")
    )
    onward = f"disk{(at + 1) % cells}"
    routing = {
        think: {cpu: 1},
        cpu: {disk: 0.5, link: "3/10", think: 2e-1},
        disk: {cpu: 1},
        link: {cpu: 1},
    }
    chains: list[Part] = [
        {"name": a, "population": populations[0], "routing": routing, "reference": cpu},
        {"name": b, "population": populations[1], "route": [think, cpu, onward, cpu, link]},
    ]
    cpu_time = {a: 0.25, b: "1/3", "o": 0.5} if kind == "mixed" else 0.25
    stations: list[Part] = [
        {"name": think, "kind": "delay", "service_time": {a: 3, b: "2.5"}},
        {"name": cpu, "kind": "ps", "service_time": cpu_time},
        {"name": disk, "kind": "fcfs", "servers": 2, "service_time": "0.75"},
        {"name": link, "kind": "lcfs", "service_time": "5e-1", "rates": [1.5, 2, 2.5]},
    ]
    if kind == "msccc" and at < 2:
        groups = {"x": {a: 0.5, b: 0.25}, "y": {a: "1/3", b: 0.25}, "z": {a: "1/6", b: 0.5}}
        bus = {"name": link, "kind": "msccc", "servers": 2, "service_time": 1, "groups": groups}
        if size == "small":
            bus["rates"] = [0.5, 2]
        stations[-1] = bus
    return chains, stations


def _ring(size: str, kind: str) -> Part:
    """A ring of cells."""
    chains: list[Part] = []
    stations: list[Part] = []
    cells, _ = _SIZES[size]
    for at in range(cells):
        own_chains, own_stations = _cell(size, kind, at)
        chains += own_chains
        stations += own_stations
    if kind == "mixed":
        routing = {"cpu0": {"disk0": 0.5, "link0": 0.25}, "disk0": {"cpu0": 0.5}}
        chains.append(
            {"name": "o", "arrival_rate": 0.125, "entry": {"cpu0": 1}, "routing": routing}
        )
    return {"chains": chains, "stations": stations}


def _switching(customers: int) -> Part:
    """A closed and an open chain whose customers change class."""
    browse = {"think": {"cpu": 1}, "cpu": {"disk": 0.75, "think": {"buy": 0.25}}}
    buy = {"think": {"cpu": 1}, "cpu": {"disk": 0.5, "cpu": 0.5}}
    shoppers = [
        {"name": "browse", "routing": browse | {"disk": {"think": 1}}},
        {"name": "buy", "routing": buy | {"disk": {"think": {"browse": 1}}}},
    ]
    robots = [
        {"name": "fetch", "routing": {"cpu": {"disk": {"index": 0.5}}}},
        {"name": "index", "routing": {"disk": {"cpu": 0.75}, "cpu": {"cpu": {"fetch": 0.25}}}},
    ]
    cpu_times = {"browse": 0.25, "buy": 0.5, "fetch": 0.2, "index": "2/3"}
    return {
        "chains": [
            {"name": "shoppers", "population": customers, "classes": shoppers, "reference": "cpu"},
            {"name": "robots", "arrival_rate": 0.3, "classes": robots, "entry": {"cpu": 1}},
        ],
        "stations": [
            {"name": "think", "kind": "delay", "service_time": 2},
            {"name": "cpu", "kind": "ps", "service_time": cpu_times},
            {"name": "disk", "kind": "fcfs", "servers": 2, "service_time": 0.5},
        ],
    }


def _lossy(bound: int) -> Part:
    """Two bounded chains, one of them with finite sources, beside a closed one."""
    window = {"max_population": bound, "routing": {"link": {"host": 0.5}, "host": {"link": 0.25}}}
    callers = {"max_population": 2, "sources": 5, "route": ["host", "link"]}
    return {
        "chains": [
            {"name": "packets", "arrival_rates": {"link": 1.5, "host": 0.5}, **window},
            {"name": "calls", "arrival_rate": 0.3, **callers},
            {"name": "batch", "population": 1, "route": ["host", "link"]},
        ],
        "stations": [
            {"name": "link", "kind": "fcfs", "servers": 2, "service_time": 0.75},
            {"name": "host", "kind": "ps", "service_time": 0.4},
        ],
    }


def _queue(chain: Part, station: Part) -> Part:
    """A single queue with three servers, and these further keys."""
    return {
        "chains": [{"name": "calls", "arrival_rate": 1.75, "route": ["agents"], **chain}],
        "stations": [
            {"name": "agents", "kind": "fcfs", "servers": 3, "service_time": 1.5, **station}
        ],
    }


def _crowded() -> Part:
    """Two chains of many users, for which `inversion` leaves most of its points out."""
    route = ["think", "cpu", "disk"]
    return {
        "chains": [
            {"name": "a", "population": 30, "route": route},
            {"name": "b", "population": 20, "route": route},
            {"name": "o", "arrival_rate": 0.25, "route": ["cpu"]},
        ],
        "stations": [
            {"name": "think", "kind": "delay", "service_time": {"a": 40, "b": 25}},
            {"name": "cpu", "kind": "ps", "servers": 3, "service_time": {"a": 1, "b": 2, "o": 1}},
            {"name": "disk", "kind": "fcfs", "service_time": 0.3},
        ],
    }


def _extreme() -> Part:
    """Numbers with long exponents of both signs, and a queue length that rounds up to 3."""
    return {
        "chains": [{"name": "a", "population": 3, "route": ["slow", "fast"]}],
        "stations": [
            {"name": "slow", "kind": "ps", "service_time": "7e20"},
            {"name": "fast", "kind": "ps", "service_time": "3e-4"},
        ],
    }


RINGS = {
    f"{size} {kind}": _ring(size, kind)
    for size, kind in product(_SIZES, ("closed", "mixed", "msccc"))
}
QUEUES = {
    "Erlang B": _queue({"max_population": 3}, {}),
    "Erlang C": _queue({}, {}),
    "Erlang A": _queue({}, {"patience": 0.8}),
    "finite room": _queue({"max_population": 9}, {"patience": 2}),
    "finite sources": _queue({"max_population": 6, "sources": 8}, {}),
}
_OTHERS = {
    "small classes": _switching(2),
    "medium classes": _switching(60),
    "small loss": _lossy(2),
    "medium loss": _lossy(60),
    "crowded": _crowded(),
    "extreme": _extreme(),
}
MODELS = {name: json.dumps(model) for name, model in (RINGS | QUEUES | _OTHERS).items()}
