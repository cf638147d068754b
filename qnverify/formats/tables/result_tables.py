"""The tables on a sheet of results, and the lines that belong to none of them."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from qnverify.formats.tables import grids
from qnverify.formats.tables.cells import Cell, is_number
from qnverify.formats.tables.grids import Row
from qnverify.formats.tables.headings import NOTHING, Meaning
from qnverify.formats.tables.mentions import NetworkHeadings
from qnverify.formats.tables.sheets import Merged, NoTableError, Sheet
from qnverify.formats.tables.statements import as_statement, has_sign, has_value, statements_on
from qnverify.formats.tables.units import read_unit
from qnverify.formats.tables.words import LABELS, MEASURES, PARAMETERS, is_measure
from qnverify.running.errors import InputError

USUAL_LABELS = ("chain", "station")
"""The columns of labels that a message suggests."""
OF_ROWS = Meaning(("measure",))
"""The meaning of a column whose cells are the headings of their rows."""

_MOST_COLUMNS = 20_000
_OPENING_LINES = 14
"""Enough for the answer of `solve`, the longest name of a model, and the method."""
_TYPE = re.compile(r"<\w{3,4}>")
"""The type of a column, as R prints it under the heading."""


@dataclass(frozen=True)
class Column:
    """A heading, and its meaning if it is understood."""

    heading: str
    meaning: Meaning | None
    place: str

    @property
    def term(self) -> str:
        return self.meaning.term if self.meaning else ""


@dataclass
class Table:
    """Rows of cells, each as long as the columns. Lines such as "Wq = 0.3" make a table too."""

    columns: list[Column]
    header: Row | None = None
    rows: list[list[Cell]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """The line of the sheet that each row is on."""

    def add(self, cells: list[Cell], line: int) -> None:
        self.rows.append(cells)
        self.lines.append(line)

    @property
    def is_across(self) -> bool:
        """Whether its rows say which measure they are about."""
        return any(column.term == "measure" for column in self.columns)


@dataclass
class Found:
    """What a sheet holds.

    Attributes
    ----------
    lines
        Those that belong to no table, each with whether it has a cell that is a number.
    unknown_tables
        The places of the tables whose headers name no measure.
    """

    delimiter: str
    tables: list[Table] = field(default_factory=list)
    lines: list[tuple[Cell, bool]] = field(default_factory=list)
    unknown_tables: list[str] = field(default_factory=list)


def _has_numbers(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _is_our_summary(rows: list[Row]) -> bool:
    """Whether the first row is the opening line of `solve`, which only rounds the tables below."""
    if not rows[0].written.startswith("The throughput"):
        return False
    return any(row.written.startswith("Solved by ") for row in rows[1:])


def _are_distinct(items: Sequence[Hashable]) -> bool:
    return len(set(items)) == len(items)


def _count_known(columns: list[Column]) -> int:
    return sum(column.meaning is not None for column in columns)


class TableFinder:
    """Finds the tables on one sheet. Each row belongs to the last header above it."""

    def __init__(self, sheet: Sheet, headings: NetworkHeadings) -> None:
        self._sheet = sheet
        self._headings = headings

    def found(self) -> Found:
        layout = self._sheet.best_layout(self._scored_headers)
        if layout is None:
            expected = ", ".join((*USUAL_LABELS, *MEASURES[:4]))
            raise NoTableError(
                f"no header row names a measure; expected columns such as {expected}. "
                "Name yours with --column 'HEADING=MEANING'"
            )
        delimiter, header_line = layout
        found = Found(delimiter)
        rows = list(self._sheet.rows(delimiter))
        table: Table | None = None
        statements: Table | None = None
        is_unknown = False
        at = 0
        while at < len(rows):
            row = rows[at]
            if _is_our_summary(rows[at : at + _OPENING_LINES]):
                at += 1
                continue
            begun, height = self._table_at(rows[at : at + 4])
            if begun and (row.line == header_line or self._starts_a_table(begun, row, table)):
                table, statements, is_unknown = begun, None, False
                found.tables.append(table)
                at += height
                continue
            at += 1
            if row.text and row.is_underlined and not _has_numbers(row):
                table, statements, is_unknown = None, None, True
                found.unknown_tables.append(self._sheet.place(row.line))
            elif stated := self._statements(row, table):
                statements = self._with_statements(statements, stated, row.line, found)
            elif table and self._belongs(row, table):
                table.add(self._cells(row, table), row.line)
                statements = None
            elif not (is_unknown and _has_numbers(row)):
                found.lines.append(
                    (Cell(row.written, self._sheet.place(row.line)), _has_numbers(row))
                )
        return found

    def _scored_headers(self, delimiter: str, rows: list[Row]) -> Iterator[tuple[Row, float]]:
        """Each row that could be a header, with the count of the columns that it names."""
        for at, row in enumerate(rows):
            table, height = self._table_at(rows[at : at + 4])
            below = rows[at + height : at + height + 1]
            # A sentence may hold the word for a measure, so mere words need numbers under them.
            if table and (delimiter != grids.SPACES or any(map(_has_numbers, below))):
                count = _count_known(table.columns)
                if row.text and below:
                    count = min(count, len(below[0].cells))  # Spaces may cut one heading in two.
                yield row, count + (height - 1) / 4 + any(map(_has_numbers, below)) / 8
            elif self._statements(row, None):
                yield row._replace(line=-1), 0.5

    def _starts_a_table(self, begun: Table, row: Row, table: Table | None) -> bool:
        """Whether a row that could be a header is one. If it begins with a name, it is data."""
        if table is None or table.header is None:
            return _count_known(begun.columns) > 1
        if row.cells == table.header.cells:
            return True
        is_data = not row.is_underlined and any(map(self._headings.is_name, row.cells[:2]))
        if is_data or (table.is_across and any(map(has_value, row.cells))):
            return False
        return _count_known(begun.columns) > 1

    def _table_at(self, rows: list[Row]) -> tuple[Table | None, int]:
        """The table whose header begins with the first row, if one can, and the header's height."""
        row = rows[0]
        if len(row.cells) > _MOST_COLUMNS or row.is_comment:
            return None, 1
        is_numbered = any(is_number(text) and not self._is_setting(text) for text in row.cells)
        if (is_numbered or is_number(row.filled[0])) and not row.is_underlined:
            return self._under_numbers(row, rows[1:]), 1
        columns = self._columns(row, rows[1:])
        header = row
        height = 1
        for at, lower in enumerate(rows[1:3], 1):
            stacked = self._stacked(columns, header, lower, rows[at + 1 :])
            if stacked is None:
                break
            columns = stacked
            header = lower if len(lower.filled) > len(header.filled) else header
            height += 1
        if self._names_measures(columns, rows[height:]):
            return Table(columns, header), height
        return None, 1

    def _is_setting(self, text: str) -> bool:
        """Whether it is a heading such as "2 servers" or "25%", which has the looks of a number."""
        meaning = self._headings.meaning(text) if " " in text else None
        return text in ("25%", "50%", "75%") or bool(meaning and meaning.settings)

    def _names_measures(self, columns: list[Column], below: list[Row]) -> bool:
        """Whether the columns are those of results, or of one row of parameters."""
        terms = [column.term for column in columns if column.heading or column.term]
        if any(map(is_measure, terms)) or ("measure" in terms and len(terms) > 1):
            return True
        is_one_row = [_has_numbers(row) for row in below[:2]] in ([True], [True, False])
        return is_one_row and all(term in PARAMETERS for term in terms)

    def _columns(self, row: Row, below: list[Row]) -> list[Column]:
        """The columns that a row heads. The row below may show that the measures run down one."""
        start = self._column_of_measures(row, below[0]) if below else None
        columns = []
        for at, text in enumerate(row.cells):
            meaning = self._headings.chosen(text or f"column {at + 1}")
            if meaning is None and at == start:
                meaning = OF_ROWS
            elif meaning is None and text:
                is_minimum = text.casefold() == "min" and "max" in map(str.casefold, row.cells)
                meaning = self._headings.meaning(
                    "minimum" if is_minimum else text, names_first=start is not None
                )
            columns.append(Column(text, meaning, self._sheet.place(row.line, at)))
        return columns

    def _column_of_measures(self, row: Row, following: Row) -> int | None:
        """The first column, if the row under the header has the name of a quantity there."""
        label = following.filled[0]
        meaning = self._headings.meaning(label)
        is_quantity = meaning is not None and meaning.is_quantity
        if not is_quantity or self._headings.stations.get(label):
            return None
        if following.start >= len(row.cells) or not any(map(has_value, following.cells)):
            return None
        if not {"=", ":"}.isdisjoint(following.cells):
            return None
        corner = self._headings.meaning(row.cells[following.start])
        if corner and corner.term in USUAL_LABELS and self._headings.is_name(label):
            return None
        return following.start

    def _under_numbers(self, row: Row, below: list[Row]) -> Table | None:
        """The table under a row such as "servers, 1, 2, 3", if its rows are measures."""
        corner, *values = row.filled
        meaning = self._headings.meaning(corner)
        if meaning is None or not below or self._column_of_measures(row, below[0]) != row.start:
            return None
        heads_columns = meaning.term in ("run", *USUAL_LABELS) or set(meaning.terms) & set(
            PARAMETERS
        )
        if not heads_columns or len(values) < 2 or not all(map(has_value, values)):
            return None
        if as_statement(row):
            return None  # The unit "1/s" has the looks of a number.
        columns = []
        for at, text in enumerate(row.cells):
            heading = f"{corner}={text}" if text and at != row.start else text
            found = self._headings.meaning(heading)
            if text and found is None:
                return None
            place = self._sheet.place(row.line, at)
            columns.append(Column(heading, OF_ROWS if at == row.start else found, place))
        return Table(columns, row)

    def _stacked(
        self, upper: list[Column], header: Row, row: Row, below: list[Row]
    ) -> list[Column] | None:
        """The columns of a header with `row` as its next line, or `None` if it cannot be that."""
        if any(map(has_value, row.cells)) or row.is_comment or header.is_underlined:
            return None
        if len(row.cells) > _MOST_COLUMNS or row.line > header.line + 2:
            return None
        try:
            cells = row.under(header)
        except InputError:
            return None
        opening = upper[header.start].meaning
        is_lone = len(set(header.filled)) == 1 and not (opening and opening.is_quantity)
        if header.start <= row.start and (opening is None or is_lone):
            return None  # The upper row is a title.
        if all(map(_TYPE.fullmatch, row.filled)):
            return upper
        lower = self._columns(Row(row.line, cells), below)
        width = max(len(upper), len(lower))
        upper = upper + [Column("", None, "")] * (width - len(upper))
        lower = lower + [Column("", None, "")] * (width - len(lower))
        if self._is_about_the_whole_table(upper, lower):
            return None
        # A sheet without merged cells shows their reach by leaving the rest of them empty.
        reaches_on = not any(isinstance(text, Merged) for text in header.cells)
        columns = []
        reaching = None
        for above, under in zip(upper, lower, strict=True):
            if above.heading:
                is_unit = read_unit(above.heading.strip("()[]")) is not None
                is_label = above.meaning is not None and above.meaning.is_label
                reaching = above if reaches_on and not is_unit and not is_label else None
            joined = self._joined(above, under)
            if reaching and not above.heading and under.heading:
                joined = self._joined(reaching, under, is_reaching=True)
            columns.append(joined)
        first = next(at for at, text in enumerate(cells) if text)
        if self._headings.is_name(cells[first]) and upper[first].term in USUAL_LABELS:
            return None  # A row of data that has no number.
        adds_meaning = any(
            column.meaning is not None and column.meaning != above.meaning
            for column, above, under in zip(columns, upper, lower, strict=True)
            if under.heading
        )
        is_upper_known = any(column.meaning is not None for column in upper if column.heading)
        is_remark = len(row.filled) == 1 and first == 0 and not lower[0].term
        return columns if adds_meaning and is_upper_known and not is_remark else None

    def _is_about_the_whole_table(self, upper: list[Column], lower: list[Column]) -> bool:
        """Whether the upper line is one such as "N = 2, Z = 0", which commas cut into cells.

        Settings that belong to their own columns repeat a parameter or a heading, and each of them
        stands above some numbers.
        """
        settings = {
            at: column.meaning.settings
            for at, column in enumerate(upper)
            if column.meaning and column.meaning.settings
        }
        for at in settings:
            reaches_on = at + 1 < len(upper) and upper[at + 1].heading in ("", upper[at].heading)
            if lower[at].term in LABELS and not reaches_on:
                return True
        parameters = [self._headings.meaning(name) for own in settings.values() for name, _ in own]
        headings = [column.heading for column in lower if column.heading]
        return len(settings) > 1 and _are_distinct(parameters) and _are_distinct(headings)

    def _joined(self, above: Column, under: Column, *, is_reaching: bool = False) -> Column:
        """The column that two headings make, one above the other."""
        if not under.heading and under.meaning is None:
            return above
        if not above.heading or above.heading == under.heading:
            return under
        if under.meaning and (under.meaning.is_label or under.meaning.is_chosen):
            return under
        if above.meaning and above.meaning.is_label:
            if above.term in USUAL_LABELS and self._headings.is_name(under.heading):
                return replace(
                    under, meaning=self._headings.meaning(under.heading, names_first=True)
                )
            return above
        heading = f"{above.heading} {under.heading}"
        meaning = self._headings.chosen(heading)
        upper = self._headings.meaning(above.heading)
        for names_first in (bool(upper and upper.terms), False):
            lower = self._headings.meaning(under.heading, names_first=names_first)
            if under.meaning and under.meaning.statistic:
                lower = under.meaning
            meaning = meaning or (upper and lower and upper.joined(lower))
        meaning = meaning or self._headings.meaning(heading)
        if meaning is None and is_reaching and upper and upper.terms and under.meaning:
            return under
        if meaning is None and upper and upper.is_quantity and under.meaning is None:
            meaning = replace(upper, unit=under.heading.strip("()[]"))  # A unit that is unknown.
        return Column(heading, meaning, under.place)

    def _statements(self, row: Row, table: Table | None) -> list[tuple[Cell, Cell]]:
        """The statements on a line, unless it is a comment or a row of the table."""
        first = row.filled[0]
        if len(row.cells) > 60 or row.is_comment or is_number(first):
            return []
        is_row = table is not None and (table.is_across or len(row.filled) > 2)
        if (is_row and not has_sign(row)) or (table and self._headings.is_name(first)):
            return []
        return statements_on(row, self._headings, self._sheet.place(row.line))

    def _with_statements(
        self, table: Table | None, stated: list[tuple[Cell, Cell]], line: int, found: Found
    ) -> Table:
        """The table of statements, which begins anew when a name comes a second time."""
        names = {name.written for name, _ in stated}
        if table is None or any(row[0].written in names for row in table.rows):
            place = stated[0][0].place
            table = Table([Column("", OF_ROWS, place), Column("", NOTHING, place)])
            found.tables.append(table)
        for name, value in stated:
            table.add([name, value], line)
        return table

    def _belongs(self, row: Row, table: Table) -> bool:
        """Whether a line under a header is one of its rows, and no title, comment or remark."""
        if row.is_comment:
            return False
        first, *others = dict.fromkeys(row.filled)
        opening = re.split(r"[\s;|,:]", first)[0]
        if any(map(self._headings.is_name, (first, opening))) or has_value(first):
            return True
        if not others:
            return len(table.columns) == 1 and not re.search(r"\s", first)
        if row.text:
            return any(map(has_value, others)) and not re.match(r"[^\d=]*[:=] ", row.written)
        return True

    def _cells(self, row: Row, table: Table) -> list[Cell]:
        """A row's cells. Only the first may be filled and have no heading."""
        assert table.header is not None
        texts = row.under(table.header)
        count = len(table.columns)
        for at, text in enumerate(texts):
            has_column = at < count and (table.columns[at].heading or table.columns[at].meaning)
            is_first = at == 0 or at < table.header.start
            if text and not has_column and not is_first and not isinstance(text, Merged):
                message = (
                    f"{self._sheet.place(row.line, at)}: more cells than the header has columns"
                )
                if len(self._sheet.delimiters) > 1 and text.isdigit():
                    raise InputError(f"{message}; quote a number with a decimal comma")
                raise InputError(f"{message}; give column {at + 1} a heading, or remove the cell")
        padded = [*texts, *[""] * count][:count]
        return [Cell(text, self._sheet.place(row.line, at)) for at, text in enumerate(padded)]
