"""Units. One is understood whole, with its prefix, or not at all."""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from qnverify.model import vocabulary

_MU = "\N{GREEK SMALL LETTER MU}"
_TIMES = {
    "ns nsec nanosec nanosecond": Fraction(1, 10**9),
    f"us usec {_MU}s {_MU}sec microsec microsecond": Fraction(1, 10**6),
    "ms msec millisec millisecond millis": Fraction(1, 10**3),
    "s sec second": Fraction(1),
    "min minute": Fraction(60),
    "h hr hour": Fraction(3600),
    "d day": Fraction(86400),
    "week": Fraction(604800),
}
CLOCKS = {"mm:ss": "s", "m:ss": "s", "hh:mm": "min", "h:mm": "min", "hh:mm:ss": "s", "h:mm:ss": "s"}
"""The forms of a time on a clock, each with the unit of its last part."""
_SECONDS = {word: seconds for words, seconds in _TIMES.items() for word in words.split()}
_OWN_TIME = ("time", "time unit", "time units", "unit time", "unit of time", "units of time", "tu")
"""Words for whatever unit the model's times are in."""
_SHARES = {
    "% percent percentage pct": Fraction(1, 100),
    "\N{PER MILLE SIGN} permille": Fraction(1, 1000),
    "ppm": Fraction(1, 10**6),
    "0-1 0..1 ratio share probability proportion": Fraction(1),
}
_SHARE = {word: factor for words, factor in _SHARES.items() for word in words.split()}
_PLAIN = ("-", "1", "#", "fraction", "count", "number")
_NOUNS = (
    "job customer cust user request req transaction trans txn tx op operation call packet pkt "
    "message msg io order arrival event query querie item part visit patient client people person "
    "task unit completion cycle server agent erlang erl machine meal kit guest entitie"
)
"""What a queue counts, without the last s."""
_PREFIXES = {
    "k K kilo thousand thousands": 10**3,
    "M mega million millions": 10**6,
    "G giga billion billions": 10**9,
}
_PREFIX = {word: factor for words, factor in _PREFIXES.items() for word in words.split()}
_OTHER_THINGS = re.compile(r"(?![kmg]|hundred|thousand|dozen|billion|tens)[a-z]{3,}s")
"""A plural in which no prefix can hide."""
_NOT_CUSTOMERS = ("bytes", "bits", "octets")
_PER = re.compile(r"(.*?) ?(?:/|(?<![^ ])per ) ?(\d{0,6}) ?(.+)", re.IGNORECASE)
_TO_MINUS_ONE = re.compile(r"(\w+?)\^?\{?[-\u2212]1\}?")
_SHORT_RATE = re.compile(r"([kKMG]?) ?(?i:(?:t|r|q|p|c|io|o)p([smh])|hz)")


class Unit(NamedTuple):
    """A unit's kind, and the `factor` to seconds, a rate per second, a share or a count.

    `seconds` is the length of the unit of time in it, if it has one.
    """

    kind: vocabulary.Unit
    factor: Fraction = Fraction(1)
    seconds: Fraction | None = None

    def fits(self, kind: vocabulary.Unit) -> bool:
        """Whether it can be the unit of such a quantity. A mere noun changes no number."""
        if self.kind == "count":
            return self.factor == 1 or kind in ("count", "rate")
        return self.kind == kind


NO_UNIT = Unit("count")


@lru_cache(maxsize=1024)
def read_unit(written: str) -> Unit | None:
    """The unit that is written, or `None` if any part of it is unknown.

    >>> read_unit("kreq/min").factor, read_unit("in ms").factor, read_unit("kB/s")
    (Fraction(50, 3), Fraction(1, 1000), None)
    """
    if len(written) > 60:
        return None
    text = " ".join(unicodedata.normalize("NFKC", written).replace("_", " ").split())
    text = re.sub(r"(?i)\Ain ", "", text).removesuffix(".")
    if not text or text.casefold() in _PLAIN:
        return NO_UNIT
    if text.casefold() in _SHARE:
        return Unit("share", _SHARE[text.casefold()])
    return _time(text) or _count(text) or _ratio(text)


def _time(text: str) -> Unit | None:
    word = CLOCKS.get(text.casefold(), text.casefold())
    if word in _OWN_TIME:
        return Unit("time")
    seconds = _SECONDS.get(word)
    if seconds is None and len(word) > 2:
        seconds = _SECONDS.get(word.removesuffix("s"))
    return None if seconds is None else Unit("time", seconds, seconds)


def _count(text: str) -> Unit | None:
    """A noun for customers, a prefix, or both."""
    if _is_thing(text):
        return NO_UNIT
    for prefix, factor in _PREFIX.items():
        start = text if len(prefix) == 1 else text.casefold()
        rest = text[len(prefix) :].strip().removeprefix("of ")
        # A lone M or G is as likely the name of something.
        if start.startswith(prefix) and (_is_thing(rest) or (not rest and prefix not in "MG")):
            return Unit("count", Fraction(factor))
    return None


def _is_thing(word: str) -> bool:
    return not {word.casefold(), word.casefold().removesuffix("s")}.isdisjoint(_NOUNS.split())


def _ratio(text: str) -> Unit | None:
    """A count for each time, or a time for each customer."""
    if short := _SHORT_RATE.fullmatch(text):
        letter = (short[2] or "s").lower()
        length = _SECONDS["min" if letter == "m" else letter]
        return Unit("rate", _PREFIX.get(short[1], 1) / length, length)
    if inverse := _TO_MINUS_ONE.fullmatch(text):
        text = f"1/{inverse[1]}"
    parts = _PER.fullmatch(text)
    if parts is None:
        return None
    above, multiple, below = parts.groups()
    if _is_thing(below) and not multiple:
        return _time(above)
    time = _time(below)
    count = _count(above)
    is_plural = _OTHER_THINGS.fullmatch(above.casefold()) and above.casefold() not in _NOT_CUSTOMERS
    if above in ("", "1", "#") or (count is None and is_plural):
        count = NO_UNIT
    if time is None or count is None or not int(multiple or 1):
        return None
    length = time.factor * int(multiple or 1)
    return Unit("rate", count.factor / length, time.seconds and length)
