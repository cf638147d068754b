"""A document as plain text, for a terminal or a log."""

import textwrap
import unicodedata
from collections.abc import Iterable, Iterator

from qnverify.documents.document import (
    Block,
    Document,
    Line,
    Listing,
    Paragraph,
    Section,
    Table,
    shown_in,
)
from qnverify.running.errors import safe

_COLUMNS = 100


def as_text(document: Document) -> str:
    """It has no line break at its end."""
    lines = []
    for piece in lines_and_tables(document):
        if isinstance(piece, Table):
            lines += _table_lines(piece)
        else:
            lines.append(piece)
    return "\n".join(lines)


def lines_and_tables(document: Document) -> list[str | Table]:
    """The text, with its tables not yet laid out."""
    pieces = list(_pieces(document.blocks, margin=""))
    if document.headline:
        return [safe(document.headline), *pieces]
    if pieces[:1] == [""]:
        return pieces[1:]
    return pieces


def _pieces(blocks: Iterable[Block], margin: str) -> Iterator[str | Table]:
    for block in shown_in("text", blocks):
        match block:
            case Paragraph():
                yield from _wrapped(block.text, margin)
            case Line():
                yield margin + safe(block.text)
            case Listing():
                label = f"{block.label}: " if block.label else ""
                yield from (margin + label + safe(line) for line in block.lines)
            case Table():
                yield block
            case Section():
                yield ""
                yield from _wrapped(block.title, margin)
                yield from _pieces(block.blocks, margin + " " * block.indent)


def _wrapped(text: str, margin: str) -> list[str]:
    return textwrap.wrap(
        safe(text),
        _COLUMNS,
        initial_indent=margin,
        subsequent_indent=margin,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _table_lines(table: Table) -> list[str]:
    """Aligned columns. No cell is wrapped or cut, so that a number can always be copied whole."""
    header, *rows = [[safe(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(_width, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * width for width in widths]

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - _width(cell))
        return padding + cell if column in table.right else cell + padding

    lines = []
    for row in (header, rule, *rows):
        cells = [padded(column, cell) for column, cell in enumerate(row)]
        lines.append("  ".join(cells).rstrip())
    return lines


def _width(text: str) -> int:
    """The columns that the text takes in a terminal."""
    if text.isascii():
        return len(text)
    return sum(map(_character_width, text))


def _character_width(character: str) -> int:
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
