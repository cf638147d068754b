"""Models that differ from another in one argument alone. They catch a cache whose key leaves that one out."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from qnverify.model.network import Network
from qnverify.model.numbers import read_number
from qnverify.running.errors import InputError
from qnverify.searching import values

Model = dict[str, Any]
Change = Callable[[Model], bool]
"""Changes a model's file form in place, and says whether the model had the part for it."""

_SLIGHTLY = 1 - Fraction(1, 2**12)
"""Near enough to one for a key that is rounded to miss the change, too."""


def _scaled(given: Any, factor: Fraction) -> Any:
    if isinstance(given, dict):
        return {name: _scaled(number, factor) for name, number in given.items()}
    number = read_number(given, "")
    return values.nearest(number * factor) if number else number


def _queues(model: Model) -> list[Model]:
    return [station for station in model["stations"] if station["kind"] != "delay"]


def _scale(parts: list[Model], key: str, factor: Fraction) -> bool:
    having = [part for part in parts if key in part]
    for part in having:
        part[key] = _scaled(part[key], factor)
    return bool(having)


def _add_one(parts: list[Model], key: str) -> bool:
    having = [part for part in parts if key in part]
    for part in having[-1:]:
        part[key] += 1
    return bool(having)


def _think_times(model: Model) -> bool:
    delays = [station for station in model["stations"] if station["kind"] == "delay"]
    return _scale(delays, "service_time", Fraction(1, 2))


def _servers(model: Model) -> bool:
    """A single server stays one, since the family may have no others."""
    pools = [queue for queue in _queues(model) if queue.get("servers", 1) > 1]
    for queue in pools:
        queue["servers"] += 1
    return bool(pools)


def _servers_and_bound(model: Model) -> bool:
    return _servers(model) and _add_one(model["chains"], "max_population")


def _rates(model: Model) -> bool:
    having = [queue for queue in _queues(model) if "rates" in queue]
    for queue in having:
        first, *later = queue["rates"]
        queue["rates"] = [first, *(_scaled(rate, Fraction(2)) for rate in later)]
    return bool(having)


def _order_of_stations(model: Model) -> bool:
    model["stations"].reverse()
    return len(_queues(model)) > 1


CHANGES: tuple[Change, ...] = (
    _think_times,
    _servers,
    _rates,
    _servers_and_bound,
    lambda model: _add_one(model["chains"], "population"),
    lambda model: _add_one(model["chains"], "max_population"),
    lambda model: _scale(model["chains"], "arrival_rate", _SLIGHTLY),
    lambda model: _scale(_queues(model), "service_time", _SLIGHTLY),
    _order_of_stations,
)


def sibling(network: Network, change: Change) -> Network | None:
    """The changed model, or `None` if the change does not apply to it."""
    model = network.to_dict()
    if not change(model):
        return None
    try:
        return Network.from_dict(model)
    except InputError:
        return None
