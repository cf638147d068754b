"""The model with symbols on which an identity is proved, and what such a proof covers."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import takewhile
from typing import Any

from qnverify.model.editing import by_visits
from qnverify.model.network import Network
from qnverify.uses.identities.identity import Precondition


def with_symbols(network: Network) -> Network:
    """The same shape, with the symbol D{i}_{r} for each demand that is not zero."""
    model = by_visits(network)
    working = [
        (i, r, station, chain)
        for r, chain in enumerate(network.chains)
        for i, station in enumerate(network.stations)
        if station.name in chain.visits and station.time(chain.name)
    ]
    model["symbols"] = [*network.symbols, *(f"D{i + 1}_{r + 1}" for i, r, _, _ in working)]
    for i, r, station, _ in working:
        model["chains"][r]["visits"][station.name] = f"D{i + 1}_{r + 1}"
    for entry, station in zip(model["stations"], network.stations, strict=True):
        entry["service_time"] = {
            chain.name: int(bool(station.time(chain.name))) for chain in network.chains
        }
    return Network.from_dict(model)


def _shapes(stations: int, populations: Sequence[int]) -> Iterator[Network]:
    """Queues only, then with a delay, then with an MSCCC station, closed and open; last a single chain."""
    names = [f"s{i + 1}" for i in range(stations)]
    bus = {
        "kind": "msccc",
        "servers": 2,
        "groups": {"a": Fraction(1, 2), "b": Fraction(1, 3), "c": Fraction(1, 6)},
    }
    closed: list[dict[str, Any]] = [{"population": population} for population in populations]
    opened: list[dict[str, Any]] = [{"arrival_rate": Fraction(1, 2 * len(populations))}] * len(
        populations
    )
    for last, chains in (
        ({}, closed),
        ({"kind": "delay"}, closed),
        (bus, closed),
        (bus, opened),
        ({}, closed[:1]),
    ):
        parts = [{"name": name, "kind": "ps", "service_time": 1} for name in names]
        parts[-1] |= last
        routed = [{"name": f"c{r + 1}", "route": names, **chain} for r, chain in enumerate(chains)]
        yield Network.from_dict({"chains": routed, "stations": parts})


def _conditions_met(required: Sequence[Precondition], network: Network) -> int:
    """How many hold before the first that does not; a later one may rely on an earlier."""
    return len(list(takewhile(lambda condition: condition.holds(network), required)))


def proof_scope(network: Network) -> str:
    kinds = ", ".join(
        s.kind + f" x{s.servers}" * (s.servers > 1) + " with its rates" * bool(s.rates)
        for s in network.stations
    )
    populations = ", ".join(
        "open" if chain.is_open else str(chain.population) for chain in network.chains
    )
    stable = "" if network.is_closed else " that are stable"
    return f"for all positive demands{stable}, with stations ({kinds}) and populations ({populations}) only"


def proof_shape(
    network: Network | None,
    stations: int,
    populations: Sequence[int],
    required: Sequence[Precondition],
) -> Network:
    """The user's model, or else the usual shape that meets the most preconditions."""
    shapes = map(with_symbols, _shapes(stations, populations) if network is None else [network])
    return max(shapes, key=partial(_conditions_met, required))
