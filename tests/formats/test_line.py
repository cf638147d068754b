"""LINE's JSON, against LINE itself."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import qnverify
from qnverify import InputError, QnverifyError
from qnverify.formats.models import as_network, model_text
from qnverify.testing import networks
from tests.helpers import ROOT, needs

SAVED = ROOT / "tests" / "cases" / "files" / "class-switching.line.json"
pytestmark = pytest.mark.filterwarnings("ignore::qnverify.ModelWarning")


@pytest.fixture
def line():
    needs("line-solver")
    import line_solver

    return line_solver


def check_against_line(line, model, path, tmp_path):
    (tmp_path / "table.txt").write_text(
        str(line.SolverMVA(line.load_model(str(path)), "exact").getAvgTable())
    )
    report = qnverify.check(model, tmp_path / "table.txt", rtol=1e-4)
    assert report.findings == []
    assert report.graded["queue_length"] >= 2


def test_a_saved_model_and_lines_own_table(line, tmp_path):
    classes = qnverify.solve(SAVED).stations["cpu"].classes
    assert [round(float(classes[name].queue_length), 5) for name in ("browse", "buy")] == [
        0.40386,
        0.20193,
    ]
    check_against_line(line, SAVED, SAVED, tmp_path)


MIXED = {
    "chains": [
        {"name": "c", "population": 2, "visits": {"a": 1, "b": 3}},
        {"name": "o", "arrival_rate": "0.25", "visits": {"a": 2, "b": "0.5"}},
    ],
    "stations": [
        {"name": "a", "kind": "ps", "service_time": "0.3"},
        {"name": "b", "kind": "fcfs", "service_time": 1},
    ],
}
RATES = {
    "chains": [{"name": "c", "population": 4, "route": ["a", "b"]}],
    "stations": [
        {"name": "a", "kind": "delay", "service_time": 2},
        {"name": "b", "kind": "ps", "service_time": 1, "rates": [1, 1.5]},
    ],
}


@pytest.mark.parametrize("model", ["example:shop", "example:interactive", MIXED, RATES])
def test_line_loads_and_solves_what_we_write(model, line, tmp_path):
    qnverify.convert(model, tmp_path / "m.json", to="line")
    check_against_line(line, model, tmp_path / "m.json", tmp_path)
    line.save_model(line.load_model(str(tmp_path / "m.json")), str(tmp_path / "again.json"))
    check_against_line(line, tmp_path / "again.json", tmp_path / "m.json", tmp_path)


def test_every_distribution_by_lines_own_mean(line, tmp_path):
    times = [
        line.Erlang(3.0, 2),
        line.HyperExp(0.3, 1.0, 4.0),
        line.Gamma(2.0, 0.25),
        line.Uniform(0.1, 0.5),
    ]
    times += [
        line.Det(1.5),
        line.Coxian([2.0, 0.5], [0.3, 1.0]),
        line.Pareto(3.0, 2.0),
        line.Lognormal(0.1, 0.5),
    ]
    times += [
        line.Weibull(2.0, 3.0),
        line.APH([0.5, 0.5], [[-2.0, 1.0], [0.0, -4.0]]),
        line.Geometric(0.25),
    ]
    model = line.Network("m")
    queues = [line.Queue(model, f"q{at}", line.SchedStrategy.PS) for at in range(len(times))]
    jobs = line.ClosedClass(model, "jobs", 1, queues[0])
    for queue, time in zip(queues, times, strict=True):
        queue.setService(jobs, time)
    model.link(line.Network.serialRouting(*queues))
    line.save_model(model, str(tmp_path / "m.json"))
    network = qnverify.load(tmp_path / "m.json")
    demands = [float(network.demand(f"q{at}", "jobs")) for at in range(len(times))]
    assert demands == pytest.approx([time.getMean() for time in times], rel=1e-14)


def test_a_class_switch_node(line, tmp_path):
    model = line.Network("m")
    think, cpu = line.Delay(model, "think"), line.Queue(model, "cpu", line.SchedStrategy.PS)
    one, two = line.ClosedClass(model, "one", 2, think), line.ClosedClass(model, "two", 0, think)
    switch, routing = (
        line.ClassSwitch(model, "switch", [[0.25, 0.75], [0.5, 0.5]]),
        model.initRoutingMatrix(),
    )
    for rate, kind in enumerate((one, two), 1):
        think.setService(kind, line.Exp(1.0))
        cpu.setService(kind, line.Exp(3.0 * rate))
        for source, target in ((think, cpu), (cpu, switch), (switch, think)):
            routing.set(kind, kind, source, target, 1.0)
    model.link(routing)
    line.save_model(model, str(tmp_path / "m.json"))
    # The classes are a two-state chain: 0.75 p = 0.5 (1 - p).
    assert float(qnverify.load(tmp_path / "m.json").visits("one")["cpu"]) == 0.4


@given(networks(max_open_chains=1, max_classes=2, max_stations=3, zero_demands=False))
def test_queue_lengths_survive_the_round_trip(network):
    again = dict(qnverify.solve(json.loads(model_text(network, "line"))).items())
    ours = dict(qnverify.solve(network).items())
    shared = [m for m in ours if m.name == "queue_length" and m in again]
    assert len(shared) >= len(network.chains)
    assert [float(again[m]) for m in shared] == pytest.approx(
        [float(ours[m]) for m in shared], rel=1e-9
    )


@pytest.mark.parametrize(
    ("node", "change", "message"),
    [
        (1, {"scheduling": "HOL"}, "node 'cpu': the scheduling 'HOL'"),
        (
            1,
            {"scheduling": "FCFS"},
            "node 'cpu', class 'buy': FCFS service that is not exponential",
        ),
        (1, {"type": "Fork"}, "node 'cpu': the type 'Fork'"),
        (2, {"buffer": 2}, "node 'disk': a finite buffer"),
        (2, {"setupTime": {}}, "node 'disk': the feature 'setupTime'"),
        (
            0,
            {"service": {"browse": {"type": "MAP"}}},
            "node 'think', class 'browse': the distribution 'MAP'",
        ),
    ],
)
def test_the_rest_is_refused_by_node_and_feature(node, change, message):
    document = json.loads(SAVED.read_text())
    document["model"]["nodes"][node] |= change
    with pytest.raises(InputError, match=message):
        as_network(document)


JUNK = [
    None,
    0,
    -1,
    1.5,
    "",
    "cpu",
    "Open",
    "Source",
    "Sink",
    "Router",
    "Exp",
    [],
    [1],
    {},
    {"buy": 1},
    True,
]


@given(st.data())
def test_any_damage_gives_a_result_or_a_clear_error(data):
    document = json.loads(
        data.draw(st.sampled_from([SAVED.read_text(), model_text(as_network(MIXED), "line")]))
    )
    for _ in range(data.draw(st.integers(1, 2))):
        parent, key = document, "model"
        while (
            parent[key]
            and isinstance(parent[key], dict | list)
            and data.draw(st.integers(0, 9)) < 9
        ):
            parent = parent[key]
            key = data.draw(
                st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent)))
            )
        parent[key] = json.loads(json.dumps(data.draw(st.sampled_from(JUNK))))
    try:
        assert as_network(document).chains
    except QnverifyError as error:
        assert str(error)
