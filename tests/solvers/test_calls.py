"""A call is code: what its names get, which models it is sent, and how its result is read."""

import random
from fractions import Fraction

import pytest

import qnverify
from qnverify import InputError, Network, Solver
from qnverify.searching import dressing
from qnverify.searching.families import generate
from qnverify.solvers.arguments import arguments
from qnverify.solvers.calls import Call
from qnverify.solvers.languages.python import mentions
from qnverify.solvers.reading.settling import settled
from qnverify.solvers.sight import Sight
from tests.helpers import ROOT, loss_system

CASES = ROOT / "tests" / "cases" / "calls"
STYLES = CASES / "styles.py"
SHAPES = CASES / "shapes.py"

# A customer enters at a, goes on to b, and from there back to a with probability 1/4. So each
# station has 4/3 visits, and at the rate 3/8 each has the throughput 1/2.
FEEDBACK = {
    "chains": [
        {
            "name": "jobs",
            "arrival_rate": "3/8",
            "entry": {"a": 1},
            "routing": {"a": {"b": 1}, "b": {"a": "1/4"}},
        }
    ],
    "stations": [
        {"name": "a", "kind": "fcfs", "service_time": 1},
        {"name": "b", "kind": "fcfs", "service_time": "1/2"},
    ],
}


def audit(call, **options):
    return qnverify.audit(call, **{"jobs": 1, "timeout": 600, **options})


def values(model, *names):
    network = Network.from_dict(model)
    return arguments(Sight(frozenset(names)), network, Fraction, names)


def test_what_the_names_of_a_routed_model_get():
    assert values(FEEDBACK, "routing", "external_rates", "service_rates", "station_names") == {
        "routing": [[0, 1], [Fraction(1, 4), 0]],
        "external_rates": [Fraction(3, 8), 0],
        "service_rates": [1, 2],
        "station_names": ["a", "b"],
    }
    by_visits = values(FEEDBACK, "arrival_rate", "visits", "service_times")
    assert by_visits["visits"] == [Fraction(4, 3)] * 2
    assert by_visits["service_times"] == [1, Fraction(1, 2)]
    assert values(FEEDBACK, "arrival_rate", "service_times")["service_times"][0] == Fraction(4, 3)


@pytest.mark.parametrize(
    ("value", "returns", "passes"),
    [
        ("[2, 2/3]", "response_time", True),
        ("[8/3, 8/9]", "response_time", False),
        ("[8/3, 8/9]", "residence_time", True),
        ("32/9", "residence_time.all_queues", True),
        ("8/3", "residence_time.all_queues", False),
        ("[1/2, 1/2]", "station_throughput", True),
        ("[3/8, 3/8]", "station_throughput", False),
        ("[50, 25]", "100*utilization", True),
        ("[0.5, 0.25]", "100*utilization", False),
        ("[{'n': 1}, {'n': 1/3}]", "queue_length=n", True),
        ("{'a, b': {'x': [0, 3/8]}}", 'throughput=["a, b"].x[-1]', True),
        ("{'one': 3/8, 'two': 1/2}", "throughput=one,throughput=two", False),
    ],
)
def test_each_word_of_returns_on_right_and_wrong_numbers(value, returns, passes):
    call = f"math:routing, external_rates, service_rates; {value}"
    report = audit(call, returns=returns, replay=FEEDBACK)
    assert (report.answered, report.passed) == (1, passes)


@pytest.mark.parametrize(
    ("code", "names"),
    [
        ("f(load, servers=server_count)", ["load", "server_count"]),
        ("q.load + load(population)", ["population"]),
        ("load = arrival_rate / service_rate; f(load)", ["arrival_rate", "service_rate"]),
        ("demands = demands * 2; f(demands, 'capacity')", ["demands"]),
        ("[load for load in rates]", ["rates"]),
        ("f('\N{GREEK SMALL LETTER MU}', load)", ["load"]),
    ],
)
def test_only_our_own_variables_are_mentions(code, names):
    found = mentions(code)
    assert [code[mention.start : mention.end] for mention in found] == names


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("lib:f(x[1:], {1: 2})", ("lib", "f(x[1:], {1: 2})")),
        ("C:\\work\\lib.py:f", ("C:\\work\\lib.py", "f")),
        ("lib.py", ("lib.py", "")),
    ],
)
def test_a_source_ends_at_its_colon(text, parts):
    call = Call.of("python", text)
    assert (call.source, call.code) == parts


@pytest.mark.parametrize("family", ["single-chain", "multi-chain", "open"])
def test_dressing_keeps_the_demands(family):
    has_feedback = False
    for number in range(40):
        plain = generate(family, 0, number, most=4)
        routed = dressing.with_routing(plain, random.Random(number), has_entries=True)
        visited = dressing.with_visits(plain, random.Random(number), has_times=True)
        for dressed in (routed, visited):
            for station in plain.stations:
                for chain in plain.chains:
                    demand = plain.demand(station.name, chain.name)
                    new = dressed.demand(station.name, chain.name)
                    assert not demand or demand * (1 - Fraction(1, 2**52)) <= new <= demand
        rows = routed.chains[0].routing or {}
        has_feedback = has_feedback or any(source in row for source, row in rows.items())
    assert has_feedback or family == "multi-chain"


def test_a_routed_model_has_the_oracles_means():
    plain = Network.from_demands(3, [1, 2, 0.5], think_times=2)
    routed = dressing.with_routing(plain, random.Random(1), has_entries=False)
    assert routed.chains[0].routing
    call = (
        f"{SHAPES}:visits = numpy.linalg.solve((routing.T - numpy.eye(3))[1:, 1:], -routing[0, 1:])"
    )
    call += "; _mva(numpy.array([1, *visits]) * service_times, population, think_time)[0]"
    report = audit(call, returns="throughput", replay=routed)
    assert report.passed
    solution = qnverify.solve(routed, "enumeration")
    assert float(solution.chains["c1"].throughput) == pytest.approx(
        float(qnverify.solve(plain, "enumeration").chains["c1"].throughput), rel=1e-14
    )


@pytest.mark.parametrize(
    ("call", "returns"),
    [
        ("mva(service_times, population)[0] + 0 * visits[0]", "throughput"),
        ("Teller(arrival_rate, 1 + 0 * service_rate, server_count).P0", "empty_probability"),
    ],
)
def test_models_vary_in_all_that_the_call_mentions(call, returns):
    report = audit(
        f"{STYLES}:{call}", returns=returns, models=8, max_seconds=3000, max_population=8
    )
    assert "logic" in {finding.cause for finding in report.findings}


def test_a_routed_failure_shrinks_to_a_routing():
    call = f"{STYLES}:jackson(external_rates, numpy.triu(routing, 1), service_rates)"
    (finding,) = audit(call, returns="station_throughput=lambda,...", models=8).findings
    (chain,) = finding.network.chains
    assert len(finding.network.stations) == 1
    assert list(chain.routing.values()) == [{finding.network.stations[0].name: Fraction(1, 2)}]


def test_assume_narrows_the_models():
    call = f"{STYLES}:mva(demands, population)[0] * (2 if len(demands) > 1 else 1)"
    options = {"returns": "throughput", "models": 8, "max_population": 8}
    assert not audit(call, **options).passed
    narrowed = audit(call, assume=["station_count == 1", "min(demands) > 0"], **options)
    assert (narrowed.passed, narrowed.answered, narrowed.coverage.stations) == (True, 8, 1)
    assert "assuming station_count == 1" in str(narrowed)
    assert not audit(call, assume="population < 0", **options).passed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assume": "min(demand) > 0"}, "unknown name 'demand'; did you mean 'demands'"),
        ({"assume": "load >"}, "not a Python expression"),
        ({"assume": "load.size"}, "AttributeError"),
        ({"python": f"{STYLES}:erlang_c(laod, server_count)"}, "no 'laod'.*did you mean 'load'"),
        ({"python": f"{STYLES}:erlang_c(load, server_count"}, "not valid Python"),
        ({"python": f"{STYLES}:erlang_c(load)"}, "does not fit.*missing 1 required"),
        ({"python": f"{STYLES}:erlang_c(load, servers)"}, "is server_count"),
        ({"python": f"{STYLES}:erlang_c(server_count, load)"}, r"on any model.*styles.py:\d+"),
        (
            {
                "python": f"{STYLES}:mva",
                "takes": "demands,populations",
                "returns": "throughput,...",
            },
            r"This fits: .*mva\(demands, population, Z=think_time\)",
        ),
        ({"python": f"{STYLES}:erlang_c(1, 2)"}, "needs a population"),
        ({"python": f"{STYLES}:Teller(load, 1)", "returns": "waiting_time=Wait"}, "has no 'Wait'"),
        ({"returns": "waiting_probability.all_chains"}, "has no total"),
        ({"takes": "load"}, "names its own arguments"),
    ],
)
def test_a_mistake_in_the_flags_is_no_finding(options, message):
    right = {"python": f"{STYLES}:erlang_c(load, server_count)", "returns": "waiting_probability"}
    with pytest.raises(InputError, match=message):
        qnverify.audit(**right | options, jobs=1, models=4, timeout=600)


def test_parameters_are_filled_by_name():
    def by_name(server_count, *, load, verbose=False):
        blocked = 1
        for count in range(1, server_count + 1):
            blocked = load * blocked / (count + load * blocked)
        return blocked

    target = settled(Solver(by_name), 600)
    assert (target.call.code, target.returns) == (
        "by_name(server_count, load=load)",
        ("loss_probability",),
    )
    (run,) = qnverify.verify(loss_system(3, 2), [by_name], ["exact"]).runs
    assert run.verdict == "exact"


def test_a_function_without_returns_is_not_held_to_another_queue():
    def erlang_c(load, servers):
        return {"waiting_probability": load}

    report = audit(erlang_c, takes="load,server_count", replay=loss_system(1, 0.5))
    assert (report.findings, report.unsupported) == ([], 1)


def test_causes_and_lines_reach_through_properties():
    queue = {
        "chains": [{"name": "c", "arrival_rate": 700, "route": ["q"]}],
        "stations": [{"name": "q", "kind": "fcfs", "servers": 720, "service_time": 1}],
    }
    call = f"{SHAPES}:Bank(arrival_rate, service_rate, server_count)"
    report = audit(call, returns="waiting_probability=prob_wait,...", replay=queue)
    (finding,) = report.to_dict()["findings"]
    assert (finding["cause"], finding["call"]) == ("range", "Bank(700.0, 1.0, 720)")
    assert finding["source"].startswith("return top / (top + sum(")
    assert "unbounded exponent" in finding["cause_evidence"]


def test_a_function_with_options_still_gets_the_request():
    def solve(r, c=1):
        return {"throughput": [c / r["demands"][0][0]]}

    assert audit(solve, replay=Network.from_demands(3, [2])).passed


@pytest.mark.parametrize("wrapper", ["dict", "__import__('pandas').Series"])
def test_a_result_may_go_by_the_stations_names(wrapper):
    call = f"{STYLES}:{wrapper}(dict(zip(station_names, mva(demands, population)[2])))"
    assert audit(call, returns="queue_length", replay=Network.from_demands(3, [1, 2])).passed


def test_a_call_with_rates_and_no_time_gets_demands_of_one():
    call = f"{SHAPES}:by_table(population, rates)"
    report = audit(call, returns="throughput", models=6, max_population=6)
    assert (report.passed, report.answered) == (True, 6)


@pytest.mark.parametrize(
    ("complaint", "demands", "outcome"),
    [
        ("demands must be positive", [0, 1], (0, 1)),
        ("demands must be positive", [2, 1], (1, 0)),
        ("two queues are too many", [0, 1], (1, 0)),
    ],
)
def test_only_a_zero_that_is_refused_as_such_is_no_finding(complaint, demands, outcome, tmp_path):
    text = f"def solve(D, N):\n    if len(D) == 2:\n        raise ValueError({complaint!r})\n"
    (tmp_path / "lib.py").write_text(text + "    return 1 / D[0]\n")
    models = [Network.from_demands(1, [1]), Network.from_demands(1, demands)]
    call = f"{tmp_path / 'lib.py'}:solve(demands, population)"
    report = audit(call, returns="throughput", replay=models)
    assert (len(report.findings), report.unsupported) == outcome


def test_the_parts_that_no_path_reaches_are_listed():
    call = f"{STYLES}:mva(demands, population)"
    report = audit(call, returns="throughput=[0]", replay=Network.from_demands(2, [1, 2]))
    assert [entry["what"] for entry in report.ungraded] == ["unnamed value 2", "unnamed value 3"]


def test_each_method_has_a_result_of_its_own(tmp_path):
    (tmp_path / "lib.py").write_text(
        "class Once:\n    def __init__(self, a):\n        self.values = [a / (1 + a)]\n"
        "    def blocking(self):\n        return self.values.pop()\n"
        "    busy = blocking\n"
    )
    returns = "loss_probability=blocking,utilization=busy,..."
    assert audit(
        f"{tmp_path / 'lib.py'}:Once(load)", returns=returns, replay=loss_system(1, 3)
    ).passed
