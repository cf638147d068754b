"""LINE, Octave queueing and the C loops. Each is timed from inside, and its answer is checked first."""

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
from qnverify.solvers.arguments import arguments as arguments_for
from qnverify.solvers.octave import Octave
from qnverify.solvers.ready import TARGETS
from reports.benchmarks.measuring import peak_bytes, require, timed


@dataclass(frozen=True)
class Timing:
    name: str
    seconds: float
    memory: int


def _arrays(network: Network) -> dict[str, Any]:
    rows = {
        s.name: [float(network.demand(s.name, c.name)) for c in network.chains]
        for s in network.stations
    }
    delays = [rows.pop(station.name) for station in network.stations if station.kind == "delay"]
    return {
        "populations": [chain.population for chain in network.chains],
        "demands": list(rows.values()),
        "think_times": delays[0] if delays else [0.0] * len(network.chains),
        "servers": [1] * len(rows),
    }


def _require_throughputs(name: str, flows: Any, truth: Solution) -> None:
    pairs = zip(numpy.ravel(flows), truth.chains.values(), strict=True)
    require(
        all(math.isclose(got, float(chain.throughput), rel_tol=1e-9) for got, chain in pairs), name
    )


def _line_routines() -> Any:
    from line_solver.api import pfqn

    return pfqn


def line(network: Network, truth: Solution, routine: str = "pfqn_mva") -> Timing:
    arrays = _arrays(network)
    arguments = [numpy.array(arrays[key]) for key in ("demands", "populations", "think_times")]

    def work() -> Any:
        return getattr(_line_routines(), routine)(*arguments)

    _line_routines()
    seconds, answer = timed(work)
    _require_throughputs(routine, answer[0], truth)
    return Timing(f"LINE `{routine}`", seconds, peak_bytes(work, _line_routines))


def octave(network: Network, truth: Solution) -> Timing:
    arrays, name = _arrays(network), "qncmmva" if len(network.chains) > 1 else "qncsmva"
    target: Any = TARGETS[f"octave:{name}"]
    code = target.function.program(*arguments_for(target.takes, arrays, float))
    session = Octave()
    try:
        resident = 'str2double(regexp(fileread("/proc/self/status"), "VmHWM:\\\\s*(\\\\d+)", "tokens"){1}{1})'
        (before,), _ = session.run(f"out = {resident}")
        runs: list[float] = []
        while sum(runs) < 3 and len(runs) < 5:
            (seconds, after, _, _, *numbers), _ = session.run(
                f"tic; {code}; out = [toc; {resident}; out]"
            )
            runs.append(seconds)
    finally:
        session.close()
    _require_throughputs(name, numbers[: len(network.chains)], truth)
    return Timing(f"Octave `{name}`", min(runs), int(after - before) * 1024)


def gmp(network: Network, truth: Solution, algorithm: str, repeats: int = 3) -> Timing:
    """The demands must be whole numbers."""
    arrays = _arrays(network)
    rows = [
        [len(network.chains), len(arrays["demands"])],
        arrays["populations"],
        arrays["think_times"],
        *arrays["demands"],
    ]
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "gmp_loops"
        subprocess.run(
            ["cc", "-O2", "-o", program, Path(__file__).with_name("gmp_loops.c"), "-lgmp"],
            check=True,
        )
        model = "\n".join(" ".join(str(int(number)) for number in row) for row in rows)
        output = subprocess.run(
            [program, algorithm, str(repeats)],
            input=model,
            text=True,
            capture_output=True,
            check=True,
        )
    scaled, seconds, peak = output.stdout.split()
    constant = Fraction(int(scaled, 16), math.prod(map(math.factorial, arrays["populations"])))
    require(constant == truth.normalizing_constant, f"the C {algorithm}")
    return Timing(f"C and GMP {algorithm}, G alone", float(seconds), 1024 * int(peak))


def ours(network: Network, arithmetic: str = "exact") -> tuple[Timing, Solution]:
    """The whole of `solve`, planning included."""
    seconds, solution = timed(lambda: qnverify.solve(network, arithmetic=arithmetic), 3)
    memory = peak_bytes(lambda: qnverify.solve(network, arithmetic=arithmetic))
    return Timing(f"{solution.algorithm} in {arithmetic}", seconds, memory), solution
