"""Models derived from a model."""

from collections.abc import Collection, Mapping
from typing import Any

from qnverify.model.network import Network


def by_visits(network: Network) -> dict[str, Any]:
    """The file form with `visits` for every chain and no classes, so that stations can be removed or reordered."""
    model = network.to_dict()
    for entry, station in zip(model["stations"], network.stations, strict=True):
        if network.class_names and isinstance(entry["service_time"], dict):
            times = {
                chain.name: station.time(chain.name) for chain in network.visitors(station.name)
            }
            entry["service_time"] = {
                name: getattr(time, "name", time) for name, time in times.items()
            }
    for entry, chain in zip(model["chains"], network.chains, strict=True):
        for key in ("route", "routing", "reference", "entry", "classes"):
            entry.pop(key, None)
        entry["visits"] = {station: getattr(e, "name", e) for station, e in chain.visits.items()}
    return model


def with_populations(network: Network, populations: Mapping[str, int]) -> Network:
    model = network.to_dict()
    for chain in model["chains"]:
        if chain["name"] in populations:
            chain["population"] = populations[chain["name"]]
    return Network.from_dict(model)


def with_total_population(network: Network, total: int) -> Network:
    """The closed chains in the same proportions, as nearly as whole numbers allow."""
    populations, before, placed = {}, 0, 0
    for chain in (chain for chain in network.chains if chain.population):
        before += chain.population or 0
        populations[chain.name] = -(-before * total // network.population) - placed
        placed += populations[chain.name]
    return with_populations(network, populations)


def without(
    model: Mapping[str, Any], *, chains: Collection[str] = (), stations: Collection[str] = ()
) -> dict[str, Any]:
    """A file form from `by_visits` without some parts, and without the chains that then visit nothing."""
    kept = [
        {
            **chain,
            "visits": {name: e for name, e in chain["visits"].items() if name not in stations},
        }
        for chain in model["chains"]
        if chain["name"] not in chains
    ]
    kept = [chain for chain in kept if chain["visits"]]
    names = {chain["name"] for chain in kept}

    def pruned(value: Any) -> Any:
        return (
            {chain: v for chain, v in value.items() if chain in names}
            if isinstance(value, dict)
            else value
        )

    remaining = [dict(station) for station in model["stations"] if station["name"] not in stations]
    for station in remaining:
        station["service_time"] = pruned(station["service_time"])
        if "groups" in station:
            station["groups"] = {group: pruned(share) for group, share in station["groups"].items()}
    return {**model, "chains": kept, "stations": remaining}
