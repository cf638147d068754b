"""The measures of waiting in networks, against oracles that do not assume the arrival theorem."""

import pickle
from fractions import Fraction

import flint
import jsonschema
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qnverify
from oracles import fingerprint, markov_chain, tagged
from oracles.dynamics import state_count
from oracles.fields import Balls
from oracles.model import OutOfReachError
from qnverify import Measure, ModelWarning, Solution, UnsupportedError
from qnverify.evidence.reference import quick_reference
from qnverify.model.solution import flatten
from qnverify.testing import networks
from tests.helpers import ALL_KINDS, ORDINARY, WITH_BUSES, bus, cycle, delay, values

FINITE = {
    "min_chains": 0,
    "max_chains": 2,
    "min_open_chains": 1,
    "max_stations": 3,
    "max_customers": 2,
    "max_classes": 2,
    "bounded": True,
    "sources": True,
    "patience": True,
}
ONE_QUEUE = FINITE | {
    "max_chains": 0,
    "max_stations": 1,
    "max_population": 8,
    "kinds": ["fcfs"],
    "rates": False,
    "routing": ["route"],
    "zero_demands": False,
}
MIXED = FINITE | {"max_open_chains": 2, "max_customers": 4, "max_stations": 3}


def fcfs(time, servers=1):
    return {"kind": "fcfs", "service_time": time, "servers": servers}


def small_chain(network):
    """The Markov chain, for a model that has a small irreducible one."""
    assume(network.is_finite)
    try:
        assume(state_count(network.source.content) <= 150)
        chain = markov_chain.MarkovChain(network.source.content)
    except OutOfReachError:
        assume(False)
    assume(chain.is_irreducible)
    return chain


@pytest.mark.parametrize("algorithm", ORDINARY)
@settings(max_examples=15)
@given(networks(max_customers=4, max_classes=2))
def test_every_algorithm_equals_enumeration(algorithm, network):
    assert values(network, algorithm, waiting=True) == values(network, "enumeration", waiting=True)


@pytest.mark.parametrize("algorithm", WITH_BUSES)
@settings(max_examples=12)
@given(networks(kinds=ALL_KINDS, max_customers=3))
def test_buses_equal_enumeration(algorithm, network):
    assert values(network, algorithm, waiting=True) == values(network, "enumeration", waiting=True)


@pytest.mark.parametrize("bounds", [FINITE, ONE_QUEUE, {"max_customers": 3, "max_classes": 2}])
@settings(max_examples=30)
@given(data=st.data())
def test_the_markov_chain_counts_the_same_arrivals(bounds, data):
    network = data.draw(networks(**bounds))
    counted = dict(flatten(small_chain(network).solve(waiting=True)))
    ours = values(network, "convolution", waiting=True, distributions=True)
    ours.pop(Measure("normalizing_constant"), None)
    assert ours == counted
    by_enumeration = values(network, "enumeration", waiting=True, distributions=True)
    assert {measure: by_enumeration[measure] for measure in counted} == counted


@pytest.mark.parametrize("bounds", [FINITE, ONE_QUEUE, {"max_stations": 2, "max_customers": 4}])
@settings(max_examples=30)
@given(data=st.data())
def test_a_tagged_customer_has_the_service_levels(bounds, data):
    network = data.draw(networks(**bounds | {"kinds": ["fcfs"], "rates": False}, within=True))
    chain = small_chain(network)
    ours = quick_reference(network, 30, waiting=True).values
    with flint.ctx.workprec(250):
        levels = tagged.service_levels(chain, network.within)
        for (station, name), level in levels.items():
            assert Balls(28).agrees(level, ours[Measure("service_level", name, station)])


@settings(max_examples=50)
@given(networks(**MIXED, within=True, kinds=("fcfs", "fcfs", *ALL_KINDS)))
def test_the_fingerprint_confirms_open_and_mixed_networks(network):
    assume(network.is_single_queue or all(chain.bound for chain in network.impatient.values()))
    reference = quick_reference(network, 30, waiting=True)
    written = network.source.content
    assert fingerprint.first_difference(written, reference.numbers, 30, network.within) is None


@pytest.mark.parametrize(
    "name", ["waiting_time", "waiting_length", "waiting_probability", "service_level"]
)
def test_the_fingerprint_sees_a_wrong_measure_of_waiting(name):
    network = cycle(4, fcfs(1, 2), delay(2)).timed("1/2")
    numbers = quick_reference(network, 30, waiting=True).numbers
    numbers["stations"]["s1"]["chains"]["jobs"][name] *= 1 + Fraction(1, 10**20)
    place = fingerprint.first_difference(network.source.content, numbers, 30, network.within)
    assert place == ("stations", "s1", "chains", "jobs", name)


def test_two_customers_by_hand():
    # Alone, the other customer is at s1 for one third of its cycle, and then takes 1 on average.
    solution = qnverify.solve(cycle(2, fcfs(1), delay(2)), waiting=True)
    visit = solution.stations["s1"].chains["jobs"]
    assert (visit.waiting_probability, visit.waiting_time) == (Fraction(1, 3), Fraction(1, 3))
    # The weights of 0, 1 and 2 at s1 are 2, 2 and 1.
    assert (visit.waiting_length, solution.stations["s1"].empty_probability) == (
        Fraction(1, 5),
        Fraction(2, 5),
    )


@pytest.mark.parametrize("arithmetic", ["ball:20", "float64", "mp:20"])
def test_a_tiny_wait_keeps_its_digits(arithmetic):
    network = cycle(21, fcfs(1, 20), delay(10**6))
    exact = qnverify.solve(network, "enumeration", waiting=True).stations["s1"].chains["jobs"]
    solution = qnverify.solve(network, "convolution", arithmetic, waiting=True)
    wait = Fraction(solution.text(solution.stations["s1"].chains["jobs"].waiting_time))
    assert exact.waiting_time < Fraction(1, 10**120)
    assert abs(wait / exact.waiting_time - 1) < 1e-13


def test_a_true_zero_beside_a_service_level_does_not_double_for_ever():
    network = cycle(1, bus(2, ["1/3", "2/3"], time="1/3"), fcfs("1/7"))
    solution = qnverify.solve(network, arithmetic="ball:20", within=1, max_seconds=600)
    assert solution.text(solution.stations["s1"].chains["jobs"].waiting_time) == "0"


def test_a_station_with_rates_has_no_waiting_time():
    network = cycle(3, {**fcfs(1), "rates": [1, 2]}, delay(1))
    visit = qnverify.solve(network, waiting=True).to_dict()["stations"]["s1"]["chains"]["jobs"]
    assert (visit["waiting_time"], visit["waiting_length"]) == (None, None)
    assert visit["waiting_probability"] == "3/4"  # Two others have the weights 1/2, 1 and 1/2.


def test_without_the_flag_a_result_has_none_of_them():
    result = qnverify.solve(cycle(2, fcfs(1), delay(2))).to_dict()
    assert list(result["stations"]["s1"]) == ["chains"]
    assert len(result["stations"]["s1"]["chains"]["jobs"]) == 4


def test_exact_refuses_a_service_level_and_names_balls():
    with pytest.raises(UnsupportedError, match=r"irrational.*ball:D"):
        qnverify.solve(cycle(2, fcfs(1), delay(2)), within=1)


def test_an_irrational_empty_probability_is_named_and_left_out():
    network = cycle({"arrival_rate": "1/2"}, fcfs(1), delay(2))
    with pytest.warns(ModelWarning, match="empty_probability of 's2' is irrational"):
        solution = qnverify.solve(network, waiting=True)
    assert solution.stations["s1"].empty_probability == Fraction(1, 2)
    balls = qnverify.solve(network, arithmetic="ball:12", waiting=True)
    assert balls.text(balls.stations["s2"].empty_probability) == "0.367879441171"


def test_a_time_that_no_station_can_use_is_not_dropped_in_silence():
    with pytest.warns(ModelWarning, match="no service level"):
        qnverify.solve(cycle(2, 1, 2), arithmetic="float64", within=1)


def test_symbols():
    import sympy

    time = sympy.Symbol("s")
    solution = qnverify.solve(cycle(2, fcfs(time), delay(2)), arithmetic="symbolic", waiting=True)
    wait = solution.stations["s1"].chains["jobs"].waiting_time
    assert sympy.cancel(wait - time**2 / (time + 2)) == 0


def test_a_result_is_stored_whole():
    solution = qnverify.solve(cycle(3, fcfs(1, 2), delay(2)), arithmetic="float64", within="0.1")
    stored = solution.to_dict()
    jsonschema.validate(stored, qnverify.schema("result"))
    assert stored["within"] == "0.1"
    assert Solution.from_dict(stored).to_dict() == stored
    assert pickle.loads(pickle.dumps(solution.stations)) == solution.stations
