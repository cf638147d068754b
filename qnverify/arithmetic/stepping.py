"""The loop of `Arrays.advance`: one step at a time, on any elements or on whole numbers."""

from collections.abc import Callable
from typing import Any

import gmpy2
import numpy

from qnverify.arithmetic.steps import Plain, Stage, objects

_exact_quotients = numpy.frompyfunc(gmpy2.divexact, 2, 1)


class Stepper:
    """One stage, with its coefficients as elements."""

    def __init__(
        self, stage: Stage, rationals: Callable[[Any], Any], difference: Callable[[Any, Any, str], Any]
    ) -> None:
        self._stage, self._rationals, self._difference = stage, rationals, difference
        self._weights = None if stage.weights is None else rationals(stage.weights)[stage.rows.which]
        self._factors = None if stage.rows.factors is None else self._prepared(stage.rows.factors)

    def apply(self, cells: Plain, count: int) -> None:
        rows, weights, divisors = self._stage.rows, self._weights, None
        if self._stage.varying is not None:
            whole_weights, divisors = self._stage.varying(count)
            weights = self._rationals(whole_weights)[rows.which]
        terms = cells[rows.sources]
        if len(rows.weighted):
            terms[rows.weighted] *= weights
        sums = _segment_sums(terms, rows.starts)
        values = sums[: len(rows.targets)]
        if len(rows.subtracting):
            values[rows.subtracting] = self._difference(
                values[rows.subtracting], sums[len(values) :], "between moments"
            )
        if self._factors is not None:
            values = self._scaled(values, self._factors)
        if self._stage.by_count or divisors is not None:
            values = self._divided(values, [count] if divisors is None else divisors)
        cells[rows.targets] = values

    def _prepared(self, factors: list[Any]) -> Any:
        return self._rationals(factors)

    def _scaled(self, values: Plain, factors: Any) -> Any:
        return values * factors

    def _divided(self, values: Plain, divisors: Any) -> Any:
        return values / self._rationals(divisors)


class WholeStepper(Stepper):
    """For cells that are whole before and after each stage, so that no division leaves a remainder."""

    def _prepared(self, factors: list[Any]) -> Any:
        below = objects(factor.denominator for factor in factors)
        return objects(factor.numerator for factor in factors), below if any(below != 1) else None

    def _scaled(self, values: Plain, factors: Any) -> Any:
        return (values if factors[1] is None else _exact_quotients(values, factors[1])) * factors[0]

    def _divided(self, values: Plain, divisors: Any) -> Any:
        return _exact_quotients(values, divisors)


def _segment_sums(terms: Plain, starts: Plain) -> Plain:
    if terms.dtype == object:
        return numpy.add.reduceat(terms, starts)
    # NumPy's own sum is pairwise, and works in a wider type for float16.
    sums, later = terms[starts], numpy.ones(len(terms), bool)
    later[starts] = False
    numpy.add.at(sums, (~later).cumsum()[later] - 1, terms[later])
    return sums
