"""Power series in z_1, ..., z_R as NumPy tables, without the powers beyond the populations."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy

from oracles.fields import Field


class Form(NamedTuple):
    """x = constant + sum_r slopes[r] z_r, where r is an axis. A part that is zero is `None`, or left out."""

    constant: Any
    slopes: dict[int, Any]


class Tables:
    """The last axis should be the longest, since only that one needs no loop in Python."""

    def __init__(self, field: Field, populations: Sequence[int]) -> None:
        self.field, self.shape = field, tuple(count + 1 for count in populations) or (1,)

    def outer(self, rows: Sequence[Sequence[Any]]) -> Any:
        """The product of one series for each axis."""
        table = numpy.array(self.field.cell(self.field.number(1)), self.field.dtype)
        for row in rows:
            cells = numpy.array([self.field.cell(number) for number in row], self.field.dtype)
            table = self.field.reduced(numpy.multiply.outer(table, cells))
        return table.reshape(self.shape)

    def scaled(self, table: Any, factor: Any) -> Any:
        return self.field.reduced(table * self.field.cell(factor))

    def plus(self, table: Any, other: Any, factor: Any) -> Any:
        """table + other * factor."""
        return self.field.reduced(table + other * self.field.cell(factor))

    def times(self, table: Any, form: Form) -> Any:
        result = table * 0 if form.constant is None else self.scaled(table, form.constant)
        for axis, slope in form.slopes.items():
            later, earlier = (
                numpy.moveaxis(result, axis, 0)[1:],
                numpy.moveaxis(table, axis, 0)[:-1],
            )
            later[...] = self.plus(later, earlier, slope)
        return result

    def over(self, table: Any, capacity: Any, form: Form) -> Any:
        """table / (capacity - x). An open load only lowers the capacity, which sums its geometric series."""
        inverse = 1 / (capacity if form.constant is None else capacity - form.constant)
        rows = self.scaled(table, inverse).reshape(-1, self.shape[-1])
        slopes = {axis: slope * inverse for axis, slope in form.slopes.items()}
        along = slopes.pop(len(self.shape) - 1, None)
        # The quotient q satisfies q[k] = table[k] + sum_r slope_r q[k - 1_r].
        for level, steps in self._levels:
            for axis, slope in slopes.items():
                later, earlier = steps[axis]
                rows[later] = self.plus(rows[later], rows[earlier], slope)
            if along is not None:
                rows[level] = self._along_rows(rows[level], along)
        return rows.reshape(self.shape)

    def _along_rows(self, rows: Any, slope: Any) -> Any:
        """q[k] = rows[k] + slope q[k - 1]. The odd cells obey the same law with the slope squared."""
        if rows.shape[1] > 1:
            rows[:, 1::2] = self._along_rows(
                self.plus(rows[:, 1::2], rows[:, :-1:2], slope), slope * slope
            )
            rows[:, 2::2] = self.plus(rows[:, 2::2], rows[:, 1:-1:2], slope)
        return rows

    @cached_property
    def _levels(self) -> list[tuple[Any, list[tuple[Any, Any]]]]:
        """The rows with 0, 1, ... customers; and for each axis, those of them that have a row before, and that row."""
        box = self.shape[:-1] or (1,)
        counts = numpy.indices(box).reshape(len(box), -1)
        strides = [int(numpy.prod(box[axis + 1 :])) for axis in range(len(box))]
        levels = []
        for level in by_total(counts.sum(0)):
            later = [level[count[level] > 0] for count in counts]
            levels.append(
                (
                    level,
                    [(rows, rows - stride) for rows, stride in zip(later, strides, strict=True)],
                )
            )
        return levels

    def coefficient(self, table: Any, lacking: int | None = None) -> Any:
        """Of z^K, or of z^(K - 1_r) for the axis `lacking`."""
        return self.field.total(
            table[tuple(-1 - (axis == lacking) for axis in range(len(self.shape)))]
        )

    def mean(self, derivative: Any, form: Form, axis: int | None) -> Any:
        """The weighted count of one closed chain at a station H(x): z_r dH/dz_r is slope_r z_r H'(x)."""
        if axis is None or axis not in form.slopes:
            return self.field.number(0)
        return form.slopes[axis] * self.coefficient(derivative, axis)


class CountedTables(Tables):
    """A first axis counts the customers at one station, open and closed alike: every x carries one more."""

    def __init__(self, plain: Tables, length: int) -> None:
        self.field, self._plain, self._length = plain.field, plain, length

    def lifted(self, table: Any) -> Any:
        return numpy.stack([table, *[table * 0] * (self._length - 1)])

    def times(self, table: Any, form: Form) -> Any:
        return numpy.stack([table[0] * 0, *(self._plain.times(part, form) for part in table[:-1])])

    def over(self, table: Any, capacity: Any, form: Form) -> Any:
        parts, one = [table[0] * 0], self.field.number(1)
        for part in table:
            parts.append(
                self.scaled(self.plus(part, self._plain.times(parts[-1], form), one), 1 / capacity)
            )
        return numpy.stack(parts[1:])


def by_total(totals: Any) -> list[Any]:
    """The positions that hold 0, those that hold 1, and so on."""
    return numpy.split(numpy.argsort(totals, kind="stable"), numpy.bincount(totals).cumsum()[:-1])
