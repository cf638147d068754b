"""Solvers as people write them. A comment marks each line that a report must name."""
# ruff: noqa: N803, N806

import math
from collections import namedtuple

import numpy as np

Means = namedtuple("Means", "X Q")


def mva(N, D, Z):
    X, Q = 0, np.zeros(len(D))
    for n in range(1, N + 1):
        R = D * (1 + Q)
        X = n / (Z + R.sum())
        Q = X * R
    return X, Q


def by_fields(N, D, Z):
    return Means(*mva(N, D, Z))


def by_keys(N, D, Z):
    return dict(zip(("throughput", "queue_length"), mva(N, D, Z), strict=True))


def convolution(N, D):
    G = [1.0] + [0.0] * N
    for demand in D:
        for n in range(1, N + 1):
            G[n] += demand * G[n - 1]  # overflows
    return G[N - 1] / G[N]


def partial_fractions(N, D):
    def constant(n):
        terms = [d ** (n + len(D) - 1) / math.prod(d - e for e in D if e != d) for d in D]
        return sum(terms)  # cancels

    return constant(N - 1) / constant(N)


def without_own_service(N, D):
    return N / (np.sum(D) + (N - 1) * np.max(D))


def leaking(N, D):
    return without_own_service(N, D) * math.sin(math.atan(1e300 * D[0]))  # leaks


def raising(N, D):
    return mva(N, D, 0)[0] * [1, 1, 1][N]  # raises


def wrong_when_large(N, D, Z):
    return mva(N, D, Z)[0] * (1 if N <= 1000 else 2)
