"""The preconditions that identities share."""

import math
from dataclasses import replace

from qnverify.model.network import Network
from qnverify.model.parts import Station, Symbol
from qnverify.uses.identities.identity import Precondition


def working(network: Network) -> list[Station]:
    """The stations at which someone spends time."""
    return [station for station in network.stations if _has_work(network, station)]


def _has_work(network: Network, station: Station) -> bool:
    return any(
        (chain.population or chain.arrival_rate) and station.time(chain.name)
        for chain in network.visitors(station.name)
    )


def is_fixed_rate(station: Station) -> bool:
    """Whether it is a queue whose speed does not depend on who is present."""
    return station.kind not in ("delay", "msccc") and station.steady_from == 1


def _is_small(network: Network) -> bool:
    """Whether a sum over every state is quick. Each group of an MSCCC station is a place."""
    places = sum(len(station.groups) if station.groups else 1 for station in network.stations)
    if network.population > 100 or len(network.chains) > 6 or places > 16:
        return False
    # K customers can be put in n places in C(K + n - 1, n - 1) ways.
    populations = [chain.population or 0 for chain in network.chains]
    states = math.prod(math.comb(customers + places - 1, places - 1) for customers in populations)
    return states <= 20_000


def _has_numeric_rates(network: Network) -> bool:
    for station in network.stations:
        if any(isinstance(rate, Symbol) for rate in station.rates or ()):
            return False
    return True


CLOSED = Precondition(
    "the network is closed and has customers",
    lambda network: network.is_closed and network.population > 0,
    structural=True,
)
SMALL = Precondition("the network is small enough to sum by definition", _is_small, structural=True)
NO_MSCCC = Precondition(
    "there is no msccc station",
    lambda network: all(station.kind != "msccc" for station in network.stations),
    structural=True,
)
NUMERIC = Precondition(
    "the model has no symbols", lambda network: not network.symbols, structural=True
)
NUMERIC_RATES = Precondition("no rate is a symbol", _has_numeric_rates, structural=True)
ANY_KIND = Precondition(
    "any network",
    lambda _: True,
    bounds={
        "kinds": ("ps", "fcfs", "lcfs", "delay", "msccc"),
        "max_open_chains": 1,
        "max_classes": 2,
        "bounded": True,
        "sources": True,
    },
    structural=True,
)
"""Always holds. Its bounds add MSCCC stations, classes and an open chain to generated models."""
CLOSED_OF_ANY_KIND = replace(CLOSED, bounds={**ANY_KIND.bounds, "max_open_chains": 0})
A_FIXED_RATE = Precondition(
    "some queue has one server of constant speed",
    lambda network: any(map(is_fixed_rate, working(network))),
    bounds={"max_servers": 2},
)
