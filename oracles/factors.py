"""Each kind of station as a factor of the network's series, and its measures from the product of the others."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import accumulate
from typing import Any, TypeVar

import numpy

from oracles.model import Model
from oracles.power_series import CountedTables, Form, Tables, by_total

Part = TypeVar("Part")


def each_left_out(
    product: Any, parts: Sequence[Part], times: Callable[[Any, Part], Any]
) -> Iterator[tuple[Part, Any]]:
    """Each part, with `product` times all the others."""
    if len(parts) == 1:
        yield parts[0], product
    elif parts:
        for inside, outside in ((parts[::2], parts[1::2]), (parts[1::2], parts[::2])):
            rest = product
            for part in outside:
                rest = times(rest, part)
            yield from each_left_out(rest, inside, times)


class Queue:
    """H(x) = sum_n w_n x^n with w_n = 1 / (mu(1) ... mu(n)), where x is the open load plus sum_r D_r z_r."""

    def __init__(self, model: Model, i: int, tables: Tables, axes: dict[int, int]) -> None:
        self.model, self.i, self.tables, self.axes, self.number = (
            model,
            i,
            tables,
            axes,
            tables.field.number,
        )
        self.form, self.depth = self.form_of(model.demands[i]), model.depth(i)

    def form_of(self, demands: Sequence[Fraction]) -> Form:
        load = sum(
            rate * demand for rate, demand in zip(self.model.arrival_rates, demands, strict=True)
        )
        slopes = {axis: self.number(demands[r]) for r, axis in self.axes.items() if demands[r]}
        return Form(self.number(load) if load else None, slopes)

    def weights(self, most: int) -> list[Any]:
        speeds = (self.number(self.model.speed(self.i, n)) for n in range(1, most + 1))
        return list(
            accumulate(speeds, lambda weight, speed: weight / speed, initial=self.number(1))
        )

    def _series(self, table: Any, coefficients: Sequence[Any], innermost: Any) -> Any:
        """table (c_0 + c_1 x + ... + c_{d-1} x^(d-1)) + innermost x^d."""
        for coefficient in reversed(coefficients):
            innermost = self.tables.plus(
                self.tables.times(innermost, self.form), table, coefficient
            )
        return innermost

    def _geometric(self, table: Any) -> Any:
        """table (1 + x / mu + (x / mu)^2 + ...), for the rate mu that repeats."""
        speed = self.number(self.model.speed(self.i, self.depth))
        return self.tables.scaled(self.tables.over(table, speed, self.form), speed)

    def multiply(self, table: Any) -> Any:
        *first, last = self.weights(self.depth - 1)
        return self._series(table, first, self.tables.scaled(self._geometric(table), last))

    def _derivative(self, table: Any) -> Any:
        # H' = sum_n (n + 1) w_{n+1} x^n; from n = d - 1 on, n + 1 = (d - 1) + (n - d + 2) splits it into two series.
        weights, once = self.weights(self.depth), self._geometric(table)
        tail = self.tables.plus(self._geometric(once), once, self.number(self.depth - 1))
        first = [weights[n] * n for n in range(1, self.depth)]
        return self._series(table, first, self.tables.scaled(tail, weights[-1]))

    def means(self, derivative: Any, demands: Sequence[Fraction]) -> list[Any]:
        """By chain, from H'(x) times the rest. An open chain's count is its load times the derivative by it."""
        form, per_load = self.form_of(demands), self.tables.coefficient(derivative)
        return [
            self.number(rate * demand) * per_load
            if rate
            else self.tables.mean(derivative, form, self.axes.get(r))
            for r, (rate, demand) in enumerate(zip(self.model.arrival_rates, demands, strict=True))
        ]

    def sums(self, rest: Any) -> dict[Any, Any]:
        return {
            ("queue", r): mean
            for r, mean in enumerate(self.means(self._derivative(rest), self.model.demands[self.i]))
        }

    def presence(self, rest: Any, length: int) -> list[Any]:
        """The weights of 0 to `length` - 1 customers: w_n times the coefficient of z^K in x^n times the rest."""
        tables, field = self.tables, self.tables.field
        # (sum_r D_r z_r)^j is j! times the part of degree j in exp(sum_r D_r z_r).
        terms = field.reduced(exponential(tables, self.form.slopes) * numpy.flip(rest)).ravel()
        masses, factorial = [], self.number(1)
        for degree, cells in enumerate(by_total(numpy.indices(tables.shape).sum(0).ravel())):
            factorial *= max(degree, 1)
            masses.append(factorial * field.total(terms[cells]))
        if self.form.constant is not None:
            # masses[j] is that coefficient for x^n y^j, with x = u + y.
            powers, masses = numpy.array([*map(field.cell, masses), 0], field.dtype), []
            for _ in range(length):
                masses.append(field.total(powers[0]))
                powers[:-1] = tables.plus(powers[1:], powers[:-1], self.form.constant)
        return [
            weight * mass for weight, mass in zip(self.weights(length - 1), masses, strict=False)
        ]


def exponential(tables: Tables, slopes: dict[int, Any]) -> Any:
    """exp(sum_r slopes[r] z_r), which is a delay."""
    zero, one = tables.field.number(0), tables.field.number(1)
    rows = []
    for axis, size in enumerate(tables.shape):
        rows.append([one])
        for count in range(1, size):
            rows[-1].append(rows[-1][-1] * slopes.get(axis, zero) / count)
    return tables.outer(rows)


class Buses(Queue):
    """An MSCCC station with B servers, whose groups have the forms x_m with the sum x.

    The states with b < B servers busy have the series A_b, the coefficient of t^b in prod_m (1 + t x_m / (1 - x_m)).
    All the states together have sum_{b<B} (B - b) A_b / (B - x). Rates multiply those of n customers by w_n.
    """

    def __init__(self, model: Model, i: int, tables: Tables, axes: dict[int, int]) -> None:
        super().__init__(model, i, tables, axes)
        self._servers, self._one = model.servers(i), self.number(1)
        # In units of the rate that repeats, w_n stops changing.
        self._speed = model.speed(i, self.depth)
        self._demands = [
            [
                demand * share / self._speed
                for demand, share in zip(model.demands[i], row, strict=True)
            ]
            for row in model.shares[i]
        ]
        self._forms = [self.form_of(row) for row in self._demands]
        self.form = self.form_of([demand / self._speed for demand in model.demands[i]])

    def weights(self, most: int) -> list[Any]:
        return [
            weight * self.number(self._speed) ** n for n, weight in enumerate(super().weights(most))
        ]

    def _with_group(self, tables: Tables, by_busy: list[Any], m: int) -> list[Any]:
        gains = [
            tables.times(tables.over(a, self._one, self._forms[m]), self._forms[m]) for a in by_busy
        ]
        raised = [
            tables.plus(a, gain, self._one) for a, gain in zip(by_busy[1:], gains, strict=False)
        ]
        return [by_busy[0], *raised, gains[-1]][: self._servers]

    def _idle_weighted(self, tables: Tables, start: Any, by_busy: list[Any], first: int) -> Any:
        for b, table in enumerate(by_busy[: self._servers - first], first):
            start = tables.plus(start, table, self.number(self._servers - b))
        return tables.over(start, self.number(self._servers), self.form)

    def _products(self, tables: Tables, table: Any) -> list[Any]:
        """The table times the station's series, and then times each A_b."""
        by_busy = [table]
        for m in range(len(self._forms)):
            by_busy = self._with_group(tables, by_busy, m)
        return [self._idle_weighted(tables, table * 0, by_busy, 0), *by_busy]

    def _derivatives(self, tables: Tables, table: Any) -> list[Any]:
        """The table times the derivative of the station's series by each x_m."""
        whole, found = self._products(tables, table)[0], {}
        groups = range(len(self._forms))
        for m, others in each_left_out(
            [table], groups, lambda by_busy, m: self._with_group(tables, by_busy, m)
        ):
            twice = [
                tables.over(tables.over(a, self._one, self._forms[m]), self._one, self._forms[m])
                for a in others
            ]
            found[m] = self._idle_weighted(tables, whole, twice, 1)
        return [found[m] for m in groups]

    def _with_rates(
        self, series: Callable[[Tables, Any], list[Any]], table: Any, lost: int = 0
    ) -> list[Any]:
        """The last w_n times the plain series, and a correction for each n before. A derivative has `lost` one x."""
        *early, last = self.weights(self.depth - 1)
        results = [self.tables.scaled(result, last) for result in series(self.tables, table)]
        if early:
            counted = CountedTables(self.tables, len(early))
            for at, parts in enumerate(series(counted, counted.lifted(table))):
                for weight, part in zip(early[lost:], parts, strict=False):
                    results[at] = self.tables.plus(results[at], part, weight - last)
        return results

    def multiply(self, table: Any) -> Any:
        return self._with_rates(self._products, table)[0]

    def sums(self, rest: Any) -> dict[Any, Any]:
        total, *by_busy = map(self.tables.coefficient, self._with_rates(self._products, rest))
        sums: dict[Any, Any] = {("busy", b): weight for b, weight in enumerate(by_busy)}
        sums["busy", self._servers] = total - sum(by_busy)
        for m, derivative in enumerate(self._with_rates(self._derivatives, rest, lost=1)):
            for r, mean in enumerate(self.means(derivative, self._demands[m])):
                sums["class", m, r] = mean
                sums["queue", r] = sums.get(("queue", r), 0) + mean
        return sums

    def presence(self, rest: Any, length: int) -> list[Any]:
        counted = CountedTables(self.tables, length)
        parts = self._products(counted, counted.lifted(rest))[0]
        return [
            w * self.tables.coefficient(part)
            for w, part in zip(self.weights(length - 1), parts, strict=True)
        ]
