"""The measures of waiting in `verify`, `check`, `audit`, the assertions and the vectors."""

import json
import math
from pathlib import Path

import jsonschema
import pytest

import qnverify
from qnverify import InputError
from qnverify.solving.arrivals import Arrival
from qnverify.testing import assert_matches
from tests.helpers import cycle, delay

MM2 = qnverify.load("queue:M/M/2", set={"arrival_rate": 1, "service_time": 1})
"""L = 4/3, Lq = 1/3, W = 4/3, Wq = 1/3, P0 = 1/3 and P(wait) = 1/3."""
LEVEL = 1 - math.exp(-1) / 3  # Within 1.


def table(text):
    Path("table.csv").write_text(text)
    return "table.csv"


def erlang_c(lam, mu, c, t):
    load = lam / mu
    loss = 1.0
    for count in range(1, c + 1):
        loss = load * loss / (count + load * loss)
    waiting = c * loss / (c - load + load * loss)
    spare = c * mu - lam
    return waiting / spare, 1 - waiting - waiting * math.expm1(-spare * t)


def erlang_c_in_service_times(lam, mu, c, t):
    wait, level = erlang_c(lam, mu, c, t)
    return wait * mu, level


def engset(sources, lines, load):
    loss = 1.0
    for count in range(1, lines + 1):
        offered = (sources - count) * load * loss
        loss = offered / (count + offered)
    return loss


def engset_by_time(sources, lines, load):
    """The share of the time that all lines are busy, which is not that of the calls lost."""
    return engset(sources + 1, lines, load)


def erlang_a(lam, mu, c, theta, terms=math.inf):
    loss = 1.0
    for count in range(1, c + 1):
        loss = lam / mu * loss / (count + lam / mu * loss)
    if not loss:
        return 0.0
    free, term, total, in_line, count = (1 - loss) / loss, 1.0, 1.0, 0.0, 0
    while count < terms and (term * count > 1e-18 * in_line or count < 2):
        count += 1
        term *= lam / (c * mu + count * theta)
        total += term
        in_line += count * term
        if term > 1e100:
            free, term, total, in_line = (part / 1e100 for part in (free, term, total, in_line))
    return theta * in_line / (free + total) / lam


def erlang_a_cut_short(lam, mu, c, theta):
    return erlang_a(lam, mu, c, theta, terms=100)


def audit(function, takes, returns):
    return qnverify.audit(
        function, takes=takes, returns=returns, models=30, max_population=100, jobs=1
    )


@pytest.mark.parametrize(
    ("right", "wrong", "takes", "returns"),
    [
        (
            erlang_c,
            erlang_c_in_service_times,
            "arrival_rate,service_rate,server_count,within",
            "waiting_time,service_level",
        ),
        (engset, engset_by_time, "sources,server_count,load", "loss_probability"),
        (
            erlang_a,
            erlang_a_cut_short,
            "arrival_rate,service_rate,server_count,patience_rate",
            "abandonment_probability",
        ),
    ],
)
@pytest.mark.long
def test_an_audit_tells_right_code_from_wrong(right, wrong, takes, returns):
    passing = audit(right, takes, returns)
    assert passing.passed, str(passing)
    assert set(passing.coverage.graded) == set(returns.split(","))
    findings = audit(wrong, takes, returns).findings
    assert findings
    assert {finding.cause for finding in findings} == {"logic"}


def blocking(load, servers):
    loss = 1.0
    for count in range(1, servers + 1):
        loss = load * loss / (count + load * loss)
    return loss


def named_wait(load, servers):
    loss = blocking(load, servers)
    waiting = servers * loss / (servers - load + load * loss)
    return {"waiting_probability": waiting, "waiting_time": waiting / (servers - load)}


def named_loss(load, servers):
    loss = blocking(load, servers)
    carried = load * servers / (servers + load * blocking(load, servers - 1))
    return {"loss_probability": loss, "throughput": carried}


def loss_named_as_wait(load, servers):
    return {"waiting_probability": blocking(load, servers)}


@pytest.mark.parametrize(
    ("function", "is_right"),
    [(named_wait, True), (named_loss, True), (loss_named_as_wait, False)],
)
def test_without_returns_the_reply_tells_loss_from_waiting(function, is_right):
    report = audit(function, "load,server_count", None)
    assert (report.passed, report.models, report.unsupported) == (is_right, 30, 0), str(report)


def erlang_b_and_c(load, servers):
    loss = blocking(load, servers)
    waiting = servers * loss / (servers - load + load * loss) if load < servers else 1.0
    return {"loss_probability": loss, "waiting_probability": waiting}


@pytest.mark.parametrize("returns", [None, "loss_probability,waiting_probability"])
def test_erlang_c_beside_erlang_b_is_not_held_to_a_loss_system(returns):
    report = audit(erlang_b_and_c, "load,server_count", returns)
    assert report.passed, str(report)
    assert set(report.coverage.graded) == {"loss_probability"}
    assert "waiting_probability: nobody waits in a loss system" in " ".join(str(report).split())


def test_a_textbooks_columns(cli):
    text = "station,L,Lq,W,Wq,P0,rho\nqueue,1.333,0.333,1.333,0.333,0.333,0.5\n"
    report = qnverify.check(MM2, table(text), as_printed=True, strict=True)
    assert (report.passed, report.compared) == (True, 6)
    for column in range(1, 7):
        cells = text.splitlines()[1].split(",")
        cells[column] = "0.777"
        wrong = table(f"{text.splitlines()[0]}\n{','.join(cells)}\n")
        assert len(qnverify.check(MM2, wrong, as_printed=True).findings) == 1


@pytest.mark.parametrize(
    ("heading", "number", "meaning"),
    [
        ("Mean queue length", "0.333", "waiting_length"),
        ("Waiting time", "1.333", "response_time"),
        ("Mean queue length", "1.333", None),
    ],
)
def test_the_numbers_choose_between_two_usual_meanings(cli, heading, number, meaning):
    report = qnverify.check(MM2, table(f"station,{heading}\nqueue,{number}\n"), as_printed=True)
    assert report.passed
    assert any(f"those of {meaning}" in note for note in report.notes) == bool(meaning)


@pytest.mark.parametrize(
    "text", ["station,queue_length\nqueue,0.333\n", "station,Wq\nqueue,1.333\n"]
)
def test_a_name_with_one_meaning_is_graded_as_that(cli, text):
    assert not qnverify.check(MM2, table(text), as_printed=True).passed


@pytest.mark.parametrize("form", ["--json", "--csv", None])
def test_our_own_output_is_checked_whole(cli, form):
    model = ["queue:M/M/2/5+M", "--set", "lambda=3", "--set", "mu=1", "--set", "patience=2"]
    solving = ["--within", "0.5", "--arithmetic", "float64", *filter(None, [form])]
    Path("out").write_text(cli("solve", *model, *solving).out)
    within = ["--within", "0.5"] if form == "--csv" else []
    checked = cli("check", model[0], "out", *model[1:], *within, "--json")
    assert checked.status == 0
    assert {"service_level", "empty_probability", "waiting_time"} <= set(checked.json["graded"])
    assert cli("check", model[0], "out", *model[1:], "--within", "0.6").status in (1, 2)


def test_a_service_level_needs_its_time():
    with pytest.raises(InputError, match="needs --within"):
        qnverify.check(
            MM2, {"stations": {"queue": {"chains": {"customers": {"service_level": 1}}}}}
        )


def test_a_delay_has_no_service_level_whatever_the_time():
    queue = {"set": {"lambda": 1, "mu": 1}, "within": 1}
    with pytest.raises(InputError, match="customers who come to an fcfs station"):
        qnverify.check("queue:M/M/inf", [{"service_level": 1}], **queue)


def test_assertions():
    numbers = {"waiting_time": [[1 / 3]], "empty_probability": [1 / 3], "service_level": [[LEVEL]]}
    assert_matches(MM2, numbers, within=1, strict=True)
    with pytest.raises(AssertionError, match="service_level"):
        assert_matches(MM2, numbers, within=2)


def test_a_flat_waiting_time_covers_all_the_visits():
    # Two visits at the load 1/2 wait for 1/2 each.
    network = cycle({"arrival_rate": "1/2", "route": ["s1", "s1"]}, {"service_time": "1/2"})
    assert_matches(network, {"waiting_time": [[1.0]], "response_time": [[2.0]]})


def test_verify_sees_a_fault_in_the_code_that_all_algorithms_share(monkeypatch):
    network = cycle(4, {"kind": "fcfs", "servers": 2, "service_time": 1}, delay(2))
    report = qnverify.verify(network, ["mva"], ["ball:30"], within=1)
    assert report.passed
    assert "tagged customer" in report.statement
    right = Arrival.service_level
    monkeypatch.setattr(Arrival, "service_level", lambda *given: right(*given) / 2)
    report = qnverify.verify(network, ["mva"], ["ball:30"], within=1)
    assert {"fingerprint", "a tagged customer"} <= set(report.dissent)
    assert not report.passed


def test_vectors(tmp_path):
    path = tmp_path / "vectors.json"
    qnverify.vectors(path, families=["impatient", "finite-source", "mixed"], count=6, jobs=1)
    file = json.loads(path.read_text())
    jsonschema.validate(file, qnverify.schema("vectors"))
    assert all("waiting" in case["flags"] for case in file["cases"])
    assert len({tuple(case) for case in file["cases"]}) == 1
    assert qnverify.verify_vectors(path, jobs=1).passed
    file["cases"][0]["abandonment_probability"][0][0] += 0.125
    path.write_text(json.dumps(file))
    assert not qnverify.verify_vectors(path, jobs=1).passed


def test_vectors_of_a_queue(tmp_path):
    path = tmp_path / "vectors.json"
    settings = {"arrival_rate": 1, "service_time": 1}
    qnverify.vectors(path, models="queue:M/M/2", set=settings, within=1, jobs=1)
    (case,) = json.loads(path.read_text())["cases"]
    assert (case["waiting_length"], case["empty_probability"]) == ([[1 / 3]], [1 / 3])
    assert case["service_level"] == [[pytest.approx(LEVEL, rel=1e-15)]]


def test_one_queue_needs_no_column_for_it_and_flags_may_come_first(cli):
    text = "L,Lq,W,Wq,P0,rho,Erlang C\n1.333,0.333,1.333,0.333,0.333,0.5,0.333\n"
    settings = ["--set", "lambda=1", "--set", "mu=1", "--as-printed", "--strict", "--json"]
    checked = cli("check", "queue:M/M/2", *settings, table(text))
    assert (checked.status, sum(checked.json["graded"].values())) == (0, 7)
    assert cli("plan", "queue:M/M/2", *settings[:4]).status == 0


def test_a_textbook_name_is_answered_with_ours():
    with pytest.raises(InputError, match="did you mean 'arrival_rate'"):
        qnverify.Solver(erlang_c, "lambda,mu,c,t")
    with pytest.raises(InputError, match="did you mean 'waiting_time'"):
        qnverify.Solver(erlang_c, "arrival_rate,service_rate", "Wq")
    with pytest.raises(AssertionError, match="did you mean 'waiting_length'"):
        assert_matches(MM2, {"Lq": 1 / 3}, strict=True)


def wrong_at_once(lam, mu, c, t):
    return erlang_c(lam, mu, c, t)[1] if t else 0.0


def certain_too_soon(lam, mu, c, t):
    return 1.0 if (c * mu - lam) * t > 12 else erlang_c(lam, mu, c, t)[1]


@pytest.mark.long
@pytest.mark.parametrize("function", [wrong_at_once, certain_too_soon])
def test_the_audit_tries_both_ends_of_the_time(function):
    takes = "arrival_rate,service_rate,server_count,within"
    report = qnverify.audit(function, takes=takes, returns="service_level", max_population=100)
    assert [finding.cause for finding in report.findings] == ["logic"]
    (finding,) = report.findings
    assert finding.call.endswith(f", {float(finding.network.within)!r})")
