"""The models of the benchmarks and studies."""

import random
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import qnverify
from qnverify import Network

LARGE = Path(__file__).parent / "benchmarks" / "large"
"""The folder of the large models that planners have."""


def dense(populations: Sequence[int], queues: int = 3, *, servers: int = 1) -> Network:
    """A network in which every chain visits every queue and a delay.

    The demands are whole numbers up to 1,000. The first queue has `servers` servers.
    """
    chance = random.Random(1)
    station_names = [f"q{index}" for index in range(queues)] + ["think"]
    chain_names = [f"c{index}" for index in range(len(populations))]
    stations: list[dict[str, Any]] = []
    for name in station_names:
        times = {chain: chance.randint(1, 1000) for chain in chain_names}
        stations.append({"name": name, "kind": "ps", "service_time": times})
    stations[0]["servers"] = servers
    stations[-1]["kind"] = "delay"
    chains = [
        {"name": name, "population": population, "route": station_names}
        for name, population in zip(chain_names, populations, strict=True)
    ]
    return Network.from_dict({"chains": chains, "stations": stations})


def first_chains(count: int) -> Network:
    """RECAL's ten-chain example, cut down to its first `count` chains."""
    model = qnverify.load("example:ten-chains").to_dict()
    model["chains"] = model["chains"][:count]
    for station in model["stations"]:
        times = station["service_time"]
        if isinstance(times, dict):
            station["service_time"] = dict(list(times.items())[:count])
    return Network.from_dict(model)


def ring(stations: int, population: int = 2) -> Network:
    """A ring of queues, each of which serves two chains.

    A chain of `population` customers starts at every second station, and visits four in a row.
    """
    chains = []
    for index, start in enumerate(range(0, stations, 2)):
        route = [f"s{(start + step) % stations}" for step in range(4)]
        chains.append({"name": f"c{index}", "population": population, "route": route})
    queues = [
        {"name": f"s{index}", "kind": "fcfs", "service_time": 1 + index % 3}
        for index in range(stations)
    ]
    return Network.from_dict({"chains": chains, "stations": queues})


def multiprocessor(
    think: Fraction | int,
    *,
    processors: int = 64,
    buses: int = 8,
    memories: int = 64,
    parts: int = 1,
    hot: Fraction | None = None,
) -> Network:
    """The multiprocessor of Le Boudec's section 6, with a think time of `think`.

    The buses and the memories are divided evenly among `parts` multiple buses. The first memory
    gets the share `hot` of the requests, and the others share the rest equally.
    """
    if hot is None:
        hot = Fraction(1, memories)
    shares = [hot] + [(1 - hot) / (memories - 1)] * (memories - 1)
    memories_in_part = memories // parts
    visits: dict[str, Any] = {"processors": 1}
    stations: list[dict[str, Any]] = [
        {"name": "processors", "kind": "delay", "service_time": think}
    ]
    for part in range(parts):
        own_memories = range(part * memories_in_part, (part + 1) * memories_in_part)
        part_share = sum(shares[memory] for memory in own_memories)
        visits[f"bus{part}"] = part_share
        stations.append(
            {
                "name": f"bus{part}",
                "kind": "msccc",
                "servers": buses // parts,
                "service_time": 1,
                "groups": {f"m{memory}": shares[memory] / part_share for memory in own_memories},
            }
        )
    chain = {"name": "requests", "population": processors, "visits": visits}
    return Network.from_dict({"chains": [chain], "stations": stations})


def changed(network: Network, **populations: int) -> Network:
    """The network with new populations for the chains that are named."""
    model = network.to_dict()
    for chain in model["chains"]:
        chain["population"] = populations.get(chain["name"], chain["population"])
    return Network.from_dict(model)
