"""The stationary weights of a birth-death process: w(n) = w(n - 1) birth(n - 1) / death(n).

In every process here that ratio never rises with n. So the weights have one mode, from which they
are multiplied outwards: none exceeds one, and nothing is subtracted. Beyond any n past the mode
they also fall at least geometrically, which bounds what an infinite sum leaves out.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Generic

import numpy

from qnverify.arithmetic.arrays import Array, Arrays, Indices, N
from qnverify.model.numbers import log10

_FARTHEST = 2**60
_BLOCK = 4096
"""The weights that are found between two looks at the clock."""


@dataclass(frozen=True)
class Law:
    """A process in exact numbers, which say where its weights peak and where they die out.

        birth(n) = load (base + slope n)
        death(n) = min(n, servers) + impatience max(n - servers, 0)

    Without `servers`, death(n) = n.
    """

    load: Fraction
    base: Fraction | int = 1
    slope: Fraction | int = 0
    servers: int | None = None
    impatience: Fraction | int = 0

    def ratio(self, count: int) -> Fraction:
        """w(count) / w(count - 1)."""
        served = min(count, self.servers or count)
        death = served + self.impatience * (count - served)
        return self.load * (self.base + self.slope * (count - 1)) / death

    @cached_property
    def mode(self) -> int:
        """The last count whose weight is above the one before, or else zero."""
        beyond = 1
        while beyond < _FARTHEST and self.ratio(beyond) > 1:
            beyond *= 2
        return bisect_left(range(1, beyond), True, key=lambda count: self.ratio(count) <= 1)

    def horizon(self, start: int, bits: float) -> int:
        """A count beyond which the weights' first moment is under 2^-bits of w(start).

        With r = ratio(s + k) < 1 for s past the mode, w(s + 2k) <= w(s) r^k, and what follows it
        adds at most (s + 2k) / (1 - r)^2 times that.
        """
        start = max(start, self.mode)
        steps = 2
        while steps < _FARTHEST:
            ratio = self.ratio(start + steps)
            if ratio < 1:
                wanted = bits * math.log10(2) + math.log10(start + 2 * steps) - 2 * log10(1 - ratio)
                if -steps * log10(ratio) >= wanted:
                    break
            steps += 1 + steps // 4
        return start + 2 * steps


class Process(Generic[N]):
    """A `Law` in one arithmetic, whose `load` and `impatience` are given as its elements."""

    def __init__(self, law: Law, arrays: Arrays[N], load: N, impatience: N | None = None) -> None:
        self._law = law
        self._arrays = arrays
        self._load = arrays.scalar(load)
        self._impatience = None if impatience is None else arrays.scalar(impatience)

    def _births(self, counts: Indices) -> Array[N]:
        arrays = self._arrays
        law = self._law
        if isinstance(law.base, int) and isinstance(law.slope, int):
            if (law.base, law.slope) == (1, 0):
                return self._load
            return self._load * arrays.counts(law.base + law.slope * counts)
        slopes = arrays.rationals([law.slope]) * arrays.counts(counts)
        return self._load * (arrays.rationals([law.base]) + slopes)

    def _deaths(self, counts: Indices) -> Array[N]:
        arrays = self._arrays
        served = counts.clip(max=self._law.servers or _FARTHEST)
        waiting = counts - served
        if self._impatience is None or not waiting.any():
            return arrays.counts(served)
        return self._impatience * arrays.counts(waiting) + arrays.counts(served)

    def _outwards(self, start: Array[N], first: int, last: int) -> Array[N]:
        """The weights from `first` to `last`, up or down, of which the first is `start`."""
        arrays = self._arrays
        step = 1 if last >= first else -1
        blocks = [start]
        for near in range(first, last, step * _BLOCK):
            arrays.mark(population=near)
            reached = near + step * numpy.arange(1, min(_BLOCK, abs(last - near)) + 1)
            if step > 0:
                ratios = self._births(reached - 1) / self._deaths(reached)
            else:
                ratios = self._deaths(reached + 1) / self._births(reached)
            blocks.append(arrays.running_products(blocks[-1][-1:], ratios))
        return arrays.concatenate(blocks)

    def from_zero(self, first: N, last: int) -> Array[N]:
        """w(0), ..., w(last), with w(0) = `first`."""
        return self._outwards(self._arrays.scalar(first), 0, last)

    def weights(self, last: int) -> Array[N]:
        """w(0), ..., w(last), with one for the largest."""
        one = self._arrays.constant(1)
        mode = min(self._law.mode, last)
        falling = self._outwards(one, mode, 0)
        rising = self._outwards(one, mode, last)
        return self._arrays.concatenate([falling[:0:-1], rising])

    def endless_weights(self, last: int) -> Array[N]:
        """The `weights` up to a `last` past the mode, and one more cell for all that follow.

        With r = w(last + 1) / w(last), sum_{k >= 1} k w(last + k) <= w(last) r / (1 - r)^2. So
        that cell may stand in any sum of w(n) f(n) with f(last + k) <= k f(last + 1).
        """
        arrays = self._arrays
        weights = self.weights(last)
        following = numpy.array([last + 1])
        ratio = self._births(following - 1) / self._deaths(following)
        spare = arrays.difference(arrays.constant(1), ratio, "1 - the ratio of a series")
        rest = arrays.up_to(weights[-1:] * ratio / (spare * spare))
        return arrays.concatenate([weights, rest])
