"""From a job's counts to seconds and bytes in one arithmetic. The benchmarks check the prices."""

import math
import os
import sys
from dataclasses import dataclass
from typing import Any, Literal

from qnverify.algorithms.costs import SATURATION, Cost, capped_comb
from qnverify.algorithms.job import Job
from qnverify.arithmetic.base import Arithmetic
from qnverify.arithmetic.lanes import LANES, PRIME_LIMIT
from qnverify.arithmetic.scaled import LONG_BITS

Engine = Literal["elements", "integers", "residues"]
"""What a kernel's arrays hold: the arithmetic's own elements, scaled integers, or residues."""

CALL_SECONDS = 1e-6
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
    return float(3.5e-7 + 6e-8 * (bits / 128) ** 1.4)


def prices(job: Job, cost: Cost, arithmetic: Arithmetic[Any], memory: int, symbols: int) -> list[Price]:
    """One for each engine that can run the job."""
    overhead = (cost.calls + cost.level_calls) * CALL_SECONDS + cost.index_bytes * 1e-9
    if not arithmetic.is_rational:
        # A polynomial in s symbols has up to this many terms.
        terms = min(capped_comb(job.shape.customers + symbols, symbols), SATURATION) if symbols else 1
        growth = terms * (terms if job.divides_by_results else 1) / (1 + symbols)
        seconds = cost.multiplications * arithmetic.seconds_per_operation * max(1, growth)
        return [Price(overhead + seconds, cost.index_bytes + cost.cells * arithmetic.bytes_per_number * terms)]
    bits, size = job.bits, cost.cells * number_bytes(arithmetic, job.bits * (1 + job.long_cells))
    results = sum(2 + 2 * len(c.chains) + c.distribution * c.customers for c in job.shape.centres)
    finishing = results * 4 * rational_seconds(bits)
    if job.divides_by_results:
        seconds = cost.multiplications * rational_seconds(bits)
        return [Price(overhead + finishing + seconds, cost.index_bytes + 2 * size)]
    short = 5e-8 + 4e-11 * bits if bits <= LONG_BITS else 1e-7 + 1.3e-11 * bits
    seconds = cost.multiplications * short + cost.long_products * 1e-9 * (bits / 128) ** 1.6
    result = [Price(1.5 * overhead + finishing + seconds, cost.index_bytes + size, "integers")]
    if job.only_gathers and cost.cells < _MOST_RESIDUE_CELLS:
        result.append(_on_residues(job, cost, memory, finishing))
    return result


def _on_residues(job: Job, cost: Cost, memory: int, finishing: float) -> Price:
    batches = math.ceil((job.bits / math.log2(PRIME_LIMIT) + 1) / LANES)
    # Each thread has its own tables, and its own copy of the indices of one step.
    table = 4 * LANES * cost.cells + cost.index_bytes // 3
    workers = max(1, min(threads(), batches, (memory - cost.index_bytes) // max(table, 1)))
    looping = (cost.multiplications * 3e-9 + cost.long_products * 1e-8) * math.ceil(batches / workers)
    # Python's own work is done for each batch, and threads do not share it. MULTIBUS also inverts at every step.
    calling = cost.calls * batches * (14 if job.shape.where("msccc") else 3.5) * CALL_SECONDS
    loading = 0 if "qnverify.arithmetic.residue_loops" in sys.modules else _LOADING_SECONDS
    primes = batches * (5e-4 + 1e-6 * batches)
    seconds = loading + primes + looping + calling + finishing + cost.index_bytes * 1e-9
    return Price(seconds, cost.index_bytes + workers * table, "residues", workers)
