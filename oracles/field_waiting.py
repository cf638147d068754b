"""The measures of waiting for the fingerprint: by the arrival theorem, in a field's numbers."""

import math
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from itertools import count
from typing import Any

import flint

from oracles import series_product
from oracles.fields import Field, ball
from oracles.model import Model, OutOfReachError
from oracles.reading import Data
from oracles.waiting import add_waiting, by_arrival_theorem, servers_rate

_MOST_DEPARTURES = 20_000


def add_to(
    result: Data,
    model: Model,
    field: Field,
    within: Fraction | None,
    exponentials: Collection[str],
) -> None:
    """Add the measures of waiting to the result of `series_product`.

    The empty probability of a delay with open load is irrational, and is added only at the
    stations named in `exponentials`.
    """
    lengths = _lengths(model, within, exponentials)
    whole = series_product.solve(model, field, lengths)
    found = by_arrival_theorem(
        model, whole, lambda r: series_product.solve(model.without_one(r), field, lengths)
    )

    def level(i: int, r: int, name: str) -> Any:
        assert within is not None
        return _service_level(model, i, r, found(i, r, name), within)

    add_waiting(model, result, found, None if within is None else level, field.number)
    for name in lengths:
        result["stations"][name]["empty_probability"] = whole["stations"][name]["distribution"][0]


def _lengths(
    model: Model, within: Fraction | None, exponentials: Collection[str]
) -> Mapping[str, int]:
    """By station, how many of its probabilities the measures need."""
    lengths = {}
    for i, station in enumerate(model.stations):
        load = model.open_load(i)
        if station["kind"] == "delay" and load and station["name"] not in exponentials:
            continue
        lengths[station["name"]] = model.servers(i) if station["kind"] == "fcfs" else 1
        if load and within is not None and station["kind"] == "fcfs":
            lengths[station["name"]] += _departures(model, i, within)
    return lengths


def _departures(model: Model, i: int, within: Fraction) -> int:
    """A number of departures that is very unlikely within the time, or of customers to find."""
    visitor = next(r for r, visits in enumerate(model.visits[i]) if visits)
    mean = math.ceil(servers_rate(model, i, visitor) * within)
    bits = flint.ctx.prec
    unlikely = mean + 2 * math.isqrt(mean * bits) + bits
    utilization = model.open_load(i) / model.speed(i, model.steady_from(i))
    closed = sum(model.populations)
    unseen = closed + math.ceil((bits + 3 * closed) / (1 - utilization))
    if min(unlikely, unseen) > _MOST_DEPARTURES:
        raise OutOfReachError("the service level is about too long a time")
    return int(min(unlikely, unseen))


def _service_level(model: Model, i: int, r: int, found: Any, within: Fraction) -> Any:
    """sum_n found[n] P(service begins in time behind n others), with a bound on the rest."""
    servers = model.servers(i)
    level = sum(found[:servers])
    if not within:
        return level
    chances = _in_time(servers_rate(model, i, r), model.stations[i].get("patience"), within)
    for probability in found[servers:]:
        level += probability * next(chances)
    if model.open_load(i):
        rest = (1 - sum(found)) * next(chances)
        level += flint.arb(0).union(rest)
    return level


def _in_time(rate: Fraction, patience: Fraction | None, within: Fraction) -> Iterator[Any]:
    """P(service begins in time), for a customer who needs 1, 2, ... departures.

    Without a patience their number by then is Poisson. With the patience P and b = rate P, the
    customer outlasts k of them with the probability b / (b + k), and their number is then negative
    binomial, with the shape b + 1.
    """
    leaving = 1 / patience if patience else Fraction(0)
    span = -ball(-leaving * within).expm1() / ball(leaving) if leaving else ball(within)
    exactly = ball(-(rate + leaving) * within).exp()
    at_least = flint.arb(1)
    for needed in count(1):
        at_least -= exactly
        yield at_least * ball(rate / (rate + needed * leaving))
        exactly *= span * ball(rate + needed * leaving) / needed
