"""The family `erlang`: one station with loss, a waiting room, or waiting without bound.

The service time is 1, so the arrival rate is the offered load.
"""

import random
from fractions import Fraction
from typing import Any

from qnverify.model.network import Network
from qnverify.searching import values
from qnverify.searching.aims import Aim

MOST_SERVERS = 5000
MOST_ROOM = 3000
ROTA = (
    "plain",
    "plain",
    "just under critical load",
    "overload",
    "critical load",
    "just over critical load",
    "light load",
    "plain",
    "just under critical load",
    "overload",
    "just over critical load",
    "huge load",
)
"""The hardships that the family's models get in turn."""

_MOST_SERVERS_WITH_ROOM = 200
_STABLE = (Fraction(1, 64), Fraction(1, 4), Fraction(1, 2), Fraction(7, 8), Fraction(31, 32))
_UNSTABLE = (Fraction(9, 8), Fraction(3, 2), Fraction(2), Fraction(16))


def erlang(
    aim: Aim,
    chance: random.Random,
    *,
    style: str,
    scale: float,
    most: int | None,
) -> Network:
    """A model of one station and one open chain. `most` bounds its servers and its capacity."""
    chain, station = erlang_parts(aim, chance, style=style, scale=scale, most=most)
    return Network.from_dict({"chains": [chain], "stations": [station]})


def erlang_parts(
    aim: Aim,
    chance: random.Random,
    *,
    style: str,
    scale: float,
    most: int | None,
    may_overload: bool = False,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """That model's chain and station. With `may_overload`, the caller will make it stable."""
    bound = most or MOST_SERVERS
    kind = chance.choice(["loss", "loss", "room", "room", "waiting", "waiting"])
    servers = max(1, _count_up_to(bound, 1.05 * scale, chance))
    room = _count_up_to(MOST_ROOM, 1.2 * scale, chance)
    if aim.what == "customers":
        kind = "room"
        bound = int(aim.value)
        servers = chance.randint(1, min(4, bound))
        room = bound - servers
    elif aim.what == "servers":
        servers = int(aim.value)
        room = chance.randint(1, 20)
        bound = most or servers + room
    elif kind == "room":
        servers = 1 if chance.random() < 0.5 else min(servers, _MOST_SERVERS_WITH_ROOM)

    load = _load(aim, servers, chance, style)
    if kind == "waiting" and load >= servers and not may_overload:
        kind = "loss"  # A queue without a bound would be unstable.

    chain: dict[str, Any] = {"name": "c1", "arrival_rate": load, "route": ["q1"]}
    if kind == "loss":
        chain["max_population"] = servers
    elif kind == "room":
        chain["max_population"] = max(servers, min(servers + room, bound))
    station = {"name": "q1", "kind": "fcfs", "servers": servers, "service_time": 1}
    return chain, station


def _count_up_to(most: int, reach: float, chance: random.Random) -> int:
    """A count from 1 to `most`, spread over the orders of magnitude up to most^reach."""
    exponent = min(1.0, reach * chance.random() ** 0.6)
    count: int = round(most**exponent)
    return count


def _load(aim: Aim, servers: int, chance: random.Random, style: str) -> Fraction:
    """The offered load that meets the aim. It is critical when it equals the servers."""
    critical = Fraction(servers)
    match aim.what:
        case "critical load":
            return critical
        case "just under critical load":
            return values.beside(critical, -aim.value)
        case "just over critical load":
            return values.beside(critical, aim.value)
        case "gap":
            return values.beside(critical, chance.choice([-1, 1]) * aim.value)
        case "light load":
            return values.shortened(critical * Fraction(float(aim.value) ** 1.2), style)
        case "huge load":
            return values.shortened(critical / aim.value, style)
        case "overload":
            load = critical * chance.choice(_UNSTABLE) * _wobble(chance, style)
            return values.shortened(load, style)
        case "value":
            return values.nearest(aim.value)
        case "utilization" | "ratio":
            return values.nearest(critical * aim.value)
        case "servers":
            # Within a standard deviation of the servers, neither loss nor waiting is negligible.
            return values.nearest(servers * (1 - chance.uniform(0.2, 0.9) / servers**0.5))
        case "customers":
            # So near to critical load that the far end of the room is still felt.
            return values.nearest(servers * (1 - chance.uniform(0.3, 0.9) / int(aim.value)))
    load = critical * chance.choice(_STABLE) * _wobble(chance, style)
    return values.shortened(load, style)


def _wobble(chance: random.Random, style: str) -> Fraction:
    """A factor a little under one, which fills a number's digits."""
    return Fraction(1) if style == "short" else Fraction(chance.uniform(0.9, 1))
