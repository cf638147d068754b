"""The probability that an arrival's service at an FCFS station begins within a time T.

An arrival who must wait for j + 1 departures sees them come at the rates v + i h, for i = j down to
0. Here v is the rate of the busy servers, and h that at which one waiting customer gives up. It
outlasts them with the probability v / (v + (j + 1) h). If it does, their rates are as if higher by
h, and in any order they take the same time. So that time is within T if M > j, where M counts the
events by T of a process whose rates are v + h, v + 2h, ... That M is negative binomial, or Poisson
if h = 0:

    P(M = 0) = exp(-(v + h) T)      P(M = m) = P(M = m - 1) q (v + m h) / m
    q = (1 - exp(-h T)) / h, or T if h = 0
"""

import math
from fractions import Fraction

import numpy

from qnverify.algorithms.birth_death import Law, Process
from qnverify.arithmetic.arrays import Array, N
from qnverify.arithmetic.base import Arithmetic
from qnverify.model.numbers import nearest_float


def served_in_time(
    phases: Array[N],
    arithmetic: Arithmetic[N],
    *,
    speed: Fraction,
    within: Fraction,
    leaving: Fraction = Fraction(0),
) -> N:
    """The weight of the arrivals who wait, and whose service still begins `within` the time.

    `phases[j]` is the weight of those who must wait for j + 1 departures. `speed` is v, and
    `leaving` is h.
    """
    if not len(phases) or not within:
        return arithmetic.integer(0)
    arrays = arithmetic.primitives()
    timely = phases * _more_than(len(phases), arithmetic, speed, leaving, within)
    if leaving:
        slowing = arrays.rationals([leaving / speed]) * arrays.counts(
            numpy.arange(1, len(phases) + 1)
        )
        timely = timely / (arrays.constant(1) + slowing)
    (weight,) = arrays.numbers(arrays.total(timely))
    return weight


def terms_of_level(
    length: int,
    bits: float,
    *,
    speed: Fraction,
    within: Fraction,
    leaving: Fraction,
) -> int:
    """How many probabilities of M `served_in_time` takes, for so many phases."""
    if not length or not within:
        return 0
    law = _law(speed, leaving, within)
    return length if _is_far_beyond(law, length) else law.horizon(length, bits)


def _law(speed: Fraction, leaving: Fraction, within: Fraction) -> Law:
    """That of M. Its irrational load is only rough, which is enough to choose the terms."""
    if not leaving:
        return Law(speed * within)
    exponent = leaving * within
    some = exponent  # 1 - exp(-h T)
    if exponent > Fraction(1, 10**20):
        some = Fraction(-math.expm1(-nearest_float(exponent)))
    return Law(load=some * speed / leaving, base=1 + leaving / speed, slope=leaving / speed)


def _is_far_beyond(law: Law, length: int) -> bool:
    """Whether the mean of M, which is load base / (1 - load slope), is far beyond `length`."""
    return law.load * law.base >= (4 * length + 16) * (1 - law.load * law.slope)


def _more_than(
    length: int,
    arithmetic: Arithmetic[N],
    speed: Fraction,
    leaving: Fraction,
    within: Fraction,
) -> Array[N]:
    """P(M > j) for each j below `length`, with no subtraction that could cancel."""
    arrays = arithmetic.primitives()
    if leaving:
        # 1 - exp(-h T) is the chance that a Poisson process of the rate h has an event by T.
        (some,) = arrays.numbers(_more_than(1, arithmetic, leaving, Fraction(0), within))
        load = some * arithmetic.convert(speed / leaving)
    else:
        load = arithmetic.convert(speed * within)
    law = _law(speed, leaving, within)
    process = Process(law, arrays, load)
    if _is_far_beyond(law, length):
        # Then P(M <= j) is under a quarter, and where it underflows it is negligible.
        none = arithmetic.exp(arithmetic.convert(-(speed + leaving) * within))
        at_most = arrays.running_totals(process.from_zero(none, length - 1))
        return arrays.difference(arrays.constant(1), at_most, "1 - P(a longer wait)")
    weights = process.endless_weights(law.horizon(length, arithmetic.working_bits))
    at_least = arrays.running_totals(weights[::-1])[::-1]
    return at_least[1 : length + 1] / at_least[:1]
