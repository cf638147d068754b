"""The stations and chains of one network, as the cells and headings of a table mention them."""

import re
from collections.abc import Iterable, Iterator, Mapping

from qnverify.formats.tables.headings import SYSTEM, TOTAL, Choices, Headings, Meaning
from qnverify.formats.tables.words import SYSTEM_WORDS, TOTALS, squashed
from qnverify.formats.tables.writing import cell_text
from qnverify.model.fields import Names
from qnverify.model.network import Network
from qnverify.running.errors import InputError, safe

_NUMBERED_CHAIN = re.compile(r"(?i)(chain|class)[ _]?([1-9]\d{0,4})")


class Mentions:
    """The names of the stations, or of the chains, as a cell may give them."""

    def __init__(self, what: str, names: Iterable[str]) -> None:
        self.names = list(names)
        self._names = Names(what, self.names)
        # Our own reports and tables write some names with escapes.
        self._others = {safe(name): name for name in self.names}
        self._others |= {cell_text(name): name for name in self.names}

    def find(self, cell: str, place: str) -> str:
        """The name that a cell means, or else `TOTAL` or `SYSTEM`, or else an `InputError`."""
        try:
            return self._others.get(cell) or self._names.find(cell.removeprefix("'"), place)
        except InputError:
            if squashed(cell) in SYSTEM_WORDS:
                return SYSTEM
            if squashed(cell) in TOTALS:
                return TOTAL
            return self._names.find(cell, place)

    def get(self, cell: str) -> str | None:
        """The name, `TOTAL` or `SYSTEM` that a cell plainly means, if any."""
        if not self._names.has(cell) and squashed(cell) not in TOTALS:
            return self._others.get(cell)
        try:
            return self.find(cell, "")
        except InputError:
            return None

    def allow(self, cell: str, name: str) -> None:
        """Take a cell for another name of the station or the chain."""
        self._others[cell] = name


class NetworkHeadings(Headings):
    """A reader of headings about one network. Its classes count among the `chains`.

    `letters` has the parameter that each letter of a queue's notation stands for.
    """

    def __init__(self, choices: Choices, network: Network, letters: Mapping[str, str]) -> None:
        super().__init__(choices)
        self.stations = Mentions("station", (station.name for station in network.stations))
        self._chain_names = [chain.name for chain in network.chains]
        self.chains = Mentions("chain", [*self._chain_names, *network.class_names])
        self._letters = letters

    def is_name(self, cell: str) -> bool:
        """Whether a cell names a station, a chain or a total."""
        return bool(self.stations.get(cell) or self.chains.get(cell))

    def numbered_chain(self, cell: str) -> str | None:
        """The chain that "Chain2" means by the model's order. "Class1" means only a lone one."""
        found = _NUMBERED_CHAIN.fullmatch(cell)
        count = len(self._chain_names)
        if not found or int(found[2]) > count:
            return None
        if found[1].casefold() == "class" and len(self.chains.names) > 1:
            return None
        return self._chain_names[int(found[2]) - 1]

    def owners(self, text: str) -> Iterator[Meaning]:
        station = self.stations.get(text)
        chain = self.chains.get(text)
        if station == TOTAL and squashed(text) == "allclasses":
            yield Meaning(chain=TOTAL)
        elif station and (station not in (TOTAL, SYSTEM) or chain == station):
            yield Meaning(station=station)
        if chain and chain not in (TOTAL, SYSTEM):
            yield Meaning(chain=chain)

    def chosen(self, text: str) -> Meaning | None:
        letter = self._letters.get(text.casefold())
        return super().chosen(text) or (Meaning((letter,)) if letter else None)
