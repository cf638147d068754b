"""The headings and the labelled rows of a table of demands, before their numbers are read."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, takewhile

from qnverify.formats.tables import grids
from qnverify.formats.tables.grids import NoTableError, PlacedText, Row
from qnverify.formats.tables.headings import SUM_WORDS, squashed, without_unit
from qnverify.running.errors import InputError, ModelWarning, quoted

POPULATION = "population"
THINK_TIME = "think time"
ARRIVAL_RATE = "arrival rate"
SERVERS = "servers"

_WORDS = {
    POPULATION: "population populations n customers users jobs",
    THINK_TIME: "thinktime thinktimes thinkingtime z",
    ARRIVAL_RATE: "arrivalrate arrivalrates lambda",
    SERVERS: "servers numberofservers",
    "total": " ".join(SUM_WORDS),
    "remarks": "remark remarks note notes comment comments description",
    "other": "visits visitratio servicetime kind type",
}
"""By kind of row or column that is no station and no chain, the words that label it."""
_KIND_OF_WORD = {word: kind for kind, words in _WORDS.items() for word in words.split()}


@dataclass(frozen=True)
class LabelledRow:
    """A row's line, its label, and a cell for each heading, with decimal points."""

    line: int
    label: str
    cells: list[str]


def special_kind(label: str) -> str | None:
    """What a row or column holds if its label is no name. An apostrophe always marks a name."""
    if label.startswith("'"):
        return None
    word, _ = without_unit(label)
    return _KIND_OF_WORD.get(squashed(word))


def warn(message: str) -> None:
    """Tell of something in a table that was changed or left out."""
    warnings.warn(message, ModelWarning, stacklevel=2)


def read_grid(text: str) -> tuple[list[str], list[LabelledRow]]:
    """The headings and the rows under them, without the columns of labels and of remarks."""
    layout = grids.best_layout(text, _possible_headers)
    if layout is None:
        raise NoTableError(
            "no table of demands: it needs a header such as 'station,browse,buy' "
            "above rows of numbers"
        )
    header, body = _header_and_body(list(grids.rows(text, layout.delimiter)), layout.header_line)
    label_column = _label_column(header, body)
    headings = {
        at: heading for at, heading in enumerate(header.cells) if heading and at != label_column
    }
    for row in body:
        filled = {at for at, cell in enumerate(row.cells) if cell}
        if not filled <= {label_column, *headings}:
            raise InputError(
                f"line {row.line}: a cell has no heading; quote a number that has a decimal comma"
            )
        if label_column not in filled:
            raise InputError(f"line {row.line}: the row has no name")
    for at, heading in list(headings.items()):
        if special_kind(heading) == "remarks":
            warn(f"the column {quoted(heading)} was not read")
            del headings[at]

    # The decimal mark is decided for the whole table at once.
    placed = []
    for row in body:
        for at in headings:
            cell = row.cells[at] if at < len(row.cells) else ""
            placed.append(PlacedText(cell.removeprefix("'"), f"line {row.line}"))
    numbers = iter(grids.with_decimal_points(placed, layout.delimiter))
    labelled = []
    for row in body:
        cells = [next(numbers) for _ in headings]
        labelled.append(LabelledRow(row.line, row.cells[label_column], cells))
    return list(headings.values()), labelled


def _is_data(row: Row) -> bool:
    """Whether a row has a label and numbers. A header may have numbers too, as chains' names."""
    label, *others = filter(None, row.cells)
    return squashed(label) != "station" and bool(others) and row.has_numbers


def _possible_headers(_delimiter: str, rows: list[Row]) -> Iterator[tuple[Row, int]]:
    """Each row of words above rows of numbers, with the count of those that fit under it."""
    for at, (row, following) in enumerate(pairwise(rows)):
        if _is_data(row) or not _is_data(following):
            continue
        width = len(row.cells)
        if row.text:
            width += 1  # Between spaces, an empty heading above the labels leaves no cell.
        body = takewhile(_is_data, rows[at + 1 :])
        yield row, sum(len(below.cells) <= width for below in body)


def _header_and_body(rows: list[Row], header_line: int) -> tuple[Row, list[Row]]:
    """The header, and the rows below it that are no comments, with their cells in its columns."""
    header = next(row for row in rows if row.line == header_line)
    body = []
    for row in rows:
        if row.line < header_line and _is_data(row):
            warn(f"line {row.line} is above the header, and its numbers were not read")
        elif row.line > header_line and not row.is_comment:
            body.append(Row(row.line, row.under(header)))
    if not body:
        raise NoTableError(f"no table of demands: every row below line {header_line} is a comment")
    return header, body


def _label_column(header: Row, body: list[Row]) -> int:
    """The column headed "station", or else the first in which any row has something."""
    first_filled = min(next(at for at, cell in enumerate(row.cells) if cell) for row in body)
    for at, heading in enumerate(header.cells):
        if squashed(heading) == "station":
            return at
    return first_filled
