"""The laws that any right result obeys. Checking them costs nothing, and proves little."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from oracles.model import Model
from oracles.reading import Data

Law = tuple[str, Any, Any]
"""A law's name in words, and its two sides."""


def first_broken(model: Model, result: Data, digits: int | None = None) -> str | None:
    """The name of the first law that `result` breaks, or `None`.

    Its numbers are exact, or else right to `digits` significant digits.
    """
    slack = 0 if digits is None else Fraction(4, 10**digits)
    try:
        for law, left, right in _laws(model, result):
            if left != right and abs(left - right) > slack * abs(right):
                return law
    except (KeyError, TypeError):
        return "which measures there are"
    return None


def _laws(model: Model, result: Data) -> Iterator[Law]:
    for r in range(len(model.chains)):
        yield from _chain_laws(model, r, result)
    for i, station in enumerate(model.stations):
        yield from _station_laws(model, i, result["stations"][station["name"]])


def _chain_laws(model: Model, r: int, result: Data) -> Iterator[Law]:
    """The laws of a chain at each station, and then in the whole network."""
    chain = model.chains[r]
    name = chain["name"]
    measures = result["chains"][name]
    flow = measures["throughput"]
    customers = Fraction(0)
    for i, station in enumerate(model.stations):
        visit = result["stations"][station["name"]]["chains"].get(name)
        where = f"of {name} at {station['name']}"
        yield f"the visits {where}", visit is not None, bool(model.visits[i][r])
        if visit is None:
            continue
        queue = visit["queue_length"]
        customers += queue
        throughput = flow * model.visits[i][r]
        work = throughput * model.times[i][r]
        yield f"the flow {where}", visit["throughput"], throughput
        yield f"Little's law {where}", queue, visit["throughput"] * (visit["response_time"] or 0)
        if station["kind"] == "delay":
            yield f"the thinking {where}", queue, work
        elif "patience" in station:
            # All who get in are served or give up.
            busy = visit["utilization"] * model.servers(i)
            giving_up = model.times[i][r] / station["patience"]
            yield f"the departures {where}", busy + queue * giving_up, work + busy * giving_up
        elif "rates" not in station:
            yield f"the utilization {where}", visit["utilization"] * model.servers(i), work
        if visit.get("waiting_time") is not None:
            length = visit["waiting_length"]
            yield f"Little's law in line {where}", length, throughput * visit["waiting_time"]
            if "patience" not in station:
                yield f"those in service {where}", length + work, queue

    yield f"Little's law of {name}", customers, flow * (measures["cycle_time"] or 0)
    if "population" in chain:
        yield f"the population of {name}", customers, chain["population"]
    else:
        # Attempts come at the rate of one source, less those of the sources that are inside.
        rate = chain["arrival_rate"]
        loss = measures.get("loss_probability", 0)
        inside = rate * customers if "sources" in chain else 0
        offered = rate * chain.get("sources", 1)
        yield f"the arrivals of {name}", flow + inside + loss * offered, offered + loss * inside


def _station_laws(model: Model, i: int, entry: Data) -> Iterator[Law]:
    """The laws of a station's probabilities. `entry` is its part of the result."""
    station = model.stations[i]
    where = f"at {station['name']}"
    if "distribution" in entry:
        total = sum(entry["distribution"]) + entry.get("distribution_tail", 0)
        yield f"the total probability {where}", total, 1
        if not model.open_load(i):
            mean = _mean(entry["distribution"])
            yield f"the mean number {where}", mean, _over_chains(entry, "queue_length")
    if station["kind"] == "msccc":
        yield f"the probabilities of busy servers {where}", sum(entry["busy_servers"]), 1
        if "rates" not in station:
            work = _over_chains(entry, "utilization") * model.servers(i)
            yield f"the busy servers {where}", _mean(entry["busy_servers"]), work


def _mean(probabilities: list[Any]) -> Any:
    """sum_n n P(n)."""
    return sum(count * probability for count, probability in enumerate(probabilities))


def _over_chains(entry: Data, measure: str) -> Any:
    """The sum of a measure over the chains that visit a station."""
    return sum(visit[measure] for visit in entry["chains"].values())
