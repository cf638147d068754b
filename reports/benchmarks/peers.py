"""Timings of qnverify and of its peers: LINE, Octave queueing and loops in C.

Each peer is timed from inside its process, and its answer is checked against a true solution.
"""

import math
import subprocess
import tempfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy

import qnverify
from qnverify import Network, Solution
from qnverify.solvers.languages.octave import Octave
from qnverify.solvers.ready import TARGETS
from qnverify.solvers.runner import unchanged
from reports.benchmarks.measuring import bytes_text, peak_bytes, require, seconds_text, timed

_OCTAVE_PEAK_KIBIBYTES = (
    r'str2double(regexp(fileread("/proc/self/status"), "VmHWM:\\s*(\\d+)", "tokens"){1}{1})'
)


@dataclass(frozen=True)
class Timing:
    """A solver's best time on one model, and the bytes of memory that it took."""

    name: str
    seconds: float
    memory: int

    @property
    def cost_text(self) -> str:
        """The time and the memory, as in "1.5 s, 20 MiB"."""
        return f"{seconds_text(self.seconds)}, {bytes_text(self.memory)}"


def _arrays(network: Network) -> dict[str, Any]:
    """The inputs of a peer, for a network of single servers and at most one delay."""
    demands = []
    delays = []
    for station in network.stations:
        row = [float(network.demand(station.name, chain.name)) for chain in network.chains]
        if station.kind == "delay":
            delays.append(row)
        else:
            demands.append(row)
    return {
        "populations": [chain.population for chain in network.chains],
        "demands": demands,
        "think_times": delays[0] if delays else [0.0] * len(network.chains),
        "servers": [1] * len(demands),
    }


def _require_throughputs(name: str, throughputs: Any, truth: Solution) -> None:
    for got, chain in zip(numpy.ravel(throughputs), truth.chains.values(), strict=True):
        require(math.isclose(got, float(chain.throughput), rel_tol=1e-9), name)


def _line_routines() -> Any:
    from line_solver.api import pfqn

    return pfqn


def line(network: Network, truth: Solution, routine: str = "pfqn_mva") -> Timing:
    """The timing of a routine of LINE whose first result is the throughputs."""
    arrays = _arrays(network)
    demands = numpy.array(arrays["demands"])
    populations = numpy.array(arrays["populations"])
    think_times = numpy.array(arrays["think_times"])

    def work() -> Any:
        return getattr(_line_routines(), routine)(demands, populations, think_times)

    _line_routines()  # The import is not to be timed.
    seconds, answer = timed(work)
    _require_throughputs(routine, answer[0], truth)
    return Timing(f"LINE `{routine}`", seconds, peak_bytes(work, prepare=_line_routines))


def octave(network: Network, truth: Solution) -> Timing:
    """The timing of Octave queueing's MVA."""
    routine = "qncmmva" if len(network.chains) > 1 else "qncsmva"
    target = TARGETS[f"octave:{routine}"].target(f"octave:{routine}")
    assert target.call is not None
    peak = _OCTAVE_PEAK_KIBIBYTES
    code = f"before = {peak}; tic; {target.call.code}; {{toc, {peak} - before, ans.X}}"
    source = Octave().load(target.call)
    values = target.values(network, float)
    times: list[float] = []
    rise = 0.0
    while sum(times) < 3 and len(times) < 5:
        seconds, kibibytes, throughputs = source.run(code, values, unchanged, as_lists=False)
        times.append(seconds)
        rise += kibibytes
    _require_throughputs(routine, throughputs, truth)
    return Timing(f"Octave `{routine}`", min(times), int(rise) * 1024)


def gmp(network: Network, truth: Solution, algorithm: str, repeats: int = 3) -> Timing:
    """The timing of an algorithm in `gmp_loops.c`. The demands must be whole numbers."""
    arrays = _arrays(network)
    rows = [
        [len(network.chains), len(arrays["demands"])],
        arrays["populations"],
        arrays["think_times"],
        *arrays["demands"],
    ]
    lines = [" ".join(str(int(number)) for number in row) for row in rows]
    source = Path(__file__).with_name("gmp_loops.c")
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "gmp_loops"
        subprocess.run(["cc", "-O2", "-o", program, source, "-lgmp"], check=True)
        output = subprocess.run(
            [program, algorithm, str(repeats)],
            input="\n".join(lines),
            text=True,
            capture_output=True,
            check=True,
        )
    # The program prints G K_1! ... K_R!, which is a whole number, in hexadecimal.
    scaled_constant, seconds, peak_kibibytes = output.stdout.split()
    scale = math.prod(map(math.factorial, arrays["populations"]))
    constant = Fraction(int(scaled_constant, 16), scale)
    require(constant == truth.normalizing_constant, f"the C {algorithm}")
    return Timing(f"C and GMP {algorithm}, G alone", float(seconds), 1024 * int(peak_kibibytes))


def ours(network: Network, arithmetic: str = "exact") -> tuple[Timing, Solution]:
    """The timing of the whole of `solve`, planning included, and its solution."""

    def work() -> Solution:
        return qnverify.solve(network, arithmetic=arithmetic)

    seconds, solution = timed(work, seconds=3)
    return Timing(f"{solution.algorithm} in {arithmetic}", seconds, peak_bytes(work)), solution
