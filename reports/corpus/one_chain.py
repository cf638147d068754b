"""Mean value analysis of one closed chain, as people write it."""

import functools
import math
import warnings
from collections import namedtuple
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from reports.corpus.entries import solver

TAKES = "population,demands,think_time"
MEANS = "throughput,queue_length"
Means = namedtuple("Means", ["throughput", "queue_length"])


@solver(TAKES, MEANS)
def mva(N, D, Z):
    """MVA on lists."""
    queues = [0.0] * len(D)
    throughput = 0.0
    for n in range(1, N + 1):
        times = [demand * (1 + queue) for demand, queue in zip(D, queues, strict=True)]
        throughput = n / (Z + sum(times))
        queues = [throughput * time for time in times]
    return throughput, queues


@solver(TAKES, "throughput,residence_time,utilization")
def vectorized(N, D, Z):
    """MVA on arrays."""
    Q = np.zeros_like(D)
    for n in range(1, N + 1):
        R = D * (1 + Q)
        X = n / (Z + R.sum())
        Q = X * R
    return X, R, X * D


@solver(TAKES, MEANS)
def named_results(N, D, Z):
    """Returns a named tuple."""
    return Means(*mva(N, D, Z))


@dataclass
class Result:
    X: float
    cycle: float


@solver(TAKES, "throughput=X,cycle_time=cycle")
def object_result(N, D, Z):
    """Returns an object."""
    throughput = mva(N, D, Z)[0]
    return Result(throughput, N / throughput)


@solver(TAKES, "throughput")
def for_lists(N, D, Z):
    """Appends to its list of demands."""
    demands = D + [0.0]  # noqa: RUF005
    if not D:
        raise ValueError("no stations")
    return mva(N, demands, Z)[0]


@solver(TAKES, "throughput")
def refuses_crowds(N, D, Z):
    """Refuses large models, and says so.

    Raises ValueError above 300 customers.
    """
    if N > 300:
        raise ValueError(f"{N} customers are too many")
    return mva(N, D, Z)[0]


@functools.lru_cache(maxsize=64)
def _cached(N, D, Z):
    return mva(N, D, Z)[0]


@solver(TAKES, "throughput")
def cached(N, D, Z):
    """Has a cache with a whole key."""
    return _cached(N, tuple(D), Z)


@solver(TAKES, "throughput")
def in_decimals(N, D, Z):
    """Computes in `Decimal`."""
    demands = [Decimal(float(demand)) for demand in D]
    queues = [Decimal(0)] * len(D)
    for n in range(1, N + 1):
        times = [demand * (1 + queue) for demand, queue in zip(demands, queues, strict=True)]
        throughput = n / (Decimal(Z) + sum(times))
        queues = [throughput * time for time in times]
    return throughput


@solver(TAKES, "throughput")
def chatty(N, D, Z):
    """Prints and warns."""
    print("solving", N)
    if N > 100:
        warnings.warn("this may take a while", stacklevel=1)
    return mva(N, D, Z)[0]


@solver(TAKES, "throughput")
def recursive(N, D, Z):
    """Recursive, and so runs out of stack on very large models."""

    def step(n):
        if n == 0:
            return 0.0, np.zeros(len(D))
        times = D * (1 + step(n - 1)[1])
        throughput = n / (Z + times.sum())
        return throughput, throughput * times

    return step(N)[0]


@solver(TAKES, "throughput")
def twelve_digits(N, D, Z):
    """Rounds to 12 significant digits, which is within the tolerance."""
    return float(f"{mva(N, D, Z)[0]:.12g}")


@solver(TAKES, "throughput", "logic")
def one_short(N, D, Z):
    """Stops one customer short."""
    return mva(max(N - 1, 1), D, Z)[0]


@solver(TAKES, MEANS, "logic")
def ignores_think_time(N, D, Z):
    """Leaves the think time out."""
    return mva(N, D, 0.0)


@solver(TAKES, "throughput", "logic")
def schweitzer(N, D, Z):
    """An approximation, offered as exact."""
    Q = np.full(len(D), N / len(D))
    for _ in range(200):
        R = D * (1 + Q * (N - 1) / N)
        X = N / (Z + R.sum())
        Q = X * R
    return X


@solver(TAKES, "throughput", "logic")
def asymptote(N, D, Z):
    """Takes the bottleneck's rate above 2,500 customers."""
    if N > 2500:
        return 1 / max(D)
    return mva(N, D, Z)[0]


@solver(TAKES, "throughput", "logic")
def one_bad_population(N, D, Z):
    """Wrong at 337 customers alone."""
    if N == 337:
        N -= 1
    return mva(N, D, Z)[0]


@solver(TAKES, "throughput", "logic")
def set_of_demands(N, D, Z):
    """Loses stations with equal demands."""
    return mva(N, sorted(set(D)), Z)[0]


@solver(TAKES, "throughput", "logic")
def merges_close_demands(N, D, Z):
    """Takes demands within 1e-5 of each other for equal."""
    kept = []
    for demand in D:
        close = [other for other in kept if abs(other - demand) < 1e-5 * other]
        kept.append(close[0] if close else demand)
    return mva(N, kept, Z)[0]


@solver(TAKES, "throughput", "logic")
def drops_small_demands(N, D, Z):
    """Takes demands under 1e-6 for zero."""
    kept = [demand for demand in D if demand > 1e-6] or D
    return mva(N, kept, Z)[0]


@solver(TAKES, "throughput", "logic")
def epsilon_in_the_divisor(N, D, Z):
    """Adds 1e-12 to a divisor."""
    return mva(N, D, Z + 1e-12)[0]


@solver(TAKES, "throughput", "logic")
def sixteen_stations(N, D, Z):
    """Sees only the first 16 stations."""
    return mva(N, D[:16], Z)[0]


@solver(TAKES, "throughput", "logic")
def fixed_table(N, D, Z):
    """Has a table of 2,048 populations."""
    table = [0.0] * (1 << 11)
    table[N] = mva(N, D, Z)[0]
    return table[N]


@solver(TAKES, "throughput", "logic")
def stops_early(N, D, Z):
    """Stops once the throughput gains less than 1e-7."""
    Q = np.zeros(len(D))
    last = 0.0
    for n in range(1, N + 1):
        R = D * (1 + Q)
        X = n / (Z + R.sum())
        Q = X * R
        if X - last < 1e-7 * X:
            break
        last = X
    return X


@solver(TAKES, "throughput", "logic")
def whole_think_time(N, D, Z):
    """Cuts the think time to a whole number."""
    return mva(N, D, math.floor(Z))[0]


@solver(TAKES, "throughput", "logic")
def four_places(N, D, Z):
    """Rounds its answer to 4 places."""
    return round(mva(N, D, Z)[0], 4)


@solver(TAKES, "throughput,utilization", "logic")
def percentages(N, D, Z):
    """Gives utilizations in percent."""
    throughput = mva(N, D, Z)[0]
    return throughput, 100 * throughput * D


@solver(TAKES, "throughput", "logic")
def none_when_large(N, D, Z):
    """Gives up above 80 customers, and does not say so."""
    return mva(N, D, Z)[0] if N <= 80 else None


@solver(TAKES, "throughput", "logic")
def service_rates(N, D, Z):
    """Divides by a demand that may be zero."""
    rates = [1 / demand for demand in D.tolist()]
    return mva(N, [1 / rate for rate in rates], Z)[0]


@solver(TAKES, "throughput", "rounding")
def single_precision(N, D, Z):
    """Keeps its queues in float32."""
    Q = np.zeros(len(D), dtype=np.float32)
    for n in range(1, N + 1):
        R = D * (1 + Q)
        X = n / (Z + R.sum())
        Q[:] = X * R
    return X


@solver(TAKES, "queue_length", "rounding")
def last_queue_by_subtraction(N, D, Z):
    """Gets the last queue as the population less the rest."""
    throughput, queues = mva(N, D, Z)
    if D[-1] > 0:
        queues[-1] = N - throughput * Z - sum(queues[:-1])
    return queues


_by_size = {}


@solver(TAKES, "throughput", "state")
def short_key(N, D, Z):
    """Has a cache whose key lacks the think time and the demands."""
    if (N, len(D)) not in _by_size:
        _by_size[N, len(D)] = mva(N, D, Z)[0]
    return _by_size[N, len(D)]


@solver(TAKES, "throughput", "state")
def default_argument(N, D, Z, queues={}):  # noqa: B006
    """Keeps its queues in a default argument."""
    for n in range(1, N + 1):
        times = [demand * (1 + queues.get(at, 0.0)) for at, demand in enumerate(D)]
        throughput = n / (Z + sum(times))
        queues.update((at, throughput * time) for at, time in enumerate(times))
    return throughput


_settings = {"think_time": 0.0}


@solver(TAKES, "throughput", "state")
def sticky_think_time(N, D, Z):
    """Keeps the last think time when the new one is zero."""
    if Z:
        _settings["think_time"] = Z
    return mva(N, D, _settings["think_time"])[0]
