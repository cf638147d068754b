"""qnverify against its peers, in one process and as a whole command."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import qnverify
from qnverify import Network, Solution
from reports import models
from reports.benchmarks import peers
from reports.benchmarks.measuring import seconds_text, timed
from reports.pages import table, text

_LINE_BY_CHAINS = partial(peers.line, routine="pfqn_mvac")
_C_RECAL = partial(peers.gmp, algorithm="recal")
_C_CONVOLUTION = partial(peers.gmp, algorithm="convolution")
_COMMAND_RUNS = 5


@dataclass(frozen=True)
class _Comparison:
    """A model that qnverify solves in `arithmetic`, and the peers that it is timed against."""

    name: str
    network: Network
    against: list[Callable[[Network, Solution], peers.Timing]]
    arithmetic: str = "exact"


def _comparisons() -> list[_Comparison]:
    return [
        _Comparison("1 chain of 20", models.dense([20]), [peers.line, peers.octave]),
        _Comparison(
            "7 chains of 3, from `ten-chains`",
            models.first_chains(7),
            [peers.line, _LINE_BY_CHAINS, peers.octave],
        ),
        _Comparison("30 chains of 3", models.dense([3] * 30), [_C_RECAL]),
        _Comparison("2 chains of 500", models.dense([500] * 2), [_C_CONVOLUTION, peers.line]),
        _Comparison(
            "1 chain of 100,000 on 10 queues",
            models.dense([100_000], queues=10),
            [peers.line, peers.octave],
            arithmetic="ball:30",
        ),
        _Comparison(
            "8 chains of 2 on a ring of 16",
            models.ring(16),
            [peers.line, peers.octave, _C_CONVOLUTION],
        ),
    ]


def against_peers(quick: bool) -> Iterator[str]:
    """The section that times qnverify against LINE, Octave queueing and the C loops."""
    comparisons = _comparisons()[2:3] if quick else _comparisons()
    runs = 1 if quick else _COMMAND_RUNS
    rows = [row for comparison in comparisons for row in _comparison_rows(comparison, runs)]
    numpy_seconds = _process_seconds([sys.executable, "-c", "import numpy"], runs)
    yield "## Against other solvers"
    yield text(
        f"""qnverify computes G and all the means, planning included. "Command" is the whole of
        `qnverify solve FILE`, with the start of Python, and may choose another algorithm to spare
        the loading of Numba. Python alone takes {seconds_text(numpy_seconds)} to start and import
        NumPy. The peers' times have no start-up, so the ratio is against our call. Models have 3
        queues and a delay, with whole demands up to 1,000, unless the row says otherwise."""
    )
    yield table(["Model", "Our call", "Command", "Peer", "Peer's call", "Our call is"], rows)
    yield text(
        """Each answer was compared with the peer's. LINE and Octave work in binary64, and their
        throughputs agreed with ours to 1e-9. The [C loops](benchmarks/gmp_loops.c) gave the same G
        exactly. They use one thread, and qnverify's residues use every core."""
    )


def _comparison_rows(comparison: _Comparison, runs: int) -> Iterator[list[str]]:
    ours, solution = peers.ours(comparison.network, comparison.arithmetic)
    command = command_seconds(comparison.network, comparison.arithmetic, runs)
    own = [comparison.name, f"{ours.cost_text} ({ours.name})", seconds_text(command)]
    for measure in comparison.against:
        theirs = measure(comparison.network, solution)
        yield [*own, theirs.name, theirs.cost_text, ratio_text(ours.seconds, theirs.seconds)]
        own = [""] * len(own)


def command_seconds(network: Network, arithmetic: str, runs: int) -> float:
    """The best time of `qnverify solve` on the network's file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.json"
        qnverify.convert(network, path)
        solve = [sys.executable, "-m", "qnverify", "solve", str(path)]
        return _process_seconds([*solve, "--arithmetic", arithmetic], runs)


def _process_seconds(command: list[str], runs: int) -> float:
    """The best time of a command."""
    # An installed package has its byte code, so a checkout must be allowed to write it.
    environment = dict(os.environ)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    work = partial(subprocess.run, command, check=True, capture_output=True, env=environment)
    return min(timed(work, seconds=0)[0] for _ in range(runs))


def ratio_text(ours: float, theirs: float) -> str:
    if ours < theirs:
        return f"{theirs / ours:.3g}x faster"
    return f"{ours / theirs:.3g}x slower"
