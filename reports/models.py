"""The models of the benchmarks and studies."""

import random
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import qnverify
from qnverify import Network


def dense(populations: Sequence[int], queues: int = 3, *, servers: int = 1) -> Network:
    """Every chain visits every queue and a delay, with whole-number demands up to 1,000."""
    chance = random.Random(1)
    names, chains = (
        [*(f"q{i}" for i in range(queues)), "think"],
        [f"c{r}" for r in range(len(populations))],
    )
    stations: list[dict[str, Any]] = [
        {
            "name": name,
            "kind": "ps",
            "service_time": {chain: chance.randint(1, 1000) for chain in chains},
        }
        for name in names
    ]
    stations[0]["servers"], stations[-1]["kind"] = servers, "delay"
    routed = [
        {"name": c, "population": k, "route": names}
        for c, k in zip(chains, populations, strict=True)
    ]
    return Network.from_dict({"chains": routed, "stations": stations})


def first_chains(count: int) -> Network:
    """Of RECAL's ten-chain example."""
    model = qnverify.load("example:ten-chains").to_dict()
    model["chains"] = model["chains"][:count]
    for station in (
        station for station in model["stations"] if isinstance(station["service_time"], dict)
    ):
        station["service_time"] = dict(list(station["service_time"].items())[:count])
    return Network.from_dict(model)


def ring(stations: int, population: int = 2) -> Network:
    """A chain starts at every second station and takes the next four, so each station serves two chains."""
    routes = [
        [f"s{(start + step) % stations}" for step in range(4)] for start in range(0, stations, 2)
    ]
    return Network.from_dict(
        {
            "chains": [
                {"name": f"c{r}", "population": population, "route": route}
                for r, route in enumerate(routes)
            ],
            "stations": [
                {"name": f"s{i}", "kind": "fcfs", "service_time": 1 + i % 3}
                for i in range(stations)
            ],
        }
    )


def multiprocessor(
    think: Fraction | int,
    *,
    processors: int = 64,
    buses: int = 8,
    memories: int = 64,
    parts: int = 1,
    hot: Fraction | None = None,
) -> Network:
    """Le Boudec's section 6: `parts` multiple buses, and a share `hot` of the requests for the first memory."""
    hot = Fraction(1, memories) if hot is None else hot
    shares, size = [hot] + [(1 - hot) / (memories - 1)] * (memories - 1), memories // parts
    visits: dict[str, Any] = {"processors": 1}
    stations: list[dict[str, Any]] = [
        {"name": "processors", "kind": "delay", "service_time": think}
    ]
    for part in range(parts):
        own = {f"m{m}": shares[m] for m in range(part * size, (part + 1) * size)}
        visits[f"bus{part}"] = total = sum(own.values())
        groups = {memory: share / total for memory, share in own.items()}
        bus = {"kind": "msccc", "servers": buses // parts, "service_time": 1, "groups": groups}
        stations.append({"name": f"bus{part}", **bus})
    return Network.from_dict(
        {
            "chains": [{"name": "requests", "population": processors, "visits": visits}],
            "stations": stations,
        }
    )


def changed(network: Network, **populations: int) -> Network:
    model = network.to_dict()
    for chain in model["chains"]:
        chain["population"] = populations.get(chain["name"], chain["population"])
    return Network.from_dict(model)
