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
"""The most cells in a workbook. The empty ones before and between the others count too."""


def _cell_text(stored: Any, written: Any, sheet: str) -> str:
    """A cell as text, from its `stored` value. `written` is the same cell with its formula."""
    if stored.value is None:
        if written.data_type == "f" and stored.data_type != "str":
            raise InputError(
                f"sheet {quoted(sheet)}, cell {written.coordinate}: its formula has no stored "
                "value; open the file in a spreadsheet and save it"
            )
        return ""
    if type(stored.value) in (int, float) and _is_percentage(stored.number_format):
        return f"{Decimal(repr(stored.value)).scaleb(2):f}%"
    # A float prints as the shortest decimal that reads back as it, which is what was typed.
    return " ".join(str(stored.value).split())


def _is_percentage(number_format: str) -> bool:
    """Whether a format shows a hundred times the number. A quoted or escaped % is only text."""
    return "%" in number_format.replace('"%"', "").replace("\\%", "")


def _require_small_workbook(data: bytes) -> None:
    """Refuse, before anything is unpacked, an archive that is too large or is no workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = size_text(MAX_UNPACKED_BYTES)
            raise InputError(f"unpacked, the workbook is larger than the limit of {limit}")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                "a zip archive or OpenDocument file, not a workbook; save the table as .xlsx or CSV"
            )


def _sheets(data: bytes) -> dict[str, str]:
    _require_small_workbook(data)
    import openpyxl

    # openpyxl gives either the stored values or the formulas, so the workbook is opened twice.
    of_values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    of_formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
    sheets = {}
    cell_count = 0
    for values, formulas in zip(of_values.worksheets, of_formulas.worksheets, strict=True):
        buffer = io.StringIO()
        writer = csv.writer(buffer, delimiter="\t", lineterminator="\n")
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # A sheet may claim any size.
        for stored_row, written_row in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
            cell_count += len(stored_row) + 1
            if cell_count > MAX_CELLS:
                raise InputError(f"the workbook has more cells than the limit of {MAX_CELLS:,}")
            cells = zip(stored_row, written_row, strict=True)
            texts = [_cell_text(stored, written, values.title) for stored, written in cells]
            writer.writerow(texts)
            if buffer.tell() > MAX_UNPACKED_BYTES:
                limit = size_text(MAX_UNPACKED_BYTES)
                raise InputError(f"the sheet's text is larger than the limit of {limit}")
        sheets[values.title] = buffer.getvalue()
    return {name: text for name, text in sheets.items() if text.strip('\t\n"')}


def workbook_sheets(data: bytes) -> dict[str, str]:
    """The text of each sheet that is not empty, by name."""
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
