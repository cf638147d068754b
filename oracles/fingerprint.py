"""Confirm a result far beyond enumeration: the plain product of the stations' series, modulo random primes.

Two different fractions of L bits in all have equal residues for at most L / 31 of the primes that are drawn from.
The oracle draws until the chance that a wrong result passes them all is below `CHANCE`. A result that is known to
only some digits is held against the same product in balls.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import flint

from oracles.factors import Buses, Queue, each_left_out, exponential
from oracles.fields import PRIMES, Balls, Field, Residues
from oracles.model import Model, OutOfReachError
from oracles.power_series import Form, Tables
from oracles.reading import Data, Written

CHANCE = 1e-9
_MOST_PRIMES = 12
_MOST_DOUBLINGS = 8


def _busy_queues(model: Model) -> set[int]:
    """Any other queue is always empty, and its series is 1."""
    moving = [r for r, count in enumerate(model.populations) if count or model.arrival_rates[r]]
    return {
        i
        for i, s in enumerate(model.stations)
        if s["kind"] != "delay" and any(model.demands[i][r] for r in moving)
    }


def solve(model: Model, field: Field, lengths: Mapping[str, int]) -> dict[str, Any]:
    """The result form in the field's numbers, with a distribution of the given length at these stations."""
    closed = sorted(
        (r for r, count in enumerate(model.populations) if count), key=model.populations.__getitem__
    )
    axes, tables = (
        {r: axis for axis, r in enumerate(closed)},
        Tables(field, [model.populations[r] for r in closed]),
    )
    factors = [
        (Buses if s["kind"] == "msccc" else Queue)(model, i, tables, axes)
        for i, s in enumerate(model.stations)
    ]
    delays = [factor for factor in factors if model.stations[factor.i]["kind"] == "delay"]
    queues = [factors[i] for i in sorted(_busy_queues(model))]

    def pooled(chosen: list[Queue]) -> Any:
        # An open load at a delay gives the factor exp(u), which cancels from every measure.
        slopes = {
            a: sum(d.form.slopes.get(a, field.number(0)) for d in chosen) for a in axes.values()
        }
        table, one = exponential(tables, slopes), field.number(1)
        for r in model.bounded:
            # Dividing by 1 - z sums the coefficients up to the bound.
            table = tables.over(table, one, Form(None, {axes[r]: one}))
        return table

    def present(factor: Queue, rest: Any) -> dict[Any, Any]:
        length = lengths.get(model.stations[factor.i]["name"])
        length = (
            max(length, model.servers(factor.i))
            if length is not None and model.waiters(factor.i)
            else length
        )
        if length and model.waiters(factor.i) and not model.open_load(factor.i):
            length = sum(model.populations) + 1
        return {
            ("present", n): weight
            for n, weight in enumerate(factor.presence(rest, length) if length else ())
        }

    whole, sums = pooled(delays), {}
    for queue, rest in each_left_out(whole, queues, lambda table, factor: factor.multiply(table)):
        sums[queue.i] = queue.sums(rest) | present(queue, rest)
        whole = queue.multiply(rest) if queue is queues[0] else whole
    for delay in delays:
        # exp is its own derivative.
        sums[delay.i] = {
            ("queue", r): mean for r, mean in enumerate(delay.means(whole, model.demands[delay.i]))
        }
        if model.stations[delay.i]["name"] in lengths:
            rest = pooled([other for other in delays if other is not delay])
            for queue in queues:
                rest = queue.multiply(rest)
            cancelled = field.exp(model.open_load(delay.i)) if model.open_load(delay.i) else 1
            sums[delay.i] |= {
                key: weight / cancelled for key, weight in present(delay, rest).items()
            }
    constant = tables.coefficient(whole)
    idle = {("present", 0): constant, ("busy", 0): constant}
    flows = [
        tables.coefficient(whole, axes[r]) / constant if r in axes else field.number(rate)
        for r, rate in enumerate(model.arrival_rates)
    ]
    means: list[Any] = [
        {key: weight / constant for key, weight in sums.get(i, idle).items()}
        for i in range(len(factors))
    ]
    return model.result(constant if model.is_closed else None, flows, means, lengths, field.number)


def _pairs(
    own: Any, given: Any, place: tuple[Any, ...] = ()
) -> Iterator[tuple[tuple[Any, ...], Any, Any]]:
    """Each number beside the other's. What only one of them has stands beside `None`."""
    own, given = (
        dict(enumerate(part)) if isinstance(part, list) else part for part in (own, given)
    )
    if isinstance(own, dict) and isinstance(given, dict):
        for key in own | given:
            yield from _pairs(own.get(key), given.get(key), (*place, key))
    elif own is not None or given is not None:
        yield place, own, given


def _length(*values: Fraction) -> int:
    """The bits of some fractions over their common denominator."""
    common = math.lcm(*{value.denominator for value in values})
    return 2 * common.bit_length() + math.ceil(sum(map(abs, values))).bit_length()


def result_bits(model: Model, lengths: Mapping[str, int]) -> float:
    """A generous count of the bits of a true measure, from every factor that a term of its sums can have."""
    customers, bits = sum(model.populations), 0.0
    for r, count in enumerate(model.populations):
        rows = zip(model.demands, model.shares, strict=True)
        parts = [
            demands[r] * share[r]
            for demands, shares in rows
            for share in shares or [[1] * len(demands)]
        ]
        bits += (
            (count + 2) * _length(*parts, *[Fraction(1)] * (r in model.bounded))
            + max(_length(e[r]) for e in model.visits)
            + _length(model.bounded.get(r, model.arrival_rates[r]))
        )
    for i, station in enumerate(model.stations):
        load, depth, listed = model.open_load(i), model.depth(i), lengths.get(station["name"], 0)
        speed = model.speed(i, depth)
        loads = [load, *(model.open_load(i, group) for group in model.shares[i])]
        bits += sum(
            2 * _length(*part)
            for r in range(len(model.chains))
            for part in model.members.get((i, r), {}).values()
        )
        bits += sum(_length(model.speed(i, n)) for n in range(1, depth))
        bits += (customers + depth + listed + 2) * sum(
            _length(speed, u) + _length(speed - u) + _length(model.servers(i) * speed - u)
            for u in loads
            if u or speed != 1 or model.servers(i) > 1
        )
    return 4 * (bits + 2 * customers * math.log2(customers + 2))


def primes_needed(bits: float) -> int:
    each = bits / 31 / PRIMES
    if each**_MOST_PRIMES > CHANCE:
        raise OutOfReachError("the numbers are too long for a few primes to tell them apart")
    return max(2, math.ceil(math.log(CHANCE) / math.log(each)))


def first_difference(
    written: Written | Model, result: Data, digits: int | None = None
) -> tuple[Any, ...] | None:
    """The keys that lead to a wrong or missing number in `result`, or `None` if every one is confirmed.

    `result` has the result form's three parts, with fractions: exact ones, or else right to `digits` digits.
    """
    model = written if isinstance(written, Model) else Model(written)
    lengths = {
        name: len(entry.get("distribution", ()))
        for name, entry in result["stations"].items()
        if "distribution" in entry
        or any("waiting_probability" in visit for visit in entry["chains"].values())
    }

    def verdicts(field: Field) -> dict[tuple[Any, ...], bool | None]:
        pairs = _pairs(solve(model, field, lengths), result)
        return {
            at: own is not None and given is not None and field.agrees(own, given)
            for at, own, given in pairs
        }

    def fields() -> Iterator[Field]:
        for doubling in range(0 if digits is None else _MOST_DOUBLINGS):
            flint.ctx.prec = (4 * (digits or 0) + 64) << doubling
            yield Balls(digits or 0)
        yield from (Residues() for _ in range(2 * _MOST_PRIMES * (digits is None)))

    given = max(
        value.numerator.bit_length() + value.denominator.bit_length()
        for _, _, value in _pairs(result, result)
    )
    needed, precision = (
        1 if digits else primes_needed(given + result_bits(model, lengths)),
        flint.ctx.prec,
    )
    try:
        for field in fields():
            try:
                found = verdicts(field)
            except ZeroDivisionError:
                continue  # The prime divides a denominator.
            for place in (place for place, verdict in found.items() if verdict is False):
                return place
            needed -= all(found.values())
            if not needed:
                return None
    finally:
        flint.ctx.prec = precision
    raise OutOfReachError(
        "the fingerprint could not decide: its balls stayed wide, or its primes divided by zero"
    )


def work(model: Model, lengths: Mapping[str, int]) -> tuple[float, float]:
    """About how many cells one `solve` computes, and in how many array operations."""
    box = sorted(count + 1 for count in model.populations if count) or [1]
    if sum(map(math.log2, box)) > 60:
        return math.inf, math.inf
    cells, queues = math.prod(box), _busy_queues(model)
    delays = sum(s["kind"] == "delay" and s["name"] in lengths for s in model.stations)
    quotient = (sum(box[:-1]) - len(box) + 2) * (len(box) + 2 * box[-1].bit_length())
    passes = calls = 0.0
    for i in queues:
        groups, uses = len(model.shares[i]), 3 + len(queues).bit_length() + delays
        if groups:
            each = min(model.servers(i), groups) * groups
            plain = each * (uses + 3 + groups.bit_length())
            shifts = 2 * plain * model.depth(i) + 2 * each * lengths.get(
                model.stations[i]["name"], 0
            )
        else:
            plain, shifts = uses, uses * (model.depth(i) - 1)
        passes += (plain + shifts) * (len(box) + 2)
        calls += plain * quotient + shifts * 2 * (len(box) + 1)
    tails = sum(
        lengths.get(s["name"], 0) for i, s in enumerate(model.stations) if model.open_load(i)
    )
    visits = len(model.stations) * len(model.chains)
    return cells * passes + tails * sum(box), calls + tails + visits + sum(box) * (
        1 + 2 * len(lengths)
    )
