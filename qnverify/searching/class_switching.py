"""The family `class-switching`. Its numbers are short, since a demand is a product that must be a binary64."""

import math
import random
from fractions import Fraction
from typing import Any

from qnverify.model.network import Network


def _eighths(chance: random.Random, count: int) -> list[Fraction]:
    """Probabilities above zero."""
    cuts = sorted(chance.sample(range(1, 8), count - 1))
    return [Fraction(b - a, 8) for a, b in zip([0, *cuts], [*cuts, 8], strict=True)]


def _classes(
    chance: random.Random, names: list[str], path: list[str], *, is_open: bool
) -> dict[str, Any]:
    """Customers go forward, or repeat a visit, or start afresh; so every visit ratio is a short binary fraction."""
    start, classes = dict(zip(names, _eighths(chance, len(names)), strict=True)), []
    for name in names:
        routing: dict[str, Any] = {}
        for at, station in enumerate(path):
            row: dict[str, dict[str, Fraction]] = {}
            again = Fraction(at > 0 and chance.random() < 0.25, 2)
            for share in _eighths(chance, chance.randint(1, 3)):
                later = chance.randint(at + 1, len(path)) if row else at + 1
                onward = (
                    start
                    if later == len(path)
                    else {chance.choice(names) if row else name: Fraction(1)}
                )
                for other, part in onward.items() if later < len(path) or not is_open else ():
                    shares = row.setdefault(path[later % len(path)], {})
                    shares[other] = shares.get(other, Fraction(0)) + (1 - again) * share * part
            routing[station] = row | ({station: {name: again}} if again else {})
        classes.append({"name": name, "routing": routing})
    return {"classes": classes, **({"entry": {path[0]: start}} if is_open else {})}


def class_switching(chance: random.Random, scale: float, most: int | None) -> Network:
    """One or two chains of two or three classes. A quarter of the models have an open chain, some with a bound."""
    path = [f"q{at}" for at in range(1, chance.randint(2, 2 + round(2 * scale)) + 1)]
    count, has_open = 1 + (chance.random() < 0.5 * scale), chance.random() < 0.25
    members = {
        f"c{r}": [f"c{r}{letter}" for letter in "abc"[: chance.randint(2, 3)]]
        for r in range(1, count + 1)
    }

    def time() -> Fraction:
        return Fraction(chance.randint(1, 10), chance.choice([1, 2, 4]))

    stations: list[dict[str, Any]] = []
    for name in path:
        kind = chance.choice(["ps", "ps", "lcfs", "fcfs", *["delay", "delay"] * (name == path[0])])
        times = (
            time()
            if kind == "fcfs"
            else {member: time() for names in members.values() for member in names}
        )
        servers = chance.choice([1, 1, 2, 3]) if kind == "fcfs" else 1
        stations.append({"name": name, "kind": kind, "service_time": times, "servers": servers})
    chains: list[dict[str, Any]] = []
    for name, names in members.items():
        is_open = has_open and not chains
        customers = chance.randint(1, max(1, math.floor((most or 24) ** scale / count)))
        size = (
            {"arrival_rate": Fraction(1, chance.choice([32, 64]))}
            if is_open
            else {"population": customers}
        )
        bound = {"max_population": customers} if is_open and chance.random() < 0.5 else {}
        chains.append(
            {"name": name, **size, **bound, **_classes(chance, names, path, is_open=is_open)}
        )
    return Network.from_dict({"chains": chains, "stations": stations})
