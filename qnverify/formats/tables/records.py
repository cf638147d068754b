"""A list of records, as JSON or from Python, as a sheet: their keys are its header."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from qnverify.formats.files import Text
from qnverify.formats.tables.grids import Row
from qnverify.formats.tables.sheets import Sheet, TextSheet
from qnverify.formats.tables.workbooks import MAX_CELLS, workbook_sheets
from qnverify.model.numbers import fraction_text
from qnverify.running.errors import InputError, quoted


class RecordSheet(Sheet):
    """A row for each record. `noun` is what a message calls one."""

    def __init__(self, records: Sequence[Any], noun: str = "record") -> None:
        self._noun = noun
        self._records = records
        if not records:
            raise InputError(f"the list has no {noun}")
        for line, record in enumerate(records, 1):
            if not isinstance(record, Mapping):
                raise InputError(
                    f"{self.place(line)}: expected headings with their values, such as "
                    f'{{"station": "cpu", "U": 0.5}}, and found {quoted(record)}'
                )
        self._keys = list(dict.fromkeys(key for record in records for key in record))
        if len(self._keys) * len(records) > MAX_CELLS:
            raise InputError(f"the {noun}s make more cells than the limit of {MAX_CELLS:,}")

    def rows(self, delimiter: str) -> Iterator[Row]:
        header = Row(0, [_text(key) for key in self._keys], is_underlined=True)
        if header.filled:
            yield header
        for line, record in enumerate(self._records, 1):
            row = Row(line, [_text(record.get(key, "")) for key in self._keys])
            if row.filled:
                yield row

    def place(self, line: int, column: int | None = None) -> str:
        return f"{self._noun} {line}" if line else "the keys"


def _text(value: Any) -> str:
    """A value as a cell would hold it. A pair is an interval."""
    if value is None:
        return "null"
    if isinstance(value, Fraction) or type(value) is int:
        return fraction_text(value)
    if isinstance(value, list | tuple) and len(value) == 2:
        ends = [end for end in value if not isinstance(end, list | tuple)]
        return f"[{'; '.join(map(_text, ends))}]"
    if isinstance(value, Mapping | list | tuple):
        return quoted(value)
    return " ".join(str(value).split())


def sheets_of(text: str) -> list[Sheet]:
    """The sheets of a file that is a workbook or text."""
    if isinstance(text, Text) and text.workbook:
        return workbook_sheets(text.workbook)
    return [TextSheet(text)]
