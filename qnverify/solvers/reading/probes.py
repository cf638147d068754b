"""Small, easy models whose numbers all differ, so that a value can be only one thing."""

import math
import random
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

from qnverify.evidence.grading import DEFAULT_RTOL, Tolerance
from qnverify.evidence.truth import Truth
from qnverify.formats.claims import Claim
from qnverify.model.measures import EMPTY, SERVICE_LEVEL, Measure
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float
from qnverify.searching import dressing
from qnverify.solvers.outputs import Output
from qnverify.solvers.sight import Sight

_ALIKE = {
    "service_rate": "service_time",
    "waiting_room": "capacity",
    "patience_rate": "patience",
    "service_rates": "demands",
    "service_times": "demands",
}
"""Names that call for the same models."""


@dataclass(frozen=True)
class Probe:
    """A model with its truth.

    In one that `is_degenerate`, such as with one customer, many measures are equal and many a wrong
    formula is right. It can bear out a name, and cannot tell what a number is.
    """

    network: Network
    sight: Sight
    is_degenerate: bool = False
    _expected: dict[Output, list[float] | None] = field(default_factory=dict, compare=False)

    @cached_property
    def _truth(self) -> Truth:
        wanted = [Claim(Measure(name), math.nan) for name in (EMPTY, SERVICE_LEVEL)]
        return Truth.of(self.network, wanted, Tolerance.of(DEFAULT_RTOL))

    def shape(self, output: Output) -> tuple[int, ...]:
        """That in which the output is returned, without axes of length one."""
        shape = output.shape(len(self.sight.rows(self.network)), len(self.network.chains))
        kept = tuple(length for length in shape if length > 1)
        return kept[::-1] if output.is_transposed else kept

    def expected(self, output: Output) -> list[float] | None:
        """The output's true numbers, station first; `None` if one of them has no value."""
        plain = replace(output, key=None, factor=Fraction(1), is_transposed=False)
        if plain not in self._expected:
            blanks = plain.blanks(self.sight, self.network)
            values = [self._truth.expected(blank, 20) for blank in blanks]
            known = [nearest_float(value) for value in values if value is not None]
            self._expected[plain] = known if len(known) == len(values) else None
        numbers = self._expected[plain]
        return numbers and [number * float(output.factor) for number in numbers]


def probes(sight: Sight) -> list[Probe]:
    """Those that a call of this sight can be given."""
    names = frozenset(_ALIKE.get(name, name) for name in sight.names)
    return _probes(Sight(names, frozenset({"loss_probability"} if sight.is_loss else ())))


@lru_cache(maxsize=256)
def _probes(sight: Sight) -> list[Probe]:
    is_one_station = sight.is_delay or (sight.is_one_queue and not sight.has("population"))
    if is_one_station:
        networks = [_one_station(sight, *numbers) for numbers in _ONE_STATION]
    else:
        networks = [_network(sight, number, *sizes) for number, sizes in enumerate(_SIZES)]
    return [
        Probe(network, sight, is_degenerate=network is networks[-1])
        for network in networks
        if not sight.blind_spot(network)
    ]


_ONE_STATION = (
    # Servers, utilization, service time, waiting room, sources, patience, within
    (3, "739/1024", "829/1024", 5, 13, "1667/1024", "389/1024"),
    (2, "607/1024", "3331/1024", 7, 11, "5641/1024", "2309/1024"),
    (5, "863/1024", "577/1024", 6, 17, "907/1024", "163/1024"),
    (1, "673/1024", "449/1024", 3, 6, "1283/1024", "709/1024"),
)


def _one_station(sight: Sight, *numbers: Any) -> Network:
    servers, utilization, time, room, sources, patience, within = numbers
    servers = servers if sight.has_servers else 1
    time = Fraction(time) if sight.has_service_time or sight.is_delay else Fraction(1)
    rate = Fraction(float(servers * Fraction(utilization) / time))
    chain: dict[str, Any] = {"name": "c1", "arrival_rate": rate, "route": ["q1"]}
    station: dict[str, Any] = {"name": "q1", "kind": "fcfs", "service_time": time}
    model: dict[str, Any] = {"chains": [chain], "stations": [station]}
    station |= {"kind": "delay"} if sight.is_delay else {"servers": servers}
    if sight.has("capacity") or sight.is_loss:
        chain["max_population"] = servers if sight.is_loss else servers + room
    if sight.has("sources"):
        chain |= {"sources": sources, "arrival_rate": rate / 8}
    if sight.has("patience"):
        station["patience"] = patience
    if sight.has("within"):
        model["within"] = within
    return Network.from_dict(model)


_SIZES = (
    # Queues, the customers of one chain, those of several, and whether there is a think time
    (3, 7, (4, 2), True),
    (4, 9, (2, 1, 3), True),
    (5, 8, (3, 1), True),
    (2, 5, (5,), False),
    (3, 1, (1,), False),
)


def _network(
    sight: Sight, number: int, queues: int, alone: int, several: tuple[int, ...], thinks: bool
) -> Network:
    chance = random.Random(f"probe {number}")
    numbers = (Fraction(odd, 1024) for odd in chance.sample(range(151, 1900, 14), 50))
    populations = (alone,) if sight.is_one_chain else several
    is_closed = sight.has("population", "populations")
    is_open = sight.has("arrival_rate", "arrival_rates", "external_rates")
    is_last = number == len(_SIZES) - 1
    names = [f"q{place + 1}" for place in range(1 if sight.is_one_queue else queues)]
    chains: list[dict[str, Any]] = []
    for place, population in enumerate(populations):
        visits = {name: next(numbers) if sight.has("visits") else 1 for name in names}
        size: dict[str, Any] = {"population": population}
        # Of a mixed model, the last of several chains is open.
        if not is_closed or (is_open and 0 < place == len(populations) - 1):
            size = {"arrival_rate": next(numbers) / (8 * len(populations))}
        chains.append({"name": f"c{place + 1}", **size, "visits": visits})
    stations: list[dict[str, Any]] = []
    for place, name in enumerate(names):
        has_times = sight.has_service_time or not sight.has_visits
        times = {chain["name"]: next(numbers) if has_times else 1 for chain in chains}
        station: dict[str, Any] = {
            "name": name,
            "kind": "fcfs" if len(chains) == 1 else "ps",
            "service_time": times,
        }
        if sight.has("rates") and not place and not is_last:
            station["rates"] = [1, 1 + next(numbers)]
        elif sight.has_servers and not is_last:
            station["servers"] = (2, 1, 3)[(place + 2 * number) % 3]
        stations.append(station)
    if thinks and sight.has("think_time", "think_times"):
        closed = [chain for chain in chains if "population" in chain] or chains
        times = {chain["name"]: 4 * next(numbers) for chain in closed}
        stations.append({"name": "think", "kind": "delay", "service_time": times})
        for chain in closed:
            chain["visits"]["think"] = 1
    network = Network.from_dict({"chains": chains, "stations": stations})
    return _routed(network, sight) if sight.has("routing") else network


def _routed(network: Network, sight: Sight) -> Network:
    """The network with a routing in which no two queues have the same visits."""
    for seed in range(100):
        chance = random.Random(seed)
        routed = dressing.with_routing(network, chance, has_entries=sight.has("external_rates"))
        visits = [routed.chains[0].visits[queue.name] for queue in routed.queues]
        if len(set(visits)) == len(visits):
            break
    return routed
