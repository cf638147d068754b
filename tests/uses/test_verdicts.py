"""Small solvers whose right verdict and cause are known, each audited at the default settings."""

import json
import math
import subprocess
import sys
from fractions import Fraction

import pytest
from jupyter_client.manager import run_kernel

import qnverify
from qnverify import InputError, Network, Solver
from qnverify.evidence.grading import Tolerance
from qnverify.running.budget import Budget
from qnverify.solvers.reading.settling import settled
from qnverify.solvers.trials import Case, Examiner
from tests.helpers import ROOT, loss_system
from tests.uses import functions

CASES = ROOT / "tests" / "cases" / "verdicts"
SOLVERS = CASES / "solvers.py"
CLOSED = "population,demands,think_time"
ERLANG = "server_count,load"


def audit(name, takes=CLOSED, returns="throughput", **options):
    return qnverify.audit(Solver(f"{SOLVERS}:{name}", takes, returns), jobs=1, **options)


def flags(name):
    return "--python", f"{SOLVERS}:{name}", "--takes", CLOSED, "--returns", "throughput"


def line_of(text):
    lines = SOLVERS.read_text().splitlines()
    return f"{SOLVERS}:{next(number for number, line in enumerate(lines, 1) if text in line)}"


@pytest.mark.long
def test_cancellation_near_critical_load():
    (finding,) = audit("near_critical", "load,capacity", "queue_length").findings
    assert (finding.cause, finding.confirmed) == ("rounding", True)
    assert abs(finding.network.chains[0].arrival_rate - 1) < Fraction(1, 100)
    entry = finding.to_dict()
    assert entry["worst"]["relative_error"] > 1000 * entry["relative_error"]


@pytest.mark.long
def test_numbers_of_full_length():
    (finding,) = audit("short_think_time").findings
    assert "a think time" in " ".join(finding.needs)


@pytest.mark.long
def test_a_threshold_in_the_source():
    (finding,) = audit("shortcut").findings
    assert (finding.cause, finding.network.population) == ("logic", 1001)
    assert finding.lines == [line_of("return 1 / max(D)")]


def test_verify_fails_a_function_that_gives_no_number(cli):
    outcome = cli("verify", CASES / "three-customers.json", *flags("always_raises"), "--json")
    assert (outcome.status, outcome.json["passed"]) == (1, False)


def test_verify_does_not_pass_with_nothing_graded(cli):
    outcome = cli(
        "verify",
        "example:ten-chains",
        "--algorithm",
        "mva",
        "--arithmetic",
        "exact",
        "--max-seconds",
        2,
    )
    assert outcome.status == 3


def test_a_function_written_for_lists():
    report = audit("wants_lists")
    assert (report.passed, report.models) == (True, 200)
    assert "was given lists" in str(report)


@pytest.mark.long
def test_a_slow_solver_is_not_wrong():
    report = audit("slow", ERLANG, "loss_probability", timeout=2)
    assert report.passed
    assert any("too slow" in entry["reason"] for entry in report.ungraded)
    assert "flush" not in str(report)


@pytest.mark.long
def test_ill_conditioned_numbers_are_listed_and_not_failed():
    report = audit("open_queues", "arrival_rate,demands", "queue_length")
    assert report.passed
    assert "ill-conditioned queue_length" in [entry["what"] for entry in report.ungraded]


@pytest.mark.parametrize(("error", "passes"), [(1e-5, True), (1e-2, False)])
def test_conditioning_excuses_no_more_than_a_few_roundings(error, passes):
    # At load 1 - 2^-40 the queue length has the condition number 2^40, and so one rounding costs
    # 1e-4.
    chain = {"name": "c", "arrival_rate": 1 - Fraction(1, 2**40), "route": ["q"]}
    model = {"chains": [chain], "stations": [{"name": "q", "kind": "ps", "service_time": 1}]}

    def solver(request):
        return {
            "throughput": request["arrival_rates"],
            "queue_length": [[(2**40 - 1) * (1 + error)]],
        }

    assert qnverify.audit(solver, replay=model, jobs=1).passed == passes


@pytest.mark.long
def test_an_answer_that_depends_on_earlier_calls(tmp_path):
    (finding,) = audit("remembers", output=tmp_path).findings
    assert finding.cause == "state"
    calls = json.loads(finding.path.read_text())["calls"]
    assert len(calls) == 2
    assert [replayed.cause for replayed in audit("remembers", replay=finding.path).findings] == [
        "state"
    ]
    assert audit("remembers", replay=calls[-1]).passed


def test_a_stored_file_of_calls():
    stored = ROOT / "tests" / "stored" / "calls.format1.json"
    assert [finding.cause for finding in audit("remembers", replay=stored).findings] == ["state"]
    assert audit("shortcut", replay=stored).passed


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"format": 2, "calls": []}, "upgrade qnverify"),
        ({"format": 1, "calls": []}, "there are none"),
        ({"format": 1, "calls": [{"chains": []}]}, "call 1"),
        ({"format": 1, "calls": [], "cals": []}, "cals"),
    ],
)
def test_a_bad_file_of_calls(tmp_path, document, message):
    (tmp_path / "calls.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        audit("remembers", replay=tmp_path / "calls.json")


@pytest.mark.long
def test_an_overflow_beside_rounded_output():
    findings = audit("two_faults", ERLANG, "loss_probability").findings
    assert {(finding.cause, finding.pattern) for finding in findings} == {
        ("range", None),
        ("logic", "the answers are rounded to 6 places"),
    }


@pytest.mark.long
def test_an_overflow_error_is_range():
    findings = audit(
        "raises_on_overflow", "population,demands", "log_normalizing_constant,normalizing_constant"
    ).findings
    assert {(finding.cause, finding.where) for finding in findings} == {
        ("range", line_of("math.exp(logarithm)"))
    }


def test_none_is_not_nan():
    (finding,) = audit("gives_up").findings
    assert finding.network.population == 51
    assert "None" in finding.trial.message


@pytest.mark.long
def test_a_shape_that_is_wrong_only_sometimes():
    (finding,) = audit("drops_idle_stations", returns="queue_length").findings
    assert 0 in [finding.network.demand(station.name, "c1") for station in finding.network.stations]


@pytest.mark.long
def test_a_convention_hides_no_fault():
    findings = audit("hidden_by_a_convention", ERLANG, "utilization,response_time").findings
    by_measure = {finding.trial.worst.measure.name: finding for finding in findings}
    assert len(findings) == 2
    assert "servers" in by_measure["utilization"].pattern
    assert by_measure["response_time"].network.stations[0].servers == 5


def finite_queue(load, capacity):
    full = (1 - load) * load**capacity / (1 - load ** (capacity + 1))
    mean = load / (1 - load) - (capacity + 1) * load ** (capacity + 1) / (
        1 - load ** (capacity + 1)
    )
    return full, mean


def test_each_measure_gets_its_own_line():
    solver = Solver(finite_queue, "load,capacity", "loss_probability,queue_length")
    findings = qnverify.audit(solver, replay=loss_system(1, Fraction(1.00000001)), jobs=1).findings
    first = finite_queue.__code__.co_firstlineno
    lines = {
        finding.trial.worst.measure.name: int(finding.where.rpartition(":")[2]) - first
        for finding in findings
    }
    assert lines == {"loss_probability": 1, "queue_length": 2}


def finite_servers(load, servers, capacity):
    below = sum(load**count / math.factorial(count) for count in range(servers))
    busy = load**servers / math.factorial(servers)
    ratio = load / servers
    room = capacity - servers
    return busy * ratio**room / (below + busy * (1 - ratio ** (room + 1)) / (1 - ratio))


@pytest.mark.parametrize(("servers", "cause"), [(5, "logic"), (185, "range")])
def test_an_overflow_before_a_division_by_zero(servers, cause):
    solver = Solver(finite_servers, "load,server_count,capacity", "loss_probability")
    (finding,) = qnverify.audit(solver, replay=loss_system(servers, servers), jobs=1).findings
    assert finding.cause == cause


def test_a_capacity_is_never_below_the_servers():
    solver = Solver(finite_servers, "load,server_count,capacity", "loss_probability")
    report = qnverify.audit(
        solver, replay=[loss_system(3, 1, capacity=2), loss_system(3, 1)], jobs=1
    )
    assert (report.passed, report.unsupported) == (True, 1)


@pytest.mark.parametrize(
    ("docstring", "demands", "passes"),
    [
        ("Raises ValueError for more than one customer.", [1, 2], True),
        ("MVA.\n\nRaises:\n    ValueError: If N is negative or above 1.", [1, 2], True),
        ("Raises ValueError unless every demand is positive.", [1, 0], True),
        ("Raises ValueError unless every demand is positive.", [1, 2], False),
        (
            "Exact up to 500 customers.\n\nRaises\n------\nValueError\n    If N is negative.",
            [1, 2],
            False,
        ),
        ("Raises KeyError for more than one customer.", [1, 2], False),
        ("It never raises ValueError.", [1, 2], False),
        ("", [1, 2], False),
    ],
)
def test_a_refusal_is_credited_if_the_docstring_foretells_it(tmp_path, docstring, demands, passes):
    body = [
        "def solve(N, D):",
        repr(docstring),
        "if N > 1: raise ValueError('no')",
        "return N / sum(D)",
    ]
    (tmp_path / "refusing.py").write_text("\n    ".join(body))
    solver = Solver(f"{tmp_path / 'refusing.py'}:solve", "population,demands", "throughput")
    report = qnverify.audit(
        solver, replay=[Network.from_demands(count, demands) for count in (1, 2)], jobs=1
    )
    assert (report.passed, report.unsupported) == (passes, int(passes))
    assert ("ValueError" in str(report.ungraded)) == passes


_cache = {}


def forgets_the_think_time(population, demands, think_time):
    return _cache.setdefault(
        (population, *demands), functions.mva(population, demands, think_time)[0]
    )


@pytest.mark.long
def test_a_cache_whose_key_lacks_one_argument():
    (finding,) = qnverify.audit(
        Solver(forgets_the_think_time, CLOSED, "throughput"), jobs=2
    ).findings
    assert (finding.cause, finding.call.count("forgets_the_think_time(")) == ("state", 2)


def test_no_earlier_call_is_made_once_the_time_is_up(tmp_path):
    (tmp_path / "marking.py").write_text(
        f"open({str(tmp_path / 'started')!r}, 'w')\ndef solve(request): ..."
    )
    target = settled(qnverify.Solver(f"{tmp_path / 'marking.py'}:solve"))
    (tmp_path / "started").unlink(missing_ok=True)
    model = Network.from_demands(1, [1])
    examiner = Examiner(target, Tolerance.of(1e-9), timeout=10, budget=Budget.starting(-1))
    assert examiner.trial_afresh(Case(model, "replay", earlier=(model,) * 3)).verdict == "untried"
    assert not (tmp_path / "started").exists()


@pytest.mark.long
def test_a_function_of_the_running_script():
    printed = subprocess.run(
        [sys.executable, "script.py"], cwd=CASES, capture_output=True, text=True, check=True
    )
    assert printed.stdout.count("('range', ") == printed.stdout.count("script.py:13'") > 0
    assert "unknown" not in printed.stdout


@pytest.mark.long
def test_a_function_of_a_notebook():
    definition, _, use = (CASES / "script.py").read_text().partition('if __name__ == "__main__":')
    printed = []

    def listen(message):
        printed.append(message["content"].get("text", ""))

    with run_kernel() as kernel:
        for cell in (definition, f"if True:{use}"):
            reply = kernel.execute_interactive(cell, output_hook=listen, timeout=600)
            assert reply["content"]["status"] == "ok"
    text = "".join(printed)
    assert text.count("('range', ") == text.count(":13'") > 0
    assert "unknown" not in text
