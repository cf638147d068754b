"""Take G(K) as the coefficient of z^K in the product of the stations' generating functions."""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

from oracles.model import Model, OutOfReachError, Vector, one_fewer
from oracles.reading import Written, read
from oracles.results import Means, result_form
from oracles.waiting import add_all


class Transform:
    """The stations' generating functions, as polynomials without the powers beyond K.

        H_i(z) = sum_n (sum_r D_ir z_r)^n / (mu(1) ... mu(n))

    Attributes
    ----------
    domain
        The coefficients: rationals, or rational functions of the model's symbols if it has any.
    ring
        The polynomials over it, with a variable z_r for each chain.
    stations
        H_i for each station.
    """

    def __init__(self, written: Written, lacking: int | None = None) -> None:
        """With `lacking`, that chain has one customer fewer."""
        self._symbols = {name: sympy.Symbol(name) for name in read(written)["symbols"]}
        self.domain = sympy.QQ.frac_field(*self._symbols.values()) if self._symbols else sympy.QQ
        self.model = Model(written, self._number)
        if lacking is not None:
            self.model = self.model.without_one(lacking)
        has_msccc = any(station["kind"] == "msccc" for station in self.model.stations)
        if has_msccc or not self.model.is_closed:
            raise OutOfReachError(
                "generating-function covers closed networks without msccc stations"
            )
        self.ring, *_ = sympy.ring([sympy.Dummy() for _ in self.model.chains], self.domain)
        self.stations = [self._series(i) for i in range(len(self.model.stations))]

    def _number(self, value: Any) -> Any:
        """A number of the model, or the name of a symbol, as an element of `domain`."""
        if value in self._symbols:
            return self.domain.from_sympy(self._symbols[value])
        fraction = Fraction(value)
        return self.domain.convert(sympy.Rational(fraction.numerator, fraction.denominator))

    def _series(self, i: int) -> Any:
        """H_i. Its term for n customers is the one before times sum_r D_ir z_r / mu(n)."""
        pairs = zip(self.ring.gens, self.model.demands[i], strict=True)
        load = sum((variable * demand for variable, demand in pairs), self.ring.zero)
        terms = [self.ring.one]
        for present in range(1, sum(self.model.populations) + 1):
            speed = self.model.speed(i, present)
            terms.append(self.times(terms[-1], load).quo_ground(speed))
        return sum(terms, self.ring.zero)

    def times(self, left: Any, right: Any) -> Any:
        """The product of two polynomials, without the powers beyond K."""
        terms = (left * right).items()
        return self.ring({powers: value for powers, value in terms if self._is_within(powers)})

    def _is_within(self, powers: Vector) -> bool:
        pairs = zip(powers, self.model.populations, strict=True)
        return all(power <= population for power, population in pairs)

    def product(self, series: Sequence[Any]) -> Any:
        """The product of any number of polynomials, without the powers beyond K."""
        return reduce(self.times, series, self.ring.one)

    def export(self, value: Any) -> Any:
        """An element of `domain` as a `Fraction`, or as a sympy expression if there are symbols.

        Lists and dictionaries are exported throughout, and `None` stays.
        """
        if value is None:
            return None
        if isinstance(value, list):
            return [self.export(item) for item in value]
        if isinstance(value, dict):
            return {key: self.export(item) for key, item in value.items()}
        if self._symbols:
            return self.domain.to_sympy(value)
        return Fraction(int(value.numerator), int(value.denominator))


def solve(written: Written, *, waiting: bool = False) -> dict[str, Any]:
    """The measures of a closed network without MSCCC stations, in the result form."""
    transform = Transform(written)
    result = _solved(transform)
    if waiting:
        add_all(transform.model, result, lambda r: _solved(Transform(written, lacking=r)))
    return dict(transform.export(result))


def _solved(transform: Transform) -> dict[str, Any]:
    model = transform.model
    whole = transform.product(transform.stations)
    constant = whole[model.populations]
    # X_r = G(K - 1_r) / G(K)
    flows = [
        whole.get(one_fewer(model.populations, r), transform.domain.zero) / constant
        for r in range(len(model.chains))
    ]
    means = [_means(transform, i, constant) for i in range(len(model.stations))]
    return result_form(model, constant=constant, flows=flows, means=means)


def _means(transform: Transform, i: int, constant: Any) -> Means:
    """The mean counts and the probabilities at the station i.

    P(k at station i) = [z^k] H_i * [z^(K - k)] prod_{j != i} H_j / G(K)
    """
    zero = transform.domain.zero
    populations = transform.model.populations
    rest = transform.product(transform.stations[:i] + transform.stations[i + 1 :])
    means: dict[Any, Any] = {}
    for counts, weight in transform.stations[i].items():
        elsewhere = tuple(total - count for total, count in zip(populations, counts, strict=True))
        probability = weight * rest.get(elsewhere, zero) / constant
        present = sum(counts)
        means["present", present] = means.get(("present", present), zero) + probability
        for r, count in enumerate(counts):
            means["queue", r] = means.get(("queue", r), zero) + probability * count
    return means
