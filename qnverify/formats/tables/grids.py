"""From text to rows of cells, for each way in which cells may be set apart."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar

from qnverify.running.errors import InputError, quoted

SPACES = " "
"""The delimiter that stands for any run of spaces."""
_WIDE_SPACES = "  "
"""The delimiter that stands for two or more spaces, so that a cell may hold single ones."""
_DELIMITERS = ("\t", ";", ",", "|", _WIDE_SPACES, SPACES)
"""In order of preference, where two do equally well."""

NUMBER = re.compile(r"'?[+\-\u2212]?[.,]?[0-9][0-9.,/eE+-]* ?%?")
_RULE = re.compile(r"[\s|+:]*[-=_\u2500-\u257f]{2}[-=_\u2500-\u257f\s|+:]*")
_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r"\S+")
_BOLD_OR_CODE = re.compile(r"\A(\*\*|`)(.+)\1\Z")
_COULD_BE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2},[0-9]{3}")
_HEADER_WITHIN = 200
"""The number of rows in which a header is looked for."""

Found = TypeVar("Found")


class NoTableError(InputError):
    """The text has no table of the kind that is wanted, though another sheet may."""


class Row(NamedTuple):
    """The cells on one line of the text, and whether a rule is drawn under them."""

    line: int
    cells: list[str]
    text: str = ""
    """The whole line if spaces set the cells apart, and otherwise empty."""
    is_underlined: bool = False

    @property
    def has_numbers(self) -> bool:
        """Whether any cell looks like a number."""
        return any(map(NUMBER.fullmatch, self.cells))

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
        words = self.text.split()
        if len(words) == count + 1 and words[0].isdigit() and header.text.startswith(" "):
            return words[1:]  # Without a data frame's index.
        spans = [heading.span() for heading in _PHRASE.finditer(header.text)]
        if len(spans) != count:
            spans = [heading.span() for heading in _WORD.finditer(header.text)]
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


class Layout(NamedTuple):
    """How a table's cells are set apart, and the line that has its header."""

    delimiter: str
    header_line: int


class PlacedText(NamedTuple):
    """A cell's text, and its place for a message."""

    text: str
    place: str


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


def rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows of the text, without the empty ones and the rules."""
    held = None  # Until the next row shows whether this one is underlined.
    for row in _split(text, delimiter):
        is_rule = bool(_RULE.fullmatch("".join(row.cells)[:2000]))
        if not is_rule and not any(row.cells):
            continue
        if held:
            yield held._replace(is_underlined=is_rule)
        held = None if is_rule else row
    if held:
        yield held


def best_layout(
    text: str, headers: Callable[[str, list[Row]], Iterable[tuple[Row, int]]]
) -> Layout | None:
    """The layout whose header scores highest. Of equals, the earlier delimiter and line win.

    `headers` gets a delimiter and the first rows that it makes, and gives each row that could be a
    header with its score.
    """
    scores = {}
    for delimiter in _DELIMITERS:
        first_rows = list(islice(rows(text[:100_000], delimiter), _HEADER_WITHIN))
        for header, score in headers(delimiter, first_rows):
            scores[Layout(delimiter, header.line)] = score
    return max(scores, key=scores.__getitem__, default=None)


def on_a_sheet(text: str, read: Callable[[str], Found]) -> tuple[Found, list[str]]:
    """What `read` makes of the text, and the names of the sheets that were not read.

    Of a workbook, the first sheet is read that raises no `NoTableError`.
    """
    sheets = getattr(text, "sheets", None) or {"": text}
    failures = []
    for name, sheet in sheets.items():
        try:
            return read(sheet), [other for other in sheets if other != name]
        except NoTableError as error:
            failures.append(error)
    raise failures[0]


def with_decimal_points(cells: Sequence[PlacedText], delimiter: str) -> list[str]:
    """The texts of a table's numbers, with a point for each decimal comma.

    A table has one decimal mark, and where `1,234` could mean either it is an error.
    """
    commas = [cell for cell in cells if "," in cell.text]
    if commas:
        points = (cell for cell in cells if "." in cell.text and NUMBER.fullmatch(cell.text))
        point = next(points, None)
        # Semicolons between the cells are the sign of a decimal comma.
        could_be_thousands = delimiter != ";" and all(
            _COULD_BE_THOUSANDS.fullmatch(cell.text) for cell in commas
        )
        if point or could_be_thousands:
            raise _doubtful_comma(commas[0], point)
    return [cell.text.replace(",", ".") for cell in cells]


def _doubtful_comma(comma: PlacedText, point: PlacedText | None) -> InputError:
    doubt = f"{comma.place}: the comma in {quoted(comma.text)} could mark decimals or thousands"
    if point and point != comma:
        doubt += f", and {point.place} has a point"
    return InputError(f"{doubt}; write the numbers with a decimal point and no separators")
