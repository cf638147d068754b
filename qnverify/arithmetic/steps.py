"""A sparse linear step that is taken many times, with a count n that rises by one each time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import gmpy2
import numpy
from numpy.typing import NDArray

Plain: TypeAlias = NDArray[Any]


class Row(NamedTuple):
    """cells[target] = factor * sum of sign * weight * cells[source]. Weight 0 is one, and the stage has the others."""

    target: int
    terms: Sequence[tuple[int, int, int]]
    """(source, sign, which weight)."""
    factor: Any = 1


def objects(values: Any) -> Plain:
    values = list(values)
    return numpy.fromiter(values, object, len(values))


class Rows:
    """Rows as index arrays. Each reads its sources before any target is written."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        added, subtracted, factors = [], [], []
        for _, terms, factor in rows:
            plus, minus = [term for term in terms if term[1] > 0], [term for term in terms if term[1] < 0]
            added.append(plus or minus)
            subtracted.append(minus if plus else [])
            factors.append(factor if plus else -factor)
        self.targets = numpy.array([row.target for row in rows])
        self.subtracting = numpy.flatnonzero([len(terms) for terms in subtracted])
        starts = numpy.cumsum([0, *(len(terms) for terms in added + subtracted if terms)])
        self.starts, listed = starts[:-1], [term for terms in added + subtracted for term in terms]
        """Of each row's added terms, and then of the subtracted terms of the rows that have some."""
        self.sources, which = numpy.array([term[0] for term in listed]), numpy.array([term[2] for term in listed])
        self.weighted = numpy.flatnonzero(which)
        self.which = which[self.weighted] - 1
        self.factors = None if all(factor == 1 for factor in factors) else list(map(gmpy2.mpq, factors))


@dataclass(frozen=True)
class Stage:
    rows: Rows
    weights: Plain | None = None
    """Whole numbers."""
    by_count: bool = False
    """Whether every row is divided by n."""
    varying: Callable[[int], tuple[Plain, Plain]] | None = None
    """For a count, the weights and each row's divisor, if they depend on it in any other way."""


Step: TypeAlias = Sequence[Stage]


def moving_cells(step: Step) -> list[int]:
    return sorted({target for stage in step for target in stage.rows.targets.tolist()})


def is_affine(step: Step) -> bool:
    """Whether its matrix is P + U W / n."""
    return sum(stage.by_count for stage in step) == 1 and not any(stage.varying for stage in step)


def affine_parts(step: Step) -> tuple[Any, Any, Any]:
    """P, U and W over the moving cells, as FLINT's rational matrices. W has a row for each cell that n divides."""
    import flint

    place = {cell: at for at, cell in enumerate(moving_cells(step))}
    size = len(place)
    steady = flint.fmpq_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])
    into: Any = None
    for stage in step:
        matrix, weights = (
            numpy.identity(size, int).astype(object),
            [1, *(() if stage.weights is None else stage.weights)],
        )
        for target, terms, factor in stage.rows.rows:
            matrix[place[target]] = 0
            for source, sign, which in terms:
                matrix[place[target], place[source]] += sign * weights[which] * factor
        exact = flint.fmpq_mat(size, size, [flint.fmpq(int(x.numerator), int(x.denominator)) for x in matrix.flat])
        steady, into = exact * steady, None if into is None else exact * into
        if stage.by_count:
            into = flint.fmpq_mat([[int(cell == t) for t in stage.rows.targets.tolist()] for cell in place])
            divided = into.transpose() * steady
            steady -= into * divided
    return steady, into, divided


def stepping_seconds(count: int, terms: int, bits: float) -> float:
    """One step at a time, on integers of this average length."""
    return count * (1e-5 + terms * (5.5e-8 + 9e-12 * bits))


def product_seconds(bits: float) -> float:
    """Of two integers of this length."""
    limbs = max(bits / 64, 1)
    return float(1e-8 + min(2.2e-9 * limbs**1.5, 2.5e-7 * limbs))


def splitting_seconds(count: int, size: int, bits: float, growth: float) -> float:
    """By a product tree of matrices whose entries gain `growth` bits a step, for a state of `bits` at the start."""
    levels = range(max(count // 2, 1).bit_length())
    tree = sum(
        min(count / 2 ** (level + 1), count / 2**level / 2) * product_seconds(growth * 2**level)
        for level in levels[:-1]
    )
    return (
        3e-4
        + count * (1.5e-6 + 1e-8 * size**2)
        + size**3 * (tree + 1e-6)
        + 3 * size**2 * product_seconds(bits + growth * count / 2)
    )
