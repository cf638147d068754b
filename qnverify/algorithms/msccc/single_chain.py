"""The single-chain form (section 4-4): throughputs X(k) = G(k - 1) / G(k) in place of constants.

Stations are added one at a time. `rest` is the throughputs of those so far, or `None` if there are
none. A station's probabilities go from k - 1 to k customers as if X(k) were one, and X(k) is then
what makes them sum to one.
"""

from collections.abc import Sequence

import numpy

from qnverify.algorithms.problem import Bus, Problem
from qnverify.arithmetic.arrays import Array, Arrays, N


def throughputs(problem: Problem[N], arrays: Arrays[N]) -> Array[N]:
    """X(1), ..., X(K) of a network with one closed chain."""
    shape = problem.shape
    result = None
    if delays := shape.where("delay"):
        thinking = arrays.scalar(problem.pooled(delays)[0])
        result = arrays.counting(shape.customers) / thinking
    for index in shape.where("fixed", "dependent", "msccc"):
        arrays.mark(shape.centres[index].name)
        if index in problem.buses:
            result = _with_bus(result, problem.buses[index], shape.customers, arrays)
        else:
            rates = problem.rates[index] or [arrays.integer(1)]
            result = _with_queue(result, problem.demands[index][0], rates, shape.customers, arrays)
    assert result is not None
    return result


def _empty(before: Array[N], rest: Array[N] | None, present: int, arrays: Arrays[N]) -> Array[N]:
    """Proposition 5: P(0 | k) = G_rest(k) / G(k) = X(k) P(0 | k - 1) / X_rest(k), with X(k) = 1."""
    if rest is None:
        return arrays.constant(0)
    return before / rest[present - 1 : present]


def _with_queue(
    rest: Array[N] | None,
    demand: N,
    rates: Sequence[N],
    customers: int,
    arrays: Arrays[N],
) -> Array[N]:
    """The throughputs with one more queue: P(j | k) = X(k) D P(j - 1 | k - 1) / mu(j)."""
    # The last state lumps all those in which the rate has settled.
    steps = arrays.array([demand / rate for rate in (*rates, rates[-1])])
    state = arrays.concatenate([arrays.constant(1), arrays.constant(0, len(rates))])
    result = []
    for present in range(1, customers + 1):
        arrays.mark(population=present)
        moved = state * steps
        empty = _empty(state[:1], rest, present, arrays)
        settled = moved[-2:-1] + moved[-1:]
        state = arrays.concatenate([empty, moved[:-2], settled])
        throughput = arrays.constant(1) / arrays.total(state)
        state = state * throughput
        result.append(throughput)
    return arrays.concatenate(result)


def _with_bus(rest: Array[N] | None, bus: Bus[N], customers: int, arrays: Arrays[N]) -> Array[N]:
    """The throughputs with one more MSCCC station, by proposition 2 on probabilities."""
    below = bus.servers - 1
    groups = len(bus.groups)
    loads = arrays.array([load.demands[0] for load in bus.groups])
    total_load = arrays.scalar(bus.total.demands[0])
    servers = arrays.constant(bus.servers)
    idle = arrays.integers(numpy.arange(bus.servers, 0, -1))  # B - b
    zeros = arrays.constant(0, below, 1)
    every_group = numpy.zeros((1, groups + 1), numpy.intp)
    # last[b - 1, m] is the paper's R_{b,m+1}, and earlier[b, m] its Q_{b,m+1}.
    last = arrays.constant(0, below, groups)
    none_busy = arrays.constant(1, 1, groups + 1)
    earlier = arrays.concatenate([none_busy, arrays.constant(0, below, groups + 1)])
    result = []
    for present in range(1, customers + 1):
        arrays.mark(population=present)
        # (ii): R_{b,m}(k) = rho_m (R_{b,m}(k - 1) + Q_{b-1,m}(k - 1)).
        last = (last + earlier[:-1, :-1]) * loads
        empty = _empty(earlier[0, :1], rest, present, arrays)
        # (iii): Q_{b,m+1}(k) = Q_{b,m}(k) + R_{b,m}(k).
        running = arrays.concatenate([zeros, arrays.running_totals(last, 1)], 1)
        earlier = arrays.concatenate([empty[every_group], running])
        # With P_B from proposition 4, the P_b sum to (rho + sum_{b<B} (B - b) P_b) / B.
        throughput = servers / (total_load + arrays.total(earlier[:, -1] * idle))
        last = last * throughput
        earlier = earlier * throughput
        result.append(throughput)
    return arrays.concatenate(result)
