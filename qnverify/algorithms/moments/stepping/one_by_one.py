"""One step at a time, on any elements or on whole numbers."""

from typing import Any

import gmpy2
import numpy

from qnverify.algorithms.moments.stepping.steps import Stage, Step, objects
from qnverify.arithmetic.arrays import Arrays, Plain, plain

_exact_quotients = numpy.frompyfunc(gmpy2.divexact, 2, 1)


class Stepper:
    """One stage, with its coefficients as elements."""

    def __init__(self, stage: Stage, arrays: Arrays[Any]) -> None:
        self._stage = stage
        self._arrays = arrays
        rows = stage.rows
        self._weights = None if stage.weights is None else self._numbers(stage.weights)[rows.which]
        self._factors = None if rows.factors is None else self._prepared(rows.factors)

    def apply(self, cells: Plain, count: int) -> None:
        """Change the cells in place."""
        rows = self._stage.rows
        weights = self._weights
        divisors: Any = [count] if self._stage.by_count else None
        if self._stage.varying is not None:
            whole_weights, divisors = self._stage.varying(count)
            weights = self._numbers(whole_weights)[rows.which]
        terms = cells[rows.sources]
        if len(rows.weighted):
            terms[rows.weighted] *= weights
        sums = _segment_sums(terms, rows.starts)
        values = sums[: len(rows.targets)]
        if len(rows.subtracting):
            added = values[rows.subtracting]
            subtracted = sums[len(values) :]
            values[rows.subtracting] = self._arrays.difference(added, subtracted, "between moments")
        if self._factors is not None:
            values = self._scaled(values, self._factors)
        if divisors is not None:
            values = self._divided(values, divisors)
        cells[rows.targets] = values

    def _numbers(self, rationals: Any) -> Plain:
        return plain(self._arrays.rationals(rationals))

    def _prepared(self, factors: list[Any]) -> Any:
        return self._numbers(factors)

    def _scaled(self, values: Plain, factors: Any) -> Any:
        return values * factors

    def _divided(self, values: Plain, divisors: Any) -> Any:
        return values / self._numbers(divisors)


class WholeStepper(Stepper):
    """For cells that are whole before and after each stage, so that no division has a remainder."""

    def _numbers(self, rationals: Any) -> Plain:
        return objects(rationals)

    def _prepared(self, factors: list[Any]) -> Any:
        numerators = objects(factor.numerator for factor in factors)
        denominators = objects(factor.denominator for factor in factors)
        return numerators, denominators if any(denominators != 1) else None

    def _scaled(self, values: Plain, factors: Any) -> Any:
        numerators, denominators = factors
        if denominators is not None:
            values = _exact_quotients(values, denominators)
        return values * numerators

    def _divided(self, values: Plain, divisors: Any) -> Any:
        return _exact_quotients(values, divisors)


def one_by_one(
    arrays: Arrays[Any],
    state: Any,
    step: Step,
    counts: range,
    customers: int,
    stepper: type[Stepper] = Stepper,
) -> Plain:
    """As `advance`, on a NumPy array."""
    cells = plain(state).copy()
    steppers = [stepper(stage, arrays) for stage in step]
    for present, count in enumerate(counts, customers + 1):
        arrays.mark("", present)
        for stage in steppers:
            stage.apply(cells, count)
    return cells


def _segment_sums(terms: Plain, starts: Plain) -> Plain:
    """The sum from each start up to the next, from left to right."""
    if terms.dtype == object:
        return numpy.add.reduceat(terms, starts)
    # NumPy's own sum is pairwise, and works in a wider type for float16.
    sums = terms[starts]
    is_later = numpy.ones(len(terms), bool)
    is_later[starts] = False
    segments = (~is_later).cumsum() - 1
    numpy.add.at(sums, segments[is_later], terms[is_later])
    return sums
