"""Tables and names in plain data, read the way that people type them."""

import unicodedata
import warnings
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from qnverify.model.numbers import NumberText, decimal_text, read_number
from qnverify.running.errors import InputError, ModelWarning, quoted, unknown

MAX_NAME_LENGTH = 1000
PRINTING_SLACK = Fraction(1, 10**12)
_MISPLACED = ("capacity", "buffer", "buffer_size", "queue_capacity", "max_population")


def plain_key(text: str) -> str:
    """A key of a format without its letter case and spacing: `Service Time` is `service_time`."""
    return "_".join(text.casefold().replace("-", " ").replace("_", " ").split())


def read_table(value: object, place: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{place}: expected a table of keys and values, found {quoted(value)}")
    return value


def read_list(value: object, place: str, most: int) -> Sequence[Any]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{place}: expected a list, found {quoted(value)}")
    if len(value) > most:
        raise InputError(f"{place}: {len(value):,} entries are beyond the limit of {most:,}")
    return value


def read_keys(value: object, allowed: Sequence[str], place: str) -> dict[str, Any]:
    """A table whose keys are among `allowed`."""
    found: dict[str, Any] = {}
    for written, entry in read_table(value, place).items():
        key = plain_key(written) if isinstance(written, str) else written
        if key not in allowed and key in _MISPLACED:
            raise InputError(
                f"{place}: unknown key {quoted(written)}; a bound belongs to an open chain, as "
                "'max_population', and counts its customers in the whole network. "
                "Blocking at one of several stations is not read"
            )
        if key not in allowed:
            raise unknown("key", written, allowed, place)
        if key in found:
            raise InputError(f"{place}: duplicate key {quoted(key)}; keep one")
        found[key] = entry
    return found


def require(fields: Mapping[str, Any], key: str, place: str) -> Any:
    if key not in fields:
        raise InputError(f"{place}: the key {quoted(key)} is missing")
    return fields[key]


def read_name(value: object, place: str) -> str:
    if not isinstance(value, str) or isinstance(value, NumberText):
        raise InputError(f"{place}: a name must be text in quotes, found {quoted(value)}")
    name = str(value).strip()
    if not name or len(name) > MAX_NAME_LENGTH:
        raise InputError(f"{place}: a name needs 1 to {MAX_NAME_LENGTH:,} characters")
    if any("\ud800" <= character <= "\udfff" for character in name):
        raise InputError(f"{place}: the name {quoted(name)} is not valid Unicode")
    return name


def read_count(value: object, place: str, least: int, most: int) -> int:
    """A whole number, also when written as `20.0`."""
    number = read_number(value, place)
    if number.denominator != 1:
        shown = value if isinstance(value, str) else float(number % 10**9)
        raise InputError(f"{place}: must be a whole number, found {quoted(shown)}")
    if number < least:
        raise InputError(f"{place}: must be at least {least}, found {quoted(int(number))}")
    if number > most:
        raise InputError(f"{place}: {quoted(value)} is beyond the limit of {most:,}")
    return int(number)


def _loosely(name: str) -> str:
    return " ".join(name.casefold().split())


class Names:
    """The names of one kind of thing.

    A mention may differ in case or spacing, if that leaves no doubt.
    """

    def __init__(self, what: str, names: Iterable[str]) -> None:
        self.what = what
        self._exact: dict[str, str] = {}
        self._loose: dict[str, list[str]] = {}
        for name in names:
            composed = unicodedata.normalize("NFC", name)
            if composed in self._exact:
                raise InputError(f"duplicate {what} name {quoted(name)}; each {what} needs its own")
            self._exact[composed] = name
            self._loose.setdefault(_loosely(composed), []).append(name)

    def has(self, mention: str) -> bool:
        """Whether `mention` is one of the names, but for case and spacing."""
        return _loosely(unicodedata.normalize("NFC", mention)) in self._loose

    def find(self, mention: object, place: str) -> str:
        """The name that `mention` means, or an `InputError`."""
        if isinstance(mention, str):
            composed = unicodedata.normalize("NFC", mention.strip())
            if composed in self._exact:
                return self._exact[composed]
            candidates = self._loose.get(_loosely(composed), [])
            if len(candidates) == 1:
                return candidates[0]
        raise unknown(self.what, mention, self._exact.values(), place)

    def table(self, value: object, place: str) -> dict[str, Any]:
        """A table whose keys are these names."""
        found: dict[str, Any] = {}
        for mention, entry in read_table(value, place).items():
            name = self.find(mention, place)
            if name in found:
                raise InputError(f"{place}: duplicate {self.what} {quoted(name)}; keep one")
            found[name] = entry
        return found


def non_negative(value: object, place: str) -> Fraction:
    number = read_number(value, place)
    if number < 0:
        raise InputError(
            f"{place}: must not be negative, found {decimal_text(number, 15, trim=True)}"
        )
    return number


def summing_to_one(row: dict[Any, Fraction], place: str, *, may_lack: bool) -> dict[Any, Fraction]:
    """Probabilities that sum to 1, or to less if they `may_lack`.

    A sum that misses 1 only as printed decimals do is rescaled, with a warning.
    """
    total = sum(row.values(), Fraction(0))
    if total == 1 or (may_lack and total <= 1 - PRINTING_SLACK):
        return row
    shown = decimal_text(total, 20, trim=True)
    if abs(total - 1) >= PRINTING_SLACK:
        relation = "above" if may_lack else "not"
        message = f"{place}: the probabilities sum to {shown}, {relation} 1"
        if place.endswith(", entry"):
            message += "; rates from outside go under 'arrival_rates', without an 'arrival_rate'"
        raise InputError(message)
    warnings.warn(
        f"{place}: the probabilities sum to {shown}; rescaled to 1", ModelWarning, stacklevel=2
    )
    return {key: share / total for key, share in row.items()}
