"""The numbers in cells, with their units and their intervals."""

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from qnverify.formats.claims import blank_kind, is_special_number
from qnverify.formats.tables.sheets import Unusable
from qnverify.formats.tables.units import CLOCKS, Unit, read_unit
from qnverify.formats.tables.words import unit_kind
from qnverify.running.errors import InputError, quoted

_FIGURES = (
    r"[+\-\u2212]?(?:[0-9]+(?:,[0-9]+)*(?:\.[0-9]*(?!\.))?|[.,][0-9]+)(?:[eE][+-]?[0-9]+|/[0-9]+)?"
)
_WITH_UNIT = re.compile(rf"({_FIGURES})(?:\s*([^\s\d.,].*)|\s+(1/.+))?")
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):([0-5]\d)(\.\d+)?")
_TWO_PARTS = ":"
"""The unit of a time such as 3:20, of which only a heading can say whether it is minutes."""
_PLUS_MINUS = re.compile(r"(.*?)\s*\(?(?:\u00b1|\+/-|\+-|\\pm)\s*([^()]+)\)?\s*([^()]*)")
_ENDS = re.compile(
    rf"(?P<mean>.*?)\s*[(\[]\s*(?:(?P<level>\d\d(?:\.\d)?) ?% ?)?(?:CI[:=]? ?)?\[?"
    rf"(?P<lower>{_FIGURES}%?)\s*(?:;|, |,(?=[^,]*\.)|\.\.|\u2013|-| to )"
    rf"\s*(?P<upper>{_FIGURES}%?)\]?\s*[)\]]\s*(?P<unit>.*)"
)
_RANGE = re.compile(r"(\d+\.\d+%?) ?(?:-|\u2013| to ) ?(\d+\.\d+%?)")
_WITH_ASIDE = re.compile(rf"({_FIGURES}%?) ?\(({_FIGURES}%?)\)")
_COULD_BE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2},[0-9]{3}")
_LONG = 200
"""A cell that is longer can only be a plain number."""


class Cell(NamedTuple):
    """A cell as it was written, and its place for a message."""

    written: str
    place: str

    @property
    def text(self) -> str:
        """What it holds, or an `InputError` if that cannot be trusted."""
        if isinstance(self.written, Unusable):
            raise InputError(f"{self.place}: {self.written.reason}")
        return self.written

    @property
    def is_blank(self) -> bool:
        """Whether it is empty or a null."""
        return blank_kind(self.written) is not None

    @property
    def is_empty(self) -> bool:
        """Whether it claims nothing. A null, such as #N/A, claims that there is no value."""
        return blank_kind(self.written) == "empty"

    @property
    def is_filler(self) -> bool:
        """Whether it may only fill a gap, as R's NA does. #N/A comes from a formula that failed."""
        return self.is_blank and "#" not in self.written

    def number(self) -> "Written":
        """Its one number."""
        return Written.of(self.text)

    def estimate(self) -> dict[str, "Written"]:
        """Its numbers: a `mean`, an `interval`, a `lower` and an `upper` end, and their `level`.

        A lone number in brackets after the mean is an `other`, since it may be any spread.
        """
        return _estimate(self.text)


class Written(NamedTuple):
    """A number's figures and its unit, as they were written."""

    figures: str
    unit: str = ""

    @classmethod
    def of(cls, text: str) -> "Written":
        """Text that is no number is kept as the figures, for the error that reading them gives."""
        text = text.removeprefix("'").strip()
        if len(text) > _LONG or is_special_number(text):
            return cls(text)
        if clock := _CLOCK.fullmatch(text):
            hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:3])
            figures = f"{3600 * hours + 60 * minutes + seconds}{clock[4] or ''}"
            return cls(figures, "s" if clock[1] else _TWO_PARTS)
        found = _WITH_UNIT.fullmatch(text)
        if found is None or re.fullmatch(r"/\s*\d+", found[2] or ""):
            return cls(text)
        return cls(found[1], found[2] or found[3] or "")

    @property
    def with_point(self) -> str:
        """The figures with a decimal point. See `require_one_decimal_mark`."""
        return self.figures.replace(",", ".")

    def unit_for(self, term: str, heading_unit: str, place: str) -> Unit:
        """Its own unit, or else the heading's, which must be one that the term can have."""
        written = self.unit or heading_unit
        if written == _TWO_PARTS:
            written = heading_unit
            if heading_unit.casefold() not in CLOCKS or heading_unit.count(":") != 1:
                raise InputError(
                    f"{place}: a time with one colon may be minutes or hours; "
                    "put (mm:ss) or (hh:mm) in its heading"
                )
        unit = fitting_unit(written, term)
        if unit is None:
            text = f"{self.figures} {written}" if written != "%" else f"{self.figures}%"
            raise InputError(f"{place}: {quoted(text)} is not a number in a known unit of {term}")
        return unit


def fitting_unit(written: str, term: str) -> Unit | None:
    """The unit, if it is understood and a measure or a parameter can have it."""
    unit = read_unit(written)
    return unit if unit and unit.fits(unit_kind(term)) else None


def _estimate(text: str) -> dict[str, Written]:
    if len(text) > _LONG:
        return {"mean": Written.of(text)}
    if found := _PLUS_MINUS.fullmatch(text):
        half_width = Written.of(f"{found[2]} {found[3]}")
        mean = {"mean": Written.of(found[1].lstrip("("))} if found[1] else {}
        return mean | {"interval": half_width}
    if found := _ENDS.fullmatch(text):
        numbers = found.groupdict()
        unit = numbers.pop("unit")
        return {name: Written.of(f"{each} {unit}") for name, each in numbers.items() if each}
    if found := _RANGE.fullmatch(text):
        return {"lower": Written.of(found[1]), "upper": Written.of(found[2])}
    if found := _WITH_ASIDE.fullmatch(text):
        return {"mean": Written.of(found[1]), "other": Written.of(found[2])}
    return {"mean": Written.of(text)}


def is_number(text: str) -> bool:
    """Whether a cell looks like a number, perhaps with a unit that is known or with an interval."""
    if not text or (text[0].isalpha() and len(text) < _LONG):
        return False
    for figures, unit in _estimate(text).values():
        if not re.fullmatch(_FIGURES, figures) or (unit != _TWO_PARTS and not read_unit(unit)):
            return False
    return True


def require_one_decimal_mark(cells: Iterable[Cell], delimiter: str) -> None:
    """Refuse numbers that have both decimal marks, or commas that could all mark thousands."""
    commas = []
    point = None
    for cell in cells:
        if "," not in cell.written and (point or "." not in cell.written):
            continue
        for figures, _ in _estimate(cell.written).values():
            if not re.fullmatch(_FIGURES, figures):
                continue
            if "," in figures:
                commas.append(Cell(figures, cell.place))
            if "." in figures:
                point = point or cell
    # Semicolons between the cells are the sign of a decimal comma.
    could_be_thousands = delimiter != ";" and all(
        _COULD_BE_THOUSANDS.fullmatch(comma.written) for comma in commas
    )
    if commas and (point or could_be_thousands):
        comma = commas[0]
        doubt = f"{comma.place}: the comma in {quoted(comma.written)} could mark decimals"
        doubt += " or thousands"
        if point and point.place != comma.place:
            doubt += f", and {point.place} has a point"
        raise InputError(f"{doubt}; write the numbers with a decimal point and no separators")


def is_rounding_of(true: Fraction, printed: Fraction, last_digit: Fraction) -> bool:
    """Whether a decimal, whose last digit has this worth, is `true` rounded or in binary64."""
    slack = last_digit / 2 if last_digit < 1 else Fraction(0)
    return abs(printed - true) <= max(slack, abs(true) / 10**14)
