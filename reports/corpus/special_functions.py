"""Erlang's formulas by way of SciPy."""

import numpy as np
from scipy import special, stats

from reports.corpus.entries import solver

ERLANG = "server_count,load"
LOSS = "loss_probability"


@solver(ERLANG, LOSS)
def sum_of_logarithms(c, a):
    """1 / B as a sum in logarithms, from the last term down."""
    steps = np.log(np.arange(c, 0, -1) / a)
    return np.exp(-special.logsumexp(np.concatenate([[0.0], np.cumsum(steps)])))


@solver(ERLANG, LOSS)
def log_gamma(c, a):
    """Terms in logarithms, with `gammaln`."""
    counts = np.arange(c + 1)
    terms = counts * np.log(a) - special.gammaln(counts + 1)
    return np.exp(terms[-1] - special.logsumexp(terms))


@solver(ERLANG, LOSS, "range")
def poisson_ratio(c, a):
    """A Poisson mass over its distribution function: both underflow in overload."""
    return stats.poisson.pmf(c, a) / stats.poisson.cdf(c, a)


@solver(ERLANG, LOSS, "range")
def leaves_logarithms_early(c, a):
    """Takes `loggamma`, and exponentiates before it divides."""
    counts = np.arange(c + 1)
    terms = np.exp(counts * np.log(a) - special.loggamma(counts + 1))
    return terms[-1] / terms.sum()


@solver(ERLANG, LOSS, "range")
def array_of_factorials(c, a):
    """The printed formula with `scipy.special.factorial`."""
    counts = np.arange(c + 1)
    terms = a**counts / special.factorial(counts)
    return terms[-1] / terms.sum()


@solver(ERLANG, "waiting_probability", "logic")
def one_term_too_many(c, a):
    """Erlang C with the Poisson sum taken up to c, and not c - 1."""
    mass = stats.poisson.pmf(c, a)
    return mass / (mass + (1 - a / c) * stats.poisson.cdf(c, a))
