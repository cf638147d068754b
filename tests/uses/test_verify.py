import math
from dataclasses import replace
from fractions import Fraction

import gmpy2
import pytest

import qnverify
from qnverify import Measure
from qnverify.algorithms.inversion.job import Inversion
from qnverify.algorithms.job import SetbackError
from qnverify.algorithms.moments.job import Moments
from qnverify.algorithms.mva import _Recurrence
from qnverify.evidence.grading import Tolerance
from qnverify.evidence.reference import quick_reference
from qnverify.formats.claims import Claim
from reports.models import LARGE, changed, dense, ring
from tests.arithmetic.decimals import Decimals
from tests.helpers import bus, cycle, delay, example

FLOW = Measure("throughput", "jobs")


def runs(network, algorithms=None, arithmetics=("float64",), **options):
    report = qnverify.verify(network, algorithms, arithmetics, **options)
    assert report.passed
    return {run.algorithm: run for run in report.runs}


def test_sixty_customers_on_eight_servers():
    network = changed(example("eight-servers"), jobs=60)
    assert f"{float(qnverify.solve(network).chains['jobs'].throughput):.13f}" == "1.9999999997815"
    found = runs(network)
    assert found["mva"].verdict == "inaccurate"
    assert 3 < found["mva"].correct_digits < 9
    assert all(found[name].verdict == "accurate" for name in ("convolution", "recal", "tree"))


def test_ninety_customers_give_an_impossible_value():
    run = runs(example("eight-servers"))["mva"]
    assert (run.verdict, run.correct_digits) == ("invalid", 0)
    assert run.worst.got < 0
    assert "the subtraction P(0)" in run.reason
    assert "station servers" in run.reason
    assert run.avoided_by[0] in ("convolution in float64", "tree in float64")


def test_overflow_is_located():
    found = runs(example("overflow"))
    # G(n) = 3 * 30^n - 2 * 20^n passes the largest float at n = 209.
    assert 3 * 30**208 < 2**1024 < 30**209
    assert (found["convolution"].verdict, found["convolution"].reason) == (
        "overflow",
        "first overflow at station slow, population 209",
    )
    assert "convolution in wide64" in found["convolution"].avoided_by
    assert found["mva"].verdict == "accurate"


def test_underflow_is_located():
    found = runs(example("underflow"))
    assert 100**153 < 2**1022 < 100**154
    assert (found["convolution"].verdict, found["convolution"].reason) == (
        "underflow",
        "first underflow at station fast, population 154",
    )
    assert found["mva"].verdict == "accurate"


@pytest.mark.parametrize("name", ["four-centres", "shared-bus", "interactive"])
def test_no_alarm_on_stable_runs(name):
    report = qnverify.verify(example(name))
    assert report.evidence[0] == "enumeration"
    assert {run.verdict for run in report.runs} <= {"exact", "accurate", "skipped"}
    assert sum(run.verdict == "accurate" for run in report.runs) >= 20


def test_cancellation_is_not_blamed_on_a_harmless_underflow():
    run = runs(
        cycle(200, delay(10), {"service_time": 4, "servers": 8}),
        ["mva"],
        ["float32"],
        distributions=True,
    )["mva"]
    assert "subtraction" in run.reason


@pytest.mark.parametrize(
    ("network", "options", "evidence", "remark"),
    [
        (example("shared-bus"), {}, {"enumeration", "markov-chain"}, "agree"),
        # The cheapest second algorithm depends on whether this process has loaded Numba.
        (dense([3] * 7), {}, {"recal", "fingerprint"}, "recal, fingerprint and "),
        (
            ring(80),
            {},
            {"tree", "a second tree", "conservation laws"},
            "Only tree convolution reaches",
        ),
        (dense([1] * 40), {}, {"recal"}, "nothing has confirmed it"),
        (
            cycle({"arrival_rate": "1/8"}, bus(2, ["1/2", "1/2"])),
            {},
            {"truncated enumeration"},
            "truncated sums bound",
        ),
        (
            cycle({"arrival_rate": 1}, delay(1)),
            {"distributions": True},
            {"truncated enumeration"},
            "proved to 45 digits",
        ),
    ],
)
def test_the_evidence_is_stated(network, options, evidence, remark):
    report = qnverify.verify(network, ["auto"], ["float64"], **options)
    assert evidence <= set(report.evidence)
    assert remark in report.statement
    assert report.runs[0].verdict == "accurate"


def test_slow_pairs_are_skipped_with_a_reason():
    report = qnverify.verify(example("ten-chains"), ["mva"], ["exact"], max_seconds=2)
    (run,) = report.runs
    assert (run.verdict, run.reason[:8]) == ("skipped", "too slow")
    assert not report.passed


def test_required_digits():
    assert qnverify.verify(
        example("four-centres"), ["mva"], ["exact", "float64"], require_digits=12
    ).passed
    assert not qnverify.verify(
        example("four-centres"), ["mva"], ["float32"], require_digits=12
    ).passed
    with pytest.raises(qnverify.LimitError, match="no run could be graded"):
        qnverify.verify(example("shared-bus"), ["mva"], ["float64"], require_digits=3)


def test_a_users_arithmetic_is_graded():
    assert (
        runs(example("eight-servers"), ["convolution"], [Decimals()])["convolution"].correct_digits
        > 35
    )


@pytest.mark.parametrize("arithmetic", ["exact", "ball:20"])
def test_a_faulty_run_is_a_mismatch(monkeypatch, arithmetic):
    original, error = _Recurrence.throughputs, 1 + Fraction(1, 10**18)
    monkeypatch.setattr(
        _Recurrence,
        "throughputs",
        lambda own, *given: (
            original(own, *given) * own.arrays.scalar(own.arrays.scalars.convert(error))
        ),
    )
    report = qnverify.verify(example("four-centres"), ["mva"], [arithmetic])
    assert report.runs[0].verdict == "mismatch"
    assert not report.passed


@pytest.mark.parametrize(
    ("got", "expected", "verdict"),
    [
        (Fraction(1, 3), Fraction(1, 3), "exact"),
        (1 + Fraction(1, 10**9), Fraction(1), "accurate"),
        (1 + Fraction(2, 10**9), Fraction(1), "inaccurate"),
        (Fraction(0), Fraction(1, 10**400), "accurate"),
        (Fraction(0), Fraction(1, 10**310), "underflow"),
        (Fraction(-1, 10**30), Fraction(1, 10**20), "invalid"),
        (math.inf, Fraction(1), "overflow"),
        (math.nan, Fraction(1), "invalid"),
    ],
)
def test_verdicts(got, expected, verdict):
    assert Tolerance.of(1e-9).grade(Claim(FLOW, got), expected).verdict == verdict


def test_errors_in_ulps():
    result = Tolerance.of(1e-9).grade(Claim(FLOW, Fraction(1 + 3 * 2**-52)), Fraction(1))
    assert (result.ulps, result.relative_error) == (3, 3 * 2**-52)


def thinking(population, **options):
    model = dense([population] * 2, 3, **options).to_dict()
    model["stations"][-1]["service_time"] = 4000 * population // 3
    return qnverify.Network.from_dict(model)


def test_a_setback_of_inversion_leaves_the_work_to_the_others(monkeypatch):
    def setback(*_):
        raise SetbackError("no proof")

    network = thinking(300, servers=8)
    first = quick_reference(network, 12, engine="elements")
    monkeypatch.setattr(Inversion, "run", setback)
    second = quick_reference(network, 12, engine="elements")
    assert first.solution.algorithm == "inversion" != second.solution.algorithm
    assert first.difference(second.values) is None
    report = qnverify.verify(thinking(3000), "moments", "exact", engine="without-residues")
    assert (report.passed, "inversion" in report.evidence) == (True, False)


def test_inversion_confirms_moments_and_sees_a_fault_in_it(monkeypatch):
    network = thinking(3000)
    report = qnverify.verify(network, "moments", "exact", engine="without-residues")
    assert report.evidence[:2] == ["moments", "inversion"]
    assert "The witness inversion has 30 proved digits" in report.statement

    right = Moments.run

    def wrong(self, problem, arrays):
        sums = right(self, problem, arrays)
        nearly_one = arrays.rationals([gmpy2.mpq(10**25 + 1, 10**25)])
        return replace(sums, total=sums.total * nearly_one)

    monkeypatch.setattr(Moments, "run", wrong)
    report = qnverify.verify(network, "moments", "exact", engine="without-residues")
    assert (report.passed, "inversion" in report.dissent) == (False, True)


def test_a_reference_of_few_digits_grades_only_the_runs_that_have_fewer():
    path = LARGE / "three-chains-64-cores.json"
    report = qnverify.verify(path, engine="without-residues")
    assert "proved to 20 digits" in report.statement
    for run in report.runs:
        if run.arithmetic in ("mp:30", "ball:30"):
            assert run.reason == "too slow: a reference of more than 20 digits"
    (run,) = qnverify.verify(path, "inversion", "ball:25").runs
    assert (run.verdict, run.correct_digits) == ("accurate", 25)


def test_an_engine_steers_the_runs_and_not_the_reference():
    report = qnverify.verify("example:interactive", ["convolution"], ["ball:6"], engine="floats")
    assert (report.passed, report.runs[0].verdict) == (True, "accurate")
