"""Users' own models as cases: sweeps over a parameter, and rounding the inputs to binary64."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from qnverify.formats.protocol import flat_arrays
from qnverify.model.editing import by_visits
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float, read_number
from qnverify.model.parts import numeric
from qnverify.running.errors import InputError, quoted, unknown

MAX_STEPS = 10**6
_KEYS = dict.fromkeys(("population", "arrival_rate", "max_population"), "chains") | {
    "service_time": "stations",
    "servers": "stations",
}


@dataclass(frozen=True)
class Sweep:
    """`NAME.KEY=VALUES`, where the values are a list `1,2,5` or a range `START:STOP[:STEP]` with both ends."""

    name: str
    key: str
    listed: tuple[Fraction, ...]
    step: Fraction | None
    length: int

    @classmethod
    def of(cls, text: str) -> "Sweep":
        target, _, values = text.rpartition("=")
        name, _, key = target.strip().rpartition(".")
        if not name or not values:
            raise InputError(
                f"sweep {quoted(text)}: write NAME.KEY=VALUES, such as users.population=1:50"
            )
        if key not in _KEYS:
            raise unknown("key", key, _KEYS, "sweep")
        if ":" not in values:
            listed = tuple(read_number(value, "sweep") for value in values.split(","))
            return cls(name, key, listed, None, len(listed))
        start, stop, *steps = (read_number(value, "sweep") for value in values.split(":", 2))
        step = steps[0] if steps else Fraction(1)
        if step <= 0 or not 0 <= (stop - start) / step < MAX_STEPS:
            raise InputError(
                f"sweep {quoted(text)}: a range must rise, in 1 to {MAX_STEPS:,} steps"
            )
        return cls(name, key, (start,), step, (stop - start) // step + 1)

    def networks(self, network: Network) -> Iterator[Network]:
        (network.chain if _KEYS[self.key] == "chains" else network.station)(self.name)
        model = network.to_dict()
        entry = next(part for part in model[_KEYS[self.key]] if part["name"] == self.name)
        for index in range(self.length):
            entry[self.key] = (
                self.listed[index] if self.step is None else self.listed[0] + index * self.step
            )
            yield Network.from_dict(model)


def _is_binary64(value: Any) -> bool:
    return bool(nearest_float(value) == value)


def in_binary64(network: Network) -> Network:
    """The network itself if its inputs are exactly floats. Otherwise its demands, rounded, with one visit each."""
    pairs = [
        (station, chain) for station in network.stations for chain in network.visitors(station.name)
    ]
    numbers = [
        numeric(p)
        for s, c in pairs
        for p in (c.visits[s.name], s.time(c.name), *s.shares(c.name).values())
    ]
    try:
        flat_arrays(network)
        if all(map(_is_binary64, numbers)):
            return network
    except InputError:
        pass
    model = by_visits(network)
    delays = [delay.name for delay in network.delays]
    model["stations"] = [
        _rounded_station(network, entry, delays)
        for entry in model["stations"]
        if entry["name"] not in delays[1:]
    ]
    for entry, chain in zip(model["chains"], network.chains, strict=True):
        entry["visits"] = {
            delays[0] if name in delays else name: (
                nearest_float(network.demand(name, chain.name))
                if network.station(name).kind == "msccc"
                else 1
            )
            for name in chain.visits
        }
        if chain.arrival_rate is not None:
            entry["arrival_rate"] = nearest_float(chain.arrival_rate)
    return Network.from_dict(model)


def _rounded_station(network: Network, entry: dict[str, Any], delays: list[str]) -> dict[str, Any]:
    station, chains = network.station(entry["name"]), [chain.name for chain in network.chains]
    if station.rates:
        entry["rates"] = [nearest_float(numeric(rate)) for rate in station.rates]
    if station.kind == "msccc":
        shares = {
            chain.name: _rounded_shares(station.shares(chain.name))
            for chain in network.visitors(station.name)
        }
        groups = {
            group: {chain: row[group] for chain, row in shares.items()}
            for group in station.groups or ()
        }
        return entry | {"service_time": 1, "groups": groups}
    pooled = delays if not station.is_queue else [station.name]
    times = {
        chain: nearest_float(sum((network.demand(name, chain) for name in pooled), Fraction(0)))
        for chain in chains
    }
    return entry | {"kind": "delay" if not station.is_queue else "ps", "service_time": times}


def _rounded_shares(shares: dict[str, Fraction]) -> dict[str, Fraction]:
    """Multiples of 2^-53, with the largest taking up what the others lack of one."""
    rounded = {group: Fraction(round(share * 2**53), 2**53) for group, share in shares.items()}
    rounded[max(shares, key=shares.__getitem__)] += 1 - sum(rounded.values())
    return rounded
