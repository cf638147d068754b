"""The ready targets, against the real packages."""

import math
import re
from functools import cache

import pytest

import qnverify
from qnverify.searching.families import generate
from qnverify.searching.flags import model_flags
from qnverify.solvers.ready import TARGETS
from reports.studies.audits import reproduced
from tests.helpers import ROOT, needs

pytestmark = pytest.mark.long


def audit(target, **options):
    needs("octave-queueing" if target.startswith("octave") else "line-solver")
    return qnverify.audit(target=target, jobs=1, timeout=60, **options)


FAULTY = ["line:pfqn_comom", "line:pfqn_procomom2", "line:pfqn_comomrm", "line:pfqn_comomrm_orig"]


@cache
def benign(family):
    count, most = {"mixed": (120, None), "open": (200, None), "erlang": (120, 12)}.get(
        family, (40, None)
    )
    small = (
        n
        for n in (generate(family, 0, number, most=most) for number in range(count))
        if n.population <= 4
    )
    narrow = (
        n
        for n in small
        if not {"wide-demands", "nearly-equal-stations"} & model_flags(n) and is_moderate(n)
    )
    return [n for n in narrow if 1e-30 < (qnverify.solve(n).normalizing_constant or 1) < 1e30]


def is_moderate(network):
    """Whether no load is tiny, huge, or all but critical."""
    for station in network.stations:
        work = sum(
            (chain.arrival_rate or 0) * network.demand(station.name, chain.name)
            for chain in network.chains
        )
        load = work / station.servers
        if load and (not 1e-4 < load < 20 or 0 < abs(load - 1) < 0.01):
            return False
    return True


@pytest.mark.parametrize("target", [target for target in TARGETS if target not in FAULTY])
def test_no_finding_is_our_own_misuse(target):
    report = audit(
        target,
        replay=[n for family in TARGETS[target].target(target).families for n in benign(family)],
        rtol=1e-7,
    )
    assert report.answered >= 1
    assert report.to_dict()["findings"] == []


def test_lines_constant_is_halved_by_its_logic():
    # G = 2 D1 D2 + D1 Z2 = 3.
    (finding,) = audit(
        "line:pfqn_comomrm", replay=qnverify.Network.from_demands([1, 1], [[1, 1]], [0, 1])
    ).findings
    assert math.exp(finding.trial.worst.got) == pytest.approx(1.5)
    assert math.exp(finding.trial.worst.expected) == pytest.approx(3)
    assert finding.cause == "logic"


def test_an_exception_comes_with_its_line():
    (finding,) = audit(
        "line:pfqn_comom", replay=qnverify.Network.from_demands([1, 1], [[1, 2], [3, 4]])
    ).findings
    assert (finding.verdict, finding.cause) == ("error", "logic")
    assert re.search(r"comom\.py:\d+$", finding.where)


def test_qnom_gets_each_classs_share_of_the_arrivals():
    chains = [
        {"name": name, "arrival_rate": rate, "route": ["q"]}
        for name, rate in (("a", 0.25), ("b", 0.125))
    ]
    model = {"chains": chains, "stations": [{"name": "q", "kind": "ps", "service_time": 1}]}
    assert audit("octave:qnom", replay=model).passed


def test_a_returned_flag_is_a_warning():
    findings = audit(
        "line:pfqn_mvald", replay=ROOT / "tests" / "cases" / "verdicts" / "unstable-mva.json"
    ).findings
    assert {finding.trial.warning for finding in findings} == {"it returns isNumStable false"}


def test_the_scoreboard_takes_only_what_a_direct_call_repeats():
    model = qnverify.Network.from_demands([1, 1], [[1, 1]], [0, 1])
    (finding,) = audit("line:pfqn_comomrm", replay=model).findings
    assert float(reproduced("line:pfqn_comomrm", finding)[1]) == pytest.approx(math.log(1.5))
    with pytest.raises(RuntimeError, match="is not the finding"):
        reproduced("line:pfqn_ca", finding)


@pytest.mark.parametrize(
    "name", ["mva", "mvac", "recal", "ca", "mvald", "conv", "rgfmc", "mvacld", "mvams"]
)
def test_lines_routines_run_on_our_numbers(name):
    model = qnverify.Network.from_demands([2, 3], [[1, 2], [3, 0.5], [0.25, 7]], [3, 1])
    report = audit(f"line:pfqn_{name}", replay=model, arithmetic="mp:60", rtol=1e-50)
    assert report.passed


def test_octaves_multi_server_instability():
    findings = audit("octave:qncsmva", families=["multi-server"], models=60).findings
    assert findings
    for finding in findings:
        assert "several-servers" in model_flags(finding.network)
        assert len(finding.network.stations) <= 2
        assert 1 < finding.first_failing_population <= finding.network.population
    assert any("instability" in (finding.trial.warning or "") for finding in findings)


def test_octaves_convolution_overflow():
    findings = audit("octave:qncsconv", families=["single-chain"], models=40).findings
    network = next(finding.network for finding in findings if finding.verdict == "overflow")
    assert len(network.stations) <= 2  # A delay cannot lose its queue: the adapter needs one.
    # qncsconv forms a delay's Z^N before it divides by N!, so that power can overflow while G still
    # fits.
    powers = [
        network.demand(station.name, "c1") ** network.population for station in network.stations
    ]
    assert max(qnverify.solve(network).normalizing_constant, *powers) > 2**1024


def test_lines_lost_digits():
    findings = audit("line:pfqn_mvald", families=["multi-server"], models=50).findings
    network = next(finding.network for finding in findings if finding.verdict == "inaccurate")
    assert "several-servers" in model_flags(network)
    assert network.population < 80


def test_a_missing_target_says_how_to_install_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(qnverify.InputError, match="apt-get install octave octave-queueing"):
        qnverify.audit(target="octave:qncsmva", jobs=1)
