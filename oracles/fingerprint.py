"""Confirm a result far beyond enumeration, by computing every measure modulo random primes.

Two different fractions of L bits in all have equal residues for at most L / 31 of the primes that
are drawn from. The oracle draws until the chance that a wrong result passes them all is below
`CHANCE`. A result that is known to only some digits is held against the same computation in balls.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import flint

from oracles import field_waiting, impatience, series_product
from oracles.fields import PRIMES, Balls, Field, Residues
from oracles.model import Model, OutOfReachError
from oracles.reading import Data, Written

CHANCE = 1e-9
_MOST_PRIMES = 12
_MOST_DOUBLINGS = 8

Place = tuple[Any, ...]
"""The keys and indices that lead to a number in a result."""


def first_difference(
    written: Written | Model,
    result: Data,
    digits: int | None = None,
    within: Fraction | None = None,
) -> Place | None:
    """The place of a wrong or missing number in `result`, or `None` if every one is confirmed.

    `result` has the result form's three parts. Its numbers are fractions: exact ones, or else right
    to `digits` significant digits. Any service levels in it are about the time `within`.
    """
    model = written if isinstance(written, Model) else Model(written)
    lengths = _distribution_lengths(result)
    entries = result["stations"].values()
    emptied = [name for name, entry in result["stations"].items() if "empty_probability" in entry]
    visits = [visit for entry in entries for visit in entry["chains"].values()]
    waiting = bool(emptied) or any("waiting_time" in visit for visit in visits)

    def own_result(field: Field) -> Data:
        if model.has_endless_patience:
            return impatience.solve(model, lengths, waiting=waiting, within=within)
        own = series_product.solve(model, field, lengths)
        if waiting:
            field_waiting.add_to(own, model, field, within, emptied)
        return own

    if digits:
        confirmations_needed = 1
    else:
        confirmations_needed = _primes_needed(_longest_bits(result) + _true_bits(model, lengths))

    saved_precision = flint.ctx.prec
    try:
        for field in _fields(digits):
            try:
                verdicts = _verdicts(field, own_result(field), result)
            except ZeroDivisionError:
                continue  # The prime divides a denominator.
            for place, verdict in verdicts.items():
                if verdict is False:
                    return place
            if all(verdicts.values()):
                confirmations_needed -= 1
            if confirmations_needed == 0:
                return None
    finally:
        flint.ctx.prec = saved_precision
    raise OutOfReachError(
        "the fingerprint could not decide: its balls stayed wide, or its primes divided by zero"
    )


def _distribution_lengths(result: Data) -> dict[str, int]:
    """The stations that have probabilities in `result`, each with its distribution's length."""
    lengths = {}
    for name, entry in result["stations"].items():
        if "distribution" in entry:
            lengths[name] = len(entry["distribution"])
        elif any("waiting_probability" in visit for visit in entry["chains"].values()):
            lengths[name] = 0
    return lengths


def _fields(digits: int | None) -> Iterator[Field]:
    """The fields to try in turn: new primes, or balls, for which it raises FLINT's precision."""
    if digits is None:
        for _ in range(2 * _MOST_PRIMES):
            yield Residues()
    else:
        for doublings in range(_MOST_DOUBLINGS):
            flint.ctx.prec = (4 * digits + 64) << doublings
            yield Balls(digits)


def _verdicts(field: Field, own_result: Data, given_result: Data) -> dict[Place, bool | None]:
    """For each place, whether the two results agree there; `None` where the field cannot tell."""
    verdicts: dict[Place, bool | None] = {}
    for place, own, given in _pairs(own_result, given_result):
        if own is None or given is None:
            verdicts[place] = False
        else:
            verdicts[place] = field.agrees(own, given)
    return verdicts


def _pairs(own: Any, given: Any, place: Place = ()) -> Iterator[tuple[Place, Any, Any]]:
    """Each place in either of two results, with the number in each, or `None` if absent."""
    if isinstance(own, list):
        own = dict(enumerate(own))
    if isinstance(given, list):
        given = dict(enumerate(given))
    if isinstance(own, dict) and isinstance(given, dict):
        for key in own | given:
            yield from _pairs(own.get(key), given.get(key), (*place, key))
    elif own is not None or given is not None:
        yield place, own, given


def _primes_needed(bits: float) -> int:
    """How many primes must agree, for two fractions of `bits` in all."""
    chance_of_each = bits / 31 / PRIMES
    if chance_of_each**_MOST_PRIMES > CHANCE:
        raise OutOfReachError("the numbers are too long for a few primes to tell them apart")
    return max(2, math.ceil(math.log(CHANCE) / math.log(chance_of_each)))


def _longest_bits(result: Data) -> int:
    """The bits of the longest fraction in `result`."""
    values: list[Fraction] = [value for _, value, _ in _pairs(result, result)]
    return max(value.numerator.bit_length() + value.denominator.bit_length() for value in values)


def _true_bits(model: Model, lengths: Mapping[str, int]) -> float:
    """A generous count of a true measure's bits, from each factor that a term of its sums has."""
    customers = sum(model.populations)
    bits = sum(_chain_bits(model, r) for r in range(len(model.chains)))
    for i, station in enumerate(model.stations):
        bits += _station_bits(model, i, listed=lengths.get(station["name"], 0))
    factorial_bits = 2 * customers * math.log2(customers + 2)
    return 4 * (bits + factorial_bits)


def _chain_bits(model: Model, r: int) -> int:
    """The bits that a chain brings: its demands for each customer, a visit ratio, and its rate."""
    factors = []
    for demands, groups in zip(model.demands, model.shares, strict=True):
        if groups:
            factors += [demands[r] * shares[r] for shares in groups]
        else:
            factors.append(demands[r])
    if r in model.bounded:
        factors.append(Fraction(model.streams(r, 0)))  # For a customer who is outside.
    demand_bits = (model.populations[r] + 2) * _bits(*factors)
    visit_bits = max(_bits(visits[r]) for visits in model.visits)
    rate_bits = _bits(model.bounded.get(r, model.arrival_rates[r]))
    return demand_bits + visit_bits + rate_bits


def _station_bits(model: Model, i: int, listed: int) -> int:
    """The bits that a station brings, if `listed` of its probabilities are wanted."""
    bits = 0
    for r in range(len(model.chains)):
        for member in model.members.get((i, r), {}).values():
            bits += 2 * _bits(member.visits, member.time)

    # Each rate before the one that repeats divides once.
    depth = model.depth(i)
    bits += sum(_bits(model.speed(i, present)) for present in range(1, depth))

    # The one that repeats may divide for each customer, and so may what open load leaves of it.
    speed = model.speed(i, depth)
    servers = model.servers(i)
    power = sum(model.populations) + depth + listed + 2
    group_loads = [model.open_load(i, shares) for shares in model.shares[i]]
    for load in [model.open_load(i), *group_loads]:
        if load or speed != 1 or servers > 1:
            divisor_bits = _bits(speed, load) + _bits(speed - load) + _bits(servers * speed - load)
            bits += power * divisor_bits
    return bits


def _bits(*values: Fraction) -> int:
    """The bits of some fractions' common denominator, and of their sum's numerator over it."""
    common = math.lcm(*{value.denominator for value in values})
    return 2 * common.bit_length() + math.ceil(sum(map(abs, values))).bit_length()


def work(model: Model, lengths: Mapping[str, int]) -> tuple[float, float]:
    """About how many cells are computed for one prime, and in how many array operations.

    It serves only to price the fingerprint. No verdict rests on it.
    """
    box = sorted(count + 1 for count in model.populations if count) or [1]
    if sum(map(math.log2, box)) > 60:
        return math.inf, math.inf
    queues = series_product.busy_queues(model)
    listed_delays = 0
    tails = 0
    for i, station in enumerate(model.stations):
        if station["kind"] == "delay" and station["name"] in lengths:
            listed_delays += 1
        if model.open_load(i):
            tails += lengths.get(station["name"], 0)

    # A queue's factor is used for its own sums, at each halving of `each_left_out`, and for each
    # delay with a distribution.
    uses = 3 + len(queues).bit_length() + listed_delays
    levels = sum(box[:-1]) - len(box) + 2
    calls_in_quotient = levels * (len(box) + 2 * box[-1].bit_length())
    passes = 0.0
    calls = 0.0
    for i in queues:
        listed = lengths.get(model.stations[i]["name"], 0)
        quotients, shifts = _quotients_and_shifts(model, i, uses=uses, listed=listed)
        passes += (quotients + shifts) * (len(box) + 2)
        calls += quotients * calls_in_quotient + shifts * 2 * (len(box) + 1)

    cells = math.prod(box) * passes + tails * sum(box)
    visits = len(model.stations) * len(model.chains)
    calls_along_axes = sum(box) * (1 + 2 * len(lengths))
    for r in model.bounded:
        if "sources" in model.chains[r]:
            cells += 3 * model.populations[r] * math.prod(box)
            calls += 4 * model.populations[r]
    return cells, calls + tails + visits + calls_along_axes


def _quotients_and_shifts(model: Model, i: int, uses: int, listed: int) -> tuple[int, int]:
    """About how often a queue divides a table by a form, and how often it multiplies one."""
    groups = len(model.shares[i])
    if not groups:
        return uses, uses * (model.depth(i) - 1)
    in_one_use = min(model.servers(i), groups) * groups
    quotients = in_one_use * (uses + 3 + groups.bit_length())
    return quotients, 2 * quotients * model.depth(i) + 2 * in_one_use * listed
