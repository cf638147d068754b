"""Each kind of station as a factor of the network's series.

A station's measures come from its factor and the `rest`: the product of all the other factors.
They are sums of weights, under the keys of `results.Means`, and have yet to be divided by G.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, TypeVar

import numpy

from oracles.model import Model
from oracles.power_series import CountedTables, Form, Tables, by_total

Part = TypeVar("Part")


def each_left_out(
    product: Any, parts: Sequence[Part], times: Callable[[Any, Part], Any]
) -> Iterator[tuple[Part, Any]]:
    """Each part, with `product` times all the others.

    One half of the parts is multiplied in once for the whole other half, so that n parts take
    about n log2(n) products.
    """
    if not parts:
        return
    if len(parts) == 1:
        yield parts[0], product
        return
    even = parts[::2]
    odd = parts[1::2]
    for inside, outside in ((even, odd), (odd, even)):
        rest = product
        for part in outside:
            rest = times(rest, part)
        yield from each_left_out(rest, inside, times)


class Queue:
    """The factor of an ordinary station.

        H(x) = sum_n w_n x^n,    w_n = 1 / (mu(1) ... mu(n)),    x = u + sum_r D_r z_r

    Here u is the open load, and `form` is x. From n = d on, which is `depth`, mu(n) is a constant
    mu. `axes` gives the axis of each chain with customers.

    A delay has no such d. Its factor is exp(x), and it uses only `form`, `means` and `presence`.
    """

    def __init__(self, model: Model, i: int, tables: Tables, axes: dict[int, int]) -> None:
        self.model = model
        self.i = i
        self.tables = tables
        self.axes = axes
        self.number = tables.field.number
        self.form = self.form_of(model.demands[i])
        self.depth = model.depth(i)

    def form_of(self, demands: Sequence[Fraction]) -> Form:
        """x = u + sum_r D_r z_r, for these demands by chain."""
        pairs = zip(self.model.arrival_rates, demands, strict=True)
        open_load = sum(rate * demand for rate, demand in pairs)
        slopes = {axis: self.number(demands[r]) for r, axis in self.axes.items() if demands[r]}
        return Form(constant=self.number(open_load) if open_load else None, slopes=slopes)

    def weights(self, most: int) -> list[Any]:
        """w_0, w_1, ..., w_most."""
        weights = [self.number(1)]
        for present in range(1, most + 1):
            weights.append(weights[-1] / self.number(self.model.speed(self.i, present)))
        return weights

    def _horner(self, table: Any, coefficients: Sequence[Any], innermost: Any) -> Any:
        """table (c_0 + c_1 x + ... + c_{k-1} x^(k-1)) + innermost x^k, by Horner's rule."""
        result = innermost
        for coefficient in reversed(coefficients):
            result = self.tables.plus(self.tables.times(result, self.form), table, coefficient)
        return result

    def _geometric(self, table: Any) -> Any:
        """table S, where S = 1 + x / mu + (x / mu)^2 + ... = mu / (mu - x)."""
        speed = self.number(self.model.speed(self.i, self.depth))
        return self.tables.scaled(self.tables.over(table, speed, self.form), speed)

    def multiply(self, table: Any) -> Any:
        """table H(x), where H(x) = sum_{n<d-1} w_n x^n + w_{d-1} x^(d-1) S."""
        *early, last = self.weights(self.depth - 1)
        return self._horner(table, early, self.tables.scaled(self._geometric(table), last))

    def _derivative(self, table: Any) -> Any:
        """table H'(x), where H'(x) = sum_{0<n<d} n w_n x^(n-1) + w_d x^(d-1) (S^2 + (d - 1) S).

        The last term is sum_j (d + j) w_d x^(d-1) (x / mu)^j, and S^2 = sum_j (j + 1) (x / mu)^j.
        """
        weights = self.weights(self.depth)
        once = self._geometric(table)
        tail = self.tables.plus(self._geometric(once), once, self.number(self.depth - 1))
        early = [weights[n] * n for n in range(1, self.depth)]
        return self._horner(table, early, self.tables.scaled(tail, weights[-1]))

    def means(self, derivative: Any, demands: Sequence[Fraction]) -> list[Any]:
        """G times the mean number of each chain, from `derivative`, which is H'(x) times the rest.

        For an open chain that is its load times the derivative of G by that load.
        """
        form = self.form_of(demands)
        per_load = self.tables.coefficient(derivative)
        means = []
        for r, rate in enumerate(self.model.arrival_rates):
            if rate:
                means.append(self.number(rate * demands[r]) * per_load)
            else:
                means.append(self.tables.mean(derivative, form, self.axes.get(r)))
        return means

    def sums(self, rest: Any) -> dict[Any, Any]:
        """The station's sums, but for those of `presence`."""
        means = self.means(self._derivative(rest), self.model.demands[self.i])
        return {("queue", r): mean for r, mean in enumerate(means)}

    def presence(self, rest: Any, length: int) -> list[Any]:
        """G P(n) = w_n [z^K] (x^n rest), for n below `length`.

        Without open load, the list ends at the population at the latest.
        """
        masses = self._closed_masses(rest)
        if self.form.constant is not None:
            masses = self._with_open_load(masses, length)
        weights = self.weights(length - 1)
        return [weight * mass for weight, mass in zip(weights, masses, strict=False)]

    def _closed_masses(self, rest: Any) -> list[Any]:
        """[z^K] (y^j rest) for j = 0, 1, ..., where y = sum_r D_r z_r.

        y^j is j! times the part of degree j in exp(y).
        """
        tables = self.tables
        # The flip puts the cell K - k of the rest beside the cell k of exp(y).
        terms = tables.exponential(self.form.slopes) * numpy.flip(rest)
        terms = tables.field.reduced(terms).ravel()
        degrees = numpy.indices(tables.shape).sum(0).ravel()
        masses = []
        factorial = self.number(1)
        for degree, cells in enumerate(by_total(degrees)):
            factorial *= max(degree, 1)
            masses.append(factorial * tables.field.total(terms[cells]))
        return masses

    def _with_open_load(self, closed_masses: list[Any], length: int) -> list[Any]:
        """[z^K] (x^n rest) for n below `length`, where x = u + y."""
        field = self.tables.field
        # In round n, mixed[j] is [z^K] (x^n y^j rest). It is zero once j passes the population.
        mixed = numpy.array([*map(field.cell, closed_masses), 0], field.dtype)
        masses = []
        for _ in range(length):
            masses.append(field.total(mixed[0]))
            # x^(n+1) y^j = x^n y^(j+1) + u x^n y^j
            mixed[:-1] = self.tables.plus(mixed[1:], mixed[:-1], self.form.constant)
        return masses


class Buses(Queue):
    """The factor of an MSCCC station with B servers, whose groups have forms x_m with the sum x.

    The states with b < B servers busy have the series A_b, and all the states together have F:

        A_b = [t^b] prod_m (1 + t x_m / (1 - x_m))
        F = sum_{b<B} (B - b) A_b / (B - x)

    Rates multiply the terms of n customers by w_n. The demands and the rates are in units of the
    rate that repeats, so that w_n is constant from n = d - 1 on.
    """

    def __init__(self, model: Model, i: int, tables: Tables, axes: dict[int, int]) -> None:
        super().__init__(model, i, tables, axes)
        self._servers = model.servers(i)
        self._one = self.number(1)
        self._speed = model.speed(i, self.depth)
        demands = [demand / self._speed for demand in model.demands[i]]
        self._group_demands = []
        for shares in model.shares[i]:
            pairs = zip(demands, shares, strict=True)
            self._group_demands.append([demand * share for demand, share in pairs])
        self._group_forms = [self.form_of(row) for row in self._group_demands]
        self.form = self.form_of(demands)

    def weights(self, most: int) -> list[Any]:
        """w_0, w_1, ..., w_most, in units of the rate that repeats."""
        speed = self.number(self._speed)
        return [weight * speed**n for n, weight in enumerate(super().weights(most))]

    def _over_group(self, tables: Tables, table: Any, m: int) -> Any:
        """table / (1 - x_m)."""
        return tables.over(table, self._one, self._group_forms[m])

    def _with_group(self, tables: Tables, by_busy: list[Any], m: int) -> list[Any]:
        """The A_b with the group m too: each gains A_{b-1} x_m / (1 - x_m)."""
        form = self._group_forms[m]
        gains = [tables.times(self._over_group(tables, table, m), form) for table in by_busy]
        raised = [
            tables.plus(table, gain, self._one)
            for table, gain in zip(by_busy[1:], gains, strict=False)
        ]
        return [by_busy[0], *raised, gains[-1]][: self._servers]

    def _idle_weighted(self, tables: Tables, start: Any, by_busy: list[Any], first: int) -> Any:
        """(start + sum_{b<B} (B - b) T_b) / (B - x), where `by_busy` is T_first, T_first+1, ..."""
        total = start
        for busy, table in enumerate(by_busy[: self._servers - first], first):
            total = tables.plus(total, table, self.number(self._servers - busy))
        return tables.over(total, self.number(self._servers), self.form)

    def _products(self, tables: Tables, table: Any) -> list[Any]:
        """table F, and then table A_0, table A_1, ..."""
        by_busy = [table]
        for m in range(len(self._group_forms)):
            by_busy = self._with_group(tables, by_busy, m)
        whole = self._idle_weighted(tables, start=table * 0, by_busy=by_busy, first=0)
        return [whole, *by_busy]

    def _derivatives(self, tables: Tables, table: Any) -> list[Any]:
        """table dF/dx_m, for each group m.

        dF/dx_m = (F + sum_{0<b<B} (B - b) dA_b/dx_m) / (B - x)
        dA_b/dx_m = (A_{b-1} of the other groups) / (1 - x_m)^2
        """

        def with_group(by_busy: list[Any], m: int) -> list[Any]:
            return self._with_group(tables, by_busy, m)

        whole = self._products(tables, table)[0]
        groups = range(len(self._group_forms))
        derivatives = {}
        for m, others in each_left_out([table], groups, with_group):
            by_busy = [
                self._over_group(tables, self._over_group(tables, other, m), m) for other in others
            ]
            derivatives[m] = self._idle_weighted(tables, start=whole, by_busy=by_busy, first=1)
        return [derivatives[m] for m in groups]

    def _with_rates(
        self, series: Callable[[Tables, Any], list[Any]], table: Any, lost: int = 0
    ) -> list[Any]:
        """The tables that `series` makes, with the terms T_n of n customers multiplied by w_n.

            sum_n w_n T_n = w_{d-1} sum_n T_n + sum_{n<d-1} (w_n - w_{d-1}) T_n

        `lost` is how many factors x the terms have fewer than customers: 1 for a derivative.
        """
        *early, last = self.weights(self.depth - 1)
        results = [self.tables.scaled(result, last) for result in series(self.tables, table)]
        if not early:
            return results
        counted = CountedTables(self.tables, len(early))
        for index, parts in enumerate(series(counted, counted.lifted(table))):
            for weight, part in zip(early[lost:], parts, strict=False):
                results[index] = self.tables.plus(results[index], part, weight - last)
        return results

    def multiply(self, table: Any) -> Any:
        """table F, with the rates."""
        return self._with_rates(self._products, table)[0]

    def sums(self, rest: Any) -> dict[Any, Any]:
        """The station's sums, but for those of `presence`."""
        total, *by_busy = map(self.tables.coefficient, self._with_rates(self._products, rest))
        sums: dict[Any, Any] = {("busy", busy): weight for busy, weight in enumerate(by_busy)}
        sums["busy", self._servers] = total - sum(by_busy)
        for m, derivative in enumerate(self._with_rates(self._derivatives, rest, lost=1)):
            for r, mean in enumerate(self.means(derivative, self._group_demands[m])):
                sums["class", m, r] = mean
                sums["queue", r] = sums.get(("queue", r), 0) + mean
        return sums

    def presence(self, rest: Any, length: int) -> list[Any]:
        """G P(n) for n below `length`: w_n times the terms of n customers in [z^K] (F rest)."""
        counted = CountedTables(self.tables, length)
        parts = self._products(counted, counted.lifted(rest))[0]
        return [
            weight * self.tables.coefficient(part)
            for weight, part in zip(self.weights(length - 1), parts, strict=True)
        ]
