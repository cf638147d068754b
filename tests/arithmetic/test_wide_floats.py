"""Compiled floats with a wide exponent: the same bits as `wide64`, and proofs in balls."""

from fractions import Fraction

import pytest
from hypothesis import assume, example, given, settings

import qnverify
from qnverify import UnsupportedError, get_arithmetic
from qnverify.arithmetic.balls import Balls
from qnverify.arithmetic.wide_arrays import WideArrays
from qnverify.testing import networks
from reports.models import LARGE
from tests.algorithms.test_inversion import outside
from tests.helpers import ALL_KINDS, cycle, delay, truth, values

FAR_APART = cycle(9, "1e200", "3e-200", delay("7e150"), {"service_time": "1e199", "servers": 3})


def on_floats(network, algorithm, arithmetic):
    try:
        return values(network, algorithm, arithmetic, engine="floats")
    except UnsupportedError:
        assume(False)


@pytest.mark.parametrize("algorithm", ["convolution", "mva", "lbanc", "recal", "tree"])
@settings(max_examples=25)
@given(networks(magnitude=100, kinds=ALL_KINDS, min_population=1))
def test_wide64_has_the_same_bits_on_either_engine(algorithm, network):
    found = on_floats(network, algorithm, "wide64")
    expected = values(network, algorithm, "wide64", engine="elements")
    assert {key: repr(number) for key, number in found.items()} == {
        key: repr(number) for key, number in expected.items()
    }


@pytest.mark.parametrize("algorithm", ["convolution", "recal", "tree"])
@settings(max_examples=25)
@given(networks(magnitude=100, min_population=1))
@example(FAR_APART)
def test_counted_balls_hold_the_truth(algorithm, network):
    assert not outside(on_floats(network, algorithm, "ball:10"), truth(network))


def test_a_count_that_is_too_low_is_seen(monkeypatch):
    network = cycle(300, "0.1", "0.7", delay("30.1"), {"service_time": "2.3", "servers": 4})
    expected = values(network)
    assert not outside(values(network, "convolution", "ball:10", engine="floats"), expected)
    from_wide = Balls.from_wide
    monkeypatch.setattr(
        Balls, "from_wide", lambda self, number: from_wide(self, number._replace(roundings=0))
    )
    assert outside(values(network, "convolution", "ball:10", engine="floats"), expected)


def test_roundings_add_up_in_products_and_a_difference_proves_nothing():
    balls = get_arithmetic("ball:10")
    arrays = WideArrays(balls)
    with balls.context():
        third = arrays.array([balls.convert(Fraction(1, 3))])
        power = third
        for _ in range(12):
            power = power * power
        (ball,) = arrays.numbers(power)
        (difference,) = arrays.numbers(third - power)
    # The 4,096 factors each bring one rounding, and there are 4,095 products.
    assert balls.radius(ball) / balls.value(ball) == pytest.approx(8191 * 2.0**-53, rel=1e-3)
    assert abs(balls.value(ball) - Fraction(1, 3**4096)) <= balls.radius(ball)
    assert not difference.is_finite()


@pytest.mark.parametrize(("algorithm", "digits"), [("mva", 8), ("moments", 8), ("convolution", 20)])
def test_floats_are_not_offered_where_they_prove_too_little(algorithm, digits):
    with pytest.raises(UnsupportedError, match="cannot run this model on floats"):
        qnverify.solve(cycle(9, 1, 2), algorithm, f"ball:{digits}", engine="floats")


@pytest.mark.long
def test_a_batch_system_is_proved_on_floats():
    path = LARGE / "batch-16-cores.json"
    plan = qnverify.plan(path, arithmetic="ball:10")
    assert plan.algorithms["convolution"].engine == "floats"
    found = qnverify.solve(path, "convolution", "ball:10", max_seconds=900)
    assert found.to_dict()["chains"]["c0"]["throughput"] == "10.77249213"
