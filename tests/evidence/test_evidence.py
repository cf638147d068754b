"""A fault anywhere between the file and the measures must fail `verify`, at every size."""

import json
from fractions import Fraction

import pytest
from hypothesis import Phase, find, settings

import qnverify
from qnverify.algorithms.problem import Problem
from qnverify.evidence import witnesses
from qnverify.formats import documents
from qnverify.model import routing
from qnverify.model.parts import Station
from qnverify.running.errors import DeadlineError
from qnverify.searching.flags import model_flags
from qnverify.solving.measures import Measures
from qnverify.testing import networks
from reports.models import ring
from reports.studies import mutation
from reports.studies.mutation_models import MODELS
from tests.helpers import ROOT, cycle, example

CASES = ROOT / "tests" / "cases" / "verdicts"


def plant(monkeypatch, part):
    def wrapped(owner, name, change):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **more: change(original(*given, **more)))

    if part == "reader":
        monkeypatch.setattr(documents, "NumberText", lambda text: Fraction(float(text)))
    elif part == "routing":
        wrapped(routing, "_traffic", lambda visits: {**visits, "d2": visits["d2"] * 2})
    elif part == "demands":
        wrapped(
            Problem,
            "pooled",
            lambda demands: {chain: demand + demand for chain, demand in demands.items()},
        )
    elif part == "rates":
        monkeypatch.setattr(
            Station, "steady_from", property(lambda station: min(len(station.rates or "ab"), 2))
        )
    else:
        wrapped(Measures, "_visit", lambda visit: {**visit, "response_time": visit["queue_length"]})


@pytest.mark.parametrize("part", ["reader", "routing", "demands", "measures"])
def test_a_planted_fault_is_a_mismatch(cli, monkeypatch, part):
    plant(monkeypatch, part)
    outcome = cli(
        "verify",
        CASES / "fifty-customers.json",
        "--algorithm",
        "convolution",
        "--arithmetic",
        "exact",
    )
    assert (outcome.status, outcome.out.startswith("The witnesses disagree")) == (1, True)
    assert "convolution  MISMATCH" in outcome.out


@pytest.mark.parametrize(
    ("part", "witness"), [("rates", "a smaller twin"), ("measures", "conservation laws")]
)
def test_beyond_every_oracle(monkeypatch, part, witness):
    plant(monkeypatch, part)
    model = qnverify.Network.from_dict(json.loads(MODELS["large closed"]))
    report = qnverify.verify(model, ["tree"], ["exact"], engine="without-residues")
    assert not report.passed
    assert witness in report.dissent


@pytest.mark.long
def test_a_seeded_sample_of_mutants():
    outcomes = [outcome for *_, outcome in mutation.study(most=2, seed=1)]
    assert not [outcome for outcome in outcomes if "survived" in outcome.values()]
    assert sum("caught" in outcome.values() for outcome in outcomes) >= 5


def test_what_the_witnesses_share(tmp_path):
    def shared(network):
        return qnverify.verify(network, ["auto"], ["float64"]).to_dict()["shared"]

    assert shared(qnverify.load(CASES / "fifty-customers.json")) == []
    assert {"the model reader", "the stations' tables in series.py", "the measures"} <= set(
        shared(ring(60))
    )
    qnverify.convert(example("four-centres"), tmp_path / "m.jmva")
    assert shared(qnverify.load(tmp_path / "m.jmva")) == ["the JMVA reader"]


def test_heavy_open_load_has_an_oracle():
    network = cycle({"arrival_rate": "2.9997"}, {"service_time": 1, "servers": 3})
    assert "fingerprint" in qnverify.verify(network, ["auto"], ["exact"]).evidence


@pytest.mark.parametrize("arithmetic", ["ball:10", "ball:60", "float32", "exact"])
def test_lists_that_are_cut_at_different_places(arithmetic):
    report = qnverify.verify(
        qnverify.load(CASES / "mm2.json"),
        ["convolution"],
        [arithmetic],
        distributions=True,
        strict=True,
    )
    assert (report.passed, report.runs[0].verdict in ("exact", "accurate")) == (True, True)
    assert report.graded["distribution_tail"] == 1


@pytest.mark.parametrize("arithmetic", ["exact", "float64"])
def test_mva_on_chains_that_share_no_station(arithmetic):
    solution = qnverify.solve(qnverify.load(CASES / "disjoint-chains.json"), "mva", arithmetic)
    assert [chain.throughput for chain in solution.chains.values()] == [1, 3]


def test_the_transform_theorem_with_one_listed_rate():
    (outcome,) = qnverify.identities(
        qnverify.load(CASES / "one-rate.json"), only=["transform-theorem"]
    ).identities
    assert (outcome.checked, outcome.failed) == (1, 0)


@pytest.mark.parametrize("flag", ["disjoint-chains", "private-station", "single-rate"])
def test_the_strategies_reach(flag):
    assert find(
        networks(min_population=1, zero_demands=False),
        lambda network: flag in model_flags(network),
        settings=settings(phases=[Phase.generate], max_examples=200),
    )


def test_the_cheap_witnesses_speak_before_a_second_method_uses_up_the_time(monkeypatch):
    def spend_everything(*_):
        monkeypatch.setattr(witnesses, "time_left", lambda: 0.0)
        raise DeadlineError("stopped")

    monkeypatch.setattr(witnesses, "_hear_second", spend_everything)
    model = qnverify.Network.from_dict(json.loads(MODELS["large closed"]))
    evidence = witnesses.gather_evidence(model, engine="without-residues")
    assert evidence.witnesses[1:] == ["conservation laws", "a smaller twin"]
    assert "A second method ran out of time" in evidence.statement
