"""What the exact engines, MULTIBUS's reverse pass and the proof of product form buy."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import qnverify
from qnverify.documents.document import joined
from reports import models
from reports.benchmarks.measuring import require, seconds_text, timed
from reports.pages import text

_ENGINE_NAMES = {"elements": "GMP rationals", "integers": "scaled integers", "residues": "residues"}


class PlainFractions(qnverify.Arithmetic[Any]):
    """Exact arithmetic on Python's own `Fraction`: the baseline for the exact engines."""

    name = "fractions"

    def convert(self, value: Fraction) -> Fraction:
        return value

    def value(self, number: Fraction) -> Fraction:
        return number


def parts() -> Iterator[str]:
    yield "## Engines, MULTIBUS and the Markov chain"
    yield _engines()
    yield _multibus()
    yield _markov_chain()


def _engines() -> str:
    network = qnverify.load("example:ten-chains")
    plain_seconds, plain = timed(partial(qnverify.solve, network, "recal", PlainFractions()))
    gains = []
    for engine, name in _ENGINE_NAMES.items():
        seconds, solution = timed(partial(qnverify.solve, network, "recal", engine=engine))
        require(dict(solution.items()) == dict(plain.items()), engine)
        gains.append(f"{plain_seconds / seconds:.0f} times as fast on {name}")
    return text(
        f"""RECAL solves `ten-chains` in {seconds_text(plain_seconds)} on Python's `Fraction`. The
        same code is {joined(gains)}, with equal results."""
    )


def _multibus() -> str:
    network = models.multiprocessor(10, processors=40, buses=3, memories=400)
    all_groups = _multiplications(partial(qnverify.solve, network, "multibus"))
    one_group = _multiplications(partial(qnverify.msccc.group_means, network, "bus0", "m0"))
    return text(
        f"""With 40 processors, 3 buses and 400 memories, `multibus` gives the means of all the
        memories in {all_groups / one_group:.1f} times the multiplications that the published
        recursion takes for one."""
    )


def _multiplications(work: Callable[[qnverify.Arithmetic[Any]], Any]) -> int:
    """How many multiplications `work` makes in the arithmetic that it is given."""
    counting = qnverify.Counting(qnverify.get_arithmetic("exact"))
    work(counting)
    return counting.multiplications


def _markov_chain() -> str:
    network = models.changed(qnverify.load("example:shared-bus"), a=4, b=3)
    seconds, proof = timed(partial(qnverify.prove_product_form, network), seconds=0)
    require(proof.holds, "product form")
    return text(
        f"""On `shared-bus` with 4 and 3 customers, `prove_product_form` checked irreducibility and
        exact balance at all {proof.states:,} states in {seconds_text(seconds)}."""
    )
