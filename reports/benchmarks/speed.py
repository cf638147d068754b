"""qnverify against its peers, and against itself at ten times the size."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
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
from reports.benchmarks.measuring import bytes_text, require, seconds_text, timed
from reports.pages import table, text

Peer = Callable[[Network, Solution], peers.Timing]
_LINE_BY_CHAINS = partial(peers.line, routine="pfqn_mvac")
_RECAL = partial(peers.gmp, algorithm="recal")
_CONVOLUTION = partial(peers.gmp, algorithm="convolution")


def _ratio(ours: float, theirs: float, target: float | None) -> list[str]:
    """`target` is the most that our time may be, as a share of theirs."""
    shown = f"{theirs / ours:.3g}x faster" if ours < theirs else f"{ours / theirs:.3g}x slower"
    if target is None:
        return [shown, ""]
    wanted = (
        "faster"
        if target == 1
        else f"{1 / target:g}x faster"
        if target < 1
        else f"within {target:g}x"
    )
    return [shown, f"{wanted}: {'met' if ours <= target * theirs else '**missed**'}"]


def _start_up_rows() -> Iterator[list[str]]:
    def whole(*command: str) -> float:
        # An installed package has its byte code, so a checkout must be allowed to write it.
        environment = {
            key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"
        }
        return timed(
            lambda: subprocess.run(command, check=True, capture_output=True, env=environment), 0
        )[0]

    program = str(Path(sys.executable).with_name("qnverify"))
    for example in ("four-centres", "interactive"):
        commands = [
            (program, "solve", f"example:{example}"),
            (sys.executable, "-c", "import numpy"),
        ]
        ours, theirs = map(
            min, zip(*([whole(*command) for command in commands] for _ in range(20)), strict=True)
        )
        cells = [seconds_text(ours), '`python -c "import numpy"`', seconds_text(theirs)]
        yield [
            f"`qnverify solve example:{example}`, whole process",
            *cells,
            *_ratio(ours, theirs, 3),
        ]


def against_peers(quick: bool) -> Iterator[str]:
    jobs: list[tuple[str, Network, str, list[tuple[Peer, float | None]]]] = [
        (
            "first 7 chains of `ten-chains`",
            models.first_chains(7),
            "exact",
            [(peers.line, 0.01), (_LINE_BY_CHAINS, None), (peers.octave, 0.01)],
        ),
        ("30 chains of 3", models.dense([3] * 30), "exact", [(_RECAL, 3)]),
        (
            "2 chains of 500",
            models.dense([500] * 2),
            "exact",
            [(_CONVOLUTION, 0.1), (peers.line, None)],
        ),
        ("3 chains of 100", models.dense([100] * 3), "exact", [(_CONVOLUTION, 3)]),
        (
            "1 chain of 100,000, 10 queues",
            models.dense([100_000], 10),
            "ball:30",
            [(peers.octave, 1), (peers.line, 1)],
        ),
        (
            "ring of 16 stations, 8 chains of 2",
            models.ring(16),
            "exact",
            [(peers.line, None), (peers.octave, None), (_CONVOLUTION, None)],
        ),
    ]
    rows = []
    for name, network, arithmetic, rivals in jobs[1:2] if quick else jobs:
        ours, solution = peers.ours(network, arithmetic)
        for rival, target in rivals:
            theirs = rival(network, solution)
            times = [
                f"{seconds_text(timing.seconds)}, {bytes_text(timing.memory)}"
                for timing in (ours, theirs)
            ]
            rows.append(
                [
                    f"{name} ({ours.name})",
                    times[0],
                    theirs.name,
                    times[1],
                    *_ratio(ours.seconds, theirs.seconds, target),
                ]
            )
    yield "## Against other solvers"
    yield text(
        """qnverify computes G and all the mean measures, planning included. LINE and Octave work in binary64, and
        their throughputs agreed with ours to 1e-9. The C loops (`benchmarks/gmp_loops.c`) use one thread and
        gave the same G exactly; qnverify's residues use every core. Models have 3 queues and a delay, with whole
        demands up to 1,000, unless the row says otherwise."""
    )
    yield table(
        ["Job", "qnverify", "Peer", "Peer's", "qnverify is", "Target"],
        [*rows, *(() if quick else _start_up_rows())],
    )
    yield text(
        """`pfqn_mva` and `qncmmva` visit every population vector, so they cannot reach 30 chains or the larger
        rings, and they were not run on the million vectors of 3 chains of 100. On the 7 chains LINE's fastest
        exact routine for the mean measures is `pfqn_mvac`; `pfqn_dac`, `pfqn_ca`, `pfqn_conv` and `pfqn_recal` are
        slower. On each other model `pfqn_mvac` and `pfqn_dac` were stopped after 8 s in a trial. Neither package
        has an MSCCC station."""
    )


def _require_laws(network: Network, name: str) -> None:
    require(
        laws.first_broken(Model(network.source.content), qnverify.solve(network).to_dict(Fraction))
        is None,
        name,
    )


def large_populations() -> Iterator[str]:
    rows = []
    for populations, queues in (([256] * 6, 3), ([300] * 3, 10), ([100] * 5, 5), ([100] * 4, 8)):
        network = models.dense(populations, queues)
        ours, name = (
            peers.ours(network)[0],
            f"{len(populations)} chains of {populations[0]} on {queues} queues",
        )
        _require_laws(network, name)
        lattice = qnverify.plan(network).algorithms["convolution"]
        other = f"estimated at {duration_text(lattice.seconds or 0)} and {size_text(lattice.bytes or 0)}"
        rows.append(
            [name, ours.name, f"{seconds_text(ours.seconds)}, {bytes_text(ours.memory)}", other]
        )
    network = models.dense([2000, 500], 1, servers=8)
    (ours, solution), (seconds, slow) = (
        peers.ours(network),
        timed(partial(qnverify.solve, network, "convolution")),
    )
    require(slow.stations == solution.stations, "8 servers")
    cells = [
        f"{seconds_text(ours.seconds)}, {bytes_text(ours.memory)}",
        f"{seconds_text(seconds)}: {seconds / ours.seconds:.3g}x as long",
    ]
    rows.append(["2 chains of 2,000 and 500 on 8 servers", ours.name, *cells])
    yield "## Large populations"
    yield text("With all the means, whole demands up to 1,000, and a think time for each chain.")
    yield table(["Model", "`auto`", "Time and memory", "Exact convolution"], rows)


def growth() -> Iterator[str]:
    pairs = [
        ("chains of 1: 10, then 100", models.dense([1] * 10), models.dense([1] * 100)),
        ("2 chains: of 50, then 500", models.dense([50] * 2), models.dense([500] * 2)),
        ("6 chains on 3 queues: of 26, then 256", models.dense([26] * 6), models.dense([256] * 6)),
        (
            "3 chains on 10 queues: of 30, then 300",
            models.dense([30] * 3, 10),
            models.dense([300] * 3, 10),
        ),
        (
            "3 chains on 10 queues: of 300, then 3,000",
            models.dense([300] * 3, 10),
            models.dense([3000] * 3, 10),
        ),
        (
            "4 chains on 8 queues: of 100, then 1,000",
            models.dense([100] * 4, 8),
            models.dense([1000] * 4, 8),
        ),
        ("ring: 64 stations, then 640", models.ring(64), models.ring(640)),
        (
            "8 buses, 64 memories: 64 processors, then 640",
            models.multiprocessor(10),
            models.multiprocessor(10, processors=640),
        ),
    ]
    rows = []
    for name, small, large in pairs:
        (before, _), (after, _) = peers.ours(small), peers.ours(large)
        for network in (small, large):
            _require_laws(network, name)
        cells = [
            f"{t.name.split()[0]}: {seconds_text(t.seconds)}, {bytes_text(t.memory)}"
            for t in (before, after)
        ]
        rows.append([name, *cells, f"{after.seconds / before.seconds:.3g}x"])
    yield "## At ten times the size"
    yield text(
        "Exact, by `auto`. The numbers also grow ten times longer. Each answer obeys the conservation laws."
    )
    yield table(["Model", "Small", "Large", "Time grows"], rows)
