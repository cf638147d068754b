"""Other people's numbers once they are read: each is a claim, or is on the list of what was passed over."""

import math
import numbers
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from qnverify.model.fields import plain_key
from qnverify.model.measures import Measure
from qnverify.model.numbers import Real, from_mpmath, last_digit_unit, read_result, to_fraction
from qnverify.running.errors import InputError, ModelWarning, quoted, suggestion

_EMPTY = re.compile(r"[-\u2013\u2014]*")
_NULL = re.compile(r"null|none|nil|nothing|missing|undefined|#?n[/.]?a\.?|<na>|#nv|na_real_")
_NOT_A_NUMBER = re.compile(
    r"#[\w/]+[!?]|err:\d+|[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*)"
)
_INFINITE = re.compile(r"([+-]?)(?:1\.#inf0*|\u221e)")


def _word(text: str) -> str:
    return text.strip().casefold() if len(text) < 40 else "long"


def blank_kind(text: str) -> Literal["null", "empty"] | None:
    """Which way of writing no number this is, if it is one."""
    if _NULL.fullmatch(_word(text)):
        return "null"
    return "empty" if _EMPTY.fullmatch(_word(text)) else None


@dataclass(frozen=True)
class Claim:
    """What someone gives for a measure."""

    measure: Measure
    value: Real
    unit: Fraction = Fraction(0)
    """One unit in the last printed digit, or a ball's radius."""
    blank: Literal["null", "empty"] | None = None
    """A null is how many programs write NaN, and an empty cell claims nothing."""
    meaning: str | None = None
    """The measure that it stands for, if the source uses the name in another sense."""
    after: int | None = None
    """For a tail, the length of the list that it follows."""
    parts: tuple[Measure, ...] | None = None
    """For a total, what it adds up."""

    @classmethod
    def of(cls, measure: Measure, given: Any, place: str) -> "Claim":
        if given is None or isinstance(given, str | Decimal):
            return cls._written(measure, str(given), place)
        if isinstance(given, numbers.Rational) and not isinstance(given, bool):
            return cls(measure, to_fraction(given))
        if (
            isinstance(given, bool)
            or not hasattr(given, "__float__")
            or getattr(given, "size", 1) != 1
        ):
            raise InputError(f"{place}: expected a number, found {quoted(given)}")
        if hasattr(given, "_mpf_"):
            return cls(measure, from_mpmath(given))
        value = float(given)
        return cls(
            measure,
            Fraction(value) if math.isfinite(value) else value,
            last_digit_unit(repr(value)),
        )

    @classmethod
    def _written(cls, measure: Measure, text: str, place: str) -> "Claim":
        if blank := blank_kind(text):
            return cls(measure, math.nan, blank=blank)
        word = _word(text)
        if _NOT_A_NUMBER.fullmatch(word):
            return cls(measure, math.nan)
        if infinite := _INFINITE.fullmatch(word):
            return cls(measure, float(f"{infinite[1]}inf"))
        return cls(measure, read_result(text, place), last_digit_unit(text))


class Ungraded(NamedTuple):
    """A key, column, row or kind of cell that was given and not held against the truth."""

    what: str
    reason: str


@dataclass
class Given:
    """All that one source holds. A reader asks `takes` before it reads a key or a column."""

    ignore: frozenset[str] = frozenset()
    claims: list[Claim] = field(default_factory=list)
    ungraded: list[Ungraded] = field(default_factory=list)
    ignored: set[str] = field(default_factory=set)
    arithmetic: str | None = None
    """That which the source says it was computed in."""
    readings: dict[str, None] = field(default_factory=dict)
    """How each column was read, where its heading is not our own name for it."""
    others: dict[tuple[tuple[str, int], ...], "Given"] = field(default_factory=dict)
    """The claims about the same model with other populations."""

    def at(self, populations: tuple[tuple[str, int], ...]) -> "Given":
        return self.others.setdefault(populations, Given(self.ignore)) if populations else self

    @classmethod
    def ignoring(cls, names: Iterable[str] | str) -> "Given":
        return cls(frozenset(map(plain_key, [names] if isinstance(names, str) else names)))

    def ignores(self, *spellings: str) -> bool:
        matches = self.ignore.intersection(map(plain_key, spellings))
        self.ignored |= matches
        return bool(matches)

    def takes(self, what: str, written: str, name: str, known: Sequence[str]) -> bool:
        """Whether the key or column `written`, which is `name` once tidied, is to be read."""
        if self.ignores(written, name):
            return False
        if name.startswith("unnamed_"):
            self.ungraded.append(
                Ungraded(written, "--returns does not name it; write _ to pass it over")
            )
        elif name not in known:
            self.ungraded.append(
                Ungraded(f"{what} {quoted(written)}", f"unknown; {suggestion(name, known)}")
            )
        return name in known

    def add(self, measure: Measure, number: Any, place: str | None = None, **more: Any) -> None:
        self.claims.append(replace(Claim.of(measure, number, place or str(measure)), **more))


def warn_of(ungraded: Iterable[Ungraded]) -> None:
    for what, reason in dict.fromkeys(ungraded):
        warnings.warn(f"not graded: {what}: {reason}", ModelWarning, stacklevel=3)
