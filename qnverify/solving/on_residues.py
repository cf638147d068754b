"""Run a kernel modulo many primes, and rebuild its exact sums by the Chinese remainder theorem."""

import contextvars
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import gmpy2
import numpy

from qnverify.algorithms.job import Job
from qnverify.algorithms.problem import Problem
from qnverify.algorithms.sums import Sums
from qnverify.algorithms.traits import Gives
from qnverify.arithmetic.lanes import LANES
from qnverify.arithmetic.residues import Reconstruction, Residues, load_loops, primes_for


def multiplier_and_bound(problem: Problem[Any]) -> tuple[Any, Any]:
    """U and B such that U times any of a kernel's sums is an integer in [0, B].

    The demands must be whole. Label the N customers. Then G(k) prod k_r! sums, over the ways to
    send each customer to a station, the product of their demands times, for each queue,
    n! / (mu(1) ... mu(n)). A delay's factor is one.

    It is whole: only the rates' numerators and, at an MSCCC station, the number of servers once for
    each customer can divide a term.

    It is bounded: the n! multiply to at most N!; 1 / mu <= max(p, q) / p for mu = p / q; an MSCCC
    weight is at most one server's; and the demands' products add up to prod_r (sum_i D_ir)^K_r,
    which grows with K.

    Every other sum is G(K - 1_r), a part of G, or G's terms with a count of at most N.
    """
    shape = problem.shape
    multiplier = math.prod(map(gmpy2.fac, shape.populations))
    bound = gmpy2.fac(shape.customers) * max(shape.customers, 1)
    for chain, demand in problem.pooled(range(len(shape.centres))).items():
        bound *= demand.numerator ** shape.populations[chain]
    for centre, rates in zip(shape.centres, problem.rates, strict=True):
        # Each rate serves one customer, and the last serves all the others.
        repeats = [1] * (len(rates) - 1) + [centre.customers - len(rates) + 1]
        for rate, times in zip(rates, repeats, strict=False):
            multiplier *= rate.numerator**times
            bound *= max(rate.numerator, rate.denominator) ** times
        for_buses = gmpy2.mpz(centre.servers) ** centre.customers
        multiplier *= for_buses
        bound *= for_buses
    return multiplier, bound


def run_on_residues(job: Job, problem: Problem[Any], workers: int) -> Sums[list[Any]]:
    """The job's sums as exact rationals, for a problem whose demands are whole."""
    multiplier, bound = multiplier_and_bound(problem)
    if job.traits.gives is Gives.SPLIT_CONSTANTS:
        multiplier //= math.prod(map(gmpy2.fac, problem.shape.populations))
    rates = {rate for centre_rates in problem.rates for rate in centre_rates}
    divisors = {part for rate in rates for part in (rate.numerator, rate.denominator)}
    primes = primes_for(bound, math.prod(divisors))
    batches = _run_batches(job, problem, primes, workers)
    reconstruction = Reconstruction(primes, multiplier, bound)
    # `map` visits the arrays in the order of `parts`, so each meets its own residues.
    by_part = zip(*(sums.parts() for sums in batches), strict=True)
    return batches[0].map(lambda _: reconstruction.rationals(numpy.hstack(next(by_part))))


def _run_batches(
    job: Job, problem: Problem[Any], primes: list[int], workers: int
) -> list[Sums[Any]]:
    """The sums modulo each batch of primes. A thread runs the whole kernel on one batch."""
    stop = threading.Event()

    def batch(start: int) -> Sums[Any]:
        residues = Residues(primes[start : start + LANES], stop)
        return job.run(problem, residues).map(residues.plain)

    load_loops()
    job.prepare()
    with ThreadPoolExecutor(workers) as pool:
        try:
            # The context holds the budget.
            futures = [
                pool.submit(contextvars.copy_context().run, batch, start)
                for start in range(0, len(primes), LANES)
            ]
            return [future.result() for future in futures]
        finally:
            stop.set()
