"""The functions of one MSCCC station, in exact rationals (Le Boudec, sections 2 and 3).

A state `x` has a row for each group and a column for each chain, and `loads` holds rho_mr in the same shape.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import product

from qnverify.running.errors import InputError, LimitError

MAX_PHI_CELLS = 2_000_000

Counts = Sequence[Sequence[int]]
Loads = Sequence[Sequence[Fraction]]


def _require_counts(counts: Sequence[int], servers: int) -> None:
    if servers < 1 or any(count < 0 or count != int(count) for count in counts):
        raise InputError(
            "an MSCCC station needs at least one server, and whole numbers of customers"
        )


def phi(groups: Sequence[int], servers: int) -> Fraction:
    """Eq. 3-2, for these numbers of customers by group. It is one while no more groups than servers are present.

    >>> phi([3, 3, 1, 1, 0], servers=3)
    Fraction(146, 81)
    """
    _require_counts(groups, servers)
    present = [count for count in groups if count]
    if len(present) <= servers:
        return Fraction(1)
    if math.prod(count + 1 for count in present) > MAX_PHI_CELLS:
        raise LimitError(
            f"phi would need more than {MAX_PHI_CELLS:,} smaller values; `solve` does without phi"
        )
    table: dict[tuple[int, ...], Fraction] = {}
    for n in product(*(range(count + 1) for count in present)):
        fewer = [(*n[:m], count - 1, *n[m + 1 :]) for m, count in enumerate(n) if count]
        table[n] = (
            Fraction(1)
            if len(fewer) <= servers
            else sum(map(table.__getitem__, fewer), Fraction(0)) / servers
        )
    return table[tuple(present)]


def eta(x: Counts) -> int:
    """The ways to order the chains within each group.

    >>> eta([[2, 1], [1, 1]])
    6
    """
    return math.prod(math.factorial(sum(row)) // math.prod(map(math.factorial, row)) for row in x)


def aggregate_weight(x: Counts, loads: Loads, servers: int) -> Fraction:
    """Proposition 1: phi(n) eta(x) rho^x."""
    pairs = (pair for rows in zip(loads, x, strict=True) for pair in zip(*rows, strict=True))
    powers = math.prod(Fraction(load) ** count for load, count in pairs)
    return phi([sum(row) for row in x], servers) * eta(x) * powers


def micro_state_weight(
    served: Sequence[tuple[int, int]],
    waiting: Sequence[tuple[int, int]],
    loads: Loads,
    servers: int,
) -> Fraction:
    """Eq. 2-2, which divides by N_{A,c}(i). Customers are (group, chain), and `waiting` is in order of arrival.

    >>> micro_state_weight([(0, 0), (1, 0)], [(0, 0), (2, 0)], [[1], [1], [1]], servers=2)
    Fraction(1, 2)
    """
    active = {group for group, _ in served}
    someone_could_start = len(active) < servers and any(group not in active for group, _ in waiting)
    if len(active) < len(served) or len(served) > servers or someone_could_start:
        raise InputError(
            "not a state of the station: its servers serve distinct groups, and none idles needlessly"
        )
    weight, seen = math.prod((Fraction(loads[m][r]) for m, r in served), start=Fraction(1)), set()
    for group, chain in waiting:
        seen.add(group)
        weight *= Fraction(loads[group][chain]) / (len(seen) if seen <= active else servers)
    return weight


def sigma(groups: Sequence[int], servers: int) -> list[Fraction]:
    """Eq. 3-9: for each group, the equivalent service rate of a single chain with unit service time.

    >>> sigma([1, 1, 1, 1, 0], servers=3)[0]
    Fraction(3, 4)
    """
    whole = phi(groups, servers)
    return [
        phi([*groups[:m], count - 1, *groups[m + 1 :]], servers) / whole if count else Fraction(0)
        for m, count in enumerate(groups)
    ]


def service_rates(
    x: Counts, servers: int, service_time: Fraction = Fraction(1)
) -> list[list[Fraction]]:
    """Eq. 3-8: the equivalent service rate of each class."""
    rates = sigma([sum(row) for row in x], servers)
    return [
        [rate * count / (sum(row) or 1) / service_time for count in row]
        for rate, row in zip(rates, x, strict=True)
    ]
