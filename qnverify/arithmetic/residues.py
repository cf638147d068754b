"""Rationals modulo a batch of primes, and the way back to the rationals."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import gmpy2
import numpy

from qnverify.arithmetic import residue_loops as loops
from qnverify.arithmetic.base import Array, Indices, Number
from qnverify.arithmetic.exact import Exact

_PRIME_LIMIT = 2**30


def primes_for(bound: Any, lanes: int, divisor: Any) -> list[int]:
    """Whole batches of primes that do not divide `divisor`, whose product passes `bound` with one to spare."""
    primes: list[int] = []
    candidate, bits = gmpy2.mpz(_PRIME_LIMIT), 0.0
    while bits < bound.bit_length() + 30 or len(primes) % lanes:
        candidate = gmpy2.prev_prime(candidate)
        if divisor % candidate:
            primes.append(int(candidate))
            bits += math.log2(primes[-1])
    return primes


class Reconstruction:
    """Finds the rationals x for which x * multiplier is an integer in [0, bound], from their residues."""

    def __init__(self, primes: Sequence[int], multiplier: Any, bound: Any) -> None:
        self._multiplier, self._bound = multiplier, bound
        self._modulus = math.prod(map(gmpy2.mpz, primes))
        others = [self._modulus // prime for prime in primes]
        basis = (other * (multiplier % p * gmpy2.invert(other, p) % p) for other, p in zip(others, primes, strict=True))
        self._basis = numpy.fromiter(basis, object, len(primes))

    def rationals(self, residues: Array) -> list[Number]:
        """One for each row."""
        integers = [(row.astype(object) @ self._basis) % self._modulus for row in residues]
        if any(integer > self._bound for integer in integers):
            raise ArithmeticError("a sum rebuilt from residues is beyond its proved bound")
        return [gmpy2.mpq(integer, self._multiplier) for integer in integers]


class ResidueArray:
    """An array whose every element is a row of residues, on a hidden last axis."""

    __slots__ = ("arithmetic", "rows")

    def __init__(self, rows: Array, arithmetic: "Residues") -> None:
        self.rows, self.arithmetic = rows, arithmetic

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.rows.shape[:-1])

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> "ResidueArray":
        gathers = isinstance(index, numpy.ndarray)
        return ResidueArray(self.rows.take(index, 0) if gathers else self.rows[index], self.arithmetic)

    def __add__(self, other: "ResidueArray") -> "ResidueArray":
        total = self.rows + other.rows
        return ResidueArray(numpy.minimum(total, total - self.arithmetic.primes, out=total), self.arithmetic)

    def __sub__(self, other: "ResidueArray") -> "ResidueArray":
        return self + ResidueArray(self.arithmetic.primes - other.rows, self.arithmetic)

    def __mul__(self, other: "ResidueArray") -> "ResidueArray":
        left, right = (self.rows, other.rows) if len(self) >= len(other) else (other.rows, self.rows)
        if left.ndim != 2 or len(right) not in (1, len(left)):
            raise ValueError("residues multiply flat arrays of one length, or by a single element")
        result = numpy.empty(left.shape, numpy.uint32)
        loops.multiply(result, _dense(left), _dense(right), *self.arithmetic.moduli)
        return ResidueArray(result, self.arithmetic)

    def __truediv__(self, other: "ResidueArray") -> "ResidueArray":
        if not other.rows.all():
            raise ArithmeticError("a divisor is a multiple of one of the primes")
        inverse = loops.invert(_dense(other.rows), self.arithmetic.one, *self.arithmetic.moduli)
        return self * ResidueArray(inverse, self.arithmetic)


_dense = numpy.ascontiguousarray


class Residues(Exact):
    """`Exact` with arrays modulo `primes`. Its results come out through `plain` and a `Reconstruction`."""

    def __init__(self, primes: Sequence[int], stop: threading.Event | None = None) -> None:
        self._primes, self._stop = list(primes), stop
        self.primes = numpy.array(primes, numpy.uint32)
        self.moduli = (self.primes, numpy.array([-pow(p, -1, 2**32) % 2**32 for p in primes], numpy.uint32))
        self.one = self._from_words(numpy.array([1])).rows

    def mark(self, station: str | None = None, population: int | None = None) -> None:
        super().mark()
        if self._stop is not None and self._stop.is_set():
            raise InterruptedError("the job was abandoned")

    def _from_words(self, values: Indices) -> ResidueArray:
        """From 64-bit integers: one for each element, or a row for each."""
        rows = (values if values.ndim == 2 else values[:, None]) % self.primes.astype(numpy.int64)
        return ResidueArray(((rows << 32) % self.primes).astype(numpy.uint32), self)

    def _from_integers(self, values: Sequence[Any]) -> ResidueArray:
        if all(abs(value) < 2**63 for value in values):
            return self._from_words(numpy.array([int(value) for value in values], numpy.int64))
        return self._from_words(numpy.array([[int(value % p) for p in self._primes] for value in values]))

    def array(self, numbers: Sequence[Number]) -> ResidueArray:
        numerators = self._from_integers([number.numerator for number in numbers])
        if all(number.denominator == 1 for number in numbers):
            return numerators
        return numerators / self._from_integers([number.denominator for number in numbers])

    def integers(self, values: Indices) -> ResidueArray:
        return self._from_words(numpy.arange(int(values.max(initial=0)) + 1))[values]

    def plain(self, array: ResidueArray) -> Array:
        """The residues out of Montgomery form, a row for each element."""
        return (array * ResidueArray(numpy.ones_like(self.one), self)).rows

    def concatenate(self, arrays: Sequence[ResidueArray], axis: int = 0) -> ResidueArray:
        return ResidueArray(numpy.concatenate([array.rows for array in arrays], axis), self)

    def total(self, array: ResidueArray, axis: int = 0) -> ResidueArray:
        sums = array.rows.sum(axis, numpy.uint64, keepdims=True)
        return ResidueArray((sums % self.primes).astype(numpy.uint32), self)

    def combine(self, source: ResidueArray, terms: Sequence[tuple[Indices, ResidueArray]]) -> ResidueArray:
        if any(len(coefficient) != 1 for _, coefficient in terms):
            raise ValueError("residues combine with one coefficient for each term")
        indices = numpy.array([at for at, _ in terms], numpy.int32)
        coefficients = self.concatenate([coefficient for _, coefficient in terms]).rows
        result = numpy.zeros((indices.shape[1], len(self.primes)), numpy.uint32)
        loops.gather_sum(result, _dense(source.rows), indices, coefficients, 0, len(result), *self.moduli)
        return ResidueArray(result, self)

    def sweep(
        self,
        seed: ResidueArray,
        previous: Sequence[Indices],
        coefficients: ResidueArray,
        offsets: Sequence[int],
        factors: ResidueArray | None = None,
        divisors: ResidueArray | None = None,
    ) -> ResidueArray:
        self.mark()
        result = numpy.zeros((offsets[-1], len(self.primes)), numpy.uint32)
        result[: len(seed)] = seed.rows
        indices = numpy.array(previous, numpy.int32)
        if divisors is not None:
            factors = (self.constant(1) if factors is None else factors) / divisors
        if factors is None:
            loops.gather_sum(result, result, indices, coefficients.rows, 1, len(result), *self.moduli)
        else:
            loops.sweep_levels(
                result, indices, coefficients.rows, _dense(factors.rows), numpy.array(offsets), *self.moduli
            )
        return ResidueArray(result, self)
