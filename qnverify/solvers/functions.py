"""`Solver`: an ordinary function, with the meaning of its parameters and of what it returns."""

import importlib
import inspect
import os
import runpy
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, reduce
from typing import Any

import numpy

from qnverify.formats.protocol import BY_QUEUE, MEASURE_KEYS, NUMBER_KEYS
from qnverify.model.network import Network
from qnverify.running.errors import InputError, quoted, suggestion, unknown
from qnverify.solvers.arguments import TAKES, arguments, fitting_families, inexpressible, proposal

_PASSED_OVER = ("_", "...")


class UsageError(InputError):
    """The flags do not fit the function, or what it returned for one model."""


class NoAnswerError(Exception):
    """The function returned `None`."""


def _words(given: Iterable[str] | str | None, what: str) -> tuple[str, ...]:
    words = given.split(",") if isinstance(given, str) else given or ()
    words = list(words) if isinstance(words, Iterable) else [words]
    if not all(isinstance(word, str) for word in words):
        raise InputError(f"{what}: expected a list of names, found {quoted(given)}")
    return tuple(word.strip() for word in words)


class Solver:
    """A function for `audit` or `verify`, or its name as `"module:function"` or `"path/to/file.py:function"`.

    `takes` names its parameters in order, and `returns` what comes back; docs/audit.md has the words. Without
    `takes` it gets the audit's request.
    """

    def __init__(
        self,
        function: Callable[..., Any] | str,
        takes: Iterable[str] | str | None = None,
        returns: Iterable[str] | str | None = None,
    ) -> None:
        self.function, self.takes, self.returns = (
            function,
            _words(takes, "takes"),
            _words(returns, "returns"),
        )
        if isinstance(function, str) and not all(function.rpartition(":")):
            raise InputError(
                f"python {quoted(function)}: write MODULE:FUNCTION or FILE.py:FUNCTION"
            )
        if not isinstance(function, str) and not callable(function):
            raise InputError(f"a solver is a function or its name, found {quoted(function)}")
        for word in (word for word in self.takes if word not in TAKES):
            raise unknown("name", word, TAKES, "takes")
        measures = [
            word.partition("=")[0].removesuffix(".T")
            for word in self.returns
            if word not in _PASSED_OVER
        ]
        for measure in measures:
            if measure not in MEASURE_KEYS:
                raise unknown("measure", measure, MEASURE_KEYS, "returns")
            if measures.count(measure) > 1:
                raise InputError(f"returns: {measure} is named twice; write _ to pass one over")
        if self.takes and not self._families:
            raise InputError("takes: it needs a population or an arrival rate")

    @property
    def name(self) -> str:
        return (
            self.function.rpartition(":")[2]
            if isinstance(self.function, str)
            else getattr(self.function, "__name__", "function")
        )

    @property
    def _families(self) -> tuple[str, ...]:
        return fitting_families(self.takes) if self.takes else ("single-chain", "multi-chain")

    def _refusal(self, network: Network) -> str | None:
        """Why the model cannot be sent."""
        fault = self.takes and inexpressible(
            self.takes, [word.partition("=")[0] for word in self.returns], network
        )
        return f"the model has {fault}, which its arguments cannot express" if fault else None

    def _call(self, request: dict[str, Any], *, as_lists: bool = False) -> str | None:
        """The call with literal arguments, as Python."""
        if not self.takes:
            return None
        given = arguments(self.takes, request, float, as_lists=True)
        texts = [repr(value).replace("inf", "float('inf')") for value in given]
        if not as_lists:
            texts = [f"numpy.array({text})" if text.startswith("[") else text for text in texts]
        return f"{self.name}({', '.join(texts)})"

    @cached_property
    def _loaded(self) -> Callable[..., Any]:
        """Raises `UsageError` if the parameters do not fit."""
        function = _named(self.function) if isinstance(self.function, str) else self.function
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):
            return function
        try:
            signature.bind(*(self.takes or ["request"]))
        except TypeError:
            names = [
                p.name
                for p in signature.parameters.values()
                if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
            ]
            given = f"the {len(self.takes)} that --takes names" if self.takes else "one request"
            flags = f"--takes {proposal(names)} --returns {','.join(self.returns or ['throughput', 'queue_length'])}"
            advice = "; for one chain given as numbers, write population and think_time" * (
                "populations" in flags
            )
            raise UsageError(
                f"{self.name}({', '.join(names)}) cannot be called with {given}. Try {flags}{advice}"
            ) from None
        return function

    def _reply(
        self,
        request: dict[str, Any],
        number: Callable[[Any], Any] = float,
        exchange: Callable[[Any], Any] = lambda f: f,
        *,
        as_lists: bool = False,
    ) -> dict[str, Any]:
        """`number` makes each input, and `exchange` gives what to call in the function's place."""
        if self.takes:
            given = arguments(self.takes, request, number, as_lists=as_lists)
        else:
            given = [request | {key: _mapped(number, request[key]) for key in NUMBER_KEYS}]
        result = exchange(self._loaded)(*given)
        if result is None:
            raise NoAnswerError("it returns None")
        if not self.takes and not self.returns:
            if not isinstance(result, dict):
                raise TypeError(
                    f"the function returned {type(result).__name__}, and a reply is a dict"
                )
            return result
        shape = len(request["demands"]), len(request["populations"])
        return {
            word.removesuffix(".T"): _shaped(word, value, shape)
            for word, value in self._named_parts(result).items()
        }

    def _named_parts(self, result: Any) -> dict[str, Any]:
        fields = _fields(result)
        if not self.returns:
            if fields is None:
                advice = "name its parts, as in --returns throughput,queue_length"
                raise UsageError(f"{self.name} returns a {type(result).__name__}; {advice}")
            return fields
        wanted = {
            word.partition("=")[0]: word.rpartition("=")[2].removesuffix(".T")
            for word in self.returns
            if word not in _PASSED_OVER
        }
        if fields is not None and (
            any(key in fields for key in wanted.values()) or "=" in "".join(self.returns)
        ):
            for key in (
                key for key in wanted.values() if key not in fields and not hasattr(result, key)
            ):
                raise UsageError(
                    f"what {self.name} returns has no {quoted(key)}; {suggestion(key, map(str, fields))}"
                )
            others = (
                {}
                if "..." in self.returns
                else {f"unnamed {k}": v for k, v in fields.items() if k not in wanted.values()}
            )
            return {
                word: fields[key] if key in fields else getattr(result, key)
                for word, key in wanted.items()
            } | others
        is_whole = len(self.returns) == 1 and not isinstance(result, tuple)
        values = (
            list(fields.values())
            if fields is not None
            else [result]
            if is_whole or not isinstance(result, Iterable)
            else list(result)
        )
        if len(values) < len(words := [word for word in self.returns if word != "..."]):
            raise UsageError(
                f"{self.name} returned {len(values)} values, and --returns names {len(words)}"
            )
        words += (
            []
            if "..." in self.returns
            else [f"unnamed value {at + 1}" for at in range(len(words), len(values))]
        )
        return {word: value for word, value in zip(words, values, strict=False) if word != "_"}


def _fields(result: Any) -> dict[str, Any] | None:
    """Of a dictionary, a named tuple or an object."""
    if isinstance(result, Mapping):
        return {str(key): value for key, value in result.items()}
    names = (
        getattr(result, "_fields", None)
        or getattr(result, "__dataclass_fields__", None)
        or getattr(result, "__dict__", None)
    )
    return (
        {name: getattr(result, name) for name in names if not name.startswith("_")}
        if names
        else None
    )


def _shaped(word: str, value: Any, shape: tuple[int, int]) -> Any:
    """As a reply has it. An axis of length one may be missing or spare."""
    measure = word.removesuffix(".T")
    if measure not in MEASURE_KEYS:
        return None if measure.startswith("unnamed") else value
    wanted = shape if measure in BY_QUEUE else () if "constant" in measure else shape[1:]
    array = numpy.asarray(numpy.full(wanted, None) if value is None else value, object).squeeze()
    array = array.T if word.endswith(".T") and value is not None else array
    if array.shape == tuple(length for length in wanted if length != 1):
        # JSON's null stands for NaN in other languages, so Python's None goes by its name.
        entries = ["None" if entry is None else entry for entry in array.flat]
        return numpy.fromiter(entries, object).reshape(wanted).tolist()
    hint = f"; if it is chain by station, write {measure}.T" * (array.shape == wanted[::-1])
    needed = wanted[:-1] if wanted[-1:] == (1,) else wanted
    raise UsageError(
        f"--returns {word}: it has the shape {numpy.shape(value)}, and {needed} is needed{hint}"
    )


def _mapped(number: Callable[[Any], Any], value: Any) -> Any:
    return (
        [_mapped(number, entry) for entry in value]
        if isinstance(value, list)
        else None
        if value is None
        else number(value)
    )


def _named(name: str) -> Callable[..., Any]:
    module, _, path = name.rpartition(":")
    first, *others = path.split(".")
    if module.endswith(".py"):
        sys.path.insert(0, os.path.dirname(os.path.abspath(module)))  # For the files beside it.
    names = (
        runpy.run_path(module) if module.endswith(".py") else vars(importlib.import_module(module))
    )
    if first not in names:
        raise LookupError(f"{module} has no {first}")
    function = reduce(getattr, others, names[first])
    if not callable(function):
        raise TypeError("it is not a function")
    return function  # type: ignore[no-any-return]
