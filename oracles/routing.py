"""Visit ratios from a routing, by the traffic equations.

With the probability p(j, i) of going from the place j to the place i:

    e(i) = entry(i) + sum_j e(j) p(j, i)

A closed chain has no entry. The equation of its reference is replaced by e(reference) = 1.
"""

from fractions import Fraction
from typing import Any

from oracles.reading import Data

Pair = tuple[str, str]
"""The names of a station and of a class."""


def routed_visits(chain: Data) -> dict[Any, Fraction]:
    """Place -> visit ratio, for a chain with a `routing`."""
    routing = chain["routing"]
    entry = chain.get("entry", {})
    mentioned = [*routing, *entry]
    for row in routing.values():
        mentioned.extend(row)
    places = list(dict.fromkeys(mentioned))

    reference = None
    if "entry" not in chain:
        reference = chain.get("reference", places[0])
        entry = {reference: 1}
    moves = []
    for source, row in routing.items():
        for target, probability in row.items():
            if target != reference:
                moves.append((source, target, probability))
    return _solve_traffic({place: Fraction(entry.get(place, 0)) for place in places}, moves)


def _solve_traffic(
    entry: dict[Any, Fraction], moves: list[tuple[Any, Any, Fraction]]
) -> dict[Any, Fraction]:
    """The e of the traffic equations. `entry` has every place, and a move is (j, i, p(j, i)).

    FLINT finds a candidate, and the flow into each place is then checked against it.
    """
    import flint  # It is slow to load, and only a routing needs it.

    # (I - P^T) e = entry
    position = {place: index for index, place in enumerate(entry)}
    matrix = flint.fmpq_mat(len(entry), len(entry))
    for index in position.values():
        matrix[index, index] = 1
    for source, target, share in moves:
        matrix[position[target], position[source]] -= flint.fmpq(share.numerator, share.denominator)
    right_side = flint.fmpq_mat(
        [[flint.fmpq(share.numerator, share.denominator)] for share in entry.values()]
    )
    ratios = dict(zip(entry, matrix.solve(right_side).entries(), strict=True))

    inflow = dict(zip(entry, right_side.entries(), strict=True))
    for source, target, share in moves:
        inflow[target] += ratios[source] * share.numerator / share.denominator
    if inflow != ratios:
        raise ArithmeticError("the visit ratios do not balance the flows")
    return {place: Fraction(int(ratio.p), int(ratio.q)) for place, ratio in ratios.items()}


def class_visits(chain: Data) -> dict[Pair, Fraction]:
    """(station, class) -> visit ratio, where it is not zero, for a chain with `classes`.

    A closed chain visits its reference station once, in all its classes together.
    """
    visits = routed_visits(between_pairs(chain))
    unit = Fraction(1)
    if "entry" not in chain:
        first_station, _ = next(iter(visits))
        reference = chain.get("reference", first_station)
        at_reference = [ratio for (station, _), ratio in visits.items() if station == reference]
        unit = sum(at_reference) or unit
    return {pair: ratio / unit for pair, ratio in visits.items() if ratio}


def between_pairs(chain: Data) -> dict[str, Any]:
    """A chain with classes as a chain with one `routing`, whose places are (station, class)."""
    routing = {}
    for member in chain["classes"]:
        for station, row in member["routing"].items():
            routing[station, member["name"]] = _by_pair(row)
    if "entry" in chain:
        return {"routing": routing, "entry": _by_pair(chain["entry"])}
    return {"routing": routing}


def _by_pair(row: Data) -> dict[Pair, Fraction]:
    """A row of station -> class -> probability as a flat one, without its zeros."""
    flat = {}
    for station, by_class in row.items():
        for name, probability in by_class.items():
            if probability:
                flat[station, name] = probability
    return flat
