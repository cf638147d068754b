"""Tables that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from qnverify.model.solution import LOSS, VISIT_MEASURES, WAITING, Solution
from qnverify.running.errors import safe

_ESCAPE = re.compile(r"\\(?:[tnr]|x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5})")
_NOT_PLAIN_TEXT = re.compile(r"\s*[=+\-@'\uff1d\uff0b\uff0d\uff20]|[\t\r]|[\d\s.,:/eE%+-]+\Z")


def cell_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula, a number or a date."""
    return f"'{safe(text)}" if _NOT_PLAIN_TEXT.match(text) or not text.isprintable() else text


def cell_name(cell: str) -> str:
    """What `cell_text` was given. Only behind the apostrophe is a backslash an escape."""

    def character(escape: re.Match[str]) -> str:
        meant = escape[0].encode().decode("unicode_escape")
        return escape[0] if meant.isprintable() else meant

    return _ESCAPE.sub(character, cell[1:]) if cell.startswith("'") else cell


def csv_text(rows: Iterable[Sequence[Any]], delimiter: str = ",") -> str:
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def solution_csv(solution: Solution, number: Callable[[Any], str]) -> str:
    """A row for each chain, with no station, and one for each chain or class at each station."""
    entries = [(["", name], chain) for name, chain in solution.chains.items()]
    entries += solution.visits("chains") + solution.visits("classes")
    extra = (name for name in (LOSS, WAITING) if any(getattr(entry, name, None) is not None for _, entry in entries))
    columns = (*VISIT_MEASURES, "cycle_time", *extra)

    def cells(measures: Any) -> list[str]:
        texts = ("" if (value := getattr(measures, name, None)) is None else number(value) for name in columns)
        return [text if re.fullmatch(r"(-?[0-9][0-9.e+-]*)?", text) else cell_text(text) for text in texts]

    rows = ([cell_text(chain), station and cell_text(station), *cells(entry)] for (station, chain), entry in entries)
    return csv_text([["chain", "station", *columns], *rows])
