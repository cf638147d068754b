import math
from fractions import Fraction

import pytest

import qnverify
from qnverify import InputError, Measure, ModelWarning
from tests.helpers import PUBLISHED, cycle, example

INTERACTIVE = example("interactive")


def test_the_published_table_has_one_misprint():
    report = qnverify.check(
        "example:ten-chains", PUBLISHED / "ten-chains.published.tsv", as_printed=True
    )
    assert (report.compared, report.conventions) == (150, [])
    assert [grade.measure for grade in report.findings] == [Measure("response_time", "c7", "n1")]


def test_a_rounded_table_gets_a_hint():
    report = qnverify.check("example:ten-chains", PUBLISHED / "ten-chains.published.tsv")
    assert len(report.findings) > 100
    assert "--as-printed" in report.notes[0]


@pytest.mark.parametrize(
    ("printed", "passes"), [("27.98", True), ("27.99", True), ("27.97", False), ("2.8e1", True)]
)
def test_as_printed_allows_one_unit(printed, passes):
    assert (
        qnverify.check(
            "example:four-centres", {"normalizing_constant": printed}, as_printed=True
        ).passed
        == passes
    )


def test_any_subset_of_a_result():
    report = qnverify.check(
        cycle(1, 1, 3), {"chains": {"jobs": {"throughput": 0.25 + 2**-20, "cycle_time": 4}}}
    )
    (finding,) = report.to_dict()["findings"]
    assert (report.compared, finding["verdict"], finding["expected"], finding["ulps"]) == (
        2,
        "inaccurate",
        "0.25",
        2**34,
    )
    assert (finding["correct_digits"], finding["relative_error"]) == (5.4, pytest.approx(2**-18))


@pytest.mark.parametrize("arithmetic", ["exact", "float64", "ball:20", "mp:40"])
def test_our_own_results_pass(arithmetic):
    solution = qnverify.solve(example("shared-bus"), arithmetic=arithmetic, distributions=True)
    report = qnverify.check(example("shared-bus"), solution)
    assert report.passed
    assert report.compared == len(list(solution.items()))


def test_a_result_that_claims_to_be_exact_must_be_equal():
    result = {
        "arithmetic": "exact",
        "normalizing_constant": Fraction(1791, 64) + Fraction(1, 10**60),
    }
    assert [grade.verdict for grade in qnverify.check("example:four-centres", result).findings] == [
        "mismatch"
    ]


def column(name, factor):
    stations = qnverify.solve(INTERACTIVE).stations
    return {
        "stations": {
            s: {
                "chains": {
                    "users": {name: float(getattr(stations[s].chains["users"], name) * factor(s))}
                }
            }
            for s in ("cpu", "disk")
        }
    }


@pytest.mark.parametrize(
    ("results", "convention"),
    [
        (
            column("response_time", {"cpu": 5, "disk": 4}.get),
            "response_time is the true value times the visit ratio",
        ),
        (
            column("throughput", {"cpu": Fraction(1, 5), "disk": Fraction(1, 4)}.get),
            "divided by the visit ratio",
        ),
        (column("utilization", {"cpu": 1, "disk": 2}.get), "times the number of servers"),
        (column("response_time", lambda _: 1000), "times the constant factor 1000"),
        ({"chains": {"users": {"throughput": 9.748776223}}}, "times the visit ratio at cpu"),
        (column("queue_length", {"cpu": 2, "disk": 3}.get), None),
        (column("queue_length", lambda _: Fraction(1001, 1000)), None),
    ],
)
def test_conventions_are_told_from_errors(results, convention):
    report = qnverify.check(INTERACTIVE, results)
    assert report.findings
    assert [convention in line for line in report.conventions] == [True] * bool(convention)


def test_a_constant_beyond_binary64_needs_its_logarithm():
    network, log = example("overflow"), math.log(3 * 30**300 - 2 * 20**300)
    assert qnverify.check(
        network, {"normalizing_constant": math.inf, "log_normalizing_constant": log}
    ).passed
    assert (
        qnverify.check(network, {"normalizing_constant": math.inf}).findings[0].verdict
        == "overflow"
    )
    assert (
        len(
            qnverify.check(
                network, {"normalizing_constant": math.inf, "log_normalizing_constant": log + 1}
            ).findings
        )
        == 2
    )
    assert (
        qnverify.check(example("underflow"), {"normalizing_constant": 0}).findings[0].verdict
        == "underflow"
    )


@pytest.mark.parametrize(
    "results", [{}, {"stations": {"terminals": {"chains": {"users": {"utilization": 0.5}}}}}, None]
)
def test_comparing_nothing_is_an_error(results):
    with pytest.raises(InputError):
        qnverify.check(INTERACTIVE, results)


def test_misspelled_names_are_not_passed_over_in_silence():
    with pytest.raises(InputError, match="did you mean 'users'"):
        qnverify.check(INTERACTIVE, {"chains": {"user": {"throughput": 1}}})
    with pytest.warns(ModelWarning, match="did you mean 'throughput'"):
        qnverify.check(INTERACTIVE, {"chains": {"users": {"thruput": 1, "cycle_time": 1}}})


@pytest.mark.parametrize(
    ("text", "verdicts"), [(repr(2.0**-1060), []), ("8.09e-320", ["underflow"])]
)
def test_a_subnormal_constant_is_read_as_the_float_that_it_stands_for(text, verdicts):
    # G = (2^-20)^53, whose shortest text, 8.095e-320, has only four digits.
    report = qnverify.check(cycle(53, 2.0**-20), {"normalizing_constant": text})
    assert [finding.verdict for finding in report.findings] == verdicts
