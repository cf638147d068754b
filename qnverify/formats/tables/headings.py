"""The words and units that people put in the headings of tables."""

import re
from fractions import Fraction

from qnverify.model import vocabulary

LABELS = tuple(vocabulary.LABELS)
MEASURES = tuple(vocabulary.MEASURES)
SUM_WORDS = ("total", "totals", "sum")
SYSTEM_WORDS = ("system", "overall", "network")
TOTALS = (*SUM_WORDS, "all", "aggregate", *SYSTEM_WORDS)


def _meanings() -> dict[str, str]:
    """Our name for each squashed word, our own names included."""
    meanings = {"value": "value"}
    words = {name: f"{term.usual} {term.short}" for name, term in vocabulary.MEASURES.items()}
    for name, others in (vocabulary.LABELS | words).items():
        meanings[name.replace("_", "")] = name
        for word in others.split():
            meanings[word] = name
    return meanings


_MEANINGS = _meanings()
_SHORT = {word for term in vocabulary.MEASURES.values() for word in term.short.split()}

_ENDING_IN_UNIT = re.compile(
    r"(.+?)(?:"
    r"\(([^()]*)\)"  # time (ms)
    r"|\[([^\[\]]*)\]"  # time [ms]
    r"|(%)"  # util %
    r"|[ _]in[ _](\w+)"  # time in ms
    r"|[ _](ms|s|sec|pct|percent)"  # time_ms
    r")",
    re.IGNORECASE,
)
_RATE = re.compile(
    r"(?:[a-z]* ?|1 ?)(?:/|per ) ?(\w+)"  # jobs/s, 1/min, per hour
    r"|(?:tp|rp|qp|iop)(s)"  # tps, iops
)
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), Fraction(1)),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), Fraction(1, 10**3)),
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s", "microseconds"), Fraction(1, 10**6)),
    **dict.fromkeys(("min", "minute", "minutes"), Fraction(60)),
    **dict.fromkeys(("h", "hr", "hour", "hours"), Fraction(3600)),
}
_UNSCALED = (
    "",
    "-",
    "1",
    "#",
    "jobs",
    "customers",
    "users",
    "requests",
    "fraction",
    "mean",
    "avg",
    "average",
)
"""What may stand in the place of a unit and leaves the number as it is."""


def squashed(text: str) -> str:
    """Only the letters and digits, in lower case: "Queue Length" is "queuelength"."""
    return re.sub(r"[\W_]", "", text.casefold())


def _bare(text: str) -> str:
    """A heading's squashed word, without a "mean" before it."""
    word = squashed(text)
    return word if word in _MEANINGS else re.sub(r"\A(mean|average|avg)", "", word)


def meaning(text: str) -> str | None:
    """The label, measure or `value` that a heading names, with or without "mean" before it."""
    return _MEANINGS.get(_bare(text))


def could_be_a_name(text: str) -> bool:
    """Whether it is a measure's short name, which may as well be a chain's or a station's."""
    return squashed(text) in _SHORT


def is_doubtful(text: str, name: str) -> bool:
    """Whether this heading for the measure `name` often means another. Ours does not."""
    term = vocabulary.MEASURES.get(name)
    heading, _ = without_unit(text)
    return term is not None and heading != name and _bare(heading) in term.doubtful.split()


def without_unit(text: str) -> tuple[str, str]:
    """A heading and its unit, which may be empty: "R (ms)" gives "R" and "ms"."""
    found = _ENDING_IN_UNIT.fullmatch(text) if len(text) < 200 else None
    if not found:
        return text, ""
    heading, *forms = found.groups(default="")
    unit = "".join(forms)  # Only one form has matched.
    return heading.strip(), unit.strip()


def unit_factor(name: str, unit: str) -> Fraction | None:
    """What turns the measure `name` from this unit into a share, seconds or a rate per second.

    It is `None` if the unit is not known for that measure.
    """
    unit = unit.casefold()
    if unit in _UNSCALED:
        return Fraction(1)
    kind = vocabulary.unit_of(name)
    if kind == "time":
        return _SECONDS.get(unit)
    if kind == "share":
        return Fraction(1, 100) if unit in ("%", "percent", "pct") else None
    rate = _RATE.fullmatch(unit)
    if kind != "rate" or not rate:
        return None
    seconds = _SECONDS.get(rate[1] or rate[2])
    return None if seconds is None else 1 / seconds
