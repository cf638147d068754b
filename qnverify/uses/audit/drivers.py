"""The parameter that drives a failure, with the correct digits along it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import combinations
from typing import Any

from qnverify.model.network import Network
from qnverify.model.numbers import log10
from qnverify.model.parts import numeric
from qnverify.running.errors import InputError
from qnverify.searching import values
from qnverify.searching.sizes import Extent
from qnverify.solvers.outputs import Output
from qnverify.solvers.trials import Trial
from qnverify.uses.audit.bench import Bench
from qnverify.uses.audit.pursuit import Course
from qnverify.uses.audit.symptoms import Symptom

_POINTS = 12
_MOST_WORK = 20_000
_NEAR = Fraction(1, 100)
_DECIMALS = range(1, 16)

Variants = Iterator[tuple[int, Callable[[], Network]]]
"""Places along an axis, each with a way to make its model."""


@dataclass(frozen=True)
class Driver:
    """Correct digits against one parameter, with the model's other numbers as they are.

    Attributes
    ----------
    place
        Where the failure sets in, such as "from 155 customers"; empty if it fails all along.
    """

    parameter: str
    curve: list[tuple[int, float]]
    place: str = ""


@dataclass(frozen=True)
class _Axis:
    """`place` says where a model is along it."""

    parameter: str
    variants: Callable[[Network], Variants]
    place: Callable[[Network], str]


def _loads(network: Network) -> list[Fraction]:
    """For each queue that open chains visit, their load over its full speed."""
    loads = []
    for queue in network.queues:
        chains = [chain for chain in network.visitors(queue.name) if not chain.sources]
        work = sum(
            (chain.arrival_rate or 0) * network.demand(queue.name, chain.name) for chain in chains
        )
        if work:
            loads.append(work / numeric(queue.rate(queue.steady_from)))
    return loads


def gap_to_critical_load(network: Network) -> Fraction | None:
    """|1 - load| at the busiest queue, or `None` without open chains."""
    loads = _loads(network)
    return abs(1 - max(loads)) if loads else None


def _at_load(network: Network, load: Fraction) -> Network:
    model = network.to_dict()
    for entry, chain in zip(model["chains"], network.chains, strict=True):
        if chain.arrival_rate:
            entry["arrival_rate"] = values.at_most(chain.arrival_rate * load / max(_loads(network)))
    return Network.from_dict(model)


def _toward_critical_load(network: Network) -> Variants:
    gap = gap_to_critical_load(network)
    if gap is not None and gap < _NEAR:
        side = 1 if max(_loads(network)) > 1 else -1
        for decimals in _DECIMALS:
            load = 1 + side * Fraction(1, 10**decimals)
            yield decimals, partial(_at_load, network, load)


def _toward_equal_demands(network: Network) -> Variants:
    if len(network.chains) > 1:
        return
    (chain,) = network.chains
    demands = {queue.name: network.demand(queue.name, chain.name) for queue in network.queues[:20]}
    pairs = [pair for pair in combinations(demands, 2) if all(demands[name] for name in pair)]
    gaps = {pair: abs(1 - demands[pair[1]] / demands[pair[0]]) for pair in pairs}
    if not gaps or min(gaps.values()) >= _NEAR:
        return
    first, second = min(gaps, key=gaps.__getitem__)

    def apart(decimals: int) -> Network:
        model = network.to_dict()
        (entry,) = (station for station in model["stations"] if station["name"] == second)
        demand = demands[first] * (1 - Fraction(1, 10**decimals))
        entry["service_time"] = values.nearest(demand / numeric(chain.visits[second]))
        return Network.from_dict(model)

    for decimals in _DECIMALS:
        yield decimals, partial(apart, decimals)


def _counts_around(own: int, least: int) -> list[int]:
    """Evenly from the least to half as many again, and the model's own."""
    top = max(own + own // 2, least + _POINTS - 1)
    return sorted({own, *range(least, top + 1, math.ceil((top - least + 1) / _POINTS))})


def _by_servers(network: Network) -> Variants:
    servers = Extent.of(network).servers
    if network.is_closed or servers == 1:
        return

    def with_servers(count: int) -> Network:
        model = network.to_dict()
        for entry in model["stations"]:
            if entry.get("servers") == servers:
                entry["servers"] = count
        for entry, chain in zip(model["chains"], network.chains, strict=True):
            if chain.max_population:
                entry["max_population"] = max(chain.max_population - servers + count, 1)
            if chain.sources:
                entry["sources"] = max(chain.sources - servers + count, 1)
            elif chain.arrival_rate:
                entry["arrival_rate"] = values.at_most(chain.arrival_rate * count / servers)
        return Network.from_dict(model)

    for count in _counts_around(servers, 1):
        yield count, partial(with_servers, count)


def _by_key(key: str) -> Callable[[Network], Variants]:
    """The axis of a count of the first chain."""

    def variants(network: Network) -> Variants:
        def with_count(count: int) -> Network:
            model: dict[str, Any] = network.to_dict()
            model["chains"][0][key] = count
            return Network.from_dict(model)

        own = getattr(network.chains[0], key)
        for count in _counts_around(own, Extent.of(network).servers) if own else ():
            yield count, partial(with_count, count)

    return variants


def _is_extreme(network: Network) -> bool:
    return abs(log10(max(_loads(network), default=Fraction(1)))) > 1


def _by_orders_of_load(network: Network) -> Variants:
    if _is_extreme(network):
        own = log10(max(_loads(network)))
        for orders in _counts_around(math.ceil(abs(own)), 0):
            load = Fraction(10) ** (orders if own > 0 else -orders) * Fraction(7, 8)
            yield orders, partial(_at_load, network, load)


def _by_load(network: Network) -> Variants:
    if _loads(network) and not _is_extreme(network):
        top = max(99, math.ceil(150 * max(_loads(network))) if network.is_finite else 0)
        for percent in range(3, top, math.ceil(top / _POINTS)):
            load = Fraction(percent, 100)
            yield percent, partial(_at_load, network, load)


def _load_text(network: Network) -> str:
    return f"at a load of {float(max(_loads(network))):.3g} for each server"


_NEAR_AXES = (
    _Axis(
        "decimals to which the load is 1",
        _toward_critical_load,
        lambda network: f"{'near' if gap_to_critical_load(network) else 'at'} critical load",
    ),
    _Axis(
        "decimals to which two demands agree",
        _toward_equal_demands,
        lambda _: "where two demands meet",
    ),
)
_FAR_AXES = (
    _Axis("servers", _by_servers, lambda network: f"at {Extent.of(network).servers:,} servers"),
    _Axis(
        "sources", _by_key("sources"), lambda network: f"at {network.chains[0].sources:,} sources"
    ),
    _Axis(
        "capacity",
        _by_key("max_population"),
        lambda network: f"at a capacity of {network.chains[0].max_population:,}",
    ),
    _Axis("powers of ten between the load and 1", _by_orders_of_load, _load_text),
    _Axis("load for each server, in percent", _by_load, _load_text),
)


def driver(bench: Bench, symptom: Symptom, found: Course, *, is_range: bool) -> Driver | None:
    """The first parameter along which the solver is right somewhere, or else the first of all.

    No special point drives a failure that `is_range`.
    """
    failure = found.smallest
    if failure.crashed or failure.case.earlier or Extent.of(failure.case.network).work > _MOST_WORK:
        return _by_customers(found)
    if failure.fetching:
        symptom = Symptom(Output.of(failure.fetching).measure, symptom.sign)
    fallback = None
    for axis in (*(() if is_range else _NEAR_AXES), None, *_FAR_AXES):
        swept = _by_customers(found) if axis is None else _swept(bench, symptom, failure, axis)
        if swept is not None and swept.place:
            return swept
        if fallback is None or axis is None:
            fallback = swept or fallback
    return fallback


def _by_customers(found: Course) -> Driver | None:
    curve = dict(found.curve)
    if found.smallest.digits is None and curve:
        curve[found.smallest.case.network.population] = 0.0
    if len(curve) < 2:
        return None
    place = f"from {found.onset:,} customers" if found.onset else ""
    return Driver("customers", sorted(curve.items()), place)


def _swept(bench: Bench, symptom: Symptom, failure: Trial, axis: _Axis) -> Driver | None:
    """An error counts as no correct digit."""
    curve = []
    has_passed = False
    for place, make in axis.variants(failure.case.network):
        try:
            trial = bench.trial(replace(failure.case, network=make()))
        except (InputError, OverflowError):
            continue
        if trial.crashed:
            break
        trial = bench.focused(trial, symptom)
        has_passed = has_passed or trial.verdict == "accurate"
        if trial.digits is not None or trial.failed:
            curve.append((place, trial.digits or 0.0))
    if len(curve) < 2:
        return None
    # A fault of logic may happen to give the right number at one point.
    is_driven = has_passed and sum(digits > 8 for _, digits in curve) > 1
    return Driver(axis.parameter, curve, axis.place(failure.case.network) if is_driven else "")
