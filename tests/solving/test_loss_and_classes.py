"""Bounded open chains, waiting, and class switching."""

import math
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings

import qnverify
from oracles import enumeration, fingerprint, markov_chain
from oracles.dynamics import state_count
from oracles.model import Model, OutOfReachError
from qnverify import InputError, Network, Solver
from qnverify.model.solution import flatten
from qnverify.searching.families import generate
from qnverify.testing import networks


def queue(load, servers, bound=None, time=1):
    chain = {"name": "c", "arrival_rate": load, "route": ["q"]} | (
        {"max_population": bound} if bound else {}
    )
    return {
        "chains": [chain],
        "stations": [{"name": "q", "kind": "fcfs", "servers": servers, "service_time": time}],
    }


def erlang_b(load, servers):
    terms = [Fraction(load) ** n / math.factorial(n) for n in range(servers + 1)]
    return terms[-1] / sum(terms)


@pytest.mark.parametrize(
    "algorithm", ["convolution", "mva", "lbanc", "recal", "tree", "moments", "markov-chain"]
)
def test_erlang_b(algorithm):
    solution = qnverify.solve(queue(9, 12, 12), algorithm)
    assert solution.chains["c"].loss_probability == erlang_b(9, 12)
    assert list(solution.stations) == ["q"]
    assert solution.normalizing_constant is None


def test_known_values():
    assert float(qnverify.solve("example:loss-system").chains["calls"].throughput) == pytest.approx(
        178.14150086, 1e-10
    )
    length = qnverify.solve(queue(3, 1, 2000, "1/2")).stations["q"].chains["c"].queue_length
    assert float(length) == 1998


def test_a_tiny_loss_is_found_without_subtracting():
    loss = qnverify.solve(queue(1, 60, 60), "convolution", "float64").chains["c"].loss_probability
    assert loss == pytest.approx(float(erlang_b(1, 60)), rel=1e-13, abs=0)


def test_an_approximation_takes_a_bounded_chain():
    loss = qnverify.solve(queue(1, 1, 3), "linearizer", "float64").chains["c"].loss_probability
    assert loss == pytest.approx(1 / 4, rel=1e-6)


@pytest.mark.parametrize(("load", "servers"), [("1/2", 1), (9, 12), (1, 30)])
def test_erlang_c(load, servers):
    b, rho = erlang_b(load, servers), Fraction(load) / servers
    visit = qnverify.solve(queue(load, servers), distributions=True).stations["q"].chains["c"]
    assert visit.waiting_probability == b / (1 - rho * (1 - b))


FEATURES = {
    "min_chains": 0,
    "max_chains": 1,
    "min_open_chains": 1,
    "max_open_chains": 2,
    "max_stations": 3,
}
KINDS = ("ps", "fcfs", "lcfs", "delay", "msccc")


@settings(max_examples=60)
@given(networks(**FEATURES, kinds=("fcfs", "fcfs", "ps", "msccc"), bounded=True, max_classes=2))
def test_the_fingerprint_confirms_every_number(network):
    result = qnverify.solve(network, distributions=True).to_dict(Fraction)
    parts = {key: result[key] for key in ("normalizing_constant", "chains", "stations")}
    assert fingerprint.first_difference(Model(network.source.content), parts) is None


@settings(max_examples=60)
@given(
    networks(**FEATURES, max_population=2, kinds=KINDS, bounded=True, max_classes=2)
    | networks(max_chains=2, max_stations=3, max_customers=3, kinds=KINDS, max_classes=3)
)
def test_the_markov_chain_loses_arrivals_and_switches_classes(network):
    assume(network.is_finite)
    ours = dict(qnverify.solve(network, distributions=True).items())
    assert dict(flatten(enumeration.solve(network.source.content))) == ours
    try:
        assume(state_count(network.source.content) < 500)
        chain = markov_chain.MarkovChain(network.source.content)
    except OutOfReachError:
        assume(False)
    assume(chain.is_irreducible)
    assert dict(flatten(chain.solve())) == {
        m: value for m, value in ours.items() if m.name != "normalizing_constant"
    }
    assert qnverify.prove_product_form(network).holds


def shop(**changes):
    model = qnverify.load("example:shop").to_dict()
    for station in model["stations"]:
        station |= changes.get(station["name"], {})
    model["chains"][0]["classes"][1] |= changes.get("buy", {})
    return model


def test_classes_by_hand():
    # One in five cycles is a purchase, and one shopper's cycle takes 2 + 0.3 + 0.4.
    model = shop()
    model["chains"][0]["population"] = 1
    solution = qnverify.solve(model)
    assert solution.chains["shoppers"].throughput == Fraction(10, 27)
    assert solution.stations["cpu"].classes["buy"].queue_length == Fraction(1, 27)
    assert qnverify.Solution.from_dict(solution.to_dict()) == solution


def test_a_wrong_class_measure_or_probability_is_a_finding():
    assert not qnverify.check(
        shop(), {"stations": {"cpu": {"classes": {"buy": {"queue_length": 0.2}}}}}
    ).passed
    for value, passes in ((0.5, True), (0.4, False)):
        assert (
            qnverify.check(queue(1, 1, 1), {"chains": {"c": {"loss_probability": value}}}).passed
            == passes
        )
        waiting = {"stations": {"q": {"chains": {"c": {"waiting_probability": value}}}}}
        assert qnverify.check(queue(0.5, 1), waiting).passed == passes


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (shop(cpu={"kind": "fcfs"}), "'cpu'.*'browse'.*'buy'"),
        (shop(cpu={"service_time": {"browse": 1}}), "'cpu'.*class 'buy' visits"),
        (shop(cpu={"capacity": 3}), "'cpu'.*max_population"),
        (shop(buy={"routing": {"think": {"think": 1}}}), "trapped at 'think as buy'"),
        (shop(buy={"routing": {"think": {"cpu": {"bay": 1}}}}), "class 'bay'"),
        (
            {
                **queue(1, 1),
                "chains": [{"name": "c", "population": 1, "max_population": 2, "route": ["q"]}],
            },
            "open chain",
        ),
    ],
)
def test_bad_input_names_its_place(model, message):
    with pytest.raises(InputError, match=message):
        Network.from_dict(model)


@pytest.mark.parametrize("model", ["example:shop", "example:loss-system"])
def test_convert_keeps_the_features_or_refuses(model, tmp_path):
    qnverify.convert(model, tmp_path / "m.toml")
    assert qnverify.load(tmp_path / "m.toml") == qnverify.load(model)
    for name in ("m.jmva", "m.qn"):
        with pytest.raises(qnverify.UnsupportedError, match="cannot express"):
            qnverify.convert(model, tmp_path / name)


def textbook(load, servers):
    return (
        load**servers
        / math.factorial(servers)
        / sum(load**n / math.factorial(n) for n in range(servers + 1))
    )


def stable(load, servers):
    loss = 1.0
    for n in range(1, servers + 1):
        loss = load * loss / (n + load * loss)
    return loss


@pytest.mark.long
def test_the_textbook_formula_fails_and_the_recursion_passes():
    def audit(function):
        return qnverify.audit(
            Solver(function, "load,server_count", "loss_probability"), models=25, jobs=1
        )

    assert audit(stable).passed
    findings = audit(textbook).findings
    assert findings
    for finding in findings:
        assert finding.network.stations[0].servers <= 171  # 171! is beyond binary64.
        assert finding.cause == "range"


@pytest.mark.parametrize("family", ["open", "mixed"])
def test_the_open_families_have_heavy_load(family):
    models = (generate(family, 0, number) for number in range(40))
    assert (
        max(
            n.open_load(s.name) / s.servers for n in models for s in n.stations if s.kind != "delay"
        )
        > 0.99
    )
