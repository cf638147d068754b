"""The single-chain form (section 4-4): throughputs X(k) = G(k - 1) / G(k) in place of constants.

Each function takes the throughputs of the rest of a network, or `None` if there is no rest, and returns
those with one more station. It steps the station's probabilities from k - 1 to k customers as if X(k) were
one, and X(k) is then what makes them sum to one.
"""

from collections.abc import Sequence

import numpy

from qnverify.algorithms.problem import Bus, Problem
from qnverify.arithmetic.arrays import Array, Arrays, N


def throughputs(problem: Problem[N], arrays: Arrays[N]) -> Array[N]:
    """X(1), ..., X(K) of a network with one closed chain."""
    shape, result = problem.shape, None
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
    """Proposition 5: the station is empty with probability G_rest(k) / G(k)."""
    return arrays.constant(0) if rest is None else before / rest[present - 1 : present]


def _with_queue(
    rest: Array[N] | None, demand: N, rates: Sequence[N], customers: int, arrays: Arrays[N]
) -> Array[N]:
    # The last state lumps all those in which the rate has settled.
    steps = arrays.array([demand / rate for rate in (*rates, rates[-1])])
    state = arrays.concatenate([arrays.constant(1), arrays.constant(0, len(rates))])
    result = []
    for present in range(1, customers + 1):
        arrays.mark(population=present)
        moved = state * steps
        parts = [_empty(state[:1], rest, present, arrays), moved[:-2], moved[-2:-1] + moved[-1:]]
        state = arrays.concatenate(parts)
        result.append(arrays.constant(1) / arrays.total(state))
        state = state * result[-1]
    return arrays.concatenate(result)


def _with_bus(rest: Array[N] | None, bus: Bus[N], customers: int, arrays: Arrays[N]) -> Array[N]:
    below, groups = bus.servers - 1, len(bus.groups)
    loads = arrays.array([load.demands[0] for load in bus.groups])
    servers, total = arrays.constant(bus.servers), arrays.scalar(bus.total.demands[0])
    idle = arrays.integers(numpy.arange(bus.servers, 0, -1))
    zeros, every_group = arrays.constant(0, below, 1), numpy.zeros((1, groups + 1), numpy.intp)
    # last[b - 1, m] is the paper's R_{b,m+1}, and earlier[b, m] its Q_{b,m+1}.
    last = arrays.constant(0, below, groups)
    earlier = arrays.concatenate(
        [arrays.constant(1, 1, groups + 1), arrays.constant(0, below, groups + 1)]
    )
    result = []
    for present in range(1, customers + 1):
        arrays.mark(population=present)
        last = (last + earlier[:-1, :-1]) * loads
        empty = _empty(earlier[0, :1], rest, present, arrays)
        running = arrays.concatenate([zeros, arrays.running_totals(last, 1)], 1)
        earlier = arrays.concatenate([empty[every_group], running])
        # The sum of the P_b, with P_B from proposition 4 substituted in.
        result.append(servers / (total + arrays.total(earlier[:, -1] * idle)))
        last, earlier = last * result[-1], earlier * result[-1]
    return arrays.concatenate(result)
