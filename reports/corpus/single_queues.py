"""Erlang's formulas and the single queues."""

import math

import numpy as np

from reports.corpus.entries import solver

ERLANG = "server_count,load"
LOSS = "loss_probability"
WAITING = "waiting_probability"


@solver(ERLANG, LOSS)
def erlang_b(c, a):
    """The recurrence for Erlang B."""
    blocked = 1.0
    for k in range(1, c + 1):
        blocked = a * blocked / (k + a * blocked)
    return blocked


@solver(ERLANG, LOSS)
def inverse_recurrence(c, a):
    """The recurrence for 1 / B, which may harmlessly overflow."""
    inverse = 1.0
    for k in range(1, c + 1):
        inverse = 1 + inverse * k / a
    return 1 / inverse


@solver(ERLANG, WAITING)
def erlang_c(c, a):
    """Erlang C from Erlang B."""
    blocked = erlang_b(c, a)
    return c * blocked / (c - a + a * blocked)


@solver(ERLANG, "queue_length,response_time,utilization")
def mmc(c, a):
    """The means of M/M/c, by way of 1 - a / c."""
    utilization = a / c
    if utilization >= 1:
        raise ValueError("unstable")
    wait = erlang_c(c, a) / (c * (1 - utilization))
    return a * (1 + wait), 1 + wait, utilization


@solver("load", "queue_length")
def mm1(a):
    """M/M/1."""
    return a / (1 - a)


@solver(ERLANG, LOSS)
def quadratic(c, a):
    """Makes a whole table, at a cost quadratic in the servers."""
    table = {servers: erlang_b(servers, a) for servers in (*range(0, c, 16), c)}
    return table[c]


def _weights(c, a, K):
    """In proportion to the probabilities of 0 to K customers, from the likeliest outward."""
    mode = K if a >= c else min(int(a), K)
    weights = [0.0] * (K + 1)
    weights[mode] = 1.0
    for n in range(mode + 1, K + 1):
        weights[n] = weights[n - 1] * a / min(n, c)
    for n in range(mode, 0, -1):
        weights[n - 1] = weights[n] * min(n, c) / a
    return weights


@solver("server_count,load,capacity", "queue_length,throughput")
def mmck(c, a, K):
    """M/M/c/K by sums of positive terms."""
    weights = _weights(c, a, K)
    total = math.fsum(weights)
    return math.fsum(n * weight for n, weight in enumerate(weights)) / total, a * math.fsum(
        weights[:-1]
    ) / total


@solver("load,capacity", "queue_length")
def mm1k(a, K):
    """M/M/1/K on arrays."""
    counts = np.arange(K + 1)
    weights = a**counts if a < 1 else (1 / a) ** (K - counts)
    return counts @ weights / weights.sum()


@solver(ERLANG, LOSS, "range")
def powers_and_factorials(c, a):
    """The formula as it is printed."""
    return a**c / math.factorial(c) / sum(a**k / math.factorial(k) for k in range(c + 1))


@solver(ERLANG, LOSS, "range")
def running_term(c, a):
    """A running term a^k / k!, which overflows above 700 erlangs."""
    term = 1.0
    total = 1.0
    for k in range(1, c + 1):
        term *= a / k
        total += term
    return term / total


@solver(ERLANG, LOSS, "range")
def integer_factorials(c, a):
    """Factorials in NumPy's int64, which wrap at 21."""
    if c > 60:
        return erlang_b(c, a)
    counts = np.arange(1, c + 1)
    terms = (a / max(a, 1.0)) ** counts * max(a, 1.0) ** (counts - c) / np.cumprod(counts)
    return terms[-1] / (max(a, 1.0) ** -c + terms.sum())


@solver(ERLANG, LOSS, "range")
def poisson_from_zero(c, a):
    """Starts from exp(-a), which underflows."""
    term = math.exp(-a)
    total = term
    for k in range(1, c + 1):
        term *= a / k
        total += term
    return term / total


@solver(ERLANG, WAITING, "range")
def erlang_c_by_gamma(c, a):
    """Erlang C with `math.gamma`."""
    top = a**c / math.gamma(c + 1) * c / (c - a)
    return top / (top + sum(a**k / math.gamma(k + 1) for k in range(c)))


@solver(ERLANG, LOSS, "range", "logic")
def overflows_and_rounds(c, a):
    """Overflows, and also rounds to 5 places."""
    return round(powers_and_factorials(c, a), 5)


@solver("load,capacity", LOSS, "range", "rounding")
def mm1k_loss(a, K):
    """The printed loss of M/M/1/K: it cancels near load 1 and overflows above it."""
    if a == 1:
        return 1 / (K + 1)
    return (1 - a) * a**K / (1 - a ** (K + 1))


@solver("load,capacity", "queue_length", "rounding")
def mm1k_mean(a, K):
    """The printed mean of M/M/1/K, guarded against overflow."""
    if a == 1:
        return K / 2
    r = min(a, 1 / a)
    mean = r / (1 - r) - (K + 1) * r ** (K + 1) / (1 - r ** (K + 1))
    return mean if a < 1 else K - mean


@solver(ERLANG, LOSS, "rounding")
def one_less_the_carried(c, a):
    """The loss as one less the share that is carried."""
    weights = _weights(c, a, c)
    return 1 - sum(weights[:-1]) / sum(weights)


@solver("server_count,load,capacity", "throughput", "rounding")
def carried_by_subtraction(c, a, K):
    """The throughput as a (1 - loss), which cancels in overload."""
    weights = _weights(c, a, K)
    return a * (1 - weights[-1] / math.fsum(weights))


@solver("load", "queue_length", "rounding")
def mm1_by_subtraction(a):
    """M/M/1 as 1 / (1 - a) - 1, which cancels at light load."""
    return 1 / (1 - a) - 1


@solver("load,capacity", "queue_length", "logic")
def nearly_one_is_one(a, K):
    """Takes a load within 1e-6 of one for one."""
    if abs(a - 1) < 1e-6:
        return K / 2
    return mm1k(a, K)


@solver(ERLANG, WAITING, "logic")
def b_for_c(c, a):
    """Gives Erlang B for Erlang C."""
    return erlang_b(c, a)


@solver(ERLANG, LOSS, "logic")
def a_server_short(c, a):
    """Its loop ends one server early."""
    blocked = 1.0
    for k in range(1, c):
        blocked = a * blocked / (k + a * blocked)
    return blocked


@solver(ERLANG, WAITING, "logic")
def saturates_early(c, a):
    """Calls a utilization above 0.999 certain waiting."""
    if a / c > 0.999:
        return 1.0
    return erlang_c(c, a)


@solver(ERLANG, LOSS, "logic")
def floor_on_the_loss(c, a):
    """Takes a loss under 1e-15 for zero."""
    blocked = erlang_b(c, a)
    return blocked if blocked > 1e-15 else 0.0


@solver(ERLANG, LOSS, "logic")
def normal_approximation(c, a):
    """Turns to an approximation above 10,000 servers."""
    if c <= 10_000 or abs(c - a) > 5 * math.sqrt(a):
        return erlang_b(c, a)
    z = (c - a) / math.sqrt(a)
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi * a) / (math.erfc(-z / math.sqrt(2)) / 2)


@solver(ERLANG, LOSS, "logic")
def load_in_hundredths(c, a):
    """Rounds the load to hundredths."""
    return erlang_b(c, round(a, 2) or a)


@solver(ERLANG, "utilization,response_time", "logic")
def convention_and_fault(c, a):
    """Utilization is not for each server, and the response time is wrong from 12 servers."""
    waits = erlang_c(c, a) if c < 12 else erlang_b(c, a)
    return a, 1 + waits / (c - a)


@solver("server_count,load,capacity", "queue_length", "logic")
def room_for_capacity(c, a, K):
    """Reads the capacity as the waiting room."""
    return mmck(c, a, K + c)[0]


@solver("server_count,load,capacity", "response_time", "logic")
def little_with_offered_load(c, a, K):
    """Little's law with the offered rate, and not the carried one."""
    return mmck(c, a, K)[0] / a


_table = [1.0]


@solver(ERLANG, LOSS, "state")
def grows_one_table(c, a):
    """Extends one table of Erlang B, whatever the load."""
    for k in range(len(_table), c + 1):
        _table.append(a * _table[-1] / (k + a * _table[-1]))
    return _table[c]
