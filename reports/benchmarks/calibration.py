"""Whether `auto` is near the best choice, and whether its estimates hold."""

import math
import statistics
from collections.abc import Iterator
from functools import partial
from itertools import product

import qnverify
from qnverify import Network
from reports import models
from reports.benchmarks.measuring import bytes_text, peak_bytes, require, timed
from reports.pages import text

_ALGORITHMS = ("convolution", "mva", "lbanc", "recal", "tree", "moments", "multibus")
_HOPELESS = 10
"""A choice estimated at this many times `auto`'s measured time is not run."""


def choices() -> str:
    """The paragraph that sets `auto` beside the best choice."""
    ratios = {
        f"{name}, in `{arithmetic}`": _auto_over_best(network, arithmetic)
        for name, network, arithmetic in _planner_jobs()
    }
    worst = max(ratios, key=lambda name: ratios[name])
    return text(
        f"""**Its choice.** On [{len(ratios)} jobs](benchmarks/calibration.py), `auto` took
        {statistics.median(ratios.values()):.2f} times as long as the fastest algorithm and engine
        at the median, and at worst {ratios[worst]:.2f} times ({worst}). The fastest was found by
        running those that are estimated at under {_HOPELESS} times what `auto` took."""
    )


def _planner_jobs() -> Iterator[tuple[str, Network, str]]:
    """The name, the model and the arithmetic of each job that is left to `auto`."""
    for name in ("ten-chains", "packet-network", "multiprocessor", "eight-servers"):
        yield f"`{name}`", qnverify.load(f"example:{name}"), "exact"
    yield "20 chains of 3", models.dense([3] * 20), "exact"
    yield "2 chains of 200", models.dense([200] * 2), "exact"
    yield "4 chains of 12, 8 queues", models.dense([12] * 4, queues=8), "exact"
    yield "2 chains of 60, 8 servers", models.dense([60] * 2, servers=8), "exact"
    yield "1 chain of 2,000, 10 queues", models.dense([2000], queues=10), "exact"
    yield "ring of 20", models.ring(20), "exact"
    yield "`ten-chains`", qnverify.load("example:ten-chains"), "float64"
    yield "3 chains of 100", models.dense([100] * 3), "float64"
    yield "3 chains of 40", models.dense([40] * 3), "ball:30"
    yield "2 chains of 100", models.dense([100] * 2), "mp:30"


def _auto_over_best(network: Network, arithmetic: str) -> float:
    """The time of `auto`, over that of the fastest algorithm and engine that is named outright."""
    solve = partial(qnverify.solve, network, arithmetic=arithmetic)
    auto_seconds, auto_solution = timed(solve, seconds=1)
    is_exact = arithmetic == "exact"
    engines = ["integers", "residues", "elements"] if is_exact else ["elements"]
    best = math.inf
    for engine, algorithm in product(engines, _ALGORITHMS):
        work = partial(solve, algorithm, engine=engine, max_seconds=_HOPELESS * auto_seconds)
        try:
            seconds, solution = timed(work, seconds=0.4)
        except qnverify.QnverifyError:
            continue
        require(not is_exact or solution.chains == auto_solution.chains, algorithm)
        best = min(best, seconds)
    return auto_seconds / best


def memory() -> str:
    """The paragraph that sets the peak memory of large jobs beside its estimate."""
    peaks = []
    ratios = []
    for network, algorithm, arithmetic in _memory_jobs():
        estimate = qnverify.plan(network, arithmetic).algorithms[algorithm].bytes or 0
        peaks.append(peak_bytes(partial(qnverify.solve, network, algorithm, arithmetic)))
        ratios.append(peaks[-1] / estimate)
    return text(
        f"""**Memory.** On {len(peaks)} jobs that took {bytes_text(min(peaks))} to
        {bytes_text(max(peaks))}, the peak was {min(ratios):.2f} to {max(ratios):.2f} times the
        estimate."""
    )


def _memory_jobs() -> Iterator[tuple[Network, str, str]]:
    """The model, the algorithm and the arithmetic of each large job."""
    packets = qnverify.load("example:packet-network")
    for population, arithmetic in ((10, "exact"), (24, "float64")):
        network = models.changed(packets, **{chain.name: population for chain in packets.chains})
        yield network, "tree", arithmetic
    yield models.dense([57] * 2, servers=8), "tree", "exact"
    yield models.dense([120] * 2, servers=8), "convolution", "mp:30"
    yield models.dense([17] * 4), "mva", "ball:30"
    yield models.dense([17] * 4), "lbanc", "exact"
    yield models.ring(8, population=4), "recal", "exact"
    for arithmetic in ("exact", "wide64"):
        yield models.multiprocessor(5, processors=600), "multibus", arithmetic
