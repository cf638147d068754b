"""Routines in many shapes. Those whose docstring begins with "Planted" are wrong on purpose."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np


def _b(a, n):
    blocked = 1.0
    for k in range(1, n + 1):
        blocked = a * blocked / (k + a * blocked)
    return blocked


def _c(a, n):
    blocked = _b(a, n)
    return n * blocked / (n - a * (1 - blocked))


def _states(lam, mu, c, K):
    weights = [1.0]
    for n in range(1, K + 1):
        weights.append(weights[-1] * lam / (mu * min(n, c)))
    total = sum(weights)
    return [weight / total for weight in weights]


def _mva(D, N, Z=0.0):
    D = np.asarray(D)
    Q = np.zeros(len(D))
    for n in range(1, N + 1):
        R = D * (1 + Q)
        X = n / (Z + R.sum())
        Q = X * R
    return X, R, Q


def _chains(D, N, Z, own_only=False):
    lengths = {}
    for n in product(*(range(count + 1) for count in N)):
        X, Q = np.zeros(len(N)), np.zeros(D.shape)
        for r in np.flatnonzero(n):
            fewer = lengths[tuple(count - (s == r) for s, count in enumerate(n))]
            R = D[:, r] * (1 + (fewer[:, r] if own_only else fewer.sum(axis=1)))
            X[r] = n[r] / (Z[r] + R.sum())
            Q[:, r] = X[r] * R
        lengths[n] = Q
    return X, Q


# Arguments


def erlang_b(n, a):
    return _b(a, n)


def erlang_c_by_utilization(rho, m):
    return _c(rho * m, m)


def mm1_by_times(lam, mu):
    return {"L": lam * mu / (1 - lam * mu)}


def mmck(lam, mu, c, K):
    return {"Pb": _states(lam, mu, c, c + K)[-1]}


def service_level(calls_per_hour, aht, agents, target_time=20):
    a = calls_per_hour * aht / 3600
    return 100 * (1 - _c(a, agents) * math.exp((a - agents) * target_time / aht))


def repairman(machines, mtbf, mttr):
    weights = [math.perm(machines, n) * (mttr / mtbf) ** n for n in range(machines + 1)]
    return {"down": sum(n * weight for n, weight in enumerate(weights)) / sum(weights)}


def mm_inf(lam, mu):
    return {"L": lam / mu, "W": 1 / mu, "P0": math.exp(-lam / mu)}


def by_class_first(N, D, Z):
    X, Q = _chains(D.T, N, Z)
    return X, Q.T, Q.sum(axis=1)


def with_lists(users: int, demands: list):
    return _mva(demands.copy() if demands else [], users)[0]


@lru_cache(None)
def with_tuples(demands, n):
    return _mva(demands, n)[0]


def with_dictionaries(demands, customers):
    X, R, _ = _mva(list(demands.values()), customers)
    return {"X": X, "R": R.sum(), "U": {name: X * demand for name, demand in demands.items()}}


def gordon_newell(P, mu, N):
    equations = np.vstack([(P.T - np.eye(len(mu)))[1:], np.ones(len(mu))])
    visits = np.linalg.solve(equations, np.eye(len(mu))[-1])
    X, _, Q = _mva(visits / mu, N)
    return {"throughput": X, "L": Q}


def opaque(foo, bar):
    return _b(bar, foo)


# Results


def stations_as_records(demands, population):
    X, _, Q = _mva(demands, population)
    return [{"name": f"s{k}", "util": X * demands[k], "jobs": Q[k]} for k in range(len(demands))]


def buzen(D, N):
    G = np.zeros(N + 1)
    G[0] = 1
    for demand in D:
        for n in range(1, N + 1):
            G[n] += demand * G[n - 1]
    return G


def line_in_words(arrival_rate, service_rate):
    rho = arrival_rate / service_rate
    return {"Mean queue length": rho**2 / (1 - rho), "variance": rho / (1 - rho) ** 2}


def mm1k(lam, mu, K):
    return {"rho": lam / mu, "p": _states(lam, mu, 1, K)}


def both_formulas(traffic, lines):
    return {"erlang_b": _b(traffic, lines), "erlang_c": _c(traffic, lines)}


def engset(sources, servers, a):
    weights = [math.comb(sources, n) * a**n for n in range(servers + 1)]
    return {"blocking": weights[-1] / sum(weights), "P0": 1 / sum(weights)}


@dataclass
class Bank:
    arrival_rate: float
    service_rate: float
    servers: int = 1

    @cached_property
    def prob_wait(self):
        a = self.arrival_rate / self.service_rate
        top = math.exp(self.servers * math.log(a) - math.lgamma(self.servers + 1))
        top *= self.servers / (self.servers - a)
        return top / (top + sum(a**k / math.factorial(k) for k in range(self.servers)))

    def save(self):
        raise SystemExit("it must never be called")


class Built:
    def __init__(self, n):
        """:param n: number of servers"""
        self.n = n
        self.Lq = 0

    def set_arrival_rate(self, value):
        self.lam = value

    def set_service(self, mu):
        self.mu = mu

    def solve(self):
        a = self.lam / self.mu
        self.Lq = _c(a, self.n) * a / (self.n - a)


class Model:
    def __init__(self, demands, think_time):
        self.demands, self.think_time = demands, think_time

    def solve(self, users):
        self.X, _, self.Q = _mva(self.demands, users, self.think_time)


class Formulas:
    @staticmethod
    def blocking(traffic, trunks):
        return _b(traffic, trunks)


def either_queue(lam, mu, capacity=None):
    if capacity is None:
        return {"L": lam / (mu - lam)}
    return {"L": sum(n * p for n, p in enumerate(_states(lam, mu, 1, capacity)))}


class Added:
    def __init__(self):
        self.demands = []

    def add_queue(self, name, demand: float):
        self.demands.append(demand)

    def solve(self, customers):
        return {"throughput": _mva(self.demands, customers)[0]}


def by_table(N, mu):
    G = np.eye(N + 1)[0]
    for row in mu:
        G = np.convolve(G, np.cumprod([1, *(1 / rate for rate in row)]))[: N + 1]
    return G[N - 1] / G[N]


def by_population(D, Nmax):
    return {n: {"X": _mva(D, n)[0]} for n in range(1, Nmax + 1)}


class Stored:
    def __init__(self, arrival_rate, mu):
        self.l = arrival_rate
        self.Lq = arrival_rate**2 / mu / (mu - arrival_rate)

    def queue_length(self, station):
        raise SystemExit("it must never be called")


def carried_traffic(erlangs, trunks):
    return erlangs * (1 - _b(erlangs, trunks))


def in_minutes(lam, mu):
    """Rates for an hour, and times in minutes."""
    return {"W": 60 / (mu - lam)}


def as_rows(lam, mu):
    return {"measure": ["L", "W"], "value": [lam / (mu - lam), 1 / (mu - lam)]}


def open_jackson(gamma, P, mu):
    flow = np.linalg.solve(np.eye(len(mu)) - P, gamma)
    return {"L": flow / (mu - flow)}


# Faults that a match by value would hide


def swapped(lam, mu):
    """Planted: Wq is the whole stay."""
    return {"L": lam / (mu - lam), "Wq": 1 / (mu - lam)}


def no_service(lam, mu):
    """Planted: beside Wq, W is the wait too."""
    wait = lam / mu / (mu - lam)
    return {"Wq": wait, "W": wait}


def wrong_part(D, N):
    """Planted: Q."""
    X, R, _ = _mva(D, N)
    Q = X * R * 1.01
    return X, Q


def ignores_thinking(D, N, Z=0):
    """Planted: it is right without a think time."""
    return _mva(D, N)[0] * 1


def one_server_only(lam, mu, s=1):
    """Planted: it is right for one server."""
    return {"L": lam / (s * mu - lam)}


def multiclass_mva(D, N, Z):
    """Planted: an arrival sees only its own class."""
    return _chains(np.reshape(D, (len(D), -1)), np.ravel(N), np.ravel(Z), own_only=True)


def erlang_c(load, agents):
    """Planted: it is Erlang B."""
    return _b(load, agents)


def coarse(load, servers):
    """Planted: it rounds."""
    return round(_b(load, servers), 3)


def mmc_length(lam, mu, c):
    """Planted: it is the mean of the loss system."""
    return {"L": lam / mu * (1 - _b(lam / mu, c)), "Wq": None}


def mmc_wq(lam, mu, c):
    """Planted: it is right for one server, and runs on arrays too."""
    return lam / (c * mu) / (c * mu - lam)


def delay_probability(calls_per_hour, aht_seconds, agents):
    """Planted: its hour has 1,800 seconds."""
    return _c(calls_per_hour * aht_seconds / 1800, agents)


def by_rows(gamma, P, mu):
    """Planted: P[i][j] is from node i to node j, and is not transposed."""
    return open_jackson(gamma, P, mu)


def with_thinking(users, demands, think_time):
    """Planted: its response time has the think time in it."""
    X, _, _ = _mva(demands, users, think_time)
    return {"throughput": X, "response_time": users / X}


# No solvers of ours


def wait_time(lam, mu, c):
    """The mean wait of those who do have to wait."""
    return 1 / (c * mu - lam)


def one_more_place(lam, mu, K):
    """K is the capacity of the system."""
    return {"Pb": _states(lam, mu, 1, K + 1)[-1]}


def with_flags(N, D, delay):
    return {"X": N / np.sum(D) if np.any(delay) else _mva(D, N)[0]}


def keep(lam, mu):
    raise SystemExit("it returns nothing, and must never be called")


def md1(lam, mu):
    return {"utilization": lam / mu, "Wq": lam / mu / (2 * (mu - lam))}


def general(lam, mu, cv=0.5):
    return {"utilization": lam / mu, "Wq": (1 + cv**2) * lam / mu / (2 * (mu - lam))}


def quick_mva(D, N):
    """Schweitzer's approximation."""
    Q = np.full(len(D), N / len(D))
    for _ in range(200):
        R = D * (1 + Q * (N - 1) / N)
        X = N / R.sum()
        Q = X * R
    return X, Q


def staff(arrival_rate, service_rate):
    agents = math.ceil(arrival_rate / service_rate) + 2
    return {"agents": agents, "prob_wait": _c(arrival_rate / service_rate, agents)}


def mm2(lam, mu):
    return {"throughput": lam, "prob_wait": _c(lam / mu, 2)}


def room_by_another_name(load, capacity):
    return {"loss_probability": _states(load, 1, 1, capacity + 1)[-1]}


def ratio(foo, bar):
    return {"utilization": foo / bar}


def power(a, n):
    raise SystemExit("it must never be called")


def plot_mva(demands, population):
    raise SystemExit("it must never be called")
