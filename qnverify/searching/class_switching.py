"""The family `class-switching`: chains whose customers change class as they move.

Its numbers are short, since a demand is a product that must be a binary64.
"""

import math
import random
from fractions import Fraction
from itertools import pairwise
from typing import Any

from qnverify.model.network import Network

_USUAL_CUSTOMERS = 24


def class_switching(chance: random.Random, scale: float, most: int | None) -> Network:
    """A model with one or two chains, each of two or three classes.

    A quarter of the models have an open chain, and half of those chains have a bound. `scale` goes
    from 0 for the smallest models to 1, and `most` is the user's bound on the customers.
    """
    station_count = chance.randint(2, 2 + round(2 * scale))
    path = [f"q{number}" for number in range(1, station_count + 1)]
    chain_count = 2 if chance.random() < 0.5 * scale else 1
    has_open_chain = chance.random() < 0.25

    classes_of_chain = {}
    all_classes = []
    for number in range(1, chain_count + 1):
        letters = "abc"[: chance.randint(2, 3)]
        classes = [f"c{number}{letter}" for letter in letters]
        classes_of_chain[f"c{number}"] = classes
        all_classes += classes

    stations = [_station(chance, name, all_classes, may_be_delay=name == path[0]) for name in path]

    most_in_chain = max(1, math.floor((most or _USUAL_CUSTOMERS) ** scale / chain_count))
    chains = []
    for at, (name, classes) in enumerate(classes_of_chain.items()):
        is_open = has_open_chain and at == 0
        size = _size(chance, most_in_chain, is_open=is_open)
        routes = _routes(chance, classes, path, is_open=is_open)
        chains.append({"name": name, **size, **routes})
    return Network.from_dict({"chains": chains, "stations": stations})


def _station(
    chance: random.Random, name: str, classes: list[str], *, may_be_delay: bool
) -> dict[str, Any]:
    """A station in its file form. Product form needs one time for all classes at `fcfs`."""
    kinds = ["ps", "ps", "lcfs", "fcfs"]
    if may_be_delay:
        kinds += ["delay", "delay"]
    kind = chance.choice(kinds)
    times: Fraction | dict[str, Fraction]
    if kind == "fcfs":
        times = _service_time(chance)
        servers = chance.choice([1, 1, 2, 3])
    else:
        times = {member: _service_time(chance) for member in classes}
        servers = 1
    return {"name": name, "kind": kind, "service_time": times, "servers": servers}


def _service_time(chance: random.Random) -> Fraction:
    return Fraction(chance.randint(1, 10), chance.choice([1, 2, 4]))


def _size(chance: random.Random, most: int, *, is_open: bool) -> dict[str, Any]:
    """A chain's `population`, or else its `arrival_rate` and perhaps a `max_population`."""
    customers = chance.randint(1, most)
    if not is_open:
        return {"population": customers}
    size: dict[str, Any] = {"arrival_rate": Fraction(1, chance.choice([32, 64]))}
    if chance.random() < 0.5:
        size["max_population"] = customers
    return size


def _routes(
    chance: random.Random, classes: list[str], path: list[str], *, is_open: bool
) -> dict[str, Any]:
    """A chain's `classes` with their routings, and its `entry` if it is open.

    Customers go forward along the path, or repeat a visit, or start afresh. So every visit ratio is
    a short binary fraction.
    """
    start = dict(zip(classes, _eighths(chance, len(classes)), strict=True))

    def routing_row(name: str, at: int) -> dict[str, dict[str, Fraction]]:
        """Where class `name` goes from `path[at]`: the probabilities, by station and class."""
        repeats = at > 0 and chance.random() < 0.25
        again = Fraction(1, 2) if repeats else Fraction(0)
        row: dict[str, dict[str, Fraction]] = {}
        for share in _eighths(chance, chance.randint(1, 3)):
            # The first move is to the next station in the same class, so that all are visited.
            is_first_move = not row
            later = at + 1 if is_first_move else chance.randint(at + 1, len(path))
            if later < len(path):
                destination = path[later]
                next_class = name if is_first_move else chance.choice(classes)
                next_classes = {next_class: Fraction(1)}
            elif is_open:
                continue  # This share leaves the network.
            else:
                destination = path[0]
                next_classes = start
            shares = row.setdefault(destination, {})
            for other, part in next_classes.items():
                shares[other] = shares.get(other, Fraction(0)) + (1 - again) * share * part
        if repeats:
            row[path[at]] = {name: again}
        return row

    entries = []
    for name in classes:
        routing = {station: routing_row(name, at) for at, station in enumerate(path)}
        entries.append({"name": name, "routing": routing})
    if is_open:
        return {"classes": entries, "entry": {path[0]: start}}
    return {"classes": entries}


def _eighths(chance: random.Random, count: int) -> list[Fraction]:
    """`count` probabilities that add up to one, each a positive multiple of 1/8."""
    cuts = sorted(chance.sample(range(1, 8), count - 1))
    return [Fraction(high - low, 8) for low, high in pairwise([0, *cuts, 8])]
