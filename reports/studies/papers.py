"""The papers' tables and figures, beside exact values."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import qnverify
from qnverify import msccc, paper_costs
from qnverify.uses.check.report import Check
from reports import models
from reports.pages import panels, plot, table, text

_PUBLISHED = Path(__file__).parents[1] / "published"
_MEASURES = ("throughput", "utilization", "queue_length", "response_time")

# The ranges of RECAL's figures.
_CHAINS = range(1, 21)
_STATIONS = range(2, 21)
_MOST_CHAINS = 60


def parts() -> Iterator[str]:
    """The page, with a section for each paper and one for the misprints."""
    yield "## RECAL (Conway and Georganas, 1985)"
    yield from _recal_table()
    yield from _recal_figures()
    yield "## Tree convolution (Lam and Lien, 1982)"
    yield from _tree_subnets()
    yield from _tree_packet_network()
    yield "## MULTIBUS (Le Boudec, 1986)"
    yield from _multibus_table()
    yield from _multibus_figures()
    yield "## Misprints"
    yield from _misprints()


@dataclass(frozen=True)
class _PublishedTable:
    """A paper's rows as printed, the exact solution of their model, and the check of the rows."""

    rows: list[dict[str, str]]
    solution: qnverify.Solution
    check: Check


def _published(example: str) -> _PublishedTable:
    path = _PUBLISHED / f"{example}.published.tsv"
    network = qnverify.load(f"example:{example}")
    return _PublishedTable(
        rows=list(csv.DictReader(path.read_text().splitlines(), delimiter="\t")),
        solution=qnverify.solve(network),
        check=qnverify.check(network, path, as_printed=True),
    )


def _recal_table() -> Iterator[str]:
    published = _published("ten-chains")
    wrong_measures = [finding.measure for finding in published.check.findings]
    wrong = {(measure.chain, measure.station, measure.name) for measure in wrong_measures}
    rows = []
    for printed in published.rows:
        chain = printed["chain"]
        station = printed["station"]
        exact = published.solution.stations[station].chains[chain]
        row = [chain, station]
        for name in _MEASURES:
            cell = ""
            if printed[name]:
                cell = f"{printed[name]} / {float(getattr(exact, name)):.8g}"
            if (chain, station, name) in wrong:
                cell = f"**{cell}**"
            row.append(cell)
        rows.append(row)
    costs = paper_costs(4, [3] * 10)
    compared = published.check.compared
    yield text(
        f"""For the example, eq. 5.4 gives {costs.recal_operations:,} operations, eq. 5.6
        {costs.recal_storage:,} cells, eq. 6.1 {costs.convolution_operations:,} and eq. 6.2
        {costs.convolution_storage:,}. The paper prints 6.4e5, 5742, 6.3e7 and 2.1e6. Table 3
        follows as printed / exact (rounded here). Of its {compared} numbers,
        {compared - len(wrong)} are within one unit of the last printed digit; the rest is in
        bold."""
    )
    yield table(["Chain", "Node", *_MEASURES], rows)


def _recal_figures() -> Iterator[str]:
    figure, axes = panels(3, 2)
    _draw_growth(axes[0], number=2, resource="operations")
    _draw_growth(axes[1], number=3, resource="storage")
    _draw_break_even(axes[2], number=4, resource="operations")
    _draw_break_even(axes[3], number=5, resource="storage")
    _draw_contours(axes[4], number=6, resource="operations", levels=[1e4, 1e6, 1e8])
    _draw_contours(axes[5], number=7, resource="storage", levels=[1e2, 1e4, 1e6])
    for panel in axes:
        panel.legend(frameon=False)
    yield text(
        """Figures 2 to 7 are redrawn from the cost formulas, for chains of κ customers: RECAL
        solid, convolution dashed. Our scan has only their captions, so the curves could not be
        compared and the ranges are ours."""
    )
    yield plot(figure, "recal-costs", "RECAL's figures 2 to 7")


def _cost(algorithm: str, resource: str, stations: int, chains: int, population: int) -> int:
    """The paper's count of "operations" or "storage", for "recal" or "convolution"."""
    costs = paper_costs(stations, [population] * chains)
    return int(getattr(costs, f"{algorithm}_{resource}"))


def _fewest_chains(holds: Callable[[int], bool], start: int) -> float:
    """The number of chains from which a statement always holds, or NaN if it is off the scale."""
    failing = [chains for chains in range(start, _MOST_CHAINS + 1) if not holds(chains)]
    if not failing:
        return start
    if failing[-1] == _MOST_CHAINS:
        return float("nan")
    return failing[-1] + 1


def _draw_growth(panel: Any, number: int, resource: str) -> None:
    """Figures 2 and 3: each algorithm's cost against the number of chains, on four stations."""

    def curve(algorithm: str, population: int) -> list[float]:
        return [float(_cost(algorithm, resource, 4, chains, population)) for chains in _CHAINS]

    for colour, population in enumerate((1, 3, 6)):
        label = f"κ = {population}"
        panel.semilogy(_CHAINS, curve("recal", population), f"C{colour}-", label=label)
        panel.semilogy(_CHAINS, curve("convolution", population), f"C{colour}--", label="")
    panel.set(
        title=f"Figure {number}: {resource}, N = 4",
        xlabel="chains R",
        ylim=(1, 1e12),
        xticks=range(0, 21, 5),
    )


def _draw_break_even(panel: Any, number: int, resource: str) -> None:
    """Figures 4 and 5: the number of chains from which RECAL costs less than convolution."""

    def break_even(stations: int, population: int) -> float:
        def recal_wins(chains: int) -> bool:
            recal = _cost("recal", resource, stations, chains, population)
            convolution = _cost("convolution", resource, stations, chains, population)
            return recal < convolution

        return _fewest_chains(recal_wins, start=2)

    for population in (1, 3, 6, 12):
        curve = [break_even(stations, population) for stations in _STATIONS]
        panel.plot(_STATIONS, curve, label=f"κ = {population}")
    _label_chains_by_stations(panel, f"Figure {number}: RECAL needs less {resource} from here up")


def _draw_contours(panel: Any, number: int, resource: str, levels: list[float]) -> None:
    """Figures 6 and 7: the number of chains of three at which a cost reaches each level."""

    def chains_to_reach(level: float, algorithm: str, stations: int) -> float:
        def reaches(chains: int) -> bool:
            return _cost(algorithm, resource, stations, chains, population=3) >= level

        return _fewest_chains(reaches, start=1)

    for colour, level in enumerate(levels):
        recal = [chains_to_reach(level, "recal", stations) for stations in _STATIONS]
        convolution = [chains_to_reach(level, "convolution", stations) for stations in _STATIONS]
        panel.plot(_STATIONS, recal, f"C{colour}-", label=f"{level:.0e}")
        panel.plot(_STATIONS, convolution, f"C{colour}--", label="")
    _label_chains_by_stations(panel, f"Figure {number}: equal {resource}, κ = 3")


def _label_chains_by_stations(panel: Any, title: str) -> None:
    panel.set(title=title, xlabel="stations N", ylabel="chains R")
    panel.set_xticks(range(2, 21, 3))


def _tree_subnets() -> Iterator[str]:
    constants = qnverify.TreeConstants(qnverify.load("example:four-centres"))
    printed_by_subnet = {
        ("m1",): "1 0.5 0.25 0.5 0.5 0.375 0.25 0.375 0.375",
        ("m2",): "1 1 1 1 2 3 1 3 6",
        ("m3",): "0.25 0.375 0.375 0.375 0.75 0.9375 0.375 0.9375 1.40625",
        ("m4",): "1 1 1",
        ("m1", "m2"): "1.75 5.625 11.625",
        ("m3", "m4"): "1.0 2.0625 2.71875",
        ("m1", "m2", "m3", "m4"): "27.984375",
    }
    rows = []
    for stations, printed in printed_by_subnet.items():
        array = constants.subnet(stations)
        exact = list(array.values.values())
        is_equal = exact == [Fraction(number) for number in printed.split()]
        rows.append(
            [
                ", ".join(stations),
                ", ".join(array.chains),
                printed,
                " ".join(map(str, exact)),
                "yes" if is_equal else "**no**",
            ]
        )
    yield "Tables 4 and 5, in row-major order:"
    yield table(["Subnet", "Partially covered", "Printed", "Exact", "Equal"], rows)


def _tree_packet_network() -> Iterator[str]:
    published = _published("packet-network")
    compared = published.check.compared
    agreeing = compared - len(published.check.findings)
    counting = qnverify.Counting(qnverify.get_arithmetic("exact"))
    qnverify.solve(qnverify.load("example:packet-network"), "tree", counting)
    yield text(
        f"""Table 8 with a service time of 1/2, as printed / exact. {agreeing} of its {compared}
        numbers are within one unit of the last printed digit. All the throughputs and queue
        lengths took {counting.multiplications:,} multiplications and {counting.divisions:,}
        divisions, leaves included, as counted by `Counting`. The paper's table 10 has 6,751,230
        multiplications for the throughputs alone."""
    )
    rows = []
    for printed in published.rows:
        exact = published.solution.chains[printed["chain"]]
        row = [printed["chain"]]
        for name in ("throughput", "cycle_time"):
            row.append(f"{printed[name]} / {float(getattr(exact, name)):.6f}")
        rows.append(row)
    side_by_side = [left + right for left, right in zip(rows[:16], rows[16:], strict=True)]
    yield table(["Chain", "Throughput", "Delay"] * 2, side_by_side)


def _multibus_table() -> Iterator[str]:
    printed_phi_and_sigma = {
        (1, 1, 1, 1, 0): ("illegible", "0.75"),
        (1, 1, 1, 1, 1): ("illegible", "0.6"),
        (3, 3, 1, 1, 0): ("1.8024691", "0.94520547"),
        (3, 3, 1, 1, 1): ("4.3319616", "0.8758708"),
    }
    buses = 3
    rows = []
    for present, (printed_phi, printed_sigma) in printed_phi_and_sigma.items():
        phi = msccc.phi(present, buses)
        sigma = float(msccc.sigma(present, buses)[0])
        rows.append([present, printed_phi, phi, printed_sigma, f"{sigma:.10g}"])
    yield "The entries of table 1 (B = 3) that can be placed in our scan:"
    yield table(["n", "phi, printed", "phi, exact", "sigma_1, printed", "sigma_1"], rows)


def _multibus_figures() -> Iterator[str]:
    figure, (by_share, by_parts) = panels(1, 2)
    halves = (1, 2, 4, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80)
    think_times = [Fraction(count, 2) for count in halves]
    for share in (Fraction(1, 64), Fraction(1, 16), Fraction(1, 4), Fraction(3, 4)):
        powers = [_processing_power(think, parts=4, hot=share) for think in think_times]
        by_share.plot(think_times, powers, label=f"first memory: {share}")
    for parts in (1, 2, 4, 8):
        powers = [_processing_power(think, parts=parts) for think in think_times]
        by_parts.plot(think_times, powers, label=f"G = {parts}")
    for panel, title in ((by_share, "Figure 6: G = 4"), (by_parts, "Figure 7: uniform references")):
        panel.set(title=title, xlabel="think time / service time", ylabel="processing power")
        panel.legend(frameon=False)
    with_equal_memories = _heavy_load_throughput(hot=None)
    with_hot_memory = _heavy_load_throughput(hot=Fraction(3, 4))
    yield plot(figure, "multibus-power", "MULTIBUS's figures 6 and 7")
    yield text(
        f"""64 processors and 64 memories on 8 buses, in G multiple buses; computed by
        `multibus-stable` in binary64. The scan lacks the curves, so only the heavy-load limits can
        be compared. With G = 1 and a think time of 1/100, the throughput is
        {with_equal_memories:.6f} for equal memories and {with_hot_memory:.6f} when one takes 3/4;
        the paper's limits are 8 and 4/3."""
    )


def _processing_power(think: Fraction, parts: int, hot: Fraction | None = None) -> float:
    """The mean number of the multiprocessor's processors that are not waiting for memory."""
    network = models.multiprocessor(think, parts=parts, hot=hot)
    solution = qnverify.solve(network, "multibus-stable", "float64")
    return float(solution.stations["processors"].chains["requests"].queue_length)


def _heavy_load_throughput(hot: Fraction | None) -> float:
    network = models.multiprocessor(Fraction(1, 100), hot=hot)
    return float(qnverify.solve(network).chains["requests"].throughput)


def _misprints() -> Iterator[str]:
    scan = "may be the scan's"
    paper = "the paper's"
    rows = [
        [
            "RECAL, table 3, chain 7, node 1",
            "waiting time 1.50632",
            "1.5068243; the row's own queue length over throughput is 1.50683",
            "may be the scan's: a 3 for an 8",
        ],
        ["RECAL, theorem 1", "w l", "w^l; identity `recal-theorem-1`", scan],
        [
            "RECAL, eq. 4.5",
            "the third line does not shift",
            "any order with each chain last in turn",
            scan,
        ],
        [
            "RECAL, eq. 5.5",
            "ties when one customer is left",
            "colexicographic order, as in table 2",
            paper,
        ],
        [
            "Tree, section 6",
            "a service time of 1",
            "table 8 needs 1/2; with 1, channel 2-3 would be busy 200% of the time",
            paper,
        ],
        [
            "MULTIBUS, eq. 2-2",
            "times N_{A,c}(i)",
            "divided by it; the Markov chain refutes the product",
            scan,
        ],
        ["MULTIBUS, proof of 2(i)", "N1_{b,r}", "NA1_b, as the proposition says", scan],
        [
            "MULTIBUS, 2(iv) and 3(ii)",
            "lambda_r NB_r(K - e_r) in the sum over r'",
            "lambda_r' NB_r(K - e_r')",
            "may be the scan's: lost primes",
        ],
        ["MULTIBUS, 3(iii)", "q_{M,r}", "q_{m,r}", scan],
        [
            "MULTIBUS, single-chain listing",
            "NB is not among the arrays normalised",
            "every array is multiplied by the throughput",
            scan,
        ],
        [
            "MULTIBUS, notice 2",
            "index mu by the population",
            "that is the network's population, not the station's; the station's table is needed",
            paper,
        ],
        ["MULTIBUS, open listing", "B counted twice in G", "proposition 6(v)", scan],
    ]
    yield text(
        """We have only scans read by character recognition. Each MULTIBUS row has a test in
        `tests/algorithms/test_misprints.py`, in which the printed reading fails against
        enumeration or the Markov chain and the corrected one holds."""
    )
    yield table(["Place", "Printed", "What holds, and the evidence", "Whose fault"], rows)
