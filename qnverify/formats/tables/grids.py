"""From text to rows of cells, for each way in which cells may be set apart."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from qnverify.running.errors import InputError, quoted

SPACES = " "
"""The delimiter that stands for any run of spaces."""
_WIDE_SPACES = "  "
"""The delimiter that stands for two or more spaces, so that a cell may hold single ones."""
DELIMITERS = ("\t", ";", ",", "|", _WIDE_SPACES, SPACES)
"""In order of preference, where two do equally well."""

_RULE = re.compile(r"[\s|+:]*[-=_\u2500-\u257f]{2}[-=_\u2500-\u257f\s|+:]*")
_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r"\S+(?: +(?:\u00b1|\+/-) +[\d.]\S*| [(\[][^()\[\]]{1,40}[)\]](?!\S))?")
"""A word, with the half width or the brackets that follow it."""
_BOLD_OR_CODE = re.compile(r"\A(\*\*?|`)(.+)\1\Z")


class Row(NamedTuple):
    """The cells on one line of the text, and whether a rule is drawn under them."""

    line: int
    cells: list[str]
    text: str = ""
    """The whole line if spaces set the cells apart, and otherwise empty."""
    is_underlined: bool = False

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell]

    @property
    def start(self) -> int:
        """The column of the first of them."""
        return next(column for column, cell in enumerate(self.cells) if cell)

    @property
    def written(self) -> str:
        """The line, about as it was written."""
        return self.text.strip() or ", ".join(dict.fromkeys(self.filled))

    @property
    def is_comment(self) -> bool:
        """Whether the line begins with "# "."""
        return self.cells[0].startswith("# ")

    def under(self, header: "Row") -> list[str]:
        """The cells, each in the column of its heading.

        Between spaces, a name may hold a space and a cell may be empty, so the positions decide.
        """
        count = len(header.cells)
        if not self.text or len(self.cells) == count:
            return self.cells
        words = _WORD.findall(self.text)
        if len(words) == count + 1 and words[0].isdigit() and header.text.startswith(" "):
            return words[1:]  # Without a data frame's index.
        spans = _spans(header, count)
        if not header.cells[0]:
            spans = [(0, 1), *_spans(header, count - 1)]
        cells = [""] * count
        for phrase in _PHRASE.finditer(self.text):
            overlapped = [
                column
                for column, (start, end) in enumerate(spans)
                if start < phrase.end() and phrase.start() < end
            ]
            if len(overlapped) != 1 or cells[overlapped[0]]:
                if len(words) == count:
                    return words
                raise InputError(
                    f"line {self.line}: cannot tell which column {quoted(phrase[0])} is in; use CSV"
                )
            cells[overlapped[0]] = phrase[0]
        return cells


def _spans(header: Row, count: int) -> list[tuple[int, int]]:
    """Where on its line each of so many headings stands."""
    spans = [heading.span() for heading in _PHRASE.finditer(header.text)]
    if len(spans) != count:
        spans = [heading.span() for heading in _WORD.finditer(header.text)]
    return spans


def _split_at_spaces(text: str, cell: re.Pattern[str]) -> Iterator[Row]:
    for line, raw in enumerate(io.StringIO(text), 1):
        spaced = raw.rstrip().expandtabs()
        yield Row(line, cell.findall(spaced), spaced)


def _split_as_csv(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for written in reader:
            cells = [cell.strip() for cell in written]
            if delimiter == "|":
                # Markdown may mark a cell as bold or as code.
                cells = [_BOLD_OR_CODE.sub(r"\2", cell).strip() for cell in cells]
            yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _split(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == SPACES:
        return _split_at_spaces(text, _WORD)
    if delimiter == _WIDE_SPACES:
        return _split_at_spaces(text, _PHRASE)
    return _split_as_csv(text, delimiter)


def _lacks_a_corner(header: Row, row: Row) -> bool:
    """Whether a row's label stands left of the first heading, as in a printed data frame."""
    indent = len(header.text) - len(header.text.lstrip())
    is_longer = len(row.cells) == len(header.cells) + 1 and not row.cells[0].isdigit()
    return is_longer and 0 < len(row.cells[0]) < indent and not row.text.startswith(" ")


def rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows of the text, without the empty ones and the rules."""
    held = None  # Until the next row shows whether this one is underlined.
    for row in _split(text, delimiter):
        is_rule = bool(_RULE.fullmatch("".join(row.cells)[:2000]))
        if not is_rule and not any(row.cells):
            continue
        if held and not is_rule and _lacks_a_corner(held, row):
            held = held._replace(cells=["", *held.cells])
        if held:
            yield held._replace(is_underlined=is_rule)
        held = None if is_rule else row
    if held:
        yield held
