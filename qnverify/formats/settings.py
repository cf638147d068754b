"""`--set`: the numbers that complete a `queue:` model, or that change any other."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from qnverify.model.network import Network, Source
from qnverify.model.numbers import read_number, short_text
from qnverify.running.errors import InputError, quoted, unknown

Settings: TypeAlias = Mapping[str, Any] | Iterable[str] | str
"""Values by name, or texts of the form `NAME=VALUE`."""

_PART_OF_KEY = {
    "population": "chains",
    "arrival_rate": "chains",
    "max_population": "chains",
    "sources": "chains",
    "service_time": "stations",
    "servers": "stations",
    "patience": "stations",
}
"""The keys that can be set or swept, and the list in a model file whose entries have each."""


def read_settings(settings: Settings) -> dict[str, Any]:
    """The values by name, as they were written."""
    if isinstance(settings, Mapping):
        return {str(name): value for name, value in settings.items()}
    if isinstance(settings, str):
        settings = [settings]
    found = {}
    for text in settings or ():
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


def _entry_for(model: dict[str, Any], name: str, key: str) -> dict[str, Any]:
    """The chain or the station of a model's file form in which `NAME.KEY` lies."""
    if key not in _PART_OF_KEY:
        raise unknown("key", key, _PART_OF_KEY, quoted(f"{name}.{key}"))
    part = _PART_OF_KEY[key]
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
                f"{quoted(target)}: on this model, write NAME.KEY=VALUE with the name of a "
                f"chain or a station, such as {quoted(example)}"
            )
        _entry_for(model, name, key)[key] = value
    result = Network.from_dict(model, require_product_form=require_product_form)
    return result.written_as(Source(model, "the model reader", network.source.reading))
