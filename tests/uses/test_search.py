"""What the audit's search is sure to try."""

from fractions import Fraction

import pytest

import qnverify
from qnverify import Solver
from qnverify.searching.families import generate
from qnverify.searching.flags import model_flags
from qnverify.searching.siblings import CHANGES, sibling
from tests.uses import functions


def demands_of(network):
    return [
        network.demand(station.name, chain.name)
        for station in network.stations
        for chain in network.chains
    ]


def test_numbers_are_short_decimal_and_full():
    numbers = {
        demand for number in range(60) for demand in demands_of(generate("single-chain", 0, number))
    }
    assert all(Fraction(float(number)) == number for number in numbers)
    long = [number for number in numbers if number.numerator.bit_length() > 45]
    assert any(len(repr(float(number))) <= 4 for number in long)
    assert any(len(repr(float(number))) >= 16 for number in long)
    assert any(0 < number.numerator < 8 for number in numbers)


def test_critical_load_is_approached_from_both_sides_down_to_an_ulp():
    models = [generate("erlang", 0, number) for number in range(400)]
    gaps = [model.chains[0].arrival_rate / model.stations[0].servers - 1 for model in models]
    for sign in (1, -1):
        for bits in range(4, 53, 12):
            assert any(
                Fraction(1, 2 ** (bits + 12)) <= sign * gap <= Fraction(1, 2**bits) for gap in gaps
            ), (
                sign,
                bits,
            )


@pytest.mark.parametrize("seed", range(5))
def test_hard_features_are_scheduled(seed):
    flags = set().union(
        *(model_flags(generate("multi-chain", seed, number)) for number in range(40))
    )
    assert flags >= {
        "equal-stations",
        "nearly-equal-stations",
        "empty-chain",
        "zero-demand",
        "wide-demands",
    }


@pytest.mark.parametrize("family", ["single-chain", "multi-chain", "sparse"])
def test_a_sibling_stays_in_its_family(family):
    elders = [generate(family, 0, number) for number in range(20)]
    siblings = [
        model for elder in elders for change in CHANGES if (model := sibling(elder, change))
    ]
    assert len(siblings) > 40
    assert not any(
        station.servers > 1 or station.rates for model in siblings for station in model.stations
    )


def test_the_count_is_met_and_the_climbs_are_reported():
    report = qnverify.audit(
        Solver(functions.mva, "population,demands,think_time", "throughput,queue_length"), jobs=1
    )
    assert (report.passed, report.models) == (True, 200)
    covers = report.to_dict()["covers"]
    assert covers["max_population"] > 10_000
    assert covers["max_stations"] > 500
    assert all(climb.limit for climb in report.climbs)


def test_a_short_count_has_its_reason():
    report = qnverify.audit(
        Solver(functions.mva, "population,demands,think_time", "throughput,_"), families=["open"]
    )
    assert (report.passed, report.models) == (False, 0)
    assert "no model of these families fits the solver's arguments" in report.notes
