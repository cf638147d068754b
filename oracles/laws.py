"""What any right result obeys, checked from the model as written. It costs nothing, and proves little."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from oracles.model import Model
from oracles.reading import Data


def _laws(model: Model, result: Data) -> Iterator[tuple[str, Any, Any]]:
    """Each law in words, with its two sides."""
    for r, chain in enumerate(model.chains):
        name, measures = chain["name"], result["chains"][chain["name"]]
        flow, customers = measures["throughput"], Fraction(0)
        for i, station in enumerate(model.stations):
            visit, at = (
                result["stations"][station["name"]]["chains"].get(name),
                f"of {name} at {station['name']}",
            )
            yield f"the visits {at}", visit is not None, bool(model.visits[i][r])
            if visit is not None:
                customers, work = (
                    customers + visit["queue_length"],
                    flow * model.visits[i][r] * model.times[i][r],
                )
                yield f"the flow {at}", visit["throughput"], flow * model.visits[i][r]
                yield (
                    f"Little's law {at}",
                    visit["queue_length"],
                    visit["throughput"] * (visit["response_time"] or 0),
                )
                if station["kind"] == "delay":
                    yield f"the thinking {at}", visit["queue_length"], work
                elif "rates" not in station:
                    yield f"the utilization {at}", visit["utilization"] * model.servers(i), work
        yield f"Little's law of {name}", customers, flow * (measures["cycle_time"] or 0)
        if "population" in chain:
            yield f"the population of {name}", customers, chain["population"]
        else:
            yield (
                f"the arrivals of {name}",
                flow + chain["arrival_rate"] * measures.get("loss_probability", 0),
                chain["arrival_rate"],
            )
    for i, station in enumerate(model.stations):
        entry, at = result["stations"][station["name"]], f"at {station['name']}"
        if "distribution" in entry:
            yield (
                f"the total probability {at}",
                sum(entry["distribution"]) + entry.get("distribution_tail", 0),
                1,
            )
        if "distribution" in entry and not model.open_load(i):
            mean = sum(n * p for n, p in enumerate(entry["distribution"]))
            yield (
                f"the mean number {at}",
                mean,
                sum(visit["queue_length"] for visit in entry["chains"].values()),
            )
        if station["kind"] == "msccc":
            yield f"the probabilities of busy servers {at}", sum(entry["busy_servers"]), 1
        if station["kind"] == "msccc" and "rates" not in station:
            work = sum(visit["utilization"] for visit in entry["chains"].values()) * model.servers(
                i
            )
            yield (
                f"the busy servers {at}",
                sum(b * p for b, p in enumerate(entry["busy_servers"])),
                work,
            )


def first_broken(model: Model, result: Data, digits: int | None = None) -> str | None:
    """A law that `result` breaks. Its numbers are exact, or else right to `digits` significant digits."""
    slack = 0 if digits is None else Fraction(4, 10**digits)
    try:
        broken = (
            law
            for law, left, right in _laws(model, result)
            if left != right and abs(left - right) > slack * abs(right)
        )
        return next(broken, None)
    except (KeyError, TypeError):
        return "which measures there are"
