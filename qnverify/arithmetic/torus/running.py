"""`torus_sums` by the compiled loop, on every core."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy

from qnverify.arithmetic.torus.grid import Points, Torus
from qnverify.arithmetic.torus.loop import add_points, aligned, scratch_for
from qnverify.arithmetic.torus.packs import LANES, shape_of_pack
from qnverify.arithmetic.torus.rounding import BLOCKS_IN_A_CHUNK, PACKS_IN_A_BLOCK, SMALLEST
from qnverify.running.threads import in_threads

_LEAST_TASKS = 16
"""The points are cut into about so many tasks or more, so that every core gets some."""
_MOST_CHUNKS = 4
"""In one task."""

ToWords = Callable[[Any, int], Sequence[float]]
"""Gives so many binary64s whose sum is nearest to an element."""


def compiled_sums(torus: Torus[Any], to_words: ToWords) -> list[list[Fraction]]:
    """The sums, or an `OverflowError`. Chunks are added exactly, so cores make no difference."""
    words = torus.words
    entries = [
        [word for part in (*gap, *weight) for word in to_words(part, words)]
        for axis in torus.axes
        for gap, weight in zip(axis.gaps, axis.weights, strict=True)
    ]
    table = numpy.array([*entries, [0.0] * 4 * words])
    numbers, bounds = _numbers(torus, to_words)
    points = Points.of(torus)
    columns = 1 + len(torus.axes)
    count = (1 + len(torus.factors)) * columns
    block = LANES * PACKS_IN_A_BLOCK
    blocks = 1 + points.size // (block * _LEAST_TASKS)
    chunk = block * min(blocks, BLOCKS_IN_A_CHUNK)
    stride = chunk * min(1 + blocks // BLOCKS_IN_A_CHUNK, _MOST_CHUNKS)

    def task(start: int) -> list[list[float]]:
        firsts = range(start, min(start + stride, points.size), chunk)
        totals = numpy.zeros((len(firsts), count, *numbers.shape[1:]))
        scratch = scratch_for(len(torus.axes), len(torus.factors), numbers.shape[1:])
        for first, of_chunk in zip(firsts, totals, strict=True):
            last = min(first + chunk, points.size)
            head = int(numpy.searchsorted(points.ends, first, "right"))
            add_points(of_chunk, table, *points, first, last, numbers, bounds, head, scratch)
        if not numpy.isfinite(totals).all():
            raise OverflowError
        return list(map(_expansion, totals.swapaxes(0, 1).reshape(count, -1).tolist()))

    sums: list[list[float]] = [[] for _ in range(count)]
    for expansions in in_threads(task, range(0, points.size, stride)):
        for parts, more in zip(sums, expansions, strict=True):
            parts[:] = _expansion(parts + more) if len(parts) > 100 else parts + more
    exact = [sum(map(Fraction, _expansion(parts)), Fraction(0)) for parts in sums]
    return [exact[first : first + columns] for first in range(0, count, columns)]


def _numbers(torus: Torus[Any], to_words: ToWords) -> tuple[Any, Any]:
    """The packs of the factors' numbers, and their bounds, as `add_points` takes them."""
    words = torus.words
    rows: list[Sequence[float]] = [[0.0] * words, [1.0, 0.0, 0.0][:words]]
    bounds = []
    for factor in torus.factors:
        marks = []
        for part in ([*factor.shares, factor.steepness], factor.polynomial, factor.derivative):
            marks.append(len(rows))
            rows += [to_words(number, words) for number in part]
        bounds.append([*marks, len(rows)])
    packs = numpy.repeat(numpy.array(rows)[:, :, None], LANES, axis=2)
    packs[abs(packs) < SMALLEST] = 0  # Subnormal numbers are slow.
    table = aligned((len(rows), *shape_of_pack(words)))
    table[:] = packs.reshape(table.shape)
    return table, numpy.array(bounds, numpy.int64).reshape(-1, 4)


def _expansion(values: list[float]) -> list[float]:
    """A few floats with exactly the same sum."""
    parts = []
    while rest := math.fsum(values):
        parts.append(rest)
        values.append(-rest)
    return parts
