"""Each misprint in the MULTIBUS paper: the corrected reading holds, and the printed one fails."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache

import pytest

import qnverify
from qnverify import Measure, msccc
from qnverify.solving.oracle_runs import truncated_bounds
from qnverify.uses.identities.definitions import Definition, one_fewer
from qnverify.uses.identities.lab import Lab
from qnverify.uses.identities.multibus import _Sums
from reports.models import changed
from tests.helpers import bus, cycle, delay, example, truth, values

NETWORK, FULL, CHAINS = changed(example("shared-bus"), a=3), (3, 2), (0, 1)
DEFINITION = Definition(NETWORK, Lab("exact"))
SHARES = [Fraction(1, 2), Fraction(1, 3), Fraction(1, 6)]


@cache
def sums(normalised, removed=None):
    counts = FULL if removed is None else one_fewer(FULL, removed)
    return _Sums(
        (DEFINITION.distribution if normalised else DEFINITION.states)("bus", counts), 2, 0
    )


@cache
def loads(normalised):
    flows = [truth(NETWORK)[Measure("throughput", chain)] if normalised else 1 for chain in "ab"]
    return [
        [load * flow for load, flow in zip(row, flows, strict=True)]
        for row in DEFINITION.loads("bus")
    ]


def test_equation_2_2_divides():
    network, rho = cycle(4, delay(1), bus(2, SHARES)), [[share] for share in SHARES]

    chain, lumped = qnverify.markov_chain(network), defaultdict(Fraction)
    for (_, line), probability in chain.distribution().items():
        places, classes = chain.dynamics.served(1, line), [(group, r) for r, _, group in line]
        waiting = tuple(customer for place, customer in enumerate(classes) if place not in places)
        lumped[tuple(sorted(classes[place] for place in places)), waiting] += probability

    def ratios(power):
        """Of probability to weight, with the counts N(i) to this power.

        It is constant if the weight is right.
        """
        for (served, waiting), probability in lumped.items():
            plain = math.prod(rho[group][0] for group, _ in served + waiting)
            counts = plain / msccc.micro_state_weight(served, waiting, rho, 2)
            yield probability * math.factorial(4 - len(served + waiting)) / (plain * counts**power)

    assert len(set(ratios(-1))) == 1 < len(set(ratios(+1)))


def test_phi_is_one_up_to_and_including_b_groups():
    # The recursion alone, with no short cut, gives one at nz = B and more than one just past it.
    @cache
    def phi(n):
        fewer = [(*n[:m], n[m] - 1, *n[m + 1 :]) for m in range(len(n)) if n[m]]
        return Fraction(sum(map(phi, fewer)), min(len(fewer), 3)) if fewer else 1

    assert (
        phi((3, 2, 2, 0))
        == msccc.phi((3, 2, 2, 0), 3)
        == 1
        < phi((3, 2, 2, 1))
        == msccc.phi((3, 2, 2, 1), 3)
    )


def test_proposition_3i_takes_the_whole_group():
    before = sums(True, 0)
    others = before.r(1, 3) + before.q(0, 3)
    assert sums(True).n(1, 0) == loads(True)[-1][0] * (before.na(1) + others)
    assert sums(True).n(1, 0) != loads(True)[-1][0] * (before.n(1, 0) + others)


@pytest.mark.parametrize("normalised", [False, True], ids=["2(iv)", "3(ii)"])
def test_the_sum_over_chains_removes_a_customer_of_each(normalised):
    now, rho = sums(normalised), loads(normalised)
    left = now.n(1, 0) + 2 * now.n(2, 0) - rho[-1][0] * sums(normalised, 0).total()
    assert left == sum(row[s] * sums(normalised, s).n(None, 0) for s in CHAINS for row in rho)
    assert left != sum(row[0] * sums(normalised, 0).n(None, 0) for _ in CHAINS for row in rho)


def test_proposition_3iii_takes_the_groups_own_share():
    def recursion(group):
        return sum(
            loads(True)[group][r] * (sums(True, r).r(1, 2) + sums(True, r).q(0, 2)) for r in CHAINS
        )

    assert recursion(1) == sums(True).r(1, 2) != recursion(-1)


def listing(customers, speed=lambda _: 1, *, normalises_the_mean=True):
    """The single-chain listing for B = 2 and a delay of 1: the throughput and the last group's
    mean.
    """
    empty, alone, below, mean = Fraction(1), [Fraction(0)] * 3, Fraction(0), Fraction(0)
    for k in range(1, customers + 1):
        below = SHARES[-1] / speed(k) * (below + alone[-1] + empty)
        mean = ((mean + SHARES[-1]) / speed(k) + below) / 2
        alone, empty = (
            [q / speed(k) * (r + empty) for q, r in zip(SHARES, alone, strict=True)],
            empty / k,
        )
        flow = 1 / (empty + sum(alone) + (Fraction(1, speed(k)) - sum(alone)) / 2)
        empty, alone, below = empty * flow, [r * flow for r in alone], below * flow
        mean *= flow if normalises_the_mean else 1
    return flow, mean


def measured(network, algorithm):
    found = values(network, algorithm)
    return found[Measure("throughput", "jobs")], found[Measure("groups", "jobs", "s2", "g3")]


def test_the_single_chain_listing_normalises_every_array():
    network = cycle(4, delay(1), bus(2, SHARES))
    assert listing(4) == measured(network, "markov-chain") == measured(network, "multibus-single")
    assert listing(4, normalises_the_mean=False) != listing(4)


def test_notice_2_does_not_give_rates_by_the_stations_own_population():
    network = cycle(4, delay(1), bus(2, SHARES, rates=[1, 2, 3]))
    assert (
        measured(network, "multibus")
        == measured(network, "markov-chain")
        != listing(4, lambda k: min(k, 3))
    )


def test_the_open_listing_counts_b_once():
    network = cycle({"arrival_rate": "1/4"}, bus(2, SHARES))
    ratios = sum(share / 4 / (1 - share / 4) for share in SHARES)
    lower, upper = truncated_bounds(network, 5000)[Measure("busy_servers", None, "s1", 0)]
    corrected, printed = (Fraction(7, 4) / (twos * 2 + ratios) for twos in (1, 2))
    assert (
        lower
        <= corrected
        == values(network, "multibus")[Measure("busy_servers", None, "s1", 0)]
        <= upper
    )
    assert printed < lower
