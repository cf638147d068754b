"""Which row of a table of results is a header, and what its columns are."""

from collections.abc import Iterator

from qnverify.formats.tables import grids
from qnverify.formats.tables.columns import Column, Vocabulary
from qnverify.formats.tables.grids import Layout, NoTableError, Row
from qnverify.formats.tables.headings import MEASURES

USUAL_LABELS = ("chain", "station")
"""The columns of labels that a message suggests."""

_MOST_COLUMNS = 20_000


def find_layout(text: str, words: Vocabulary) -> Layout:
    """The delimiter and the line of the header that names the most columns."""

    def headers(delimiter: str, rows: list[Row]) -> Iterator[tuple[Row, int]]:
        for row, following in with_following(rows):
            columns = header_columns(row, following, words)
            # A sentence may hold the word for a measure, so mere words need numbers under them.
            is_above_numbers = following is not None and following.has_numbers
            if columns and (delimiter != grids.SPACES or is_above_numbers):
                yield row, count_known(columns)

    layout = grids.best_layout(text, headers)
    if layout is None:
        expected = ", ".join((*USUAL_LABELS, *MEASURES[:4]))
        raise NoTableError(f"no header row names a measure; expected columns such as {expected}")
    return layout


def with_following(rows: list[Row]) -> Iterator[tuple[Row, Row | None]]:
    """Each row with the next, and the last with `None`."""
    return zip(rows, [*rows[1:], None], strict=False)


def count_known(columns: list[Column]) -> int:
    """The number of columns that have a meaning."""
    return sum(column.name is not None for column in columns)


def header_columns(row: Row, following: Row | None, words: Vocabulary) -> list[Column]:
    """The columns that `row` would make as a header. There are none if it cannot be one."""
    if row.has_numbers or len(row.cells) > _MOST_COLUMNS:
        return []
    if following is None:
        columns = [words.column(cell) for cell in row.cells]
    else:
        columns = _columns_above(row, following, words)
    names = {column.name for column in columns}
    if "measure" not in names:
        # With no row to name their measure, plain values have no meaning.
        columns = [
            Column(column.heading) if column.name == "value" else column for column in columns
        ]
    if names & set(MEASURES) or {"measure", "value"} <= names:
        return columns
    return []


def _columns_above(row: Row, following: Row, words: Vocabulary) -> list[Column]:
    """The columns of `row`, where the first label below it may tell what its own column holds."""
    start = next((at for at, cell in enumerate(following.cells) if cell), 0)
    label = following.cells[start]
    is_station = bool(words.stations.get(label))
    # A table may have a row for each measure, and the stations or chains across.
    is_across = words.column(label).name in MEASURES and not is_station
    columns = [words.column(cell, names_first=is_across) for cell in row.cells]
    if start >= len(columns):
        return columns
    if is_across and any(column.name == "value" for column in columns[start + 1 :]):
        columns[start] = Column(row.cells[start], "measure")
    elif not columns[start].heading:
        columns[start] = Column("", "station" if is_station else None)
    return columns
