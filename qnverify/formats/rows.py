"""`--population` and `--think-time`: a value for each chain, in order or by name."""

from collections.abc import Mapping, Sequence
from typing import Any

from qnverify.documents.document import counted
from qnverify.model.fields import Names
from qnverify.running.errors import InputError, listed


def given_values(given: Any) -> list[tuple[str | None, Any]]:
    """An argument's values, each with its chain's name if it was given under one."""
    if given is None:
        return []
    if hasattr(given, "tolist"):
        given = given.tolist()
    if isinstance(given, Mapping):
        return [(str(name), value) for name, value in given.items()]
    parts: list[Any] = []
    for entry in given if isinstance(given, list | tuple) else [given]:
        parts += entry.split(",") if isinstance(entry, str) else [entry]
    if all(isinstance(part, str) and "=" in part for part in parts):
        return [(name, value) for name, _, value in (part.rpartition("=") for part in parts)]
    return [(None, part) for part in parts]


def given_row(given: Any, chains: Sequence[str], flag: str) -> dict[str, Any]:
    """An argument's values by chain. It has one for each chain in order, or some by name."""
    values = given_values(given)
    if given is None or all(name is not None for name, _ in values):
        return Names("chain", chains).table(dict(values), flag)
    if len(values) != len(chains):
        raise InputError(
            f"{flag}: give {counted(len(chains), 'value')} in the chains' order "
            f"({listed(chains, 4)}), or NAME=VALUE for some"
        )
    return {chain: value for chain, (_, value) in zip(chains, values, strict=True)}
