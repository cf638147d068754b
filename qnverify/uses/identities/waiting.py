"""Laws of waiting, and of the single queues of Erlang and Engset.

The docstring of an identity is its statement, which users see.
"""

import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from qnverify.model.network import Network
from qnverify.model.parts import numeric
from qnverify.running.errors import ModelWarning
from qnverify.uses.identities.identity import Precondition, Sides, identity
from qnverify.uses.identities.lab import Lab, Value
from qnverify.uses.identities.needs import ANY_KIND, NUMERIC

_ONE_QUEUE = {
    "min_chains": 0,
    "max_chains": 0,
    "min_open_chains": 1,
    "max_stations": 1,
    "kinds": ("fcfs",),
    "rates": False,
    "routing": ("route",),
    "zero_demands": False,
    "max_servers": 6,
    "max_population": 8,
}
_LIMIT_BITS = 200
"""In an arithmetic that does not round, a limit is taken at a patience of 2 to this power."""


def _is_one_queue(network: Network) -> bool:
    return network.is_single_queue and network.stations[0].kind == "fcfs"


def _one_queue(text: str, test: Callable[[Network], Any], **bounds: Any) -> Precondition:
    return Precondition(
        f"the model is one fcfs queue {text}",
        lambda network: _is_one_queue(network) and bool(test(network)),
        bounds=_ONE_QUEUE | bounds,
        structural=True,
    )


_ERLANG_C = _one_queue(
    "with no bound and no patience",
    lambda network: not network.is_finite and not network.impatient,
)
_ENGSET = _one_queue(
    "with more sources than places",
    lambda network: (network.chains[0].sources or 0) > (network.chains[0].bound or 0),
    bounded=True,
    sources=True,
)
_STABLE_WITHOUT_PATIENCE = _one_queue(
    "that is stable without a patience, and has no sources",
    lambda network: (
        network.open_load(network.stations[0].name) < network.stations[0].servers
        and not network.chains[0].sources
    ),
    bounded=True,
    patience=True,
)


def _changed(network: Network, *, chain: dict[str, Any], station: dict[str, Any]) -> Network:
    """One queue with other values for some keys. `None` takes a key out."""
    model = network.to_dict()
    for part, changes in (("chains", chain), ("stations", station)):
        entry = model[part][0] | changes
        model[part] = [{key: value for key, value in entry.items() if value is not None}]
    return Network.from_dict(model)


def _waiting(network: Network, lab: Lab) -> Any:
    """The measures of the only chain at the only station, with those of waiting."""
    (station,) = lab(network.untimed(), waiting=True).stations.values()
    (visit,) = station.chains.values()
    return visit


def _loss(network: Network, lab: Lab, algorithm: str = "auto") -> Value:
    (chain,) = lab(network, algorithm).chains.values()
    return chain.loss_probability


@identity(source="Little (1961)", requires=[ANY_KIND])
def waiting_room(network: Network, lab: Lab) -> Sides:
    """The number who wait is the throughput times the wait, and with those in service it makes the
    queue length.
    """
    means = lab(network, "tree")
    # A delay's empty probability may be left out, and is not needed.
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        waits = lab(network.untimed(), "convolution", waiting=True)
    left: dict[Any, Any] = {}
    right: dict[Any, Any] = {}
    for queue in network.queues:
        for chain, visit in waits.stations[queue.name].chains.items():
            if visit.waiting_time is None:
                continue
            usual = means.stations[queue.name].chains[chain]
            in_service = usual.utilization * queue.servers
            left[queue.name, chain] = [visit.waiting_length, visit.waiting_length + in_service]
            right[queue.name, chain] = [usual.throughput * visit.waiting_time, usual.queue_length]
    return left, right


@identity(source="Erlang (1917)", requires=[_ERLANG_C])
def erlang_c_from_b(network: Network, lab: Lab) -> Sides:
    """With the load a on c servers, and the loss B of the same queue with no room to wait, the
    probability of waiting is c B / (c - a + a B).
    """
    (station,) = network.stations
    (chain,) = network.chains
    servers = station.servers
    load = lab.exact(chain.arrival_rate) * lab.demand(network, station.name, chain.name)
    no_room = _changed(network, chain={"max_population": servers}, station={})
    loss = _loss(no_room, lab, "convolution")
    return _waiting(network, lab).waiting_probability, servers * loss / (
        servers - load + load * loss
    )


@identity(source="Engset (1918)", requires=[_ENGSET])
def engset_congestion(network: Network, lab: Lab) -> Sides:
    """The share of N sources' attempts that are lost is the share of time for which N - 1 sources
    keep the queue full.
    """
    sources = network.chains[0].sources or 0
    fewer = _changed(network, chain={"sources": sources - 1}, station={})
    (station,) = lab(fewer, "recal", distributions=True).stations.values()
    return _loss(network, lab, "birth-death"), (station.distribution or [])[-1]


@identity(source="Palm (1957)", requires=[NUMERIC, _STABLE_WITHOUT_PATIENCE])
def erlang_a_limits(network: Network, lab: Lab) -> Sides:
    """With a huge patience the queue waits as it does with none, and with a tiny one it loses as
    many as Erlang B. Without rounding, each limit is held to 30 digits.
    """
    if not network.is_finite and not lab.arithmetic.holds_irrationals:
        lab = Lab("ball:70", **lab.limits)
    (station,) = network.stations
    (chain,) = network.chains
    bits = _LIMIT_BITS
    if lab.arithmetic.precision:
        bits = min(bits, math.ceil(lab.arithmetic.precision) + 20)
    time = numeric(station.time(chain.name))

    def with_patience(patience: Fraction | None) -> Network:
        return _changed(network, chain={}, station={"patience": patience})

    def near(value: Value, limit: Value) -> Value:
        return limit if abs(value - limit) <= limit / 2 ** (_LIMIT_BITS // 2) else value

    patient = _waiting(with_patience(time * 2**bits), lab)
    endless = _waiting(with_patience(None), lab)
    hasty = with_patience(time / 2**bits)
    unserved = _waiting(hasty, lab).abandonment_probability
    if chain.max_population:
        lost = _loss(hasty, lab)
        unserved = lost + (1 - lost) * unserved
    places = min(station.servers, chain.max_population or station.servers)
    no_room = _changed(network, chain={"max_population": places}, station={"patience": None})
    limits = [endless.waiting_probability, endless.waiting_time, _loss(no_room, lab, "convolution")]
    values = [patient.waiting_probability, patient.waiting_time, unserved]
    return list(map(near, values, limits)), limits
