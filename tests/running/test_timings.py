import pytest

from qnverify.running import timings
from reports.benchmarks.timings import probes


@pytest.mark.long
def test_every_timing_constant_has_a_probe():
    constants = {name for name in vars(timings) if not name.startswith("_")}
    assert {name for probe in probes() for name in probe.names} == constants
