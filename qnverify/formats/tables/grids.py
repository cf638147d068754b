"""From text to rows of cells, for each way in which cells may be set apart."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

from qnverify.running.errors import InputError, quoted

SPACES = " "
NUMBER = re.compile(r"'?[+\-\u2212]?[.,]?[0-9][0-9.,/eE+-]* ?%?")
_RULE = re.compile(r"[\s|+:]*[-=_\u2500-\u257f]{2}[-=_\u2500-\u257f\s|+:]*")
_CELL, _WORD = re.compile(r"\S+(?: \S+)*"), re.compile(r"\S+")
_COULD_BE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2},[0-9]{3}")
_HEADER_WITHIN = 200
Found = TypeVar("Found")


class NoTableError(InputError):
    """Another sheet may have the table."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str = ""
    """Only where spaces set the cells apart."""
    is_underlined: bool = False

    def under(self, header: "Row") -> list[str]:
        """With spaces, a name may hold one and a cell may be empty, so the header has to decide."""
        count, words = len(header.cells), self.text.split()
        if not self.text or len(self.cells) == count:
            return self.cells
        if len(words) == count + 1 and words[0].isdigit() and header.text.startswith(" "):
            return words[1:]  # A data frame's index.
        columns = [found.span() for found in _CELL.finditer(header.text)]
        if len(columns) != count:
            columns = [found.span() for found in _WORD.finditer(header.text)]
        cells = [""] * count
        for found in _CELL.finditer(self.text):
            below = [
                at
                for at, (start, end) in enumerate(columns)
                if start < found.end() and found.start() < end
            ]
            if len(below) != 1 or cells[below[0]]:
                if len(words) == count:
                    return words
                raise InputError(
                    f"line {self.line}: cannot tell which column {quoted(found[0])} is in; use CSV"
                )
            cells[below[0]] = found[0]
        return cells


def _split(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter.startswith(SPACES):
        for line, raw in enumerate(io.StringIO(text), 1):
            spaced = raw.rstrip().expandtabs()
            yield Row(line, (_WORD if delimiter == SPACES else _CELL).findall(spaced), spaced)
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            # Markdown marks a cell as bold or as code.
            plain = (
                re.sub(r"\A(\*\*|`)(.+)\1\Z", r"\2", c.strip()) if delimiter == "|" else c
                for c in cells
            )
            yield Row(reader.line_num, [cell.strip() for cell in plain])
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def rows(text: str, delimiter: str) -> Iterator[Row]:
    """Without the empty ones and the rules."""
    before = None
    for row in _split(text, delimiter):
        is_rule = bool(_RULE.fullmatch("".join(row.cells)[:2000]))
        if before and (is_rule or any(row.cells)):
            yield before._replace(is_underlined=is_rule)
        before = None if is_rule else row if any(row.cells) else before
    if before:
        yield before


def starts(text: str) -> Iterator[tuple[str, list[Row]]]:
    """Each delimiter with the first rows that it gives. Of two that do equally well, the earlier is meant."""
    for delimiter in ("\t", ";", ",", "|", 2 * SPACES, SPACES):
        yield delimiter, list(islice(rows(text[:100_000], delimiter), _HEADER_WITHIN))


def on_a_sheet(text: str, read: Callable[[str], Found]) -> tuple[Found, list[str]]:
    """From the text, or from a workbook's first sheet that has such a table; and the sheets that were not read."""
    sheets, failures = getattr(text, "sheets", None) or {"": text}, []
    for name, sheet in sheets.items():
        try:
            return read(sheet), [other for other in sheets if other != name]
        except NoTableError as error:
            failures.append(error)
    raise failures[0]


def with_decimal_points(cells: Iterable[tuple[str, str]], delimiter: str) -> list[str]:
    """Of cells with their places. A table has one decimal mark, and where `1,234` could mean either it is an error."""
    cells = list(cells)
    commas = [cell for cell in cells if "," in cell[0]]
    point = next((cell for cell in cells if "." in cell[0] and NUMBER.fullmatch(cell[0])), None)
    if commas and (
        point
        or (delimiter != ";" and all(_COULD_BE_THOUSANDS.fullmatch(text) for text, _ in commas))
    ):
        other = f", and {point[1]} has a point" if point and point != commas[0] else ""
        raise InputError(
            f"{commas[0][1]}: the comma in {quoted(commas[0][0])} could mark decimals or thousands{other}; "
            "write the numbers with a decimal point and no separators"
        )
    return [text.replace(",", ".") for text, _ in cells]
