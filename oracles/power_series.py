"""Power series in z_1, ..., z_R as NumPy tables, without the powers beyond the populations.

A table has an axis for each chain with customers, and its cell k is the coefficient of z^k.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy

from oracles.fields import Field


class Form(NamedTuple):
    """The linear form x = constant + sum_r slopes[r] z_r, where r is an axis.

    A constant of zero is `None`, and a slope of zero is left out.
    """

    constant: Any
    slopes: dict[int, Any]


class _Level(NamedTuple):
    """The rows of a table whose indices have one sum. A row runs along the last axis."""

    rows: Any
    steps: list[tuple[Any, Any]]
    """For each other axis r: those of the rows k that have k_r > 0, and their rows k - 1_r."""


class Tables:
    """The operations on tables of one shape, in one field.

    The last axis should be the longest, since only that one needs no loop in Python.
    """

    def __init__(self, field: Field, populations: Sequence[int]) -> None:
        self.field = field
        self.shape = tuple(count + 1 for count in populations) or (1,)

    def outer(self, rows: Sequence[Sequence[Any]]) -> Any:
        """The product of one series for each axis, each given by its coefficients."""
        field = self.field
        table = numpy.array(field.cell(field.number(1)), field.dtype)
        for row in rows:
            cells = numpy.array([field.cell(number) for number in row], field.dtype)
            table = field.reduced(numpy.multiply.outer(table, cells))
        return table.reshape(self.shape)

    def exponential(self, slopes: dict[int, Any]) -> Any:
        """exp(sum_r slopes[r] z_r), whose cell k is prod_r slopes[r]^k_r / k_r!."""
        zero = self.field.number(0)
        rows = []
        for axis, size in enumerate(self.shape):
            slope = slopes.get(axis, zero)
            row = [self.field.number(1)]
            for count in range(1, size):
                row.append(row[-1] * slope / count)
            rows.append(row)
        return self.outer(rows)

    def scaled(self, table: Any, factor: Any) -> Any:
        """table * factor, for a number."""
        return self.field.reduced(table * self.field.cell(factor))

    def plus(self, table: Any, other: Any, factor: Any) -> Any:
        """table + other * factor, for a number."""
        return self.field.reduced(table + other * self.field.cell(factor))

    def times(self, table: Any, form: Form) -> Any:
        """table * x, whose cell k is constant table[k] + sum_r slopes[r] table[k - 1_r]."""
        if form.constant is None:
            result = table * 0
        else:
            result = self.scaled(table, form.constant)
        for axis, slope in form.slopes.items():
            later = numpy.moveaxis(result, axis, 0)[1:]
            earlier = numpy.moveaxis(table, axis, 0)[:-1]
            later[...] = self.plus(later, earlier, slope)
        return result

    def over(self, table: Any, capacity: Any, form: Form) -> Any:
        """table / (capacity - x).

        The constant of x, an open load, only lowers the capacity. That sums its geometric series.
        """
        if form.constant is not None:
            capacity = capacity - form.constant
        inverse = 1 / capacity
        rows = self.scaled(table, inverse).reshape(-1, self.shape[-1])
        slopes = {axis: slope * inverse for axis, slope in form.slopes.items()}
        last_slope = slopes.pop(len(self.shape) - 1, None)
        # With all over the capacity, the quotient is q[k] = table[k] + sum_r slope_r q[k - 1_r].
        for level in self._levels:
            for axis, slope in slopes.items():
                later, earlier = level.steps[axis]
                rows[later] = self.plus(rows[later], rows[earlier], slope)
            if last_slope is not None:
                rows[level.rows] = self._along_rows(rows[level.rows], last_slope)
        return rows.reshape(self.shape)

    def _along_rows(self, rows: Any, slope: Any) -> Any:
        """The q with q[k] = row[k] + slope q[k - 1], for each row and in its place."""
        if rows.shape[1] > 1:
            # The odd cells obey such a law among themselves:
            # q[k] = (row[k] + slope row[k - 1]) + slope^2 q[k - 2].
            pairs = self.plus(rows[:, 1::2], rows[:, :-1:2], slope)
            rows[:, 1::2] = self._along_rows(pairs, slope * slope)
            # Each even cell then follows from the odd one before it.
            rows[:, 2::2] = self.plus(rows[:, 2::2], rows[:, 1:-1:2], slope)
        return rows

    @cached_property
    def _levels(self) -> list[_Level]:
        """The rows with 0, 1, ... customers on the other axes. A level needs only the last one."""
        box = self.shape[:-1] or (1,)
        counts_by_axis = numpy.indices(box).reshape(len(box), -1)
        strides = [math.prod(box[axis + 1 :]) for axis in range(len(box))]
        levels = []
        for rows in by_total(counts_by_axis.sum(0)):
            steps = []
            for counts, stride in zip(counts_by_axis, strides, strict=True):
                later = rows[counts[rows] > 0]
                steps.append((later, later - stride))
            levels.append(_Level(rows=rows, steps=steps))
        return levels

    def coefficient(self, table: Any, lacking: int | None = None) -> Any:
        """The coefficient of z^K, or that of z^(K - 1_r) for the axis r that is `lacking`."""
        corner = [-1] * len(self.shape)
        if lacking is not None:
            corner[lacking] = -2
        return self.field.total(table[tuple(corner)])

    def mean(self, derivative: Any, form: Form, axis: int | None) -> Any:
        """G times the mean number of the chain on `axis`, at a station with the series H(x).

        That is the coefficient of z^K in z_r dH/dz_r = slope_r z_r H'(x), times the rest of the
        network. `derivative` is H'(x) times that rest.
        """
        if axis is None or axis not in form.slopes:
            return self.field.number(0)
        return form.slopes[axis] * self.coefficient(derivative, axis)


class CountedTables(Tables):
    """Tables with a further, first axis that counts the customers at one station.

    Every factor x brings one customer, open or closed. So `table[n]` is the plain table of the
    terms with n such factors, for n below `length`.
    """

    def __init__(self, plain: Tables, length: int) -> None:
        self.field = plain.field
        self._plain = plain
        self._length = length

    def lifted(self, table: Any) -> Any:
        """A plain table as a counted one, with no customer at the station."""
        zeros = [table * 0] * (self._length - 1)
        return numpy.stack([table, *zeros])

    def times(self, table: Any, form: Form) -> Any:
        """table * x, whose part n is table[n - 1] x."""
        shifted = [self._plain.times(part, form) for part in table[:-1]]
        return numpy.stack([table[0] * 0, *shifted])

    def over(self, table: Any, capacity: Any, form: Form) -> Any:
        """table / (capacity - x), whose part n is q[n] = (table[n] + q[n - 1] x) / capacity."""
        one = self.field.number(1)
        quotient = table[0] * 0
        parts = []
        for part in table:
            total = self.plus(part, self._plain.times(quotient, form), one)
            quotient = self.scaled(total, 1 / capacity)
            parts.append(quotient)
        return numpy.stack(parts)


def by_total(totals: Any) -> list[Any]:
    """The positions in `totals` that hold 0, those that hold 1, and so on."""
    positions = numpy.argsort(totals, kind="stable")
    ends = numpy.bincount(totals).cumsum()
    return numpy.split(positions, ends[:-1])
