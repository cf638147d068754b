"""What lines such as "lambda = 2" say. Each holds below its line, until it is given again."""

from bisect import bisect_right, insort
from collections import defaultdict
from dataclasses import replace
from operator import itemgetter

from qnverify.formats.tables.entries import Stated

_LINE = itemgetter(0)


class Standing:
    """The parameters and counts that hold on each line of a sheet."""

    def __init__(self) -> None:
        self._given: dict[tuple[str | None, ...], list[tuple[int, Stated]]] = defaultdict(list)

    @property
    def terms(self) -> set[str]:
        return {history[0][1].term for history in self._given.values()}

    def add(self, stated: Stated, line: int) -> None:
        history = self._given[stated.term, stated.meaning.station, stated.meaning.chain]
        insort(history, (line, replace(stated, row=-1)), key=_LINE)

    def on(self, line: int) -> list[Stated]:
        """The last of each that is given on this line or above it."""
        found = []
        for history in self._given.values():
            if count := bisect_right(history, line, key=_LINE):
                found.append(history[count - 1][1])
        return found

    def below(self, line: int) -> list[Stated]:
        """All that are given below this line."""
        return [stated for history in self._given.values() for at, stated in history if at > line]
