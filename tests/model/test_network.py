from fractions import Fraction

import pytest
from hypothesis import given

from oracles.model import visit_ratios
from oracles.reading import read
from qnverify import InputError, ModelWarning, Network
from qnverify.testing import networks
from tests.helpers import ALL_KINDS, bus, cycle, delay, example

ANY = networks(kinds=ALL_KINDS, max_open_chains=2)


def model(chain=None, **station):
    stations = [{"name": name, "kind": "ps", "service_time": 1} for name in ("cpu", "disk", "tape")]
    stations[0] |= station
    return {
        "chains": [{"name": "jobs", **(chain or {"population": 2, "route": ["cpu", "disk"]})}],
        "stations": stations,
    }


def routed(routing, **more):
    return model({"population": 1, "routing": routing, **more})


def opened(routing):
    return model({"arrival_rate": "0.01", "routing": routing, "entry": {"cpu": 1}})


def test_visit_ratios_of_the_interactive_system():
    # The CPU is left for the terminals one time in five.
    assert example("interactive").chain("users").visits == {"terminals": 1, "cpu": 5, "disk": 4}


def test_the_reference_has_visit_ratio_one():
    routing = {"cpu": {"disk": "1/3", "cpu": "2/3"}, "disk": {"cpu": 1}}
    assert Network.from_dict(routed(routing, reference="disk")).chains[0].visits == {
        "cpu": 3,
        "disk": 1,
    }


def test_what_an_open_row_lacks_leaves_the_network():
    network = Network.from_dict(opened({"cpu": {"disk": "3/4"}, "disk": {"cpu": 1}}))
    assert network.chains[0].visits == {"cpu": 4, "disk": 3}


@given(ANY)
def test_visit_ratios_agree_with_the_oracles_own(network):
    assert [dict(chain.visits) for chain in network.chains] == [
        visit_ratios(c) for c in read(network.source.content)["chains"]
    ]


@given(ANY)
def test_the_file_form_reads_back(network):
    assert Network.from_dict(network.to_dict()) == network


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            model({"population": "1.2", "route": ["cpu"]}),
            "population: must be a whole number, found '1.2'",
        ),
        (model({"population": -1, "route": ["cpu"]}), "at least 0"),
        (model({"population": 10**10, "route": ["cpu"]}), "limit"),
        (model({"population": 1, "arrival_rate": 1, "route": ["cpu"]}), "either 'population'"),
        (model({"population": 1}), "exactly one of"),
        (model({"population": 1, "route": []}), "visits no station"),
        (model({"population": 1, "route": ["dsk"]}), "did you mean 'disk'"),
        (model({"populaton": 1, "route": ["cpu"]}), "did you mean 'population'"),
        (model({"population": 1, "route": ["cpu"], "entry": {}}), "'entry' belongs"),
        (
            model({"population": 1, "route": ["cpu"]}, service_time=0),
            "throughput would be infinite",
        ),
        (model(service_time=-1), "'cpu', service_time: must not be negative"),
        (model(service_time={}), "'jobs' visits this station and has no time"),
        (model(service_time={"job": 1}), "did you mean 'jobs'"),
        (model(kind="fifo"), "unknown kind"),
        (model(name="disk"), "duplicate station name"),
        (model(servers=0), "at least 1"),
        (model(servers=2, rates=[1]), "not both"),
        (model(rates=[1, 0]), "above zero"),
        (model(kind="delay", servers=2), "a delay"),
        (model(groups={"a": 1}), "belongs to kind 'msccc'"),
        (model(**bus(1, ["0.5", "0.4"])), "sum to 0.9"),
        (model(Kind="ps"), "duplicate key 'kind'"),
        (model() | {"format": 2}, "upgrade"),
        (
            routed({"cpu": {"disk": "0.9"}, "disk": {"cpu": 1}}),
            "row 'cpu': the probabilities sum to 0.9",
        ),
        (routed({"cpu": {"cpu": 1}, "disk": {"cpu": 1}}), "'disk' cut off"),
        (
            routed({"cpu": {"disk": 1}, "disk": {"tape": 1}, "tape": {"disk": 1}}),
            "trapped at 'disk', 'tape'",
        ),
        (routed({"cpu": {"disk": 1}}), "trapped at 'disk'"),
        (opened({"cpu": {"disk": "0.5"}, "disk": {"disk": 1}}), "trapped at 'disk'"),
        (opened({"cpu": {}, "tape": {"cpu": 1}}), "'tape' cut off"),
        (opened({"cpu": {"disk": "1.1"}}), "sum to 1.1"),
        ([], "expected a table"),
    ],
)
def test_errors_name_the_place_and_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        Network.from_dict(data)


def test_probabilities_that_a_program_printed_are_rescaled():
    third = "0.3333333333333333"
    with pytest.warns(ModelWarning, match="rescaled"):
        network = Network.from_dict(
            routed(
                {"cpu": dict.fromkeys(["cpu", "disk", "tape"], third)}
                | {n: {"cpu": 1} for n in ("disk", "tape")}
            )
        )
    assert network.chains[0].visits["disk"] == Fraction(1, 3)


@pytest.mark.parametrize("station", [{"kind": "fcfs"}, bus(2, [1])])
def test_unequal_times_have_no_product_form(station):
    data = model(**station | {"service_time": {"jobs": 1, "other": 2}})
    data["chains"].append({"name": "other", "population": 1, "route": ["disk"]})
    Network.from_dict(data)  # A time for a chain that does not come is allowed.
    data["chains"][1]["route"] = ["cpu"]
    with pytest.raises(InputError, match=r"no product form.*1 for 'jobs' and 2 for 'other'"):
        Network.from_dict(data)


@pytest.mark.parametrize(
    ("rate", "station", "message"),
    [
        (1, {"service_time": 1}, "station 's1': unstable.*load of 1 and it must be below 1"),
        (3, {"service_time": 1, "servers": 3}, "below 3"),
        (2, {"service_time": 1, "rates": [5, 2]}, "below 2"),
        (2, bus(2, ["1/4"] * 4), "station 's1': unstable.*load of 2"),
        ("1.5", bus(2, ["2/3", "1/3"]), "group 'g1': unstable.*load of 1 "),
    ],
)
def test_an_unstable_model_is_refused(rate, station, message):
    with pytest.raises(InputError, match=message):
        cycle({"arrival_rate": rate}, station)
    assert cycle({"arrival_rate": Fraction(rate) - Fraction(1, 10**30)}, station).open_load(
        "s1"
    ) < Fraction(rate)


def test_a_delay_is_never_unstable():
    assert cycle({"arrival_rate": 10**9}, delay(5)).open_load("s1") == 5 * 10**9


def test_case_and_spaces_in_keys_do_not_matter():
    typed = model({" Population": "2.0", "ROUTE": ["CPU ", "disk"]}, kind=" PS")
    typed["stations"][1] = {"Name": " disk ", "kind": "ps", "Service Time": 1}
    assert Network.from_dict(typed) == Network.from_dict(model())


def test_names_that_differ_only_in_case_stay_apart():
    data = model({"population": 1, "route": ["Disk"]}, name="Disk")
    assert list(Network.from_dict(data).chains[0].visits) == ["Disk"]
    data["chains"][0]["route"] = ["DISK"]
    with pytest.raises(InputError, match="unknown station"):
        Network.from_dict(data)
