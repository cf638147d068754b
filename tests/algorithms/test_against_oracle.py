"""Every algorithm against enumeration: equal in exact, inside for balls, and within a bound in
floats.
"""

import math
from fractions import Fraction

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import qnverify
from qnverify import Counting, Network, get_arithmetic
from qnverify.testing import networks
from tests.helpers import ALL_KINDS, ORDINARY, WITH_BUSES, cycle, delay, truth, values

WITH_AN_EMPTY_CHAIN_AND_ZEROS = Network.from_dict(
    {
        "chains": [
            {"name": "none", "population": 0, "route": ["a", "b"]},
            {"name": "some", "population": 3, "visits": {"a": 2, "b": 1, "unused": 0}},
        ],
        "stations": [
            {"name": "a", "kind": "ps", "service_time": {"none": 5, "some": 0}},
            {"name": "b", "kind": "fcfs", "service_time": 2, "servers": 2},
            {"name": "unused", "kind": "lcfs", "service_time": 1},
        ],
    }
)


@pytest.mark.parametrize("algorithm", ORDINARY)
@given(networks(), st.booleans())
@example(WITH_AN_EMPTY_CHAIN_AND_ZEROS, True)
@example(cycle(0, 1, 2), True)
@example(cycle(4, "1/3"), True)
@example(cycle(4, 2, 2, 2), False)
@example(cycle(4, delay(2), delay("1/7")), True)
@example(cycle(4, delay(2)), False)
@example(
    cycle(5, {"service_time": 2, "servers": 3}, {"service_time": 1, "rates": [3, "1/2"]}), False
)
def test_exact_runs_equal_enumeration(algorithm, network, distributions):
    assert values(network, algorithm, distributions=distributions) == truth(
        network, distributions=distributions
    )


@pytest.mark.parametrize("algorithm", ["convolution", "lbanc", "recal", "tree"])
@settings(max_examples=25)
@given(
    networks(
        max_chains=2,
        max_stations=3,
        min_population=3,
        max_population=9,
        max_servers=5,
        magnitude=30,
    )
)
def test_larger_populations_and_magnitudes(algorithm, network):
    assert values(network, algorithm) == truth(network)


@pytest.mark.parametrize("algorithm", ORDINARY)
@settings(max_examples=25)
@given(networks(magnitude=3))
def test_balls_hold_the_truth(algorithm, network):
    balls, got = (
        get_arithmetic("ball:20"),
        values(network, algorithm, "ball:20", distributions=True),
    )
    for measure, value in truth(network, distributions=True).items():
        assert (
            abs(balls.value(got[measure]) - value) <= balls.radius(got[measure]) <= value / 10**22
        )


def operations(network, algorithm):
    counting = Counting(get_arithmetic("float64"))
    qnverify.solve(network, algorithm, counting)
    return counting.additions + counting.multiplications + counting.divisions


def assert_within_rounding(network, algorithm, name):
    """With no subtraction, each rounding multiplies a positive result by at most 1 + u.

    A result is a quotient of polynomials whose terms pass through at most `operations` roundings,
    and take at most one demand, share and rate for each customer, each rounded on input. That gives
    (1 + u)^n, for n below.
    """
    arithmetic = get_arithmetic(name)
    roundings = 2 * (operations(network, algorithm) + 3 * network.population + 2)
    bound = math.expm1(roundings * 2.0**-arithmetic.precision * (100 if name == "log64" else 1))
    got = values(network, algorithm, arithmetic)
    for measure, value in truth(network).items():
        assert abs(arithmetic.value(got[measure]) - value) <= Fraction(bound) * value, measure


@pytest.mark.parametrize("name", ["float64", "float32", "wide64", "log64", "mp:20"])
@settings(max_examples=25)
@given(networks(), st.sampled_from(["convolution", "recal", "recal-chains", "tree", "multibus"]))
def test_floats_without_subtraction(name, network, algorithm):
    assert_within_rounding(network, algorithm, name)


@given(
    networks(max_servers=1, rates=False),
    st.sampled_from(["mva", "lbanc"]),
    st.sampled_from(["float64", "float32"]),
)
def test_mva_does_not_subtract_at_single_servers(network, algorithm, name):
    assert_within_rounding(network, algorithm, name)


@given(
    networks(kinds=ALL_KINDS), st.sampled_from([name for name in WITH_BUSES if name != "multibus"])
)
def test_floats_at_msccc_stations(network, algorithm):
    assert_within_rounding(network, algorithm, "float64")


@pytest.mark.parametrize("algorithm", ORDINARY)
def test_float16_on_a_model_that_fits_its_range(algorithm):
    assert_within_rounding(cycle(3, "0.7", delay("1.3"), "0.9"), algorithm, "float16")


@pytest.mark.parametrize("algorithm", ["mva", "lbanc"])
def test_float_runs_that_subtract_are_the_textbook_recurrence(algorithm):
    queue, marginal, mass = 0.0, [1.0, 0.0], 1.0
    for present in range(1, 41):
        wait = (mass + queue + marginal[0]) / 2 * 4
        flow = present / (10 * mass + wait) if algorithm == "mva" else 1
        before, queue = mass, wait * flow
        mass = 1.0 if algorithm == "mva" else (10 * before + queue) / present
        one = marginal[0] * (flow * 4)
        marginal = [mass - (flow * 4 * before + one) / 2, one]
    solution = qnverify.solve(
        cycle(40, delay(10), {"service_time": 4, "servers": 2}), algorithm, "float64"
    )
    assert solution.stations["s2"].chains["jobs"].queue_length == queue / mass
