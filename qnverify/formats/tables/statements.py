"""Lines such as "L = 4, W = 2", which name their own numbers."""

import re

from qnverify.formats.claims import is_special_number
from qnverify.formats.tables.cells import Cell, is_number
from qnverify.formats.tables.grids import Row
from qnverify.formats.tables.headings import Headings
from qnverify.formats.tables.units import read_unit

_LONGEST_STATEMENT = 100_000
_SEPARATOR = re.compile(r"\s*[=:,;|\t]\s*|\s+")
_BETWEEN_STATEMENTS = re.compile(r"[,;]?\s+and\s+|[,;]\s+|\s{2,}|\t|[,;](?=\D)")
_PREFIX = re.compile(r"([^=:]{1,60}): +(.+=.+)")
_APPROXIMATION = re.compile(r" \(about \S+\)\Z|\.\Z")


def has_value(text: str) -> bool:
    """Whether the text is a number, or stands for one as NaN does."""
    return is_number(text) or is_special_number(text)


def has_sign(row: Row) -> bool:
    """Whether the line has a sign that may stand between a name and its value."""
    return any("=" in text or ":" in text for text in row.cells)


def as_statement(row: Row) -> str | None:
    """Cells such as "mu:, 4, per s" as the text "mu (per s) = 4", if they are of that form."""
    name, *rest = row.filled
    if row.text or len(rest) not in (1, 2) or not is_number(rest[0]):
        return None
    name = name.rstrip(" =:")
    if len(rest) == 1:
        return f"{name} = {rest[0]}" if name != row.filled[0] else None
    unit = read_unit(rest[1])
    return f"{name} ({rest[1]}) = {rest[0]}" if unit and unit.kind in ("time", "rate") else None


def statements_on(row: Row, headings: Headings, place: str) -> list[tuple[Cell, Cell]]:
    """The names and values on a line, if that is all that it holds."""
    line = as_statement(row) or row.written.strip("| ")
    if len(line) > _LONGEST_STATEMENT and not line.startswith("G = "):
        return []
    parts = _BETWEEN_STATEMENTS.split(line) if has_sign(row) else [line]
    if prefixed := _PREFIX.fullmatch(line):
        # In "Run 1: L = 4, W = 2" the prefix belongs to each.
        parts = [f"{prefixed[1]} {part}" for part in _BETWEEN_STATEMENTS.split(prefixed[2])]
    found = [_statement(part, headings) for part in parts] if len(parts) <= 60 else [None]
    if not all(found):
        found = [_statement(line, headings)]
    if not all(found):
        return []
    if len(row.filled) == 2 and not has_sign(row):
        # The cells themselves, since one of them may be unusable.
        return [(Cell(row.filled[0], place), Cell(row.filled[1], place))]
    return [(Cell(name, place), Cell(value, place)) for name, value in filter(None, found)]


def _statement(text: str, headings: Headings) -> tuple[str, str] | None:
    text = _APPROXIMATION.sub("", text)
    for gap in _SEPARATOR.finditer(text[:200]):
        name, value = text[: gap.start()], text[gap.end() :]
        # "Loss system 2" is a title.
        if (gap[0] == " " and " " in name) or not has_value(value):
            continue
        meaning = headings.meaning(name)
        if meaning and (meaning.is_quantity or meaning.term in ("runs", "level", "ignore")):
            return name, value
    return None
