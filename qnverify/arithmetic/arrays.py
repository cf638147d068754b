"""What a kernel may do with numbers and arrays.

Each sum runs in a fixed order, so that a result can be reproduced.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import islice
from typing import Any, Generic, Protocol, Self, TypeAlias, TypeVar

import numpy
from numpy.typing import NDArray

from qnverify.arithmetic.sweeps import Sweep
from qnverify.arithmetic.torus.grid import Torus
from qnverify.arithmetic.torus.summing import Pairs, sums_on_elements
from qnverify.model.numbers import Real, nearest_float, to_fraction
from qnverify.running.budget import check_deadline


class Number(Protocol):
    """What an element must be able to do."""

    def __add__(self, other: Self, /) -> Self: ...
    def __sub__(self, other: Self, /) -> Self: ...
    def __mul__(self, other: Self, /) -> Self: ...
    def __truediv__(self, other: Self, /) -> Self: ...


N = TypeVar("N", bound=Number)
"""The element of one arithmetic."""
_N_co = TypeVar("_N_co", bound=Number, covariant=True)
Indices: TypeAlias = NDArray[Any]
Plain: TypeAlias = NDArray[Any]
"""A real NumPy array of elements."""


class Array(Protocol[_N_co]):
    """A NumPy array of elements, or a stand-in for one.

    It is never changed in place, and no index picks out a bare number. It has no `-`, since a
    kernel subtracts through `Arrays.difference`.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __len__(self) -> int: ...
    def __getitem__(self, index: Any, /) -> Self: ...
    def reshape(self, shape: Any, /) -> Self: ...
    def transpose(self, axes: Any, /) -> Self: ...
    def __add__(self, other: Self, /) -> Self: ...
    def __mul__(self, other: Self, /) -> Self: ...
    def __truediv__(self, other: Self, /) -> Self: ...


class Scalars(Protocol[N]):
    """As much of an arithmetic as its arrays need."""

    dtype: Any
    precision: float | None
    proved_digits: int | None

    def convert(self, value: Fraction) -> N: ...
    def integer(self, value: int) -> N: ...
    def value(self, number: N) -> Real: ...
    def exp(self, number: N) -> N: ...
    def rotation(self, angle: N, turns: Fraction) -> tuple[N, N]: ...


_BLOCK = 1 << 14
"""Cells handled in one array operation, which keeps temporaries small beside the tables."""


def plain(array: Any) -> Plain:
    """`array` itself, typed as the NumPy array that it is.

    `Arrays` makes only NumPy's arrays. A subclass with stand-ins overrides each primitive that
    looks inside one.
    """
    return array  # type: ignore[no-any-return]


class Arrays(Generic[N]):
    """The primitives that kernels compute with, on the elements of one arithmetic.

    Floats are held in native NumPy arrays, and other numbers in object arrays.
    """

    cells_between_marks = 256
    """About how many cells a sweep fills between two calls of `mark`."""

    def __init__(self, scalars: Scalars[N]) -> None:
        self.scalars = scalars
        self.integer = scalars.integer
        self._dtype = scalars.dtype

    def mark(self, station: str | None = None, population: int | None = None) -> None:
        """Say which station or population the work has reached, and check the deadline."""
        check_deadline()

    def difference(self, left: Array[N], right: Array[N], what: str) -> Array[N]:
        """`left - right`, which a report of lost digits calls `what`.

        Every subtraction goes through here, since that is where digits are lost.
        """
        return plain(left) - plain(right)

    def array(self, numbers: Sequence[N]) -> Array[N]:
        """A flat array of these elements."""
        return plain(numpy.fromiter(numbers, self._dtype, len(numbers)))

    def numbers(self, array: Array[N]) -> list[N]:
        """The elements of a flat array."""
        return list(plain(array))

    def scalar(self, number: N) -> Array[N]:
        """One element, as an array that broadcasts against any other."""
        return self.array([number])

    def integers(self, values: Indices) -> Array[N]:
        """An array of small counts."""
        if self._dtype is not object:
            return plain(values.astype(self._dtype))
        distinct, positions = numpy.unique(values, return_inverse=True)
        return self.array([self.integer(value) for value in distinct.tolist()])[positions]

    def counts(self, values: Indices) -> Array[N]:
        """As `integers`, for use only beside an array of elements, which may be quicker."""
        return self.integers(values)

    def rationals(self, values: Sequence[Any]) -> Array[N]:
        """An array of exact numbers, each rounded once."""
        return self.array([self.scalars.convert(to_fraction(value)) for value in values])

    def counting(self, most: int) -> Array[N]:
        """1, 2, ..., `most`."""
        return self.integers(numpy.arange(1, most + 1))

    def constant(self, value: int, *shape: int) -> Array[N]:
        """An array with `value` in every cell. Without a shape it has one cell."""
        return self.scalar(self.integer(value))[numpy.zeros(shape or 1, numpy.intp)]

    def rough(self, array: Array[N]) -> NDArray[numpy.float64]:
        """The values as binary64, good only for deciding when an iteration has settled."""
        try:
            return plain(array).astype(float)
        except (TypeError, OverflowError):
            values = [nearest_float(self.scalars.value(number)) for number in plain(array).flat]
            return numpy.array(values).reshape(array.shape)

    def concatenate(self, arrays: Sequence[Array[N]], axis: int = 0) -> Array[N]:
        """The arrays, joined along an axis."""
        return plain(numpy.concatenate(plain(arrays), axis))

    def total(self, array: Array[N], axis: int = 0) -> Array[N]:
        """The sum along a non-empty axis, which stays, with length one."""
        if self._dtype is object:
            return plain(numpy.add.reduce(plain(array), axis, keepdims=True))
        # NumPy's own sum is pairwise, and works in a wider type for float16.
        return plain(self.running_totals(array, axis)).take([-1], axis)

    def running_totals(self, array: Array[N], axis: int = 0) -> Array[N]:
        """The sums of the first 1, 2, ... cells along an axis."""
        return numpy.add.accumulate(plain(array), axis)

    def running_products(self, start: Array[N], factors: Array[N]) -> Array[N]:
        """The one element of `start` times the first 1, 2, ... of `factors`."""
        return plain(numpy.multiply.accumulate(plain(self.concatenate([start, factors])))[1:])

    def up_to(self, bounds: Array[N]) -> Array[N]:
        """Numbers of which it is only known that they lie between zero and negligible `bounds`."""
        return self.constant(0, len(bounds))

    def combine(self, source: Array[N], terms: Sequence[tuple[Indices, Array[N]]]) -> Array[N]:
        """The sum of `source[indices] * coefficient` over the pairs in `terms`.

        A coefficient has one element, or one for each index.
        """
        first_indices, first_coefficient = terms[0]
        if len(first_indices) > _BLOCK:
            return self._combine_in_blocks(source, terms, len(first_indices))
        result = source[first_indices] * first_coefficient
        for indices, coefficient in terms[1:]:
            result += source[indices] * coefficient
        return result

    def _combine_in_blocks(
        self, source: Array[N], terms: Sequence[tuple[Indices, Array[N]]], size: int
    ) -> Array[N]:
        result = plain(numpy.empty(size, self._dtype))
        for start in range(0, size, _BLOCK):
            block = slice(start, start + _BLOCK)
            block_terms = []
            for indices, coefficient in terms:
                block_coefficient = coefficient if len(coefficient) == 1 else coefficient[block]
                block_terms.append((indices[block], block_coefficient))
            result[block] = self.combine(source, block_terms)
        return result

    def sweep(
        self,
        seed: Array[N],
        previous: Indices,
        coefficients: Array[N],
        offsets: Sequence[int],
        factors: Array[N] | None = None,
        divisors: Array[N] | None = None,
    ) -> Array[N]:
        """The solution y of a linear recurrence, whose cells are filled level by level.

        For each cell c of the level n + 1:

            y[c] = seed[c] + (sum_t y[previous[t][c]] coefficients[t]) factors[n] / divisors[n]

        Parameters
        ----------
        seed
            A value for every cell, or only for the first. That cell is the whole of level 0.
        previous
            For each term t and each cell, a cell of the level before, or -1 for no term.
        coefficients
            One for each term.
        offsets
            Level n has the cells c with offsets[n] <= c < offsets[n + 1].
        factors, divisors
            One for each level after level 0. By default they are all one.
        """
        size = offsets[-1]
        # The index -1 finds a zero after the last cell.
        cells = plain(self.concatenate([seed, self.constant(0, size + 1 - len(seed))]))
        sweep = Sweep(
            cells=cells,
            is_driven=len(seed) > 1,
            previous=previous,
            coefficients=plain(coefficients),
            offsets=offsets,
            factors=factors,
            divisors=divisors,
            divide=self.divide,
        )
        levels = len(offsets) - 1
        levels_between_marks = max(1, self.cells_between_marks // (size // levels))
        for start in range(1, levels, levels_between_marks):
            self.mark(population=start)
            sweep.fill(start, min(start + levels_between_marks, levels))
        if sweep.is_narrow:
            return plain(numpy.fromiter(sweep.cells, self._dtype, size))
        return cells[:-1]

    def running_quotients(self, factors: Array[N], divisors: Array[N] | None) -> Array[N]:
        """1, f_1 / d_1, f_1 f_2 / (d_1 d_2), ... Without `divisors`, each d is one."""
        one = self.constant(1)
        # A sweep with one cell in each level, and one term: the cell before.
        return self.sweep(
            seed=one,
            previous=numpy.arange(-1, len(factors))[None],
            coefficients=one,
            offsets=range(len(factors) + 2),
            factors=factors,
            divisors=divisors,
        )

    def divide(self, value: Any, divisor: Any) -> Any:
        """The division inside a sweep, of one element or of a level."""
        return value / divisor

    def convolve(self, left: Array[N], right: Array[N]) -> Array[N]:
        """The truncated convolution of two arrays of matrices.

            result[k] = sum_{j <= k} left[j] @ right[k - j]

        The matrices are the last two axes, and j and k run over the others.
        """
        shape = left.shape[:-2]
        # The term j = 0, and then each other j as a `shift`.
        result = self._matrix_product(plain(left[(0,) * len(shape)]), plain(right))
        for shift in islice(numpy.ndindex(shape), 1, None):
            check_deadline()
            reach = tuple(slice(size - step) for size, step in zip(shape, shift, strict=True))
            target = tuple(slice(step, None) for step in shift)
            result[target] += self._matrix_product(plain(left[shift]), plain(right[reach]))
        return result

    def _matrix_product(self, left: Plain, right: Plain) -> Plain:
        """One matrix `left` times each matrix of `right`."""
        if self._dtype is object and left.shape[1] > 1:
            return left @ right
        # BLAS would choose its own order, and fuse operations.
        result = left[:, :1] * right[..., :1, :]
        for inner in range(1, left.shape[1]):
            result += left[:, inner, None] * right[..., inner, None, :]
        return result

    def torus_sums(self, torus: Torus[N]) -> list[list[N]]:
        """The sums that `torus.grid` defines. In balls they hold the sums of the exact terms."""
        return sums_on_elements(self, torus)

    def complexes(self, pairs: Sequence[tuple[N, N]]) -> Any:
        """An array of complex numbers, from their real and imaginary parts."""
        reals, imaginaries = zip(*pairs, strict=True)
        return Pairs(self.array(reals), self.array(imaginaries))

    def real_total(self, complexes: Any) -> N:
        """The real part of the sum of such an array."""
        return self.numbers(self.total(complexes.real))[0]

    def widened(self, number: N, error: N) -> N:
        """A number of which it is only known that it lies within `error` of this one."""
        return number

    def freeze(self, array: Array[N]) -> Any:
        """`array` as something that `pickle` takes; `thaw` undoes it."""
        return array

    def thaw(self, frozen: Any) -> Array[N]:
        """The array that `freeze` was given."""
        return plain(frozen)
