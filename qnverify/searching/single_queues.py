"""The families of one queue in any unit of time: plain, with finite sources, and with a patience.

Each starts from a model of the family `erlang`, whose hardships it keeps.
"""

import random
from fractions import Fraction
from typing import Any

from qnverify.model.network import Network
from qnverify.searching import values
from qnverify.searching.aims import Aim
from qnverify.searching.erlang import erlang_parts

NAMES = ("single-queue", "finite-source", "impatient")

_EXACT_AIMS = ("critical load", "just under critical load", "just over critical load", "gap")
_EVERYDAY_TIMES = (0.1, 0.25, 0.7, 3, 7.3, 180, 300)
_MOST_IN_LINE = 3000
"""About the longest line that impatient customers are let form, so that any code can sum it."""


def single_queue(
    family: str,
    aim: Aim,
    chance: random.Random,
    *,
    style: str,
    scale: float,
    most: int | None,
) -> Network:
    """A model of one of these families. `most` bounds its servers, its capacity and its sources."""
    is_stable_anyway = family != "single-queue"
    chain, station = erlang_parts(
        aim, chance, style=style, scale=scale, most=most, may_overload=is_stable_anyway
    )
    model: dict[str, Any] = {"chains": [chain], "stations": [station]}
    if family == "finite-source":
        _give_sources(model, aim, chance, most)
    load = Fraction(chain["arrival_rate"])
    time = _service_time(aim, chance, style)
    station["service_time"] = time
    chain["arrival_rate"] = values.at_most(load / time)
    if family == "impatient":
        patience = _patience(load, station["servers"], chance)
        station["patience"] = values.shortened(patience * time, style)
    if chance.random() < 0.85:
        within = _within(load, station["servers"], chance)
        model["within"] = values.shortened(within * time, style) if within else 0
    return Network.from_dict(model)


def _within(load: Fraction, servers: int, chance: random.Random) -> Fraction:
    """In service times: none at all, many times the mean of a wait, or an everyday time."""
    draw = chance.random()
    if draw < 0.1:
        return Fraction(0)
    if draw < 0.3 and 16 * load < 15 * servers:
        # A wait is exponential with the rate c - a, and this far out a shortcut still shows.
        return Fraction(chance.uniform(4, 18)) / (servers - load)
    # Near critical load a wait is of the order of a service time over the root of the servers.
    return Fraction(10 ** chance.uniform(-2, 1) / servers**0.5)


def _service_time(aim: Aim, chance: random.Random, style: str) -> Fraction:
    """One, for the code that knows only a load; or else any time that keeps the aim."""
    if chance.random() < 1 / 3:
        return Fraction(1)
    if style == "short" or aim.what in _EXACT_AIMS:
        # With a power of two, the rates and the load are all exact together.
        return Fraction(2) ** chance.choice([-7, -3, -1, 1, 2, 8])
    if chance.random() < 0.5:
        return Fraction(chance.choice(_EVERYDAY_TIMES))
    return values.shortened(Fraction(10 ** chance.uniform(-3, 3)), style)


def _give_sources(model: dict[str, Any], aim: Aim, chance: random.Random, most: int | None) -> None:
    """Share the load among finitely many sources, now and then with a second station to visit."""
    (chain,) = model["chains"]
    (station,) = model["stations"]
    places = chain.get("max_population", station["servers"])
    more = chance.choice([0, 1, 2, chance.randint(1, 30), places, 9 * places])
    chain["sources"] = max(min(places + more, most or places + more), 1)
    if aim.what == "customers" and chance.random() < 0.5:
        del chain["max_population"]
    # At about this rate, the sources that are idle while every server is busy bring the load.
    idle = max(chain["sources"] - station["servers"], 1)
    chain["arrival_rate"] = values.nearest(chain["arrival_rate"] / idle)
    if chain["sources"] <= 30 and chance.random() < 0.15:
        time = Fraction(chance.randint(1, 16), 8)
        model["stations"].append({"name": "q2", "kind": "ps", "service_time": time})
        chain["route"].append("q2")


def _patience(load: Fraction, servers: int, chance: random.Random) -> Fraction:
    """In service times: tiny, huge, everyday, or just one, where the queue is as a delay."""
    spread = chance.choice([0, 1, 1, 1, 4])
    patience = Fraction(10 ** chance.uniform(-spread, spread))
    if 8 * load < 7 * servers:
        return patience
    return min(patience, _MOST_IN_LINE / load)
