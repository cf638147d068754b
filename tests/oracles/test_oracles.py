import math
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qnverify
from oracles import balance, dynamics, enumeration, generating_function, markov_chain
from qnverify import InputError, Measure, ModelWarning, Network, UnsupportedError
from qnverify.testing import networks
from reports.models import changed
from tests.helpers import ALL_KINDS, cycle, delay, example, truth, values

TINY = networks(kinds=ALL_KINDS, max_customers=3, max_stations=3, max_groups=2)


@pytest.mark.parametrize("oracle", [enumeration, generating_function, markov_chain])
def test_a_machine_repair_model_by_hand(oracle):
    # Weights of 0, 1 and 2 customers at the server: 3^2 / 2, 3 * 2, 2^2.
    result = oracle.solve(cycle(2, delay(3), 2).to_dict())
    assert result["normalizing_constant"] == (None if oracle is markov_chain else Fraction(29, 2))
    assert result["chains"]["jobs"] == {
        "throughput": Fraction(10, 29),
        "cycle_time": Fraction(29, 5),
    }
    assert result["stations"]["s2"]["distribution"] == [
        Fraction(9, 29),
        Fraction(12, 29),
        Fraction(8, 29),
    ]
    assert list(result["stations"]["s2"]["chains"]["jobs"].values()) == [
        Fraction(n, d) for n, d in ((10, 29), (20, 29), (28, 29), (14, 5))
    ]


@given(networks())
def test_the_generating_function_equals_enumeration(network):
    assert generating_function.solve(network.to_dict()) == enumeration.solve(network.to_dict())


@settings(max_examples=80)
@given(TINY)
def test_an_irreducible_chain_has_product_form(network):
    chain = qnverify.markov_chain(network)
    assert len(chain.states) == dynamics.state_count(network.to_dict())
    assume(chain.is_irreducible)
    assert chain.solve() == enumeration.solve(network.to_dict()) | {"normalizing_constant": None}
    assert qnverify.prove_product_form(network).holds


def three_distinct(*stations):
    chains = [{"name": name, "population": 1, "route": ["p", "q"]} for name in "abc"]
    return {
        "chains": chains,
        "stations": [{"name": n, "kind": "fcfs", **s} for n, s in zip("pq", stations, strict=True)],
    }


def test_the_appendixs_chain_is_not_irreducible():
    network = Network.from_dict(three_distinct({"service_time": 1}, {"service_time": 2}))
    chain = qnverify.markov_chain(network)
    assert (len(chain.states), [len(members) for members in chain.classes]) == (24, [12, 12])
    assert not chain.is_irreducible
    assert not chain.is_compatible
    with pytest.warns(ModelWarning, match="12 of its 24 micro-states.*not compatible"):
        means = values(network, "markov-chain")
    assert means.items() <= truth(network).items()
    assert "not irreducible" in qnverify.prove_product_form(network).reason


def test_a_processor_sharing_station_makes_aggregation_compatible():
    chain = qnverify.markov_chain(
        Network.from_dict(three_distinct({"service_time": 1}, {"kind": "ps", "service_time": 2}))
    )
    assert chain.is_irreducible
    assert chain.is_compatible


def test_an_answer_that_depends_on_the_start_is_refused():
    # Whoever is on top of a lone LCFS stack returns at once, and the other waits for ever.
    data = {
        "chains": [{"name": n, "population": 1, "route": ["s"]} for n in "ab"],
        "stations": [{"name": "s", "kind": "lcfs", "service_time": 1}],
    }
    with pytest.warns(ModelWarning), pytest.raises(UnsupportedError, match="starting order"):
        qnverify.solve(Network.from_dict(data), "markov-chain")


def test_a_network_without_product_form():
    chains = [{"name": name, "population": 1, "route": ["think", "queue"]} for name in "ab"]
    stations = [
        {"name": "think", **delay(1)},
        {"name": "queue", "kind": "fcfs", "service_time": {"a": 1, "b": "1/2"}},
    ]
    network = Network.from_dict(
        {"chains": chains, "stations": stations}, require_product_form=False
    )
    # The weights of the queue's five states, checked here against their balance equations.
    empty, a, b = Fraction(1), Fraction(4, 5), Fraction(3, 5)
    ab, ba = a, b / 2
    assert (2 * empty, 2 * a, 3 * b) == (a + 2 * b, empty + 2 * ba, empty + ab)
    flow = qnverify.solve(network, "markov-chain").chains["a"].throughput
    assert flow == (a + ab) / (empty + a + b + ab + ba)
    stations[1]["kind"] = "ps"
    assert (
        flow
        != values(Network.from_dict({"chains": chains, "stations": stations}))[
            Measure("throughput", "a")
        ]
    )
    assert not qnverify.prove_product_form(network).holds
    with pytest.raises(InputError, match="no product form"):
        qnverify.solve(network)


@given(st.data(), st.integers(2, 12), st.sampled_from([1, 10**9, 10**200]))
def test_the_solver_agrees_with_a_dense_solve(data, size, largest):
    rate = st.fractions(Fraction(1, 7), largest, max_denominator=7)
    rates = [
        {j: data.draw(rate) for j in {(i + 1) % size, data.draw(st.integers(0, size - 1))} - {i}}
        for i in range(size)
    ]
    weights = balance.by_dense_solve(rates)
    assert balance.stationary(rates) == [Fraction(weight, sum(weights)) for weight in weights]


def test_a_wrong_candidate_is_caught(monkeypatch):
    monkeypatch.setattr(balance, "_by_refinement", lambda rates: [1, 1])
    with pytest.raises(ArithmeticError):
        balance.stationary([{1: Fraction(1)}, {0: Fraction(2)}])


def test_the_shared_bus_with_3472_states_needs_no_dense_solve(monkeypatch):
    monkeypatch.delattr(balance, "by_dense_solve")
    network = changed(example("shared-bus"), a=3)
    chain = qnverify.markov_chain(network)
    assert len(chain.states) == 3472
    assert chain.solve() == enumeration.solve(network.to_dict()) | {"normalizing_constant": None}


@pytest.mark.long
def test_a_proof_on_more_than_100000_states():
    proof = qnverify.prove_product_form(changed(example("shared-bus"), a=4, b=3))
    assert proof.holds
    assert proof.states > 100_000


def test_state_counts():
    assert enumeration.state_count(example("ten-chains").to_dict()) == math.comb(6, 3) ** 10
    with pytest.raises(qnverify.LimitError):
        qnverify.markov_chain(example("ten-chains"))
