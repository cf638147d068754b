"""What a heading or a row's label means. Every part of it must be understood, or none counts."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from itertools import islice
from typing import Any, TypeAlias

from qnverify.formats.tables import words
from qnverify.formats.tables.units import read_unit
from qnverify.formats.tables.words import squashed, terms_of
from qnverify.model.fields import plain_key
from qnverify.running.errors import InputError, quoted, safe, suggestion

# These stand in the place of a station or a chain. No real name begins with a space.
TOTAL = " total"
"""The sum over the rows that the table gives."""
SYSTEM = " system"
"""The whole network."""

Columns: TypeAlias = Mapping[str, str] | Iterable[str] | str
"""Meanings by heading, or texts of the form `HEADING=MEANING`."""

_LONGEST = 200
_MOST_PIECES = 12
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_PIECE = re.compile(r"\+/?-|\d+(?:\.\d+)?|[A-Z]{2,}(?![a-z])|[A-Z]?[^\W\d_A-Z]+|[^\s_.:,;\-]")
_SETTING = re.compile(r"([^=,;]+?) ?= ?([-+.\d][^=,;]*|inf|\u221e)")
_COUNTED = re.compile(r"(?i)(\d+) (servers?|agents?|users?|customers?)")
_KENDALL = re.compile(r"M/M/(\d+)(?:/(\d+))?")
_RUN = re.compile(r"(?i)(?:run|rep|replication|seed|trial)[ _=#]*(\d+)")
_LEVEL = re.compile(r"([5-9]\d(?:\.\d+)?) ?%?|(0\.[5-9]\d*)")
_WITHIN = re.compile(
    r"(?i)(?:pr?[(\[] ?(?:w_?q?|wait) ?(?:<=?|\u2264) ?"
    r"|(?:sl|service.level) ?[(\[])(\d[^)\]]*)[)\]]"
)
_PERCENTAGE = re.compile(r"(.+[)\]]) ?(?:%|\(%\)|\[%\])")
"""A name that ends in brackets of its own, such as "P(wait)", in percent."""
_KIND_OF_WORD = {"time": "time", "number": "count"}
"""Words that add nothing to a term of their own kind, and make any other something else."""
_JOINING_WORDS = ("at", "of", "for", "the", *_KIND_OF_WORD, *words.VALUE_WORDS)
_GIVING_WAY = ("", "mean", "interval")
"""Statistics in the order in which they give way: "mean \u00b1 sd" is about a deviation."""


@dataclass(frozen=True)
class Meaning:
    """What a heading or a label says about the numbers beside it. Any part may be lacking.

    Attributes
    ----------
    terms
        The label, measure or parameter that it names, or the several that it may name.
    unit
        As it was written. It may be unknown.
    station, chain
        The one that it names, or `TOTAL` or `SYSTEM`.
    statistic
        `mean`, `interval`, `error`, `deviation`, `lower` or `upper`; the `count` of the runs; or an
        `other` one, such as a maximum.
    level
        That of an interval.
    source
        `theory` or `simulation`.
    run
        The name of a run of a simulation.
    settings
        Parameters that it gives, as in "c = 2": each name with its value, as they were written.
    is_chosen
        Whether `--column` gave it.
    """

    terms: tuple[str, ...] = ()
    unit: str = ""
    station: str | None = None
    chain: str | None = None
    statistic: str = ""
    level: Fraction | None = None
    source: str = ""
    run: str = ""
    settings: tuple[tuple[str, str], ...] = ()
    is_chosen: bool = False

    @property
    def term(self) -> str:
        """The likeliest of its terms, if it has one."""
        return self.terms[0] if self.terms else ""

    @property
    def is_label(self) -> bool:
        """Whether it heads a column of labels."""
        return self.term in words.LABELS

    @property
    def is_quantity(self) -> bool:
        """Whether it names a measure or a parameter."""
        return bool(self.terms) and not self.is_label

    def is_of_kind(self, kind: str) -> bool:
        """Whether it has no term, or one with this kind of unit."""
        return not self.terms or words.unit_kind(self.term) == kind

    def joined(self, other: "Meaning") -> "Meaning | None":
        """What the two say together, or `None` if they disagree."""
        if other == NOTHING:
            return self
        parts: dict[str, Any] = {}
        for field in fields(self):
            mine = getattr(self, field.name)
            theirs = getattr(other, field.name)
            if not mine or not theirs or mine == theirs:
                parts[field.name] = mine or theirs
            elif field.name == "terms" and set(mine) & set(theirs):
                parts["terms"] = tuple(term for term in mine if term in theirs)
            elif field.name == "statistic" and {mine, theirs} & set(_GIVING_WAY):
                parts["statistic"] = max(mine, theirs, key=_firmness)
            elif field.name == "settings":
                parts["settings"] = mine + theirs
            else:
                return None
        return Meaning(**parts)


NOTHING = Meaning()
"""The meaning of a heading such as "Value", which leaves everything to the row."""


def _is_short_measure(text: str, terms: tuple[str, ...]) -> bool:
    """Whether it is a word such as "asa", which gives way to a chain or a station of that name."""
    return len(text) > 1 and words.is_measure(terms[0]) and words.could_be_a_name(text)


def _may_be_a_unit(text: str, first: int, last: int) -> bool:
    """Whether a part outside brackets stands as a unit does. The D of "D (s)" is no day."""
    part = text[first:last]
    is_apart = first > 0 and not text[first - 1].isalpha()
    return len(part) > 2 or part in ("%", "Ms", "ms") or (is_apart and not part[0].isupper())


def _firmness(statistic: str) -> int:
    return _GIVING_WAY.index(statistic) if statistic in _GIVING_WAY else len(_GIVING_WAY)


class Choices:
    """The meanings that `--column` gives. It remembers which of them a table has asked for."""

    def __init__(self, columns: Columns = ()) -> None:
        if isinstance(columns, str):
            columns = [columns]
        if isinstance(columns, Mapping):
            columns = [f"{heading}={meaning}" for heading, meaning in columns.items()]
        self._texts = [str(text) for text in columns or ()]
        self._meanings: dict[str, tuple[str, str]] = {}
        self._used: set[str] = set()
        for text in self._texts:
            heading, equals, meaning = (part.strip() for part in text.rpartition("="))
            if not equals or not meaning:
                raise InputError(
                    f"--column {quoted(text)}: write HEADING=MEANING, such as 'Delay=waiting_time'"
                )
            if plain_key(heading) in self._meanings:
                raise InputError(f"--column: {quoted(heading)} is given twice; keep one")
            self._meanings[plain_key(heading)] = (heading, meaning)

    @classmethod
    def of(cls, columns: Columns) -> "Choices":
        """New choices, or the same ones if several tables share them."""
        return columns if isinstance(columns, Choices) else cls(columns)

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __bool__(self) -> bool:
        return bool(self._texts)

    @property
    def flags(self) -> list[str]:
        """The words of a command that say the same."""
        return [word for text in self._texts for word in ("--column", text)]

    def meaning_of(self, heading: str) -> str | None:
        """The meaning that is given for a heading or a label, as it was written."""
        key = plain_key(heading) if self._meanings else None
        if key is None or key not in self._meanings:
            return None
        self._used.add(key)
        return self._meanings[key][1]

    def require_all_used(self) -> None:
        """Refuse a heading that no table had, since it is most likely misspelt."""
        for key, (heading, _) in self._meanings.items():
            if key not in self._used:
                raise InputError(f"--column: no table has a heading or a label {quoted(heading)}")


def unit_in(heading: str, term: str) -> str:
    """The unit of the term that a heading has, as a whole or at its end, if it has one."""
    endings = [
        heading,
        *re.findall(r"[(\[]([^()\[\]]*)[)\]]\Z", heading),
        *re.findall("%", heading),
    ]
    endings += [heading[gap.end() :] for gap in islice(re.finditer(r"[ _]|(?=/)", heading), 8)]
    for ending in endings:
        unit = read_unit(ending)
        is_doubtful = ending == "min" and ending != heading and not heading.endswith((")", "]"))
        if unit and unit.kind == words.unit_kind(term) != "count" and not is_doubtful:
            return ending
    return ""


def column_flag(heading: str, meaning: str) -> str:
    """The flag that gives a heading a meaning, ready to be pasted into a shell."""
    text = f"{safe(heading[:_LONGEST])}={meaning}".replace("'", "'\\''")
    return f"--column '{text}'"


class Headings:
    """A reader of headings and labels, which knows no station or chain until a subclass does."""

    def __init__(self, choices: Choices) -> None:
        self._choices = choices
        self._known: dict[tuple[str, bool], Meaning | None] = {}

    def owners(self, text: str) -> Iterator[Meaning]:
        """The station and the chain that the text may name."""
        if squashed(text) in words.TOTALS:
            yield Meaning(station=SYSTEM if squashed(text) in words.SYSTEM_WORDS else TOTAL)

    def meaning(self, text: str, *, names_first: bool = False) -> Meaning | None:
        """What the text means, or `None` if some of it is not understood.

        With `names_first`, what could be a term, but also a name or a unit, is not the term.
        """
        key = (text, names_first)
        if key not in self._known:
            self._known[key] = self.chosen(text) or self._understood(text, names_first)
        return self._known[key]

    def chosen(self, text: str) -> Meaning | None:
        """The meaning that `--column` gives the text, if it gives one."""
        written = self._choices.meaning_of(text)
        if written is None:
            return None
        meaning = self._understood(written, names_first=False)
        if meaning is None or read_unit(meaning.unit) is None:
            known = (*words.LABELS, *words.PARAMETERS, *words.MEASURES, "total", "value")
            advice = suggestion(plain_key(written), known)
            raise InputError(f"{column_flag(text, written)}: the meaning is unknown; {advice}")
        if plain_key(written) in meaning.terms:
            meaning = replace(meaning, terms=(plain_key(written),))
        return replace(meaning, unit=meaning.unit or unit_in(text, meaning.term), is_chosen=True)

    def _understood(self, text: str, names_first: bool) -> Meaning | None:
        if not text or len(text) > _LONGEST:
            return next(self.owners(text), None) if text else None
        owner = next(self.owners(text), None)
        terms = terms_of(text)
        if owner and (names_first or not terms or _is_short_measure(text, terms)):
            return owner
        unit = read_unit(text)
        is_word = set(terms) & set(words.LABELS) or squashed(text) == "count"
        if unit and names_first and not is_word:
            return Meaning(unit=text)
        if terms:
            # "W (s)" has the letters of "Ws", and yet is in seconds.
            is_in_seconds = text.endswith((" (s)", "[s]")) and words.unit_kind(terms[0]) == "time"
            return Meaning(terms, unit="s" if is_in_seconds else "")
        if unit and unit.kind == "rate":
            is_of_arrivals = words.has_word(text, "call arrival")
            return Meaning(("arrival_rate",) if is_of_arrivals else (), unit=text)
        if within := _WITHIN.fullmatch(text):
            return Meaning(("service_level",), settings=(("within", within[1]),))
        if (share := _PERCENTAGE.fullmatch(text)) and (named := self.meaning(share[1])):
            return named.joined(Meaning(unit="%"))

        asides = ["".join(found).strip() for found in _BRACKETS.findall(text)]
        outside = _BRACKETS.sub(" ", text).strip()
        found = list(islice(self._with_asides(outside, asides), 20))
        for word, kind in _KIND_OF_WORD.items():
            if words.has_word(outside, word) and not terms_of(outside):
                found = [each for each in found if each.is_of_kind(kind)]
        # "Q users" is a measure of the chain, even if a station is called q.
        return max(found, key=lambda meaning: bool(meaning.terms), default=None)

    def _with_asides(self, outside: str, asides: list[str]) -> Iterator[Meaning]:
        """The meanings of a text together with what it has in brackets."""
        if not asides:
            yield from self._composed(outside, is_aside=False)
            return
        if len(asides) > 3:
            return
        for meaning in self._with_asides(outside, asides[:-1]):
            joined = [meaning.joined(aside) for aside in self._composed(asides[-1], is_aside=True)]
            if words.is_measure(meaning.term) and "population" in terms_of(asides[-1]):
                joined.append(meaning)  # As in X(N).
            if any(joined):
                yield from filter(None, joined)
            elif meaning.is_quantity and not meaning.unit:
                yield replace(meaning, unit=asides[-1])  # A unit that is not known.

    def _composed(self, text: str, *, is_aside: bool) -> Iterator[Meaning]:
        """Each way to cut the text into parts that agree, with the longest parts first."""
        pieces = [piece.span() for piece in _PIECE.finditer(text)]
        if len(pieces) > _MOST_PIECES:
            return
        seen = set()

        def from_piece(start: int, so_far: Meaning) -> Iterator[Meaning]:
            if (start, so_far) in seen:
                return
            seen.add((start, so_far))
            if start == len(pieces):
                # A bare number is a level only beside a word for an interval.
                if so_far.statistic in ("interval", "lower", "upper") or not so_far.level:
                    yield so_far
                return
            for end in range(len(pieces), start, -1):
                first, last = pieces[start][0], pieces[end - 1][1]
                for part in self._parts(text[first:last], is_aside=is_aside):
                    if part.unit and not is_aside and not _may_be_a_unit(text, first, last):
                        continue
                    joined = so_far.joined(part)
                    if joined:
                        yield from from_piece(end, joined)

        yield from from_piece(0, NOTHING)

    def _parts(self, text: str, *, is_aside: bool) -> Iterator[Meaning]:
        """Each thing that a few words may mean alone."""
        word = squashed(text)
        is_plain = bool(re.fullmatch(r"[\w .\-]+", text))
        yield from self.owners(text)
        if is_plain and word in _JOINING_WORDS:
            yield NOTHING
        unit = read_unit(text)
        # Outside brackets, "calls" may make a count of a share, and "min" may be a minimum.
        if unit and (is_aside or (unit.kind != "count" and word != "min")):
            yield Meaning(unit=text)
        if terms_of(text):
            yield Meaning(terms_of(text))
        if is_plain and word in words.STATISTICS:
            yield Meaning(statistic=words.STATISTICS[word])
        if text in ("\N{PLUS-MINUS SIGN}", "+/-", "+-"):
            yield Meaning(statistic="interval")
        if is_plain and word in words.SOURCES:
            yield Meaning(source=words.SOURCES[word])
        if level := _LEVEL.fullmatch(text):
            yield Meaning(level=Fraction(level[2]) if level[2] else Fraction(level[1]) / 100)
        if run := _RUN.fullmatch(text):
            yield Meaning(run=run[1])
        elif setting := _SETTING.fullmatch(text):
            yield from self._setting(setting[1], setting[2])
        elif kendall := _KENDALL.fullmatch(text):
            counts = zip(("servers", "capacity"), kendall.groups(), strict=True)
            yield Meaning(settings=tuple((name, count) for name, count in counts if count))
        elif counted := _COUNTED.fullmatch(text):
            yield from self._setting(counted[2].removesuffix("s") + "s", counted[1])

    def _setting(self, name: str, value: str) -> Iterator[Meaning]:
        """The meaning of `name=value`: a parameter's value, or a station or chain by its name."""
        meaning = self.meaning(name)
        if meaning is None:
            return
        if meaning.term in ("station", "chain"):
            yield from (owner for owner in self.owners(value) if getattr(owner, meaning.term))
        elif set(meaning.terms) & set(words.PARAMETERS):
            yield Meaning(settings=((name, value.strip()),))
