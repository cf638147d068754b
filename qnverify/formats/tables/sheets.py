"""A sheet: rows of cells from a text, a workbook or a list of records, and the names of places."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

from qnverify.formats.tables import grids
from qnverify.formats.tables.grids import Row
from qnverify.running.errors import InputError, quoted

_HEADER_WITHIN = 200
"""The number of rows in which a header is looked for."""

Found = TypeVar("Found")


class NoTableError(InputError):
    """The sheet has no table of the kind that is wanted, though another sheet may."""


class Merged(str):
    """The text of a merged range, in a cell other than its first."""


class Unusable(str):
    """The text of a cell that may be passed over but not read, for a `reason`."""

    reason = ""

    @classmethod
    def because(cls, text: str, reason: str) -> "Unusable":
        cell = cls(text)
        cell.reason = reason
        return cell


class Sheet:
    """Rows of cells. A text has other rows for each delimiter; anything else has one set.

    Attributes
    ----------
    name
        Its name in a workbook.
    is_hidden
        Whether the workbook hides it.
    delimiters
        Those that may set its cells apart, in order of preference.
    remarks
        What its reader should be told of it, such as that some rows are hidden.
    """

    name = ""
    is_hidden = False
    delimiters: Sequence[str] = ("\t",)
    remarks: Sequence[str] = ()

    def rows(self, delimiter: str) -> Iterator[Row]:
        """The rows that are not empty. They are read only as they are needed."""
        raise NotImplementedError

    def first_rows(self, delimiter: str) -> list[Row]:
        """The rows among which the first header must be."""
        return list(islice(self.rows(delimiter), _HEADER_WITHIN))

    def place(self, line: int, column: int | None = None) -> str:
        """A row, or one of its cells, for a message. Columns count from 0."""
        return f"line {line}"

    def best_layout(
        self, headers: Callable[[str, list[Row]], Iterable[tuple[Row, float]]]
    ) -> tuple[str, int] | None:
        """The delimiter and the line of the header that scores highest; of equals, the first.

        `headers` gets a delimiter and the first rows that it makes, and gives each row that could
        be a header with its score.
        """
        scores = {}
        for delimiter in self.delimiters:
            for header, score in headers(delimiter, self.first_rows(delimiter)):
                scores[delimiter, header.line] = score
        return max(scores, key=scores.__getitem__, default=None)


class TextSheet(Sheet):
    """CSV, Markdown, or a table that a program has printed."""

    delimiters = grids.DELIMITERS

    def __init__(self, text: str) -> None:
        self._text = text

    def rows(self, delimiter: str) -> Iterator[Row]:
        return grids.rows(self._text, delimiter)

    def first_rows(self, delimiter: str) -> list[Row]:
        return list(islice(grids.rows(self._text[:100_000], delimiter), _HEADER_WITHIN))


def on_a_sheet(
    sheets: Sequence[Sheet], read: Callable[[Sheet], Found]
) -> tuple[Found, list[Sheet]]:
    """What `read` makes of the first visible sheet that has a table, and the other sheets."""
    failures = []
    for sheet in sheets:
        if sheet.is_hidden:
            continue
        try:
            found = read(sheet)
        except NoTableError as error:
            failures.append((sheet, error))
        else:
            return found, [other for other in sheets if other is not sheet]
    message = "every sheet that has cells is hidden"
    if failures:
        sheet, failure = failures[0]
        message = str(failure)
        if sheet.name and not message.startswith("sheet "):
            message = f"sheet {quoted(sheet.name)}: {message}"
    hidden = [sheet.name for sheet in sheets if sheet.is_hidden]
    if hidden:
        message += f"; the hidden sheet {quoted(hidden[0])} is read only if you unhide it"
    raise InputError(message)
