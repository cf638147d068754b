"""How often `check` accuses a right simulator, and how often it catches a bias."""

import random
import statistics
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import simpy
from scipy import stats

import qnverify
from qnverify import Network
from reports.pages import table, text

_RUNS = 10
_WARM_UP = 200
_LENGTH = 1500
"""The time over which a run measures, after its warm-up."""
_CONFIDENCES = (0.99, 0.9)

Run = dict[str, float]
Process = Generator[Any, Any, None]


@dataclass
class _Queue:
    """An FCFS station in SimPy, which measures the visits that begin after the warm-up."""

    clock: simpy.Environment
    draws: random.Random
    service_time: float
    servers: int
    waits: list[float] = field(default_factory=list)
    services: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._resource = simpy.Resource(self.clock, self.servers)

    def visit(self) -> Process:
        arrival = self.clock.now
        with self._resource.request() as turn:
            yield turn
            service = self.draws.expovariate(1 / self.service_time)
            if _WARM_UP <= arrival < _WARM_UP + _LENGTH:
                self.waits.append(self.clock.now - arrival)
                self.services.append(service)
            yield self.clock.timeout(service)

    def measures(self) -> Run:
        wait = statistics.fmean(self.waits)
        return {
            "waiting_time": wait,
            "response_time": wait + statistics.fmean(self.services),
            "throughput": len(self.waits) / _LENGTH,
            "utilization": sum(self.services) / _LENGTH / self.servers,
        }


def _open_run(seed: str) -> Run:
    clock = simpy.Environment()
    draws = random.Random(seed)
    queue = _Queue(clock, draws, service_time=0.7, servers=2)

    def arrivals() -> Process:
        while clock.now < _WARM_UP + _LENGTH:
            yield clock.timeout(draws.expovariate(2))
            clock.process(queue.visit())

    clock.process(arrivals())
    clock.run()
    return queue.measures()


def _closed_run(seed: str) -> Run:
    clock = simpy.Environment()
    draws = random.Random(seed)
    cpu = _Queue(clock, draws, service_time=0.5, servers=1)
    disks = _Queue(clock, draws, service_time=0.8, servers=2)

    def user() -> Process:
        while clock.now < _WARM_UP + _LENGTH:
            yield clock.timeout(draws.expovariate(1 / 3))
            yield from cpu.visit()
            yield from disks.visit()

    for _ in range(6):
        clock.process(user())
    clock.run()
    return cpu.measures()


def _models() -> dict[str, tuple[Network, str, Callable[[str], Run]]]:
    """By title: the network, the station that is measured, and the simulation of one run."""
    closed = {
        "chains": [{"name": "users", "population": 6, "route": ["think", "cpu", "disks"]}],
        "stations": [
            {"name": "think", "kind": "delay", "service_time": 3},
            {"name": "cpu", "kind": "fcfs", "service_time": "0.5"},
            {"name": "disks", "kind": "fcfs", "service_time": "0.8", "servers": 2},
        ],
    }
    queue = qnverify.load("queue:M/M/2", set={"arrival_rate": 2, "service_time": "0.7"})
    return {
        "open": (queue, "queue", _open_run),
        "closed": (Network.from_dict(closed), "cpu", _closed_run),
    }


def _as_runs(runs: list[Run], station: str) -> list[dict[str, Any]]:
    return [{"station": station, "run": number, **run} for number, run in enumerate(runs)]


def _as_intervals(runs: list[Run], station: str) -> list[dict[str, Any]]:
    """The usual summary: each mean with its half width at 95%."""
    record: dict[str, Any] = {"station": station}
    for name in runs[0]:
        values = [run[name] for run in runs]
        half_width = stats.t.ppf(0.975, len(runs) - 1) * stats.sem(values)
        record[name] = f"{statistics.fmean(values):.6g} +/- {half_width:.3g}"
    return [record]


def _rate(count: int, total: int) -> str:
    """A share, with the interval in which the true rate lies at 95%."""
    low, high = stats.binomtest(count, total).proportion_ci()
    return f"{count} of {total}: {count / total:.1%} ({low:.1%} to {high:.1%})"


def _false_alarms(
    title: str, network: Network, station: str, tables: list[list[Run]]
) -> Iterator[list[str]]:
    for form, records in (("runs", _as_runs), ("intervals", _as_intervals)):
        for confidence in _CONFIDENCES:
            accused = sum(
                not qnverify.check(network, records(runs, station), confidence=confidence).passed
                for runs in tables
            )
            yield [title, form, f"{1 - confidence:.0%}", _rate(accused, len(tables))]


def _catches(
    title: str, network: Network, station: str, tables: list[list[Run]]
) -> Iterator[list[str]]:
    """Each table's resolution, planted in the next table."""
    reports = [qnverify.check(network, _as_runs(runs, station)) for runs in tables]
    for name in tables[0][0]:
        pairs = [
            (report.resolution[name], runs)
            for report, runs in zip(reports, [*tables[1:], tables[0]], strict=True)
            if name in report.resolution
        ]
        row = [title, name, f"{statistics.median(bias for bias, _ in pairs):.1%}"]
        for multiple in (1, -1, 0.5):
            caught = 0
            for bias, runs in pairs:
                planted = [run | {name: run[name] * (1 + multiple * bias)} for run in runs]
                findings = qnverify.check(network, _as_runs(planted, station)).findings
                caught += any(grade.measure.name == name for grade in findings)
            row.append(_rate(caught, len(pairs)))
        yield row


def parts(quick: bool) -> Iterator[str]:
    """The page: a table of false alarms, and one of planted biases."""
    count = 2 if quick else 300
    alarms: list[list[str]] = []
    catches: list[list[str]] = []
    for title, (network, station, simulate) in _models().items():
        seeds = [f"{title} {seed} {run}" for seed in range(count) for run in range(_RUNS)]
        with ProcessPoolExecutor() as pool:
            runs = list(pool.map(simulate, seeds, chunksize=_RUNS))
        tables = [runs[first : first + _RUNS] for first in range(0, len(runs), _RUNS)]
        alarms += _false_alarms(title, network, station, tables)
        catches += _catches(title, network, station, tables)
    yield text(
        f"""Two models, written for SimPy {version("simpy")}. The open one is M/M/2 at a utilization
        of 0.7. The closed one has 6 users, a think time, a CPU and two disks, and its CPU is
        measured. Each of {count} seeds gives a table of {_RUNS} independent runs of {_LENGTH:,}
        units of time after a warm-up of {_WARM_UP}, with four measures. Each rate has its 95%
        interval in brackets."""
    )
    yield "## A right simulator"
    yield text("The table is given as runs, or as their means with half widths.")
    yield table(["Model", "Given as", "Stated rate", "Accused"], alarms)
    yield "## A planted bias"
    yield text(
        """The resolution that `check` states for one seed's runs is planted in those of the next
        seed, as a factor on one measure. The claim is that a bias of that size is caught nine times
        in ten. A seed whose interval was too wide to grade states none, and is left out."""
    )
    header = ["Model", "Measure", "Median resolution", "Too high", "Too low", "Half as high"]
    yield table(header, catches)
