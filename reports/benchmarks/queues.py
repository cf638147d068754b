"""Single queues with proved digits, against the plainest loop in floats."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import qnverify
from qnverify.model.measures import LOSS
from reports.benchmarks.measuring import require, seconds_text, timed
from reports.pages import table, text

_SERVERS = (1000, 10_000, 100_000)


def _erlang_b(servers: int, load: float) -> float:
    loss = 1.0
    for count in range(1, servers + 1):
        loss = load * loss / (count + load * loss)
    return loss


def _queues(servers: int) -> dict[str, tuple[str, dict[str, Any]]]:
    """By description, each queue's name and settings, with a load just under the servers."""
    load = Fraction(servers * 997, 1000)
    usual = {"arrival_rate": load, "service_time": 1}
    room = servers + servers // 10
    idle = {"arrival_rate": load / servers, "service_time": 1}
    return {
        "Erlang B": (f"M/M/{servers}/{servers}", usual),
        "Erlang C": (f"M/M/{servers}", usual),
        "Erlang A, a patience of 2": (f"M/M/{servers}+M", usual | {"patience": 2}),
        "A room for a tenth more": (f"M/M/{servers}/{room}", usual),
        "Engset, twice as many sources": (f"M/M/{servers}/{servers}/{2 * servers}", idle),
        "Machine repair, a tenth more sources": (f"M/M/{servers}/inf/{room}", idle),
    }


def _solve(name: str, settings: dict[str, Any]) -> qnverify.Solution:
    return qnverify.solve(f"queue:{name}", arithmetic="ball:20", within="1/100", set=settings)


def parts(quick: bool) -> Iterator[str]:
    sizes = _SERVERS[:1] if quick else _SERVERS
    cells: dict[str, list[str]] = {"The loop": []}
    for servers in sizes:
        loop_seconds, loss = timed(partial(_erlang_b, servers, servers * 0.997), seconds=0.5)
        cells["The loop"].append(seconds_text(loop_seconds))
        for description, queue in _queues(servers).items():
            seconds, solution = timed(partial(_solve, *queue), seconds=0 if quick else 1)
            if description == "Erlang B":
                ours = float(dict(solution.items())[qnverify.Measure(LOSS, "customers")])
                require(abs(ours / loss - 1) < 1e-9, description)
            ratio = f"{seconds_text(seconds)} ({seconds / loop_seconds:.0f})"
            cells.setdefault(description, []).append(ratio)
    yield "## Single queues"
    yield text(
        """Each time is of one call of `solve` in `ball:20`, which reads a `queue:` model and gives
        all its measures, a service level among them. In brackets is how many times slower it is
        than a plain Python loop of the Erlang B recurrence in floats, on as many servers, in the
        same run. Erlang B's answer was compared with the loop's. The others rest on their balls
        alone."""
    )
    header = ["Queue", *(f"{servers:,} servers" for servers in sizes)]
    yield table(header, [[description, *row] for description, row in cells.items()])
