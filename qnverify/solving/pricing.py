"""From a job's counts to seconds and bytes in one arithmetic. The benchmarks check the prices."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from qnverify.algorithms.costs import SATURATION, Cost, Stretch, capped_comb
from qnverify.algorithms.job import Job
from qnverify.algorithms.shape import Shape
from qnverify.algorithms.traits import Cancellation, Needs
from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.lanes import LANES, PRIME_LIMIT
from qnverify.arithmetic.scaled import LONG_BITS
from qnverify.running import timings

Engine = Literal["elements", "integers", "residues", "floats"]
"""What a kernel's arrays hold: its elements, scaled integers, residues, or compiled floats."""

_RESULT_BYTES = 400
_UNCOUNTED_BYTES = 2**20
"""So much of the results is within what the interpreter itself holds spare."""
_MOST_RESIDUE_CELLS = 2**31
"""The compiled loops have 32-bit indices."""


@dataclass(frozen=True)
class Price:
    """The estimated time and bytes of a job, on one engine with so many threads.

    With `encloses`, the results are found exactly and then made into balls.
    """

    seconds: float
    memory: float
    engine: Engine = "elements"
    workers: int = 1
    encloses: bool = False

    def plus(self, other: "Price") -> "Price":
        """This price together with that of other work, which is done beside it."""
        return replace(
            self, seconds=self.seconds + other.seconds, memory=self.memory + other.memory
        )


class _ResultCounts(NamedTuple):
    means: int
    probabilities: int
    """The entries of the distributions of closed customers and of busy servers."""


def number_bytes(arithmetic: Arithmetic[Any], bits: float) -> float:
    """The size of one cell.

    In an exact table the average number has about half the final length.
    """
    return 56 + bits / 16 if arithmetic.is_rational else arithmetic.bytes_per_number


def result_bytes(shape: Shape, arithmetic: Arithmetic[Any]) -> float:
    """The memory that the results take.

    A probability is held as an element, as it is exported, and as text. A mean is shorter.
    """
    counts = _result_counts(shape)
    each = 2 * shape.bits if arithmetic.is_rational else 3 * arithmetic.bytes_per_number
    total = (counts.means / 2 + counts.probabilities) * (_RESULT_BYTES + each)
    return max(0.0, total - _UNCOUNTED_BYTES)


def prices(
    job: Job,
    cost: Cost,
    arithmetic: Arithmetic[Any],
    *,
    max_memory: int,
    symbols: int,
) -> list[Price]:
    """A price for each engine that can run the job."""
    if not arithmetic.is_rational:
        offers = [_on_elements(job, cost, arithmetic, symbols)]
        if _suits_wide_floats(job, cost, arithmetic):
            offers.append(_on_wide_floats(job, cost, arithmetic))
        return offers
    bits = 2 * job.bits if job.traits.has_long_cells else job.bits
    tables = cost.cells * number_bytes(arithmetic, bits)
    if job.traits.needs is Needs.FRACTIONS:
        operations = cost.multiplications * timings.rational_operation(job.shape.bits * 0.8)
        # A fraction is two integers.
        offers = [Price(_overhead(cost) + operations, cost.index_bytes + 2 * tables)]
    else:
        offers = [Price(_integer_seconds(job, cost), cost.index_bytes + tables, "integers")]
    if job.traits.needs is Needs.RESIDUES and cost.cells < _MOST_RESIDUE_CELLS:
        offers.append(_on_residues(job, cost, max_memory))
    results = Price(_exact_result_seconds(job.shape), result_bytes(job.shape, arithmetic))
    return [offer.plus(results) for offer in offers]


def _overhead(cost: Cost) -> float:
    """The seconds that do not depend on the kind of number."""
    return (cost.calls + cost.level_calls) * timings.CALL + cost.index_bytes * timings.INDEX_BYTE


def _result_counts(shape: Shape) -> _ResultCounts:
    means = 1 + 2 * len(shape.populations)
    probabilities = 0
    for centre in shape.centres:
        means += len(centre.chains) * (4 + len(centre.groups))
        if centre.distribution:
            probabilities += centre.customers + 1
        if centre.groups:
            probabilities += centre.servers
    return _ResultCounts(means, probabilities)


def _exact_result_seconds(shape: Shape) -> float:
    """The time to turn the sums into results, each a quotient in lowest terms."""
    means, probabilities = _result_counts(shape)
    reducing = (means + 1.5 * probabilities) * timings.rational_operation(shape.bits)
    return reducing + timings.EXACT_MEAN * means + timings.EXACT_PROBABILITY * probabilities


def _on_elements(job: Job, cost: Cost, arithmetic: Arithmetic[Any], symbols: int) -> Price:
    """The price in any arithmetic but that of the rationals."""
    operation = arithmetic.seconds_per_operation
    # A polynomial in s symbols has up to this many terms, and a quotient of two needs their gcd.
    terms = min(capped_comb(job.shape.customers + symbols, symbols), SATURATION)
    growth = (terms**2 if job.traits.needs is Needs.FRACTIONS else terms) / (1 + symbols)
    seconds = _overhead(cost) + cost.multiplications * operation * max(1, growth)
    if arithmetic.dtype is not object:
        seconds *= timings.NATIVE_SLOWDOWN
    if cost.points:
        seconds = cost.points.seconds(job.options.machine, operation)
    elif arithmetic.proved_digits and job.traits.cancellation is Cancellation.SEVERE:
        seconds += cost.multiplications * timings.long_ball_surcharge(job.bits)
    elif arithmetic.proved_digits and cost.ball_stretches:
        stepping = sum(
            timings.ball_stepping(part.steps, part.size, part.single_steps, part.operations)
            for part in cost.ball_stretches
        )
        calling = cost.calls * timings.CALL
        seconds = (stepping + calling) * operation / timings.BALL_STEPPING_OPERATION
    means, probabilities = _result_counts(job.shape)
    seconds += (8 * means + probabilities) * (timings.ROUNDED_RESULT + operation)
    numbers = cost.cells * arithmetic.bytes_per_number + result_bytes(job.shape, arithmetic)
    return Price(seconds, cost.index_bytes + numbers * terms)


def _suits_wide_floats(job: Job, cost: Cost, arithmetic: Arithmetic[Any]) -> bool:
    """Whether compiled floats give the same results, or in balls are likely to prove the digits."""
    traits = job.traits
    if not arithmetic.has_wide_floats or traits.reads_rationals or cost.points:
        return False
    if not arithmetic.proved_digits:
        return True
    if arithmetic.proved_digits > 15:
        return False
    # Dividing by its own results, a kernel would double the count of roundings at each step.
    if traits.subtracts or traits.needs is Needs.FRACTIONS:
        return False
    roundings = job.roundings()
    if traits.needs is not Needs.RESIDUES and cost.long_products:
        roundings += cost.cells  # A convolution adds its terms one by one.
    # A response time is made of four sums.
    return 4 * roundings * 2.0**-53 * 10.0 ** (arithmetic.proved_digits + 1) < 1


def _on_wide_floats(job: Job, cost: Cost, arithmetic: Arithmetic[Any]) -> Price:
    seconds = (
        cost.multiplications * timings.COMPILED_WIDE_OPERATION
        + cost.index_bytes * timings.INDEX_BYTE
    )
    seconds += (
        cost.calls * timings.COMPILED_WIDE_CALLS * timings.CALL
        + job.options.machine.loading_seconds
    )
    means, probabilities = _result_counts(job.shape)
    seconds += (8 * means + 4 * probabilities) * timings.ROUNDED_RESULT
    memory = cost.index_bytes + 16 * cost.cells + result_bytes(job.shape, arithmetic)
    return Price(seconds, memory, "floats")


def _integer_seconds(job: Job, cost: Cost) -> float:
    shape = job.shape
    if cost.stretches:
        stepping = sum(map(_stretch_seconds, cost.stretches))
        calling = timings.CALL * cost.calls * shape.coefficient_words
        return timings.INTEGER_JOB_SLOWDOWN * min(stepping + calling, SATURATION)
    if job.bits <= LONG_BITS:
        operation = timings.python_integer_operation(job.bits)
    else:
        operation = timings.gmp_integer_operation(job.bits)
    factor_words = shape.coefficient_words + shape.spare_bits / 200 / max(shape.customers, 1)
    short = cost.multiplications * operation * math.pow(factor_words, 0.8)
    long = cost.long_products * timings.integer_product(job.bits / 2)
    return timings.INTEGER_CALLS * _overhead(cost) + short + long


def _stretch_seconds(stretch: Stretch) -> float:
    """The time of a stretch, step by step or as a product tree, whichever is faster."""
    singly = timings.stepping(stretch.steps, stretch.terms, stretch.bits)
    tree = stretch.tree
    if tree is None:
        return singly
    return min(singly, timings.splitting(stretch.steps, tree.size, tree.bits, tree.growth))


def _on_residues(job: Job, cost: Cost, max_memory: int) -> Price:
    primes = (job.bits + job.shape.spare_bits / 2) / math.log2(PRIME_LIMIT) + 1
    batches = math.ceil(primes / LANES)
    # Each thread has its own tables, and its own copy of the indices of one step.
    tables = 4 * LANES * cost.cells + cost.index_bytes // 3
    fitting = (max_memory - cost.index_bytes) // max(tables, 1)
    workers = max(1, min(job.options.machine.threads, batches, fitting))
    one_batch = cost.multiplications * timings.RESIDUE_OPERATION
    one_batch += cost.long_products * timings.RESIDUE_PRODUCT
    # Python's own work is done for each batch, and threads do not share it.
    calling = cost.calls * batches * _residue_calls(job.shape) * timings.CALL
    seconds = timings.residue_primes(batches) + one_batch * math.ceil(batches / workers) + calling
    seconds += cost.index_bytes * timings.INDEX_BYTE
    seconds += job.options.machine.loading_seconds
    return Price(seconds, cost.index_bytes + workers * tables, "residues", workers)


def _residue_calls(shape: Shape) -> float:
    if shape.where("msccc"):
        # MULTIBUS divides at every step.
        return timings.RESIDUE_CALLS["with inverses"]
    return timings.RESIDUE_CALLS["with rates" if shape.where("dependent") else "plain"]
