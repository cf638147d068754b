"""The sheets of an `.xlsx` workbook as tab-separated text. No formula is ever run."""

import csv
import io
import warnings
import zipfile
from decimal import Decimal
from typing import Any

from qnverify.running.errors import InputError, quoted
from qnverify.running.limits import size_text

MAX_UNPACKED_BYTES = 16 * 2**20
MAX_CELLS = 2_000_000
"""The empty ones before and between the others count too."""


def _text(cell: Any, written: Any, sheet: str) -> str:
    if cell.value is None and written.data_type == "f" and cell.data_type != "str":
        place = f"sheet {quoted(sheet)}, cell {written.coordinate}"
        raise InputError(
            f"{place}: its formula has no stored value; open the file in a spreadsheet and save it"
        )
    if type(cell.value) in (int, float) and "%" in cell.number_format.replace('"%"', "").replace(
        "\\%", ""
    ):
        return f"{Decimal(repr(cell.value)).scaleb(2):f}%"
    # A float prints as the shortest decimal that reads back as it, which is what was typed.
    return "" if cell.value is None else " ".join(str(cell.value).split())


def _sheets(data: bytes) -> dict[str, str]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"unpacked, the workbook is larger than the limit of {size_text(MAX_UNPACKED_BYTES)}"
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                "a zip archive or OpenDocument file, not a workbook; save the table as .xlsx or CSV"
            )
    import openpyxl

    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=flag)
        for flag in (True, False)
    ]
    sheets, cells = {}, 0
    for values, formulas in zip(*(book.worksheets for book in books), strict=True):
        writer = csv.writer(buffer := io.StringIO(), delimiter="\t", lineterminator="\n")
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # A sheet may claim any size.
        for row, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
            if (cells := cells + len(row) + 1) > MAX_CELLS:
                raise InputError(f"the workbook has more cells than the limit of {MAX_CELLS:,}")
            writer.writerow([_text(*pair, values.title) for pair in zip(row, written, strict=True)])
            if buffer.tell() > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"the sheet's text is larger than the limit of {size_text(MAX_UNPACKED_BYTES)}"
                )
        sheets[values.title] = buffer.getvalue()
    return {name: text for name, text in sheets.items() if text.strip('\t\n"')}


def workbook_sheets(data: bytes) -> dict[str, str]:
    """Those that are not empty, by name."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            sheets = _sheets(data)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged file can raise almost anything in the libraries.
        raise InputError(
            f"the workbook is damaged ({type(error).__name__}); save it again, or as CSV text"
        ) from None
    if not sheets:
        raise InputError("the workbook is empty")
    return sheets
