"""The grid of a table of demands: its header, the label of each row, and their cells."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import dropwhile, takewhile

from qnverify.formats.tables.cells import Cell, is_number, require_one_decimal_mark
from qnverify.formats.tables.grids import Row
from qnverify.formats.tables.model_labels import AXES, OF_CHAINS, OF_VISITS, Label, LabelReader
from qnverify.formats.tables.sheets import Merged, NoTableError, Sheet
from qnverify.formats.tables.units import read_unit
from qnverify.formats.tables.words import has_word, squashed, terms_of
from qnverify.model.reading import MAX_PARTS
from qnverify.running.errors import InputError, ModelWarning, quoted

_MOST_OTHER_LABELS = 50
"""How many rows or columns a table at the limit may have beside its stations or chains."""


@dataclass(frozen=True)
class Grid:
    """Cells by row and column, with a label for each of those.

    `corner` is the heading of the rows' labels, and `titles` are the lines that are not read.
    """

    corner: Label
    rows: list[Label]
    columns: list[Label]
    cells: list[list[Cell]]
    titles: list[Cell] = field(default_factory=list)

    def transposed(self) -> "Grid":
        cells = [[row[at] for row in self.cells] for at in range(len(self.columns))]
        return replace(self, rows=self.columns, columns=self.rows, cells=cells)

    def column(self, at: int) -> list[Cell]:
        return [row[at] for row in self.cells]


def warn(message: str) -> None:
    """Tell of something in a table that was changed or left out."""
    warnings.warn(message, ModelWarning, stacklevel=2)


def read_grid(sheet: Sheet, labels: LabelReader) -> Grid:
    """The grid under the likeliest header. One past the limit is refused as soon as that shows."""
    layout = sheet.best_layout(_possible_headers)
    if layout is None:
        raise NoTableError(
            "no table of demands: it needs a header such as 'station,browse,buy' "
            "above rows of numbers"
        )
    delimiter, header_line = layout
    above = list(takewhile(lambda row: row.line <= header_line, sheet.rows(delimiter)))
    header = above.pop()
    if len(header.cells) > MAX_PARTS + _MOST_OTHER_LABELS:
        raise _past_the_limit(sheet.place(header_line), "columns")
    headings = [labels.label(cell) for cell in _cells(sheet, header, len(header.cells))]
    label_column, body, comments = _body(sheet, delimiter, header, headings)

    filled = {at for row in body for at, text in enumerate(row.cells) if _is_own(text)}
    kept = [
        at
        for at, text in enumerate(header.cells)
        if at != label_column and text and (at in filled or not isinstance(text, Merged))
    ]
    if not kept:
        raise NoTableError(f"{sheet.place(header_line)}: no table of demands: it has no numbers")
    rows = []
    cells = []
    index = _index_column(header, body, label_column)
    for row in body:
        _require_headings(sheet, row, header, (label_column, index))
        row_cells = _cells(sheet, row, len(header.cells))
        label = Label(place=sheet.place(row.line))
        if label_column is not None:
            label = labels.label(row_cells[label_column])
        if _is_of_units(row, label_column) and not label.written:
            label = replace(label, term="unit")
        elif label_column is not None and not label.written:
            raise InputError(f"{label.place}: the row has no name")
        rows.append(label)
        cells.append([row_cells[at] for at in kept])

    columns = [headings[at] for at in kept]
    while above and above[-1].line >= header.line - 1 and not _is_data(above[-1]):
        upper = _upper_labels(sheet, above[-1], labels, kept, label_column)
        joined = _joined(upper, columns) if upper else None
        if joined is None:
            break
        columns = joined
        header = above.pop()
    corner = Label() if label_column is None else headings[label_column]
    if (
        corner.term in OF_VISITS
        or corner.unit
        or (corner.doubt and has_word(corner.written, "rate"))
    ):
        # It heads the numbers, and not the labels.
        columns = _joined([corner] * len(columns), columns) or columns
    titles = []
    for row in [*above, *comments]:
        if row.line < header_line and _is_data(row):
            warn(f"{sheet.place(row.line)} is above the header, and its numbers were not read")
        if not re.fullmatch("sep=.?", row.written):
            titles.append(Cell(row.written, sheet.place(row.line)))
    grid = Grid(corner, rows, columns, cells, titles)
    require_one_decimal_mark(_number_cells(grid), delimiter)
    return grid


def _cells(sheet: Sheet, row: Row, count: int) -> list[Cell]:
    texts = [*row.cells, *[""] * (count - len(row.cells))]
    return [Cell(text, sheet.place(row.line, at)) for at, text in enumerate(texts)]


def _is_own(text: str) -> bool:
    return bool(text) and not isinstance(text, Merged)


def _number_cells(grid: Grid) -> Iterator[Cell]:
    for at, column in enumerate(grid.columns):
        if column.term in ("", "servers", *OF_CHAINS, *OF_VISITS):
            yield from grid.column(at)


def _is_data(row: Row) -> bool:
    """Whether a row has a label and numbers. A header may have numbers too, as chains' names."""
    label, *others = row.filled
    return squashed(label) != "station" and bool(others) and any(map(is_number, row.filled))


def _is_of_units(row: Row, label_column: int | None = None) -> bool:
    """Whether all that a row has beside its label are units."""
    beside = [text for at, text in enumerate(row.cells) if text and at != (label_column or 0)]
    units = [read_unit(text.strip("()[]")) for text in beside]
    has_time = any(unit and unit.seconds for unit in units)
    return has_time and all(units) and not any(map(is_number, beside))


def _names_an_axis(text: str) -> bool:
    return not set(terms_of(text[:200])).isdisjoint(AXES)


def _is_lower_header(row: Row) -> bool:
    """Whether it is a row of units, or only the heading of the labels, as pandas writes that."""
    return _is_of_units(row) or (len(row.filled) == 1 and _names_an_axis(row.filled[0]))


def _possible_headers(_delimiter: str, rows: list[Row]) -> Iterator[tuple[Row, float]]:
    """Each row of words above rows of numbers, with the count of those that fit under it.

    A row with a label and words in place of its numbers belongs to the header above it.
    """
    is_data = [_is_data(row) for row in rows]
    has_axis = [_names_an_axis(row.filled[0]) for row in rows]
    reach = 0
    for at, row in enumerate(rows):
        if (is_data[at] or at < reach) and not has_axis[at]:
            continue
        first = at + 1
        if first < len(rows) and len(row.filled) > 1 and _is_lower_header(rows[first]):
            first += 1
        is_sure = has_axis[at] and len(row.filled) > 1 and not is_data[at]
        end = first
        while end < len(rows) and (
            is_data[end]
            or (
                (is_sure or end > first)
                and not has_axis[end]
                and _is_like(rows[end], rows[end - 1])
            )
        ):
            end += 1
        width = len(row.cells)
        if row.text:
            width += 1  # Between spaces, an empty heading above the labels leaves no cell.
        if any(is_data[first:end]):
            reach = end
            yield row, sum(len(below.cells) <= width for below in rows[first:end]) + first - at - 1


def _is_like(row: Row, above: Row) -> bool:
    """Whether a row follows another directly, with a label and as many cells."""
    is_next = row.line == above.line + 1 and len(row.cells) == len(above.cells)
    return is_next and bool(row.cells[0]) and len(row.filled) > 1


def _body(
    sheet: Sheet, delimiter: str, header: Row, headings: list[Label]
) -> tuple[int | None, list[Row], list[Row]]:
    """The column of the rows' labels, the rows under the header, and the comments among them."""
    label_column = None
    body: list[Row] = []
    comments = []
    names = set()
    for written in dropwhile(lambda row: row.line <= header.line, sheet.rows(delimiter)):
        if written.is_comment:
            comments.append(written)
            continue
        row = Row(written.line, written.under(header))
        if not body and len(row.filled) == 1 and row.start < header.start and _is_lower_header(row):
            headings[row.start] = Label(row.filled[0], sheet.place(row.line, row.start))
            continue
        body.append(row)
        names.add(row.cells[min(_label_column(headings, [row]) or 0, len(row.cells) - 1)])
        is_long_form = any(heading.term == "chain" for heading in headings[:_MOST_OTHER_LABELS])
        if (len(names) if is_long_form else len(body)) > MAX_PARTS + _MOST_OTHER_LABELS:
            raise _past_the_limit(sheet.place(row.line), "rows")
    if not body:
        raise NoTableError(f"no table of demands: every row below line {header.line} is a comment")
    label_column = _label_column(headings, body)
    if label_column is None and len(body) > 1:
        raise NoTableError(
            f"{sheet.place(header.line)}: no table of demands: its rows have no names; "
            "add a column 'station'"
        )
    return label_column, body, comments


def _past_the_limit(place: str, what: str) -> InputError:
    return InputError(
        f"{place}: the table has more {what} than the limit of {MAX_PARTS:,} stations or chains"
    )


def _label_column(headings: list[Label], body: list[Row]) -> int | None:
    """The column of stations, or else the first that has anything, unless that is a parameter."""
    first = min(row.start for row in body)
    for at, heading in enumerate(headings[:_MOST_OTHER_LABELS]):
        if squashed(heading.written) == "station":
            return at
    for at, heading in enumerate(headings[:_MOST_OTHER_LABELS]):
        has_names = not any(at < len(row.cells) and is_number(row.cells[at]) for row in body)
        if "station" in (heading.term, heading.axis) and (has_names or at == first):
            return at
    if first < len(headings) and headings[first].term in (*OF_CHAINS, *OF_VISITS, "servers"):
        has_numbers = all(row.start == first and is_number(row.cells[first]) for row in body)
        if has_numbers:
            return None
    return first


def _index_column(header: Row, body: list[Row], label_column: int | None) -> int | None:
    """A first column without a heading that only counts the rows, as a data frame's index does."""
    firsts = [row.cells[0] for row in body]
    counts = [[str(start + at) for at in range(len(body))] for start in (0, 1)]
    return 0 if label_column != 0 and not header.cells[0] and firsts in counts else None


def _require_headings(sheet: Sheet, row: Row, header: Row, others: tuple[int | None, ...]) -> None:
    for at, text in enumerate(row.cells):
        has_heading = at < len(header.cells) and header.cells[at]
        if _is_own(text) and not has_heading and at not in others:
            message = f"{sheet.place(row.line, at)}: a cell has no heading"
            if len(sheet.delimiters) > 1 and text.isdigit() and at >= len(header.cells):
                raise InputError(f"{message}; quote a number that has a decimal comma")
            raise InputError(f"{message}; give its column one, or remove {quoted(text)}")


def _upper_labels(
    sheet: Sheet, row: Row, labels: LabelReader, kept: list[int], label_column: int | None
) -> list[Label] | None:
    """For each column, what a row above the header says of it; `None` if that is only a title."""
    if row.text or row.is_comment:
        return None
    cells = _cells(sheet, row, max(kept, default=0) + 1)
    first = labels.label(cells[row.start])
    if row.start <= (label_column or 0) and first.term not in AXES:
        is_all_heading = first.term in OF_VISITS and not first.name and not first.is_unsure
        return [first] * len(kept) if is_all_heading and len(set(row.filled)) == 1 else None
    # A sheet without merged cells shows their reach by leaving the rest of them empty.
    reaches_on = not any(isinstance(text, Merged) for text in row.cells)
    upper = []
    label = Label()
    for at in kept:
        if cells[at].written or not reaches_on:
            label = labels.label(cells[at])
        unit = read_unit(label.written.strip("()[]")) if label.written else None
        if unit and unit.seconds and label.term not in OF_VISITS:
            upper.append(Label(label.written, label.place, unit=label.written.strip("()[]")))
            label = Label()
        else:
            upper.append(label)
    return upper


def _joined(upper: list[Label], lower: list[Label]) -> list[Label] | None:
    """The headings of two rows as one; `None` if the upper row turns out to be a title."""
    written = [label.written for label in lower]
    needs_names = len(set(written)) < len(written)
    joined = []
    for above, label in zip(upper, lower, strict=True):
        if label.term not in ("", *OF_VISITS) and not label.is_unsure:
            joined.append(label)
            continue
        if above.doubt and (has_word(above.written, "rate visit time") or "(" in above.written):
            raise above.refusal("chain", above.doubt)
        if above.term in AXES:
            label = replace(label, axis=above.term)
        elif above.term in OF_VISITS and not label.term:
            label = replace(label, term=above.term, as_name=label.name)
        elif above.term in OF_VISITS and label.is_unsure:
            label = replace(label.named(), term=above.term)
        elif above.as_name and label.term and needs_names:
            label = replace(label, name=above.as_name, as_name=above.as_name, is_unsure=False)
        if above.unit and not label.unit and (label.term != "visits" or above.term == "visits"):
            label = replace(label, unit=above.unit)
        if above.term in OF_VISITS or needs_names:
            label = replace(label, is_chosen=label.is_chosen or not label.doubt)
        joined.append(label)
    return None if joined == lower else joined
