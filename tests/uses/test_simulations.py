"""Simulators: runs, intervals and JSIM's files. Values of t are from a printed table."""

import shutil
from pathlib import Path

import numpy
import pandas
import pytest

import qnverify
from qnverify import InputError
from qnverify.evidence.estimates import critical_value
from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::qnverify.ModelWarning")
# rho = 0.8, L = 4, Lq = 3.2, W = 0.1, Wq = 0.08 and X = 40.
MM1 = "mm1.json"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests" / "cases" / "tables", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def check(text, model=MM1, **options):
    Path("r.csv").write_text(text.replace(" / ", "\n") + "\n", "utf-8")
    return qnverify.check(model, "r.csv", **options)


def verdicts(report):
    return [grade.verdict for block in report.blocks for grade in block.grades]


def test_the_cases(cli):
    right = cli("check", "mm3.json", "replications.csv", "--json", "--html", "p.html")
    assert (right.status, right.json["confidence"]) == (0, 0.99)
    assert list(right.json["resolution"]) == ["waiting_time", "response_time"]
    assert Path("p.html").read_text().count("<circle") == 2
    slow = cli("check", "mm3.json", "replications-slow.csv", "--junit", "j.xml")
    assert (slow.status, "biased" in slow.out, "warm-up" in slow.out) == (1, True, True)


@pytest.mark.parametrize(("risk", "degrees", "value"), [(0.05, 9, 2.262), (0.01, 4, 4.604)])
def test_students_t(risk, degrees, value):
    assert critical_value(risk, degrees) == pytest.approx(value, abs=5e-4)


@pytest.mark.parametrize(("mean", "verdict"), [(4.0323, "consistent"), (4.0328, "biased")])
def test_the_edge_of_chance_for_runs(mean, verdict):
    # The standard error is 0.01 sqrt(2.5 / 5), and 4.604 times that is 0.03256.
    runs = [{"run": step, "L": f"{mean + step / 100:.6f}"} for step in range(-2, 3)]
    assert verdicts(qnverify.check(MM1, runs)) == [verdict]
    # A second estimate takes half of the chance of a false alarm.
    both = [run | {"X": 40 + run["run"]} for run in runs]
    assert qnverify.check(MM1, both).passed
    assert not qnverify.check(MM1, runs, confidence=0.95).passed


@pytest.mark.parametrize(
    "text",
    [
        "L / {m} \u00b1 0.100",
        "L / {m} +/- 0.100 jobs",
        "L / {m} \u00b1 2.4%",
        "station;L / q;{m} [{low}, {high}]",
        "L,half width / {m},0.100",
        "L mean,L_ci95 / {m},0.100",
        "L,SE / {m},0.0442",
        "L (mean \u00b1 se) / {m} \u00b1 0.0442",
        "L,sd,runs / {m},0.140,10",
        "n,L,L std / 10,{m},0.140",
        "L lower,L upper / {low},{high}",
        "L,99% CI / {m},0.144",
        "Metric,Mean,Lower,Upper / L,{m},{low},{high}",
        "Metric,Theory,Simulated,CI / L,4,{m},0.100",
        "L theory,L sim,L sim CI / 4,{m},0.100",
        "L,,X, / mean,ci,mean,ci / {m},0.090,40.00,0.50",
        "stat,L / mean,{m} / half width,0.100",
        "L = {m} \u00b1 0.100",
        "L: {m} (95% CI: {low} to {high})",
        "metric,mean,CI / L,{m},\u00b10.100",
        "metric,mean,CI / L,{m},{low}-{high}",
        "L (se) / {m} (0.0442)",
        ",L,L,L / ,mean,std,count / c,,, / 1,{m},0.140,10",
    ],
)
def test_each_way_to_give_an_interval(text):
    # At 99%, a half width of 0.1 at 95% from ten runs reaches 0.1 * 3.250 / 2.262 = 0.144.
    for mean, is_right in ((4.135, True), (4.155, False)):
        numbers = {"m": mean, "low": mean - 0.1, "high": mean + 0.1}
        report = check(text.format(**{key: f"{value:.4f}" for key, value in numbers.items()}))
        assert report.ungraded == []
        assert [grade.verdict for grade in report.findings] == ([] if is_right else ["biased"])
        assert 0.04 < report.resolution["queue_length"] < 0.08


def test_the_level_and_the_runs_of_an_interval_count():
    assert not check("L / 4.160 \u00b1 0.100").passed
    assert check("L / 4.160 \u00b1 0.100", interval_level=0.9).passed  # 3.250 / 1.833 = 1.77
    assert check("L,runs / 4.160 \u00b1 0.100,5").passed  # 4.604 / 2.776 = 1.66
    assert check("runs = 5 / L = 4.160 \u00b1 0.100").passed
    assert check("Our shop (5 replications) / L = 4.160 \u00b1 0.100").passed
    assert check("With 90% confidence intervals / L = 4.160 \u00b1 0.100").passed
    assert "from 10 runs" in " ".join(check("L / 4.1 \u00b1 0.1").notes)
    assert check("Wq (ms),U / 81 \u00b1 2,80.2 \u00b1 0.5%", strict=True).passed
    for options in ({"confidence": 1}, {"confidence": 0.05}, {"interval_level": -1}):
        with pytest.raises(InputError, match="must be at least"):
            check("L / 4.1 \u00b1 0.1", **options)


def test_an_interval_that_is_too_wide_is_not_graded_unless_it_misses():
    report = check("L,X / 4.5 \u00b1 3,40.1 \u00b1 0.2")
    assert (report.graded, list(report.resolution)) == ({"throughput": 1}, ["throughput"])
    assert "too wide to confirm one digit" in report.ungraded[0]["reason"]
    assert verdicts(check("L / 14 \u00b1 3")) == ["biased"]


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (MM1, "U / 1.05 \u00b1 0.9"),
        (MM1, "Wq / -0.01 \u00b1 0.5"),
        (MM1, "run,U / 1,0.8 / 2,1.02 / 3,0.6"),
        (MM1, "run,Wq / 1,0.17 / 2,-0.01 / 3,0.08"),
        (MM1, "run,Wq / 1,0.081 / 2,nan / 3,0.079 / 4,0.080"),
        (MM1, "Wq sim / -1"),
        ("pool.json", "L / 41 \u00b1 5"),
    ],
)
def test_an_impossible_value_is_always_a_finding(model, text):
    assert [grade.verdict for grade in check(text, model).findings] == ["invalid"]


def test_runs_that_never_vary():
    assert check("seed,rho,L / 1,0.8,4.02 / 2,0.8,3.99 / 3,0.8,4.01", strict=True).passed
    assert verdicts(check("run,L / 1,4.52 / 2,4.52 / 3,4.52")) == ["biased"]
    rare = "run,K,X,P(block) / " + " / ".join(f"{run},60,40.0{run},0" for run in range(5))
    assert "never varies" in check(rare).ungraded[0]["what"]
    never = "run,U / " + " / ".join(f"{run},0" for run in range(5))
    assert verdicts(check(never)) == ["biased"]


def test_a_summary_is_no_run_and_one_run_is_no_evidence():
    report = check(
        "run,L / 1,4.02 / 2,3.99 / 3,4.01 / mean,4.007 / std,0.015 / max,4.02 / theory,4"
    )
    assert (report.estimates[0].margin.run_count, report.compared, report.passed) == (3, 2, True)
    assert "summary" in report.ungraded[0]["what"]
    assert check("run,c,L / 1,1,4").passed
    for text in ("run,L / 1,4.1", "L,runs / 4.1,10", "L,X,method / 4,41,sim"):
        with pytest.raises(InputError, match="one run has no spread"):
            check(text)
    with pytest.raises(InputError, match="add a column 'run'"):
        check("L / 4.1 / 3.9")
    assert check("Metric,Theory,Simulation / L,4,4.1").ungraded[0]["what"].endswith("single run")


def test_a_data_frames_summary_and_lines_of_runs():
    described = pandas.DataFrame({"L": [4.02, 3.99, 4.01, 4.0]}).describe()
    for text in (described.to_csv(), described.T.to_csv(), str(described)):
        assert check(text).estimates[0].margin.run_count == 4
    lines = [f"Run {run}: L = 4.0{run}, X = 39.9{run}" for run in range(3)]
    assert [grade.margin.run_count for grade in check(" / ".join(lines)).estimates] == [3, 3]


def test_a_mean_outside_its_own_interval_is_graded_by_the_width():
    report = check("L,lower,upper / 5.0,3.9,4.1")
    assert (verdicts(report), "outside" in report.ungraded[0]["reason"]) == (["biased"], True)


def test_runs_across_and_runs_at_each_parameter():
    assert check("Metric,Run 1,Run 2,Run 3 / L,4.02,3.99,4.01").estimates[0].margin.run_count == 3
    rows = [
        f"{rate},{run},{length + run / 500}"
        for rate, length in ((25, 1), (40, 4.5))
        for run in range(-2, 3)
    ]
    assert verdicts(check(" / ".join(["lambda,rep,L", *rows]))) == ["consistent", "biased"]


def test_false_alarms_and_the_resolution_with_normal_noise():
    generator = numpy.random.default_rng(1)

    def table(bias=0.0):
        noise = 1 + 0.02 * generator.standard_normal((6, 3))
        rows = noise * [4 * (1 + bias), 0.1, 40]
        records = [
            {"run": run, "L": row[0], "W": row[1], "X": row[2]} for run, row in enumerate(rows)
        ]
        return qnverify.check(MM1, records, confidence=0.9)

    right = [table() for _ in range(200)]
    # Three standard deviations of a binomial with n = 200 are 13 at p = 0.1.
    assert 7 <= sum(not report.passed for report in right) <= 33
    biased = [table(report.resolution["queue_length"]) for report in right]
    caught = sum(report.estimates[0].verdict == "biased" for report in biased)
    assert 167 <= caught <= 193


def jsim(*measures):
    usual = {
        "class": "a",
        "station": "q",
        "nodeType": "station",
        "alfa": "0.01",
        "successful": "true",
    }
    lines = []
    for kind, mean, more in measures:
        values = {"meanValue": mean, "lowerLimit": 0.97 * mean, "upperLimit": 1.03 * mean}
        fields = usual | {"measureType": kind} | values | more
        lines.append(
            "<measure " + " ".join(f'{key}="{value}"' for key, value in fields.items()) + "/>"
        )
    head = '<?xml version="1.0"?>\n<solutions modelName="m" solutionMethod="simulation">'
    Path("m.jsim-result.jsim").write_text("\n".join([head, *lines, "</solutions>"]))
    return qnverify.check(MM1, "m.jsim-result.jsim")


def test_jsims_results():
    system = {"station": "", "nodeType": "", "class": ""}
    report = jsim(
        ("Number of Customers", 4.05, {}),
        ("Queue Time", 0.081, {}),
        ("Response Time", 0.099, {}),
        ("Residence Time", 0.099, {}),
        ("Utilization", 0.79, {"class": ""}),
        ("Throughput", 40.2, {}),
        ("System Response Time", 0.101, system),
        ("System Number of Customers", 3.98, system),
        ("System Throughput", 40.1, system),
        ("System Power", 400, system),
        ("Throughput", 0, {"station": "q2", "successful": "false"}),
    )
    assert (verdicts(report), len(report.ungraded)) == (["consistent"] * 9, 2)
    # With 7 degrees of freedom, t is 3.499 at 99%, and 1.895 at 90%.
    assert verdicts(jsim(("Number of Customers", 4.2, {}))) == ["biased"]
    assert jsim(("Number of Customers", 4.2, {"alfa": "0.1"})).passed
    with pytest.raises(InputError, match="measure 1: unknown station 'Queue 1'"):
        jsim(("Utilization", 0.8, {"station": "Queue 1"}))


def test_a_jsim_model_is_not_read():
    Path("m.jsimg").write_text("<archive><sim/></archive>")
    with pytest.raises(InputError, match="JMT simulation model"):
        qnverify.check(MM1, "m.jsimg")
