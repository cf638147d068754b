"""What each algorithm's design is meant to buy. Each public function is a section of the page."""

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

_ENGINE_NAMES = {"elements": "GMP rationals", "integers": "scaled integers", "residues": "residues"}


class PlainFractions(qnverify.Arithmetic[Any]):
    """Exact arithmetic on Python's own `Fraction`: the baseline for the exact engines."""

    name = "fractions"

    def convert(self, value: Fraction) -> Fraction:
        return value

    def value(self, number: Fraction) -> Fraction:
        return number


def scaled_integers() -> Iterator[str]:
    """The section that times RECAL on each exact engine against plain fractions."""
    network = qnverify.load("example:ten-chains")
    plain_seconds, plain = timed(
        lambda: qnverify.solve(network, "recal", PlainFractions()), seconds=3
    )
    rows = [["`Fraction`", seconds_text(plain_seconds), "1x"]]
    for engine, name in _ENGINE_NAMES.items():
        seconds, solution = timed(partial(qnverify.solve, network, "recal", engine=engine))
        require(dict(solution.items()) == dict(plain.items()), engine)
        rows.append([name, seconds_text(seconds), f"{plain_seconds / seconds:.3g}x"])
    yield "## Exact RECAL on `ten-chains`"
    yield table(["The same code on", "Time", "Faster than `Fraction`"], rows)


def rings() -> Iterator[str]:
    """The section on how tree convolution's work and planning grow with a ring."""
    rows = [_ring_row(stations) for stations in (64, 160, 320, 640)]
    yield "## Tree convolution on rings"
    yield text(
        """A chain of 2 starts at every second station and visits four. In brackets: for each
        station. `plan` prices every algorithm. Planning is the part of `solve` that plants and
        prices the tree, and solving is the rest."""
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


def _ring_row(stations: int) -> list[object]:
    network = models.ring(stations)
    planning, (request, estimate) = timed(partial(_planned_tree, network))
    solving, solution = timed(partial(run, request, estimate), seconds=3)
    require(solution == qnverify.solve(network, "tree", planter="superset"), "two trees")
    pricing_all, _ = timed(partial(qnverify.plan, network))
    cost = estimate.cost
    return [
        stations,
        f"{cost.multiplications:,} ({cost.multiplications / stations:.0f})",
        f"{cost.cells:,} ({cost.cells / stations:.0f})",
        seconds_text(pricing_all),
        seconds_text(planning),
        seconds_text(solving),
        f"{planning / solving:.2f}",
    ]


def _planned_tree(network: qnverify.Network) -> tuple[Request, Estimate]:
    request = Request(network)
    return request, choose(request, "tree")


def multibus() -> Iterator[str]:
    """The section that counts the multiplications of MULTIBUS."""
    rows = [
        _multibus_row(customers=20, buses=4, groups=40),
        _multibus_row(customers=200, buses=4, groups=40),
        _multibus_row(customers=20, buses=4, groups=400),
        _multibus_row(customers=40, buses=3, groups=400),
        _multibus_row(customers=40, buses=30, groups=400),
    ]
    yield "## MULTIBUS's operation count"
    yield text(
        """Multiplications, counted by `Counting`, of the single-chain form for all the measures of
        all M groups. The last column is for the form with constants: all the measures of all the
        groups, against the published recursion for one group."""
    )
    header = [
        "Customers K",
        "Buses B",
        "Groups M",
        "Multiplications",
        "For each K B M",
        "All groups / one",
    ]
    yield table(header, rows)


def _multibus_row(customers: int, buses: int, groups: int) -> list[object]:
    network = models.multiprocessor(10, processors=customers, buses=buses, memories=groups)
    single_chain = _multiplications(partial(qnverify.solve, network, "multibus-single"))
    all_groups = _multiplications(partial(qnverify.solve, network, "multibus"))
    one_group = _multiplications(partial(qnverify.msccc.group_means, network, "bus0", "m0"))
    return [
        customers,
        buses,
        groups,
        f"{single_chain:,}",
        f"{single_chain / (customers * buses * groups):.1f}",
        f"{all_groups / one_group:.1f}",
    ]


def _multiplications(work: Callable[[qnverify.Arithmetic[Any]], Any]) -> int:
    """How many multiplications `work` makes in the arithmetic that it is given."""
    counting = qnverify.Counting(qnverify.get_arithmetic("exact"))
    work(counting)
    return counting.multiplications


def markov() -> Iterator[str]:
    """The section that times the Markov-chain oracle, and a proof of product form."""
    shared_bus = qnverify.load("example:shared-bus")
    network = models.changed(shared_bus, a=3, b=2)
    chain = qnverify.markov_chain(network)
    sparse, distribution = timed(lambda: stationary(chain.rates), seconds=3)
    whole, _ = timed(lambda: qnverify.solve(network, "markov-chain"), seconds=3)
    dense, weights = timed(lambda: by_dense_solve(chain.rates))
    total = sum(weights)
    dense_distribution = [Fraction(weight, total) for weight in weights]
    require(distribution == dense_distribution, "the stationary distribution")

    start = time.perf_counter()
    proof = qnverify.prove_product_form(models.changed(shared_bus, a=4, b=3))
    proving = time.perf_counter() - start
    require(proof.holds, "product form")

    header = [
        f"`shared-bus` with 3 and 2 customers: {len(chain.states):,} states",
        "Time",
        "Share of the dense solve",
    ]
    rows = [
        ["FLINT's dense exact solve", seconds_text(dense), "1"],
        ["our solve, with its exact check", seconds_text(sparse), f"{sparse / dense:.3f}"],
        [
            "the whole oracle, building the chain included",
            seconds_text(whole),
            f"{whole / dense:.3f}",
        ],
    ]
    yield "## The Markov-chain oracle"
    yield table(header, rows)
    yield text(
        f"""With 4 and 3 customers, `prove_product_form` checked irreducibility and exact balance at
        all {proof.states:,} states in {seconds_text(proving)}."""
    )
