"""Open and mixed networks."""

import numpy as np

from reports.corpus.entries import solver
from reports.corpus.several_chains import lattice
from reports.corpus.single_queues import erlang_c

ONE = "arrival_rate,demands"
SEVERAL = "arrival_rates,demands"
MIXED = "arrival_rates,populations,demands"


@solver(ONE, "queue_length")
def jackson(rate, D):
    """Independent M/M/1 queues."""
    return [rate * demand / (1 - rate * demand) for demand in D]


@solver(ONE, "residence_time")
def by_service_rates(rate, D):
    """1 / (mu - lambda), with one more rounding."""
    return [1 / (1 / demand - rate) if demand else 0.0 for demand in D]


@solver(SEVERAL, "queue_length,utilization")
def several_open_chains(rates, D):
    """Several open chains."""
    U = D * rates
    return U / (1 - U.sum(axis=1, keepdims=True)), U


@solver("arrival_rate,demands,servers", "queue_length")
def several_servers(rate, D, c):
    """Independent M/M/c queues."""
    loads = rate * D
    return [a + a * erlang_c(count, a) / (count - a) for count, a in zip(c, loads, strict=True)]


def _mixed(rates, N, D, *, inflates):
    spare = 1 - D @ rates
    closed = [0 if rate else int(count) for rate, count in zip(rates, N, strict=True)]
    demands = D / spare[:, None] if inflates else D
    Q = lattice(closed, demands, [0.0] * len(N))[1]
    return Q + D * rates * ((1 + Q.sum(axis=1)) / spare)[:, None]


@solver(MIXED, "queue_length")
def mixed(rates, N, D):
    """Closed chains on the capacity that the open ones leave."""
    return _mixed(rates, N, D, inflates=True)


@solver(MIXED, "queue_length", "logic")
def open_chains_unfelt(rates, N, D):
    """Does not slow the closed chains for the open ones."""
    return _mixed(rates, N, D, inflates=False)


@solver(SEVERAL, "queue_length", "logic")
def own_utilization_only(rates, D):
    """Lets each chain see only its own load."""
    U = D * rates
    return U / (1 - U)


@solver(ONE, "queue_length", "logic")
def clips_the_load(rate, D):
    """Clips the utilization at 0.9999."""
    U = np.minimum(rate * D, 0.9999)
    return U / (1 - U)


@solver(ONE, "queue_length", "logic")
def truncated_series(rate, D):
    """Sums the first 400 terms of each distribution."""
    counts = np.arange(400)
    return [(1 - load) * (counts * load**counts).sum() for load in rate * D]


@solver("arrival_rate,demands,servers", "queue_length", "logic")
def one_fast_server(rate, D, c):
    """Takes c servers for one that is c times as fast."""
    U = rate * D / c
    return U / (1 - U)


@solver(ONE, "queue_length", "rounding")
def cancels_at_light_load(rate, D):
    """1 / (1 - U) - 1."""
    return 1 / (1 - rate * D) - 1


@solver(ONE, "queue_length", "rounding")
def in_float32(rate, D):
    """Converts its demands to float32."""
    U = np.minimum(np.asarray(D, dtype=np.float32) * np.float32(rate), 1)
    return U / (1 - U)
