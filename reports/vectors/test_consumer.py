"""How a project uses the vectors from pytest.

It needs nothing from qnverify. Put your solver in place of `mva`.
"""

import json
from pathlib import Path

import pytest

CASES = json.loads(Path(__file__).with_name("standard.json").read_text())["cases"]
SINGLE_CHAIN = [case for case in CASES if case["id"].startswith("single-chain")]


def mva(customers, think_time, demands):
    queues = [0.0] * len(demands)
    for present in range(1, customers + 1):
        times = [demand * (1 + queue) for demand, queue in zip(demands, queues, strict=True)]
        throughput = present / (think_time + sum(times))
        queues = [throughput * time for time in times]
    return throughput


@pytest.mark.parametrize("case", SINGLE_CHAIN, ids=lambda case: case["id"])
def test_throughput(case):
    demands = [row[0] for row in case["demands"]]
    got = mva(case["populations"][0], case["think_times"][0], demands)
    expected = float(case["binary64"]["chains"]["c1"]["throughput"])
    assert got == pytest.approx(expected, rel=1e-12, abs=0)
