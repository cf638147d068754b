"""What a kernel may do with numbers and arrays. Each sum runs in a fixed order, so that a result can be reproduced."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import islice
from typing import Any, Generic, Protocol, Self, TypeAlias, TypeVar

import numpy
from numpy.typing import NDArray

from qnverify.arithmetic.sweeps import Sweep
from qnverify.model.numbers import Real, nearest_float, to_fraction
from qnverify.running.budget import check_deadline


class Number(Protocol):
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
    """A NumPy array, or a stand-in for one. It is never changed in place, and no index picks out a bare number."""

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


_BLOCK = 1 << 14
"""Cells handled in one array operation, which keeps temporaries small beside the tables."""


def plain(array: Any) -> Plain:
    """What `Arrays` itself makes are NumPy's arrays. A subclass with other arrays overrides all that looks inside."""
    return array  # type: ignore[no-any-return]


class Arrays(Generic[N]):
    """Floats are native NumPy arrays, and other numbers object arrays."""

    cells_between_marks = 256

    def __init__(self, scalars: Scalars[N]) -> None:
        self.scalars, self.integer, self._dtype = scalars, scalars.integer, scalars.dtype

    def mark(self, station: str | None = None, population: int | None = None) -> None:
        """The work now concerns this station, or this many customers."""
        check_deadline()

    def difference(self, left: Array[N], right: Array[N], what: str) -> Array[N]:
        """`left - right`. Every subtraction goes through here, since that is where digits are lost."""
        return plain(left) - plain(right)

    def array(self, numbers: Sequence[N]) -> Array[N]:
        return plain(numpy.fromiter(numbers, self._dtype, len(numbers)))

    def numbers(self, array: Array[N]) -> list[N]:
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

    def rationals(self, values: Sequence[Any]) -> Array[N]:
        """From exact numbers, each rounded once."""
        return self.array([self.scalars.convert(to_fraction(value)) for value in values])

    def counting(self, most: int) -> Array[N]:
        """1, 2, ..., `most`."""
        return self.integers(numpy.arange(1, most + 1))

    def constant(self, value: int, *shape: int) -> Array[N]:
        return self.scalar(self.integer(value))[numpy.zeros(shape or 1, numpy.intp)]

    def rough(self, array: Array[N]) -> NDArray[numpy.float64]:
        """The values as binary64, good only for deciding when an iteration has settled."""
        try:
            return plain(array).astype(float)
        except (TypeError, OverflowError):
            return numpy.array(
                [nearest_float(self.scalars.value(n)) for n in plain(array).flat]
            ).reshape(array.shape)

    def concatenate(self, arrays: Sequence[Array[N]], axis: int = 0) -> Array[N]:
        return plain(numpy.concatenate(plain(arrays), axis))

    def total(self, array: Array[N], axis: int = 0) -> Array[N]:
        """The sum along a non-empty axis, which stays, with length one."""
        if self._dtype is object:
            return plain(numpy.add.reduce(plain(array), axis, keepdims=True))
        # NumPy's own sum is pairwise, and works in a wider type for float16.
        return plain(self.running_totals(array, axis)).take([-1], axis)

    def running_totals(self, array: Array[N], axis: int = 0) -> Array[N]:
        return numpy.add.accumulate(plain(array), axis)

    def combine(self, source: Array[N], terms: Sequence[tuple[Indices, Array[N]]]) -> Array[N]:
        """The sum of `source[indices] * coefficient` over `terms`. A coefficient is one element, or one an index."""
        size = len(terms[0][0])
        if size > _BLOCK:
            blocks = plain(numpy.empty(size, self._dtype))
            for start in range(0, size, _BLOCK):
                block = slice(start, start + _BLOCK)
                blocks[block] = self.combine(
                    source, [(at[block], by if len(by) == 1 else by[block]) for at, by in terms]
                )
            return blocks
        result = source[terms[0][0]] * terms[0][1]
        for indices, coefficient in terms[1:]:
            result += source[indices] * coefficient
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
        """The recurrence y[c] = seed[c] + (sum_t y[previous[t][c]] coefficients[t]) factors[n] / divisors[n].

        Cell c is in level n + 1 if offsets[n + 1] <= c < offsets[n + 2], and level 0 is the seed's first
        cell. `previous` points into the level before, or is -1 for no term. The seed has every cell, or
        only the first.
        """
        cells = plain(self.concatenate([seed, self.constant(0, offsets[-1] + 1 - len(seed))]))
        sweep = Sweep(
            cells,
            len(seed) > 1,
            previous,
            plain(coefficients),
            offsets,
            factors,
            divisors,
            self.divide,
        )
        levels = len(offsets) - 1
        stride = max(1, self.cells_between_marks // (offsets[-1] // levels))
        for start in range(1, levels, stride):
            self.mark(population=start)
            sweep.fill(start, min(start + stride, levels))
        return plain(
            numpy.fromiter(sweep.cells, self._dtype, offsets[-1]) if sweep.is_narrow else cells[:-1]
        )

    def running_quotients(self, factors: Array[N], divisors: Array[N] | None) -> Array[N]:
        """1, f_1 / d_1, f_1 f_2 / (d_1 d_2), ... Without `divisors` they are all one."""
        one = self.constant(1)
        before = numpy.arange(-1, len(factors))[None]
        return self.sweep(one, before, one, range(len(factors) + 2), factors, divisors)

    def divide(self, value: Any, divisor: Any) -> Any:
        return value / divisor

    def convolve(self, left: Array[N], right: Array[N]) -> Array[N]:
        """A matrix product over the last two axes, inside a truncated convolution over the others."""
        shape = left.shape[:-2]
        result = self._matrix_product(plain(left[(0,) * len(shape)]), plain(right))
        for shift in islice(numpy.ndindex(shape), 1, None):
            check_deadline()
            reach = tuple(slice(size - step) for size, step in zip(shape, shift, strict=True))
            target = tuple(slice(step, None) for step in shift)
            result[target] += self._matrix_product(plain(left[shift]), plain(right[reach]))
        return result

    def _matrix_product(self, left: Plain, right: Plain) -> Plain:
        if self._dtype is object and left.shape[1] > 1:
            return left @ right
        # BLAS would choose its own order, and fuse operations.
        result = left[:, :1] * right[..., :1, :]
        for inner in range(1, left.shape[1]):
            result += left[:, inner, None] * right[..., inner, None, :]
        return result

    def freeze(self, array: Array[N]) -> Any:
        """`array` as something that `pickle` takes; `thaw` undoes it."""
        return array

    def thaw(self, frozen: Any) -> Array[N]:
        return plain(frozen)
