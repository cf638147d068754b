"""Erlang A with no bound, from Kummer's function in Arb's balls.

With arrival rate L, load a, c servers and the patience P, let y = L P and b = c P / service time.
The weight of n <= c present is a^n / n!, and that of c + j is w(c) y^j / ((b + 1) ... (b + j)). So

    sum_j w(c + j) = w(c) M(b, y),    where M(b, y) = sum_j y^j / ((b + 1) ... (b + j))

The wait that an arrival would have with endless patience has the density
L w(c - 1) exp(y (1 - exp(-t / P)) - b t / P) over the total weight. Its patience lasts that long
with the probability exp(-t / P). Up to T, and with z = y exp(-T / P), the product integrates to

    w(c - 1) y (M(b + 1, y) - exp(y - z) (z / y)^(b + 1) M(b + 1, z)) / (b + 1)
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import flint

from oracles.fields import ball
from oracles.model import Model, OutOfReachError
from oracles.results import result_form
from oracles.waiting import add_waiting


def _kummer(b: Any, y: Any) -> tuple[Any, Any]:
    """M(b, y), and the same sum with each term times j.

    Arb's own function can take minutes where y is near a large b, so the terms are added here.
    """
    total = flint.arb(0)
    moment = flint.arb(0)
    term = flint.arb(1)
    j = 0
    while True:
        total += term
        moment += j * term
        j += 1
        ratio = y / (b + j)
        term *= ratio
        # The ratios fall, so from a ratio below one the rest is under a geometric series.
        if ratio < 1:
            rest = (j + 1) * term / (1 - ratio) ** 2
            if rest * 2**flint.ctx.prec < moment:
                unknown = flint.arb(0).union(rest)
                return total + unknown, moment + unknown


def solve(
    model: Model,
    lengths: Mapping[str, int],
    *,
    waiting: bool = False,
    within: Fraction | None = None,
) -> dict[str, Any]:
    """The measures in balls at FLINT's precision, with a distribution if `lengths` has one."""
    if len(model.stations) > 1 or len(model.chains) > 1:
        raise OutOfReachError("the closed form of Erlang A is for a model of one queue")
    station = model.stations[0]
    servers = model.servers(0)
    load = ball(model.open_load(0))
    y = ball(model.arrival_rates[0] * station["patience"])
    b = ball(servers * station["patience"] / model.times[0][0])

    weights = [flint.arb(1)]
    for present in range(1, max(servers, lengths.get(station["name"], 0)) + 1):
        weights.append(weights[-1] * load / ball(model.speed(0, present)))
    all_busy, in_line = (weights[servers] * part for part in _kummer(b, y))
    total = sum(weights[:servers]) + all_busy
    busy = sum(count * weights[count] for count in range(servers)) + servers * all_busy
    probabilities = [weight / total for weight in weights]

    means: dict[Any, Any] = {("present", count): share for count, share in enumerate(probabilities)}
    means["queue", 0] = (busy + in_line) / total
    flows = [ball(model.arrival_rates[0])]
    result = result_form(model, None, flows, [means], lengths, lift=ball)

    def level(*_: object) -> Any:
        if not within:
            return sum(probabilities[:servers])
        lasting = ball(-within / station["patience"]).exp()
        z = y * lasting
        later = (y - z).exp() * lasting ** (b + 1) * _kummer(b + 1, z)[0]
        timely = probabilities[servers - 1] * y * (_kummer(b + 1, y)[0] - later) / (b + 1)
        return sum(probabilities[:servers]) + timely

    if waiting:
        has_level = within is not None
        add_waiting(model, result, lambda *_: probabilities, level if has_level else None, ball)
        result["stations"][station["name"]]["empty_probability"] = probabilities[0]
    return result
