"""A Python file or module, loaded, and calls that run in it."""

import ast
import builtins
import importlib
import inspect
import itertools
import linecache
import math
import os
import sys
import tokenize
from collections.abc import Callable
from functools import reduce
from types import ModuleType
from typing import Any

import numpy

from qnverify.model.vocabulary import OUR_NAMES, parameter_meant
from qnverify.running.errors import quoted, suggestion
from qnverify.solvers.calls import Call, name_of
from qnverify.solvers.constants import constants_of_function
from qnverify.solvers.languages.base import Exchange, Mention, Source, Values, substituted
from qnverify.solvers.languages.python import free_names, mentions, statements, transposed
from qnverify.solvers.languages.python_routines import described, public_routines
from qnverify.solvers.paths import UsageError
from qnverify.solvers.routines import Routine
from qnverify.tracing.numbers import CALL_FILE

AT_HAND = {"math": math, "numpy": numpy, "np": numpy}
"""What a call may use without importing it, unless the source has such a name."""
_serial_numbers = itertools.count(1)


class PythonSource(Source):
    def __init__(self, call: Call) -> None:
        self._call = call
        self._module: ModuleType | None = None
        self._names: dict[str, Any] = {}
        self._functions: dict[str, Callable[..., Any]] = {}
        if call.function is not None:
            self._names[name_of(call.function)] = call.function
        else:
            self._module = _loaded(call)
            self._names = vars(self._module)

    def run(self, code: str, values: Values, exchange: Exchange, *, as_lists: bool) -> Any:
        given = {
            _variable(mention): _argument(mention, values[mention.name], as_lists=as_lists)
            for mention in mentions(code)
        }
        return exchange(self.function(code))(**given)

    def prepare(self, code: str) -> None:
        if code:
            self.function(code)

    def function(self, code: str) -> Callable[..., Any]:
        """The code as a function of the names that it mentions.

        Its text is kept as that of a file, so that it can be run on other numbers like any other.
        """
        if code not in self._functions:
            variables = dict.fromkeys(map(_variable, mentions(code)))
            *body, last = statements(substituted(code, mentions(code), _variable))
            assert isinstance(last, ast.Expr)
            tree = ast.parse(f"def _our_call({', '.join(variables)}): pass")
            tree.body[0].body = [*body, ast.Return(last.value)]  # type: ignore[attr-defined]
            text = ast.unparse(tree) + "\n"
            filename = f"{CALL_FILE}{next(_serial_numbers)}>"
            linecache.cache[filename] = (0, None, text.splitlines(keepends=True), filename)
            scope = self._scope(substituted(code, mentions(code), lambda _: "None"))
            exec(compile(text, filename, "exec"), scope)
            self._functions[code] = scope.pop("_our_call")
        return self._functions[code]

    def _scope(self, code: str) -> dict[str, Any]:
        """All that the code names. Raises `UsageError` for a name that nothing has."""
        package = self._call.source.partition(".")[0]
        known = AT_HAND | ({package: sys.modules[package]} if package in sys.modules else {})
        known |= self._names
        scope = {}
        for name in free_names(code):
            if name in known:
                scope[name] = known[name]
            elif self._module is not None and hasattr(self._module, name):
                scope[name] = getattr(self._module, name)  # A package may load it on demand.
            elif not hasattr(builtins, name):
                raise self._lacks(name)
        return scope

    def _lacks(self, name: str) -> UsageError:
        public = [key for key in self._names if not key.startswith("_")]
        advice = suggestion(parameter_meant(name), [*OUR_NAMES, *public])
        source = self._call.source or "the call"
        return UsageError(f"{source} has no {quoted(name)}, and it is no name of ours; {advice}")

    def routines(self, name: str | None) -> list[Routine]:
        if name is None:
            assert self._module is not None
            return public_routines(self._module, self._call.source)
        first, *others = name.split(".")
        owner = self._scope(first).get(first)
        if owner is None:
            raise self._lacks(first)
        if isinstance(owner, type) and len(others) == 1:
            return [described(owner, first, self._call.source)]
        return [described(reduce(getattr, others, owner), name, self._call.source)]

    def constants(self, code: str) -> list[float]:
        return constants_of_function(self.function(code))

    def docs(self, code: str) -> list[str]:
        named = self._functions[code].__globals__.values() if code in self._functions else ()
        things = [getattr(thing, "func", thing) for thing in named if callable(thing)]
        return [inspect.getdoc(thing) or "" for thing in things]


def _variable(mention: Mention) -> str:
    """The parameter that stands for a mention, under a name that hides none of the source's."""
    return f"_our_{mention.name}_{mention.is_transposed:d}{mention.is_list:d}"


def _argument(mention: Mention, value: Any, *, as_lists: bool) -> Any:
    if not isinstance(value, list) or mention.name == "station_names":
        return value
    if as_lists or mention.is_list:
        # An array with one infinity turns the other counts into floats, which a list is spared.
        return transposed(value) if mention.is_transposed else numpy.array(value, object).tolist()
    array = numpy.array(value)
    return array.T.copy() if mention.is_transposed else array


def _loaded(call: Call) -> ModuleType:
    """The module of a file, of a package's folder, or of a name."""
    if os.path.isfile(os.path.join(call.path, "__init__.py")):
        sys.path.insert(0, os.path.dirname(call.path))
        return importlib.import_module(os.path.basename(call.path))
    if not call.source.endswith(".py"):
        if os.path.isdir(call.path) and not call.source.isidentifier():
            raise UsageError(f"{call.source} is a folder and no package; name one of its files")
        # A package is installed by a name with hyphens.
        return importlib.import_module(call.source.replace("-", "_"))
    folder = os.path.dirname(call.path)
    sys.path.insert(0, folder)  # For the files beside it.
    module = ModuleType("<run_path>")
    module.__file__ = call.path
    module.__package__ = _package_around(folder)
    sys.modules[module.__name__] = module
    with tokenize.open(call.path) as file:
        text = file.read()
    # Its lines go by the name that the user gave, whatever the working folder.
    linecache.cache[call.source] = (0, None, text.splitlines(keepends=True), call.path)
    exec(compile(text, call.source, "exec", dont_inherit=True), vars(module))
    return module


def _package_around(folder: str) -> str:
    """The name of the package that a file is in, made importable, for its relative imports."""
    parts: list[str] = []
    while os.path.isfile(os.path.join(folder, "__init__.py")) and os.path.basename(folder):
        folder, name = os.path.split(folder)
        parts.insert(0, name)
    if parts:
        sys.path.append(folder)
    return ".".join(parts)
