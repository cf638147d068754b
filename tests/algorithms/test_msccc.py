from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qnverify
from qnverify import Counting, InputError, Measure, Network, UnsupportedError, get_arithmetic, msccc
from qnverify.testing import networks, probability_rows, times
from reports.models import multiprocessor
from tests.helpers import WITH_BUSES, bus, cycle, delay, example, truth, values


def test_table_1():
    states = [(1, 1, 1, 1, 0), (1, 1, 1, 1, 1), (3, 3, 1, 1, 0), (3, 3, 1, 1, 1)]
    assert [msccc.phi(n, 3) for n in states] == [
        Fraction(4, 3),
        Fraction(20, 9),
        Fraction(146, 81),
        Fraction(3158, 729),
    ]
    assert [round(float(msccc.sigma(n, 3)[0]), 8) for n in states] == [
        0.75,
        0.6,
        0.94520548,
        0.87587080,
    ]
    assert msccc.phi((5, 2, 7, 0), 3) == 1


def test_one_server_orders_all_the_customers():
    assert msccc.aggregate_weight([[2, 1], [0, 1]], [[2, 3], [5, 7]], 1) == 12 * 2**2 * 3 * 7
    assert msccc.service_rates([[2, 1], [0, 1]], 1, Fraction(1, 2)) == [
        [1, Fraction(1, 2)],
        [0, Fraction(1, 2)],
    ]
    with pytest.raises(InputError):
        msccc.micro_state_weight([(0, 0)], [(1, 0)], [[1], [1]], 2)


@pytest.mark.parametrize("buses", [1, 2])
@settings(max_examples=25)
@given(data=st.data())
def test_the_markov_chain_enumeration_and_every_algorithm_agree(buses, data):
    bounds = {
        "min_stations": buses,
        "max_stations": buses,
        "max_chains": 2,
        "min_population": 1,
        "max_customers": 3,
    }
    model = data.draw(
        networks(kinds=["msccc"], routing=["visits"], zero_demands=False, **bounds)
    ).to_dict()
    model["stations"].append({"name": "think", **delay(data.draw(times()))})
    for chain in model["chains"]:
        chain["visits"]["think"] = 1
    network = Network.from_dict(model)
    expected = truth(network, distributions=True)
    for algorithm in WITH_BUSES:
        assert values(network, algorithm, distributions=True) == expected
    del expected[Measure("normalizing_constant")]
    assert values(network, "markov-chain", distributions=True) == expected


@pytest.mark.parametrize("algorithm", WITH_BUSES)
@given(
    networks(kinds=["msccc", "ps", "delay"], max_groups=5, max_servers=4, max_stations=3),
    st.booleans(),
)
def test_against_enumeration(algorithm, network, distributions):
    assert values(network, algorithm, distributions=distributions) == truth(
        network, distributions=distributions
    )


@given(
    networks(
        kinds=["msccc", "ps", "delay"],
        max_chains=1,
        min_population=1,
        max_population=6,
        max_groups=4,
    ),
    st.booleans(),
)
def test_the_single_chain_form(network, distributions):
    assume(not any(station.rates and station.groups for station in network.stations))
    assert values(network, "multibus-single", distributions=distributions) == truth(
        network, distributions=distributions
    )


def test_the_single_chain_form_does_not_overflow():
    network = cycle(400, delay(1000), bus(2, ["1/2", "1/4", "1/4"], 30))
    verdicts = {
        run.algorithm: run.verdict for run in qnverify.verify(network, WITH_BUSES, ["float64"]).runs
    }
    assert verdicts == {
        "convolution": "overflow",
        "tree": "overflow",
        "multibus": "accurate",
        "multibus-stable": "accurate",
    }


def test_the_published_recursions_for_one_group():
    network = example("shared-bus")
    for group, means in qnverify.solve(network, "enumeration").stations["bus"].groups.items():
        assert msccc.group_means(network, "bus", group) == means
        assert msccc.group_total(network, "bus", group) == sum(means.values())


@settings(max_examples=20)
@given(
    probability_rows("abc"),
    times(),
    st.sampled_from([{"population": 4}, {"arrival_rate": "1/20"}]),
    st.integers(3, 5),
)
def test_one_server_is_fcfs_and_many_are_separate_queues(row, time, chain, many):
    def station(network, name):
        return qnverify.solve(network).stations[name]

    shares, first = list(row.values()), delay(2)
    assert (
        station(cycle(chain, first, bus(1, shares, time)), "s2").chains
        == station(cycle(chain, first, {"kind": "fcfs", "service_time": time}), "s2").chains
    )
    apart = cycle(chain, first, *(share * time for share in shares))
    groups = station(cycle(chain, first, bus(many, shares, time)), "s2").groups
    assert [means["jobs"] for means in groups.values()] == [
        station(apart, f"s{i}").chains["jobs"].queue_length for i in (2, 3, 4)
    ]


def test_the_multiprocessor_with_all_its_groups():
    network = example("multiprocessor")
    solution = qnverify.solve(network, "multibus")
    means = [
        means["requests"]
        for station in solution.stations.values()
        for means in (station.groups or {}).values()
    ]
    assert len(means) == 64
    assert sum(means) + solution.stations["processors"].chains["requests"].queue_length == 64
    assert dict(solution.items()) == values(network, "tree")


@pytest.mark.parametrize(("hot", "limit"), [(None, 8), (Fraction(3, 4), Fraction(4, 3))])
def test_the_heavy_load_limits_of_section_6(hot, limit):
    flows = [
        qnverify.solve(multiprocessor(think, hot=hot)).chains["requests"].throughput
        for think in (100, 10, Fraction(1, 10))
    ]
    assert flows == sorted(flows)
    assert 0 < limit - flows[-1] < 1e-6


def test_proposition_4_cancels_and_the_stable_form_does_not():
    network = multiprocessor(10_000)
    full = {
        a: values(network, a, "float64")[Measure("busy_servers", None, "bus0", 8)]
        for a in ("multibus", "multibus-stable")
    }
    assert full["multibus-stable"] == pytest.approx(2.79e-23, rel=2e-3, abs=0)
    assert abs(full["multibus"] - 2.79e-23) > 2e-23
    published, stable = qnverify.verify(network, ["multibus", "multibus-stable"], ["float64"]).runs
    assert (published.correct_digits, stable.verdict) == (0, "accurate")
    assert "proposition 4" in published.reason


def test_all_the_groups_cost_a_few_times_one():
    network, every, one = (
        multiprocessor(10, processors=16),
        *(Counting(get_arithmetic("exact")) for _ in "ab"),
    )
    qnverify.solve(network, "multibus", every)
    msccc.group_means(network, "bus0", "m0", one)
    assert every.multiplications < 5 * one.multiplications


@pytest.mark.parametrize("algorithm", ["mva", "lbanc", "recal"])
def test_algorithms_that_cannot_say_so(algorithm):
    with pytest.raises(
        UnsupportedError, match=f"station 'bus': {algorithm} cannot solve an msccc station"
    ):
        qnverify.solve(example("shared-bus"), algorithm)
