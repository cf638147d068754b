"""Other people's numbers once they are read: each is a claim, or is listed as passed over."""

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
from qnverify.model.network import Network
from qnverify.model.numbers import (
    Real,
    from_mpmath,
    last_digit_unit,
    read_result,
    short_text,
    to_fraction,
)
from qnverify.model.vocabulary import measure_meant
from qnverify.running.errors import InputError, ModelWarning, quoted, suggestion

# How spreadsheets, languages and C libraries spell what is not an ordinary number.
_EMPTY = re.compile(r"[-\u2013\u2014]*")
_NULL = re.compile(r"null|none|nil|nothing|missing|undefined|#?n[/.]?a\.?|<na>|#nv|na_real_")
_NOT_A_NUMBER = re.compile(
    r"#[\w/]+[!?]|err:\d+|[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*)"
)
_INFINITE = re.compile(r"([+-]?)(?:1\.#inf0*|\u221e)")


def _word(text: str) -> str:
    """Text as the patterns above expect it. Long text becomes a word that none of them matches."""
    if len(text) >= 40:
        return "long"
    return text.strip().casefold()


def blank_kind(text: str) -> Literal["null", "empty"] | None:
    """Which way of writing no number this is, if it is one."""
    word = _word(text)
    if _NULL.fullmatch(word):
        return "null"
    if _EMPTY.fullmatch(word):
        return "empty"
    return None


def is_special_number(text: str) -> bool:
    """Whether it is some program's way to write a null, a NaN or an infinity."""
    word = _word(text)
    is_infinite = _INFINITE.fullmatch(word) or word.lstrip("+-") in ("inf", "infinity")
    return bool(is_infinite or _NULL.fullmatch(word) or _NOT_A_NUMBER.fullmatch(word))


SpreadKind = Literal["runs", "interval", "error", "deviation", "lone"]


@dataclass(frozen=True)
class Spread:
    """What a simulation says about the noise in one of its numbers.

    Attributes
    ----------
    runs
        The number in each independent run, if those are given.
    below, above
        Otherwise, the reach of an interval on each side of the number, or its standard error.
    kind
        Which of these it is. The standard `deviation` is that of one run, and a `lone` number has
        nothing to show its noise.
    level
        The probability that the interval holds the truth, if the source gives it.
    run_count
        How many runs or batches the number is the mean of, if the source says so.
    """

    kind: SpreadKind
    runs: tuple[Fraction, ...] = ()
    below: Fraction = Fraction(0)
    above: Fraction = Fraction(0)
    level: Fraction | None = None
    run_count: int | None = None


@dataclass(frozen=True)
class Claim:
    """What someone gives for a measure."""

    measure: Measure
    value: Real
    unit: Fraction = Fraction(0)
    """One unit in the last printed digit, or a ball's radius."""
    blank: Literal["null", "empty"] | None = None
    """How no number was written. Many programs write NaN as null; an empty cell claims nothing."""
    meaning: str | None = None
    """The measure that it stands for, if the source uses the name in another sense."""
    after: int | None = None
    """For a tail, the length of the list that it follows."""
    parts: tuple[Measure, ...] | None = None
    """For a total, what it adds up."""
    limit: Fraction | None = None
    """Its true value where an infinite parameter decides that, as no loss with endless room."""
    origin: str | None = None
    """The word of `--returns` that it came by."""
    spread: Spread | None = None
    """Its noise, if it is an estimate from a simulation."""
    place: str = field(default="", compare=False)
    """Where a table has it, as in "line 3, 'Wq'"."""

    @classmethod
    def of(cls, measure: Measure, given: Any, place: str) -> "Claim":
        """The claim made by text or by a number of any library. An error starts with `place`."""
        if given is None or isinstance(given, str | Decimal):
            return cls._written(measure, str(given), place)
        is_bool = isinstance(given, bool)
        if isinstance(given, numbers.Rational) and not is_bool:
            return cls(measure, to_fraction(given))
        if is_bool or not hasattr(given, "__float__") or getattr(given, "size", 1) != 1:
            raise InputError(f"{place}: expected a number, found {quoted(given)}")
        if hasattr(given, "_mpf_"):
            return cls(measure, from_mpmath(given))
        double = float(given)
        value = Fraction(double) if math.isfinite(double) else double
        return cls(measure, value, unit=last_digit_unit(repr(double)))

    @classmethod
    def _written(cls, measure: Measure, text: str, place: str) -> "Claim":
        if blank := blank_kind(text):
            return cls(measure, math.nan, blank=blank)
        word = _word(text)
        if _NOT_A_NUMBER.fullmatch(word):
            return cls(measure, math.nan)
        if infinite := _INFINITE.fullmatch(word):
            sign = infinite[1]
            return cls(measure, float(f"{sign}inf"))
        return cls(measure, read_result(text, place), unit=last_digit_unit(text))


class Ungraded(NamedTuple):
    """A key, column, row or kind of cell that was given and not held against the truth."""

    what: str
    reason: str


@dataclass
class Given:
    """All that one source holds. A reader asks `takes` before it reads a key or a column."""

    ignore: frozenset[str] = frozenset()
    """The keys and columns that the user wants left out."""
    claims: list[Claim] = field(default_factory=list)
    ungraded: list[Ungraded] = field(default_factory=list)
    ignored: set[str] = field(default_factory=set)
    """Those of `ignore` that the source turned out to have."""
    arithmetic: str | None = None
    """The arithmetic that the source says it was computed in."""
    within: Fraction | None = None
    """The time that the source says its service levels are about."""
    doubts: dict[str, str] = field(default_factory=dict)
    """By measure, a heading for it that often means another measure."""
    misspelt: dict[str, str] = field(default_factory=dict)
    """By each unknown column or row, the term that it may stand for."""
    readings: dict[str, str] = field(default_factory=dict)
    """How each column was read, where its heading is not our own name for it, and that name."""
    summary: str = ""
    """For a table, a sentence on its shape and on the lines that were not read."""
    notes: list[str] = field(default_factory=list)
    """What else was decided in reading it."""
    hints: list[str] = field(default_factory=list)
    """What in its reading may cause findings, to be said if there are any."""
    run_heading: str = ""
    """That of its column of runs, if it has one."""
    others: dict[str, tuple[Network, "Given"]] = field(default_factory=dict)
    """The claims about the model with other parameters, each under words such as "servers 2"."""

    @classmethod
    def ignoring(cls, names: Iterable[str] | str) -> "Given":
        """An empty `Given` that will leave out the keys or columns with these names."""
        if isinstance(names, str):
            names = [names]
        return cls(ignore=frozenset(map(plain_key, names)))

    @property
    def parts(self) -> list["Given"]:
        """Itself, and the parts that are about other models."""
        return [self, *(part for _, part in self.others.values())]

    def pass_over(self, what: str, reason: str) -> None:
        """List something as not graded, unless it has just been listed."""
        if Ungraded(what, reason) not in self.ungraded[-100:]:
            self.ungraded.append(Ungraded(what, reason))

    def timed(self, network: Network) -> Network:
        """The network with the source's own time for service levels, which must not be another."""
        if None not in (self.within, network.within) and self.within != network.within:
            raise InputError(
                f"within: the results are for {short_text(self.within or Fraction(0))}, "
                f"and {short_text(network.within or Fraction(0))} was asked for"
            )
        return network.timed(self.within)

    def ignores(self, *spellings: str) -> bool:
        """Whether a name is to be left out under any of its spellings. A match is recorded."""
        matches = self.ignore.intersection(map(plain_key, spellings))
        self.ignored |= matches
        return bool(matches)

    def takes(self, what: str, written: str, name: str, known: Sequence[str]) -> bool:
        """Whether the key or column `written`, which is `name` once tidied, is to be read.

        One that is neither `known` nor ignored is recorded as ungraded.
        """
        if self.ignores(written, name):
            return False
        if name.startswith("unnamed_"):
            reason = "--returns does not name it; write _ to pass it over"
            self.ungraded.append(Ungraded(written, reason))
        elif name not in known:
            reason = f"unknown; {suggestion(measure_meant(name), known)}"
            self.ungraded.append(Ungraded(f"{what} {quoted(written)}", reason))
        return name in known

    def add(self, measure: Measure, number: Any, place: str | None = None, **more: Any) -> None:
        """Record the claim that `measure` is `number`. `more` sets other fields of the `Claim`."""
        claim = Claim.of(measure, number, place or str(measure))
        self.claims.append(replace(claim, **more))


def warn_of(ungraded: Iterable[Ungraded], category: type[Warning] = ModelWarning) -> None:
    """Give one warning for each different thing that was not graded."""
    for what, reason in dict.fromkeys(ungraded):
        warnings.warn(f"not graded: {what}: {reason}", category, stacklevel=3)
