"""The words and units that people put in the headings of tables."""

import re
from fractions import Fraction

from qnverify.model.measures import LOSS, WAITING

_WORDS = {
    "chain": "class jobclass customerclass workload",
    "station": "node device resource centre center servicecentre servicecenter queue stationname",
    "population": "n k customers users jobs pop numberofusers",
    "measure": "metric index quantity",
    "value": "",
    "throughput": "x tput",
    "utilization": "u util utilisation rho \N{GREEK SMALL LETTER RHO}",
    "queue_length": "q qlen numberofcustomers numberofjobs",
    "response_time": "r respt resptime response",
    "residence_time": "residt residence",
    "cycle_time": "",
    LOSS: "loss blocking blockingprobability",
    WAITING: "probabilityofwaiting",
    "normalizing_constant": "g normalisingconstant normalizationconstant normalisationconstant",
    "log_normalizing_constant": "logg lng lognormalisingconstant",
}
LABELS, MEASURES = tuple(_WORDS)[:4], tuple(_WORDS)[5:]
TOTALS = ("total", "totals", "sum", "all", "aggregate", "system", "overall", "network")
_MEANINGS = {
    word: name for name, words in _WORDS.items() for word in (name.replace("_", ""), *words.split())
}
_UNIT = re.compile(
    r"(.+?)(?:\(([^()]*)\)|\[([^\[\]]*)\]|(%)|[ _]in[ _](\w+)|[ _](ms|s|sec|pct|percent))",
    re.IGNORECASE,
)
_SECONDS = {
    word: Fraction(seconds)
    for words, seconds in (
        ("s sec secs second seconds", "1"),
        ("ms msec millisecond milliseconds", "1/1000"),
        ("us \N{GREEK SMALL LETTER MU}s microseconds", "1/1000000"),
        ("min minute minutes", "60"),
        ("h hr hour hours", "3600"),
    )
    for word in words.split()
}
_PURE = (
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


def squashed(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def meaning(text: str) -> str | None:
    word = squashed(text)
    return _MEANINGS.get(word) or _MEANINGS.get(re.sub(r"\A(mean|average|avg)", "", word))


def without_unit(text: str) -> tuple[str, str]:
    found = _UNIT.fullmatch(text) if len(text) < 200 else None
    return (
        (found[1].strip(), "".join(filter(None, found.groups()[1:])).strip())
        if found
        else (text, "")
    )


def unit_factor(name: str, unit: str) -> Fraction | None:
    """What turns a number in this unit into a plain share, seconds, or a rate per second; `None` if it is unknown."""
    unit = unit.casefold()
    if unit in _PURE:
        return Fraction(1)
    if name.endswith("time"):
        return _SECONDS.get(unit)
    if name in ("utilization", LOSS, WAITING):
        return Fraction(1, 100) if unit in ("%", "percent", "pct") else None
    rate = re.fullmatch(r"(?:[a-z]* ?|1 ?)(?:/|per ) ?(\w+)|(?:tp|rp|qp|iop)(s)", unit)
    seconds = _SECONDS.get(rate[1] or rate[2]) if rate and name == "throughput" else None
    return None if seconds is None else 1 / seconds
