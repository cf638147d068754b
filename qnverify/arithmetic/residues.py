"""Rationals modulo a batch of primes, and the way back to the rationals."""

import math
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import gmpy2
import numpy

from qnverify.arithmetic import residue_loops as loops
from qnverify.arithmetic.arrays import Arrays, Indices
from qnverify.arithmetic.exact import Exact
from qnverify.arithmetic.lanes import LANES, PRIME_LIMIT

_NO_ROWS = numpy.empty((0, LANES), numpy.uint32)


def primes_for(bound: Any, divisor: Any) -> list[int]:
    """Whole batches of primes that do not divide `divisor`, whose product passes `bound` with one to spare."""
    primes: list[int] = []
    candidate, bits = gmpy2.mpz(PRIME_LIMIT), 0.0
    while bits < bound.bit_length() + 30 or len(primes) % LANES:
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
        basis = (
            other * (multiplier % p * gmpy2.invert(other, p) % p)
            for other, p in zip(others, primes, strict=True)
        )
        self._basis = numpy.fromiter(basis, object, len(primes))

    def rationals(self, residues: Any) -> list[Any]:
        """One for each row."""
        integers = [(row.astype(object) @ self._basis) % self._modulus for row in residues]
        if any(integer > self._bound for integer in integers):
            raise ArithmeticError("a sum rebuilt from residues is beyond its proved bound")
        return [gmpy2.mpq(integer, self._multiplier) for integer in integers]


class ResidueArray:
    """An array whose every element is a row of residues, on a hidden last axis."""

    __slots__ = ("arithmetic", "rows")

    def __init__(self, rows: Any, arithmetic: "Residues") -> None:
        self.rows, self.arithmetic = rows, arithmetic

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.rows.shape[:-1])

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> "ResidueArray":
        gathers = isinstance(index, numpy.ndarray)
        return ResidueArray(
            self.rows.take(index, 0) if gathers else self.rows[index], self.arithmetic
        )

    def __add__(self, other: "ResidueArray") -> "ResidueArray":
        total = self.rows + other.rows
        return ResidueArray(
            numpy.minimum(total, total - self.arithmetic.primes, out=total), self.arithmetic
        )

    def __sub__(self, other: "ResidueArray") -> "ResidueArray":
        return self + ResidueArray(self.arithmetic.primes - other.rows, self.arithmetic)

    def __mul__(self, other: "ResidueArray") -> "ResidueArray":
        left, right = (
            (self.rows, other.rows) if len(self) >= len(other) else (other.rows, self.rows)
        )
        if left.ndim != 2 or len(right) not in (1, len(left)):
            raise ValueError("residues multiply flat arrays of one length, or by a single element")
        result = _new_rows(len(left))
        loops.multiply(result, _dense(left), _dense(right), self.arithmetic.moduli)
        return ResidueArray(result, self.arithmetic)

    def __truediv__(self, other: "ResidueArray") -> "ResidueArray":
        inverse: ResidueArray = self.arithmetic.inverse(other)
        return self * inverse


_dense = numpy.ascontiguousarray


def _new_rows(count: int) -> Any:
    """Uninitialised, and aligned so that no row straddles two cache lines."""
    words = numpy.empty((count + 1) * LANES, numpy.uint32)
    start = -words.ctypes.data // 4 % LANES if count > 256 else 0
    return words[start : start + count * LANES].reshape(count, LANES)


class Residues(Arrays[Any]):
    """Rationals modulo `primes`. Its results come out through `plain` and a `Reconstruction`."""

    def __init__(self, primes: Sequence[int], stop: threading.Event | None = None) -> None:
        super().__init__(Exact())
        self._primes, self._stop = list(primes), stop
        self.primes = numpy.array(primes, numpy.uint32)
        self.moduli = numpy.array(
            [primes, [-pow(p, -1, 2**32) % 2**32 for p in primes]], numpy.uint32
        )
        self._one = self._from_words(numpy.array([1]))

    def mark(self, station: str | None = None, population: int | None = None) -> None:
        super().mark()
        if self._stop is not None and self._stop.is_set():
            raise InterruptedError("the job was abandoned")

    def _from_words(self, values: Indices) -> Any:
        """From 64-bit integers: one for each element, or a row for each."""
        rows = (values if values.ndim == 2 else values[:, None]) % self.primes.astype(numpy.int64)
        return ResidueArray(((rows << 32) % self.primes).astype(numpy.uint32), self)

    def _from_integers(self, values: Sequence[Any]) -> Any:
        if all(abs(value) < 2**63 for value in values):
            return self._from_words(numpy.array([int(value) for value in values], numpy.int64))
        return self._from_words(
            numpy.array([[int(value % p) for p in self._primes] for value in values])
        )

    def array(self, numbers: Sequence[Any]) -> Any:
        numerators = self._from_integers([number.numerator for number in numbers])
        if all(number.denominator == 1 for number in numbers):
            return numerators
        return numerators / self._from_integers([number.denominator for number in numbers])

    def integers(self, values: Indices) -> Any:
        return self._from_words(numpy.arange(int(values.max(initial=0)) + 1))[values]

    def inverse(self, array: Any) -> Any:
        """Each element is the product of all over the products before and after it, so one inversion does."""
        before, after = _new_rows(len(array) + 1), _new_rows(len(array) + 1)
        for products, rows in ((before, array), (after, array[::-1])):
            loops.running_products(products, self.concatenate([self._one, rows]).rows, self.moduli)
        (whole,) = self.plain(ResidueArray(before[-1:], self)).tolist()
        if not all(whole):
            raise ArithmeticError("a divisor is a multiple of one of the primes")
        inverse = self._from_words(
            numpy.array([[pow(value, -1, p) for value, p in zip(whole, self._primes, strict=True)]])
        )
        return ResidueArray(before[:-1], self) * ResidueArray(after[-2::-1], self) * inverse

    def plain(self, array: Any) -> Any:
        """The residues out of Montgomery form, a row for each element."""
        return (array * ResidueArray(numpy.ones((1, LANES), numpy.uint32), self)).rows

    def concatenate(self, arrays: Sequence[Any], axis: int = 0) -> Any:
        return ResidueArray(numpy.concatenate([array.rows for array in arrays], axis), self)

    def total(self, array: Any, axis: int = 0) -> Any:
        sums = array.rows.sum(axis, numpy.uint64, keepdims=True)
        return ResidueArray((sums % self.primes).astype(numpy.uint32), self)

    def combine(self, source: Any, terms: Sequence[tuple[Indices, Any]]) -> Any:
        if any(len(coefficient) != 1 for _, coefficient in terms):
            raise ValueError("residues combine with one coefficient for each term")
        indices = numpy.array([at for at, _ in terms], numpy.int32)
        coefficients = self.concatenate([coefficient for _, coefficient in terms]).rows
        result = _new_rows(indices.shape[1])
        whole = numpy.array([0, len(result)])
        loops.gather_sum(
            result,
            _dense(source.rows),
            indices,
            coefficients,
            _NO_ROWS,
            _NO_ROWS,
            whole,
            self.moduli,
        )
        return ResidueArray(result, self)

    def sweep(
        self,
        seed: Any,
        previous: Indices,
        coefficients: Any,
        offsets: Sequence[int],
        factors: Any | None = None,
        divisors: Any | None = None,
    ) -> Any:
        self.mark()
        if divisors is not None:
            factors = self.inverse(divisors) if factors is None else factors / divisors
        result, steps = (
            _new_rows(offsets[-1]),
            _NO_ROWS if factors is None else _dense(factors.rows),
        )
        result[0] = seed.rows[0]
        indices, levels = _dense(previous, numpy.int32), numpy.array(offsets[1:])
        loops.gather_sum(
            result,
            result,
            indices,
            coefficients.rows,
            _dense(seed.rows),
            steps,
            levels,
            self.moduli,
        )
        return ResidueArray(result, self)


@cache
def load_loops() -> None:
    """Compile each loop, or read it from Numba's cache."""
    residues = Residues(primes_for(gmpy2.mpz(1), 1))
    residues.combine(
        residues.inverse(residues.constant(2)), [(numpy.zeros(1, int), residues.constant(1))]
    )
