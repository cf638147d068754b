"""Where floats fail, and what to use instead."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import qnverify
from qnverify import Network
from reports import models
from reports.pages import panels, plot, table, text

_ALGORITHMS = ("convolution", "mva", "lbanc", "recal", "tree", "moments", "multibus")
_ARITHMETICS = ("float64", "wide64", "log64", "float32", "float16", "mp:30")


def _digits(network: Network, populations: Sequence[int]) -> dict[tuple[str, str], list[Any]]:
    runs: dict[tuple[str, str], list[Any]] = {}
    for population in populations:
        for run in qnverify.verify(
            models.changed(network, jobs=population), _ALGORITHMS, _ARITHMETICS
        ).runs:
            runs.setdefault((run.algorithm, run.arithmetic), []).append(run)
    return runs


def _curves(name: str, populations: Sequence[int], description: str) -> Iterator[str]:
    runs = _digits(qnverify.load(f"example:{name}"), populations)

    def draw(panel: Any, arithmetic: str) -> None:
        for algorithm, style in zip(
            _ALGORITHMS, ("-", "-", "--", "-", ":", "-.", "-."), strict=True
        ):
            panel.plot(
                populations,
                [run.correct_digits or 0 for run in runs[algorithm, arithmetic]],
                style,
                label=algorithm,
            )
        panel.set(title=arithmetic, xlabel="customers", ylabel="correct digits")
        panel.set_ylim(bottom=-0.3)

    figure, axes = panels(2, 3, height=2.8)
    for panel, arithmetic in zip(axes, _ARITHMETICS, strict=True):
        draw(panel, arithmetic)
    axes[0].legend(frameon=False)
    yield f"## {description}"
    yield plot(figure, f"digits-{name}", f"Correct digits against population for example:{name}")
    if name == "eight-servers":
        headline, (panel,) = panels(1, 1, height=2.8)
        draw(panel, "float64")
        panel.set_title("A delay of 10 and 8 servers of time 4, in binary64")
        panel.legend(frameon=False, ncols=2)
        plot(headline, "headline", "")

    def first_failure(algorithm: str, arithmetic: str) -> str:
        pairs = zip(populations, runs[algorithm, arithmetic], strict=True)
        return next(
            (
                f"{population} ({run.verdict})"
                for population, run in pairs
                if run.verdict != "accurate"
            ),
            "none",
        )

    yield f"The first population tried (in steps of {populations[1] - populations[0]}) at which a run fails:"
    yield table(
        ["", *_ARITHMETICS],
        [[a, *(first_failure(a, n) for n in _ARITHMETICS)] for a in _ALGORITHMS],
    )


def _first_out_of_range(demand: float, algorithm: str, arithmetic: str) -> int:
    """The population from which G is infinite or zero, by bisection."""

    def fails(population: int) -> bool:
        chain = {"name": "jobs", "population": population, "route": ["a", "b"]}
        stations = [
            {"name": n, "kind": "ps", "service_time": t}
            for n, t in (("a", demand), ("b", demand / 2))
        ]
        network = Network.from_dict({"chains": [chain], "stations": stations})
        with warnings.catch_warnings(action="ignore", category=qnverify.ModelWarning):
            return (
                not 0
                < qnverify.solve(network, algorithm, arithmetic).normalizing_constant
                < math.inf
            )

    low, high = 0, 1
    while not fails(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if fails(middle) else (middle, high)
    return high


def _boundary() -> Iterator[str]:
    figure, (panel,) = panels(1, 1, height=3.6)
    for colour, (algorithm, arithmetic) in enumerate(
        (("convolution", "float64"), ("recal", "float64"), ("convolution", "float32"))
    ):
        for sign in (-1, 1):
            demands = [2.0 ** (sign * power) for power in (1, 2, 3, 5, 7, 10, 14, 20)]
            first = [_first_out_of_range(demand, algorithm, arithmetic) for demand in demands]
            panel.loglog(
                demands, first, f"C{colour}.-", label=f"{algorithm} in {arithmetic}" * (sign > 0)
            )
    panel.set(xlabel="largest demand D", ylabel="customers")
    panel.legend(frameon=False)
    yield "## The overflow boundary"
    yield plot(
        figure, "overflow-boundary", "The population from which G leaves the range of a float"
    )
    yield text(
        """Two queues with demands D and D/2; on and above a curve the computed G is infinite or zero. G grows like
        D^K, so convolution in binary64 lasts to about K = 308 / log10 D. RECAL's constant is K! times larger, so
        it overflows sooner, even for some demands below one."""
    )


def parts(quick: bool) -> Iterator[str]:
    yield text(
        "Each point is the worst number of one run, graded by `verify` against an exact reference."
    )
    yield from _curves(
        "eight-servers",
        range(5, 125, 60 if quick else 5),
        "Cancellation: a delay of 10, and 8 servers of time 4",
    )
    yield from _curves(
        "overflow", range(10, 310, 150 if quick else 10), "Range: two queues with demands 30 and 20"
    )
    yield from () if quick else _boundary()
    yield "## What to use instead"
    yield table(
        ["Trouble", "Does not help", "Helps"],
        [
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
        ],
    )
