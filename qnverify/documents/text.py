"""A document as plain text, for a terminal or a log."""

import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Iterator

from qnverify.documents.document import (
    Alarm,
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

Paint = Callable[[str, str], str]
"""Gives a text a style, or leaves it plain."""

_COLUMNS = 100
# The parameters of a terminal's escape sequences for colour.
_BOLD = "1"
_RED = "1;31"
_NEWS = {True: "1;32", False: _RED, None: _BOLD}


def as_text(document: Document, *, in_colour: bool = False) -> str:
    """It has no line break at its end."""
    paint = _coloured if in_colour else _plain
    lines = []
    if document.headline:
        lines.append(paint(safe(document.headline), _NEWS[document.is_good_news]))
    for piece in lines_and_tables(document, paint):
        if isinstance(piece, Table):
            lines += _table_lines(piece, paint)
        else:
            lines.append(piece)
    return "\n".join(lines)


def _plain(text: str, style: str) -> str:
    return text


def _coloured(text: str, style: str) -> str:
    return f"\x1b[{style}m{text}\x1b[0m"


def lines_and_tables(document: Document, paint: Paint = _plain) -> list[str | Table]:
    """The text after the headline, with its tables not yet laid out."""
    pieces = list(_pieces(document.body, "", paint))
    if not document.headline and pieces[:1] == [""]:
        return pieces[1:]
    return pieces


def _pieces(blocks: Iterable[Block], margin: str, paint: Paint) -> Iterator[str | Table]:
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
                yield from (paint(line, _BOLD) for line in _wrapped(block.title, margin))
                yield from _pieces(block.blocks, margin + " " * block.indent, paint)


def _wrapped(text: str, margin: str) -> list[str]:
    return textwrap.wrap(
        safe(text),
        _COLUMNS,
        initial_indent=margin,
        subsequent_indent=margin,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _table_lines(table: Table, paint: Paint) -> list[str]:
    """Aligned columns. No cell is wrapped or cut, so that a number can always be copied whole."""
    columns = zip(table.header, *table.rows, strict=True)
    widths = [max(_width(safe(cell)) for cell in column) for column in columns]
    rule = ["-" * width for width in widths]

    def padded(column: int, cell: object) -> str:
        text = safe(cell)
        padding = " " * (widths[column] - _width(text))
        if isinstance(cell, Alarm):
            text = paint(text, _RED)
        return padding + text if column in table.right else text + padding

    lines = []
    for row in (table.header, rule, *table.rows):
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
