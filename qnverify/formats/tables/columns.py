"""What a heading or a row's label says about the numbers beside it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from qnverify.formats.tables.headings import LABELS, TOTALS, meaning, squashed, without_unit
from qnverify.formats.tables.writing import cell_text
from qnverify.model.fields import Names
from qnverify.model.network import Network
from qnverify.running.errors import InputError, safe

TOTAL, SYSTEM = " total", " system"
"""No name begins with a space. A total is over the rows given, and the system is the whole network."""


@dataclass(frozen=True)
class Column:
    """`name` is a label, a measure, `value` for numbers whose row names the measure, or `None` if it is unknown."""

    heading: str
    name: str | None = None
    unit: str = ""
    station: str | None = None
    chain: str | None = None

    @property
    def has_numbers(self) -> bool:
        return self.name is not None and self.name not in LABELS


class Cells:
    """The names of one kind, as a cell may give them."""

    def __init__(self, what: str, names: Iterable[str]) -> None:
        names = list(names)
        self._names, self._escaped = (
            Names(what, names),
            {form(name): name for form in (safe, cell_text) for name in names},
        )

    def find(self, cell: str, place: str) -> str:
        try:
            return self._escaped.get(cell) or self._names.find(cell.removeprefix("'"), place)
        except InputError:
            if squashed(cell) in TOTALS:
                return SYSTEM if squashed(cell) in ("system", "overall", "network") else TOTAL
            return self._names.find(cell, place)

    def get(self, cell: str) -> str | None:
        with suppress(InputError):
            return (
                self.find(cell, "")
                if self._names.has(cell) or squashed(cell) in TOTALS
                else self._escaped.get(cell)
            )
        return None


class Vocabulary:
    def __init__(self, network: Network) -> None:
        self.stations = Cells("station", (station.name for station in network.stations))
        self.chains = Cells(
            "chain", [*(chain.name for chain in network.chains), *network.class_names]
        )

    def _about(self, text: str) -> dict[str, str]:
        station, chain = self.stations.get(text), self.chains.get(text)
        return {"station": station} if station else {"chain": chain} if chain else {}

    def column(self, heading: str, *, names_first: bool = False) -> Column:
        """A heading is a word, a name, or both, as in `U cpu`; it may end in a unit."""
        text, unit = without_unit(heading)
        about, name = self._about(heading), None if "%" in heading else meaning(heading)
        if about and (names_first or not name):
            return Column(heading, "value", **about)
        if name:
            return Column(heading, name)
        if name := meaning(text):
            return Column(heading, name, **self._about(unit) or {"unit": unit})
        for gap in re.finditer(r"[ _.:]+(?:(?:at|of) )?", text if len(text) < 200 else ""):
            before, after = text[: gap.start()], text[gap.end() :]
            for word, other in ((before, after), (after, before)):
                if meaning(word) and self._about(other):
                    return Column(heading, meaning(word), unit, **self._about(other))
        return Column(heading)
