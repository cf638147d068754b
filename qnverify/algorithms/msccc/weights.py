"""The functions of one MSCCC station, in exact rationals (Le Boudec, sections 2 and 3).

A state `x` has a row for each group and a column for each chain, and `loads` holds rho_mr in the
same shape.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import product

from qnverify.running.errors import InputError, LimitError

MAX_PHI_CELLS = 2_000_000

Counts = Sequence[Sequence[int]]
Loads = Sequence[Sequence[Fraction]]


def phi(groups: Sequence[int], servers: int) -> Fraction:
    """The factor by which waiting for a server raises the weight of a state (eq. 3-2).

    It is one while no more groups are present than there are servers. Beyond that

        phi(n) = sum_m phi(n - 1_m) / B,     over the groups m that are present.

    Parameters
    ----------
    groups
        The number of customers in each group, n.
    servers
        The number of servers, B.

    Returns
    -------
    Fraction
        phi(n).

    Raises
    ------
    InputError
        If there is no server, or a count is negative or not whole.
    LimitError
        If the recursion would need more than two million smaller values.

    >>> from qnverify import msccc
    >>> msccc.phi([3, 3, 1, 1, 0], servers=3)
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
        fewer = [(*n[:m], count - 1, *n[m + 1 :]) for m, count in enumerate(n) if count]  # n - 1_m
        if len(fewer) <= servers:
            table[n] = Fraction(1)
        else:
            table[n] = sum((table[smaller] for smaller in fewer), Fraction(0)) / servers
    return table[tuple(present)]


def _require_counts(counts: Sequence[int], servers: int) -> None:
    if servers < 1 or any(count < 0 or count != int(count) for count in counts):
        raise InputError(
            "an MSCCC station needs at least one server, and whole numbers of customers"
        )


def eta(x: Counts) -> int:
    """The number of ways to order the chains within each group of a state.

    Parameters
    ----------
    x
        The numbers of customers, with a row for each group and a column for each chain.

    Returns
    -------
    int
        prod_m n_m! / prod_r x_mr!, where n_m is the sum of row m.

    >>> from qnverify import msccc
    >>> msccc.eta([[2, 1], [1, 1]])
    6
    """
    ways = 1
    for row in x:
        ways *= math.factorial(sum(row)) // math.prod(map(math.factorial, row))
    return ways


def aggregate_weight(x: Counts, loads: Loads, servers: int) -> Fraction:
    """The unnormalised probability of the numbers of customers by class (proposition 1).

    Parameters
    ----------
    x
        The numbers of customers, with a row for each group and a column for each chain.
    loads
        rho_mr, the demand of chain r in group m, in the same shape.
    servers
        The number of servers, B.

    Returns
    -------
    Fraction
        phi(n) eta(x) prod_mr rho_mr^x_mr, where n has the sums of the rows.

    >>> from fractions import Fraction
    >>> from qnverify import msccc
    >>> half = Fraction(1, 2)
    >>> msccc.aggregate_weight([[1], [1], [1]], [[half], [half], [half]], servers=2)
    Fraction(3, 16)
    """
    powers = Fraction(1)
    for group_loads, group_counts in zip(loads, x, strict=True):
        for load, count in zip(group_loads, group_counts, strict=True):
            powers *= Fraction(load) ** count
    return phi([sum(row) for row in x], servers) * eta(x) * powers


def micro_state_weight(
    served: Sequence[tuple[int, int]],
    waiting: Sequence[tuple[int, int]],
    loads: Loads,
    servers: int,
) -> Fraction:
    """The unnormalised probability of who is served, and who waits in what order (eq. 2-2).

    Each customer gives the factor rho_mr, and the i-th who waits is also divided by N_{A,c}(i).
    That is the number of groups among the first i who wait, if all those groups are being served,
    and otherwise B.

    Parameters
    ----------
    served
        The customers in service, each as (group, chain), counted from zero.
    waiting
        The other customers in the same form, in order of arrival.
    loads
        rho_mr, with a row for each group m and a column for each chain r.
    servers
        The number of servers, B.

    Returns
    -------
    Fraction
        The weight, on the scale where the empty station has one.

    Raises
    ------
    InputError
        If the station cannot be in this state.

    >>> from qnverify import msccc
    >>> msccc.micro_state_weight([(0, 0), (1, 0)], [(0, 0), (2, 0)], [[1], [1], [1]], servers=2)
    Fraction(1, 2)
    """
    active = {group for group, _ in served}
    someone_could_start = len(active) < servers and any(group not in active for group, _ in waiting)
    if len(active) < len(served) or len(served) > servers or someone_could_start:
        raise InputError(
            "not a state of the station: its servers serve distinct groups, "
            "and none idles needlessly"
        )
    weight = Fraction(1)
    for group, chain in served:
        weight *= Fraction(loads[group][chain])
    seen = set()
    for group, chain in waiting:
        seen.add(group)
        divisor = len(seen) if seen <= active else servers  # N_{A,c}(i)
        weight *= Fraction(loads[group][chain]) / divisor
    return weight


def sigma(groups: Sequence[int], servers: int) -> list[Fraction]:
    """Each group's equivalent service rate, for one chain and a unit service time (eq. 3-9).

    Parameters
    ----------
    groups
        The number of customers in each group, n.
    servers
        The number of servers, B.

    Returns
    -------
    list of Fraction
        phi(n - 1_m) / phi(n) for each group m, or zero if the group is empty.

    >>> from qnverify import msccc
    >>> msccc.sigma([1, 1, 1, 1, 0], servers=3)[0]
    Fraction(3, 4)
    """
    whole = phi(groups, servers)
    rates = []
    for group, count in enumerate(groups):
        if count:
            one_fewer = [*groups[:group], count - 1, *groups[group + 1 :]]
            rates.append(phi(one_fewer, servers) / whole)
        else:
            rates.append(Fraction(0))
    return rates


def service_rates(
    x: Counts,
    servers: int,
    service_time: Fraction = Fraction(1),
) -> list[list[Fraction]]:
    """The equivalent service rate of each class (eq. 3-8).

    Parameters
    ----------
    x
        The numbers of customers, with a row for each group and a column for each chain.
    servers
        The number of servers, B.
    service_time
        The mean time t of one service.

    Returns
    -------
    list of lists of Fraction
        sigma_m(n) x_mr / (n_m t) in the shape of `x`, where n_m is the sum of row m. An empty
        group has zeros.

    >>> from qnverify import msccc
    >>> msccc.service_rates([[2, 1], [0, 1]], servers=2)
    [[Fraction(2, 3), Fraction(1, 3)], [Fraction(0, 1), Fraction(1, 1)]]
    """
    totals = [sum(row) for row in x]
    rates = []
    for group_rate, row, total in zip(sigma(totals, servers), x, totals, strict=True):
        # An empty group's rate is zero already, and any divisor leaves it so.
        rates.append([group_rate * count / (total or 1) / service_time for count in row])
    return rates
