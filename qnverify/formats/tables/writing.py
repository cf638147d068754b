"""Tables that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from qnverify.formats.decimals import number_writer, require_digits_in_range
from qnverify.formats.files import PathLike, write_text
from qnverify.model.description import columns_for
from qnverify.model.solution import Solution
from qnverify.model.vocabulary import MEASURES
from qnverify.running.errors import safe

_ESCAPE = re.compile(r"\\(?:[tnr]|x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5})")
_PLAIN_NUMBER = re.compile(r"-?[0-9][0-9.e+-]*")
_MONTH = "jan|feb|m[a\u00e4]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_NOT_PLAIN_TEXT = re.compile(
    r"\s*[=+\-@'\uff1d\uff0b\uff0d\uff20]"  # A formula.
    r"|[\d\s.,:/eE%+\-()$\u20ac\u00a3]+(?:[ap]m)?\Z"  # A number, a price, a date or a time.
    rf"|(?=.*\d)[\d\s.,/\-]*(?:{_MONTH})[^\W\d]{{0,6}}[\d\s.,:/\-]*\Z"  # 1-Mar, SEPT2
    r"|(?:true|false|#[\w/]+[!?]?)\Z",
    re.IGNORECASE,
)
_TO_ESCAPE = re.compile(rf";|,(?=[\s\"]*[=+\-@])|(?={_ESCAPE.pattern})\\")
"""Where a spreadsheet with another delimiter would begin a new cell; and a would-be escape."""


def cell_text(text: str) -> str:
    """A name as a cell, behind an apostrophe if it could pass for a formula, a number or a date."""
    if _NOT_PLAIN_TEXT.match(text) or not text.isprintable() or _TO_ESCAPE.search(text):
        escaped = _TO_ESCAPE.sub(lambda found: f"\\x{ord(found[0]):02x}", text)
        return f"'{safe(escaped)}"
    return text


def cell_name(cell: str) -> str:
    """The name that `cell_text` was given. A backslash is an escape only behind the apostrophe."""

    def character(escape: re.Match[str]) -> str:
        meant = escape[0].encode().decode("unicode_escape")
        return escape[0] if meant.isprintable() and meant not in ";,\\" else meant

    return _ESCAPE.sub(character, cell[1:]) if cell.startswith("'") else cell


def csv_text(rows: Iterable[Sequence[Any]], delimiter: str = ",") -> str:
    """Rows as CSV, with the same line ends on every system."""
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def solution_csv(solution: Solution, digits: int | None) -> str:
    """A solution as CSV: a row for each chain, and one for each chain or class at each station."""
    require_digits_in_range(digits)
    write = number_writer(solution, digits, exact_digits=17)
    entries = [(["", name], chain) for name, chain in solution.chains.items()]
    entries += solution.visits("chains") + solution.visits("classes")
    stations = [([name], station) for name, station in solution.stations.items()]
    present = dict.fromkeys([*columns_for(entries, "visit"), *columns_for(entries, "chain")])
    usual = [name for name in present if not MEASURES[name].is_optional]
    columns = usual + [name for name in MEASURES if name in present and name not in usual]
    of_stations = columns_for(stations, "station")

    def cell(value: Any) -> str:
        if value is None:
            return ""
        text = write(value)
        return text if _PLAIN_NUMBER.fullmatch(text) else cell_text(text)

    rows = [["chain", "station", *columns, *of_stations]]
    for (station, chain), entry in entries:
        numbers = [cell(getattr(entry, name, None)) for name in columns]
        owner = solution.stations.get(station)
        numbers += [cell(getattr(owner, name, None)) for name in of_stations]
        station_cell = cell_text(station) if station else ""
        rows.append([cell_text(chain), station_cell, *numbers])
    return csv_text(rows)


def save_solution_csv(path: PathLike, solution: Solution, digits: int | None) -> None:
    """Write `solution_csv` with the byte order mark that spreadsheets need to see UTF-8."""
    write_text(path, solution_csv(solution, digits), "utf-8-sig")
