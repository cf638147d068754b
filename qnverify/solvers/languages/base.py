"""What each language provides."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qnverify.solvers.calls import Call
from qnverify.solvers.routines import Parameter, Routine

INDEX = "k"
Values = Mapping[str, Any]
"""By our names, a number or nested lists of numbers."""
Exchange = Callable[[Any], Any]
"""Gives what to call in a function's place."""
Filled = Sequence[tuple[Parameter, str | None]]
"""Each parameter of a routine with the code of its argument, or `None` to leave its default."""


@dataclass(frozen=True)
class Mention:
    """One of our names in a call, from `start` to `end`.

    In Python it takes in a `.T` and a `.tolist()` after it. `lead` must come before a literal that
    stands in its place.
    """

    name: str
    start: int
    end: int
    is_transposed: bool = False
    is_list: bool = False
    lead: str = ""


def substituted(code: str, mentions: Sequence[Mention], text: Callable[[Mention], str]) -> str:
    """The code with other text for each mention."""
    for mention in sorted(mentions, key=lambda mention: -mention.start):
        code = code[: mention.start] + text(mention) + code[mention.end :]
    return code


class Source(ABC):
    """A loaded file or package. It lives in the solver's process."""

    @abstractmethod
    def run(self, code: str, values: Values, exchange: Exchange, *, as_lists: bool) -> Any:
        """The value of the code's last statement."""

    @abstractmethod
    def routines(self, name: str | None) -> list[Routine]:
        """All its public functions and classes, or the one with this name."""

    @abstractmethod
    def constants(self, code: str) -> list[float]:
        """The telling numbers in what the code runs."""

    def prepare(self, code: str) -> None:  # noqa: B027
        """Raise `UsageError` if it is plain beforehand that the code cannot run."""

    def docs(self, code: str) -> list[str]:
        """The documentation of what the code names, as far as it can foretell a refusal."""
        return []


class Language(ABC):
    """The syntax of calls in one language.

    Attributes
    ----------
    name
        As in its flag.
    suffixes
        Of its files, in small letters.
    absolute_rates
        The code for `rates` with each queue's row times its service rate.
    containers
        The forms in which an array may be given, likeliest first, each with `{}` for the array.
    """

    name: str
    suffixes: tuple[str, ...]
    absolute_rates: str
    containers: tuple[str, ...] = ("{}",)

    @abstractmethod
    def load(self, call: Call) -> Source: ...

    @abstractmethod
    def mentions(self, code: str) -> list[Mention]:
        """Where the code reads our names. Raises `InputError` if it is no valid call."""

    @abstractmethod
    def literal_call(self, code: str, values: Values, *, as_lists: bool) -> str:
        """The code with numbers in place of our names."""

    @abstractmethod
    def transposed(self, name: str) -> str: ...

    @abstractmethod
    def invocation(self, routine: Routine, filled: Filled) -> str:
        """The code that calls a function or constructs an object."""

    def outermost_function(self, code: str) -> str | None:
        """The name of the function, if the code is one call of it and nothing more."""
        found = re.fullmatch(r"([\w$.]+)\(((?:[^()]|\([^()]*\))*)\)", code)
        return found[1] if found else None

    def for_each_queue(self, expression: str) -> str:
        """A statement that evaluates the expression with `INDEX` at each queue."""
        return f"[{expression} for {INDEX} in range(station_count)]"

    def built(self, construction: str, steps: Sequence[str], last: str) -> str:
        """Code that makes an object and calls some methods. Its value is `last`, or the object."""
        if not steps:
            return ".".join(filter(None, (construction, last)))
        statements = [f"q = {construction}", *(f"q.{step}" for step in steps)]
        statements = [
            self.for_each_queue(each) if f"[{INDEX}]" in each else each for each in statements
        ]
        return "; ".join([*statements, f"q.{last}" if last else "q"])


def by_place_or_keyword(filled: Filled, sign: str) -> str:
    """Arguments for a language with keywords, which every optional parameter goes by."""
    texts = []
    for parameter, code in filled:
        if code is None:
            continue
        is_named = parameter.passing == "keyword"
        texts.append(f"{parameter.name}{sign}{code}" if is_named else code)
    return ", ".join(texts)
