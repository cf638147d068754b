import numpy
import pytest

import qnverify
from qnverify.algorithms.approximations import _FixedPoint
from qnverify.algorithms.msccc import recursion as bus_recursion
from qnverify.algorithms.msccc.recursion import BusRecursion
from qnverify.algorithms.mva import _Unnormalised
from qnverify.algorithms.mva_load_dependent import Marginals
from qnverify.algorithms.recal.recursion import Recursion
from qnverify.algorithms.series import Series
from qnverify.algorithms.tree.merger import Covered
from qnverify.model.solution import ChainMeasures, VisitMeasures
from qnverify.testing import CATALOGUE
from qnverify.uses.identities import balance, multibus
from tests.helpers import bus, cycle, delay, example, values


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.parametrize("models", [6, pytest.param(30, marks=pytest.mark.long)])
def test_every_identity_holds_exactly_and_none_goes_unchecked(name, models):
    (outcome,) = qnverify.identities(only=[name], models=models, seed=1).identities
    assert (outcome.failed, outcome.residual, outcome.detail) == (0, 0, None)
    assert outcome.checked >= models / 3
    assert outcome.identity.statement
    assert outcome.identity.source


@pytest.mark.parametrize("arithmetic", ["float64", "ball:20", "log64"])
def test_inexact_arithmetics_report_a_residual(arithmetic):
    report = qnverify.identities(
        example("shared-bus"), arithmetic=arithmetic, only=["tree", "multibus", "conservation"]
    )
    assert report.passed
    assert 0 < max(outcome.residual for outcome in report.identities) < 1e-12


def test_an_overflow_fails_an_identity():
    report = qnverify.identities(
        example("overflow"), only=["recal-theorem-3a"], arithmetic="float32"
    )
    assert report.identities[0].failed


@pytest.mark.parametrize(
    "name",
    [
        "recal-theorem-3a",
        "recal-theorem-3b",
        "tree-equation-12",
        "tree-equation-13",
        "arrival-theorem",
        "balance-inverted-by-class",
        "balance-local-in-network",
    ],
)
@pytest.mark.long
def test_without_its_preconditions_it_has_a_counterexample(name, tmp_path):
    (outcome,) = qnverify.identities(
        only=[name], models=60, preconditions=False, output=tmp_path
    ).identities
    assert outcome.failed
    assert qnverify.load(outcome.path) == outcome.counterexample
    assert outcome.counterexample.population <= 3
    assert not all(
        condition.holds(outcome.counterexample) for condition in outcome.identity.preconditions
    )


def test_theorem_3a_fails_at_a_load_dependent_station():
    network = cycle(9, 3, {"service_time": "7/3", "rates": [1, 3, 4]}, 5)
    with pytest.raises(qnverify.UnsupportedError, match="constant speed"):
        qnverify.identities(network, only=["recal-theorem-3a"])
    smallest = (
        qnverify.identities(network, only=["recal-theorem-3a"], preconditions=False)
        .identities[0]
        .counterexample
    )
    assert (smallest.population, [len(station.rates) for station in smallest.stations]) == (2, [2])


@pytest.mark.parametrize("populations", [(1, 1, 1), (2, 2, 1)])
def test_theorem_3_is_proved_for_three_stations_and_three_chains(populations):
    first, second = qnverify.identities(
        only=["recal-theorem-3"], prove=True, populations=populations
    ).identities
    assert (
        first.proved == "for all positive demands, with stations (ps, ps, ps) "
        f"and populations {populations} only"
    )
    assert "(ps, ps, delay)" in second.proved


def test_a_false_statement_is_not_proved():
    (outcome,) = qnverify.identities(
        cycle(2, 1, delay(1)), only=["recal-theorem-3a"], prove=True, preconditions=False
    ).identities
    assert (outcome.failed, outcome.proved) == (1, None)


def wrap(owner, name, change):
    """A fault: `change` gets the original function and its arguments."""
    original = getattr(owner, name)
    return owner, name, lambda *arguments, **keywords: change(original, *arguments, **keywords)


FAULTS = {
    "convolution": wrap(
        Series, "before_last", lambda f, self, table, chains: table[numpy.full(len(chains), -2)]
    ),
    "mva": wrap(Marginals, "seen", lambda f, self, queue, mass: f(self, queue, mass + mass)),
    "lbanc": wrap(_Unnormalised, "mass", lambda f, self, queues, _: self.arrays.total(queues, 1)),
    "recal": wrap(
        Recursion,
        "station_weights",
        lambda f, self, total: self.arrays.constant(1, len(f(self, total))),
    ),
    "recal-chains": wrap(
        Recursion,
        "_powers",
        lambda f, *given: [f(*given)[min(count, 1)] for count in range(len(f(*given)))],
    ),
    "tree": wrap(Covered, "arranged", lambda f, self, chains, flipped=(): f(self, chains)),
    "multibus": wrap(
        BusRecursion,
        "_idle_weighted",
        lambda f, self, tables, first: f(self, tables, first + 1) + tables[0],
    ),
    "multibus-single": wrap(Series, "partner", lambda f, self: self),
}


@pytest.mark.parametrize("algorithm", FAULTS)
def test_a_planted_fault_is_caught_by_the_oracle_and_the_catalogue(monkeypatch, algorithm):
    network = cycle(
        3,
        delay(2),
        {"service_time": 3, "servers": 2},
        5,
        *[bus(2, ["1/2", "1/3", "1/6"])] * algorithm.startswith("multibus"),
    )
    if algorithm == "convolution":
        network = example("four-centres")
    assert values(network, algorithm) == values(network, "enumeration")
    monkeypatch.setattr(*FAULTS[algorithm])
    assert values(network, algorithm) != values(network, "enumeration")
    (outcome,) = qnverify.identities(network, only=["algorithms-agree"]).identities
    assert outcome.failed


def test_a_planted_fault_in_the_stable_form_is_caught(monkeypatch):
    monkeypatch.setattr(BusRecursion, "_all_busy", lambda self: self.by_busy[-1])
    assert not qnverify.identities(example("shared-bus"), only=["multibus-proposition-4"]).passed


@pytest.mark.parametrize("algorithm", ["schweitzer", "linearizer"])
def test_a_planted_fault_in_an_approximation_is_caught(monkeypatch, algorithm):
    # A lone customer never queues, so both methods are exact for it.
    assert qnverify.verify(cycle(1, 1, 2), [algorithm], ["float64"]).runs[0].verdict == "accurate"
    monkeypatch.setattr(
        *wrap(_FixedPoint, "centre_totals", lambda f, self, array: f(self, array) + array)
    )
    assert qnverify.verify(cycle(1, 1, 2), [algorithm], ["float64"]).runs[0].verdict == "inaccurate"


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        (
            "multibus-proposition-1",
            wrap(
                multibus, "aggregate_weight", lambda f, x, loads, servers: f(x, loads, servers + 1)
            ),
        ),
        (
            "multibus-local-balance",
            wrap(
                multibus,
                "micro_state_weight",
                lambda f, a, w, loads, servers: f(a, w, loads, servers) * (1 + len(w)),
            ),
        ),
        ("multibus-sigma", wrap(multibus, "sigma", lambda f, n, servers: f(n, servers + 1))),
        (
            "multibus-proposition-3",
            wrap(
                bus_recursion,
                "_raised",
                lambda f, tables, gains: f(tables, [gain + gain for gain in gains]),
            ),
        ),
        ("recal-theorem-1", FAULTS["recal-chains"]),
    ],
)
def test_the_checks_can_fail(monkeypatch, name, fault):
    monkeypatch.setattr(*fault)
    network = example("four-centres" if name.startswith("recal") else "shared-bus")
    assert not qnverify.identities(network, only=[name]).passed


def test_the_appendix_is_checked_on_flows_that_are_not_trivially_equal():
    leaving, entering = balance._flows(
        example("shared-bus"), inverted=True, aggregate=False, by_class=True
    )
    assert leaving != entering
    assert sum(leaving) == sum(entering)


@pytest.mark.parametrize(
    ("name", "queue", "measure"),
    [
        ("waiting-room", "M/M/2", "waiting_time"),
        ("erlang-c-from-b", "M/M/2", "waiting_probability"),
        ("erlang-a-limits", "M/M/2", "abandonment_probability"),
        ("engset-congestion", "M/M/2/2/4", "loss_probability"),
    ],
)
def test_a_wrong_measure_of_a_queue_fails_its_identity(name, queue, measure, monkeypatch):
    network = qnverify.load(f"queue:{queue}", set={"arrival_rate": 1, "service_time": 1})
    assert qnverify.identities(network, only=[name]).passed

    def spoiled(numbers):
        if numbers.get(measure) is not None:
            numbers = {**numbers, measure: numbers[measure] * 2}
        return numbers

    for kind in (ChainMeasures, VisitMeasures):
        monkeypatch.setattr(kind, "of", lambda numbers, right=kind.of: right(spoiled(numbers)))
    assert not qnverify.identities(network, only=[name]).passed


def test_closed_identities_take_classes_bounds_and_sources():
    engset = qnverify.load("queue:M/M/1/3/5", set={"arrival_rate": "1/4", "service_time": 1})
    for network in (example("shop"), engset):
        only = ["recal-theorem-1", "arrival-theorem", "algorithms-agree", "scaling"]
        outcomes = qnverify.identities(network, only=only).identities
        assert [(outcome.checked, outcome.failed) for outcome in outcomes] == [(1, 0)] * 4
