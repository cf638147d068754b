"""From a failing model to a small one with round numbers that fails too, and its file."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from qnverify.formats.documents import json_text
from qnverify.formats.files import PathLike, write_text
from qnverify.model.network import Network
from qnverify.running.errors import InputError
from qnverify.searching.simplifications import STEPS, Model


def shrink(network: Network, fails: Callable[[Network], bool], more: Callable[[], bool]) -> Network:
    """A simpler model that still `fails`.

    The search is greedy: it takes any simpler model that fails, until none does or `more` returns
    false. So the result is a local minimum. Numbers stay exact in binary64 if they were.
    """
    tried = {digest(network)}
    improved = True
    while improved:
        improved = False
        for step in STEPS:
            candidates = step(network)
            while (model := next(candidates, None)) is not None:
                try:
                    candidate = Network.from_dict(model)
                except InputError:
                    continue
                name = digest(candidate)
                if name in tried:
                    continue
                if not more():
                    return network
                tried.add(name)
                if fails(candidate):
                    network = candidate
                    improved = True
                    # The same step starts afresh from the simpler model.
                    candidates = step(network)
    return network


def size(network: Network) -> tuple[int, int]:
    """A key that sorts simpler models first: by their parts, then by their customers.

    A model with neither customers nor bounds counts the servers that its open chains use.
    """
    groups = sum(len(station.groups or ()) for station in network.stations)
    parts = len(network.chains) + len(network.stations) + groups + len(network.class_names)
    servers = sum(
        station.servers for station in network.stations if network.open_load(station.name)
    )
    customers = network.most_customers or servers
    return parts, customers


def digest(network: Network) -> str:
    """A short name for a model, made from its content."""
    return _hash(network.to_dict())


def save_model(network: Network, folder: PathLike, stem: str) -> Path:
    """Write a model file as `save_document` does, and return its path."""
    return save_document(network.to_dict(), folder, stem)


def save_document(document: Model, folder: PathLike, stem: str) -> Path:
    """Write a JSON file in `folder`, and return its path.

    The name ends in a hash of the content, so one finding never overwrites another.
    """
    path = Path(folder) / f"{stem}-{_hash(document)}.json"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    write_text(path, json_text(document))
    return path


def _hash(document: Model) -> str:
    return hashlib.sha256(json_text(document).encode()).hexdigest()[:8]
