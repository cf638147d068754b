"""Proved digits on the large models in `large/`, against what a planner would use instead."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy

import qnverify
from qnverify import Network, Solution
from qnverify.running.limits import duration_text
from qnverify.solving.planning import Request
from reports.benchmarks.measuring import (
    bytes_text,
    load_for_large_models,
    peak_bytes,
    require,
    seconds_text,
    timed,
)
from reports.models import LARGE
from reports.pages import table, text

_FEW_CHAINS = (
    "three-chains-64-cores",
    "sixteen-digit-demands",
    "ten-thousand-users",
    "mixed-16-cores",
    "fifty-stations",
    "two-hundred-stations",
)
_MANY_CHAINS = ("four-chains-8-cores", "five-chains", "five-chains-8-cores")
_BATCH = "batch-16-cores"
_LONGEST_SECONDS = 30
"""A job at ten times the population is only planned, if it is estimated to take longer."""


def _document(name: str) -> dict[str, Any]:
    """A model's file form. That of four chains is the one of five without its last."""
    path = LARGE / f"{name.replace('four', 'five')}.json"
    document: dict[str, Any] = json.loads(path.read_text(), parse_float=str)
    if name.startswith("four"):
        dropped = document["chains"].pop()["name"]
        for station in document["stations"]:
            del station["service_time"][dropped]
    return document


def _network(name: str) -> Network:
    return Network.from_dict(_document(name))


def _ours(network: Network, arithmetic: str) -> tuple[float, Solution]:
    """The best of about five runs, or of eight seconds' worth, and the solution."""
    work = partial(qnverify.solve, network, arithmetic=arithmetic)
    first, _ = timed(work, seconds=0)
    best, solution = timed(work, seconds=min(5 * first, 8 - first))
    return min(first, best), solution


def _throughputs(network: Network, solution: Solution) -> list[Fraction]:
    found = solution.to_dict()["chains"]
    return [
        Fraction(found[chain.name]["throughput"]) for chain in network.chains if chain.population
    ]


def _linearizer(network: Network, truth: Solution) -> tuple[float, float]:
    """The seconds of LINE's approximation, and the largest relative error of its throughputs."""
    from line_solver.api.pfqn import pfqn_linearizerms

    def demands(station: str) -> list[float]:
        return [float(network.demand(station, chain.name)) for chain in network.chains]

    work = partial(
        pfqn_linearizerms,
        numpy.array([demands(queue.name) for queue in network.queues]),
        numpy.array([chain.population for chain in network.chains]),
        numpy.array(demands("think")),
        numpy.array([queue.servers for queue in network.queues]),
    )
    seconds, answer = timed(work)
    expected = numpy.array(_throughputs(network, truth), float)
    return seconds, float(abs(numpy.ravel(answer[4]) / expected - 1).max())


def _yardstick(script: Path, name: str, digits: int, mode: str, truth: Solution) -> float:
    """The processor seconds that the script reports for the throughputs, which must be ours."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.json"
        path.write_text(re.sub(r'"([\d.]+(?:e-?\d+)?)"', r"\1", json.dumps(_document(name))))
        command = [sys.executable, str(script), str(path), str(digits), mode]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    theirs = map(Fraction, re.findall(r"\[([\d.]+) \+/-", printed))
    for their, own in zip(theirs, _throughputs(_network(name), truth), strict=True):
        require(abs(their / own - 1) < Fraction(1, 10 ** (digits - 2)), name)
    return float(re.findall(r"([\d.]+) s CPU", printed)[0])


def _against(ours: float, theirs: float | None) -> list[str]:
    return ["", ""] if theirs is None else [seconds_text(theirs), f"{ours / theirs:.2g}"]


def _memory(network: Network, arithmetic: str) -> str:
    work = partial(qnverify.solve, network, arithmetic=arithmetic)
    return bytes_text(peak_bytes(work, prepare=load_for_large_models))


def _eight_digits(names: list[str]) -> Iterator[str]:
    rows = []
    for name in names:
        network = _network(name)
        seconds, solution = _ours(network, "ball:8")
        _require_same_throughputs(network, solution, qnverify.solve(network, arithmetic="ball:20"))
        theirs, error = _linearizer(network, solution) if network.is_closed else (None, None)
        off = "" if error is None else f"{error:.2%}"
        rows.append(
            [name, solution.algorithm, seconds_text(seconds), *_against(seconds, theirs), off]
        )
    yield "## Up to three chains, 8 digits"
    yield text(
        """The throughputs were compared with ours at 20 digits, below. LINE's `pfqn_linearizerms`
        is an approximation, and takes no open chain. Its error is that of its worst throughput."""
    )
    yield table(["Model", "By", "`ball:8`", "Linearizer", "Ratio", "Its error"], rows)


def _require_same_throughputs(network: Network, solution: Solution, other: Solution) -> None:
    pairs = zip(_throughputs(network, solution), _throughputs(network, other), strict=True)
    require(all(abs(own / theirs - 1) < 1e-7 for own, theirs in pairs), solution.arithmetic)


def _by_yardstick(names: list[str], digits: int, mode: str, script: Path | None) -> str:
    rows = []
    arithmetic = f"ball:{digits}"
    for name in names:
        network = _network(name)
        seconds, solution = _ours(network, arithmetic)
        times: list[float] = []
        while script is not None and sum(times) < 4 and len(times) < 4:
            times.append(_yardstick(script, name, digits, mode, solution))
        theirs = min(times, default=None)
        own = [solution.algorithm, seconds_text(seconds), _memory(network, arithmetic)]
        rows.append([name, *own, *_against(seconds, theirs)])
    return table(["Model", "By", f"`{arithmetic}`", "Memory", "Yardstick", "Ratio"], rows)


def _without_think_times() -> Iterator[str]:
    network = _network(_BATCH)
    floats, rough = _ours(network, "float64")
    rows = [["`float64`", rough.algorithm, seconds_text(floats), "1", _memory(network, "float64")]]
    for arithmetic in ("wide64", "ball:8", "ball:10"):
        seconds, solution = _ours(network, arithmetic)
        _require_same_throughputs(network, solution, rough)
        figures = [seconds_text(seconds), f"{seconds / floats:.2g}", _memory(network, arithmetic)]
        rows.append([f"`{arithmetic}`", solution.algorithm, *figures])
    yield f"## Without think times: {_BATCH}"
    yield text("Each run's throughputs were compared with those in `float64`, to 7 digits.")
    yield table(["Arithmetic", "By", "Time", "Ratio", "Memory"], rows)


def _tenfold_text(name: str, *, with_thinking: bool) -> str:
    document = _document(name)
    for chain in document["chains"]:
        if "population" in chain:
            chain["population"] *= 10
    for station in document["stations"]:
        if with_thinking and station["kind"] == "delay":
            times = station["service_time"]
            station["service_time"] = {chain: 10 * Fraction(times[chain]) for chain in times}
    network = Network.from_dict(document)
    estimate = Request(network, "ball:8").best()
    if not estimate.fits or estimate.price.seconds > _LONGEST_SECONDS:
        return f"not run: estimated at {duration_text(estimate.price.seconds)}"
    return seconds_text(_ours(network, "ball:8")[0])


def _tenfold(names: list[str]) -> Iterator[str]:
    rows = [
        [name, *(_tenfold_text(name, with_thinking=each) for each in (True, False))]
        for name in names
    ]
    yield "## Ten times the population, 8 digits"
    yield text(
        """With the same think times, the customers crowd at one station, close to a pole. These
        answers rest on their own error bounds: no second method checked them."""
    )
    yield table(["Model", "Ten times the think times too", "The same think times"], rows)


def _command_seconds(*arguments: object) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "qnverify", *map(str, arguments)]
    status = subprocess.run(command, capture_output=True).returncode
    require(status in (0, 3), f"{arguments} gave the status {status}")
    return time.perf_counter() - start


def _verifying(names: list[str]) -> Iterator[str]:
    rows = []
    for name in names:
        path = LARGE / f"{name}.json"
        solving = _command_seconds("solve", path, "--arithmetic", "ball:20")
        verifying = _command_seconds("verify", path)
        rows.append([name, seconds_text(solving), seconds_text(verifying)])
    yield "## What `verify` costs"
    yield text("These are whole commands, run once, with the start of Python and of Numba.")
    yield table(["Model", "`solve` in `ball:20`", "`verify`"], rows)


def _out_of_reach() -> Iterator[str]:
    network = _network("ten-chains-ten-stations")
    memory = Request(network, "exact").estimate("moments").price.memory
    points = Request(network, "ball:8").estimate("inversion").cost.points
    assert points is not None
    yield "## Out of reach"
    yield text(
        f"""For ten-chains-ten-stations the planner estimates {points.points:.0e} points by
        `inversion`, and {bytes_text(memory)} by `moments`."""
    )


def parts(quick: bool, yardstick: Path | None) -> Iterator[str]:
    load_for_large_models()
    few = list(_FEW_CHAINS[1:2] if quick else _FEW_CHAINS)
    yield text(
        """Our times are for the whole of `solve`, with its plan and all the means, at the best of a
        few runs in a process that has loaded its libraries. Memory is the rise in a fresh process's
        peak. A ratio is ours over theirs. The yardstick, which `--yardstick` names, is a plain
        script of the trapezoid rule on one core. It gives the throughputs alone, and where it has a
        time, ours were compared with them. The models are in
        [benchmarks/large](benchmarks/large)."""
    )
    yield from _eight_digits(few)
    yield "## Up to three chains, 20 digits"
    yield text("Here the yardstick sums in Arb, so its digits are proved too.")
    yield _by_yardstick(few, 20, "ball", yardstick)
    if quick:
        return
    yield "## Four and five chains, 8 digits"
    yield text("Here the yardstick sums in NumPy, and does not bound its rounding.")
    yield _by_yardstick(list(_MANY_CHAINS), 8, "float", yardstick)
    yield from _without_think_times()
    yield from _tenfold([*few, *_MANY_CHAINS, _BATCH])
    yield from _verifying([*few, "erlang-c-50000"])
    yield from _out_of_reach()
