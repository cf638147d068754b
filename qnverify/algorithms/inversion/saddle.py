"""log H in floats, at s = log z, and a path of radii that ends at its saddle point.

H(z) normalises the open network with the arrival rates z. So the gradient of log H is that
network's mean populations, and its Hessian is their covariance.
"""

import math
from collections.abc import Iterator
from typing import Any

import gmpy2
import numpy
from numpy.typing import NDArray

from qnverify.algorithms.inversion.queues import queues_of
from qnverify.algorithms.problem import Problem
from qnverify.running.budget import check_deadline

Floats = NDArray[numpy.float64]

_BARRIER_POWER = 6
"""The barrier rho^6 / (1 - rho) keeps z from the poles, and leaves the light queues alone."""
_MOST_STEPS = 60


def _log(number: Any) -> float:
    return float(gmpy2.log(number)) if number > 0 else -math.inf


def _log_sum(logs: Floats) -> Floats:
    """The logarithm of the sum along the last axis."""
    largest = logs.max(-1)
    total: Floats = largest + numpy.log(numpy.exp(logs - largest[..., None]).sum(-1))
    return total


class RoughSeries:
    """H for a problem in MPFR's numbers, which may lie far outside the range of binary64.

    Attributes
    ----------
    populations, think_logs
        By chain, N and log Z.
    demand_logs
        By queue and chain.
    """

    def __init__(self, problem: Problem[Any]) -> None:
        shape = problem.shape
        queues = queues_of(problem)
        thinking = problem.pooled(shape.where("delay"))
        self.populations = numpy.array(shape.populations, float)
        self.think_logs = numpy.array([_log(thinking.get(chain, 0)) for chain in shape.chains])
        logs = [[_log(queue.demands.get(chain, 0)) for chain in shape.chains] for queue in queues]
        self.demand_logs = numpy.array(logs).reshape(len(queues), len(shape.populations))
        # By queue, log(1 / (mu(1) ... mu(n))) and log|1 - mu(n)|, from n = 0 up.
        self._weights = {}
        self._shortfalls = {}
        for row, queue in enumerate(queues):
            if queue.speeds:
                self._weights[row] = numpy.cumsum([0, *(-_log(each) for each in queue.speeds)])
                self._shortfalls[row] = numpy.array(
                    [0, *(_log(abs(1 - each)) for each in queue.speeds)]
                )

    @property
    def degrees(self) -> list[int]:
        """Those of the polynomials P that are not one."""
        return [len(weights) - 1 for weights in self._weights.values()]

    def loads(self, radii: Floats) -> Floats:
        """Each chain's part of each rho. Here and below, `radii` are log z, on the last axis."""
        loads: Floats = numpy.exp(radii[..., None, :] + self.demand_logs)
        return loads

    def _terms(self, row: int, rho: Floats) -> Floats:
        """The logarithms of a queue's weights. The last stands for its whole geometric tail."""
        weights = self._weights[row]
        terms: Floats = weights + numpy.arange(len(weights)) * numpy.log(rho + 1e-300)[..., None]
        terms[..., -1] -= numpy.log1p(-rho)
        return terms

    def log_value(self, radii: Floats, barrier: float = 0) -> Floats:
        """log H - N log z, which is infinite beyond a pole."""
        rho = self.loads(radii).sum(-1)
        is_inside = (rho < 1).all(-1)
        rho = numpy.where(rho < 1, rho, 0.5)
        by_queue = -numpy.log1p(-rho)
        for row in self._weights:
            by_queue[..., row] = _log_sum(self._terms(row, rho[..., row]))
        if barrier:
            by_queue += barrier * rho**_BARRIER_POWER / (1 - rho)
        total = numpy.exp(radii + self.think_logs).sum(-1) + by_queue.sum(-1)
        return numpy.where(is_inside, total - radii @ self.populations, math.inf)

    def moments(self, radii: Floats, barrier: float = 0) -> tuple[Floats, Floats]:
        """The gradient of log H, and its Hessian."""
        loads = self.loads(radii)
        rho = loads.sum(-1)
        steepness = rho / (1 - rho)
        geometric = steepness * (1 + steepness)
        means = steepness.copy()
        variances = geometric.copy()
        for row in self._weights:
            terms = self._terms(row, rho[row : row + 1])[0]
            shares = numpy.exp(terms - _log_sum(terms))
            counts = numpy.arange(len(terms), dtype=float)
            counts[-1] += steepness[row]
            means[row] = shares @ counts
            variances[row] = shares @ (counts - means[row]) ** 2 + shares[-1] * geometric[row]
        height = barrier * rho**_BARRIER_POWER / (1 - rho)
        means += height * (_BARRIER_POWER + steepness)
        variances += height * ((_BARRIER_POWER + steepness) ** 2 + geometric)
        shares = loads / (rho[:, None] + 1e-300)
        populations = numpy.exp(radii + self.think_logs) + means @ shares
        return populations, numpy.diag(populations) + shares.T @ (
            (variances - means)[:, None] * shares
        )

    def cancellation(self, radii: Floats) -> tuple[float, float]:
        """Over all P, the sum of log(sum of |terms| / P), and that of the terms' mean power."""
        rho = self.loads(radii).sum(-1)
        lost = powers = 0.0
        for row, weights in self._weights.items():
            counts = numpy.arange(len(weights))
            sizes = weights + self._shortfalls[row] + counts * math.log(rho[row] + 1e-300)
            value = _log_sum(self._terms(row, rho[row : row + 1]))[0] + math.log1p(-rho[row])
            lost += float(_log_sum(sizes) - value)
            powers += float(numpy.exp(sizes - _log_sum(sizes)) @ counts)
        return lost, powers

    def path(self) -> Iterator[Floats]:
        """The minima of log H - N log z under an ever lower barrier, and last the saddle point."""
        customers = self.populations.sum()
        # Each rho is at most a half here.
        heaviest = self.demand_logs.max(0, initial=-math.inf) + math.log(2 * customers)
        radii = numpy.log(self.populations) - numpy.logaddexp(self.think_logs, heaviest)
        barrier = 8 * customers
        while barrier:
            radii = self._minimum(radii, barrier)
            yield radii
            rho = self.loads(radii).sum(-1)
            pull = barrier * (rho**_BARRIER_POWER / (1 - rho)).sum()
            barrier = barrier / 2.5 if pull > 0.1 else 0
        yield self._minimum(radii, 0)

    def _minimum(self, radii: Floats, barrier: float) -> Floats:
        """By Newton's method, with each step halved until it goes downhill."""
        value = self.log_value(radii, barrier)
        for _ in range(_MOST_STEPS):
            check_deadline()
            means, covariance = self.moments(radii, barrier)
            slope = self.populations - means
            step = numpy.linalg.lstsq(covariance, slope, rcond=None)[0]
            if not step @ slope > 0.01:
                break
            steps = step / max(1, abs(step).max() / 4) * 0.5 ** numpy.arange(12)[:, None]
            for halved in steps:
                lower = self.log_value(radii + halved, barrier)
                if lower < value:
                    break
            else:
                break
            radii, value = radii + halved, lower
        return radii
