"""A run fails if it lacks a measure that was asked for, or has one that nothing confirms."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qnverify
from qnverify.solving.planning import Request
from qnverify.testing import networks
from qnverify.uses.verify import grader
from qnverify.uses.verify.contents import misplaced
from tests.helpers import cycle

DISK = {"kind": "fcfs", "service_time": 1, "servers": 2}
OPEN = cycle({"arrival_rate": "1/2"}, DISK, {"service_time": 1})
CLOSED = cycle(3, DISK, {"service_time": 1})


@pytest.mark.parametrize("network", [OPEN, CLOSED])
def test_waiting_that_the_reference_lacks_too_is_a_mismatch(monkeypatch, network):
    assert qnverify.verify(network, ["convolution"], ["ball:10"], within=1).passed
    monkeypatch.setattr("qnverify.solving.waiting.Waiting.add_all", lambda *_: None)
    report = qnverify.verify(network, ["convolution"], ["ball:10"], within=1)
    assert (report.passed, report.runs[0].verdict) == (False, "mismatch")
    assert report.runs[0].reason == "empty_probability at s1 is missing"


def test_a_number_that_the_reference_lacks_is_a_mismatch(monkeypatch):
    """Nobody is lost in M/M/2, so its result has no loss_probability, right or wrong."""
    queue = cycle({"arrival_rate": 1}, DISK)
    assert qnverify.verify(queue, ["birth-death"], ["exact"]).passed
    original = grader.run

    def with_a_loss(*arguments):
        solution = original(*arguments)
        chains = {
            name: chain.of(vars(chain) | {"loss_probability": chain.throughput})
            for name, chain in solution.chains.items()
        }
        return replace(solution, chains=chains)

    monkeypatch.setattr(grader, "run", with_a_loss)
    report = qnverify.verify(queue, ["birth-death"], ["exact"])
    assert (report.passed, report.runs[0].verdict) == (False, "mismatch")
    assert "loss_probability of jobs is given, and has no place" in str(report)


@pytest.mark.parametrize(
    ("solved", "asked", "fault"),
    [
        ({}, {"distributions": True}, "distribution at s1 is missing"),
        ({"waiting": True}, {"within": 1}, "service_level of jobs at s1 is missing"),
        ({"within": 1}, {"waiting": True}, "service_level of jobs at s1 is given"),
        ({"waiting": True}, {}, "empty_probability at s1 is given"),
    ],
)
def test_the_answer_to_another_question(solved, asked, fault):
    solution = qnverify.solve(OPEN, "convolution", "float64", **solved)
    assert misplaced(solution, OPEN, Request(OPEN, "float64", **asked).wishes).startswith(fault)


def test_only_an_exact_run_may_lack_the_irrational_probability_of_a_delay(monkeypatch):
    """P(empty) is exp(-5/2) here, which `exact` leaves out."""
    delay = cycle({"arrival_rate": 5}, {"kind": "delay", "service_time": "1/2"})
    arguments = (delay, ["convolution"], ["exact", "ball:10"])
    report = qnverify.verify(*arguments, waiting=True)
    assert [run.verdict for run in report.runs] == ["exact", "accurate"]
    original = grader.run

    def without_it(*arguments):
        solution = original(*arguments)
        stations = {
            name: replace(entry, empty_probability=None)
            for name, entry in solution.stations.items()
        }
        return replace(solution, stations=stations)

    monkeypatch.setattr(grader, "run", without_it)
    report = qnverify.verify(*arguments, waiting=True)
    assert [run.verdict for run in report.runs] == ["exact", "mismatch"]


FEATURES = {
    "min_chains": 0,
    "min_open_chains": 1,
    "max_open_chains": 2,
    "max_customers": 3,
    "kinds": ("fcfs", "fcfs", "ps", "delay", "msccc"),
    "max_classes": 2,
    "bounded": True,
    "sources": True,
    "patience": True,
}


@pytest.mark.filterwarnings("ignore:there is no service level")
@settings(max_examples=60)
@given(
    networks(**FEATURES) | networks(**FEATURES, max_chains=0, max_stations=1) | networks(),
    st.sampled_from([{}, {"waiting": True}, {"within": 1}]),
    st.booleans(),
)
def test_right_results_pass(network, waiting, distributions):
    wishes = {"distributions": distributions, **waiting}
    solution = qnverify.solve(network, arithmetic="ball:10", **wishes)
    assert misplaced(solution, network, Request(network, "ball:10", **wishes).wishes) is None
