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

from qnverify.formats.protocol import BY_QUEUE, MEASURE_KEYS, NUMBER_KEYS, OF_QUEUE
from qnverify.model.measures import SERVICE_LEVEL
from qnverify.model.network import Network
from qnverify.model.vocabulary import measure_meant, parameter_meant
from qnverify.running.errors import InputError, quoted, suggestion
from qnverify.solvers.arguments import TAKES, arguments, fitting_families, inexpressible, proposal

_PASSED_OVER = ("_", "...")


class UsageError(InputError):
    """The flags do not fit the function, or what it returned for one model."""


class NoAnswerError(Exception):
    """The function returned `None`."""


def _words(given: Iterable[str] | str | None, what: str) -> tuple[str, ...]:
    """Names from a list, or from text with commas."""
    words: list[Any]
    if isinstance(given, str):
        words = given.split(",")
    elif isinstance(given, Iterable):
        words = list(given)
    else:
        words = [given] if given else []
    if not all(isinstance(word, str) for word in words):
        raise InputError(f"{what}: expected a list of names, found {quoted(given)}")
    return tuple(word.strip() for word in words)


class Solver:
    """A Python function for `audit` or `verify`, with the meaning of its parameters and results.

    Parameters
    ----------
    function
        The function, or its name as `"module:function"` or `"path/to/file.py:function"`.
    takes
        What each of its parameters is, in order, such as `"population,demands"`. Without it the
        function gets the audit's request. docs/audit.md has the words.
    returns
        The measures that it returns, in order, such as `"throughput,queue_length"`.

    >>> def one_queue(customers, demands):
    ...     return 1 / demands[0]
    >>> Solver(one_queue, takes="population,demands", returns="throughput").takes
    ('population', 'demands')
    """

    def __init__(
        self,
        function: Callable[..., Any] | str,
        takes: Iterable[str] | str | None = None,
        returns: Iterable[str] | str | None = None,
    ) -> None:
        self.function = function
        self.takes = _words(takes, "takes")
        self.returns = _words(returns, "returns")
        if isinstance(function, str) and not all(function.rpartition(":")):
            raise InputError(
                f"python {quoted(function)}: write MODULE:FUNCTION or FILE.py:FUNCTION"
            )
        if not isinstance(function, str) and not callable(function):
            raise InputError(f"a solver is a function or its name, found {quoted(function)}")
        for word in self.takes:
            if word not in TAKES:
                advice = suggestion(parameter_meant(word), TAKES)
                raise InputError(f"takes: unknown name {quoted(word)}; {advice}")
        measures = [word.removesuffix(".T") for word in self._measures]
        for measure in measures:
            if measure not in MEASURE_KEYS:
                advice = suggestion(measure_meant(measure), MEASURE_KEYS)
                raise InputError(f"returns: unknown measure {quoted(measure)}; {advice}")
            if measures.count(measure) > 1:
                raise InputError(f"returns: {measure} is named twice; write _ to pass one over")
        if self.takes and not self._families:
            raise InputError("takes: it needs a population, an arrival rate or a load")
        if SERVICE_LEVEL in measures and self.takes and "within" not in self.takes:
            raise InputError("returns: a service_level needs `within` among what it takes")

    @property
    def name(self) -> str:
        """The function's own name, without its module or file."""
        if isinstance(self.function, str):
            return self.function.rpartition(":")[2]
        return getattr(self.function, "__name__", "function")

    @property
    def _measures(self) -> list[str]:
        """Each word of `returns` that names a measure, without its `=KEY`."""
        return [word.partition("=")[0] for word in self.returns if word not in _PASSED_OVER]

    @property
    def _families(self) -> tuple[str, ...]:
        return fitting_families(self.takes) if self.takes else ("single-chain", "multi-chain")

    def _refusal(self, network: Network, returned: Iterable[str] = ()) -> str | None:
        """Why the model cannot be sent. Without `returns`, it was seen to give the `returned`."""
        if not self.takes:
            return None
        if "within" in self.takes and network.within is None:
            return "it takes `within`, and the model has none; give --within T"
        measures = [word.partition("=")[0] for word in self.returns or returned]
        fault = inexpressible(self.takes, measures, network)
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
        """The function itself. Raises `UsageError` if its parameters do not fit."""
        function = _named(self.function) if isinstance(self.function, str) else self.function
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):
            return function
        try:
            signature.bind(*(self.takes or ["request"]))
        except TypeError:
            raise self._misfit(signature) from None
        return function

    def _misfit(self, signature: inspect.Signature) -> UsageError:
        """The error for parameters that do not fit, with the flags that their names suggest."""
        names = [
            parameter.name
            for parameter in signature.parameters.values()
            if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        ]
        given = f"the {len(self.takes)} that --takes names" if self.takes else "one request"
        returns = ",".join(self.returns or ["throughput", "queue_length"])
        advice = f"Try --takes {proposal(names)} --returns {returns}"
        if "populations" in advice:
            advice += "; for one chain given as numbers, write population and think_time"
        call = f"{self.name}({', '.join(names)})"
        return UsageError(f"{call} cannot be called with {given}. {advice}")

    def _reply(
        self,
        request: dict[str, Any],
        number: Callable[[Any], Any] = float,
        exchange: Callable[[Any], Any] = lambda function: function,
        *,
        as_lists: bool = False,
    ) -> dict[str, Any]:
        """Call the function, and put what it returns in the protocol's form.

        `number` makes each input, and `exchange` gives what to call in the function's place.
        """
        if self.takes:
            given = arguments(self.takes, request, number, as_lists=as_lists)
        else:
            given = [
                request
                | {key: _mapped(number, request[key]) for key in NUMBER_KEYS if key in request}
            ]
        result = exchange(self._loaded)(*given)
        if result is None:
            raise NoAnswerError("it returns None")
        if not self.takes and not self.returns:
            if not isinstance(result, dict):
                kind = type(result).__name__
                raise TypeError(f"the function returned {kind}, and a reply is a dict")
            return result
        shape = len(request["demands"]), len(request["populations"])
        return {
            word.removesuffix(".T"): _shaped(word, value, shape)
            for word, value in self._named_parts(result).items()
        }

    def _named_parts(self, result: Any) -> dict[str, Any]:
        """Each part of what the function returned, under its word of `returns`."""
        fields = _fields(result)
        if not self.returns:
            if fields is None:
                advice = "name its parts, as in --returns throughput,queue_length"
                raise UsageError(f"{self.name} returns a {type(result).__name__}; {advice}")
            return fields
        keys = {
            word.partition("=")[0]: word.rpartition("=")[2].removesuffix(".T")
            for word in self.returns
            if word not in _PASSED_OVER
        }
        if fields is not None:
            names_keys = any("=" in word for word in self.returns)
            if names_keys or any(key in fields for key in keys.values()):
                return self._parts_by_key(result, fields, keys)
            return self._parts_in_order(list(fields.values()))
        is_whole = len(self.returns) == 1 and not isinstance(result, tuple)
        if is_whole or not isinstance(result, Iterable):
            return self._parts_in_order([result])
        return self._parts_in_order(list(result))

    def _parts_by_key(
        self,
        result: Any,
        fields: dict[str, Any],
        keys: dict[str, str],
    ) -> dict[str, Any]:
        for key in keys.values():
            if key not in fields and not hasattr(result, key):
                advice = suggestion(key, fields)
                raise UsageError(f"what {self.name} returns has no {quoted(key)}; {advice}")
        parts = {
            word: fields[key] if key in fields else getattr(result, key)
            for word, key in keys.items()
        }
        if "..." not in self.returns:
            for key, value in fields.items():
                if key not in keys.values():
                    parts[f"unnamed {key}"] = value
        return parts

    def _parts_in_order(self, values: list[Any]) -> dict[str, Any]:
        words = [word for word in self.returns if word != "..."]
        if len(values) < len(words):
            raise UsageError(
                f"{self.name} returned {len(values)} values, and --returns names {len(words)}"
            )
        if "..." not in self.returns:
            words += [f"unnamed value {place + 1}" for place in range(len(words), len(values))]
        return {word: value for word, value in zip(words, values, strict=False) if word != "_"}


def _fields(result: Any) -> dict[str, Any] | None:
    """The named parts of a dictionary, a named tuple or an object."""
    if isinstance(result, Mapping):
        return {str(key): value for key, value in result.items()}
    for listing in ("_fields", "__dataclass_fields__", "__dict__"):
        if names := getattr(result, listing, None):
            return {name: getattr(result, name) for name in names if not name.startswith("_")}
    return None


def _shaped(word: str, value: Any, shape: tuple[int, int]) -> Any:
    """A returned value as a reply has it. An axis of length one may be missing or spare."""
    measure = word.removesuffix(".T")
    if measure not in MEASURE_KEYS:
        return None if measure.startswith("unnamed") else value
    wanted: tuple[int, ...] = shape[1:]
    if measure in BY_QUEUE:
        wanted = shape
    elif measure in OF_QUEUE:
        wanted = shape[:1]
    elif "constant" in measure:
        wanted = ()
    if value is None:
        array = numpy.full(wanted, None, object).squeeze()
    elif word.endswith(".T"):
        array = numpy.asarray(value, object).squeeze().T
    else:
        array = numpy.asarray(value, object).squeeze()
    if array.shape == tuple(length for length in wanted if length != 1):
        # JSON's null stands for NaN in other languages, so Python's None goes by its name.
        entries = ["None" if entry is None else entry for entry in array.flat]
        return numpy.fromiter(entries, object).reshape(wanted).tolist()
    needed = wanted[:-1] if wanted[-1:] == (1,) else wanted
    message = f"--returns {word}: it has the shape {numpy.shape(value)}, and {needed} is needed"
    if array.shape == wanted[::-1]:
        message += f"; if it is chain by station, write {measure}.T"
    raise UsageError(message)


def _mapped(number: Callable[[Any], Any], value: Any) -> Any:
    """Nested lists with each entry but `None` made by `number`."""
    if isinstance(value, list):
        return [_mapped(number, entry) for entry in value]
    return None if value is None else number(value)


def _named(name: str) -> Callable[..., Any]:
    """The function that `MODULE:FUNCTION` or `FILE.py:FUNCTION` names."""
    module, _, path = name.rpartition(":")
    first, *others = path.split(".")
    if module.endswith(".py"):
        sys.path.insert(0, os.path.dirname(os.path.abspath(module)))  # For the files beside it.
        names = runpy.run_path(module)
    else:
        names = vars(importlib.import_module(module))
    if first not in names:
        raise LookupError(f"{module} has no {first}")
    function = reduce(getattr, others, names[first])
    if not callable(function):
        raise TypeError("it is not a function")
    return function  # type: ignore[no-any-return]
