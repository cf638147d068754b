"""The sheets of an `.xlsx` workbook. No formula is ever run."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import count, repeat
from typing import Any, NamedTuple

from qnverify.formats.tables.grids import Row
from qnverify.formats.tables.sheets import Merged, Sheet, Unusable
from qnverify.running.errors import InputError, quoted
from qnverify.running.limits import size_text

MAX_UNPACKED_BYTES = 16 * 2**20
MAX_CELLS = 2_000_000
"""The most cells in a workbook. The empty ones before and between the others count too."""

# openpyxl streams the cells, but then gives no merged range; and it takes a workbook that is silent
# on recalculation for one that asks for it. So these are found in the XML.
_ASKS_TO_RECALCULATE = re.compile(
    rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)|calc(?:OnSave|Completed)\s*=\s*["'](?:0|false)"""
)
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref\s*=\s*["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s[^<>]{0,400}?hidden\s*=\s*["'](?:1|true)""")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')
"""In a number format: text that is shown as it is, or else a colour, a locale or padding."""

_SAVE_AGAIN = "open the file in a spreadsheet, recalculate it and save it"


class _Range(NamedTuple):
    """A merged range. Its lines count from 1, and its columns from 0."""

    first_line: int
    last_line: int
    first_column: int
    last_column: int


@contextmanager
def _guarded() -> Iterator[None]:
    """Turn whatever a damaged file raises in the libraries into an `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"the workbook is damaged ({type(error).__name__}); save it again, or as CSV text"
        ) from None


class _Workbook:
    """The archive, and the count of what has been taken from it."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._cells = 0
        self._characters = 0
        self.archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in self.archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = size_text(MAX_UNPACKED_BYTES)
            raise InputError(f"unpacked, the workbook is larger than the limit of {limit}")
        if "xl/workbook.xml" not in self.archive.namelist():
            raise InputError(
                "a zip archive or OpenDocument file, not a workbook; save the table as .xlsx or CSV"
            )
        self.is_stale = bool(_ASKS_TO_RECALCULATE.search(self.archive.read("xl/workbook.xml")))
        self.of_values = self._opened(data_only=True)

    @cached_property
    def of_formulas(self) -> Any:
        """openpyxl gives either the stored values or the formulas, so this is a second opening."""
        return self._opened(data_only=False)

    def _opened(self, *, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only)

    def take(self, cells: int, characters: int = 0) -> None:
        """Count cells and their text against the limits."""
        self._cells += cells
        self._characters += characters
        if self._cells > MAX_CELLS:
            raise InputError(f"the workbook has more cells than the limit of {MAX_CELLS:,}")
        if self._characters > MAX_UNPACKED_BYTES:
            limit = size_text(MAX_UNPACKED_BYTES)
            raise InputError(f"the sheet's text is larger than the limit of {limit}")


class _WorkbookSheet(Sheet):
    """One sheet, with each merged range filled in."""

    def __init__(self, workbook: _Workbook, worksheet: Any) -> None:
        self.name = worksheet.title
        self.is_hidden = worksheet.sheet_state != "visible"
        self._workbook = workbook
        self._worksheet = worksheet
        self._read: list[Row] = []
        self._unread = self._stream()

    def rows(self, delimiter: str) -> Iterator[Row]:
        for at in count():
            if at == len(self._read):
                with _guarded():
                    row = next(self._unread, None)
                if row is None:
                    return
                self._read.append(row)
            yield self._read[at]

    def place(self, line: int, column: int | None = None) -> str:
        from openpyxl.utils import get_column_letter

        if column is None or column >= 16_384:
            return f"sheet {quoted(self.name)}, row {line}"
        return f"sheet {quoted(self.name)}, cell {get_column_letter(column + 1)}{line}"

    def _stream(self) -> Iterator[Row]:
        xml = self._workbook.archive.read(self._worksheet._worksheet_path)
        hidden = sorted({{b"row": "rows", b"col": "columns"}[tag] for tag in _HIDDEN.findall(xml)})
        if hidden:
            self.remarks = [f"its hidden {' and '.join(hidden)} are read too"]
        is_stale = self._workbook.is_stale or bool(_ASKS_TO_RECALCULATE.search(xml))
        written_rows: Iterator[Any] = repeat(None)
        if _FORMULA.search(xml):
            written_rows = _streamed(self._workbook.of_formulas[self.name])
        merging = _Merging(xml, self._workbook)
        pairs = zip(_streamed(self._worksheet), written_rows, strict=False)
        for line, (stored_row, written_row) in enumerate(pairs, 1):
            cells = [_cell_text(stored) for stored in stored_row]
            for column, written in enumerate(written_row or ()):
                if written.data_type == "f":
                    cells[column] = _of_formula(stored_row[column], cells[column], is_stale)
            merging.fill(cells, line)
            self._workbook.take(len(cells) + 1, sum(map(len, cells)))
            if any(cells):
                yield Row(line, cells)


class _Merging:
    """Gives each cell of a merged range the text of its first, as the rows go by."""

    def __init__(self, xml: bytes, workbook: _Workbook) -> None:
        from openpyxl.utils import range_boundaries

        self._workbook = workbook
        self._starting: dict[int, list[_Range]] = {}
        self._open: list[tuple[_Range, str]] = []
        for reference in _MERGED_RANGE.findall(xml):
            left, top, right, bottom = range_boundaries(reference.decode())
            self._starting.setdefault(top, []).append(_Range(top, bottom, left - 1, right - 1))

    def fill(self, cells: list[str], line: int) -> None:
        self._open = [(span, text) for span, text in self._open if span.last_line >= line]
        for span in self._starting.pop(line, ()):
            if span.first_column < len(cells) and cells[span.first_column]:
                self._open.append((span, cells[span.first_column]))
        for span, text in self._open:
            self._workbook.take(span.last_column - span.first_column + 1)
            cells += [""] * (span.last_column + 1 - len(cells))
            for column in range(span.first_column, span.last_column + 1):
                if (line, column) != (span.first_line, span.first_column):
                    cells[column] = text if isinstance(text, Unusable) else Merged(text)


def _streamed(worksheet: Any) -> Iterator[Any]:
    worksheet.reset_dimensions()  # A sheet may claim any size.
    rows: Iterator[Any] = iter(worksheet.iter_rows())
    return rows


def _of_formula(stored: Any, text: str, is_stale: bool) -> str:
    """A formula's cell: its stored `text`, unless that is lacking or cannot be trusted."""
    if stored.value is None and stored.data_type != "str":
        return Unusable.because("0", f"its formula has no stored value; {_SAVE_AGAIN}")
    if is_stale:
        reason = "the workbook asks to be recalculated, so the value stored for this formula"
        return Unusable.because(text or "0", f"{reason} may be stale; {_SAVE_AGAIN}")
    return text


def _cell_text(stored: Any) -> str:
    """A cell as text, with the unit that its number format shows."""
    value = stored.value
    if value is None:
        return ""
    if type(value) in (int, float):
        is_percentage, unit = _shown_with(stored.number_format)
        if is_percentage:
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        # A float prints as the shortest decimal that reads back as it, which is what was typed.
        return f"{value!r} {unit}".strip()
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        seconds = Decimal(repr(value.total_seconds())).normalize()
        return f"{seconds:f} s"
    return " ".join(str(value).split())


@lru_cache(maxsize=256)
def _shown_with(number_format: str) -> tuple[bool, str]:
    """Whether a format shows a hundred times the number, and the words that it shows beside it."""
    positive = number_format.partition(";")[0]
    words = "".join(text or letter for text, letter in _LITERAL.findall(positive)).strip()
    has_unit = any(character.isalpha() or character == "%" for character in words)
    figures = _LITERAL.sub("", positive).strip()
    if has_unit and figures.endswith(","):
        words = f"shown in thousands as {words}"  # That is no unit of the stored number.
    return "%" in figures, words if has_unit else ""


def workbook_sheets(data: bytes) -> list[Sheet]:
    """The sheets that are not empty."""
    with _guarded():
        workbook = _Workbook(data)
        sheets = [_WorkbookSheet(workbook, each) for each in workbook.of_values.worksheets]
    filled: list[Sheet] = [sheet for sheet in sheets if next(sheet.rows("\t"), None)]
    if not filled:
        raise InputError("the workbook is empty")
    return filled
