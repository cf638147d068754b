"""Solvers of one closed chain that go by the normalizing constant or by marginal probabilities."""

import math

import numpy as np

from reports.corpus.entries import solver

QUEUES = "population,demands"
SERVERS = "population,demands,think_time,servers"


def _constants(N, D):
    G = np.zeros(N + 1)
    G[0] = 1.0
    for demand in D:
        for n in range(1, N + 1):
            G[n] += demand * G[n - 1]
    return G


@solver(QUEUES, "throughput")
def by_ratios(N, D):
    """Convolution on the ratios G(n) / G(n - 1), which stay in range."""
    demands = [demand for demand in D.tolist() if demand]
    ratios = [demands[0]] * N
    for demand in demands[1:]:
        share = 1.0  # Of the new G(n - 1), the part with nobody at this station.
        for n in range(N):
            empty = share * ratios[n]
            ratios[n] = empty + demand
            share = empty / ratios[n]
    return 1 / ratios[-1]


@solver(QUEUES, "log_normalizing_constant")
def logarithm_by_mva(N, D):
    """log G as minus the sum of the logarithms of the throughputs."""
    Q = np.zeros(len(D))
    logarithms = []
    for n in range(1, N + 1):
        R = D * (1 + Q)
        X = n / R.sum()
        Q = X * R
        logarithms.append(-math.log(X))
    return math.fsum(logarithms)


@solver(QUEUES, "throughput", "range")
def buzen(N, D):
    """Buzen's convolution, unscaled."""
    G = _constants(N, D)
    return G[N - 1] / G[N]


@solver(QUEUES, "throughput", "range")
def scaled_by_the_sum(N, D):
    """Scales by the sum of the demands, so that G underflows."""
    total = D.sum()
    G = _constants(N, D / total)
    return G[N - 1] / G[N] / total


@solver(QUEUES, "throughput", "range")
def scaled_by_the_largest(N, D):
    """Scales by the largest demand, and then multiplies the scale back in."""
    top = float(max(D))
    G = _constants(N, D / top).tolist()
    return G[N - 1] * top ** (N - 1) / (G[N] * top**N)


@solver(QUEUES, "log_normalizing_constant", "range")
def logarithm_at_the_end(N, D):
    """Takes the logarithm only of the finished G."""
    return np.log(_constants(N, D)[N])


@solver("population,demands,think_time", "throughput", "range")
def factorials(N, D, Z):
    """Starts from Z^n / n! with Python's floats."""
    top = float(max(D)) or 1.0
    G = [(Z / top) ** n / math.factorial(n) for n in range(N + 1)]
    for demand in D.tolist():
        for n in range(1, N + 1):
            G[n] += demand / top * G[n - 1]
    return G[N - 1] / G[N] / top


@solver(QUEUES, "throughput", "rounding")
def partial_fractions(N, D):
    """Koenigsberg's closed form, which cancels when two demands are near."""
    demands = [demand / max(D) for demand in D if demand]
    if len(set(demands)) < len(demands) or len(demands) > 6:
        return by_ratios(N, D)

    def constant(n):
        terms = (
            x ** (n + len(demands) - 1) / math.prod(x - y for y in demands if y != x)
            for x in demands
        )
        return sum(terms)

    return constant(N - 1) / constant(N) / max(D)


@solver(QUEUES, "throughput", "rounding")
def geometric_sum(N, D):
    """The closed form for two stations, which cancels when they are near."""
    if len(D) != 2 or D[0] == D[1]:
        return by_ratios(N, D)
    ratio = min(D) / max(D)
    return (1 - ratio**N) / (1 - ratio ** (N + 1)) / max(D)


@solver(QUEUES, "throughput", "logic")
def backwards(N, D):
    """Runs the populations backwards, so that a station holds one customer at most."""
    if len(D) < N or not all(D):
        return by_ratios(N, D)
    G = [1.0] + [0.0] * N
    for demand in D:
        for n in range(N, 0, -1):
            G[n] += demand / max(D) * G[n - 1]
    return G[N - 1] / G[N] / max(D)


def _log_factors(N, demand, speeds):
    with np.errstate(divide="ignore"):
        steps = np.log(np.longdouble(demand) / speeds[:N])
    return np.concatenate([[0.0], np.cumsum(steps)])


def _throughput_by_logarithms(N, D, Z, speeds):
    """In extended precision, so that the logarithms' own rounding does not show."""
    G = _log_factors(N, Z, np.arange(1, N + 1))
    for demand, row in zip(D, speeds, strict=True):
        factors = _log_factors(N, demand, row)
        G = np.array([np.logaddexp.reduce(G[: n + 1] + factors[n::-1]) for n in range(N + 1)])
    return float(np.exp(G[N - 1] - G[N]))


@solver(SERVERS, "throughput")
def servers_by_logarithms(N, D, Z, c):
    """Convolution of logarithms, which is quadratic in the population."""
    return _throughput_by_logarithms(
        N, D, Z, [np.minimum(np.arange(1, N + 1), count) for count in c]
    )


@solver("population,demands,think_time,rates", "throughput")
def rates_by_logarithms(N, D, Z, mu):
    """The same with load-dependent rates."""
    return _throughput_by_logarithms(N, D, Z, mu)


@solver(SERVERS, "throughput", "rounding")
def marginal_mva(N, D, Z, c):
    """The textbook MVA for several servers, with P(0) as one less the rest."""
    marginals = [[1.0] + [0.0] * (count - 1) for count in c]
    Q = [0.0] * len(D)
    for n in range(1, N + 1):
        R = []
        for demand, count, queue, P in zip(D, c, Q, marginals, strict=True):
            idle = sum((count - 1 - j) * P[j] for j in range(count - 1))
            R.append(demand / count * (1 + queue + idle))
        X = n / (Z + sum(R))
        Q = [X * time for time in R]
        for demand, count, P in zip(D, c, marginals, strict=True):
            for j in range(count - 1, 0, -1):
                P[j] = demand * X / j * P[j - 1]
            P[0] = 1 - (demand * X + sum((count - j) * P[j] for j in range(1, count))) / count
    return X


@solver(SERVERS, "throughput", "logic")
def seidmann(N, D, Z, c):
    """Seidmann's approximation of several servers by a queue and a delay."""
    fast = D / c
    delay = Z + (D - fast).sum()
    Q = np.zeros(len(D))
    for n in range(1, N + 1):
        R = fast * (1 + Q)
        X = n / (delay + R.sum())
        Q = X * R
    return X


@solver(SERVERS, "throughput", "logic")
def at_most_24_servers(N, D, Z, c):
    """Caps the servers at 24."""
    return servers_by_logarithms(N, D, Z, [min(count, 24) for count in c])
