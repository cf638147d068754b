"""Where floats fail, and what to use instead."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import qnverify
from qnverify import Network
from qnverify.uses.verify.runs import Run
from reports import models
from reports.pages import panels, plot, table, text

_LINE_STYLES = {
    "convolution": "-",
    "mva": "-",
    "lbanc": "--",
    "recal": "-",
    "tree": ":",
    "moments": "-.",
    "multibus": "-.",
}
_ALGORITHMS = tuple(_LINE_STYLES)
_ARITHMETICS = ("float64", "wide64", "log64", "float32", "float16", "mp:30")
_ADVICE = [
    [
        "MVA or LBANC at several servers or `rates`",
        "`wide64`, `log64`; more digits only put it off",
        "convolution or tree, which never subtract",
    ],
    [
        "G overflows or underflows",
        "a longer significand",
        "`wide64` (dynamic scaling); MVA for single servers; a time unit near the largest demand",
    ],
    [
        "Both, with one chain",
        "",
        "`multibus`, which carries throughputs and has no subtraction without an MSCCC station",
    ],
    [
        "`moments` in floats, which solves linear systems",
        "a wider exponent",
        "`exact` or `ball:D`",
    ],
    ["P(all buses busy) at light load", "a wider exponent", "`multibus-stable`"],
    ["The digits must be certain", "`mp:D`, which proves nothing", "`ball:D` or `exact`"],
]


def parts(quick: bool) -> Iterator[str]:
    """The page: digits against population on two examples, the overflow boundary, and advice."""
    yield text(
        "Each point is the worst number of one run, graded by `verify` against an exact reference."
    )
    cancellation = _Sweep("eight-servers", range(5, 125, 60 if quick else 5))
    yield "## Cancellation: a delay of 10, and 8 servers of time 4"
    yield from _digits_section(cancellation)

    overflow = _Sweep("overflow", range(10, 310, 150 if quick else 10))
    yield "## Range: two queues with demands 30 and 20"
    yield from _digits_section(overflow)

    if not quick:
        yield from _boundary_section()
    yield "## What to use instead"
    yield table(["Trouble", "Does not help", "Helps"], _ADVICE)


class _Sweep:
    """The graded runs of an example at each population, by every algorithm in every arithmetic."""

    def __init__(self, example: str, populations: range) -> None:
        self.example = example
        self.populations = populations
        self._runs: dict[tuple[str, str], list[Run]] = {}
        network = qnverify.load(f"example:{example}")
        for population in populations:
            resized = models.changed(network, jobs=population)
            for run in qnverify.verify(resized, _ALGORITHMS, _ARITHMETICS).runs:
                self._runs.setdefault((run.algorithm, run.arithmetic), []).append(run)

    def draw(self, panel: Any, arithmetic: str) -> None:
        """Plot each algorithm's correct digits against the population."""
        for algorithm, style in _LINE_STYLES.items():
            digits = [run.correct_digits or 0 for run in self._runs[algorithm, arithmetic]]
            panel.plot(self.populations, digits, style, label=algorithm)
        panel.set(title=arithmetic, xlabel="customers", ylabel="correct digits")
        panel.set_ylim(bottom=-0.3)

    def first_failure(self, algorithm: str, arithmetic: str) -> str:
        """The first population whose run is not accurate, with its verdict; or "none"."""
        runs = self._runs[algorithm, arithmetic]
        for population, run in zip(self.populations, runs, strict=True):
            if run.verdict != "accurate":
                return f"{population} ({run.verdict})"
        return "none"


def _digits_section(sweep: _Sweep) -> Iterator[str]:
    figure, axes = panels(2, 3, height=2.8)
    for panel, arithmetic in zip(axes, _ARITHMETICS, strict=True):
        sweep.draw(panel, arithmetic)
    axes[0].legend(frameon=False)
    description = f"Correct digits against population for example:{sweep.example}"
    yield plot(figure, f"digits-{sweep.example}", description)

    rows = []
    for algorithm in _ALGORITHMS:
        failures = [sweep.first_failure(algorithm, arithmetic) for arithmetic in _ARITHMETICS]
        rows.append([algorithm, *failures])
    yield f"The first population tried (in steps of {sweep.populations.step}) at which a run fails:"
    yield table(["", *_ARITHMETICS], rows)


def _boundary_section() -> Iterator[str]:
    figure, (panel,) = panels(1, 1, height=3.6)
    powers = (1, 2, 3, 5, 7, 10, 14, 20)
    small_demands = [2.0**-power for power in powers]
    large_demands = [2.0**power for power in powers]
    jobs = [("convolution", "float64"), ("recal", "float64"), ("convolution", "float32")]
    for colour, (algorithm, arithmetic) in enumerate(jobs):
        # The two branches share a colour, and one entry in the legend.
        for demands, label in (small_demands, ""), (large_demands, f"{algorithm} in {arithmetic}"):
            boundary = [_first_out_of_range(demand, algorithm, arithmetic) for demand in demands]
            panel.loglog(demands, boundary, f"C{colour}.-", label=label)
    panel.set(xlabel="largest demand D", ylabel="customers")
    panel.legend(frameon=False)
    yield "## The overflow boundary"
    yield plot(
        figure, "overflow-boundary", "The population from which G leaves the range of a float"
    )
    yield text(
        """Two queues with demands D and D/2; on and above a curve the computed G is infinite or
        zero. G grows like D^K, so convolution in binary64 lasts to about K = 308 / log10 D.
        RECAL's constant is K! times larger, so it overflows sooner, even for some demands below
        one."""
    )


def _first_out_of_range(demand: float, algorithm: str, arithmetic: str) -> int:
    """The population from which G is infinite or zero, by doubling and then bisection."""

    def is_in_range(population: int) -> bool:
        network = _two_queues(demand, population)
        with warnings.catch_warnings(action="ignore", category=qnverify.ModelWarning):
            constant = qnverify.solve(network, algorithm, arithmetic).normalizing_constant
        return bool(0 < constant < math.inf)

    low = 0
    high = 1
    while is_in_range(high):
        low = high
        high *= 2
    while high - low > 1:
        middle = (low + high) // 2
        if is_in_range(middle):
            low = middle
        else:
            high = middle
    return high


def _two_queues(demand: float, population: int) -> Network:
    """One chain on two queues, with the demands D and D/2."""
    chain = {"name": "jobs", "population": population, "route": ["a", "b"]}
    stations = [
        {"name": "a", "kind": "ps", "service_time": demand},
        {"name": "b", "kind": "ps", "service_time": demand / 2},
    ]
    return Network.from_dict({"chains": [chain], "stations": stations})
