"""What a heading or a row's label says about the numbers beside it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from qnverify.formats.tables.headings import (
    LABELS,
    SYSTEM_WORDS,
    TOTALS,
    could_be_a_name,
    meaning,
    squashed,
    without_unit,
)
from qnverify.formats.tables.writing import cell_text
from qnverify.model.fields import Names
from qnverify.model.network import Network
from qnverify.running.errors import InputError, safe

# These stand in the place of a station or a chain. No real name begins with a space.
TOTAL = " total"
"""The sum over the rows that the table gives."""
SYSTEM = " system"
"""The whole network."""

_GAP = re.compile(r"[ _.:]+(?:(?:at|of) )?")
"""What may stand between a measure and a name, as in "U_cpu" or "throughput of users"."""


@dataclass(frozen=True)
class Column:
    """A heading and what it means, with the unit and the station or chain that it names."""

    heading: str
    name: str | None = None
    """A label, a measure, `value` for numbers whose row names the measure, or `None` if unknown."""
    unit: str = ""
    station: str | None = None
    chain: str | None = None

    @property
    def has_numbers(self) -> bool:
        """Whether its cells are results, and not labels."""
        return self.name is not None and self.name not in LABELS

    @property
    def is_blank(self) -> bool:
        """Whether it has no heading, and no meaning was inferred from its cells."""
        return not self.heading and not self.name


class CellNames:
    """The names of the stations, or of the chains, as a cell may give them."""

    def __init__(self, what: str, names: Iterable[str]) -> None:
        names = list(names)
        self._names = Names(what, names)
        # Our own reports and tables write some names with escapes.
        self._escaped = {safe(name): name for name in names}
        self._escaped |= {cell_text(name): name for name in names}

    def find(self, cell: str, place: str) -> str:
        """The name that a cell means, or else `TOTAL` or `SYSTEM`, or else an `InputError`."""
        try:
            return self._escaped.get(cell) or self._names.find(cell.removeprefix("'"), place)
        except InputError:
            if squashed(cell) in SYSTEM_WORDS:
                return SYSTEM
            if squashed(cell) in TOTALS:
                return TOTAL
            return self._names.find(cell, place)

    def get(self, cell: str) -> str | None:
        """The name, `TOTAL` or `SYSTEM` that a cell plainly means, if any."""
        if not self._names.has(cell) and squashed(cell) not in TOTALS:
            return self._escaped.get(cell)
        try:
            return self.find(cell, "")
        except InputError:
            return None


class Vocabulary:
    """The names that a table about one network may use. Its classes count among the `chains`."""

    def __init__(self, network: Network) -> None:
        self.stations = CellNames("station", (station.name for station in network.stations))
        chains = [chain.name for chain in network.chains]
        self.chains = CellNames("chain", [*chains, *network.class_names])

    def is_name(self, cell: str) -> bool:
        """Whether a cell names a station, a chain or a total."""
        return bool(self.stations.get(cell) or self.chains.get(cell))

    def column(self, heading: str, *, names_first: bool = False) -> Column:
        """The meaning of a heading: a word, a name, or both as in `U cpu`, and perhaps a unit.

        With `names_first`, a heading that could be either a word or a name is taken for the name.
        """
        owner = self._owner(heading)
        name = None if "%" in heading else meaning(heading)
        if owner and (names_first or not name or could_be_a_name(heading)):
            return Column(heading, "value", **owner)
        if name:
            return Column(heading, name)

        text, unit = without_unit(heading)
        name = meaning(text)
        if not name:
            return self._word_and_name(heading, text, unit)
        # What looks like a unit may be a name, as in `U(cpu)`.
        owner = self._owner(unit)
        if owner:
            return Column(heading, name, **owner)
        return Column(heading, name, unit)

    def _word_and_name(self, heading: str, text: str, unit: str) -> Column:
        """The column whose `text` is a word and a name in either order, or else an unknown one."""
        if len(text) >= 200:
            return Column(heading)
        for gap in _GAP.finditer(text):
            before, after = text[: gap.start()], text[gap.end() :]
            for word, other in ((before, after), (after, before)):
                if meaning(word) and self._owner(other):
                    return Column(heading, meaning(word), unit, **self._owner(other))
        return Column(heading)

    def _owner(self, text: str) -> dict[str, str]:
        """The station or else the chain that `text` names, as a keyword for `Column`."""
        station = self.stations.get(text)
        if station:
            return {"station": station}
        chain = self.chains.get(text)
        if chain:
            return {"chain": chain}
        return {}
