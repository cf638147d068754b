"""What the sum over the torus omits, and what it adds: bounds on its truncation and its aliasing.

Every series here has coefficients that are not negative. Each is taken relative to H(z), and has a
row and a column as in `torus_sums`.
"""

from collections.abc import Sequence
from fractions import Fraction
from operator import add
from typing import Generic

from qnverify.algorithms.inversion.design import Design
from qnverify.algorithms.job import SetbackError
from qnverify.arithmetic.arrays import Arrays, N
from qnverify.arithmetic.torus.grid import Factor
from qnverify.arithmetic.torus.summing import horner

_PI_OVER_EIGHT = Fraction(11, 28)
"""A little more than that."""
_CERTAINLY = 1 - Fraction(1, 10**9)
"""The costs are compared in floats, so a point that is left out costs at least this times T."""


class Bounds(Generic[N]):
    """The bounds for one design. `thinking` has Z_r z_r."""

    def __init__(
        self,
        design: Design,
        populations: Sequence[int],
        thinking: Sequence[N],
        factors: Sequence[Factor[N]],
        arrays: Arrays[N],
    ) -> None:
        self._design = design
        self._populations = populations
        self._thinking = thinking
        self._factors = factors
        self._arrays = arrays
        self._scalars = arrays.scalars
        self._zero = arrays.integer(0)
        self._one = arrays.integer(1)

    def errors(self, limit: float | None) -> list[list[N]]:
        """For each sum, both bounds together. Without a `limit` no point was left out."""
        chains = range(len(self._populations))
        omitted = self._zero if limit is None else self.truncation(limit)
        errors = [[omitted * value] * (1 + len(chains)) for value in self._rows(0, self._zero)]
        for chain in chains:
            for aliased in self.aliasing(chain):
                for row, more in zip(errors, aliased, strict=True):
                    row[:] = map(add, row, more)
        return errors

    def truncation(self, limit: float) -> N:
        """A bound on the mean over the torus of the terms that cost more than T, over that at z.

        A term with the cost c is at most exp(-c) <= exp(-(1 - s) T) exp(-s c), for any share s.
        As 1 - cos t >= 2 t^2 / pi^2, the mean of exp(-a (1 - cos t)) over L points is at most
        1 / L + sqrt(pi / (8 a)).
        """
        convert = self._scalars.convert
        spared = Fraction(self._design.spared)
        bound = self._scalars.exp(convert((spared - 1) * Fraction(limit) * _CERTAINLY))
        for count, rate in zip(self._design.counts, self._thinking, strict=True):
            rough = float(self._arrays.rough(self._arrays.scalar(rate))[0] * spared)
            if rough > 1:
                # sqrt(x) <= (q + x / q) / 2 for any q.
                guess = convert(Fraction(float(_PI_OVER_EIGHT / rough) ** 0.5))
                square = convert(_PI_OVER_EIGHT / spared) / rate
                root = (guess + square / guess) / self._arrays.integer(2)
                bound = bound * (convert(Fraction(1, count)) + root)
        return bound

    def aliasing(self, chain: int) -> list[list[list[N]]]:
        """Bounds on the terms whose n_r is N_r + L_r or more, and on those at N_r - L_r or less.

        They are Chernoff's: S(w) (z_r / w_r)^(that n_r), for w = z with w_r moved up, or down.
        """
        design = self._design
        population, count = self._populations[chain], design.counts[chain]
        bounds = []
        for tilt, nearest in (
            (design.rises[chain], population + count),
            (design.falls[chain], population - count),
        ):
            if nearest < 0:
                continue
            ratio = self._scalars.exp(self._scalars.convert(Fraction(tilt)))  # w_r / z_r
            decay = self._scalars.exp(self._scalars.convert(-Fraction(tilt) * nearest))
            rows = [
                [decay * value] * (1 + len(design.counts))
                for value in self._rows(chain, ratio - self._one)
            ]
            for row in rows:
                row[1 + chain] = row[1 + chain] * ratio
            bounds.append(rows)
        return bounds

    def _rows(self, chain: int, growth: N) -> list[N]:
        """Each row's series where z_r is 1 + `growth` times as large."""
        whole = self._scalars.exp(self._thinking[chain] * growth)
        slopes = []
        for factor in self._factors:
            rise = factor.shares[chain] * growth  # y - 1
            below = self._one - factor.steepness * rise
            if not self._scalars.value(below) > 0:
                raise SetbackError("inversion chose a radius beyond a pole; use another algorithm")
            whole = whole / below
            slope = factor.steepness / below
            if factor.polynomial:
                value = horner(factor.polynomial, self._one + rise)
                whole = whole * value
                slope = slope + horner(factor.derivative, self._one + rise) / value
            slopes.append(slope)
        return [whole, *(whole * slope for slope in slopes)]
