"""Exact answers on large models: their time, its growth, and what checked them."""

import math
from collections.abc import Iterator
from fractions import Fraction

import qnverify
from qnverify import Network, Solution
from qnverify.documents.document import joined
from qnverify.evidence.witnesses import gather_evidence
from qnverify.running.limits import duration_text
from reports import models
from reports.benchmarks import peers
from reports.benchmarks.measuring import require, seconds_text, timed
from reports.benchmarks.speed import command_seconds
from reports.pages import table, text

_WITNESS_SECONDS = 20


def _pairs() -> dict[str, tuple[Network, Network]]:
    """By name, each model after the same at a tenth of the size."""
    dense = models.dense
    return {
        "100 chains of 1 on 3 queues": (dense([1] * 10), dense([1] * 100)),
        "6 chains of 256 on 3 queues": (dense([26] * 6), dense([256] * 6)),
        "3 chains of 3,000 on 10 queues": (dense([300] * 3, 10), dense([3000] * 3, 10)),
        "4 chains of 1,000 on 8 queues": (dense([100] * 4, 8), dense([1000] * 4, 8)),
        "2 chains of 2,000 and 500 on 8 servers": (
            dense([200, 50], queues=1, servers=8),
            dense([2000, 500], queues=1, servers=8),
        ),
        "320 chains of 2 on a ring of 640": (models.ring(64), models.ring(640)),
        "640 processors, 8 buses, 64 memories": (
            models.multiprocessor(10),
            models.multiprocessor(10, processors=640),
        ),
    }


def parts() -> Iterator[str]:
    rows = [_row(name, small, large) for name, (small, large) in _pairs().items()]
    yield "## Large models, exactly"
    yield text(
        f"""All the means, by `auto`. The tenth has a tenth of the customers, or of the chains or
        stations where those are many; only its time is taken. The last column has the
        [witnesses](../docs/verify.md#evidence) that agreed with the large answer, given
        {_WITNESS_SECONDS} s each. `fingerprint` is an oracle for every number. A second algorithm,
        order or tree shares code with the first. The laws and a twin can show a fault, and cannot
        confirm an answer."""
    )
    header = ["Model", "Our call", "Command", "A tenth", "Convolution, estimated", "Checked by"]
    yield table(header, rows)


def _row(name: str, small: Network, large: Network) -> list[str]:
    tenth, _ = timed(lambda: qnverify.solve(small))
    ours, solution = peers.ours(large)
    convolution = qnverify.plan(large).algorithms["convolution"].seconds or 0
    return [
        name,
        f"{ours.cost_text} ({solution.algorithm})",
        seconds_text(command_seconds(large, "exact", runs=2)),
        seconds_text(tenth),
        duration_text(convolution),
        _witnesses(name, large, solution),
    ]


def _witnesses(name: str, network: Network, solution: Solution) -> str:
    """Those that agree with the solution, apart from the algorithm that found it."""
    evidence = gather_evidence(network, exact_seconds=math.inf, patience=_WITNESS_SECONDS)
    values = {measure: Fraction(number) for measure, number in solution.items()}
    require(not evidence.dissent and evidence.reference.difference(values) is None, name)
    others = [witness for witness in evidence.witnesses if witness != solution.algorithm]
    return joined(others) if others else "nothing"
