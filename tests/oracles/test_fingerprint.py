import copy
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qnverify
from oracles import enumeration, fingerprint, laws, reading
from oracles.model import Model
from qnverify.testing import networks
from reports.models import dense
from tests.helpers import ALL_KINDS, cycle


def numbers(network, arithmetic="exact", **options):
    result = qnverify.solve(network, arithmetic=arithmetic, **options).to_dict(
        qnverify.get_arithmetic(arithmetic).value
    )
    return {key: result[key] for key in ("normalizing_constant", "chains", "stations")}


def places(data, place=()):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        if isinstance(value, dict | list):
            yield from places(value, (*place, key))
        elif value is not None:
            yield (*place, key)


def spoiled(result, place, error):
    wrong = parent = copy.deepcopy(result)
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] += error * (parent[place[-1]] or 1)
    return wrong


@given(networks(kinds=ALL_KINDS), st.sampled_from([None, 30]), st.data())
def test_it_confirms_enumeration_and_no_other_number(network, digits, data):
    written = network.source.content
    result = enumeration.solve(written)
    assert fingerprint.first_difference(written, result, digits) is None
    assert laws.first_broken(Model(written), result) is None
    place = data.draw(st.sampled_from(list(places(result))))
    error = Fraction(1, 10 ** (digits - 2 if digits else 500))
    assert fingerprint.first_difference(written, spoiled(result, place, error), digits) == place


@settings(max_examples=40)
@given(
    networks(
        kinds=ALL_KINDS,
        min_open_chains=1,
        max_open_chains=2,
        min_chains=0,
        max_chains=2,
        max_load=Fraction(1, 2),
    )
)
def test_open_load(network):
    assert fingerprint.first_difference(network.source.content, numbers(network)) is None
    in_balls = numbers(network, "ball:20", distributions=True)
    assert fingerprint.first_difference(network.source.content, in_balls, 20) is None


def test_a_queue_at_almost_full_load_by_hand():
    written, load = cycle({"arrival_rate": "0.9999"}, 1).source.content, Fraction(9999, 10000)
    visit = {
        "throughput": load,
        "utilization": load,
        "queue_length": Fraction(9999),
        "response_time": Fraction(10000),
    }
    chains = {"jobs": {"throughput": load, "cycle_time": Fraction(10000)}}
    result = {"chains": chains, "stations": {"s1": {"chains": {"jobs": visit}}}}
    assert fingerprint.first_difference(written, result) is None
    del visit["response_time"]
    assert fingerprint.first_difference(written, result) == (
        "stations",
        "s1",
        "chains",
        "jobs",
        "response_time",
    )


def test_a_million_population_vectors():
    network = dense([99] * 3)
    assert fingerprint.first_difference(network.source.content, numbers(network)) is None


def test_each_law_can_fail():
    network = cycle(3, {"kind": "delay", "service_time": 2}, 1)
    result, model = enumeration.solve(network.source.content), Model(network.source.content)
    for place in set(places(result)) - {("normalizing_constant",)}:
        assert laws.first_broken(model, spoiled(result, place, Fraction(1, 10**40))), place


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("0.1", Fraction(1, 10)),
        (" 1 / 30 ", Fraction(1, 30)),
        ("25e-2", 0.25),
        (0.1, Fraction(0.1)),
        (".5", 0.5),
    ],
)
def test_the_oracles_read_numbers_themselves(written, value):
    assert reading.number(written) == value


def test_the_oracles_read_a_model_as_people_type_it():
    text = """
    [[Chains]]
    Name = " Jobs"
    Population = 2.0
    Routing = { CPU = { cpu = 0.3333333333333, disk = 0.6666666666666 }, Disk = { cpu = 1 } }
    [[stations]]
    name = "cpu"
    Kind = "PS"
    "Service Time" = { jobs = 1_0e-1 }
    [[stations]]
    name = "disk"
    kind = "fcfs"
    service-time = "3/2"
    """
    # Both demands are one.
    assert enumeration.solve(text)["chains"] == {
        "Jobs": {"throughput": Fraction(2, 3), "cycle_time": 3}
    }
