import csv
import json
import math
import subprocess
import sys
from fractions import Fraction

import jsonschema
import pytest

import qnverify
from qnverify import InputError, ModelWarning, Network
from qnverify.model.numbers import nearest_float
from qnverify.model.solution import flatten
from qnverify.searching.families import FAMILIES
from qnverify.uses.vectors import writing
from reports.models import dense
from tests.helpers import ROOT, cycle, example, needs
from tests.uses.solver import mva

STANDARD = ROOT / "reports" / "vectors" / "standard.json"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("vectors") / "v.json"
    qnverify.vectors(path, count=24, seed=7, jobs=1)
    return path


def cases(path):
    return json.loads(path.read_text())["cases"]


@pytest.mark.long
def test_the_same_seed_gives_the_same_bytes(written, tmp_path):
    for seed, same in ((7, True), (8, False)):
        qnverify.vectors(tmp_path / "v.json", count=24, seed=seed, jobs=2)
        assert ((tmp_path / "v.json").read_bytes() == written.read_bytes()) == same


def test_a_case_does_not_depend_on_the_count_or_the_other_families(written, tmp_path):
    qnverify.vectors(tmp_path / "v.json", count=2, seed=7, families=["msccc"], jobs=1)
    assert (
        cases(tmp_path / "v.json")
        == [case for case in cases(written) if case["id"].startswith("msccc")][:2]
    )


def test_an_interrupted_run_resumes(written, tmp_path):
    def interrupt(what, done, total):
        if done == 9:
            raise KeyboardInterrupt

    path = tmp_path / "v.json"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        qnverify.vectors(path, count=24, seed=7, jobs=1, progress=interrupt)
    assert path.read_text() == "earlier"
    with (tmp_path / ".v.json.partial").open("a") as journal:
        journal.write('{"id":"torn')
    assert qnverify.vectors(path, count=24, seed=7, jobs=1).resumed == 9
    assert path.read_bytes() == written.read_bytes()
    assert list(tmp_path.iterdir()) == [path]


def test_work_is_taken_only_a_little_ahead(monkeypatch, tmp_path):
    made = []
    monkeypatch.setattr(
        writing, "partial", lambda *task: made.append(task) or (lambda: {"id": "x"})
    )

    def progress(what, done, total):
        assert len(made) <= done + 8

    assert qnverify.vectors(tmp_path / "v.json", count=300, jobs=2, progress=progress).cases == 300


def test_sources_and_patience_are_written_only_on_request(written, tmp_path):
    def new_flags(path):
        flags = {flag for case in cases(path) for flag in case["flags"]}
        return flags & {"finite-source", "impatient"}

    assert new_flags(written) == set()
    qnverify.vectors(tmp_path / "v.json", families="all", count=len(FAMILIES), jobs=1)
    assert new_flags(tmp_path / "v.json") == {"finite-source", "impatient"}


def test_the_standard_set():
    file = json.loads(STANDARD.read_text())
    jsonschema.validate(file, qnverify.schema("vectors"))
    assert len({case["id"] for case in file["cases"]}) == len(file["cases"]) >= 300
    assert STANDARD.stat().st_size <= 2 * 10**6
    assert {flag for case in file["cases"] for flag in case["flags"]} == set(file["flags"]) - {
        "rounded-inputs"
    }
    assert {case["id"].rsplit("-", 2)[0] for case in file["cases"]} == set(FAMILIES)
    for case in file["cases"]:
        assert (
            case["exact"]
            == ("proved-digits" not in case["flags"])
            == (case["expected"]["arithmetic"] == "exact")
        )
        floats = dict(flatten(case["binary64"]))
        for measure, text in flatten(case["expected"]):
            # A sum of two floats may lie halfway between two others, where 30 digits cannot say
            # which is right.
            unit = 0 if case["exact"] else Fraction(text) / 10**29
            assert float(floats[measure]) in {
                nearest_float(Fraction(text) + side) for side in (-unit, unit)
            }
        if constant := case["expected"]["normalizing_constant"]:
            log = math.log(Fraction(constant).numerator) - math.log(Fraction(constant).denominator)
            assert float(case["log_normalizing_constant"]) == pytest.approx(log, abs=1e-9)


@pytest.mark.long
def test_a_fifth_of_the_standard_set_recomputes(tmp_path):
    # The families take turns, and five shares no factor with their number, so each is among these.
    file = json.loads(STANDARD.read_text())
    assert math.gcd(5, len(FAMILIES)) == 1
    (tmp_path / "part.json").write_text(json.dumps(file | {"cases": file["cases"][::5]}))
    assert qnverify.verify_vectors(tmp_path / "part.json", jobs=2).faults == {}


def test_the_pytest_consumer():
    consumer = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "-p",
            "no:cacheprovider",
            STANDARD.with_name("test_consumer.py"),
        ],
        capture_output=True,
        text=True,
    )
    assert (consumer.returncode, "26 passed" in consumer.stdout) == (0, True)


def test_the_octave_consumer():
    needs("octave-queueing")
    assert (
        subprocess.run(
            ["octave-cli", STANDARD.with_name("consumer.m")], capture_output=True, text=True
        ).stdout
        == "26 cases agree\n"
    )


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (
            lambda case: case["expected"]["chains"]["c1"].update(throughput="7/3"),
            "expected: throughput of c1 is wrong",
        ),
        (lambda case: case["expected"].pop("stations"), "exactly the model's measures"),
        (
            lambda case: case["binary64"].update(
                normalizing_constant=repr(
                    math.nextafter(float(case["binary64"]["normalizing_constant"]), 0)
                )
            ),
            "correctly rounded",
        ),
        (lambda case: case.update(log_normalizing_constant="1"), "log_normalizing_constant"),
        (lambda case: case["demands"][0].append(1.0), "demands does not match"),
    ],
)
def test_verify_finds_a_changed_case(written, tmp_path, tamper, message):
    case = cases(written)[0]
    tamper(case)
    (tmp_path / "v.json").write_text(json.dumps({"format": 1, "cases": [case]}))
    assert message in qnverify.verify_vectors(tmp_path / "v.json", jobs=1).faults[case["id"]]


def test_an_audit_replays_vectors(tmp_path):
    qnverify.vectors(tmp_path / "v.json", count=12, families=["multi-chain"], jobs=1)
    assert qnverify.audit(mva, vectors=tmp_path / "v.json", jobs=1).answered == 12
    report = qnverify.audit(
        lambda request: {"normalizing_constant": 1234.5}, vectors=tmp_path / "v.json", jobs=1
    )
    assert report.failed == 12
    assert report.findings[0].trial.case.name in [case["id"] for case in cases(tmp_path / "v.json")]


def test_a_sweep_over_a_users_model(tmp_path):
    qnverify.vectors(
        tmp_path / "v.csv", models=[cycle(1, 1, 1)], sweep="jobs.population=2:6:2", jobs=1
    )
    rows = [
        row
        for row in csv.DictReader((tmp_path / "v.csv").read_text().splitlines())
        if row["measure"] == "throughput" and not row["station"]
    ]
    assert [(row["populations"], row["expected"], float(row["binary64"])) for row in rows] == [
        (f"[{k}]", f"{k}/{k + 1}", k / (k + 1)) for k in (2, 4, 6)
    ]


@pytest.mark.parametrize("name", ["interactive", "shared-bus"])
def test_a_users_inputs_are_rounded_to_binary64_and_marked(tmp_path, name):
    qnverify.vectors(tmp_path / "v.json", models=[f"example:{name}"], jobs=1)
    (case,) = cases(tmp_path / "v.json")
    assert "rounded-inputs" in case["flags"]
    assert qnverify.verify_vectors(tmp_path / "v.json", jobs=1).passed
    rounded, original = (
        qnverify.solve(network).normalizing_constant
        for network in (Network.from_dict(case["model"]), example(name))
    )
    assert 0 < abs(rounded / original - 1) < 1e-14


def test_a_case_that_only_one_method_reaches_is_not_written(tmp_path):
    with pytest.warns(ModelWarning, match="a case needs two methods"):
        assert (
            qnverify.vectors(
                tmp_path / "v.json", models=[dense([1] * 40), cycle(1, 1)], jobs=1
            ).cases
            == 1
        )


def test_a_disagreement_stops_the_file(monkeypatch, tmp_path):
    monkeypatch.setattr("oracles.enumeration.orderings", lambda counts, loads: Fraction(1))
    with pytest.raises(qnverify.QnverifyError, match="a fault in qnverify"):
        qnverify.vectors(tmp_path / "v.json", models=[cycle(2, 2, 3)], jobs=1)
    assert not (tmp_path / "v.json").exists()


@pytest.mark.parametrize(
    "sweep",
    [
        "jobs",
        "jobs.colour=1",
        "nobody.population=1",
        "jobs.population=5:1",
        "jobs.population=1,1.5",
    ],
)
def test_a_wrong_sweep(tmp_path, sweep):
    with pytest.raises(InputError):
        qnverify.vectors(tmp_path / "v.json", models=[cycle(1, 1)], sweep=sweep, jobs=1)
    assert not list(tmp_path.iterdir())


def swept_queue(folder, name, sweep, **settings):
    settings = {"lambda": 2, "mu": 1, **settings}
    qnverify.vectors(folder / "v.json", models=f"queue:{name}", set=settings, sweep=sweep, jobs=1)
    return cases(folder / "v.json")


@pytest.mark.parametrize(
    ("name", "target", "settings"),
    [
        ("M/M/c/c", "c", {}),
        ("M/M/c/c", "queue.servers", {"c": 5}),
        ("M/M/c/c", "servers", {"capacity": 5}),
        ("M/M/5/5", "queue.servers", {}),
    ],
)
def test_a_loss_system_stays_one_in_a_sweep(tmp_path, name, target, settings):
    """At a load of 2, B(c) = 2 B(c - 1) / (c + 2 B(c - 1)) gives 2/3, 2/5 and 4/19."""
    found = swept_queue(tmp_path, name, f"{target}=1:3", **settings)
    assert [case["loss_probability"] for case in found] == [[2 / 3], [2 / 5], [4 / 19]]


def test_a_sweep_of_the_capacity_leaves_the_servers(tmp_path):
    """M/M/1/2 at a load of 2 has the weights 1, 2 and 4."""
    found = swept_queue(tmp_path, "M/M/1/1", "capacity=1,2")
    assert [case["model"]["name"] for case in found] == ["M/M/1/1", "M/M/1/2"]
    assert [case["loss_probability"] for case in found] == [[2 / 3], [4 / 7]]


def test_several_sweeps_give_every_combination(tmp_path, cli):
    """M/M/1/1 loses a / (1 + a) at the load a. The swept time takes the place of `mu`."""
    sweeps = ["--sweep", "lambda=1,2", "--sweep", "service_time=1,3"]
    output = ["--output", str(tmp_path / "v.json"), "--jobs", "1"]
    assert cli("vectors", "queue:M/M/1/1", "--set", "mu=5", *sweeps, *output).status == 0
    losses = [case["loss_probability"] for case in cases(tmp_path / "v.json")]
    assert losses == [[load / (1 + load)] for load in (1, 3, 2, 6)]


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        (["c=1,2", "c=3"], "given twice"),
        (["c=1,2", "servers=3"], "set twice"),
        (["c=1,2", "capacity=3"], "by its name"),
        (["c=1:2000", "mu=1:2000"], "combinations"),
        (["c=1", "lamda=1"], "did you mean 'lambda'"),
    ],
)
def test_sweeps_that_do_not_go_together(tmp_path, sweeps, message):
    with pytest.raises(InputError, match=message):
        swept_queue(tmp_path, "M/M/c/c", sweeps)
    assert not list(tmp_path.iterdir())
