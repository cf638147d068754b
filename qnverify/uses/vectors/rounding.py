"""A user's model with its inputs rounded to binary64, so that a consumer holds them exactly."""

from fractions import Fraction
from typing import Any

from qnverify.formats.protocol import flat_arrays
from qnverify.model.editing import by_visits
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float
from qnverify.model.parts import Chain, numeric
from qnverify.running.errors import InputError


def in_binary64(network: Network) -> Network:
    """The network itself if its inputs are exactly floats, and otherwise a rounded copy.

    The copy has the rounded demands with one visit each, and all its delays pooled in the first.
    """
    if _has_binary64_inputs(network):
        return network
    model = by_visits(network)
    delays = [delay.name for delay in network.delays]
    model["stations"] = [
        _rounded_station(network, entry, delays)
        for entry in model["stations"]
        if entry["name"] not in delays[1:]
    ]
    for entry, chain in zip(model["chains"], network.chains, strict=True):
        entry["visits"] = _rounded_visits(network, chain, delays)
        if chain.arrival_rate is not None:
            entry["arrival_rate"] = nearest_float(chain.arrival_rate)
    if network.within is not None:
        model["within"] = nearest_float(network.within)
    return Network.from_dict(model)


def _has_binary64_inputs(network: Network) -> bool:
    """Whether the visits, times and shares, and the arrays made of them, are all exactly floats."""
    numbers = []
    for station in network.stations:
        for chain in network.visitors(station.name):
            numbers.append(numeric(chain.visits[station.name]))
            numbers.append(numeric(station.time(chain.name)))
            numbers += station.shares(chain.name).values()
    try:
        flat_arrays(network)
    except InputError:
        return False
    return all(nearest_float(number) == number for number in numbers)


def _rounded_visits(network: Network, chain: Chain, delays: list[str]) -> dict[str, float]:
    """One visit to each station, except at an MSCCC station, where the visits carry the demand."""
    visits: dict[str, float] = {}
    for name in chain.visits:
        if name in delays:
            visits[delays[0]] = 1
        elif network.station(name).kind == "msccc":
            visits[name] = nearest_float(network.demand(name, chain.name))
        else:
            visits[name] = 1
    return visits


def _rounded_station(network: Network, entry: dict[str, Any], delays: list[str]) -> dict[str, Any]:
    """A station's `entry` with its numbers rounded, to go with `_rounded_visits`."""
    station = network.station(entry["name"])
    if station.rates:
        entry["rates"] = [nearest_float(numeric(rate)) for rate in station.rates]
    if station.patience:
        entry["patience"] = nearest_float(station.patience)
    if station.kind == "msccc":
        shares = {
            chain.name: _rounded_shares(station.shares(chain.name))
            for chain in network.visitors(station.name)
        }
        groups = {}
        for group in station.groups or ():
            groups[group] = {chain: row[group] for chain, row in shares.items()}
        return entry | {"service_time": 1, "groups": groups}
    pooled = [station.name] if station.is_queue else delays
    times = {}
    for chain in network.chains:
        demand = sum((network.demand(name, chain.name) for name in pooled), Fraction(0))
        times[chain.name] = nearest_float(demand)
    # Pooled visits may differ by chain, which an FCFS station does not allow.
    visitors = network.visitors(station.name)
    is_unchanged = all(chain.visits[station.name] == 1 for chain in visitors)
    kind = station.kind if is_unchanged or not station.is_queue else "ps"
    return entry | {"kind": kind, "service_time": times}


def _rounded_shares(shares: dict[str, Fraction]) -> dict[str, Fraction]:
    """The shares as multiples of 2^-53, with the largest taking up what they then lack of one."""
    rounded = {group: Fraction(round(share * 2**53), 2**53) for group, share in shares.items()}
    largest = max(shares, key=shares.__getitem__)
    rounded[largest] += 1 - sum(rounded.values())
    return rounded
