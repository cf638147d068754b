"""qnverify against its peers, and against itself at ten times the size."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path

import qnverify
from oracles import laws
from oracles.model import Model
from qnverify import Network, Solution
from qnverify.running.limits import duration_text, size_text
from reports import models
from reports.benchmarks import peers
from reports.benchmarks.measuring import require, seconds_text, timed
from reports.pages import table, text

_LINE_BY_CHAINS = partial(peers.line, routine="pfqn_mvac")
_C_RECAL = partial(peers.gmp, algorithm="recal")
_C_CONVOLUTION = partial(peers.gmp, algorithm="convolution")
_START_UP_RUNS = 20


@dataclass(frozen=True)
class _Peer:
    """Another solver. `target` is the most that our time may be, as a share of its time."""

    measure: Callable[[Network, Solution], peers.Timing]
    target: float | None = None


@dataclass(frozen=True)
class _Comparison:
    """A model that qnverify solves in `arithmetic`, and the peers that it is timed against."""

    name: str
    network: Network
    against: list[_Peer]
    arithmetic: str = "exact"


def _comparisons() -> list[_Comparison]:
    return [
        _Comparison(
            name="first 7 chains of `ten-chains`",
            network=models.first_chains(7),
            against=[
                _Peer(peers.line, target=0.01),
                _Peer(_LINE_BY_CHAINS),
                _Peer(peers.octave, target=0.01),
            ],
        ),
        _Comparison(
            name="30 chains of 3",
            network=models.dense([3] * 30),
            against=[_Peer(_C_RECAL, target=3)],
        ),
        _Comparison(
            name="2 chains of 500",
            network=models.dense([500] * 2),
            against=[_Peer(_C_CONVOLUTION, target=0.1), _Peer(peers.line)],
        ),
        _Comparison(
            name="3 chains of 100",
            network=models.dense([100] * 3),
            against=[_Peer(_C_CONVOLUTION, target=3)],
        ),
        _Comparison(
            name="1 chain of 100,000, 10 queues",
            network=models.dense([100_000], queues=10),
            against=[_Peer(peers.octave, target=1), _Peer(peers.line, target=1)],
            arithmetic="ball:30",
        ),
        _Comparison(
            name="ring of 16 stations, 8 chains of 2",
            network=models.ring(16),
            against=[_Peer(peers.line), _Peer(peers.octave), _Peer(_C_CONVOLUTION)],
        ),
    ]


def against_peers(quick: bool) -> Iterator[str]:
    """The section that times qnverify against LINE, Octave queueing and the C loops."""
    comparisons = _comparisons()
    if quick:
        comparisons = comparisons[1:2]
    rows: list[list[str]] = []
    for comparison in comparisons:
        rows.extend(_comparison_rows(comparison))
    if not quick:
        rows.extend(_start_up_row(example) for example in ("four-centres", "interactive"))
    yield "## Against other solvers"
    yield text(
        """qnverify computes G and all the mean measures, planning included. LINE and Octave work in
        binary64, and their throughputs agreed with ours to 1e-9. The C loops
        (`benchmarks/gmp_loops.c`) use one thread and gave the same G exactly; qnverify's residues
        use every core. Models have 3 queues and a delay, with whole demands up to 1,000, unless
        the row says otherwise."""
    )
    yield table(["Job", "qnverify", "Peer", "Peer's", "qnverify is", "Target"], rows)
    yield text(
        """`pfqn_mva` and `qncmmva` visit every population vector, so they cannot reach 30 chains or
        the larger rings, and they were not run on the million vectors of 3 chains of 100. On the 7
        chains LINE's fastest exact routine for the mean measures is `pfqn_mvac`; `pfqn_dac`,
        `pfqn_ca`, `pfqn_conv` and `pfqn_recal` are slower. On each other model `pfqn_mvac` and
        `pfqn_dac` were stopped after 8 s in a trial. Neither package has an MSCCC station."""
    )


def _comparison_rows(comparison: _Comparison) -> Iterator[list[str]]:
    ours, solution = peers.ours(comparison.network, comparison.arithmetic)
    for peer in comparison.against:
        theirs = peer.measure(comparison.network, solution)
        yield [
            f"{comparison.name} ({ours.name})",
            ours.cost_text,
            theirs.name,
            theirs.cost_text,
            _ratio_text(ours.seconds, theirs.seconds),
            _target_text(ours.seconds, theirs.seconds, peer.target),
        ]


def _start_up_row(example: str) -> list[str]:
    """The row that times a whole small command against a process that only imports NumPy."""
    program = str(Path(sys.executable).with_name("qnverify"))
    our_times = []
    their_times = []
    for _ in range(_START_UP_RUNS):
        our_times.append(_process_seconds([program, "solve", f"example:{example}"]))
        their_times.append(_process_seconds([sys.executable, "-c", "import numpy"]))
    ours = min(our_times)
    theirs = min(their_times)
    return [
        f"`qnverify solve example:{example}`, whole process",
        seconds_text(ours),
        '`python -c "import numpy"`',
        seconds_text(theirs),
        _ratio_text(ours, theirs),
        _target_text(ours, theirs, target=3),
    ]


def _process_seconds(command: list[str]) -> float:
    """The time of one run of a command."""
    # An installed package has its byte code, so a checkout must be allowed to write it.
    environment = dict(os.environ)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    work = partial(subprocess.run, command, check=True, capture_output=True, env=environment)
    seconds, _ = timed(work, seconds=0)
    return seconds


def _ratio_text(ours: float, theirs: float) -> str:
    if ours < theirs:
        return f"{theirs / ours:.3g}x faster"
    return f"{ours / theirs:.3g}x slower"


def _target_text(ours: float, theirs: float, target: float | None) -> str:
    """The target in words, and whether our time met it."""
    if target is None:
        return ""
    if target == 1:
        wanted = "faster"
    elif target < 1:
        wanted = f"{1 / target:g}x faster"
    else:
        wanted = f"within {target:g}x"
    verdict = "met" if ours <= target * theirs else "**missed**"
    return f"{wanted}: {verdict}"


def _require_laws(network: Network, name: str) -> None:
    """Stop unless the network's solution obeys the conservation laws."""
    model = Model(network.source.content)
    answer = qnverify.solve(network).to_dict(Fraction)
    require(laws.first_broken(model, answer) is None, name)


def large_populations() -> Iterator[str]:
    """The section on models whose lattice of populations is very large."""
    rows = [
        _row_against_estimate(chains=6, population=256, queues=3),
        _row_against_estimate(chains=3, population=300, queues=10),
        _row_against_estimate(chains=5, population=100, queues=5),
        _row_against_estimate(chains=4, population=100, queues=8),
        _eight_servers_row(),
    ]
    yield "## Large populations"
    yield text("With all the means, whole demands up to 1,000, and a think time for each chain.")
    yield table(["Model", "`auto`", "Time and memory", "Exact convolution"], rows)


def _row_against_estimate(chains: int, population: int, queues: int) -> list[str]:
    """The row of a model on which convolution is only priced, and not run."""
    name = f"{chains} chains of {population} on {queues} queues"
    network = models.dense([population] * chains, queues)
    ours, _ = peers.ours(network)
    _require_laws(network, name)
    convolution = qnverify.plan(network).algorithms["convolution"]
    duration = duration_text(convolution.seconds or 0)
    size = size_text(convolution.bytes or 0)
    return [name, ours.name, ours.cost_text, f"estimated at {duration} and {size}"]


def _eight_servers_row() -> list[str]:
    network = models.dense([2000, 500], queues=1, servers=8)
    ours, solution = peers.ours(network)
    seconds, by_convolution = timed(partial(qnverify.solve, network, "convolution"))
    require(by_convolution.stations == solution.stations, "8 servers")
    return [
        "2 chains of 2,000 and 500 on 8 servers",
        ours.name,
        ours.cost_text,
        f"{seconds_text(seconds)}: {seconds / ours.seconds:.3g}x as long",
    ]


def growth() -> Iterator[str]:
    """The section on how the time grows when a model is ten times the size."""
    rows = [
        _growth_row(
            "chains of 1: 10, then 100",
            small=models.dense([1] * 10),
            large=models.dense([1] * 100),
        ),
        _growth_row(
            "2 chains: of 50, then 500",
            small=models.dense([50] * 2),
            large=models.dense([500] * 2),
        ),
        _growth_row(
            "6 chains on 3 queues: of 26, then 256",
            small=models.dense([26] * 6),
            large=models.dense([256] * 6),
        ),
        _growth_row(
            "3 chains on 10 queues: of 30, then 300",
            small=models.dense([30] * 3, queues=10),
            large=models.dense([300] * 3, queues=10),
        ),
        _growth_row(
            "3 chains on 10 queues: of 300, then 3,000",
            small=models.dense([300] * 3, queues=10),
            large=models.dense([3000] * 3, queues=10),
        ),
        _growth_row(
            "4 chains on 8 queues: of 100, then 1,000",
            small=models.dense([100] * 4, queues=8),
            large=models.dense([1000] * 4, queues=8),
        ),
        _growth_row(
            "ring: 64 stations, then 640",
            small=models.ring(64),
            large=models.ring(640),
        ),
        _growth_row(
            "8 buses, 64 memories: 64 processors, then 640",
            small=models.multiprocessor(10),
            large=models.multiprocessor(10, processors=640),
        ),
    ]
    yield "## At ten times the size"
    yield text(
        """Exact, by `auto`. The numbers also grow ten times longer. Each answer obeys the
        conservation laws."""
    )
    yield table(["Model", "Small", "Large", "Time grows"], rows)


def _growth_row(name: str, small: Network, large: Network) -> list[str]:
    before, small_solution = peers.ours(small)
    after, large_solution = peers.ours(large)
    _require_laws(small, name)
    _require_laws(large, name)
    return [
        name,
        f"{small_solution.algorithm}: {before.cost_text}",
        f"{large_solution.algorithm}: {after.cost_text}",
        f"{after.seconds / before.seconds:.3g}x",
    ]
