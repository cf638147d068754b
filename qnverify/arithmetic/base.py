"""The protocol that every arithmetic follows, and the array primitives built on it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction
from functools import reduce
from operator import mul
from typing import Any, TypeAlias

import numpy
from numpy.typing import NDArray

from qnverify.model.errors import UnsupportedError
from qnverify.model.limits import check_deadline
from qnverify.model.numbers import Real, decimal_text, nearest_float
from qnverify.model.parts import Parameter, numeric

Number: TypeAlias = Any
"""One element of an arithmetic, with `+`, `-`, `*` and `/`."""
Array: TypeAlias = Any
"""Elements in a NumPy array, or in a stand-in with its operators, indexing, `reshape` and `transpose`."""
Indices: TypeAlias = NDArray[Any]

_BLOCK = 1 << 14
"""Cells handled in one array operation, which keeps temporaries small beside the tables."""
NARROW_LEVEL = 4
"""Below this many cells in a level, a plain loop costs less than NumPy's calls."""


class Arithmetic(ABC):
    """A kind of number. A new one gives `name`, `precision`, `convert` and `value`; the rest follows.

    >>> class Fractions(Arithmetic):
    ...     name = "fractions"
    ...     def convert(self, value): return value
    ...     def value(self, number): return number
    >>> Fractions().total(Fractions().array([Fraction(1, 2), Fraction(1, 3)]))
    array([Fraction(5, 6)], dtype=object)
    """

    name: str
    precision: float | None = None
    """Bits in the significand, or `None` if nothing is ever rounded."""
    dtype: Any = object
    seconds_per_operation = 1e-6
    """Of one multiplication and one addition inside an array operation; the planner's guide."""
    bytes_per_number = 120.0

    @abstractmethod
    def convert(self, value: Fraction) -> Number:
        """The element nearest to `value`."""

    @abstractmethod
    def value(self, number: Number) -> Real:
        """The exact value of an element or of an exported one; a float for an infinity or NaN."""

    def context(self) -> AbstractContextManager[Any]:
        """Entered around each computation, for number types whose precision is ambient."""
        return _quiet()

    def export(self, number: Number) -> Any:
        """The element as a solution holds it."""
        return number

    def text(self, number: Any) -> str:
        """An exported element as a result file holds it."""
        return decimal_text(self.value(number), math.ceil((self.precision or 53) * math.log10(2)) + 1)

    def exp(self, number: Number) -> Number:
        """e to the power `number`. Only the distribution of a delay with open load needs it."""
        raise UnsupportedError(
            f"the probabilities at a delay with open load are irrational, and {self.name} cannot hold them; "
            "use --arithmetic ball:D (such as ball:30), or leave out --distributions"
        )

    def parameter(self, *factors: Parameter) -> Number:
        """A product of the model's parameters, rounded once."""
        return self.convert(reduce(mul, map(numeric, factors)))

    def integer(self, value: int) -> Number:
        return self.convert(Fraction(value))

    def ring(self) -> "Arithmetic":
        """An arithmetic with equal results that is faster for a kernel which divides only by parameters."""
        return self

    def freeze(self, array: Array) -> Any:
        """`array` as something that `pickle` takes; `thaw` undoes it."""
        return array

    def thaw(self, frozen: Any) -> Array:
        return frozen

    # What an algorithm reports, for the wrappers that watch it.

    def mark(self, station: str | None = None, population: int | None = None) -> None:
        """The work now concerns this station, or this many customers."""
        check_deadline()

    def difference(self, left: Array, right: Array, what: str) -> Array:
        """`left - right`. Every subtraction goes through here, since that is where digits are lost."""
        return left - right

    # Arrays. Each sum runs in a fixed order, so that a rounded result can be reproduced.

    def array(self, numbers: Sequence[Number]) -> Array:
        return numpy.fromiter(numbers, self.dtype, len(numbers))

    def numbers(self, array: Array) -> list[Number]:
        return list(array)

    def scalar(self, number: Number) -> Array:
        """One element, as an array that broadcasts against any other."""
        return self.array([number])

    def rough(self, array: Array) -> NDArray[numpy.float64]:
        """The values as binary64, good only for deciding when an iteration has settled."""
        values = [nearest_float(self.value(number)) for number in array.flat]
        return numpy.array(values).reshape(array.shape)

    def integers(self, values: Indices) -> Array:
        """An array of small counts."""
        distinct, positions = numpy.unique(values, return_inverse=True)
        return self.array([self.integer(value) for value in distinct.tolist()])[positions]

    def constant(self, value: int, *shape: int) -> Array:
        return self.scalar(self.integer(value))[numpy.zeros(shape or 1, numpy.intp)]

    def concatenate(self, arrays: Sequence[Array], axis: int = 0) -> Array:
        return numpy.concatenate(arrays, axis)

    def total(self, array: Array, axis: int = 0) -> Array:
        """The sum along a non-empty axis, which stays, with length one."""
        if self.dtype is object:
            return numpy.add.reduce(array, axis, keepdims=True)
        # NumPy's own sum is pairwise, and works in a wider type for float16.
        return self.running_totals(array, axis).take([-1], axis)

    def running_totals(self, array: Array, axis: int = 0) -> Array:
        return numpy.add.accumulate(array, axis)

    def combine(self, source: Array, terms: Sequence[tuple[Indices, Array]]) -> Array:
        """The sum of `source[indices] * coefficient` over `terms`.

        A coefficient has one element, or one for each index.
        """
        size = len(terms[0][0])
        if size > _BLOCK:
            result = numpy.empty(size, self.dtype)
            for start in range(0, size, _BLOCK):
                block = slice(start, start + _BLOCK)
                parts = [(at[block], by if len(by) == 1 else by[block]) for at, by in terms]
                result[block] = self.combine(source, parts)
            return result
        result = source[terms[0][0]] * terms[0][1]
        for indices, coefficient in terms[1:]:
            result += source[indices] * coefficient
        return result

    def sweep(
        self,
        seed: Array,
        previous: Indices,
        coefficients: Array,
        offsets: Sequence[int],
        factors: Array | None = None,
        divisors: Array | None = None,
    ) -> Array:
        """The recurrence y[c] = seed[c] + (sum_t y[previous[t][c]] coefficients[t]) factors[n] / divisors[n].

        Cell c is in level n + 1 if offsets[n + 1] <= c < offsets[n + 2], and level 0 is the seed's first
        cell. `previous` points into the level before, or is -1 for no term. The seed has every cell, or
        only the first.
        """
        size, driven = offsets[-1], len(seed) > 1
        result = self.concatenate([seed, self.constant(0, size + 1 - len(seed))])
        levels, stride = len(offsets) - 1, self.levels_between_marks(size // (len(offsets) - 1))
        is_narrow = size < NARROW_LEVEL * levels
        if is_narrow:
            result, terms = list(result), list(zip(previous.tolist(), coefficients, strict=True))
        else:
            terms = [(at, coefficients[t : t + 1]) for t, at in enumerate(previous)]
        (first, first_coefficient), *others = terms
        is_scan = is_narrow and driven and not others and factors is None and divisors is None
        for start in range(1, levels, stride):
            self.mark(population=start)
            end = min(start + stride, levels)
            if is_scan:
                # Buzen's inner loop, without the tests below, which would double its time.
                for cell in range(offsets[start], offsets[end]):
                    result[cell] = result[cell] + result[first[cell]] * first_coefficient
                continue
            for level in range(start, end):
                bounds = offsets[level], offsets[level + 1]
                for cells in range(*bounds) if is_narrow else [slice(*bounds)]:
                    value = result[first[cells]] * first_coefficient
                    for indices, coefficient in others:
                        value = value + result[indices[cells]] * coefficient
                    if factors is not None:
                        value = value * factors[level - 1]
                    if divisors is not None:
                        value = self.divide(value, divisors[level - 1])
                    result[cells] = result[cells] + value if driven else value
        return self.array(result[:size]) if is_narrow else result[:size]

    def levels_between_marks(self, width: int) -> int:
        return max(1, 256 // width)

    def divide(self, value: Array, divisor: Number) -> Array:
        return value / divisor

    def convolve(self, left: Array, right: Array) -> Array:
        """A matrix product over the last two axes, inside a truncated convolution over the others."""
        shape = left.shape[:-2]
        result = None
        for shift in numpy.ndindex(shape):
            check_deadline()
            reach = tuple(slice(size - step) for size, step in zip(shape, shift, strict=True))
            if result is None:
                result = self._matrix_product(left[shift], right[reach])
            else:
                result[tuple(slice(step, None) for step in shift)] += self._matrix_product(left[shift], right[reach])
        return result

    def _matrix_product(self, left: Array, right: Array) -> Array:
        if self.dtype is object and left.shape[1] > 1:
            return left @ right
        # BLAS would choose its own order, and fuse operations.
        result = left[:, :1] * right[..., :1, :]
        for inner in range(1, left.shape[1]):
            result += left[:, inner, None] * right[..., inner, None, :]
        return result


@contextmanager
def _quiet() -> Iterator[None]:
    """Overflow and NaN are results to show, so NumPy need not warn of them."""
    with numpy.errstate(all="ignore"):
        yield
