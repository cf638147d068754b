"""Take G(K) as the coefficient of z^K in the product of the stations' generating functions."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

from oracles.model import Model, OutOfReachError
from oracles.reading import Written, read


class Transform:
    """H_i(z) = sum_n (sum_r D_ir z_r)^n / (mu(1) ... mu(n)), without the powers beyond K.

    If the model declares symbols, the coefficients are rational functions of them.
    """

    def __init__(self, written: Written) -> None:
        symbols = {name: sympy.Symbol(name) for name in read(written)["symbols"]}
        self.domain = sympy.QQ.frac_field(*symbols.values()) if symbols else sympy.QQ

        def number(value: Any) -> Any:
            if value in symbols:
                return self.domain.from_sympy(symbols[value])
            return self.domain.convert(sympy.Rational(*Fraction(value).as_integer_ratio()))

        self.model = model = Model(written, number)
        if not model.is_closed or any(station["kind"] == "msccc" for station in model.stations):
            raise OutOfReachError(
                "generating-function covers closed networks without msccc stations"
            )
        self.ring, *variables = sympy.ring([sympy.Dummy() for _ in model.chains], self.domain)
        self.stations = []
        for i, demands in enumerate(model.demands):
            step = sum(
                (z * demand for z, demand in zip(variables, demands, strict=True)), self.ring.zero
            )
            terms = [self.ring.one]
            for present in range(1, sum(model.populations) + 1):
                terms.append(self.times(terms[-1], step).quo_ground(model.speed(i, present)))
            self.stations.append(sum(terms, self.ring.zero))

    def times(self, left: Any, right: Any) -> Any:
        limits = self.model.populations
        terms = (left * right).items()
        return self.ring(
            {k: c for k, c in terms if all(a <= b for a, b in zip(k, limits, strict=True))}
        )

    def product(self, series: Sequence[Any]) -> Any:
        return reduce(self.times, series, self.ring.one)

    def export(self, value: Any) -> Any:
        """A `Fraction`, or a sympy expression if the model has symbols."""
        if isinstance(value, dict | list):
            return (
                [*map(self.export, value)]
                if isinstance(value, list)
                else {k: self.export(v) for k, v in value.items()}
            )
        if value is None or self.domain != sympy.QQ:
            return None if value is None else self.domain.to_sympy(value)
        return Fraction(int(value.numerator), int(value.denominator))


def solve(written: Written) -> dict[str, Any]:
    transform = Transform(written)
    model, zero, populations = transform.model, transform.domain.zero, transform.model.populations
    whole = transform.product(transform.stations)
    constant = whole[populations]
    fewer = [
        tuple(k - (s == r) for s, k in enumerate(populations)) for r in range(len(populations))
    ]
    means = []
    for i, series in enumerate(transform.stations):
        rest, mean = (
            transform.product(transform.stations[:i] + transform.stations[i + 1 :]),
            dict[Any, Any](),
        )
        for counts, weight in series.items():
            others = tuple(total - count for total, count in zip(populations, counts, strict=True))
            probability = weight * rest.get(others, zero) / constant
            for key, value in [
                (("present", sum(counts)), 1),
                *((("queue", r), k) for r, k in enumerate(counts)),
            ]:
                mean[key] = mean.get(key, zero) + probability * value
        means.append(mean)
    return dict(
        transform.export(
            model.result(constant, [whole.get(k, zero) / constant for k in fewer], list(means))
        )
    )
