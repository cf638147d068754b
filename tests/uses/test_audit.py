import json
import shlex
import signal
import subprocess
import sys
import uuid
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest

import qnverify
from qnverify import InputError, Network
from qnverify.running.budget import timed_by
from qnverify.searching.families import FAMILIES, generate
from qnverify.searching.flags import model_flags
from qnverify.testing import flat_arrays
from tests.helpers import Stopwatch, heed_ctrl_c, needs
from tests.uses import solver


def command(fault, *more):
    return [sys.executable, str(Path(solver.__file__)), fault, *map(str, more)]


def audit(fault, *more, **options):
    return qnverify.audit(command=command(fault, *more), **{"models": 60, "jobs": 1, **options})


def survivors(marker):
    """The processes that a test started, known by a marker in their arguments, once those ending
    have ended.
    """
    found = [
        p for p in psutil.process_iter(["cmdline"]) if marker in " ".join(p.info["cmdline"] or ())
    ]
    return [
        p for p in psutil.wait_procs(found, timeout=10)[1] if p.status() != psutil.STATUS_ZOMBIE
    ]


def test_a_correct_solver_gets_no_finding():
    report = audit("none", models=200, families=["single-chain", "multi-chain", "sparse"])
    assert (report.passed, report.models, report.answered) == (True, 200, 200)


def test_an_exact_solver_gets_no_finding_in_any_family():
    def exact(request):
        return {"result": qnverify.solve(Network.from_dict(request["model"]), "convolution")}

    report = qnverify.audit(
        exact, families=["all"], models=80, max_population=1000, rtol=0, jobs=1, timeout=300
    )
    assert (report.passed, report.answered) == (True, 80)


@pytest.mark.parametrize(
    ("fault", "verdict", "flag", "parts"),
    [
        ("empty-chain", "invalid", "empty-chain", 2),
        ("shared-think-time", "inaccurate", "think-time", 4),
        ("merged-stations", "inaccurate", "equal-stations", 3),
    ],
)
def test_planted_faults_are_found_and_shrunk(fault, verdict, flag, parts):
    network = next(
        finding.network for finding in audit(fault).findings if finding.verdict == verdict
    )
    assert flag in model_flags(network)
    assert len(network.chains) + len(network.stations) <= parts
    assert network.population <= 2
    assert {network.demand(s.name, c.name) for s in network.stations for c in network.chains} <= {
        0,
        1,
        2,
    }


def test_no_factor_is_blamed_for_a_wrong_zero():
    (finding,) = audit("empty-chain", replay=Network.from_demands([0, 1], [[1, 1]])).findings
    assert finding.pattern is None


def test_an_error_that_grows_has_its_first_population():
    (finding,) = audit("drift").findings
    assert finding.first_failing_population == finding.network.population == 17
    assert [digits >= 9 for _, digits in finding.curve[:17]] == [True] * 16 + [False]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("crash", "status 1 without a reply; its last words: out of luck"),
        ("noise", "iteration 1"),
        ("nonsense", "not a number"),
    ],
)
def test_a_misbehaving_solver_is_a_finding(fault, message):
    report = audit(fault, models=30)
    (finding,) = report.findings
    assert (finding.verdict, finding.network.population, report.models) == ("error", 7, 30)
    assert message in finding.trial.message
    assert report.answered > 5


def test_a_python_function_that_raises_and_prints():
    (finding,) = qnverify.audit("tests.uses.solver:raising", models=30, jobs=1).findings
    assert (finding.trial.message, finding.network.population) == ("OverflowError: too many", 7)


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.long
def test_a_hang_is_a_finding_and_leaves_no_process(jobs):
    marker = uuid.uuid4().hex
    report = audit("hang", marker, timeout=0.5, jobs=jobs)
    assert [finding.verdict for finding in report.findings] == ["timeout"]
    assert report.failed <= 12 < report.answered
    assert not survivors(marker)


@pytest.mark.parametrize("fault", ["always-hang", "flood", "wrong-id", "unsupported"])
@pytest.mark.long
def test_a_solver_that_answers_nothing_does_not_pass(fault):
    report = audit(fault, timeout=0.3, models=40)
    assert (report.passed, report.answered) == (False, 0)
    assert report.models <= 14 or fault == "unsupported"


def test_max_seconds_ends_the_audit():
    clock = Stopwatch()

    def after_each_model(description, done, total):
        clock.seconds = 100 * done

    with timed_by(clock):
        report = audit("none", models=10**6, max_seconds=1000, progress=after_each_model)
    # The search has 70% of the time.
    assert report.models == 7
    assert "--max-seconds was nearly spent" in report.notes[0]


def test_the_command_runs_without_a_shell(tmp_path):
    with pytest.raises(InputError, match="cannot start"):
        qnverify.audit(command=f"no-such-solver; touch {tmp_path}/x", jobs=1)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("python", ["no_such_module:solve", "json:no_such_function", "json:"])
def test_a_function_that_does_not_load_is_bad_input(python):
    with pytest.raises(InputError):
        qnverify.audit(python, jobs=2)


@pytest.mark.long
def test_the_seed_decides_the_run_and_the_workers_do_not():
    first = audit("drift", seed=5)
    assert first.to_dict() == audit("drift", seed=5, jobs=2).to_dict()
    assert first.points != audit("drift", seed=6).points


@pytest.mark.long
def test_the_search_steers_toward_error():
    def crowded(fault):
        points = audit(
            fault, rtol=1, families=["single-chain"], models=160, max_population=500
        ).points
        return sum(population > 400 for population, _ in points)

    # The one solver's error grows with the population, and the other's does not.
    assert crowded("drift") > 1.3 * crowded("none")


@pytest.mark.long
def test_a_dask_cluster_with_a_worker_that_dies(tmp_path):
    needs("dask")
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=60
    ) as cluster:
        address = cluster.scheduler_address
        survived = audit("kill-worker", tmp_path / "killed", scheduler=address)
        assert (tmp_path / "killed").exists()
        assert (survived.passed, survived.points) == (True, audit("none").points)
        assert audit("drift", scheduler=address).to_dict() == audit("drift").to_dict()
        assert not survivors(str(tmp_path))
        for name, workers in (("cluster", {"scheduler": address}), ("local", {"jobs": 1})):
            qnverify.vectors(tmp_path / f"{name}.json", count=16, **workers)
    assert (tmp_path / "cluster.json").read_bytes() == (tmp_path / "local.json").read_bytes()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_audit_keeps_what_it_found(tmp_path, stop):
    marker = uuid.uuid4().hex
    arguments = [
        "audit",
        "--command",
        shlex.join(command("wrong-once", marker)),
        "--timeout",
        "9999",
        "--max-seconds",
        "9999",
        "--json",
        "--jobs",
        "2",
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "qnverify", *arguments],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=heed_ctrl_c,
    )
    while not list(tmp_path.glob("qnverify-findings/*.json")):
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.1)
    started = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(stop)
    out, err = process.communicate(timeout=60)
    assert qnverify.load(next(tmp_path.glob("qnverify-findings/*.json"))).population
    if stop == signal.SIGINT:
        assert (process.returncode, err) == (130, "qnverify: interrupted\n")
        assert json.loads(out)["findings"]
    assert not [
        p for p in psutil.wait_procs(started, timeout=60)[1] if p.status() != psutil.STATUS_ZOMBIE
    ]


def test_reports_and_replay(cli):
    outcome = cli(
        "audit",
        "--command",
        shlex.join(command("drift")),
        "--models",
        40,
        "--json",
        "--junit",
        "j.xml",
        "--html",
        "a.html",
    )
    (finding,) = outcome.json["findings"]
    assert (outcome.status, outcome.json["models"], finding["measure"]) == (1, 40, "throughput")
    assert [str(path) for path in Path("qnverify-findings").iterdir()] == [finding["file"]]
    replayed = cli(*shlex.split(finding["replay"])[1:], "--json")
    assert (replayed.status, replayed.json["findings"][0]["got"]) == (1, finding["got"])
    assert ElementTree.parse("j.xml").find("testsuite/testcase/failure").get("type") == "inaccurate"
    page = Path("a.html").read_text()
    assert page.index("FAILED") < page.index("<svg") < page.index("--replay")


def test_the_families_reach_the_weak_spots():
    networks = [generate(family, 0, number) for family in FAMILIES for number in range(150)]
    assert all(flat_arrays(network) for network in networks)
    assert set().union(*map(model_flags, networks)) == {
        *(
            "empty-chain",
            "zero-demand",
            "equal-stations",
            "nearly-equal-stations",
            "think-time",
            "partial-think-time",
        ),
        *("wide-demands", "several-servers", "load-dependent", "msccc", "open"),
        *("disjoint-chains", "private-station", "single-rate", "bounded", "class-switching"),
        *("finite-source", "impatient"),
    }
    assert {1, 2} <= {network.population for network in networks}
    assert max(network.population for network in networks) > 400


def test_a_cache_in_the_users_code_does_not_hide_the_cause(either_system, tmp_path):
    (tmp_path / "cached.py").write_text(
        "from functools import lru_cache\n"
        "@lru_cache(None)\n"
        "def g(demands, n):\n"
        "    if not demands:\n"
        "        return float(n == 0)\n"
        "    return g(demands[1:], n) + (demands[0] * g(demands, n - 1) if n else 0)\n"
        "def throughput(demands, population):\n"
        "    demands = tuple(demands)\n"
        "    constants = [g(demands, n) for n in range(population + 1)]\n"
        "    return constants[-2] / constants[-1]\n"
    )
    report = qnverify.audit("cached.py:throughput", models=40, jobs=1, timeout=300)
    assert report.findings
    assert {finding.cause for finding in report.findings} == {"range"}
