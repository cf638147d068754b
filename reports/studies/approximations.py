"""Schweitzer and Linearizer against the exact packet network."""

from collections.abc import Callable, Iterator
from statistics import mean

import qnverify
from reports.pages import panels, plot, table, text

_SUMMARIES: list[Callable[[Iterator[float]], float]] = [mean, max]
_METHODS = ("schweitzer", "linearizer")
_NETWORKS = {"packet-network": "window = path length", "packet-network-window3": "window = 3"}


def parts(quick: bool) -> Iterator[str]:
    figure, axes = panels(2, 1, height=2.8)
    rows = []
    for panel, (name, window) in zip(axes[: 1 if quick else None], _NETWORKS.items(), strict=False):
        network = qnverify.load(f"example:{name}")
        truth = dict(qnverify.solve(network).items())
        for offset, run in zip(
            (-0.2, 0.2), qnverify.verify(network, _METHODS, ["float64"]).runs, strict=True
        ):
            approximate = qnverify.solve(network, run.algorithm, "float64")
            errors = {
                measure: 100 * (value / float(truth[measure]) - 1)
                for measure, value in approximate.items()
            }
            flows = [errors[qnverify.Measure("throughput", chain.name)] for chain in network.chains]
            queues = [error for measure, error in errors.items() if measure.name == "queue_length"]
            panel.bar(
                [number + offset for number in range(1, len(flows) + 1)],
                flows,
                0.4,
                label=run.algorithm,
            )
            sizes = [
                f"{summary(abs(error) for error in sample):.2f}%"
                for sample in (flows, queues)
                for summary in _SUMMARIES
            ]
            rows.append([window, run.algorithm, *sizes, f"{run.rounding_error:.1e}"])
        panel.set(title=window, xlabel="virtual channel", ylabel="throughput error, %")
        panel.legend(frameon=False)
    yield text(
        """Lam and Lien's network of 32 chains on 58 channels, solved exactly by tree convolution. The errors are
        relative, over the 32 throughputs and over every chain's queue at every channel. The rounding error is the
        distance of the binary64 run from the same method at 100 bits."""
    )
    yield table(
        [
            "Network",
            "Method",
            "Throughput, mean",
            "worst",
            "Queue length, mean",
            "worst",
            "Rounding error",
        ],
        rows,
    )
    yield plot(figure, "approximations", "The error in each chain's throughput")
