"""A file of calls: the models that a solver is given one after another, in one process."""

from collections.abc import Sequence
from typing import Any

from qnverify.formats.documents import parse_json
from qnverify.formats.files import PathLike, naming
from qnverify.formats.models import opened_model, parse_model
from qnverify.model.fields import read_count, read_list, read_table, require
from qnverify.model.network import Network
from qnverify.running.errors import InputError, unknown

FORMAT = 1
MOST_CALLS = 10_000
_KEYS = ("format", "calls")


def calls_document(networks: Sequence[Network]) -> dict[str, Any]:
    """The data of a file of calls."""
    return {"format": FORMAT, "calls": [network.to_dict() for network in networks]}


def load_calls(source: PathLike) -> list[Network]:
    """The models of a file of calls. Any model file is one call."""
    with opened_model(source) as (kind, text):
        is_json_with_calls = '"calls"' in text and text.lstrip().startswith("{")
        document = parse_json(text) if is_json_with_calls else {}
        if "calls" not in document:
            return [parse_model(kind, text)]
        return _read_calls(document)


def _read_calls(document: dict[str, Any]) -> list[Network]:
    version = read_count(require(document, "format", "the file"), "format", 1, 10**9)
    if version != FORMAT:
        raise InputError(f"format: this version reads format {FORMAT}; upgrade qnverify")
    for key in document:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    models = read_list(document["calls"], "calls", MOST_CALLS)
    if not models:
        raise InputError("calls: there are none")
    networks = []
    for number, model in enumerate(models, 1):
        with naming(f"call {number}"):
            networks.append(Network.from_dict(read_table(model, "the model")))
    return networks
