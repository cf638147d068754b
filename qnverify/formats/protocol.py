"""The audit protocol: a network as flat arrays of binary64, and a solver's reply as claims."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from qnverify.formats.claims import Given
from qnverify.formats.models import Model, as_network
from qnverify.formats.results import CONSTANTS, RESULT_KEYS, known_keys, read_results
from qnverify.model.measures import WAITING_IN_ALL, Measure
from qnverify.model.network import Network
from qnverify.model.numbers import nearest_float
from qnverify.model.parts import Chain, Station, numeric
from qnverify.model.solution import Solution
from qnverify.model.vocabulary import flat_measures
from qnverify.running.errors import InputError, quoted

BY_CHAIN = flat_measures("chain")
BY_QUEUE = flat_measures("visit")
"""These have a row for each queue, with a number for each chain."""
OF_QUEUE = flat_measures("station")
"""These have one number for each queue."""
MEASURE_KEYS = (*BY_CHAIN, *BY_QUEUE, *OF_QUEUE, *CONSTANTS)
REPLY_KEYS = (*MEASURE_KEYS, "result")
NUMBER_KEYS = ("think_times", "demands", "rates", "arrival_rates", "patiences", "within")
"""The keys of a request whose numbers are not counts."""
OVER_ALL_VISITS = {"response_time": "residence_time", "waiting_time": WAITING_IN_ALL}
"""A flat request has one visit for each demand, so a time in its reply covers all the visits."""
_REMARKS = ("id", "unsupported", "warning", "error")
_ALLOWED_KEYS = tuple(dict.fromkeys((*REPLY_KEYS, *RESULT_KEYS, *_REMARKS)))


def exact_binary64(value: Fraction, place: str) -> float:
    """The number as a float, or an `InputError` that starts with `place` if that would round."""
    if nearest_float(value) != value:
        raise InputError(
            f"{place} is not exactly a binary64, so a solver would be blamed for rounding its input"
        )
    return float(value)


def flat_arrays(network: Model, number: Callable[[Fraction], Any] | None = None) -> dict[str, Any]:
    """A network as plain lists: a request of the audit protocol, without `id` and `model`.

    Parameters
    ----------
    network
        A `Network`, a model file, `example:NAME`, or a dictionary in the file's form.
    number
        Called on each time and rate, as a `Fraction`, to make the number in the lists. Without
        it they are floats, and each must be exactly a binary64.

    Returns
    -------
    dict
        By chain, `populations` (`None` for an open chain), `arrival_rates` (`None` for a closed
        one) and `think_times` (with the delays pooled); also `max_populations` and `sources`, if
        some chain has them. By station that is not a delay, `demands` (a list by chain), `servers`,
        `rates` (a list or `None`) and, if some station has one, `patiences`. The model's `within`
        is there too, if it has one.

    Raises
    ------
    InputError
        If there is no `number`, and a time or a rate is not exactly a binary64.

    >>> from qnverify.testing import flat_arrays
    >>> model = {
    ...     "chains": [{"name": "jobs", "population": 3, "visits": {"think": 1, "cpu": 2}}],
    ...     "stations": [
    ...         {"name": "think", "kind": "delay", "service_time": 4},
    ...         {"name": "cpu", "kind": "ps", "service_time": "1/4"},
    ...     ],
    ... }
    >>> arrays = flat_arrays(model)
    >>> arrays["populations"], arrays["think_times"], arrays["demands"]
    ([3], [4.0], [[0.5]])
    >>> flat_arrays(model, str)["demands"]
    [['1/2']]
    """
    network = as_network(network)
    chains = network.chains
    queues = network.queues
    delays = network.delays

    def held(value: Fraction, place: str) -> Any:
        return exact_binary64(value, place) if number is None else number(value)

    def think_time(chain: Chain) -> Fraction:
        return sum((network.demand(delay.name, chain.name) for delay in delays), Fraction(0))

    def demands(queue: Station) -> list[Any]:
        place = f"a demand at {quoted(queue.name)}"
        return [held(network.demand(queue.name, chain.name), place) for chain in chains]

    def rates(queue: Station) -> list[Any] | None:
        if queue.rates is None:
            return None
        place = f"a rate of {quoted(queue.name)}"
        return [held(numeric(rate), place) for rate in queue.rates]

    def arrival_rate(chain: Chain) -> Any:
        if chain.arrival_rate is None:
            return None
        return held(chain.arrival_rate, "an arrival rate")

    think_times = [think_time(chain) for chain in chains]
    arrays: dict[str, Any] = {
        "populations": [chain.population for chain in chains],
        "think_times": [held(time, "a think time") for time in think_times],
        "demands": [demands(queue) for queue in queues],
        "servers": [queue.servers for queue in queues],
        "rates": [rates(queue) for queue in queues],
        "arrival_rates": [arrival_rate(chain) for chain in chains],
    }
    bounds = [chain.max_population for chain in chains]
    if any(bounds):
        arrays["max_populations"] = bounds
    if any(chain.sources for chain in chains):
        arrays["sources"] = [chain.sources for chain in chains]
    if any(queue.patience for queue in queues):
        arrays["patiences"] = [
            queue.patience and held(queue.patience, "a patience") for queue in queues
        ]
    if network.within is not None:
        arrays["within"] = held(network.within, "within")
    return arrays


def read_reply(
    given: Given, reply: Mapping[str, Any] | Solution, network: Network, *, has_visits: bool = False
) -> Given:
    """Add to `given` the claims in a solver's reply, and return it.

    The reply may hold flat arrays, any part of the result form, or both. With `has_visits` the
    solver was told of the visits, so its times are those of one.
    """
    if isinstance(reply, Solution):
        reply = reply.to_dict()
    fields = known_keys(given, reply, _ALLOWED_KEYS, "reply")
    chains = [chain.name for chain in network.chains]
    queues = [queue.name for queue in network.queues]

    def add_row(name: str, station: str | None, row: Any) -> None:
        meaning = None if has_visits else OVER_ALL_VISITS.get(name)
        place = name if station is None else f"{name} at {quoted(station)}"
        for chain, value in zip(chains, _row(row, len(chains), place), strict=True):
            number = math.nan if value is None else value
            given.add(Measure(name, chain, station), number, meaning=meaning)

    for name in BY_CHAIN:
        if name in fields:
            add_row(name, None, fields[name])
    for name in BY_QUEUE:
        if name in fields:
            rows = _row(fields[name], len(queues), name)
            for queue, row in zip(queues, rows, strict=True):
                add_row(name, queue, row)
    for name in OF_QUEUE:
        if name in fields:
            for queue, value in zip(queues, _row(fields[name], len(queues), name), strict=True):
                given.add(Measure(name, station=queue), math.nan if value is None else value)
    read_results(given, {key: fields[key] for key in RESULT_KEYS if key in fields}, network)
    if "result" in fields:
        read_results(given, fields["result"], network)
    return given


def _row(value: Any, length: int, place: str) -> list[Any]:
    """An array of a reply, as a list that must have `length` entries."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        row = list(value)
    elif value is None:
        row = [None] * length
    else:
        row = [value]  # Octave and R write a list of one number as the number.
    if len(row) != length:
        raise InputError(f"{place}: expected {length} entries, found {len(row)}")
    return row
