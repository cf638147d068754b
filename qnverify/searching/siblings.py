"""Models that differ from another in one argument alone.

They catch a cache whose key leaves that argument out.
"""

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
"""A factor so near to one that a cache whose key is rounded misses the change, too."""


def _scaled(given: Any, factor: Fraction) -> Any:
    """A number, or a dictionary of numbers, times `factor` and rounded to binary64."""
    if isinstance(given, dict):
        return {name: _scaled(number, factor) for name, number in given.items()}
    number = read_number(given, "")
    return values.nearest(number * factor) if number else number


def _queues(model: Model) -> list[Model]:
    return [station for station in model["stations"] if station["kind"] != "delay"]


def _scale(parts: list[Model], key: str, factor: Fraction) -> bool:
    """Scale `key` in all the parts that have it, and say whether any has."""
    having = [part for part in parts if key in part]
    for part in having:
        part[key] = _scaled(part[key], factor)
    return bool(having)


def _add_one(parts: list[Model], key: str) -> bool:
    """Add one to `key` in the last part that has it, and say whether any has."""
    having = [part for part in parts if key in part]
    if not having:
        return False
    having[-1][key] += 1
    return True


def _think_times(model: Model) -> bool:
    delays = [station for station in model["stations"] if station["kind"] == "delay"]
    return _scale(delays, "service_time", Fraction(1, 2))


def _servers(model: Model) -> bool:
    """Add a server where there are several. The family may allow no more at the other queues."""
    pools = [queue for queue in _queues(model) if queue.get("servers", 1) > 1]
    for queue in pools:
        queue["servers"] += 1
    return bool(pools)


def _servers_and_bound(model: Model) -> bool:
    return _servers(model) and _bound(model)


def _rates(model: Model) -> bool:
    """Double every load-dependent rate but the first."""
    having = [queue for queue in _queues(model) if "rates" in queue]
    for queue in having:
        first, *later = queue["rates"]
        queue["rates"] = [first, *(_scaled(rate, Fraction(2)) for rate in later)]
    return bool(having)


def _population(model: Model) -> bool:
    return _add_one(model["chains"], "population")


def _bound(model: Model) -> bool:
    return _add_one(model["chains"], "max_population")


def _arrival_rates(model: Model) -> bool:
    return _scale(model["chains"], "arrival_rate", _SLIGHTLY)


def _service_times(model: Model) -> bool:
    return _scale(_queues(model), "service_time", _SLIGHTLY)


def _visits(model: Model) -> bool:
    """Halve the visits of a chain, if they vary."""
    varied = [
        chain for chain in model["chains"] if set(chain.get("visits", {}).values()) - {"0", "1"}
    ]
    return _scale(varied, "visits", Fraction(1, 2))


def _sources(model: Model) -> bool:
    return _add_one(model["chains"], "sources")


def _patience(model: Model) -> bool:
    return _scale(model["stations"], "patience", Fraction(1, 2))


def _within(model: Model) -> bool:
    return _scale([model], "within", Fraction(1, 2))


def _order_of_stations(model: Model) -> bool:
    model["stations"].reverse()
    return len(_queues(model)) > 1


CHANGES: tuple[Change, ...] = (
    _think_times,
    _servers,
    _rates,
    _servers_and_bound,
    _population,
    _bound,
    _arrival_rates,
    _service_times,
    _order_of_stations,
    _sources,
    _patience,
    _within,
    _visits,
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
