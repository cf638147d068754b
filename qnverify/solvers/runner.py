"""One request, in the solver's process: run a call, and take what it returns apart."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from qnverify.formats.protocol import NUMBER_KEYS
from qnverify.model.vocabulary import PARAMETERS
from qnverify.solvers.arguments import mapped
from qnverify.solvers.languages.base import Exchange, Source
from qnverify.solvers.paths import Walker
from qnverify.solvers.results import Result


class NoAnswerError(Exception):
    """The call returned `None`."""


def unchanged(function: Any) -> Any:
    return function


class Runner:
    """Runs a request's `code` on its `values`.

    Attributes
    ----------
    result
        Of the latest run, once the code has returned.
    """

    def __init__(self, source: Source, request: dict[str, Any]) -> None:
        self.source = source
        self.code: str = request["code"]
        self.result: Result | None = None
        self._request = request
        self._returns = request.get("returns", ())

    def walker(
        self, number: Callable[[Any], Any] = float, exchange: Exchange = unchanged
    ) -> Walker:
        """Run the code. `number` makes each input, and `exchange` gives what is to be called."""
        values = {
            name: _made(name, value, number) for name, value in self._request["values"].items()
        }
        as_lists = self._request.get("lists", False)
        value = self.source.run(self.code, values, exchange, as_lists=as_lists)
        if value is None:
            raise NoAnswerError("it returns None")
        return Walker(list(value) if isinstance(value, Iterator) else value, values, exchange)

    def reply(
        self, number: Callable[[Any], Any] = float, exchange: Exchange = unchanged
    ) -> dict[str, Any]:
        """The numbers of each output, or without `returns` a reply of the protocol."""
        walk = partial(self.walker, number, exchange)
        if "request" in self._request["values"] and not self._returns:
            reply = walk().value(())
            if not isinstance(reply, dict):
                kind = type(reply).__name__
                raise TypeError(f"the function returned {kind}, and a reply is a dict")
            return reply
        result = self._taken(walk)
        return result.parts(self._returns) if self._returns else result.as_protocol()

    def spellings(self) -> dict[str, Any]:
        """By output, how Python gets from the result to its numbers."""
        result = self._taken(self.walker)
        paths, _ = result.paths(self._returns)
        return {str(output): result.spelling(output, path) for output, path in paths.items()}

    def _taken(self, walk: Callable[[], Walker]) -> Result:
        stations, chains = self._request["shape"]
        name = self.code.partition("(")[0] if self.code.endswith(")") else "the call"
        name = name if name.replace(".", "_").isidentifier() else "the call"
        self.result = Result(walk, name, stations=stations, chains=chains)
        return self.result


def _made(name: str, value: Any, number: Callable[[Any], Any]) -> Any:
    if name == "request":
        return value | {key: mapped(number, value[key]) for key in NUMBER_KEYS if key in value}
    return value if PARAMETERS[name].is_count else mapped(number, value)
