"""Library functions in a user's code, run on our numbers."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pytest
from scipy import special, stats

import qnverify
from qnverify import Solver
from tests.helpers import loss_system


def by_loggamma(servers, load):
    logarithms = [
        count * math.log(load) - special.loggamma(count + 1) for count in range(servers + 1)
    ]
    return math.exp(logarithms[-1] - special.logsumexp(logarithms))


def by_logaddexp(servers, load):
    counts = np.arange(servers + 1)
    logarithms = counts * np.log(load) - special.gammaln(counts + 1)
    return np.exp(logarithms[-1] - np.logaddexp.reduce(logarithms))


def by_poisson(servers, load):
    return stats.poisson.pmf(servers, load) / stats.poisson.cdf(servers, load)


def by_frozen_poisson(servers, load):
    law = stats.poisson(load)
    return law.pmf(servers) / (1 - law.sf(servers))


def by_incomplete_gamma(servers, load):
    return (
        load**servers
        * math.exp(-load)
        / special.factorial(servers)
        / special.gammaincc(servers + 1, load)
    )


def by_binomial(servers, load):
    """With p = a / (1 + a), a binomial mass over its coefficient is proportional to a^k."""
    share = load / (1 + load)
    counts = range(servers + 1)
    terms = [
        stats.binom.pmf(k, servers, share) / special.comb(servers, k) / math.factorial(k)
        for k in counts
    ]
    return terms[-1] / sum(terms)


def by_identities(servers, load):
    one = (math.erf(load) + math.erfc(load)) * math.gamma(0.5) ** 2 / math.pi
    return one * by_poisson(servers, load)


def in_integers(servers, load):
    factorials = np.cumprod([1, *range(1, servers + 1)])
    terms = load ** np.arange(servers + 1) / factorials
    return terms[-1] / terms.sum()


@dataclass
class Step:
    """It compares by value, and so has no hash."""

    load: float

    def __call__(self, loss, servers):
        return self.load * loss / (servers + self.load * loss)


def by_an_unhashable_step(servers, load):
    return reduce(Step(load), range(1, servers + 1), 1)


def audit(function, model, **options):
    return qnverify.audit(
        Solver(function, "server_count,load", "loss_probability"), replay=model, jobs=1, **options
    )


@pytest.mark.parametrize(
    "function",
    [
        by_loggamma,
        by_logaddexp,
        by_poisson,
        by_frozen_poisson,
        by_incomplete_gamma,
        by_binomial,
        by_identities,
        by_an_unhashable_step,
    ],
)
def test_many_digits_pass_through(function):
    assert audit(
        function, [loss_system(7, 2.5), loss_system(3, 9)], arithmetic="mp:60", rtol=1e-50
    ).passed


@pytest.mark.long
def test_a_wrapped_integer_is_range():
    # 20! fits in 63 bits, and 21! does not.
    assert audit(in_integers, loss_system(20, 18.5)).passed
    assert [finding.cause for finding in audit(in_integers, loss_system(21, 18.5)).findings] == [
        "range"
    ]
