"""Tables of results as people write them. The true values are the textbook's formulas, below."""

import json
import math
import re
import shutil
from pathlib import Path

import pandas
import pytest

import qnverify
from qnverify import InputError, Network
from qnverify.formats.tables.units import read_unit
from tests.helpers import ROOT

CASES = ROOT / "tests" / "cases" / "tables"
SHOP = ROOT / "tests" / "cases" / "files" / "shop.json"
pytestmark = pytest.mark.filterwarnings("ignore::qnverify.ModelWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def mmck(arrival, service, servers=1, capacity=400):
    """The measures of M/M/c/K from its birth-death chain."""
    weights = [1.0]
    for present in range(1, capacity + 1):
        weights.append(weights[-1] * arrival / (service * min(present, servers)))
    p = [weight / math.fsum(weights) for weight in weights]
    flow = arrival * (1 - p[-1])
    length = math.fsum(present * share for present, share in enumerate(p))
    waiting = length - flow / service
    return {"L": length, "Lq": waiting, "W": length / flow, "Wq": waiting / flow, "B": p[-1]}


def check(model, text, *, wrong=1, **options):
    """`text` has " / " between its lines, and Python in braces for each true number."""

    def number(formula):
        return f"{eval(formula[1], {'q': mmck, 'own': OWN}) * wrong:.7g}"

    filled = re.sub(r"\{(.*?)\}", number, text.replace(" / ", "\n"))
    Path("r.csv").write_text(filled + "\n", "utf-8")
    return qnverify.check(model, "r.csv", as_printed=True, **options)


OWN = mmck(1, 1.25, 3)  # That of mm3.json.
MM3 = "mm3.json"
THINKING = Network.from_demands(1, [2], think_times=3).to_dict()
TANDEM = {
    "chains": [{"name": "a", "arrival_rate": 1, "visits": {"s1": 1, "s2": 2}}],
    "stations": [{"name": name, "kind": "fcfs", "service_time": "0.2"} for name in ("s1", "s2")],
}
USERS = {
    "chains": [{"name": "users", "population": 5, "route": ["cpu"]}],
    "stations": [{"name": "cpu", "kind": "ps", "service_time": 2}],
}
LOSS = qnverify.load("queue:M/M/2/2", set={"lambda": 1, "mu": 1}).to_dict()


@pytest.mark.parametrize(
    ("model", "name", "compared", "findings"),
    [
        ("mm4.json", "textbook.csv", 5, 0),
        ("mm3.json", "waiting-only.csv", 3, 0),
        ("mm1.json", "by-servers.csv", 4, 0),
        ("pool.json", "unit-column.txt", 2, 0),
        ("pool.json", "percent-prefix.csv", 1, 1),
        ("pool.json", "thousands.csv", 1, 1),
        ("pool.json", "records.json", 3, 0),
    ],
)
def test_the_cases(model, name, compared, findings):
    report = qnverify.check(model, name, as_printed=True, strict=True)
    assert (report.compared, len(report.findings), report.ungraded) == (compared, findings, [])


@pytest.mark.parametrize(
    ("model", "text", "count"),
    [
        (MM3, "Average number in the system (L),Avg. time in queue / {own['L']},{own['Wq']}", 2),
        (MM3, "L,Queue length / {own['L']},{own['Lq']}", 2),
        (MM3, "Measure,Value / L,{own['L']} / Wq (ms),{1000*own['Wq']}", 2),
        (MM3, "Measure,My solver / L,{own['L']} / Wq,{own['Wq']}", 2),
        (MM3, "L,{own['L']} / Wq,{own['Wq']}", 2),
        (MM3, "M/M/3 results / L = {own['L']} / Mean wait in queue: {own['Wq']} s", 2),
        (MM3, "L = {own['L']}, W = {own['W']}", 2),
        (MM3, "| L | {own['L']} | / | W | {own['W']} |", 2),
        (MM3, "Wq,rho / ms,% / {1000*own['Wq']},{100*4/15}", 2),
        (
            MM3,
            "Time (ms),,Number, / W,Wq,L,Lq / "
            "{1000*own['W']},{1000*own['Wq']},{own['L']},{own['Lq']}",
            4,
        ),
        (
            MM3,
            "Metric,Value,Unit / X,{60},jobs/min / Wq,{1000*own['Wq']},ms / L,{own['L']},jobs",
            3,
        ),
        (MM3, "X (ktps),U [\u2030] / {0.001},{4000/15}", 2),
        (MM3, "lambda,L / 1,{own['L']} / 2,{q(2,1.25,3)['L']}", 2),
        (MM3, "Service rate,Agents,Wq / 2,1,{q(1,2)['Wq']} / 1,2,{q(1,1,2)['Wq']}", 2),
        (MM3, "Interarrival time,S,W / 0.5,1,{q(2,1,3)['W']}", 1),
        (MM3, "K,Blocking probability / 3,{q(1,1.25,3,3)['B']} / 5,{q(1,1.25,3,5)['B']}", 2),
        (MM3, "Waiting room,L / 0,{q(1,1.25,3,3)['L']} / inf,{own['L']}", 2),
        (MM3, "Waiting room,c,L / 2,inf,{1/1.25}", 1),
        (MM3, "rho,Lq / 0.5,{q(1.5,1,3)['Lq']} / 0.8,{q(2.4,1,3)['Lq']}", 2),
        (MM3, "Offered load,Lq / 1.5,{q(1.5,1,3)['Lq']} / 2.4,{q(2.4,1,3)['Lq']}", 2),
        (
            MM3,
            "c,1,2 / L,{q(1,1.25)['L']},{q(1,1.25,2)['L']} / W,{q(1,1.25)['W']},{q(1,1.25,2)['W']}",
            4,
        ),
        (MM3, "Measure,c=1,c=2 / L,{q(1,1.25)['L']},{q(1,1.25,2)['L']}", 2),
        (MM3, "Measure,Today,Planned / L,{q(1,1.25)['L']},{own['L']} / Servers,1,3", 2),
        (
            MM3,
            "c = 1 / L,W / {q(1,1.25)['L']},{q(1,1.25)['W']} / c = 3 / L,W / {own['L']},{own['W']}",
            4,
        ),
        (MM3, "Case,L / c=1,{q(1,1.25)['L']} / c=3,{own['L']}", 2),
        ("mm4.json", "Service time,L / 1.43,{q(2.4,0.7,4)['L']}", 1),
        (MM3, "Model,L / M/M/1,{q(1,1.25)['L']} / M/M/2/4,{q(1,1.25,2,4)['L']}", 2),
        (MM3, "Measure,2 servers,3 servers / L,{q(1,1.25,2)['L']},{own['L']}", 2),
        (MM3, "util,avg_system_time / {4/15},{own['W']}", 2),
        (MM3, "Waiting line: {own['Lq']} / Waiting time: {own['Wq']}", 2),
        (MM3, "E[T],E[W],E[N] / {own['W']},{own['Wq']},{own['L']}", 3),
        (MM3, "Measure,1 server,2 servers / L,{q(1,1.25)['L']},{q(1,1.25,2)['L']}", 2),
        (MM3, "           L          W / q  {own['L']}  {own['W']}", 2),
        (MM3, "  L  W / <dbl> <dbl> / {own['L']}  {own['W']}", 2),
        (USERS, "Users,X(N) / 1,{1/2} / 2,{1/2}", 2),
        (TANDEM, "Node,Demand,L / s1,0.2,{1/4} / s2,0.4,{2/3} / Total,0.6,{11/12}", 3),
        ("queue:M/M/1", "lambda,mu,P(wait) (%) / 1,4,{25}", 1),
        ("queue:M/M/1", "lambda,mu,P(wait) % / 1,4,{25}", 1),
        (LOSS, "Servers,P(block) / 1,{0.5} / 3,{1/16}", 2),
        ("queue:M/M/c", "lambda,mu,c,Wq / 2,3,1,{q(2,3)['Wq']} / 2,3,2,{q(2,3,2)['Wq']}", 2),
        ("queue:M/M/c", "lambda,mu,c,rho,L / 2,3,2,{1/3},{q(2,3,2)['L']}", 2),
        ("queue:M/M/1", "lambda (per hour),mu (per hour),W,Wq (min) / 2,3,{1},{40}", 2),
        ("queue:M/M/c", "Calls per hour,AHT (s),Agents,ASA (s) / 20,180,2,{180*q(1,1,2)['Wq']}", 1),
        ("queue:M/M/1", "lambda (per hour),mu (per hour),W (s) / 2,3,{3600}", 1),
        (MM3, "lambda (per min),demand [s],c,L / 1,30,1,{1}", 1),
        ("queue:M/M/1", "rho,L / 0.5,{1} / 0.75,{3}", 2),
        ("queue:M/M/N/N", "Erlangs,N,Blocking / 1,1,{0.5} / 1,3,{1/16}", 2),
        ("queue:M/M/c/K", "\u03bb,\u03bc,c,K,L / 2,1,2,5,{q(2,1,2,5)['L']}", 1),
        ("queue:M/M/1", "lambda = 2, mu = 3 / L = {2} / W = {1}", 2),
        ("queue:M/M/c", "lambda = 2, mu = 3 / c,L / 1,{2} / 2,{q(2,3,2)['L']}", 2),
        ("queue:M/M/1", "lambda = 2, mu = 3 / L,W / {2},{1}", 2),
        ("queue:M/M/1", ",lambda=2,mu=3 / Station,L,W / Teller,{2},{1}", 2),
        (
            "queue:M/M/1",
            "lambda = 2, mu = 3 / L,W / {2},{1} / lambda = 1, mu = 3 / L,W / {1/2},{1/2}",
            4,
        ),
        (THINKING, "N = 2, Z = 0 / station,X,Q / q1,{1/2},{2}", 2),
        (THINKING, "station,X,Q / Z = 0,, / q1,{1/2},{1}", 2),
        (MM3, "c,L / lambda = 1, / 1,{4} / lambda = 0.25, / 1,{1/4}", 2),
        (MM3, "lambda = 0.25 / c,L / 1,{1/4} / lambda = 1 / 3,{own['L']}", 2),
        (MM3, "Measure,c=1,c=3 / L,{4},{own['L']} / lambda = 0.25 / W,{1},", 3),
        (MM3, "L,W / {own['L']},{own['W']} / lambda = 1", 2),
        (MM3, "lambda=2 mu=3 / c,L / 1,{2}", 1),
        (MM3, "lambda = 2 and mu = 3 / c,L / 1,{2}", 1),
        (MM3, "lambda=2 mu=3 / c,L / 1,{2} / lambda = 1 / 1,{1/2}", 2),
        (MM3, "Arrival rate:,2,per s / Service rate:,180,per min / c,W (s) / 1,{1}", 1),
        (MM3, "Arrival rate,2,1/s / Service rate,3,1/s / c,W / 1,{1}", 1),
        (MM3, "lambda =,2, / mu =,3, / c,W / 1,{1}", 1),
        (THINKING, "Z = 0, N = 2 / X,Q q1 / {1/2},{2}", 2),
        (MM3, "c (lambda = 2),L / 3,{q(2,1.25,3)['L']} / 4,{q(2,1.25,4)['L']}", 2),
        (MM3, "c=1,,c=3, / L,W,L,W / {4},{4},{own['L']},{own['W']}", 4),
        (MM3, "c=1,c=3 / L,W / {4},{own['W']}", 2),
        (MM3, "c=1,lambda=2 / L,L / {4},{q(2,1.25,3)['L']}", 2),
        ("queue:M/M/1", "lambda,mu / 2,3 / Station,L,W / Teller,{2},{1}", 2),
        (THINKING, "K,Z,X / 1,3,{1/5} / 1,8,{1/10} / 2,0,{1/2}", 3),
        (THINKING, "Number of customers,Throughput / 1,{1/5}", 1),
        (TANDEM, "Node,lambda,rho / s1,{1},{0.2} / s2,{2},{0.4}", 4),
        (TANDEM, "lambda,Node,rho / 1,s1,{0.2} / 1,s2,{0.4} / 2,s1,{0.4} / 2,s2,{0.8}", 4),
        (TANDEM, "Node,servers,Visits,rho / s1,1,1,{0.2} / s2,1,2,{0.4}", 2),
        (TANDEM, "servers s2,U s1,U s2 / 2,{0.2},{0.2}", 2),
        (TANDEM, ",s1,,s2, / lambda,U,X,U,X / 2,{0.4},{2},{0.8},{4}", 4),
        (TANDEM, "Node,L / s1,{1/4} / s2,{2/3} / Grand Total,{11/12} / System throughput: {1}", 4),
        (TANDEM, "Number in system,Time in system / {11/12},{11/12}", 2),
    ],
)
def test_a_right_table_passes_whole_and_a_wrong_one_fails_whole(model, text, count):
    report = check(model, text, strict=True)
    assert (report.findings, report.ungraded, report.compared) == ([], [], count)
    if not text.startswith(("Node,lambda", "lambda,mu,c,rho")):
        assert len(check(model, text, wrong=0.97).findings) == count
    else:
        assert check(model, text, wrong=0.97).findings


@pytest.mark.parametrize(
    ("model", "text", "cause", "column"),
    [
        (
            MM3,
            "Arrivals,L / 2,{q(2,1.25,3)['L']}",
            "looks like a parameter",
            "Arrivals=arrival_rate",
        ),
        (MM3, "req/s,L / 2,{q(2,1.25,3)['L']}", "or a unit", "req/s=arrival_rate"),
        (MM3, "N,L / 2,{q(1,1.25,2)['L']}", "may mean servers", "N=servers"),
        (MM3, "Buffer,L / 5,{q(1,1.25,3,5)['L']}", "may mean capacity", "Buffer=capacity"),
        (MM3, "foo,L / 1,{q(1,1.25)['L']} / 3,{own['L']}", "differ in 'foo'", "foo=servers"),
        (MM3, "Load,L / 0.5,{q(0.5,1,3)['L']}", "one server or of all", "Load=load"),
        (
            MM3,
            "rho,W / 0.4,{q(1.5,1.25,3)['W']} / 0.8,{q(3,1.25,3)['W']}",
            "may have changed",
            "rho=load_per_server",
        ),
        (MM3, "lambda (per moon),L / 1,{own['L']}", "no known unit", "lambda (per moon)=lambda"),
        (MM3, "station,L / Teller,{own['L']}", "unknown station", "Teller=q"),
        (MM3, "Lag (ms) / {1000*own['Wq']}", None, "Lag (ms)=Wq"),
        (THINKING, "K = 2 / X / {1/5}", "number of stations", "K=ignore"),
        (TANDEM, "c,U s2 / 2,{0.2}", None, "c=servers s2"),
    ],
)
def test_what_could_change_the_meaning_stops_the_run(model, text, cause, column):
    if cause:
        with pytest.raises(InputError, match=f"line \\d.*{cause}.*--column '{column[0]}"):
            check(model, text)
    assert check(model, text, column=column, strict=True).passed


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        ("queue:M/M/c", "lambda,mu,L / 1,2,1", "servers is not given; add a column"),
        ("queue:M/M/1", "lambda,mu,Service time,L / 1,2,0.7,1", "gives another value"),
        ("queue:M/M/1", "lambda (1/h),mu,L / 1,2,1", "it has no unit"),
        (MM3, "c,L / 1,4 / ,0.8 / 2,1", "line 3: 'c' is empty here"),
        (MM3, "c,L / 1.5,4", "is no servers"),
        (MM3, "L,W / 0.8,0.8 / lambda = 2", "line 3: 'lambda' comes after the results"),
        (MM3, "c,L / 1,4 / lambda,1 / mu,2", "line 4: 'mu' comes after the results"),
        (THINKING, "station,X,Q / q1,0.2,0.4 / N,5,", "line 3: 'N' comes after the results"),
        (MM3, "Z,L / 1,4", "the model has no closed chain"),
        (TANDEM, "Node,servers,U / s1,1,0.2 / s2,2,0.2", "the model has another servers for 's2'"),
        (TANDEM, "Node,QLen / s1,0.25 / ss2,0", "unknown station 'ss2'"),
    ],
)
def test_a_table_that_describes_no_model(model, text, message):
    with pytest.raises(InputError, match=message):
        check(model, text)


TWO_AT_ONE_QUEUE = {
    "chains": [{"name": name, "population": 1, "route": ["cpu"]} for name in ("a", "b")],
    "stations": [{"name": "cpu", "kind": "ps", "service_time": {"a": 1, "b": 2}}],
}


@pytest.mark.parametrize(
    ("model", "text", "key"),
    [
        (MM3, "lambda,L / Infinity,1", "arrival_rate"),
        (MM3, "interarrival_time,L / 0,1", "arrival_rate"),
        (MM3, "mu,L / 0,1", "service_time"),
        ("queue:M/M/1", "lambda,load,L / 0,0.5,1", "service_time"),
        (USERS, "population,throughput / inf,0.5", "population"),
        # These throughputs are right for the model as it stands, and must not pass.
        (USERS, "demand,throughput / inf,0.5", "demand"),
        (THINKING, "think_time,throughput / inf,0.2", "think_time"),
        (TWO_AT_ONE_QUEUE, "service_time,throughput a / inf,0.5", "service_time"),
    ],
)
def test_a_number_that_cannot_be_infinite(model, text, key):
    with pytest.raises(InputError, match=f"line 2: .* make the {key} infinite"):
        check(model, text)


@pytest.mark.parametrize(
    ("model", "text", "right"),
    [
        ("queue:M/M/c/K", "lambda,mu,c,K,P_block / 1,2,1,inf,", "0"),
        ("queue:M/M/c/c", "Erlangs,c,Erlang B / 2,inf,", "0"),
        ("queue:M/M/c+M", "lambda,mu,c,patience,P(abandon) / 1,2,1,inf,", "0"),
        ("queue:M/M/c+M", "lambda,mu,c,patience,P(abandon) / 1,2,inf,1,", "0"),
        ("queue:M/M/c+M", "lambda,mu,c,patience,L / 5,2,inf,1,", "2.500"),
        ("queue:M/M/c", "lambda,mu,c,P(wait) / 1,2,inf,", "0"),
        ("queue:M/M/c", "lambda,mu,c,within,service level / 1,2,inf,1,", "1.000"),
        # Room for one is still a bound: half of the arrivals find it taken.
        ("queue:M/M/c/K", "lambda,mu,c,K,P_block / 1,1,inf,1,", "0.5000"),
    ],
)
def test_what_an_infinite_parameter_makes_certain_is_graded(model, text, right):
    report = check(model, text + right, strict=True)
    assert (report.passed, report.compared) == (True, 1)
    for wrong in ("0.9000", "-7.000"):
        assert len(check(model, text + wrong).findings) == 1


def test_no_number_is_due_for_the_loss_with_endless_room():
    assert check("queue:M/M/c/K", "lambda,mu,c,K,L,P_block / 1,2,1,inf,1.000,NaN").passed


def test_a_finding_says_that_within_is_in_seconds():
    # P(wait <= t) = 1 - rho exp(-(mu - lambda) t), here for an hour.
    text = f"lambda (per hour),mu (per hour),service level / 1,2,{1 - math.exp(-1) / 2:.4f}"
    assert check("queue:M/M/1", text, within=3600).passed
    report = check("queue:M/M/1", text, within=1)
    assert not report.passed
    assert any("a wait of at most 1 s" in note for note in report.notes)


def test_an_infinite_bound_is_no_bound():
    text = "capacity,patience,L / inf,inf,{own['L']}"
    assert check(MM3, text, strict=True).passed
    assert not check(MM3, text, wrong=1.01).passed


@pytest.mark.parametrize("within", [None, 1])
def test_a_service_level_within_infinity_is_not_held_against_another_time(within):
    # In M/M/1 an arrival does not wait with probability 1 - rho.
    text = "lambda,mu,within,service_level / 1,4,0,{0.75} / 1,4,inf,1"
    report = check("queue:M/M/1", text, within=within)
    assert (report.passed, report.compared) == (True, 1)
    assert report.ungraded[0]["reason"] == "a service level needs a finite time"
    assert not check("queue:M/M/1", text, wrong=1.1, within=within).passed


def test_a_queue_that_lacks_a_number_needs_a_table():
    results = {"stations": {"queue": {"chains": {"customers": {"queue_length": 1}}}}}
    with pytest.raises(InputError, match="it also needs --set arrival_rate"):
        qnverify.check("queue:M/M/1", results)


@pytest.mark.parametrize(
    ("model", "text", "what"),
    [
        (MM3, "L,X (kB/s) / {own['L']},1", "column 'X (kB/s)'"),
        (MM3, "L,X (kwidgets/s) / {own['L']},1", "column 'X (kwidgets/s)'"),
        (MM3, "L,Wq_min / {own['L']},0", "the other statistics of waiting_time"),
        (MM3, "Metric,Value,Unit / L,{own['L']}, / W,1,fortnights", "row 'W'"),
        (MM3, "lambda,L / 1,{own['L']} / 9,inf", "the numbers at arrival_rate 9"),
        (MM3, "L / {own['L']} / The throughput was about 9.5 today", "line 3"),
        ("queue:M/M/1", "rho,L,W / 0.5,1,2", "column 'W'"),
        (MM3, "Foo time = 7.0 / L = {own['L']}", "line 1"),
        (LOSS, "rho,L / 0.5,0.8", "column 'rho'"),
        (LOSS, "L,ArvR / 0.8,1", "column 'ArvR'"),
        (MM3, "Station,QLen,Tput / Source,0,1 / q,{own['L']},", "station 'Source'"),
    ],
)
def test_what_is_not_graded_is_listed(model, text, what):
    report = check(model, text)
    assert (report.passed, report.compared, report.ungraded[0]["what"]) == (True, 1, what)


def test_the_model_s_own_results_fail_under_a_line_of_other_parameters():
    assert check(THINKING, "station,X,Q / q1,0.2000,0.4000", strict=True).passed
    assert len(check(THINKING, "N = 2, Z = 0 / station,X,Q / q1,0.2000,0.4000").findings) == 2


def test_a_parameter_above_the_labels_is_not_lost_in_the_header():
    report = check(THINKING, "N = 2,Theory / station,X / q1,0.2000", strict=True)
    assert not report.passed


@pytest.mark.parametrize(
    ("line", "is_noted"),
    [
        ("# lambda=2.5 mu=4", True),
        ("Bank study,lambda = 2.5,mu = 4", True),
        ("Arrival rate,2.5,assumed", True),
        ("Table 3: our shop", False),
        ("Version: 2", False),
    ],
)
def test_a_pass_says_that_an_unread_line_may_be_about_another_model(line, is_noted):
    report = check(MM3, line + " / L,W / {own['L']},{own['W']}")
    assert report.passed
    assert any("line 1 is not read" in note for note in report.notes) == is_noted


def test_a_line_without_results_is_named_too():
    report = check(MM3, "Table 3: our shop / L / {own['L']} / Elapsed time 3 s", strict=True)
    assert report.passed
    assert "line 1 ('Table 3: our shop'), line 4 ('Elapsed time 3 s')" in report.reading["results"]


def test_records_from_json_python_and_pandas():
    records = [{"c": count, "L": mmck(1, 1.25, count)["L"]} for count in (1, 2)]
    Path("r.json").write_text(json.dumps(records))
    for results in ("r.json", records, pandas.DataFrame(records).set_index("c")):
        report = qnverify.check(MM3, results, strict=True)
        assert (report.passed, report.compared) == (True, 2)
    assert not qnverify.check(MM3, {"c": 2, "L": records[0]["L"]}).passed
    with pytest.raises(InputError, match="record 2, queue_length: 'many' is not a number"):
        qnverify.check(MM3, [records[0], {"c": 2, "L": "many"}])
    with pytest.raises(InputError, match="record 1: expected headings"):
        qnverify.check(MM3, [1, 2])


@pytest.mark.parametrize(
    ("written", "factor"),
    [
        ("kreq/s", 1000), ("Mreq/s", 10**6), ("k jobs per min", 1000 / 60), ("Reqs/Sec", 1),
        ("rpm", 1 / 60), ("kHz", 1000), ("s\u207b\u00b9", 1), ("per 30 min", 1 / 1800),
        ("\u00b5s", 1e-6), ("ms/req", 1e-3), ("widgets/h", 1 / 3600), ("messages/s", 1),
        ("mreq/s", None), ("MB/s", None), ("bytes/s", None), ("m", None), ("x1000", None),
        ("hundreds/s", None), ("req/s/core", None),
    ],
)  # fmt: skip
def test_a_unit_is_understood_whole_or_not_at_all(written, factor):
    unit = read_unit(written)
    assert (unit and float(unit.factor)) == (factor and pytest.approx(factor))
