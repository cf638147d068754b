"""Limits that hold.

A run that must stop is given a job of minutes or more, and the test has ample patience.
"""

import os
import pickle
import re
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import psutil
import pytest

import qnverify
from qnverify import LimitError, ModelWarning
from qnverify.running import memory
from qnverify.running.budget import Budget, check_deadline, deadline, timed_by
from qnverify.running.isolation import interruptibly
from reports.models import LARGE, dense
from tests.helpers import ROOT, Stopwatch, cycle, heed_ctrl_c

CASES = ROOT / "tests" / "cases" / "limits"
STUCK = """
import gmpy2, qnverify
def stuck(*_, **__):
    print("inside", flush=True)
    gmpy2.powmod(3, 7**400_000, 11**400_000)  # One call of many minutes.
qnverify.solve = stuck
"""


def start_stuck(*arguments):
    """The command `solve`, in a Python whose `solve` never returns."""
    with (Path.cwd() / "sitecustomize.py").open("a") as file:
        file.write(STUCK)
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-m", "qnverify", "solve", "example:four-centres", *map(str, arguments)],
        stdout=pipe,
        stderr=pipe,
        text=True,
        preexec_fn=heed_ctrl_c,
    )


def test_the_limit_ends_one_long_call(either_system):
    process = start_stuck("--max-seconds", 0.5)
    assert "stopped at the time limit of 500 ms" in process.communicate(timeout=60)[1]
    assert process.returncode == 3


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_one_long_call(either_system, stop):
    if stop == signal.SIGKILL and not (either_system and sys.platform == "linux"):
        pytest.skip("only on Linux does a child end with its parent")
    process = start_stuck()
    assert process.stdout.readline() == "inside\n"
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(stop)
    error = process.communicate(timeout=30)[1]
    assert stop == signal.SIGKILL or (process.returncode, error) == (130, "qnverify: interrupted\n")
    assert not [
        p for p in psutil.wait_procs(children, timeout=10)[1] if p.status() != psutil.STATUS_ZOMBIE
    ]


@pytest.mark.parametrize(("model", "status"), [("example:four-centres", 0), ("absent.json", 2)])
def test_the_supervisor_passes_on_the_output_and_the_status(either_system, cli, model, status):
    done = subprocess.run(
        [sys.executable, "-m", "qnverify", "solve", model], capture_output=True, text=True
    )
    direct = cli("solve", model)
    assert (done.returncode, done.stdout, done.stderr) == (status, direct.out, direct.err)


@pytest.mark.parametrize("command", ["solve", "verify", "plan"])
def test_the_limit_covers_loading(either_system, cli, command):
    outcome = cli(command, CASES / "routed-2000.json", "--max-seconds", 1)
    assert (outcome.status, "stopped at the time limit" in outcome.err) == (3, True)


def test_isolated_work_gives_its_result_its_warning_and_its_error(either_system):
    def work():
        warnings.warn("mind", ModelWarning, stacklevel=1)
        return os.getpid()

    with pytest.warns(ModelWarning, match="mind"):
        assert interruptibly(work) != os.getpid()
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0)
    with pytest.raises(LimitError, match="was killed"):
        interruptibly(lambda: os._exit(1))


def test_the_markov_chain_takes_unequal_times_and_stops(either_system, cli):
    outcome = cli(
        "solve", CASES / "unequal-fcfs.json", "--algorithm", "markov-chain", "--max-seconds", 1
    )
    assert (outcome.status, "stopped at the time limit" in outcome.err) == (3, True)
    model = qnverify.load(CASES / "unequal-fcfs.json", require_product_form=False).to_dict()
    for chain in model["chains"]:
        chain["population"] = 1
    qnverify.convert(qnverify.Network.from_dict(model, require_product_form=False), "small.json")
    assert cli("solve", "small.json", "--algorithm", "markov-chain").status == 0
    assert cli("solve", "small.json").status == 2


def test_routed_stations_share_one_denominator():
    assert qnverify.plan(qnverify.load(CASES / "routed-500.json"), max_seconds=60).chosen


def test_long_rate_lists_make_long_numbers():
    listed = qnverify.load(CASES / "listed-rates.json")
    model = listed.to_dict()
    for station in model["stations"][:2]:
        station["rates"] = list(range(1, len(station["rates"]) + 1))
    long, short = (
        qnverify.plan(n).algorithms["tree"].seconds
        for n in (listed, qnverify.Network.from_dict(model))
    )
    assert long > 5 * short


def test_many_users():
    throughput = qnverify.solve(CASES / "many-users.json").chains["c"].throughput
    assert f"{float(throughput):.11f}" == "0.74997000959"


def test_thirty_thousand_servers(cli):
    network = qnverify.load(CASES / "erlang-c.json")
    assert (
        qnverify.solve(network, arithmetic="ball:11").to_dict()["stations"]["q"]["chains"]["c"][
            "queue_length"
        ]
        == "29500.120601"
    )
    assert qnverify.plan(network).chosen
    with pytest.raises(
        LimitError, match=r"the open chains need about [1-9].*ball:30.*would take about"
    ):
        qnverify.solve(network, max_seconds=2)


def test_results_that_are_not_finite_warn_and_the_way_round_works():
    network = qnverify.load(CASES / "erlang-b.json")
    with pytest.warns(ModelWarning, match="not finite.*overflow") as caught:
        qnverify.solve(network, "convolution", "float64")
    ways = re.findall(r"--(\w+) ([\w:]+)", str(caught[0].message))
    assert len(ways) >= 2
    for flag, value in ways:
        solution = qnverify.solve(network, **{"arithmetic": "float64", flag: value})
        assert float(solution.chains["c"].throughput) == pytest.approx(178.14150086, abs=1e-8)


def test_results_count_as_memory():
    with pytest.raises(LimitError, match=r"--max-memory 47.7 MiB.*without --distributions"):
        qnverify.solve(
            qnverify.load(CASES / "sixty-distributions.json"), distributions=True, max_memory="50MB"
        )


@pytest.mark.parametrize(
    ("network", "algorithm"),
    [
        (dense([100] * 4), "mva"),
        (dense([30] * 3), "enumeration"),
        (cycle(60_000, 1, "1.1", 3), "recal"),
    ],
)
def test_the_first_way_out_works(network, algorithm):
    with pytest.raises(LimitError, match="The first would take about") as refusal:
        qnverify.solve(network, algorithm, max_seconds=20)
    other = re.search(r"Try --algorithm (\w+)", str(refusal.value))[1]
    assert qnverify.solve(network, other, max_seconds=20).algorithm == other


def test_verify_shares_one_limit_among_its_runs():
    clock = Stopwatch()

    def before_each_run(description, done, total):
        clock.seconds = 40 * done

    with timed_by(clock):
        report = qnverify.verify(dense([2, 2]), max_seconds=100, progress=before_each_run)
    # The runs begin at 0, 40 and 80 seconds, and the fourth is too late.
    assert sum(run.is_graded for run in report.runs) == 3
    assert sum(run.verdict == "skipped" for run in report.runs) == len(report.runs) - 3 > 0


def test_an_inner_budget_never_outlasts_the_outer():
    clock = Stopwatch()
    with timed_by(clock), deadline(10):
        clock.seconds = 4
        assert [Budget.of(seconds).seconds_left for seconds in (None, 2, 100)] == [6, 2, 6]
        assert Budget.of(None).share(0.5).seconds_left == 3
        check_deadline()
        clock.seconds = 11
        with deadline(100), pytest.raises(LimitError, match="the time limit of 10 s"):
            check_deadline()


def test_a_budget_keeps_its_time_on_another_machine():
    clock = Stopwatch()
    with timed_by(clock):
        sent = pickle.dumps(Budget.starting(10**6))
        clock.seconds = 10**9
        assert 10**5 < pickle.loads(sent).seconds_left <= 10**6


def test_a_job_that_outgrows_its_estimate_is_stopped(monkeypatch):
    network = dense([6, 6])
    assert qnverify.solve(network, "mva", max_memory="100MiB").algorithm == "mva"
    sizes = iter([500 * 2**20])
    monkeypatch.setattr(memory, "resident_bytes", lambda: next(sizes, 590 * 2**20))
    assert qnverify.solve(network, "mva", max_memory="100MiB").algorithm == "mva"
    sizes = iter([500 * 2**20])
    with pytest.raises(LimitError, match="stopped at the memory limit of 50 MiB; mva was"):
        qnverify.solve(network, "mva", max_memory="50MiB")


def test_the_limit_sees_memory_that_is_really_taken():
    with memory.memory_limit(2**26, lambda: "too much"):
        held = b"x" * 2**28
        with pytest.raises(LimitError, match="too much"):
            check_deadline()
    assert held
    check_deadline()


def test_moments_with_servers_counts_its_tables():
    # Solved exactly, it takes about 1,200 MiB.
    planned = qnverify.plan(LARGE / "sixteen-digit-demands.json").algorithms["moments"]
    assert 1200 < planned.bytes / 2**20 < 1800


def test_a_refusal_says_how_many_digits_could_be_had():
    path = LARGE / "five-chains-8-cores.json"
    limits = {"max_seconds": 20, "engine": "without-residues"}
    with pytest.raises(LimitError, match="the most proved digits that fit") as refusal:
        qnverify.solve(path, arithmetic="ball:40", **limits)
    digits = int(re.search(r"ball:(\d+)", str(refusal.value))[1])
    limits["max_seconds"] /= 2
    assert qnverify.plan(path, arithmetic=f"ball:{digits}", **limits).chosen
    assert not qnverify.plan(path, arithmetic=f"ball:{digits + 1}", **limits).chosen


def test_balls_round_a_true_zero_come_to_an_end():
    found = qnverify.solve(LARGE / "never-tight.json", "mva", "ball:20", distributions=True)
    assert found.to_dict()["chains"]["users"]["throughput"] == "3." + "3" * 19


def test_balls_enclose_the_exact_result_where_that_is_quicker():
    network = dense([400, 400], 6)
    seconds = [
        qnverify.plan(network, arithmetic=name).algorithms["convolution"].seconds
        for name in ("ball:3000", "exact")
    ]
    assert seconds[0] <= seconds[1]


def test_a_refusal_in_floats_offers_proved_digits():
    with pytest.raises(LimitError, match="Try --arithmetic ball:"):
        qnverify.solve(LARGE / "five-chains-8-cores.json", arithmetic="float64")


def test_verify_says_what_a_reference_would_take():
    with pytest.raises(LimitError, match="a reference of 20 digits: inversion needs"):
        qnverify.verify(LARGE / "five-chains-8-cores.json", max_memory="1MiB")
