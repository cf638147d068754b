"""The model with symbols on which an identity is proved, and what such a proof covers."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from qnverify.model.editing import by_visits
from qnverify.model.network import Network
from qnverify.model.parts import Station
from qnverify.uses.identities.identity import Precondition


def proof_shape(
    network: Network | None,
    stations: int,
    populations: Sequence[int],
    required: Sequence[Precondition],
) -> Network:
    """The model to prove on: the user's, or the usual shape that meets the most preconditions."""
    shapes: Iterable[Network]
    if network is None:
        shapes = _usual_shapes(stations, populations)
    else:
        shapes = [network]
    return max(map(with_symbols, shapes), key=lambda shape: _conditions_met(required, shape))


def with_symbols(network: Network) -> Network:
    """The same shape, with the symbol D{i}_{r} for each demand that is not zero.

    The symbol takes the place of the visits, and the service time becomes 1.
    """
    model = by_visits(network)
    symbols = list(network.symbols)
    for r, chain in enumerate(network.chains):
        for i, station in enumerate(network.stations):
            if station.name in chain.visits and station.time(chain.name):
                symbol = f"D{i + 1}_{r + 1}"
                symbols.append(symbol)
                model["chains"][r]["visits"][station.name] = symbol
    model["symbols"] = symbols
    for entry, station in zip(model["stations"], network.stations, strict=True):
        entry["service_time"] = {
            chain.name: 1 if station.time(chain.name) else 0 for chain in network.chains
        }
    return Network.from_dict(model)


def _usual_shapes(stations: int, populations: Sequence[int]) -> Iterator[Network]:
    """Cycles of this size with the features that identities need, the plainest first."""
    queue = {"kind": "ps"}
    delay = {"kind": "delay"}
    bus = {
        "kind": "msccc",
        "servers": 2,
        "groups": {"a": Fraction(1, 2), "b": Fraction(1, 3), "c": Fraction(1, 6)},
    }
    closed_chains = [{"population": population} for population in populations]
    open_chains = [{"arrival_rate": Fraction(1, 2 * len(populations))} for _ in populations]
    yield _cycle(stations, queue, closed_chains)
    yield _cycle(stations, delay, closed_chains)
    yield _cycle(stations, bus, closed_chains)
    yield _cycle(stations, bus, open_chains)
    yield _cycle(stations, queue, closed_chains[:1])


def _cycle(stations: int, last: dict[str, Any], chains: Sequence[dict[str, Any]]) -> Network:
    """Every chain visits every station in turn. They are `ps` queues, except as `last` says."""
    names = [f"s{i + 1}" for i in range(stations)]
    entries = [{"name": name, "kind": "ps", "service_time": 1} for name in names]
    entries[-1] |= last
    routed = [{"name": f"c{r + 1}", "route": names, **chain} for r, chain in enumerate(chains)]
    return Network.from_dict({"chains": routed, "stations": entries})


def _conditions_met(required: Sequence[Precondition], network: Network) -> int:
    """How many hold before the first that does not; a later one may rely on an earlier."""
    for met, condition in enumerate(required):
        if not condition.holds(network):
            return met
    return len(required)


def proof_scope(network: Network) -> str:
    """What a proof on this model covers, in words."""
    demands = "all positive demands"
    if not network.is_closed:
        demands += " that are stable"
    stations = ", ".join(map(_station_in_words, network.stations))
    populations = ", ".join(
        "open" if chain.is_open else str(chain.population) for chain in network.chains
    )
    return f"for {demands}, with stations ({stations}) and populations ({populations}) only"


def _station_in_words(station: Station) -> str:
    words: str = station.kind
    if station.servers > 1:
        words += f" x{station.servers}"
    if station.rates:
        words += " with its rates"
    return words
