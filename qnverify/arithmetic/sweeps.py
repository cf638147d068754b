"""The loops of `Arrays.sweep`: by whole levels where they are wide, or else cell by cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

NARROW_LEVEL = 4
"""Below this many cells in a level, a plain loop costs less than NumPy's calls."""


@dataclass
class Sweep:
    """One recurrence while it is being solved. `Arrays.sweep` has its equation and its parts."""

    cells: Any
    """The seed, padded with zeros to one past the last cell. It becomes the solution."""
    is_driven: bool
    """Whether the seed has a value for every cell, and not only for the first."""
    previous: Any
    coefficients: Any
    offsets: Sequence[int]
    factors: Any
    divisors: Any
    divide: Callable[[Any, Any], Any]

    def __post_init__(self) -> None:
        levels = len(self.offsets) - 1
        self.is_narrow = self.offsets[-1] < NARROW_LEVEL * levels
        # A term is its indices and its coefficient. Cell by cell, lists are faster than arrays.
        if self.is_narrow:
            self.cells = list(self.cells)
            self._terms = list(zip(self.previous.tolist(), self.coefficients, strict=True))
        else:
            self._terms = [
                (indices, self.coefficients[term : term + 1])
                for term, indices in enumerate(self.previous)
            ]

    def fill(self, start: int, end: int) -> None:
        """Compute the levels from `start` up to, but not including, `end`."""
        is_unscaled = self.factors is None and self.divisors is None
        if self.is_narrow and self.is_driven and len(self._terms) == 1 and is_unscaled:
            self._fill_with_one_term(start, end)
        else:
            self._fill_levels(start, end)

    def _fill_with_one_term(self, start: int, end: int) -> None:
        """Buzen's inner loop, without the tests of `_fill_levels`, which would double its time."""
        cells = self.cells
        before, coefficient = self._terms[0]
        for cell in range(self.offsets[start], self.offsets[end]):
            cells[cell] = cells[cell] + cells[before[cell]] * coefficient

    def _fill_levels(self, start: int, end: int) -> None:
        """The whole recurrence. A `place` is one cell of a narrow level, or all of a wide one."""
        cells = self.cells
        first_indices, first_coefficient = self._terms[0]
        other_terms = self._terms[1:]
        places: Sequence[int | slice]
        for level in range(start, end):
            if self.is_narrow:
                places = range(self.offsets[level], self.offsets[level + 1])
            else:
                places = [slice(self.offsets[level], self.offsets[level + 1])]
            for place in places:
                value = cells[first_indices[place]] * first_coefficient
                for indices, coefficient in other_terms:
                    value = value + cells[indices[place]] * coefficient
                if self.factors is not None:
                    value = value * self.factors[level - 1]
                if self.divisors is not None:
                    value = self.divide(value, self.divisors[level - 1])
                cells[place] = cells[place] + value if self.is_driven else value
