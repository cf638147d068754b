from fractions import Fraction

import gmpy2
import numpy
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qnverify
from qnverify.arithmetic.lanes import LANES
from qnverify.arithmetic.residues import Reconstruction, Residues, primes_for
from qnverify.testing import networks
from reports.models import dense, multiprocessor
from tests.helpers import ALL_KINDS, cycle, delay, truth, values

PRIMES = primes_for(gmpy2.mpz(1), 1)
RESIDUES = Residues(PRIMES)
# Values just under the primes make the largest intermediate sums.
integers = st.one_of(
    st.integers(1, 10**40), st.sampled_from([min(PRIMES) - 1, -1, -pow(2, -32, PRIMES[0])])
)


def packed(numbers):
    return RESIDUES.array([gmpy2.mpq(number) for number in numbers])


def assert_congruent(array, numbers):
    expected = [
        [n.numerator * pow(n.denominator, -1, p) % p for p in PRIMES]
        for n in map(Fraction, numbers)
    ]
    assert RESIDUES.plain(array).tolist() == expected


@given(st.lists(st.tuples(integers, integers), min_size=1, max_size=30))
def test_operations_agree_with_plain_integers(pairs):
    assume(all(b % prime for _, b in pairs for prime in PRIMES))
    left, right = (packed(column) for column in zip(*pairs, strict=True))
    assert_congruent(left + right, [a + b for a, b in pairs])
    assert_congruent(left - right, [a - b for a, b in pairs])
    assert_congruent(left * right, [a * b for a, b in pairs])
    assert_congruent(left / right, [Fraction(a, b) for a, b in pairs])
    assert_congruent(RESIDUES.total(left), [sum(a for a, _ in pairs)])
    terms = [(numpy.array([at]), right[at : at + 1]) for at in range(len(pairs))]
    assert_congruent(RESIDUES.combine(left, terms), [sum(a * b for a, b in pairs)])


@pytest.mark.parametrize("count", [12, 13, 100])
def test_the_largest_possible_sums_do_not_wrap(count):
    largest = packed([gmpy2.mpq(-1, 2**32)])  # Stored as p - 1 in every lane.
    assert largest.rows.tolist() == [[prime - 1 for prime in PRIMES]]
    assert_congruent(
        RESIDUES.combine(largest, [(numpy.array([0]), largest)] * count), [Fraction(count, 2**64)]
    )


def test_reconstruction_is_checked_against_its_bound():
    assert len(PRIMES) == LANES
    residues = RESIDUES.plain(packed([gmpy2.mpq(10**100, 7)]))
    assert Reconstruction(PRIMES, 7, 10**100).rationals(residues) == [Fraction(10**100, 7)]
    with pytest.raises(ArithmeticError):
        Reconstruction(PRIMES, 1, 10**100).rationals(residues)


@pytest.mark.parametrize("algorithm", ["recal", "convolution", "multibus", "multibus-stable"])
@settings(max_examples=50)
@given(networks(kinds=ALL_KINDS, magnitude=12), st.booleans())
def test_kernels_on_residues_equal_the_oracle(algorithm, network, distributions):
    try:
        got = values(network, algorithm, engine="residues", distributions=distributions)
    except qnverify.UnsupportedError:
        assume(False)
    assert got == truth(network, distributions=distributions)


@pytest.mark.parametrize(
    ("network", "algorithm"),
    [
        (dense([3] * 14), "recal"),
        (dense([40, 50], servers=4), "convolution"),
        (dense([1] * 14), "convolution"),
        (multiprocessor(10, processors=100, memories=12, buses=4, parts=2), "multibus"),
        (
            cycle(
                60, delay(3), {"service_time": 1, "rates": [1, PRIMES[0], Fraction(1, PRIMES[1])]}
            ),
            "convolution",
        ),
    ],
)
def test_many_primes_equal_plain_integers(network, algorithm):
    assert values(network, algorithm, engine="residues") == values(
        network, algorithm, engine="integers"
    )
