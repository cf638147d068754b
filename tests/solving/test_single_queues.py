"""Erlang B, C and A, Engset and machine repair."""

import math
from fractions import Fraction

import jsonschema
import mpmath
import pytest
from hypothesis import assume, given

import qnverify
from oracles import fingerprint
from qnverify import InputError, Measure, Network, UnsupportedError
from qnverify.evidence.reference import quick_reference
from qnverify.searching.families import generate
from qnverify.testing import networks
from tests.helpers import cycle, values

ONE_QUEUE = networks(
    min_chains=0,
    max_chains=0,
    min_open_chains=1,
    max_stations=1,
    max_population=9,
    max_servers=5,
    rates=False,
    routing=["route"],
    kinds=("fcfs", "fcfs", "ps", "delay"),
    zero_demands=False,
    bounded=True,
    sources=True,
)


def queue(notation, **settings):
    return qnverify.load(f"queue:{notation}", set=settings)


def measures(network, arithmetic="ball:20", algorithm="auto", **options):
    """By name alone, as text."""
    solution = qnverify.solve(network, algorithm, arithmetic, waiting=True, **options)
    return {measure.name: solution.text(value) for measure, value in solution.items()}


def test_known_values():
    found = measures(queue("M/M/4", arrival_rate="2.4", service_time="10/7"), "ball:11")
    assert (found["waiting_length"], found["waiting_time"]) == ("4.2182779840", "1.7576158267")
    found = measures(queue("M/M/2700", arrival_rate="2606.3", service_rate=1), "ball:16")
    assert found["waiting_probability"] == "0.04156982358084767"
    found = measures(queue("M/M/500", arrival_rate=487, service_rate=1), "ball:15")
    assert found["waiting_probability"] == "0.446474545303075"


@given(ONE_QUEUE)
def test_birth_death_equals_the_kernels(network):
    assume(network.is_single_queue)
    options = {"waiting": True, "distributions": True}
    assert values(network, "birth-death", **options) == values(network, "convolution", **options)


@pytest.mark.parametrize("family", ["single-queue", "finite-source", "impatient"])
@pytest.mark.parametrize("number", range(24))
def test_the_fingerprint_confirms_the_families(family, number):
    network = generate(family, seed=5, number=number, most=60)
    reference = quick_reference(network, 25, waiting=True)
    numbers = reference.numbers
    written = network.source.content
    assert fingerprint.first_difference(written, numbers, reference.digits, network.within) is None


@pytest.mark.parametrize("load", ["1/2", 3, 12])
def test_erlang_a_is_the_limit_of_its_markov_chains(load):
    """A bound of 70 cuts off under 1e-15 of the weight."""
    given = {"arrival_rate": load, "service_time": 1, "patience": "3/2"}
    bounded = values(queue("M/M/3/70+M", **given), "markov-chain", waiting=True)
    endless = quick_reference(queue("M/M/3+M", **given), 30, waiting=True).values
    assert set(bounded) - set(endless) == {Measure("loss_probability", "customers")}
    for measure, value in endless.items():
        assert abs(value / bounded[measure] - 1) < 1e-15, measure


def test_a_patience_of_one_service_time_makes_a_delay():
    network = queue("M/M/2+M", arrival_rate=5, service_time=1, patience=1)
    station = qnverify.solve(network, arithmetic="float64", distributions=True).stations["queue"]
    for count, probability in enumerate(station.distribution):
        assert probability == pytest.approx(math.exp(-5) * 5**count / math.factorial(count), 1e-13)
    assert station.distribution_tail < 1e-12


def test_the_ball_holds_the_tail_that_was_cut(monkeypatch):
    """With far too few terms, the ball must still hold the true mean, which is 5."""
    from qnverify.algorithms.birth_death import Law
    from qnverify.solving.planning import Request

    monkeypatch.setattr(Law, "horizon", lambda law, start, bits: 9)
    request = Request(queue("M/M/2+M", arrival_rate=5, service_time=1, patience=1), "ball:20")
    balls = request.arithmetic
    with balls.context():
        _, station = request.single_queue("queue").measures(balls)
    mean = station["chains"]["customers"]["queue_length"]
    assert mean.contains(5)
    assert not balls.is_tight(mean)


def test_machine_repair():
    # 20 machines that run for 3600 and take 300 to repair.
    weights = [math.perm(20, down) * Fraction(1, 12) ** down for down in range(21)]
    throughput = (1 - weights[0] / sum(weights)) / 300
    network = queue("M/M/1/inf/20", arrival_rate="1/3600", service_time=300)
    for algorithm in ("birth-death", "mva"):
        chain = qnverify.solve(network, algorithm).chains["customers"]
        assert (chain.throughput, chain.cycle_time) == (throughput, 20 / throughput - 3600)
    assert round(chain.cycle_time) == 2459


def test_engset():
    terms = [math.comb(9, busy) * Fraction(1, 5) ** busy for busy in range(4)]
    network = queue("M/M/3/3/10", arrival_rate="1/5", service_time=1)
    for algorithm in ("birth-death", "convolution", "markov-chain"):
        loss = qnverify.solve(network, algorithm).chains["customers"].loss_probability
        assert loss == terms[3] / sum(terms)
    assert qnverify.prove_product_form(network).holds


def test_product_form_solves_the_chain_of_impatient_customers():
    network = queue("M/M/2/5/7+M", arrival_rate="1/3", service_time=2, patience=3)
    assert qnverify.prove_product_form(network).holds


@pytest.mark.parametrize("arithmetic", ["ball:20", "float64", "wide64", "log64", "mp:20"])
def test_a_service_level_beyond_the_range_of_its_terms(arithmetic):
    """With 1,000 servers and the time 1, exp(-1000) is no binary64."""
    network = queue("M/M/1000/2200", arrival_rate=1100, service_time=1)
    with mpmath.workdps(40):
        weights = [mpmath.mpf(1100) ** n / mpmath.factorial(n) for n in range(1000)]
        full = weights[-1] * mpmath.mpf("1.1")
        line = [full * mpmath.mpf("1.1") ** ahead for ahead in range(1200)]
        timely = [
            weight * mpmath.gammainc(ahead + 1, 0, 1000, regularized=True)
            for ahead, weight in enumerate(line)
        ]
        truth = (sum(weights) + sum(timely)) / (sum(weights) + sum(line))
    level = float(measures(network, arithmetic, within=1)["service_level"])
    assert level == pytest.approx(float(truth), rel=1e-9)


def test_light_load_has_proved_digits():
    # Lq = a^(c + 1) / ((c - 1)! (c - a)^2) P0, and P0 is exp(-1) to far more than 20 digits.
    found = measures(queue("M/M/1000", arrival_rate=1, service_time=1))
    with mpmath.workdps(40):
        truth = mpmath.exp(-1) / mpmath.factorial(999) / 999**2
        assert abs(mpmath.mpf(found["waiting_length"]) / truth - 1) < 1e-19


def test_a_queue_with_a_patience_beside_another_network():
    alone = queue("M/M/2/6+M", arrival_rate=3, service_time=1, patience=2)
    other = cycle(2, 1, 2)
    model = {key: alone.to_dict()[key] + other.to_dict()[key] for key in ("chains", "stations")}
    expected = values(model, "markov-chain", waiting=True)
    assert values(model, "recal", waiting=True) == expected


def test_exact_refuses_erlang_a_and_names_the_ways_out():
    with pytest.raises(UnsupportedError, match=r"ball:D.*max_population"):
        qnverify.solve(queue("M/M/2+M", arrival_rate=1, service_time=1, patience=1))


def test_too_long_a_line_is_refused_before_it_is_summed():
    network = queue("M/M/1+M", arrival_rate=2, service_time=1, patience=10**12)
    with pytest.raises(qnverify.LimitError):
        qnverify.solve(network, arithmetic="ball:20")


IMPATIENT = {"kind": "fcfs", "service_time": 1, "patience": 1}


@pytest.mark.parametrize(
    ("chain", "stations", "message"),
    [
        (2, [IMPATIENT], "closed chain"),
        ({"arrival_rate": 1}, [IMPATIENT, "1/2"], "no product form"),
        ({"arrival_rate": 1}, [IMPATIENT | {"kind": "ps"}], "only at kind 'fcfs'"),
        ({"arrival_rate": 1}, [IMPATIENT | {"rates": [1, 2]}], "without 'rates'"),
        ({"arrival_rate": 1}, [IMPATIENT | {"patience": 0}], "above zero"),
        ({"population": 2, "sources": 3}, [1], "'sources' belongs to an open chain"),
        ({"arrival_rate": 1, "sources": 0}, [1], "at least 1"),
        ({"arrival_rates": {"s1": 1}}, [1], "remove 'route'"),
    ],
)
def test_what_has_no_reduction_is_refused_with_the_cause(chain, stations, message):
    with pytest.raises(InputError, match=message):
        cycle(chain, *stations)


def test_two_chains_cannot_share_a_patience():
    chains = [{"name": name, "arrival_rate": 1, "route": ["q"]} for name in "ab"]
    with pytest.raises(InputError, match="only for one chain"):
        Network.from_dict({"chains": chains, "stations": [IMPATIENT | {"name": "q"}]})


def test_outside_rates_by_station():
    # The flows are 1 at a and 2 + 1/2 at b, so the mean numbers are 1/3 and 5/3.
    chain = {"name": "jobs", "arrival_rates": {"a": 1, "b": 2}, "routing": {"a": {"b": "1/2"}}}
    stations = [{"name": name, "kind": "fcfs", "service_time": "1/4"} for name in "ab"]
    model = {"chains": [chain], "stations": stations}
    jsonschema.validate(model, qnverify.schema("model"))
    report = qnverify.verify(model, ["auto"], ["exact"])
    assert "fingerprint" in report.evidence
    assert report.reference.chains["jobs"].cycle_time == Fraction(2, 3)
    chain["entry"] = chain.pop("arrival_rates")
    chain["arrival_rate"] = 3
    with pytest.raises(InputError, match="arrival_rates"):
        Network.from_dict(model)


@pytest.mark.parametrize(
    ("notation", "given", "message"),
    [
        ("M/G/1", {}, "expected M/M/c"),
        ("M/M/banana", {}, "expected M/M/c"),
        ("M/M/c/c", {"lambda": 1, "mu": 1, "servers": 2, "capacity": 9}, "capacity is 2"),
        ("M/M/c", {"arrival_rate": 1}, "needs --set service_time=... --set servers="),
        ("M/M/2", {"arrival_rate": 1, "service_time": 1, "servers": 3}, "servers is 2"),
        ("M/M/2", {"arrival_rate": 1, "service_time": 1, "service_rate": 1}, "not both"),
        ("M/M/2", {"arrival_rate": 1, "service_time": 1, "capacity": 4}, "no capacity to set"),
        ("M/M/2", {"arival_rate": 1}, "did you mean 'arrival_rate'"),
        ("M/M/2", {"lambda": 1, "arrival_rate": 1}, "set twice"),
        ("M/M/2", {"lambda": 2, "mu": 1}, "unstable"),
        ("M/M/2", {"lambda": 2, "mu": 0}, "above zero"),
        ("M/M/2.5", {"lambda": 2, "mu": 1}, "whole number"),
    ],
)
def test_a_queue_that_is_not_settled_is_an_error(notation, given, message):
    with pytest.raises(InputError, match=message):
        queue(notation, **given)


def test_a_letter_means_what_it_stands_for():
    rates = {"arrival_rate": 1, "service_time": 1}
    assert queue("M/M/c/c", c=2, **rates).chains == queue("M/M/2/2", **rates).chains
    assert queue("M/M/k", k=3, **rates).stations[0].servers == 3


def test_a_time_of_many_patiences_is_no_long_series():
    """Nobody waits so long, so the service level is the share who are served at all."""
    network = queue("M/M/1+M", arrival_rate=1, service_time=1, patience="0.000001")
    assert (
        qnverify.plan(network, "ball:20", within="0.000016").algorithms["birth-death"].cells < 999
    )
    found = measures(network, within="0.000016")
    served = 1 - Fraction(found["abandonment_probability"])
    assert 0 < served - Fraction(found["service_level"]) < 1e-12


def test_set_changes_any_other_model(cli):
    solved = cli("solve", "example:interactive", "--set", "users.population=1", "--json").json
    # One user alone has the demands 10, 0.1 and 4/30.
    assert solved["chains"]["users"]["throughput"] == "30/307"
    refused = cli("solve", "example:interactive", "--set", "population=1")
    assert (refused.status, "NAME.KEY=VALUE" in refused.err) == (2, True)


def test_a_delay(cli):
    settings = ["--set", "lambda=3", "--set", "mu=2", "--arithmetic", "ball:10"]
    station = cli("solve", "queue:M/M/inf", *settings, "--waiting", "--json").json["stations"]
    assert station["queue"]["empty_probability"] == "0.2231301601"  # exp(-3/2)
    assert station["queue"]["chains"]["customers"]["waiting_time"] == "0"


@pytest.mark.parametrize("kind", ["jmva", "qn", "csv", "line"])
@pytest.mark.parametrize(
    ("key", "network"),
    [
        ("sources", queue("M/M/1/2/3", arrival_rate=1, service_time=1)),
        ("patience", queue("M/M/1+M", arrival_rate=1, service_time=1, patience=1)),
        ("within", cycle(2, 1, 2).timed(1)),
    ],
)
def test_other_formats_say_what_they_cannot_express(kind, key, network, tmp_path):
    with pytest.raises(UnsupportedError, match=f"{key}: the format {kind} cannot"):
        qnverify.convert(network, tmp_path / "model", to=kind)
    for name in ("model.toml", "model.json"):
        qnverify.convert(network, tmp_path / name)
        assert qnverify.load(tmp_path / name) == network
    jsonschema.validate(network.to_dict(), qnverify.schema("model"))
