"""`--set`: the numbers that complete a `queue:` model, or that change any other."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from qnverify.model.fields import non_negative, plain_key, read_count
from qnverify.model.network import Network, Source
from qnverify.model.numbers import read_number, short_text
from qnverify.model.reading import MAX_COUNT
from qnverify.running.errors import InputError, quoted, unknown

Settings: TypeAlias = Mapping[str, Any] | Iterable[str] | str
"""Values by name, or texts of the form `NAME=VALUE`."""

QUEUE_PREFIX = "queue:"
PART_OF_KEY = {
    "population": "chains",
    "arrival_rate": "chains",
    "max_population": "chains",
    "sources": "chains",
    "service_time": "stations",
    "servers": "stations",
    "patience": "stations",
}
"""The keys that can be set or swept, and the list in a model file whose entries have each."""

_KENDALL = re.compile(
    r"m/m/(?P<servers>[^/+]+)(?:/(?P<capacity>[^/+]+)(?:/(?P<sources>[^/+]+))?)?(?P<patience>\+m)?"
)
_FORMS = "M/M/c, M/M/c/K, M/M/c/K/N, M/M/inf or M/M/c+M, where a letter may be a number"
_ENDLESS = ("inf", "infinity", "\N{INFINITY}")
_COUNTS = ("servers", "capacity", "sources")
_QUEUE_KEYS = ("arrival_rate", "service_rate", "service_time", *_COUNTS, "patience")
_USUAL_NAMES = {
    "arrival_rate": ("lambda", "lam", "\N{GREEK SMALL LETTER LAMDA}"),
    "service_rate": ("mu", "\N{GREEK SMALL LETTER MU}"),
    "service_time": ("aht",),
    "servers": ("c", "agents", "server_count"),
    "capacity": ("k", "max_population"),
    "sources": ("n",),
}


def read_settings(settings: Settings) -> dict[str, Any]:
    """The values by name, as they were written."""
    if isinstance(settings, Mapping):
        return {str(name): value for name, value in settings.items()}
    found = {}
    for text in [settings] if isinstance(settings, str) else settings or ():
        name, _, value = str(text).rpartition("=")
        name = name.strip()
        if not name or not value.strip():
            raise InputError(f"set {quoted(text)}: write NAME=VALUE, such as arrival_rate=2.4")
        if name in found:
            raise InputError(f"set: {quoted(name)} is given twice; keep one")
        found[name] = value.strip()
    return found


def setting_flags(settings: Settings, within: Any = None) -> list[str]:
    """The words of a command that say the same as these keywords."""
    words = []
    for name, value in read_settings(settings).items():
        text = value if isinstance(value, str) else short_text(read_number(value, name))
        words += ["--set", f"{name}={text}"]
    if within is not None:
        words += ["--within", short_text(read_number(within, "within"))]
    return words


def entry_for(model: dict[str, Any], name: str, key: str, place: str) -> dict[str, Any]:
    """The chain or the station of a model's file form in which `NAME.KEY` lies."""
    if key not in PART_OF_KEY:
        raise unknown("key", key, PART_OF_KEY, place)
    part = PART_OF_KEY[key]
    entries: dict[str, dict[str, Any]] = {entry["name"]: entry for entry in model[part]}
    if name not in entries:
        raise unknown(part.removesuffix("s"), name, entries)
    return entries[name]


def changed(network: Network, settings: Settings, *, require_product_form: bool = True) -> Network:
    """The network with each `NAME.KEY` of `settings` given its value."""
    values = read_settings(settings)
    if not values:
        return network
    model = network.to_dict()
    for target, value in values.items():
        name, _, key = target.rpartition(".")
        if not name:
            example = f"{network.stations[0].name}.service_time=2"
            raise InputError(
                f"set {quoted(target)}: on this model, write NAME.KEY=VALUE with the name of a "
                f"chain or a station, such as {quoted(example)}"
            )
        entry_for(model, name, key, "set")[key] = value
    result = Network.from_dict(model, require_product_form=require_product_form)
    return result.written_as(Source(model, "the model reader"))


def queue_model(name: str, settings: Settings) -> Network:
    """The model `queue:...` in Kendall's notation, with the numbers that it leaves open."""
    notation = name.removeprefix(QUEUE_PREFIX).strip()
    form = _KENDALL.fullmatch(notation.casefold().replace(" ", ""))
    if form is None:
        raise InputError(f"{quoted(name)}: expected {_FORMS}")
    values = _queue_values(form, _by_key(settings, name), name)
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


def _by_key(settings: Settings, place: str) -> dict[str, Any]:
    """A queue's settings under our own names for them."""
    keys = {usual: key for key, names in _USUAL_NAMES.items() for usual in names}
    found = {}
    for written, value in read_settings(settings).items():
        key = keys.get(plain_key(written), plain_key(written))
        if key not in _QUEUE_KEYS:
            raise unknown("name", written, _QUEUE_KEYS, f"{place}, set")
        if key in found:
            raise InputError(f"{place}: {key} is set twice; keep one")
        found[key] = value
    return found


def _queue_values(form: re.Match[str], given: dict[str, Any], place: str) -> dict[str, Any]:
    """Every number of the queue, from its notation and its settings, which must agree."""
    needed = ["arrival_rate", "service_time"]
    values = dict(given)
    if "service_rate" in values:
        if "service_time" in values:
            raise InputError(f"{place}: set service_rate or service_time, not both")
        rate = non_negative(values.pop("service_rate"), f"{place}, service_rate")
        if not rate:
            raise InputError(f"{place}, service_rate: must be above zero")
        values["service_time"] = 1 / rate
    for key in (*_COUNTS, "patience"):
        written = form[key]
        if written is None or written in _ENDLESS:
            if key in values:
                raise InputError(f"{place}: it has no {key} to set; the forms are {_FORMS}")
        elif written.isalpha() or key == "patience":
            needed.append(key)
        else:
            count = read_count(written, f"{place}, {key}", 1, MAX_COUNT)
            if read_count(values.setdefault(key, count), f"{place}, {key}", 1, MAX_COUNT) != count:
                raise InputError(f"{place}: its name already says that {key} is {count}")
    lacking = [key for key in needed if key not in values]
    if lacking:
        flags = " ".join(f"--set {key}=..." for key in lacking)
        other = " (or service_rate)" if "service_time" in lacking else ""
        raise InputError(f"{place}: it also needs {flags}{other}")
    return values
