"""How large a model is, and the same model at another size."""

import math
from fractions import Fraction
from typing import NamedTuple

from qnverify.documents.document import joined
from qnverify.model.editing import with_total_population
from qnverify.model.network import Network
from qnverify.model.parts import numeric
from qnverify.searching import values


class Extent(NamedTuple):
    """The counts on which a solver's time may depend."""

    customers: int
    """The populations of the closed chains, plus the bounds of the open ones."""
    stations: int
    chains: int
    servers: int
    """The most servers at one station."""
    vectors: int
    """The count of population vectors."""
    backlog: int
    """About how many terms a series needs: load / (1 - load) at the open chains' busiest queue."""

    @classmethod
    def of(cls, network: Network) -> "Extent":
        bounds = [chain.bound for chain in network.chains if chain.arrival_rate]
        counts = [chain.population for chain in network.chains] + bounds
        backlog = Fraction(0)
        for station in network.stations:
            load = network.open_load(station.name) / numeric(station.rate(station.steady_from))
            if station.is_queue and load < 1:
                backlog = max(backlog, load / (1 - load))
        for name, chain in network.impatient.items():
            # In overload the line grows until as many give up as are too many.
            in_line = (chain.unbounded_rate or 0) * (network.station(name).patience or 0)
            is_overloaded = network.open_load(name) >= network.station(name).servers
            backlog = Fraction(in_line if is_overloaded else min(backlog, in_line))
        return cls(
            customers=network.most_customers,
            stations=len(network.stations),
            chains=len(network.chains),
            servers=max(station.servers for station in network.stations),
            vectors=math.prod((count or 0) + 1 for count in counts),
            backlog=math.floor(backlog),
        )

    def __str__(self) -> str:
        """Its counts above one, as in "120 customers and 3 stations"."""
        names = ("customers", "stations", "chains", "servers")
        parts = [f"{count:,} {name}" for name, count in zip(names, self, strict=False) if count > 1]
        return joined(parts) if parts else "one queue"

    @property
    def work(self) -> int:
        """About the operations of MVA, or of a single queue's recurrence."""
        return max(self.vectors * self.stations * self.chains, self.servers)

    def covers(self, other: "Extent") -> bool:
        """Whether it is at least as large in every way."""
        return all(own >= theirs for own, theirs in zip(self, other, strict=True))


def headcount(network: Network) -> int:
    """A model's size in one number: its customers, or else its bounds, or else its servers."""
    servers = max(station.servers for station in network.stations)
    return network.population or network.most_customers or servers


def resized(network: Network, count: int) -> Network:
    """The model with about this `headcount`. Open chains keep their load for each server."""
    if network.population:
        return with_total_population(network, count)
    factor = Fraction(count, headcount(network))
    model = network.to_dict()
    capacity = Fraction(1)  # The smallest share of its servers that a station keeps.
    for entry, station in zip(model["stations"], network.stations, strict=True):
        if station.servers > 1:
            entry["servers"] = math.ceil(station.servers * factor)
            capacity = min(capacity, Fraction(entry["servers"], station.servers))
    for entry, chain in zip(model["chains"], network.chains, strict=True):
        if chain.max_population:
            entry["max_population"] = math.ceil(chain.max_population * factor)
        if chain.sources:
            entry["sources"] = math.ceil(chain.sources * factor)
        elif chain.arrival_rate:
            entry["arrival_rate"] = values.at_most(chain.arrival_rate * capacity)
    return Network.from_dict(model)
