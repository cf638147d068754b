import csv
import weakref
from collections import defaultdict
from fractions import Fraction

import pytest
from hypothesis import given

import qnverify
from oracles import enumeration
from oracles.model import Model
from qnverify import Counting, get_arithmetic, paper_costs
from qnverify.algorithms.recal.simplex import Simplex
from qnverify.testing import assert_identity, networks
from reports.models import dense
from tests.helpers import ORDINARY, PUBLISHED, example, values


def test_table_3_but_for_its_misprint():
    solution, misprints = qnverify.solve(example("ten-chains"), "recal"), []
    for row in csv.DictReader(
        (PUBLISHED / "ten-chains.published.tsv").read_text().splitlines(), delimiter="\t"
    ):
        visit = solution.stations[row.pop("station")].chains[chain := row.pop("chain")]
        for name, printed in row.items():
            exact = getattr(visit, name)
            assert (exact is None) == (not printed)
            if printed and abs(exact - Fraction(printed)) > Fraction(10) ** (int(printed[-3:]) - 5):
                misprints.append((chain, name, printed, f"{float(exact):.7f}"))
    assert misprints == [("c7", "response_time", "1.50632e+00", "1.5068243")]


def test_convolution_gives_the_identical_fractions():
    assert values(example("ten-chains"), "convolution") == values(
        example("ten-chains"), "recal", engine="integers"
    )


@pytest.mark.parametrize("algorithm", ORDINARY)
def test_the_four_centres_constant(algorithm):
    assert qnverify.solve(example("four-centres"), algorithm).normalizing_constant == Fraction(
        1791, 64
    )


def test_the_papers_cost_formulas():
    costs = paper_costs(4, [3] * 10)
    assert list(vars(costs).values()) == [643_815, 5_742, 62_914_560, 2_097_152, 4 * 4**10]
    assert paper_costs(4, [3] * 10, load_dependent=True).recal_operations == 643_815 // 15 * 19


def test_the_storage_order_is_table_2_reversed():
    simplex = Simplex(3, 3)
    vectors = [
        "".join(map(str, v))
        for v in zip(*(simplex.counts(axis, 3).tolist() for axis in range(3)), strict=True)
    ]
    assert vectors[::-1] == ["300", "210", "120", "030", "201", "111", "021", "102", "012", "003"]


@given(networks(min_population=1))
def test_the_joint_distribution_of_each_chain(network):
    model = Model(network.to_dict())
    stations = [enumeration.Station(model, i) for i in range(len(model.stations))]
    for r, chain in enumerate(network.chains):
        weights = defaultdict(Fraction)
        for placement in enumeration.placements(model, model.populations):
            weight = 1
            for station, counts in zip(stations, placement, strict=True):
                weight *= station.sums(counts)["weight"]
            weights[tuple(counts[r] for counts in placement)] += weight
        total = sum(weights.values())
        assert qnverify.joint_distribution(network, chain.name) == {
            k: w / total for k, w in weights.items()
        }


def test_residents_may_outnumber_the_chains_that_visit_a_station():
    chains = [
        {"name": "a", "population": 1, "route": ["x", "y"]},
        {"name": "b", "population": 1, "route": ["y"]},
    ]
    stations = [
        {"name": n, "kind": "ps", "service_time": 1, "servers": c} for n, c in (("x", 2), ("y", 1))
    ]
    assert assert_identity(
        "recal-theorem-1", qnverify.Network.from_dict({"chains": chains, "stations": stations})
    )


def multiplications(network):
    counting = Counting(get_arithmetic("exact"))
    qnverify.solve(network, "recal", counting)
    return counting.multiplications


def test_work_is_shared_across_chains():
    # Eq. 5.4 counts 4N - 1 operations for each sum of N terms. Without reuse, ten chains would cost
    # ten times that.
    assert (
        multiplications(example("ten-chains"))
        < 1.2 * paper_costs(4, [3] * 10).recal_operations * 4 / 15
    )


def test_stations_that_a_chain_never_visits_are_skipped():
    model = dense([2] * 6, queues=5).to_dict()
    full = multiplications(qnverify.Network.from_dict(model))
    for r, chain in enumerate(model["chains"]):
        chain["route"] = [f"q{r % 5}", "think"]
    assert multiplications(qnverify.Network.from_dict(model)) < 0.6 * full


class Census(qnverify.Arithmetic):
    """Counts the numbers that are alive at one time."""

    name, alive, peak = "census", 0, 0

    def __init__(self, precision):
        self.precision, census = precision, self

        class Number:
            def __init__(self):
                census.alive += 1
                census.peak = max(census.peak, census.alive)
                weakref.finalize(self, lambda: setattr(census, "alive", census.alive - 1))

            __add__ = __mul__ = __truediv__ = lambda self, other: Number()

        self.number = Number

    def convert(self, value):
        return self.number()

    def value(self, number):
        return Fraction(1)


@pytest.mark.parametrize("precision", [None, 53])
@pytest.mark.parametrize("last", [{"kind": "delay"}, {"kind": "ps"}, {"kind": "ps", "servers": 3}])
def test_memory_is_within_a_small_factor_of_equation_5_6(last, precision):
    model, census = dense([3] * 7).to_dict(), Census(precision)
    model["stations"][-1] |= last
    qnverify.solve(qnverify.Network.from_dict(model), "recal", census)
    storage = paper_costs(4, [3] * 7).recal_storage
    assert storage / 2 < census.peak <= 4 * storage
