"""From a job's counts to seconds and bytes in one arithmetic. The benchmarks check the prices."""

import math
import os
import sys
from dataclasses import dataclass, replace
from typing import Any, Literal

from qnverify.algorithms.costs import SATURATION, Cost, capped_comb
from qnverify.algorithms.job import Job
from qnverify.algorithms.shape import Shape
from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.lanes import LANES, PRIME_LIMIT
from qnverify.arithmetic.scaled import LONG_BITS
from qnverify.arithmetic.steps import product_seconds

Engine = Literal["elements", "integers", "residues"]
"""What a kernel's arrays hold: the arithmetic's own elements, scaled integers, or residues."""

CALL_SECONDS = 1e-6
_BALL_OPERATION_SECONDS, _RESULT_BYTES = 3.2e-7, 400
_UNCOUNTED_BYTES = 2**20
"""So much of the results is within what the interpreter itself holds spare."""
_LOADING_SECONDS = 0.7
"""To import Numba and read the compiled loops."""
_MOST_RESIDUE_CELLS = 2**31
"""The compiled loops have 32-bit indices."""


@dataclass(frozen=True)
class Price:
    seconds: float
    memory: float
    engine: Engine = "elements"
    workers: int = 1


def threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def number_bytes(arithmetic: Arithmetic[Any], bits: float) -> float:
    """In an exact table the average number has about half the final length."""
    return 56 + bits / 16 if arithmetic.is_rational else arithmetic.bytes_per_number


def rational_seconds(bits: float) -> float:
    """A multiplication and an addition in lowest terms; the gcds dominate."""
    limbs = bits / 64
    return float(3.5e-7 + min(2.5e-7 * limbs + 1.5e-9 * limbs**2, 3.5e-8 * limbs**1.55, 1.2e-6 * limbs**1.2 + 1e-3))


def prices(job: Job, cost: Cost, arithmetic: Arithmetic[Any], memory: int, symbols: int) -> list[Price]:
    """One for each engine that can run the job."""
    overhead = (cost.calls + cost.level_calls) * CALL_SECONDS + cost.index_bytes * 2e-9
    (means, probabilities), results = _result_counts(job.shape), result_bytes(job.shape, arithmetic)
    if not arithmetic.is_rational:
        # A polynomial in s symbols has up to this many terms.
        terms = min(capped_comb(job.shape.customers + symbols, symbols), SATURATION) if symbols else 1
        growth = terms * (terms if job.divides_by_results else 1) / (1 + symbols)
        seconds = overhead + cost.multiplications * arithmetic.seconds_per_operation * max(1, growth)
        if arithmetic.dtype is not object:
            # Native numbers wait for memory, and are many times slower where they are subnormal.
            seconds *= 1.6
        if arithmetic.proved_digits and job.cancels:
            seconds += cost.multiplications * 1e-9 * (job.bits / 128) ** 1.6
        elif arithmetic.proved_digits and cost.ball_seconds:
            seconds = cost.ball_seconds * arithmetic.seconds_per_operation / _BALL_OPERATION_SECONDS
        seconds += (8 * means + probabilities) * (2e-6 + arithmetic.seconds_per_operation)
        return [Price(seconds, cost.index_bytes + (cost.cells * arithmetic.bytes_per_number + results) * terms)]
    bits, size = job.bits, cost.cells * number_bytes(arithmetic, job.bits * (1 + job.long_cells))
    finishing = (means + 1.5 * probabilities) * rational_seconds(job.shape.bits) + 1e-5 * means + 3e-6 * probabilities
    if job.divides_by_results:
        seconds = cost.multiplications * rational_seconds(job.shape.bits * 0.8)
        return [Price(overhead + finishing + seconds, cost.index_bytes + 2 * size + results)]
    short = 5e-8 + 4e-11 * bits if bits <= LONG_BITS else 1e-7 + 1.8e-11 * bits
    short *= (job.shape.coefficient_words + job.shape.spare_bits / 200 / max(job.shape.customers, 1)) ** 0.8
    seconds = cost.multiplications * short + cost.long_products * product_seconds(bits / 2)
    seconds = 1.3 * cost.integer_seconds or 1.5 * overhead + seconds
    offers = [Price(finishing + seconds, cost.index_bytes + size, "integers")]
    if job.only_gathers and cost.cells < _MOST_RESIDUE_CELLS:
        offers.append(_on_residues(job, cost, memory, finishing))
    return [replace(offer, memory=offer.memory + results) for offer in offers]


def result_bytes(shape: Shape, arithmetic: Arithmetic[Any]) -> float:
    """A probability is held as an element, as it is exported, and several times as text. Most means are shorter."""
    means, probabilities = _result_counts(shape)
    each = 2 * shape.bits if arithmetic.is_rational else 3 * arithmetic.bytes_per_number
    return max(0.0, (means / 2 + probabilities) * (_RESULT_BYTES + each) - _UNCOUNTED_BYTES)


def _result_counts(shape: Shape) -> tuple[int, int]:
    """The means, and the probabilities of the closed customers."""
    means = 2 * len(shape.populations) + sum(len(c.chains) * (4 + len(c.groups)) for c in shape.centres)
    return means + 1, sum(c.distribution * (c.customers + 1) + c.servers * bool(c.groups) for c in shape.centres)


def _on_residues(job: Job, cost: Cost, memory: int, finishing: float) -> Price:
    batches = math.ceil(((job.bits + job.shape.spare_bits / 2) / math.log2(PRIME_LIMIT) + 1) / LANES)
    # Each thread has its own tables, and its own copy of the indices of one step.
    table = 4 * LANES * cost.cells + cost.index_bytes // 3
    workers = max(1, min(threads(), batches, (memory - cost.index_bytes) // max(table, 1)))
    looping = (cost.multiplications * 5e-9 + cost.long_products * 1e-8) * math.ceil(batches / workers)
    # Python's own work is done for each batch, and threads do not share it. MULTIBUS also inverts at every step.
    calling = (
        cost.calls
        * batches
        * (14 if job.shape.where("msccc") else 8 if job.shape.where("dependent") else 3.5)
        * CALL_SECONDS
    )
    loading = 0 if "qnverify.arithmetic.residue_loops" in sys.modules else _LOADING_SECONDS
    primes = batches * (5e-4 + 1e-6 * batches)
    seconds = loading + primes + looping + calling + finishing + cost.index_bytes * 2e-9
    return Price(seconds, cost.index_bytes + workers * table, "residues", workers)
