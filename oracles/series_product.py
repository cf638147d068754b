"""Every measure of a network, in a field's numbers, from the plain product of its stations' series.

G(K) is the coefficient of z^K in that product, and a chain's throughput is G(K - 1_r) / G(K).
"""

from collections.abc import Mapping
from typing import Any

from oracles.factors import Buses, Queue, each_left_out
from oracles.fields import Field
from oracles.model import Model
from oracles.power_series import Form, Tables
from oracles.results import result_form


def solve(model: Model, field: Field, lengths: Mapping[str, int]) -> dict[str, Any]:
    """The measures in the result form, with probabilities at the stations named in `lengths`."""
    return _Product(model, field, lengths).result()


def busy_queues(model: Model) -> set[int]:
    """The stations, other than delays, that ever hold a customer. Any other queue's series is 1."""
    moving = [r for r, count in enumerate(model.populations) if count or model.arrival_rates[r]]
    busy = set()
    for i, station in enumerate(model.stations):
        if station["kind"] != "delay" and any(model.demands[i][r] for r in moving):
            busy.add(i)
    return busy


class _Product:
    """The factors of one network in one field."""

    def __init__(self, model: Model, field: Field, lengths: Mapping[str, int]) -> None:
        self._model = model
        self._field = field
        self._lengths = lengths
        # Each chain with customers has an axis, and the largest has the last.
        populated = [r for r, count in enumerate(model.populations) if count]
        populated.sort(key=lambda r: model.populations[r])
        self._axes = {r: axis for axis, r in enumerate(populated)}
        self._tables = Tables(field, [model.populations[r] for r in populated])

        factors = [self._factor(i) for i in range(len(model.stations))]
        self._delays = [factor for factor in factors if model.stations[factor.i]["kind"] == "delay"]
        self._queues = [factors[i] for i in sorted(busy_queues(model))]

    def _factor(self, i: int) -> Queue:
        if self._model.stations[i]["kind"] == "msccc":
            return Buses(self._model, i, self._tables, self._axes)
        return Queue(self._model, i, self._tables, self._axes)

    def result(self) -> dict[str, Any]:
        """The measures in the result form."""
        model = self._model
        whole, sums = self._whole_and_sums()
        constant = self._tables.coefficient(whole)
        flows = []
        for r, arrival_rate in enumerate(model.arrival_rates):
            if r in self._axes:
                flows.append(self._tables.coefficient(whole, lacking=self._axes[r]) / constant)
            else:
                flows.append(self._field.number(arrival_rate))
        always_empty = {("present", 0): constant, ("busy", 0): constant}
        means = []
        for i in range(len(model.stations)):
            weights = sums.get(i, always_empty)
            means.append({key: weight / constant for key, weight in weights.items()})
        return result_form(
            model,
            constant=constant if model.is_closed else None,
            flows=flows,
            means=means,
            lengths=self._lengths,
            lift=self._field.number,
        )

    def _whole_and_sums(self) -> tuple[Any, dict[int, dict[Any, Any]]]:
        """The product of all the factors, and by position the sums of each delay and busy queue."""
        whole = self._delays_and_bounds(self._delays)
        sums = {}
        for queue, rest in each_left_out(whole, self._queues, _times):
            sums[queue.i] = queue.sums(rest) | self._presence(queue, rest)
            if queue is self._queues[0]:
                whole = queue.multiply(rest)
        for delay in self._delays:
            sums[delay.i] = self._delay_sums(delay, whole)
        return whole, sums

    def _delays_and_bounds(self, delays: list[Queue]) -> Any:
        """The product of these delays' factors, and of 1 / (1 - z_r) for each bounded chain.

        An open load u at a delay gives the factor exp(u). It cancels from the measures, and is
        left out. Dividing by 1 - z_r sums the coefficients up to the bound.
        """
        zero = self._field.number(0)
        one = self._field.number(1)
        slopes = {}
        for axis in self._axes.values():
            slopes[axis] = sum(delay.form.slopes.get(axis, zero) for delay in delays)
        table = self._tables.exponential(slopes)
        for r in self._model.bounded.keys() & self._axes.keys():
            variable = Form(constant=None, slopes={self._axes[r]: one})
            if "sources" in self._model.chains[r]:
                table = self._times_outside(table, r, variable)
            else:
                table = self._tables.over(table, one, variable)
        return table

    def _times_outside(self, table: Any, r: int, variable: Form) -> Any:
        """The table times sum_j outside_weight(j) z_r^j over its first term, by Horner's rule."""
        model = self._model
        product = table
        for room in range(model.populations[r], 0, -1):
            # With this much room, so many sources are idle, and the weight has one factor fewer.
            idle = self._field.number(model.streams(r, model.bound(r) - room))
            product = self._tables.scaled(self._tables.times(product, variable), 1 / idle)
            product = self._tables.plus(product, table, self._field.number(1))
        return product

    def _delay_sums(self, delay: Queue, whole: Any) -> dict[Any, Any]:
        """The sums of a delay, from the product of all the factors."""
        model = self._model
        # exp is its own derivative, so H'(x) times the rest is the whole.
        means = delay.means(whole, model.demands[delay.i])
        sums = {("queue", r): mean for r, mean in enumerate(means)}
        if model.stations[delay.i]["name"] not in self._lengths:
            return sums
        rest = self._delays_and_bounds([other for other in self._delays if other is not delay])
        for queue in self._queues:
            rest = queue.multiply(rest)
        # The whole lacks this delay's exp(u), so its weights must lose it too.
        open_load = model.open_load(delay.i)
        left_out = self._field.exp(open_load) if open_load else 1
        for key, weight in self._presence(delay, rest).items():
            sums[key] = weight / left_out
        return sums

    def _presence(self, factor: Queue, rest: Any) -> dict[Any, Any]:
        """G P(n) under ("present", n), for each n that the result needs at this station."""
        length = self._needed_length(factor.i)
        if not length:
            return {}
        weights = factor.presence(rest, length)
        return {("present", count): weight for count, weight in enumerate(weights)}

    def _needed_length(self, i: int) -> int:
        """How many of P(0), P(1), ... the station's distribution and waiting probabilities need."""
        model = self._model
        length = self._lengths.get(model.stations[i]["name"])
        if "patience" in model.stations[i]:
            return sum(model.populations) + 1
        if length is None:
            return 0
        if not model.waiters(i) and (model.open_load(i) or not length):
            return length
        if model.open_load(i):
            return max(length, model.servers(i))
        return sum(model.populations) + 1


def _times(table: Any, factor: Queue) -> Any:
    return factor.multiply(table)
