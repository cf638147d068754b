"""Mean value analysis of several closed chains."""

import functools
import itertools

import numpy as np

from reports.corpus.entries import solver

TAKES = "populations,demands,think_times"
MEANS = "throughput,queue_length"


@solver(TAKES, MEANS)
def lattice(N, D, Z):
    """MVA over the lattice of populations."""
    demands = np.asarray(D).tolist()
    totals = {}
    for k in itertools.product(*(range(count + 1) for count in N)):
        X = [0.0] * len(k)
        Q = [[0.0] * len(k) for _ in demands]
        for r, count in enumerate(k):
            if count:
                seen = totals[(*k[:r], count - 1, *k[r + 1 :])]
                times = [row[r] * (1 + queue) for row, queue in zip(demands, seen, strict=True)]
                X[r] = count / (Z[r] + sum(times))
                for row, time in zip(Q, times, strict=True):
                    row[r] = X[r] * time
        totals[k] = [sum(row) for row in Q]
    return np.array(X), np.array(Q)


@solver("populations,demands.T,think_times", "throughput,queue_length.T")
def chain_by_station(N, D, Z):
    """Has its matrices the other way round."""
    X, Q = lattice(N, D.T, Z)
    return X, Q.T


@solver(TAKES, "throughput=X,utilization=U")
def dictionary(N, D, Z):
    """Returns a dictionary."""
    X = lattice(N, D, Z)[0]
    return {"X": X, "U": D * X}


@solver(TAKES, "throughput")
def memoized(N, D, Z):
    """Recursive, with a cache for each call."""

    @functools.cache
    def solved(k):
        X = np.zeros(len(k))
        total = np.zeros(len(D))
        for r, count in enumerate(k):
            if count:
                times = D[:, r] * (1 + solved((*k[:r], count - 1, *k[r + 1 :]))[1])
                X[r] = count / (Z[r] + times.sum())
                total = total + X[r] * times
        return X, total

    for k in np.ndindex(*(N + 1)):
        X = solved(k)[0]
    return X


@solver("", "")
def by_request(request):
    """Takes the request, and calls large models unsupported."""
    if sum(request["populations"]) > 200:
        return {"unsupported": True}
    X, Q = lattice(request["populations"], request["demands"], request["think_times"])
    return {"throughput": X, "queue_length": Q}


@solver(TAKES, "throughput", "logic")
def shared_think_time(N, D, Z):
    """Gives every chain the first one's think time."""
    return lattice(N, D, [Z[0] or time for time in Z])[0]


@solver(TAKES, "throughput", "logic")
def each_chain_alone(N, D, Z):
    """Lets a chain see only its own customers."""
    return [lattice([count], D[:, [r]], [Z[r]])[0][0] for r, count in enumerate(N)]


@solver(TAKES, "throughput", "logic")
def unique_rows(N, D, Z):
    """Loses equal stations when there are several chains."""
    rows = [tuple(row) for row in D]
    if len(N) > 1:
        rows = list(dict.fromkeys(rows))
    return lattice(N, rows, Z)[0]


@solver(TAKES, "throughput", "logic")
def third_chain(N, D, Z):
    """Mixes the second chain's demands into the third's."""
    D = D.copy()
    if len(N) > 2:
        D[:, 2] = (D[:, 1] + D[:, 2]) / 2
    return lattice(N, D, Z)[0]


@solver(TAKES, "throughput", "logic")
def eight_chains(N, D, Z):
    """Leaves the chains after the eighth empty."""
    return lattice([count if r < 2**3 else 0 for r, count in enumerate(N)], D, Z)[0]


@solver(TAKES, "throughput", "logic")
def empty_chain(N, D, Z):
    """Puts a customer into an empty chain."""
    return lattice(np.maximum(N, 1), D, Z)[0]


@solver(TAKES, "queue_length", "logic")
def sorted_chains(N, D, Z):
    """Sorts the chains by population, and does not sort the answer back."""
    order = np.argsort(N, kind="stable")
    return lattice(N[order], D[:, order], Z[order])[1]


@solver(TAKES, "throughput,utilization", "logic")
def utilization_of_the_first(N, D, Z):
    """Takes every utilization from the first chain's throughput."""
    X = lattice(N, D, Z)[0]
    return X, D * X[0]


@solver("populations,demands", "throughput", "range")
def convolution(N, D):
    """Convolution over the lattice, unscaled."""
    G = np.zeros(N + 1)
    G.flat[0] = 1.0
    for row in D:
        for k in np.ndindex(*G.shape):
            for r, count in enumerate(k):
                if count:
                    G[k] += row[r] * G[(*k[:r], count - 1, *k[r + 1 :])]
    whole = tuple(N)
    return [
        G[(*whole[:r], count - 1, *whole[r + 1 :])] / G[whole] if count else 0.0
        for r, count in enumerate(N)
    ]


_last = {}


@solver(TAKES, "throughput", "state")
def reuses_by_shape(N, D, Z):
    """Keeps the think times of the first model of each shape."""
    think_times = _last.setdefault(D.shape, Z)
    return lattice(N, D, [old or new for old, new in zip(think_times, Z, strict=True)])[0]
