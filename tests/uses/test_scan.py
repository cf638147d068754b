"""`qnverify audit SOURCE`, and findings in the user's own terms."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import qnverify
from qnverify import Network
from qnverify.cli.main import main
from tests.helpers import ROOT

STYLES = ROOT / "tests" / "cases" / "calls" / "styles.py"
MM1 = "def mm1(lam, mu):\n    return {'L': lam / (mu - lam)}\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(capsys, *words):
    status = main(["audit", *words, "--jobs", "1", "--timeout", "600", "--json"])
    printed = capsys.readouterr()
    return status, json.loads(printed.out or "null"), printed.err


def outcomes(folder="qnverify-findings"):
    """The last line of pytest on the written tests, without qnverify or this project's settings."""
    blocked = "import sys, pytest; sys.modules['qnverify'] = None; pytest.main(sys.argv[1:])"
    command = [sys.executable, "-c", blocked, "-q", "-p", "no:cacheprovider", "test_findings.py"]
    environment = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return done.stdout.splitlines()[-1].partition(" in ")[0]


def test_a_scan_works_in_a_scratch_folder_and_list_calls_nothing(tmp_path, capsys):
    calls = tmp_path / "calls"
    (tmp_path / "lib.py").write_text(
        "open('loaded', 'w')\n"
        f"def mm1(lam, mu):\n    open('log', 'w'); open({str(calls)!r}, 'w')\n"
        "    return lam / (mu - lam)\n"
        "def save(path):\n    raise SystemExit\n"
    )
    status, plan, _ = run(capsys, "lib.py", "--list")
    assert (status, calls.exists()) == (0, False)
    assert plan["routines"] == [{"name": "mm1", "call": "lib.py:mm1(arrival_rate, service_rate)"}]
    status, report, _ = run(capsys, "lib.py", "--models", "4")
    assert (status, report["passed"]) == (0, True)
    assert [entry["name"] for entry in report["skipped"]] == ["save"]
    assert {path.name for path in tmp_path.iterdir()} == {"lib.py", "calls"}


def test_a_package_is_scanned_with_its_modules(tmp_path, capsys):
    (tmp_path / "lib").mkdir()
    files = {
        "__init__": "",
        "one": MM1,
        "two": "from .one import mm1 as inner\ndef mm1(lam, mu):\n    return inner(lam, 2 * mu)\n",
        "broken": "import no_such_module",
    }
    for name, text in files.items():
        (tmp_path / "lib" / f"{name}.py").write_text(text)
    status, report, progress = run(capsys, "lib", "--models", "3")
    assert (status, progress.splitlines()[1]) == (1, "qnverify: lib.two.mm1 (2 of 2)")
    assert {routine["name"]: routine["passed"] for routine in report["routines"]} == {
        "lib.one.mm1": True,
        "lib.two.mm1": False,
    }
    assert "no_such_module" in report["skipped"][0]["reason"]
    assert outcomes() == "1 failed"
    assert run(capsys, "lib/two.py:mm1", "--models", "3")[0] == 1
    (tmp_path / "lib" / "two.py").write_text(files["two"].replace("2 * ", ""))
    assert outcomes() == "1 passed"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def helper(x): return x", "no routine of lib.py could be audited"),
        ("def mm1(lam, mu): return 7 + lam", "no routine of lib.py could be audited"),
        ("def mm1(:", "cannot load lib.py"),
        ("import sys; sys.exit(3)", "exits while it loads"),
        ("input()", "asks for input"),
    ],
)
def test_nothing_to_audit_is_bad_input(text, message, tmp_path, capsys):
    (tmp_path / "lib.py").write_text(text)
    status, _, error = run(capsys, "lib.py")
    assert status == 2
    assert message in error


def test_strict_fails_a_solver_that_fitted_no_call(tmp_path, capsys):
    (tmp_path / "lib.py").write_text(MM1 + "def mmc(lam, mu, c): return 7 + lam / c\n")
    assert run(capsys, "lib.py", "--models", "3")[0] == 0
    assert run(capsys, "lib.py", "--models", "3", "--strict")[0] == 1


@pytest.mark.parametrize(
    ("body", "fault", "mended"),
    [
        ("return {'Q': [[Q, 0], [0, 1]], 'X': [X, 1]}", "1.5", "1"),
        ("return np.array([X, 1]), np.array([[Q, 0], [0, 1]])", "1 // 0", "1"),
    ],
)
def test_a_written_test_fails_now_and_passes_once_mended(body, fault, mended, tmp_path):
    # Each of two chains has one customer and a queue to itself, with demands of 2 and 1.
    text = "import numpy as np\ndef solve(D, N):\n    X, Q = 0.5, 1\n    if D[0][0] == 2:\n"
    text += f"        Q = {fault}\n    {body}\n"
    (tmp_path / "lib.py").write_text(text)
    keys = "throughput=X,queue_length=Q" if "'Q'" in body else "throughput,queue_length"
    models = [Network.from_demands([1, 1], [[first, 0], [0, 1]]) for first in (2, 2.0000000001)]
    report = qnverify.audit(
        "lib.py:solve(demands, populations)", returns=keys, replay=models, output="out", jobs=1
    )
    (finding,) = report.findings
    assert finding.call == "solve(numpy.array([[2.0, 0.0], [0.0, 1.0]]), numpy.array([1, 1]))"
    assert outcomes("out") == "1 failed"
    (tmp_path / "lib.py").write_text(text.replace(fault, mended))
    assert outcomes("out") == "1 passed"


def test_a_finding_opens_with_the_call_and_then_the_line(tmp_path):
    from tests.uses import functions

    shutil.copy(functions.__file__, "buzen.py")
    call = "buzen.py:convolution(population, demands)"
    options = {"assume": "demands == 100", "models": 12, "jobs": 1, "timeout": 600}
    report = qnverify.audit(call, replay=Network.from_demands(155, [100]), **options)
    lines = [line.strip() for line in str(report).splitlines()]
    assert lines[:2] == [f"FAILED: in {call}, throughput overflows.", ""]
    start = 1
    assert (
        lines[start + 1] == "convolution(155, numpy.array([100.0]))  returned 0, and should be 0.01"
    )
    assert lines[start + 2].endswith("    G[n] += demand * G[n - 1]  # overflows")
    assert lines[start + 3].startswith("Cause: range; ")
    assert "divide the demands by the largest" in str(report)


@pytest.mark.long
def test_the_styles(tmp_path, capsys):
    shutil.copy(STYLES, tmp_path)
    status = main(["audit", "styles.py", "--json", "--html", "page.html", "--junit", "junit.xml"])
    report = json.loads(capsys.readouterr().out)
    routines = {routine["name"]: routine for routine in report["routines"]}
    assert (status, [entry["name"] for entry in report["skipped"]]) == (1, ["save_report"])
    for name, outputs in {"mva": 3, "mean_value_analysis": 2, "jackson": 4}.items():
        assert routines[name]["passed"]
        assert len(routines[name]["graded"]) == outputs
        # Which models are passed over depends on the machine's speed. No output may be.
        passed_over = [each["what"] for each in routines[name]["ungraded"]]
        of_models = "ill-conditioned|critical load|model|a whole reply"
        assert [what for what in passed_over if not re.search(of_models, what)] == []
    teller = {(each["cause"], each["measure"]): each for each in routines["Teller"]["findings"]}
    assert set(teller) >= {("logic", "waiting_time"), ("range", None)}
    assert teller["range", None]["driver"]["parameter"] == "servers"
    wrong = next(each for each in routines["erlang_c"]["findings"] if each["cause"] == "logic")
    assert (wrong["call"], wrong["expected"]) == ("erlang_c(0.5, 1)", "0.5")
    assert ">servers</text>" in (tmp_path / "page.html").read_text()
    count = sum(len(routine["findings"]) for routine in routines.values())
    assert outcomes() == f"{count} failed"
    assert main(shlex.split(wrong["replay"])[1:]) == 1
    capsys.readouterr()

    flags = ["--python", routines["erlang_c"]["call"], "--returns", routines["erlang_c"]["returns"]]
    main(["audit", *flags, "--json"])
    again = json.loads(capsys.readouterr().out)
    assert [each["call"] for each in again["findings"]] == [
        each["call"] for each in routines["erlang_c"]["findings"]
    ]


STAFFING = """
import math

def _waiting(agents, load):
    blocking = 1.0
    for count in range(1, agents + 1):
        blocking = load * blocking / (count + load * blocking)
    return agents * blocking / (agents - load + load * blocking)

def service_level(calls_per_hour, aht_seconds, agents, target_seconds=20):
    load = calls_per_hour * aht_seconds / 3600
    return 1 - _waiting(agents, load) * math.exp((load - agents) * target_seconds / {time})

class Forecast:
    def __init__(self, arrival_rate, aht):
        self.load, self.aht = arrival_rate * aht, aht

    def sla(self, agents, threshold):
        excess = (self.load - agents) * threshold / {own_time}
        return 1 - _waiting(agents, self.load) * math.exp(excess)

    def save(self, agents):
        raise SystemExit("it was called")
"""


@pytest.mark.parametrize(("time", "status"), [("aht_seconds", 0), ("60", 1)])
def test_a_unit_of_time_in_a_name_says_that_it_is_a_time(time, status, tmp_path, capsys):
    (tmp_path / "lib.py").write_text(STAFFING.format(time=time, own_time="self.aht"))
    assert run(capsys, "lib.py:service_level", "--models", "4")[0] == status


@pytest.mark.parametrize(("own_time", "status"), [("self.aht", 0), ("60", 1)])
def test_a_method_that_takes_only_parts_of_a_model_is_tried(own_time, status, tmp_path, capsys):
    (tmp_path / "lib.py").write_text(STAFFING.format(time="aht_seconds", own_time=own_time))
    found, report, _ = run(capsys, "lib.py:Forecast", "--models", "4", "--strict")
    names = [entry["name"] for entry in report["routines"] + report["skipped"]]
    assert ("Forecast.sla" in names, "Forecast.save" in names) == (True, False)
    assert min(found, 1) == status


def test_a_solver_that_fitted_no_call_is_a_warning_in_python(tmp_path):
    (tmp_path / "lib.py").write_text(MM1 + "def mmc(lam, mu, c): return 7 + lam / c\n")
    with pytest.warns(qnverify.ModelWarning, match="not graded: mmc"):
        qnverify.audit(source="lib.py", models=3, jobs=1, timeout=600)


def test_the_text_says_once_that_nothing_was_audited(tmp_path, capsys):
    (tmp_path / "lib.py").write_text("def helper(x): return x")
    assert main(["audit", "lib.py"]) == 2
    assert "".join(capsys.readouterr()).count("could be audited") == 1
