"""Every number that is given ends as right, as a finding, or on the list of what was not graded."""

import json
import math
import shlex
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import pytest

import qnverify
from qnverify import InputError, Measure, ModelWarning, Solution
from qnverify.testing import assert_matches
from tests.helpers import ROOT, cycle, delay, example
from tests.uses.solver import mva
from tests.uses.test_audit import audit, command

CASES = ROOT / "tests" / "cases" / "verdicts"
MM2 = qnverify.load(CASES / "mm2.json")
THREE = {
    "chains": [{"name": "jobs", "population": 3, "route": ["cpu", "disk"]}],
    "stations": [
        {"name": "cpu", "kind": "ps", "service_time": 1},
        {"name": "disk", "kind": "ps", "service_time": 2},
    ],
}


@pytest.mark.parametrize(
    ("arguments", "findings", "ungraded"),
    [
        ("two-customers.json sixteen-digits.json --rtol 1e-30", {"throughput": Fraction(2, 3)}, []),
        (
            "three-customers.json nulls.json",
            {
                "throughput": Fraction(3, 4),
                "cycle_time": 4,
                "response_time": 2,
                "utilization": Fraction(3, 4),
            },
            ["null normalizing_constant"],
        ),
        (
            "three-customers.json not-available.csv",
            {"throughput": 0.75, "queue_length": 1.5},
            ["empty throughput"],
        ),
        (
            "overflow.json zeros.csv --as-printed",
            {"utilization": 1},
            ["throughput with too few decimals"],
        ),
        ("mm2.json negative-tail.json", {"distribution_tail": Fraction(1, 3)}, []),
        ("mixed-mva.jmva", {"throughput": 0.25, "residence_time": 4, "utilization": 1}, []),
    ],
)
def test_the_cases(cli, arguments, findings, ungraded):
    outcome = cli(
        "check", *(CASES / word if "." in word else word for word in arguments.split()), "--json"
    )
    report = outcome.json
    assert (
        outcome.status,
        report["conventions"],
        [entry["what"] for entry in report["ungraded"]],
    ) == (1, [], ungraded)
    assert {f["measure"]: float(f["expected"]) for f in report["findings"]} == {
        k: float(v) for k, v in findings.items()
    }
    assert sum(report["graded"].values()) == report["compared"]


@pytest.mark.parametrize("arithmetic", ["exact", "float64", "ball:20"])
def test_our_own_long_results_pass_as_printed(cli, arithmetic):
    model = CASES / "long-fractions.json"
    algorithm = "mva" if arithmetic == "float64" else "auto"
    result = cli(
        "solve", model, "--json", "--arithmetic", arithmetic, "--algorithm", algorithm
    ).json
    Path("r.json").write_text(json.dumps(result))
    assert (
        cli("check", model, "r.json", "--as-printed", "--ignore", "normalizing_constant").status
        == 0
    )


@pytest.mark.parametrize("arithmetic", ["exact", "float64", "ball:10", "mp:40"])
def test_our_own_results_leave_nothing_ungraded(cli, arithmetic):
    solution = qnverify.solve(example("call-centre"), arithmetic=arithmetic, distributions=True)
    assert qnverify.check(example("call-centre"), solution, strict=True).passed
    Path("r.csv").write_text(
        cli("solve", "example:interactive", "--csv", "--arithmetic", arithmetic).out
    )
    assert cli("check", "example:interactive", "r.csv", "--strict").status == 0


@pytest.mark.parametrize("arithmetic", ["float64", "float32", "ball:20", "mp:30", "log64"])
def test_a_result_that_is_read_and_written_keeps_its_text(arithmetic):
    written = qnverify.solve(example("overflow"), "convolution", arithmetic).to_dict()
    assert Solution.from_dict(written).to_dict() == written


@pytest.mark.parametrize(
    "word",
    ["null", "NA", "n/a", "#N/A", "#DIV/0!", "#NUM!", "-nan(ind)", "1.#QNAN", "None", "<NA>"],
)
def test_the_ways_to_write_nan(tmp_path, word):
    (tmp_path / "r.csv").write_text(f"station,queue_length,utilization\ns1,{word},{word}\n")
    report = qnverify.check(cycle(1, delay(1)), tmp_path / "r.csv")
    assert ([grade.measure.name for grade in report.findings], report.ungraded) == (
        ["queue_length"],
        [],
    )


@pytest.mark.parametrize(
    ("printed", "truth", "outcome"),
    [
        ("0.00", "0.001", "ungraded"),
        ("0.00", "0.009", "finding"),
        ("0.01", "0.001", "finding"),
        ("0.01", "0.006", "ungraded"),
        ("0", "1", "finding"),
        ("0.1", "0.12", "right"),
        ("0.4", "0.31", "finding"),
        ("1", "0.999", "right"),
        ("0.33333333333300000000", "1/3", "right"),
        ("0.3333330", "1/3", "finding"),
    ],
)
def test_as_printed(printed, truth, outcome):
    numbers = {"throughput": printed, "cycle_time": 1 / Fraction(truth)}
    report = qnverify.check(
        cycle(1, 1 / Fraction(truth)), {"chains": {"jobs": numbers}}, as_printed=True
    )
    assert ("finding" if report.findings else "ungraded" if report.ungraded else "right") == outcome


def listed(probabilities, **more):
    return {"stations": {"agents": {"distribution": probabilities, **more}}}


@pytest.mark.parametrize("length", [0, 1, 5, 41, 200, 1200])
def test_a_list_is_graded_wherever_it_was_cut(length):
    # M/M/2 at load 1: P(0) = 1/3, P(n) = 2^(1 - n) / 3.
    right = [Fraction(2, 3 * 2 ** max(n, 1)) for n in range(length)]
    tail = 1 - sum(right)
    report = qnverify.check(MM2, listed(right, distribution_tail=tail), rtol=0, strict=True)
    assert (report.passed, report.compared) == (True, length + 1)
    assert not qnverify.check(
        MM2, listed(right, distribution_tail=tail + Fraction(1, 10**8))
    ).passed
    if length:
        (finding,) = qnverify.check(MM2, listed([*right[:-1], right[-1] * 2])).findings
        assert finding.measure == Measure("distribution", None, "agents", length - 1)


def test_a_tail_may_carry_the_rounding_of_its_list_and_no_more():
    right = [2 / (3 * 2 ** max(n, 1)) for n in range(40)]
    assert qnverify.check(MM2, listed(right, distribution_tail=1 - sum(right))).passed
    assert not qnverify.check(MM2, listed(right, distribution_tail=2 * (1 - sum(right)))).passed


def test_a_long_poisson_list():
    poisson = [Fraction(math.exp(-1)) / math.factorial(n) for n in range(900)]
    numbers = {"stations": {"s1": {"distribution": poisson}}}
    assert qnverify.check(cycle({"arrival_rate": 1}, delay(1)), numbers).graded == {
        "distribution": 900
    }


@pytest.mark.parametrize(
    ("text", "rtol", "passes"),
    [
        ("0.0", None, True),
        ("-7e-330", None, False),
        ("7e-330", None, False),
        ("0.0", 1e-30, False),
        ("1e-400", 0, False),
    ],
)
def test_a_probability_below_binary64(text, rtol, passes):
    network = cycle(2, "1e-200", 1)  # P(2 at s1) is just under 1e-400.
    numbers = {"stations": {"s1": {"distribution": ["", "", text]}}}
    assert qnverify.check(network, numbers, rtol=rtol).passed == passes


def test_the_reference_has_the_digits_that_a_claim_needs():
    network = cycle(3000, 1, 2)
    log = qnverify.get_arithmetic("mp:150")._context.log(2**3001 - 1)
    assert qnverify.check(network, {"log_normalizing_constant": str(log)}, rtol=1e-120).passed
    assert not qnverify.check(
        network, {"log_normalizing_constant": str(log)[:100]}, rtol=1e-120
    ).passed


def test_strict_and_ignore_in_every_form(cli):
    Path("r.csv").write_text("mine,12\nstation,queue_length,thruput\ns1,1,7\n")
    qnverify.convert(cycle(1, 1), "m.json")
    outcome = cli("check", "m.json", "r.csv", "--strict", "--html", "p.html", "--junit", "j.xml")
    assert outcome.status == 1
    assert outcome.out.startswith("NOT A PASS: no number is wrong, but something was not graded")
    assert "Covers 1 number on 1 model of 1 customer: queue_length." in outcome.out
    assert ElementTree.parse("j.xml").find("testsuite").get("failures") == "1"
    for form in (
        outcome.out,
        Path("p.html").read_text().replace("&#39;", "'"),
        Path("j.xml").read_text(),
    ):
        assert "column 'thruput': unknown; did you mean 'throughput'?" in form
        assert "line 1: it has numbers" in form
    assert cli("check", "m.json", "r.csv").status == 0
    Path("r.csv").write_text("station,queue_length,thruput,utilization\ns1,1,7,junk\n")
    report = cli(
        "check",
        "m.json",
        "r.csv",
        "--strict",
        "--ignore",
        "Thruput",
        "--ignore",
        "utilization",
        "--json",
    ).json
    assert (report["passed"], report["ungraded"], report["ignored"]) == (
        True,
        [],
        ["thruput", "utilization"],
    )


@pytest.mark.parametrize(
    ("key", "right"),
    [
        ("utilization", [[0.25], [0.375]]),
        ("response_time", [[1], [3]]),
        ("residence_time", [[1], [3]]),
        ("cycle_time", [4]),
    ],
)
def test_flat_measures(key, right):
    model = cycle(1, 1, {"service_time": 1.5, "servers": 2}).to_dict()
    model["chains"][0]["route"].append("s2")
    network = qnverify.Network.from_dict(model)
    assert_matches(network, {key: right}, strict=True)
    with pytest.raises(AssertionError, match=key):
        assert_matches(network, {"throughput": [0.25], key: [*right[:-1], 9]})


def test_an_assertion_does_not_drop_a_key():
    numbers = {"throughput": [1], "queue_lenght": [[5]]}
    with pytest.warns(ModelWarning, match="did you mean 'queue_length'"):
        assert_matches(cycle(1, 1), numbers)
    with pytest.raises(AssertionError, match="queue_lenght"):
        assert_matches(cycle(1, 1), numbers, strict=True)
    assert_matches(cycle(1, 1), numbers, strict=True, ignore=["queue_lenght"])


def test_an_audit_lists_what_it_did_not_grade():
    def solver(request):
        return {**mva(request), "utilisation": 7, "normalizing_constant": None}

    report = qnverify.audit(solver, models=6, jobs=1, strict=True)
    assert (report.passed, report.findings, set(report.graded)) == (
        False,
        [],
        {"throughput", "queue_length"},
    )
    assert [entry["what"] for entry in report.ungraded] == [
        "key 'utilisation'",
        "null normalizing_constant",
    ]
    assert qnverify.audit(
        solver, models=6, jobs=1, strict=True, ignore=["utilisation", "normalizing_constant"]
    ).passed


def test_min_answered():
    def shy(request):
        return mva(request) if sum(request["populations"]) < 3 else {"unsupported": True}

    reports = [qnverify.audit(shy, models=20, jobs=1, min_answered=share) for share in (0.05, 0.9)]
    assert [report.passed for report in reports] == [True, False]
    with pytest.raises(InputError, match="min-answered"):
        qnverify.audit(shy, min_answered=90)


def test_silence_until_the_end_is_no_pass(cli):
    outcome = cli(
        "audit",
        "--command",
        shlex.join(command("hang")),
        "--max-seconds",
        2,
        "--timeout",
        100,
        "--json",
        "--jobs",
        1,
    )
    assert (outcome.status, outcome.json["passed"]) == (1, False)
    assert outcome.json["answered"]


@pytest.mark.parametrize("fault", ["shared-think-time", "merged-stations", "erratic"])
def test_the_failures_add_up(fault):
    report = audit(fault, models=80)
    flows = [
        finding for finding in report.findings if finding.trial.worst.measure.name == "throughput"
    ]
    assert sum(finding.count for finding in flows) == report.failed > 0


def test_a_family_filters_the_vectors(tmp_path):
    standard = ROOT / "reports" / "vectors" / "standard.json"
    report = audit("none", vectors=standard, families=["sparse"])
    assert (report.passed, report.models) == (True, 26)
    qnverify.vectors(tmp_path / "v.json", count=1, jobs=1)
    with pytest.raises(InputError, match="no case of the family"):
        audit("none", vectors=tmp_path / "v.json", families=["mixed"])


def stored(algorithm, demand, throughput):
    text = (
        (CASES / "mixed-mva.jmva")
        .read_text()
        .replace("Mixed MVA", algorithm)
        .replace(">4.0<", f">{demand}<")
    )
    text = text.replace('"1" measureType="Throughput"', f'"{throughput}" measureType="Throughput"')
    return text.replace("Residence time", "Power").replace('meanValue="4"', 'meanValue="1"')


@pytest.mark.parametrize(("throughput", "explained"), [(1 / 0.12345, True), (9, False)])
def test_a_note_on_jmva_appears_only_where_it_explains(tmp_path, throughput, explained):
    (tmp_path / "m.jmva").write_text(stored("RECAL", 0.123456789, throughput))
    report = qnverify.check(tmp_path / "m.jmva")
    assert (len(report.findings), bool(report.notes), report.ungraded[0]["what"]) == (
        1,
        explained,
        "measure 'Power'",
    )


def test_an_approximation_is_not_counted_as_graded(tmp_path):
    (tmp_path / "m.jmva").write_text(stored("Chow", 4, 9))
    report = qnverify.check(tmp_path / "m.jmva", strict=True)
    assert (report.passed, report.findings, report.graded) == (False, [], {})


@pytest.mark.parametrize(
    "table",
    [
        "N,X,R\n3,0.4666666666666667,#N/A\n",
        "station,queue_length\ncpu,0.7333333333333333\ndisk,2.2666666666666666\nTotal,#N/A\n",
        "station,cycle_time\ncpu,6.428571428571429\ndisk,#N/A\n",
        "station,cycle_time\ncpu,#N/A\ndisk,6.428571428571429\n",
    ],
)
def test_not_available_is_a_finding_wherever_it_stands(tmp_path, table):
    # G(n) = 2^(n + 1) - 1, so X = 7/15 and the cpu holds (7 + 3 + 1) / 15.
    (tmp_path / "r.csv").write_text(table)
    (finding,) = qnverify.check(qnverify.Network.from_dict(THREE), tmp_path / "r.csv").findings
    assert math.isnan(finding.got)


def test_na_may_fill_the_gaps_of_a_chains_own_row(tmp_path):
    table = "station,throughput,queue_length,response_time\n,0.4666666666666667,NA,NA\n"
    (tmp_path / "r.csv").write_text(table)
    assert qnverify.check(qnverify.Network.from_dict(THREE), tmp_path / "r.csv", strict=True).passed


def test_a_number_with_an_exponent_of_millions():
    report = qnverify.check(qnverify.Network.from_dict(THREE), CASES / "tiny-exponent.json")
    (finding,) = report.to_dict()["findings"]
    assert (finding["got"], finding["relative_error"]) == ("1e-9999999", 1)
    assert report.findings[0].expected == Fraction(7, 15)
