"""The method of moments, above all on the demands that make the published ones singular."""

import math
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qnverify
from oracles import fingerprint
from qnverify import Counting, ModelWarning, Network, UnsupportedError, get_arithmetic
from qnverify.algorithms.moments import local_systems
from qnverify.running import timings
from qnverify.testing import networks
from reports.models import dense
from tests.helpers import cycle, delay, example, truth, values
from tests.oracles.test_fingerprint import numbers


def by_rows(populations, rows, think=None, **extra):
    chains = [f"c{r}" for r in range(len(populations))]
    stations = [
        {"name": f"q{i}", "kind": "ps", "service_time": dict(zip(chains, row, strict=True))}
        for i, row in enumerate(rows)
    ]
    stations[0] |= extra
    stations += (
        [{"name": "z", "kind": "delay", "service_time": dict(zip(chains, think, strict=True))}]
        if think
        else []
    )
    route = [station["name"] for station in stations]
    return Network.from_dict(
        {
            "chains": [
                {"name": c, "population": k, "route": route}
                for c, k in zip(chains, populations, strict=True)
            ],
            "stations": stations,
        }
    )


@st.composite
def degenerate(draw):
    """Rows of 0, 1 and 2 are often equal, proportional or dependent."""
    row = st.lists(st.integers(0, 2), min_size=3, max_size=3)
    rows, think = draw(st.lists(row, min_size=1, max_size=4)), draw(row)
    assume(all(map(any, zip(*rows, think, strict=True))))
    extra = draw(st.sampled_from([{}, {}, {"servers": 2}, {"rates": [3, "1/2", 2]}]))
    return by_rows(draw(row), rows, think, **extra)


@settings(max_examples=120)
@given(degenerate(), st.booleans(), st.sampled_from(["integers", "elements"]))
def test_degenerate_demands_equal_enumeration(network, distributions, engine):
    assert values(network, "moments", distributions=distributions, engine=engine) == truth(
        network, distributions=distributions
    )


@given(networks(min_open_chains=1, max_open_chains=2, max_population=5))
def test_open_load(network):
    assert (
        fingerprint.first_difference(network.source.content, numbers(network, algorithm="moments"))
        is None
    )


@pytest.mark.parametrize(
    "network",
    [
        dense([3000], 3),
        dense([900, 70], 2, servers=4),
        by_rows([150, 90], [[1, 1], [2, 2], [1, 0], [0, 2]], [0, 3]),
        cycle(700, delay("1/3"), "0.7", "0.7"),
    ],
)
def test_larger_populations_against_the_fingerprint(network):
    assert (
        fingerprint.first_difference(network.source.content, numbers(network, algorithm="moments"))
        is None
    )
    in_balls = numbers(network, "ball:25", algorithm="moments")
    assert fingerprint.first_difference(network.source.content, in_balls, 25) is None


def test_a_product_tree_gives_what_single_steps_do(monkeypatch):
    network, found = by_rows([120, 80], [[3, 5], [7, 0]], [2, 9]), []
    for seconds in (0, math.inf):
        monkeypatch.setattr(timings, "stepping", lambda *_: 1)
        monkeypatch.setattr(timings, "splitting", lambda *_, seconds=seconds: seconds)
        found.append(values(network, "moments"))
    assert found[0] == found[1] == values(network, "convolution")


def test_a_thousand_copies_cost_what_one_does():
    def multiplications(copies):
        counting = Counting(get_arithmetic("exact"))
        solution = qnverify.solve(cycle(5000, *[2] * copies), "moments", counting)
        assert solution.chains["jobs"].throughput == Fraction(5000, 2 * (5000 + copies - 1))
        return counting.multiplications

    assert multiplications(1000) < 3 * multiplications(2)


@pytest.mark.parametrize("network", [dense([256] * 6), dense([100] * 4, 8), dense([100] * 5, 5)])
def test_auto_reaches_what_no_lattice_can(network):
    report = qnverify.verify(network, ["auto"], ["ball:20"])
    assert (report.passed, report.runs[0].verdict) == (True, "accurate")
    assert report.evidence == [
        "moments",
        "moments in another order",
        "conservation laws",
        "a smaller twin",
    ]
    assert "the whole moments algorithm" in report.shared


def test_its_float_runs_are_an_exhibit_that_auto_never_takes():
    network = dense([40, 40])
    (run,) = qnverify.verify(network, ["moments"], ["wide64"]).runs
    assert (run.correct_digits, "subtraction between moments" in run.reason) == (0, True)
    assert qnverify.plan(dense([100] * 4, 8), "mp:30").chosen != "moments"


def test_a_singular_system_is_said_and_auto_takes_another(monkeypatch):
    network = by_rows([300, 300], [[1, 1], [1, 2]], [1, 1])
    monkeypatch.setattr(
        local_systems,
        "_inverse",
        lambda matrix: ({(i, i): [1] for i in range(len(matrix))}, [1, -5]),
    )
    with pytest.raises(UnsupportedError, match="singular"):
        qnverify.solve(network, "moments")
    with pytest.warns(ModelWarning, match="singular"):
        assert qnverify.solve(network).algorithm != "moments"


@pytest.mark.parametrize(
    ("name", "arithmetic"), [("shared-bus", "exact"), ("symbolic", "symbolic")]
)
def test_what_it_cannot_take(name, arithmetic):
    with pytest.raises(UnsupportedError):
        qnverify.solve(example(name), "moments", arithmetic)
