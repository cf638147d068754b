"""The loops of `Arrays.sweep`: by whole levels where they are wide, and cell by cell where they are narrow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

NARROW_LEVEL = 4
"""Below this many cells in a level, a plain loop costs less than NumPy's calls."""


@dataclass
class Sweep:
    cells: Any
    """The seed, padded with zeros to one past the last cell, which the index -1 then finds."""
    is_driven: bool
    previous: Any
    coefficients: Any
    offsets: Sequence[int]
    factors: Any
    divisors: Any
    divide: Callable[[Any, Any], Any]

    def __post_init__(self) -> None:
        self.is_narrow = self.offsets[-1] < NARROW_LEVEL * (len(self.offsets) - 1)
        if self.is_narrow:
            self.cells, self._terms = (
                list(self.cells),
                list(zip(self.previous.tolist(), self.coefficients, strict=True)),
            )
        else:
            self._terms = [(at, self.coefficients[t : t + 1]) for t, at in enumerate(self.previous)]

    def fill(self, start: int, end: int) -> None:
        """The levels from `start` up to `end`."""
        is_plain = (
            self.is_driven
            and len(self._terms) == 1
            and self.factors is None
            and self.divisors is None
        )
        (self._scan if self.is_narrow and is_plain else self._levels)(start, end)

    def _scan(self, start: int, end: int) -> None:
        """Buzen's inner loop, without the tests of `_levels`, which would double its time."""
        cells, ((before, coefficient),) = self.cells, self._terms
        for cell in range(self.offsets[start], self.offsets[end]):
            cells[cell] = cells[cell] + cells[before[cell]] * coefficient

    def _levels(self, start: int, end: int) -> None:
        cells, ((first, first_coefficient), *others) = self.cells, self._terms
        for level in range(start, end):
            bounds = self.offsets[level], self.offsets[level + 1]
            for at in range(*bounds) if self.is_narrow else [slice(*bounds)]:
                value = cells[first[at]] * first_coefficient
                for indices, coefficient in others:
                    value = value + cells[indices[at]] * coefficient
                if self.factors is not None:
                    value = value * self.factors[level - 1]
                if self.divisors is not None:
                    value = self.divide(value, self.divisors[level - 1])
                cells[at] = cells[at] + value if self.is_driven else value
