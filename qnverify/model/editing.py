"""Models derived from a model."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

from qnverify.model.network import Network
from qnverify.model.parts import Parameter, Symbol


def by_visits(network: Network) -> dict[str, Any]:
    """The file form with `visits` for every chain and no classes.

    In that form, stations can be removed or reordered.
    """
    model = network.to_dict()
    for entry, station in zip(model["stations"], network.stations, strict=True):
        if network.class_names and isinstance(entry["service_time"], dict):
            visitors = [chain.name for chain in network.visitors(station.name)]
            entry["service_time"] = {name: _plain(station.time(name)) for name in visitors}
    for entry, chain in zip(model["chains"], network.chains, strict=True):
        for key in ("route", "routing", "reference", "entry", "classes"):
            entry.pop(key, None)
        entry["visits"] = {station: _plain(ratio) for station, ratio in chain.visits.items()}
    return model


def _plain(parameter: Parameter) -> Fraction | str:
    """A number as it is, and a symbol as its name."""
    return parameter.name if isinstance(parameter, Symbol) else parameter


def with_populations(network: Network, populations: Mapping[str, int]) -> Network:
    """The network with new populations for the chains that are named."""
    model = network.to_dict()
    for chain in model["chains"]:
        if chain["name"] in populations:
            chain["population"] = populations[chain["name"]]
    return Network.from_dict(model)


def with_total_population(network: Network, total: int) -> Network:
    """The closed chains in the same proportions, as nearly as whole numbers allow."""
    populations = {}
    so_far = 0
    placed = 0
    for chain in network.chains:
        if not chain.population:
            continue
        # Rounding the running sum, and not each share, makes the shares add up to the total.
        so_far += chain.population
        due = math.ceil(Fraction(so_far * total, network.population))
        populations[chain.name] = due - placed
        placed = due
    return with_populations(network, populations)


def without(
    model: Mapping[str, Any],
    *,
    chains: Collection[str] = (),
    stations: Collection[str] = (),
) -> dict[str, Any]:
    """A file form from `by_visits` without some parts, or the chains that then visit nothing."""
    kept_chains = []
    for chain in model["chains"]:
        visits = {name: ratio for name, ratio in chain["visits"].items() if name not in stations}
        if visits and chain["name"] not in chains:
            kept_chains.append({**chain, "visits": visits})
    names = {chain["name"] for chain in kept_chains}

    def pruned(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {chain: entry for chain, entry in value.items() if chain in names}

    kept_stations = [dict(entry) for entry in model["stations"] if entry["name"] not in stations]
    for station in kept_stations:
        station["service_time"] = pruned(station["service_time"])
        if "groups" in station:
            station["groups"] = {group: pruned(share) for group, share in station["groups"].items()}
    return {**model, "chains": kept_chains, "stations": kept_stations}
