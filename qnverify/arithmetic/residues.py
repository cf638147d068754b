"""Rationals modulo a batch of primes, and the way back to the rationals.

A number x is a row of `LANES` residues, each in Montgomery form: x 2^32 mod p.
"""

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
_dense = numpy.ascontiguousarray


def primes_for(bound: Any, divisor: Any) -> list[int]:
    """Whole batches of primes, whose product passes `bound` with one prime to spare.

    None of them divides `divisor`.
    """
    primes: list[int] = []
    needed_bits = bound.bit_length() + 30
    bits = 0.0
    candidate = gmpy2.mpz(PRIME_LIMIT)
    while bits < needed_bits or len(primes) % LANES != 0:
        candidate = gmpy2.prev_prime(candidate)
        if divisor % candidate != 0:
            primes.append(int(candidate))
            bits += math.log2(primes[-1])
    return primes


class Reconstruction:
    """The way from residues back to rationals x, where x * multiplier is whole and in [0, bound].

    By the Chinese remainder theorem, with M the product of the primes:

        x * multiplier = sum_p (x mod p) b_p  mod M

    where b_p is the multiplier modulo p, and zero modulo each other prime.
    """

    def __init__(self, primes: Sequence[int], multiplier: Any, bound: Any) -> None:
        self._multiplier = multiplier
        self._bound = bound
        self._modulus = math.prod(map(gmpy2.mpz, primes))
        self._basis = numpy.fromiter(map(self._basis_element, primes), object, len(primes))

    def _basis_element(self, prime: int) -> Any:
        """b_p."""
        others = self._modulus // prime
        return others * (self._multiplier % prime * gmpy2.invert(others, prime) % prime)

    def rationals(self, residues: Any) -> list[Any]:
        """A rational for each row of `residues`, which has a column for each prime."""
        integers = [(row.astype(object) @ self._basis) % self._modulus for row in residues]
        if any(integer > self._bound for integer in integers):
            raise ArithmeticError("a sum rebuilt from residues is beyond its proved bound")
        return [gmpy2.mpq(integer, self._multiplier) for integer in integers]


class ResidueArray:
    """An array whose every element is a row of residues, on a hidden last axis."""

    __slots__ = ("arithmetic", "rows")

    def __init__(self, rows: Any, arithmetic: "Residues") -> None:
        self.rows = rows
        self.arithmetic = arithmetic

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.rows.shape[:-1])

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> "ResidueArray":
        if isinstance(index, numpy.ndarray):
            return ResidueArray(self.rows.take(index, 0), self.arithmetic)
        return ResidueArray(self.rows[index], self.arithmetic)

    def __add__(self, other: "ResidueArray") -> "ResidueArray":
        total = self.rows + other.rows
        # Where total < p, the unsigned total - p wraps round, and is the larger.
        numpy.minimum(total, total - self.arithmetic.primes, out=total)
        return ResidueArray(total, self.arithmetic)

    def __sub__(self, other: "ResidueArray") -> "ResidueArray":
        return self + ResidueArray(self.arithmetic.primes - other.rows, self.arithmetic)

    def __mul__(self, other: "ResidueArray") -> "ResidueArray":
        left, right = self.rows, other.rows
        if len(left) < len(right):
            left, right = right, left
        if left.ndim != 2 or len(right) not in (1, len(left)):
            raise ValueError("residues multiply flat arrays of one length, or by a single element")
        result = _new_rows(len(left))
        loops.multiply(result, _dense(left), _dense(right), self.arithmetic.moduli)
        return ResidueArray(result, self.arithmetic)

    def __truediv__(self, other: "ResidueArray") -> "ResidueArray":
        inverse: ResidueArray = self.arithmetic.inverse(other)
        return self * inverse


def _new_rows(count: int) -> Any:
    """Uninitialised rows. If they are many, they are aligned so that none spans two cache lines."""
    words = numpy.empty((count + 1) * LANES, numpy.uint32)
    start = 0
    if count > 256:
        start = -words.ctypes.data // 4 % LANES  # The words up to the next multiple of 64 bytes.
    return words[start : start + count * LANES].reshape(count, LANES)


class Residues(Arrays[Any]):
    """The primitives for rationals modulo one batch of `primes`.

    Results come out through `plain` and a `Reconstruction`. Once `stop` is set, the next `mark`
    ends the run.

    Attributes
    ----------
    primes
        The primes, as one row.
    moduli
        What the compiled loops need: that row, and a row of -1 / p mod 2^32.
    """

    def __init__(self, primes: Sequence[int], stop: threading.Event | None = None) -> None:
        super().__init__(Exact())
        self._primes = list(primes)
        self._stop = stop
        self.primes = numpy.array(primes, numpy.uint32)
        negated_inverses = [-pow(prime, -1, 2**32) % 2**32 for prime in primes]
        self.moduli = numpy.array([primes, negated_inverses], numpy.uint32)
        self._one = self._from_words(numpy.array([1]))

    def mark(self, station: str | None = None, population: int | None = None) -> None:
        super().mark()
        if self._stop is not None and self._stop.is_set():
            raise InterruptedError("the job was abandoned")

    def _from_words(self, values: Indices) -> Any:
        """An array from 64-bit integers: one for each element, or a row for each."""
        if values.ndim != 2:
            values = values[:, None]
        rows = values % self.primes.astype(numpy.int64)
        in_montgomery_form = (rows << 32) % self.primes
        return ResidueArray(in_montgomery_form.astype(numpy.uint32), self)

    def _from_integers(self, values: Sequence[Any]) -> Any:
        """An array from integers of any length."""
        if all(abs(value) < 2**63 for value in values):
            return self._from_words(numpy.array([int(value) for value in values], numpy.int64))
        rows = [[int(value % prime) for prime in self._primes] for value in values]
        return self._from_words(numpy.array(rows))

    def array(self, numbers: Sequence[Any]) -> Any:
        numerators = self._from_integers([number.numerator for number in numbers])
        if all(number.denominator == 1 for number in numbers):
            return numerators
        return numerators / self._from_integers([number.denominator for number in numbers])

    def integers(self, values: Indices) -> Any:
        largest = int(values.max(initial=0))
        return self._from_words(numpy.arange(largest + 1))[values]

    def inverse(self, array: Any) -> Any:
        """The inverse of each element of a flat array, at the cost of one inversion in all.

        1 / x_k = (the product before x_k) (the product after x_k) / (the product of all)
        """
        from_start = self._running_products(array)
        from_end = self._running_products(array[::-1])
        (product_of_all,) = self.plain(from_start[-1:]).tolist()
        if not all(product_of_all):
            raise ArithmeticError("a divisor is a multiple of one of the primes")
        pairs = zip(product_of_all, self._primes, strict=True)
        inverses = [pow(residue, -1, prime) for residue, prime in pairs]
        return from_start[:-1] * from_end[-2::-1] * self._from_words(numpy.array([inverses]))

    def _running_products(self, array: Any) -> ResidueArray:
        """1, x_1, x_1 x_2, ..."""
        products = _new_rows(len(array) + 1)
        loops.running_products(products, self.concatenate([self._one, array]).rows, self.moduli)
        return ResidueArray(products, self)

    def plain(self, array: Any) -> Any:
        """The residues out of Montgomery form, a row for each element."""
        # A row of bare ones is the Montgomery form of 2^-32.
        return (array * ResidueArray(numpy.ones((1, LANES), numpy.uint32), self)).rows

    def concatenate(self, arrays: Sequence[Any], axis: int = 0) -> Any:
        return ResidueArray(numpy.concatenate([array.rows for array in arrays], axis), self)

    def total(self, array: Any, axis: int = 0) -> Any:
        sums = array.rows.sum(axis, numpy.uint64, keepdims=True)
        return ResidueArray((sums % self.primes).astype(numpy.uint32), self)

    def combine(self, source: Any, terms: Sequence[tuple[Indices, Any]]) -> Any:
        if any(len(coefficient) != 1 for _, coefficient in terms):
            raise ValueError("residues combine with one coefficient for each term")
        indices = numpy.array([term_indices for term_indices, _ in terms], numpy.int32)
        coefficients = self.concatenate([coefficient for _, coefficient in terms])
        result = _new_rows(indices.shape[1])
        loops.gather_sum(
            result=result,
            source=_dense(source.rows),
            indices=indices,
            coefficients=coefficients.rows,
            seed=_NO_ROWS,
            steps=_NO_ROWS,
            offsets=numpy.array([0, len(result)]),  # One level has all the cells.
            moduli=self.moduli,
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
        result = _new_rows(offsets[-1])
        result[0] = seed.rows[0]
        loops.gather_sum(
            result=result,
            source=result,
            indices=_dense(previous, numpy.int32),
            coefficients=coefficients.rows,
            seed=_dense(seed.rows),
            steps=_NO_ROWS if factors is None else _dense(factors.rows),
            offsets=numpy.array(offsets[1:]),  # Level 0 is already there.
            moduli=self.moduli,
        )
        return ResidueArray(result, self)


@cache
def load_loops() -> None:
    """Compile each loop, or read it from Numba's cache, by running it once."""
    residues = Residues(primes_for(bound=gmpy2.mpz(1), divisor=1))
    half = residues.inverse(residues.constant(2))
    residues.combine(half, [(numpy.zeros(1, int), residues.constant(1))])
