"""What a table of results says of its model: the subject, and each parameter's value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from qnverify.formats.tables.cells import is_rounding_of
from qnverify.formats.tables.entries import Stated
from qnverify.formats.tables.headings import column_flag
from qnverify.model.fields import non_negative
from qnverify.model.network import Network
from qnverify.model.numbers import last_digit_unit
from qnverify.running.errors import InputError, quoted

_ENDLESS = ("inf", "infinity", "infinite", "\N{INFINITY}", "unlimited", "delay")
_COUNTS = ("population", "servers", "capacity", "waiting_room", "sources")


@dataclass(frozen=True)
class Subject:
    """The model that some results are about.

    Attributes
    ----------
    network
        For a `queue:` that is not complete, one with any numbers in the place of those `lacking`.
    letters
        For a `queue:`, the parameter that each letter of its notation stands for.
    is_queue
        Whether it is a `queue:`, whose names are ours and not the user's.
    """

    network: Network
    lacking: tuple[str, ...] = ()
    letters: Mapping[str, str] = field(default_factory=dict)
    is_queue: bool = False

    @property
    def is_empty(self) -> bool:
        """Whether it has no time of its own, so that the table's units are the only ones."""
        return {"arrival_rate", "service_time"} <= set(self.lacking)


@dataclass(frozen=True)
class About:
    """What a whole table shows about its parameters.

    Attributes
    ----------
    stations
        Those that its rows name.
    swept
        The headings of the parameters that take several values.
    owners
        The pairs of a heading and `station` or `chain`, where the heading itself names one.
    has_times
        Whether any of its measures is a time or a rate.
    """

    stations: frozenset[str] = frozenset()
    swept: frozenset[str] = frozenset()
    owners: frozenset[tuple[str, str]] = frozenset()
    has_times: bool = False

    def is_swept(self, stated: Stated) -> bool:
        return stated.heading in self.swept

    def is_named_in_heading(self, stated: Stated, kind: str) -> bool:
        return stated.row < 0 or (stated.heading, kind) in self.owners


class Value(NamedTuple):
    """A parameter as it is printed, in seconds. It is `None` for infinity."""

    number: Fraction | None
    last_digit: Fraction
    seconds: Fraction | None
    stated: Stated

    def is_printed_from(self, true: Fraction | None) -> bool:
        if true is None or self.number is None:
            return true == self.number
        return is_rounding_of(true, self.number, self.last_digit)


def inverse(number: Fraction | None) -> Fraction | None:
    if number is None:
        return Fraction(0)
    return 1 / number if number else None


def value_of(stated: Stated) -> Value:
    cell = stated.cell
    written = cell.number()
    if written.figures.casefold() in _ENDLESS:
        return Value(None, Fraction(0), None, stated)
    place = f"{cell.place}, {stated.term}"
    unit = written.unit_for(stated.term, stated.meaning.unit, place)
    number = non_negative(written.with_point, place) * unit.factor
    if stated.term in _COUNTS and number.denominator != 1:
        message = (
            f"{cell.place}: {quoted(cell.text)} under {quoted(stated.heading)} is no {stated.term}"
        )
        if stated.term == "population":
            message += "; if it is a mean number, call the column queue_length"
        raise InputError(f"{message}; say what it is with {column_flag(stated.heading, 'MEANING')}")
    return Value(number, last_digit_unit(written.with_point) * unit.factor, unit.seconds, stated)


def refusal(stated: Stated, cause: str, meaning: str = "MEANING") -> InputError:
    return InputError(
        f"{stated.cell.place}: {quoted(stated.heading)} is read as {stated.term}, but {cause}. "
        f"Give {column_flag(stated.heading, meaning)}, or {column_flag(stated.heading, 'ignore')}"
    )
