"""The primitives on compiled floats with a wide exponent, for `wide64` and for short balls."""

import math
from collections.abc import Sequence
from typing import Any

import numpy
from numpy.typing import NDArray

from qnverify.arithmetic import wide_loops as loops
from qnverify.arithmetic.arrays import Arrays, Indices
from qnverify.arithmetic.base import Arithmetic, WideFloat
from qnverify.arithmetic.wide_loops import COUNT_BITS, STEP, UNKNOWN, ZERO_EXPONENT

_NONE = numpy.empty(0, complex)
_ZERO = complex(0, ZERO_EXPONENT << COUNT_BITS)
_CELLS_BETWEEN_MARKS = 2**20
_dense = numpy.ascontiguousarray


class WideArray:
    """An array of the numbers of `wide_loops`."""

    __slots__ = ("cells",)

    def __init__(self, cells: Any) -> None:
        self.cells = cells

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.cells.shape)

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, index: Any) -> "WideArray":
        return WideArray(self.cells[index])

    def __setitem__(self, index: Any, other: "WideArray") -> None:
        self.cells[index] = other.cells

    def reshape(self, shape: Any) -> "WideArray":
        return WideArray(self.cells.reshape(shape))

    def transpose(self, axes: Any) -> "WideArray":
        return WideArray(self.cells.transpose(axes))

    def __add__(self, other: "WideArray") -> "WideArray":
        return WideArray(loops.add(self.cells, other.cells))

    def __sub__(self, other: "WideArray") -> "WideArray":
        return WideArray(loops.subtract(self.cells, other.cells))

    def __mul__(self, other: "WideArray") -> "WideArray":
        return WideArray(loops.multiply(self.cells, other.cells))

    def __truediv__(self, other: "WideArray") -> "WideArray":
        return WideArray(loops.divide(self.cells, other.cells))


def _cell(number: WideFloat) -> complex:
    count = UNKNOWN if number.roundings is None else min(number.roundings, UNKNOWN)
    significand, exponent = math.frexp(number.significand)
    steps, shift = divmod(exponent + number.exponent + STEP // 2 - 1, STEP)
    if not significand or not math.isfinite(significand):
        steps = -ZERO_EXPONENT if significand else ZERO_EXPONENT
    return complex(math.ldexp(significand, shift - STEP // 2 + 1), (steps << COUNT_BITS) + count)


def _number(cell: complex) -> WideFloat:
    steps, count = divmod(int(cell.imag), 1 << COUNT_BITS)
    is_scaled = cell.real and math.isfinite(cell.real)
    return WideFloat(
        cell.real, STEP * steps if is_scaled else 0, None if count == UNKNOWN else count
    )


class WideArrays(Arrays[Any]):
    """The primitives. They keep the default order of every sum, unless the digits are proved."""

    def __init__(self, arithmetic: Arithmetic[Any]) -> None:
        super().__init__(arithmetic)
        self._arithmetic = arithmetic
        self._dtype = complex

    def array(self, numbers: Sequence[Any]) -> Any:
        cells = [_cell(self._arithmetic.to_wide(number)) for number in numbers]
        return WideArray(numpy.array(cells, complex))

    def numbers(self, array: Any) -> list[Any]:
        return [self._arithmetic.from_wide(_number(cell)) for cell in array.cells.tolist()]

    def integers(self, values: Indices) -> Any:
        return WideArray(numpy.where(values == 0, _ZERO, values))

    def rough(self, array: Any) -> NDArray[numpy.float64]:
        steps = (array.cells.imag.astype(numpy.int64) >> COUNT_BITS).clip(-8, 8)
        values: NDArray[numpy.float64] = numpy.ldexp(array.cells.real, STEP * steps)
        return values

    def concatenate(self, arrays: Sequence[Any], axis: int = 0) -> Any:
        return WideArray(numpy.concatenate([array.cells for array in arrays], axis))

    def total(self, array: Any, axis: int = 0) -> Any:
        cells = array.cells.swapaxes(0, axis)
        # By halves, n terms have log n roundings on any path.
        while self.scalars.proved_digits and len(cells) > 8:
            half = len(cells) // 2
            sums = loops.add(cells[:half], cells[half : 2 * half])
            cells = numpy.concatenate([sums, cells[-1:]]) if len(cells) % 2 else sums
        return WideArray(loops.add.reduce(cells, 0, keepdims=True).swapaxes(0, axis))

    def running_totals(self, array: Any, axis: int = 0) -> Any:
        return WideArray(loops.add.accumulate(array.cells, axis))

    def running_products(self, start: Any, factors: Any) -> Any:
        return WideArray(loops.multiply.accumulate(self.concatenate([start, factors]).cells)[1:])

    def up_to(self, bounds: Any) -> Any:
        return self.difference(bounds, bounds, "a bound")  # Zeros, of which nothing is proved.

    def combine(self, source: Any, terms: Sequence[tuple[Indices, Any]]) -> Any:
        is_flat = len(source.shape) == terms[0][0].ndim == 1
        if not is_flat or any(coefficient.shape != (1,) for _, coefficient in terms):
            first, *others = (source[indices] * coefficient for indices, coefficient in terms)
            return sum(others, first)
        indices = numpy.array([each for each, _ in terms], _index_type(len(source)))
        coefficients = self.concatenate([coefficient for _, coefficient in terms]).cells
        result = numpy.empty(indices.shape[1], complex)
        offsets = numpy.array([0, len(result)])  # One level has all the cells.
        cells = _dense(source.cells)
        loops.gather_sum(result, cells, indices, coefficients, offsets, _NONE, _NONE, False)
        return WideArray(result)

    def sweep(
        self,
        seed: Any,
        previous: Indices,
        coefficients: Any,
        offsets: Sequence[int],
        factors: Any | None = None,
        divisors: Any | None = None,
    ) -> Any:
        size = offsets[-1]
        cells = numpy.empty(size + 1, complex)
        cells[: len(seed)] = seed.cells
        cells[-1] = _ZERO  # The index -1 finds it.
        indices = _dense(previous, _index_type(size))
        bounds = numpy.array(offsets)
        levels = len(bounds) - 1
        stride = max(1, _CELLS_BETWEEN_MARKS * levels // size)
        for start in range(1, levels, stride):
            self.mark()
            scales = [
                _NONE if each is None else _dense(each.cells[start - 1 : start - 1 + stride])
                for each in (factors, divisors)
            ]
            within = bounds[start : start + stride + 1]
            terms = _dense(coefficients.cells)
            loops.gather_sum(cells, cells, indices, terms, within, *scales, len(seed) > 1)
        return WideArray(cells[:-1])

    def freeze(self, array: Any) -> Any:
        return array.cells

    def thaw(self, frozen: Any) -> Any:
        return WideArray(frozen)


def _index_type(size: int) -> Any:
    return numpy.int32 if size < 2**31 - 1 else numpy.int64
