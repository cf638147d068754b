"""The audit protocol: a network as flat arrays of binary64, and a solver's reply as claims."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from qnverify.formats.claims import Given
from qnverify.formats.models import Model, as_network
from qnverify.formats.results import CONSTANTS, RESULT_KEYS, known_keys, read_results
from qnverify.model.measures import LOSS, WAITING, Measure
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float
from qnverify.model.parts import numeric
from qnverify.model.solution import Solution
from qnverify.running.errors import InputError, quoted

BY_CHAIN = ("throughput", "cycle_time", LOSS)
BY_QUEUE = ("queue_length", "utilization", "response_time", "residence_time", WAITING)
MEASURE_KEYS = (*BY_CHAIN, *BY_QUEUE, *CONSTANTS)
REPLY_KEYS = (*MEASURE_KEYS, "result")
NUMBER_KEYS = ("think_times", "demands", "rates", "arrival_rates")
"""The arrays of a request that are not counts."""
_REMARKS = ("id", "unsupported", "warning", "error")


def _binary64(value: Fraction, place: str) -> float:
    if nearest_float(value) != value:
        raise InputError(
            f"{place} is not exactly a binary64, so a solver would be blamed for rounding its input"
        )
    return float(value)


def flat_arrays(network: Model, number: Callable[[Fraction], Any] | None = None) -> dict[str, Any]:
    """The request without `id` and `model`. An open chain's population is `None`, as is a closed one's rate.

    Each number must be exactly a binary64, unless there is another way to make a `number` of it.
    """
    network = as_network(network)

    def held(value: Fraction, place: str) -> Any:
        return _binary64(value, place) if number is None else number(value)

    chains = [chain.name for chain in network.chains]
    queues = network.queues
    delays = [delay.name for delay in network.delays]
    bounds = [chain.max_population for chain in network.chains]
    thinking = [
        sum((network.demand(delay, chain) for delay in delays), Fraction(0)) for chain in chains
    ]
    return {
        "populations": [chain.population for chain in network.chains],
        "think_times": [held(time, "a think time") for time in thinking],
        "demands": [
            [held(network.demand(q.name, c), f"a demand at {quoted(q.name)}") for c in chains]
            for q in queues
        ],
        "servers": [queue.servers for queue in queues],
        "rates": [
            q.rates and [held(numeric(rate), f"a rate of {quoted(q.name)}") for rate in q.rates]
            for q in queues
        ],
        "arrival_rates": [
            None if c.arrival_rate is None else held(c.arrival_rate, "an arrival rate")
            for c in network.chains
        ],
        **({"max_populations": bounds} if any(bounds) else {}),
    }


def read_reply(given: Given, reply: Mapping[str, Any] | Solution, network: Network) -> Given:
    """From flat arrays, any part of the result form, or both."""
    keys = tuple(dict.fromkeys((*REPLY_KEYS, *RESULT_KEYS, *_REMARKS)))
    fields = known_keys(
        given, reply.to_dict() if isinstance(reply, Solution) else reply, keys, "reply"
    )
    chains = [chain.name for chain in network.chains]
    queues = [queue.name for queue in network.queues]

    def add_row(name: str, station: str | None, row: Any) -> None:
        # A flat request has one visit for each demand, so a response time is that of all the visits.
        meaning = "residence_time" if name == "response_time" else None
        place = name if station is None else f"{name} at {quoted(station)}"
        for chain, value in zip(chains, _row(row, len(chains), place), strict=True):
            given.add(
                Measure(name, chain, station), math.nan if value is None else value, meaning=meaning
            )

    for name in (name for name in BY_CHAIN if name in fields):
        add_row(name, None, fields[name])
    for name in (name for name in BY_QUEUE if name in fields):
        for queue, row in zip(queues, _row(fields[name], len(queues), name), strict=True):
            add_row(name, queue, row)
    read_results(given, {key: fields[key] for key in RESULT_KEYS if key in fields}, network)
    return read_results(given, fields["result"], network) if "result" in fields else given


def _row(value: Any, length: int, place: str) -> list[Any]:
    """Octave and R write a list of one number as the number."""
    value = value.tolist() if hasattr(value, "tolist") else value
    row = (
        list(value)
        if isinstance(value, list | tuple)
        else [value] * (length if value is None else 1)
    )
    if len(row) != length:
        raise InputError(f"{place}: expected {length} entries, found {len(row)}")
    return row
