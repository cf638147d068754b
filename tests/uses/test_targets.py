"""The ready targets, against the real packages."""

import pytest

import qnverify
from qnverify.searching.families import generate
from qnverify.searching.flags import model_flags
from qnverify.uses.audit.targets import TARGETS
from tests.helpers import needs


def audit(target, **options):
    needs("octave-queueing" if target.startswith("octave") else "line-solver")
    return qnverify.audit(target=target, jobs=1, timeout=60, **options)


@pytest.mark.parametrize("target", TARGETS)
def test_no_finding_is_our_own_misuse(target):
    small = [generate(family, 0, number) for family in TARGETS[target] for number in range(40)]
    benign = [
        n
        for n in small
        if n.population <= 4
        and "wide-demands" not in model_flags(n)
        and 1e-30 < qnverify.solve(n).normalizing_constant < 1e30
    ]
    report = audit(target, replay=benign, rtol=1e-7)
    assert report.answered >= 10
    assert report.to_dict()["findings"] == []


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
    # qncsconv forms a delay's Z^N before it divides by N!, so that power can overflow while G still fits.
    powers = [network.demand(station.name, "c1") ** network.population for station in network.stations]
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
