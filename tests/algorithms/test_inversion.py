"""Inversion against the oracles and the exact algorithms, and each of its three bounds."""

from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import qnverify
from oracles import fingerprint
from oracles.model import Model
from qnverify import LimitError, UnsupportedError, get_arithmetic
from qnverify.algorithms.inversion.bounds import Bounds
from qnverify.arithmetic import balls as ball_module
from qnverify.evidence.reference import Reference
from qnverify.model.solution import flatten
from qnverify.running import threads
from qnverify.solving.planning import Request
from qnverify.solving.results import result_of
from qnverify.solving.solve import run
from qnverify.testing import networks
from reports.models import LARGE, dense
from tests.helpers import bus, cycle, delay, truth, values

BALLS = get_arithmetic("ball:20")
FOUR_SERVERS = {"service_time": 3, "servers": 4}
SMALL = cycle(150, delay(100), FOUR_SERVERS, "0.6", {"service_time": 1, "rates": [1, 3, 2]})


def outside(balls, expected):
    """The measures whose balls are missing, or do not hold the expected value."""
    return [
        measure
        for measure, value in expected.items()
        if measure not in balls
        or (
            balls[measure].is_finite()
            and not abs(BALLS.value(balls[measure]) - value) <= BALLS.radius(balls[measure])
        )
    ]


def one_run(network, digits, words, **changes):
    """The balls of one run, however wide, on a torus that may have been made worse."""
    request = Request(network, f"ball:{digits}")
    estimate = request.estimate("inversion")
    job = estimate.job
    job.design = replace(job.design, work=replace(job.design.work, words=words), **changes)
    return dict(flatten(result_of(request, estimate, request.arithmetic.with_bits(256))))


@given(networks(max_chains=2, magnitude=2), st.sampled_from([3, 8, 20, 35, 60]))
@example(cycle(0, 1, 2), 8)
@example(cycle(4, "1/3"), 20)
@example(cycle(4, delay(2)), 20)
@example(cycle(1, delay(10**30), "1e-30"), 20)
@example(cycle(5, {"service_time": 2, "servers": 3}, {"service_time": 1, "rates": [3, "1/2"]}), 8)
def test_its_balls_hold_what_enumeration_gives(network, digits):
    assert not outside(values(network, "inversion", f"ball:{digits}"), truth(network))


@pytest.mark.parametrize("words", [1, 2, 3])
@settings(max_examples=20)
@given(networks(max_chains=3, min_population=1))
def test_each_compiled_loop_proves_its_digits(words, network):
    request = Request(network, f"ball:{[3, 12, 25][words - 1]}")
    request.options = replace(request.options, torus_words=(0, words), operation_seconds=1e9)
    estimate = request.estimate("inversion")
    assume(estimate.job.design.work.words == words)
    assert not outside(dict(run(request, estimate).items()), truth(network))


@settings(max_examples=40)
@given(networks(max_chains=2, max_population=6, min_open_chains=1, max_open_chains=2))
def test_mixed_networks_pass_the_fingerprint(network):
    request = Request(network, "ball:20")
    try:
        found = Reference.of(run(request, "inversion"), request)
    except UnsupportedError:
        assume(False)
    assert fingerprint.first_difference(Model(network.source.content), found.numbers, 20) is None


@pytest.mark.parametrize(
    ("arithmetic", "digits"),
    [("float32", 3), ("float64", 10), ("wide64", 10), ("mp:40", 29)],
)
def test_it_runs_in_every_arithmetic_with_exponentials(arithmetic, digits):
    network = cycle(12, delay(10), FOUR_SERVERS, "0.6")
    found = values(network, "inversion", arithmetic)
    for measure, value in truth(network).items():
        assert abs(get_arithmetic(arithmetic).value(found[measure]) - value) <= value / 10**digits


# Each torus is made so poor that one of the three errors is far the largest.
POOR = {
    "aliasing from above": {"words": 0, "radii": [0.1], "counts": [161], "rises": [0.17]},
    "aliasing from below": {"words": 0, "radii": [-0.3], "counts": [137], "falls": [-2.0]},
    "truncation": {"words": 0, "limit": 20.0},
    "rounding": {"words": 1, "limit": 80.0, "counts": [401]},
}


@pytest.mark.parametrize("error", POOR)
def test_a_poor_torus_gives_wide_balls_that_hold_the_truth(error):
    balls = one_run(SMALL, 8, **{"limit": 1e9, **POOR[error]})
    assert not outside(balls, values(SMALL, "convolution"))
    assert all(BALLS.is_tight(ball, -18) for ball in balls.values())


def _scaled(rows, factor):
    return [[value * factor for value in row] for row in rows]


@pytest.mark.parametrize("factor", [0, 1e-5])
@pytest.mark.parametrize("error", POOR)
def test_a_bound_that_is_too_small_is_seen(monkeypatch, error, factor):
    aliasing, truncation, rounding = Bounds.aliasing, Bounds.truncation, ball_module.rounding_errors

    def wrong_aliasing(self, chain):
        bounds = aliasing(self, chain)
        at = error == "aliasing from below"
        bounds[at] = _scaled(bounds[at], factor)
        return bounds

    if error == "truncation":
        monkeypatch.setattr(Bounds, "truncation", lambda *given: truncation(*given) * factor)
    elif error == "rounding":
        monkeypatch.setattr(
            ball_module, "rounding_errors", lambda torus: _scaled([rounding(torus)], factor)[0]
        )
    else:
        monkeypatch.setattr(Bounds, "aliasing", wrong_aliasing)
    balls = one_run(SMALL, 8, **{"limit": 1e9, **POOR[error]})
    assert outside(balls, values(SMALL, "convolution"))


@pytest.mark.parametrize("digits", [8, 20, 30])
def test_a_large_model_against_the_exact_convolution(digits):
    network = dense([60, 50, 40], 4, servers=8)
    model = network.to_dict()
    model["stations"][-1]["service_time"] = {"c0": 40_000, "c1": 50_000, "c2": 30_000}
    network = qnverify.Network.from_dict(model)
    found = values(network, "inversion", f"ball:{digits}")
    assert not outside(found, values(network, "convolution"))


@pytest.mark.long
def test_two_hundred_stations_against_an_exact_algorithm():
    path = LARGE / "two-hundred-stations.json"
    assert not outside(values(path, "inversion", "ball:20"), values(path, max_seconds=900))


@pytest.mark.parametrize(
    ("name", "throughput"),
    # These are from another implementation of the method, in Arb.
    [
        ("three-chains-64-cores", "10.527479124504916324"),
        ("fifty-stations", "8.29246272"),
        ("ten-thousand-users", "16.11997749137929866"),
        ("mixed-16-cores", "14.36466081362885597"),
        ("sixteen-digit-demands", "16.16248757488950304"),
        pytest.param("five-chains-8-cores", "6.46770149", marks=pytest.mark.long),
    ],
)
def test_auto_proves_the_large_cases(name, throughput):
    digits = len(throughput) - 1
    solution = qnverify.solve(LARGE / f"{name}.json", arithmetic=f"ball:{digits}", max_seconds=900)
    assert solution.algorithm == "inversion"
    found = BALLS.value(solution.chains["c0"].throughput)
    assert abs(found - Fraction(throughput)) <= Fraction(1, 10 ** len(throughput.split(".")[1]))


def test_the_cores_make_no_difference(monkeypatch):
    found = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "threads", lambda count=count: count)
        balls = values(LARGE / "three-chains-64-cores.json", "inversion", "ball:8")
        found.append([(BALLS.value(ball), BALLS.radius(ball)) for ball in balls.values()])
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("network", "options", "reason"),
    [
        (SMALL, {"arithmetic": "exact"}, "needs complex exponentials"),
        (SMALL, {"distributions": True}, "gives means"),
        (SMALL, {"waiting": True}, "gives means"),
        (cycle(3, delay(1), bus(2, ["1/2", "1/2"])), {}, "an msccc station"),
        (dense([1] * 17), {}, "at most 16 closed chains"),
    ],
)
def test_what_it_cannot_do_is_said(network, options, reason):
    with pytest.raises(UnsupportedError, match=reason):
        qnverify.solve(network, "inversion", **{"arithmetic": "ball:8", **options})


def test_the_plan_knows_when_there_are_too_many_points():
    path = LARGE / "ten-chains-ten-stations.json"
    planned = qnverify.plan(path, arithmetic="ball:8").algorithms["inversion"]
    assert not planned.fits
    assert planned.multiplications > 10**13
    with pytest.raises(LimitError, match="too large: inversion needs"):
        qnverify.solve(path, "inversion", "ball:8")


@pytest.mark.parametrize("arithmetic", ["float64", "wide64", "mp:30"])
def test_rates_that_fall_again_are_left_to_balls(arithmetic):
    network = cycle(200, delay(20), {"service_time": 1, "rates": [*range(1, 33), 4]})
    with pytest.raises(UnsupportedError, match="loses too many digits"):
        qnverify.solve(network, "inversion", arithmetic)
    assert not outside(values(network, "inversion", "ball:20"), values(network, "convolution"))
