import math
from fractions import Fraction

import pytest
from hypothesis import given, settings

import qnverify
from oracles import truncation
from qnverify import Measure, Network, UnsupportedError
from qnverify.model.solution import flatten
from qnverify.testing import networks
from tests.helpers import ORDINARY, WITH_BUSES, bus, cycle, delay, values

LIGHT = {
    "min_chains": 0,
    "max_chains": 2,
    "max_population": 2,
    "max_customers": 3,
    "min_open_chains": 1,
    "max_load": Fraction(1, 16),
}


def assert_within_truncated_sums(network, algorithms, most_open):
    lower, upper = (
        dict(flatten(result)) for result in truncation.bounds(network.to_dict(), most_open)
    )
    distributions = all(station.kind != "delay" for station in network.stations)
    first, *others = (
        values(network, algorithm, distributions=distributions) for algorithm in algorithms
    )
    assert all(other == first for other in others)
    assert Measure("normalizing_constant") not in first
    for measure in lower.keys() & first.keys():
        assert (
            lower[measure]
            <= first[measure]
            <= upper[measure]
            <= lower[measure] + Fraction(1, 10**6)
        ), measure


@settings(max_examples=40)
@given(networks(max_open_chains=2, max_stations=3, **LIGHT))
def test_ordinary_stations_against_truncated_sums(network):
    assert_within_truncated_sums(network, ORDINARY, 18)


@settings(max_examples=30)
@given(
    networks(kinds=["msccc", "msccc", "ps"], max_groups=3, max_servers=2, max_stations=2, **LIGHT)
)
def test_msccc_stations_against_truncated_sums(network):
    assert_within_truncated_sums(network, WITH_BUSES, 14)


def test_an_msccc_station_with_rates_and_both_kinds_of_chain():
    chains = [{"name": "closed", "population": 2, "route": ["cpu", "bus"]}]
    chains += [
        {"name": name, "arrival_rate": rate, "route": ["bus"]}
        for name, rate in (("x", "1/50"), ("y", "1/70"))
    ]
    shares = [{"closed": "1/3", "x": 1}, {"closed": "2/3", "y": "1/2"}, {"y": "1/2"}]
    stations = [
        {"name": "cpu", "kind": "ps", "service_time": 2},
        {"name": "bus", **bus(2, shares, rates=[3, "1/2", 5, 2])},
    ]
    assert_within_truncated_sums(
        Network.from_dict({"chains": chains, "stations": stations}), WITH_BUSES, 9
    )


def test_the_tail_bound_is_needed_and_holds_when_the_sums_are_cut_early():
    lower, upper = (
        r["stations"]["s1"]["chains"]["jobs"]["queue_length"]
        for r in truncation.bounds(cycle({"arrival_rate": "1/2"}, 1).to_dict(), 5)
    )
    assert lower < Fraction(9, 10) < 1 <= upper < Fraction(3, 2)


def test_m_m_1():
    solution = qnverify.solve(cycle({"arrival_rate": 3}, "1/4"), distributions=True)
    station = solution.stations["s1"]
    assert vars(station.chains["jobs"]) == {
        "throughput": 3,
        "utilization": Fraction(3, 4),
        "queue_length": 3,
        "response_time": 1,
    }
    assert solution.chains["jobs"].cycle_time == 1
    assert station.distribution == [
        Fraction(3**n, 4 ** (n + 1)) for n in range(len(station.distribution))
    ]
    assert (
        station.distribution_tail
        == Fraction(3, 4) ** len(station.distribution)
        < 1e-12
        < station.distribution_tail * 4 / 3
    )


@pytest.mark.parametrize("arithmetic", ["exact", "float64"])
@pytest.mark.parametrize(
    ("servers", "load", "waiting"), [(50, 48, 0.694456), (144, 143, 0.901283), (500, 487, 0.446475)]
)
def test_erlang_c(servers, load, waiting, arithmetic):
    network = cycle({"arrival_rate": load}, {"kind": "fcfs", "service_time": 1, "servers": servers})
    station = qnverify.solve(network, arithmetic=arithmetic, distributions=True).stations["s1"]
    assert round(float(1 - sum(station.distribution[:servers])), 6) == waiting
    assert (
        round(float((station.chains["jobs"].queue_length - load) * (servers - load) / load), 6)
        == waiting
    )


def test_a_delays_probabilities_are_irrational():
    network = cycle({"arrival_rate": 2}, delay("3/2"))
    assert qnverify.solve(network).stations["s1"].chains["jobs"].queue_length == 3
    with pytest.raises(UnsupportedError, match=r"irrational.*ball:D"):
        qnverify.solve(network, distributions=True)
    listed = qnverify.solve(network, arithmetic="ball:20", distributions=True).to_dict()[
        "stations"
    ]["s1"]
    assert listed["distribution"][0] == "0.049787068367863942979"  # 1 / e^3
    assert float(listed["distribution"][4]) == pytest.approx(3**4 / 24 / math.e**3, rel=1e-14)
    assert 0 < float(listed["distribution_tail"]) < 1e-12


def test_closed_and_open_customers_share_a_delays_distribution():
    chains = [
        {"name": "closed", "population": 1, "route": ["d", "q"]},
        {"name": "open", "arrival_rate": 1, "route": ["d"]},
    ]
    stations = [{"name": "d", **delay(1)}, {"name": "q", "kind": "ps", "service_time": 3}]
    solution = qnverify.solve(
        Network.from_dict({"chains": chains, "stations": stations}),
        arithmetic="float64",
        distributions=True,
    )
    assert solution.stations["d"].distribution[:3] == pytest.approx(
        [p / math.e for p in (3 / 4, 1, 5 / 8)]
    )


def test_an_open_msccc_distribution_with_one_server_is_geometric():
    station = qnverify.solve(
        cycle({"arrival_rate": "2/3"}, bus(1, ["1/4", "3/4"])), distributions=True
    ).stations["s1"]
    assert len(station.distribution) > 65
    assert station.distribution == [
        Fraction(2**n, 3 ** (n + 1)) for n in range(len(station.distribution))
    ]


def test_an_open_chain_with_no_arrivals():
    solution = qnverify.solve(cycle({"arrival_rate": 0}, 1))
    assert (solution.chains["jobs"].throughput, solution.chains["jobs"].cycle_time) == (0, None)


def test_counting_has_the_exponential_of_its_inner_arithmetic():
    counting = qnverify.Counting(qnverify.get_arithmetic("float64"))
    network = cycle({"arrival_rate": 2}, delay(1))
    solution = qnverify.solve(network, arithmetic=counting, distributions=True)
    assert solution.stations["s1"].distribution[0] == pytest.approx(math.exp(-2))
