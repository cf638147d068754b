import math

import pytest
from hypothesis import given, settings

import qnverify
from qnverify import Measure, UnsupportedError
from qnverify.testing import networks
from tests.helpers import cycle, example, values


def core(network, populations, changes):
    """Chandy and Neuse's core, on dictionaries: queues by (station, chain), and throughputs."""
    pairs = [(s, c.name) for s in network.stations for c in network.chains]
    queues = {(s.name, c): populations[c] / len(network.stations) for s, c in pairs}
    for _ in range(3000):
        waits = {}
        for station, chain in pairs:
            seen = sum(
                (count - (other == chain))
                * (
                    queues[station.name, other] / count
                    + changes.get((station.name, other, chain), 0)
                )
                for other, count in populations.items()
                if count
            )
            waits[station.name, chain] = float(network.demand(station.name, chain)) * (
                1 + seen * (station.kind != "delay")
            )
        flows = {
            c: k and k / sum(waits[s.name, c] for s in network.stations)
            for c, k in populations.items()
        }
        queues, before = (
            {(station, chain): flows[chain] * wait for (station, chain), wait in waits.items()},
            queues,
        )
        if all(math.isclose(queues[key], before[key], rel_tol=1e-14) for key in queues):
            break
    return queues, flows


def textbook(network, rounds):
    full, changes = {chain.name: chain.population for chain in network.chains}, {}
    for _ in range(rounds):
        queues, _ = core(network, full, changes)
        fewer = {chain: {**full, chain: full[chain] - 1} for chain in full}
        changes = {
            (station, other, chain): queue / fewer[chain][other]
            - queues[station, other] / full[other]
            for chain in full
            for (station, other), queue in core(network, fewer[chain], changes)[0].items()
            if fewer[chain][other]
        }
    return core(network, full, changes)[1]


@pytest.mark.parametrize(("algorithm", "rounds"), [("schweitzer", 0), ("linearizer", 3)])
@settings(max_examples=25)
@given(networks(min_population=1, max_population=5, max_servers=1, rates=False))
def test_against_a_plain_transcription(algorithm, rounds, network):
    solution = qnverify.solve(network, algorithm, "float64")
    assert solution.normalizing_constant is None
    assert {name: chain.throughput for name, chain in solution.chains.items()} == pytest.approx(
        textbook(network, rounds), rel=1e-9
    )


def test_schweitzers_fixed_point_by_hand():
    # Two customers on demands 1 and 2: q = 2 (1 + q/2) / (1 + q/2 + 2 (1 + (2 - q)/2)), or q^2 - 8
    # q + 4 = 0.
    queue = values(cycle(2, 1, 2), "schweitzer", "mp:40")[Measure("queue_length", "jobs", "s1")]
    exact = qnverify.get_arithmetic("mp:40").value(queue)
    assert abs(exact**2 - 8 * exact + 4) < 1e-37


def test_failure_to_converge_is_reported():
    with pytest.raises(UnsupportedError, match="no convergence in 3 iterations"):
        qnverify.solve(example("four-centres"), "linearizer", "float64", max_iterations=3)
    (run,) = qnverify.verify(
        example("four-centres"), ["schweitzer"], ["float64"], max_iterations=3
    ).runs
    assert run.verdict == "error"
    assert "no convergence" in run.reason


def test_verify_separates_the_error_of_method_from_rounding():
    single, double = qnverify.verify(cycle(2, 1, 2), ["schweitzer"], ["float32", "float64"]).runs
    # The exact mean at the first station is (2 + 2) / 7, and its response time 4/3.
    flow = 2 / (5 - (4 - math.sqrt(12)) / 2)
    worst = max(
        abs(got / exact - 1)
        for got, exact in ((4 - math.sqrt(12), 4 / 7), (flow, 3 / 7), (3 - math.sqrt(3), 4 / 3))
    )
    assert single.method_error == double.method_error == pytest.approx(worst)
    assert double.rounding_error < 1e-14 < single.rounding_error < 1e-5


@pytest.mark.parametrize(
    ("name", "arithmetic"),
    [("four-centres", "exact"), ("four-centres", "ball:9"), ("eight-servers", "float64")],
)
def test_what_they_do_not_cover(name, arithmetic):
    with pytest.raises(UnsupportedError, match="schweitzer"):
        qnverify.solve(example(name), "schweitzer", arithmetic)
