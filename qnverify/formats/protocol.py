"""The audit protocol: a network as flat arrays of binary64, and a solver's reply as claims."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from qnverify.formats.results import Claim, claims_in_result
from qnverify.model.errors import InputError, quoted
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float
from qnverify.model.parts import numeric
from qnverify.model.solution import Measure

REPLY_KEYS = ("throughput", "queue_length", "normalizing_constant", "log_normalizing_constant", "result")


def _binary64(value: Fraction, place: str) -> float:
    if nearest_float(value) != value:
        raise InputError(f"{place} is not exactly a binary64, so a solver would be blamed for rounding its input")
    return float(value)


def flat_arrays(network: Network) -> dict[str, Any]:
    """The request without `id` and `model`. An open chain's population is `None`, as is a closed one's rate."""
    chains = [chain.name for chain in network.chains]
    queues = [station for station in network.stations if station.kind != "delay"]
    delays = [station.name for station in network.stations if station.kind == "delay"]
    thinking = [sum((network.demand(delay, chain) for delay in delays), Fraction(0)) for chain in chains]
    return {
        "populations": [chain.population for chain in network.chains],
        "think_times": [_binary64(time, "a think time") for time in thinking],
        "demands": [
            [_binary64(network.demand(q.name, c), f"a demand at {quoted(q.name)}") for c in chains] for q in queues
        ],
        "servers": [queue.servers for queue in queues],
        "rates": [
            q.rates and [_binary64(numeric(rate), f"a rate of {quoted(q.name)}") for rate in q.rates] for q in queues
        ],
        "arrival_rates": [
            None if c.arrival_rate is None else _binary64(c.arrival_rate, "an arrival rate") for c in network.chains
        ],
    }


def claims_in_reply(reply: Mapping[str, Any], network: Network) -> list[Claim]:
    """A `null` is graded as NaN, since that is how many languages write one."""
    given = [(Measure(key), reply[key]) for key in REPLY_KEYS[2:4] if key in reply]
    chains = [chain.name for chain in network.chains]
    if "throughput" in reply:
        given += zip(
            (Measure("throughput", c) for c in chains),
            _row(reply["throughput"], len(chains), "throughput"),
            strict=True,
        )
    if "queue_length" in reply:
        given += _queue_lengths(reply["queue_length"], network)
    claims = [Claim.of(measure, math.nan if value is None else value, str(measure)) for measure, value in given]
    return claims + (claims_in_result(reply["result"], network, null=math.nan) if "result" in reply else [])


def _queue_lengths(rows: Any, network: Network) -> Iterator[tuple[Measure, Any]]:
    queues = [station.name for station in network.stations if station.kind != "delay"]
    for queue, row in zip(queues, _row(rows, len(queues), "queue_length"), strict=True):
        values = _row(row, len(network.chains), f"queue_length at {quoted(queue)}")
        yield from ((Measure("queue_length", c.name, queue), v) for c, v in zip(network.chains, values, strict=True))


def _row(value: Any, length: int, place: str) -> list[Any]:
    """Octave and R write a list of one number as the number."""
    value = value.tolist() if hasattr(value, "tolist") else value
    row = list(value) if isinstance(value, list | tuple) else [value] * (length if value is None else 1)
    if len(row) != length:
        raise InputError(f"{place}: expected {length} entries, found {len(row)}")
    return row


def claims_in_either(numbers: Mapping[str, Any], network: Network) -> list[Claim]:
    """From a reply, or from the result form itself."""
    if "chains" in numbers or "stations" in numbers:
        return claims_in_result(numbers, network, null=math.nan)
    return claims_in_reply(numbers, network)
