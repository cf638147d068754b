"""The cells of a table of results that hold numbers: gathered once each, then made into claims."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from qnverify.formats.claims import Claim, Ungraded, blank_kind
from qnverify.formats.tables.columns import SYSTEM, TOTAL, Column
from qnverify.formats.tables.grids import PlacedText, with_decimal_points
from qnverify.formats.tables.headings import unit_factor
from qnverify.formats.tables.totals import total_of
from qnverify.model.measures import Measure
from qnverify.model.network import Network
from qnverify.running.errors import InputError

_NUMBER_AND_UNIT = re.compile(r"(.*[0-9.,])\s*(%|[^\W\d]*(?:/[^\W\d]+)?)")

Populations = tuple[tuple[str, int], ...]
"""The chains to which a row gives another population than the model does, each with its count."""


@dataclass(frozen=True)
class Cell:
    """A number as it was written, and the `factor` that converts it from its unit."""

    text: str
    place: str
    factor: Fraction = Fraction(1)

    @classmethod
    def under(cls, column: Column, text: str, place: str) -> "Cell":
        """The cell of a measure's column. A unit in the cell overrides that of the heading."""
        name = column.name or ""
        found = _NUMBER_AND_UNIT.fullmatch(text) if len(text) < 100 else None
        if found and found[2]:
            own_factor = unit_factor(name, found[2])
            if own_factor:
                return cls(found[1], place, own_factor)
        return cls(text, place, unit_factor(name, column.unit) or Fraction(1))

    @property
    def is_blank(self) -> bool:
        """Whether it is empty or a null."""
        return blank_kind(self.text) is not None

    @property
    def is_empty(self) -> bool:
        """Whether it claims nothing. A null, such as #N/A, claims that there is no value."""
        return blank_kind(self.text) == "empty"

    @property
    def is_filler(self) -> bool:
        """Whether it may only fill a gap, as R's NA does. #N/A comes from a formula that failed."""
        return self.is_blank and "#" not in self.text


class GatheredCells:
    """The cells read so far, by the populations and the measure that each is about."""

    def __init__(self) -> None:
        self._cells: dict[tuple[Populations, Measure], list[Cell]] = {}

    def keep(
        self, populations: Populations, measure: Measure, cell: Cell, *, may_repeat: bool = False
    ) -> None:
        """Add a cell. A second one for the same measure is an error, unless it `may_repeat`.

        A table by chain and station may repeat a chain's own measure on each of its rows, or leave
        it out. Even then, two different numbers are an error.
        """
        kept = self._cells.setdefault((populations, measure), [])
        if kept and not may_repeat:
            raise InputError(f"{cell.place}: duplicate of {kept[0].place}; keep one")
        if kept and (cell.is_filler or any(earlier.text == cell.text for earlier in kept)):
            return
        kept[:] = [earlier for earlier in kept if not earlier.is_filler]
        numbers = [earlier for earlier in kept if not earlier.is_blank]
        if numbers and not cell.is_blank:
            raise InputError(f"{cell.place}: duplicate of {numbers[0].place}; keep one")
        kept.append(cell)

    def claims(
        self, network: Network, delimiter: str
    ) -> Iterator[tuple[Populations, Claim | Ungraded]]:
        """Each cell's claim with its populations, or the reason why a total makes no claim."""
        cells = [(about, cell) for about, kept in self._cells.items() for cell in kept]
        placed = [PlacedText(cell.text, cell.place) for _, cell in cells]
        texts = with_decimal_points(placed, delimiter)
        listed = {measure.station for _, measure in self._cells}
        for (about, cell), text in zip(cells, texts, strict=True):
            populations, measure = about
            claim = Claim.of(measure, text, cell.place)
            if cell.factor != 1 and isinstance(claim.value, Fraction):
                value = claim.value * cell.factor
                claim = replace(claim, value=value, unit=claim.unit * cell.factor)
            is_total = TOTAL in measure or SYSTEM in measure
            found = total_of(claim, network, listed) if is_total else claim
            if isinstance(found, Claim) or not cell.is_filler:
                yield populations, found
