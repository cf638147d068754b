import pytest

import qnverify
from qnverify import Counting, LimitError, UnsupportedError, get_arithmetic
from qnverify.arithmetic.residues import load_loops
from qnverify.running.budget import deadline
from reports.models import dense, multiprocessor
from tests.helpers import cycle, example


@pytest.mark.parametrize(
    ("network", "chosen"),
    [
        (example("ten-chains"), "recal"),
        (example("packet-network"), "tree"),
        (dense([10, 10, 10], queues=40), "convolution"),
        (dense([600, 600], queues=8), "moments"),
        (example("multiprocessor"), "multibus"),
    ],
)
def test_auto_takes_the_algorithm_that_suits_the_shape(network, chosen):
    load_loops()  # Otherwise the price of residues depends on which tests ran before.
    assert qnverify.plan(network).chosen == qnverify.solve(network).algorithm == chosen


@pytest.mark.parametrize("name", ["eight-servers", "light-bus", "multiprocessor"])
def test_in_floats_auto_does_not_subtract(name):
    plan = qnverify.plan(example(name), "float64")
    assert any(entry.subtracts for entry in plan.algorithms.values())
    assert plan.algorithms[plan.chosen].subtracts is False


@pytest.mark.parametrize(
    "algorithm", ["convolution", "mva", "lbanc", "recal", "recal-chains", "tree", "multibus"]
)
@pytest.mark.parametrize(
    "network",
    [dense([4, 5, 6]), dense([12, 9], servers=3), multiprocessor(9, memories=12, buses=4, parts=2)],
)
def test_stated_costs_are_near_the_counted_ones(network, algorithm):
    counting = Counting(get_arithmetic("wide64"))
    stated = qnverify.plan(network, counting).algorithms[algorithm]
    if stated.multiplications is None:
        assert "cannot solve an msccc station" in stated.reason
        return
    qnverify.solve(network, algorithm, counting)
    assert stated.multiplications / 2 <= counting.multiplications <= stated.multiplications * 2


@pytest.mark.parametrize(
    "algorithm",
    ["auto", "convolution", "mva", "recal", "recal-chains", "tree", "enumeration", "markov-chain"],
)
@pytest.mark.parametrize(
    "network", [dense([500] * 30, 30), dense([10**9] * 3), dense([1] * 2000, 40)]
)
def test_a_hopeless_job_is_refused_with_its_estimate(network, algorithm):
    with pytest.raises(LimitError, match=r"too large.*iB.*Try"):
        qnverify.solve(network, algorithm)


def test_a_refusal_names_the_limit_and_an_algorithm_that_fits():
    with pytest.raises(LimitError, match=r"--max-memory 9.54 MiB\. Try --algorithm recal"):
        qnverify.solve(example("ten-chains"), "convolution", max_memory="10MB")
    with pytest.raises(LimitError, match=r"--max-seconds 1\. Try"):
        qnverify.solve(example("ten-chains"), "mva", max_seconds=1, max_memory="1TB")
    assert qnverify.plan(dense([500] * 30, 30)).chosen is None


@pytest.mark.parametrize(
    ("network", "advice"),
    [
        (
            dense([400_000], 10),
            "Try --arithmetic ball:30, for 30 proved digits, or the approximation",
        ),
        (dense([500] * 30, 30), "Try the approximation --algorithm linearizer"),
        (dense([500] * 30, 30, servers=2), "Try a smaller model"),
    ],
)
def test_a_refusal_advises_only_what_would_fit(network, advice):
    with pytest.raises(LimitError, match=advice):
        qnverify.solve(network)


def test_huge_open_models_are_refused():
    with pytest.raises(LimitError):
        qnverify.solve(cycle({"arrival_rate": 1}, {"service_time": 1, "servers": 10**9}))
    with pytest.raises(LimitError):
        qnverify.solve(cycle({"arrival_rate": "0.99999999"}, 1), distributions=True)


@pytest.mark.parametrize("algorithm", ["convolution", "mva", "recal", "tree"])
def test_a_job_that_outruns_its_time_is_stopped(algorithm):
    with deadline(-1), pytest.raises(LimitError, match="stopped at the time limit"):
        qnverify.solve(example("four-centres"), algorithm)


def test_oracles_are_exact_only():
    with pytest.raises(UnsupportedError, match="only in --arithmetic exact"):
        qnverify.solve(example("four-centres"), "enumeration", "float64")
