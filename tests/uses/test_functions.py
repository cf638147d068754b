"""Ordinary functions: called without glue, run on our numbers, and told why they fail."""

import json
import math
from pathlib import Path

import numpy
import pytest

import qnverify
from qnverify import InputError, Network, Solver
from tests.uses import functions

FILE = Path(functions.__file__)
TAKES, MEANS = ["population", "demands", "think_time"], ["throughput", "queue_length"]


def line_that(does):
    lines = enumerate(FILE.read_text().splitlines(), 1)
    return next(f"{FILE}:{number}" for number, line in lines if f"# {does}" in line)


def audit(function, takes=TAKES[:2], returns=MEANS[:1], **options):
    return qnverify.audit(Solver(function, takes, returns), jobs=1, **options)


@pytest.mark.parametrize(
    "function", [functions.mva, functions.by_fields, functions.by_keys, f"{FILE}:mva"]
)
def test_any_way_to_name_a_function_and_to_return_its_results(function):
    report = audit(function, TAKES, MEANS, models=8)
    assert report.passed
    assert report.answered == report.graded["throughput"] == 8
    assert report.graded["queue_length"] >= 8


def test_swapped_results_are_a_usage_error_or_a_finding():
    with pytest.raises(InputError, match="shape"):
        audit(functions.mva, TAKES, MEANS[::-1], replay=Network.from_demands(2, [1, 2]))
    assert not audit(functions.mva, TAKES, MEANS[::-1], replay=Network.from_demands(2, [1])).passed


def test_a_signature_that_does_not_fit_is_no_finding():
    with pytest.raises(InputError, match=r"does not fit.*missing 1 required.*'Z'"):
        audit(functions.mva, TAKES[:2])


@pytest.mark.parametrize(
    ("function", "model", "cause", "line"),
    [
        (functions.convolution, (200, [100, 50]), "range", "overflows"),
        (functions.partial_fractions, (3, [1, 1 + 2**-24, 1 + 2**-23]), "rounding", "cancels"),
        (functions.without_own_service, (3, [1, 2]), "logic", None),
        (functions.raising, (3, [1, 2]), "logic", "raises"),
        (functions.leaking, (3, [1, 2]), "unknown", "leaks"),
    ],
)
def test_each_cause_and_its_line(function, model, cause, line):
    (finding,) = audit(function, replay=Network.from_demands(*model)).to_dict()["findings"]
    assert (finding["cause"], finding["where"]) == (cause, line and line_that(line))


def test_a_leaked_run_is_never_a_precise_one():
    # With one station the formula is right, and the sine is 1.0, so only the leak can fail it.
    model = Network.from_demands(3, [1])
    assert audit(functions.leaking, replay=model).passed
    assert not audit(functions.leaking, replay=model, arithmetic="mp:60").passed


def test_a_row_and_a_curve_in_verify(tmp_path):
    solver, model = Solver(functions.mva, TAKES, MEANS), Network.from_demands(30, ["0.1", "1/3"], 7)
    names = ["exact", "mp:60", "ball:40", "wide64", "float64", "float32"]
    runs = qnverify.verify(model, [solver], names, html=tmp_path / "page.html").runs
    assert {run.algorithm for run in runs} == {"mva"}
    assert [run.verdict for run in runs] == ["exact", *["accurate"] * 5]
    for run, (least, most) in zip(
        runs[1:], [(57, 62), (40, 80), (14, 17), (14, 17), (5, 8)], strict=True
    ):
        assert least <= run.correct_digits < most
    assert "<svg" in (tmp_path / "page.html").read_text()
    assert functions.np is numpy
    assert functions.math is math


def test_digits_against_population():
    curve = dict(qnverify.digits_by_population("example:eight-servers", "mva", populations=[5, 90]))
    assert curve[5] > 13
    assert curve[90] == 0


@pytest.mark.long
def test_max_population_bounds_the_climb():
    assert audit(functions.wrong_when_large, TAKES, models=30, max_population=1000).passed
    (finding,) = audit(functions.wrong_when_large, TAKES, models=30, max_population=3000).findings
    assert finding.network.population == 1001


def test_reports_print_and_show_as_html():
    solution = qnverify.solve("example:four-centres")
    assert "throughput" in str(solution)
    assert "<table" in solution._repr_html_()
    assert str(qnverify.check("example:four-centres", solution)).startswith(
        "PASSED: every number that was graded is right"
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: qnverify.solve(42),
        lambda: qnverify.solve("example:four-centres", algoritm="mva"),
        lambda: qnverify.plan(None),
        lambda: qnverify.verify("example:four-centres", max_seconds=[]),
        lambda: Solver(functions.mva, ["populaton"]),
        lambda: Solver(functions.mva, TAKES, ["throughput", "throughput"]),
        lambda: Network.from_demands([1, 2], [[1, 2, 3]]),
    ],
)
def test_a_mistake_is_an_input_error(call):
    with pytest.raises(InputError):
        call()


@pytest.mark.parametrize(
    "name", ["exact", "float64", "float32", "wide64", "log64", "mp:30", "ball:30"]
)
def test_one_plus_a_result(name):
    x = qnverify.solve(Network.from_demands(1, [2]), arithmetic=name).chains["c1"].throughput
    assert float(1 + x) == pytest.approx(1.5)


def test_vectors_have_flat_means_with_zeros(tmp_path):
    chains = [{"name": name, "population": 1, "route": [name.upper()]} for name in "ab"]
    stations = [{"name": name, "kind": "ps", "service_time": 2} for name in "AB"]
    qnverify.vectors(
        tmp_path / "v.json", model=Network.from_dict({"chains": chains, "stations": stations})
    )
    (case,) = json.loads((tmp_path / "v.json").read_text())["cases"]
    assert (case["throughput"], case["queue_length"]) == ([0.5, 0.5], [[1, 0], [0, 1]])
