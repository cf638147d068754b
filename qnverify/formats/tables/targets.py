"""The numbers of a model that a table may change: finding each, and writing it."""

from fractions import Fraction
from typing import Any, NamedTuple

from qnverify.model.network import Network
from qnverify.model.parts import numeric
from qnverify.running.errors import InputError, quoted

OF_CHAINS = ("population", "arrival_rate", "capacity", "waiting_room", "sources", "think_time")
MAY_BE_INFINITE = ("servers", "capacity", "sources", "patience", "within")


class Target(NamedTuple):
    """One number of a model: its key, and the chain and the station that it belongs to."""

    key: str
    chain: str = ""
    station: str = ""


Numbers = dict[Target, Fraction | None]
"""Values for a model, with `None` for infinity."""


def current(network: Network, target: Target) -> Fraction | None:
    """The model's own number."""
    key, chain, station = target
    if key == "within":
        return network.within
    if key == "think_time":
        return sum((network.demand(delay.name, chain) for delay in network.delays), Fraction(0))
    found: Any
    if key in OF_CHAINS:
        found = getattr(network.chain(chain), "max_population" if key == "capacity" else key)
    elif key in ("servers", "patience"):
        found = (
            getattr(network.station(station), key) if network.station(station).is_queue else None
        )
    else:
        known = chain in (*network.class_names, *(each.name for each in network.chains))
        owners = [chain] if known else [each.name for each in network.visitors(station)]
        numbers = set()
        for owner in owners:
            visits = numeric(network.visits(owner).get(station, Fraction(0)))
            time = numeric(network.station(station).time(owner))
            numbers.add({"visits": visits, "service_time": time, "demand": visits * time}[key])
        found = numbers.pop() if len(numbers) == 1 else None
    return None if found is None else Fraction(found)


def put(
    network: Network, model: dict[str, Any], target: Target, number: Fraction | None, place: str
) -> None:
    """Write one number into the model's file form."""
    key, chain, station = target
    if key == "think_time":
        delays = [delay.name for delay in network.delays if delay.name in network.visits(chain)]
        if len(delays) != 1:
            raise InputError(
                f"{place}: a think time needs a model in which {quoted(chain)} visits one "
                f"delay, and this has {len(delays)}"
            )
        key, station = "demand", delays[0]
    if key == "capacity" and not network.is_single_queue and not network.chain(chain).bound:
        raise InputError(
            f"{place}: a capacity needs a single queue, or a chain with a max_population; "
            "say what the column is with --column 'HEADING=MEANING'"
        )
    if key == "demand" and chain and number is not None:
        number /= numeric(network.visits(chain).get(station, Fraction(1)))
        key = "service_time"
    entry = model
    if station or chain:
        entries = model["stations" if station else "chains"]
        entry = next(each for each in entries if each["name"] == (station or chain))
    key = "max_population" if key == "capacity" else key
    if key == "service_time" and chain and len(network.chains) > 1 and number is not None:
        times = {
            each.name: network.station(station).time(each.name)
            for each in network.visitors(station)
        }
        entry[key] = times | {chain: number}
    elif number is not None:
        entry[key] = number
    elif key == "servers":
        entry |= {"kind": "delay", "servers": 1}
    else:
        entry.pop(key, None)
