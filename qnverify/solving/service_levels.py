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
        law = Law(
            load=_roughly_some(leaving * within) * speed / leaving,
            base=1 + leaving / speed,
            slope=leaving / speed,
        )
    else:
        load = arithmetic.convert(speed * within)
        law = Law(speed * within)
    process = Process(law, arrays, load)
    if law.ratio(4 * length + 16) >= 1:
        # The mode is far beyond, so P(M <= j) is small, and its underflow does no harm.
        none = arithmetic.exp(arithmetic.convert(-(speed + leaving) * within))
        at_most = arrays.running_totals(process.from_zero(none, length - 1))
        return arrays.difference(arrays.constant(1), at_most, "1 - P(a longer wait)")
    weights = process.endless_weights(law.horizon(length, arithmetic.working_bits))
    at_least = arrays.running_totals(weights[::-1])[::-1]
    return at_least[1 : length + 1] / at_least[:1]


def _roughly_some(mean: Fraction) -> Fraction:
    """About 1 - exp(-mean). It only chooses how many terms are taken."""
    if mean < Fraction(1, 10**20):
        return mean
    return Fraction(-math.expm1(-nearest_float(mean)))
