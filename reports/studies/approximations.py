"""Schweitzer and Linearizer against the exact packet network."""

from collections.abc import Iterator
from statistics import mean
from typing import Any

import qnverify
from qnverify import Measure, Network
from reports.pages import panels, plot, table, text

_METHODS = ("schweitzer", "linearizer")
_BAR_WIDTH = 0.4
_BAR_OFFSETS = (-0.2, 0.2)
_EXAMPLES = [("packet-network", "window = path length"), ("packet-network-window3", "window = 3")]
"""Each example's name, and its title on the page."""


def parts(quick: bool) -> Iterator[str]:
    """The page: a table of each method's errors, and a plot of those in the throughputs."""
    figure, axes = panels(2, 1, height=2.8)
    examples = _EXAMPLES[:1] if quick else _EXAMPLES
    rows = []
    for panel, (name, title) in zip(axes, examples, strict=False):
        rows.extend(_compare_methods(qnverify.load(f"example:{name}"), title, panel))
    yield text(
        """Lam and Lien's network of 32 chains on 58 channels, solved exactly by tree convolution.
        The errors are relative, over the 32 throughputs and over every chain's queue at every
        channel. The rounding error is the distance of the binary64 run from the same method at 100
        bits."""
    )
    header = [
        "Network",
        "Method",
        "Throughput, mean",
        "worst",
        "Queue length, mean",
        "worst",
        "Rounding error",
    ]
    yield table(header, rows)
    yield plot(figure, "approximations", "The error in each chain's throughput")


def _compare_methods(network: Network, title: str, panel: Any) -> list[list[str]]:
    """Draw each method's throughput errors on `panel`, and return a row for each method."""
    truth = dict(qnverify.solve(network).items())
    runs = qnverify.verify(network, _METHODS, ["float64"]).runs
    rows = []
    for offset, run in zip(_BAR_OFFSETS, runs, strict=True):
        approximate = qnverify.solve(network, run.algorithm, "float64")
        percent_errors = {
            measure: 100 * (value / float(truth[measure]) - 1)
            for measure, value in approximate.items()
        }
        throughput_errors = [
            percent_errors[Measure("throughput", chain.name)] for chain in network.chains
        ]
        queue_errors = [
            error for measure, error in percent_errors.items() if measure.name == "queue_length"
        ]
        positions = [number + offset for number in range(1, len(network.chains) + 1)]
        panel.bar(positions, throughput_errors, _BAR_WIDTH, label=run.algorithm)
        rows.append(
            [
                title,
                run.algorithm,
                *_mean_and_worst(throughput_errors),
                *_mean_and_worst(queue_errors),
                f"{run.rounding_error:.1e}",
            ]
        )
    panel.set(title=title, xlabel="virtual channel", ylabel="throughput error, %")
    panel.legend(frameon=False)
    return rows


def _mean_and_worst(percent_errors: list[float]) -> list[str]:
    sizes = [abs(error) for error in percent_errors]
    return [f"{mean(sizes):.2f}%", f"{max(sizes):.2f}%"]
