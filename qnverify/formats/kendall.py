"""The models `queue:...`: one queue in Kendall's notation, completed by `--set`."""

import difflib
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from qnverify.formats.settings import Settings, read_settings
from qnverify.model.fields import non_negative, plain_key, read_count
from qnverify.model.network import Network, Source
from qnverify.model.reading import MAX_COUNT
from qnverify.model.vocabulary import PARAMETERS
from qnverify.running.errors import InputError, quoted, unknown

QUEUE_PREFIX = "queue:"

_ENDLESS = ("inf", "infinity", "\N{INFINITY}")
_SIZE = "|".join([*_ENDLESS, "[a-z]", r"[\d.]+"])
_NOTATION = re.compile(
    rf"m/m/(?P<servers>{_SIZE})(?:/(?P<capacity>{_SIZE})(?:/(?P<sources>{_SIZE}))?)?"
    r"(?P<patience>\+m)?"
)
_FORMS = "M/M/c, M/M/c/K, M/M/c/K/N, M/M/inf or M/M/c+M, where a letter may be a number"
_COUNTS = ("servers", "capacity", "sources")
_TIMES = ("service_rate", "service_time")
_KEYS = ("arrival_rate", *_TIMES, *_COUNTS, "patience")
_IN_FILE_FORM = {
    "customers.arrival_rate": "arrival_rate",
    "customers.max_population": "capacity",
    "customers.sources": "sources",
    "queue.service_time": "service_time",
    "queue.servers": "servers",
    "queue.patience": "patience",
}
"""The keys by the names that they would have in any other model."""
_TERM_OF_KEY = {"servers": "server_count"}
"""The vocabulary's name for a key, where that differs."""


class PartialQueue(NamedTuple):
    """A queue with stand-ins for the numbers that it is `lacking`, and what its `letters` mean."""

    network: Network
    lacking: tuple[str, ...]
    letters: dict[str, str]


def queue_model(name: str, settings: Settings) -> Network:
    """The queue of this name, with the numbers that its notation leaves open."""
    queue = partial_queue(name, settings)
    if queue.lacking:
        raise incomplete(name, queue.lacking)
    return queue.network


def changed_queue(name: str, settings: Settings, changes: Settings) -> Network:
    """The queue with `changes` in place of its settings, or of the numbers in its name.

    A loss system stays one when its servers change.
    """
    form = _form(name)
    values = _by_key(form, settings, name)
    new_values = _by_key(form, changes, name)
    if "servers" in new_values and form["capacity"] == form["servers"]:
        new_values.setdefault("capacity", new_values["servers"])
    replaced = _keys_replaced(form, set(new_values))
    kept = {key: value for key, value in values.items() if key not in replaced}
    return queue_model(_renumbered(form, new_values, name), kept | new_values)


def _keys_replaced(form: re.Match[str], changed: set[str]) -> set[str]:
    """The changed keys, and those that say the same as one of them."""
    replaced = set(changed)
    for key in changed.intersection(_COUNTS):
        if form[key].isalpha():
            replaced.update(other for other in _COUNTS if form[other] == form[key])
    if not changed.isdisjoint(_TIMES):
        replaced.update(_TIMES)
    return replaced


def _renumbered(form: re.Match[str], new_values: dict[str, Any], name: str) -> str:
    """The queue's name with the new counts in place of its numbers. Its letters stay."""
    symbols = {key: form[key] for key in _COUNTS if form[key]}
    for key, symbol in symbols.items():
        if key in new_values and not symbol.isalpha():
            symbols[key] = _count_text(new_values[key], name, key)
    if all(symbol == form[key] for key, symbol in symbols.items()):
        return name
    patience = "+M" if form["patience"] else ""
    return f"{QUEUE_PREFIX}M/M/{'/'.join(symbols.values())}{patience}"


def _count_text(value: Any, name: str, key: str) -> str:
    return str(read_count(value, f"{name}, {key}", 1, MAX_COUNT))


def incomplete(name: str, lacking: Sequence[str]) -> InputError:
    """The error for a queue that lacks some of its numbers."""
    message = f"{name}: it also needs {' '.join(f'--set {key}=...' for key in lacking)}"
    if "service_time" in lacking:
        message += "; service_rate will do for service_time"
    return InputError(message)


def partial_queue(name: str, settings: Settings) -> PartialQueue:
    """The queue of this name, as far as the settings give it. A table may give the rest."""
    form = _form(name)
    values = _by_key(form, settings, name)
    _settle_time(values, name)
    _settle_counts(form, values, name)
    needed = ["arrival_rate", "service_time", *(key for key in form.groupdict() if _has(form, key))]
    lacking = tuple(key for key in needed if key not in values)
    letters = {form[key]: key for key in reversed(_COUNTS) if key in needed and form[key].isalpha()}
    for key in lacking:
        # These leave any queue stable, and make two counts equal only if their letters are.
        values[key] = Fraction(1, 10**30)
        if key in _COUNTS:
            values[key] = MAX_COUNT - 3 + _COUNTS.index(letters[form[key]])
    return PartialQueue(_network(_notation(name), values), lacking, letters)


def _notation(name: str) -> str:
    return name.removeprefix(QUEUE_PREFIX).strip()


def _parsed(name: str) -> re.Match[str] | None:
    return _NOTATION.fullmatch(_notation(name).casefold().replace(" ", ""))


def _form(name: str) -> re.Match[str]:
    form = _parsed(name)
    if form is None:
        raise InputError(f"{quoted(name)}: expected {_FORMS}")
    return form


def is_notation(text: str) -> bool:
    """Whether the text would name a queue, if `queue:` stood before it."""
    return _parsed(text) is not None


def _network(notation: str, values: dict[str, Any]) -> Network:
    chain = {"name": "customers", "arrival_rate": values["arrival_rate"], "route": ["queue"]}
    station = {"name": "queue", "kind": "delay", "service_time": values["service_time"]}
    if "servers" in values:
        station |= {"kind": "fcfs", "servers": values["servers"]}
    if "patience" in values:
        station["patience"] = values["patience"]
    if "capacity" in values:
        chain["max_population"] = values["capacity"]
    if "sources" in values:
        chain["sources"] = values["sources"]
    model = {"name": notation, "chains": [chain], "stations": [station]}
    return Network.from_dict(model).written_as(Source(model, "the reader of queue: models"))


def _by_key(form: re.Match[str], settings: Settings, place: str) -> dict[str, Any]:
    """The settings under our own names. A letter of the notation means what it stands for there."""
    keys = dict(_IN_FILE_FORM)
    for key in _KEYS:
        term = PARAMETERS[_TERM_OF_KEY.get(key, key)]
        keys |= dict.fromkeys([key, term.name, *term.usual.split()], key)
    for key in reversed(_COUNTS):
        if form[key]:
            keys[form[key]] = key
    found = {}
    for written, value in read_settings(settings).items():
        if plain_key(written) not in keys:
            near = difflib.get_close_matches(plain_key(written), keys, n=1, cutoff=0.7)
            raise unknown("name", written, near or _KEYS, f"{place}, set")
        key = keys[plain_key(written)]
        if key in found:
            raise InputError(f"{place}: {key} is set twice; keep one")
        if key in form.groupdict() and not _has(form, key):
            raise InputError(f"{place}: it has no {key} to set; the forms are {_FORMS}")
        found[key] = value
    return found


def _has(form: re.Match[str], key: str) -> bool:
    return form[key] is not None and form[key] not in _ENDLESS


def _settle_time(values: dict[str, Any], place: str) -> None:
    """Put a service time in place of a service rate."""
    if "service_rate" not in values:
        return
    if "service_time" in values:
        raise InputError(f"{place}: set service_rate or service_time, not both")
    rate = non_negative(values.pop("service_rate"), f"{place}, service_rate")
    if not rate:
        raise InputError(f"{place}, service_rate: must be above zero")
    values["service_time"] = 1 / rate


def _settle_counts(form: re.Match[str], values: dict[str, Any], place: str) -> None:
    """Give each count its number: one in the notation, or the one that its letter is set to."""
    written = {key: form[key] for key in _COUNTS if _has(form, key)}
    numbers = {}
    for key, symbol in written.items():
        where = f"{place}, {key}"
        if not symbol.isalpha():
            numbers[symbol] = read_count(symbol, where, 1, MAX_COUNT)
        if key in values:
            count = read_count(values[key], where, 1, MAX_COUNT)
            if numbers.setdefault(symbol, count) != count:
                raise InputError(f"{place}: by its name, {key} is {numbers[symbol]}")
    for key, symbol in written.items():
        if symbol in numbers:
            values[key] = numbers[symbol]
