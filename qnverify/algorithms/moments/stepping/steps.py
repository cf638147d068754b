"""A sparse linear step that is taken many times, with a count n that rises by one each time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import gmpy2
import numpy

from qnverify.arithmetic.arrays import Plain

Term: TypeAlias = tuple[int, int, int]
"""A source cell, a sign, and which weight: 0 for one, and w for the stage's weight w - 1."""


class Row(NamedTuple):
    """cells[target] = factor * sum of sign * weight * cells[source], over the terms."""

    target: int
    terms: Sequence[Term]
    factor: Any = 1


def objects(values: Iterable[Any]) -> Plain:
    """An array that holds the values as they are."""
    listed = list(values)
    return numpy.fromiter(listed, object, len(listed))


class Rows:
    """Rows as index arrays. Each reads its sources before any target is written.

    Attributes
    ----------
    sources
        The cells of all the terms: each row's added ones, and then the subtracted ones.
    starts
        Where each of those groups begins in `sources`.
    subtracting
        The rows that have subtracted terms.
    weighted, which
        The terms that have a weight, and its place among the stage's weights.
    factors
        Each row's, or `None` if they are all one.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        added = []
        subtracted = []
        factors = []
        for row in rows:
            plus = [term for term in row.terms if term[1] > 0]
            minus = [term for term in row.terms if term[1] < 0]
            # A row with nothing but negative terms adds them, and negates its factor.
            added.append(plus or minus)
            subtracted.append(minus if plus else [])
            factors.append(row.factor if plus else -row.factor)
        groups = [terms for terms in added + subtracted if terms]
        terms = [term for group in groups for term in group]
        weights = numpy.array([weight for _, _, weight in terms])
        self.targets = numpy.array([row.target for row in rows])
        self.sources = numpy.array([source for source, _, _ in terms])
        self.starts = numpy.cumsum([0, *map(len, groups)])[:-1]
        self.subtracting = numpy.flatnonzero([len(group) for group in subtracted])
        self.weighted = numpy.flatnonzero(weights)
        self.which = weights[self.weighted] - 1
        self.factors = None
        if any(factor != 1 for factor in factors):
            self.factors = list(map(gmpy2.mpq, factors))


@dataclass(frozen=True)
class Stage:
    """Rows that are applied together.

    Attributes
    ----------
    weights
        Whole numbers.
    by_count
        Whether every row is divided by n.
    varying
        For a count, the weights and each row's divisor, if they depend on it in any other way.
    """

    rows: Rows
    weights: Plain | None = None
    by_count: bool = False
    varying: Callable[[int], tuple[Plain, Plain]] | None = None


Step: TypeAlias = Sequence[Stage]


class AffineParts(NamedTuple):
    """A step's matrix as P + U W / n, over its moving cells, in FLINT's rational matrices."""

    steady: Any
    """P."""
    into: Any
    """U."""
    divided: Any
    """W, with a row for each cell that n divides."""


def moving_cells(step: Step) -> list[int]:
    """The cells that some stage writes."""
    return sorted({target for stage in step for target in stage.rows.targets.tolist()})


def is_affine(step: Step) -> bool:
    """Whether it has `AffineParts`."""
    return sum(stage.by_count for stage in step) == 1 and not any(stage.varying for stage in step)


def affine_parts(step: Step) -> AffineParts:
    import flint

    place = {cell: at for at, cell in enumerate(moving_cells(step))}
    steady = flint.fmpq_mat(numpy.identity(len(place), int).tolist())
    into: Any = None
    for stage in step:
        matrix = _matrix(stage, place)
        steady = matrix * steady
        if into is not None:
            into = matrix * into
        if stage.by_count:
            # The rows of this stage move from P to W.
            targets = stage.rows.targets.tolist()
            into = flint.fmpq_mat([[int(cell == target) for target in targets] for cell in place])
            divided = into.transpose() * steady
            steady -= into * divided
    return AffineParts(steady, into, divided)


def _matrix(stage: Stage, place: dict[int, int]) -> Any:
    """The stage as a matrix over the moving cells, without the division by n."""
    import flint

    size = len(place)
    matrix = numpy.identity(size, int).astype(object)
    weights = [1] if stage.weights is None else [1, *stage.weights]
    for target, terms, factor in stage.rows.rows:
        matrix[place[target]] = 0
        for source, sign, which in terms:
            matrix[place[target], place[source]] += sign * weights[which] * factor
    entries = [flint.fmpq(int(entry.numerator), int(entry.denominator)) for entry in matrix.flat]
    return flint.fmpq_mat(size, size, entries)
