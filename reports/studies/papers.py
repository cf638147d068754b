"""The papers' tables and figures, beside exact values."""

import csv
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import qnverify
from qnverify import msccc, paper_costs
from reports import models
from reports.pages import FOLDER, panels, plot, table, text

_MEASURES = ("throughput", "utilization", "queue_length", "response_time")


def _published(name: str) -> tuple[list[dict[str, str]], qnverify.Solution, Any]:
    path, network = FOLDER / "published" / f"{name}.published.tsv", qnverify.load(f"example:{name}")
    rows = list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))
    return rows, qnverify.solve(network), qnverify.check(network, path, as_printed=True)


def _recal_table() -> Iterator[str]:
    printed, solution, report = _published("ten-chains")
    wrong, rows = (
        {(g.measure.chain, g.measure.station, g.measure.name) for g in report.findings},
        [],
    )
    for row in printed:
        visit, cells = solution.stations[row["station"]].chains[row["chain"]], []
        for name in _MEASURES:
            cell = f"{row[name]} / {float(getattr(visit, name)):.8g}" if row[name] else ""
            cells.append(f"**{cell}**" if (row["chain"], row["station"], name) in wrong else cell)
        rows.append([row["chain"], row["station"], *cells])
    costs = paper_costs(4, [3] * 10)
    yield "## RECAL (Conway and Georganas, 1985)"
    yield text(
        f"""For the example, eq. 5.4 gives {costs.recal_operations:,} operations, eq. 5.6 {costs.recal_storage:,} cells,
        eq. 6.1 {costs.convolution_operations:,} and eq. 6.2 {costs.convolution_storage:,}. The paper prints
        6.4e5, 5742,
        6.3e7 and 2.1e6. Table 3 follows as printed / exact (rounded here). Of its {report.compared} numbers,
        {report.compared - len(wrong)} are within one unit of the last printed digit; the rest is in bold."""
    )
    yield table(["Chain", "Node", *_MEASURES], rows)


def _first_chains(
    holds: Callable[[Any], bool], stations: int, population: int, start: int = 1
) -> float:
    """The fewest chains from which a statement about the costs holds, or NaN if that is beyond 60."""
    failing = [
        count
        for count in range(start, 61)
        if not holds(paper_costs(stations, [population] * count))
    ]
    return float("nan") if 60 in failing else max(failing, default=start - 1) + 1


def _recal_figures() -> Iterator[str]:
    figure, axes = panels(3, 2)
    chains, stations = range(1, 21), range(2, 21)
    for column, (what, levels) in enumerate(
        (("operations", (1e4, 1e6, 1e8)), ("storage", (1e2, 1e4, 1e6)))
    ):
        recal, convolution = f"recal_{what}", f"convolution_{what}"
        growth, regions, contours = axes[column], axes[2 + column], axes[4 + column]
        for colour, population in enumerate((1, 3, 6)):
            for field, style in ((recal, "-"), (convolution, "--")):
                values = [
                    float(getattr(paper_costs(4, [population] * count), field)) for count in chains
                ]
                growth.semilogy(
                    chains, values, f"C{colour}{style}", label=f"κ = {population}" * (style == "-")
                )
        growth.set(
            title=f"Figure {2 + column}: {what}, N = 4",
            xlabel="chains R",
            ylim=(1, 1e12),
            xticks=range(0, 21, 5),
        )

        def wins(costs: Any, recal: str = recal, convolution: str = convolution) -> bool:
            return bool(getattr(costs, recal) < getattr(costs, convolution))

        for population in (1, 3, 6, 12):
            regions.plot(
                stations,
                [_first_chains(wins, n, population, 2) for n in stations],
                label=f"κ = {population}",
            )
        regions.set(
            title=f"Figure {4 + column}: RECAL needs less {what} from here up",
            xlabel="stations N",
            ylabel="chains R",
        )
        for colour, level in enumerate(levels):
            for field, style in ((recal, "-"), (convolution, "--")):

                def reaches(costs: Any, field: str = field, level: float = level) -> bool:
                    return bool(getattr(costs, field) >= level)

                needed = [_first_chains(reaches, n, 3) for n in stations]
                contours.plot(
                    stations, needed, f"C{colour}{style}", label=f"{level:.0e}" * (style == "-")
                )
        contours.set(
            title=f"Figure {6 + column}: equal {what}, κ = 3",
            xlabel="stations N",
            ylabel="chains R",
        )
        for panel in (regions, contours):
            panel.set_xticks(range(2, 21, 3))
    for panel in axes:
        panel.legend(frameon=False)
    yield text(
        """Figures 2 to 7 are redrawn from the cost formulas, for chains of κ customers: RECAL solid, convolution
        dashed. Our scan has only their captions, so the curves could not be compared and the ranges are ours."""
    )
    yield plot(figure, "recal-costs", "RECAL's figures 2 to 7")


def _tree() -> Iterator[str]:
    constants = qnverify.TreeConstants(qnverify.load("example:four-centres"))
    printed = {
        ("m1",): "1 0.5 0.25 0.5 0.5 0.375 0.25 0.375 0.375",
        ("m2",): "1 1 1 1 2 3 1 3 6",
        ("m3",): "0.25 0.375 0.375 0.375 0.75 0.9375 0.375 0.9375 1.40625",
        ("m4",): "1 1 1",
        ("m1", "m2"): "1.75 5.625 11.625",
        ("m3", "m4"): "1.0 2.0625 2.71875",
        ("m1", "m2", "m3", "m4"): "27.984375",
    }
    rows = []
    for stations, numbers in printed.items():
        array = constants.subnet(stations)
        equal = list(array.values.values()) == [Fraction(number) for number in numbers.split()]
        rows.append(
            [
                ", ".join(stations),
                ", ".join(array.chains),
                numbers,
                " ".join(map(str, array.values.values())),
                "yes" if equal else "**no**",
            ]
        )
    yield "## Tree convolution (Lam and Lien, 1982)"
    yield "Tables 4 and 5, in row-major order:"
    yield table(["Subnet", "Partially covered", "Printed", "Exact", "Equal"], rows)
    published, solution, report = _published("packet-network")
    counting = qnverify.Counting(qnverify.get_arithmetic("exact"))
    qnverify.solve(qnverify.load("example:packet-network"), "tree", counting)
    yield text(
        f"""Table 8 with a service time of 1/2, as printed / exact. {report.compared - len(report.findings)} of its
        {report.compared} numbers are within one unit of the last printed digit. All the throughputs and queue
        lengths took {counting.multiplications:,} multiplications and {counting.divisions:,} divisions, leaves included,
        as counted by `Counting`. The paper's table 10 has 6,751,230 multiplications for the throughputs alone."""
    )
    cells = [
        [
            row["chain"],
            *(
                f"{row[name]} / {float(getattr(solution.chains[row['chain']], name)):.6f}"
                for name in ("throughput", "cycle_time")
            ),
        ]
        for row in published
    ]
    yield table(
        ["Chain", "Throughput", "Delay"] * 2,
        [left + right for left, right in zip(cells[:16], cells[16:], strict=True)],
    )


def _power(ratio: Fraction, **design: Any) -> float:
    solution = qnverify.solve(models.multiprocessor(ratio, **design), "multibus-stable", "float64")
    return float(solution.stations["processors"].chains["requests"].queue_length)


def _multibus() -> Iterator[str]:
    printed = {(1, 1, 1, 1, 0): ("", "0.75"), (1, 1, 1, 1, 1): ("", "0.6")}
    printed |= {
        (3, 3, 1, 1, 0): ("1.8024691", "0.94520547"),
        (3, 3, 1, 1, 1): ("4.3319616", "0.8758708"),
    }
    rows = [
        [n, phi or "illegible", msccc.phi(n, 3), sigma, f"{float(msccc.sigma(n, 3)[0]):.10g}"]
        for n, (phi, sigma) in printed.items()
    ]
    yield "## MULTIBUS (Le Boudec, 1986)"
    yield "The entries of table 1 (B = 3) that can be placed in our scan:"
    yield table(["n", "phi, printed", "phi, exact", "sigma_1, printed", "sigma_1"], rows)
    figure, (by_share, by_parts) = panels(1, 2)
    ratios = [
        Fraction(n, 2) for n in (1, 2, 4, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80)
    ]
    for share in (Fraction(1, 64), Fraction(1, 16), Fraction(1, 4), Fraction(3, 4)):
        by_share.plot(
            ratios,
            [_power(ratio, parts=4, hot=share) for ratio in ratios],
            label=f"first memory: {share}",
        )
    for parts in (1, 2, 4, 8):
        by_parts.plot(
            ratios, [_power(ratio, parts=parts) for ratio in ratios], label=f"G = {parts}"
        )
    for panel, title in ((by_share, "Figure 6: G = 4"), (by_parts, "Figure 7: uniform references")):
        panel.set(title=title, xlabel="think time / service time", ylabel="processing power")
        panel.legend(frameon=False)
    heavy = [
        float(
            qnverify.solve(models.multiprocessor(Fraction(1, 100), hot=hot))
            .chains["requests"]
            .throughput
        )
        for hot in (None, Fraction(3, 4))
    ]
    yield plot(figure, "multibus-power", "MULTIBUS's figures 6 and 7")
    yield text(
        f"""64 processors and 64 memories on 8 buses, in G multiple buses; computed by `multibus-stable` in binary64.
        The scan lacks the curves, so only the heavy-load limits can be compared. With G = 1 and a think time of
        1/100, the throughput is {heavy[0]:.6f} for equal memories and {heavy[1]:.6f} when one takes 3/4; the paper's
        limits are 8 and 4/3."""
    )


def _misprints() -> Iterator[str]:
    scan, paper = "may be the scan's", "the paper's"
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
    yield "## Misprints"
    yield text(
        """We have only scans read by character recognition. Each MULTIBUS row has a test in
        `tests/algorithms/test_misprints.py`, in which the printed reading fails against enumeration or the
        Markov chain and the corrected one holds."""
    )
    yield table(["Place", "Printed", "What holds, and the evidence", "Whose fault"], rows)


def parts() -> Iterator[str]:
    for section in (_recal_table, _recal_figures, _tree, _multibus, _misprints):
        yield from section()
