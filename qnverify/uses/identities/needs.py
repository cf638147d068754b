"""The preconditions that identities share."""

import math
from dataclasses import replace

from qnverify.model.network import Network
from qnverify.model.parts import Station, Symbol
from qnverify.uses.identities.identity import Precondition


def working(network: Network) -> list[Station]:
    """The stations at which someone spends time."""
    return [
        station
        for station in network.stations
        if any(
            (c.population or c.arrival_rate) and station.time(c.name)
            for c in network.visitors(station.name)
        )
    ]


def is_fixed_rate(station: Station) -> bool:
    return station.kind not in ("delay", "msccc") and station.steady_from == 1


def _is_small(network: Network) -> bool:
    places = sum(len(station.groups or "1") for station in network.stations)
    states = math.prod(
        math.comb(min(c.population or 0, 200) + places - 1, places - 1) for c in network.chains[:30]
    )
    return (
        states <= 20_000 and network.population <= 100 and len(network.chains) <= 6 and places <= 16
    )


CLOSED = Precondition(
    "the network is closed and has customers",
    lambda n: n.is_closed and n.population > 0,
    structural=True,
)
SMALL = Precondition("the network is small enough to sum by definition", _is_small, structural=True)
NO_MSCCC = Precondition(
    "there is no msccc station",
    lambda n: all(s.kind != "msccc" for s in n.stations),
    structural=True,
)
NUMERIC = Precondition("the model has no symbols", lambda n: not n.symbols, structural=True)
NUMERIC_RATES = Precondition(
    "no rate is a symbol",
    lambda n: not any(isinstance(rate, Symbol) for s in n.stations for rate in s.rates or ()),
    structural=True,
)
ANY_KIND = Precondition(
    "any network",
    lambda _: True,
    {"kinds": ("ps", "fcfs", "lcfs", "delay", "msccc"), "max_open_chains": 1},
    structural=True,
)
CLOSED_OF_ANY_KIND = replace(CLOSED, bounds={**ANY_KIND.bounds, "max_open_chains": 0})
A_FIXED_RATE = Precondition(
    "some queue has one server of constant speed",
    lambda n: any(map(is_fixed_rate, working(n))),
    {"max_servers": 2},
)
