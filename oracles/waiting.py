"""The measures of waiting, added to a result from what each chain's arrivals find."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from oracles.model import Model
from oracles.reading import Data

Found = Callable[[int, int, str], Sequence[Any]]
"""`found(i, r, name)[n]` is the probability that an arrival at station i finds n others there. It
is of the chain r, or of its class `name`. The list may end after the first c, for c servers."""
Level = Callable[[int, int, str], Any]
"""The same arrival's probability of being served in time."""


def add_waiting(
    model: Model,
    result: Data,
    found: Found,
    level: Level | None = None,
    lift: Callable[[Any], Any] = lambda number: number,
) -> None:
    """Add to `result` all the measures of waiting but `empty_probability`."""
    for i, station in enumerate(model.stations):
        entry = result["stations"][station["name"]]
        for r, chain in enumerate(model.chains):
            if not model.visits[i][r]:
                continue
            visits = [(chain["name"], entry["chains"][chain["name"]], model.times[i][r])]
            for name, member in model.members.get((i, r), {}).items():
                visits.append((name, entry["classes"][name], member.time))
            for name, visit, time in visits:
                visit |= _mean_wait(model, i, visit, lift(time))
                if station["kind"] != "fcfs":
                    continue
                comes = visit["response_time"] is not None or model.is_poisson(r)
                visit["waiting_probability"] = None
                if comes:
                    free = found(i, r, name)[: model.servers(i)]
                    visit["waiting_probability"] = 1 - sum(free)
                if level is not None:
                    has_level = comes and "rates" not in station
                    visit["service_level"] = level(i, r, name) if has_level else None
                if "patience" in station:
                    visit["abandonment_probability"] = None
                if "patience" in station and comes:
                    # Each one who waits leaves at the rate 1 / patience.
                    has_wait = visit["waiting_time"] is not None
                    wait = visit["waiting_time"] if has_wait else lift(model.number(0))
                    visit["abandonment_probability"] = wait / lift(station["patience"])


def _mean_wait(model: Model, i: int, visit: Data, time: Any) -> dict[str, Any]:
    """Those who wait are those present, less those in service."""
    if "rates" in model.stations[i]:
        return {"waiting_time": None, "waiting_length": None}
    length = visit["queue_length"] - visit["throughput"] * time
    if "patience" in model.stations[i]:
        length = visit["queue_length"] - visit["utilization"] * model.servers(i)
    wait = None if visit["response_time"] is None else length / visit["throughput"]
    return {"waiting_time": wait, "waiting_length": length}


def by_arrival_theorem(model: Model, whole: Data, without_one: Callable[[int], Data]) -> Found:
    """What arrivals find, if each finds the network's distribution without itself.

    `whole` is a result with distributions, and `without_one(r)` that with a customer fewer.
    """
    results = [without_one(r) if count else whole for r, count in enumerate(model.populations)]
    return lambda i, r, _: results[r]["stations"][model.stations[i]["name"]]["distribution"]


def add_emptiness(result: Data) -> None:
    """Add `empty_probability` wherever `result` has a distribution."""
    for entry in result["stations"].values():
        if "distribution" in entry:
            entry["empty_probability"] = entry["distribution"][0]


def add_all(
    model: Model,
    result: Data,
    without_one: Callable[[int], Data],
) -> None:
    """Add the rational measures of waiting to a finite network's result, by the arrival theorem."""
    add_waiting(model, result, by_arrival_theorem(model, result, without_one))
    add_emptiness(result)


def servers_rate(model: Model, i: int, r: int) -> Fraction:
    """The rate at which services end at a full FCFS station. If they take no time, it is one."""
    time = model.times[i][r]
    return Fraction(model.servers(i) / time if time else 1)
