"""What each algorithm's design is meant to buy."""

import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import qnverify
from oracles.balance import by_dense_solve, stationary
from qnverify.solving.advice import choose
from qnverify.solving.planning import Estimate, Request
from qnverify.solving.solve import run
from reports import models
from reports.benchmarks.measuring import require, seconds_text, timed
from reports.pages import table, text


class PlainFractions(qnverify.Arithmetic[Any]):
    name = "fractions"

    def convert(self, value: Fraction) -> Fraction:
        return value

    def value(self, number: Fraction) -> Fraction:
        return number


def scaled_integers() -> Iterator[str]:
    network, rows = qnverify.load("example:ten-chains"), []
    slow, plain = timed(lambda: qnverify.solve(network, "recal", PlainFractions()), 3)
    for engine in ("elements", "integers", "residues"):
        seconds, solution = timed(partial(qnverify.solve, network, "recal", engine=engine))
        require(dict(solution.items()) == dict(plain.items()), engine)
        name = {"elements": "GMP rationals", "integers": "scaled integers"}.get(engine, engine)
        rows.append([name, seconds_text(seconds), f"{slow / seconds:.3g}x"])
    yield "## Exact RECAL on `ten-chains`"
    yield table(
        ["The same code on", "Time", "Faster than `Fraction`"],
        [["`Fraction`", seconds_text(slow), "1x"], *rows],
    )


def _planned_tree(network: qnverify.Network) -> tuple[Request, Estimate]:
    request = Request(network)
    return request, choose(request, "tree")


def rings() -> Iterator[str]:
    rows = []
    for stations in (64, 160, 320, 640):
        network = models.ring(stations)
        planning, (request, estimate) = timed(partial(_planned_tree, network))
        solving, solution = timed(partial(run, request, estimate), 3)
        require(solution == qnverify.solve(network, "tree", planter="superset"), "two trees")
        counts = [
            f"{n:,} ({n / stations:.0f})"
            for n in (estimate.cost.multiplications, estimate.cost.cells)
        ]
        times = [timed(partial(qnverify.plan, network))[0], planning, solving]
        rows.append([stations, *counts, *map(seconds_text, times), f"{planning / solving:.2f}"])
    yield "## Tree convolution on rings"
    yield text(
        """A chain of 2 starts at every second station and visits four. In brackets: for each station. `plan` prices
        every algorithm. Planning is the part of `solve` that plants and prices the tree, and solving is the rest."""
    )
    header = [
        "Stations",
        "Multiplications",
        "Stored cells",
        "`plan`",
        "Planning",
        "Solving",
        "Planning / solving",
    ]
    yield table(header, rows)


def _multiplications(work: Callable[[qnverify.Arithmetic[Any]], Any]) -> int:
    counting = qnverify.Counting(qnverify.get_arithmetic("exact"))
    work(counting)
    return counting.multiplications


def multibus() -> Iterator[str]:
    rows = []
    for customers, buses, groups in (
        (20, 4, 40),
        (200, 4, 40),
        (20, 4, 400),
        (40, 3, 400),
        (40, 30, 400),
    ):
        network = models.multiprocessor(10, processors=customers, buses=buses, memories=groups)
        single, every = (
            _multiplications(partial(qnverify.solve, network, a))
            for a in ("multibus-single", "multibus")
        )
        one = _multiplications(partial(qnverify.msccc.group_means, network, "bus0", "m0"))
        rows.append(
            [
                customers,
                buses,
                groups,
                f"{single:,}",
                f"{single / (customers * buses * groups):.1f}",
                f"{every / one:.1f}",
            ]
        )
    yield "## MULTIBUS's operation count"
    yield text(
        """Multiplications, counted by `Counting`, of the single-chain form for all the measures of all M groups. The
        last column is for the form with constants: all the measures of all the groups, against the published
        recursion for one group."""
    )
    yield table(
        [
            "Customers K",
            "Buses B",
            "Groups M",
            "Multiplications",
            "For each K B M",
            "All groups / one",
        ],
        rows,
    )


def markov() -> Iterator[str]:
    shared_bus = qnverify.load("example:shared-bus")
    network = models.changed(shared_bus, a=3, b=2)
    chain = qnverify.markov_chain(network)
    sparse, distribution = timed(lambda: stationary(chain.rates), 3)
    whole, _ = timed(lambda: qnverify.solve(network, "markov-chain"), 3)
    dense, weights = timed(lambda: by_dense_solve(chain.rates))
    total = sum(weights)
    require(
        distribution == [Fraction(weight, total) for weight in weights],
        "the stationary distribution",
    )
    start = time.perf_counter()
    proof = qnverify.prove_product_form(models.changed(shared_bus, a=4, b=3))
    require(proof.holds, "product form")
    yield "## The Markov-chain oracle"
    yield table(
        [
            f"`shared-bus` with 3 and 2 customers: {len(chain.states):,} states",
            "Time",
            "Share of the dense solve",
        ],
        [
            ["FLINT's dense exact solve", seconds_text(dense), "1"],
            ["our solve, with its exact check", seconds_text(sparse), f"{sparse / dense:.3f}"],
            [
                "the whole oracle, building the chain included",
                seconds_text(whole),
                f"{whole / dense:.3f}",
            ],
        ],
    )
    yield text(
        f"""With 4 and 3 customers, `prove_product_form` checked irreducibility and exact balance at all
        {proof.states:,} states in {seconds_text(time.perf_counter() - start)}."""
    )
