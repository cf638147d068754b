"""The planner's timing constants, measured again. Each has a probe: work that it should price."""

import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import gmpy2
import numpy

import qnverify
from oracles.model import Model
from qnverify import Network
from qnverify.algorithms.tree.job import TreeConvolution
from qnverify.evidence.fingerprints import fingerprint_difference, fingerprint_seconds
from qnverify.evidence.reference import Reference
from qnverify.running import timings
from qnverify.solving.oracle_runs import oracle_price, truncated_bounds
from qnverify.solving.planning import Request
from qnverify.solving.solve import run
from reports import models
from reports.benchmarks.measuring import load_for_large_models, timed
from reports.pages import table, text

_CELLS = 2000
_LONG_BITS = 64_000


@dataclass(frozen=True)
class Probe:
    """Some `work`, and the seconds that the constants in `names` give for it."""

    names: Sequence[str]
    description: str
    assumed: float
    work: Callable[[], object]


def _on_arrays(name: str, description: str, assumed: float, cells: Any, factor: Any) -> Probe:
    """One multiplication and one addition for each cell."""
    return Probe([name], description, assumed * len(cells), lambda: cells * factor + cells)


def _in_arithmetic(name: str, arithmetic_name: str) -> Probe:
    arithmetic = qnverify.get_arithmetic(arithmetic_name)
    with arithmetic.context():
        numbers = [arithmetic.convert(Fraction(1, 3 + index % 97)) for index in range(_CELLS)]
    cells = numpy.array(numbers, dtype=arithmetic.dtype)

    def work() -> object:
        with arithmetic.context():
            return cells * cells + cells

    assumed = arithmetic.seconds_per_operation * _CELLS
    return Probe([name], f"arrays in `{arithmetic_name}`", assumed, work)


def _objects(number: Any, count: int = _CELLS) -> Any:
    return numpy.array([number] * count, dtype=object)


def _operations() -> Iterator[Probe]:
    """The constants of single operations, which are timed directly."""
    short = numpy.ones(4)
    yield Probe(["CALL"], "a gather and a sum", timings.CALL, lambda: short[:3] + short[1:])
    indices = numpy.arange(10**6)
    assumed = timings.INDEX_BYTE * indices.nbytes
    yield Probe(["INDEX_BYTE"], "a million indices", assumed, lambda: indices[indices % 3 >= 0] + 1)
    yield _in_arithmetic("NATIVE_OPERATION", "float64")
    yield _in_arithmetic("HALF_PRECISION_OPERATION", "float16")
    yield _in_arithmetic("WIDE_OPERATION", "wide64")
    yield _in_arithmetic("LOGARITHM_OPERATION", "log64")
    yield _in_arithmetic("multiprecision_operation", "mp:30")
    yield _in_arithmetic("ball_operation", "ball:30")
    third = Fraction(1, 3)
    yield _on_arrays("ANY_OPERATION", "fractions", timings.ANY_OPERATION, _objects(third), third)
    # The cells of a table have half the final length, on average.
    assumed = timings.python_integer_operation(2000)
    yield _on_arrays("python_integer_operation", "1,000 bits", assumed, _objects(3**630), 997)
    long = gmpy2.mpz(3) ** round(_LONG_BITS / 1.585)
    length = f"{_LONG_BITS:,} bits"
    assumed = timings.gmp_integer_operation(2 * _LONG_BITS)
    yield _on_arrays("gmp_integer_operation", length, assumed, _objects(long, 100), 997)
    assumed = timings.integer_product(_LONG_BITS)
    yield Probe(["integer_product"], length, assumed, lambda: long * (long + 2))
    first = gmpy2.mpq(3**2500 + 1, 5**1700)
    second = gmpy2.mpq(7**1400 + 1, 11**1150)
    assumed = timings.rational_operation(4000)
    yield Probe(["rational_operation"], "4,000 bits", assumed, lambda: first * second + first)


def _job(
    names: str,
    description: str,
    network: Network,
    algorithm: str,
    arithmetic: str = "exact",
    **options: Any,
) -> Probe:
    """A whole job, in whose price the constants in `names` have a large part."""
    request = Request(network, arithmetic, **options)
    estimate = request.estimate(algorithm)
    description = f"{description}, by `{algorithm}` in `{arithmetic}`"
    return Probe(names.split(), description, estimate.price.seconds, lambda: run(request, estimate))


def _mixed(population: int, servers: int) -> Network:
    """A closed and an open chain that share a queue."""
    chains = [
        {"name": "closed", "population": population, "route": ["pool", "disk"]},
        {"name": "open", "arrival_rate": Fraction(servers, 3), "route": ["pool"]},
    ]
    stations = [
        {"name": "pool", "kind": "fcfs", "servers": servers, "service_time": 1},
        {"name": "disk", "kind": "ps", "service_time": "1/7"},
    ]
    return Network.from_dict({"chains": chains, "stations": stations})


def _jobs() -> Iterator[Probe]:
    """The constants that mean something only within a job."""
    dense = models.dense
    wide = dense([1] * 2, queues=300)
    yield _job("NATIVE_SLOWDOWN", "3 chains of 60", dense([60] * 3), "mva", "float64")
    yield _job("ROUNDED_RESULT", "300 queues", wide, "mva", "float64")
    yield _job("EXACT_MEAN", "300 queues", wide, "convolution", engine="integers")
    yield _job(
        "EXACT_PROBABILITY",
        "distributions at 30 queues",
        dense([20], queues=30),
        "convolution",
        engine="integers",
        distributions=True,
    )
    yield _job("INTEGER_CALLS", "10 chains of 1", dense([1] * 10), "recal", engine="integers")
    symbolic = qnverify.load("example:symbolic")
    yield _job("SYMBOLIC_OPERATION", "`symbolic`", symbolic, "convolution", "symbolic")
    yield _job(
        "RESIDUE_OPERATION residue_primes",
        "4 chains of 12 on residues",
        dense([12] * 4, queues=8),
        "convolution",
        engine="residues",
    )
    yield _job(
        "RESIDUE_PRODUCT RESIDUE_CALLS",
        "8 servers on residues",
        dense([30] * 2, servers=8),
        "convolution",
        engine="residues",
    )
    yield _job("stepping INTEGER_JOB_SLOWDOWN", "4 chains of 100", dense([100] * 4), "moments")
    yield _job("splitting splitting_setup", "20,000 customers", dense([20_000]), "moments")
    yield _job(
        "ball_stepping BALL_STEPPING_OPERATION",
        "100,000 customers",
        dense([100_000]),
        "moments",
        "ball:30",
    )
    yield _job(
        "long_ball_surcharge",
        "3 chains of 60",
        dense([60] * 3),
        "moments",
        "ball:30",
        engine="elements",
    )
    yield _job(
        "COMPILED_WIDE_OPERATION COMPILED_WIDE_CALLS",
        "3 chains of 60 on compiled floats",
        dense([60] * 3, servers=8),
        "convolution",
        "ball:8",
        engine="floats",
    )
    cores = qnverify.load(models.LARGE / "three-chains-64-cores.json")
    for arithmetic in ("ball:8", "ball:20", "ball:30"):
        yield _job("TORUS_OPERATION", "3 chains of 200", cores, "inversion", arithmetic)
    yield _job("torus_operation", "2 chains of 40", dense([40] * 2), "inversion", "ball:60")
    yield _job("TORUS_ENTRY SINGLE_NUMBER", "300 queues", wide, "inversion", "ball:8")
    yield _job("folding_step", "300 servers with open load", _mixed(20, 300), "convolution")


def _trees() -> Iterator[Probe]:
    network = models.ring(20, population=12)
    request = Request(network, planter="sequential")
    estimate = request.estimate("tree")
    assert isinstance(estimate.job, TreeConvolution)
    tree = estimate.job.tree
    assumed = timings.TREE_OPERATION * tree.multiplications
    yield Probe(
        ["TREE_OPERATION"],
        "a ring of 20, with chains of 12",
        assumed,
        lambda: run(request, estimate),
    )
    at_leaves = sum(2 + len(chains) for chains in tree.leaves)
    assumed = timings.planting_trial(at_leaves, sum(map(len, tree.covered)))

    def plant() -> object:
        return Request(network, planter="superset").estimate("tree")

    yield Probe(["planting_trial"], "planting that ring", assumed, plant)
    assumed = timings.least_tree([4, 4, 4], is_native=False)
    work = partial(qnverify.solve, models.dense([3]), "tree")
    yield Probe(["least_tree"], "3 customers on 3 queues, by `tree`", assumed, work)


def _routed(stations: int) -> dict[str, Any]:
    """A model whose customers go from each station to the next, or to one far away."""
    names = [f"s{index}" for index in range(stations)]
    routing = {}
    for index, name in enumerate(names):
        onward = names[(index + 1) % stations]
        far = names[(7 * index + 3) % stations]
        share = Fraction(1, 2 + index % 9)
        routing[name] = {onward: 1} if far == onward else {onward: 1 - share, far: share}
    return {
        "chains": [{"name": "jobs", "population": 1, "routing": routing}],
        "stations": [{"name": name, "kind": "ps", "service_time": 1} for name in names],
    }


def _oracle(names: str, description: str, network: Network, oracle: str) -> Probe:
    request = Request(network)
    assumed = oracle_price(oracle, request).seconds
    return Probe(
        names.split(), f"{description}, by `{oracle}`", assumed, partial(run, request, oracle)
    )


def _oracles() -> Iterator[Probe]:
    yield _oracle("oracle_step", "2 chains of 6", models.dense([6] * 2), "enumeration")
    small = models.dense([3] * 2)
    yield _oracle("markov_chain MARKOV_STATE_AT_WORST", "2 chains of 3", small, "markov-chain")
    assumed = timings.oracle_elimination(40)
    work: Callable[[], object] = partial(Model, _routed(40))
    yield Probe(["oracle_elimination"], "a sparse routing of 40 stations", assumed, work)
    network = _mixed(4, 2)
    assumed = timings.truncated_sums(states=5 * 60, bits=3000)
    work = partial(truncated_bounds, network, 10**6)
    yield Probe(["truncated_sums"], "bounds on a small mixed network", assumed, work)
    network = models.dense([100] * 2)
    model = Model(network.source.content)
    request = Request(network)
    reference = Reference.of(run(request), request)
    assumed = fingerprint_seconds(model, reference)
    work = partial(fingerprint_difference, model, reference)
    yield Probe(["fingerprint"], "checking 2 chains of 100", assumed, work)


def _loading() -> Iterator[Probe]:
    assumed = timings.traffic_equations(300)
    work: Callable[[], object] = partial(Network.from_dict, _routed(300))
    yield Probe(["traffic_equations"], "a routing of 300 stations", assumed, work)
    code = "import qnverify; qnverify.solve('example:interactive', 'recal', engine='residues')"
    work = partial(subprocess.run, [sys.executable, "-c", code], check=True)
    yield Probe(["LOADING"], "a first job on residues", timings.LOADING, work)


def probes() -> Iterator[Probe]:
    for group in (_operations, _jobs, _trees, _oracles, _loading):
        yield from group()


def parts(quick: bool) -> Iterator[str]:
    load_for_large_models()
    rows = []
    for probe in probes():
        measured, _ = timed(probe.work, seconds=0 if quick else 1)
        names = ", ".join(f"`{name}`" for name in probe.names)
        figures = [f"{probe.assumed:.2g}", f"{measured:.2g}", f"{measured / probe.assumed:.2f}"]
        rows.append([names, probe.description, *figures])
    yield text(
        """The constants of `qnverify/running/timings.py` guide the planner's choices and refusals,
        and never change an answer. Each row times some work that they should price, at the best of
        a second's runs. To fit a constant to this machine, multiply it by its ratio. Where the work
        is a whole job, other constants share in its price, so fit the single operations first."""
    )
    yield table(["Constants", "Work", "Assumed, s", "Measured, s", "Ratio"], rows)
