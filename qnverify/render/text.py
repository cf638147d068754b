"""Plain text for a terminal or a log."""

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from qnverify.running.errors import safe


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


class TableLine(str):
    """It remembers its cells, from which a notebook gets a real table."""

    cells: Sequence[str] = ()


def table(header: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[int] = ()) -> list[str]:
    """Aligned columns. No cell is wrapped or cut, so that a number can always be copied whole."""
    cells = [[safe(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - _width(cell))
        return padding + cell if column in right else cell + padding

    lines = [TableLine("  ".join(padded(column, cell) for column, cell in enumerate(row)).rstrip()) for row in cells]
    for line, row in zip(lines, cells, strict=True):
        line.cells = row
    return list(lines)


def paragraph(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        safe(text), 100, initial_indent=indent, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
