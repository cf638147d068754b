"""Time and peak memory. Peak memory is read from /proc, so the benchmarks need Linux."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import loky

import qnverify
from reports.models import LARGE

Result = TypeVar("Result")


def timed(work: Callable[[], Result], seconds: float = 1.5) -> tuple[float, Result]:
    """The best time of as many runs as fit in about `seconds`, and the last run's result."""
    best = float("inf")
    end = time.perf_counter() + seconds
    while True:
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
        if time.perf_counter() + best > end:
            return best, result


def load_everything() -> None:
    """Import the lazy libraries and compile the loops, so that timings are of the work alone."""
    network = qnverify.load("example:interactive")
    for algorithm in ("recal", "convolution"):
        qnverify.solve(network, algorithm, engine="residues")
    qnverify.solve(network, arithmetic="ball:30")


def load_for_large_models() -> None:
    """The same, with the loops on wide floats and those of inversion."""
    load_everything()
    qnverify.solve("example:interactive", "convolution", "ball:8", engine="floats")
    for digits in (6, 20, 30):
        qnverify.solve(LARGE / "three-chains-64-cores.json", arithmetic=f"ball:{digits}")


def _status_bytes(key: str) -> int:
    """A size from this process's status: `VmRSS` is its resident memory, and `VmHWM` the peak."""
    status = Path("/proc/self/status").read_text()
    kibibytes = re.findall(rf"{key}:\s*(\d+)", status)[0]
    return 1024 * int(kibibytes)


def _growth(work: Callable[[], Any], prepare: Callable[[], Any]) -> int:
    prepare()
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = _status_bytes("VmRSS")
    work()
    return _status_bytes("VmHWM") - before


def peak_bytes(work: Callable[[], Any], prepare: Callable[[], Any] = load_everything) -> int:
    """How far `work` raises the resident memory of a fresh process that has run `prepare`."""
    with loky.ProcessPoolExecutor(1) as executor:
        return int(executor.submit(_growth, work, prepare).result())


def seconds_text(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def bytes_text(size: float) -> str:
    return f"{size / 2**20:.0f} MiB" if size >= 2**20 else "under 1 MiB"


def require(condition: bool, message: str) -> None:
    """Stop the benchmarks unless `condition`, a comparison of answers, holds."""
    if not condition:
        raise SystemExit(f"the answers differ, so no time is reported: {message}")
