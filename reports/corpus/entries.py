"""The list of the corpus's solvers, each with what is true of it."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_MODULES = (
    "one_chain",
    "convolutions",
    "several_chains",
    "single_queues",
    "special_functions",
    "open_networks",
)


@dataclass(frozen=True)
class Entry:
    """A solver. `causes` are those of its faults, and there are none if it is right."""

    name: str
    takes: str
    returns: str
    causes: frozenset[str]
    description: str


_entries: dict[str, Entry] = {}


def solver(takes: str, returns: str, *causes: str) -> Callable[[Function], Function]:
    """Enter a function, which stays as it is."""

    def enter(function: Function) -> Function:
        name = f"{function.__module__}:{function.__name__}"
        description = (function.__doc__ or "").partition("\n")[0]
        _entries[name] = Entry(name, takes, returns, frozenset(causes), description)
        return function

    return enter


def corpus() -> list[Entry]:
    entries = []
    for module in _MODULES:
        prefix = importlib.import_module(f"reports.corpus.{module}").__name__ + ":"
        entries += [entry for name, entry in _entries.items() if name.startswith(prefix)]
    return entries
