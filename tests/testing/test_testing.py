from fractions import Fraction

import pytest
from hypothesis import find, given, settings

import qnverify
from oracles import enumeration
from qnverify.testing import (
    assert_identities,
    assert_identity,
    assert_matches,
    flat_arrays,
    identity,
    networks,
)
from tests.helpers import ALL_KINDS, cycle, example
from tests.uses.solver import mva

PLAIN = networks(max_servers=1, rates=False, binary64=True, min_stations=2)


def solver(network, fault=None):
    reply = mva({"id": 0, **flat_arrays(network)}, fault)
    return {key: reply[key] for key in ("throughput", "queue_length")}


@given(networks())
def test_by_default_the_oracles_reach_them(network):
    assert network.is_closed
    assert enumeration.state_count(network.to_dict()) <= 1000


@given(
    networks(
        min_chains=2,
        max_chains=2,
        min_stations=3,
        min_population=2,
        max_population=4,
        kinds=["fcfs"],
        max_servers=2,
        rates=False,
        routing=["routing"],
        zero_demands=False,
    )
)
def test_bounds_are_kept(network):
    assert [2 <= chain.population <= 4 and bool(chain.routing) for chain in network.chains] == [
        True,
        True,
    ]
    assert 3 <= len(network.stations) <= 4
    assert all(
        s.kind == "fcfs" and s.servers <= 2 and not s.rates and s.service_time
        for s in network.stations
    )


@given(networks(binary64=True, magnitude=3, kinds=ALL_KINDS, max_open_chains=1))
def test_binary64_holds_every_number(network):
    rows = [
        [network.demand(s.name, c.name) for c in network.chains]
        for s in network.stations
        if s.kind != "delay"
    ]
    assert [list(map(Fraction, row)) for row in flat_arrays(network)["demands"]] == rows


def test_they_shrink_to_readable_models():
    smallest = find(
        networks(), lambda network: network.population > 1, settings=settings(max_examples=200)
    ).to_dict()
    assert smallest["stations"] == [{"name": "s1", "kind": "ps", "service_time": "1"}]
    assert all(chain.visits == {"s1": 1} for chain in qnverify.Network.from_dict(smallest).chains)


@given(PLAIN)
def test_a_correct_solver_passes(network):
    assert_matches(network, solver(network))
    assert "relabelling" in assert_identities(network, solver)


def test_a_failure_shows_the_measure_both_values_and_the_model():
    with pytest.raises(AssertionError) as failure:
        assert_matches(cycle(1, 1, 3), {"throughput": [0.3], "queue_length": [[0.25], [0.75]]})
    first, *_, last = str(failure.value).splitlines()
    assert first.startswith(
        "throughput of jobs is inaccurate: got 0.29999999999999999, expected 0.25"
    )
    assert last == repr(cycle(1, 1, 3))


def test_comparing_nothing_does_not_pass():
    with pytest.raises(AssertionError, match="nothing could be compared"):
        assert_matches(cycle(1, 1), {"thruput": [1]})
    with pytest.raises(AssertionError, match="no identity could be checked"):
        assert_identities(cycle(1, 1), lambda network: {})


def test_identities_catch_a_faulty_solver_without_a_reference():
    with pytest.raises(AssertionError, match="arrival-theorem fails"):
        assert_identities(cycle(3, 2, 2), lambda network: solver(network, "merged-stations"))
    with pytest.raises(AssertionError, match="arrival-theorem fails"):
        assert_identities(
            cycle(3, 1, 2), lambda network: qnverify.solve(network, "schweitzer", "float64")
        )


@identity(requires=[lambda network: network.population > 0])
def every_chain_has_the_same_throughput(network, solve):
    """Not true."""
    flows = [chain.throughput for chain in solve(network).chains.values()]
    return min(flows), max(flows)


def test_a_users_identity_is_one_function():
    assert assert_identity(every_chain_has_the_same_throughput, cycle(2, 1))
    assert not assert_identity(every_chain_has_the_same_throughput, cycle(0, 1))
    with pytest.raises(AssertionError, match="every-chain-has-the-same-throughput fails"):
        assert_identity(every_chain_has_the_same_throughput, example("four-centres"))
    (outcome,) = qnverify.identities(only=[every_chain_has_the_same_throughput]).identities
    assert (outcome.identity.statement, len(outcome.counterexample.chains)) == ("Not true.", 2)
