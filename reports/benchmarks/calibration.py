"""Whether `auto` is near the best choice, and whether its estimates hold."""

from collections.abc import Iterator
from functools import partial

import qnverify
from qnverify import Network, Solution
from reports import models
from reports.benchmarks.measuring import bytes_text, peak_bytes, require, seconds_text, timed
from reports.pages import table, text

_ALGORITHMS = ("convolution", "mva", "lbanc", "recal", "tree", "moments", "multibus")
_HOPELESS = 10
"""A choice estimated at this many times `auto`'s measured time is not run."""


def planner() -> Iterator[str]:
    """The section that sets `auto` beside its own estimates, and beside the best choice."""
    rows = [
        _planner_row(name, network, arithmetic) for name, network, arithmetic in _planner_jobs()
    ]
    yield "## The planner"
    yield text(
        f"""Measured values, with the planner's estimates in brackets. The best choice is the
        fastest algorithm and engine, named outright, among those estimated at under {_HOPELESS}
        times what `auto` took. A ratio below one is timing noise, and shows its size."""
    )
    yield table(["Job", "`auto`", "Time", "Memory", "Best choice", "`auto` / best"], rows)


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


def _planner_row(name: str, network: Network, arithmetic: str) -> list[str]:
    work = partial(qnverify.solve, network, arithmetic=arithmetic)
    seconds, solution = timed(work, seconds=1)
    estimate = qnverify.plan(network, arithmetic).algorithms[solution.algorithm]
    best_seconds, best_choice = _best_choice(network, arithmetic, seconds, solution)
    peak = peak_bytes(work)
    return [
        f"{name}, {arithmetic}",
        solution.algorithm,
        f"{seconds_text(seconds)} ({seconds_text(estimate.seconds or 0)})",
        f"{bytes_text(peak)} ({bytes_text(estimate.bytes or 0)})",
        best_choice,
        f"{seconds / best_seconds:.2f}",
    ]


def _best_choice(
    network: Network, arithmetic: str, auto_seconds: float, auto_solution: Solution
) -> tuple[float, str]:
    """The time and the name of the fastest algorithm and engine, found by running them."""
    is_exact = arithmetic == "exact"
    engines = ["integers", "residues", "elements"] if is_exact else ["elements"]
    best = (float("inf"), "")
    for engine in engines:
        for algorithm in _ALGORITHMS:
            work = partial(
                qnverify.solve,
                network,
                algorithm,
                arithmetic,
                engine=engine,
                max_seconds=_HOPELESS * auto_seconds,
            )
            try:
                seconds, solution = timed(work, seconds=0.4)
            except qnverify.QnverifyError:
                continue
            choice = algorithm
            if is_exact:
                require(solution.chains == auto_solution.chains, algorithm)
                choice += f" on {engine}"
            best = min(best, (seconds, choice))
    return best


def memory() -> Iterator[str]:
    """The section that sets the peak memory of large jobs beside its estimate."""
    rows = []
    for name, network, algorithm, arithmetic in _memory_jobs():
        estimate = qnverify.plan(network, arithmetic).algorithms[algorithm].bytes or 0
        peak = peak_bytes(partial(qnverify.solve, network, algorithm, arithmetic))
        sizes = [bytes_text(peak), bytes_text(estimate), f"{peak / estimate:.2f}"]
        rows.append([name, f"{algorithm} in {arithmetic}", *sizes])
    yield "## Memory estimates"
    yield text(
        """Each algorithm named outright. The estimate is of the tables and their indices; the peak
        also has the plan, the results and the allocator's slack, which come to a few MiB."""
    )
    yield table(["Model", "Job", "Peak", "Estimate", "Peak / estimate"], rows)


def _memory_jobs() -> Iterator[tuple[str, Network, str, str]]:
    """The name, the model, the algorithm and the arithmetic of each large job."""
    packets = qnverify.load("example:packet-network")
    for population, arithmetic in ((10, "exact"), (24, "float64")):
        network = models.changed(packets, **{chain.name: population for chain in packets.chains})
        yield f"`packet-network`, chains of {population}", network, "tree", arithmetic
    yield "2 chains of 57, 8 servers", models.dense([57] * 2, servers=8), "tree", "exact"
    yield "2 chains of 120, 8 servers", models.dense([120] * 2, servers=8), "convolution", "mp:30"
    yield "4 chains of 17", models.dense([17] * 4), "mva", "ball:30"
    yield "4 chains of 17", models.dense([17] * 4), "lbanc", "exact"
    yield "ring of 8, chains of 4", models.ring(8, population=4), "recal", "exact"
    for arithmetic in ("exact", "wide64"):
        network = models.multiprocessor(5, processors=600)
        yield "8 buses, 600 processors", network, "multibus", arithmetic
